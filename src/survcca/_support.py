"""Array types, the kernel decorator and small helpers that every layer uses."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache, partial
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
        return cast(F, compile_(cache=True)(function))
    except RuntimeError:  # there is nowhere to write a cache, as in a read-only container
        return cast(F, compile_()(function))


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function of arrays and scalars: cached on disk, and free of the GIL."""
    return _compiled(function)


def vector_kernel[F: Callable[..., Any]](function: F) -> F:
    """A `kernel` whose sums may be reordered, which lets the compiler vectorise them."""
    return _compiled(function, fastmath={"reassoc"})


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


def core_count() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS sums in an order that depends on its thread count; one thread gives one answer."""
    return _blas().limit(limits=1, user_api="blas")


def spans(count: int, steps: float) -> list[slice]:
    """Runs of `count` items for threads: one, unless the job has enough `steps` for more."""
    parts = int(min(count, 4 * core_count(), max(1, steps // 50_000)))
    return [slice(k * count // parts, (k + 1) * count // parts) for k in range(parts)]


def thread_map[T, U](function: Callable[[T], U], items: Iterable[T], *, parallel: bool) -> list[U]:
    """Map in order, on every core if `parallel`."""
    items = list(items)
    if not parallel or len(items) < 2 or core_count() == 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(core_count())
    try:
        with one_blas_thread():
            return list(pool.map(function, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
