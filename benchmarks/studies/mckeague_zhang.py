"""McKeague and Zhang's Table 1, and the level and coverage of the extensions to their test.

Every test is one-sided at 5%. Table 1 has 500 subjects and 500 samples a setting; its one-step
rows are rerun with one ordering. Its null row for p = 1,000 repeats that for p = 10 digit for
digit, and may be a misprint. We draw 500 samples a setting (A2: 250), and 200 (A2: 50) at
p = 1,000; 150 for each level and 100 for each coverage.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from scipy.special import ndtr, stdtrit

import survcca as sc
from benchmarks.figures import Figure, mean, rate_error, samples, simulate

SETTINGS = [("N", 0.0, s) for s in (1, 2, 3, 4)] + [
    (model, tau, 3) for model in ("A1", "A2") for tau in (0.1, 0.2, 0.3, 0.4)
]
TABLE_1 = {
    10: (0.066, 0.056, 0.050, 0.064, 0.124, 0.546, 0.950, 1.000, 0.098, 0.448, 0.894, 0.998),
    30: (0.058, 0.054, 0.074, 0.056, 0.068, 0.312, 0.830, 0.996, 0.064, 0.234, 0.720, 0.980),
    100: (0.054, 0.072, 0.070, 0.080, 0.074, 0.190, 0.660, 0.982, 0.058, 0.136, 0.588, 0.946),
    1000: (0.066, 0.056, 0.050, 0.064, 0.066, 0.076, 0.274, 0.866, 0.072, 0.074, 0.334, 0.838),
}


@cache
def covariance(model: str, tau: float, width: int) -> np.ndarray:
    """Equation 19, for the leading `width` variables of x and then of y."""
    within = toeplitz(0.5 ** np.arange(width))
    directions = np.zeros((width, 3))
    if model == "A2":
        # The printed directions are not orthogonal; these are the nearest that are.
        values, vectors = np.linalg.eigh(within[:3, :3])
        directions[:3] = vectors / np.sqrt(values) @ vectors.T
        correlations = tau * np.arange(1, 4) / np.sqrt(14)
    else:
        directions[:3, 0] = 1 / np.sqrt(within[:3, :3].sum())
        correlations = np.array([tau, 0, 0])
    between = within @ (directions * correlations) @ directions.T @ within
    return np.block([[within, between], [between.T, within]])


def normal(rng, model: str, tau: float, n: int, p: int) -> np.ndarray:
    """x in the first p columns and y in the rest."""
    width = min(p, 100)
    values = rng.standard_normal((n, 2 * p))
    leading = np.r_[:width, p : p + width]
    values[:, leading] = values[:, leading] @ np.linalg.cholesky(covariance(model, tau, width)).T
    return values


def fit(rng, data, **options):
    """`data` is a matrix, or a frame and its variables; either way x is the first half."""
    frame, names = data if isinstance(data, tuple) else (pd.DataFrame(data), range(data.shape[1]))
    half = len(names) // 2
    return sc.max_pillai(frame, names[:half], names[half:], rng=rng, n_jobs=1, **options)


def table_1_rejects(model, tau, sparsity, p, rng):
    return fit(rng, normal(rng, model, tau, 500, p), sparsity=sparsity, n_orderings=1).pvalue < 0.05


def table_1(scale: float) -> Iterator[Figure]:
    for p, printed in TABLE_1.items():
        for number, ((model, tau, s), target) in enumerate(zip(SETTINGS, printed, strict=True)):
            full = (250, 50) if model == "A2" else (500, 200)
            count = samples(full[p == 1000], scale)
            rejected = simulate(partial(table_1_rejects, model, tau, s, p), count, 100 * p + number)
            setting = f"{model}, p = {p:,}, " + (f"s = {s}" if model == "N" else f"τ = {tau}")
            # A rate printed as 1 is not known exactly.
            error = rate_error(min(target, 0.998), 500)
            yield Figure(setting, "rejection rate", *mean(rejected), target, error)


def multivariate_t3(rng, values):
    """Every column shares one scale per subject: uncorrelated sets, but not independent ones."""
    return values / np.sqrt(rng.chisquare(3, (len(values), 1)) / 3)


def t3_margins(rng, values):
    return stdtrit(3, ndtr(values))


def shared_censoring(rng, values):
    """Exponential times, every one cut by the subject's one censoring time, in 40% of cases."""
    times, end = -np.log(ndtr(-values)), rng.exponential(1.5, (len(values), 1))
    width = values.shape[1]
    frame = pd.DataFrame(np.hstack([np.minimum(times, end), times <= end]))
    return frame, [sc.Surv(k, width + k) for k in range(width)]


def confounded(rng, values):
    """Three covariates drive every variable."""
    width, covariates = values.shape[1], rng.standard_normal((len(values), 3))
    frame = pd.DataFrame(values + covariates.sum(axis=1, keepdims=True))
    return frame.join(pd.DataFrame(covariates, columns=list("abc"))), range(width)


def unchanged(rng, values):
    return values


RANKS = {"method": "spearman"}
# Name, what is done to Model N with p = 30, subjects, options.
NULLS = [
    ("normal", unchanged, 500, {}),
    ("t₃ margins, Spearman", t3_margins, 500, RANKS),
    ("multivariate t₃, Spearman", multivariate_t3, 500, RANKS),
    ("40% shared censoring, Spearman", shared_censoring, 500, RANKS),
    ("multivariate t₃, Pearson", multivariate_t3, 500, {}),
    ("normal, tol = 0.015", unchanged, 500, {"tol": 0.015}),
    ("normal, three covariates", confounded, 500, {"adjust": list("abc")}),
    ("normal", unchanged, 200, {}),
    ("normal", unchanged, 60, {}),
]


def null_rejects(change, n, options, rng):
    """Whether each of the three forms of the test rejects, on one sample."""
    result = fit(rng, change(rng, normal(rng, "N", 0.0, n, 30)), **options)
    each = result.orderings
    z = each["statistic"] / each["std_error"]
    held_out = ndtr(-z / np.maximum(1, each["spread_ratio"]))
    return result.pvalue < 0.05, np.mean(each["pvalue"] < 0.05), np.mean(held_out < 0.05)


def levels(scale: float) -> Iterator[Figure]:
    quantities = ("level, ten orderings", "level, one ordering", "level, one ordering, held-out")
    for number, (name, change, n, options) in enumerate(NULLS):
        rejected = simulate(partial(null_rejects, change, n, options), samples(150, scale), number)
        for quantity, column in zip(quantities, rejected.T, strict=True):
            yield Figure(f"N, p = 30, n = {n}, {name}", quantity, *mean(column))


def population(tau: float, method: str) -> float:
    """The root-Pillai trace of Model A1's active variables, or of their ranks."""
    matrix = covariance("A1", tau, 3)
    if method == "spearman":
        matrix = 6 / np.pi * np.arcsin(matrix / 2)
    slopes = np.linalg.solve(matrix[:3, :3], matrix[:3, 3:])
    return float(np.sqrt(np.trace(slopes @ slopes)))


def covers(tau, method, rng):
    result = fit(rng, normal(rng, "A1", tau, 500, 30), method=method)
    (low, high), truth = result.conf_int(), population(tau, method)
    return result.pvalue < 0.05, low <= truth <= high, low <= truth, result.statistic - truth


def coverage(scale: float) -> Iterator[Figure]:
    quantities = ("rejection rate", "95% interval covers", "lower end is below the truth", "bias")
    for number, (tau, method) in enumerate(
        [(0.3, "pearson"), (0.8, "pearson"), (0.3, "spearman"), (0.8, "spearman")]
    ):
        results = simulate(partial(covers, tau, method), samples(100, scale), 50 + number)
        setting = f"A1, p = 30, τ = {tau}, {method.capitalize()}, ten orderings"
        for quantity, column in zip(quantities, results.T, strict=True):
            yield Figure(setting, quantity, *mean(column))


def run(scale: float) -> Iterator[Figure]:
    yield from table_1(scale)
    yield from levels(scale)
    yield from coverage(scale)
