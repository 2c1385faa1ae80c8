"""Factors, confounders, dropout and short follow-up

The designs are those of `benchmarks/designs.py`, with one plain set against one time. An estimate
is the first canonical correlation, averaged over 100 samples (1,000 at n = 300), so a true 0 reads
a little high. Levels and coverage come from 1,000 samples. For coverage, a normal column and two
exponential times have latent correlations of 0.5, an indicator marks 30% of the subjects, and the
times share a uniform censoring time.
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.figures import Figure, mean, samples, simulate
from benchmarks.simulated import as_frame

CALLS = {
    "default": {},
    "probit": {"method": "probit"},
    "Dabrowska and the sine": {"estimator": "dabrowska", "latent": "sine"},
}
DESIGNS = {
    "A. A confounding indicator": (designs.confounded, 10_000, 0),
    "B. Four levels": (designs.four_levels, 10_000, designs.FOUR_LEVELS),
    "D. Dropout rises with x": (designs.dropout, 10_000, 0.5),
    "D. Dropout falls with x": (partial(designs.dropout, sign=-1), 10_000, 0.5),
    "E. 5% have the event": (designs.rare_events, 20_000, 0.5),
    "I. 75% censored": (designs.mostly_censored, 300, 0.6),
}
FOLLOW_UP = {"30%": 3.2, "50%": 1.6, "75%": 0.6}
SHIFT, SHARE = 0.8, 0.3


def estimates(design, n, rng):
    data, sets = design(n, rng)
    return [sc.cca(data, y=[TIME], **sets, **call).correlations[1] for call in CALLS.values()]


def rejections(rng):
    data, sets = designs.confounded(400, rng)
    fits = sc.kendall(data, "x", TIME, adjust="z"), sc.cca(data, y=[TIME], **sets)
    return [fit.test().pvalue <= 0.05 for fit in fits]


def covered(end, rng):
    z = rng.multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), 200)
    ends = rng.uniform(0, end, (200, 1))
    data, times = as_frame(designs.exponential(z[:, 1:]), ends)
    low, high = sc.corr(data.assign(x=z[:, 0]), ["x", *times], method="probit").conf_int()
    found = [low.iloc[at] <= 0.5 <= high.iloc[at] for at in ((0, 1), (1, 2))]
    marked, spread = rng.random(200) > 1 - SHARE, SHIFT * np.sqrt(SHARE * (1 - SHARE))
    score = (SHIFT * (marked - SHARE) + ndtri(rng.random(200))) / np.hypot(1, spread)
    data = designs.followed(designs.exponential(score), ends[:, 0], marked=marked)
    low, high = sc.corr(data, ["marked", TIME], method="probit").conf_int()
    return [*found, low.iloc[0, 1] <= spread / np.hypot(1, spread) <= high.iloc[0, 1]]


def run(scale):
    for seed, (name, (design, n, truth)) in enumerate(DESIGNS.items()):
        values = simulate(
            partial(estimates, design, n), samples(100 if n > 300 else 1000, scale), seed
        )
        for call, column in zip(CALLS, values.T, strict=True):
            yield Figure(f"{name}, n = {n:,}", call, *mean(column), truth)
    count = samples(1000, scale)
    for name, column in zip(("kendall", "cca"), simulate(rejections, count, 10).T, strict=True):
        yield Figure("A, n = 400", f"level of the default {name} test", *mean(column), 0.05)
    pairs = "column and time", "two times", "indicator and time"
    for seed, (share, end) in enumerate(FOLLOW_UP.items(), 20):
        for pair, column in zip(pairs, simulate(partial(covered, end), count, seed).T, strict=True):
            yield Figure(
                f"{share} censored, n = 200", f"probit coverage, {pair}", *mean(column), 0.95
            )
