"""Correlations that vary with a covariate

There are 300 samples of 1,000 a setting, and the default of `conditional_corr` runs at the
covariate's deciles. The covariate shifts the mean and the spread of a marker, and the hazard of a
time, along curves. Unless a setting says otherwise, it is normal, the copula is normal, and 40% are
censored. The truth is Spearman's correlation under complete follow-up.

It rises from 0 to 0.6 along the covariate's rank, or is 0.4 throughout. Bias is the largest of the
nine points, and the 95% band's coverage is the least. Power and level are those of the test at 5%.
"""

from functools import partial

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

import survcca as sc
from benchmarks import designs
from benchmarks.designs import FIRST, TIME
from benchmarks.figures import samples, simulate

DECILES = np.linspace(0.1, 0.9, 9)


def rising(rank):
    return 0.6 * rank


def constant(rank):
    return np.full(len(rank), 0.4)


def clayton_scores(spearman, rng):
    """Normal scores under Clayton's copula, whose parameter is found from a table by quadrature."""
    thetas, grid = np.geomspace(1e-3, 4, 40), (np.arange(200) + 0.5) / 200
    table = [12 * ((grid**-t + grid[:, None] ** -t - 1) ** (-1 / t)).mean() - 3 for t in thetas]
    theta = np.interp(spearman, table, thetas)
    u, w = rng.random((2, len(theta)))
    v = (u**-theta * (w ** (-theta / (1 + theta)) - 1) + 1) ** (-1 / theta)
    return -ndtri(u), -ndtri(v)


def cohort(truth, rng, n=1000, law=stats.norm, end=2.2, dropout=0.0, clayton=False, heaped=False):
    """With the marker `x`, the same as a time `first`, and the covariate `z`."""
    rank = rng.random(n)
    score = ndtri(rank)
    rho = 2 * np.sin(np.pi * truth(rank) / 6)
    x, y = clayton_scores(truth(rank), rng) if clayton else designs.normal_pair(rho, n, rng)
    times = designs.exponential(y) * np.exp(-0.6 * score + 0.5 * np.cos(2 * np.pi * rank))
    ends = end * rng.random(n) * np.exp(dropout * score)
    first = 0.6 * designs.exponential(x) * np.exp(-0.5 * score)
    x = np.exp(0.7 * score + 0.2 * score**2 + (0.7 + 0.6 * ndtr(score)) * x)
    z = law.ppf(rank)
    data, _ = designs.two_times(first, times, ends, x=x, z=np.round(5 * z) / 5 if heaped else z)
    return data


SETTINGS = {
    "As above": {},
    "n = 300": {"n": 300},
    "n = 5,000": {"n": 5000},
    "No censoring": {"end": np.inf},
    "Three quarters censored": {"end": 0.5},
    "Dropout follows the covariate": {"dropout": -0.5},
    "A skewed covariate": {"law": stats.lognorm(1.0)},
    "A rounded covariate": {"heaped": True},
    "Two times": {"x": FIRST},
    "Two times, Clayton's copula": {"x": FIRST, "clayton": True},
    "Up to the last event, by Dabrowska": {"estimator": "dabrowska"},
}


def one(rng, truth, x="x", estimator="auto", **design):
    at = design.get("law", stats.norm).ppf(DECILES)
    data = cohort(truth, rng, **design)
    fit = sc.conditional_corr(data, x, TIME, given="z", at=at, estimator=estimator)
    table = fit.to_frame()
    covers = (table["low"] <= truth(DECILES)) & (truth(DECILES) <= table["high"])
    return [*(table["statistic"] - truth(DECILES)), *covers, fit.pvalue < 0.05, bool(fit.findings)]


def table(scale):
    yield (
        *("Setting", "Rising: bias", "coverage", "power"),
        *("Constant: bias", "coverage", "level", "Warns"),
    )
    for seed, (name, setting) in enumerate(SETTINGS.items()):
        cells = []
        for truth in (rising, constant):
            means = simulate(partial(one, truth=truth, **setting), samples(300, scale), seed).mean(
                0
            )
            cells += [max(means[:9], key=abs), means[9:18].min(), means[18]]
        yield (name, *(f"{cell:.3f}" for cell in [*cells, means[19]]))
