"""Spearman screening: the correlation of each feature's mid-ranks with the imputed rank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survcca._support import SINGULAR, Floats, Ints, ratio
from survcca.inference.estimates import Analytic, Estimates
from survcca.matrix.adjustment import covariate_basis, residuals
from survcca.multivariate.screening.model import Fault, Scores, Screener
from survcca.multivariate.screening.products import inflation, rank_products
from survcca.pairwise.dominance import mid_ranks, sums_above, sums_below
from survcca.survival.curve import Curve
from survcca.survival.efficient import Periods
from survcca.survival.score_test import martingale_scores, null_variance, product_variances
from survcca.survival.scores import imputed_ranks, rank_gradient


@dataclass(frozen=True, eq=False)
class Spearman(Screener):
    """The centred statistic, with the covariates' own rank scores partialled out."""

    def basis(self, counts: Floats) -> tuple[Floats, Floats | None]:
        """Orthonormal scores under `counts`: of the covariates, and of what is left of the outcome.

        A covariate that adds nothing on these rows is left out; such an outcome is None.
        """
        scores = np.array([imputed_ranks(axis.steps, counts) for axis in self.axes])
        basis = covariate_basis(scores[1:], counts)
        outcome = residuals(scores[0], basis, counts)
        left = counts @ outcome**2
        varies = left > SINGULAR * max(counts @ scores[0] ** 2, 1.0)
        return basis, outcome / np.sqrt(left) if varies else None

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        covariates, outcome = self.basis(counts)
        if outcome is None:
            scores["fault"] = Fault.FLAT_OUTCOME
            return
        variances: Floats = np.zeros(0)  # of each score, as a share of their sum of squares
        if (self.axes[0].censored or self.axes[0].delayed) and self.sample.rows.is_simple:
            own, variances = martingale_scores(self.axes[0].steps, counts)
            variances = ratio(variances / (counts @ own**2), counts)
        sums = rank_products(levels, counts, np.vstack([outcome, covariates]), 0.5, variances)
        inflated = inflation(sums, counts, self.sample.rows)
        sums = sums[:, :-1]
        left = sums[:, -1] - (sums[:, 1:-1] ** 2).sum(axis=1)
        determined = left <= SINGULAR * sums[:, -1]
        r = np.clip(sums[:, 0] / np.sqrt(np.where(determined, np.nan, left)), -1.0, 1.0)
        scores["statistic"] = r
        scores["z"] = r * np.sqrt((counts.sum() - 1 - len(covariates)) / inflated)
        rows, steps = self.sample.rows, self.axes[0].steps
        if not (rows.is_simple and steps.is_simple):
            ranks = residuals(mid_ranks(levels.clip(0), counts), covariates, counts) * (counts > 0)
            if not rows.is_simple:
                by_units = product_variances(ranks, outcome[None], rows)[:, 0]
                variance = null_variance(by_units, left.clip(0) / counts.sum(), rows)
                z = ratio(sums[:, 0], np.sqrt(variance))
                scores["z"] = np.where(determined, np.nan, z)
            scores["z"] *= 1.0 if steps.is_simple else Periods(steps, counts).boosts(ranks)
        scores["fault"][determined] = Fault.DETERMINED

    @property
    def error_steps(self) -> float:
        return (2000 + len(self.sample.rows)) * len(self.axes) / 2

    def uncertainty(self, levels: Ints, counts: Floats) -> Iterator[Estimates]:
        rows = self.sample.rows
        units = None if rows.is_simple else rows.n_units
        for value, gradient in self._gradients(levels.clip(0), counts):
            influence = [rows.influence((gradient * (counts > 0))[None])]
            yield Estimates(np.array([value]), Analytic(influence.copy, 1, units))

    def _gradients(self, levels: Ints, counts: Floats) -> Iterator[tuple[float, Floats]]:
        """Each statistic, and its derivative in the case weights, which also move every rank."""
        curves = [Curve(axis.steps, counts) for axis in self.axes]
        scores = np.array([imputed_ranks(axis.steps, counts) for axis in self.axes])
        # Takes a variable to its slopes on the covariates' scores.
        roots = np.sqrt(counts)
        slopes_of = np.linalg.pinv((scores[1:] * roots).T, rcond=np.sqrt(SINGULAR)) * roots

        def standardised(values: Floats) -> tuple[Floats, Floats, float]:
            slopes = slopes_of @ values
            left = values - slopes @ scores[1:]
            size = np.sqrt(counts @ left**2)
            return left / size, slopes, size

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
            total = ranks @ weighted
            gradient = ranks * outcome + weighted.sum() - sums_below(level, weighted)
            gradient += rank_gradient(curve, counts * ranks, original=True) - 2 * total / n
            yield total / n**2 - 1 / 4, gradient / n**2
