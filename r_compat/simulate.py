"""Seeded data for the parity cases."""

import numpy as np
import pandas as pd

import survcca as sc

X, Y, Z = (sc.Surv(name, f"{name}_event") for name in "xyz")
WHOLE = sc.Surv("whole", "whole_event")

# Each kind is options of `times`. Heavy censoring in a small sample gives negative mass.
KINDS = {
    "uncensored": {"mean_follow_up": np.inf},
    "independent": {},
    "shared": {"shared": True},
    "ties": {"decimals": 1},
    "zeros": {"decimals": 0},
    "limited": {"end": 1.5},
    "heavy": {"mean_follow_up": 1.2},
    "opposed": {"signs": (1, -1, 1)},
}


def times(
    seed, n, *, mean_follow_up=3.0, shared=False, decimals=6, end=np.inf, signs=(1, 1, 1)
) -> pd.DataFrame:
    """Three log-normal times x, y and z with their events, and a competing event "other"."""
    rng = np.random.default_rng(seed)
    true = np.exp(0.7 * (rng.normal(size=(n, 1)) * signs + rng.normal(size=(n, 3))))
    true = np.column_stack([true, rng.exponential(4, n)])
    follow_up = np.minimum(mean_follow_up * rng.exponential(size=(n, 1 if shared else 4)), end)
    names = ["x", "y", "z", "other"]
    data = pd.DataFrame(np.minimum(true, follow_up).round(decimals), columns=names)
    data[[f"{name}_event" for name in names]] = (true <= follow_up).astype(int)
    return data


def mixed(seed, n) -> pd.DataFrame:
    """Columns of each kind with one normal factor, and log-normal times that follow it.

    x and y are censored at random, z at the end of follow-up, and "whole" not at all.
    """
    rng = np.random.default_rng(seed)
    latent = (
        rng.normal(size=(n, 1)) * [1, -1, 1, 1, -1, 1, 1, 1, -1, 1] + rng.normal(size=(n, 10))
    ).T
    data = pd.DataFrame(
        {
            "normal": latent[0].round(6),
            "rounded": latent[1].round(1),
            "binary": (latent[2] > 0.7).astype(int),
            "ternary": np.digitize(latent[3], [-0.5, 1]),
            "ordinal": np.digitize(latent[4], [-1.2, -0.4, 0.4, 1.2]),
            "truncated": np.maximum(latent[5], 0).round(6),
            "group": np.arange(n) % 2,
        }
    )
    ends = *rng.exponential(4, (2, n)), 1.5, np.inf
    for name, true, end in zip([*"xyz", "whole"], np.exp(0.5 * latent[6:]), ends, strict=True):
        data[name], data[f"{name}_event"] = (
            np.minimum(true, end).round(6),
            (true <= end).astype(int),
        )
    return data


def sets(seed, n, p, q, *, decimals=6) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Two sets of normal variables in unequal units, with two factors in common."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, 2)) @ rng.normal(size=(2, p + q)) + rng.normal(size=(n, p + q))
    values = values * rng.uniform(0.5, 3, p + q) + rng.normal(0, 5, p + q)
    x, y = [f"x{k}" for k in range(p)], [f"y{k}" for k in range(q)]
    return pd.DataFrame(values.round(decimals), columns=x + y), x, y
