"""The checks of an extrapolation: false alarms and power

Each row is 1,000 samples of the default `cca`, or of the call that it names. "Drift" and "Family"
are the shares in which each check warns. "Right or warned" counts the samples that warn, or whose
estimate is within 0.05 of the truth. The truth is the correlation of the normal scores under
complete follow-up. "Range" is the share of all samples whose summary gives a range that reaches to
within 0.05 of it. A drift that another copula explains is warned of once, under "Family".
"""

from functools import partial

import numpy as np
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.figures import samples, simulate
from benchmarks.studies.short_follow_up import normal_copula
from benchmarks.studies.wrong_model import clayton


def normal_times(n, rng, end=0.4):
    first, second = designs.exponential(np.array(designs.normal_pair(0.5, n, rng)))
    return designs.two_times(first, second, end * rng.uniform(0.5, 1, n))


def with_column(n, rng, end=0.4, frailty=False):
    """Two times have proportional hazards in x. Their errors have a normal or a Clayton copula."""
    x = rng.standard_normal(n)
    errors = designs.exponential(np.array(designs.normal_pair(0.5, n, rng)))
    if frailty:
        errors = -np.log(clayton(n, rng))
    first, second = errors * np.exp(0.7 * x)
    data, _ = designs.two_times(first, second, end * rng.uniform(0.5, 1, n), x=x)
    return data, {"x": [designs.FIRST, "x"]}


def in_clusters(n, rng, end=0.4):
    """Each subject of `normal_times` is recorded four times over."""
    data, keywords = normal_times(n // 4, rng, end)
    return data.loc[data.index.repeat(4)].reset_index(), keywords | {"cluster": "index"}


def early_clayton(n, rng, end=0.4):
    """Two times whose early events go together."""
    first, second = -np.log1p(-clayton(n, rng))
    return designs.two_times(first, second, end * rng.uniform(0.5, 1, n))


def column_clayton(n, rng, end=0.6, survival=False):
    u, v = clayton(n, rng, survival)
    return designs.followed(-np.log1p(-v), end * rng.random(n), x=u), {"x": ["x"]}


def fading(n, rng, end=1.0):
    """A marker sets the hazard until time 0.2, and then has no effect."""
    x = rng.standard_normal(n)
    spent, rate = rng.exponential(size=n), np.exp(-x)
    times = np.where(spent < 0.2 * rate, spent / rate, 0.2 + spent - 0.2 * rate)
    return designs.followed(times, end * rng.uniform(0.5, 1, n), x=x), {"x": ["x"]}


def cox(n, rng, end=0.45):
    return designs.hazards(n, rng, end)


RANGE = "range of the families"
KENDALL, PROBIT = {"method": "kendall"}, {"method": "probit"}
TRUE = [
    ("K. Proportional hazards", cox, (150, 1000), {}),
    ("L. Normal copula, a column and a time", normal_copula, (150, 400), {}),
    ("The same, Kendall", normal_copula, (400,), KENDALL),
    ("Normal copula, two times", normal_times, (400, 2000), {}),
    ("The same, Kendall", normal_times, (2000,), KENDALL),
    ("The same, in clusters of four", in_clusters, (4000,), {}),
    ("Two times and a column", with_column, (1000,), {}),
]
FALSE = [
    ("O. Shared gamma frailty", designs.shared_frailty, (400, 2000), {}),
    ("Two times and a column, with a frailty", partial(with_column, frailty=True), (2000,), {}),
    ("Clayton, two times, early", early_clayton, (400, 2000), {}),
    ("Clayton, a column and a time, early", column_clayton, (400, 2000), {}),
    ("Clayton, a column and a time, late", partial(column_clayton, survival=True), (400, 2000), {}),
    ("An effect that fades", fading, (400, 2000), {}),
    ("K, by probit", cox, (1000, 4000), PROBIT),
]


def truth(design):
    data, _ = design(400_000, np.random.default_rng(0), end=np.inf)
    pair = data[["first" if "first" in data else "x", "time"]]
    return np.corrcoef(stats.norm.ppf((pair.rank() - 0.5) / len(pair)).T)[0, 1]


def outcome(design, n, call, target, rng):
    data, keywords = design(n, rng)
    fit = sc.cca(data, y=[TIME], **keywords, **call)
    codes = {finding.code for finding in fit.findings}
    drift, family = "drifts with the horizon" in codes, "another copula fits better" in codes
    estimate = fit.matrix.iloc[0, -1]
    ranges = [n.figures for n in fit.brief().noted if getattr(n, "code", "") == RANGE]
    reached = any(own["low"] - 0.05 <= target <= own["high"] + 0.05 for own in ranges)
    return [estimate, drift, family, drift or family or abs(estimate - target) <= 0.05, reached]


def table(scale):
    yield ["Model", "Design", "n", "Truth", "Mean", "Drift", "Family", "Right or warned", "Range"]
    seed = 0
    for model, settings in (("true", TRUE), ("false", FALSE)):
        for name, design, sizes, call in settings:
            target = truth(design)
            for n in sizes:
                seed += 1
                one = partial(outcome, design, n, call, target)
                means = simulate(one, samples(1000, scale), seed).mean(axis=0)
                cells = [f"{value:.3f}" for value in means]
                if "first" not in design(8, np.random.default_rng(0))[0]:
                    cells[2] = cells[4] = ""
                yield [model, name, f"{n:,}", f"{target:.3f}", *cells]
