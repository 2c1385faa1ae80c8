"""Time a peer, and race survcca against it."""

import importlib
import shutil
import subprocess
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.timing import Race, peak_megabytes, warm_time

_NOT_INSTALLED = 3
_SCRIPT = """
if (!requireNamespace("{package}", quietly = TRUE)) quit(status = {absent})
suppressMessages(library({package}))
pdf(NULL)
data <- as.matrix(read.csv(file("stdin")))
work <- function(data) {{ {call} }}
quietly <- function(data) {{ capture.output(answer <- work(data)); answer }}
{warm_up}
seconds <- Inf
for (k in 1:{repeats}) seconds <- min(seconds, system.time(answer <- quietly(data))[["elapsed"]])
cat(format(c(seconds, answer), digits = 17))
"""


class Peer(NamedTuple):
    """A peer's time and answer; both None if it is not installed."""

    name: str
    seconds: float | None = None
    answer: Any = None


def r_peer(
    name: str, package: str, call: str, data: pd.DataFrame, repeats: int = 1, warm_rows: int = 0
) -> Peer:
    """The R expression `call` of the matrix `data`, after a first run on `warm_rows` rows."""
    if shutil.which("Rscript") is None:
        return Peer(name)
    warm_up = f"invisible(quietly(data[1:{warm_rows}, ]))" if warm_rows else ""
    settings = {"absent": _NOT_INSTALLED, "warm_up": warm_up, "repeats": repeats}
    script = _SCRIPT.format(package=package, call=call, **settings)
    lines = [part for line in script.splitlines() if line for part in ("-e", line)]
    done = subprocess.run(
        ["Rscript", *lines], input=data.to_csv(index=False), capture_output=True, text=True
    )
    if done.returncode == _NOT_INSTALLED:
        return Peer(name)
    if done.returncode:
        raise RuntimeError(f"{name} failed:\n{done.stderr}")
    seconds, *answer = map(float, done.stdout.split())
    return Peer(name, seconds, np.array(answer))


def python_peer(name: str, module: str, work: Callable[[Any], Any], repeats: int = 3) -> Peer:
    """`work` of the imported module."""
    try:
        imported = importlib.import_module(module)
    except ImportError:
        return Peer(name)
    return Peer(name, *warm_time(lambda: work(imported), repeats))


def long_race(title: str, work: Callable[[], Any], peer: Peer, target: float) -> Race:
    """Time one run of `work`, whose code an earlier race has compiled. Memory is not measured."""
    started = time.perf_counter()
    work()
    return Race(title, peer.name, target, peer.seconds, time.perf_counter() - started, None)


def race(
    title: str,
    work: Callable[[], Any],
    peer: Peer,
    target: float | None,
    *,
    tolerance: float = 1e-8,
    repeats: int = 5,
) -> Race:
    """Time `work`, and stop if its answer is not the peer's. An answer of None is not compared."""
    seconds, answer = warm_time(work, repeats)
    difference = None
    if peer.answer is not None and answer is not None:
        difference = float(np.abs(np.ravel(answer) - np.ravel(peer.answer)).max())
        if not difference <= tolerance:
            raise RuntimeError(f"{title}: {peer.name} differs from survcca by {difference:.3g}.")
    return Race(title, peer.name, target, peer.seconds, seconds, peak_megabytes(work), difference)
