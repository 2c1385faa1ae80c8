"""Spearman screening: the correlation of each feature's mid-ranks with the imputed rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import SINGULAR, Floats, Ints, ratio
from survcca.adjustment.projection import Projection, design_inflation
from survcca.competing.unfolding import unfold
from survcca.inference.estimates import Analytic, Estimates
from survcca.model.residuals import scored_axis
from survcca.multivariate.screening.model import Fault, Scores, Screener
from survcca.multivariate.screening.products import inflation, rank_products
from survcca.pairwise.dominance import mid_ranks, sums_above, sums_below
from survcca.survival.curve import Curve
from survcca.survival.efficient import Periods
from survcca.survival.margin import Axis
from survcca.survival.score_test import (
    martingale_scores,
    null_variance,
    product_variances,
    residual_variances,
)
from survcca.survival.scores import imputed_ranks, rank_gradient


class _Sums(NamedTuple):
    """For each feature: the sum of its ranks times the outcome; of their squares, as they are and
    as the covariates leave them; and its null variance over the permutation variance."""

    cross: Floats
    whole: Floats
    left: Floats
    inflation: Floats


@dataclass(frozen=True, eq=False)
class Spearman(Screener):
    """The centred statistic, given the design and the rank scores of any other covariates.

    Under a flexible design a censored outcome is its residual in the model of the covariates alone,
    so that the test holds when follow-up depends on a feature.
    """

    @cached_property
    def tested(self) -> list[Axis]:
        """The outcome, then the covariates that are not in the design."""
        sample = self.sample
        competes = any(variable.is_improper for variable in sample.variables)
        unfolding = unfold(sample) if competes and sample.n_covariates else None
        return [
            scored_axis(axis, sample, sample.rows.weights, unfolding)
            for k, axis in enumerate(self.axes)
            if k not in sample.in_design
        ]

    def basis(self, counts: Floats) -> tuple[Projection, Floats | None]:
        """The regression on the covariates under `counts`, and what it leaves of the outcome's
        scores, with a sum of squares of one. That is None if it leaves nothing."""
        scores = np.array([imputed_ranks(axis.steps, counts) for axis in self.tested])
        projection = Projection.on(self.sample.design, counts, scores[1:])
        outcome = projection.residuals(scores[:1])[0]
        left = counts @ outcome**2
        varies = left > SINGULAR * max(counts @ scores[0] ** 2, 1.0)
        return projection, outcome / np.sqrt(left) if varies else None

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        projection, outcome = self.basis(counts)
        if outcome is None:
            scores["fault"] = Fault.FLAT_OUTCOME
            return
        rows = self.sample.rows
        steps = self.tested[0].steps
        ranks: Floats = np.zeros((0, len(counts)))
        if self.sample.design is not None or not (rows.is_simple and steps.is_simple):
            ranks = mid_ranks(levels.clip(0), counts) * (counts > 0)
        if self.sample.design is None:
            sums = self._sums(levels, projection, outcome)
            ranks = projection.residuals(ranks) * (counts > 0)
        else:
            whole = ranks**2 @ counts
            ranks = projection.residuals(ranks) * (counts > 0)
            sums = self._residual_sums(ranks, whole, counts, outcome)
        determined = sums.left <= SINGULAR * sums.whole
        r = np.clip(sums.cross / np.sqrt(np.where(determined, np.nan, sums.left)), -1.0, 1.0)
        free = counts.sum() - 1 - projection.df
        z = r * np.sqrt(free / sums.inflation)
        if not rows.is_simple:
            by_units = product_variances(ranks, outcome[None], rows)[:, 0]
            variance = null_variance(by_units, sums.left.clip(0) / counts.sum(), rows)
            z = ratio(sums.cross, np.sqrt(variance)) / design_inflation(self.sample)
        if Periods.apply_to(steps):
            z *= Periods(steps, counts).boosts(ranks)
        scores["statistic"] = r
        scores["z"] = np.where(determined, np.nan, z)
        scores["fault"][determined] = Fault.DETERMINED

    def _variance_shares(self, counts: Floats) -> Floats:
        """Each subject's share of the outcome's variance, as follow-up sets it; none if it has no
        say."""
        outcome = self.tested[0]
        if not (outcome.is_followed and self.sample.rows.is_simple):
            return np.zeros(0)
        own, variances = martingale_scores(outcome.steps, counts)
        return variances / (counts @ own**2)

    def _sums(self, levels: Ints, projection: Projection, outcome: Floats) -> _Sums:
        """In one pass over each feature's ranks, which are never held."""
        counts = projection.weights
        shares = self._variance_shares(counts)
        shares = ratio(shares, counts) if len(shares) else shares
        sums = rank_products(levels, counts, np.vstack([outcome, projection.basis]), 0.5, shares)
        whole = sums[:, -2]
        left = whole - (sums[:, 1:-2] ** 2).sum(axis=1)
        return _Sums(sums[:, 0], whole, left, inflation(sums, counts, self.sample.rows))

    def _residual_sums(
        self, ranks: Floats, whole: Floats, counts: Floats, outcome: Floats
    ) -> _Sums:
        """From the residuals of the ranks. Their spread can go with the outcome's, among covariates
        that set both, and that inflates the variance."""
        squares = ranks * ranks
        left = squares @ counts
        cross = ranks @ (counts * outcome)
        if not self.sample.is_flexible:
            return _Sums(cross, whole, left, np.ones(len(left)))
        shares = self._variance_shares(counts)
        shares = residual_variances(outcome, shares, counts, followed=len(shares) > 0)
        given_follow_up = ratio(squares @ (counts * shares) * counts.sum(), left)
        inflated = null_variance(np.ones(len(left)), given_follow_up, self.sample.rows)
        return _Sums(cross, whole, left, inflated)

    @property
    def steps(self) -> float:
        columns = 0 if self.sample.design is None else 8 + len(self.sample.design.columns)
        return len(self.sample.rows) * (1 + columns / 8) / 4

    @property
    def error_steps(self) -> float:
        return (2000 + len(self.sample.rows)) * len(self.axes) / 2

    def uncertainty(self, levels: Ints, counts: Floats) -> Iterator[Estimates]:
        rows = self.sample.rows
        units = None if rows.is_simple else rows.effective_units
        factor = design_inflation(self.sample) * (counts > 0)
        for value, gradient in self._gradients(levels.clip(0), counts):
            influence = [rows.influence((gradient * factor)[None])]
            yield Estimates(np.array([value]), Analytic(influence.copy, 1, units))

    def _gradients(self, levels: Ints, counts: Floats) -> Iterator[tuple[float, Floats]]:
        """Each statistic, and its derivative in the case weights, which also move every rank."""
        curves = [Curve(axis.steps, counts) for axis in self.tested]
        scores = np.array([imputed_ranks(axis.steps, counts) for axis in self.tested])
        projection = Projection.on(self.sample.design, counts, scores[1:])

        def standardised(values: Floats) -> tuple[Floats, Floats, float]:
            """The residuals at unit size, the slopes on the ranked covariates, and that size."""
            left = projection.residuals(values[None])[0]
            size = np.sqrt(counts @ left**2)
            slopes = projection.coefficients(values[None])[0][0]
            return left / size, slopes[len(slopes) - len(scores) + 1 :], size

        v, v_slopes, v_size = standardised(scores[0])
        for level, ranks in zip(levels, mid_ranks(levels, counts), strict=True):
            u, u_slopes, u_size = standardised(ranks)
            r = float(counts @ (u * v))
            on_u, on_v = counts * (v - r * u) / u_size, counts * (u - r * v) / v_size
            gradient = u * v - r * (u * u + v * v) / 2 + rank_gradient(curves[0], on_v)
            gradient += (sums_above(level, on_u) - sums_below(level, on_u)) / 2
            for curve, a, b in zip(curves[1:], u_slopes, v_slopes, strict=True):
                gradient -= rank_gradient(curve, a * on_u + b * on_v)
            yield r, gradient


@dataclass(frozen=True, eq=False)
class OriginalSpearman(Spearman):
    """Yan, Tang and Zhao's equation 2.5. It has no null distribution, so z stays the centred."""

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        super().fill(levels, counts, scores)
        n, outcome = counts.sum(), imputed_ranks(self.axes[0].steps, counts, original=True)
        products = rank_products(levels, counts, outcome[None], 1.0, np.zeros(0))[:, 0]
        values = (products + n / 2 * (counts @ outcome)) / n**2 - 1 / 4
        scores["statistic"] = np.where(scores["fault"] == Fault.NONE, values, np.nan)

    def _gradients(self, levels: Ints, counts: Floats) -> Iterator[tuple[float, Floats]]:
        n, curve = counts.sum(), Curve(self.axes[0].steps, counts)
        outcome = imputed_ranks(curve.steps, counts, original=True)
        for level in levels:
            ranks, weighted = n - sums_above(level, counts), counts * outcome
            total = float(ranks @ weighted)
            gradient = ranks * outcome + weighted.sum() - sums_below(level, weighted)
            gradient += rank_gradient(curve, counts * ranks, original=True) - 2 * total / n
            yield total / n**2 - 1 / 4, gradient / n**2
