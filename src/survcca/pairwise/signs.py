"""Kendall's sums Σ wᵢ wⱼ sign(aᵢ − aⱼ) sign(bᵢ − bⱼ) for uncensored dense ranks.

With few rows, the signs of all pairs of rows are packed as bits, once per variable. With many,
the rows pass in order of a through a tree over b. Each of its nodes has eight children, which one
vector operation updates, and its fixed depth leaves the processor no branch to mispredict.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from survcca._support import Floats, Ints, bare_kernel, dot, kernel
from survcca.threads import spans, thread_map

_BITS = 3
_WIDTH = 1 << _BITS
# Row d: whether each of a node's children lies above child d, or below it.
_SIDES = np.sign(np.arange(_WIDTH) - np.arange(_WIDTH)[:, None]).astype(np.float64).ravel()


def _popcount(word: int) -> int:
    """The number of bits that are set in 64."""
    return (int(word) & (2**64 - 1)).bit_count()


def _add_node(tree: Floats, at: int, sides: Floats, row: int, weight: float) -> None:
    """Add a multiple of eight of the `sides` to eight of the `tree`."""
    tree[at : at + _WIDTH] += weight * sides[row : row + _WIDTH]


@intrinsic
def _compiled_popcount(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def _compiled_add_node(context: Any, tree: Any, at: Any, sides: Any, row: Any, weight: Any) -> Any:
    """`_add_node` as one operation on vectors."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), _WIDTH)
        starts = (context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 2))
        node, signs = (
            builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())
            for array, offset in zip(starts, (args[1], args[3]), strict=True)
        )
        first = builder.insert_element(vector(None), args[4], ir.IntType(32)(0))
        each = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _WIDTH)(None))
        change = builder.fmul(each, builder.load(signs, align=8))
        builder.store(builder.fadd(builder.load(node, align=8), change), node, align=8)

    return types.void(tree, types.intp, sides, types.intp, types.float64), build


if not config.DISABLE_JIT:  # kernels take the single instructions in place of the definitions
    _popcount = _compiled_popcount
    _add_node = _compiled_add_node


def products_by_bits(levels: Ints, parallel: bool = False) -> Floats:
    """The sums over unordered pairs of rows, for every two variables (rows of `levels`)."""
    size, packed = len(levels), _packed(levels)
    products = np.zeros((size, size))
    count = len(spans(size, parallel * size * packed[0].size / 50))
    thread_map(lambda k: _compare(*packed, products, k, count), range(count), parallel=True)
    return products


@kernel
def products_of_resamples(levels: Ints, weights: Floats) -> Floats:
    """`products_by_bits` under each row of whole-number `weights`."""
    size, n = levels.shape
    products = np.zeros((len(weights), size, size))
    for r in range(len(weights)):
        repeated, at = np.empty((size, int(weights[r].sum())), np.int64), 0
        for i in range(n):
            for _ in range(int(weights[r, i])):
                for k in range(size):
                    repeated[k, at] = levels[k, i]
                at += 1
        below, untied, whole = _packed(repeated)
        _compare(below, untied, whole, products[r], 0, 1)
    return products


@kernel
def _packed(levels: Ints) -> tuple[Ints, Ints, Ints]:
    """For each row i, marks on the earlier rows that rank below it, and on those that differ from
    it; and by variable, how many pairs differ. That count is negated unless no others differ in
    any variable."""
    size, n = levels.shape
    width, whole, rest = (n + 63) // 64, (n - 1) // 64, (n - 1) % 64
    words = (whole + 1) * (32 * whole + rest)  # row i takes ⌈i / 64⌉ words
    below, untied = np.empty((size, words), np.int64), np.empty((size, words), np.int64)
    marks, counts = np.zeros(levels.max() + 2, np.int64), np.zeros(size, np.int64)
    anywhere = np.zeros(words, np.int64)
    for k in range(size):
        _pack(levels[k], width, marks, below[k], untied[k])
        for at in range(words):
            anywhere[at] |= untied[k, at]
            counts[k] += _popcount(untied[k, at])
    most = 0
    for at in range(words):
        most += _popcount(anywhere[at])
    for k in range(size):
        counts[k] *= 1 if counts[k] == most else -1
    return below, untied, counts


@bare_kernel
def _pack(level: Ints, width: int, marks: Ints, below: Ints, untied: Ints) -> None:
    n, at = len(level), np.uint64(0)
    for word in range(width):
        first, running = 64 * word, 0
        for k in range(len(marks)):
            marks[k] = 0
        for i in range(first, min(first + 64, n)):
            marks[level[i] + 1] |= np.int64(1) << np.int64(i - first)
        for k in range(len(marks)):  # marks[k] now holds the rows whose level is below k
            running |= marks[k]
            marks[k] = running
        for i in range(np.uint64(first + 1), np.uint64(n)):
            shift = np.int64(i) - first
            earlier, rank = -1 if shift >= 64 else ~(-1 << shift), np.uint64(level[i])
            below[at] = marks[rank] & earlier
            untied[at] = (marks[rank] | ~marks[rank + np.uint64(1)]) & earlier
            at += np.uint64(1)


@bare_kernel
def _compare(
    below: Ints, untied: Ints, counts: Ints, products: Floats, start: int, step: int
) -> None:
    """Of every `step`-th variable and the earlier ones, sixteen of which stay in the cache."""
    for low in range(0, len(below), 16):
        for a in range(start, len(below), step):
            below_a, untied_a = below[a], untied[a]
            for b in range(low, min(low + 16, a + 1)):
                below_b, untied_b, both, against = below[b], untied[b], 0, 0
                if counts[a] > 0 and counts[b] > 0:
                    both = counts[a]
                    for k in range(len(below_a)):
                        against += _popcount(below_a[k] ^ below_b[k])
                else:
                    for k in range(len(below_a)):
                        mask = untied_a[k] & untied_b[k]
                        both += _popcount(mask)
                        against += _popcount((below_a[k] ^ below_b[k]) & mask)
                products[a, b] = products[b, a] = both - 2 * against


@bare_kernel
def _walk(a: Ints, b: Ints, weights: Floats, tree: Floats, starts: Ints, out: Floats) -> None:
    """Set ``out[i]`` to Σ wⱼ sign(bᵢ − bⱼ) over the j before i's tie in a.

    A node holds the weight in its siblings: positive on its left, and negative on its right.
    """
    n, start = len(a), 0
    while start < n:
        stop = start
        if start + 1 == n or a[start + 1] != a[start]:  # with no tie, one walk reads and writes
            node, total, weight = b[start], 0.0, weights[start]
            for first in starts:
                child, total = node & (_WIDTH - 1), total + tree[np.uint64(first + node)]
                _add_node(tree, first + node - child, _SIDES, child * _WIDTH, weight)
                node >>= _BITS
            out[start], start = total, start + 1
            continue
        while stop < n and a[stop] == a[start]:
            node, total = b[stop], 0.0
            for first in starts:
                total += tree[np.uint64(first + node)]
                node >>= _BITS
            out[stop], stop = total, stop + 1
        for i in range(start, stop):
            node = b[i]
            for first in starts:
                child = node & (_WIDTH - 1)
                _add_node(tree, first + node - child, _SIDES, child * _WIDTH, weights[i])
                node >>= _BITS
        start = stop


@kernel
def _sweep(a: Ints, order: Ints, b: Ints, weights: Floats, out: Floats) -> None:
    """`_walk` along `order`, which `a`, `weights` and `out` are in already."""
    ordered, top = np.empty(len(order), np.int64), 0
    for i in range(len(order)):
        ordered[i] = b[np.uint64(order[i])]
        top = max(top, ordered[i])
    starts, size = np.zeros(64, np.int64), 0
    while size == 0 or top:
        top >>= _BITS
        starts[size + 1], size = starts[size] + (top + 1) * _WIDTH, size + 1
    tree = np.zeros(starts[size] + _WIDTH)
    aligned = tree[_WIDTH - np.int64(tree.ctypes.data) // 8 % _WIDTH :]
    _walk(a, ordered, weights, aligned, starts[:size], out)


@kernel
def products_by_tree(levels: Ints, orders: Ints, weights: Floats, products: Floats, a: int) -> None:
    """Fill in the sums over unordered pairs for variable `a` with itself and each earlier one."""
    own, ordered, out = levels[a][orders[a]], weights[orders[a]], np.empty(len(weights))
    for b in range(a + 1):
        _sweep(own, orders[a], levels[b], ordered, out)
        products[a, b] = products[b, a] = dot(ordered, out)


def signs_before(a: Ints, order: Ints, b: Ints, weights: Floats) -> Floats:
    """For each row i, Σ wⱼ sign(bᵢ − bⱼ) over the rows j that come before its tie in a.

    `order` sorts the rows by a, upwards or downwards.
    """
    found, out = np.empty((2, len(weights)))
    _sweep(a[order], order, b, weights[order], out)
    found[order] = out
    return found


def agreement(a: Ints, order: Ints, b: Ints, weights: Floats) -> Floats:
    """For each row i, Σ wⱼ sign(aᵢ − aⱼ) sign(bᵢ − bⱼ) over all rows j."""
    return signs_before(a, order, b, weights) - signs_before(a, order[::-1].copy(), b, weights)
