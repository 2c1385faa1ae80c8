"""The likelihood of an Archimedean copula, for two variables seen as points or as intervals.

A row adds the log of the copula's mean density over what is known of it: at a point, along a line
or on a rectangle. That is its log likelihood less that under independence (Shih and Louis 1995).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from survcca._support import Bools, Floats, Ints
from survcca.errors import UndefinedError
from survcca.pairwise.families import STRONGEST, Archimedean
from survcca.survival.normal_scores import Intervals

# An interval of normal scores that is narrower than this counts as its middle. Differences of C
# across it would lose more digits than that does.
_NARROW = 0.01
_FAR = 8.0  # a normal score beyond which the survival function rounds to 0 or 1
_ROUNDING = 1e-15
_STEP = 1e-3  # of differences, in the strength and in a normal score


class _Side(NamedTuple):
    """One variable's survival function: at the start and at the end of each row's interval."""

    start: Floats
    end: Floats
    point: Bools

    @classmethod
    def of(cls, scores: Intervals, point: Bools) -> _Side:
        low = np.clip(scores.low, -_FAR, _FAR)
        middle = np.where(scores.point, low, (low + np.clip(scores.high, -_FAR, _FAR)) / 2)
        start = np.where(point, ndtr(-middle), ndtr(-np.minimum(scores.low, _FAR)))
        return cls(start, np.where(point, 0.0, ndtr(-scores.high)), point)

    @property
    def widths(self) -> Floats:
        return np.where(self.point, 1.0, self.start - self.end)


class _Corners(NamedTuple):
    """Where one function of (u, v) is wanted, and its sign in the chance of the row."""

    rows: Ints
    signs: Floats
    u: Floats
    v: Floats


def _corners(x: _Side, y: _Side, wanted: Bools) -> _Corners:
    """Of some rows. A corner on an axis adds nothing, and is left out."""
    parts = []
    for u, x_sign in ((x.start, 1.0), (x.end, -1.0)):
        for v, y_sign in ((y.start, 1.0), (y.end, -1.0)):
            rows = np.flatnonzero(wanted & (u > 0) & (v > 0))
            parts.append((rows, np.full(len(rows), x_sign * y_sign), u[rows], v[rows]))
    return _joined(parts)


def _joined(parts: Sequence[tuple[Any, ...]]) -> _Corners:
    return _Corners._make(np.concatenate(column) for column in zip(*parts, strict=True))


def _as_points(scores: Intervals) -> Bools:
    finite = np.clip(scores.high, -_FAR, _FAR) - np.clip(scores.low, -_FAR, _FAR)
    return scores.point | (finite < _NARROW)


class Cells:
    """What is known of each row, laid out once for any family and strength.

    The rows that count as `points` are by default those that are, and the narrow intervals.
    """

    def __init__(
        self, x: Intervals, y: Intervals, points: tuple[Bools, Bools] | None = None
    ) -> None:
        self.x, self.y = x, y
        self.points = points or (_as_points(x), _as_points(y))
        first, second = _Side.of(x, self.points[0]), _Side.of(y, self.points[1])
        self._exact = _corners(first, second, first.point & second.point)
        lines = (
            _corners(first, second, first.point & ~second.point),
            _corners(second, first, second.point & ~first.point),
        )
        self._lines = _joined(lines)
        self._rectangles = _corners(first, second, ~first.point & ~second.point)
        self._areas = first.widths * second.widths

    def log_ratios(self, family: Archimedean, strength: float) -> Floats:
        """Each row's log likelihood less that under independence."""
        theta = family.theta(strength)
        n = len(self._areas)
        chances = np.zeros(n)
        sizes = np.zeros(n)
        for (rows, signs, u, v), function in (
            (self._lines, family.conditional),
            (self._rectangles, family.cdf),
        ):
            terms = function(u, v, theta)
            chances += np.bincount(rows, signs * terms, n)
            sizes += np.bincount(rows, terms, n)
        found = np.log(np.maximum(chances, _ROUNDING * sizes + 1e-300) / self._areas)
        found[self._exact.rows] = family.log_density(self._exact.u, self._exact.v, theta)
        return found

    def moved(self, end: int, step: float) -> Cells:
        """With one of the four ends moved: the low and the high of x, and then those of y."""
        ends = [self.x.low, self.x.high, self.y.low, self.y.high]
        ends[end] = ends[end] + step
        x = Intervals(ends[0], ends[1], self.x.point)
        return Cells(x, Intervals(ends[2], ends[3], self.y.point), self.points)


def differences(function: Callable[[float], Floats], at: float) -> tuple[Floats, Floats]:
    """The first and the second derivative in a strength, from five points."""
    step = _STEP * min(1.0, 10 * (1 - abs(at)))
    far_down, down, here, up, far_up = (function(at + k * step) for k in range(-2, 3))
    first = (8 * (up - down) - (far_up - far_down)) / (12 * step)
    second = (16 * (up + down) - (far_up + far_down) - 30 * here) / (12 * step**2)
    return first, second


class FamilyFit:
    """The `strength` of greatest likelihood within a family."""

    def __init__(self, family: Archimedean, cells: Cells, weights: Floats) -> None:
        self._family = family
        self._cells = cells
        self._weights = weights

    def log_ratios(self, strength: float) -> Floats:
        return self._cells.log_ratios(self._family, strength)

    def _log_likelihood(self, strength: float) -> float:
        return float(self._weights @ self.log_ratios(strength))

    @cached_property
    def rough_strength(self) -> float:
        """To three decimals, by Brent's method. That is enough to compare likelihoods."""
        from scipy.optimize import minimize_scalar

        weakest = self._family.weakest
        found = minimize_scalar(
            lambda strength: -self._log_likelihood(strength),
            bounds=(weakest, STRONGEST),
            method="bounded",
            options={"xatol": _STEP},
        )
        for bound in (weakest, STRONGEST):
            if abs(found.x - bound) < 2 * _STEP and self._log_likelihood(bound) >= -found.fun:
                return bound
        return float(found.x)

    def _inside(self, strength: float) -> float:
        """The nearest strength about which differences stay within the family."""
        return max(strength, self._family.weakest + 2 * _STEP)

    @cached_property
    def strength(self) -> float:
        """To full precision, by two steps of Newton's method."""
        if abs(self._log_likelihood(0.5)) < 1e-10:
            raise UndefinedError("no subject is informative about both variables")
        strength = self.rough_strength
        for _ in range(2):
            if abs(strength) == STRONGEST or strength != self._inside(strength):
                break
            score, curvature = (
                float(self._weights @ d) for d in differences(self.log_ratios, strength)
            )
            strength -= float(np.clip(score / min(curvature, -1e-12), -2 * _STEP, 2 * _STEP))
        return float(np.clip(strength, -STRONGEST, STRONGEST))

    def derivatives(self) -> Floats:
        """Of the `strength`, by row: in its weight, then in its low and high end of x, and of y.

        At independence, if that is a bound, the score is not zero, and the likelihood need not be
        concave. The information is then the variance of the score, so that the estimate still has
        an error.
        """
        weights = self._weights
        at = self._inside(self.strength)
        scores, curvatures = differences(self.log_ratios, at)
        information = -(weights @ curvatures)
        if at != self.strength or information <= 0:
            information = weights @ (scores - weights @ scores / weights.sum()) ** 2
        by_ends = [
            weights * (self._scores(end, _STEP, at) - self._scores(end, -_STEP, at)) / (2 * _STEP)
            for end in range(4)
        ]
        return np.array([scores, *by_ends]) / information

    def _scores(self, end: int, step: float, strength: float) -> Floats:
        moved = self._cells.moved(end, step)
        return differences(lambda at: moved.log_ratios(self._family, at), strength)[0]
