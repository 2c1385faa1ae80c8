"""From the rows of a text file or a sheet to a frame: keep the subjects, and type the columns."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survcca.data.columns import LARGEST_EXACT
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.cells import Spelling, interpret, marks_of, marks_shown
from survcca.io.faults import require_table
from survcca.io.header import Row, find_header, without_more_headers
from survcca.io.summaries import could_summarise, refuse_summaries
from survcca.words import Message, option

LEADING_ROWS = 200
# Control characters, which no cell holds, to hand cells to pandas with no quoting.
_CELL_END, _ROW_END = "\x1f", "\x1e"
_ZERO_PADDED = re.compile(rb"[\x1e\x1f]0\d+[\x1e\x1f]")
BYTES_PER_CELL = 40


class Table(NamedTuple):
    """A frame and, if its file held a matrix with genes in rows, the positions of those genes."""

    frame: pd.DataFrame
    features: list[int] | None = None


Arrangement = Callable[[Iterator[Row], int | None, Spelling, str | None], Table]
"""What makes a table of some rows, the line of their names, their spelling and their separator."""


@dataclass(frozen=True)
class Grid:
    """The cells of a table, as text.

    Attributes
    ----------
    names : The names of the columns, of which some may be empty.
    texts, lines : Each row's cells, joined for pandas, and its line in the file.
    labels : By row, the first cells that may mark a summary.
    furniture : The notes and the repeated headers that were left out.
    decimal : The usual decimal mark in this kind of file.
    """

    names: list[str]
    texts: list[str]
    lines: list[int]
    labels: dict[int, str]
    furniture: list[Row]
    decimal: str

    def cells(self, row: int) -> list[str]:
        return self.texts[row].removesuffix(_ROW_END).split(_CELL_END)

    def first_cells(self) -> list[str]:
        return [text.partition(_CELL_END)[0].removesuffix(_ROW_END) for text in self.texts]

    def with_rows(self, changed: Mapping[int, list[str]]) -> Grid:
        """The grid with new cells in some rows."""
        texts = list(self.texts)
        for row, cells in changed.items():
            texts[row] = _CELL_END.join(cells) + _ROW_END
        return replace(self, texts=texts)

    def without_margin(self) -> Grid:
        """The grid without the empty columns at its left, which a sheet may have."""
        width = min(len(text) - len(text.lstrip(_CELL_END)) for text in self.texts)
        width = min(width, next(k for k, name in enumerate(self.names) if name))
        return replace(self, names=self.names[width:], texts=[text[width:] for text in self.texts])

    def typed(self, spelling: Spelling) -> pd.DataFrame:
        return _typed("".join(self.texts).encode(), self.names, spelling, self.decimal)

    def warn_of_furniture(self) -> None:
        if not self.furniture:
            return
        lines = [row.line for row in self.furniture]
        texts = [next(filter(None, row.cells))[:40] for row in self.furniture]
        template = (
            "Lines that hold a note or repeat the header were left out: {lines:list} "
            "({texts:list3})."
        )
        warn(Finding("lines left out", template, lines=lines, texts=texts))


def upright_rows(
    rows: Iterator[Row], header: int | None, spelling: Spelling, sep: str | None
) -> Table:
    """The table in `rows`, each of which is a subject."""
    grid = find_grid(rows, header, spelling, sep, more_headers=True)
    frame = grid.typed(spelling)
    refuse_summaries(frame, grid.lines, grid.labels)
    grid.warn_of_furniture()
    return Table(frame)


def find_grid(
    rows: Iterator[Row],
    header: int | None,
    spelling: Spelling,
    sep: str | None,
    *,
    more_headers: bool = False,
) -> Grid:
    """The cells in `rows`, whose names are on line `header` or else are looked for.

    With `more_headers`, rows of words between the names and the numbers are left out.
    """
    if header is not None:
        rows = (row for row in rows if row.line >= header)
    leading = list(islice(rows, LEADING_ROWS))
    if header is not None and (not leading or leading[0].line != header):
        raise DataError(
            option("header", str(header)) + " names an empty line; the first line is number 1."
        )
    if not leading:
        raise DataError("The file is empty.")
    top, start = (leading[0], 1) if header is not None else find_header(leading, spelling)
    body = leading[start:]
    if more_headers:
        body = without_more_headers(top, body, spelling)
    names = [" ".join(cell.split()) for cell in top.cells]
    if body and sep not in (None, ",") and _has_row_names(names, body):
        names.insert(0, "")
    furniture: list[Row] = []
    subjects = _subjects(chain(body, rows), top, furniture)
    texts, lines, labels = _checked(subjects, names, top.line)
    if not texts:
        raise DataError(f"There are no rows of data under the column names on line {top.line}.")
    require_table(len(texts), len(names), BYTES_PER_CELL)
    decimal = spelling.decimal or ("," if sep == ";" else ".")
    return Grid(names, texts, lines, labels, furniture, decimal)


def _subjects(rows: Iterable[Row], top: Row, furniture: list[Row]) -> Iterator[Row]:
    """The rows but repeats of the header and closing notes, which go into `furniture`.

    A note is one cell of text below an empty line, or one cell under no column's name.
    """
    named = [k for k, name in enumerate(top.cells) if name]
    notes: list[Row] = []
    last = top.line
    for row in rows:
        line, cells = row
        if cells == top.cells and len(named) > 1:
            furniture.append(row)
            continue
        if len(named) > 1 and cells.count("") == len(cells) - 1:
            at = next(k for k, cell in enumerate(cells) if cell)
            apart = line > last + 1 and len(named) > 2 and not marks_of(cells[at])
            if apart or at > named[-1]:
                notes.append(row)
                continue
        if notes:
            yield from notes
            notes.clear()
        last = line
        yield row
    furniture += notes


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """Whether rows start with a label that has no name above it, as R's write.table writes."""
    if any(len(row.cells) != len(names) + 1 for row in body):
        return False
    labels = [row.cells[0] for row in body]
    numbered = labels == [str(number) for number in range(1, len(body) + 1)]
    named = len(set(labels)) == len(labels) and not any(map(marks_of, labels))
    return (numbered or named) and any(row.cells[-1] for row in body)


def _checked(
    rows: Iterable[Row], names: list[str], header: int
) -> tuple[list[str], list[int], dict[int, str]]:
    """Each row as text for pandas, its line, and by row the first cells that may mark a summary."""
    width = len(names)
    named = max(position for position, name in enumerate(names, 1) if name)
    texts, lines, labels = [], list[int](), {}
    for line, cells in rows:
        if len(cells) < named or any(cells[width:]):
            raise DataError(
                f"Line {line} has {len(cells)} field{'s' * (len(cells) != 1)}, but the header on "
                f"line {header} has {width}. Correct or delete that line, "
                + Message("unless the file needs another {option.sep} or {option.header}.")
            )
        label = next(filter(None, cells))
        if not label[-1].isdigit() and could_summarise(label):
            labels[len(lines)] = label
        lines.append(line)
        texts.append(_CELL_END.join(cells[:width]) + _CELL_END * (width - len(cells)) + _ROW_END)
    return texts, lines, labels


def _is_whole(column: pd.Series) -> bool:
    return not (column > np.floor(column)).any()


def _typed(body: bytes, names: list[str], spelling: Spelling, usual: str) -> pd.DataFrame:
    """Let pandas read the plain numbers, which is fast, and interpret the other columns."""

    def parse(**options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(body),
            sep=_CELL_END,
            lineterminator=_ROW_END,
            quoting=csv.QUOTE_NONE,
            header=None,
            names=range(len(names)),
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=[text for text in spelling.missing if not marks_of(text)],
            decimal=usual,
            low_memory=False,
            **options,
        )

    def as_text(positions: list[int]) -> dict[Any, pd.Series]:
        return dict(parse(usecols=positions, dtype=object).items()) if positions else {}

    try:
        frame = parse()
    except OverflowError:  # a whole number of hundreds of digits
        frame = parse(dtype=object)
    if not all(names):  # a sheet may have thousands of empty columns
        frame = frame.loc[:, frame.notna().any() | np.array(list(map(bool, names)))].copy()
    kinds: dict[Any, str] = {
        i: dtype.kind for i, dtype in zip(list(frame), frame.dtypes, strict=True)
    }
    padded = _ZERO_PADDED.search(body) or _ZERO_PADDED.match(b"\x1e" + body[:40])
    whole = [i for i in kinds if kinds[i] in "if" and _is_whole(frame[i])] if padded else []
    # A gap makes floats of whole numbers, which merges long identifiers.
    sizes = frame.select_dtypes("float").abs().max()
    long = [i for i, size in sizes.items() if size >= LARGEST_EXACT]
    suspect = {*whole, *long}
    texts = as_text([i for i, kind in kinds.items() if kind not in "if" or i in suspect])
    shown = set().union(*map(marks_shown, texts.values()))
    floats = [i for i, kind in kinds.items() if kind == "f"]
    if shown - {usual}:  # the file's mark is not the usual one, so 1.234 may be a whole number
        texts |= as_text(floats)
        shown = set().union(*map(marks_shown, texts.values()))
    elif not all(_is_whole(frame[i]) for i in floats):
        shown.add(usual)
    labels = [name or f"column_{number}" for number, name in enumerate(names, 1)]
    for i, column in texts.items():
        frame[i] = interpret(column.rename(labels[i]), spelling, usual, shown)
    frame.columns = [labels[i] for i in kinds]
    return frame
