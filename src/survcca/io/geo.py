"""Read a series matrix of NCBI's Gene Expression Omnibus, with a row for each sample."""

from collections.abc import Iterator
from itertools import chain, islice

import pandas as pd

from survcca.data.columns import unused_name
from survcca.errors import DataError
from survcca.io.cells import Spelling, interpret
from survcca.io.grid import Table
from survcca.io.header import Row
from survcca.io.transposed import SAMPLE, transposed_rows

SERIES_BEGIN = "!series_matrix_table_begin"
_END = "!series_matrix_table_end"
_ACCESSION = "!sample_geo_accession"
_TITLE = "!sample_title"
_CHARACTERISTICS = "!sample_characteristics_"


def series_lines(lines: list[str]) -> list[str] | None:
    """The lines of a series matrix, with blanks for its prose; None for any other file.

    The prose may hold quotation marks that follow no rule.
    """
    starts = [_as_kind(line.lstrip('" ')[:40]) for line in lines]
    if not any(start.startswith(SERIES_BEGIN) for start in starts):
        return None
    wanted = (SERIES_BEGIN, _END, _ACCESSION, _TITLE, _CHARACTERISTICS)
    first = next(k for k, start in enumerate(starts) if start.startswith(SERIES_BEGIN))
    return [
        line if k > first or start.startswith(wanted) else ""
        for k, (line, start) in enumerate(zip(lines, starts, strict=True))
    ]


def _as_kind(text: str) -> str:
    """The first field of a line, which says what it holds, in the spelling of this module."""
    return text.lower().replace(" ", "_")


def series_rows(
    rows: Iterator[Row], header: int | None, spelling: Spelling, sep: str | None
) -> Table:
    """Each sample's accession, title and characteristics, and then its expression values."""
    described = []
    for row in rows:
        if _as_kind(row.cells[0]) == SERIES_BEGIN:
            break
        described.append(row)
    matrix = _until_the_end(rows)
    leading = list(islice(matrix, 2))
    if not leading:
        raise DataError(f"No column names follow {SERIES_BEGIN}. Download the file again.")
    if len(leading) == 1:  # a series of sequencing has its values in files of their own
        table = Table(pd.DataFrame({SAMPLE: list(filter(None, leading[0].cells[1:]))}), [])
    else:
        table = transposed_rows(chain(leading, matrix), header or leading[0].line, spelling, sep)
    if table.frame.empty:
        raise DataError(f"No samples are named below {SERIES_BEGIN}. Download the file again.")
    ids = table.frame.iloc[:, 0]
    taken = set(table.frame.columns)
    columns = []
    for key, cells in _descriptions(described, leading[0].cells[1:]).items():
        name = unused_name(key, taken)
        taken.add(name)
        texts = pd.Series([cells.get(sample, "") for sample in ids], dtype=object, name=name)
        columns.append(interpret(texts, spelling))
    frame = pd.concat([ids, *columns, table.frame.iloc[:, 1:]], axis=1)
    return Table(frame, [position + len(columns) for position in table.features or ()])


def _until_the_end(rows: Iterator[Row]) -> Iterator[Row]:
    for row in rows:
        if _as_kind(row.cells[0]) == _END:
            return
        yield row
    raise DataError(f"It ends before {_END}, so it is cut short. Download it again.")


def _descriptions(rows: list[Row], samples: list[str]) -> dict[str, dict[str, str]]:
    """By characteristic, each sample's value.

    A cell reads "key: value". One line may hold several keys, as when some samples lack one.
    """
    listed = [row.cells[1:] for row in rows if _as_kind(row.cells[0]) == _ACCESSION]
    accessions = listed[0] if listed else samples
    found: dict[str, dict[str, str]] = {}
    for line, (first, *cells) in rows:
        kind = _as_kind(first)
        if kind != _TITLE and not kind.startswith(_CHARACTERISTICS):
            continue
        if len(cells) < len(list(filter(None, accessions))) or any(cells[len(accessions) :]):
            raise DataError(f"Line {line} does not have one field for each sample. Correct it.")
        for sample, cell in zip(accessions, cells, strict=False):
            if not cell:
                continue
            key, value = _key_and_value(kind, cell)
            while sample in found.setdefault(key, {}):
                key += "_"
            found[key][sample] = value
    return found


def _key_and_value(kind: str, cell: str) -> tuple[str, str]:
    if kind == _TITLE:
        return "title", cell
    key, colon, value = cell.partition(":")
    key = " ".join(key.split())
    if not (colon and key):
        key, value = "characteristics", cell
    channel = kind.removeprefix(_CHARACTERISTICS)
    return (key if channel == "ch1" else f"{key} ({channel})"), value.strip()
