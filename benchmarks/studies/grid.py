"""The grid's error

Each sample has a plain column and two times. A cell is the root mean square, and (the largest), of
the grid's estimate less the exact one, in standard errors. It is over the three pairs of 10 samples
of 12,000 subjects, or of 2 samples of 40,000.
"""

import numpy as np

import survcca as sc
from benchmarks import designs
from benchmarks.figures import simulate

# The latent correlation, and the mean of an exponential censoring time.
CASES = {
    "30% censored": (0.6, 7 / 3),
    "80% censored": (0.6, 0.25),
    "Negative, 50% censored": (-0.8, 1),
    "Latent correlation 0.97": (0.97, 7 / 3),
    "Latent correlation 0.998": (0.998, 7 / 3),
    "Half of the times equal": (0.5, 3),
    "Whole days": (0.6, 2),
    "A third at zero": (0.6, 2),
    "Follow-up ends at 25%": (0.5, 10),
    "Counts": (0.6, 1),
    "Sampling weights": (0.6, 1),
}
VARIABLES = ["x", sc.Surv("first", "seen"), designs.TIME]


def cohort(case, n, rng):
    rho, mean = CASES[case]
    x, y = designs.normal_pair(rho, n, rng)
    first, second = designs.exponential(np.array([x, y]))
    x, ends = rho * y + np.sqrt(1 - rho**2) * rng.standard_normal(n), rng.exponential(mean, (2, n))
    if "equal" in case:
        first, ends = np.minimum(first, second), ends[[0, 0]]
    elif "days" in case:
        first, second, ends, x = (np.ceil(365 * values) for values in (first, second, ends, x))
    elif "zero" in case:
        first, second, x = (
            np.maximum(values, 0) for values in (first - 0.4, second - 0.4, x + 0.4)
        )
    elif "ends at" in case:
        ends = np.minimum(ends, 0.3)
    own = {"first": np.minimum(first, ends[0]), "seen": first <= ends[0]}
    data = designs.followed(second, ends[1], x=x, w=rng.integers(1, 6, n), **own)
    return data, {"Counts": {"weights": "w"}, "Sampling weights": {"sampling_weights": "w"}}.get(
        case, {}
    )


def errors(case, n, rng):
    (data, rows), found = cohort(case, n, rng), []
    for method in ("kendall", "spearman"):
        coarse, exact = (
            sc.corr(data, VARIABLES, method=method, estimator=name, **rows)
            for name in ("grid", "mirrored")
        )
        table = coarse.to_frame()
        moved = table["statistic"] - exact.matrix.to_numpy()[np.triu_indices(3, 1)]
        found.append(moved / table["std_error"])
    return found


def table(scale):
    sizes = {12_000: 10, 40_000: 2}
    yield ["Design", *(f"{name}, n = {n:,}" for n in sizes for name in ("Kendall", "Spearman"))]
    for seed, case in enumerate(CASES):
        cells = []
        for n, count in sizes.items():
            found = simulate(
                lambda rng, c=case, n=n: errors(c, n, rng), max(1, round(count * scale)), seed
            )
            cells += [
                f"{np.mean(e**2) ** 0.5:.3f} ({np.abs(e).max():.3f})" for e in found.swapaxes(0, 1)
            ]
        yield [case, *cells]
