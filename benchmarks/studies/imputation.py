"""Imputation

There are 400 samples of 500 a setting, with ten imputations each, and intervals are at 95%. The
truth is the same call's estimate in 200,000 subjects with no gap. The chance of a gap depends on
other columns and on the outcome, and about a third of the values are missing. The predictors were
tuned on the first design alone.

- **Skewed marker.** A log-normal marker acts under proportional hazards. It is measured less in the
  old and in those who die early. Spearman's correlation is adjusted for age.
- **Factor.** A stage of three levels, and a count of nodes, both have gaps, in a CCA.
- **Delayed entry.** A heavy-tailed marker, which is missing more in those who enter late.
- **Competing event.** The marker hastens one cause and delays the other.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, ndtr

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, TIME
from benchmarks.figures import Figure, mean, samples, simulate

CAUSE = sc.Surv("time", "cause", event_value=1, competing=2)


def skewed(n, rng):
    age, level = designs.normal_pair(0.5, n, rng)
    times = rng.exponential(size=n) * np.exp(-0.7 * level - 0.5 * age)
    data = designs.followed(times, rng.uniform(0.5, 3, n), age=60 + 10 * age, x=np.exp(level))
    return data, {"x": expit(-1.3 + age + 1.5 * (times < 0.4))}


def staged(n, rng):
    age, spread = designs.normal_pair(0.3, n, rng)
    stage = np.digitize(spread + 0.7 * rng.standard_normal(n), [-0.5, 0.8])
    nodes = rng.poisson(np.exp(0.9 + 0.7 * spread))
    times = rng.weibull(1.3, n) * np.exp(-np.array([0, 0.3, 1])[stage] - 0.2 * np.log1p(nodes))
    columns = {"age": age, "stage": np.array(["local", "regional", "distant"])[stage]}
    data = designs.followed(times, rng.uniform(0, 2, n), nodes=pd.array(nodes, "Int64"), **columns)
    return data, {"stage": expit(-2 + 2 * data["event"] - 0.5 * age), "nodes": expit(age - 1.5)}


def entered(n, rng):
    level, entry = rng.standard_normal(3 * n), rng.uniform(-0.2, 1, 3 * n).clip(0)
    times = rng.exponential(size=3 * n) * np.exp(-0.8 * level)
    ends = entry + rng.exponential(2, 3 * n)
    data = designs.followed(times, ends, x=stats.t.ppf(ndtr(level), 4), entry=entry)
    data = data[times > entry][:n]
    return data, {"x": expit(-2.2 + 1.5 * data["entry"] + 1.5 * data["event"])}


def rivalled(n, rng):
    x = rng.standard_normal(n)
    times = rng.exponential(size=(2, n)) * np.exp([-0.7 * x, 0.4 * x])
    ends = rng.uniform(0, 3, n)
    cause = np.where(times.min(axis=0) < ends, 1 + times.argmin(axis=0), 0)
    data = pd.DataFrame({"x": x, "time": np.minimum(times.min(axis=0), ends), "cause": cause})
    return data, {"x": np.array([0.1, 0.6, 0.2])[cause]}


MARKERS = ["age", "stage", "nodes"]
SETTINGS = {
    "Skewed marker": (
        skewed,
        ["x", "age", TIME],
        partial(sc.spearman, x="x", y=TIME, adjust="age", horizon=2),
    ),
    "Factor": (staged, [*MARKERS, TIME], partial(sc.cca, x=MARKERS, y=[TIME])),
    "Delayed entry": (entered, ["x", DELAYED], partial(sc.spearman, x="x", y=DELAYED)),
    "Competing event": (rivalled, ["x", CAUSE], partial(sc.spearman, x="x", y=CAUSE, horizon=1.5)),
}


def with_gaps(design, n, rng):
    data, chances = design(n, rng)
    return data.assign(**{name: data[name].mask(rng.random(n) < p) for name, p in chances.items()})


def first_row(fit):
    row = fit.to_frame().rename(columns={"correlation": "statistic"}).iloc[0]
    return row[["statistic", "low", "high"]].tolist()


def one(design, variables, fit, truth, rng):
    data = with_gaps(design, 500, rng)
    frames = sc.impute(data, variables, n_imputations=10, rng=rng)
    value, low, high = first_row(sc.pool([fit(frame) for frame in frames]))
    return value, low <= truth <= high, first_row(fit(data))[0]


def run(scale):
    for seed, (name, (design, variables, fit)) in enumerate(SETTINGS.items()):
        truth = first_row(fit(design(200_000, np.random.default_rng(seed))[0]))[0]
        found = simulate(partial(one, design, variables, fit, truth), samples(400, scale), seed).T
        names = "pooled", "coverage", "complete rows"
        for quantity, column, target in zip(names, found, (truth, 0.95, truth), strict=True):
            yield Figure(name, quantity, *mean(column), target)
