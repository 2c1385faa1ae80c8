"""Seeded data for the parity cases."""

import numpy as np
import pandas as pd

import survcca as sc

X, Y, Z = (sc.Surv(name, f"{name}_event") for name in "xyz")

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


def sets(seed, n, p, q, *, decimals=6) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Two sets of normal variables in unequal units, with two factors in common."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, 2)) @ rng.normal(size=(2, p + q)) + rng.normal(size=(n, p + q))
    values = values * rng.uniform(0.5, 3, p + q) + rng.normal(0, 5, p + q)
    x, y = [f"x{k}" for k in range(p)], [f"y{k}" for k in range(q)]
    return pd.DataFrame(values.round(decimals), columns=x + y), x, y
