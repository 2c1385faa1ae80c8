"""Rank correlations under delayed entry and a competing event, from the weighted records."""

import numpy as np
import pytest
from expected import expects
from frames import numerical_std_errors

import survcca as sc
from benchmarks import rivals
from benchmarks.rivals import CAUSE, LATE, LATE_OTHER

pytestmark = expects("fewer than")
BY_RECORDS = {"estimator": "complete-records"}


def late(n, seed=0):
    return rivals.dependent(n, np.random.default_rng(seed), entry=0.6)[0].reset_index(drop=True)


def record_weights(data, end):
    """The chance of being under observation at t is the number at risk over the survival."""

    def at_risk(t):
        return ((data["entry"] < t) & (data["time"] >= t)).sum()

    def survival_before(t):
        events = data["time"][(data["cause"] > 0) & (data["time"] < t)]
        return np.prod([1 - 1 / at_risk(u) for u in events])

    complete = ((data["cause"] > 0) | (data["time"] >= end)) & (data["entry"] < end)
    return complete * [survival_before(t) / at_risk(t) for t in data["time"].clip(upper=end)]


@pytest.mark.parametrize("horizon", [0.8, None])
def test_it_is_the_weighted_statistic_of_the_definition(horizon):
    data = late(120)
    has_event = (data["cause"] == 1) & (data["time"] < (horizon or np.inf))
    weights = record_weights(data, data["time"][has_event].max()).to_numpy()
    x = data["x"].to_numpy()
    y = np.where(has_event, data["time"], 1e9)
    a, b = (np.sign(v[:, None] - v) for v in (x, y))

    tau = weights @ (a * b) @ weights
    tau /= np.sqrt((weights @ a**2 @ weights) * (weights @ b**2 @ weights))
    found = sc.kendall(data, "x", LATE, horizon=horizon, **BY_RECORDS)
    assert found.statistic == pytest.approx(tau)

    covariance = np.cov(a @ weights, b @ weights, aweights=weights)
    rho = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    found = sc.spearman(data, "x", LATE, horizon=horizon, **BY_RECORDS)
    assert found.statistic == pytest.approx(rho)


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_standard_errors_are_those_of_finite_differences(method):
    data = late(90, 1)
    fit = sc.corr(data, ["x", LATE, LATE_OTHER], method=method, horizon=1, **BY_RECORDS)

    def values(weights):
        return fit.model.reweighted(weights).values[fit.model.upper]

    expected = numerical_std_errors(values, np.ones(len(data)))
    assert fit.to_frame()["std_error"].to_numpy() == pytest.approx(expected, rel=1e-4)


def test_the_default_recovers_the_value_of_subjects_who_are_followed_throughout():
    whole, _ = rivals.dependent(60_000, np.random.default_rng(1), complete=True)
    truth = sc.spearman(whole, "x", CAUSE, horizon=1.5).statistic
    fit = sc.spearman(late(40_000), "x", LATE, horizon=1.5)
    assert fit.estimator == "complete-records"
    assert fit.statistic == pytest.approx(truth, abs=0.015)


@expects("does not fit")
def test_follow_up_that_depends_on_the_column_goes_to_the_model():
    data = late(1500)
    data = data[(data["x"] < 0) | (data["entry"] > 0.1)]
    assert sc.spearman(data, "x", LATE).estimator == "transformation"
    with pytest.warns(sc.EstimationWarning, match="depends on the columns.*transformation"):
        sc.spearman(data, "x", LATE, **BY_RECORDS)


@expects("does not fit")
def test_covariates_go_to_the_model():
    data = late(300).assign(z=lambda rows: np.arange(len(rows)) % 7)
    assert sc.spearman(data, "x", LATE, adjust="z").estimator == "transformation"
    with pytest.raises(sc.DataError, match="no covariates"):
        sc.spearman(data, "x", LATE, adjust="z", **BY_RECORDS)
