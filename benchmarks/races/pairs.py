"""One pair of censored times: the 6,691 CCASAnet patients."""

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter

import survcca as sc
from benchmarks.peers import Peer, python_peer, r_peer, race
from benchmarks.timing import warm_time

X, Y = ("timeToViralFailure", "viralFailure"), ("timeToRegimenChange", "regimenChange")
SURV_SPEARMAN = (
    "survSpearman(X = data[, 1], deltaX = data[, 2], Y = data[, 3], deltaY = data[, 4])"
    "$Correlation[['HighestRank']]"
)


def run(reference):
    if reference is None:
        return
    data = pd.read_csv(reference / "ccasanet.csv")[[*X, *Y]]

    def spearman(then=lambda fit: None):
        fit = sc.spearman(data, X, Y)
        then(fit)
        return fit.statistic

    def with_interval():
        return spearman(lambda fit: fit.conf_int())

    def resampled():
        return spearman(lambda fit: fit.bootstrap(1000, rng=0))

    peer = r_peer("survSpearman", "survSpearman", SURV_SPEARMAN, data, warm_rows=200)
    yield race("Spearman, CCASAnet", spearman, peer, 1500, repeats=100)
    yield race("The same with its interval", with_interval, peer, 800, repeats=100)
    yield race("The same with 1,000 bootstrap resamples", resampled, peer, 10, repeats=2)
    seconds, _ = warm_time(
        lambda: [KaplanMeierFitter().fit(data[t], data[e]) for t, e in (X, Y)], 100
    )
    yield race(
        "Spearman, CCASAnet", spearman, Peer("two lifelines fits", seconds), 0.5, repeats=100
    )
    yield kendall_race(data)


def kendall_race(data):
    """SurPyval's tau conditions on a region, so the surfaces are compared."""
    times, censored = data[[X[0], Y[0]]].to_numpy(), 1 - data[[X[1], Y[1]]].to_numpy()

    def fit(module):
        model = module.Dabrowska.fit(times, censored)
        model.kendall_tau()
        return model

    peer = python_peer("SurPyval", "surpyval.multivariate", fit)
    result = race(
        "Kendall, CCASAnet", lambda: sc.kendall(data, X, Y), peer._replace(answer=None), 4
    )
    if peer.answer is None:
        return result
    points = np.random.default_rng(0).uniform(0, 10, (500, 2))
    ours = sc.bivariate_survival(data, X, Y).survival(*points.T)
    difference = float(np.abs(ours - peer.answer.sf(points)).max())
    if not difference < 1e-8:
        raise RuntimeError(f"SurPyval's surface differs from ours by {difference:.3g}.")
    return result._replace(difference=difference)
