"""The kernels of transformation.py: each row's terms, and their sums over the edges.

Row i lies between the edges `lower[i]` and `upper[i]`, which are values of h.
"""

import numpy as np

from survcca._support import Floats, Ints, kernel
from survcca.model.log_gamma import jet_at, normal_scores
from survcca.survival.normal import density_over, log_between

_BLOCK = 1024  # so many rows' values stay in the cache

# The columns of a row's terms. The first two are ∂ℓ/∂a and ∂ℓ/∂b. The next two are the information
# between each end and a shift of both, as −∂²ℓ/∂a² − ∂²ℓ/∂a∂b; those sums do not cancel in a narrow
# interval. The last four, for an estimated shape q, are ∂ℓ/∂q and the information between q and the
# lower end, the upper end and itself.
LOWER_SCORE, UPPER_SCORE, LOWER_SHIFT, UPPER_SHIFT = range(4)
SHAPE_SCORE, LOWER_SHAPE, UPPER_SHAPE, SHAPE_SHAPE = range(4, 8)


@kernel
def fill_terms(
    lower: Ints,
    upper: Ints,
    weights: Floats,
    edges: Floats,
    means: Floats,
    shape: float,
    section: Floats,
    terms: Floats,
) -> float:
    """The rows' weighted log likelihood, given each one's β′z; −∞ if the edges are out of order.

    It fills in `terms`: rows × 4, or rows × 8 for an estimated shape.
    """
    total = 0.0
    for start in range(0, len(means), _BLOCK):
        size = min(_BLOCK, len(means) - start)
        ends = np.empty(2 * size)
        for k in range(size):
            ends[2 * k] = edges[lower[start + k]] - means[start + k]
            ends[2 * k + 1] = edges[upper[start + k]] - means[start + k]
        jets = normal_scores(ends, shape, section)
        for k in range(size):
            i = start + k
            if weights[i] <= 0:
                continue
            a, a_w, a_q, a_ww, a_wq, a_qq = jet_at(jets, 2 * k)
            b, b_w, b_q, b_ww, b_wq, b_qq = jet_at(jets, 2 * k + 1)
            if not a < b:
                return -np.inf
            log_chance = log_between(a, b)
            total += weights[i] * log_chance

            # The derivatives in the two normal scores, and from there by the chain rule.
            by_a = -density_over(a, log_chance)
            by_b = density_over(b, log_chance)
            a = a if by_a else 0.0  # an infinite end adds nothing
            b = b if by_b else 0.0
            by_lower = by_a * a_w
            by_upper = by_b * b_w
            by_shift = by_lower + by_upper
            terms[i, LOWER_SCORE] = by_lower
            terms[i, UPPER_SCORE] = by_upper
            terms[i, LOWER_SHIFT] = by_lower * (a * a_w + by_shift) - by_a * a_ww
            terms[i, UPPER_SHIFT] = by_upper * (b * b_w + by_shift) - by_b * b_ww
            if terms.shape[1] > SHAPE_SCORE:
                by_shape = by_a * a_q + by_b * b_q
                terms[i, SHAPE_SCORE] = by_shape
                terms[i, LOWER_SHAPE] = by_lower * (a * a_q + by_shape) - by_a * a_wq
                terms[i, UPPER_SHAPE] = by_upper * (b * b_q + by_shape) - by_b * b_wq
                curvature = by_a * (a_qq - a * a_q * a_q) + by_b * (b_qq - b * b_q * b_q)
                terms[i, SHAPE_SHAPE] = by_shape * by_shape - curvature
    return total


@kernel
def sum_over_ends(
    lower: Ints, upper: Ints, weights: Floats, terms: Floats, column: int, n_edges: int
) -> tuple[Floats, Floats]:
    """From the rows' derivatives in their two ends, which are that `column` of their `terms` and
    the next: the weighted derivatives in each edge, and in each row's β′z."""
    by_edge = np.zeros(n_edges)
    by_mean = np.empty(len(weights))
    for i in range(len(weights)):
        by_edge[lower[i]] += weights[i] * terms[i, column]
        by_edge[upper[i]] += weights[i] * terms[i, column + 1]
        by_mean[i] = -weights[i] * (terms[i, column] + terms[i, column + 1])
    return by_edge, by_mean


@kernel
def edge_information(
    lower: Ints, upper: Ints, weights: Floats, z: Floats, terms: Floats, n_edges: int
) -> tuple[Floats, Floats, Floats]:
    """The tridiagonal information in the edges as L D L′: D's diagonal, and that below L's. Then
    the information between the edges and the coefficients of `z`: edges × p."""
    pivots = np.zeros(n_edges)
    ratios = np.zeros(n_edges)
    border = np.zeros((n_edges, z.shape[1]))
    for i in range(len(weights)):
        lower_shift = weights[i] * terms[i, LOWER_SHIFT]
        upper_shift = weights[i] * terms[i, UPPER_SHIFT]
        between_ends = weights[i] * terms[i, LOWER_SCORE] * terms[i, UPPER_SCORE]
        pivots[lower[i]] += lower_shift - between_ends
        pivots[upper[i]] += upper_shift - between_ends
        ratios[lower[i]] += between_ends
        for edge, shift in ((lower[i], lower_shift), (upper[i], upper_shift)):
            if shift != 0:
                for k in range(z.shape[1]):
                    border[edge, k] -= shift * z[i, k]
    for u in range(1, n_edges - 1):
        pivots[u] = max(pivots[u], 1e-100)
        pivots[u + 1] -= ratios[u] * ratios[u] / pivots[u]
        ratios[u] /= pivots[u]
    return pivots, ratios, border


@kernel
def solve_edges(pivots: Floats, ratios: Floats, values: Floats) -> None:
    """Solve the tridiagonal system for each column of `values`, in place. Its ends stay fixed."""
    last = len(pivots) - 1
    width = values.shape[1]
    for k in range(width):
        values[0, k] = values[last, k] = 0.0
    for u in range(1, last):
        for k in range(width):
            values[u, k] -= ratios[u - 1] * values[u - 1, k]
    for u in range(last - 1, 0, -1):
        for k in range(width):
            values[u, k] = values[u, k] / pivots[u] - ratios[u] * values[u + 1, k]


@kernel
def eliminate(matrix: Floats, values: Floats) -> None:
    """Solve a positive definite system by Gauss and Jordan, overwriting both arguments.

    Unlike LAPACK it raises nothing for a singular one, whose step is then refused.
    """
    p = len(values)
    for k in range(p):
        for row in range(p):
            if row != k:
                factor = matrix[row, k] / matrix[k, k]
                values[row] -= factor * values[k]
                for column in range(k, p):
                    matrix[row, column] -= factor * matrix[k, column]
    for k in range(p):
        values[k] /= matrix[k, k]
