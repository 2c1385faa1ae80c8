"""Sparse CCA: two sets of 100, and 20,000 genes against four times."""

from functools import partial

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.days import with_genes
from benchmarks.peers import Peer, long_race, r_peer, race
from benchmarks.simulated import diagonal_matrix, elliptical
from benchmarks.studies.sparse import cohort, design
from benchmarks.timing import warm_time

MIXED_CCA = (
    "x <- data[, 1:100]; y <- data[, 101:200]; "
    "R <- estimateR_mixed(x, y, '{kind}', '{kind}', method = 'approx')$R; "
    "mixedCCA(x, y, '{kind}', '{kind}', BICtype = 2, KendallR = R)$cancor"
)


def with_covariates():
    wide = with_genes(500, 5000, 4)
    for name, options in (("Default sparse CCA", {}), ("Sparse CCA by BIC", {"penalty": "bic"})):
        fit = partial(sc.sparse_cca, *wide, **options)
        peer = Peer("ours, unadjusted", warm_time(fit, 2)[0])
        title = f"{name}, 500 × (5,000 + 4 times), adjusted for age and sex"
        yield race(title, partial(fit, adjust=["age", "sex"]), peer, 1 / 2, repeats=2)


def with_more_genes():
    few, many = with_genes(500, 2000, 4), with_genes(500, 20_000, 4)
    for name, options in (("Default sparse CCA", {}), ("Sparse CCA by BIC", {"penalty": "bic"})):
        fit = partial(sc.sparse_cca, **options)
        peer = Peer("ten times ours at 2,000", 10 * warm_time(partial(fit, *few), 2)[0])
        title = f"{name}, 500 × (20,000 + 4 times) in days"
        yield long_race(title, partial(fit, *many), peer, 1 / 1.2)


def run(reference):
    yield from with_covariates()
    yield from with_more_genes()
    rng = np.random.default_rng(0)
    data = pd.DataFrame(elliptical(diagonal_matrix([0.9], 100), 100, "lognormal", rng))
    for text, kind, own, target in (
        ("half zeros", "trunc", (data - 1).clip(lower=0), 50),
        ("continuous", "continuous", data, None),  # which mixedCCA need not interpolate
    ):
        peer = r_peer("mixedCCA", "mixedCCA", MIXED_CCA.format(kind=kind), own)
        work = partial(sc.sparse_cca, own, range(100), range(100, 200), penalty="bic")
        yield race(f"Sparse CCA, n = p = q = 100, {text}", work, peer._replace(answer=None), target)
    wide, _, times = cohort(design(300, 0.8)[0], 500, rng)
    wide = pd.concat(
        [wide, pd.DataFrame(rng.random((500, 19_700)), columns=range(300, 20_000))], axis=1
    )
    genes = range(20_000)
    screens = warm_time(lambda: [sc.screen(wide, t, genes, method="kendall") for t in times], 2)[0]
    peer = Peer("a Kendall screen for each time", screens)
    title = "Sparse CCA, 500 × (20,000 + 4 times)"
    yield race(
        title, lambda: sc.sparse_cca(wide, genes, times, penalty="bic"), peer, 1 / 20, repeats=1
    )
