"""Canonical correlation: the bootstrap, ridge tuning, and a large Pearson fit."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import python_peer, r_peer, race
from benchmarks.simulated import diagonal_matrix, elliptical

TRANS_CCA = (
    "fit <- function(d) transCCA(d[, 1:8], d[, 9:16], ndir = 8); "
    "for (k in 1:1000) fit(data[sample(nrow(data), replace = TRUE), ]); "
    "fit(data)$cancor"
)
ESTIM_REGUL = (
    "best <- estim.regul(data[, 1:120], data[, -(1:120)], plt = FALSE); "
    "c(best$lambda1, best$lambda2)"
)


def sample(n, size):
    matrix = diagonal_matrix([0.9, 0.5, 0.4, 1 / 3], size)
    data = pd.DataFrame(elliptical(matrix, n, "normal", np.random.default_rng(0)))
    return data, range(size), range(size, 2 * size)


def bootstrap_race():
    data, x, y = sample(200, 8)

    def ours():
        fit = sc.cca(data, x, y, latent="sine").bootstrap(1000, rng=0, interval="normal")
        fit.conf_int()
        return fit.correlations

    return race(
        "1,000 bootstrap resamples of Kendall CCA, n = 200, 8 + 8",
        ours,
        r_peer("a loop over transCCA", "transCCA", TRANS_CCA, data),
        300,
    )


def tuning_race(reference):
    """On centred data, where `estim.regul` does not depend on arbitrary signs."""
    data = pd.read_csv(reference / "nutrimouse.csv")
    data, x, y = data - data.mean(), data.columns[:120], data.columns[120:]
    return race(
        "Ridge tuning, nutrimouse",
        lambda: sc.cca(data, x, y, method="pearson", ridge="cv").ridge,
        r_peer("CCA::estim.regul", "CCA", ESTIM_REGUL, data, repeats=2),
        20,
    )


def pearson_races():
    data, x, y = sample(100_000, 50)
    views = [data[list(side)].to_numpy() for side in (x, y)]

    def zoo(module):
        return module.CCA(n_components=50).fit(views)

    statsmodels = python_peer(
        "statsmodels CanCorr",
        "statsmodels.multivariate.cancorr",
        lambda m: m.CanCorr(*views).cancorr,
    )
    cca_zoo = python_peer("cca-zoo", "cca_zoo.linear", zoo)
    if cca_zoo.answer is not None:
        a, b = cca_zoo.answer.transform(views)
        cca_zoo = cca_zoo._replace(answer=[np.corrcoef(a[:, k], b[:, k])[0, 1] for k in range(50)])
    for peer in (statsmodels, cca_zoo):
        title = "Pearson CCA, n = 100,000, 50 + 50"
        yield race(title, lambda: sc.cca(data, x, y, method="pearson").correlations, peer, 2)


def run(reference):
    yield bootstrap_race()
    if reference is not None:
        yield tuning_race(reference)
    yield from pearson_races()
