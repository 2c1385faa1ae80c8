"""One variable as arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints, lazy
from survcca.data.columns import content, get_column, read_events, read_times, read_values
from survcca.data.surv import Spec, Surv, label_of

# Times this close, relative to their size, differ only in their last six bits and are equal.
SAME_TIME = 64 * float(np.finfo(np.float64).eps)


def just_after(times: Floats | float) -> Floats:
    """The largest values that equal `times` up to rounding."""
    return times * (1 + np.copysign(SAME_TIME, times))


class Kind(Enum):
    """How a variable was observed. A measure lists the kinds that it supports."""

    PLAIN = "fully observed"
    RIGHT_CENSORED = "a right-censored time"


@dataclass(frozen=True, eq=False)
class Variable:
    """What is known of each row's value: that it lies between `low` and `high`.

    Equal ends are an exact value, an infinite `high` is right-censored, and a `low` of NaN is
    missing. `entry` is the time that a row had to outlast to be seen, for a kind that has one.
    """

    spec: Spec
    kind: Kind
    low: Floats
    high: Floats
    entry: Floats | None = None
    categories: pd.Index | None = None

    @classmethod
    def plain(cls, spec: Spec, values: Floats, categories: pd.Index | None = None) -> Variable:
        return cls(spec, Kind.PLAIN, values, values, categories=categories)

    @classmethod
    def time(cls, spec: Spec, times: Floats, events: Bools) -> Variable:
        return cls(spec, Kind.RIGHT_CENSORED, times, np.where(events, times, np.inf))

    @property
    def values(self) -> Floats:
        """The value, or the time at which it was censored."""
        return self.low

    @lazy
    def observed(self) -> Bools:
        """The rows that are not censored."""
        if self.kind is Kind.PLAIN:
            return np.ones(len(self.low), bool)
        return (self.high == self.low) | np.isnan(self.high)

    @property
    def label(self) -> Hashable:
        return label_of(self.spec)

    @property
    def is_time(self) -> bool:
        """Whether the variable was declared as a `Surv`."""
        return self.kind is not Kind.PLAIN

    @lazy
    def present(self) -> Bools:
        return ~np.isnan(self.values)

    @lazy
    def complete(self) -> bool:
        return np.count_nonzero(self.present) == len(self.values)

    def mapped(self, function: Callable[[Floats], Floats]) -> Variable:
        """With `function` applied to both ends, and to any entry times."""
        low = function(self.low)
        high = low if self.high is self.low else function(self.high)
        entry = None if self.entry is None else function(self.entry)
        return replace(self, low=low, high=high, entry=entry)

    def take(self, rows: Ints | Bools | slice) -> Variable:
        return self.mapped(lambda values: values[rows])


def read_variable(data: pd.DataFrame, spec: Spec, categories: pd.Index | None = None) -> Variable:
    """Read a variable. A time whose status is missing is itself missing."""
    if isinstance(spec, Surv):
        times, events = read_times(data, spec), read_events(data, spec)
        return Variable.time(spec, np.where(np.isnan(events), np.nan, times), events == 1)
    column = get_column(data, spec)
    if categories is None and content(column) == "ordered":
        categories = column.cat.categories
    return Variable.plain(spec, read_values(column, categories), categories)


def merge_close_times(variables: Sequence[Variable]) -> list[Variable]:
    """Give times that differ only by rounding one value, within and across the `Surv`s."""
    times = [variable.values for variable in variables if variable.is_time]
    if not times:
        return list(variables)
    distinct = np.unique(np.concatenate(times))
    same = np.diff(distinct) <= SAME_TIME * np.abs(distinct[1:])
    if not same.any():
        return list(variables)
    first = np.maximum.accumulate(np.where(np.r_[False, same], 0, np.arange(len(distinct))))

    def merged(values: Floats) -> Floats:
        at = np.searchsorted(distinct, values).clip(max=len(distinct) - 1)
        return np.where(np.isfinite(values), distinct[first[at]], values)

    return [v.mapped(merged) if v.is_time else v for v in variables]


def why_uninformative(variable: Variable) -> str | None:
    """Why a variable cannot be correlated with anything, or None if it can."""
    values, observed = variable.values, variable.observed
    low, high = (float(values.min()), float(values.max())) if len(values) else (np.nan, np.nan)
    if not variable.is_time and high - low > SAME_TIME * abs(high):  # the usual case, quickly
        return None
    if not variable.complete:
        values, observed = values[variable.present], observed[variable.present]
    if len(values) == 0:
        return "has no values"
    if not variable.is_time:
        low, high = float(values.min()), float(values.max())
        return "is constant" if high - low <= SAME_TIME / 16 * abs(high) else None
    if not observed.any():
        return "has no events"
    first = values[observed].min()
    if not ((values > first) | ((values == first) & ~observed)).any():
        return "is constant: no subject outlasts its one event time"
    return None
