"""Read the options that can differ from set to set. A dict is matched by name."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, Literal

import pandas as pd

from survcca.data.columns import by_name, is_labelled
from survcca.data.horizons import Horizon
from survcca.data.sample import Sample
from survcca.errors import DataError, check_count
from survcca.multivariate.canonical import variate_prefix
from survcca.words import listed, quoted

Ranks = int | Mapping[Any, int | None] | Literal["cv"] | None
RankGrid = Iterable[int] | Mapping[Any, Iterable[int]] | None
SetRidge = float | Mapping[Any, float] | Literal["cv"]


def check_sets(sets: Any) -> None:
    if not isinstance(sets, Mapping):
        raise DataError(
            'sets must map names to lists of variables, as in {"clinical": ["age", "stage"], '
            f'"outcome": [Surv("time", "event")]}}; got a {type(sets).__name__}.'
        )
    if len(sets) < 2:
        raise DataError(f"sets must hold at least two sets; got {len(sets)}.")
    prefixes = [variate_prefix(name) for name in sets]
    alike = [name for name in sets if prefixes.count(variate_prefix(name)) > 1]
    if alike:
        raise DataError(f"The variates of sets {listed(alike)} would share names; rename one set.")


def read_ranks(ranks: Any, sample: Sample) -> tuple[int, ...]:
    """One number is the most that any set keeps. A set that a dict leaves out stays whole."""
    widths = {name: len(positions) for name, positions in sample.sets.items()}
    given = {} if ranks is None else by_name("ranks", ranks, widths)
    if given is None:
        if not isinstance(ranks, Real):
            raise DataError(
                f'ranks must be a number, a dict by set name, or "cv"; got {quoted(ranks)}.'
            )
        return tuple(min(check_count("ranks", ranks), width) for width in widths.values())
    for name, rank in given.items():
        if rank is not None and check_count(f"ranks[{quoted(name)}]", rank) > widths[name]:
            raise DataError(
                f"ranks asks for {rank} components of set {quoted(name)}; the maximum is its "
                f"number of variables, {widths[name]}."
            )
    return tuple(int(given.get(name) or width) for name, width in widths.items())


def horizon_by_variable(horizon: Horizon, sample: Sample) -> Horizon:
    """A key that names a set stands for each `Surv` of that set that has no key of its own."""
    if isinstance(horizon, pd.Series) and is_labelled(horizon) and horizon.index.is_unique:
        horizon = dict(horizon.items())
    if not isinstance(horizon, Mapping):
        return horizon
    labels = {variable.label for variable in sample.variables}
    sets = [key for key in horizon if key in sample.sets and key not in labels]
    spread: dict[Hashable, Any] = {}
    for name in sets:
        times = [
            sample.variables[k].label for k in sample.sets[name] if sample.variables[k].is_time
        ]
        if not times:
            raise DataError(f"horizon: set {quoted(name)} has no Surv. Name the variable to cut.")
        spread |= dict.fromkeys(times, horizon[name])
    return spread | {key: value for key, value in horizon.items() if key not in sets}
