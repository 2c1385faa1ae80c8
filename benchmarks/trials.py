"""Simulated meta-analyses, whose true effects are known."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks import designs

PFS, OS = sc.Surv("pfs", "progressed", name="PFS"), sc.Surv("os", "died", name="OS")
COLUMNS = {"treatment": "treated", "trial": "trial"}


def true_effects(count, rho, spread, rng, skewed=False):
    """Log hazard ratios with the means −0.35 and −0.2, and the spreads `spread` and 0.8 of it."""
    first, other = rng.exponential(size=(2, count)) - 1 if skewed else rng.normal(size=(2, count))
    second = rho * first + np.sqrt(1 - rho**2) * other
    return np.column_stack([-0.35 + spread * first, -0.2 + 0.8 * spread * second])


def patients(effects, sizes, rng, link=0.8):
    """Two proportional-hazards times, whose normal scores have the correlation `link`. Baselines
    and the length of follow-up differ between trials, and about a third of deaths are censored."""
    count = len(effects)
    trial = np.arange(count).repeat(sizes)
    treated = np.arange(len(trial)) % 2
    rates = np.exp(rng.normal(0, 0.3, (count, 1))[trial] + effects[trial] * treated[:, None])
    scores = np.transpose(designs.normal_pair(link, len(trial), rng))
    times = designs.exponential(scores) / rates * [0.6, 1.2]
    ends = rng.uniform(1.2, 3, count)[trial] * rng.uniform(0.6, 1, len(trial))
    seen = np.minimum(times, ends[:, None])
    columns = {"trial": trial, "treated": treated, "pfs": seen[:, 0], "os": seen[:, 1]}
    return pd.DataFrame(columns | {"progressed": times[:, 0] < ends, "died": times[:, 1] < ends})


def meta_analysis(count, size, rng, rho=0.8, spread=0.3):
    return patients(true_effects(count, rho, spread, rng), size, rng)
