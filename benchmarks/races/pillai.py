"""One ordering of `max_pillai` against one product X.T @ Y, at n = 500 and p = q = 5,000."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.timing import Race, peak_megabytes, warm_time

N, P = 500, 5000


def run(reference: Path | None) -> Iterator[Race]:
    x, y = np.random.default_rng(0).standard_normal((2, N, P))
    data = pd.DataFrame(np.hstack([x, y])).add_prefix("v")
    names = data.columns[:P], data.columns[P:]
    for method, target in (("pearson", 1 / 6), ("spearman", None)):
        work = partial(sc.max_pillai, data, *names, sparsity=3, method=method, n_orderings=1, rng=0)
        peer, ours = warm_time(lambda: x.T @ y, 3)[0], warm_time(work, 3)[0]
        title = f"max_pillai, {method}, one ordering, n = {N}, p = q = {P:,}"
        yield Race(title, "one X.T @ Y", target, peer, ours, peak_megabytes(work))
