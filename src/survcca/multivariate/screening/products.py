"""Sums over the subjects of each feature's ranks times other values."""

import numpy as np

from survcca._support import Floats, Ints, ratio, vector_kernel
from survcca.data.rows import Rows
from survcca.multivariate.screening.levels import MISSING
from survcca.multivariate.screening.model import level_sizes
from survcca.survival.score_test import null_variance


@vector_kernel
def rank_products(
    levels: Ints, counts: Floats, targets: Floats, share: float, variances: Floats
) -> Floats:
    """Per feature, the weighted sums of rank × each target, of rank², and of
    rank² × `variances`.

    The rank is centred, and counts `share` of a value's ties: 1/2 for mid-ranks, 1 for ranks by ≤.
    """
    n, half = levels.shape[1], counts.sum() / 2
    out = np.empty((len(levels), len(targets) + 2))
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
        total = 0.0
        for i in range(len(variances)):
            total += ranks[i] * ranks[i] * variances[i]
        out[k, -2], out[k, -1] = squares, total
    return out


def inflation(sums: Floats, counts: Floats, rows: Rows) -> Floats:
    """Each feature's `null_variance` over its permutation variance.

    `sums` are its `rank_products` with each subject's share of the variance, as follow-up sets it.
    Censoring that depends on a feature raises the variance. Chance does so by under a tenth, or
    1/√n, and that much is tolerated so that it does not reorder the features.
    """
    n = counts.sum()
    given_follow_up = ratio(sums[:, -1] * (n - 1), sums[:, -2])
    return null_variance(np.ones(len(sums)), given_follow_up, rows, max(0.1, n**-0.5))
