"""One variable prepared for the kernels: sorted once, then weighted any number of times."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats, Ints, kernel
from survcca.data.times import just_after
from survcca.data.variable import FROM_THE_START, Variable
from survcca.survival.curve import Curve, Steps
from survcca.survival.grid import bin_count, grid_steps
from survcca.survival.normal_scores import StepIntervals
from survcca.threads import spans, thread_map


def reaches_horizon(values: Floats, horizon: float) -> Bools:
    """Which of `values` are at the horizon, up to rounding, or past it."""
    return values >= -just_after(-horizon)


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable cut at a horizon, with everything about it that weights do not change.

    A missing entry stands in as a copy of the first present one; it must get weight zero.
    With `grid`, the rows' counts, its steps are on a grid of `fineness` times the usual bins.
    """

    variable: Variable
    horizon: float = np.inf
    grid: Floats | None = None
    fineness: int = 1

    def on(self, variable: Variable, counts: Floats) -> Axis:
        """The same horizon and kind of steps, for other rows."""
        return Axis(variable, self.horizon, None if self.grid is None else counts)

    @property
    def is_coarse(self) -> bool:
        return self.grid is not None and self.steps.tied is not None

    @cached_property
    def _grids(self) -> list[Steps]:
        assert self.grid is not None
        size, counts = self.fineness * bin_count(len(self.grid)), self.grid * self.variable.present
        sizes = (size, size // 2) if self.variable.is_time else (size,)
        return grid_steps(self.values, self.known & ~self.beyond, counts, *sizes)

    @cached_property
    def halved(self) -> Axis:
        """Of a coarse time: on half as many bins."""
        return self.with_steps(self._grids[-1])

    def with_steps(self, steps: Steps) -> Axis:
        axis = replace(self)
        vars(axis).update(steps=steps, censored=self.censored)
        return axis

    @cached_property
    def _filled(self) -> Variable:
        present = self.variable.present
        if self.variable.complete:
            return self.variable
        return self.variable.take(np.where(present, np.arange(len(present)), present.argmax()))

    def reaches(self, time: float) -> Bools:
        """The rows that are still at risk at a time."""
        return just_after(self.variable.values) >= time

    def has_entered(self, time: float) -> Bools | bool:
        return self.variable.entry is None or self.variable.entry < time

    @cached_property
    def beyond(self) -> Bools:
        return reaches_horizon(self._filled.values, self.horizon)

    @cached_property
    def values(self) -> Floats:
        """The smaller of each value and the horizon."""
        values = self._filled.values
        return values if self.horizon == np.inf else np.where(self.beyond, self.horizon, values)

    @cached_property
    def known(self) -> Bools:
        """Which of `values` are not censored."""
        observed = self._filled.observed
        return observed if self.horizon == np.inf else observed | self.beyond

    @cached_property
    def censored(self) -> bool:
        return self.variable.is_time and int(np.count_nonzero(self.known)) < len(self.known)

    @property
    def is_plain(self) -> bool:
        """Whether it is neither a time nor cut like one, so that its direction is a convention."""
        return not self.variable.is_time and self.horizon == np.inf

    @property
    def is_timed(self) -> bool:
        """Whether it is a time, or is cut like one."""
        return not self.is_plain

    @cached_property
    def negated(self) -> Axis:
        """Of a plain axis."""
        axis = replace(self, variable=self.variable.mapped(np.negative))
        if self.grid is None:
            return axis
        times, code, event, tied = (
            getattr(self.steps, n) for n in ("times", "code", "event", "tied")
        )
        flipped = None if tied is None else tied[::-1].copy()
        return axis.with_steps(Steps(-times[::-1], len(times) + 1 - code, event, tied=flipped))

    @cached_property
    def level(self) -> Ints:
        """Dense ranks from 0."""
        if self.horizon == np.inf and self.variable.complete:
            return self.variable.level  # which fits at other horizons share
        return np.unique(self.values, return_inverse=True)[1]

    @cached_property
    def order(self) -> Ints:
        """The rows by increasing value."""
        return np.argsort(self.level)

    @cached_property
    def key(self) -> Ints:
        """Ranks that put a censored time just after the events that it ties with."""
        return 2 * self.level + ~self.known

    @cached_property
    def steps(self) -> Steps:
        """The event times below the horizon."""
        if self.grid is not None:
            return self._grids[0]
        steps = self._own_steps()
        if not self.ruled_out.any():
            return steps
        return replace(steps, first_event=self.first_event.steps)

    def _own_steps(self) -> Steps:
        variable = self._filled
        if variable.kind in FROM_THE_START:
            return Steps.of_events(self.values, self.known & ~self.beyond)
        high = np.where(self.beyond, np.inf, variable.high)
        entry = None if variable.entry is None else np.minimum(variable.entry, self.values)
        return Steps.of(self.values, high, entry)

    @cached_property
    def ruled_out(self) -> Bools:
        """The rows whose follow-up a competing event ends, short of the horizon."""
        if not self.variable.competes:
            return np.zeros(len(self.variable.low), bool)
        return self._filled.ruled_out & ~self.beyond

    @cached_property
    def first_event(self) -> Axis:
        """The time to the event or to a competing one."""
        return Axis(self.variable.first_event, self.horizon) if self.variable.competes else self

    @property
    def delayed(self) -> bool:
        """Whether any row enters after an event could have happened."""
        return self.variable.entry is not None and self.steps.start is not None

    @property
    def is_followed(self) -> bool:
        """Whether censoring or delayed entry hides anything of it."""
        return self.censored or self.delayed

    @cached_property
    def lost(self) -> Bools:
        """The rows whose follow-up ends, short of the horizon, without any event."""
        return ~self.known & ~self.steps.event & ~self.ruled_out

    @cached_property
    def censoring_steps(self) -> Steps:
        if self.grid is None:
            return Steps.of_censoring(self.values, ~self.known & ~self.ruled_out)
        # An event at a censoring time has already left.
        values = np.where(self.known, np.nextafter(self.values, -np.inf), self.values)
        return grid_steps(values, ~self.known, self.grid, bin_count(len(values)))[0]


@kernel
def _dense_ranks(values: Floats, orders: Ints, levels: Ints) -> None:
    for k in range(len(values)):
        rank, last = -1, np.nan
        for i in orders[k]:
            rank, last = rank + (values[k, i] != last), values[k, i]
            levels[k, i] = rank


@dataclass(frozen=True, eq=False)
class Columns:
    """Uncensored axes, stacked one to a row when a kernel first asks."""

    axes: Sequence[Axis]

    @cached_property
    def _ranked(self) -> tuple[Ints, Ints]:
        values = np.array([axis.values for axis in self.axes])
        levels, orders = np.empty((2, *values.shape), np.int64)

        def rank(rows: slice) -> None:
            orders[rows] = np.argsort(values[rows], axis=1)
            _dense_ranks(values[rows], orders[rows], levels[rows])

        thread_map(rank, spans(len(values), values.size), parallel=True)
        return levels, orders

    @property
    def levels(self) -> Ints:
        return self._ranked[0]

    @property
    def orders(self) -> Ints:
        return self._ranked[1]


@dataclass(frozen=True, eq=False)
class Margin:
    """An axis under case weights.

    `counts` are the sample's own, and `weights` are those or a resample's. `original` marks the
    fit itself, whose curves come from lifelines if its weights are counts.
    """

    axis: Axis
    weights: Floats
    counts: Floats
    original: bool = False

    @cached_property
    def curve(self) -> Curve:
        """The Kaplan–Meier curve of the variable."""
        return Curve(self.axis.steps, self.weights, self.original and self.axis.censored)

    @cached_property
    def negated(self) -> Margin:
        return Margin(self.axis.negated, self.weights, self.counts)

    @cached_property
    def halved(self) -> Margin:
        if not (self.axis.is_coarse and self.axis.variable.is_time):
            return self
        return Margin(self.axis.halved, self.weights, self.counts)

    @cached_property
    def refined(self) -> Margin:
        return Margin(replace(self.axis, fineness=4), self.weights, self.counts)

    @cached_property
    def exact(self) -> Margin:
        """Off any grid."""
        return replace(self, axis=replace(self.axis, grid=None)) if self.axis.is_coarse else self

    @cached_property
    def normal_scores(self) -> StepIntervals:
        """Each row's interval of normal scores under the `curve`."""
        return StepIntervals(self.curve, self.untied)

    @cached_property
    def censoring(self) -> Curve:
        """The Kaplan–Meier curve of its censoring time."""
        return Curve(self.axis.censoring_steps, self.weights, self.original)

    @cached_property
    def untied(self) -> Bools:
        """The events that share their time with no other in the sample. Repeats do not count."""
        steps = self.axis.steps
        exact = steps.event & self.axis.known
        together = np.bincount(steps.code, self.counts * exact)[steps.code]
        return exact & (np.abs(together - 1) < 1e-6)  # an unfolded row counts for a fraction

    def within(self, rows: Bools) -> Margin:
        """The margin on some of the rows."""
        return Margin(self.axis, self.weights * rows, self.counts * rows)


def on_common_rows(x: Margin, y: Margin) -> tuple[Margin, Margin]:
    """Two margins, on the rows where both are present."""
    if x.axis.variable.complete and y.axis.variable.complete:
        return x, y
    both = x.axis.variable.present & y.axis.variable.present
    return x.within(both), y.within(both)


def finite_horizons(axes: Sequence[Axis]) -> dict[Hashable, float]:
    """The horizon of each variable that has one, by its label."""
    return {axis.variable.label: axis.horizon for axis in axes if axis.horizon < np.inf}
