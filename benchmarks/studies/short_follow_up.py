"""Short follow-up, when hazards are proportional and when they are not

One plain column against one time, in 1,000 samples a setting. The truth is the correlation of the
normal scores under complete follow-up, from a million uncensored subjects. A cell is the mean of
the first canonical correlation, (its standard deviation), and the coverage of its 95% interval.

Designs K to N are in `benchmarks/designs.py`, and the prior and the intervals were settled on them
with other seeds. The designs below those were not used for that.
"""

from functools import partial

import numpy as np
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.figures import samples, simulate

CALLS = {
    "Default": {},
    "Cox": {"method": "cox"},
    "Probit": {"method": "probit"},
    "Kendall": {"method": "kendall"},
}


def steep(n, rng, end=0.55):
    """Proportional hazards with a Weibull baseline, for a skewed marker with a strong effect."""
    x = rng.standard_normal(n)
    times = (rng.exponential(size=n) * np.exp(1.2 * x)) ** (1 / 3)
    return designs.followed(times, end * rng.uniform(0.8, 1.2, n), x=np.exp(x)), {"x": ["x"]}


def yearly(n, rng, end=1.0):
    """Design K, with times recorded in five steps."""
    data, keywords = designs.hazards(n, rng, end=np.inf)
    if end == np.inf:
        return data, keywords
    times = np.ceil(data["time"].to_numpy() * 10)
    return designs.followed(times, rng.integers(3, 6, n), x=data["x"]), keywords


def rare_carriers(n, rng, end=0.3):
    """Proportional hazards, for an indicator that a twentieth carry and that trebles the hazard."""
    x = rng.random(n) < 0.05
    times = rng.exponential(size=n) / 3.0**x
    return designs.followed(times, end * rng.uniform(0.5, 1, n), x=x), {"x": ["x"]}


def informed_dropout(n, rng, end=0.6):
    """Design K, with dropout that depends on the column."""
    x = rng.standard_normal(n)
    times = rng.exponential(size=n) * np.exp(0.7 * x)
    ends = end * np.minimum(1, rng.exponential(size=n) * np.exp(-0.7 * x))
    return designs.followed(times, ends, x=x), {"x": ["x"]}


def reversed_hazards(n, rng, end=1.0):
    """Errors from the largest extreme value law, whose shape of −1 is far from the prior."""
    x = rng.standard_normal(n)
    times = np.exp(0.8 * x) / rng.exponential(size=n)
    return designs.followed(times, end * rng.uniform(0.5, 1.5, n), x=x), {"x": ["x"]}


def normal_copula(n, rng, end=0.6):
    x, y = designs.normal_pair(0.6, n, rng)
    return designs.followed(designs.exponential(y), end * rng.random(n), x=x), {"x": ["x"]}


def with_sex(n, rng, end):
    return designs.with_indicator(designs.hazards, n, rng, end=end)


SETTINGS = {
    "K. Proportional hazards": [(designs.hazards, 1000, {"end": end}) for end in (1, 0.45, 0.1)],
    "K, with an irrelevant indicator": [(with_sex, 1000, {"end": e}) for e in (1, 0.45, 0.1)],
    "L. Normal copula": [(normal_copula, 400, {})],
    "M. Gamma frailty": [(designs.frail, 400, {})],
    "N. Proportional odds": [(designs.odds, 400, {})],
    "Weibull, a strong and skewed marker": [(steep, 500, {})],
    "Five tied times": [(yearly, 1000, {})],
    "A rare indicator": [(rare_carriers, 2000, {})],
    "Dropout that depends on the column": [(informed_dropout, 1000, {})],
    "Shape −1": [(reversed_hazards, 1000, {})],
}


def truth(design):
    data, _ = design(1_000_000, np.random.default_rng(0), end=np.inf)
    scores = stats.norm.ppf((data[["x", "time"]].rank() - 0.5) / len(data))
    return abs(np.corrcoef(scores.T)[0, 1])


def estimates(design, n, options, rng):
    data, keywords = design(n, rng, **options)
    found = []
    for call in CALLS.values():
        fit = sc.cca(data, y=[TIME], **keywords, **call)
        found.append([fit.correlations[1], *fit.conf_int().iloc[0], data["event"].mean()])
    return found


def table(scale):
    yield ["Design", "n", "Events", "Truth", *CALLS]
    seed = 0
    for name, settings in SETTINGS.items():
        target = truth(settings[0][0])
        for design, n, options in settings:
            seed += 1
            values = simulate(partial(estimates, design, n, options), samples(1000, scale), seed)
            cells = []
            for found, low, high, _ in values.transpose(1, 2, 0):
                covers = np.mean((low <= target) & (target <= high))
                cells.append(f"{found.mean():.3f} ({found.std():.3f}), {covers:.3f}")
            yield [name, f"{n:,}", f"{values[:, 0, 3].mean():.0%}", f"{target:.3f}", *cells]
