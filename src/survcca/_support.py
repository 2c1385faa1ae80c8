"""Array types, the kernel decorator and small helpers that every layer uses."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


# Weights are counts, so a sum of them below this is what rounding left of zero.
EMPTY = 1e-9
# A variance, on the correlation scale, that is zero but for rounding.
SINGULAR = 1e-10
# A correlation this close to ±1 is on the boundary.
PERFECT = 1 - 1e-12


def _compiled[F: Callable[..., Any]](function: F, **options: Any) -> F:
    compile_ = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        compiled = compile_(cache=True)(function)
    except RuntimeError:  # there is nowhere to write a cache, as in a read-only container
        return cast(F, compile_()(function))
    # numba has no public way to survive a full disk, and no cache when it compiles nothing.
    store = getattr(compiled, "_cache", None)
    if store is not None:
        store.save_overload = partial(_save_if_there_is_room, store.save_overload)
    return cast(F, compiled)


def _save_if_there_is_room(save: Callable[..., None], *compiled: Any) -> None:
    with suppress(OSError):
        save(*compiled)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function of arrays and scalars: cached on disk, and free of the GIL."""
    return _compiled(function)


def vector_kernel[F: Callable[..., Any]](function: F) -> F:
    """A `kernel` whose sums may be reordered, which lets the compiler vectorise them."""
    return _compiled(function, fastmath={"reassoc"})


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A part of a kernel's inner loop. Its sums keep their order, and it makes no arrays."""
    return _compiled(function, fastmath={"contract"}, forceinline=True, **{"_nrt": False})


def bare_kernel[F: Callable[..., Any]](function: F) -> F:
    """A `vector_kernel` that makes no arrays, and so need not count references to its slices."""
    return _compiled(function, fastmath={"reassoc"}, **{"_nrt": False})


def ratio(numerator: Floats | float, denominator: Floats | float, floor: float = 0.0) -> Floats:
    """`numerator / denominator`, and zero where the denominator is not above `floor`."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=denominator > floor)


def weighted_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The least of the values at which the weight so far reaches each share."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return values[order][np.searchsorted(reached, shares * reached[-1]).clip(max=len(values) - 1)]


def suffix_sums(values: Floats, axis: int = 0) -> Floats:
    """The sum of each entry and all that follow it."""
    return np.flip(np.cumsum(np.flip(values, axis), axis), axis)


@kernel
def ascending(key: Ints, size: int) -> Ints:
    """The order of a stable counting sort of keys below `size`."""
    starts = np.zeros(size + 1, np.int64)
    for i in range(len(key)):
        starts[key[i] + 1] += 1
    for k in range(size):
        starts[k + 1] += starts[k]
    order = np.zeros(len(key), np.int64)
    for i in range(len(key)):
        order[starts[key[i]]] = i
        starts[key[i]] += 1
    return order


@kernel
def count_up_to(edges: Floats, values: Floats) -> Ints:
    """``np.searchsorted(edges, values, "right")``, in runs that leave no branch to mispredict."""
    found = np.zeros(len(values), np.int64)
    for start in range(0, len(values) if len(edges) else 0, 256):
        at, own, size = found[start : start + 256], values[start : start + 256], len(edges)
        while size > 1:
            half = size // 2
            for i in range(len(at)):
                at[i] += half * (edges[np.uint64(at[i] + half - 1)] <= own[i])
            size -= half
        for i in range(len(at)):
            at[i] += edges[np.uint64(at[i])] <= own[i]
    return found


@bare_kernel
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total
