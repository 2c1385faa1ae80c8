"""Clinical designs with a known answer. Each gives a frame, and keywords for `survcca.cca`."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import survcca as sc

TIME = sc.Surv("time", "event")


def exponential(z):
    """A unit exponential time with the normal score z."""
    return -log_ndtr(-z)


def followed(times, ends, **columns):
    return pd.DataFrame(columns | {"time": np.minimum(times, ends), "event": times <= ends})


def normal_pair(rho, n, rng):
    x = rng.standard_normal(n)
    return x, rho * x + np.sqrt(1 - rho**2) * rng.standard_normal(n)


def confounded(n, rng):
    """A: an indicator explains all of the link between x and the time."""
    z = rng.random(n) < 0.5
    x, times = 1.5 * z + rng.standard_normal(n), rng.exponential(size=n) / 4.0**z
    return followed(times, rng.exponential(1.2, n), x=x, z=z), {"x": ["x"], "adjust": ["z"]}


def four_levels(n, rng):
    """B: the first of four equal levels lives longer."""
    level = rng.integers(4, size=n)
    score = (0.5 * ((level == 0) - 0.25) + rng.standard_normal(n)) / np.sqrt(1 + 0.25 * 3 / 16)
    centre = np.array(list("ABCD"))[level]
    return followed(exponential(score), rng.exponential(2.3, n), centre=centre), {"x": ["centre"]}


def entry_date(n, rng):
    """C: the date of entry sets the length of follow-up, and nothing else."""
    x = rng.uniform(0, 5, n)
    return followed(rng.exponential(4, n), 6 - x, x=x), {"x": ["x"]}


def dropout(n, rng, sign=1):
    """D: dropout depends on x."""
    x, y = normal_pair(-0.5, n, rng)
    ends = rng.exponential(size=n) / (0.7 * np.exp(sign * x))
    return followed(exponential(y), ends, x=x), {"x": ["x"]}


def rare_events(n, rng):
    """E: follow-up ends when 5% have had the event."""
    x, y = normal_pair(0.5, n, rng)
    return followed(exponential(y), -np.log(0.95), x=x), {"x": ["x"]}


def mostly_censored(n, rng):
    """I: three quarters are censored."""
    x, y = normal_pair(0.6, n, rng)
    return followed(exponential(y), rng.uniform(0, 0.6, n), x=x), {"x": ["x"]}


FOUR_LEVELS = np.sqrt(0.25 * 3 / 16 / (1 + 0.25 * 3 / 16))
