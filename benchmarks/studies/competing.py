"""Competing risks

The designs are in `benchmarks/rivals.py`. All fits have the horizon 1.5, and 30% to 60% of the
subjects are censored. Each truth is the same call's estimate in 200,000 subjects who are followed
from the start and never censored. `screen` has no such truth, since censoring shrinks its
statistic, so its own is that of 200,000 censored subjects.

There are 500 samples of 400 subjects a setting, so a coverage or a level has a Monte Carlo error of
0.01. A cell is the mean estimate, the truth, and [the coverage of the 95% interval]. Where the
marker has no bearing on the incidence, though it hastens the competing event, a cell is the mean
estimate and (the share of tests that reject at 0.05). The last column is the CCA of the marker
against both causes.
"""

from functools import partial

import numpy as np

import survcca as sc
from benchmarks import rivals
from benchmarks.figures import samples, simulate
from benchmarks.rivals import CAUSE, LATE, LATE_OTHER, OTHER

HORIZON = 1.5
NAMES = "spearman", "kendall", "cca", "cox", "screen", "both causes"
SUBJECTS = 400

EFFECTS = {
    "Latent times with the correlation 0.7": (rivals.dependent, {}),
    "The same with −0.7": (rivals.dependent, {"link": -0.7}),
    "A gamma frailty, a skewed marker and ties": (rivals.frail, {}),
    "A rare variant": (rivals.rare_carriers, {}),
    "Fine and Gray's model": (rivals.fine_gray, {"effect": 0.5}),
    "With delayed entry": (rivals.fine_gray, {"effect": 0.5, "entry": 0.6}),
    "With a covariate that drives dropout": (
        rivals.fine_gray,
        {"effect": 0.5, "adjusted": True, "dropout": 0.7},
    ),
    "Latent times, with delayed entry": (rivals.dependent, {"entry": 0.6}),
}
NULLS = {
    "No effect on the incidence": {},
    "The same, with delayed entry": {"entry": 0.6},
    "With a covariate that drives dropout": {"adjusted": True, "dropout": 0.7},
    "With both": {"adjusted": True, "dropout": 0.7, "entry": 0.6},
    "With a marker that drives dropout": {"dropout": 0.7},
}


def answer(name, data, late, intervals, **keywords):
    """The estimate, the p-value, whether the fit warns, and the interval."""
    cause, other = (LATE, LATE_OTHER) if late else (CAUSE, OTHER)
    if name == "screen":
        fit = sc.screen(data, cause, ["x"], intervals=intervals, **keywords)
        found = fit.statistic["x"], fit.pvalue["x"]
    elif name in ("cca", "both causes"):
        times = [cause] if name == "cca" else [cause, other]
        fit = sc.cca(data, ["x"], times, horizon=HORIZON, **keywords)
        found = fit.correlations[1], fit.test().pvalue if intervals else np.nan
    else:
        if name == "cox":
            fit = sc.corr(data, ["x", cause], method="cox", horizon=HORIZON, **keywords)
        else:
            fit = getattr(sc, name)(data, "x", cause, horizon=HORIZON, **keywords)
        row = fit.to_frame().iloc[0]
        return [row["statistic"], row["pvalue"], bool(fit.warnings), row["low"], row["high"]]
    ends = np.ravel(fit.conf_int()) if intervals else [np.nan, np.nan]
    return [*found, bool(fit.warnings), *ends]


def answers(design, options, names, rng, n=SUBJECTS, complete=False):
    late = "entry" in options
    data, keywords = design(2 * n if late else n, rng, complete=complete, **options)
    data = data.head(n)
    small = n == SUBJECTS
    return [answer(name, data, late and not complete, small, **keywords) for name in names]


def truths(design, options):
    large = partial(answers, design, options, n=200_000)
    found = simulate(partial(large, NAMES, complete=True), 1, 0)[0, :, 0]
    found[NAMES.index("screen")] = simulate(partial(large, ["screen"]), 1, 0)[0, 0, 0]
    return found


def warned(warns):
    return f", {warns.mean():.0%} warn" if warns.mean() >= 0.1 else ""


def table(scale):
    yield ["Design", *(f"`{name}`" for name in NAMES[:-1]), "Both causes"]
    count = samples(500, scale)
    for seed, (name, (design, options)) in enumerate(EFFECTS.items(), start=1):
        found = simulate(partial(answers, design, options, NAMES), count, seed).transpose(1, 2, 0)
        cells = [
            f"{value.mean():.3f} for {truth:.3f} [{np.mean((low <= truth) & (truth <= high)):.3f}]"
            + warned(warns)
            for (value, _, warns, low, high), truth in zip(
                found, truths(design, options), strict=True
            )
        ]
        yield [name, *cells]
    for seed, (name, options) in enumerate(NULLS.items(), start=20):
        one = partial(answers, rivals.fine_gray, options, NAMES[:-1])
        cells = [
            f"{value.mean():.3f} ({np.mean(pvalue < 0.05):.3f})" + warned(warns)
            for value, pvalue, warns, _, _ in simulate(one, count, seed).transpose(1, 2, 0)
        ]
        yield [name, *cells, ""]
