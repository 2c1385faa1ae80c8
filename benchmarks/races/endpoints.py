"""The default CCA of several endpoints, with its summary, against a Cox model of each."""

from functools import partial

import survcca as sc
from benchmarks.days import cohort
from benchmarks.peers import Peer, long_race, r_peer, race

COX_FITS = (
    "for (k in seq(1, {last}, 2)) coxph(Surv({entry}data[, k], data[, k + 1]) ~ "
    "data[, {first}:ncol(data)]); NULL"
)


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
    yield long_race(title.format(50_000), partial(summary, *larger), peer, 1 / 1.3)
