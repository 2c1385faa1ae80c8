"""Survival PCA against Langworthy's R package survPCA, on the chapter 4 simulation.

survPCA returns the matrices of both processes in one call, so our time is that of two fits.
"""

from functools import partial

import numpy as np
import pandas as pd

import survcca as sc
from benchmarks.peers import r_peer, race
from benchmarks.studies.langworthy_pca import COMPETING, draw, events_of

N, P, TIME = 1000, 4, 1
CALLS = {
    False: f"CovMatNoComp(data, p = {P}, t = {TIME})$CovMart",
    True: f"CovMatComp(data, rep(1, {P}), p = {P}, t = {TIME})$CovMartComp",
}


def peer_table(data: pd.DataFrame) -> pd.DataFrame:
    """The times, then the causes: 0 censored, 1 the event, 2 the competing event."""
    events, otherwise = events_of(P), 2 * data[COMPETING.event]
    causes = {event.event: otherwise.mask(data[event.event], 1) for event in events}
    return data[[event.time for event in events]].assign(**causes)


def ours(data: pd.DataFrame, competing: bool) -> np.ndarray:
    fit = partial(
        sc.survival_pca, data, events_of(P), time=TIME, competing=COMPETING if competing else None
    )
    fit(process="counting")
    return fit(process="martingale").covariance.to_numpy()


def run(reference):
    for competing, call in CALLS.items():
        data = draw(np.random.default_rng(0), N, P, competing, "uniform")
        peer = r_peer("survPCA", "survPCA", call, peer_table(data), warm_rows=50)
        title = f"Survival PCA, n = {N:,}, four events" + " and a competing one" * competing
        target = None if competing else 100
        yield race(title, partial(ours, data, competing), peer, target, tolerance=0.01)
