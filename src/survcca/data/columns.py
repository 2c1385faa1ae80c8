"""Read one column of a frame as floats, or say what is wrong with it. Missing values are NaN."""

import datetime
import difflib
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.dates import why_not_dates
from survcca.data.spellings import level_doubts
from survcca.data.surv import Censored
from survcca.errors import DataError
from survcca.findings import issue
from survcca.words import Message, Text, listed, quoted

DAY = pd.Timedelta(days=1).as_unit("s")  # in nanoseconds, it would make long spans overflow
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_CALENDAR = dict.fromkeys(("timedelta", "time"), "duration")
_CALENDAR |= dict.fromkeys(("date", "datetime", "datetime64", "period"), "date")
R_MISSING_INTEGER = -(2**31)
LARGEST_EXACT = 2**53  # beyond it, a float cannot tell neighbouring whole numbers apart
# "101 days", "-1 days +12:00:00" and "1 day, 6:00:00", as pandas and Python write; or "36:00:00".
_DURATION = re.compile(
    r"(?=.)(?:(-?\d{1,7}) days?(?:,? \+?(?=\d)|$))?(?:(\d{1,7}):([0-5]\d):([0-5]\d(?:\.\d+)?))?",
    re.ASCII,
)
# A number with a decimal comma or with marks between thousands, which pandas does not parse.
_MARKED_NUMBER = re.compile(
    r"[-+−]?(?:\d+|[1-9]\d{0,2}(?:[.,'’\s]\d{3})+)(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
)
# What pandas and Arrow raise when asked to compare cells that hold lists.
UNHASHABLE = (TypeError, NotImplementedError)


def unknown_name(name: Hashable, known: Any, kind: str = "column") -> DataError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    spellings = {str(other).strip().casefold(): other for other in known}
    near = difflib.get_close_matches(str(name).strip().casefold(), spellings, n=1)
    hint = f"Did you mean {quoted(spellings[near[0]])}?" if near else f"There are: {listed(known)}."
    return DataError(f"There is no {kind} {quoted(name)}. {hint}")


def repeated_name(name: Hashable, copies: int) -> DataError:
    return DataError(
        f"There are {copies} columns named {quoted(name)}; rename or drop all but one."
    )


def by_name(option: str, value: Any, names: Collection[Hashable], kind: str = "set") -> Any:
    """A dict or Series as a dict whose keys are all `names`; None if `value` is no such thing."""
    if not isinstance(value, Mapping | pd.Series):
        return None
    if isinstance(value, pd.Series) and not value.index.is_unique:
        raise DataError(f"{option} has a label twice; give each {kind} one value.")
    given = {key.label if isinstance(key, Censored) else key: item for key, item in value.items()}
    for key in given:
        if key not in names:
            raise DataError(f"{option}: {unknown_name(key, names, kind)}")
    return given


def is_labelled(value: Any) -> bool:
    """Whether `value` is a dict, or a pandas object with labels other than 0, 1, 2, …"""
    if isinstance(value, pd.Series | pd.DataFrame):
        return not value.index.equals(pd.RangeIndex(len(value)))
    return isinstance(value, Mapping)


def as_pair(option: str, value: Any) -> Any:
    """A dict or labelled Series of "x" and "y" as a pair in that order; anything else as it is."""
    if not is_labelled(value) or (given := by_name(option, value, ("x", "y"))) is None:
        return value
    if len(given) < 2:
        raise DataError(f"{option} needs a value for each of 'x' and 'y'.")
    return given["x"], given["y"]


def in_order_of(first: Any, second: Any, *names: str) -> Any:
    """`second` in the order of `first`, if both are Series; else as it is."""
    if not isinstance(first, pd.Series) or not isinstance(second, pd.Series):
        return second
    if first.index.equals(second.index):
        return second
    if not second.index.is_unique or not first.index.isin(second.index).all():
        raise DataError(
            f"{' and '.join(names)} have different labels. Give them one index or, to pair them by "
            "position, pass their to_numpy()."
        )
    return second.reindex(first.index)


def get_column(data: pd.DataFrame, name: Hashable) -> pd.Series:
    """The one column called `name`."""
    if not pd.api.types.is_hashable(name):
        raise DataError(f"Give the name of one column, not a {type(name).__name__}.")
    if name not in data.columns:
        raise unknown_name(name, data.columns)
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise repeated_name(name, column.shape[1])
    return column


def unused_name(name: str, taken: Collection[Hashable]) -> str:
    """A name for a new column that is none of those `taken`."""
    while name in taken:
        name += "_"
    return name


def read_labels(column: pd.Series, option: str) -> tuple[Ints, list[Hashable]]:
    """Each row's position among the column's values, or −1 if it has none; and those values, in
    the order of its categories or else sorted. It warns of doubtful spellings among them."""
    try:
        codes, labels = pd.factorize(column, sort=True)
    except UNHASHABLE:
        raise DataError(
            f"Column {quoted(column.name)} must hold one label a row to serve as {option}=."
        ) from None
    issue(level_doubts(column.name, labels, "a group"))
    return codes, labels.tolist()


def refuse_rows(column: pd.Series, bad: Bools, fault: str, way_out: Text) -> None:
    """Raise an error that names the first row where `bad` holds, if there is one."""
    if np.count_nonzero(bad):
        first, count = int(bad.argmax()), int(bad.sum())
        others = f" and in {count - 1} more" if count > 1 else ""
        raise DataError(
            f"Column {quoted(column.name)} has {fault} ({quoted(column.iloc[first])}) in row "
            f"{quoted(column.index[first])}{others}. " + way_out
        )


def distinct_values(column: pd.Series) -> list[Any]:
    """The values that a column holds, in order where they have one."""
    try:
        values = list(column.dropna().unique())
    except UNHASHABLE:
        values = list(dict.fromkeys(map(str, column.dropna())))
    with suppress(TypeError):
        values.sort()
    return values


def written_days(texts: Iterable[str]) -> Floats | None:
    """Durations written as text, in days; None unless all are such."""
    parts = []
    for text in texts:
        if (found := _DURATION.fullmatch(text)) is None:
            return None
        parts.append([float(part or 0) for part in found.groups()])
    return np.reshape(parts, (-1, 4)) @ [86400, 3600, 60, 1] / 86400


def content(column: pd.Series) -> str:
    """What a column holds: "number", "duration", "date", "ordered" or "other"."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "ordered" if dtype.ordered else "other"
    if dtype.kind in "biuf":
        return "number"
    if dtype.kind in "mM":
        return "duration" if dtype.kind == "m" else "date"
    cells = column.dropna().astype(object)
    inferred = pd.api.types.infer_dtype(cells)
    if inferred in _CALENDAR:
        return _CALENDAR[inferred]
    if inferred in _NUMBERS or all(isinstance(cell, Real | Decimal | np.bool_) for cell in cells):
        return "number"
    return "duration" if inferred == "string" and written_days(cells) is not None else "other"


def read_values(
    column: pd.Series, categories: pd.Index | None = None, *, infinite: bool = False
) -> Floats:
    """A fully observed column, as a new array, in which values may be `infinite` only if allowed.

    Durations and dates are in days. Ordered categories count from 0, in their own order or in
    that of `categories`.
    """
    kind = content(column)
    if categories is not None or kind == "ordered":
        levels = column.cat.categories if categories is None else categories
        try:
            codes = levels.astype(object).get_indexer(pd.Index(column.astype(object), dtype=object))
        except UNHASHABLE:
            raise not_ordered(column) from None
        unseen = (codes < 0) & column.notna().to_numpy()
        way_out = f"It knows {listed(levels)}. Recode that value, or make it missing."
        refuse_rows(column, unseen, "a category the fit never saw", way_out)
        return np.where(codes < 0, np.nan, codes)
    if kind == "other":
        raise not_ordered(column)
    if kind == "duration" and column.dtype.kind == "m":
        column = pd.to_timedelta(column) / DAY
    elif kind != "number":
        column = column.astype(object).map(_days, na_action="ignore").astype(object)
    with np.errstate(invalid="ignore"):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
            values = np.array(column.to_numpy(), dtype=np.float64)
        elif column.dtype.kind == "O":
            cells = np.where(column.isna(), np.nan, column.to_numpy(object))
            values = np.fromiter(map(_float, cells), np.float64)
        else:
            values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    blank_missing_codes(values)
    if not infinite:
        refuse_rows(column, np.isinf(values), "an infinite value", "Correct it or make it missing.")
    return values


def blank_missing_codes(values: Floats) -> None:
    """Make R's two NAs a plain NaN: its integer, and its double, at which numpy would warn."""
    values[np.isnan(values) | (values == R_MISSING_INTEGER)] = np.nan


def _float(cell: Any) -> float:
    try:
        return float(cell)
    except OverflowError:
        return np.inf if cell > 0 else -np.inf


def _days(time: Any) -> float:
    """A duration, or the time since 1970. One at a time: nanoseconds cannot hold 9999-12-31."""
    if isinstance(time, str):
        return float(cast(Floats, written_days([time]))[0])
    if isinstance(time, datetime.timedelta | np.timedelta64):
        return float(pd.Timedelta(time) / DAY)
    if isinstance(time, datetime.time):
        return float(pd.Timedelta(time.replace(tzinfo=None).isoformat()) / DAY)
    if isinstance(time, pd.Period):
        second = time.asfreq("s", "start").ordinal
        return float(second / DAY.total_seconds())
    return float(pd.Timestamp(time).timestamp() / DAY.total_seconds())


def as_numbers(values: Iterable[Any]) -> Floats:
    """The number that each value is or spells, or NaN."""
    texts = pd.Series([str(value) for value in values], dtype=object)
    return pd.to_numeric(texts, errors="coerce").to_numpy(np.float64)


def _words(values: list[Any]) -> list[Any]:
    return [value for value in _unparsed(values) if not _MARKED_NUMBER.fullmatch(str(value))]


def _unparsed(values: list[Any]) -> list[Any]:
    return [value for value, x in zip(values, as_numbers(values), strict=True) if np.isnan(x)]


def factor_levels(column: pd.Series) -> pd.Index | None:
    """The levels in use of unordered categories, in their own order, or of words, sorted."""
    if content(column) != "other":
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().cat.categories
    if pd.api.types.infer_dtype(column.dropna().astype(object)) != "string":
        return None
    values = distinct_values(column)
    return pd.Index(values, dtype=object) if len(_words(values)) == len(values) else None


def is_signed_text(values: list[Any]) -> bool:
    """Whether a column's distinct values are numbers, of which some are written as "<0.5"."""
    words = _unparsed(values)
    return bool(words) and all(re.match(r"\s*(<=?|≤)\s*[-\d.]", str(word)) for word in words)


def not_ordered(column: pd.Series) -> DataError:
    """The error for a column that cannot be ranked."""
    values = distinct_values(column)
    words, convert = _words(values), "pd.to_numeric"
    if len(_unparsed(values)) > len(words):
        convert += " (first drop marks between thousands, and make decimal commas points)"
    way_out: Text
    if (obstacle := why_not_dates(values)) is not None:
        fault = f"holds dates as text ({listed(values, 3)})"
        way_out = obstacle
    elif is_signed_text(values):
        fault = _mixed(column, words)
        way_out = Message(
            "If those lie below a limit, dropping them would bias the estimate: write "
            "Surv({name!r}, left=True).",
            command_line="If those lie below a limit, dropping them would bias the estimate: "
            "write {name}:left.",
            name=column.name,
        )
    elif factor_levels(column) is not None:
        fault = f"holds values with no order ({listed(values, 5)})"
        way_out = Message(
            "Make it an ordered Categorical, or use it where factors can stand: in adjust=, or in "
            "a set of cca or multiset_cca.",
            command_line="Give the order with --order COLUMN LOWEST ... HIGHEST, or use it where "
            "factors can stand: in --adjust, or in a set of cca or multiset.",
        )
    elif odd := {type(cell) for cell in column.dropna() if not isinstance(cell, str | Real)}:
        fault = f"holds values of type {listed(sorted(kind.__name__ for kind in odd))}"
        way_out = "Give it one number, date or duration in each row, or leave it out."
    elif words:
        fault = _mixed(column, words)
        way_out = Message(
            "Correct those entries or make them missing, then use {convert}. If all are labels, "
            "make it a Categorical.",
            command_line="Correct those entries, or make them missing with --na-values CODE. If "
            "all are labels, use --factor COLUMN.",
            convert=convert,
        )
    else:
        fault = "holds numbers stored as text"
        way_out = Message(
            "Convert it with {convert} or, if they are labels, make it a Categorical.",
            command_line="Use --numeric COLUMN or, if they are labels, --factor COLUMN.",
            convert=convert,
        )
    return DataError(f"Column {quoted(column.name)} {fault}. " + way_out)


def _mixed(column: pd.Series, words: list[Any]) -> str:
    first = column.index[int(column.isin(words).to_numpy(bool).argmax())]
    return f"mixes numbers with text ({listed(words, 5)}), first in row {quoted(first)}"


def _weight_column(data: pd.DataFrame, name: Hashable, option: str, holds: str) -> pd.Series:
    if not pd.api.types.is_hashable(name):
        raise DataError(f"{option}= takes the name of a column of {holds}, not the values.")
    column = get_column(data, name)
    if content(column) != "number":
        raise DataError(f"Column {quoted(name)} must hold {holds} to serve as {option}=.")
    return column


def read_counts(data: pd.DataFrame, name: Hashable) -> Floats:
    """How many subjects each row stands for."""
    column = _weight_column(data, name, "weights", "row counts")
    counts = read_values(column)
    refuse_rows(
        column,
        (counts < 0) | (counts > np.floor(counts)),
        "a weight that is not a count",
        Message(
            "{option.weights} says how many subjects each row stands for, so give whole numbers "
            "from 0 up; for inverse chances of being sampled, use {option.sampling_weights}."
        ),
    )
    return counts


def read_sampling_weights(data: pd.DataFrame, name: Hashable) -> Floats:
    """The inverse of each row's chance of being sampled. Zero leaves a row out."""
    column = _weight_column(data, name, "sampling_weights", "numbers")
    weights = read_values(column)
    way_out = "Give the inverse of its chance of being sampled, or 0 to leave the row out."
    refuse_rows(column, np.isnan(weights), "a missing sampling weight", way_out)
    refuse_rows(column, weights < 0, "a negative sampling weight", way_out)
    return weights
