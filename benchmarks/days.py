"""A cohort whose times are in whole days, for the races."""

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks import designs

FOLLOW_UP = 3650


def cohort(n, n_columns, n_times, delayed=False, mean_days=9500):
    """Related columns and times in whole days, of which by default about a quarter are seen.

    Returns the frame, its columns and its times. The frame has each time with its event, and then
    the entry, the columns and sex.
    """
    rng = np.random.default_rng(0)
    size = 10 * n if delayed else n
    scores = np.sqrt(0.3) * rng.standard_normal((size, 1))
    scores = scores + np.sqrt(0.7) * rng.standard_normal((size, n_columns + n_times))
    days = np.ceil(designs.exponential(scores[:, n_columns:]) * mean_days)
    entry = np.floor(rng.uniform(0, FOLLOW_UP / 5, size)) if delayed else np.zeros(size)
    ends = entry + np.ceil(rng.uniform(0.5, 1, size) * FOLLOW_UP)
    columns = {}
    for k, own in enumerate(days.T):
        columns[f"t{k}"] = np.minimum(own, ends)
        columns[f"e{k}"] = (own <= ends).astype(int)
    columns["entry"] = entry
    markers = [f"x{k}" for k in range(n_columns)]
    columns |= dict(zip(markers, scores[:, :n_columns].T, strict=True))
    columns["sex"] = rng.integers(2, size=size)
    data = pd.DataFrame(columns)[(days > entry[:, None]).all(axis=1)].head(n)
    late = "entry" if delayed else None
    return data, markers, [sc.Surv(f"t{k}", f"e{k}", entry=late) for k in range(n_times)]


def with_genes(n, n_genes, n_times):
    """The same with age, and with as many further columns of noise as make `n_genes`."""
    data, markers, times = cohort(n, 20, n_times)
    rng = np.random.default_rng(1)
    noise = pd.DataFrame(rng.standard_normal((n, n_genes - len(markers)))).add_prefix("g")
    data = pd.concat([data, noise], axis=1).assign(age=rng.uniform(40, 80, n))
    return data, [*markers, *noise], times
