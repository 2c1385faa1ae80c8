"""Read options that are times: one of them, or a horizon for each variable."""

import datetime
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from survcca.data.columns import DAY, by_name
from survcca.data.sample import Sample
from survcca.errors import DataError, quoted

Time = float | datetime.timedelta | np.timedelta64
Horizon = Time | Sequence[Time | None] | Mapping[Any, Time | None] | Literal["auto"] | None
"""One time, a pair for x and y, a dict by variable, or "auto"."""


def as_time(time: Any, name: str, *, finite: bool = False) -> float:
    """A number, or a duration in days. Unless it must be `finite`, None is no limit."""
    value = np.inf if time is None else time
    if isinstance(time, datetime.timedelta | np.timedelta64):
        value = np.nan if pd.isna(time) else pd.Timedelta(time) / DAY
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if np.isnan(number) or (finite and np.isinf(number)):
        kind = "finite number" if finite else "number"
        raise DataError(f"{name} must be a {kind} or a duration; got {quoted(time)}.")
    return number


def as_times(times: Any, name: str, *, finite: bool = False) -> list[float]:
    """`as_time` of one time, or of each of several."""
    many = pd.api.types.is_list_like(times)
    return [as_time(time, name, finite=finite) for time in (times if many else [times])]


def read_horizons(horizon: Horizon, sample: Sample) -> list[float]:
    """The horizon of each variable, infinite where there is none.

    One number applies to every `Surv`, or to both variables of a pair that has none. A pair
    gives x's and y's. A dict names the variables.
    """
    variables = sample.variables
    horizons = [np.inf] * len(variables)
    if isinstance(horizon, Mapping):
        named = by_name("horizon", horizon, [v.label for v in variables], "variable")
        return [as_time(named.get(v.label), "horizon") for v in variables]
    own, given = np.arange(len(sample.labels)), cast(Any, horizon)
    if isinstance(given, list | tuple) or np.ndim(given) == 1:
        groups = [own[:1], own[1:]] if len(own) == 2 else list(sample.sets.values())
        if not len(given) == len(groups) == 2:
            raise DataError(
                "horizon must be one number, a pair for x and y, or a dict by variable; got "
                f"{len(given)} numbers for {len(own)} variables."
            )
        limits = list(zip(groups, given, strict=True))
    else:
        limits = [(own, horizon)]
    for group, value in limits:
        limit = as_time(value, "horizon")
        chosen = [k for k in group if variables[k].is_time] or (group if len(own) == 2 else [])
        if limit != np.inf and len(chosen) == 0:
            raise DataError(
                "horizon= applies to Surv variables, and there are none here. To cut a plain "
                "column, name it: horizon={column: value}."
            )
        for k in chosen:
            horizons[k] = limit
    return horizons
