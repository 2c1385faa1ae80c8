"""The models beside Kendall's tau, where they are wrong

One plain column against one exponential time, n = 300, 500 samples a setting. Outside the normal
copula the methods aim at different numbers, so each is set against its own value under complete
follow-up: sin(πτ/2) for Kendall, and the correlation of the normal scores for the models, both from
400,000 uncensored subjects. A cell is the mean, (root mean square error), and the coverage of the
95% interval.
"""

from functools import partial

import numpy as np
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.figures import samples, simulate


def student(df, n, rng):
    pair = np.array(designs.normal_pair(0.6, n, rng)) / np.sqrt(rng.chisquare(df, n) / df)
    return stats.t.cdf(pair, df)


def clayton(n, rng, survival=False):
    """With θ = 1.39, so that τ is that of the others. It binds early times, or else late ones."""
    pair = (1 + rng.exponential(size=(2, n)) / rng.gamma(1 / 1.39, size=n)) ** (-1 / 1.39)
    return 1 - pair if survival else pair


def proportional_hazards(n, rng):
    x = rng.standard_normal(n)
    times, (points, weights) = rng.exponential(np.exp(x)), np.polynomial.hermite_e.hermegauss(40)
    lasting = np.exp(-np.outer(times, np.exp(-points))) @ weights / weights.sum()
    return np.array([stats.norm.cdf(x), 1 - lasting])


COPULAS = {
    "Normal": lambda n, rng: stats.norm.cdf(designs.normal_pair(0.6, n, rng)),
    "t, 4 degrees of freedom": partial(student, 4),
    "Cauchy": partial(student, 1),
    "Clayton, early": clayton,
    "Clayton, late": partial(clayton, survival=True),
    "Proportional hazards": proportional_hazards,
}
FOLLOW_UP = {"30%": 3.2, "75%": 0.6}
METHODS = ("kendall", "probit", "transformation")


def truths(copula):
    pair = copula(400_000, np.random.default_rng(0))
    scores = stats.norm.ppf((stats.rankdata(pair, axis=1) - 0.5) / pair.shape[1])
    return np.sin(np.pi / 2 * stats.kendalltau(*pair).statistic), np.corrcoef(scores)[0, 1]


def estimates(copula, end, rng):
    u, v = copula(300, rng)
    data = designs.followed(-np.log1p(-v), rng.uniform(0, end, 300), x=u)
    fits = (sc.corr(data, ["x", designs.TIME], method=m, latent=True) for m in METHODS)
    return [fit.to_frame().loc[0, ["statistic", "low", "high"]] for fit in fits]


def cell(truth, found, low, high):
    error = np.mean((found - truth) ** 2) ** 0.5
    covers = (low <= truth) & (truth <= high)
    return f"{found.mean():.2f} ({error:.3f}), {covers.mean():.2f}"


def table(scale):
    yield [
        "Copula",
        "Censored",
        "sin(πτ/2)",
        "Kendall",
        "Normal scores",
        "Probit",
        "Transformation",
    ]
    for seed, (name, copula) in enumerate(COPULAS.items()):
        by_ranks, by_scores = truths(copula)
        for share, end in FOLLOW_UP.items():
            values = simulate(partial(estimates, copula, end), samples(500, scale), seed)
            kendall, *models = values.transpose(1, 2, 0)
            cells = [f"{by_ranks:.2f}", cell(by_ranks, *kendall), f"{by_scores:.2f}"]
            yield [name, share, *cells, *(cell(by_scores, *model) for model in models)]
