"""The default CCA of several endpoints, with its summary, against a Cox model of each."""

from functools import partial

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks import designs
from benchmarks.peers import Peer, r_peer, race

FOLLOW_UP = 3650
COX_FITS = (
    "for (k in seq(1, {last}, 2)) coxph(Surv({entry}data[, k], data[, k + 1]) ~ "
    "data[, {first}:ncol(data)]); NULL"
)


def cohort(n, n_columns, n_times, delayed=False):
    """Related columns and times in whole days, of which about a quarter are seen. The frame has
    each time with its event, then the entry, the columns and sex. Also the columns and times."""
    rng = np.random.default_rng(0)
    size = 10 * n if delayed else n
    scores = np.sqrt(0.3) * rng.standard_normal((size, 1))
    scores = scores + np.sqrt(0.7) * rng.standard_normal((size, n_columns + n_times))
    days = np.ceil(designs.exponential(scores[:, n_columns:]) * 2.6 * FOLLOW_UP)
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


def summary(data, markers, times):
    return str(sc.cca(data, markers, times, adjust="sex").summary())


def cox_fits(name, data, times):
    entry = 2 * len(times) + 1
    late = "" if times[0].entry is None else f"data[, {entry}], "
    call = COX_FITS.format(last=entry - 1, entry=late, first=entry + 1)
    return r_peer(name, "survival", call, data, repeats=2)._replace(answer=None)


def run(reference):
    title = "Default CCA with its summary, adjusted for sex, "
    data, _, times = wide = cohort(100_000, 20, 5)
    peer = cox_fits("five fits of coxph", data, times)
    yield race(title + "100,000 × (20 + 5 times)", partial(summary, *wide), peer, 2, repeats=2)

    data, _, times = late = cohort(5000, 5, 30, delayed=True)
    peer = cox_fits("thirty fits of coxph", data, times)
    title += "{:,} × (5 + 30 times), with delayed entry"
    yield (first := race(title.format(5000), partial(summary, *late), peer, 1 / 15, repeats=1))

    peer = Peer("ten times ours at 5,000", 10 * first.our_seconds)
    larger = cohort(50_000, 5, 30, delayed=True)
    yield race(title.format(50_000), partial(summary, *larger), peer, 1 / 1.3, repeats=1)
