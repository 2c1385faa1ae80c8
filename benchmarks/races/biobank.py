"""Censoring at the size of a biobank, and very many columns against a few times."""

from functools import partial
from time import perf_counter

import numpy as np
from lifelines import CoxPHFitter
from scipy.stats import kendalltau
from threadpoolctl import threadpool_limits

import survcca as sc
from benchmarks import days, designs
from benchmarks.peers import Peer, race
from benchmarks.simulated import canonical_matrix, censored_times
from benchmarks.timing import warm_time


def pair(n):
    return censored_times(canonical_matrix([0.6]), n, 0.3, False, np.random.default_rng(0))


def cohort(n, columns):
    """Related columns and five times, 30% censored; and the names of both."""
    data, sets = designs.clean(n, np.random.default_rng(0), columns=columns, times=5)
    return data.fillna(0.0), sets["x"][:columns], [*sets["x"][columns:], designs.TIME]


def pairs():
    small, large = pair(1_000_000), pair(10_000_000)
    x, y = small[0][["t0", "t1"]].to_numpy().T.copy()
    for name in ("kendall", "spearman"):

        def work(data, name=name):
            getattr(sc, name)(data[0], *data[1]).conf_int()

        peer = Peer("scipy's kendalltau, uncensored", warm_time(lambda: kendalltau(x, y))[0])
        title = f"Censored {name.title()} with its interval, n = "
        yield (first := race(title + "1,000,000", lambda: work(small), peer, 1 / 4))
        peer = Peer("ten times ours at a million", 10 * first.our_seconds)
        yield race(title + "10,000,000", lambda: work(large), peer, 1 / 1.5, repeats=2)


def matrices():
    cases = {
        "30,000 × (20 + 5 times)": (cohort(30_000, 20), 1 / 3),
        "the same in days, 75% censored": (days.cohort(30_000, 20, 5), 1 / 3),
        "the same in days, 80% censored": (days.cohort(30_000, 20, 5, mean_days=12_200), 1 / 3),
        "300 × (1,000 + 5 times)": (cohort(300, 1000), 1 / 2),
    }
    for name, ((data, plain, times), target) in cases.items():
        uncensored = partial(sc.corr, data, plain + [time.time for time in times])
        peer = Peer("ours, uncensored", warm_time(uncensored)[0])
        work = partial(sc.corr, data, plain + times)
        yield race(f"Censored Kendall matrix, {name}", work, peer, target)


def models():
    data, plain, times = cohort(100_000, 20)

    started = perf_counter()
    with threadpool_limits(1):  # on two threads of BLAS, lifelines is slower
        for time in times:
            CoxPHFitter().fit(data[[*plain, *time.columns]], *time.columns)
    peer = Peer("five lifelines Cox fits", perf_counter() - started)

    for name, method in (("Probit", "probit"), ("Transformation", "transformation")):
        yield race(
            f"{name} CCA with intervals, 100,000 × (20 + 5 times)",
            lambda method=method: sc.cca(data, plain, times, method=method).conf_int(),
            peer,
            5 if method == "probit" else None,
            repeats=1,
        )


def run(reference):
    yield from pairs()
    yield from matrices()
    yield from models()
