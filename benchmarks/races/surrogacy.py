"""A whole surrogacy analysis, against the Cox models alone of its first stage."""

import numpy as np

import survcca as sc
from benchmarks import trials
from benchmarks.peers import python_peer, race


def run(reference):
    data = trials.meta_analysis(20, 200, np.random.default_rng(0))

    def ours():
        fit = sc.surrogacy(data, trials.PFS, trials.OS, **trials.COLUMNS)
        fit.summary()
        return fit.effects[["surrogate", "outcome"]].to_numpy()

    def cox_fits(lifelines):
        return [
            lifelines.CoxPHFitter().fit(rows[[*time.columns, "treated"]], *time.columns).params_
            for _, rows in data.groupby("trial")
            for time in (trials.PFS, trials.OS)
        ]

    peer = python_peer("forty lifelines Cox fits", "lifelines", cox_fits)
    yield race("Surrogacy with its summary, 20 trials of 200", ours, peer, 1, tolerance=1e-3)
