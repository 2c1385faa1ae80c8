"""The two-stage normal-copula correlation of Shih and Louis (1995).

Each value becomes an interval of normal scores under its Kaplan–Meier curve: a censored time
is all that lies above it, a tied value is the step that it covers, and an untied value is the
single point at the middle of its step. The correlation maximises their likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, owens_t

from survcca._support import Bools, Floats, ratio
from survcca.errors import UndefinedError
from survcca.measures.measure import Measure, PairValue, no_spread
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin
from survcca.survival.scores import normal_density

_INFINITY = 8.5  # a normal score with less than 1e-17 beyond it
_STARTS = np.array([-0.9999, -0.99, -0.9, -0.6, -0.2, 0.2, 0.6, 0.9, 0.99, 0.9999])
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(64)
_SMALL_RECTANGLE = 1e-7  # below this, differences of the distribution function lose digits
_STEP = 1e-5


class _Scores(NamedTuple):
    low: Floats
    high: Floats
    point: Bools

    def take(self, rows: Bools) -> _Scores:
        return _Scores(self.low[rows], self.high[rows], self.point[rows])


class _MarginScores:
    """A margin's intervals on the rows in use, and the way back from them to the weights."""

    def __init__(self, margin: Margin, rows: Bools) -> None:
        self._curve = curve = margin.curve
        if (curve.masses > 0).sum() < 2:
            raise no_spread(margin)
        code, event = curve.steps.code, curve.steps.event
        # Ties are those of the sample, so that a resample's repeats do not turn into ties.
        untied = np.bincount(code, margin.counts * event)[code] == 1
        self._code, self._event, point = code[rows], event[rows], (event & untied)[rows]
        before = curve.survival[self._code - self._event]
        after = curve.survival[self._code] * self._event
        middle = (before + after) / 2
        tails = np.where(point, middle, before), np.where(point, middle, after)
        low, high = (np.clip(-ndtri(tail), -_INFINITY, _INFINITY) for tail in tails)
        self.scores = _Scores(low, high, point)

    def gradient(self, by_low: Floats, by_high: Floats) -> Floats:
        """From derivatives in the ends of the intervals to derivatives in the weights."""
        low, high, point = self.scores
        d_low = -ratio(by_low, normal_density(low) * (np.abs(low) < _INFINITY))
        d_high = -ratio(by_high, normal_density(high) * (np.abs(high) < _INFINITY))
        by_before = np.where(point, d_low / 2, d_low)
        by_after = np.where(point, d_low / 2, d_high) * self._event
        positions = np.concatenate([self._code - self._event, self._code])
        slopes = np.concatenate([by_before, by_after]) * self._curve.survival[positions]
        return self._curve.log_gradient_at(positions, slopes)


def _log_between(low: Floats, high: Floats) -> Floats:
    """log(Φ(high) − Φ(low)), accurate in both tails."""
    flip = low + high > 0
    upper, lower = log_ndtr(np.where(flip, -low, high)), log_ndtr(np.where(flip, -high, low))
    return upper + np.log(-np.expm1(np.minimum(lower - upper, -1e-300)))


def _log_density(x: Floats, y: Floats, rho: float) -> Floats:
    variance = 1 - rho * rho
    return -(x * x - 2 * rho * x * y + y * y) / (2 * variance) - np.log(2 * np.pi * variance**0.5)


def _distribution(h: Floats, k: Floats, rho: float) -> Floats:
    """The bivariate normal distribution function, by Owen's (1956) identity."""
    h, k, root = np.where(h == 0, 1e-150, h), np.where(k == 0, 1e-150, k), np.sqrt(1 - rho * rho)
    return (
        (ndtr(h) + ndtr(k) - ((h < 0) != (k < 0))) / 2
        - owens_t(h, (k / h - rho) / root)
        - owens_t(k, (h / k - rho) / root)
    )


def _two_points(x: _Scores, y: _Scores, rho: float) -> tuple[Floats, Floats]:
    a, b, variance = x.low, y.low, 1 - rho * rho
    score = (rho * variance + a * b * (1 + rho * rho) - rho * (a * a + b * b)) / variance**2
    return _log_density(a, b, rho), score


def _point_and_interval(x: _Scores, y: _Scores, rho: float) -> tuple[Floats, Floats]:
    root = np.sqrt(1 - rho * rho)
    ends = np.stack([y.low, y.high])
    z = (ends - rho * x.low) / root
    log_chance = _log_between(z[0], z[1])
    slopes = np.exp(-z * z / 2 - log_chance) * (rho * ends - x.low) / np.sqrt(2 * np.pi) / root**3
    return log_chance, slopes[1] - slopes[0]


def _two_intervals(x: _Scores, y: _Scores, rho: float) -> tuple[Floats, Floats]:
    h, k = np.stack([x.high, x.low, x.high, x.low]), np.stack([y.high, y.low, y.low, y.high])
    signs = np.array([1.0, 1.0, -1.0, -1.0])
    chance = signs @ _distribution(h, k, rho)
    small = chance < _SMALL_RECTANGLE
    log_chance = np.log(np.where(small, 1.0, chance))
    if small.any():
        x, y, root = x.take(small), y.take(small), np.sqrt(1 - rho * rho)
        half = (x.high - x.low) / 2
        z = x.low + half * (1 + _NODES[:, None])
        inner = _log_between((y.low - rho * z) / root, (y.high - rho * z) / root) - z * z / 2
        scale = _NODE_WEIGHTS[:, None] * half / np.sqrt(2 * np.pi)
        log_chance[small] = logsumexp(inner, axis=0, b=scale)
    return log_chance, signs @ np.exp(np.minimum(_log_density(h, k, rho) - log_chance, 300))


def _likelihood(x: _Scores, y: _Scores, rho: float) -> Floats:
    """Each row's log likelihood, up to a constant, and its derivative in rho."""
    out = np.empty((2, len(x.low)))
    for rows, first, second, form in (
        (x.point & y.point, x, y, _two_points),
        (x.point & ~y.point, x, y, _point_and_interval),
        (~x.point & y.point, y, x, _point_and_interval),
        (~x.point & ~y.point, x, y, _two_intervals),
    ):
        if rows.any():
            out[:, rows] = form(first.take(rows), second.take(rows), rho)
    return out


def _maximise(x: _Scores, y: _Scores, weights: Floats) -> float:
    """The best of a coarse grid, refined to a root of the score; ±1 if there is none."""
    from scipy.optimize import brentq

    heights, slopes = np.array([_likelihood(x, y, rho) @ weights for rho in _STARTS]).T
    best = int(heights.argmax())
    if heights[best] - heights.min() < 1e-10:
        raise UndefinedError("no subject is informative about both variables")
    for end in (0, len(_STARTS) - 1):
        if heights[end] >= heights[best] - 1e-10 and slopes[end] * _STARTS[end] > -1e-6:
            return float(np.sign(_STARTS[end]))
    other = best + (1 if slopes[best] > 0 else -1)
    if slopes[best] * slopes[other] > 0:
        raise UndefinedError("the copula likelihood has no clear maximum", "Use a rank method.")
    bracket = sorted((_STARTS[best], _STARTS[other]))
    return float(brentq(lambda rho: _likelihood(x, y, rho)[1] @ weights, *bracket, xtol=1e-13))


def _score_slopes(x: _Scores, y: _Scores, rho: float) -> tuple[Floats, Floats]:
    """The derivative of each row's score in the two ends of its x interval."""
    step = _STEP * np.where(x.point, 1.0, np.minimum(1.0, 100 * (x.high - x.low)))

    def slope(low: Floats | float, high: Floats | float) -> Floats:
        up = _likelihood(_Scores(x.low + low, x.high + high, x.point), y, rho)[1]
        down = _likelihood(_Scores(x.low - low, x.high - high, x.point), y, rho)[1]
        return (up - down) / (2 * step)

    return slope(step, 0.0), slope(0.0, step)


def copula(pair: Pair) -> PairValue:
    """The maximum-likelihood correlation. Its gradient carries the error of both curves."""
    rows = pair.weights > 0
    weights = pair.weights[rows]
    x, y = _MarginScores(pair.x, rows), _MarginScores(pair.y, rows)
    rho = _maximise(x.scores, y.scores, weights)

    def gradient() -> Floats:
        total = np.zeros(len(rows))
        if abs(rho) == 1:
            return total
        step = _STEP * (1 - abs(rho))
        here, up, down = (_likelihood(x.scores, y.scores, rho + d)[1] for d in (0, step, -step))
        total[rows] = here
        for own, other in ((x, y), (y, x)):
            by_low, by_high = _score_slopes(own.scores, other.scores, rho)
            total += own.gradient(weights * by_low, weights * by_high)
        return total * 2 * step / (weights @ (down - up))

    return PairValue(rho, gradient)


COPULA = Measure(
    "copula",
    "two-stage",
    "normal-copula correlation",
    "the likelihood of Kaplan–Meier normal scores",
    copula,
    short_follow_up="the estimate leans on the normal copula to describe the rest",
    row_cost=400,
)
