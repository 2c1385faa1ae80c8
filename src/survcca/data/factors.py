"""Turn categories with no order into indicators."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcca.data.columns import not_ordered
from survcca.data.surv import Level
from survcca.data.variable import MOST_LEVELS, Kind, Variable, indicator
from survcca.errors import DataError
from survcca.limits import require_memory
from survcca.words import quoted


def indicators(frame: pd.DataFrame, variable: Variable, nobs: int, many: bool) -> list[Variable]:
    """One for each level in these rows but the first; any other variable as it is.

    Unless there may be `many`, a factor must have two levels, and keeps its own name.
    """
    if variable.kind is not Kind.FACTOR:
        return [variable]
    factor = _on_used_levels(variable)
    if _n_levels(factor) > 2 and not many:
        raise not_ordered(frame[factor.spec])
    _refuse_identifier(factor, nobs)
    return written_out(factor, many)


def as_covariates(variable: Variable, nobs: int) -> list[Variable]:
    """The same for a covariate. A factor of many levels stays whole, so that it takes no room."""
    if variable.kind is not Kind.FACTOR:
        return [variable]
    factor = _on_used_levels(variable)
    _refuse_identifier(factor, nobs)
    return [factor] if _n_levels(factor) > MOST_LEVELS else written_out(factor)


def _n_levels(factor: Variable) -> int:
    return 0 if factor.categories is None else len(factor.categories)


def _on_used_levels(factor: Variable) -> Variable:
    assert factor.categories is not None
    used = np.unique(factor.values[factor.present])
    codes = np.where(factor.present, np.searchsorted(used, factor.values), np.nan)
    return replace(
        factor, low=codes, high=codes, categories=factor.categories[used.astype(np.int64)]
    )


def _refuse_identifier(factor: Variable, nobs: int) -> None:
    if (count := _n_levels(factor)) > max(2, nobs / 2):
        raise DataError(
            f"Column {quoted(factor.spec)} has {count:,} different values in {nobs:,} rows, so it "
            "is an identifier, not a factor. Leave it out, or group its values."
        )


def written_out(variable: Variable, labelled: bool = True) -> list[Variable]:
    """A factor's indicators, each `labelled` by its level; any other variable as it is."""
    if variable.kind is not Kind.FACTOR or variable.categories is None:
        return [variable]
    name = variable.spec
    levels = tuple(variable.categories)
    if len(levels) < 2:  # which is then refused as constant
        return [Variable.plain(name, variable.values, variable.categories)]
    require_memory(
        2 * len(variable.values) * len(levels),
        f"The indicators of the {len(levels):,} levels of {quoted(name)}",
        "Group its values.",
    )
    labels = [f"{name}[{_text(level)}]" if labelled else name for level in levels]
    specs = [Level(name, levels, k, labels[k]) for k in range(1, len(levels))]
    return [indicator(spec, variable.values) for spec in specs]


def _text(level: Hashable) -> str:
    """A whole number that gaps have made a float is still written as one."""
    return quoted(level) if isinstance(level, float) else str(level)


def redundant_levels(variables: Sequence[Variable], n_covariates: int) -> list[int]:
    """The positions of the indicators that are constant, or covariates that the others determine.

    That happens in new rows, which may lack some of a fit's levels.
    """
    redundant, covariates = [], defaultdict[Hashable, list[int]](list)
    for k, variable in enumerate(variables):
        if not isinstance(variable.spec, Level):
            continue
        if np.ptp(variable.values) == 0:
            redundant.append(k)
        elif k >= len(variables) - n_covariates:
            covariates[variable.spec.column].append(k)
    for group in covariates.values():
        if np.all(sum(variables[k].values for k in group)):  # no row has the first level
            redundant.append(group[0])
    return redundant
