"""One censored time against many complete columns.

For a complete x, Dabrowska's product telescopes: S(s, t) is the share of x above s, times the
Kaplan–Meier curve of the time among those subjects. So a row of the surface follows from the last
with no running product, and the processor takes several cells at a time. Where nobody above s is
left at risk, the hazard is that of the highest value that still is.
"""

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, bare_kernel, kernel
from survcca.survival.curve import Curve
from survcca.survival.sweep import SWEEPING
from survcca.threads import in_parts

_CELLS_AT_ONCE = 300_000_000  # about a fifth of a second
_FEW = 4  # subjects who are quicker to take off one at a time than to count first


# Rows of the scratch array, by level from 1: the weight at risk and the weight that fails, at that
# level or above; the surface's row, its fall, the rise in the column's score, and zeros.
_AT_RISK, _FAILING, _ROW, _DROPS, _RISES, _SPARE = range(6)


@bare_kernel
def _add_above(totals: Floats, level: Ints, weights: Floats, sign: float, spare: Floats) -> None:
    """Add to ``totals[j]`` the weight at level j or above."""
    if len(level) <= _FEW:
        for i in range(len(level)):
            amount = sign * weights[i]
            for j in range((level[i] + 1) * (amount != 0)):
                totals[j] += amount
        return
    for i in range(len(level)):
        spare[level[i]] += weights[i]
    running = 0.0
    for j in range(len(spare) - 1, -1, -1):
        running += spare[j]
        totals[j], spare[j] = totals[j] + sign * running, 0.0


@bare_kernel
def _sweep(
    level: Ints,
    weights: Floats,
    failed: Floats,
    starts: Ints,
    scores: Floats,
    state: Floats,
    size: int,
    first: int,
    end: int,
) -> float:
    """Of rows in the order of their time's code: the concordance of the mass; or, given the
    time's `scores`, the mean product of those and the column's.

    That is the part from the event times numbered `first` to before `end`. The `state` holds zeros
    before time 1, and is left ready for the next part.
    """
    own = slice(1, size + 1)
    at_risk, failing, row = state[_AT_RISK][own], state[_FAILING][own], state[_ROW][own]
    drops, rises, spare = state[_DROPS][own], state[_RISES][own], state[_SPARE][own]
    before, after, top, total = state[_ROW], state[_ROW][2:], size - 1, 0.0
    if first == 1:
        _add_above(at_risk, level, weights, 1.0, spare)
        for j in range(size):
            row[j] = at_risk[j] / at_risk[0]
        for j in range(size):
            rises[j] = before[j] - after[j]
    for u in range(first, end):
        gone, here = slice(starts[u - 1], starts[u]), slice(starts[u], starts[u + 1])
        _add_above(at_risk, level[gone], weights[gone], -1.0, spare)
        while top > 0 and at_risk[top] <= EMPTY:
            top -= 1
        reach, count, weight, change = 0, 0, 0.0, 0.0
        for i in range(starts[u], starts[u + 1]):
            if failed[i] > 0:
                reach, count, weight = max(reach, level[i] + 1), count + 1, failed[i]
        if count > 1:
            _add_above(failing, level[here], failed[here], 1.0, spare)
            weight = failing[top]
            for j in range(reach):
                drops[j], failing[j] = row[j] * failing[j] / at_risk[j], 0.0
        else:
            for j in range(reach):
                drops[j] = row[j] * weight / at_risk[j]
        if reach > top:
            for j in range(reach, size):
                drops[j] = row[j] * weight / at_risk[top]
            reach = size
        if len(scores):
            for j in range(reach):
                change += drops[j] * rises[j]
            total += (scores[u - 1] - scores[-1]) * change
        else:
            for j in range(reach):  # the 2 × 2 determinants of this row and the last
                change += drops[j] * (after[j] - before[j])
            total += 2 * change
        for j in range(reach):
            row[j] -= drops[j]
    return total


@kernel
def _columns(
    levels: Ints,
    order: Ints,
    weights: Floats,
    event: Bools,
    starts: Ints,
    scores: Floats,
    directions: int,
) -> Floats:
    out, level = np.zeros(len(levels)), np.empty(len(order), np.int64)
    failed = weights * event
    for k in range(len(levels)):
        size = 0
        for i in range(len(order)):
            level[i] = levels[k, order[i]]
            size = max(size, level[i] + 1)
        for direction in range(directions):
            state = np.zeros((6, size + 2))
            found = _sweep(level, weights, failed, starts, scores, state, size, 1, len(starts) - 1)
            out[k] += (1 - 2 * direction) * found
            for i in range(len(order)):
                level[i] = size - 1 - level[i]
    return out / directions


def against_columns(time: Curve, levels: Ints, scores: Floats | None, directions: int) -> Floats:
    """For each row of dense ranks: the concordance of Dabrowska's mass or, given the time's
    `scores`, their covariance with the column's. It is the mean over one or both `directions`."""
    steps, order = time.steps, time.steps.order
    given = np.zeros(0) if scores is None else scores
    if len(steps.times) * len(levels) * (int(levels.max()) + 1) > _CELLS_AT_ONCE:
        return np.array([_long_column(time, level, given, directions) for level in levels])
    ordered = time.weights[order], steps.event[order]
    return _columns(levels, order, *ordered, steps.starts, given, directions)


def _long_column(time: Curve, level: Ints, scores: Floats, directions: int) -> float:
    """One entry of `_columns`, in parts that can be watched and stopped."""
    steps = time.steps
    weights = time.weights[steps.order]
    failed = weights * steps.event[steps.order]
    level = level[steps.order].astype(np.int64)
    size = int(level.max()) + 1
    total = 0.0
    for sign, ranks in [(1, level), (-1, size - 1 - level)][:directions]:
        state = np.zeros((6, size + 2))
        rows = ranks, weights, failed, steps.starts, scores, state, size
        for part in in_parts(1, len(steps.starts) - 1, max(_CELLS_AT_ONCE // size, 1), SWEEPING):
            total += sign * _sweep(*rows, part.start, part.stop)
    return total / directions


@kernel
def tie_sums(levels: Ints, weights: Floats, power: int) -> Floats:
    """For each row of dense ranks, the sum of that `power` of its levels' shares."""
    out, shares, total = np.zeros(len(levels)), np.zeros(len(weights)), weights.sum()
    for k in range(len(levels)):
        size = 0
        for i in range(len(weights)):
            shares[levels[k, i]] += weights[i]
            size = max(size, levels[k, i] + 1)
        for j in range(size):
            out[k] += shares[j] * shares[j] * (shares[j] if power == 3 else 1.0)
            shares[j] = 0.0
    return out / total**power
