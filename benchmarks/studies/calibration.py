"""Coverage, levels, and the checks of assumptions

Intervals are at 95% and tests at 5%, with 1,000 samples a setting.

- **Censoring.** n = 200, a normal copula, exponential times and censoring times. Pairs have latent
  correlation 0.6, or 0 under the null. CCA, by Kendall's tau, has two sets of two censored times,
  with canonical correlations 0.6 and 0.3, or 0 and 0. There are 39 permutations, or 100 resamples.
- **Default p-values**, **checks** and **horizon** use the designs of `benchmarks/designs.py`.
- **Canonical correlations.** Two sets of three variables. Under censoring the second set are times,
  30% censored by one exponential time.
"""

from functools import partial
from itertools import product

import numpy as np

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.figures import Figure, mean, samples, simulate
from benchmarks.simulated import (
    as_frame,
    canonical_matrix,
    censored_times,
    diagonal_matrix,
    exponential_times,
)

N = 200
TRUTH = {"spearman": 6 / np.pi * np.arcsin(0.3), "kendall": 2 / np.pi * np.arcsin(0.6)}
CANONICAL = np.array([0.6, 0.3])
TESTS = {"score": 0, "wald": 0, "permutation": 39, "bootstrap": 100}
NULLS = {
    "Entry date, n = 300": partial(designs.entry_date, 300),
    **{f"{k} carriers of 200": partial(designs.carriers, k) for k in (2, 5, 10)},
}
P_VALUES = "kendall", "spearman", "corr", "cca", "screen, Spearman", "screen, Kendall"
FAULTS = {
    "Entry date, n = 300": (partial(designs.entry_date, 300), "The censoring of"),
    "Last scan, n = 300": (partial(designs.last_scan, 300), "shortly before"),
    "Thin tails, n = 400": (partial(designs.thin_tails, 400), "thin tail"),
    "Missing when ill, n = 500": (partial(designs.missing_when_ill, 500), "rows dropped"),
}
CLEAN = {
    "30% censored, uniform": {"times": 2},
    "75% censored, uniform": {"times": 2, "last_end": 0.6},
    "30% censored, exponential": {"times": 2, "mean_end": 7 / 3},
    "50% censored, exponential": {"times": 2, "mean_end": 1},
    "45 columns and 5 times": {"columns": 45, "times": 5},
}
ROOTS = (0, 0), (0.15, 0), (0.3, 0), (0.6, 0), (0.6, 0.3), (0.4, 0.4)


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
    fit, null_fit = (
        sc.cca(frame, times[:2], times[2:], method="kendall") for frame in (data, null)
    )
    ends = [fit.conf_int(), fit.bootstrap(100, rng=rng).conf_int()]
    covered = [(end["low"] <= CANONICAL) & (end["high"] >= CANONICAL) for end in ends]
    rejected = [null_fit.test(m, n_resamples=k, rng=rng).pvalue <= 0.05 for m, k in TESTS.items()]
    return [*np.concatenate(covered), *rejected]


def under_censoring(count):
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


def default_tests(design, rng):
    data = design(rng)[0]
    fits = [measure(data, "x", TIME) for measure in (sc.kendall, sc.spearman)]
    screens = [sc.screen(data, TIME, ["x"], method=method) for method in ("spearman", "kendall")]
    pvalues = [
        *(fit.test().pvalue for fit in fits),
        sc.corr(data, ["x", TIME]).pvalues.iloc[0, 1],
        sc.cca(data, ["x"], [TIME]).pvalues[1],
        *(screen.to_frame()["pvalue"].iloc[0] for screen in screens),
    ]
    return np.array(pvalues) <= 0.05


def default_pvalues(count):
    for seed, (setting, design) in enumerate(NULLS.items(), 10):
        outcomes = simulate(partial(default_tests, design), count, seed)
        for name, column in zip(P_VALUES, outcomes.T, strict=True):
            yield Figure(setting, f"level of the default p-value, {name}", *mean(column), 0.05)


def warns(design, phrases, rng):
    data, sets = design(rng)
    found = sc.corr(data, [*sets["x"], TIME], missing="drop").warnings
    return any(phrase in warning for phrase in phrases for warning in found)


def checks(count):
    for seed, (setting, (design, phrase)) in enumerate(FAULTS.items(), 20):
        fired = simulate(partial(warns, design, [phrase]), count, seed)
        yield Figure(setting, "its check fires", *mean(fired))
    phrases = [phrase for _, phrase in FAULTS.values()]
    for seed, (setting, options) in enumerate(CLEAN.items(), 30):
        fired = simulate(
            partial(warns, partial(designs.clean, 400, **options), phrases), count, seed
        )
        yield Figure(f"Clean, n = 400: {setting}", "any check fires", *mean(fired))


def root_sample(roots, n, censored, rng):
    times = exponential_times(diagonal_matrix(roots, 3), n, rng)
    ends = np.full((n, 6), np.inf)
    if censored:
        ends[:, 3:] = rng.exponential(7 / 3, (n, 1))
    data, variables = as_frame(times, ends)
    fit = sc.cca(data, ["t0", "t1", "t2"], variables[3:], method="kendall")
    low, high = fit.conf_int().to_numpy()[:2].T
    return [*((low <= roots) & (high >= roots)), fit.pvalues.iloc[np.count_nonzero(roots)] <= 0.05]


def canonical_correlations(count):
    names = "coverage of r1", "coverage of r2", "level of the first true null"
    for seed, (n, censored, roots) in enumerate(product((100, 300), (False, True), ROOTS), 40):
        setting = f"r = {roots[0]} and {roots[1]}, n = {n}{', censored' * censored}"
        outcomes = simulate(partial(root_sample, roots, n, censored), count, seed)
        for name, column, target in zip(names, outcomes.T, (0.95, 0.95, 0.05), strict=True):
            yield Figure(setting, name, *mean(column), target)


def two_horizons(rng):
    data, sets = designs.thin_tails(2000, rng)
    return [sc.kendall(data, *sets["x"], TIME, horizon=h).statistic for h in (None, "auto")]


def horizon(count):
    spreads = simulate(two_horizons, count, 70).std(axis=0, ddof=1)
    for name, spread in zip(("the default", 'horizon="auto"'), spreads, strict=True):
        yield Figure(
            "Thin tails, n = 2,000", f"spread of τ, {name}", spread, spread / np.sqrt(2 * count)
        )


def run(scale):
    for part in (under_censoring, default_pvalues, checks, canonical_correlations, horizon):
        yield from part(samples(1000, scale))
