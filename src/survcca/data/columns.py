"""Read one column of a frame as floats, or say what is wrong with it. Missing values are NaN."""

import difflib
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.data.surv import Surv
from survcca.errors import DataError, listed, quoted

DAY = pd.Timedelta(days=1).as_unit("s")  # in nanoseconds, it would make long spans overflow
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_CALENDAR = {"timedelta": "duration", "date": "date", "datetime": "date"}
# What pandas and Arrow raise when asked to compare cells that hold lists.
UNHASHABLE = (TypeError, NotImplementedError)


def require_frame(data: Any) -> pd.DataFrame:
    """`data`, if it is a DataFrame with rows."""
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"data must be a pandas DataFrame, not {type(data).__name__}; build one with "
            "pd.DataFrame(...) and name its columns."
        )
    if len(data) == 0:
        raise DataError("The frame has no rows. Check the filter or the file that produced it.")
    return data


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
    given = {key.label if isinstance(key, Surv) else key: item for key, item in value.items()}
    for key in given:
        if key not in names:
            raise DataError(f"{option}: {unknown_name(key, names, kind)}")
    return given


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


def refuse_rows(column: pd.Series, bad: Bools, fault: str, way_out: str) -> None:
    """Raise an error that names the first row where `bad` holds, if there is one."""
    if np.count_nonzero(bad):
        first, count = int(bad.argmax()), int(bad.sum())
        others = f" and in {count - 1} more" if count > 1 else ""
        raise DataError(
            f"Column {quoted(column.name)} has {fault} ({quoted(column.iloc[first])}) in row "
            f"{quoted(column.index[first])}{others}. {way_out}"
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
    return "other"


def read_values(column: pd.Series, categories: pd.Index | None = None) -> Floats:
    """A fully observed column, as a new array.

    Durations and dates are in days. Ordered categories count from 0, in their own order or in
    that of `categories`.
    """
    kind = content(column)
    if categories is not None or kind == "ordered":
        levels = column.cat.categories if categories is None else categories
        codes = levels.astype(object).get_indexer(pd.Index(column.astype(object), dtype=object))
        unseen = (codes < 0) & column.notna().to_numpy()
        refuse_rows(column, unseen, "a category the fit never saw", f"It knows {listed(levels)}.")
        return np.where(codes < 0, np.nan, codes)
    if kind == "other":
        raise not_ordered(column)
    if kind == "duration":
        column = pd.to_timedelta(column) / DAY
    elif kind == "date":
        column = column.astype(object).map(_days_since_1970, na_action="ignore").astype(object)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        values = np.array(column.to_numpy(), dtype=np.float64)
    elif column.dtype.kind == "O":
        values = column.astype(object).where(column.notna(), np.nan).to_numpy(np.float64, copy=True)
    else:
        values = column.to_numpy(np.float64, na_value=np.nan, copy=True)
    refuse_rows(column, np.isinf(values), "an infinite value", "Correct it or make it missing.")
    return values


def _days_since_1970(date: Any) -> float:
    """One date at a time, since a column of nanoseconds cannot hold 9999-12-31."""
    return float(pd.Timestamp(date).timestamp() / DAY.total_seconds())


def _words(values: list[Any]) -> list[Any]:
    parsed = pd.to_numeric(pd.Series([str(value) for value in values]), errors="coerce")
    return [value for value, number in zip(values, parsed, strict=True) if pd.isna(number)]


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


def not_ordered(column: pd.Series) -> DataError:
    """The error for a column that cannot be ranked."""
    values = distinct_values(column)
    words = _words(values)
    if isinstance(column.dtype, pd.CategoricalDtype) or len(words) == len(values):
        fault = f"holds values with no order ({listed(values, 5)})"
        way_out = (
            "Make it an ordered Categorical, or use it where factors can stand: in adjust=, or in "
            "a set of cca or multiset_cca."
        )
    elif words:
        fault = f"mixes numbers with text ({listed(words, 5)})"
        way_out = (
            "Correct those entries or make them missing, then use pd.to_numeric. If all are "
            "labels, make it a Categorical."
        )
    else:
        fault = "holds numbers stored as text"
        way_out = "Convert it with pd.to_numeric or, if they are labels, make it a Categorical."
    return DataError(f"Column {quoted(column.name)} {fault}. {way_out}")


def read_times(data: pd.DataFrame, surv: Surv) -> Floats:
    """The times of a censored variable."""
    column = get_column(data, surv.time)
    if content(column) in ("date", "ordered"):
        raise DataError(
            f"Column {quoted(surv.time)} holds dates or categories, but a Surv needs the time "
            "elapsed. Subtract each subject's start date, or give numbers."
        )
    times = read_values(column)
    if not surv.allow_negative:
        way_out = "Correct it, or pass Surv(..., allow_negative=True) if these are log times."
        refuse_rows(column, times < 0, "a negative time", way_out)
    return times


def read_events(data: pd.DataFrame, surv: Surv) -> Floats:
    """1 for an event, 0 for a censored time, NaN where the status is missing."""
    column = get_column(data, surv.status)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if surv.event_value is not None:
        return _match_events(column, surv.event_value)
    flags = read_values(column) if content(column) == "number" else None
    if surv.censor is not None:
        if flags is None or (flags < 0).any():
            raise DataError(
                f"Censoring flag {quoted(column.name)} holds {listed(distinct_values(column))}; "
                "it must be 0 for the event and positive for a censored time. For another coding, "
                "pass it as the event column with event_value=."
            )
        return np.where(np.isnan(flags), np.nan, flags == 0)
    if flags is None or not ((flags == 0) | (flags == 1) | np.isnan(flags)).all():
        raise DataError(
            f"Event column {quoted(column.name)} holds {listed(distinct_values(column))}, not 0/1 "
            f"or booleans. Say which value is the event with Surv({quoted(surv.time)}, "
            f"{quoted(column.name)}, event_value=...), or use censor= if 0 is the event."
        )
    return flags


def _match_events(column: pd.Series, event_value: Any) -> Floats:
    wanted = event_value if isinstance(event_value, tuple) else (event_value,)
    if content(column) == "number":
        column = pd.Series(read_values(column), name=column.name)
    missing = column.isna().to_numpy()
    events = column.astype(object).isin(wanted).to_numpy()
    held = distinct_values(column)
    # New data may rightly hold no event, but never in a coding of another type.
    alike = any(isinstance(v, str) == isinstance(held[0], str) for v in wanted) if held else True
    if not events.any() and not alike:
        raise DataError(
            f"Event column {quoted(column.name)} holds {listed(held)}, and no event_value "
            f"({listed(wanted)}) is of that type. Pass one of its values as event_value=."
        )
    _refuse_doubtful_codes(column, [value for value in held if value not in wanted], wanted)
    return np.where(missing, np.nan, events)


def _refuse_doubtful_codes(column: pd.Series, censored: list[Any], wanted: tuple[Any, ...]) -> None:
    """Neither a blank nor another spelling of an event's code may pass as a censored time."""
    spellings = {str(value).strip().casefold() for value in wanted}
    for code in (code for code in censored if isinstance(code, str)):
        if code.strip().casefold() in spellings:
            fault = "a near miss of event_value"
            way_out = "List it in event_value= if it is the event, or recode it."
        elif not code.strip():
            fault, way_out = "a blank status", "Make it missing, or give it a code."
        else:
            continue
        refuse_rows(column, column.isin([code]).to_numpy(bool), fault, way_out)


def read_counts(data: pd.DataFrame, name: Hashable) -> Floats:
    """How many subjects each row stands for."""
    if not pd.api.types.is_hashable(name):
        raise DataError("weights= takes the name of a column of row counts, not the values.")
    column = get_column(data, name)
    if content(column) != "number":
        raise DataError(f"Column {quoted(name)} must hold row counts to serve as weights=.")
    counts = read_values(column)
    refuse_rows(
        column,
        (counts < 0) | (counts > np.floor(counts)),
        "a weight that is not a count",
        "weights= says how many subjects each row stands for, so give whole numbers from 0 up; "
        "sampling weights are not supported.",
    )
    return counts
