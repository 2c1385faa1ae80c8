"""What the text in a file's cells means: numbers, times, booleans, missing values or words."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import LARGEST_EXACT, written_days
from survcca.data.dates import read_dates
from survcca.data.detection import split_sign
from survcca.errors import DataError
from survcca.words import Message, quoted

MISSING = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null"}
    # A spreadsheet's error cells, as it exports them.
    | {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
    | {"#NV", "#WERT!", "#ZAHL!", "#BEZUG!", "#VALEUR!", "#NOMBRE!", "#N/D", "#¡DIV/0!"}
    # The codes in the exports of TCGA and the Genomic Data Commons.
    | {
        "[Not Available]",
        "[Not Applicable]",
        "[Not Evaluated]",
        "[Unknown]",
        "[Discrepancy]",
        "'--",
    }
)
# Spaces and apostrophes group thousands whatever the decimal mark.
_GAPS = " \u00a0\u2009\u202f'’"
_BOOLEANS = {"true": True, "false": False}


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.ASCII | re.I)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(_GAPS + other), mark: ".", "−": "-"})
    for mark, other in (".,", ",.")
}


def any_column(name: str) -> bool:
    return True


@dataclass(frozen=True)
class Spelling:
    """What the caller said of how values are written.

    A fault in a column refuses the file only if the caller `needs` the column of that name.
    """

    decimal: str | None = None
    dayfirst: bool | None = None
    missing: frozenset[str] = MISSING
    needs: Callable[[str], bool] = any_column


def marks_of(text: str) -> str:
    """The decimal marks under which `text` is a number: ".", ",", both or neither."""
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text))


def to_number(text: str, mark: str) -> float:
    """The value of a number written with the decimal mark `mark`."""
    return float(text.translate(_PLAIN[mark]))


def marks_shown(column: pd.Series) -> set[str]:
    """The decimal marks that a column of numbers as text proves, as 1,5 does and 1,500 does not."""
    shown = set()
    for text in column.dropna().unique():
        marks = marks_of(text)
        if not marks:
            return set()
        if len(marks) == 1:
            shown.add(marks)
    return shown


def interpret(
    column: pd.Series, spelling: Spelling, usual: str = ".", elsewhere: Collection[str] = ()
) -> pd.Series:
    """A column of trimmed text as numbers, booleans, durations or dates, if all of it is one.

    `usual` is the decimal mark of this kind of file, and `elsewhere` those its columns prove.
    """
    codes, distinct = pd.factorize(column.where(~column.isin(spelling.missing)))
    texts = list(distinct)
    values: Any
    if all(marks_of(split_sign(text)[1]) for text in texts):
        try:
            values = _signed_numbers(texts, column.name, spelling.decimal, usual, elsewhere)
        except DataError:
            may_be_labels = any(split_sign(text)[0] and "," in text for text in texts)
            if spelling.needs(str(column.name)) and not may_be_labels:
                raise
            values = pd.Series(texts)
    elif all(text.lower() in _BOOLEANS for text in texts):
        flags = [_BOOLEANS[text.lower()] for text in texts]
        values = pd.Series(flags, dtype="boolean" if (codes < 0).any() else bool)
    elif (days := written_days(texts)) is not None:
        values = pd.Series(as_durations(days * 86400))
    elif (values := read_dates(texts, spelling.dayfirst)) is None:
        values = pd.Series(texts)
    if (codes < 0).any():
        values = fit_for_gaps(values)
    return values.reindex(codes).set_axis(column.index).rename(column.name)


def fit_for_gaps(column: pd.Series) -> pd.Series:
    """A column in a type that can take a gap. Floats would merge long whole numbers."""
    is_long = column.dtype.kind in "iu" and (column.abs() >= LARGEST_EXACT).any()
    return column.convert_dtypes() if is_long else column


def as_durations(seconds: Floats) -> Any:
    """In microseconds, since nanoseconds would overflow at 292 years."""
    counts = np.rint(np.nan_to_num(seconds) * 1e6).astype(np.int64).view("timedelta64[us]")
    return np.where(np.isnan(seconds), np.timedelta64("NaT", "us"), counts)


def as_dates(seconds: Floats) -> Any:
    """The moments so many seconds after 1970."""
    return np.datetime64(0, "us") + as_durations(seconds)


def _signed_numbers(
    texts: list[str], name: Any, stated: str | None, usual: str, elsewhere: Collection[str]
) -> pd.Series:
    """Numbers. If some are written as "<0,5", all stay text, but get a decimal point."""
    parts = [split_sign(text) for text in texts]
    numbers = _numbers([number for _, number in parts], name, stated, usual, elsewhere)
    if not any(sign for sign, _ in parts):
        return numbers
    if usual == "." and stated != "," and not any("," in text for text in texts):
        return pd.Series(texts)
    plain = [number if isinstance(number, str) else quoted(number) for number in numbers]
    return pd.Series([sign + number for (sign, _), number in zip(parts, plain, strict=True)])


def _numbers(
    texts: list[str], name: Any, stated: str | None, usual: str, elsewhere: Collection[str]
) -> pd.Series:
    if texts and all(re.fullmatch(r"[-+]?\d+", text) for text in texts):
        # Longer runs of digits are identifiers, which floats would merge; and 007 is a label.
        fits = all(len(text) <= 18 and (text[0] != "0" or text == "0") for text in texts)
        return pd.Series([int(text) for text in texts] if fits else texts)
    possible = [marks_of(text) for text in texts]
    own = {marks for marks in possible if len(marks) == 1}
    values = []
    for text, marks in zip(texts, possible, strict=True):
        if len(marks) == 2 and ("." in text or "," in text):
            marks = stated or _settle(text, name, own, usual, elsewhere)
        values.append(to_number(text, marks[0]))
    return pd.Series(values, dtype=np.float64)


def _settle(text: str, name: Any, own: set[str], usual: str, elsewhere: Collection[str]) -> str:
    """The decimal mark of a number such as 1,234: by its column, or else by the whole file."""
    if own:
        votes = own | {mark for mark in elsewhere if mark in text}
    else:
        votes = {*elsewhere, *([usual] if usual in text else [])}
    if len(votes) == 1:
        return next(iter(votes))
    raise ambiguous_number(name, text)


def ambiguous_number(name: Any, text: str) -> DataError:
    """The error for a number, such as 1,234, whose mark may or may not be a decimal one."""
    point, comma = (quoted(to_number(text, mark)) for mark in ".,")
    return DataError(
        f"Column {quoted(name)} holds {quoted(text)}, which is "
        + Message(
            "{point} with decimal='.' and {comma} with decimal=','.",
            command_line="{point} with --decimal . and {comma} with --decimal ,",
            point=point,
            comma=comma,
        )
        + " Pass the one that is meant."
    )
