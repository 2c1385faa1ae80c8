"""`max_pillai` as a user calls it."""

import json
import pickle
import warnings
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from expected import expects
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.cancorr import CanCorr

import survcca as sc

XS, YS = [f"x{k}" for k in range(8)], [f"y{k}" for k in range(6)]


@pytest.fixture
def data():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 14)), columns=XS + YS)
    return frame.assign(y1=frame.y1 + 1.5 * frame.x2, y4=frame.y4 - 0.8 * frame.x5)


def fit(data, x=XS, y=YS, **options):
    if "tol" not in options:
        options.setdefault("sparsity", 2)
    return sc.max_pillai(data, x, y, **{"n_orderings": 2, "rng": 0} | options)


def same(a, b, tolerance=1e-9):
    assert_allclose(a.to_frame(), b.to_frame(), rtol=tolerance, equal_nan=False)


def test_finds_the_planted_variables_without_a_doubt(data):
    result = fit(data)
    assert (result.x_selected[0], result.y_selected[0]) == ("x2", "y1")
    result = fit(data, search="exhaustive")
    assert (result.x_selected, result.y_selected) == (["x2", "x5"], ["y1", "y4"])
    chosen = data[result.x_selected + result.y_selected]
    correlations = CanCorr(chosen.iloc[:, 2:], chosen.iloc[:, :2]).cancorr
    assert result.naive_statistic == pytest.approx(np.linalg.norm(correlations))
    assert result.path["pillai"].iloc[-1] == pytest.approx(result.naive_statistic**2)
    assert_allclose(result.selected_correlations, chosen.corr().iloc[:2, 2:])
    low, high = result.conf_int()
    assert low < np.sqrt(2.25 / 3.25 + 0.64 / 1.64) < high
    assert result.warnings == ()


def test_orderings_are_averaged_and_the_test_is_one_sided(data):
    result = fit(data, ["x0", "x1", "x3"], n_orderings=4)
    each = result.orderings
    assert each["statistic"].nunique() == 4
    assert_allclose(
        [result.statistic, *result.conf_int()], each[["statistic", "low", "high"]].mean()
    )
    assert result.pvalue == pytest.approx(stats.norm.sf(result.statistic / result.std_error))
    wider = fit(data, ["x0", "x1", "x3"], n_orderings=4, variance="held-out").orderings
    assert_allclose(wider["std_error"], each["std_error"] * each["spread_ratio"].clip(lower=1))


@expects("scored rows vary")
def test_selection_inflates_the_naive_maximum_but_not_the_estimate():
    rng = np.random.default_rng(1)
    frames = (pd.DataFrame(rng.normal(size=(300, 80))) for _ in range(60))
    table = pd.concat(
        fit(frame, range(40), range(40, 80), n_orderings=1).to_frame() for frame in frames
    )
    assert table["naive_statistic"].min() > 0.18
    assert abs(table["statistic"].mean()) < 0.025
    assert (table["pvalue"] < 0.05).mean() < 0.15


def test_tolerance_stops_where_the_scree_drops(data):
    data = data.assign(y1=data.y1 + data.x5)
    result = fit(data, tol=0.05)
    scree, size = result.scree, sum(result.sparsity)
    assert len(scree) == 14
    assert (scree["increment"].iloc[2:size] >= 0.05).all()
    assert scree["increment"].iloc[size] < 0.05
    assert result.sparsity == (2, 2)
    pd.testing.assert_frame_equal(result.path, scree.iloc[:size])
    same(result, fit(data, sparsity=result.sparsity))


def test_a_tolerance_that_noise_exceeds_is_reported():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 200)))
    with pytest.warns(sc.EstimationWarning) as caught:
        fit(noise, range(100), range(100, 200), tol=0.001)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "reached its limit of 20 and 20" in messages
    assert 'variance="held-out"' in messages


def test_levels_repeat_the_single_fits(data):
    table = fit(data).across_sparsity([1, (3, 2)])
    singles = [fit(data, sparsity=level).to_frame() for level in (1, (3, 2))]
    pd.testing.assert_frame_equal(table, pd.concat(singles, ignore_index=True))
    table = fit(data, n_orderings=1).across_sparsity()
    assert list(table["x_sparsity"]) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert list(table["y_sparsity"]) == [1, 2, 3, 4, 5, 6, 6, 6]
    with pytest.raises(sc.DataError, match="at least one sparsity"):
        fit(data).across_sparsity(3)


def test_one_seed_gives_one_answer(data):
    data = data.round(0)
    result = fit(data, n_orderings=5, n_jobs=1)
    same(result, fit(data, n_orderings=5, n_jobs=2), 0)
    same(result, fit(data.sample(frac=1, random_state=1), n_orderings=5))
    assert fit(data, n_orderings=5, rng=1).statistic != result.statistic


def test_the_recorded_call_repeats_an_unseeded_fit(data):
    result = fit(
        data, pd.Index(XS[1:]), iter(YS), rng=None, adjust="x0", variance="held-out", step=9
    )
    same(result, eval(result.call, {"sc": sc, "data": data}), 0)


def test_spearman_is_pearson_on_mid_ranks(data):
    data = data.round(1)
    same(fit(np.exp(data), method="spearman"), fit(data.rank()))


@expects("large-sample approximations", "scored rows vary")
def test_censored_times_get_their_imputed_ranks():
    # The event at 2 precedes the censoring at 2: S is 7/8, 6/8, 6/8, 3/5, 3/5, 2/5, 1/5, 1/5.
    frame = pd.DataFrame({"t": [1, 2, 2, 3, 4, 5, 6, 7], "e": [1, 1, 0, 1, 0, 1, 1, 0]})
    frame["score"] = [-7 / 8, -5 / 8, 1 / 4, -7 / 20, 2 / 5, 0, 2 / 5, 4 / 5]
    frame["x"] = [8, 6, 7, 5, 2, 4, 1, 3]
    result = sc.max_pillai(frame, "x", ("t", "e"), method="spearman", rng=0)
    expected = frame["x"].corr(frame["score"])
    assert result.selected_correlations.loc["x", "t"] == pytest.approx(expected)
    assert result.naive_statistic == pytest.approx(-expected)
    assert "higher means longer" in repr(result)


@expects("few extreme rows", "scored rows vary")
def test_pearson_takes_events_and_refuses_censored_times(data):
    data = data.assign(t=np.exp(data.y1), e=1)
    same(fit(data, y=[("t", "e"), "y4"]), fit(data, y=["t", "y4"]))
    with pytest.raises(sc.DataError, match=r"'t' has censored times.*spearman"):
        fit(data.assign(e=data.y0 > 0), y=[("t", "e"), "y4"])


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_weights_are_repeated_rows(data, method):
    data["w"] = np.random.default_rng(0).integers(0, 3, len(data))
    result = fit(data, weights="w", method=method)
    same(result, fit(data.loc[data.index.repeat(data["w"])], method=method))
    assert result.nobs == data["w"].sum()


@expects("Left out of the search")
def test_adjust_gives_partial_correlations(data):
    data["copy"] = 3 * data.x0 + 1
    result = fit(data, [*XS[1:], "copy"], sparsity=1, adjust=["x0"])
    precision = np.linalg.inv(data[["x2", "y1", "x0"]].cov())
    partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    assert result.naive_statistic == pytest.approx(partial)
    assert result.not_scored == {"copy": "is explained wholly by the covariates"}
    assert fit(data, ["x0", "x1", "x3"], adjust="x2").pvalue > 0.05


@pytest.mark.parametrize("search", ["greedy", "exhaustive"])
def test_duplicate_and_constant_columns_change_nothing(data, search):
    wide = data.assign(twin=-3 * data.x2, flat=0.1, t=1.0, e=0)
    with pytest.warns(sc.EstimationWarning, match="Left out.*('flat'|'t')"):
        result = fit(wide, ["flat", *XS, "twin"], [*YS, ("t", "e")], search=search)
    plain = fit(data, search=search)
    same(result, plain)
    assert result.x_selected == plain.x_selected
    assert result.not_scored == {"flat": "is constant", "t": "has no events"}


@pytest.mark.parametrize("search", ["greedy", "exhaustive"])
def test_a_sum_of_two_columns_ends_the_search_early(data, search):
    data["sum"] = data.x2 + data.x5
    with pytest.warns(sc.EstimationWarning, match="Only 2 of the 3 variables asked of x"):
        result = fit(data, ["x2", "x5", "sum"], ["y1", "y4"], sparsity=(3, 2), search=search)
    same(result, fit(data, ["x2", "x5"], ["y1", "y4"]))


def test_a_column_copied_across_the_sets_has_no_test(data):
    with pytest.warns(sc.EstimationWarning, match="copied into both sets"):
        result = fit(data.assign(y0=data.x3), sparsity=1)
    assert (result.x_selected, result.y_selected) == (["x3"], ["y0"])
    assert result.naive_statistic == pytest.approx(1)
    assert result.to_dict()["pvalue"] is None


@expects("few extreme rows", "scored rows vary")
def test_rare_values_are_doubted():
    rare = pd.DataFrame(np.random.default_rng(0).random((200, 60)) < 0.02)
    assert any(
        "few extreme rows" in doubt for doubt in fit(rare, range(30), range(30, 60)).warnings
    )


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 1e9), (1e-10, 0), (1e200, 0), (1e-200, 0)])
def test_units_do_not_matter(data, factor, shift):
    same(fit(data.assign(x0=data.x0 * factor + shift, x2=data.x2 * factor + shift)), fit(data))


def test_column_types_give_the_float_answer_and_the_frame_is_untouched(data):
    data = (10 * data).round().assign(x1=1.0 * (data.x1 > 0))
    typed = data.astype({"x2": "Int64", "x1": "boolean", "x5": "Float64", "y0": "int8"})
    typed["y1"] = pd.to_timedelta(data.y1, unit="D")
    before = typed.copy(), data.copy()
    same(fit(typed), fit(data))
    pd.testing.assert_frame_equal(typed, before[0])
    pd.testing.assert_frame_equal(data, before[1])


def test_missing_rows_are_dropped_before_ranking_and_reported(data):
    data = data.assign(t=np.exp(data.y1), e=1.0 * (data.y0 < 0.5))
    data.loc[3, "x2"] = data.loc[7, "e"] = np.nan
    options = {"y": [("t", "e"), "y4"], "method": "spearman"}
    result = fit(data, **options)
    same(result, fit(data.dropna(), **options))
    assert result.nobs == 198
    assert "2 (missing values in 't', 'x2')" in repr(result)
    with pytest.raises(sc.DataError, match=r"'e' has a missing value.*row 7"):
        fit(data, **options, missing="raise")


def test_eight_rows_of_noise_give_no_correlation_of_one(data):
    with pytest.warns(sc.EstimationWarning):
        result = fit(data[:8], YS, ["x0", "x1", "x3"], sparsity=None)
    assert result.sparsity == (1, 1)
    assert result.naive_statistic < 0.95
    assert any("only 8 subjects" in doubt for doubt in result.warnings)
    with pytest.raises(sc.DataError, match="4 of the 8 rows, so the maximum is 2"):
        fit(data[:8])
    with pytest.raises(sc.DataError, match="at least 7; there are 6"):
        fit(data[:6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": ["x0", "X1 "]}, "Did you mean 'x1'"),
        ({"x": ["x0", "y1"]}, "'y1' is in both x and y"),
        ({"x": []}, "No variables were given for 'x'"),
        ({"x": ["flat"]}, "'flat' is constant, and x has no other"),
        ({"adjust": "flat"}, "'flat' is constant"),
        ({"x": ["x0", "word"]}, "'word' holds values with no order"),
        ({"x": ["x0", "huge"]}, "'huge' has an infinite value.*row 0"),
        ({"y": [("flat", "status")]}, "event_value="),
        ({"y": [("y0", "none")]}, "'y0' has a negative time"),
        ({"y": [("flat", "none")]}, "'flat' has no events.*event_value="),
        ({"sparsity": 7}, r"maximum is 6.*sparsity=\(7, 6\)"),
        ({"sparsity": 0}, "sparsity must be a whole number"),
        ({"sparsity": 2.5}, "sparsity must be a whole number"),
        ({"sparsity": [1, 2, 3]}, "across_sparsity"),
        ({"sparsity": 2, "tol": 0.1}, "not both"),
        ({"tol": 0}, "between 0 and 1"),
        ({"method": "kendall"}, "'pearson', 'spearman'"),
        ({"variance": "robust"}, "'fitted', 'held-out'"),
        ({"missing": "pairwise"}, "'drop', 'raise'"),
        ({"n_orderings": 0}, "n_orderings must be"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_input_is_named(data, options, message):
    data = data.assign(flat=0.1, word="a", huge=np.inf, status=[1, 2] * 100, none=0)
    with pytest.raises(sc.DataError, match=message):
        fit(data, **options)


def test_a_duplicated_name_is_refused(data):
    with pytest.raises(sc.DataError, match="2 columns named 'x1'"):
        fit(pd.concat([data, data[["x1"]]], axis=1))


def test_jobs_that_are_too_large_are_refused(data, monkeypatch):
    with pytest.raises(sc.DataError, match=r"over 10\^7 pairs of subsets"):
        fit(data.T.reset_index(drop=True), range(100), range(100, 200), search="exhaustive")
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.00001")
    with pytest.raises(sc.DataError, match=r"Searching 14 variables of 200 subjects.*GB"):
        fit(data)


def test_result_is_frozen_and_travels(data):
    result = fit(data)
    with pytest.raises(FrozenInstanceError):
        result.method = "other"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        same(pickle.loads(pickle.dumps(result)), result, 0)
    statistic, each = result.statistic, result.orderings
    each.iloc[:, 0] = 0.0
    exported = json.loads(json.dumps(result.to_dict()))
    assert exported["statistic"] == statistic
    assert exported["conf_int"] == list(result.conf_int())
    text = result.summary(alpha=0.1).as_text()
    for value in (result.naive_statistic, result.statistic, result.conf_int(0.1)[0]):
        assert f"{value:.4f}" in text


def test_names_stay_text(data):
    data = data.rename(columns={"x2": "<b>a&b_1%", "y1": "=1+1"})
    summary = fit(data, data.columns[:8], data.columns[8:]).summary()
    assert "&lt;b&gt;a&amp;b_1%" in summary.as_html()
    assert r"a\&b\_1\%" in summary.as_latex()
    assert ",=1+1" not in summary.as_csv()
