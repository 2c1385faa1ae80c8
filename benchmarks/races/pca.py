"""Survival PCA against Langworthy's R package survPCA, on the chapter 4 simulation.

survPCA returns the matrices of both processes in one call, so our time is that of two fits.
"""

import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.studies.langworthy_pca import COMPETING, draw, events_of
from benchmarks.timing import Race, peak_megabytes, warm_time

N, P, TIME = 1000, 4, 1
AGREEMENT = 0.01
NOT_INSTALLED = 3
# Reads the table from standard input; prints the seconds, then the martingale covariances.
SCRIPT = """
if (!requireNamespace("survPCA", quietly = TRUE)) quit(status = {absent})
data <- as.matrix(read.csv(file("stdin")))
fit <- function(data) survPCA::{call}
invisible(fit(data[1:50, ]))
seconds <- system.time(answer <- fit(data))[["elapsed"]]
cat(format(c(seconds, answer${matrix}), digits = 17))
"""
PEERS = {
    False: {"call": f"CovMatNoComp(data, p = {P}, t = {TIME})", "matrix": "CovMart"},
    True: {"call": f"CovMatComp(data, rep(1, {P}), p = {P}, t = {TIME})", "matrix": "CovMartComp"},
}


def peer_table(data: pd.DataFrame) -> pd.DataFrame:
    """The times, then the causes: 0 censored, 1 the event, 2 the competing event."""
    events, otherwise = events_of(P), 2 * data[COMPETING.event]
    causes = {event.event: otherwise.mask(data[event.event], 1) for event in events}
    return data[[event.time for event in events]].assign(**causes)


def peer(data: pd.DataFrame, competing: bool) -> tuple[float, np.ndarray] | None:
    """survPCA's time and martingale covariance matrix, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    done = subprocess.run(
        ["Rscript", "-e", SCRIPT.format(absent=NOT_INSTALLED, **PEERS[competing]).strip()],
        input=peer_table(data).to_csv(index=False),
        capture_output=True,
        text=True,
    )
    if done.returncode == NOT_INSTALLED:
        return None
    if done.returncode:
        raise RuntimeError(f"survPCA failed:\n{done.stderr}")
    seconds, *matrix = map(float, done.stdout.split())
    return seconds, np.reshape(matrix, (P, P))


def ours(data: pd.DataFrame, competing: bool) -> np.ndarray:
    fit = partial(
        sc.survival_pca, data, events_of(P), time=TIME, competing=COMPETING if competing else None
    )
    fit(process="counting")
    return fit(process="martingale").covariance.to_numpy()


def run(reference: Path | None) -> Iterator[Race]:
    for competing in (False, True):
        data = draw(np.random.default_rng(0), N, P, competing, "uniform")
        work = partial(ours, data, competing)
        seconds, matrix = warm_time(work)
        peer_seconds = difference = None
        if (answer := peer(data, competing)) is not None:
            peer_seconds, difference = answer[0], float(np.abs(answer[1] - matrix).max())
            if not difference <= AGREEMENT:
                raise RuntimeError(f"survPCA's covariances differ from ours by {difference:.3g}.")
        name = f"Survival PCA, n = {N:,}, four events" + (" and a competing one" * competing)
        target = None if competing else 100
        yield Race(name, "survPCA", target, peer_seconds, seconds, peak_megabytes(work), difference)
