"""Kendall matrices of uncensored columns."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import r_peer, race


def run(reference):
    for n, size, target in ((200, 300, 30), (10_000, 50, 4)):
        data = pd.DataFrame(np.random.default_rng(0).standard_normal((n, size)))
        peer = r_peer("pcaPP::cor.fk", "pcaPP", "cor.fk(data)", data, repeats=3)
        title = f"Kendall matrix, n = {n:,}, {size} columns"
        yield race(title, lambda data=data: sc.corr(data).matrix, peer, target, repeats=10)
