"""Turn categories with no order into indicators."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from survcca.data.columns import not_ordered
from survcca.data.surv import Level
from survcca.data.variable import Kind, Variable, indicator
from survcca.errors import DataError
from survcca.limits import require_memory
from survcca.words import quoted


def indicators(frame: pd.DataFrame, variable: Variable, nobs: int, many: bool) -> list[Variable]:
    """One for each level in these rows but the first; any other variable as it is.

    Unless there may be `many`, a factor must have two levels, and keeps its own name.
    """
    if variable.kind is not Kind.FACTOR or variable.categories is None:
        return [variable]
    name, codes = variable.spec, variable.values
    used = np.unique(codes[variable.present])
    levels = tuple(variable.categories[used.astype(np.int64)])
    if len(levels) < 2:  # which is then refused as constant
        return [Variable.plain(name, codes, variable.categories)]
    if len(levels) > 2 and not many:
        raise not_ordered(frame[name])
    if len(levels) > max(2, nobs / 2):
        raise DataError(
            f"Column {quoted(name)} has {len(levels):,} different values in {nobs:,} rows, so it "
            "is an identifier, not a factor. Leave it out, or group its values."
        )
    require_memory(
        2 * len(codes) * len(levels),
        f"The indicators of the {len(levels):,} levels of {quoted(name)}",
        "Group its values.",
    )
    codes = np.where(variable.present, np.searchsorted(used, codes), np.nan)
    return [
        indicator(Level(name, levels, k, f"{name}[{_text(level)}]" if many else name), codes)
        for k, level in enumerate(levels)
        if k > 0
    ]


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
