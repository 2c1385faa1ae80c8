"""Langworthy, chapter 3: Tables 3.1 and 3.2

Two sets of eight uncensored variables; t1 is the Cauchy. Table 3.1 has 1,000 samples a setting,
and its angles are those of the standardised weights.
Table 3.2 has 100 at n = 200 (300 under the null) and 40 at n = 1,000, with 100 resamples or 79
permutations.
"""

from functools import partial

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.figures import Figure, mean, rate, samples, simulate
from benchmarks.simulated import angles_to_axes, diagonal_matrix, elliptical

X, Y = range(8), range(8, 16)
CORRELATIONS = np.array([0.9, 0.5, 0.4, 1 / 3])
DISTRIBUTIONS = ("normal", "t1", "lognormal", "t5", "t10")
# By method and distribution: the mean angle of directions 1 to 4.
ANGLES = {
    "pearson": [
        (0.10, 0.58, 0.83, 0.80),
        (0.65, 1.26, 1.26, 1.27),
        (0.12, 0.83, 1.05, 1.08),
        (0.13, 0.73, 0.97, 0.99),
        (0.11, 0.63, 0.89, 0.89),
    ],
    "kendall": [
        (0.11, 0.60, 0.85, 0.84),
        (0.19, 0.75, 0.98, 1.02),
        (0.11, 0.60, 0.85, 0.84),
        (0.13, 0.65, 0.91, 0.89),
        (0.12, 0.63, 0.89, 0.87),
    ],
}
TESTS = ("Kendall bootstrap", "Wilks", "Kendall permutation")
ALL = (100, 100, 100)
# By (n, correlation) and distribution: the rejection rate of each of TESTS, in hundredths.
RATES = {
    (200, 0.0): [(5, 5, 6), (14, 100, 77), (5, 10, 5), (8, 94, 17), (6, 43, 10)],
    (200, 0.2): [(17, 17, 16), (19, 100, 85), (15, 17, 15), (16, 96, 33), (15, 65, 22)],
    (200, 0.4): [(85, 80, 86), (64, 100, 98), (87, 43, 87), (78, 100, 90), (84, 96, 88)],
    (1000, 0.0): [(2, 5, 6), (2, 100, 80), (2, 10, 6), (2, 98, 18), (1, 48, 12)],
    (1000, 0.2): [(85, 88, 94), (45, 100, 100), (84, 45, 92), (67, 100, 95), (79, 99, 97)],
    (200, 0.6): [ALL, (99, 100, 100), (100, 88, 100), ALL, ALL],
    (200, 0.8): [ALL] * 5,
    (1000, 0.4): [ALL, ALL, (100, 99, 100), ALL, ALL],
    (1000, 0.6): [ALL] * 5,
    (1000, 0.8): [ALL] * 5,
}


def fits(n, correlations, distribution, rng):
    data = pd.DataFrame(elliptical(diagonal_matrix(correlations, 8), n, distribution, rng))
    return [
        sc.cca(data, X, Y, method=method, latent="sine", n_components=len(correlations))
        for method in ANGLES
    ]


def angles(distribution, rng):
    return [angles_to_axes(fit.x_weights) for fit in fits(200, CORRELATIONS, distribution, rng)]


def rejections(n, correlation, distribution, rng):
    pearson, kendall = fits(n, [correlation], distribution, rng)
    tests = (
        kendall.test("bootstrap", n_resamples=100, rng=rng),
        pearson.test("wilks"),
        kendall.test("permutation", n_resamples=79, rng=rng),
    )
    return [test.pvalue <= 0.05 for test in tests]


def run(scale):
    for d, distribution in enumerate(DISTRIBUTIONS):
        values = simulate(partial(angles, distribution), samples(1000, scale), d)
        for m, (method, targets) in enumerate(ANGLES.items()):
            for k, (column, target) in enumerate(zip(values[:, m].T, targets[d], strict=True)):
                error = np.hypot(column.std() / np.sqrt(1000), 0.003)
                quantity = f"{method.capitalize()}: angle {k + 1}"
                yield Figure(f"Table 3.1: {distribution}", quantity, *mean(column), target, error)
    for seed, ((n, correlation), targets) in enumerate(RATES.items()):
        count = samples(40 if n == 1000 else 100 if correlation else 300, scale)
        for d, distribution in enumerate(DISTRIBUTIONS):
            one = partial(rejections, n, correlation, distribution)
            values = simulate(one, count, 10 * (seed + 1) + d)
            setting = f"Table 3.2: n = {n:,}, correlation {correlation}, {distribution}"
            for test, column, target in zip(TESTS, values.T, targets[d], strict=True):
                figure = rate(setting, test, column, target / 100, 1000)
                yield figure._replace(target_error=np.hypot(figure.target_error, 0.003))
