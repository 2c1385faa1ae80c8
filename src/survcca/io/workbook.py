"""Read the table on one sheet of a workbook."""

import datetime
import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import unknown_name
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.apart import read_apart
from survcca.io.cells import Spelling, marks_of
from survcca.io.delimited import CONTROL
from survcca.io.faults import FEWER, import_reader, reading, require_table
from survcca.io.formulas import refuse_marked
from survcca.io.grid import Arrangement, Table
from survcca.io.header import Row
from survcca.io.strays import BYTES_PER_CELL, NO_STRAYS, find_strays
from survcca.io.unpack import load
from survcca.io.xlsx import Package
from survcca.limits import memory_limit, require_memory
from survcca.words import listed, option, quoted

ZIP_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A binary cell takes ten bytes or more of its file.
_BYTES_PER_BYTE = BYTES_PER_CELL / 10
_DAY_ZERO, _FALSE_LEAP_DAY = datetime.datetime(1899, 12, 30), datetime.datetime(1900, 3, 1)

Range = tuple[tuple[int, int], tuple[int, int]]


def read_workbook(
    file: Path,
    sheet: str | int | None,
    header: int | None,
    spelling: Spelling,
    arrange: Arrangement,
) -> Table:
    with reading("a workbook"):
        cells, merged = _read_sheet(file, sheet)
    rows = [list(map(_cell_text, row)) for row in cells]
    del cells
    table = arrange(_unmerged(rows, merged), header, spelling, None)
    refuse_marked(table.frame, spelling)
    return table


def choose_part(
    wanted: str | int | None, names: list[str], usual: Iterable[str], kind: str = "sheet"
) -> str:
    """The sheet or data set that is `wanted` by name or number, or else the only `usual` one."""
    if wanted is None:
        if len(found := list(usual)) > 1:
            raise DataError(
                f"The file has the {kind}s {listed(found)}. Choose one with "
                + option("sheet")
                + "."
            )
        return (found or names)[0]
    known = {name.casefold(): name for name in names}
    known = {str(number): name for number, name in enumerate(names, 1)} | known
    if isinstance(wanted, int) and 0 < wanted <= len(names):
        return names[wanted - 1]
    name = wanted if wanted in names else known.get(str(wanted).casefold())
    if name is None:
        raise unknown_name(wanted, names, kind)
    return str(name)


def _read_sheet(file: Path, sheet: str | int | None) -> tuple[list[list[Any]], list[Range]]:
    """The cells from A1 on, and the merged ranges."""
    calamine, size = import_reader("python_calamine", "Excel"), file.stat().st_size
    if load(file).startswith(ZIP_START):
        with zipfile.ZipFile(file) as archive:
            size = sum(part.file_size for part in archive.infolist())
            if Package.is_xlsx(archive):
                package = Package(archive)
                shown = (name for name, visible in package.shown.items() if visible)
                name = choose_part(sheet, list(package.shown), filter(package.has_cells, shown))
                book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(package.prepared(name)))
                chosen = book.get_sheet_by_name(name, load_merged_cells=True)
                last_row, last_column = chosen.end or (0, 0)
                require_table(last_row + 1, last_column + 1, BYTES_PER_CELL)
                return chosen.to_python(skip_empty_area=False), chosen.merged_cell_ranges or []
    require_memory(_BYTES_PER_BYTE * size / 8, f"A workbook of {size / 1e6:,.0f} MB", FEWER)
    try:
        sheets = read_apart(file, calamine, memory_limit() / 2)
    except MemoryError:
        raise DataError(f"Its cells span too large a range for the memory. {NO_STRAYS}") from None
    used = (name for name, (visible, cells, _) in sheets.items() if visible and cells)
    _, cells, merged = sheets[choose_part(sheet, list(sheets), used)]
    return _with_long_durations(_laid_out(cells)) if cells else [], merged


def _laid_out(cells: list[tuple[int, int, Any]]) -> list[list[Any]]:
    lines, columns = np.array([cell[:2] for cell in cells]).T + 1
    near = ~find_strays(lines, columns)
    width = int(columns[near].max())
    rows = [[""] * width for _ in range(lines[near].max())]
    for i, k, value in compress(cells, near):
        rows[i][k] = value
    return rows


def _with_long_durations(cells: list[list[Any]]) -> list[list[Any]]:
    """From a binary workbook, a duration shown as h:mm comes as a date in 1900 once past a day."""
    for k, column in enumerate(zip(*cells, strict=True)):
        dates = {i: cell for i, cell in enumerate(column) if isinstance(cell, datetime.date)}
        if all(date.year == 1900 for date in dates.values()):
            for i, date in dates.items():
                moment = pd.Timestamp(date).to_pydatetime()
                cells[i][k] = moment - _DAY_ZERO - datetime.timedelta(moment < _FALSE_LEAP_DAY)
    return cells


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from being taken for a grouped 1234.
        text = quoted(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.timedelta):
        clock = datetime.datetime.min + datetime.timedelta(0, value.seconds, value.microseconds)
        return f"{value.days} days +{clock.time()}"
    if isinstance(value, datetime.time):
        return f"0 days {value}"
    return CONTROL.sub(" ", str(value)).strip()


def _unmerged(rows: list[list[str]], merged: list[Range]) -> Iterator[Row]:
    """The rows that are not empty, with each merged value in all of its range.

    A heading is not spread sideways, and one that has a row of the table to itself is left out.
    """
    filled = [len(row) - row.count("") for row in rows]
    table = next((i for i, count in enumerate(filled) if count > 1), len(rows))
    captions = {}
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]) or not (text := rows[top][left]):
            continue
        if right > left and not any(map(marks_of, rows[top])):
            if filled[top] == 1 and top > table:
                captions[top] = text
                continue
            right = left
        for row, count in zip(rows[top : bottom + 1], filled[top : bottom + 1], strict=True):
            if count:
                row[left : right + 1] = [text] * len(row[left : right + 1])
    if captions:
        template = (
            "Headings merged across the table were left out: {headings:list3}, from line {line}. "
            "If they name groups, give those a column."
        )
        warn(
            Finding(
                "headings left out",
                template,
                headings=list(captions.values()),
                line=min(captions) + 1,
            )
        )
    return (Row(i + 1, row) for i, row in enumerate(rows) if filled[i] and i not in captions)
