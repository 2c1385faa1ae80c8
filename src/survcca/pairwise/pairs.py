"""A measure of every two variables under case weights, and its derivative in those weights."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.rows import centred
from survcca.engine.engine import no_spread
from survcca.engine.scale import Entry
from survcca.errors import UndefinedError
from survcca.inference.resampling import jackknife
from survcca.inference.workers import map_tasks, on_cluster
from survcca.limits import worth_threads
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.measure import Classical, PairValue
from survcca.pairwise.ties import Ties
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin, on_common_rows
from survcca.threads import spans

_MANY_PAIRS = 50


class PairEstimates(NamedTuple):
    """The matrix before clipping, why any entry is NaN, and whether every entry has a gradient."""

    raw: Floats
    failures: dict[Entry, UndefinedError]
    analytic: bool


@dataclass(frozen=True, eq=False)
class Pairs:
    """The estimates of all variables, covariates included, on the measure's own scale.

    `original` marks the fit itself, as opposed to a resample. `known` holds entries that need
    no estimating, and NaN elsewhere.
    """

    layout: PairLayout
    weights: Floats
    original: bool = False
    known: Floats | None = None

    @cached_property
    def margins(self) -> list[Margin]:
        return self.layout.margins(self.weights, self.original)

    def pair(self, i: int, j: int) -> Pair:
        """Two margins, on the rows where both are present."""
        x, y = on_common_rows(self.margins[i], self.margins[j])
        return Pair(x, y, self.layout.shared(i, j) if i != j else None)

    def entry(self, i: int, j: int) -> PairValue:
        """One pair's estimate: by the classical formula if nothing is censored."""
        pair = self.pair(i, j)
        if pair.weights.sum() < 2:
            raise UndefinedError("fewer than two rows hold both variables")
        classical = self.layout.measure.speed.classical
        if classical is not None and not (pair.x.axis.censored or pair.y.axis.censored):
            return classical.pair(pair)
        return self.layout.measure.estimate(pair)

    @property
    def parts(self) -> list[tuple[Ints | slice, Pairs]]:
        """The strata, with their rows."""
        return [(slice(None), self)]

    @cached_property
    def _ties(self) -> dict[int, Ties]:
        return {}

    def ties(self, i: int, j: int) -> Ties:
        """Of variable i, on the rows that it shares with j."""
        margin = self.pair(i, j).x
        on_all_rows = margin is self.margins[i]
        if on_all_rows and i in self._ties:
            return self._ties[i]
        measure = self.layout.measure
        assert measure.sine is not None
        ties = Ties(margin, measure.sine.subjects, closed=measure.surface is not None)
        if on_all_rows:
            self._ties[i] = ties
        return ties

    @cached_property
    def estimates(self) -> PairEstimates:
        raw, failures = self._plain_block()
        entries = self.layout.single_pairs + self._fill_blocks(raw)
        if self.known is not None:
            raw = np.where(np.isnan(self.known), raw, self.known)
            entries = [entry for entry in entries if np.isnan(self.known[entry])]
        entries = self._fill_many(raw, entries)
        threaded = len(entries) > 1 and self._threaded()
        if threaded:
            self._fit_curves({k for entry in entries for k in entry})
        analytic = True
        for (i, j), found in zip(entries, self._map(self._attempt, entries, threaded), strict=True):
            if isinstance(found, UndefinedError):
                failures[i, j] = found
                raw[i, j] = raw[j, i] = np.nan
            else:
                value, has_gradient = found
                raw[i, j] = raw[j, i] = value
                analytic &= has_gradient
        return PairEstimates(raw, failures, analytic)

    @property
    def raw(self) -> Floats:
        return self.estimates.raw

    def _plain_block(self) -> tuple[Floats, dict[Entry, UndefinedError]]:
        """The matrix with only the entries among the `plain` variables, and their failures."""
        layout = self.layout
        plain = layout.plain
        size = len(layout.axes)
        classical = layout.measure.speed.classical
        raw: Floats = np.zeros((size, size))
        failures: dict[Entry, UndefinedError] = {}
        if len(plain) > 1 and classical is not None and layout.wanted[plain].any():
            block = self._classical_matrix(classical)
            for k in plain[np.isnan(block.diagonal())].tolist():
                error = self._no_spread(k)
                failures |= {(min(k, j), max(k, j)): error for j in plain.tolist() if j != k}
            if len(plain) == size:
                raw = block
            else:
                raw[np.ix_(plain, plain)] = block
        np.fill_diagonal(raw, 1.0)
        return raw, failures

    def _classical_matrix(self, classical: Classical) -> Floats:
        return classical.matrix(self.layout.columns, self.weights, self.original)

    def _no_spread(self, k: int) -> UndefinedError:
        """Why a variable has NaN throughout that matrix."""
        return no_spread(self.margins[k])

    def _fill_blocks(self, raw: Floats) -> list[Entry]:
        """Each time against all the columns. Returns the pairs that got no answer."""
        times, columns = self.layout.blocks
        if not times:
            return []
        steps = self.layout.other_steps / len(times) if self.original else 0
        parts = spans(len(columns), steps)
        self._fit_curves(times)
        tasks = list(product(times, parts))
        answers = self._map(self._time_against, tasks, len(parts) > 1)
        for (k, part), found in zip(tasks, answers, strict=True):
            raw[k, columns[part]] = raw[columns[part], k] = found
        lost = np.argwhere(np.isnan(raw[np.ix_(times, columns)])).tolist()
        return [(min(times[a], columns[b]), max(times[a], columns[b])) for a, b in lost]

    def _fill_many(self, raw: Floats, entries: list[Entry]) -> list[Entry]:
        """All the pairs in one call, if the measure has such. Returns those that got no answer."""
        many = self.layout.measure.speed.many
        complete = all(axis.variable.complete for axis in self.layout.axes)
        if many is None or len(entries) < _MANY_PAIRS or not complete or on_cluster():
            return entries
        pairs = np.array(entries)
        found = many(self.margins, pairs, self._threaded())
        raw[pairs[:, 0], pairs[:, 1]] = raw[pairs[:, 1], pairs[:, 0]] = found
        return [entries[k] for k in np.flatnonzero(np.isnan(found))]

    def _time_against(self, task: tuple[int, slice]) -> Floats:
        k, part = task
        against = self.layout.measure.speed.against
        assert against is not None
        columns = [self.margins[j] for j in self.layout.blocks[1][part]]
        return against(self.margins[k], columns, self.layout.codes[part])

    def _fit_curves(self, positions: Iterable[int]) -> None:
        """Before any threads start, since lifelines is not known to be safe on them."""
        for k in positions:
            self.margins[k].curve  # noqa: B018

    def _attempt(self, entry: Entry) -> tuple[float, bool] | UndefinedError:
        """An entry's value and whether it has a gradient, or why it has no value."""
        try:
            found = self.entry(*entry)
        except UndefinedError as error:
            return error.with_traceback(None)
        if self.original and len(self.layout.axes) == 2:
            self._kept[entry] = found
        return found.value, found.gradient is not None

    @cached_property
    def _kept(self) -> dict[Entry, PairValue]:
        """A single pair's estimate, whose sweep its gradient needs again."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept"}

    def _map[T](self, task: Callable[[Any], T], items: Sequence[Any], threads: bool) -> list[T]:
        """A fit's pairs go to any cluster that joblib has been given; a resample's stay with it."""
        return map_tasks(task, items, threads=threads, remote=self.original, what="Correlating")

    def _threaded(self) -> bool:
        count = self.layout.n_others
        return self.original and count > 0 and worth_threads(self.layout.other_steps / count)

    def influence(self, entry: Entry) -> Floats:
        """Each row's influence on one estimate; see `Rows.influence`.

        It is the derivative in the row's weight if the measure has one, else the jackknife's.
        """
        if np.isnan(self.raw[entry]):
            return np.full(len(self.weights), np.nan)
        weights = self.pair(*entry).weights
        found = self._kept.pop(entry, None) or self.entry(*entry)
        if found.gradient is not None:
            return centred(found.gradient(), weights)
        used = np.flatnonzero(weights > 0)
        rows = replace(self.layout.sample.rows.take(used), clusters=None)
        statistic = partial(_value_on_rows, type(self), self.layout, entry, used)
        values = np.zeros(len(weights))
        try:
            values[used] = jackknife(statistic, rows)[1].values * rows.counts / rows.weights
        except UndefinedError:
            values[:] = np.nan
        return values

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        threaded = self.estimates.analytic and len(entries) > 1 and self._threaded()
        return self._map(self.influence, entries, threaded)


def _value_on_rows(
    kind: type[Pairs], layout: PairLayout, entry: Entry, rows: Ints, weights: Floats
) -> Floats:
    whole = np.zeros(len(layout.sample.rows))
    whole[rows] = weights
    return np.array(kind(layout, whole).entry(*entry).value)
