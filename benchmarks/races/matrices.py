"""Matrices of uncensored columns."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import r_peer, race

LATENTCOR = (
    "latentcor(data, types = rep(c('con', 'bin', 'ter', 'tru'), each = 25), method = 'approx')"
    "$Rpointwise"
)


def mixed():
    """500 rows of 100 related columns: continuous, binary, of three levels, and floored at 0."""
    rng = np.random.default_rng(0)
    z = 0.6 * rng.standard_normal((500, 1)) + 0.8 * rng.standard_normal((500, 100))
    a, b, c, d = np.split(z, 4, axis=1)
    return pd.DataFrame(np.hstack([a, b > 0.3, np.digitize(c, [-0.5, 0.7]), np.maximum(d, 0)]))


def run(reference):
    data = mixed()
    peer = r_peer("latentcor's interpolation", "latentcor", LATENTCOR, data, repeats=3)
    title = "Latent matrix, 500 × 100 mixed columns"
    yield race(title, lambda: sc.corr(data, latent=True).raw_matrix, peer, 10, tolerance=0.05)
    title = 'The same by method="copula"'
    yield race(title, lambda: sc.corr(data, method="copula").matrix, peer, 1 / 1.5, tolerance=0.2)
    for n, size, target in ((200, 300, 60), (10_000, 50, 8)):
        data = pd.DataFrame(np.random.default_rng(0).standard_normal((n, size)))
        peer = r_peer("pcaPP::cor.fk", "pcaPP", "cor.fk(data)", data, repeats=3)
        title = f"Kendall matrix, n = {n:,}, {size} columns"
        yield race(title, lambda data=data: sc.corr(data).matrix, peer, target, repeats=10)
