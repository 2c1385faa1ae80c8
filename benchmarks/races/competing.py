"""A time with a competing event, against the same rows with that event taken for a censoring."""

from dataclasses import replace

import numpy as np

import survcca as sc
from benchmarks import rivals
from benchmarks.peers import Peer, race
from benchmarks.timing import warm_time


def run(reference):
    data, _ = rivals.dependent(500_000, np.random.default_rng(0))
    for name in ("spearman", "kendall"):

        def work(time=rivals.CAUSE, name=name):
            return getattr(sc, name)(data, "x", time).conf_int()

        censored = replace(rivals.CAUSE, competing=None)
        peer = Peer("ours, as censoring", warm_time(lambda t=censored, w=work: w(t))[0])
        title = f"{name.title()} under competing risks with its interval, n = 500,000"
        yield race(title, work, peer, 1 / 3)
