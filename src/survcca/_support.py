"""Array types, the kernel decorator and small helpers that every layer uses."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property, partial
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

_PROGRESS_DELAY = 0.5  # seconds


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


def core_count() -> int:
    """The cores to use: those of this process, or as many as joblib's `parallel_config` sets."""
    cores = os.process_cpu_count() or 1
    parallel = sys.modules.get("joblib.parallel")
    wanted = None if parallel is None else parallel.get_active_backend()[1]
    if not wanted:
        return cores
    return min(wanted, cores) if wanted > 0 else max(cores + 1 + wanted, 1)


class _OneBlasThread:
    """BLAS has one setting for the process. So the first to enter sets it, and the last to leave
    restores it, in whatever order users' threads overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @cached_property
    def _controller(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def one_blas_thread() -> AbstractContextManager[None]:
    """BLAS sums in an order that depends on its thread count; one thread gives one answer."""
    return _ONE_BLAS_THREAD


def spans(count: int, steps: float) -> list[slice]:
    """Runs of `count` items for threads: one, unless the job has enough `steps` for more."""
    parts = int(min(count, 4 * core_count(), max(1, steps // 50_000)))
    return [slice(k * count // parts, (k + 1) * count // parts) for k in range(parts)]


class _Job(threading.local):
    """What a thread knows of the job that it works for.

    `abandoned` is set when the caller of a `thread_map` has stopped waiting, as after Ctrl-C.
    """

    abandoned: threading.Event | None = None


_job = _Job()


def checkpoint() -> None:
    """Between two parts of a long job: stop, if nobody waits for it any longer.

    Python gives Ctrl-C to the main thread alone, and only between kernels.
    """
    if _job.abandoned is not None and _job.abandoned.is_set():
        raise CancelledError


class _NoBar:
    def update(self, count: int = 1) -> None:
        """Nothing is shown."""


def progress(total: int | None, what: str, shown: bool = True) -> AbstractContextManager[Any]:
    """A bar that appears after half a second, on a terminal or in a notebook. Workers show none."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not (shown and watched) or threading.current_thread() is not threading.main_thread():
        return nullcontext(_NoBar())
    from tqdm import tqdm

    return tqdm(total=total, desc=what, delay=_PROGRESS_DELAY, leave=False)


def in_parts(first: int, end: int, at_once: int, what: str) -> Iterator[slice]:
    """A range in parts. Between them a long job shows its progress, and can be stopped."""
    with progress(end - first, what, shown=end - first > at_once) as bar:
        for start in range(first, end, at_once):
            checkpoint()
            stop = min(start + at_once, end)
            yield slice(start, stop)
            bar.update(stop - start)


def thread_map[T, U](
    function: Callable[[T], U], items: Iterable[T], *, parallel: bool, what: str = "Computing"
) -> list[U]:
    """Map in order, on every core if `parallel`. A long job then shows `what` it is doing."""
    items = list(items)
    if not parallel or len(items) < 2:
        return [function(item) for item in items]
    abandoned = threading.Event()

    def join_job() -> None:
        _job.abandoned = abandoned

    # A worker's own tasks stay on its thread, since every core is busy already.
    workers = core_count() if _job.abandoned is None else 1
    pool = ThreadPoolExecutor(workers, initializer=join_job)
    results = []
    try:
        with one_blas_thread(), progress(len(items), what) as bar:
            for result in (map if workers == 1 else pool.map)(function, items):
                results.append(result)
                bar.update()
                checkpoint()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
    return results
