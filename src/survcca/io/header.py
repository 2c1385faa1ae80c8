"""Find the names of the columns among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile, zip_longest
from typing import NamedTuple

from survcca.data.detection import means_below
from survcca.data.spellings import means_unknown
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.cells import Spelling, marks_of
from survcca.words import option

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[a-zµμ]\s?/\s?[a-zµμ].*|.*\d\s?=.*|[-–%]|(day|week|month|year|yr|hour|min)s?"
    r"|[kmµμn]?g|[cm]m|mmhg|ml",
    re.I,
)
_MOST_HEADERS = 4  # below the names


class Row(NamedTuple):
    """The trimmed cells of a row that is not empty, and its line as an editor numbers it."""

    line: int
    cells: list[str]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells, counted by cells so that lines of title weigh little."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths, key=lambda width: widths[width] * min(width, 8))


def find_header(rows: list[Row], spelling: Spelling) -> tuple[Row, int]:
    """The names, which may come from two rows, and the position of the first row under them."""
    skipped = _comments(rows, spelling)
    best = skipped + _fullest(rows[skipped:], spelling)
    for upper in (best, best - 1):
        pair = rows[upper : upper + 3] if upper >= skipped else []
        if len(pair) == 3 and (names := _joined(*pair)):
            return Row(pair[1].line, names), upper + 2
    if len(rows) > best + 2 and _holds_units(*rows[best + 1 : best + 3]):
        line, cells = rows[best + 1]
        template = "Line {line} holds units ({units:list3}), and was left out."
        warn(Finding("units left out", template, line=line, units=list(filter(None, cells))))
        return rows[best], best + 2
    return rows[best], best + 1


def without_more_headers(top: Row, body: list[Row], spelling: Spelling) -> list[Row]:
    """The rows under the names, less any further rows of labels, of which it warns.

    Such a row has no number, and has a word above each column of numbers. One stray word does not
    make a header of a subject, so there must be two, or else a repeat of one of the names.
    """
    count = next((k for k, row in enumerate(body) if _has_numbers(row)), 0)
    if not 0 < count <= _MOST_HEADERS or len(body) - count < 2:
        return body
    numeric = []
    for position, column in enumerate(zip(*(row.cells for row in body[count:]), strict=False)):
        cells = [cell for cell in column if cell not in spelling.missing]
        if 2 * sum(bool(marks_of(cell)) for cell in cells) > len(cells):
            numeric.append(position)

    def is_header(row: Row) -> bool:
        above = [row.cells[k] for k in numeric if k < len(row.cells)]
        if not above or not all(_is_label(cell, spelling) for cell in above):
            return False
        pairs = zip(row.cells, top.cells, strict=False)
        return len(set(above)) > 1 or any(cell and cell == name for cell, name in pairs)

    headers = list(takewhile(is_header, body[:count]))
    if headers:
        template = (
            "Further header rows, below the column names, were left out: lines {lines:list} "
            "({texts:list3})."
        )
        lines = [row.line for row in headers]
        texts = [row.cells[numeric[0]][:40] for row in headers]
        warn(Finding("headers left out", template, lines=lines, texts=texts))
    return body[len(headers) :]


def _is_label(cell: str, spelling: Spelling) -> bool:
    """Whether a cell could describe a column, and is no stand-in for a subject's number."""
    is_value = cell in spelling.missing or means_unknown(cell) or means_below(cell)
    return not is_value and not cell.startswith(("<", ">", "#")) and any(map(str.isalpha, cell))


def _has_numbers(row: Row) -> bool:
    return any(map(marks_of, row.cells))


def _comments(rows: list[Row], spelling: Spelling) -> int:
    """How many leading lines start with #, if a full line of names follows them."""
    count = next((k for k, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    if count < 2 or count + 1 == len(rows) or _has_numbers(rows[count]):
        return 0
    names = sum(cell not in spelling.missing for cell in rows[count].cells)
    return count if names >= usual_width(rows[count:]) else 0


def _fullest(rows: list[Row], spelling: Spelling) -> int:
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
            "of names, or give its number with " + option("header") + "."
        )
    return best


def _joined(upper: Row, lower: Row, data: Row) -> list[str] | None:
    """The names of a header of two rows, if neither alone gives each column one of its own.

    A name that the lower row repeats gets the nearest heading above it and to its left in front.
    """
    if lower.line != upper.line + 1 or _has_numbers(lower) or not _has_numbers(data):
        return None
    pairs = list(zip_longest(upper.cells, lower.cells, fillvalue=""))
    used = [pair for pair in pairs if any(pair)]
    if any(all(row) and len(set(row)) == len(row) for row in zip(*used, strict=True)):
        return None
    if sum(map(bool, upper.cells)) < 2 or _holds_units(lower, data):
        return None
    headings = [above for above, _ in pairs]
    for k in range(1, len(headings)):
        headings[k] = headings[k] or headings[k - 1]
    copies = Counter(lower.cells)
    names = [
        f"{heading} {name}".strip() if name and copies[name] > 1 else name or above
        for heading, (above, name) in zip(headings, pairs, strict=True)
    ]
    return names if len(set(filter(None, names))) == len(used) else None


def _holds_units(row: Row, data: Row) -> bool:
    """Whether most of what stands above the first numbers is like "days" or "(mg/dl)"."""
    pairs = zip(row.cells, data.cells, strict=False)
    cells = [cell for cell, below in pairs if cell and marks_of(below)]
    units = sum(bool(_UNIT.fullmatch(cell[:40])) and cell.lower() != "n/a" for cell in cells)
    return 2 * units > len(cells) and not _has_numbers(row)
