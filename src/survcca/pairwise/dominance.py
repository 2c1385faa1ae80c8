"""Sums over the rows that rank above a given row, in O(n log n) time."""

from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, ascending, kernel


def sums_above(key: Ints, values: Floats) -> Floats:
    """For each row, the sum of `values` over the rows with a strictly larger key."""
    running = np.cumsum(np.bincount(key, values))
    return running[-1] - running[key]


def sums_below(key: Ints, values: Floats) -> Floats:
    """For each row, the sum of `values` over the rows with a strictly smaller key."""
    totals = np.asarray(np.bincount(key, values), dtype=np.float64)
    return (np.cumsum(totals) - totals)[key]


@kernel
def mid_ranks(levels: Ints, weights: Floats) -> Floats:
    """For each row of dense ranks: half of the weight below each, less half of that above it."""
    ranks, table = np.empty(levels.shape), np.empty(levels.max() + 1)
    for k in range(len(levels)):
        table[:], below = 0.0, -weights.sum() / 2
        for i in range(len(weights)):
            table[levels[k, i]] += weights[i]
        for j in range(len(table)):
            table[j], below = below + table[j] / 2, below + table[j]
        for i in range(len(weights)):
            ranks[k, i] = table[levels[k, i]]
    return ranks


@kernel
def _sums_below_both(
    a: Ints, b: Ints, values: Floats, a_limit: Ints, b_limit: Ints, size: int, out: Floats
) -> None:
    """``out[i]`` sums values with a < a_limit[i] and b < b_limit[i], in a Fenwick tree over b."""
    points, tree, added = ascending(a, size), np.zeros(size + 1), 0
    for i in ascending(a_limit, size):
        while added < len(points) and a[points[added]] < a_limit[i]:
            j = points[added]
            node = b[j] + 1 if values[j] != 0 else size + 1
            while node <= size:
                tree[node] += values[j]
                node += node & -node
            added += 1
        node, total = b_limit[i], 0.0
        while node > 0:
            total += tree[node]
            node &= node - 1
        out[i] = total


class Dominance(NamedTuple):
    """The ordered pairs of rows (i, j) with ``a[j] > a_floor[i]`` and ``b[j] > b_floor[i]``."""

    a: Ints
    b: Ints
    a_floor: Ints
    b_floor: Ints

    def forward(self, values: Floats) -> Floats:
        """For each i, the sum of ``values[j]`` over its pairs."""
        return _below(-self.a, -self.b, values, -self.a_floor, -self.b_floor)

    def backward(self, values: Floats) -> Floats:
        """For each j, the sum of ``values[i]`` over its pairs."""
        return _below(self.a_floor, self.b_floor, values, self.a, self.b)


def _below(a: Ints, b: Ints, values: Floats, a_limit: Ints, b_limit: Ints) -> Floats:
    a_low, b_low = min(a.min(), a_limit.min()), min(b.min(), b_limit.min())
    size = int(max(max(a.max(), a_limit.max()) - a_low, max(b.max(), b_limit.max()) - b_low)) + 1
    out = np.empty(len(a_limit))
    _sums_below_both(a - a_low, b - b_low, values, a_limit - a_low, b_limit - b_low, size, out)
    return out
