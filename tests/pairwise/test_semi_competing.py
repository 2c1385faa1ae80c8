"""Kendall's tau of a time that the other's event cuts short."""

from itertools import combinations

import numpy as np
import pytest

import survcca as sc
from benchmarks.designs import TIME
from benchmarks.studies.groups import FIRST, cut_short


def fit(data, x=FIRST, y=TIME, **options):
    return sc.kendall(data, x, y, estimator="semi-competing", **options)


@pytest.mark.filterwarnings("ignore::survcca.EstimationWarning")
def test_it_is_the_count_over_pairs_and_has_its_derivative():
    rng = np.random.default_rng(0)
    data, counts = cut_short(0.5, 4, 60, rng).round(1), [0, 0]
    for a, b in combinations(data.itertuples(), 2):
        x, y = min(a, b, key=lambda row: row.first), min(a, b, key=lambda row: row.time)
        if a.first != b.first and a.time != b.time and x.seen and y.event:
            counts[x is y] += 1
    theta = counts[1] / counts[0]
    found = fit(data)
    assert (
        found.statistic
        == fit(data, TIME, FIRST).statistic
        == pytest.approx((theta - 1) / (theta + 1))
    )
    move = rng.standard_normal(60)
    up, down = (found.model.reweighted(1 + step * move).values[0, 1] for step in (1e-6, -1e-6))
    assert move @ found.model.engine.influences([(0, 1)])[0] == pytest.approx((up - down) / 2e-6)


@pytest.mark.parametrize(("tau", "end"), [(0.6, 5), (0.3, 0.7)])
def test_it_recovers_claytons_tau_where_the_default_points_to_it(tau, end):
    data = cut_short(tau, end, 30_000, np.random.default_rng(1))
    assert fit(data).statistic == pytest.approx(tau, abs=0.03)
    with pytest.warns(sc.EstimationWarning, match='estimator="semi-competing"'):
        sc.kendall(data[:500], FIRST, TIME)


def test_other_data_are_refused_or_warned_of():
    data = cut_short(0.5, 4, 200, np.random.default_rng(0))
    with pytest.raises(sc.DataError, match="takes two Survs"):
        fit(data, "first")
    with pytest.raises(sc.DataError, match="'first' runs past 'time' in 1 subjects"):
        fit(data.assign(first=data["first"].mask(data.index == 0, 99)))
    with pytest.warns(sc.EstimationWarning, match="composite endpoint"):
        fit(data.assign(seen=data["seen"] | data["event"]))
