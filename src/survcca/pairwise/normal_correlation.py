"""The correlation of greatest likelihood for two normal variables, seen as points or intervals.

Each row's log likelihood is in bivariate_normal.py. Newton's method finds the root of its score.
"""

import math
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, kernel
from survcca.errors import UndefinedError
from survcca.pairwise.bivariate_normal import RHO, row_terms
from survcca.pairwise.rectangles import Rectangles, chance_derivatives, chances, rectangles_of
from survcca.survival.normal_scores import Intervals

_GRID = np.array([-0.9999, -0.99, -0.9, -0.6, -0.2, 0.2, 0.6, 0.9, 0.99, 0.9999])
_ROWS_FOR_A_START = 4000
_HASH_SLOTS = 1024

# A row's terms: its log likelihood, two derivatives in ρ, and those of the first in the four ends.
_LOG_LIKELIHOOD, _SCORE, _CURVATURE, _ENDS = range(4)


class _Data(NamedTuple):
    """Some rows, with the `rectangles_of` those that have weight."""

    x: Intervals
    y: Intervals
    weights: Floats
    rectangles: Rectangles


@kernel
def _first_alike(x: Intervals, y: Intervals) -> Ints:
    """For each row, the first with the same two intervals: found by a hash, which may miss some."""
    first = np.empty(len(x.low), np.int64)
    slots = np.full(_HASH_SLOTS, -1)
    for i in range(len(first)):
        first[i] = i
        if x.point[i] or y.point[i]:
            continue
        key = min(max(x.low[i], -50.0), 50.0) * 7919.3 + min(max(y.low[i], -50.0), 50.0) * 104729.7
        slot = int(key) & (_HASH_SLOTS - 1)
        j = slots[slot]
        same_x = j >= 0 and x.low[j] == x.low[i] and x.high[j] == x.high[i]
        if same_x and y.low[j] == y.low[i] and y.high[j] == y.high[i]:
            first[i] = j
        else:
            slots[slot] = i
    return first


@kernel
def _terms(data: _Data, rho: float) -> Floats:
    """Those of each row that has weight, and zeros for the others: 7 × rows."""
    chance = chances(data.rectangles, rho)
    terms = np.zeros((_ENDS + RHO, len(chance)))
    score = np.empty(RHO + 1)
    hessian = np.empty((RHO + 1, RHO + 1))
    for i in range(len(chance)):
        if data.weights[i] != 0:
            terms[_LOG_LIKELIHOOD, i] = row_terms(data.x, data.y, i, rho, chance[i], score, hessian)
            terms[_SCORE, i] = score[RHO]
            terms[_CURVATURE, i] = hessian[RHO, RHO]
            for end in range(RHO):
                terms[_ENDS + end, i] = hessian[end, RHO]
    return terms


@kernel
def _derivatives(data: _Data, rho: float) -> tuple[float, float]:
    """The first and the second of the whole log likelihood, in ρ."""
    x, y, weights, rectangles = data
    chance = chances(rectangles, rho)
    by_rho = chance_derivatives(rectangles, rho)
    score = np.empty(RHO + 1)
    hessian = np.empty((RHO + 1, RHO + 1))
    first = 0.0
    second = 0.0
    for i in range(len(weights)):
        if chance[i] > 0:  # which spares the derivatives in the ends
            own = by_rho[0, i] / chance[i]
            first += weights[i] * own
            second += weights[i] * (by_rho[1, i] / chance[i] - own * own)
        elif weights[i] != 0:
            row_terms(x, y, i, rho, 0.0, score, hessian)
            first += weights[i] * score[RHO]
            second += weights[i] * hessian[RHO, RHO]
    return first, second


@kernel
def _newton(data: _Data, rho: float, low: float, high: float, strict: bool) -> float:
    """A root of the score between `low` and `high`, which are halved if a step would leave them.

    If `strict`, it is NaN unless the likelihood is concave on the way.
    """
    last_size = 0.0
    for _ in range(12 if strict else 100):
        score, curvature = _derivatives(data, rho)
        concave = curvature < -1e-9
        if strict and not concave:
            return np.nan
        step = -score / curvature if concave else np.inf
        size = abs(step) / (1 - rho * rho)
        # Each step is near the square of the last, times a factor that those two show.
        if size < 1e-8 or (size < 1e-5 and size**3 < 1e-13 * last_size * last_size):
            return rho + step
        if score > 0:
            low = rho
        else:
            high = rho
        if low < rho + step < high:
            rho += step
            last_size = size
        else:
            rho = (low + high) / 2
            last_size = 0.0
    return np.nan if strict else rho


@kernel
def _merged(x: Intervals, y: Intervals, weights: Floats) -> tuple[_Data, Ints]:
    """The data in which the first of like rows has all their weight; and each row's first."""
    first = _first_alike(x, y)
    merged = np.zeros(len(weights))
    for i in range(len(weights)):
        merged[first[i]] += weights[i]
    return _Data(x, y, merged, rectangles_of(x, y, merged)), first


@kernel
def _from_guess(x: Intervals, y: Intervals, weights: Floats, guess: float) -> float:
    """The maximum, or NaN if Newton's method does not lead straight to it."""
    start = guess if abs(guess) < 0.95 else 0.0
    return _newton(_merged(x, y, weights)[0], start, -0.99, 0.99, True)


@kernel
def many_correlations(stacked: Intervals, weights: Floats, pairs: Ints, guesses: Floats) -> Floats:
    """For some `pairs` of the `stacked` variables (variables × rows), each `_from_guess`."""
    found = np.empty(len(pairs))
    for number in range(len(pairs)):
        i = pairs[number, 0]
        j = pairs[number, 1]
        x = Intervals(stacked.low[i], stacked.high[i], stacked.point[i])
        y = Intervals(stacked.low[j], stacked.high[j], stacked.point[j])
        found[number] = _from_guess(x, y, weights, guesses[number])
    return found


class NormalCorrelation:
    """The correlation `rho` of greatest likelihood; ±1 if that rises all the way.

    The search starts from a `guess`, or in a large sample from the answer for some of the rows.
    Rows with the same two intervals are taken together.
    """

    def __init__(self, x: Intervals, y: Intervals, weights: Floats, guess: float = 0.0) -> None:
        self._x = x
        self._y = y
        self._weights = weights
        if (stride := len(weights) // _ROWS_FOR_A_START) > 2:
            some = np.arange(0, len(weights), stride)
            guess = _from_guess(x.take(some), y.take(some), weights[some], guess)
        self.rho = _from_guess(x, y, weights, guess)
        if math.isnan(self.rho):
            self.rho = _search(_merged(x, y, weights)[0])

    def log_ratios(self) -> Floats:
        """Each row's log likelihood less that under independence; zero without weight."""
        data, first = _merged(self._x, self._y, self._weights)
        rho = float(np.clip(self.rho, _GRID[0], _GRID[-1]))
        return (_terms(data, rho)[_LOG_LIKELIHOOD] - _terms(data, 0.0)[_LOG_LIKELIHOOD])[first]

    def derivatives(self) -> Floats:
        """Of `rho`, by row: in its weight, then in its low and high end of x, and of y."""
        weights = self._weights
        if abs(self.rho) == 1:
            return np.zeros((1 + RHO, len(weights)))
        data, first = _merged(self._x, self._y, self._weights)
        terms = _terms(data, self.rho).take(first, axis=1)
        moved = np.vstack([terms[_SCORE], weights * terms[_ENDS:]])
        return moved / -(weights @ terms[_CURVATURE])


def _search(data: _Data) -> float:
    """The best correlation of a coarse grid, refined."""
    sums = np.array([_terms(data, rho) @ data.weights for rho in _GRID.tolist()])
    log_likelihoods = sums[:, _LOG_LIKELIHOOD]
    scores = sums[:, _SCORE]
    best = int(log_likelihoods.argmax())
    if log_likelihoods[best] - log_likelihoods.min() < 1e-10:
        raise UndefinedError("no subject is informative about both variables")
    for end in (0, len(_GRID) - 1):
        is_best = log_likelihoods[end] >= log_likelihoods[best] - 1e-10
        if is_best and scores[end] * _GRID[end] > -1e-6:
            return float(np.sign(_GRID[end]))
    other = best + (1 if scores[best] > 0 else -1)
    if scores[best] * scores[other] > 0:
        raise UndefinedError("the copula likelihood has no clear maximum", "Use a rank method.")
    low, high = sorted(_GRID[[best, other]].tolist())
    return _newton(data, (low + high) / 2, low, high, False)
