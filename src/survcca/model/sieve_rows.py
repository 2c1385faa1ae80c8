"""The rows' terms of the sieve likelihood, and their sums over the knots.

A row's log likelihood is a function of seven arguments: the low and the high end of the first
time's error, those of the second's, the correlation ρ, and each time's shape. It is the bivariate
normal one (bivariate_normal.py) at the ends' normal scores g. An exact time adds log ∂g/∂w.
"""

from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, kernel
from survcca.model.log_gamma import Jet, log_slope, normal_score
from survcca.pairwise.bivariate_normal import RHO, row_terms
from survcca.survival.normal_scores import Intervals

SHAPE = RHO + 1  # the argument that is the first time's shape; the second's follows


class Terms(NamedTuple):
    """Each row's derivatives in its arguments: rows × k, and rows × k × k.

    k is 7, or 5 if the errors are normal.
    """

    scores: Floats
    hessians: Floats


@kernel
def fill_terms(x: Intervals, y: Intervals, weights: Floats, rho: float, terms: Terms) -> float:
    """The weighted log likelihood of normal scores x and y. Its derivatives go to `terms`."""
    total = 0.0
    for i in range(len(weights)):
        if weights[i] != 0:
            score, hessian = terms.scores[i], terms.hessians[i]
            for k in range(SHAPE, len(score)):
                score[k] = 0.0
                for j in range(len(score)):
                    hessian[k, j] = hessian[j, k] = 0.0
            total += weights[i] * row_terms(x, y, i, rho, score, hessian)
    return total


@kernel
def _add(jet: Jet, factor: float, end: int, shape: int, hessian: Floats) -> None:
    """Add a multiple of a function's second derivatives in one end and one shape."""
    hessian[end, end] += factor * jet[3]
    hessian[end, shape] += factor * jet[4]
    hessian[shape, end] += factor * jet[4]
    hessian[shape, shape] += factor * jet[5]


@kernel
def _substitute(g: Jet, end: int, shape: int, score: Floats, hessian: Floats) -> None:
    """The chain rule: from derivatives in one end's normal score g, to those in the end itself."""
    for k in range(len(score)):
        hessian[shape, k] += g[2] * hessian[end, k]
        hessian[end, k] *= g[1]
    for k in range(len(score)):
        hessian[k, shape] += g[2] * hessian[k, end]
        hessian[k, end] *= g[1]
    _add(g, score[end], end, shape, hessian)
    score[shape] += g[2] * score[end]
    score[end] *= g[1]


@kernel
def apply_law(
    errors: Intervals, side: int, q: float, section: Floats, weights: Floats, terms: Terms
) -> float:
    """Turn `terms` in the normal scores of one time into terms in its `errors` and its shape q.

    Returns what that time's exact values add to the weighted log likelihood.
    """
    total = 0.0
    low, high, shape = 2 * side, 2 * side + 1, SHAPE + side
    for i in range(len(weights)):
        if weights[i] == 0:
            continue
        score, hessian = terms.scores[i], terms.hessians[i]
        _substitute(normal_score(errors.low[i], q, section), low, shape, score, hessian)
        if errors.point[i]:
            jacobian = log_slope(errors.low[i], q, section)
            total += weights[i] * jacobian[0]
            score[low] += jacobian[1]
            score[shape] += jacobian[2]
            _add(jacobian, 1.0, low, shape, hessian)
        elif errors.high[i] < np.inf:
            _substitute(normal_score(errors.high[i], q, section), high, shape, score, hessian)
    return total


@kernel
def assemble(
    places: Floats, offsets: Ints, shared: Ints, z: Floats, weights: Floats, terms: Terms
) -> tuple[Floats, Floats, Floats]:
    """The weighted sums of `terms`, in the values of h at the knots and the `shared` arguments.

    Parameters
    ----------
    places : Each end of each row, as a knot's number and a share of the way on: ends × rows.
    offsets : Where each time's knots start among all the knots, and then their number.
    shared : The arguments that are themselves parameters: ρ, and any estimated shapes.
    z : The whitened columns: rows × p.

    Returns
    -------
    The score and the information, with the knots first; and the information between those and each
    time's β, as parameters × times × p.
    """
    n_times = len(offsets) - 1
    size = offsets[-1] + len(shared)
    score = np.zeros(size)
    information = np.zeros((size, size))
    border = np.zeros((size, n_times, z.shape[1]))
    # The parameters that a row touches: through which argument, and with what share.
    parameter = np.empty(len(shared) + 8, np.int64)
    argument = np.empty(len(shared) + 8, np.int64)
    share = np.ones(len(shared) + 8)
    for k in range(len(shared)):
        parameter[k] = offsets[-1] + k
        argument[k] = shared[k]
    for i in range(len(weights)):
        if weights[i] == 0:
            continue
        count = len(shared)
        for end in range(len(places)):
            if np.isfinite(places[end, i]):
                knot = int(places[end, i])
                onward = places[end, i] - knot
                for step in range(2):
                    parameter[count] = offsets[end // 2] + knot + step
                    argument[count] = end
                    share[count] = onward if step else 1 - onward
                    count += 1
        hessian = terms.hessians[i]
        for a in range(count):
            weight = weights[i] * share[a]
            own = argument[a]
            score[parameter[a]] += weight * terms.scores[i, own]
            for b in range(count):
                information[parameter[a], parameter[b]] -= (
                    weight * share[b] * hessian[own, argument[b]]
                )
            for side in range(n_times):
                with_mean = weight * (hessian[own, 2 * side] + hessian[own, 2 * side + 1])
                for k in range(z.shape[1]):
                    border[parameter[a], side, k] += with_mean * z[i, k]
    return score, information, border
