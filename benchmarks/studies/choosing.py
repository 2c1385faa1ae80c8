"""Which estimator to choose: our defaults beside each paper's own, on the same samples

n = 200, normal copula, exponential margins, 500 samples a setting. Every estimate is on the latent
correlation scale; the two Pearson estimators get the times' normal scores. A cell is the mean and
(root mean square error).
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

import survcca as sc
from benchmarks.figures import samples, simulate
from benchmarks.simulated import as_frame, canonical_matrix, exponential_times

ESTIMATORS = {
    "Kendall, Dabrowska (default)": ("kendall", "dabrowska"),
    "Kendall, ipcw": ("kendall", "ipcw"),
    "Kendall, rrcca": ("kendall", "rrcca"),
    "Spearman, Dabrowska": ("spearman", "dabrowska"),
    "Copula": ("copula", None),
    "Probit": ("probit", None),
    "Pearson, ipcw": ("pearson", "ipcw"),
    "Pearson, rrcca": ("pearson", "rrcca"),
}
CENSORING = {
    "exponential, 30%": lambda rng, shape: rng.exponential(7 / 3, shape),
    "U(0, 1.6), 50%": lambda rng, shape: rng.uniform(0, 1.6, shape),
    "U(0, 0.6), 75%": lambda rng, shape: rng.uniform(0, 0.6, shape),
}


def estimates(censoring, shared, truth, rng):
    times = exponential_times(canonical_matrix([truth]), 200, rng)
    ends = CENSORING[censoring](rng, (200, 1 if shared else 2))
    data, variables = as_frame(*(-ndtri(np.exp(-values)) for values in (times, ends)))
    values = []
    for method, estimator in ESTIMATORS.values():
        fit = sc.corr(data, variables, method=method, estimator=estimator, latent=True)
        values.append(fit.matrix.iloc[0, 1])
    return values


def table(scale):
    yield ["Censoring", "Truth", *ESTIMATORS]
    settings = [(c, s, t) for c in CENSORING for s in (False, True) for t in (0, 0.6)]
    for seed, (censoring, shared, truth) in enumerate(settings):
        values = simulate(partial(estimates, censoring, shared, truth), samples(500, scale), seed)
        means, errors = np.nanmean(values, axis=0), np.nanmean((values - truth) ** 2, axis=0) ** 0.5
        cells = [f"{round(m, 2) + 0:.2f} ({e:.3f})" for m, e in zip(means, errors, strict=True)]
        yield [f"{'shared' if shared else 'independent'}, {censoring}", f"{truth}", *cells]
