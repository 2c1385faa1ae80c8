"""From the rows of a text file or a sheet to a frame: find the header, and check the shape."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survcca.errors import DataError, quoted
from survcca.io.cells import EXACT_FLOATS, Spelling, interpret, marks_of, marks_shown
from survcca.limits import require_memory

LEADING_ROWS = 200
# Control characters, which no cell holds, to hand cells to pandas with no quoting.
_CELL_END, _ROW_END = "\x1f", "\x1e"
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average", "median"}
# These could be a subject's label too, so they mark no summary by themselves.
_UNDER_SUMMARIES = {"n", "count", "sd", "std", "stdev", "se", "min", "max", "minimum", "maximum"}


class Row(NamedTuple):
    """The trimmed cells of a row that is not empty, and its line as an editor numbers it."""

    line: int
    cells: list[str]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells, counted by cells so that lines of title weigh little."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: widths[width] * min(width, 8))


def frame_from_rows(
    rows: Iterator[Row], header: int | None, spelling: Spelling, sep: str | None = None
) -> pd.DataFrame:
    """The table in `rows`, whose names are on line `header` or else are looked for."""
    if header is not None:
        rows = (row for row in rows if row.line >= header)
    leading = list(islice(rows, LEADING_ROWS))
    if header is not None and (not leading or leading[0].line != header):
        raise DataError(f"header={header} names an empty line; the first line is number 1.")
    if not leading:
        raise DataError("The file is empty.")
    start = 0 if header is not None else _find_header(leading, spelling)
    top, body = leading[start], leading[start + 1 :]
    if not body:
        raise DataError(f"There are no rows of data under the column names on line {top.line}.")
    names = [" ".join(cell.split()) for cell in top.cells]
    if sep not in (None, ",") and _has_row_names(names, body):
        names.insert(0, "")
    lines = list(_checked_lines(chain(body, rows), names, top.line))
    require_memory(
        5 * len(lines) * len(names),
        f"Reading {len(lines):,} rows of {len(names):,} columns",
        "Save it as Parquet, or with fewer columns.",
    )
    usual = spelling.decimal or ("," if sep == ";" else ".")
    return _typed("".join(lines).encode(), names, spelling, usual)


def _find_header(rows: list[Row], spelling: Spelling) -> int:
    """The position of the fullest row above the first that looks like data."""
    filled = [[cell for cell in row.cells if cell not in spelling.missing] for row in rows]
    most = max(map(len, filled))
    wide = [i for i, cells in enumerate(filled) if 2 * len(cells) > most] or [0]
    data = next((i for i in wide if any(map(marks_of, filled[i])) and i > wide[0]), wide[0] + 1)
    if all(map(marks_of, filled[wide[0]])):
        data = max(wide[0], 1)
    width = usual_width(rows[data:] or rows)

    def merit(i: int) -> tuple[int, bool, bool, bool]:
        cells = rows[i].cells
        names = sum(cell not in spelling.missing for cell in cells[1:width])
        touches_data = i + 1 < len(rows) and rows[i + 1].line == rows[i].line + 1
        return names, len(cells) == width, not cells[0].startswith("#"), touches_data

    best = max(range(data), key=merit)
    if filled[best] and all(map(marks_of, filled[best])):
        raise DataError(
            f"Line {rows[best].line} holds numbers where the column names should be. Add a line "
            "of names, or give its number with header=."
        )
    return best


def _has_row_names(names: list[str], body: list[Row]) -> bool:
    """Whether rows start with a label that has no name above it, as R's write.table writes."""
    if any(len(row.cells) != len(names) + 1 for row in body):
        return False
    labels = [row.cells[0] for row in body]
    numbered = labels == [str(number) for number in range(1, len(body) + 1)]
    named = len(set(labels)) == len(labels) and not any(map(marks_of, labels))
    return (numbered or named) and any(row.cells[-1] for row in body)


def _checked_lines(rows: Iterable[Row], names: list[str], header: int) -> Iterator[str]:
    width = len(names)
    named = max(position for position, name in enumerate(names, 1) if name)
    labels: Counter[str] = Counter()
    closing: list[tuple[int, str]] = []  # the summaries since the last ordinary row
    for line, cells in rows:
        if len(cells) < named or any(cells[width:]):
            raise DataError(
                f"Line {line} has {len(cells)} field{'s' * (len(cells) != 1)}, but the header on "
                f"line {header} has {width}. Correct or delete that line, or pass sep= or header=."
            )
        label = next(filter(None, cells))
        word = label.rstrip(":").casefold()
        if word in _SUMMARIES:
            labels[label] += 1
            closing.append((line, label))
        elif word not in _UNDER_SUMMARIES:
            closing.clear()
        yield _CELL_END.join(cells[:width]) + _CELL_END * (width - len(cells)) + _ROW_END
    for line, label in closing:
        if labels[label] == 1:
            raise DataError(
                f"Line {line} starts with {quoted(label)} and would be counted as a subject. "
                "Delete the summary lines, or move it up if it is a subject."
            )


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
            **EXACT_FLOATS,
            **options,
        )

    def as_text(positions: list[int]) -> dict[Any, pd.Series]:
        return dict(parse(usecols=positions, dtype=object).items()) if positions else {}

    try:
        frame = parse()
    except OverflowError:  # a whole number of hundreds of digits
        frame = parse(dtype=object)
    kinds = [dtype.kind for dtype in frame.dtypes]
    texts = as_text([i for i, kind in enumerate(kinds) if kind not in "if"])
    shown = set().union(*map(marks_shown, texts.values()))
    floats = [i for i, kind in enumerate(kinds) if kind == "f"]
    if shown - {usual}:  # the file's mark is not the usual one, so 1.234 may be a whole number
        texts |= as_text(floats)
        shown = set().union(*map(marks_shown, texts.values()))
    elif any((frame[i] > np.floor(frame[i])).any() for i in floats):
        shown.add(usual)
    labels = [name or f"column_{number}" for number, name in enumerate(names, 1)]
    for i, column in texts.items():
        frame[i] = interpret(column.rename(labels[i]), spelling, usual, shown)
    keep = [i for i, name in enumerate(names) if name or frame[i].notna().any()]
    if len(keep) < len(names):
        frame = frame[keep]
    frame.columns = [labels[i] for i in keep]
    return frame
