"""Screen 100,000 features on 500 subjects, against only ranking them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import survcca as sc
from benchmarks.timing import Race, peak_megabytes, warm_time

N, P = 500, 100_000
PEER = "scipy.stats.rankdata alone"


def screened(data, **options):
    return sc.screen(data, sc.Surv("time", "event"), **options).to_frame()


def run(reference=None) -> Iterator[Race]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, P))
    time, end = rng.exponential([1, 2], (N, 2)).T
    data = pd.DataFrame(x).add_prefix("g").assign(time=np.minimum(time, end), event=time <= end)
    peer_seconds, _ = warm_time(lambda: rankdata(x, axis=0).shape, repeats=2)
    for name, target, options in [
        ("Spearman", 3, {}),
        ("Spearman, one core", 3, {"n_jobs": 1}),
        ("Spearman, three covariates", None, {"adjust": ["g0", "g1", "g2"]}),
        ("Kendall", None, {"method": "kendall"}),
    ]:
        work = partial(screened, data, **options)
        seconds, _ = warm_time(work, repeats=2)
        title = f"Screening {P:,} features, n = {N}: {name}"
        yield Race(title, PEER, target, peer_seconds, seconds, peak_megabytes(work))
