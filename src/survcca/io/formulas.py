"""Formulas in an .xlsx sheet that were never calculated.

A program that writes a workbook stores no value for them, or stores 0 and marks the workbook to be
calculated on opening. Each such cell is given a mark as its text, which no reader takes for a
number, so that only a column that is needed refuses the file.
"""

import re
from collections import defaultdict

import pandas as pd

from survcca.errors import DataError
from survcca.io.cells import Spelling
from survcca.words import Message

_MARK = "#UNCALCULATED:"
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)["']""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>\s[^<>]*)?(?<!/)>\s*"
    rb"<(?:\w+:)?f(?:\s[^<>]*)?(?:/>|>[^<]*</[\w:]+>)\s*"
    rb"(?P<stored><(?:\w+:)?v\s*(?:/>|>(?P<value>[^<]*)</[\w:]+>)\s*)?"
    rb"</(?:\w+:)?c>"
)
_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def marked(sheet: bytes, workbook: bytes) -> bytes:
    """The XML of a sheet, with a mark in each cell whose formula has no true value."""
    if b"f>" not in sheet and b"f " not in sheet:
        return sheet
    # A column in which some formula has another value than 0 was calculated, so its zeros are true.
    all_zero = defaultdict[bytes, bool](lambda: bool(_TO_BE_CALCULATED.search(workbook)))
    for cell in _FORMULA_CELL.finditer(sheet):
        all_zero[_place(cell)[0]] &= cell["value"] in (None, b"", b"0")

    def mark(cell: re.Match[bytes]) -> bytes:
        letters, number = _place(cell)
        is_empty_text = cell["stored"] and b't="str"' in (cell["attributes"] or b"")
        has_value = not all_zero[letters] if cell["value"] else is_empty_text
        if has_value:
            return cell[0]
        place = b' r="%s%s"' % (letters, number) if number else b""
        text = _MARK.encode() + letters + number
        prefix = cell["prefix"]
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, place, prefix, text, prefix, prefix)

    return _FORMULA_CELL.sub(mark, sheet)


def _place(cell: re.Match[bytes]) -> tuple[bytes, bytes]:
    """A cell's column and row as they are written, if they are."""
    found = _PLACE.search(cell["attributes"] or b"")
    return (found[1], found[2]) if found else (b"", b"")


def refuse_marked(frame: pd.DataFrame, spelling: Spelling) -> None:
    """Refuse a mark among the names, or in a column that is needed."""
    for name in frame.columns:
        if _MARK in name:
            raise _refusal(name, "")
    for position, dtype in enumerate(frame.dtypes.tolist()):
        name = frame.columns[position]
        if dtype.kind != "O" or not spelling.needs(name):
            continue
        for cell in frame.iloc[:, position]:
            if isinstance(cell, str) and cell.startswith(_MARK):
                advice = Message(
                    " Or read only other columns than {name!r}, with columns=.",
                    command_line=" Or do without {name!r}.",
                    name=name,
                )
                raise _refusal(cell, advice)


def _refusal(text: str, advice: Message | str) -> DataError:
    place = text.partition(_MARK)[2].partition(" ")[0]
    return DataError(
        f"{f'Cell {place}' if place else 'A cell'} holds a formula with no stored value, as when a "
        "program wrote the workbook. Open it in Excel or LibreOffice, recalculate it and save it, "
        "which stores the values." + advice
    )
