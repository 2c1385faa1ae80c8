"""Delayed entry, intervals, detection limits, sampling weights and clusters

The designs are those of `benchmarks/designs.py`, and every estimate is a latent correlation. A mean
comes from 50 samples of 6,000 subjects (3,000 for three or more times). Coverage of the 95%
interval, the level of the default p-value at 5% where the correlation is 0, and the share of fits
that warn of their entry times or of a thin tail come from 1,000 samples of 300
(100 patients with two eyes).

Under delayed entry a plain column keeps its distribution as sampled. In design G that is narrower
than the population's, which takes a little off the correlation. Where both variables are
times, the transformation model is the probit model, and has no row of its own.
"""

from functools import partial

import numpy as np

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, TIME
from benchmarks.figures import Figure, mean, samples, simulate

VISITS = sc.Interval("clear", "seen", entry="entry")
MODELS = ["probit", "transformation"]
# Each design, with its outcome, its true correlation and the methods that take it.
DESIGNS = {
    "F. Scans every three months": (designs.scanned, TIME, 0.6, ["probit"]),
    "Irregular and missed scans": (partial(designs.scanned, jitter=1), TIME, 0.6, ["probit"]),
    "G. Delayed entry": (designs.delayed, DELAYED, 0.5, MODELS),
    "Delayed entry and visits": (designs.delayed_scans, VISITS, 0.5, MODELS),
    "H. Two times, one entry": (designs.all_delayed, DELAYED, 0.6, ["probit"]),
    "Detection limits": (designs.detection_limit, TIME, 0.5, ["kendall", "probit"]),
    "Case-cohort sample": (
        designs.case_cohort,
        TIME,
        0.5,
        ["kendall", "kendall, horizon auto", *MODELS],
    ),
    "Two eyes a patient": (designs.two_eyes, TIME, 0.5, ["kendall", *MODELS]),
}
PHRASES = "quasi-independent", "risk set", "thin tail"
SEVERAL = [(3, 0.3, 1), (3, 0.6, 1), (3, 0.6, 2), (5, 0.6, 1)]  # times, correlation, latest entry


def fitted(design, outcome, method, n, rng):
    data, options = design(n, rng)
    method, _, cut = method.partition(", horizon ")
    variables = [*options.pop("x"), outcome]
    return sc.corr(data, variables, method=method, latent=True, horizon=cut or None, **options)


def estimate(*arguments):
    matrix = fitted(*arguments).raw_matrix.to_numpy()
    return matrix[np.triu_indices(len(matrix), 1)].mean()


def outcomes(design, outcome, truth, method, n, rng):
    fit, null = (fitted(partial(design, rho=rho), outcome, method, n, rng) for rho in (truth, 0))
    covered = [
        low.iloc[0, 1] <= rho <= high.iloc[0, 1]
        for (low, high), rho in ((fit.conf_int(), truth), (null.conf_int(), 0))
    ]
    warned = any(phrase in text for phrase in PHRASES for text in fit.warnings)
    return *covered, null.pvalues.iloc[0, 1] <= 0.05, warned


def large(count):
    for seed, (name, (design, outcome, truth, methods)) in enumerate(DESIGNS.items()):
        for rho in (0, truth) if name.startswith("H") else (truth,):
            for model in (method for method in methods if method in MODELS):
                one = partial(estimate, partial(design, rho=rho), outcome, model, 6000)
                found = mean(simulate(one, count, seed))
                yield Figure(f"{name}, n = 6,000", f"{model}, mean", *found, rho)
    for seed, (times, rho, latest) in enumerate(SEVERAL, 10):
        design = partial(designs.all_delayed, rho=rho, times=times, latest=latest)
        values = simulate(partial(estimate, design, DELAYED, "probit", 3000), count, seed)
        setting = f"{times} times, one entry up to {latest}, n = 3,000"
        yield Figure(setting, "probit, mean", *mean(values), rho)


def small(count):
    names = "coverage", "coverage of 0", "level", "warns"
    for seed, (name, (design, outcome, truth, methods)) in enumerate(DESIGNS.items(), 20):
        n = 200 if "eyes" in name else 300
        for method in methods:
            found = simulate(partial(outcomes, design, outcome, truth, method, n), count, seed).T
            for quantity, column, target in zip(
                names, found, (0.95, 0.95, 0.05, None), strict=True
            ):
                yield Figure(f"{name}, n = {n}", f"{method}, {quantity}", *mean(column), target)


def run(scale):
    yield from large(samples(50, scale))
    yield from small(samples(1000, scale))
