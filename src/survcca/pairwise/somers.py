"""Somers' D of a score and a time, from which the concordance is (1 + D) / 2.

A pair (i, j) is comparable if i has the event while j is still at risk, or after j has had a
competing event. Then

    D = Σ ωᵢⱼ sign(scoreᵢ − scoreⱼ) / Σ ωᵢⱼ.

Harrell's ω is the product of the case weights. Uno's (2011) is divided by the chance that both
were followed to the event, K(tᵢ)², with K as in competing/clock.py. For a subject j with a
competing event, Wolbers' (2014) is divided by K(tᵢ) K(tⱼ).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, ascending, ratio
from survcca.competing.clock import Clock, Reach
from survcca.errors import UndefinedError
from survcca.pairwise.dominance import sums_above, sums_below
from survcca.pairwise.signs import signs_before
from survcca.survival.margin import Axis


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The pairs (i, j) of some records with ``key[i] < key[j]``, where i is `first` and j `second`.

    Each record belongs to a `subject`. The two have their weights divided by these `powers` of K,
    and the pairs are added to the sums with this `sign`.
    """

    subject: Ints | slice
    key: Ints
    first: Bools
    second: Bools
    powers: tuple[int, int]
    sign: int = 1

    @cached_property
    def rising(self) -> Ints:
        return ascending(self.key, int(self.key.max()) + 1)

    @cached_property
    def falling(self) -> Ints:
        return self.rising[::-1].copy()

    def as_first(self, levels: Sequence[Ints], weights: Floats) -> Floats:
        """For each record: the weight of its partners j, and then their signs for each score."""
        signs = [signs_before(self.key, self.falling, own[self.subject], weights) for own in levels]
        return self.sign * np.array([sums_above(self.key, weights), *signs])

    def as_second(self, levels: Sequence[Ints], weights: Floats) -> Floats:
        signs = [-signs_before(self.key, self.rising, own[self.subject], weights) for own in levels]
        return self.sign * np.array([sums_below(self.key, weights), *signs])


@dataclass(frozen=True, eq=False)
class Comparable:
    """The comparable pairs of a `time`, for scores whose dense ranks are `levels`. It pickles."""

    time: Axis
    levels: Sequence[Ints]
    weighted: bool

    @cached_property
    def clock(self) -> Clock:
        return Clock.of([self.time.variable])

    @cached_property
    def kinds(self) -> list[_Pairs]:
        """Those in which j leaves later, less those in which it enters later too; and those in
        which it was ruled out before."""
        time = self.time
        events = time.known & ~time.beyond
        everyone = np.ones(len(events), bool)
        key = 2 * time.level + ~events
        found = [_Pairs(slice(None), key, events, everyone, (2, 0))]
        if time.ruled_out.any():
            found.append(_Pairs(slice(None), key.max() - key, events, time.ruled_out, (1, 1)))
        if time.variable.entry is not None:
            subject = np.tile(np.arange(len(events)), 2)
            times = np.r_[time.values, np.minimum(time.variable.entry, time.values)]
            is_entry = np.r_[~everyone, everyone]
            key = 2 * np.unique(times, return_inverse=True)[1] + is_entry
            found.append(_Pairs(subject, key, events[subject] & ~is_entry, is_entry, (2, 0), -1))
        return found

    def __call__(self, weights: Floats) -> Floats:
        return Somers(self, weights).values


class Somers:
    """D of each score under some case weights.

    Attributes
    ----------
    pairs : The weight of the comparable pairs.
    """

    def __init__(self, comparable: Comparable, weights: Floats) -> None:
        self._comparable = comparable
        self._weights = weights
        self._reach = Reach(comparable.clock, weights) if comparable.weighted else None
        inverse: Floats = np.ones(len(weights))
        if self._reach is not None:
            inverse = ratio(1.0, self._reach.values[comparable.clock.stop])
        self._terms = []
        totals = np.zeros(1 + len(comparable.levels))
        for pairs in comparable.kinds:
            own = inverse[pairs.subject]
            first, second = (
                pairs.first * own ** pairs.powers[0],
                pairs.second * own ** pairs.powers[1],
            )
            as_first = first * pairs.as_first(comparable.levels, second * weights[pairs.subject])
            totals += as_first @ weights[pairs.subject]
            self._terms.append((pairs, first, second, as_first))
        self.pairs = float(totals[0])
        if self.pairs <= EMPTY:
            label = comparable.time.variable.label
            advice = "It needs an event that another subject outlasts; choose a later horizon."
            raise UndefinedError("no two subjects can be ordered in time", advice, [label])
        self.values: Floats = totals[1:] / self.pairs

    def gradient(self) -> Floats:
        """Scores × rows."""
        n = len(self._weights)
        direct = np.zeros((len(self.values), n))
        by_log_reach = np.zeros_like(direct)
        for pairs, first, second, as_first in self._terms:
            weights = self._weights[pairs.subject]
            as_second = second * pairs.as_second(self._comparable.levels, first * weights)
            for sums, power in zip((as_first, as_second), pairs.powers, strict=True):
                moved = (sums[1:] - self.values[:, None] * sums[0]) / self.pairs
                moved = moved.reshape(len(moved), -1, n).sum(axis=1)  # a subject's records
                direct += moved
                by_log_reach -= power * self._weights * moved
        if self._reach is not None:
            stop = self._comparable.clock.stop
            for row, own in zip(direct, by_log_reach, strict=True):
                by_step = np.bincount(stop, own, len(self._reach.values))
                row += self._reach.log_gradient(np.asarray(by_step, np.float64))
        return direct
