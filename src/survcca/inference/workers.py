"""Run numbered tasks on threads, or on whichever backend joblib has been told to use."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, nullcontext
from numbers import Integral
from typing import Any

from survcca.errors import DataError, SlowJobWarning, as_whole
from survcca.findings import Finding, warn
from survcca.limits import require_memory
from survcca.threads import core_count, one_blas_thread, progress, thread_map
from survcca.words import quoted

# A batch is short, so that Ctrl-C need not wait, yet long enough to hide the cost of sending it.
_BATCH_SECONDS = 0.1
# Quicker tasks spend most of their time in Python, where threads only get in each other's way.
_WORTH_THREADS = 1.5e-3
_SLOW_MINUTES = 1.5
_BYTES_PER_RESULT = 250


def _run_batch[T](task: Callable[[Any], T], numbers: Sequence[Any], home: int) -> list[T]:
    with nullcontext() if os.getpid() == home else one_blas_thread():
        return [task(number) for number in numbers]


def _batches[T](
    task: Callable[[int], T], numbers: range, seconds: float, n_jobs: int | None, what: str
) -> Iterator[list[T]]:
    from joblib import Parallel, delayed, parallel

    backend, configured = parallel.get_active_backend(prefer="threads")
    if n_jobs is None and isinstance(backend, parallel.ThreadingBackend):
        n_jobs = parallel.get_active_backend()[1]  # None unless the user has set it
        n_jobs = n_jobs or (core_count() if seconds > _WORTH_THREADS else 1)
    n_jobs = n_jobs or configured or -1
    workers = max(1, backend.effective_n_jobs(n_jobs))
    if (minutes := seconds * len(numbers) / workers / 60) > _SLOW_MINUTES:
        template = (
            "{what} ({runs:,} runs) will take roughly {minutes:,.0f} minutes. Do less of it, run "
            "it on a Dask cluster, or for censored ranks use {option.estimator:grid}."
        )
        runs = len(numbers) + 2
        warn(Finding("slow job", template, what=what, runs=runs, minutes=minutes), SlowJobWarning)
    size = max(1, min(int(_BATCH_SECONDS / max(seconds, 1e-6)), len(numbers) // (4 * workers)))
    # The multiprocessing backend returns only when all is done.
    return_as = "generator" if backend.supports_return_generator else "list"
    yield from Parallel(n_jobs=n_jobs, prefer="threads", return_as=return_as, batch_size=1)(
        delayed(_run_batch)(task, numbers[start : start + size], os.getpid())
        for start in range(0, len(numbers), size)
    )


def require_room(count: int, size: int, what: str) -> None:
    """For `count` results of `size` bytes, which their caller will copy into one array."""
    need = count * (_BYTES_PER_RESULT + 2 * size) / 8
    require_memory(need, f"{what} ({count:,} runs)", "Ask for fewer.")


def run_tasks[T](
    task: Callable[[int], T], count: int, *, n_jobs: int | None, what: str, local: bool = False
) -> list[T]:
    """``[task(0), ..., task(count - 1)]``, with a progress bar on a terminal or in a notebook.

    The first two run here: one to fill caches, one to be timed. For a cluster, `task` must
    pickle. A `local` one stays here, for data too large to send with each batch.
    """
    n_jobs = as_whole(n_jobs)
    if local and on_cluster():
        from joblib import parallel_config

        with parallel_config(backend="threading", n_jobs=-1):
            return run_tasks(task, count, n_jobs=n_jobs, what=what)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise DataError(f"n_jobs must be a number of workers, or -1 for all; got {quoted(n_jobs)}.")
    results: list[T] = []
    require_room(count, 0, what)
    with one_blas_thread(), progress(count, what) as bar:
        for number in range(min(2, count)):
            started = time.perf_counter()
            results.append(task(number))
            seconds = time.perf_counter() - started
            require_room(count, getattr(results[-1], "nbytes", 0), what)
            bar.update()
        if count > 2:
            batches: Any = _batches(task, range(2, count), seconds, n_jobs, what)
            with closing(batches):
                for batch in batches:
                    results += batch
                    bar.update(len(batch))
    return results


def on_cluster() -> bool:
    """Whether joblib has been told to use other processes or machines."""
    parallel = sys.modules.get("joblib.parallel")
    if parallel is None:
        return False
    backend = parallel.get_active_backend(prefer="threads")[0]
    return not isinstance(backend, parallel.ThreadingBackend | parallel.SequentialBackend)


def map_tasks[T](
    task: Callable[[Any], T], items: Sequence[Any], *, threads: bool, remote: bool, what: str
) -> list[T]:
    """`task` of each item. It runs on any cluster that joblib has been given if it may be `remote`,
    and otherwise here, on `threads` or not."""
    if remote and len(items) > 2 and on_cluster():
        return _spread(task, items)
    return thread_map(task, items, parallel=threads, what=what)


def _spread[T](task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """On a cluster. Each batch carries the data, so there are few."""
    from joblib import Parallel, delayed, effective_n_jobs

    count = min(len(items), 3 * max(1, effective_n_jobs(-1)))
    runs = (delayed(_run_batch)(task, items[k::count], os.getpid()) for k in range(count))
    results: list[Any] = [None] * len(items)
    for k, batch in enumerate(Parallel(n_jobs=-1, batch_size=1)(runs)):
        results[k::count] = batch
    return results
