"""The two-stage normal-copula correlation of Shih and Louis (1995).

Each value becomes an interval of normal scores under its Kaplan–Meier curve: a censored time
is all that lies above it, a tied value is the step that it covers, and an untied value is the
single point at the middle of its step. The correlation maximises their likelihood.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from survcca._support import EMPTY, Floats, ratio
from survcca.measures.bivariate_normal import NormalCorrelation, Scores
from survcca.measures.measure import Measure, PairValue, no_spread
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin
from survcca.survival.normal import interval_means, normal_density


class _MarginScores:
    """A margin's intervals, and the way back from them to the weights."""

    def __init__(self, margin: Margin) -> None:
        self._curve = curve = margin.curve
        if (curve.masses > 0).sum() < 2:
            raise no_spread(margin)
        code, event, point = curve.steps.code, curve.steps.event, margin.untied
        before, after = curve.survival[code - event], curve.survival[code] * event
        middle = (before + after) / 2
        tails = np.where(point, middle, before), np.where(point, middle, after)
        self.scores = Scores(-ndtri(tails[0]), -ndtri(tails[1]), point)
        # Two margins' products of these sum to about their correlation.
        means = np.nan_to_num(interval_means(*self.scores[:2])) * (margin.weights > 0)
        self.stretched = (
            means
            * np.sqrt(margin.weights * margin.weights.sum())
            / max(margin.weights @ means**2, EMPTY)
        )

    def gradient(self, by_low: Floats, by_high: Floats) -> Floats:
        """From derivatives in the ends of the intervals to derivatives in the weights."""
        (low, high, point), steps = self.scores, self._curve.steps
        d_low, d_high = -ratio(by_low, normal_density(low)), -ratio(by_high, normal_density(high))
        by_before = np.where(point, d_low / 2, d_low)
        by_after = np.where(point, d_low / 2, d_high) * steps.event
        positions = np.concatenate([steps.code - steps.event, steps.code])
        slopes = np.concatenate([by_before, by_after]) * self._curve.survival[positions]
        return self._curve.log_gradient_at(positions, slopes)


def copula(pair: Pair) -> PairValue:
    """The maximum-likelihood correlation. Its gradient carries the error of both curves."""
    x, y = (
        m.memo.get("copula") or m.memo.setdefault("copula", _MarginScores(m))
        for m in (pair.x, pair.y)
    )
    fit = NormalCorrelation(x.scores, y.scores, pair.weights, float(x.stretched @ y.stretched))

    def gradient() -> Floats:
        direct, *ends = fit.derivatives()
        return direct + x.gradient(*ends[:2]) + y.gradient(*ends[2:])

    return PairValue(fit.rho, gradient)


COPULA = Measure(
    "copula",
    "two-stage",
    "normal-copula correlation",
    "the likelihood of Kaplan–Meier normal scores",
    copula,
    short_follow_up="the estimate leans on the normal copula to describe the rest",
    is_latent=True,
    by_ranks=True,
    row_cost=150,
)
