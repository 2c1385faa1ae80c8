"""Each quick route gives the answer of the plain one."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic

import survcca as sc
from benchmarks import days
from benchmarks.designs import TIME, case_cohort
from survcca._support import kernel
from survcca.model import joint, transformation_newton
from survcca.pairwise import pairs
from survcca.pairwise.rectangles import chances, log_rectangle, rectangles_of
from survcca.survival.exponential import vector_exp
from survcca.survival.normal_scores import Intervals


@kernel
def exponentials(values):
    found = np.empty(len(values))
    for k in range(len(values)):
        found[k] = vector_exp(values[k])
    return found


def test_the_exponential_is_numpys():
    values = np.linspace(-699, 699, 20_001)
    assert np.abs(exponentials(values) / np.exp(values) - 1).max() < 1e-15


@pytest.mark.parametrize("rho", [-0.9, -0.29, 0.0, 0.49, 0.74, 0.92])
def test_placketts_quadrature_agrees_with_owens_function(rho):
    rng = np.random.default_rng(0)
    low = rng.normal(0, 1.5, (2, 500))
    high = low + rng.choice([0.05, 1, np.inf], (2, 500))
    low[rng.random((2, 500)) < 0.1] = -np.inf
    x, y = (Intervals(low[k], high[k], np.zeros(500, bool)) for k in range(2))
    found = chances(rectangles_of(x, y, np.ones(500)), rho)
    slow = np.exp([log_rectangle(*ends, rho) for ends in zip(*x[:2], *y[:2], strict=True)])
    trusted = found > 0
    assert trusted[slow > 1e-4].all()
    assert found[trusted] == pytest.approx(slow[trusted], rel=1e-7, abs=0)


def test_many_copulas_at_once_are_those_of_each_pair(monkeypatch):
    data = clinic(n=120)
    variables = ["a", "b", "stage", "sex", S, T]
    singly = sc.corr(data, variables, method="copula").matrix
    monkeypatch.setattr(pairs, "_MANY_PAIRS", 2)
    monkeypatch.setattr(pairs.Pairs, "entry", None)
    together = sc.corr(data, variables, method="copula").matrix
    pd.testing.assert_frame_equal(together, singly, atol=1e-12)


@expects("drifts", "copula links")
def test_a_start_from_some_of_the_rows_changes_nothing(monkeypatch):
    data, markers, times = days.cohort(6000, 3, 2)
    cold = sc.corr(data, [*markers, *times], method="transformation").to_frame()
    monkeypatch.setattr(transformation_newton, "_MANY_ROWS", 4000)
    monkeypatch.setattr(transformation_newton, "_ROWS_FOR_A_START", 3000)
    warm = sc.corr(data, [*markers, *times], method="transformation").to_frame()
    pd.testing.assert_frame_equal(warm, cold, rtol=1e-6)


@expects("two at a time", "drifts", "copula links")
def test_a_start_from_other_pairs_changes_nothing(monkeypatch):
    data, markers, times = days.cohort(800, 1, 4, delayed=True)
    warm = sc.corr(data, [*markers, *times], method="transformation").to_frame()
    monkeypatch.setattr(joint, "_LARGEST_START", 0.0)
    cold = sc.corr(data, [*markers, *times], method="transformation").to_frame()
    pd.testing.assert_frame_equal(warm, cold, rtol=1e-6)


@expects("two at a time", "copula links", "fewer than")
def test_drift_is_found_among_many_times_under_delayed_entry():
    data, markers, times = days.cohort(1500, 1, 9, delayed=True)
    rng = np.random.default_rng(0)
    is_early = (data["t0"] < 1200) & (data["e0"] == 1)
    data["x0"] = np.where(is_early, -2.5, 0) + rng.standard_normal(len(data))
    with pytest.warns(sc.EstimationWarning, match="'x0' and 't0' drifts"):
        sc.corr(data, [*markers, *times], method="probit")


@expects("thin tail")
def test_a_curve_under_sampling_weights_has_as_many_at_risk_as_were_sampled():
    data, _ = case_cohort(400, np.random.default_rng(0))
    curve = sc.spearman(data, "x", TIME, sampling_weights="weight").marginals["time"]
    assert curve.event_table["at_risk"].iloc[0] == pytest.approx(len(data))
    share = data["weight"][data["event"]].sum() / data["weight"].sum()
    assert curve.event_table["observed"].sum() == pytest.approx(share * len(data))
