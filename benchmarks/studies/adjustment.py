"""Adjustment for covariates that confound

The designs are in `benchmarks/confounding.py`. The flexible design was settled on P to V, with
other seeds. The three designs after those were written once it was fixed, and were run as written.

Where the truth is zero, a cell is the mean estimate, (the share of tests that reject at 0.05), and
any share of fits that warn. The estimate of `cca` has the sign of its one correlation. There are
1,000 samples a setting at n = 300, 400 at n = 2,000, and 100 at n = 20,000, so a level of 0.05 has
a Monte Carlo error of 0.007, 0.011 and 0.022. With a true effect, a cell is the mean estimate and
(the power), or else the mean and [the coverage of the 95% interval].
"""

from functools import partial

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks import confounding
from benchmarks.designs import TIME
from benchmarks.figures import samples, simulate

NAMES = "spearman", "kendall", "cca", "screen"
ESTIMATE, PVALUE, WARNS, LOW, HIGH = range(5)


def answer(name, data, intervals=False, **options):
    """The estimate, the p-value, whether the fit warns, and any interval."""
    if name == "screen":
        fit = sc.screen(data, TIME, ["x"], intervals=intervals, **options)
        found = fit.statistic["x"], fit.pvalue["x"]
    elif name == "cca":
        fit = sc.cca(data, ["x"], [TIME], **options)
        found = fit.matrix.iloc[0, 1], fit.test().pvalue
    else:
        fit = getattr(sc, name)(data, "x", TIME, **options)
        found = fit.statistic, fit.pvalue
    ends = np.ravel(fit.conf_int()) if intervals else [np.nan, np.nan]
    return [*found, bool(fit.warnings), *ends]


def answers(design, n, options, rng):
    data, adjust = design(n, rng)
    return [answer(name, data, **{"adjust": adjust} | options) for name in NAMES]


def run(design, n, count, seed, **options):
    """Analyses × figures × samples."""
    return simulate(partial(answers, design, n, options), count, seed).transpose(1, 2, 0)


def tested(found):
    text = f"{found[ESTIMATE].mean():.3f} ({np.mean(found[PVALUE] < 0.05):.3f})"
    warns = found[WARNS].mean()
    return text + (f", {warns:.0%} warn" if warns >= 0.05 else "")


def nulls(scale):
    for seed, (name, design) in enumerate(confounding.NULLS.items(), start=100):
        found = run(design, 2000, samples(50, scale), seed, adjustment="linear")
        yield [name, "2,000", "linear, 50 samples", *map(tested, found)]
        for n, count in ((2000, 400), (20_000, 100)):
            yield [
                "",
                f"{n:,}",
                "default",
                *map(tested, run(design, n, samples(count, scale), seed)),
            ]


def power(scale):
    for effect in (0.0, 0.16, -0.16):
        design = partial(confounding.normal, effect=effect)
        name = f"Four covariates that act linearly; latent correlation {effect:g}"
        for adjustment in ("linear", "auto"):
            found = run(design, 300, samples(1000, scale), 1, adjustment=adjustment)
            yield [name, "300", adjustment.replace("auto", "default"), *map(tested, found)]
            name = ""


def irrelevant(scale):
    design = partial(confounding.normal, effect=0.5, count=1, strength=0.0)
    name = "An irrelevant covariate; latent correlation 0.5"
    for label, options in (("none", {"adjust": None}), ("default", {})):
        found = run(design, 300, samples(1000, scale), 2, **options)
        yield [name, "300", label, *(f"{own[ESTIMATE].mean():.3f}" for own in found)]
        name = ""


def coverage(scale):
    """Each truth is the same call's estimate in 200,000 subjects."""
    settings = {
        "Four covariates; latent correlation 0.4": (partial(confounding.normal, effect=0.4), 300),
        "The same, with half beyond follow-up": (
            partial(confounding.normal, effect=0.4, last_end=0.7),
            1000,
        ),
    }
    for name, (design, n) in settings.items():
        truths = run(design, 200_000, 1, 3)[:, ESTIMATE, 0]
        found = run(design, n, samples(1000 if n == 300 else 400, scale), 4, intervals=True)
        cells = [
            f"{own[ESTIMATE].mean():.3f} for {truth:.3f} "
            f"[{np.mean((own[LOW] <= truth) & (truth <= own[HIGH])):.3f}]"
            for own, truth in zip(found, truths, strict=True)
        ]
        yield [name, f"{n:,}", "default", *cells]


def centres(scale):
    name = "Centres, in which Spearman's is 0.483, Kendall's 0.333 and the latent 0.5"
    for size in (2, 4, 10, 50):
        found = run(partial(confounding.centres, size=size), 2000, samples(100, scale), 5)
        yield [name, "2,000", f"default, {size} a centre", *map(tested, found)]
        name = ""


def false_discoveries(adjustment, rng):
    """Of 2,000 genes, 500 follow age alone, and 50 share a factor with the time."""
    n = 2000
    age = np.floor(50 + 52 * rng.beta(1.1, 2.8, n))
    genes = rng.standard_normal((n, 2000))
    factor = rng.standard_normal(n)
    genes[:, :50] += 0.5 * factor[:, None]
    genes[:, 50:550] += age[:, None] / 10
    times = 50 * rng.exponential(size=n) * np.exp(-0.1 * (age - 65) - 0.4 * factor)
    data = pd.DataFrame(genes).assign(age=age, time=np.minimum(times, 10), event=times < 10)
    fit = sc.screen(data, TIME, adjust="age", adjustment=adjustment, intervals=False)
    found = fit.qvalue.index[fit.qvalue < 0.05].to_numpy(int)
    return [np.sum(found >= 50) / max(len(found), 1), np.sum(found < 50) / 50]


def screens(scale):
    name = "2,000 genes, of which 500 follow age and 50 matter; q < 0.05"
    for adjustment in ("linear", "auto"):
        found = simulate(partial(false_discoveries, adjustment), samples(100, scale), 6).mean(0)
        cell = f"false discovery rate {found[0]:.3f}; finds {found[1]:.0%}"
        yield [name, "2,000", adjustment.replace("auto", "default"), "", "", "", cell]
        name = ""


def table(scale):
    yield ["Design", "n", "Adjustment", *(f"`{name}`" for name in NAMES)]
    for part in (nulls, screens, power, irrelevant, coverage, centres):
        yield from part(scale)
