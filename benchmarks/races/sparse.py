"""Sparse CCA: two sets of 100, and 20,000 genes against four times."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import Peer, r_peer, race
from benchmarks.simulated import diagonal_matrix, elliptical
from benchmarks.studies.sparse import cohort, design
from benchmarks.timing import warm_time

MIXED_CCA = (
    "mixedCCA(data[, 1:100], data[, 101:200], type1 = 'continuous', type2 = 'continuous', "
    "BICtype = 2, KendallR = NULL)$cancor"
)


def run(reference):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(elliptical(diagonal_matrix([0.9], 100), 100, "lognormal", rng))
    peer = r_peer("mixedCCA", "mixedCCA", MIXED_CCA, data)._replace(answer=None)
    yield race(
        "Sparse CCA, n = p = q = 100",
        lambda: sc.sparse_cca(data, range(100), range(100, 200)),
        peer,
        50,
    )
    wide, _, times = cohort(design(300, 0.8)[0], 500, rng)
    wide = pd.concat(
        [wide, pd.DataFrame(rng.random((500, 19_700)), columns=range(300, 20_000))], axis=1
    )
    genes = range(20_000)
    screens = warm_time(lambda: [sc.screen(wide, t, genes, method="kendall") for t in times], 2)[0]
    peer = Peer("a Kendall screen for each time", screens)
    title = "Sparse CCA, 500 × (20,000 + 4 times)"
    yield race(title, lambda: sc.sparse_cca(wide, genes, times), peer, 1 / 20, repeats=1)
