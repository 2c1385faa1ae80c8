"""How a variable is named: a column, or a censored time."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from math import isfinite
from numbers import Real
from typing import Any, NoReturn

import pandas as pd

from survcca.errors import DataError, check_switch
from survcca.words import quoted


@dataclass(frozen=True, init=False)
class Surv:
    """A censored time, named by its columns.

    Parameters
    ----------
    time : column name
        The time of the event or of censoring. Durations are read in days.
    event : column name, optional
        1 or True for an event, 0 or False for a censored time.
    event_value : value or list of values, optional
        The values of `event` that mean an event; every other value is censored.
    censor : column name, optional
        Instead of `event`, a censoring flag as in CDISC data: 0 is the event, and any
        positive value is censored. With `left`, it may be a laboratory's remark: "<", "ND" or the
        like for a value below the limit, and blank or "=" for one that was measured.
    censor_at : column name, optional
        For a `time` that is left blank without the event: the column, such as the last contact, at
        which those rows are censored. Without `event` or `censor`, every other row is an event.
    competing : value, Surv, or list of either, optional
        What rules the event out for good: codes of the status column, or another `Surv`, such as
        death in columns of its own. Such a subject never has the event, and ties with all who are
        still free of it at the horizon. Causes that one analysis reads from the same two columns
        compete without this; an empty list makes them censor each other instead.
    entry : column name, optional
        Delayed entry: the subject is in the data only because the time outlasted this one, which
        is on the same scale. A row that leaves as it enters is dropped and counted.
    start : number, optional
        With `entry`, begin follow-up no earlier than this, among those who outlast it.
    left : bool
        Left-censored, as by a detection limit: without the event, the value lies below the one
        recorded. Without a second column, those are the values written as "<0.5".
    name : optional
        The label in results. By default, the name of the time column.
    allow_negative : bool
        Accept negative times, such as logarithms.

    Notes
    -----
    With `event_value`, blank text, and an event's code in another case or padding, are refused.
    Times within 1e-10 of their size (or of their range, if that is less) are equal, so that (age +
    t) − age has the ties of t.

    Examples
    --------
    >>> Surv("time", "status", event_value=2).label
    'time'
    """

    time: Hashable
    event: Hashable | None = None
    _: KW_ONLY
    event_value: Any = None
    censor: Hashable | None = None
    name: Hashable | None = None
    allow_negative: bool = False
    entry: Hashable | None = None
    start: float | None = None
    left: bool = False
    competing: Any = None
    censor_at: Hashable | None = None

    def __init__(
        self,
        time: Hashable,
        event: Hashable | None = None,
        *more: NoReturn,
        event_value: Any = None,
        censor: Hashable | None = None,
        name: Hashable | None = None,
        allow_negative: bool = False,
        entry: Hashable | None = None,
        start: float | None = None,
        left: bool = False,
        competing: Any = None,
        censor_at: Hashable | None = None,
    ) -> None:
        if more:
            raise _start_stop(time, event, more[0])
        given = locals()
        for own in fields(self):
            object.__setattr__(self, own.name, given[own.name])
        self._check()

    def _check(self) -> None:
        _check_names(self, "time", "event", "censor", "censor_at")
        if check_switch("left", self.left) and self.entry is not None:
            raise DataError(
                f"Surv({quoted(self.time)}) cannot have both left=True and entry=. Write it as "
                "Interval(low, high, entry=...)."
            )
        has_both = self.event is not None and self.censor is not None
        if has_both or not (self.has_status or self.left or self.censor_at is not None):
            raise DataError(
                f"Surv({quoted(self.time)}) needs either an event column or censor=, and not both."
            )
        if self.censor_at is not None and self.censor_at in self.columns:
            raise DataError(
                f"{self!r} names one column twice; give censor_at= a column of its own."
            )
        if self.has_status and self.status == self.time:
            raise DataError(
                f"Surv({quoted(self.time)}) names one column as both the time and its status; "
                "give two columns."
            )
        self._check_competing()
        has_codes = any(not isinstance(rival, Surv) for rival in self.rivals)
        if not self.has_status and (has_codes or self.event_value is not None):
            raise DataError(f"{self!r} gives codes, so it needs the event column that holds them.")
        if self.event_value is None:
            return
        if self.censor is not None:
            raise DataError(
                f"Surv({quoted(self.time)}): event_value= describes an event column. Drop it, or "
                f"pass {quoted(self.censor)} as the event column instead of censor=."
            )
        if _is_list(self.event_value):
            object.__setattr__(self, "event_value", tuple(self.event_value))

    def _check_competing(self) -> None:
        if _is_list(self.competing):
            object.__setattr__(self, "competing", tuple(self.competing))
        for rival in self.rivals:
            _require_name(rival, "Each of Surv's competing")
            if isinstance(rival, Interval) or (isinstance(rival, Surv) and rival.left):
                raise DataError(
                    f"Surv({quoted(self.time)}): a competing event needs an exact time, so "
                    f"{rival!r} cannot be one. Give a code, or a right-censored Surv."
                )
        if self.rivals and self.left:
            raise DataError(
                f"Surv({quoted(self.time)}) cannot have both left=True and competing=. Drop one."
            )

    @property
    def rivals(self) -> tuple[Any, ...]:
        """The codes and the times of `competing`."""
        if self.competing is None:
            return ()
        return self.competing if isinstance(self.competing, tuple) else (self.competing,)

    @property
    def label(self) -> Hashable:
        """The name that results use."""
        return self.time if self.name is None else self.name

    @property
    def has_status(self) -> bool:
        """Whether a column of its own tells events from censored times."""
        return self.event is not None or self.censor is not None

    @property
    def is_signed(self) -> bool:
        """Whether the values themselves say which are below a limit, as "<0.5" does."""
        return not self.has_status and self.censor_at is None

    @property
    def status(self) -> Hashable:
        """The column that tells events from censored times, which may be that of the times."""
        if not self.has_status:
            return self.time
        return self.censor if self.event is None else self.event

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return self.time, self.status

    def __repr__(self) -> str:
        return _as_code(self, [self.time] + ([] if self.event is None else [self.event]))


@dataclass(frozen=True)
class Interval:
    """A time that is known only to lie in (low, high], named by its columns.

    Equal ends are an exact time. A missing or infinite high end is right-censored, and a missing
    or zero low end is left-censored.

    Parameters
    ----------
    low, high : column names
        Such as the last clear scan, and the scan that found the event.
    entry, start, allow_negative
        As in `Surv`. With `allow_negative`, a low end of zero is a time like any other.
    name : optional
        The label in results. By default, the name of the `high` column.

    Examples
    --------
    >>> Interval("last_clear", "first_seen").label
    'first_seen'
    """

    low: Hashable
    high: Hashable
    _: KW_ONLY
    name: Hashable | None = None
    allow_negative: bool = False
    entry: Hashable | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        _check_names(self, "low", "high")

    @property
    def label(self) -> Hashable:
        """The name that results use."""
        return self.high if self.name is None else self.name

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return self.low, self.high

    def __repr__(self) -> str:
        return _as_code(self, [self.low, self.high])


Censored = Surv | Interval


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _check_names(spec: Censored, *arguments: str) -> None:
    kind = type(spec).__name__
    for argument in (*arguments, "name", "entry"):
        _require_name(getattr(spec, argument), f"{kind}'s {argument}")
    if spec.entry is not None and spec.entry in spec.columns[kind == "Interval" :]:
        raise DataError(f"{spec!r} names one column twice; give entry= a column of its own.")
    if spec.start is None:
        return
    if spec.entry is None:
        raise DataError(f"{spec!r}: start= moves the entry later, so it needs entry= too.")
    if isinstance(spec.start, bool) or not isinstance(spec.start, Real) or not isfinite(spec.start):
        raise DataError(
            f"{spec!r}: start= must be a number on the scale of the times; for durations, of days."
        )


def _as_code(spec: Censored, columns: list[Hashable]) -> str:
    options = ((f.name, getattr(spec, f.name)) for f in fields(spec) if f.kw_only)
    named = [
        f"{key}={value!r}" for key, value in options if value is not None and value is not False
    ]
    return f"{type(spec).__name__}({', '.join([*map(repr, columns), *named])})"


def _start_stop(start: Any, stop: Any, event: Any) -> DataError:
    return DataError(
        "Surv takes a time and its event. For R's Surv(start, stop, event), write "
        f"Surv({quoted(stop)}, {quoted(event)}, entry={quoted(start)})."
    )


@dataclass(frozen=True)
class Level:
    """The indicator of one of the `levels` of a column of categories with no order."""

    column: Hashable
    levels: tuple[Hashable, ...]
    position: int
    label: Hashable

    def __repr__(self) -> str:
        return repr(self.column)


_LABELLED = Surv, Interval, Level
Spec = Surv | Interval | Hashable
"""A variable: a column name, a `Surv`, an `Interval`, or a (time, event) tuple."""
Specs = Spec | Iterable[Spec]
"""A list of variables, or a single one."""


def _require_name(value: object, what: str) -> None:
    try:
        hash(value)
    except TypeError:
        raise DataError(
            f"{what} must be the name of one column, not a {type(value).__name__}. Put the values "
            "in the frame and pass their name."
        ) from None


def as_spec(variable: Any, columns: Any) -> Spec:
    """One variable. A pair means (time, event), unless it is itself the name of a column."""
    _require_name(variable, "A variable")
    if isinstance(variable, tuple) and len(variable) == 2 and variable not in columns:
        return Surv(*variable)
    if isinstance(variable, tuple) and len(variable) == 3 and all(v in columns for v in variable):
        raise _start_stop(*variable)
    return variable


def as_specs(variables: Any, columns: Any) -> list[Spec]:
    """A set of variables, from a list or from a single variable."""
    if variables is None:
        return []
    if isinstance(variables, set | frozenset | Mapping) or getattr(variables, "ndim", 1) > 1:
        raise DataError(f"Give the variables as a list of names, not a {type(variables).__name__}.")
    is_column = isinstance(variables, pd.Series) and variables.name in columns
    if is_column and not variables.isin(list(columns)).any():
        raise DataError(f"Give the column's name, {quoted(variables.name)}, not its values.")
    of_numbers = isinstance(variables, pd.Series) and variables.dtype.kind == "f"
    if of_numbers and not variables.isin(list(columns)).any():
        raise DataError("Put these values in a column of the data, and give its name.")
    if isinstance(variables, tuple):
        pair = len(variables) == 2 and not any(isinstance(v, Censored | tuple) for v in variables)
        single = pair or (getattr(columns, "nlevels", 1) > 1 and variables in columns)
    else:
        single = isinstance(variables, str | bytes) or not isinstance(variables, Iterable)
    return [as_spec(variable, columns) for variable in ([variables] if single else variables)]


def label_of(spec: Spec) -> Hashable:
    """The name that results give a variable."""
    return spec.label if isinstance(spec, _LABELLED) else spec


def columns_of(spec: Spec) -> tuple[Hashable, ...]:
    """The columns that a variable reads."""
    if isinstance(spec, Level):
        return (spec.column,)
    if not isinstance(spec, Censored):
        return (spec,)
    names = [*spec.columns] if spec.entry is None else [*spec.columns, spec.entry]
    if isinstance(spec, Surv):
        times = [spec, *(rival for rival in spec.rivals if isinstance(rival, Surv))]
        names += [name for time in times for name in time.columns]
        names += [time.censor_at for time in times if time.censor_at is not None]
    return tuple(dict.fromkeys(names))
