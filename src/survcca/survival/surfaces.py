"""Bivariate survival surfaces, and the sums over their mass that correlations need.

A surface has a row for before the first event time of x and one for each event time, and
likewise columns for y. Its mass has the same shape: a cell per pair of event times, then one
last row and column for all that is left over.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from survcca._support import EMPTY, Floats, Ints, lazy, ratio, suffix_sums
from survcca.errors import quoted
from survcca.limits import require_memory
from survcca.survival import sweep
from survcca.survival.censoring import Pair
from survcca.survival.curve import Curve


class Surface(Protocol):
    """What a rank correlation asks of a surface."""

    shape: tuple[int, int]

    def values(self) -> Floats:
        """The whole surface."""

    def moments(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        """``mass @ g`` and ``f @ mass``."""

    def concordance(self) -> float:
        """The chance that two draws from the mass are concordant, less that of discordant."""

    def negative_mass(self) -> float:
        """The size of all negative cells together."""


def mass_of(values: Floats) -> Floats:
    """Second differences of a surface."""
    return np.diff(np.diff(values, axis=0, append=0.0), axis=1, append=0.0)


def _increments(scores: Floats) -> Floats:
    """Summation by parts: ``f @ mass @ g`` is ``_increments(f) @ surface @ _increments(g)``."""
    increments = scores.copy()
    increments[1:] -= scores[:-1]
    return increments


def _drops(tail: Floats) -> Floats:
    drops = tail.copy()
    drops[:-1] -= tail[1:]
    return drops


def require_room(pair: Pair, copies: int = 4) -> tuple[int, int]:
    """The shape of a surface, if there is memory for so many `copies`; by default Dabrowska's."""
    x, y = pair.x.axis, pair.y.axis
    shape = len(x.steps.times) + 1, len(y.steps.times) + 1
    require_memory(
        copies * shape[0] * shape[1],
        f"The {shape[0]:,} × {shape[1]:,} surface of {quoted(x.variable.label)} and "
        f"{quoted(y.variable.label)}",
        "Round the times to a coarser unit; or, for a correlation, use the default Dabrowska "
        "estimator, which never stores the surface.",
    )
    return shape


class Dabrowska:
    """Dabrowska's (1988) surface, streamed and never stored, with derivatives in the weights."""

    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._x, self._y = x, y = pair.x.curve, pair.y.curve
        self.shape = len(x.survival), len(y.survival)
        order = x.steps.order
        self._subjects = sweep.Subjects(
            x.steps.starts,
            x.steps.event[order],
            y.steps.code[order],
            y.steps.event[order],
            pair.weights[order],
            x.at_risk,
            x.failing,
            x.survival,
            y.survival,
        )

    def start(self) -> tuple[sweep.Subjects, Floats]:
        return self._subjects, sweep.scratch(self._subjects)

    def values(self) -> Floats:
        surface = np.empty(require_room(self._pair))
        sweep.fill(*self.start(), surface)
        return surface

    def _products(self, alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
        if not alpha[1:].any() and not beta[1:].any():
            return beta[0] * self._x.survival, alpha[0] * self._y.survival
        by_row, by_column = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        sweep.products(*self.start(), alpha, beta, by_row, by_column)
        return by_row, by_column

    def moments(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        by_row, by_column = self._products(_increments(f), _increments(g))
        return _drops(by_row), _drops(by_column)

    @lazy
    def _determinants(self) -> tuple[Floats, Floats]:
        by_row, by_column = np.zeros(self.shape[0]), np.zeros(self.shape[1])
        sweep.determinants(*self.start(), by_row, by_column)
        return by_row, by_column

    def concordance(self) -> float:
        return float(self._determinants[0].sum())

    def negative_mass(self) -> float:
        return sweep.negative_mass(*self.start())

    def moment_gradient(self, f: Floats, g: Floats) -> Floats:
        """The derivative of ``f @ mass @ g`` in each row's weight, at fixed f and g."""
        alpha, beta = _increments(f), _increments(g)
        if not beta[1:].any():
            return self._x.log_gradient(beta[0] * alpha * self._x.survival)
        if not alpha[1:].any():
            return self._y.log_gradient(alpha[0] * beta * self._y.survival)
        by_row, by_column = self._products(alpha, beta)
        return self._gradient(True, alpha, beta, alpha * by_row, beta * by_column)

    def concordance_gradient(self) -> Floats:
        """The derivative of `concordance` in each row's weight."""
        unused = np.empty(0)
        return 2 * self._gradient(False, unused, unused, *self._determinants)

    def _gradient(
        self, linear: bool, alpha: Floats, beta: Floats, by_row: Floats, by_column: Floats
    ) -> Floats:
        through_q = np.zeros(len(self._pair.weights))
        sweep.dependence_gradient(*self.start(), linear, alpha, beta, by_column.copy(), through_q)
        gradient = self._x.log_gradient(by_row) + self._y.log_gradient(by_column)
        gradient[self._x.steps.order] += through_q
        return gradient


class Stored:
    """A surface held whole in memory."""

    def __init__(self, values: Floats) -> None:
        self._values = values
        self.shape = values.shape[0], values.shape[1]

    def values(self) -> Floats:
        return self._values

    def moments(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        return _drops(self._values @ _increments(g)), _drops(_increments(f) @ self._values)

    def concordance(self) -> float:
        s = self._values
        same = np.einsum("uv,uv", s[:-1, :-1], s[1:, 1:])
        return 2 * float(same - np.einsum("uv,uv", s[:-1, 1:], s[1:, :-1]))

    def negative_mass(self) -> float:
        return -float(np.minimum(mass_of(self._values), 0).sum())


def _table(shape: tuple[int, int], rows: Ints, columns: Ints, weights: Floats) -> Floats:
    cells = np.bincount(rows * shape[1] + columns, weights, shape[0] * shape[1])
    return np.asarray(cells, dtype=np.float64).reshape(shape)


def _outlasted(curve: Curve) -> Ints:
    """How many event times each row is known to have survived."""
    return curve.steps.code - curve.steps.event


def _just_before(censoring: Curve, curve: Curve) -> Floats:
    positions = np.searchsorted(censoring.steps.times, curve.steps.times)
    return np.append(1.0, censoring.survival[positions])


def _last_event(curve: Curve) -> Ints:
    """For each step, the latest one with weight: a time whose events weigh nothing is no step."""
    return np.maximum.accumulate(np.arange(len(curve.failing)) * (curve.failing > 0))


def lin_ying(pair: Pair) -> Stored:
    """Lin and Ying (1993): the share seen to outlast (s, t), over the chance of such follow-up."""
    shape, x, y = require_room(pair, copies=6), pair.x.curve, pair.y.curve
    seen = suffix_sums(suffix_sums(_table(shape, _outlasted(x), _outlasted(y), pair.weights)), 1)
    if pair.shared is None:
        followed = np.outer(_just_before(pair.x.censoring, x), _just_before(pair.y.censoring, y))
    else:
        shared = pair.shared_curve
        followed = np.minimum.outer(_just_before(shared, x), _just_before(shared, y))
    values = ratio(seen, followed * pair.weights.sum())
    return Stored(values[np.ix_(_last_event(x), _last_event(y))])


def campbell(pair: Pair) -> Stored:
    """Campbell (1981): the curve of x at s, times the curve of y among those who outlast s."""
    shape, x, y = require_room(pair, copies=7), pair.x.curve, pair.y.curve
    at_risk = suffix_sums(suffix_sums(_table(shape, _outlasted(x), y.steps.code, pair.weights)), 1)
    failing = suffix_sums(_table(shape, _outlasted(x), y.steps.code, pair.weights * y.steps.event))
    given_x = np.cumprod(1 - ratio(failing, at_risk, EMPTY), axis=1)
    return Stored(x.survival[:, None] * given_x[_last_event(x)])


def prentice_cai(pair: Pair) -> Stored:
    """Prentice and Cai (1992): a Volterra recursion on the covariance of the two martingales."""
    shape, x, y = require_room(pair, copies=10), pair.x.curve, pair.y.curve

    def table(fails: Floats | bool) -> Floats:
        return _table(shape, x.steps.code, y.steps.code, pair.weights * fails)

    x_event, y_event = x.steps.event.astype(np.float64), y.steps.event.astype(np.float64)
    x_hazard, y_hazard = ratio(x.failing, x.at_risk)[:, None], ratio(y.failing, y.at_risk)
    at_risk = suffix_sums(suffix_sums(table(True)), 1)
    covariance = (
        table(x_event * y_event)
        - suffix_sums(table(x_event), 1) * y_hazard
        - suffix_sums(table(y_event)) * x_hazard
        + at_risk * x_hazard * y_hazard
    )
    rate = ratio(covariance, at_risk * (1 - x_hazard) * (1 - y_hazard), EMPTY**2)
    q = np.ones(shape)
    for u in range(1, shape[0]):
        q[u, 1:] = q[u - 1, 1:] + np.cumsum(q[u - 1, :-1] * rate[u, 1:])
    return Stored(x.survival[:, None] * y.survival * q)


SURFACES: dict[str, Callable[[Pair], Surface]] = {
    "dabrowska": Dabrowska,
    "lin-ying": lin_ying,
    "campbell": campbell,
    "prentice-cai": prentice_cai,
}
SURFACE_NAMES = {
    "dabrowska": "Dabrowska",
    "lin-ying": "Lin–Ying",
    "campbell": "Campbell",
    "prentice-cai": "Prentice–Cai",
}
