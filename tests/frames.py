"""Seeded frames for the tests of the public functions."""

import numpy as np
import pandas as pd

import survcca as sc

S, T = sc.Surv("s", "s_event"), sc.Surv("t", "t_event")
AWKWARD = ["<b>a&b_1%", "=1+1", 'x,"y"', "$a^2$", "a); stop("]


def cohort(seed=0, n=60, *, shared=False, decimals=None):
    """Three plain columns a, b, c, and censored times S and T, all correlated."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 5)) + rng.normal(size=(n, 1)) * [1.0, 0.3, 0.6, 0.9, 0.7]
    times, ends = np.exp(z[:, 3:] / 2), rng.exponential(4, (n, 1 if shared else 2))
    if decimals is not None:
        z, times, ends = (values.round(decimals) for values in (z, times, ends))
    seen, events = np.minimum(times, ends), (times <= ends).astype(int)
    frame = pd.DataFrame(z[:, :3], columns=["a", "b", "c"])
    return frame.assign(s=seen[:, 0], s_event=events[:, 0], t=seen[:, 1], t_event=events[:, 1])


def normal(seed=0, n=80, columns="abcde"):
    """Correlated normal columns on unequal scales."""
    rng, size = np.random.default_rng(seed), len(columns)
    values = rng.normal(size=(n, size)) @ (np.eye(size) + 0.4 * rng.normal(size=(size, size)))
    return pd.DataFrame(values * np.arange(1, size + 1) + 3, columns=list(columns))


def with_counts(frame, seed=0):
    """The frame with a column `n` of counts, and the frame with its rows repeated that often."""
    counts = np.random.default_rng(seed).integers(0, 4, len(frame))
    return frame.assign(n=counts), frame.loc[frame.index.repeat(counts)].reset_index(drop=True)


def numerical_std_errors(statistic, counts, step=1e-5):
    """The infinitesimal jackknife of a function of the case weights, by central differences."""
    nudges = step * np.eye(len(counts))
    slopes = np.array([statistic(counts + d) - statistic(counts - d) for d in nudges]) / (2 * step)
    slopes = slopes - np.tensordot(counts, slopes, 1) / counts.sum()
    return np.sqrt(np.tensordot(counts, slopes**2, 1))


def clinic(seed=0, n=80, **options):
    """`cohort`, with two-valued text `sex`, an ordinal `stage` and a factor `centre`."""
    data, rng = cohort(seed, n, **options), np.random.default_rng([seed, 1])
    return data.assign(
        sex=np.where(data.c + rng.normal(size=n) > 0.3, "m", "f"),
        stage=np.digitize(data.b + data.c, [-1, 0.5, 2]) + 1,
        centre=rng.choice(list("ABC"), n),
    )
