"""What is warned of, and what is mended

Intervals are at 95%, and tests at 5%. There are 500 samples a setting.

- **Too weak to warn.** In 60,000 subjects, dropout or missingness depends on a variable almost
  enough to warn. A figure is the change that this makes in Spearman's correlation, in one sample.
- **One large cluster.** Of 40 clusters, one has 27% of the rows. Clusters share half the variance.
- **Loadings.** Two of 15 or 20 markers carry a canonical correlation with a censored time. Their
  loadings and weights are 0.8 and 0.6.
- **Pairwise deletion.** A marker is missing where another is high.
- **Survey weights** from 500 to 6,500 are passed as counts.
- **Three sets.** Two are linked, and the outcome is linked to them or not.
- **Gap times.** The first two gaps between events are independent, and follow-up has one length.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import survcca as sc
from benchmarks import designs
from benchmarks.designs import FIRST, TIME
from benchmarks.figures import Figure, mean, samples, simulate


def warns(result, code):
    return code in [finding.code for finding in result.brief().findings]


def weak_dependence():
    rng = np.random.default_rng(0)
    x, y = designs.normal_pair(-0.5, 60_000, rng)
    times, ends, draws = designs.exponential(y), rng.exponential(0.5, len(x)), rng.random(len(x))
    fit = partial(sc.spearman, x="x", y=TIME, horizon=0.7)
    plain = fit(designs.followed(times, ends, x=x))
    for slope in (0.2, -0.2):
        found = fit(designs.followed(times, ends * np.exp(slope * x), x=x))
        yield f"dropout with the hazard ratio {np.exp(-slope):.2f}", found, plain
    gaps = np.where(draws < expit(0.45 * y - 1), np.nan, x)
    yield "missing with the odds ratio 1.57", fit(designs.followed(times, ends, x=gaps)), plain


def large_cluster(rng):
    cluster = np.arange(40).repeat([144] + [10] * 39)
    shared, own = (np.array(designs.normal_pair(0.5, n, rng)) for n in (40, len(cluster)))
    x, y = (shared[:, cluster] + own) / np.sqrt(2)
    return pd.DataFrame({"x": x, "y": y, "cluster": cluster})


def cluster_sample(rng):
    fit = sc.spearman(large_cluster(rng), "x", "y", cluster="cluster")
    low, high = fit.conf_int()
    return low <= 6 / np.pi * np.arcsin(0.25) <= high, warns(fit, "few clusters")


def loading_sample(n, width, rho, rng):
    truth = np.r_[0.8, 0.6, np.zeros(width - 2)]
    markers = rng.standard_normal((n, width))
    score = rho * markers @ truth + np.sqrt(1 - rho**2) * rng.standard_normal(n)
    data = designs.followed(designs.exponential(score), rng.uniform(0, 3.2, n))
    fit = sc.cca(data.join(pd.DataFrame(markers)), list(range(width)), [TIME])
    truth = truth * np.sign(fit.x_loadings[1].to_numpy() @ truth)
    ends = (fit.coefficients(kind)[:width] for kind in ("loadings", "weights"))
    return [(table["low"] <= truth) & (truth <= table["high"]) for table in ends]


def gaps_by_another(rng, n=500):
    other, x = designs.normal_pair(0.6, n, rng)
    y = 0.5 * other + rng.standard_normal(n)
    return pd.DataFrame(
        {"x": np.where(rng.random(n) < expit(2 * other), np.nan, x), "y": y, "other": other}
    )


def survey(rng, n=200):
    x, y = designs.normal_pair(0.2, n, rng)
    weights = rng.integers(500, 6500, n)
    return designs.followed(designs.exponential(y), rng.uniform(0, 3, n), x=x, weight=weights)


SETS = {"genes": [0, 1, 2, 3], "proteins": [4, 5, 6, 7], "outcome": [TIME]}


def three_sets(link, rng, n=200):
    shared = rng.standard_normal(n)
    times = rng.exponential(size=n) * np.exp(-link * shared)
    markers = pd.DataFrame(shared[:, None] + rng.standard_normal((n, 8)))
    return designs.followed(times, rng.uniform(0, 3, n)).join(markers)


def outcome_is_linked(link, rng):
    fit = sc.multiset_cca(three_sets(link, rng), SETS, n_components=1)
    return fit.test(n_splits=1, rng=0).sets.loc["outcome", "pvalue"] <= 0.05


def gap_times(rng, n=400):
    first, second = rng.exponential(size=(2, n))
    ends = 0.7
    seen = first < ends
    data = designs.followed(second, ends - first, first=np.minimum(first, ends), seen=seen)
    return data.assign(time=data["time"].where(seen), event=data["event"].astype(float).where(seen))


def gap_sample(rng):
    data = gap_times(rng)
    advised = sc.spearman(data[data["seen"]], "first", TIME, estimator="transformation")
    fit = sc.spearman(data, FIRST, TIME)
    return fit.statistic, warns(fit, "gap times"), advised.statistic


def run(scale):
    count = samples(500, scale)
    for name, found, plain in weak_dependence():
        change = found.statistic - plain.statistic
        quantity = f"change, with {len(found.findings) or 'no'} warnings"
        yield Figure(f"Too weak to warn: {name}", quantity, change, 0.0)
    for name, column in zip(
        ("coverage", "warns"), simulate(cluster_sample, count, 1).T, strict=True
    ):
        yield Figure("One large cluster", name, *mean(column))
    for seed, case in enumerate(
        [(200, 20, 0.5), (300, 15, 0.35), (300, 20, 0.7), (1000, 15, 0.5)], 2
    ):
        covers = simulate(partial(loading_sample, *case), count, seed)
        for kind, own in zip(("loadings", "weights"), covers.swapaxes(0, 1), strict=True):
            setting = "n = {}, {} markers, correlation {}".format(*case)
            parts = {"0.8": own[:, 0], "0.6": own[:, 1], "0": own[:, 2:].mean(axis=1)}
            for truth, part in parts.items():
                yield Figure(setting, f"coverage of {kind} of {truth}", *mean(part), 0.95)
    checks = {
        "Pairwise deletion": lambda rng: warns(
            sc.corr(gaps_by_another(rng), missing="pairwise"), "rows with a gap differ"
        ),
        "Survey weights": lambda rng: warns(
            sc.spearman(survey(rng), "x", TIME, weights="weight"), "weights are no counts"
        ),
    }
    for name, check in checks.items():
        yield Figure(name, "warns", *mean(simulate(check, count, 10)))
    for link, name in ((0, "level"), (0.3, "power")):
        rejects = simulate(partial(outcome_is_linked, link), count, 11)
        yield Figure("Three sets", f"{name} of the outcome's test", *mean(rejects))
    names = "estimate", "warns", "estimate, as advised"
    for name, column in zip(names, simulate(gap_sample, count, 12).T, strict=True):
        yield Figure("Gap times", name, *mean(column))
