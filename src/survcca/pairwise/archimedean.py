"""Kendall's tau and Spearman's rho under the copula of Clayton, Gumbel or Frank.

This is the two-stage estimate of Shih and Louis (1995): Kaplan–Meier margins, and then the copula
of greatest likelihood. It describes the whole of both distributions, and so extrapolates.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from survcca._support import Floats
from survcca.data.variable import RIGHT
from survcca.engine.settings import Danger, Route
from survcca.pairwise import surface_ranks
from survcca.pairwise.copula import margin_scores, through_margins
from survcca.pairwise.families import ARCHIMEDEAN, STRONGEST, Archimedean
from survcca.pairwise.family_fit import Cells, FamilyFit, differences
from survcca.pairwise.measure import Measure, PairValue, Scaling, Speed
from survcca.survival.censoring import Pair


def _estimate(family: Archimedean, rank: Callable[[float], float], pair: Pair) -> PairValue:
    """The `rank` correlation of the family's best copula."""
    x, y = margin_scores(pair)
    used = np.flatnonzero(pair.weights > 0)
    cells = Cells(x.intervals.take(used), y.intervals.take(used))
    fit = FamilyFit(family, cells, pair.weights[used])
    if abs(fit.strength) == STRONGEST:  # the likelihood rises all the way
        return PairValue(float(np.sign(fit.strength)), lambda: np.zeros(len(pair.weights)))

    def gradient() -> Floats:
        derivatives = np.zeros((5, len(pair.weights)))
        derivatives[:, used] = fit.derivatives()
        inside = max(fit.strength, family.weakest + 0.01)  # so that differences stay in the family
        slope, _ = differences(lambda strength: np.array(rank(strength)), inside)
        return slope * through_margins(derivatives, x, y)

    return PairValue(rank(fit.strength) if fit.strength else 0.0, gradient)


def _measure(family: Archimedean, rank: Callable[[float], float], like: Measure) -> Measure:
    return Measure(
        like.method,
        family.name.lower(),
        like.name,
        f"the likelihood of the {family.name} copula, on Kaplan–Meier margins",
        partial(_estimate, family, rank),
        supports=RIGHT,
        withstands=frozenset({Danger.THIN}),  # a likelihood gives a late subject no special weight
        sine=like.sine,
        route=Route.RESIDUALS,
        short_follow_up=f"the estimate leans on the {family.name} copula to describe the rest",
        scaling=Scaling(adjusts_on_latent="sine", corrects_ties=False),
        speed=Speed(row_cost=300),
        by_ranks=True,
        family=family,
    )


KENDALLS = [_measure(f, f.kendall, surface_ranks.KENDALLS[0]) for f in ARCHIMEDEAN]
SPEARMANS = [_measure(f, f.spearman, surface_ranks.SPEARMANS[0]) for f in ARCHIMEDEAN]
