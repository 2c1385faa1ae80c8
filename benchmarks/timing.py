"""What a race reports, and how its times and memory are measured."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple


class Race(NamedTuple):
    """One piece of work, timed in the same run for a peer and for survcca.

    `target` is the least acceptable ratio of the peer's time to ours. `peer_seconds` is None if
    the peer is not installed, and `difference` is None if it computes something else.
    """

    work: str
    peer: str
    target: float | None
    peer_seconds: float | None
    our_seconds: float
    our_megabytes: float | None
    difference: float | None = None


def warm_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The shortest of `repeats` runs that follow an untimed one, and the answer."""
    answer, best = work(), float("inf")
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - started)
    return best, answer


def peak_megabytes(work: Callable[[], Any]) -> float:
    """The most memory that `work` holds at once, beyond its input."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
