"""Survival PCA as a user meets it: components, scores, paths, the bootstrap and bad input."""

import json
import pickle
import warnings
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from expected import expects
from kernel_inputs import rows_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survcca as sc
from benchmarks.studies.langworthy_pca import COMPETING, draw, events_of, truth
from survcca.inference.resampling import stream

EVENTS = events_of(4)
TIMES = [event.time for event in EVENTS]
DATA = draw(np.random.default_rng(0), 120, 4, True, "uniform")
both_models = pytest.mark.parametrize("competing", [None, COMPETING])


def pca(data=DATA, events=EVENTS, **options):
    return sc.survival_pca(data, events, **{"time": 1, "competing": COMPETING} | options)


@pytest.fixture(scope="module")
def fit():
    return pca()


@pytest.mark.parametrize("standardize", [True, False])
def test_uncensored_counting_processes_give_ordinary_pca(standardize):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.exponential([1, 2, 4], (80, 3)) * rng.gamma(2, 0.5, (80, 1)))
    fit = sc.survival_pca(data, [0, 1, 2], time=1, process="counting", standardize=standardize)
    counts = (data <= 1).to_numpy(float)
    centred = (counts - counts.mean(axis=0)) / (counts.std(axis=0) if standardize else 1)
    _, singular, directions = np.linalg.svd(centred, full_matrices=False)
    directions *= np.sign(directions[range(3), np.abs(directions).argmax(axis=1)])[:, None]
    assert_allclose(fit.loadings, directions.T)
    assert_allclose(fit.explained_variance, singular**2 / 80)
    assert_allclose(fit.explained_variance_ratio, singular**2 / (singular**2).sum())
    assert_allclose(fit.transform(data), centred @ directions.T)


@pytest.mark.parametrize("competing", [False, True])
def test_the_chapters_simulation_gives_its_printed_correlations(competing):
    """Appendix B.2.1, at time 1."""
    data = draw(np.random.default_rng(2), 6000, 4, competing, "uniform")
    fit = pca(data, competing=COMPETING if competing else None)
    printed = [0.47, 0.30, 0.15] if competing else [0.49, 0.32, 0.16]
    assert_allclose(fit.correlation.iloc[0, 1:], printed, atol=0.04)
    assert np.arccos(fit.loadings[1] @ truth(4, competing, 1, "martingale")[0]) < 0.03
    assert fit.warnings == ()


# Scores


def test_scores_are_known_unless_the_subject_was_censored_earlier(fit):
    data = DATA.set_axis([f"id{k}" for k in range(len(DATA))])
    all_happened = data[[event.event for event in EVENTS]].all(axis=1)
    unknown = ~data["death"] & (data["death_time"] < 1) & ~all_happened
    with pytest.warns(sc.EstimationWarning, match=f"^{unknown.sum()} of 120 rows are censored"):
        scores = fit.transform(data)
    assert scores.columns.tolist() == ["pc1", "pc2", "pc3", "pc4"]
    assert scores.isna().all(axis=1).equals(unknown)
    expected = fit.processes(data) / np.sqrt(np.diag(fit.covariance)) @ fit.loadings
    assert_allclose(scores, expected)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_frame_equal(fit.transform(data[~unknown].iloc[:1]), scores[~unknown].iloc[:1])


@expects("censored before the time")
@pytest.mark.parametrize("process", ["martingale", "counting"])
def test_scores_at_another_time(process):
    fit, then = pca(process=process), pca(process=process, time=0.5)
    assert_allclose(fit.transform(DATA, 0.5)["pc1"], then.transform(DATA)["pc1"])
    centre = then.event_counts["incidence"] if process == "counting" else 0
    kept = (then.processes(DATA) - centre) / np.sqrt(np.diag(fit.covariance)) @ fit.loadings
    assert_allclose(fit.transform(DATA, 0.5, refit=False), kept)
    assert (fit.transform(DATA, 0, refit=False) == 0).all(axis=None)


@expects("censored before the time")
def test_nothing_after_the_time_enters_a_score(fit):
    blind = DATA.copy()
    for event in [*EVENTS, COMPETING]:
        blind[event.event] &= blind[event.time] <= 0.5
        blind[event.time] = blind[event.time].clip(upper=0.5)
    assert_allclose(pca(blind, time=0.5).transform(blind), pca(time=0.5).transform(DATA))


def test_a_missing_value_in_new_data_gives_no_score(fit):
    new = DATA[DATA["death"]].iloc[:3].astype(float)
    new.iloc[0, new.columns.get_loc("event1")] = np.nan
    new.iloc[1, new.columns.get_loc("death_time")] = np.nan
    with pytest.warns(sc.EstimationWarning, match="2 of 3 rows"):
        assert fit.transform(new)["pc1"].isna().tolist() == [True, True, False]


# Loadings over time


@pytest.mark.parametrize("match", ["neighbour", "fit"])
def test_components_keep_their_numbers_when_eigenvalues_cross(match):
    """Two events that go together come early, and two more come late."""
    rng = np.random.default_rng(3)
    frailty = np.repeat(rng.exponential([1, 5], (600, 2)), 2, axis=1)
    data = pd.DataFrame(frailty * rng.lognormal(0, 0.2, (600, 4)), columns=list("abcd"))
    fit = sc.survival_pca(data, list("abcd"), time=3, process="counting", standardize=False)
    path = fit.loadings_over([3, 0.5, 2.5, 1, 2, 3.5], match=match)
    assert_frame_equal(path.loc[3.0], fit.to_frame())
    assert (path["loading"].unstack("variable").xs(1, level="component")[["c", "d"]] > 0.6).all(
        axis=None
    )
    early = path.loc[0.5]["variance"].groupby("component").first()
    assert early[1] < early[2]
    alone = sc.survival_pca(data, list("abcd"), time=0.5, process="counting", standardize=False)
    assert_allclose(path.loc[(0.5, 2)]["loading"], alone.loadings[1])


def test_the_default_grid_runs_from_the_last_first_event_to_the_time(fit):
    grid = fit.loadings_over().index.unique("time")
    start = max(DATA.loc[DATA[event.event], event.time].min() for event in EVENTS)
    assert (grid[0], grid[-1], len(grid)) == (start, 1, 25)


@pytest.mark.parametrize(
    ("times", "message"),
    [([], "empty"), ([0, 1], "no events of"), ([1, 99], "past the end"), (["a"], "finite number")],
)
def test_a_bad_grid_is_refused(fit, times, message):
    with pytest.raises(sc.DataError, match=message):
        fit.loadings_over(times)


# The bootstrap


@both_models
@pytest.mark.parametrize("cluster", [None, "site"])
def test_resamples_are_refits_on_repeated_rows(competing, cluster):
    data = DATA.assign(site=np.arange(120) // 3)
    fit = pca(data, competing=competing, time=0.7)
    result = fit.bootstrap(3, rng=7, cluster=cluster)
    sites = None if cluster is None else data["site"].to_numpy()
    counts = [rows_of(np.ones(120), sites).resample(stream(7, k)).astype(int) for k in range(3)]
    refits = [pca(data.loc[data.index.repeat(c)], competing=competing, time=0.7) for c in counts]
    first = np.array([refit.loadings[1] for refit in refits])
    assert_allclose(result.std_errors[1], first.std(axis=0, ddof=1))
    assert_allclose(result.angles[1], np.arccos(first @ fit.loadings[1].to_numpy()).mean())
    table = result.to_frame(0.2).loc[1]
    assert_allclose(table[["low", "high"]].T, np.quantile(first, [0.1, 0.9], axis=0))
    assert_allclose(table["std_error"], result.std_errors[1])
    shares = [refit.explained_variance_ratio[1] for refit in refits]
    interval = result.conf_int(0.2, of="explained_variance_ratio")
    assert_allclose(interval.loc[1], np.quantile(shares, [0.1, 0.9]))
    correlations = [refit.correlation.loc["time0", "time2"] for refit in refits]
    interval = result.conf_int(0.2, of="correlation")
    assert_allclose(interval.loc[("time0", "time2")], np.quantile(correlations, [0.1, 0.9]))


def test_resampled_components_are_matched_in_order_and_sign():
    """With two events the directions are fixed; only their order and signs can change."""
    data = pd.DataFrame(np.random.default_rng(4).exponential(size=(60, 2)), columns=["a", "b"])
    result = sc.survival_pca(data, ["a", "b"], time=1).bootstrap(50, rng=0)
    low, high = result.conf_int(of="correlation").loc[("a", "b")]
    assert low < 0 < high
    assert_allclose(result.std_errors, 0, atol=1e-12)


def test_one_seed_gives_one_answer_and_the_call_repeats_it(fit):
    result = fit.bootstrap(5, rng=9).bootstrap(12, rng=1, n_jobs=2)
    assert_frame_equal(result.to_frame(), fit.bootstrap(12, rng=1, n_jobs=1).to_frame())
    assert_frame_equal(eval(result.call, {"sc": sc, "data": DATA}).to_frame(), result.to_frame())
    assert result.call.count("bootstrap") == 1
    with pytest.raises(sc.DataError, match=r"call bootstrap\(\)"):
        fit.conf_int()


def test_unusable_resamples_are_counted_with_their_cause():
    data = pd.DataFrame({"a": np.arange(20.0), "b": np.arange(20.0) + 1, "db": np.arange(20) == 2})
    with pytest.warns(sc.EstimationWarning, match="no events of 'b' by time 10"):
        result = sc.survival_pca(data, ["a", ("b", "db")], time=10).bootstrap(40, rng=0)
    assert "Unusable resamples" in result.summary().as_text()


# The result


@expects("censored before the time")
def test_the_result_is_immutable_pickles_and_exports(fit):
    result = fit.bootstrap(5, rng=0)
    before = result.to_dict()
    for name in ("loadings", "covariance", "raw_covariance", "correlation", "time"):
        table = getattr(result, name)
        table.iloc[0] = 9.0
    with pytest.raises(FrozenInstanceError):
        result.nobs = 1
    copy = pickle.loads(pickle.dumps(result))
    assert json.loads(json.dumps(copy.to_dict())) == before
    assert before["loadings"]["time2"]["1"] == fit.loadings.loc["time2", 1]
    assert_frame_equal(copy.transform(DATA), fit.transform(DATA))


def test_the_summary_says_what_was_done(fit):
    text = " ".join(fit.bootstrap(5, rng=0).summary(0.1).as_text().split())
    for part in ("Competing event: 'death_time'", "earlier event", "90% bootstrap", "(seed 0)"):
        assert part in text
    assert f"{fit.loadings.iloc[0, 0]:.4f}" in text


def test_names_stay_text():
    names = ["<b>a&b_1%", "=1+1", 'x,"y"', 7]
    events = [sc.Surv(e.time, e.event, name=name) for e, name in zip(EVENTS, names, strict=True)]
    result = pca(events=events).bootstrap(3, rng=0)
    summary = result.summary()
    assert result.to_frame().loc[2].index.tolist() == names
    assert result.loadings_over([0.5, 1]).index.unique("variable").tolist() == names
    assert "<b>a" not in summary.as_html()
    assert "&lt;b&gt;a&amp;b_1%" in summary.as_html()
    assert r"a\&b\_1\%" in summary.as_latex()
    assert "'=1+1" in summary.as_csv()


# Input


@both_models
def test_a_count_equals_that_many_rows(competing):
    data = DATA.assign(count=np.random.default_rng(5).integers(0, 4, 120))
    counted = pca(data, weights="count", competing=competing).bootstrap(5, rng=0)
    repeated = pca(data.loc[data.index.repeat(data["count"])], competing=competing)
    assert_frame_equal(counted.to_frame(), repeated.bootstrap(5, rng=0).to_frame())
    assert_frame_equal(counted.event_counts, repeated.event_counts)
    assert counted.nobs == repeated.nobs


def test_missing_rows_are_dropped_and_reported_and_the_frame_is_unchanged():
    data = DATA.astype(float)
    data.loc[0, "event1"] = data.loc[1, "death_time"] = np.nan
    before = data.copy()
    fit = pca(data)
    assert_frame_equal(fit.to_frame(), pca(DATA.iloc[2:]).to_frame())
    assert "2 (missing values in 'time1', 'death_time')" in fit.summary().as_text()
    assert_frame_equal(data, before)
    with pytest.raises(sc.DataError, match="'event1' has a missing value"):
        pca(data, missing="raise")


def test_codings_types_units_and_row_order_change_nothing(fit):
    columns = [*TIMES, "death_time"]
    flags = DATA.assign(cnsr=np.where(DATA["event0"], 0, 3), status=DATA["event1"] + 1)
    coded = [sc.Surv("time0", censor="cnsr"), sc.Surv("time1", "status", event_value=2)]
    logs = [sc.Surv(e.time, e.event, allow_negative=True) for e in [*EVENTS, COMPETING]]

    def times(function):
        return DATA.assign(**{name: function(DATA[name]) for name in columns})

    for other in (
        pca(flags, coded + EVENTS[2:]),
        pca(DATA.convert_dtypes()),
        pca(DATA.sample(frac=1, random_state=0)),
        pca(times(lambda t: t * 1e-10), time=1e-10),
        pca(times(lambda t: t * 1e6 + 5), time=1e6 + 5),
        pca(times(lambda t: pd.to_timedelta(t, "D")), time=pd.Timedelta(hours=24)),
        pca(times(np.log), logs[:4], competing=logs[4], time=0),
    ):
        assert_frame_equal(other.to_frame(), fit.to_frame(), rtol=0, atol=1e-10)


@expects("censored before the time", "heavily tied")
@both_models
def test_ties_up_to_rounding_count_and_an_event_precedes_a_censoring(competing):
    tied, apart = DATA.copy(), DATA.copy()
    for event in [*EVENTS, COMPETING]:
        tenths = np.ceil(10 * DATA[event.time])
        tied[event.time] = tenths * 0.1
        apart[event.time] = tenths + 0.5 * (~DATA[event.event] & ~DATA["death"])
    assert 7 * 0.1 > 0.7
    first, second = (
        pca(tied, time=0.7, competing=competing),
        pca(apart, time=7, competing=competing),
    )
    assert_frame_equal(first.to_frame(), second.to_frame())
    assert_frame_equal(first.transform(tied), second.transform(apart))


def test_times_for_each_event_go_by_name_or_in_order():
    times = pd.Series([0.4, 0.6, 0.8, 1.0], TIMES)
    fits = [pca(time=t, competing=None) for t in (times.tolist(), times[::-1], dict(times[::-1]))]
    for other in fits:
        assert other.time.to_dict() == times.to_dict()
    assert "one for each event" in fits[0].summary().as_text()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"time": 0.001}, "no events of 'time0' by time 0.001. Its first is at"),
        ({}, {"time": 50}, "50 is past the end of follow-up"),
        ({"time2": DATA["time2"].clip(upper=0.9), "event2": DATA["event2"] & (DATA["time2"] < 0.9)},
         {}, "past the follow-up of 'time2'. That ends at 0.9"),
        ({}, {"time": [1, 1, 1, 2]}, "With competing=, all events"),
        ({}, {"time": [1, 2]}, "2 values for 4 events"),
        ({}, {"time": {"time0": 1}}, "no entry for 'time1'"),
        ({}, {"time": {"tme0": 1}}, "Did you mean 'time0'"),
        *[({}, {"time": bad}, "finite number") for bad in (None, "1", True, np.nan, np.inf)],
        ({}, {"process": "count"}, "'martingale', 'counting'"),
        ({}, {"standardize": "no"}, "True or False"),
        ({}, {"events": EVENTS[:1]}, "at least 2 events"),
        ({}, {"events": [*EVENTS, COMPETING]}, "in both events and competing"),
        ({}, {"events": [*EVENTS, EVENTS[0]]}, "twice in events"),
        ({}, {"events": [EVENTS[0], ("time1", "evnt1")]}, "Did you mean 'event1'"),
        ({"event0": DATA["event0"] + 1}, {}, "holds 1, 2.*event_value="),
        ({"event0": 0}, {}, "'time0' has no events"),
        ({"time0": -DATA["time0"]}, {}, "'time0' has a negative time"),
        ({"time0": DATA["time0"].replace(DATA["time0"][3], np.inf)}, {}, "infinite.*row 3"),
        ({"g": pd.qcut(DATA["time0"], 3)}, {"events": ["g", EVENTS[1]]}, "'g' holds categories"),
        ({"w": 0.5}, {"weights": "w"}, "not a count"),
    ],
)  # fmt: skip
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(sc.DataError, match=message):
        pca(DATA.assign(**change), **options)


def test_once_everyone_has_had_an_event_only_its_martingale_varies():
    data = pd.DataFrame({"a": [1, 2, 3, 4], "b": [2, 1, 7, 9]})
    with pytest.raises(sc.DataError, match="counting process of 'a' is constant"):
        sc.survival_pca(data, ["a", "b"], time=5, process="counting")
    # The martingales are (9, 5, −1, −13) / 12 and (5, 9, −7, −7) / 12.
    assert_allclose(sc.survival_pca(data, ["a", "b"], time=5).covariance["a"], [1, 188 / 576])


def test_a_job_too_large_is_refused_before_it_starts(fit, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.1")
    with pytest.raises(sc.DataError, match="GB of memory"):
        fit.bootstrap(10**7)


def test_doubtful_fits_warn():
    with pytest.warns(sc.EstimationWarning, match="stops at the event 'death_time'.*competing="):
        pca(events=[*EVENTS, COMPETING], competing=None)
    with pytest.warns(sc.EstimationWarning, match="Fewer than 5 subjects"):
        pca(time=DATA[TIMES].max().min())
    visits = DATA.assign(**{name: np.ceil(2 * DATA[name]) for name in [*TIMES, "death_time"]})
    with pytest.warns(sc.EstimationWarning, match="heavily tied"):
        pca(visits, time=2)
    assert pca(visits, time=2, process="counting").warnings == ()
