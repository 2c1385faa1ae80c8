"""Steps on a grid, which make a surface cost as much as the rows and not as their square.

Events go into bins, and a censored time to the nearer edge of its bin. Tied values are never
parted. With about √n bins the error is a small share of the standard error at any n.
"""

import math

import numpy as np

from survcca._support import Bools, Floats, Ints, count_up_to, kernel
from survcca.survival.curve import Steps

EXACT_CELLS = 1e8  # as many as need no grid
_FEWEST_BINS, _ROOT_FACTOR = 600, 3.5
_BY_MASS = 0.6  # the share of a time's bins that its curve sets; its risk set sets the rest


def bin_count(rows: int) -> int:
    return max(_FEWEST_BINS, round(_ROOT_FACTOR * math.sqrt(rows)))


def _distinct(values: Floats, counts: Floats | None) -> tuple[Floats, Floats]:
    """In order, with the subjects at each."""
    if counts is None:
        return _runs(np.sort(values), np.ones(0))
    order = np.argsort(values)
    return _runs(values[order], counts[order])


@kernel
def _runs(values: Floats, counts: Floats) -> tuple[Floats, Floats]:
    sizes, size = np.zeros(len(values)), 0
    for i in range(len(values)):
        size += size == 0 or values[i] != values[size - 1]
        values[size - 1] = values[i]
        sizes[size - 1] += counts[i] if len(counts) else 1.0
    return values[:size], sizes[:size]


@kernel
def _progress(times: Floats, sizes: Floats, lost: Floats, leaving: Floats) -> Floats:
    """At each event time: its share of the curve's fall, and of the fall in the log risk set."""
    parts, at_risk = np.empty((2, len(times))), sizes.sum() + leaving.sum()
    survival, before, k = 1.0, at_risk, 0
    for u in range(len(times)):
        while k < len(lost) and lost[k] < times[u]:
            at_risk, k = at_risk - leaving[k], k + 1
        parts[0, u] = survival * sizes[u] / max(at_risk, 1.0)
        survival, at_risk = survival - parts[0, u], at_risk - sizes[u]
        parts[1, u], before = (before - at_risk) / max(before, 1.0), at_risk
    return parts[0] * (_BY_MASS / parts[0].sum()) + parts[1] * ((1 - _BY_MASS) / parts[1].sum())


@kernel
def _by_progress(progress: Floats, size: int) -> Ints:
    """A bin closes before it would pass its share."""
    bins, filled, number = np.empty(len(progress), np.int64), 0.0, 0
    for u in range(len(progress)):
        if filled > 0 and (filled + progress[u] / 2) * size > 1:
            filled, number = 0.0, number + 1
        bins[u], filled = number, filled + progress[u]
    return bins


@kernel
def _edges(times: Floats, sizes: Floats, bins: Ints) -> tuple[Floats, Floats]:
    """Each bin's first, middle and last time; and the chance that two of its events truly tie."""
    edges, tied = np.empty((3, len(times))), np.empty(len(times))
    start = count = 0
    while start < len(times):
        stop, total, squares = start, 0.0, 0.0
        while stop < len(times) and bins[stop] == bins[start]:
            total, squares, stop = total + sizes[stop], squares + sizes[stop] ** 2, stop + 1
        middle, reached = start, sizes[start]
        while 2 * reached < total:
            middle += 1
            reached += sizes[middle]
        edges[0, count], edges[2, count] = times[start], times[stop - 1]
        halved = 2 * reached == total and middle + 1 < stop and count % 2 == 1
        edges[1, count], tied[count] = times[middle + halved], squares / max(total**2, 1.0)
        start, count = stop, count + 1
    return edges[:, :count].copy(), tied[:count].copy()


@kernel
def _nearer_edge(code: Ints, values: Floats, event: Bools, middles: Floats) -> None:
    for i in range(len(code)):
        code[i] -= (not event[i]) & (code[i] > 0) & (values[i] < middles[code[i] - 1])


def grid_steps(values: Floats, event: Bools, counts: Floats, *sizes: int) -> list[Steps]:
    """`Steps.of_events` in about so many bins, for each of `sizes`; exact if the first would do.

    With nothing censored, the bins of the negated values are the same, reversed.
    """
    weighted = counts.min() != counts.max()
    times, failing = _distinct(values[event], counts[event] if weighted else None)
    if len(times) <= sizes[0]:
        return [Steps(times, count_up_to(times, values), event)] * len(sizes)
    if complete := bool(event.all()):
        ranks = (2 * np.cumsum(failing) - failing - failing.sum()) / (2 * failing.sum())
    else:
        progress = _progress(
            times, failing, *_distinct(values[~event], counts[~event] if weighted else None)
        )
    found = []
    for size in sizes:
        bins = np.rint(ranks * size).astype(np.int64) if complete else _by_progress(progress, size)
        (first, middle, last), tied = _edges(times, failing, bins)
        code = count_up_to(first, values)
        _nearer_edge(code, values, event, middle)
        found.append(Steps(last, code, event, tied=tied))
    return found
