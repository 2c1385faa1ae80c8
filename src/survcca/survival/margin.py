"""One variable prepared for the kernels: sorted once, then weighted any number of times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survcca._support import Bools, Floats, Ints, lazy
from survcca.data.times import just_after
from survcca.data.variable import ONE_SIDED, Variable
from survcca.survival.curve import Curve, Steps


@dataclass(frozen=True, eq=False)
class Axis:
    """A variable cut at a horizon, with everything about it that weights do not change.

    A missing entry stands in as a copy of the first present one; it must get weight zero.
    """

    variable: Variable
    horizon: float = np.inf

    @lazy
    def _filled(self) -> Variable:
        present = self.variable.present
        if self.variable.complete:
            return self.variable
        return self.variable.take(np.where(present, np.arange(len(present)), present.argmax()))

    def reaches_horizon(self, values: Floats) -> Bools:
        """Which of `values` are at the horizon, up to rounding, or past it."""
        return values >= -just_after(-self.horizon)

    def reaches(self, time: float) -> Bools:
        """The rows that are still at risk at a time."""
        return just_after(self.variable.values) >= time

    def has_entered(self, time: float) -> Bools | bool:
        return self.variable.entry is None or self.variable.entry < time

    @lazy
    def beyond(self) -> Bools:
        return self.reaches_horizon(self._filled.values)

    @lazy
    def values(self) -> Floats:
        """The smaller of each value and the horizon."""
        values = self._filled.values
        return values if self.horizon == np.inf else np.where(self.beyond, self.horizon, values)

    @lazy
    def known(self) -> Bools:
        """Which of `values` are not censored."""
        observed = self._filled.observed
        return observed if self.horizon == np.inf else observed | self.beyond

    @lazy
    def censored(self) -> bool:
        return int(np.count_nonzero(self.known)) < len(self.known)

    @property
    def is_plain(self) -> bool:
        """Whether it is neither a time nor cut like one, so that its direction is a convention."""
        return not self.variable.is_time and self.horizon == np.inf

    @lazy
    def negated(self) -> Axis:
        """Of a plain axis."""
        return Axis(self.variable.mapped(np.negative))

    @lazy
    def level(self) -> Ints:
        """Dense ranks from 0."""
        return np.unique(self.values, return_inverse=True)[1]

    @lazy
    def order(self) -> Ints:
        """The rows by increasing value."""
        return np.argsort(self.level)

    @lazy
    def key(self) -> Ints:
        """Ranks that put a censored time just after the events that it ties with."""
        return 2 * self.level + ~self.known

    @lazy
    def steps(self) -> Steps:
        """The event times below the horizon."""
        variable = self._filled
        if variable.kind in ONE_SIDED:
            return Steps.of_events(self.values, self.known & ~self.beyond)
        high = np.where(self.beyond, np.inf, variable.high)
        entry = None if variable.entry is None else np.minimum(variable.entry, self.values)
        return Steps.of(self.values, high, entry)

    @property
    def delayed(self) -> bool:
        """Whether any row enters after an event could have happened."""
        return self.variable.entry is not None and self.steps.start is not None

    @lazy
    def lost(self) -> Bools:
        """The rows whose follow-up ends, short of the horizon, without the event."""
        return ~self.known & ~self.steps.event

    @lazy
    def censoring_steps(self) -> Steps:
        return Steps.of_censoring(self.values, ~self.known)


@dataclass(frozen=True, eq=False)
class Columns:
    """Uncensored axes, stacked one to a row when a kernel first asks."""

    axes: Sequence[Axis]

    @lazy
    def _ranked(self) -> tuple[Ints, Ints]:
        values = np.stack([axis.values for axis in self.axes])
        order = np.argsort(values, axis=1)
        ordered = np.take_along_axis(values, order, axis=1)
        dense = np.zeros(values.shape, np.int64)
        np.cumsum(ordered[:, 1:] != ordered[:, :-1], axis=1, out=dense[:, 1:])
        levels = np.empty_like(dense)
        np.put_along_axis(levels, order, dense, axis=1)
        return levels, order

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

    @lazy
    def curve(self) -> Curve:
        """The Kaplan–Meier curve of the variable."""
        return Curve(self.axis.steps, self.weights, self.original and self.axis.censored)

    @lazy
    def negated(self) -> Margin:
        return Margin(self.axis.negated, self.weights, self.counts)

    @lazy
    def censoring(self) -> Curve:
        """The Kaplan–Meier curve of its censoring time."""
        return Curve(self.axis.censoring_steps, self.weights, self.original)

    @lazy
    def untied(self) -> Bools:
        """The events that share their time with no other in the sample. Repeats do not count."""
        steps = self.axis.steps
        exact = steps.event & self.axis.known
        return exact & (np.bincount(steps.code, self.counts * exact)[steps.code] == 1)

    def within(self, rows: Bools) -> Margin:
        """The margin on some of the rows."""
        return Margin(self.axis, self.weights * rows, self.counts * rows)
