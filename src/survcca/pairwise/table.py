"""The table of pair measures. One entry here reaches `corr`, `cca` and `multiset_cca`."""

import numpy as np

from survcca.data.sample import Sample
from survcca.engine.settings import Procedure
from survcca.errors import DataError
from survcca.pairwise import archimedean, copula, pearson, surface_ranks, weighted_ranks
from survcca.pairwise.measure import Measure
from survcca.survival.grid import EXACT_CELLS
from survcca.words import Message

# The most rows for which the default is always exact: for one pair, and for a matrix.
_EXACT_PAIR = 10_000
_EXACT_MATRIX = 2_000

# The first entry of a method is its default, unless `default_estimator` finds reason for another.
MEASURES = [
    *surface_ranks.KENDALLS,
    surface_ranks.mirrored(surface_ranks.KENDALLS[0]),
    surface_ranks.on_grid(surface_ranks.mirrored(surface_ranks.KENDALLS[0])),
    surface_ranks.of_complete_records(surface_ranks.KENDALLS[0]),
    weighted_ranks.IPCW_KENDALL,
    weighted_ranks.RRCCA_KENDALL,
    weighted_ranks.SEMI_COMPETING,
    *archimedean.KENDALLS,
    *surface_ranks.SPEARMANS,
    surface_ranks.mirrored(surface_ranks.SPEARMANS[0]),
    surface_ranks.on_grid(surface_ranks.mirrored(surface_ranks.SPEARMANS[0])),
    surface_ranks.of_complete_records(surface_ranks.SPEARMANS[0]),
    weighted_ranks.RRCCA_SPEARMAN,
    *archimedean.SPEARMANS,
    pearson.PEARSON,
    pearson.RRCCA_PEARSON,
    copula.COPULA,
]


def _is_slow(sample: Sample) -> bool:
    """Whether the exact surfaces would have many cells, were there no ties."""
    n = len(sample.rows)
    if n <= (_EXACT_PAIR if len(sample.labels) == 2 else _EXACT_MATRIX):
        return False
    events = np.array([np.count_nonzero(v.observed) for v in sample.variables], np.float64)
    censored = events[events < n]
    complete = events[events == n]
    among_censored = (censored.sum() ** 2 - censored @ censored) / 2
    return bool(among_censored + censored.sum() * complete.sum() > EXACT_CELLS)


def default_estimator(sample: Sample) -> str:
    """For a rank correlation, by the kinds of variable and the size of the job."""
    if _is_slow(sample):
        return "grid"
    is_time = [variable.is_time for variable in sample.variables]
    if sample.n_covariates or (any(is_time) and not all(is_time)):
        return "mirrored"
    return "dabrowska"


def restricted(procedure: Procedure) -> Measure:
    """A procedure within the region below the horizons, if it rests on a surface."""
    able = [m for m in MEASURES if m.method == procedure.method and m.surface is not None]
    for measure in able:
        if measure is procedure:
            return surface_ranks.restricted(measure)
    raise DataError(
        Message(
            "{option.restricted:True} needs a survival surface; choose the estimator from "
            "{names:list}.",
            names=[measure.estimator for measure in able],
        )
    )
