"""Read a censored time's two columns, and how its status is coded."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.data.columns import (
    as_numbers,
    content,
    distinct_values,
    factor_levels,
    get_column,
    is_signed_text,
    not_ordered,
    read_values,
    refuse_rows,
)
from survcca.data.dates import why_not_dates
from survcca.data.detection import means_below, read_remarks, read_signed
from survcca.data.surv import Censored, Surv
from survcca.errors import DataError
from survcca.words import Message, Text, listed, option, quoted


class Coding(NamedTuple):
    """The codes taken as events, as censored and as competing, and those named that never occur."""

    events: Sequence[Any]
    censored: Sequence[Any]
    absent: Sequence[Any] = ()
    competing: Sequence[Any] = ()
    absent_competing: Sequence[Any] = ()


def read_times(
    data: pd.DataFrame, spec: Censored, name: Hashable | None = None, *, infinite: bool = False
) -> Floats:
    """A column of a censored variable's times; by default its first."""
    if name is None and isinstance(spec, Surv) and spec.censor_at is not None:
        times = read_times(data, spec, spec.time)
        blank = np.isnan(times) & (read_events(data, spec)[0] == 0)
        return np.where(blank, read_times(data, spec, spec.censor_at), times)
    column = get_column(data, spec.columns[0] if name is None else name)
    called = type(spec).__name__
    if column.isna().all():  # as the high ends are when nothing has happened, of whatever type
        return np.full(len(column), np.nan)
    if isinstance(spec, Surv) and spec.is_signed:
        times = read_signed(column)[0]
    else:
        _require_elapsed(column, "a Surv" if called == "Surv" else "an Interval")
        times = read_values(column, infinite=infinite)
    if not spec.allow_negative:
        way_out = Message(
            "Correct it, or pass {called}(..., allow_negative=True) if these are log times.",
            command_line="Correct it, or pass --allow-negative if these are log times.",
            called=called,
        )
        refuse_rows(column, (times < 0) & (times > -np.inf), "a negative time", way_out)
    return times


def _require_elapsed(column: pd.Series, who: str) -> None:
    """Refuse dates and categories. `who` is the kind of variable, with its article."""
    kind = content(column)
    if kind in ("number", "duration"):
        return
    values = distinct_values(column)
    if kind == "other" and (factor_levels(column) is None or is_signed_text(values)):
        return  # `read_values` names the fault
    if kind == "other" and why_not_dates(values) is not None:
        raise not_ordered(column)
    fault = f"({listed(map(str, values), 3)}), but {who} needs the time elapsed. "
    if kind != "date":
        raise DataError(f"Column {quoted(column.name)} holds categories {fault}Give numbers.")
    raise DataError(
        f"Column {quoted(column.name)} holds dates {fault}"
        + Message(
            "Subtract each subject's start date, or give numbers.",
            command_line="Name each subject's start date with --origin COLUMN, or give numbers.",
        )
    )


def _events_without_status(data: pd.DataFrame, surv: Surv) -> Floats:
    """The events of a time whose own cells tell them apart: by a sign, or by being filled in."""
    if surv.is_signed:
        seen = ~read_signed(get_column(data, surv.time))[1]
    else:
        seen = ~np.isnan(read_times(data, surv, surv.time))
    return seen.astype(np.float64)


def read_events(data: pd.DataFrame, surv: Surv) -> tuple[Floats, Coding]:
    """1 for an event, 0 for any other status, NaN where that is missing; and the codes."""
    if not surv.has_status:
        return _events_without_status(data, surv), Coding([1], [0])
    column, wanted, declared = _codes_of(get_column(data, surv.status), surv.event_value)
    if surv.event_value is not None:
        return _match_events(column, wanted, declared)
    flags = column.to_numpy() if content(column) == "number" else None
    if flags is not None and surv.censor is None:
        flags = np.where(read_competing_codes(data, surv)[0] & (flags != 1), 0.0, flags)
    if surv.left and (flags is None or column.isna().all()):
        if surv.censor is not None:
            measured, marks = read_remarks(column)
            return measured, Coding([""], marks)
        _refuse_remarks(column, surv)
    if surv.censor is not None:
        if flags is None or (flags < 0).any():
            raise DataError(
                f"Censoring flag {quoted(column.name)} holds {listed(distinct_values(column))}; "
                "it must be 0 for the event and positive for a censored time. For another coding, "
                + Message("pass it as the event column with {option.event_value}.")
            )
        coding = Coding([0], np.unique(flags[flags > 0]).tolist())
        return np.where(np.isnan(flags), np.nan, flags == 0), coding
    if flags is None or not ((flags == 0) | (flags == 1) | np.isnan(flags)).all():
        raise DataError(
            f"Event column {quoted(column.name)} holds {listed(distinct_values(column))}, not 0/1 "
            "or booleans. Say which value is the event with "
            + Message(
                "Surv({time!r}, {status!r}, event_value=...)",
                command_line="{option.event_value}",
                time=surv.time,
                status=column.name,
            )
            + Message(", or use {option.censor} if 0 is the event.")
        )
    return flags, Coding([1], [0])


def _refuse_remarks(column: pd.Series, surv: Surv) -> None:
    """Marks such as "<" say which values are censored, so they make no event column."""
    if marks := list(filter(means_below, distinct_values(column))):
        raise DataError(
            Message(
                "Column {status!r} marks the values below the limit, with {marks:list}. Write "
                "Surv({time!r}, censor={status!r}, left=True).",
                command_line="Column {status!r} marks the values below the limit, with "
                "{marks:list}. Write {time}:~{status}:left.",
                time=surv.time,
                status=surv.status,
                marks=marks,
            )
        )


def _codes_of(column: pd.Series, named: Any) -> tuple[pd.Series, tuple[Any, ...], list[Any]]:
    """A status column and some `named` codes in one type, and any levels that it declares."""
    wanted = named if isinstance(named, tuple) else (named,)
    declared = []
    if isinstance(column.dtype, pd.CategoricalDtype):
        # R's factor(status) has the levels "0" and "1", which name those codes.
        numbers = as_numbers(column.cat.categories)
        if not np.isnan(numbers).any() and len(set(numbers)) == len(numbers):
            column, codes = column.cat.rename_categories(list(numbers)), as_numbers(wanted)
            wanted = tuple(v if np.isnan(x) else x for v, x in zip(wanted, codes, strict=True))
        column, declared = column.astype(object), list(column.cat.categories)
    if content(column) == "number":
        column = pd.Series(read_values(column), column.index, name=column.name)
    return column, wanted, declared


def read_competing_codes(data: pd.DataFrame, surv: Surv) -> tuple[Bools, Coding]:
    """The rows that hold a `competing` code, and the coding with those codes as events."""
    codes = tuple(rival for rival in surv.rivals if not isinstance(rival, Surv))
    if not codes:
        return np.zeros(len(data), bool), Coding([], [])
    rows, coding = _match_events(*_codes_of(get_column(data, surv.status), codes), "competing")
    return rows == 1, coding


def _match_events(
    column: pd.Series, wanted: tuple[Any, ...], declared: list[Any], name: str = "event_value"
) -> tuple[Floats, Coding]:
    """`name` is the option that gave the `wanted` codes."""
    missing = column.isna().to_numpy()
    if column.dtype.kind == "f" and all(isinstance(code, Real) for code in wanted):
        events = np.isin(column.to_numpy(), np.array(wanted, np.float64))
    else:
        events = column.astype(object).isin(wanted).to_numpy()
    held = distinct_values(column)
    # New data may rightly hold no event, but never in a coding of another type.
    alike = any(isinstance(v, str) == isinstance(held[0], str) for v in wanted) if held else True
    if not events.any() and not alike:
        raise DataError(
            f"Event column {quoted(column.name)} holds {listed(held)}, and no {name} "
            f"({listed(wanted)}) is of that type. "
            + Message("Pass one of its values as {given}.", given=option(name))
            + " An event in columns of its own is given as a Surv." * (name == "competing")
        )
    coding = Coding(
        events=[value for value in held if value in wanted],
        censored=[value for value in held if value not in wanted],
        absent=[value for value in wanted if value not in held and value not in declared],
    )
    _refuse_doubtful_codes(column, coding.censored, wanted, name)
    return np.where(missing, np.nan, events), coding


def _refuse_doubtful_codes(
    column: pd.Series, censored: Sequence[Any], wanted: tuple[Any, ...], name: str
) -> None:
    """Neither a blank nor another spelling of an event's code may pass as a censored time."""
    spellings = {str(value).strip().casefold() for value in wanted}
    for code in (code for code in censored if isinstance(code, str)):
        if code.strip().casefold() in spellings:
            fault = f"a near miss of {name}"
            way_out: Text = Message(
                "List it in {given} if it means the same, or recode it.", given=option(name)
            )
        elif not code.strip():
            fault, way_out = "a blank status", "Make it missing, or give it a code."
        else:
            continue
        refuse_rows(column, column.isin([code]).to_numpy(bool), fault, way_out)
