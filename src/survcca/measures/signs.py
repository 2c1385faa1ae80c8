"""Kendall's sums Σ wᵢ wⱼ sign(aᵢ − aⱼ) sign(bᵢ − bⱼ) for uncensored dense ranks.

With few rows, the signs of all pairs of rows are packed as bits, once per variable. With many,
the rows pass in order of a through a binary tree over b, whose fixed depth leaves the processor
no branch to mispredict.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from survcca._support import Floats, Ints, kernel


@intrinsic
def _popcount(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


def products_by_bits(levels: Ints) -> Floats:
    """The sums over unordered pairs of rows, for every two variables (rows of `levels`)."""
    size, n = levels.shape
    whole, rest = divmod(n - 1, 64)
    words = (whole + 1) * (32 * whole + rest)  # row i takes ⌈i / 64⌉ words
    below, untied = np.empty((2, size, words), np.int64)
    table = np.zeros((int(levels.max()) + 2, (n + 63) // 64), np.int64)
    _pack(levels, table, below, untied)
    products = np.zeros((size, size))
    _compare(below, untied, products)
    return products


@kernel
def _pack(levels: Ints, table: Ints, below: Ints, untied: Ints) -> None:
    """For each row i, mark the earlier rows that rank below it, and those that differ from it."""
    n, width = levels.shape[1], table.shape[1]
    flat = table.ravel()
    for variable in range(len(levels)):
        level = levels[variable]
        # table[k] marks the rows whose level is below k.
        for k in range(len(flat)):
            flat[k] = 0
        for i in range(n):
            table[level[i] + 1, i >> 6] |= 1 << (i & 63)
        for k in range(width, len(flat)):
            flat[k] |= flat[k - width]
        at = 0
        for word in range(width):
            first, marks = 64 * word, table[:, word]
            for i in range(first + 1, n):
                earlier = -1 if i - first >= 64 else ~(-1 << (i - first))
                rank = np.uint64(level[i])
                below[variable, at] = marks[rank] & earlier
                untied[variable, at] = (marks[rank] | ~marks[rank + np.uint64(1)]) & earlier
                at += 1


@kernel
def _compare(below: Ints, untied: Ints, products: Floats) -> None:
    for a in range(len(below)):
        below_a, untied_a = below[a], untied[a]
        for b in range(a + 1):
            below_b, untied_b = below[b], untied[b]
            total = 0
            for k in range(len(below_a)):
                both = untied_a[k] & untied_b[k]
                total += _popcount(both) - 2 * _popcount((below_a[k] ^ below_b[k]) & both)
            products[a, b] = products[b, a] = total


@kernel
def _sweep(a: Ints, order: Ints, b: Ints, weights: Floats, out: Floats) -> None:
    """Set ``out[i]`` to Σ wⱼ sign(bᵢ − bⱼ) over the j that `order` puts before i's tie in a."""
    n, top = len(order), 0
    for i in range(n):
        top = max(top, b[i])
    depth = 1
    while top >> depth:
        depth += 1
    # A node holds the weight in its sibling: positive if that lies to the left, else negative.
    tree = np.zeros(2 << depth)
    one, leaves, start = np.uint64(1), 1 << depth, 0
    signed = np.empty(2)
    while start < n:
        stop, i = start, order[start]
        if start + 1 == n or a[order[start + 1]] != a[i]:  # with no tie, one walk reads and writes
            node, total = np.uint64(leaves + b[i]), 0.0
            signed[0], signed[1] = weights[i], -weights[i]
            for _ in range(depth):
                total += tree[node]
                tree[node ^ one] += signed[node & one]
                node >>= one
            out[i], start = total, start + 1
            continue
        while stop < n and a[order[stop]] == a[order[start]]:
            node, total = np.uint64(leaves + b[order[stop]]), 0.0
            for _ in range(depth):
                total += tree[node]
                node >>= one
            out[order[stop]] = total
            stop += 1
        for k in range(start, stop):
            node, weight = np.uint64(leaves + b[order[k]]), weights[order[k]]
            for _ in range(depth):
                tree[node ^ one] += weight * (1 - 2 * np.int64(node & one))
                node >>= one
        start = stop


def products_by_tree(levels: Ints, orders: Ints, weights: Floats, products: Floats, a: int) -> None:
    """Fill in the sums over unordered pairs for variable `a` with itself and each earlier one."""
    out = np.empty(len(weights))
    for b in range(a):
        _sweep(levels[a], orders[a], levels[b], weights, out)
        products[a, b] = products[b, a] = np.einsum("i,i", weights, out)
    products[a, a] = (weights.sum() ** 2 - (np.bincount(levels[a], weights) ** 2).sum()) / 2


def agreement(a: Ints, order: Ints, b: Ints, weights: Floats) -> Floats:
    """For each row i, Σ wⱼ sign(aᵢ − aⱼ) sign(bᵢ − bⱼ) over all rows j."""
    lower, higher = np.empty((2, len(weights)))
    _sweep(a, order, b, weights, lower)
    _sweep(a, order[::-1].copy(), b, weights, higher)
    return lower - higher
