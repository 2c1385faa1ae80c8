"""The times at which a subject who is ruled out could have been censored.

Each `Ending` has the chance (K(upper) − K(lower)) / K(exit), for two places on the curve of
clock.py. A subject's chances sum to one. Under delayed entry K can rise, and a chance is then
negative.

All of them are listed while they are few. Otherwise a subject gets some that stand for the rest,
by systematic sampling: its offset within each equal part runs along the golden sequence.
"""

from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.competing.clock import Clock, Reach

ROW_BUDGET = 6000
_FEWEST_PARTS, _FEWEST_PERIODS = 2, 8
_MANY_PARTS = 16  # with so many, subjects who leave together can have the same endings
_MOST_PARTS = 32
_MOST_ALIKE = 200_000  # rows, if they do
_ROUNDING = 1e-10
_GOLDEN = (5**0.5 - 1) / 2


class Endings(NamedTuple):
    """Each one's row, time and two steps of the clock. A row's own come together."""

    row: Ints
    time: Floats
    upper: Ints
    lower: Ints


class Plan(NamedTuple):
    """How many parts each subject gets, and its offset in (0, 1); or that `all` are listed."""

    parts: int
    offsets: Floats
    all: bool


def plan_for(clock: Clock, rows: Ints, choices: Ints, budget: float, turn: int) -> Plan:
    """For some `rows`, in the order of their exits, that have so many `choices` of ending.

    In a small sample the plan depends only on the distinct exits, so counts are repeated rows. Each
    `turn` gives other offsets.
    """
    places = clock.place(rows, clock.stop[rows])
    is_first = np.diff(places, prepend=-1) > 0
    first = np.flatnonzero(is_first)
    number = np.cumsum(is_first) - 1
    parts = int(budget / len(first))
    listed = choices[first].sum() <= budget and choices.sum() <= _MOST_ALIKE
    if parts < _MANY_PARTS or parts * len(rows) > _MOST_ALIKE:
        parts = max(int(budget / len(rows)), _FEWEST_PERIODS if clock.delayed else _FEWEST_PARTS)
        number = np.arange(len(rows))
        listed = listed or choices.mean() <= parts
    parts = min(parts, _MANY_PARTS if clock.delayed else _MOST_PARTS)
    step = _GOLDEN if turn == 0 else np.sqrt(2.0 + turn * (turn + 1))  # never a whole number
    return Plan(parts, (0.5 + number * step) % 1, bool(listed))


def runs(sizes: Ints) -> tuple[Ints, Ints]:
    """For runs of these sizes: the run of each element, and its number within the run."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run]


def _chained(clock: Clock, row: Ints, time: Floats, upper: Ints) -> Endings:
    """Each ending reaches down to where the next one of its row begins, and the last to zero."""
    is_last = np.append(row[1:] != row[:-1], True)
    return Endings(row, time, upper, np.where(is_last, clock.shape[1] - 1, np.roll(upper, -1)))


def n_choices(clock: Clock, rows: Ints, events: Ints) -> Ints:
    """At most how many endings each of some rows has, where `events` are the steps that count."""
    steps = events if clock.delayed else np.flatnonzero(np.bincount(clock.stop[clock.lost]))
    return len(steps) - np.searchsorted(steps, clock.stop[rows]) + 1


def censorings(clock: Clock, reach: Reach, rows: Ints, plan: Plan) -> Endings:
    """Without delayed entry: at the later censoring times of a row's stratum, or never."""
    times = np.append(clock.times, np.inf)
    found = []
    for stratum, curve in enumerate(reach.values.reshape(clock.shape)):
        inside = clock.stratum[rows] == stratum
        own = rows[inside]
        drops = np.flatnonzero(curve[:-1] > curve[1:])  # the last of them is to zero
        first = np.searchsorted(drops, clock.stop[own])
        if plan.all:
            run, number = runs(len(drops) - first)
            opens = drawn = first[run] + number
        else:
            run, opens, drawn = _drawn(curve[drops], first, plan.parts, plan.offsets[inside])
        upper = np.where(opens == first[run], clock.stop[own][run], drops[opens])
        found.append((own[run], times[drops[drawn]], upper))
    return _chained(clock, *(np.concatenate(part) for part in zip(*found, strict=True)))


def _drawn(above: Floats, first: Ints, parts: int, offsets: Floats) -> tuple[Ints, Ints, Ints]:
    """Cut the drops from each row's `first` into parts of about equal chance, and draw one drop in
    each. `above` is the curve just before each drop. Returns the row, first drop and drawn drop."""

    def passing(levels: Floats) -> Ints:
        return np.searchsorted(-above, -levels * (1 - _ROUNDING), side="right") - 1

    opens = passing(np.outer(1 - np.arange(parts) / parts, above[first])).T
    high = above[opens]
    low = np.column_stack([high[:, 1:], np.zeros(len(first))])
    drawn = passing((high - offsets[:, None] * (high - low)).T).T
    run, part = np.nonzero(high > low)
    return run, opens[run, part], drawn[run, part]


def periods(clock: Clock, rows: Ints, events: Ints, plan: Plan) -> Endings:
    """Under delayed entry: at the row's exit, and at the end of each period of later `events`.

    Through a period, the row stays at risk with the weight that it has at one event in it.
    """
    first = np.searchsorted(events, clock.stop[rows], side="right")
    left = len(events) - first
    sizes = left if plan.all else np.minimum(left, plan.parts)
    run, number = runs(sizes + 1)
    length = (left / np.maximum(sizes, 1))[run]
    opens = first[run] + np.rint((number - 1) * length).astype(np.int64)
    closes = first[run] + np.rint(number * length).astype(np.int64)
    drawn = opens + (plan.offsets[run] * (closes - opens)).astype(np.int64)
    at_exit: Bools = number == 0
    exits = clock.stop[rows][run]
    upper = np.where(at_exit, exits, events[np.clip(drawn, 0, len(events) - 1)])
    ends = np.where(at_exit, exits, events[np.maximum(closes - 1, 0)])
    return _chained(clock, rows[run], clock.times[ends], upper)
