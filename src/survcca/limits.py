"""The size of a job, and all that depends on it: memory, threads, and what is done unasked."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from survcca.errors import DataError, SlowJobWarning
from survcca.findings import Finding, warn
from survcca.words import Message, Text

MEMORY_VARIABLE = "SURVCCA_MAX_GB"
QUICK_STEPS, LARGE_STEPS, _THREAD_STEPS = 1.5e8, 1e9, 6e4
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 16e9


@cache
def _machine_memory() -> float:
    sizes = []
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        sizes += [cap for cap in caps if cap > 0]
    return min(sizes, default=_ASSUMED_MEMORY)


def memory_limit() -> float:
    """The bytes that one job may ask for: half the machine's, or `SURVCCA_MAX_GB` gigabytes."""
    setting = os.environ.get(MEMORY_VARIABLE)
    if not setting:
        return _machine_memory() / 2
    with suppress(ValueError):
        if float(setting) > 0:
            return float(setting) * 1e9
    raise DataError(f"{MEMORY_VARIABLE} is {setting!r}; set it to a number of GB.")


def require_memory(n_floats: float, what: str, way_out: Text) -> None:
    """Refuse, before allocating, a job that holds `n_floats` numbers at once."""
    need, limit = 8.0 * n_floats, memory_limit()
    if need > limit:
        raise DataError(
            f"{what} would need about {_gigabytes(need)} GB of memory, and the limit is "
            f"{_gigabytes(limit)} GB (set {MEMORY_VARIABLE} to change it). " + way_out
        )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.0f}" if size >= 1e11 else f"{size / 1e9:.3g}"


def require_matrix(size: int) -> None:
    """Refuse an association matrix of too many variables."""
    require_memory(
        8 * size * size,
        f"The matrix of {size:,} variables",
        Message(
            "Keep fewer variables with {call.screen}, or use {call.max_pillai}, which needs no "
            "such "
            "matrix."
        ),
    )


def job_steps(pairs: float, rows: float, cells: float = 0.0) -> float:
    """The size of a job: 500 steps a pair of variables, one a row of each, one for 20 cells.

    `cells` are those of all the pairs' survival surfaces. No clock enters, so a result holds the
    same things on every machine.
    """
    return pairs * (500 + rows) + cells / 20


def is_quick(steps: float) -> bool:
    """Whether a summary, `to_dict` or the HTML page does this job without being asked."""
    return steps <= QUICK_STEPS


def worth_threads(steps: float) -> bool:
    """Whether tasks of this size gain from running side by side."""
    return steps > _THREAD_STEPS


def announce_if_large(steps: float, what: str, way_out: Text) -> None:
    """Warn before a job that is likely to take minutes."""
    if steps > LARGE_STEPS:
        template = "{what} is a large job, and may take minutes or more. {way_out}"
        warn(Finding("large job", template, what=what, way_out=way_out), SlowJobWarning)
