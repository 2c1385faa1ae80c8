"""How one pair's time and memory grow with n, without its interval, at 30% independent censoring.

Nothing is tied. Ties make the surfaces cheaper, since only distinct event times count.
"""

import time
from functools import partial

import numpy as np

import survcca as sc
from benchmarks.simulated import canonical_matrix, censored_times
from benchmarks.timing import peak_megabytes, warm_time
from survcca.model.table import MODELS
from survcca.pairwise.table import MEASURES

SIZES = (1_000, 10_000, 100_000, 1_000_000)
QUICK = ("grid", "ipcw", "probit")
LEFT_OUT = ("mirrored", "rrcca", "semi-competing", "complete-records")
SLOW = ("lin-ying", "campbell", "prentice-cai")


def cell(work):
    try:
        megabytes = peak_megabytes(work)
    except sc.DataError:
        return "refused: memory"
    started = time.perf_counter()
    work()
    seconds = time.perf_counter() - started
    seconds = warm_time(work, 3)[0] if seconds < 1 else seconds
    return f"{seconds:.3g} s, {megabytes:,.0f} MB"


def table():
    rng = np.random.default_rng(0)
    data = {n: censored_times(canonical_matrix([0.6]), n, 0.3, False, rng) for n in (50, *SIZES)}
    yield ["Method", "Estimator", *(f"n = {n:,}" for n in SIZES)]
    for measure in (*MEASURES, *(model for model in MODELS if model.sine is None)):
        if measure.estimator in LEFT_OUT:
            continue
        fit = partial(sc.corr, method=measure.method, estimator=measure.estimator)
        fit(*data[50])
        sizes = SIZES[: 4 if measure.estimator in QUICK else 2 if measure.estimator in SLOW else 3]
        cells = [cell(partial(fit, *data[n])) if n in sizes else "" for n in SIZES]
        yield [measure.method, measure.estimator, *cells]
