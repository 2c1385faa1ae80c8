"""Bivariate survival surfaces, and the sums over their mass that correlations need.

A surface has a row for before the first event time of x and one for each event time, and
likewise columns for y. Its mass has the same shape: a cell per pair of event times, then one
last row and column for all that is left over.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import chain
from typing import Protocol

import numpy as np

from survcca._support import EMPTY, Floats, Ints, ratio, suffix_sums
from survcca.limits import require_memory
from survcca.survival import sweep
from survcca.survival.censoring import Pair
from survcca.survival.curve import Curve
from survcca.threads import in_parts
from survcca.words import quoted

_BLOCK_CELLS = 2**17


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


def require_room(pair: Pair) -> tuple[int, int]:
    """The shape of a surface, if there is memory for it and its mass."""
    x, y = pair.x.axis, pair.y.axis
    shape = len(x.steps.times) + 1, len(y.steps.times) + 1
    require_memory(
        4 * shape[0] * shape[1],
        f"The {shape[0]:,} × {shape[1]:,} surface of {quoted(x.variable.label)} and "
        f"{quoted(y.variable.label)}",
        "Round the times to a coarser unit; or use a correlation, which never stores the surface.",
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

    @cached_property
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


class Streamed:
    """A surface that is made a few rows at a time, from the first, and never stored."""

    def __init__(self, pair: Pair, blocks: Callable[[Pair], Iterator[Floats]]) -> None:
        self._pair, self._make = pair, partial(blocks, pair)
        self.shape = len(pair.x.curve.survival), len(pair.y.curve.survival)

    @cached_property
    def _small(self) -> list[Floats] | None:
        return list(self._make()) if self.shape[0] * self.shape[1] <= _BLOCK_CELLS else None

    def _blocks(self) -> Iterable[Floats]:
        return self._small or self._make()

    def _overlapping(self) -> Iterator[Floats]:
        """Each block after the last row before it, and then the last row before one of zeros."""
        last: Floats = np.zeros((0, self.shape[1]))
        for block in chain(self._blocks(), [np.zeros((1, self.shape[1]))]):
            yield np.vstack([last, block])
            last = block[-1:]

    def values(self) -> Floats:
        require_room(self._pair)
        return np.vstack(list(self._blocks()))

    def moments(self, f: Floats, g: Floats) -> tuple[Floats, Floats]:
        alpha, beta, by_row, by_column = _increments(f), _increments(g), [], np.zeros(len(g))
        for block in self._blocks():
            by_row.append(block @ beta)
            by_column, alpha = by_column + alpha[: len(block)] @ block, alpha[len(block) :]
        return _drops(np.concatenate(by_row)), _drops(by_column)

    def concordance(self) -> float:
        dot = partial(np.einsum, "uv,uv")
        parts = (
            dot(s[:-1, :-1], s[1:, 1:]) - dot(s[:-1, 1:], s[1:, :-1]) for s in self._overlapping()
        )
        return 2 * float(sum(parts))

    def negative_mass(self) -> float:
        return -float(sum(np.minimum(mass_of(s)[:-1], 0).sum() for s in self._overlapping()))


def _runs(pair: Pair) -> Iterator[slice]:
    """Of the surface's rows."""
    n_rows = len(pair.x.curve.survival)
    at_once = max(1, _BLOCK_CELLS // len(pair.y.curve.survival))
    return in_parts(0, n_rows, at_once, sweep.SWEEPING)


def _table(pair: Pair, run: slice, rows: Ints, columns: Ints, weights: Floats) -> Floats:
    """The weight in each cell of a run of rows, and in one more row all that comes later."""
    height, width, kept = run.stop - run.start + 1, len(pair.y.curve.survival), rows >= run.start
    cells = (np.minimum(rows[kept], run.stop) - run.start) * width + columns[kept]
    return 1.0 * np.bincount(cells, weights[kept], height * width).reshape(height, width)


def _from_there(table: Floats) -> Floats:
    """Of a `_table`: the weight in each row of the run or a later one."""
    return suffix_sums(table)[:-1]


def _just_before(censoring: Curve, curve: Curve) -> Floats:
    positions = np.searchsorted(censoring.steps.times, curve.steps.times)
    return np.append(1.0, censoring.survival[positions])


def _last_event(curve: Curve) -> Ints:
    """For each step, the latest one with weight: a time whose events weigh nothing is no step."""
    return np.maximum.accumulate(np.arange(len(curve.failing)) * (curve.failing > 0))


def _at_events(pair: Pair, make: Callable[[slice], Floats]) -> Iterator[Floats]:
    """Blocks in which a row whose events weigh nothing repeats the one before."""
    latest, last = _last_event(pair.x.curve), np.zeros((1, len(pair.y.curve.survival)))
    for run in _runs(pair):
        block = np.vstack([last, make(run)])[np.maximum(latest[run] - run.start + 1, 0)]
        yield block
        last = block[-1:]


def lin_ying(pair: Pair) -> Iterator[Floats]:
    """Lin and Ying (1993): the share seen to outlast (s, t), over the chance of such follow-up."""
    x, y, shared = pair.x.curve, pair.y.curve, pair.shared is not None
    curves = [pair.shared_curve] * 2 if shared else [pair.x.censoring, pair.y.censoring]
    by_x, by_y, both = (
        *map(_just_before, curves, (x, y), strict=True),
        np.minimum if shared else np.multiply,
    )

    def make(run: slice) -> Floats:
        seen = _from_there(_table(pair, run, x.steps.lower, y.steps.lower, pair.weights))
        followed = both.outer(by_x[run], by_y) * pair.weights.sum()
        return ratio(suffix_sums(seen, 1), followed)[:, _last_event(y)]

    return _at_events(pair, make)


def campbell(pair: Pair) -> Iterator[Floats]:
    """Campbell (1981): the curve of x at s, times the curve of y among those who outlast s."""
    x, y = pair.x.curve, pair.y.curve

    def make(run: slice) -> Floats:
        leaving, failing = (
            _from_there(_table(pair, run, x.steps.lower, y.steps.code, weights))
            for weights in (pair.weights, pair.weights * y.steps.event)
        )
        hazards = ratio(failing, suffix_sums(leaving, 1), EMPTY)
        return x.survival[run, None] * np.cumprod(1 - hazards, axis=1)

    return _at_events(pair, make)


def prentice_cai(pair: Pair) -> Iterator[Floats]:
    """Prentice and Cai (1992): a Volterra recursion on the covariance of the two martingales."""
    x, y = pair.x.curve, pair.y.curve
    y_hazard, last = y.hazards, np.ones(len(y.survival))
    for run in _runs(pair):
        everyone, in_x, in_y, in_both = (
            _table(pair, run, x.steps.code, y.steps.code, pair.weights * fails)
            for fails in (True, x.steps.event, y.steps.event, x.steps.event & y.steps.event)
        )
        x_hazard, at_risk = x.hazards[run, None], suffix_sums(_from_there(everyone), 1)
        covariance = (
            in_both[:-1]
            - suffix_sums(in_x[:-1], 1) * y_hazard
            - _from_there(in_y) * x_hazard
            + at_risk * x_hazard * y_hazard
        )
        rate = ratio(covariance, at_risk * (1 - x_hazard) * (1 - y_hazard), EMPTY**2)
        q = np.ones(rate.shape)
        for u in range(run.start == 0, len(q)):
            q[u, 1:] = last[1:] + np.cumsum(last[:-1] * rate[u, 1:])
            last = q[u]
        yield x.survival[run, None] * y.survival * q


SURFACES: dict[str, Callable[[Pair], Surface]] = {
    "dabrowska": Dabrowska,
    "lin-ying": partial(Streamed, blocks=lin_ying),
    "campbell": partial(Streamed, blocks=campbell),
    "prentice-cai": partial(Streamed, blocks=prentice_cai),
}
SURFACE_NAMES = {
    "dabrowska": "Dabrowska",
    "lin-ying": "Lin–Ying",
    "campbell": "Campbell",
    "prentice-cai": "Prentice–Cai",
}
