"""How long a subject would have been followed, had no event ended its follow-up.

Let K(t) be the chance of being under observation at t, apart from any event. With Yᵤ the weight at
risk at time u, dᵤ the weight whose follow-up an event ends there, and Aᵤ the weight at risk at the
next time,

    K(next) / K(u) = Aᵤ / (Yᵤ − dᵤ).

Without delayed entry this is the Kaplan–Meier curve of the censoring, as in Fine and Gray (1999).
With it, K also rises as subjects enter (Geskus 2011). For a subject whom no later entrant can
stand for, Aᵤ leaves the entrants out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, count_up_to, ratio
from survcca.data.variable import Kind, Variable
from survcca.survival.censoring import Censoring
from survcca.survival.curve import Steps

# Two times share a clock if one outlasts the other's censoring by less than this share of what
# independent censoring would give.
_NEARLY_SHARED = 0.2
_SPREAD_TIMES, _END_TIMES = 4000, 1000
_FOLLOWED_KINDS = Kind.RIGHT_CENSORED, Kind.DELAYED, Kind.COMPETING, Kind.DELAYED_COMPETING


def _lost(variable: Variable) -> Bools:
    return variable.present & ~variable.observed & ~variable.ruled_out


def _overshoots(x: Variable, y: Variable, counts: Floats) -> Floats:
    """How far y is followed past the censoring of x, in all; and the same for random partners."""
    rows = _lost(x) & y.present
    ends = x.values[rows]
    seen = counts[rows] @ np.maximum(y.values[rows] - ends, 0.0)
    if seen == 0:
        return np.zeros(2)
    order = np.argsort(y.values[y.present])
    exits = y.values[y.present][order]
    shares = counts[y.present][order] / counts[y.present].sum()
    later = np.searchsorted(exits, ends)
    share_later, total_later = (
        np.append(np.cumsum(v[::-1])[::-1], 0.0) for v in (shares, shares * exits)
    )
    return np.array([seen, counts[rows] @ (total_later[later] - ends * share_later[later])])


def _share_a_clock(x: Variable, y: Variable, counts: Floats, censoring: Censoring) -> bool:
    if np.array_equal(x.values, y.values, equal_nan=True):
        return True
    if censoring != "auto":
        return censoring == "shared"
    seen, by_chance = _overshoots(x, y, counts) + _overshoots(y, x, counts)
    return bool(seen <= _NEARLY_SHARED * by_chance)


def clock_groups(
    variables: Sequence[Variable], counts: Floats, censoring: Censoring
) -> list[list[int]]:
    """The positions of the times that share a censoring time, with an improper one first."""
    times = [k for k, variable in enumerate(variables) if variable.kind in _FOLLOWED_KINDS]
    groups: list[list[int]] = []
    for k in sorted(times, key=lambda k: not variables[k].is_improper):
        for group in groups:
            if _share_a_clock(variables[group[0]], variables[k], counts, censoring):
                group.append(k)
                break
        else:
            if variables[k].is_improper:
                groups.append([k])
    return groups


def _thinned(times: Floats) -> Floats:
    """Of very many times: all of those at either end, where risk sets are small, and an even
    spread of the rest."""
    if len(times) <= 4 * _SPREAD_TIMES:
        return times
    inner = np.linspace(_END_TIMES, len(times) - _END_TIMES - 1, _SPREAD_TIMES).astype(np.int64)
    return np.r_[times[:_END_TIMES], times[inner], times[-_END_TIMES:]]


@dataclass(frozen=True, eq=False)
class Clock:
    """The follow-up of some times that share a censoring time.

    Attributes
    ----------
    times : Each distinct time at which anything happens. In a large sample, an exit is moved on to
        the next of a few thousand.
    start, stop : Row i is at risk at ``times[start[i]:stop[i] + 1]``.
    lost : The rows that are censored at the last of those. In the others, events end follow-up.
    present : The rows that have any of the times.
    stratum : Each row's group. Every group has a curve of its own.
    """

    times: Floats
    start: Ints
    stop: Ints
    lost: Bools
    present: Bools
    stratum: Ints

    @classmethod
    def of(cls, members: Sequence[Variable]) -> Clock:
        """With all rows in one stratum."""
        exits = np.fmax.reduce([member.values for member in members])
        present = ~np.isnan(exits)
        exits = np.where(present, exits, np.nanmax(exits))
        earlier = [member.values[member.present] for member in members if len(members) > 1]
        times = _thinned(np.unique(np.concatenate([exits, *earlier])))
        stop = count_up_to(times, np.nextafter(exits, -np.inf))
        start = np.zeros_like(stop)
        if entries := [member.entry for member in members if member.entry is not None]:
            start = np.minimum(count_up_to(times, np.fmax.reduce(entries)), stop)
        lost = np.any([_lost(member) for member in members], axis=0)
        return cls(times, start, stop, lost, present, np.zeros_like(stop))

    @cached_property
    def delayed(self) -> bool:
        return bool(self.start.any())

    @property
    def censoring_steps(self) -> Steps:
        """An event at a censoring time has already left."""
        start = self.start if self.delayed else None
        return Steps(self.times, self.stop + self.lost, self.lost, start)

    @property
    def entry_steps(self) -> Steps:
        """Entry as an event in reversed time, for which a row is at risk from its exit on (Lagakos,
        Barraj and De Gruttola 1988). That allows for late entrants having had to live longer."""
        size = len(self.times)
        everyone = np.ones(len(self.start), bool)
        return Steps(-self.times[::-1], size - self.start, everyone, size - 1 - self.stop)

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Of a curve: strata × (the times, after the last, and a place that always holds zero)."""
        return int(self.stratum.max()) + 1, len(self.times) + 2

    def place(self, rows: Ints, steps: Ints, with_entrants: Bools | bool = True) -> Ints:
        """Where the curve of some rows at some steps is, in `Reach.values`."""
        n_strata, width = self.shape
        return (self.stratum[rows] + np.where(with_entrants, 0, n_strata)) * width + steps

    def totals(self, steps: Ints, weights: Floats) -> Floats:
        """The rows' weights, summed by stratum and step."""
        n_strata, width = self.shape
        sums = np.bincount(self.stratum * width + steps, weights, n_strata * width)
        return np.asarray(sums, np.float64).reshape(self.shape)


class Reach:
    """K under case weights, up to a constant, just before any censoring at each of a clock's times.

    `values` holds the curves of the strata in turn; under delayed entry, then those without the
    entrants.
    """

    def __init__(self, clock: Clock, weights: Floats) -> None:
        self._clock = clock
        weights = weights * clock.present
        leaving = clock.totals(clock.stop, weights)
        entering = clock.totals(clock.start, weights)
        at_risk = np.cumsum(entering - leaving, axis=1) + leaving
        lost = clock.totals(clock.stop, weights * clock.lost)
        self._staying = at_risk - leaving + lost
        changes = [np.roll(entering, -1, axis=1) - lost, -lost] if clock.delayed else [-lost]
        self._next = [self._staying + change for change in changes]
        self._least = EMPTY * max(weights.sum(), 1.0) * 1e-3

        # A curve is zero once the last of its subjects has been censored.
        is_last = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1] - leaving <= self._least
        ends = is_last & (self._staying > self._least)
        alive: Bools = np.cumsum(ends, axis=1) - ends == 0
        alive[:, -1] = False
        curves = np.ones((len(changes), *clock.shape))
        for curve, change, following in zip(curves, changes, self._next, strict=True):
            factors = 1 + ratio(change, self._staying) * self._moves(following)
            curve[:, 1:] = np.cumprod(factors[:, :-1], axis=1)
        self.values: Floats = np.ravel(curves * alive)

    def _moves(self, following: Floats) -> Bools:
        """Across a gap in the risk set, a curve stays as it is."""
        return (following > self._least) & (self._staying > self._least)

    def log_gradient(self, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(values)`` in each row's weight."""
        clock = self._clock
        gradient = np.zeros(len(clock.stop))
        blocks = coefficients.reshape(-1, *clock.shape)
        for number, (own, following) in enumerate(zip(blocks, self._next, strict=True)):
            later = (own.sum(axis=1)[:, None] - np.cumsum(own, axis=1)) * self._moves(following)
            first = np.maximum(clock.start - 1, 0) if number == 0 else clock.start
            gradient += self._between(ratio(later, following), first, clock.stop)
            gradient -= self._between(
                ratio(later, self._staying), clock.start, clock.stop + clock.lost
            )
        return gradient * clock.present

    def _between(self, by_step: Floats, first: Ints, end: Ints) -> Floats:
        """For each row, the sum over the steps from `first` to before `end`, in its stratum."""
        before = np.cumsum(by_step, axis=1) - by_step
        return before[self._clock.stratum, end] - before[self._clock.stratum, first]
