"""Comparing arms, pooling imputations, and a time that death cuts short

Intervals are at 95% and tests at 5%, with 1,000 samples a setting (500 for pooling).

- **Arms** of 150 have two exponential times with latent correlation 0.6, censored at one uniform
  time up to 3; or up to 1 in the last arm. To compare sets, a second column joins the first time.
- **Canonical correlations.** Five markers are set against one time, or three, of which 30% are
  censored. Only the first of each set are related. There are 500 samples.
- **Event rates.** In two arms of 500, a marker has the hazard ratio 2. One arm has three times the
  other's hazard, so that about 25% and 50% have the event. There are 500 samples.
- **Overall.** The Fisher's z of each centre of 150 is normal about 0.5, with a spread of 0.15.
- **Pooling.** Age and a lab value correlate at 0.6, and each at −0.5 with a time that is 30%
  censored; n = 500. The lab value is missing with chance Φ(2·age − 0.5). There are ten imputations
  by scikit-learn, from age, the event and the cumulative hazard.
- **Semi-competing.** Relapse and death have Clayton's copula, relapse is censored at death, and
  both at a uniform time; n = 300.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.impute import IterativeImputer

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.figures import Figure, mean, samples, simulate

FIRST = sc.Surv("first", "seen")
POOLED = np.sqrt(0.5 / 1.6)


def arms(count, last_end, rng, rhos=0.6):
    arm = np.arange(count).repeat(150)
    x, y = designs.normal_pair(np.broadcast_to(rhos, count)[arm], len(arm), rng)
    ends, first = rng.uniform(0, np.where(arm == count - 1, last_end, 3)), designs.exponential(x)
    own = {
        "first": np.minimum(first, ends),
        "seen": first <= ends,
        "z": rng.standard_normal(len(arm)),
    }
    return designs.followed(designs.exponential(y), ends, arm=arm, **own)


def null_sample(count, last_end, sets, rng):
    x, y = ([FIRST, "z"], [TIME]) if sets else (FIRST, TIME)
    found = sc.compare(arms(count, last_end, rng), x, y, by="arm")
    last = found.to_frame().iloc[count - 2]
    return found.pvalue <= 0.05, last["low"] <= 0 <= last["high"]


def unequal_sample(rng):
    found = sc.compare(
        arms(2, 1, rng, [0.3, 0.8]), FIRST, TIME, by="arm", method="kendall", latent=True
    )
    low, high = found.to_frame().loc[0, ["low", "high"]]
    return low <= 0.5 <= high


def canonical_sample(sizes, rho, n_times, rng):
    n = sum(sizes)
    markers, scores = rng.standard_normal((n, 5)), rng.standard_normal((n, n_times))
    scores[:, 0] = rho * markers[:, 0] + np.sqrt(1 - rho**2) * scores[:, 0]
    data = pd.DataFrame(markers).assign(arm=np.arange(len(sizes)).repeat(sizes))
    ends = rng.uniform(0, 3.2, n)
    for k, times in enumerate(designs.exponential(scores).T):
        data[[f"t{k}", f"e{k}"]] = designs.followed(times, ends)
    times = [(f"t{k}", f"e{k}") for k in range(n_times)]
    return sc.compare(data, list(range(5)), times, by="arm").pvalue <= 0.05


def unequal_rates(rng, n=1000):
    x, arm = rng.standard_normal(n), np.arange(n) % 2
    times = rng.exponential(size=n) / (2**x * 3**arm)
    return designs.followed(times, 0.3 * rng.uniform(0.7, 1, n), x=x, arm=arm)


def event_rate_sample(rng):
    compare = partial(sc.compare, unequal_rates(rng), "x", TIME, by="arm")
    plain = compare()
    warns = "unequal event rates" in [finding.code for finding in plain.findings]
    return plain.pvalue <= 0.05, warns, compare(estimator="transformation").pvalue <= 0.05


def overall_sample(count, rng):
    centre = np.arange(count).repeat(150)
    spearman = np.tanh(rng.normal(0.5, 0.15, count))[centre]
    x, y = designs.normal_pair(2 * np.sin(np.pi * spearman / 6), len(centre), rng)
    overall = sc.compare(pd.DataFrame({"x": x, "y": y, "c": centre}), "x", "y", by="c").overall
    return overall["low"] <= np.tanh(0.5) <= overall["high"]


def pooled_comparison_sample(rng):
    arm = np.arange(500) % 2
    frames = imputed(with_gaps(500, rng), 10, rng)
    found = [sc.compare(frame.assign(arm=arm), "lab", TIME, by="arm") for frame in frames]
    return sc.pool(found).pvalue <= 0.05


def with_gaps(n, rng):
    age, lab, score = rng.multivariate_normal(
        [0, 0, 0], [[1, 0.6, -0.5], [0.6, 1, -0.5], [-0.5, -0.5, 1]], n
    ).T
    lab[rng.random(n) < ndtr(2 * age - 0.5)] = np.nan
    return designs.followed(designs.exponential(score), rng.uniform(0, 3.2, n), age=age, lab=lab)


def imputed(data, count, rng):
    ordered = data.sort_values("time")
    hazard = (ordered["event"] / np.arange(len(data), 0, -1)).cumsum()
    known = pd.concat([data[["lab", "age", "event"]], hazard], axis=1).to_numpy(float)
    for seed in rng.integers(2**31, size=count):
        imputer = IterativeImputer(
            sample_posterior=True, max_iter=1, skip_complete=True, random_state=seed
        )
        yield data.assign(lab=imputer.fit_transform(known)[:, 0])


def pooled_sample(rng):
    data = with_gaps(500, rng)
    fits = [sc.cca(frame, ["age", "lab"], [TIME]) for frame in imputed(data, 10, rng)]
    row, complete = sc.pool(fits).to_frame().loc[1], sc.cca(data, ["age", "lab"], [TIME])
    return row["correlation"], row["low"] <= POOLED <= row["high"], complete.correlations[1]


def cut_short(tau, end, n, rng):
    shape = (1 - tau) / (2 * tau)
    relapse, death = shape * np.log1p(rng.exponential(size=(2, n)) / rng.gamma(shape, size=n))
    ends = rng.uniform(0, end, n)
    stop = np.minimum(1.2 * death, ends)
    own = {"first": np.minimum(relapse, stop), "seen": relapse <= stop}
    return designs.followed(1.2 * death, ends, **own)


def cut_short_sample(tau, end, rng):
    data = cut_short(tau, end, 300, rng)
    fit = sc.kendall(data, FIRST, TIME, estimator="semi-competing")
    low, high = fit.conf_int()
    return fit.statistic, low <= tau <= high


def run(scale):
    count = samples(1000, scale)
    settings = [(2, 3, False), (2, 1, False), (4, 3, False), (4, 1, False), (2, 1, True)]
    for seed, (size, end, sets) in enumerate(settings):
        rejects, covers = simulate(partial(null_sample, size, end, sets), count, seed).T
        setting = (
            f"{size} arms{', one with a third of the follow-up' * (end == 1)}{', sets' * sets}"
        )
        yield Figure(setting, "level", *mean(rejects), 0.05)
        yield Figure(setting, "coverage of last less first", *mean(covers), 0.95)
    covers = simulate(unequal_sample, count, 5)
    yield Figure(
        "Latent correlations 0.3 and 0.8, unequal follow-up", "coverage", *mean(covers), 0.95
    )
    half = samples(500, scale)
    cases = product([1, 3], [0, 0.25, 0.5], [(200, 200), (100, 400), (100, 100, 300)])
    for seed, (n_times, rho, sizes) in enumerate(cases, 100):
        rejects = simulate(partial(canonical_sample, sizes, rho, n_times), half, seed)
        setting = f"Canonical correlation {rho}, 5 + {n_times}, groups of {sizes}"
        yield Figure(setting, "level", *mean(rejects), 0.05)
    names = "level, up to the horizon", "share that warn", "level, by the model"
    for name, column in zip(names, simulate(event_rate_sample, half, 6).T, strict=True):
        yield Figure("Unequal event rates", name, *mean(column))
    for centres in (3, 10):
        covers = simulate(partial(overall_sample, centres), count, centres + 30)
        yield Figure(f"Overall of {centres} centres", "coverage", *mean(covers), 0.95)
    rejects = simulate(pooled_comparison_sample, samples(200, scale), 7)
    yield Figure("Two arms, pooled over imputations (200 samples)", "level", *mean(rejects), 0.05)
    names = "pooled", "coverage", "complete rows"
    found = simulate(pooled_sample, samples(500, scale), 10).T
    for name, column, target in zip(names, found, (POOLED, 0.95, POOLED), strict=True):
        yield Figure("Lab value missing at random", name, *mean(column), target)
    for seed, (tau, end) in enumerate([(0.2, 5), (0.5, 5), (0.8, 5), (0.5, 1)], 20):
        values, covers = simulate(partial(cut_short_sample, tau, end), count, seed).T
        yield Figure(f"Semi-competing, follow-up to {end}", "mean", *mean(values), tau)
        yield Figure(
            f"Semi-competing, follow-up to {end}", f"coverage of {tau}", *mean(covers), 0.95
        )
