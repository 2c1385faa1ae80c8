"""Designs with competing events. Each gives a frame, and keywords for the analysis.

With `complete`, the same subjects are followed from the start, and to their first event.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import survcca as sc
from benchmarks.designs import exponential

CAUSE = sc.Surv("time", "cause", event_value=1, competing=2, name="first")
OTHER = sc.Surv("time", "cause", event_value=2, competing=1, name="second")
LATE = sc.Surv("time", "cause", event_value=1, competing=2, entry="entry", name="first")
LATE_OTHER = sc.Surv("time", "cause", event_value=2, competing=1, entry="entry", name="second")


def observed(times, causes, ends, complete, entry=None, **columns):
    """Those who outlast any `entry`, with cause 0 for a censored time."""
    if complete:
        return pd.DataFrame(columns | {"time": times, "cause": causes, "entry": 0.0})
    seen = {"time": np.minimum(times, ends), "cause": np.where(times <= ends, causes, 0)}
    data = pd.DataFrame(columns | seen | {"entry": 0.0 if entry is None else entry})
    return data[data["entry"] < data["time"]]


def dependent(n, rng, complete=False, rate=1.0, link=0.7, entry=0.0):
    """Two latent times with the correlation `link`. The marker delays one, and hastens the other a
    little."""
    matrix = [[1, 0.5, -0.1], [0.5, 1, link], [-0.1, link, 1]]
    x, first, second = rng.multivariate_normal(np.zeros(3), matrix, n).T
    latent = np.array([exponential(first), 1.2 * exponential(second)])
    start = entry * np.maximum(rng.uniform(-0.5, 1, n), 0)
    ends = start + rng.exponential(1 / rate, n)
    return observed(latent.min(0), latent.argmin(0) + 1, ends, complete, start, x=x), {}


def frail(n, rng, complete=False, end=1.6):
    """A gamma frailty and a skewed marker raise both hazards. Times are rounded up to a tenth."""
    x = rng.standard_normal(n)
    frailty = rng.gamma(0.8, 1.25, n)
    latent = rng.exponential(size=(2, n)) / (frailty * np.exp(np.outer([0.9, 0.4], x)))
    times = np.ceil(10 * latent.min(0)) / 10
    ends = np.ceil(10 * rng.uniform(0.2, 2 * end, n)) / 10
    return observed(times, latent.argmin(0) + 1, ends, complete, x=np.exp(x)), {}


def fine_gray(n, rng, complete=False, effect=0.0, dropout=0.0, entry=0.0, adjusted=False):
    """The marker has the subdistribution hazard ratio exp(`effect`), and always hastens the
    competing event. If `adjusted`, a covariate z drives the marker, both causes and dropout."""
    z = rng.standard_normal(n) * adjusted
    x = 0.6 * z + rng.standard_normal(n)
    ratio = np.exp(effect * x + 0.5 * z)
    level = 1 - rng.random(n) ** (1 / ratio)  # the baseline incidence at the subject's event
    first = level < 0.5
    times = np.where(
        first,
        -np.log1p(-np.minimum(level / 0.5, 1 - 1e-12)),
        rng.exponential(size=n) * np.exp(-0.8 * x),
    )
    start = entry * np.maximum(rng.uniform(-0.5, 1, n), 0)
    ends = start + rng.exponential(1.3, n) * np.exp(-dropout * (z if adjusted else x))
    data = observed(times, 2 - first, ends, complete, start, x=x, z=z)
    return data, {"adjust": ["z"]} if adjusted else {}


def rare_carriers(n, rng, complete=False):
    """A tenth carry a variant that makes the cause likelier. The competing event is far commoner,
    and follow-up ends on a date."""
    x = rng.random(n) < 0.1
    first = rng.random(n) < expit(-1.5 + 1.3 * x)
    times = np.where(first, 1.2 * rng.weibull(2, n), rng.weibull(1.2, n))
    return observed(times, 2 - first, rng.uniform(0.3, 1.8, n), complete, x=x), {}
