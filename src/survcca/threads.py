"""Work on several cores: how many, BLAS's own threads, progress, and stopping."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

_PROGRESS_DELAY = 0.5  # seconds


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
