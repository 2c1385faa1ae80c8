"""Dates that are written as text or as numbers."""

import datetime
import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.roles import roles_of
from survcca.findings import Finding
from survcca.words import Message, Text, quoted

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
_LIKE_A_DATE = re.compile(
    r"(\d{1,4}([-/.])\d{1,2}\2\d{1,4}"
    r"|\d{1,4}(st|nd|rd|th)?[-/. ]*[^\W\d]{3,9}[-/., ]*\d{2,4}"
    r"|[^\W\d]{3,9}[-/. ]+\d{1,2}(st|nd|rd|th)?[-/., ]+\d{2,4})"
    r"([T :]\d.*)?",
    re.I,
)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", ":%H:%M:%S", " %H:%M:%S.%f")
_YEAR_FIRST = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%b-%d", "%Y %b %d")
_MONTH_NAMED = (
    *("%d%b%Y", "%d-%b-%Y", "%d/%b/%Y", "%d %b %Y", "%d %B %Y", "%d-%B-%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y", "%b-%d-%Y"),
    *("%d%b%y", "%d-%b-%y", "%d/%b/%y", "%d %b %y"),
)
# By `dayfirst`. Unless that is said, 14/03/15 could also be in 2014, and points mean day first.
_IN_NUMBERS = {
    True: tuple(f"%d{mark}%m{mark}{year}" for year in ("%Y", "%y") for mark in "/-."),
    False: tuple(f"%m{mark}%d{mark}{year}" for year in ("%Y", "%y") for mark in "/-."),
    None: ("%d/%m/%Y", "%d-%m-%Y", "%d.%m.%Y", "%m/%d/%Y", "%m-%d-%Y"),
}
_EVERY_FORM = (*_YEAR_FIRST, *_MONTH_NAMED, *_IN_NUMBERS[True], *_IN_NUMBERS[False])

# The programs that store a date as a count: their unit, and the moment that they count from.
EPOCHS = {
    "excel": ("D", "1899-12-30"),
    "sas": ("D", "1960-01-01"),
    "stata": ("D", "1960-01-01"),
    "r": ("D", "1970-01-01"),
    "unix": ("s", "1970-01-01"),
}
_IN_DIGITS = {"%Y%m%d": 8, "%d%m%Y": 8, "%m%d%Y": 8, "%y%m%d": 6, "%Y%m": 6, "%Y": 4}
_FEWEST_DATES = 4
_VALUES_TRIED = 200


def read_dates(texts: Sequence[str], dayfirst: bool | None) -> pd.Series | None:
    """The dates, if the texts are dates in one spelling that can be read in only one way."""
    if all(map(_ISO_DATE.fullmatch, texts)):
        dates = _parse(texts, "ISO8601")
        return None if dates.isna().any() else dates
    if not all(map(_LIKE_A_DATE.fullmatch, texts)):
        return None
    readings = []
    for form in (*_YEAR_FIRST, *_MONTH_NAMED, *_IN_NUMBERS[dayfirst]):
        if _with_any_clock(texts[:1], form).isna().any():
            continue
        dates = _with_any_clock(texts, form)
        if dates.notna().all() and not _unclear_century(dates, form).any():
            readings.append(dates)
    if readings and all(dates.equals(readings[0]) for dates in readings):
        return readings[0]
    return None


def _parse(texts: Sequence[str], form: str) -> pd.Series:
    """The dates in one format, with NaT for each text that does not fit it."""
    dates = pd.to_datetime(list(texts), format=form, utc=True, errors="coerce")
    return pd.Series(dates.tz_localize(None).as_unit("us"))


def _with_any_clock(texts: Sequence[str], form: str) -> pd.Series:
    plain = [_ORDINAL.sub("", text) for text in texts]
    dates = _parse(plain, form)
    if any(":" in text for text in plain):
        for clock in _CLOCKS[1:]:
            dates = dates.fillna(_parse(plain, form + clock))
    return dates


def _unclear_century(dates: pd.Series, form: str) -> pd.Series:
    """Years of two digits are read as 1969 to 2068. Those yet to come may be a century earlier."""
    return (dates.dt.year > datetime.date.today().year) & ("%y" in form)


def why_not_dates(values: Sequence[object]) -> Text | None:
    """What keeps a column's distinct values from being read as dates, and the way out.

    It is None unless they are text, of which most looks like dates.
    """
    texts = [value for value in values if isinstance(value, str)]
    n_like = sum(bool(_LIKE_A_DATE.fullmatch(text)) for text in texts)
    if 2 * n_like <= len(values):
        return None
    if read_dates(texts, None) is not None and read_dates(texts, False) is not None:
        return Message(
            "Convert them with pd.to_datetime.",
            command_line="Give their format with --dates FORMAT COLUMN.",
        )
    orders = [first for first in (True, False) if read_dates(texts, first) is not None]
    if orders:
        return _order_needed(orders)
    readings = {form: _with_any_clock(texts, form) for form in _EVERY_FORM}
    form = max(readings, key=lambda form: readings[form].notna().sum())
    unread = readings[form].isna().to_numpy()
    if not unread.any():
        late = texts[int(_unclear_century(readings[form], form).to_numpy().argmax())]
        return f"The century of {quoted(late)} is not clear. Write the years with four digits."
    return Message(
        "{odd!r} is no date{beside}. Correct it or make it missing, or give the format to "
        "pd.to_datetime.",
        command_line="{odd!r} is no date{beside}. Correct it, list it in --na-values, or give the "
        "format with --dates FORMAT COLUMN.",
        odd=texts[int(unread.argmax())],
        beside=" in a spelling that is known"
        if unread.all()
        else f" that is written as {quoted(texts[int(unread.argmin())])} is",
    )


def _order_needed(orders: Sequence[bool]) -> Message:
    """The advice for dates that read with each of the `orders` as `dayfirst`."""
    flags = {True: "--dayfirst", False: "--no-dayfirst"}
    return Message(
        "Say whether the day comes first: read the file with {keywords}, or use pd.to_datetime.",
        command_line="Say whether the day comes first: they read with {flags}.",
        keywords=" or ".join(f"dayfirst={first}" for first in orders),
        flags=" or ".join(flags[first] for first in orders),
    )


def dates_in_form(column: pd.Series, form: str) -> pd.Series:
    """A column as dates, by one of the `EPOCHS` or a format of strptime; NaT where it is none."""
    if form in EPOCHS:
        unit, epoch = EPOCHS[form]
        counts = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        seconds = counts * (86400 if unit == "D" else 1)
        seconds[~(np.abs(seconds) < 1e11)] = np.nan
        dates = pd.Timestamp(epoch).as_unit("s") + pd.Series(np.rint(seconds).astype("m8[s]"))
    else:
        # A number has lost the zero that its day or month began with.
        width = _IN_DIGITS.get(form, 0)
        cells = column.astype(object).where(column.notna(), "")
        texts = [cell if isinstance(cell, str) else quoted(cell).zfill(width) for cell in cells]
        dates = _parse(texts, form)
    return pd.Series(dates.array, column.index, name=column.name)


def number_form(name: Hashable, values: Floats) -> str | None:
    """The form for `dates_in_form`, if a column's numbers look like dates and not like times."""
    values = values[np.isfinite(values)]
    if len(values) == 0 or values.min() < 1900:
        return None
    low, high = values.min(), values.max()
    distinct = pd.Series(np.unique(values[:_VALUES_TRIED]))
    if len(distinct) < _FEWEST_DATES:
        return None
    if (distinct % 1 == 0).all():
        for form, width in _IN_DIGITS.items():
            if 10 ** (width - 2) < low and high < 10**width:
                years = dates_in_form(distinct, form).dt.year
                if years.between(1900, 2100).all():
                    return form
    if low > 29_000 and 40_200 < high < 55_000:  # as ages in days, the oldest would be over 110
        return "excel"
    if low > 6e8 and high < 2.5e9:
        return "unix"
    if "date" in roles_of(name) and high < 55_000:
        return "excel" if high > 30_000 else "sas"
    return None


def counts_evenly(form: str) -> bool:
    """Whether the difference of two numbers in this form is the time between them."""
    return form in EPOCHS or form == "%Y"


def number_finding(name: Hashable, example: float, form: str) -> Finding:
    """The warning that a column of times looks like dates in that `form`."""
    if form in EPOCHS:
        unit, epoch = EPOCHS[form]
        arguments = f"data[{name!r}], unit={unit!r}, origin={epoch!r}"
    else:
        digits = f"data[{name!r}].astype('Int64').astype('string').str.zfill({_IN_DIGITS[form]})"
        arguments = f"{digits}, format={form!r}"
    remedy = Message(
        "subtract each subject's start date from pd.to_datetime({arguments})",
        command_line="declare it, and any start date that is a number too, as in --dates {form} "
        "{name!r}. Dates are counted from the column that --origin names",
        arguments=arguments,
        form=form,
        name=name,
    )
    template = (
        "Column {variables[0]!r} holds numbers such as {example!r}, which look like dates but were "
        "taken as times elapsed. If they are dates, {remedy}."
    )
    return Finding("dates as numbers", template, [name], example=example, remedy=remedy)
