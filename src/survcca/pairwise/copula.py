"""The two-stage normal-copula correlation of Shih and Louis (1995).

Each value becomes an interval of normal scores under its Kaplan–Meier curve: a censored time
is all that lies above it, a tied value is the step that it covers, and an untied value is the
single point at the middle of its step. The correlation maximises their likelihood.
"""

from collections.abc import Sequence

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.variable import FROM_THE_START
from survcca.engine.engine import no_spread
from survcca.engine.settings import Danger, Route
from survcca.pairwise.families import NORMAL
from survcca.pairwise.measure import Measure, PairValue, Scaling, Speed
from survcca.pairwise.normal_correlation import NormalCorrelation, many_correlations
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals, StepIntervals
from survcca.threads import thread_map

_ROWS_A_TASK = 50_000  # over all its pairs


def margin_scores(pair: Pair) -> tuple[StepIntervals, StepIntervals]:
    """The first stage, for any copula: each margin's normal scores."""
    for margin in (pair.x, pair.y):
        if (margin.curve.masses > 0).sum() < 2:
            raise no_spread(margin)
    return pair.x.normal_scores, pair.y.normal_scores


def through_margins(derivatives: Floats, x: StepIntervals, y: StepIntervals) -> Floats:
    """A two-stage estimate's derivative in each row's weight, with the error of both curves.

    `derivatives` are the second stage's: in the weights, then in the low and high ends of x and y.
    """
    direct, by_x_low, by_x_high, by_y_low, by_y_high = derivatives
    return direct + x.gradient(by_x_low, by_x_high) + y.gradient(by_y_low, by_y_high)


def copula(pair: Pair) -> PairValue:
    """The maximum-likelihood correlation."""
    x, y = margin_scores(pair)
    guess = float(x.stretched @ y.stretched)
    fit = NormalCorrelation(x.intervals, y.intervals, pair.weights, guess)
    return PairValue(fit.rho, lambda: through_margins(fit.derivatives(), x, y))


def many_copulas(margins: Sequence[Margin], pairs: Ints, parallel: bool) -> Floats:
    """`copula` of some pairs of margins (pairs × 2), or NaN where that needs a search or fails."""
    varies = np.array([(margin.curve.masses > 0).sum() >= 2 for margin in margins])
    if not varies.all():
        return np.full(len(pairs), np.nan)
    scores = [margin.normal_scores for margin in margins]
    stacked = Intervals(*map(np.array, zip(*(own.intervals for own in scores), strict=True)))
    stretched = np.array([own.stretched for own in scores])
    guesses = (stretched @ stretched.T)[pairs[:, 0], pairs[:, 1]]
    weights = margins[0].weights

    def estimate(some: Ints) -> Floats:
        return many_correlations(stacked, weights, pairs[some], guesses[some])

    parts = np.array_split(
        np.arange(len(pairs)), min(len(pairs), 1 + len(pairs) * len(weights) // _ROWS_A_TASK)
    )
    return np.concatenate(thread_map(estimate, parts, parallel=parallel, what="Correlating"))


COPULA = Measure(
    "copula",
    "two-stage",
    "normal-copula correlation",
    "the likelihood of Kaplan–Meier normal scores",
    copula,
    withstands=frozenset({Danger.THIN}),  # a likelihood gives a late subject no special weight
    short_follow_up="the estimate leans on the normal copula to describe the rest",
    supports=FROM_THE_START,
    route=Route.INTERVALS,
    scaling=Scaling(is_latent=True),
    speed=Speed(many=many_copulas, row_cost=150),
    by_ranks=True,
    family=NORMAL,
)
