"""Read the marks by which a laboratory says that a value lies below its limit."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.data.columns import as_numbers, content, read_values, refuse_rows

_BELOW_REMARK = re.compile(
    r"<=?|≤|<? ?(lod|loq|lloq|mdl|dl)|b(dl|lq|loq|lod|ql)|n\.?d\.?|u|(non|not)[- ]?detect(ed)?",
    re.I,
)
_BELOW_SIGN = re.compile(r"\s*(<=?|≤)\s*")


def means_below(remark: Any) -> bool:
    """Whether a remark, such as "<" or "ND", says that the value is below the limit."""
    return isinstance(remark, str) and bool(_BELOW_REMARK.fullmatch(remark.strip()))


def split_sign(text: str) -> tuple[str, str]:
    """A value such as "<0.5" as its sign and the rest. The sign of any other is empty."""
    sign = _BELOW_SIGN.match(text)
    return ("<", text[sign.end() :]) if sign else ("", text)


def read_remarks(column: pd.Series) -> tuple[Floats, list[str]]:
    """One where the remark is blank or "=", and zero where it is a mark; and those marks."""
    remarks = _texts(column)
    marks = sorted(filter(means_below, remarks.unique()))
    below = remarks.isin(marks).to_numpy(bool)
    measured = remarks.isin(["", "="]).to_numpy(bool)
    way_out = "Write '<' for a value below the limit, and nothing for one that was measured."
    refuse_rows(column, ~below & ~measured, "a remark that is not known", way_out)
    return measured.astype(np.float64), marks


def read_signed(column: pd.Series) -> tuple[Floats, Bools]:
    """The numbers of a column in which some are written as "<0.5", and which those are."""
    if content(column) == "number":
        return read_values(column), np.zeros(len(column), bool)
    codes, texts = pd.factorize(_texts(column))
    parts = [split_sign(text) for text in texts]
    numbers = as_numbers(number for _, number in parts)[codes]
    below = np.array([bool(sign) for sign, _ in parts])[codes]
    blank = np.asarray(texts == "")[codes]
    way_out = (
        "Write a value below the limit as that limit after '<', as in '<0.5'. For values above a "
        "limit too, give the two ends of an interval."
    )
    refuse_rows(column, ~np.isfinite(numbers) & ~blank, "a value that is no number", way_out)
    return numbers, below


def _texts(cells: pd.Series) -> pd.Series:
    """The cells as trimmed text, which is empty where they are missing."""
    values: Iterable[Any] = cells.astype(object).where(cells.notna(), "")
    return pd.Series([str(value).strip() for value in values], dtype=object)
