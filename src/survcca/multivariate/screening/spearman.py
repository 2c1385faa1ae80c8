"""Spearman screening: the correlation of each feature's mid-ranks with the imputed rank."""

from dataclasses import dataclass

import numpy as np

from survcca._support import SINGULAR, Floats, Ints, ratio
from survcca.matrix.adjustment import covariate_basis, residuals
from survcca.measures.dominance import mid_ranks
from survcca.multivariate.screening.model import Fault, Scorer, Scores
from survcca.multivariate.screening.products import inflation, rank_products
from survcca.survival.efficient import Periods
from survcca.survival.scores import imputed_ranks, martingale_scores, product_variances


@dataclass(frozen=True, eq=False)
class Spearman(Scorer):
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
        sums, inflated = sums[:, :-1], inflation(sums, counts)
        left = sums[:, -1] - (sums[:, 1:-1] ** 2).sum(axis=1)
        determined = left <= SINGULAR * sums[:, -1]
        r = np.clip(sums[:, 0] / np.sqrt(np.where(determined, np.nan, left)), -1.0, 1.0)
        scores["statistic"] = r
        scores["z"] = r * np.sqrt((counts.sum() - 1 - len(covariates)) / inflated)
        rows, steps = self.sample.rows, self.axes[0].steps
        if not (rows.is_simple and steps.is_simple):
            ranks = residuals(mid_ranks(levels.clip(0), counts), covariates, counts) * (counts > 0)
            if not rows.is_simple:
                spreads = np.sqrt(product_variances(ranks, outcome[None], rows)[:, 0])
                least = np.sqrt(left.clip(0) * rows.least_weight / counts.sum())
                z = ratio(sums[:, 0], np.maximum(spreads, least))
                scores["z"] = np.where(determined, np.nan, z)
            scores["z"] *= 1.0 if steps.is_simple else Periods(steps, counts).boosts(ranks)
        scores["fault"][determined] = Fault.DETERMINED


@dataclass(frozen=True, eq=False)
class PrintedSpearman(Spearman):
    """Equations 2.2 and 2.5 as printed. They have no null distribution, so z stays the centred."""

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        super().fill(levels, counts, scores)
        n, outcome = counts.sum(), imputed_ranks(self.axes[0].steps, counts, printed=True)
        products = rank_products(levels, counts, outcome[None], 1.0, np.zeros(0))[:, 0]
        printed = (products + n / 2 * (counts @ outcome)) / n**2 - 1 / 4
        scores["statistic"] = np.where(scores["fault"] == Fault.NONE, printed, np.nan)
