"""The correlation of two standard normal variables that are seen as points or as intervals."""

import math

import numpy as np

from survcca._support import Floats, Ints, bare_kernel, kernel
from survcca.errors import UndefinedError
from survcca.survival.normal import LOG_ROOT_TWO_PI, density_over, log_between, upper_tail
from survcca.survival.normal_scores import Intervals

_STARTS = np.array([-0.9999, -0.99, -0.9, -0.6, -0.2, 0.2, 0.6, 0.9, 0.99, 0.9999])
_OWEN_NODES, _OWEN_WEIGHTS = np.polynomial.legendre.leggauss(20)
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(64)
_SMALL_RECTANGLE = 1e-7  # below this, differences of the distribution function lose digits
_ROWS_FOR_A_START = 4000
_FAR = 8.5  # a normal score with less than 1e-17 beyond it

# A row's log likelihood is a function of the low and high end of x, those of y, and rho.
RHO = 4
# Its terms in rho alone: the value, two derivatives, and those of the first in the four ends.
_HEIGHT, _SCORE, _CURVATURE, _ENDS = range(4)


@kernel
def _owen(h: float, a: float) -> float:
    """Owen's T function."""
    h, sign, a, base = abs(h), math.copysign(1.0, a), abs(a), 0.0
    if a > 1:
        p, q = upper_tail(h), upper_tail(a * h)
        base, sign, h, a = sign * ((p + q) / 2 - p * q), -sign, a * h, 1 / a
    total = 0.0
    for k in range(len(_OWEN_NODES)):
        square = 1 + (a * (1 + _OWEN_NODES[k]) / 2) ** 2
        total += _OWEN_WEIGHTS[k] * math.exp(-0.5 * h * h * square) / square
    return base + sign * total * a / (4 * math.pi)


@kernel
def _both_above(h: float, k: float, rho: float) -> float:
    """The chance that x > h and y > k, by Owen's (1956) identity."""
    if math.isinf(h) or math.isinf(k):
        return upper_tail(max(h, k))
    h, k, root = h if h != 0 else 1e-150, k if k != 0 else 1e-150, math.sqrt(1 - rho * rho)
    mean = (upper_tail(h) + upper_tail(k) - ((h < 0) != (k < 0))) / 2
    return mean - _owen(h, (k / h - rho) / root) - _owen(k, (h / k - rho) / root)


@kernel
def _log_rectangle(a: float, b: float, c: float, d: float, rho: float) -> float:
    """Of a < x < b and c < y < d."""
    chance = _both_above(a, c, rho) + _both_above(b, d, rho)
    chance -= _both_above(a, d, rho) + _both_above(b, c, rho)
    if chance >= _SMALL_RECTANGLE:
        return math.log(chance)
    if d - c < b - a:  # integrate along the narrower side
        a, b, c, d = c, d, a, b
    a, b = max(a, min(b, 0.0) - _FAR), min(b, max(a, 0.0) + _FAR)
    root, half, total = math.sqrt(1 - rho * rho), (b - a) / 2, -np.inf
    for k in range(len(_NODES)):
        z = a + half * (1 + _NODES[k])
        inner = log_between((c - rho * z) / root, (d - rho * z) / root) - z * z / 2
        total = np.logaddexp(total, inner + math.log(_NODE_WEIGHTS[k]))
    return total + math.log(max(half, 1e-300)) - LOG_ROOT_TWO_PI


@kernel
def _at_point(x: float, y: float, rho: float) -> tuple[float, float]:
    """The log density, and its derivative in rho."""
    v = 1 - rho * rho
    height = -(x * x - 2 * rho * x * y + y * y) / (2 * v) - 2 * LOG_ROOT_TWO_PI - math.log(v) / 2
    return height, (rho * v + x * y * (1 + rho * rho) - rho * (x * x + y * y)) / (v * v)


@bare_kernel
def _two_points(x: float, y: float, rho: float, slope: Floats, bend: Floats) -> float:
    v, (height, score) = 1 - rho * rho, _at_point(x, y, rho)
    for at, own, other in ((0, x, y), (2, y, x)):
        slope[at], bend[at, at] = (rho * other - own) / v, -1 / v
        bend[at, RHO] = bend[RHO, at] = (other * (1 + rho * rho) - 2 * rho * own) / (v * v)
    slope[RHO], bend[0, 2], bend[2, 0] = score, rho / v, rho / v
    turn = 1 - 3 * rho * rho + 2 * rho * x * y - x * x - y * y
    bend[RHO, RHO] = turn / (v * v) + 4 * rho * score / v
    return height


@bare_kernel
def _to_log(slope: Floats, bend: Floats) -> None:
    """From the upper triangle of a chance's relative second derivatives, to those of its log."""
    for i in range(RHO + 1):
        for j in range(i, RHO + 1):
            bend[i, j] = bend[j, i] = bend[i, j] - slope[i] * slope[j]


@bare_kernel
def _point_and_interval(
    x: float, low: float, high: float, rho: float, at: int, slope: Floats, bend: Floats
) -> float:
    """The point is end number `at`, and the interval is the other variable's."""
    root = math.sqrt(1 - rho * rho)
    height, by_x = log_between((low - rho * x) / root, (high - rho * x) / root), -rho / root
    for side, end in enumerate((low, high)):
        if not math.isinf(end):
            z, turn, k = (end - rho * x) / root, (rho * end - x) / root**3, 2 - at + side
            share = (2 * side - 1) * density_over(z, height)
            slope[at] += share * by_x
            slope[k] = share / root
            slope[RHO] += share * turn
            bend[at, at] -= share * z * by_x * by_x
            bend[min(at, k), max(at, k)], bend[k, k] = -slope[k] * z * by_x, -slope[k] * z / root
            bend[at, RHO] -= share * (1 / root**3 + z * by_x * turn)
            bend[k, RHO] = share * (rho / root**3 - z * turn / root)
            bend[RHO, RHO] += share * (end / root**3 + 3 * rho * turn / root**2 - z * turn * turn)
    _to_log(slope, bend)
    slope[at] -= x
    bend[at, at] -= 1
    return height - x * x / 2 - LOG_ROOT_TWO_PI


@bare_kernel
def _two_intervals(
    a: float, b: float, c: float, d: float, rho: float, slope: Floats, bend: Floats
) -> float:
    v, ends = 1 - rho * rho, (a, b, c, d)
    height = log_between(a, b) if c == -np.inf == -d else _log_rectangle(a, b, c, d, rho)
    for i in range(4):
        if not math.isinf(ends[i]):
            low, high, mean = ends[2 - i // 2 * 2], ends[3 - i // 2 * 2], rho * ends[i]
            along = log_between((low - mean) / math.sqrt(v), (high - mean) / math.sqrt(v))
            slope[i] = (2 * (i % 2) - 1) * density_over(ends[i], max(height - along, -300.0))
            bend[i, i] = -ends[i] * slope[i]
    for i in range(2):
        for j in range(2, 4):
            h, k = ends[i], ends[j]
            if not (math.isinf(h) or math.isinf(k)):
                corner, score = _at_point(h, k, rho)
                share = (1 - 2 * ((i + j) % 2)) * math.exp(min(corner - height, 300.0))
                slope[RHO] += share
                bend[RHO, RHO] += share * score
                bend[i, j] = share
                for at, own, other in ((i, h, k), (j, k, h)):
                    bend[at, at] -= rho * share
                    bend[at, RHO] -= share * (own - rho * other) / v
    _to_log(slope, bend)
    return height


@bare_kernel
def row_terms(x: Intervals, y: Intervals, i: int, rho: float, slope: Floats, bend: Floats) -> float:
    """Row i's log likelihood. Its first derivatives go to `slope`, and its second to `bend`."""
    for j in range(RHO + 1):
        slope[j] = 0.0
        for k in range(RHO + 1):
            bend[j, k] = 0.0
    if x.point[i] and y.point[i]:
        return _two_points(x.low[i], y.low[i], rho, slope, bend)
    if x.point[i] or y.point[i]:
        own, other = (x, y) if x.point[i] else (y, x)
        at = 2 * y.point[i]
        return _point_and_interval(own.low[i], other.low[i], other.high[i], rho, at, slope, bend)
    return _two_intervals(x.low[i], x.high[i], y.low[i], y.high[i], rho, slope, bend)


@kernel
def _first_alike(x: Intervals, y: Intervals) -> Ints:
    """For each row, the first with the same two intervals: found by a hash, which may miss some."""
    first, slots = np.arange(len(x.low)), np.full(1024, -1)
    for i in range(len(first)):
        if not (x.point[i] or y.point[i]):
            key = (
                min(max(x.low[i], -50.0), 50.0) * 7919.3
                + min(max(y.low[i], -50.0), 50.0) * 104729.7
            )
            slot = int(key) & 1023
            j = slots[slot]
            same = j >= 0 and x.low[j] == x.low[i] and x.high[j] == x.high[i]
            if same and y.low[j] == y.low[i] and y.high[j] == y.high[i]:
                first[i] = j
            else:
                slots[slot] = i
    return first


@bare_kernel
def _sums(
    x: Intervals, y: Intervals, weights: Floats, rho: float, every: int, scratch: Floats
) -> tuple[float, float, float]:
    """The log likelihood of one row in `every`, and its two derivatives in rho."""
    slope, bend, height, score, curvature = scratch[0], scratch[1:], 0.0, 0.0, 0.0
    for i in range(0, len(weights), every):
        if weights[i] != 0:
            height += weights[i] * row_terms(x, y, i, rho, slope, bend)
            score, curvature = (
                score + weights[i] * slope[RHO],
                curvature + weights[i] * bend[RHO, RHO],
            )
    return height, score, curvature


@kernel
def _terms(x: Intervals, y: Intervals, first: Ints, rho: float) -> Floats:
    terms = np.zeros((len(first), _ENDS + RHO))
    slope, bend = np.empty(RHO + 1), np.empty((RHO + 1, RHO + 1))
    for i in range(len(first)):
        if first[i] == i:
            terms[i, _HEIGHT] = row_terms(x, y, i, rho, slope, bend)
            terms[i, _SCORE], terms[i, _CURVATURE] = slope[RHO], bend[RHO, RHO]
            for k in range(RHO):
                terms[i, _ENDS + k] = bend[k, RHO]
        elif first[i] >= 0:
            for k in range(_ENDS + RHO):
                terms[i, k] = terms[first[i], k]
    return terms


@kernel
def _newton(
    x: Intervals,
    y: Intervals,
    weights: Floats,
    rho: float,
    low: float,
    high: float,
    strict: bool,
    every: int,
) -> float:
    """A root of the score. If `strict`, NaN unless the likelihood is concave on the way."""
    scratch, last = np.empty((RHO + 2, RHO + 1)), 0.0
    for _ in range(12 if strict else 100):
        _, score, curvature = _sums(x, y, weights, rho, every, scratch)
        concave = curvature < -1e-9
        if strict and not concave:
            return np.nan
        step = -score / curvature if concave else np.inf
        size = abs(step) / (1 - rho * rho)
        # Each step is near the square of the last, times a factor that those two show.
        if size < 1e-8 or (size < 1e-5 and size**3 < 1e-13 * last * last):
            return rho + step
        low, high = (rho, high) if score > 0 else (low, rho)
        inside = low < rho + step < high
        rho, last = (rho + step, size) if inside else ((low + high) / 2, 0.0)
    return np.nan if strict else rho


class NormalCorrelation:
    """The correlation `rho` of greatest likelihood; ±1 if that rises all the way.

    The search starts from a `guess`, or in a large sample from the answer for some of the rows.
    """

    def __init__(self, x: Intervals, y: Intervals, weights: Floats, guess: float = 0.0) -> None:
        self._weights, self._first = weights, _first_alike(x, y)
        self._data = x, y, 1.0 * np.bincount(self._first, weights, len(weights))
        if (every := len(weights) // _ROWS_FOR_A_START) > 2:
            guess = _newton(x, y, weights, guess, -0.99, 0.99, True, every)
        rho = _newton(*self._data, guess if abs(guess) < 0.95 else 0.0, -0.99, 0.99, True, 1)
        self.rho = self._search() if math.isnan(rho) else rho

    def _totals(self, rho: float) -> tuple[float, float, float]:
        return _sums(*self._data, rho, 1, np.empty((RHO + 2, RHO + 1)))

    def _search(self) -> float:
        """The best of a coarse grid, refined."""
        heights, slopes, _ = np.array([self._totals(rho) for rho in _STARTS.tolist()]).T
        best = int(heights.argmax())
        if heights[best] - heights.min() < 1e-10:
            raise UndefinedError("no subject is informative about both variables")
        for end in (0, len(_STARTS) - 1):
            if heights[end] >= heights[best] - 1e-10 and slopes[end] * _STARTS[end] > -1e-6:
                return float(np.sign(_STARTS[end]))
        other = best + (1 if slopes[best] > 0 else -1)
        if slopes[best] * slopes[other] > 0:
            raise UndefinedError("the copula likelihood has no clear maximum", "Use a rank method.")
        low, high = sorted(_STARTS[[best, other]].tolist())
        return _newton(*self._data, (low + high) / 2, low, high, False, 1)

    def log_ratios(self) -> Floats:
        """Each row's log likelihood less that under independence; zero without weight."""
        x, y, weights = self._data
        first = np.where(weights[self._first] != 0, self._first, -1)
        rho = float(np.clip(self.rho, _STARTS[0], _STARTS[-1]))
        return _terms(x, y, first, rho)[:, _HEIGHT] - _terms(x, y, first, 0.0)[:, _HEIGHT]

    def derivatives(self) -> Floats:
        """Of `rho`, by row: in its weight, then in its low and high end of x, and of y."""
        weights, (x, y, _) = self._weights, self._data
        if abs(self.rho) == 1:
            return np.zeros((5, len(weights)))
        terms = _terms(x, y, np.where(self._data[2][self._first] != 0, self._first, -1), self.rho).T
        moved = np.vstack([terms[_SCORE], weights * terms[_ENDS:]])
        return moved / -(weights @ terms[_CURVATURE])
