"""The gain from the second core: the same work with this process held to one core, then two."""

import os

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import Peer, race
from benchmarks.simulated import canonical_matrix, censored_times
from benchmarks.timing import warm_time


def run(reference):
    if not hasattr(os, "sched_setaffinity") or len(cores := os.sched_getaffinity(0)) < 2:
        return
    rng = np.random.default_rng(0)
    data, times = censored_times(canonical_matrix([0.6, 0.3]), 5000, 0.3, False, rng)
    plain, pair = pd.DataFrame(rng.standard_normal((10_000, 50))), sc.kendall(data, *times[:2])
    for title, work in {
        "100 bootstrap resamples of Kendall, n = 5,000": lambda: (
            pair.bootstrap(100, rng=0).std_error
        ),
        "Censored Kendall matrix, n = 5,000, 4 times": lambda: sc.corr(data, times).std_errors,
        "Kendall matrix, n = 10,000, 50 columns": lambda: sc.corr(plain).matrix,
    }.items():
        try:
            os.sched_setaffinity(0, sorted(cores)[:1])
            alone = Peer("one core", *warm_time(work, 3))
            os.sched_setaffinity(0, sorted(cores)[:2])
            yield race(title, work, alone, 1.7, tolerance=0, repeats=3)
        finally:
            os.sched_setaffinity(0, cores)
