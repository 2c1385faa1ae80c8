"""How a variable is named: a column, or a censored time."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd

from survcca.errors import DataError, quoted


@dataclass(frozen=True)
class Surv:
    """A right-censored time, named by its columns.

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
        positive value is censored.
    name : optional
        The label in results. By default, the name of the time column.
    allow_negative : bool
        Accept negative times, such as logarithms.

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

    def __post_init__(self) -> None:
        for argument in ("time", "event", "censor", "name"):
            _require_name(getattr(self, argument), f"Surv's {argument}")
        if (self.event is None) == (self.censor is None):
            raise DataError(
                f"Surv({quoted(self.time)}) needs either an event column or censor=, and not both."
            )
        if self.status == self.time:
            raise DataError(
                f"Surv({quoted(self.time)}) names one column as both the time and its status; "
                "give two columns."
            )
        if self.event_value is None:
            return
        if self.censor is not None:
            raise DataError(
                f"Surv({quoted(self.time)}): event_value= describes an event column. Drop it, or "
                f"pass {quoted(self.censor)} as the event column instead of censor=."
            )
        if isinstance(self.event_value, Iterable) and not isinstance(self.event_value, str | bytes):
            object.__setattr__(self, "event_value", tuple(self.event_value))

    @property
    def label(self) -> Hashable:
        """The name that results use."""
        return self.time if self.name is None else self.name

    @property
    def status(self) -> Hashable:
        """The column that tells events from censored times."""
        return self.censor if self.event is None else self.event

    def __repr__(self) -> str:
        parts = [repr(self.time)] + ([] if self.event is None else [repr(self.event)])
        for option in ("event_value", "censor", "name"):
            if getattr(self, option) is not None:
                parts.append(f"{option}={getattr(self, option)!r}")
        if self.allow_negative:
            parts.append("allow_negative=True")
        return f"Surv({', '.join(parts)})"


@dataclass(frozen=True)
class Level:
    """The indicator of one of the `levels` of a column of categories with no order."""

    column: Hashable
    levels: tuple[Hashable, ...]
    position: int
    label: Hashable

    def __repr__(self) -> str:
        return repr(self.column)


Spec = Surv | Hashable
"""A variable: a column name, a `Surv`, or a (time, event) tuple."""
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
    if isinstance(variables, tuple):
        pair = len(variables) == 2 and not any(isinstance(v, Surv | tuple) for v in variables)
        single = pair or (getattr(columns, "nlevels", 1) > 1 and variables in columns)
    else:
        single = isinstance(variables, str | bytes) or not isinstance(variables, Iterable)
    return [as_spec(variable, columns) for variable in ([variables] if single else variables)]


def label_of(spec: Spec) -> Hashable:
    """The name that results give a variable."""
    return spec.label if isinstance(spec, Surv | Level) else spec


def columns_of(spec: Spec) -> tuple[Hashable, ...]:
    """The columns that a variable reads."""
    if isinstance(spec, Level):
        return (spec.column,)
    return (spec.time, spec.status) if isinstance(spec, Surv) else (spec,)
