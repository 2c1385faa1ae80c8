"""Read options that are times: one of them, or a horizon for each variable."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import DAY, unknown_name
from survcca.data.sample import Sample
from survcca.data.surv import Surv
from survcca.errors import DataError, quoted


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


def read_horizons(horizon: Any, sample: Sample) -> list[float]:
    """The horizon of each variable, infinite where there is none.

    One number applies to every `Surv`, or to both variables of a pair that has none. A pair
    gives x's and y's. A dict names the variables.
    """
    variables = sample.variables
    horizons = [np.inf] * len(variables)
    if isinstance(horizon, Mapping):
        positions = {variable.label: k for k, variable in enumerate(variables)}
        for key, value in horizon.items():
            label = key.label if isinstance(key, Surv) else key
            if label not in positions:
                raise DataError(f"horizon: {unknown_name(label, positions, 'variable')}")
            horizons[positions[label]] = as_time(value, "horizon")
        return horizons
    own = np.arange(len(sample.labels))
    if isinstance(horizon, list | tuple) or np.ndim(horizon) == 1:
        groups = [own[:1], own[1:]] if len(own) == 2 else list(sample.sets.values())
        if not len(horizon) == len(groups) == 2:
            raise DataError(
                "horizon must be one number, a pair for x and y, or a dict by variable; got "
                f"{len(horizon)} numbers for {len(own)} variables."
            )
        limits = list(zip(groups, horizon, strict=True))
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
