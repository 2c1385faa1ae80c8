"""Read options that are times: one of them, or a horizon for each variable."""

import datetime
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from survcca.data.columns import DAY, by_name, is_labelled
from survcca.data.sample import Sample
from survcca.data.times import just_after
from survcca.data.variable import Kind, Variable
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.words import Message, Text, option, quoted

Time = float | datetime.timedelta | np.timedelta64
Horizon = Time | Sequence[Time | None] | Mapping[Any, Time | None] | Literal["auto"] | None
"""One time, a pair for x and y, a dict by variable, or "auto"."""


def as_time(time: Any, name: str, *, finite: bool = False) -> float:
    """A number, or a duration in days. Unless it must be `finite`, None is no limit."""
    value = np.inf if time is None else time
    if isinstance(time, datetime.timedelta | np.timedelta64):
        try:
            value = np.nan if pd.isna(time) else pd.Timedelta(time) / DAY
        except ValueError:  # months and years have no one length
            value = np.nan
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if np.isnan(number) or (finite and np.isinf(number)):
        kind = "finite number" if finite else "number"
        raise DataError(
            f"{name} must be a {kind} or a duration; got {quoted(time)}. Write a duration as "
            "pd.Timedelta(days=90)."
        )
    return number


def as_times(times: Any, name: str, *, finite: bool = False) -> list[float]:
    """`as_time` of one time, or of each of several."""
    many = pd.api.types.is_list_like(times)
    return [as_time(time, name, finite=finite) for time in (times if many else [times])]


def assumed_days(name: Text, times: Any, variables: Iterable[Variable]) -> list[Finding]:
    """A warning if any of `times` is a duration, and is set against columns of bare numbers."""
    bare = [variable.label for variable in variables if variable.content == "number"]
    given = list(times.values()) if isinstance(times, Mapping) else times
    kinds = datetime.timedelta | np.timedelta64
    several = pd.api.types.is_list_like(given)
    if not bare or not any(isinstance(t, kinds) for t in (given if several else [given])):
        return []
    template = (
        "{name} is a duration, but the values of {variables:list} are bare numbers, which were "
        "assumed to be days. If they are not, give a number in their own unit."
    )
    return [Finding("assumed days", template, bare, name=name)]


def horizon_findings(horizon: Horizon, sample: Sample) -> list[Finding]:
    if isinstance(horizon, str):  # "auto", which is in the data's own unit
        return []
    limits = zip(sample.variables, _given_horizons(horizon, sample), strict=True)
    cut = [v for v, limit in limits if isinstance(limit, datetime.timedelta | np.timedelta64)]
    return assumed_days(option("horizon"), datetime.timedelta(), cut)


def read_horizons(horizon: Horizon, sample: Sample) -> list[float]:
    """The horizon of each variable, infinite where there is none.

    One number applies to every `Surv`, or to both variables of a pair that has none. A pair
    gives x's and y's. A dict, or a labelled Series, names the variables.
    """
    if horizon is None:
        return [np.inf] * len(sample.variables)
    limits = [as_time(limit, "horizon") for limit in _given_horizons(horizon, sample)]
    for variable, limit in zip(sample.variables, limits, strict=True):
        if limit < np.inf:
            _require_cut(variable, limit)
    return limits


def _by_name(what: str) -> Message:
    """How to give the horizon of one variable."""
    return Message(
        "horizon={{{what}: value}}",
        command_line="--horizon X Y, where inf leaves a side uncut",
        what=what,
    )


def _require_cut(variable: Variable, limit: float) -> None:
    name = quoted(variable.label)
    way_out = "cut only the others, with " + _by_name("label") + "."
    if variable.sign < 0:
        raise DataError(f"Variable {name} is left-censored, and takes no horizon; " + way_out)
    if variable.kind is Kind.INTERVAL:
        astride = variable.ended & (variable.low < limit) & (variable.high > just_after(limit))
        if astride.any():
            raise DataError(
                f"{astride.sum():,} intervals of {name} lie astride the horizon {limit:g}, and to "
                "cut them would bias the fit. Choose a time at which all were seen, or " + way_out
            )


def _given_horizons(horizon: Horizon, sample: Sample) -> list[Any]:
    variables = sample.variables
    horizons: list[Any] = [None] * len(variables)
    labels: list[Hashable] = [v.label for v in variables]
    if isinstance(horizon, Mapping | pd.Series) and (is_labelled(horizon) or 0 in labels):
        named = by_name("horizon", horizon, labels, "variable")
        return [named.get(label) for label in labels]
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
        times = [k for k in group if variables[k].is_time]
        chosen = (
            [k for k in times if variables[k].sign > 0] or times or (group if len(own) == 2 else [])
        )
        if limit != np.inf and len(chosen) == 0:
            raise DataError(
                Message(
                    "{option.horizon} applies to Surv variables, and there are none here. To cut a "
                    "plain column, name it: {how}.",
                    how=_by_name("column"),
                )
            )
        for k in chosen:
            horizons[k] = value
    return horizons
