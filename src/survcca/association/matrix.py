"""The matrix of a pair measure under case weights, and its influence values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from survcca._support import Floats, Ints, lazy, thread_map
from survcca.association.design import Design
from survcca.association.estimate import Estimate, no_spread
from survcca.errors import UndefinedError, quoted
from survcca.inference.resampling import jackknife
from survcca.limits import announce_if_slow, require_memory
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin

_WORTH_THREADS = 3e-3  # seconds a pair
CHEAPER = 'Kendall with estimator="ipcw" takes O(n log n) time; rounding the times also helps.'


@dataclass(frozen=True, eq=False)
class Association:
    """A design under case weights.

    `original` marks the fit itself, as opposed to a resample. `known` holds entries that need
    no estimating, and NaN elsewhere.
    """

    design: Design
    weights: Floats
    original: bool = False
    known: Floats | None = None

    @classmethod
    def fit(cls, design: Design) -> Association:
        """Under the sample's own counts."""
        announce_if_slow(design.seconds, f"Estimating {design.measure.name}", CHEAPER)
        return cls(design, design.sample.counts, original=True)

    def reweighted(self, weights: Floats) -> Association:
        return Association(self.design, weights)

    def permuted(self, orders: Sequence[tuple[Ints, Ints]]) -> Association:
        """With each (group of variables, order of rows) reordered; rows must count one each.

        A time moves with its event. That parts it from any censoring time that it shared with
        another group, so the groups are then censored independently.
        """
        design = self.design
        variables, group = list(design.sample.variables), np.zeros(len(design.axes))
        for number, (positions, order) in enumerate(orders, start=1):
            group[positions] = number
            for k in positions:
                variables[k] = variables[k].take(order)
        moved = design.on(replace(design.sample, variables=tuple(variables)))
        known = np.where(group[:, None] == group, self.raw, np.nan)
        return Association(replace(moved, censoring="independent"), self.weights, known=known)

    def expanded(self) -> Association:
        """The same fit with one row per subject."""
        design = self.design.expanded()
        return self if design is self.design else Association(design, design.sample.counts)

    @lazy
    def margins(self) -> list[Margin]:
        counts = self.design.sample.counts
        return [Margin(axis, self.weights, counts, self.original) for axis in self.design.axes]

    def pair(self, i: int, j: int) -> Pair:
        """Two margins, on the rows where both are present."""
        x, y = self.margins[i], self.margins[j]
        if self.design.sample.n_missing:
            both = x.axis.variable.present & y.axis.variable.present
            if not both.all():
                x, y = x.within(both), y.within(both)
        return Pair(x, y, self.design.clock(i, j))

    def estimate(self, i: int, j: int) -> Estimate:
        return estimate_pair(self.design, self.pair(i, j))

    def _attempt(self, where: tuple[int, int]) -> float | UndefinedError:
        try:
            return self.estimate(*where).value
        except UndefinedError as error:
            return error.with_traceback(None)

    def _threaded(self) -> bool:
        design = self.design
        return self.original and design.seconds > _WORTH_THREADS * len(design.other_pairs) > 0

    @lazy
    def _estimates(self) -> tuple[Floats, dict[tuple[int, int], UndefinedError]]:
        design, plain = self.design, self.design.plain
        size = len(design.axes)
        raw: Floats = np.zeros((size, size))
        failures: dict[tuple[int, int], UndefinedError] = {}
        if len(plain) > 1 and design.measure.classical is not None:
            block = design.measure.classical.matrix(design.columns, self.weights, self.original)
            for k in plain[np.isnan(block.diagonal())].tolist():
                error = no_spread(self.margins[k])
                failures |= {(min(k, j), max(k, j)): error for j in plain.tolist() if j != k}
            if len(plain) == len(raw):
                raw = block
            else:
                raw[np.ix_(plain, plain)] = block
        raw.flat[:: size + 1] = 1.0
        pairs = design.other_pairs
        if self.known is not None:
            raw = np.where(np.isnan(self.known), raw, self.known)
            pairs = [where for where in pairs if np.isnan(self.known[where])]
        threaded = len(pairs) > 1 and self._threaded()
        if threaded:  # lifelines is not known to be safe on threads
            for margin in self.margins:
                margin.curve  # noqa: B018
        values = thread_map(self._attempt, pairs, parallel=threaded)
        for (i, j), value in zip(pairs, values, strict=True):
            if isinstance(value, UndefinedError):
                failures[i, j], value = value, np.nan
            raw[i, j] = raw[j, i] = value
        return raw, failures

    @property
    def raw(self) -> Floats:
        """The estimates before clipping; NaN where one does not exist."""
        return self._estimates[0]

    @property
    def failures(self) -> dict[tuple[int, int], UndefinedError]:
        """Why each missing estimate does not exist."""
        return self._estimates[1]

    @lazy
    def matrix(self) -> Floats:
        """The estimates, clipped to [−1, 1]."""
        return np.minimum(np.maximum(self.raw, -1.0), 1.0)

    def defined(self) -> Floats:
        """The matrix, or an `UndefinedError` for its first missing entry."""
        for (i, j), error in self.failures.items():
            named = error.cause.startswith("variable ")
            cause = error.cause if named else f"for {self.names(i, j)}, {error.cause}"
            raise UndefinedError(cause, error.advice)
        return self.matrix

    def names(self, i: int, j: int) -> str:
        """A pair, for a message."""
        return " and ".join(quoted(self.design.axes[k].variable.label) for k in (i, j))

    def influence(self, i: int, j: int) -> Floats:
        """Each row's influence on one estimate, whose variance is ``weights @ influence**2``.

        It is the derivative in the row's weight if the measure has one, else the jackknife's.
        """
        if np.isnan(self.raw[i, j]):
            return np.full(len(self.weights), np.nan)
        pair = self.pair(i, j)
        gradient = estimate_pair(self.design, pair).gradient
        used = pair.weights > 0
        values = np.zeros(len(used))
        if gradient is not None:
            values[used] = gradient()[used]
            values[used] -= pair.weights @ values / pair.weights.sum()
            return values
        try:
            statistic = partial(_value_on_rows, self.design, i, j, np.flatnonzero(used))
            values[used] = jackknife(statistic, pair.weights[used])[1]
        except UndefinedError:
            values[:] = np.nan
        return values

    def influences(self, pairs: Sequence[tuple[int, int]]) -> Floats:
        """`influence` of each pair, one to a row."""
        require_memory(
            len(pairs) * len(self.weights),
            f"The influence values of {len(pairs):,} correlations",
            "Use bootstrap() or the permutation test instead.",
        )
        values = np.empty((len(pairs), len(self.weights)))

        def fill(k: int) -> None:
            values[k] = self.influence(*pairs[k])

        threaded = self.analytic and len(pairs) > 1 and self._threaded()
        thread_map(fill, range(len(pairs)), parallel=threaded)
        return values

    @lazy
    def all_influences(self) -> Floats:
        """`influences` of the upper triangle, row by row."""
        return self.influences(list(combinations(range(len(self.design.axes)), 2)))

    @property
    def analytic(self) -> bool:
        """Whether influence values are derivatives, and so cost about as much as the estimate."""
        measure = self.design.measure
        if not measure.on_surface or measure.estimator == "dabrowska":
            return True
        return not self.design.censored and not measure.restricted

    @property
    def influence_seconds(self) -> float:
        """A rough time for the influence values of the whole matrix."""
        n, size = len(self.weights), len(self.design.axes)
        each = 4 if self.analytic else n
        return each * self.design.seconds + size * size / 2 * (1e-4 + 1.5e-7 * n)


def estimate_pair(design: Design, pair: Pair) -> Estimate:
    """The design's measure, by the classical formula if nothing is censored."""
    if pair.weights.sum() < 2:
        raise UndefinedError("fewer than two rows hold both variables")
    measure = design.measure
    if measure.classical is not None and not (pair.x.axis.censored or pair.y.axis.censored):
        return measure.classical.pair(pair)
    return measure.estimate(pair)


def _value_on_rows(design: Design, i: int, j: int, rows: Ints, weights: Floats) -> Floats:
    spread = np.zeros(len(design.sample.counts))
    spread[rows] = weights
    return np.array(Association(design, spread).estimate(i, j).value)
