"""Coverage of 95% intervals and level of 5% tests under censoring

n = 200, normal copula, exponential margins and censoring times, 1,000 samples a setting.
Pairs have latent correlation 0.6, or 0 under the null. CCA has two sets of two censored times,
with canonical correlations 0.6 and 0.3, or 0 and 0. There are 39 permutations, or 100 resamples.
"""

from functools import partial

import numpy as np

import survcca as sc
from benchmarks.figures import Figure, mean, samples, simulate
from benchmarks.simulated import canonical_matrix, censored_times

N = 200
TRUTH = {"spearman": 6 / np.pi * np.arcsin(0.3), "kendall": 2 / np.pi * np.arcsin(0.6)}
CANONICAL = np.array([0.6, 0.3])
TESTS = {"wald": 0, "permutation": 39, "bootstrap": 100}


def pair_sample(share, shared, rng):
    data, times = censored_times(canonical_matrix([0.6]), N, share, shared, rng)
    null, _ = censored_times(np.eye(2), N, share, shared, rng)
    outcomes = []
    for name, truth in TRUTH.items():
        low, high = getattr(sc, name)(data, *times).conf_int()
        fit = getattr(sc, name)(null, *times)
        tests = [fit.test(m, n_resamples=count, rng=rng) for m, count in TESTS.items()]
        outcomes += [low <= truth <= high, *(test.pvalue <= 0.05 for test in tests)]
    return outcomes


def cca_sample(share, shared, rng):
    data, times = censored_times(canonical_matrix(CANONICAL, within=0.3), N, share, shared, rng)
    null, _ = censored_times(canonical_matrix([0, 0], within=0.3), N, share, shared, rng)
    fit, null_fit = (sc.cca(frame, times[:2], times[2:]) for frame in (data, null))
    ends = [fit.conf_int(), fit.bootstrap(100, rng=rng).conf_int()]
    covered = [(end["low"] <= CANONICAL) & (end["high"] >= CANONICAL) for end in ends]
    rejected = [null_fit.test(m, n_resamples=k, rng=rng).pvalue <= 0.05 for m, k in TESTS.items()]
    return [*np.concatenate(covered), *rejected]


def run(scale):
    count = samples(1000, scale)
    levels = [f"level, {test}" for test in TESTS]
    pairs = [f"{name.capitalize()}: {check}" for name in TRUTH for check in ("coverage", *levels)]
    sets = [f"CCA: coverage of r{k}, {how}" for how in ("asymptotic", "bootstrap") for k in (1, 2)]
    sets += [f"CCA: {level}" for level in levels]
    settings = [(share, shared) for share in (0.3, 0.5) for shared in (False, True)]
    for one, names in ((pair_sample, pairs), (cca_sample, sets)):
        for seed, (share, shared) in enumerate(settings):
            setting = f"{share:.0%} censored, {'shared' if shared else 'independent'}"
            outcomes = simulate(partial(one, share, shared), count, seed)
            for name, column in zip(names, outcomes.T, strict=True):
                yield Figure(setting, name, *mean(column), 0.95 if "coverage" in name else 0.05)
