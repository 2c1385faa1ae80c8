"""A factor of many levels, against the same call without it."""

import numpy as np

import survcca as sc
from benchmarks import confounding
from benchmarks.designs import TIME
from benchmarks.peers import Peer, race
from benchmarks.timing import warm_time

CALLS = {
    "Spearman": lambda data, **options: sc.spearman(data, "x", TIME, **options),
    "Uncensored Spearman": lambda data, **options: sc.spearman(data, "x", "time", **options),
    "Kendall": lambda data, **options: sc.kendall(data, "x", TIME, **options),
    "CCA": lambda data, **options: sc.cca(data, ["x"], [TIME], **options),
}


def run(reference):
    for n, names in ((20_000, CALLS), (50_000, ["Spearman"])):
        data, adjust = confounding.centres(n, np.random.default_rng(0), size=n // 200)
        for name in names:

            def work(call=CALLS[name], data=data, **options):
                return str(call(data, **options).summary())

            peer = Peer("ours, unadjusted", warm_time(work)[0])
            title = f"{name} with its summary, adjusted for 200 sites, n = {n:,}"
            yield race(title, lambda work=work, adjust=adjust: work(adjust=adjust), peer, 1 / 10)
