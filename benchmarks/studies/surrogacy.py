"""Trial-level surrogacy

There are 500 meta-analyses a setting, and intervals are at 95%. Unless a setting says otherwise, a
trial has 100 to 500 patients, whose two times have the latent correlation 0.8. The true log hazard
ratios are normal, with standard deviations of 0.3 and 0.24 between trials. Baselines and follow-up
differ between trials.

A cell of an R² is its median, with the coverage of the corrected one's interval in brackets. The
prediction is of the true effect in a new trial, whose effect on the surrogate has a standard error
of 0.12. An analysis flatters in silence if its weighted R² exceeds the true one by 0.3, and it does
not warn. The patient-level Spearman correlation is 0.786 under complete follow-up.
"""

from functools import partial

import numpy as np

import survcca as sc
from benchmarks import trials
from benchmarks.figures import samples, simulate

SETTINGS = {
    "15 trials": {"count": 15},
    "50 trials": {"count": 50},
    "15 trials, weak": {"count": 15, "rho": 0.4},
    "50 trials, weak": {"count": 50, "rho": 0.4},
    "15 trials, unrelated effects": {"count": 15, "rho": 0.0},
    "50 trials, nearly perfect": {"count": 50, "rho": 0.975},
    "15 trials, effects a third as varied": {"count": 15, "rho": 0.4, "spread": 0.1},
    "50 centres of 20 to 60": {"count": 50, "rho": 0.4, "sizes": (20, 60)},
    "6 trials": {"count": 6},
    "15 trials, skewed effects": {"count": 15, "skewed": True},
}


def one(rng, count, rho=0.8, spread=0.3, sizes=(100, 500), skewed=False):
    effects = trials.true_effects(count + 1, rho, spread, rng, skewed)
    data = trials.patients(effects[1:], rng.integers(*sizes, count), rng)
    fit = sc.surrogacy(data, trials.PFS, trials.OS, **trials.COLUMNS)
    low, high = fit.conf_int().loc["corrected_r_squared"]
    new = fit.predict(np.exp(effects[0, 0] + rng.normal(0, 0.12)), 0.12).iloc[0]
    truth = np.exp(effects[0, 1])
    return [
        *(fit.r_squared, fit.corrected_r_squared, fit.patient_level.statistic),
        low <= rho**2 <= high,
        new["low"] <= truth <= new["high"],
        new["corrected_low"] <= truth <= new["corrected_high"],
        fit.leave_one_out()["inside"].mean(),
        bool(fit.model.cautions),
        fit.r_squared > rho**2 + 0.3 and not fit.model.cautions,
    ]


def table(scale):
    yield (
        *("Setting", "True R²", "Weighted R²", "Corrected R²", "Patient level"),
        *("Weighted prediction covers", "Corrected prediction covers", "Left-out trials inside"),
        *("Warns", "Flatters in silence"),
    )
    for seed, (name, setting) in enumerate(SETTINGS.items()):
        found = simulate(partial(one, **setting), samples(500, scale), seed)
        weighted, corrected, patient_level = np.nanmedian(found[:, :3], axis=0)
        covers, *rates = found[:, 3:].mean(axis=0)
        yield (
            name,
            f"{setting.get('rho', 0.8) ** 2:.2f}",
            f"{weighted:.2f}",
            f"{corrected:.2f} [{covers:.3f}]",
            f"{patient_level:.3f}",
            *(f"{rate:.3f}" for rate in rates),
        )
