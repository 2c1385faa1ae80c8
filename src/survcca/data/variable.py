"""One variable as arrays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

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


@dataclass(frozen=True, eq=False)
class Variable:
    """The values of a variable (NaN where missing) and which of them are not censored."""

    spec: Spec
    values: Floats
    observed: Bools
    categories: pd.Index | None = None

    @property
    def label(self) -> Hashable:
        return label_of(self.spec)

    @property
    def is_time(self) -> bool:
        """Whether the variable was declared as a `Surv`."""
        return isinstance(self.spec, Surv)

    @lazy
    def present(self) -> Bools:
        return ~np.isnan(self.values)

    @lazy
    def complete(self) -> bool:
        return np.count_nonzero(self.present) == len(self.values)

    def take(self, rows: Ints | Bools) -> Variable:
        return replace(self, values=self.values[rows], observed=self.observed[rows])


def read_variable(data: pd.DataFrame, spec: Spec, categories: pd.Index | None = None) -> Variable:
    """Read a variable. A time whose status is missing is itself missing."""
    if isinstance(spec, Surv):
        times, events = read_times(data, spec), read_events(data, spec)
        return Variable(spec, np.where(np.isnan(events), np.nan, times), events == 1)
    column = get_column(data, spec)
    if categories is None and content(column) == "ordered":
        categories = column.cat.categories
    return Variable(spec, read_values(column, categories), np.ones(len(data), bool), categories)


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
    merged = distinct[first]
    return [
        replace(v, values=merged[np.searchsorted(distinct, v.values)]) if v.is_time else v
        for v in variables
    ]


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
