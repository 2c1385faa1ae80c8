"""The two-stage normal-copula correlation of Shih and Louis (1995).

Each value becomes an interval of normal scores under its Kaplan–Meier curve: a censored time
is all that lies above it, a tied value is the step that it covers, and an untied value is the
single point at the middle of its step. The correlation maximises their likelihood.
"""

from __future__ import annotations

from survcca._support import Floats
from survcca.engine.engine import no_spread
from survcca.engine.settings import Danger
from survcca.pairwise.bivariate_normal import NormalCorrelation
from survcca.pairwise.families import NORMAL
from survcca.pairwise.measure import Measure, PairValue, Scaling, Speed
from survcca.survival.censoring import Pair


def copula(pair: Pair) -> PairValue:
    """The maximum-likelihood correlation. Its gradient carries the error of both curves."""
    for margin in (pair.x, pair.y):
        if (margin.curve.masses > 0).sum() < 2:
            raise no_spread(margin)
    x, y = pair.x.normal_scores, pair.y.normal_scores
    guess = float(x.stretched @ y.stretched)
    fit = NormalCorrelation(x.intervals, y.intervals, pair.weights, guess)

    def gradient() -> Floats:
        direct, by_x_low, by_x_high, by_y_low, by_y_high = fit.derivatives()
        return direct + x.gradient(by_x_low, by_x_high) + y.gradient(by_y_low, by_y_high)

    return PairValue(fit.rho, gradient)


COPULA = Measure(
    "copula",
    "two-stage",
    "normal-copula correlation",
    "the likelihood of Kaplan–Meier normal scores",
    copula,
    withstands=frozenset({Danger.THIN}),  # a likelihood gives a late subject no special weight
    short_follow_up="the estimate leans on the normal copula to describe the rest",
    scaling=Scaling(is_latent=True),
    speed=Speed(row_cost=150),
    by_ranks=True,
    family=NORMAL,
)
