"""`conditional_corr`, against known curves."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import survcca as sc
from benchmarks.designs import FIRST, TIME
from benchmarks.studies.conditional import DECILES, cohort, constant, rising
from survcca.cli import main
from survcca.groups.conditional.model import Windows

AT = stats.norm.ppf(DECILES)
curve = partial(sc.conditional_corr, x="x", y=TIME, given="z")


def sample(truth=rising, n=600, seed=0, **design):
    return cohort(truth, np.random.default_rng(seed), n, **design)


@pytest.mark.parametrize(("x", "end"), [("x", 2.2), (FIRST, 2.2), ("x", np.inf)])
def test_a_rising_correlation_is_recovered(x, end):
    fit = curve(sample(n=12_000, end=end), x=x, at=AT, n_windows=3)
    assert fit.to_frame()["statistic"].to_numpy() == pytest.approx(rising(DECILES), abs=0.05)
    assert fit.pvalue < 1e-6


@pytest.mark.parametrize("method", ["spearman", "kendall", "probit"])
def test_the_covariates_own_effect_is_no_correlation(method):
    data = sample(lambda rank: 0 * rank, 4000)
    assert stats.spearmanr(data["x"], data["time"]).statistic < -0.1
    fit = curve(data, method=method)
    table = fit.to_frame()
    assert (table["statistic"].abs() < 3 * table["std_error"]).all()
    assert fit.pvalue > 0.05


def test_a_correlation_up_to_a_horizon_says_that_it_follows_the_event_rate():
    data = sample(constant, 3000, end=1.0)
    with pytest.warns(sc.EstimationWarning) as caught:
        curve(data, estimator="dabrowska", horizon=0.5)
    assert "unequal event rates" in [warning.message.finding.code for warning in caught]
    assert curve(data, horizon=0.5).pvalue > 0.05


@pytest.mark.parametrize("count", [2, 3, 6])
def test_the_smoother_gives_back_a_straight_line_in_the_rank(count):
    values = np.arange(1000.0)
    windows = Windows(values, np.ones(1000), count)
    assert windows.kernels.sum(axis=0) == pytest.approx(1, abs=1e-5)
    means = windows.kernels @ values / windows.kernels.sum(axis=1)
    at = np.array([0.0, 333, 999])
    assert windows.smoother(at, np.ones(1000)) @ means == pytest.approx(at, abs=1e-6)


def test_a_window_is_a_weighted_fit_and_the_band_is_that_of_a_bootstrap():
    data = sample(n=400)
    options = {"method": "pearson", "adjustment": "linear", "n_windows": 3}
    data["x"] = np.log(data["x"])
    data["y"] = data["x"] * (data["z"] > 0) + np.random.default_rng(1).normal(size=400)
    fit = curve(data, y="y", at=[-1, 0, 1], **options)
    kernels = fit.model.windows.kernels
    columns = data[["x", "y", "z"]].to_numpy()

    def partial_z(weights):
        precision = np.linalg.inv(np.cov(columns.T, aweights=weights))
        return np.arctanh(-precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]))

    assert fit.model.differences.fisher[0] == pytest.approx(list(map(partial_z, kernels)))
    counts = np.random.default_rng(2).multinomial(400, np.full(400, 1 / 400), 1500)
    draws = np.array([[partial_z(own * kernel) for kernel in kernels] for own in counts])
    smoother = fit.model.windows.smoother(np.array([-1.0, 0, 1]), np.ones(400))
    spread = np.tanh(draws @ smoother.T).std(axis=0)
    assert fit.to_frame()["std_error"].to_numpy() == pytest.approx(spread, rel=0.08)


def test_counts_are_repeated_rows_and_copies_in_a_cluster_add_nothing():
    data = sample().assign(count=lambda rows: 1 + rows.index % 2)
    repeated = data.loc[data.index.repeat(data["count"])]
    expected = curve(repeated).to_frame()
    pd.testing.assert_frame_equal(curve(data, weights="count").to_frame(), expected, atol=1e-6)
    twice = pd.concat([data, data]).reset_index()
    errors = curve(twice, cluster="index", at=AT, n_windows=3).to_frame()["std_error"]
    assert errors.tolist() == pytest.approx(curve(data, at=AT).to_frame()["std_error"], rel=0.12)


def test_a_heap_of_equal_values_and_further_covariates():
    data = sample(constant, 3000).assign(sex=lambda rows: rows.index % 2)
    data["z"] = data["z"].clip(lower=-0.25)
    data["x"] = np.log(data["x"]) + 2 * data["sex"]
    fit = curve(data, adjust="sex", n_windows=6, at=[0.5, 1])
    assert fit.to_frame()["statistic"].tolist() == pytest.approx([0.4, 0.4], abs=0.1)
    assert curve(data, adjust="~ sex + bs(z, df=4)").overall == pytest.approx(fit.overall, abs=0.02)


def test_the_plot_the_command_and_the_call(tmp_path, capsys):
    data = sample()
    fit = curve(data, at=[0, 1])
    x, y = fit.plot(Figure().subplots()).lines[0].get_data()
    assert np.interp([0, 1], x, y) == pytest.approx(fit.estimates["statistic"], abs=1e-3)
    assert eval(fit.call, {"sc": sc, "data": data}).to_dict() == fit.to_dict()
    data.to_csv(tmp_path / "data.csv", index=False)
    flags = ["--x", "x", "--y", "time:event", "--given", "z", "--at", "0", "1", "--json"]
    assert main(["conditional-corr", str(tmp_path / "data.csv"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(fit.pvalue)
    with pytest.warns(sc.EstimationWarning, match="Few subjects have 'z' outside"):
        fit.to_frame(at=data["z"].max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "stage"}, "'stage' is not one. To set its groups side by side, use compare"),
        ({"given": "x"}, "in both x and adjust"),
        ({"given": ["z"]}, "name of one column"),
        ({"at": 9}, "'z' runs from"),
        ({"at": "old"}, "at must be a number"),
        ({"n_windows": 1}, "2 or more"),
        ({"n_windows": 200}, "Where 'z' is from .* smaller n_windows="),
        ({"adjust": "~ stage"}, "does not name 'z'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sc.DataError, match=message):
        curve(sample(n=200).assign(stage=np.arange(200) % 4), **options)
