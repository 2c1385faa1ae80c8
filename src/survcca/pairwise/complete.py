"""The classical correlations of variables with nothing censored: whole matrices, and pairs.

A matrix holds NaN for a variable that is constant under the weights.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betainc, ndtr

from survcca._support import EMPTY, Bools, Floats, Ints
from survcca.engine.engine import no_spread
from survcca.pairwise import signs
from survcca.pairwise.dominance import mid_ranks
from survcca.pairwise.measure import Classical, PairValue
from survcca.survival.censoring import Pair
from survcca.survival.margin import Columns
from survcca.threads import thread_map

# Bits cost n² / 128 word operations a pair and the tree about 3 n log₂ n, but bits take room.
_MOST_ROWS_AS_BITS = 1500
_MOST_BIT_WORDS = 4e6
_WORTH_THREADS = 1e6


def normalise(products: Floats, constant: Bools | None = None) -> Floats:
    """Of one matrix, or of a stack."""
    squares = products.diagonal(0, -2, -1)
    constant = squares <= EMPTY if constant is None else constant
    root = np.sqrt(np.where(constant, np.nan, squares))
    return products / (root[..., None] * root[..., None, :])


def gram(rows: Floats, weights: Floats) -> Floats:
    if (weights != 1).any():
        rows *= np.sqrt(weights)
    return rows @ rows.T


def spearman_matrix(columns: Columns, weights: Floats, parallel: bool) -> Floats:
    return normalise(gram(2 * mid_ranks(columns.levels, weights), weights))


def _suits_bits(levels: Ints, weights: Floats) -> bool:
    (size, n), total = levels.shape, weights.sum(axis=-1).max()
    small = total <= min(_MOST_ROWS_AS_BITS, 2 * n) and size * total**2 / 64 <= _MOST_BIT_WORDS
    return bool(small and size > 2 and not np.count_nonzero(weights % 1))


def kendall_matrices(columns: Columns, weights: Floats) -> Floats:
    if _suits_bits(columns.levels, weights):
        return normalise(signs.products_of_resamples(columns.levels, weights))
    return np.array([kendall_matrix(columns, row, False) for row in weights])


def kendall_matrix(columns: Columns, weights: Floats, parallel: bool) -> Floats:
    levels, (size, n) = columns.levels, columns.levels.shape
    if _suits_bits(levels, weights):
        repeated = levels.repeat(weights.astype(np.int64), axis=1)
        return normalise(signs.products_by_bits(repeated, parallel))
    products = np.zeros((size, size))
    fill_row = partial(signs.products_by_tree, levels, columns.orders, weights, products)
    thread_map(fill_row, range(size)[::-1], parallel=parallel and size * size * n > _WORTH_THREADS)
    return normalise(products)


def _rank_scores(level: Ints, weights: Floats) -> Floats:
    """Twice the centred mid-ranks: the weight below each row less the weight above it."""
    return 2 * mid_ranks(level[None], weights)[0]


def _normalised_estimate(pair: Pair, cross: float, squares: Sequence[float]) -> tuple[float, float]:
    for square, margin in zip(squares, (pair.x, pair.y), strict=True):
        if square <= EMPTY:
            raise no_spread(margin)
    scale = float(1 / np.sqrt(squares[0] * squares[1]))
    return scale * cross, scale


def spearman_pair(pair: Pair) -> PairValue:
    weights, a, b = pair.weights, pair.x.axis.level, pair.y.axis.level
    r, s = _rank_scores(a, weights), _rank_scores(b, weights)
    rr, ss = float(weights @ r**2), float(weights @ s**2)
    rho, scale = _normalised_estimate(pair, float(weights @ (r * s)), (rr, ss))

    def gradient() -> Floats:
        by_r, by_s = scale * s - rho * r / rr, scale * r - rho * s / ss
        direct = (r * by_r + s * by_s) / 2
        return direct - _rank_scores(a, weights * by_r) - _rank_scores(b, weights * by_s)

    return PairValue(rho, gradient)


def kendall_pair(pair: Pair) -> PairValue:
    weights, x, y = pair.weights, pair.x.axis, pair.y.axis
    agreement = signs.agreement(x.level, x.order, y.level, weights)
    untied = [weights.sum() - np.bincount(axis.level, weights)[axis.level] for axis in (x, y)]
    xx, yy = (float(weights @ part) for part in untied)
    tau, scale = _normalised_estimate(pair, float(weights @ agreement), (xx, yy))
    return PairValue(tau, lambda: 2 * scale * agreement - tau * (untied[0] / xx + untied[1] / yy))


def student_pvalue(pair: Pair, r: float, lost: int = 0) -> float:
    """Of a product-moment correlation, with `lost` covariates."""
    free = pair.weights.sum() - 2 - lost
    return float(betainc(free / 2, 0.5, max(1 - r * r, 0.0))) if free > 0 else np.nan


def permutation_variance(n: float, a: tuple[Any, Any], b: tuple[Any, Any]) -> Any:
    """Of Σ aᵢⱼ bᵢⱼ over i < j, given each antisymmetric array's Σᵢ (Σⱼ)² and Σᵢⱼ of squares
    (Daniels 1944)."""
    return ((a[0] - a[1]) * (b[0] - b[1]) / max(n - 2, 1) + a[1] * b[1] / 2) / (n * n - n)


def kendall_pvalue(pair: Pair, tau: float) -> float:
    n, sums = pair.weights.sum(), []
    for margin in (pair.x, pair.y):
        sizes = np.bincount(margin.axis.level, pair.weights)
        sums.append((sizes @ (2 * np.cumsum(sizes) - sizes - n) ** 2, sizes @ (n - sizes)))
    variance = 4 * permutation_variance(n, *sums) / (sums[0][1] * sums[1][1])
    return float(2 * ndtr(-abs(tau) / np.sqrt(variance)))


KENDALL = Classical(kendall_pair, kendall_matrix, kendall_pvalue, kendall_matrices)
SPEARMAN = Classical(spearman_pair, spearman_matrix, student_pvalue)
