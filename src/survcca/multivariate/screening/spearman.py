"""Spearman screening: the correlation of each feature's mid-ranks with the imputed rank."""

from dataclasses import dataclass

import numpy as np

from survcca._support import SINGULAR, Floats, Ints, vector_kernel
from survcca.matrix.adjustment import covariate_basis, residuals
from survcca.multivariate.screening.levels import MISSING
from survcca.multivariate.screening.model import Fault, Scorer, Scores, level_sizes
from survcca.survival.scores import imputed_ranks


@vector_kernel
def _rank_products(levels: Ints, counts: Floats, targets: Floats, share: float) -> Floats:
    """Per feature, the weighted sums of rank × each target, and last of rank².

    The rank is centred, and counts `share` of a value's ties: 1/2 for mid-ranks, 1 for ranks by ≤.
    """
    n, half = levels.shape[1], counts.sum() / 2
    out = np.empty((len(levels), len(targets) + 1))
    table, ranks = np.empty(n), np.empty(n)
    for k in range(len(levels)):
        level = levels[k]
        below = squares = 0.0
        for u in range(level_sizes(level, counts, table)):
            size = table[u]
            table[u] = below + share * size - half
            squares += size * table[u] ** 2
            below += size
        for i in range(n):
            ranks[i] = 0.0 if level[i] == MISSING else counts[i] * table[level[i]]
        for t in range(len(targets)):
            total = 0.0
            for i in range(n):
                total += ranks[i] * targets[t, i]
            out[k, t] = total
        out[k, -1] = squares
    return out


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
        sums = _rank_products(levels, counts, np.vstack([outcome, covariates]), 0.5)
        left = sums[:, -1] - (sums[:, 1:-1] ** 2).sum(axis=1)
        determined = left <= SINGULAR * sums[:, -1]
        r = np.clip(sums[:, 0] / np.sqrt(np.where(determined, np.nan, left)), -1.0, 1.0)
        scores["statistic"], scores["z"] = r, r * np.sqrt(counts.sum() - 1 - len(covariates))
        scores["fault"][determined] = Fault.DETERMINED


@dataclass(frozen=True, eq=False)
class PrintedSpearman(Spearman):
    """Equations 2.2 and 2.5 as printed. They have no null distribution, so z stays the centred."""

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        super().fill(levels, counts, scores)
        n, outcome = counts.sum(), imputed_ranks(self.axes[0].steps, counts, printed=True)
        products = _rank_products(levels, counts, outcome[None], 1.0)[:, 0]
        printed = (products + n / 2 * (counts @ outcome)) / n**2 - 1 / 4
        scores["statistic"] = np.where(scores["fault"] == Fault.NONE, printed, np.nan)
