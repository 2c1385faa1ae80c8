"""One censored time against many complete columns.

For a complete x, Dabrowska's product telescopes: S(s, t) is the share of x above s, times the
Kaplan–Meier curve of the time among those subjects. So a row of the surface follows from the last
with no running product, and the processor takes several cells at a time. Where nobody above s is
left at risk, the hazard is that of the highest value that still is.
"""

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, kernel, vector_kernel
from survcca.survival.curve import Curve

_FEW = 4  # subjects who are quicker to take off one at a time than to count first


@vector_kernel
def _add(values: Floats, amount: float) -> None:
    for j in range(len(values)):
        values[j] += amount


@kernel
def _add_above(totals: Floats, level: Ints, weights: Floats, sign: float, spare: Floats) -> None:
    """Add to ``totals[j]`` the weight at level j or above. `spare` is all zero, and stays so."""
    if len(level) <= _FEW:
        for i in range(len(level)):
            if weights[i] != 0:
                _add(totals[: level[i] + 1], sign * weights[i])
        return
    for i in range(len(level)):
        spare[level[i]] += weights[i]
    running = 0.0
    for j in range(len(spare) - 1, -1, -1):
        running += spare[j]
        totals[j], spare[j] = totals[j] + sign * running, 0.0


@vector_kernel
def _fall(row: Floats, failing: Floats, at_risk: Floats, drops: Floats) -> None:
    for j in range(len(drops)):
        drops[j] = row[j] * failing[j] / at_risk[j]
        failing[j] = 0.0


@vector_kernel
def _settle(row: Floats, before: Floats, drops: Floats, beta: Floats) -> float:
    """Take `drops` off `row`, and return their share of the surface's 2 × 2 determinants; or,
    given `beta`, their product with it. `before` is the row again, from one place earlier."""
    total, after = 0.0, before[2:]
    if len(beta):
        for j in range(len(drops)):
            total += drops[j] * beta[j]
    else:
        for j in range(len(drops)):
            total += drops[j] * (after[j] - before[j])
    for j in range(len(drops)):
        row[j] -= drops[j]
    return total


@kernel
def _sweep(
    level: Ints, weights: Floats, failed: Floats, starts: Ints, size: int, scores: Floats
) -> float:
    """Of rows in the order of their time's code: the concordance of the mass; or, given the
    time's `scores`, the mean product of those and the column's."""
    at_risk, failing, drops, spare = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    _add_above(at_risk, level, weights, 1.0, spare)
    padded, beta = np.zeros(size + 2), np.zeros(size if len(scores) else 0)
    row, top, total = padded[1:-1], size - 1, 0.0
    for j in range(size):
        row[j] = at_risk[j] / at_risk[0]
    for j in range(len(beta)):  # the rise in F(x) + F(x−) − 1
        beta[j] = (padded[j] if j else 0.0) - padded[j + 2]
    for u in range(1, len(starts) - 1):
        gone, here = slice(starts[u - 1], starts[u]), slice(starts[u], starts[u + 1])
        _add_above(at_risk, level[gone], weights[gone], -1.0, spare)
        while top > 0 and at_risk[top] <= EMPTY:
            top -= 1
        reach = 0
        for i in range(starts[u], starts[u + 1]):
            reach = max(reach, (level[i] + 1) * (failed[i] > 0))
        if reach == 0:
            continue
        _add_above(failing, level[here], failed[here], 1.0, spare)
        hazard = failing[top] / at_risk[top]
        _fall(row, failing, at_risk, drops[:reach])
        if reach > top:
            for j in range(reach, size):
                drops[j] = row[j] * hazard
            reach = size
        change = _settle(row, padded, drops[:reach], beta)
        total += (scores[u - 1] - scores[-1]) * change if len(scores) else change
    return total if len(scores) else 2 * total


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
            out[k] += (1 - 2 * direction) * _sweep(level, weights, failed, starts, size, scores)
            for i in range(len(order)):
                level[i] = size - 1 - level[i]
    return out / directions


def against_columns(time: Curve, levels: Ints, scores: Floats | None, directions: int) -> Floats:
    """For each row of dense ranks: the concordance of Dabrowska's mass or, given the time's
    `scores`, their covariance with the column's. It is the mean over one or both `directions`."""
    steps, order = time.steps, time.steps.order
    given = np.zeros(0) if scores is None else scores
    ordered = time.weights[order], steps.event[order]
    return _columns(levels, order, *ordered, steps.starts, given, directions)


@kernel
def tie_sums(levels: Ints, weights: Floats, power: int) -> Floats:
    """For each row of dense ranks, the sum of that `power` of its levels' shares."""
    out, shares, total = np.zeros(len(levels)), np.zeros(len(weights)), weights.sum()
    for k in range(len(levels)):
        for i in range(len(weights)):
            shares[levels[k, i]] += weights[i] / total
        for j in range(len(shares)):
            out[k] += shares[j] * shares[j] * (shares[j] if power == 3 else 1.0)
            shares[j] = 0.0
    return out
