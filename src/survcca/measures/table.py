"""The table of measures. One entry here reaches `corr`, `cca` and `multiset_cca`."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from survcca.data.sample import Sample
from survcca.data.variable import ONE_SIDED, Variable, require_kinds
from survcca.errors import DataError, check_choice, listed, quoted
from survcca.measures import copula, pearson, probit, surface_ranks, weighted_ranks
from survcca.measures.measure import Measure
from survcca.survival.grid import EXACT_CELLS

Method = Literal["kendall", "spearman", "pearson", "copula", "probit"]
SurfaceName = Literal["dabrowska", "lin-ying", "campbell", "prentice-cai"]
Estimator = (
    SurfaceName
    | Literal["auto", "mirrored", "grid", "ipcw", "rrcca", "semi-competing", "probit", "two-stage"]
    | None
)

# The most rows, and the most cells, for which the default is always exact.
_EXACT_PAIR, _EXACT_MATRIX = 10_000, 2_000

# The first entry of a method is its default, unless `default_measure` finds reason for another.
MEASURES = [
    *surface_ranks.KENDALLS,
    surface_ranks.mirrored(surface_ranks.KENDALLS[0]),
    surface_ranks.on_grid(surface_ranks.mirrored(surface_ranks.KENDALLS[0])),
    probit.implied(surface_ranks.KENDALLS[0]),
    weighted_ranks.IPCW_KENDALL,
    weighted_ranks.RRCCA_KENDALL,
    weighted_ranks.SEMI_COMPETING,
    *surface_ranks.SPEARMANS,
    surface_ranks.mirrored(surface_ranks.SPEARMANS[0]),
    surface_ranks.on_grid(surface_ranks.mirrored(surface_ranks.SPEARMANS[0])),
    probit.implied(surface_ranks.SPEARMANS[0]),
    weighted_ranks.RRCCA_SPEARMAN,
    pearson.PEARSON,
    pearson.RRCCA_PEARSON,
    copula.COPULA,
    probit.PROBIT,
]


def is_auto(option: object) -> bool:
    return option is None or (isinstance(option, str) and option == "auto")


def find_measure(method: Method, estimator: Estimator, *, restricted: bool = False) -> Measure:
    """The entry for a method and estimator; None and "auto" are the method's first."""
    estimator = None if is_auto(estimator) else estimator
    check_choice("method", method, dict.fromkeys(measure.method for measure in MEASURES))
    choices = {measure.estimator: measure for measure in MEASURES if measure.method == method}
    default = next(iter(choices.values()))
    if estimator is not None and (not isinstance(estimator, str) or estimator not in choices):
        raise DataError(
            f"estimator={quoted(estimator)} is not known for {default.name}; choose from "
            f"{listed(choices)}."
        )
    measure = default if estimator is None else choices[estimator]
    if restricted and measure.surface is None:
        raise DataError(
            f"restricted=True needs a survival surface; choose the estimator from "
            f"{listed(name for name, other in choices.items() if other.surface)}."
        )
    return surface_ranks.restricted(measure) if restricted else measure


def needs_model(sample: Sample) -> bool:
    """Whether a variable has intervals or delayed entry."""
    return any(variable.kind not in ONE_SIDED for variable in sample.variables)


def _is_slow(sample: Sample) -> bool:
    """Whether the exact surfaces would have many cells, were there no ties."""
    n = len(sample.rows)
    if n <= (_EXACT_PAIR if len(sample.labels) == 2 else _EXACT_MATRIX):
        return False
    events = np.array([np.count_nonzero(v.observed) for v in sample.variables], np.float64)
    censored, complete = events[events < n], events[events == n]
    cells = (censored.sum() ** 2 - censored @ censored) / 2 + censored.sum() * complete.sum()
    return bool(cells > EXACT_CELLS)


def default_measure(
    method: Method, estimator: Estimator, sample: Sample, *, restricted: bool = False
) -> Measure:
    """`find_measure`, with "auto" settled by the kinds of variable and the size of the job."""
    variables = sample.variables
    mixed = any(v.is_time for v in variables) and not all(v.is_time for v in variables)
    known = any((m.method, m.estimator) == (method, "mirrored") for m in MEASURES)
    if is_auto(estimator) and known and needs_model(sample):
        if restricted:
            require_kinds(variables, ONE_SIDED, "restricted=True", "Leave that option out.")
        estimator = "probit"
    elif is_auto(estimator) and known and _is_slow(sample):
        estimator = "grid"
    elif is_auto(estimator) and known and (mixed or sample.n_covariates):
        estimator = "mirrored"
    return find_measure(method, estimator, restricted=restricted)


def require_supported(measure: Measure, variables: Iterable[Variable]) -> None:
    """Refuse a variable of a kind that the measure cannot take, and say what can."""
    for variable in (v for v in variables if v.kind not in measure.supports):
        able = [m for m in MEASURES if variable.kind in m.supports]
        own = [f'estimator="{m.estimator}"' for m in able if m.method == measure.method]
        other = dict.fromkeys(f'method="{m.method}"' for m in able if not (m.link and m.joint))
        who = f"{measure.name} ({measure.estimator})"
        require_kinds([variable], measure.supports, who, f"Use {' or '.join(own or other)}.")
