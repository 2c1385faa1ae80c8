"""Refuse jobs that cannot fit in memory, and announce those that will take minutes."""

from __future__ import annotations

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from survcca.errors import DataError, SlowJobWarning, warn

MEMORY_VARIABLE = "SURVCCA_MAX_GB"
SLOW_SECONDS = 90.0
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
    return min(sizes, default=_ASSUMED_MEMORY)


def memory_limit() -> float:
    """The bytes that one job may ask for: half the machine's, or `SURVCCA_MAX_GB` gigabytes."""
    setting = os.environ.get(MEMORY_VARIABLE)
    if not setting:
        return _machine_memory() / 2
    try:
        return float(setting) * 1e9
    except ValueError:
        raise DataError(f"{MEMORY_VARIABLE} is {setting!r}; set it to a number of GB.") from None


def require_memory(n_floats: float, what: str, way_out: str) -> None:
    """Refuse, before allocating, a job that holds `n_floats` numbers at once."""
    need, limit = 8.0 * n_floats, memory_limit()
    if need > limit:
        raise DataError(
            f"{what} would need about {need / 1e9:,.3g} GB of memory, and the limit is "
            f"{limit / 1e9:,.3g} GB (set {MEMORY_VARIABLE} to change it). {way_out}"
        )


def announce_if_slow(seconds: float, what: str, way_out: str) -> None:
    """Warn before a job that is expected to take minutes."""
    if seconds > SLOW_SECONDS:
        warn(f"{what} will take roughly {seconds / 60:,.0f} minutes. {way_out}", SlowJobWarning)
