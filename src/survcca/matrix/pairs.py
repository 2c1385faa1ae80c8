"""A measure of every two variables under case weights, and its derivative in those weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from survcca._support import Floats, Ints, T, lazy, spans, thread_map
from survcca.errors import UndefinedError, quoted
from survcca.inference.resampling import jackknife
from survcca.inference.workers import on_cluster, spread
from survcca.limits import job_steps, require_memory, worth_threads
from survcca.matrix.layout import Layout
from survcca.measures.measure import JointFit, PairValue, no_spread
from survcca.measures.ties import Ties
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin


@dataclass(frozen=True, eq=False)
class Pairs:
    """The estimates of all variables, covariates included, on the measure's own scale.

    `original` marks the fit itself, as opposed to a resample. `known` holds entries that need
    no estimating, and NaN elsewhere.
    """

    layout: Layout
    weights: Floats
    original: bool = False
    known: Floats | None = None

    @lazy
    def margins(self) -> list[Margin]:
        """Each on the rows that have it."""
        rows = self.layout.sample.rows
        original = self.original and rows.sampling is None
        whole = (Margin(axis, self.weights, rows.counts, original) for axis in self.layout.axes)
        return [m if m.axis.variable.complete else m.within(m.axis.variable.present) for m in whole]

    def pair(self, i: int, j: int) -> Pair:
        """Two margins, on the rows where both are present."""
        x, y = self.margins[i], self.margins[j]
        if self.layout.sample.rows.n_missing:
            both = x.axis.variable.present & y.axis.variable.present
            if not both.all():
                x, y = x.within(both), y.within(both)
        return Pair(x, y, self.layout.shared(i, j) if i != j else None)

    def estimate(self, pair: Pair) -> PairValue:
        """By the classical formula if nothing is censored."""
        if pair.weights.sum() < 2:
            raise UndefinedError("fewer than two rows hold both variables")
        measure = self.layout.settings.measure
        if measure.classical is not None and not (pair.x.axis.censored or pair.y.axis.censored):
            return measure.classical.pair(pair)
        assert measure.estimate is not None
        return measure.estimate(pair)

    def entry(self, i: int, j: int) -> PairValue:
        return self.estimate(self.pair(i, j))

    @property
    def parts(self) -> list[tuple[Ints | slice, Pairs]]:
        """The strata, with their rows."""
        return [(slice(None), self)]

    @lazy
    def memo(self) -> dict[str, Any]:
        """For what the latent scale finds once under these weights."""
        return {}

    @lazy
    def _ties(self) -> dict[int, Ties]:
        return {}

    def ties(self, i: int, j: int) -> Ties:
        """Of variable i, on the rows that it shares with j."""
        measure, margin = self.layout.settings.measure, self.pair(i, j).x
        whole = margin is self.margins[i]
        if whole and i in self._ties:
            return self._ties[i]
        assert measure.link is not None
        ties = Ties(margin, measure.link.subjects, closed=measure.surface is not None)
        return self._ties.setdefault(i, ties) if whole else ties

    def _attempt(self, where: tuple[int, int]) -> tuple[float, bool] | UndefinedError:
        try:
            value, gradient = found = self.entry(*where)
        except UndefinedError as error:
            return error.with_traceback(None)
        if self.original and len(self.layout.axes) == 2:
            self._kept[where] = found
        return value, gradient is not None

    @lazy
    def _kept(self) -> dict[tuple[int, int], PairValue]:
        """A single pair's estimate, whose sweep its gradient needs again."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def _map(self, task: Callable[[Any], T], pairs: Sequence[Any], threads: bool) -> list[T]:
        """A fit's pairs go to any cluster that joblib has been given; a resample's stay with it."""
        if (
            self.original
            and self.layout.settings.measure.joint is None
            and len(pairs) > 2
            and on_cluster()
        ):
            return spread(task, pairs)
        return thread_map(task, pairs, parallel=threads)

    def _threaded(self) -> bool:
        count = self.layout.n_others
        return self.original and count > 0 and worth_threads(self.layout.other_steps / count)

    def _block(self, task: tuple[int, slice]) -> Floats:
        (k, part), layout, against = task, self.layout, self.layout.settings.measure.against
        assert against is not None
        columns = [self.margins[j] for j in layout.blocks[1][part]]
        return against(self.margins[k], columns, layout.codes[part])

    def _fill_blocks(self, raw: Floats) -> list[tuple[int, int]]:
        """Each time against all the columns. Returns the pairs that got no answer."""
        times, columns = self.layout.blocks
        if not times:
            return []
        parts = spans(len(columns), self.original * self.layout.other_steps / len(times))
        for k in times:  # lifelines is not known to be safe on threads
            self.margins[k].curve  # noqa: B018
        tasks = list(product(times, parts))
        for (k, part), found in zip(
            tasks, self._map(self._block, tasks, len(parts) > 1), strict=True
        ):
            raw[k, columns[part]] = raw[columns[part], k] = found
        lost = np.argwhere(np.isnan(raw[np.ix_(times, columns)])).tolist()
        return [(min(times[a], columns[b]), max(times[a], columns[b])) for a, b in lost]

    @lazy
    def _estimates(self) -> tuple[Floats, dict[tuple[int, int], UndefinedError], bool]:
        layout, plain = self.layout, self.layout.plain
        size, classical = len(layout.axes), layout.settings.measure.classical
        raw: Floats = np.zeros((size, size))
        failures: dict[tuple[int, int], UndefinedError] = {}
        if len(plain) > 1 and classical is not None:
            block = classical.matrix(layout.columns, self.weights, self.original)
            for k in plain[np.isnan(block.diagonal())].tolist():
                error = no_spread(self.margins[k])
                failures |= {(min(k, j), max(k, j)): error for j in plain.tolist() if j != k}
            if len(plain) == len(raw):
                raw = block
            else:
                raw[np.ix_(plain, plain)] = block
        raw.flat[:: size + 1] = 1.0
        pairs = layout.single_pairs + self._fill_blocks(raw)
        if self.known is not None:
            raw = np.where(np.isnan(self.known), raw, self.known)
            pairs = [where for where in pairs if np.isnan(self.known[where])]
        threaded = len(pairs) > 1 and self._threaded()
        if threaded:  # lifelines is not known to be safe on threads
            for k in {k for where in pairs for k in where}:
                self.margins[k].curve  # noqa: B018
        values, analytic = self._map(self._attempt, pairs, threaded), True
        for (i, j), value in zip(pairs, values, strict=True):
            if isinstance(value, UndefinedError):
                failures[i, j], value = value, (np.nan, True)
            raw[i, j] = raw[j, i] = value[0]
            analytic &= value[1]
        return raw, failures, analytic

    @property
    def raw(self) -> Floats:
        """The estimates before clipping; NaN where one does not exist."""
        return self._estimates[0]

    @property
    def failures(self) -> dict[tuple[int, int], UndefinedError]:
        """Why each missing estimate does not exist."""
        return self._estimates[1]

    @lazy
    def clipped(self) -> Floats:
        """The estimates, clipped to [−1, 1]."""
        return np.minimum(np.maximum(self.raw, -1.0), 1.0)

    def defined(self) -> Floats:
        """`clipped`, or an `UndefinedError` for its first missing entry."""
        for (i, j), error in self.failures.items():
            named = error.cause.startswith("variable ")
            cause = error.cause if named else f"for {self.names(i, j)}, {error.cause}"
            raise UndefinedError(cause, error.advice)
        return self.clipped

    def names(self, i: int, j: int) -> str:
        """A pair, for a message."""
        return " and ".join(quoted(self.layout.axes[k].variable.label) for k in (i, j))

    def influence(self, i: int, j: int) -> Floats:
        """Each row's influence on one estimate; see `Rows.influence`.

        It is the derivative in the row's weight if the measure has one, else the jackknife's.
        """
        if np.isnan(self.raw[i, j]):
            return np.full(len(self.weights), np.nan)
        pair = self.pair(i, j)
        gradient, used = (
            (self._kept.pop((i, j), None) or self.entry(i, j)).gradient,
            pair.weights > 0,
        )
        if gradient is not None:
            found = np.where(used, gradient(), 0.0)
            return (found - pair.weights @ found / pair.weights.sum()) * used
        values = np.zeros(len(used))
        try:
            statistic = partial(_value_on_rows, type(self), self.layout, i, j, np.flatnonzero(used))
            rows = replace(self.layout.sample.rows.take(np.flatnonzero(used)), clusters=None)
            values[used] = jackknife(statistic, rows)[1].values * rows.counts / rows.weights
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
        threaded = self.analytic and len(pairs) > 1 and self._threaded()
        found = self._map(self._influence, pairs, threaded)
        values = np.empty((len(pairs), len(self.weights)))
        while found:
            values[len(found) - 1] = found[-1]
            del found[-1]
        return values

    def _influence(self, where: tuple[int, int]) -> Floats:
        return self.influence(*where)

    @property
    def analytic(self) -> bool:
        """Whether influence values are derivatives, and so cost about as much as the estimate."""
        return self._estimates[2]

    @property
    def influence_steps(self) -> float:
        """The size of the job for all influence values. The jackknife refits for every row."""
        layout, n, plain = self.layout, len(self.weights), len(self.layout.plain)
        others = layout.other_steps * (1 if self.analytic else n)
        return others + job_steps(plain * (plain - 1) / 2, n)


class JointPairs(Pairs):
    """The estimates of a measure that fits all variables at once."""

    @lazy
    def fit(self) -> JointFit:
        joint = self.layout.settings.measure.joint
        assert joint is not None
        return joint(self.margins, len(self.layout.sample.labels))

    def entry(self, i: int, j: int) -> PairValue:
        return PairValue(self.fit.matrix[i, j], partial(self.fit.gradient, i, j))

    @lazy
    def _estimates(self) -> tuple[Floats, dict[tuple[int, int], UndefinedError], bool]:
        return self.fit.matrix, self.fit.failures, True


def _value_on_rows(
    kind: type[Pairs], layout: Layout, i: int, j: int, rows: Ints, weights: Floats
) -> Floats:
    whole = np.zeros(len(layout.sample.rows))
    whole[rows] = weights
    return np.array(kind(layout, whole).entry(i, j).value)
