"""`multiset_cca` as a user meets it: the result, the options and awkward input."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from expected import expects
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survcca as sc

TIME = sc.Surv("time", "event")
SETS = {"lab": ["a", "b", "c"], "scan": ["d", "e"], "outcome": ["f", TIME]}
PLAIN = SETS | {"outcome": ["f", "g"]}
CRITERIA = ["sumcor", "ssqcor", "maxvar", "minvar", "genvar"]


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(80, 7)) + rng.normal(size=(80, 1)) * [1, 0.5, 0, -1, 0.3, 0.2, 1]
    frame = pd.DataFrame(values, columns=list("abcdefg"), index=np.arange(80)[::-1] * 3)
    time, limit = np.exp(frame["g"]), rng.exponential(5, 80)
    return frame.assign(time=np.minimum(time, limit), event=(time <= limit).astype(int))


def weights(fit):
    return pd.concat(fit.weights)


def noise(n, widths):
    sets = {f"s{i}": [f"v{i}_{k}" for k in range(width)] for i, width in enumerate(widths)}
    columns = [label for labels in sets.values() for label in labels]
    return pd.DataFrame(
        np.random.default_rng(1).normal(size=(n, len(columns))), None, columns
    ), sets


@expects("Chance accounts")
def test_a_result_is_frozen_pickles_and_leaves_the_frame_alone(data):
    before = data.copy()
    fit = sc.multiset_cca(data, SETS, criterion="ssqcor").bootstrap(5, rng=0)
    assert_frame_equal(data, before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.nobs = 3
    text = str(fit)
    for frame in (fit.weights["lab"], fit.matrix, fit.variate_correlations(), fit.to_frame()):
        frame.iloc[0, 0] = 99.0
    assert str(pickle.loads(pickle.dumps(fit))) == text
    assert fit.matrix.iloc[0, 0] == 1
    exported = json.loads(json.dumps(fit.to_dict()))
    assert exported["weights"]["outcome"]["time"]["2"] == fit.weights["outcome"].loc["time", 2]
    assert exported["conf_int"]["1"]["low"] == fit.conf_int().loc[1, "low"]


@pytest.mark.filterwarnings("ignore::survcca.EstimationWarning")  # the seeds are drawn
def test_a_call_reproduces_its_result_on_any_number_of_workers(data):
    fit = sc.multiset_cca(data, PLAIN, ranks="cv", rank_grid={"lab": range(2, 4)}, n_folds=4)
    results = [
        fit.bootstrap(6, n_jobs=2),
        fit.test(n_splits=2, n_jobs=2),
        fit.test("perm1", n_resamples=6, n_jobs=2),
        fit.cross_validate(2, n_jobs=2),
    ]
    for result in results:
        assert str(eval(result.call, {"sc": sc, "data": data})) == str(result)
        json.dumps(result.to_dict())


@expects("not positive definite")
def test_a_planted_direction_is_found_and_counted_in_wide_sets():
    frame, sets = noise(100, (40, 50, 45))
    rng = np.random.default_rng(2)
    shared = rng.normal(size=(100, 1))
    for labels in sets.values():
        frame[labels[:10]] += 2 * rng.normal(size=(100, 1))
        frame[labels[10:16]] += 1.5 * shared
    fit = sc.multiset_cca(frame, sets, ranks="cv", rank_grid=[1, 2, 3], n_components=2, rng=0)
    assert fit.rank_scores["score"][1, 1, 1] < fit.rank_scores["score"][2, 2, 2] - 1
    for name, labels in sets.items():
        assert set(fit.loadings[name][1].nlargest(6).index) == set(labels[10:16])
    fixed = sc.multiset_cca(frame, sets, ranks=3).test(rng=0, n_splits=2)
    assert (fixed.to_frame()["pvalue"] < 0.05).tolist() == [True, False, False]
    assert "largest loadings" in str(fit)
    assert "v2_12" in str(fit).split("largest loadings")[1]


@pytest.mark.parametrize("criterion", CRITERIA)
def test_signs_do_not_cancel_and_survive_reordering(data, criterion):
    fit = sc.multiset_cca(data, SETS, criterion=criterion)
    assert (fit.variate_correlations(1) > 0.15).all(axis=None)
    shuffled = sc.multiset_cca(data.sample(frac=1, random_state=1), SETS, criterion=criterion)
    assert_frame_equal(weights(shuffled), weights(fit), atol=1e-8)
    frames = data, data.assign(d=-data.d, e=-data.e)
    plain, mirrored = (sc.multiset_cca(d, PLAIN, criterion=criterion) for d in frames)
    assert_frame_equal(mirrored.weights["scan"], -plain.weights["scan"], atol=1e-8)
    backwards = sc.multiset_cca(data, dict(reversed(SETS.items())), criterion=criterion)
    assert_frame_equal(backwards.to_frame(), fit.to_frame(), atol=1e-8)


def test_cross_validation_ignores_row_order(data):
    fits = [sc.multiset_cca(d, PLAIN, ranks="cv", rng=1) for d in (data, data.iloc[::-1])]
    assert_frame_equal(fits[0].rank_scores, fits[1].rank_scores)


@expects("fewer than 10 events")
def test_options_are_matched_by_name(data):
    fit = sc.multiset_cca(data, SETS, ranks={"outcome": 1, "lab": 2}, ridge={"scan": 0.5})
    assert fit.ranks == {"lab": 2, "scan": 2, "outcome": 1}
    assert fit.ridge == {"lab": 0, "scan": 0.5, "outcome": 0}
    assert sc.multiset_cca(data, SETS, ranks=9).ranks == {"lab": 3, "scan": 2, "outcome": 2}
    by_set, by_label = (sc.multiset_cca(data, SETS, horizon={k: 1}) for k in ("outcome", "time"))
    assert by_set.values[1] == by_label.values[1] != sc.multiset_cca(data, SETS).values[1]


@expects("rejects the next too often")
def test_a_count_is_that_many_rows(data):
    data = data[:40].assign(count=np.arange(40) % 3)
    repeated = data.iloc[np.repeat(np.arange(40), data["count"])]
    fits = [
        sc.multiset_cca(data, SETS, weights="count"),
        sc.multiset_cca(repeated, SETS),
    ]
    for step in (
        lambda fit: fit.bootstrap(4, rng=0),
        lambda fit: fit.test(rng=0, n_splits=2),
        lambda fit: fit.test("perm1", n_resamples=5, rng=0),
    ):
        assert_frame_equal(step(fits[0]).to_frame(), step(fits[1]).to_frame())


def test_adjusting_is_analysing_the_residuals(data):
    slopes = np.polyfit(data["time"], data[list("abcdefg")], 1)[0]
    residuals = data[list("abcdefg")] - np.outer(data["time"], slopes)
    fit = sc.multiset_cca(data, PLAIN, method="pearson", adjust="time")
    assert_frame_equal(weights(fit), weights(sc.multiset_cca(residuals, PLAIN, method="pearson")))
    assert fit.test(rng=0, n_splits=2).pvalue < 0.05
    with pytest.raises(sc.DataError, match=r'adjust=.*test\("cv"\)'):
        fit.test("perm2")


def test_a_search_that_is_cut_short_says_so(data):
    with pytest.warns(sc.EstimationWarning, match="did not converge in 2 sweeps"):
        fit = sc.multiset_cca(data, PLAIN, criterion="genvar", max_iter=2)
    assert not fit.converged
    assert fit.convergence.loc[1, "iterations"] == 2


def test_a_set_that_is_unrelated_to_the_rest_is_named():
    frame = pd.DataFrame({"a": [1, 1, -1, -1] * 2, "c": [1, -1] * 4, "b": [1] * 2 + [0] * 6})
    for criterion in CRITERIA:
        with pytest.warns(sc.EstimationWarning, match="Set 'c' takes no part"):
            fit = sc.multiset_cca(frame, {k: [k] for k in "abc"}, criterion=criterion)
        assert np.isfinite(weights(fit)).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[
            ({"criterion": criterion, "constraint": constraint}, "trivial optimum.*one set gets")
            for criterion in CRITERIA[1:]
            for constraint in ("avgvar", "avgnorm")
        ],
        ({"criterion": "sumcorr"}, "choose from 'sumcor'"),
        ({"n_components": 4}, "maximum here is 2"),
        ({"ranks": 1, "n_components": 2}, "maximum here is 1"),
        ({"ranks": {"labs": 2}}, "'lab'"),
        ({"ranks": {"scan": 3}}, "set 'scan'; the maximum .* 2"),
        ({"ranks": [2, 2, 2]}, "dict by set name"),
        ({"ranks": 0}, "whole number"),
        ({"ridge": -1}, "number from 0"),
        ({"ridge": [1, 2, 3]}, "dict by set name"),
        ({"ridge": 1, "constraint": "norm"}, "takes no ridge"),
        ({"ranks": "cv", "ridge": "cv"}, "alternatives"),
        ({"rank_grid": [1, 2]}, 'grid of ranks="cv"'),
        ({"ranks": "cv", "rank_grid": (1, 3)}, "range"),
        ({"ranks": "cv", "n_folds": 40}, "need 120 rows"),
        ({"horizon": {"lab": 2}}, "set 'lab' has no Surv"),
        ({"sets": [["a"], ["b"]]}, "map names"),
        ({"sets": {"one": ["a", "b"]}}, "at least two"),
        ({"sets": {"x": ["a"], "y": []}}, "No variables .* 'y'"),
        ({"sets": {"x": ["a", "b"], "y": ["c"], "z": ["b"]}}, "'b' is in both x and z"),
        ({"sets": {"x": ["a"], "y": ["tiem"]}}, "'time'"),
        ({"sets": {1: ["a"], "1": ["b"]}}, "would share names"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.multiset_cca(data, **{"sets": SETS} | options)


def test_bad_requests_of_a_fit_are_refused(data):
    fit = sc.multiset_cca(data, PLAIN)
    for request, message in [
        (fit.conf_int, "bootstrap"),
        (lambda: fit.variate_correlations(0), "from 1 to 2"),
        (lambda: fit.test("wilks"), "choose from 'cv'"),
        (lambda: fit.test("perm1", n_splits=3), "belong to"),
    ]:
        with pytest.raises(sc.DataError, match=message):
            request()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"event": d.event + 1}, "event_value="),
        (lambda d: {"event": 0}, "'time' has no events"),
        (lambda d: {"time": d.time - 1}, "'time'"),
        (lambda d: {"e": d.e.where(d.e < 2, np.inf)}, "'e'"),
        (lambda d: {"b": 0.1}, "'b' is constant"),
    ],
)
def test_bad_columns_are_named(data, change, message):
    with pytest.raises(sc.DataError, match=message):
        sc.multiset_cca(data.assign(**change(data)), SETS)


def test_all_events_and_other_column_types_give_the_plain_answer(data):
    data = data.assign(a=data.a.round(), c=data.c > 0, event=1)
    expected = weights(sc.multiset_cca(data, SETS | {"outcome": ["f", "time"]}, method="kendall"))
    typed = data.astype({"a": "Int64", "c": "boolean", "d": "double[pyarrow]"})
    typed["time"] = pd.to_timedelta(data["time"], unit="D")
    assert_frame_equal(weights(sc.multiset_cca(typed, SETS, method="kendall")), expected)


@expects("get NaN for that set")
def test_missing_rows_are_dropped_and_reported(data):
    holed = data.assign(d=data.d.where(np.arange(80) >= 3))
    fit = sc.multiset_cca(holed, SETS)
    assert_frame_equal(weights(fit), weights(sc.multiset_cca(data.iloc[3:], SETS)))
    assert "3 (missing values in 'd')" in str(fit)
    scores = fit.transform(holed)
    assert scores.index.equals(data.index)
    assert scores.isna().sum()[["lab1", "scan2"]].tolist() == [0, 3]
    with pytest.raises(sc.DataError, match="'d'"):
        sc.multiset_cca(holed, SETS, missing="raise")


@expects("not positive definite")
@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_sets_too_wide_for_the_rows_are_refused(method):
    frame, sets = noise(8, (6, 3))
    for options in ({}, {"ranks": 5}, {"criterion": "genvar", "constraint": "norm"}):
        with pytest.raises(sc.DataError, match=r"ridge.*ranks.*max_pillai"):
            sc.multiset_cca(frame, sets, method=method, **options)
    for options in ({"ranks": 2}, {"ridge": 1}, {"constraint": "norm"}):
        fit = sc.multiset_cca(frame, sets, method=method, **options)
        assert fit.mean_correlations.max() < 0.99
    assert fit.transform(frame).columns[0] == "s0_1"
    with pytest.raises(sc.DataError, match="ranks"):
        fit.test("perm2")


def test_a_collinear_set_is_named_and_a_grid_skips_its_full_rank(data):
    data = data.assign(c=data.a + data.b)
    with pytest.raises(sc.DataError, match="set 'lab', the columns 'a', 'b', 'c' are collinear"):
        sc.multiset_cca(data, PLAIN, method="pearson")
    tuned = sc.multiset_cca(data, PLAIN, method="pearson", ranks="cv", rng=0)
    assert tuned.rank_scores.index.get_level_values("lab").max() == 2
    reduced = sc.multiset_cca(data, PLAIN, method="pearson", ranks=2)
    without = sc.multiset_cca(data, PLAIN | {"lab": ["a", "b"]}, method="pearson")
    assert_allclose(reduced.values, without.values)


def test_a_variable_in_two_sets_under_two_names_is_noticed(data):
    data = data.assign(d=2 * data.a)
    with pytest.warns(sc.EstimationWarning, match="two names"):
        sc.multiset_cca(data, PLAIN, method="pearson")
    with pytest.raises(sc.DataError, match="criterion is zero"):
        sc.multiset_cca(data, PLAIN, method="pearson", criterion="genvar")


@pytest.mark.parametrize("options", [{}, {"ranks": 2}, {"constraint": "norm"}])
def test_units_do_not_matter(data, options):
    other = data.assign(a=data.a * 1e6 + 5e6, e=data.e * 1e-10)
    fit, moved = (sc.multiset_cca(d, SETS, method="pearson", **options) for d in (data, other))
    assert_frame_equal(weights(moved), weights(fit), atol=1e-8)
    assert_frame_equal(moved.transform(other), fit.transform(data), atol=1e-8)


@expects("Chance accounts", "Cross-validation left out", "With fewer than", "held-out folds")
@expects("nothing shows that")
def test_a_rare_value_is_counted_in_resamples_and_folds(data):
    fit = sc.multiset_cca(data[:20].assign(c=np.arange(20) == 4), PLAIN)
    with pytest.warns(sc.EstimationWarning, match="unusable"):
        resampled = fit.bootstrap(30, rng=0)
    [(cause, count)] = [item for item in resampled.failures.items() if "'c'" in item[0]]
    assert 4 < count < 20
    assert cause in " ".join(str(resampled).split())
    notes = " ".join(fit.test(rng=0, n_splits=2).warnings)
    assert "left out 2 of its 10 folds, where variable 'c'" in notes
    assert "In 8 of 10 held-out folds" in notes


@expects("seeks the smallest")
def test_a_repair_is_reported():
    frame, sets = noise(12, (4, 3, 3))
    with pytest.warns(sc.EstimationWarning, match="not positive definite"):
        fit = sc.multiset_cca(frame, sets, criterion="minvar")
    assert fit.repair.smallest_eigenvalue == pytest.approx(np.linalg.eigvalsh(fit.raw_matrix)[0])
    assert 0 < fit.values[1] < 1
    assert any("MINVAR seeks" in message for message in fit.warnings)


def test_the_summary_gives_the_sign_the_region_and_the_events(data):
    fit = sc.multiset_cca(data, {"risk": ["d"], "outcome": [TIME]}, horizon=1e4)
    assert fit.loadings["outcome"].loc["time", 1] == pytest.approx(-1)
    text = " ".join(str(fit).split())
    assert "higher means longer" in text
    assert "past the end of follow-up" in text
    assert f"time {data.event.sum()} {80 - data.event.sum()}" in text


def test_names_stay_text(data):
    data = data.rename(columns={"a": "<b>a&b_1%", "d": "=1+1"})
    fit = sc.multiset_cca(data, {"<i>": ["<b>a&b_1%", "b"], "=2+2": ["=1+1"], ("x", 1): ["f"]})
    for result in (fit, fit.cross_validate(1, rng=0), fit.test(rng=0, n_splits=1)):
        summary = result.summary()
        assert "&lt;i&gt;" in summary.as_html()
        assert "<b>a" not in summary.as_html()
        assert r"a\&b\_1\%" in summary.as_latex()
        assert ",=" not in summary.as_csv()
    assert fit.explained_variance_ratio.loc[1, "=2+2"] == pytest.approx(1)


def test_an_oversized_grid_or_matrix_is_refused_at_once(monkeypatch):
    frame, sets = noise(200, (12,) * 5)
    with pytest.raises(sc.DataError, match="100,000 combinations"):
        sc.multiset_cca(frame, sets, ranks="cv", rank_grid=range(1, 11))
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.0002")
    with pytest.raises(sc.DataError, match="GB of memory"):
        sc.multiset_cca(frame, sets)
