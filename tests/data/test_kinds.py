"""Delayed entry, intervals and left-censoring at every entry point: identities and refusals."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from expected import expects
from matplotlib.figure import Figure

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, SCANNED, TIME

LEFT = sc.Surv("level", "detected", left=True)
pytestmark = expects(
    "drifts with the horizon", "not quasi-independent", "The risk set of", "is censored exactly at"
)


def cohort(seed, n=90):
    rng = np.random.default_rng(seed)
    data = designs.detection_limit(n, rng)[0]
    if seed % 2:
        data["time"] = np.ceil(data["time"] * 5)
    return data.assign(
        x=np.log(data["level"]) + rng.standard_normal(n),
        z=rng.standard_normal(n),
        arm=rng.random(n) < 0.5,
        negated=-data["level"],
        zero=0.0,
        high=data["time"].where(data["event"], np.inf if seed % 2 else np.nan),
    )


def numbers(data, time):
    """Of every function that takes the probit model."""
    pair, probit = sc.kendall(data, "x", time, estimator="probit", adjust="z"), {"method": "probit"}
    fit = sc.cca(data, ["x", "arm"], [time, LEFT], **probit)
    sets = sc.multiset_cca(data, {"a": ["x"], "b": ["z"], "c": [time]}, **probit)
    parts = [
        [pair.statistic, pair.pvalue, *pair.conf_int(), pair.bootstrap(3, rng=0).std_error],
        sc.corr(data, ["x", time, LEFT], **probit).to_frame().iloc[:, 2:],
        fit.to_frame(),
        fit.transform(data),
        sets.values,
        sc.screen(data, time, ["x", "z"]).to_frame(),
    ]
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "same",
    [
        sc.Surv("time", "event", entry="zero"),
        sc.Interval("time", "high"),
        sc.Interval("time", "high", entry="zero"),
    ],
    ids=repr,
)
def test_an_entry_of_zero_and_intervals_without_width_change_nothing(same, seed):
    data = cohort(seed)
    assert numbers(data, same) == pytest.approx(numbers(data, TIME), abs=1e-10)


def test_an_interval_from_zero_is_left_censored():
    data = cohort(0, 300)
    data["low"] = data["level"].where(data["detected"], [0.0, np.nan] * 150)
    one, other = (
        sc.corr(data, ["x", v], method="probit") for v in (LEFT, sc.Interval("low", "level"))
    )
    assert one.matrix.iloc[0, 1] == pytest.approx(other.matrix.iloc[0, 1], abs=0.005)


MIRRORED = sc.Surv("negated", "detected", allow_negative=True, name="level")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "ipcw", "latent": "sine"},
        {"method": "spearman", "adjust": "z"},
        {"method": "pearson"},
        {"method": "copula"},
        {"method": "probit", "adjust": "arm"},
        {"method": "kendall", "adjust": ["arm", "z"], "horizon": "auto"},
    ],
    ids=str,
)
def test_left_censoring_is_right_censoring_mirrored(options):
    data, signs = cohort(0), np.array([-1, 1, -1])
    ours, theirs = (sc.corr(data, ["x", v, TIME], **options).to_frame() for v in (LEFT, MIRRORED))
    assert ours["statistic"].min() > 0
    assert ours["statistic"].tolist() == pytest.approx(signs * theirs["statistic"])
    assert ours[["std_error", "pvalue"]].to_numpy() == pytest.approx(
        theirs[["std_error", "pvalue"]].to_numpy()
    )
    ours, theirs = (sc.cca(data, ["x"], [TIME, v], **options) for v in (LEFT, MIRRORED))
    assert ours.y_weights[1].tolist() == pytest.approx(theirs.y_weights[1] * [1, -1])
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame())
    pd.testing.assert_frame_equal(ours.transform(data), theirs.transform(data))


def test_a_left_censored_covariate_outcome_or_candidate():
    data = cohort(0)
    ours, theirs = (sc.kendall(data, "x", TIME, adjust=v).statistic for v in (LEFT, MIRRORED))
    assert ours == theirs
    for options in ({}, {"method": "kendall"}, {"method": "kendall", "adjust": "z"}):
        ours, theirs = (sc.screen(data, v, ["x"], **options).statistic for v in (LEFT, MIRRORED))
        assert 0.2 < ours["x"] == -theirs["x"]
    fit = sc.max_pillai(data, ["x", "z"], [LEFT], sparsity=1, method="spearman", rng=0)
    assert fit.selected_correlations.loc["x", "level"] > 0.3


def test_one_horizon_leaves_a_left_censored_variable_alone():
    data = cohort(0)
    expected = sc.kendall(data, LEFT, TIME, horizon={"time": 1}).statistic
    assert sc.kendall(data, LEFT, TIME, horizon=1).statistic == expected


def test_a_screen_allows_for_a_marker_that_goes_with_entry():
    data = designs.delayed(1500, np.random.default_rng(0), rho=0.15)[0]
    data["age"] = data["entry"]
    right, wrong = (sc.screen(data, time, ["x", "age"]).pvalue for time in (DELAYED, TIME))
    assert wrong["age"] < 1e-20 < 0.05 < right["age"]
    assert right["x"] < 0.001


def test_a_screen_takes_intervals():
    data = designs.delayed_scans(400, np.random.default_rng(0))[0]
    data["noise"] = np.random.default_rng(1).random(400)
    found = sc.screen(data, sc.Interval("clear", "seen", entry="entry"), ["x", "noise"])
    assert found.statistic["x"] > 0.3
    assert found.pvalue["noise"] > 0.05


def test_rows_that_leave_as_they_enter_are_dropped_and_counted():
    data = designs.delayed(80, np.random.default_rng(0))[0]
    data.loc[:2, "time"] = data["entry"]
    data.loc[3, "x"] = np.nan
    fit = sc.spearman(data, "x", DELAYED)
    assert (fit.nobs, fit.n_dropped) == (76, 4)
    assert fit.statistic == sc.spearman(data[4:], "x", DELAYED).statistic
    assert "4 (missing values in 'x'; no follow-up after entry in 'time')" in str(fit.summary())


@pytest.mark.parametrize(
    ("design", "outcome"),
    [(designs.scanned, TIME), (designs.all_delayed, DELAYED), (designs.detection_limit, TIME)],
)
def test_a_fit_repeats_from_its_call_pickles_and_draws(design, outcome):
    data, sets = design(100, np.random.default_rng(1))
    fit = sc.spearman(data, *sets["x"], outcome, estimator="probit")
    again = eval(fit.call, {"sc": sc, "data": data})
    assert pickle.loads(pickle.dumps(fit)).conf_int() == again.conf_int()
    assert fit.test().pvalue == fit.pvalue < 0.01
    assert len(fit.plot("fit", ax=Figure().subplots()).lines) == 2
    shown = np.vstack([dots.get_offsets() for dots in fit.plot(Figure().subplots()).collections])
    assert np.isfinite(shown).all()
    assert shown.min() >= 0
    assert fit.events.sum(axis=1).tolist() == [100, 100]
    assert sc.r.check(fit).status == "not checked"


def test_a_horizon_at_a_scan_is_censoring_there():
    data = designs.scanned(200, np.random.default_rng(0))[0]
    cut = data.assign(clear=data["clear"].clip(upper=9), seen=data["seen"].where(data["seen"] <= 9))
    found = sc.kendall(data, SCANNED, TIME, horizon={SCANNED: 9}).statistic
    assert found == pytest.approx(sc.kendall(cut, SCANNED, TIME).statistic)
    with pytest.raises(sc.DataError, match="'progression' lie astride the horizon 10"):
        sc.kendall(data, SCANNED, TIME, horizon=10)


LATE = replace(TIME, entry="zero")
SPAN = sc.Interval("time", "high")
REFUSALS = [
    (
        lambda d: sc.kendall(d, "x", LATE, estimator="ipcw"),
        'delayed entry.*Use estimator="transformation"',
    ),
    (
        lambda d: sc.corr(d, ["x", SPAN], method="copula"),
        'interval-censored.*Use method="transformation"',
    ),
    (lambda d: sc.spearman(d, "x", SPAN, restricted=True), "restricted=True cannot take"),
    (lambda d: sc.bivariate_survival(d, "x", LEFT), "'level' is left-censored, which a joint"),
    (lambda d: sc.survival_pca(d, [LATE, LEFT], time=1), "which survival PCA cannot take"),
    (lambda d: sc.max_pillai(d, ["x"], [SPAN], method="spearman"), "which max_pillai cannot"),
    (lambda d: sc.screen(d, LATE, ["x"], method="kendall"), "Use the default method"),
    (lambda d: sc.screen(d, TIME, [sc.Interval("zero", "level")]), "fully observed columns"),
    (lambda d: sc.kendall(d, "x", LEFT, horizon=1), "'level' is left-censored, and takes no"),
    (lambda d: sc.Surv("a", "b", "c"), r"write Surv\('b', 'c', entry='a'\)"),
    (lambda d: sc.Surv("a", "b", left=True, entry="c"), "Interval"),
    (lambda d: sc.Surv("a", "b", start=3), "needs entry="),
    (lambda d: sc.Surv("a", "b", entry="a"), "names one column twice"),
    (lambda d: sc.Interval("a", "b", entry="c", start="3"), "must be a number"),
    (
        lambda d: sc.kendall(d.assign(zero=(d.index == 7) * 99), "x", LATE),
        r"'zero' has an entry after its exit \(99\) in row 7\.",
    ),
    (
        lambda d: sc.kendall(d.assign(high=d["high"].mask(d.index == 7, 0)), "x", SPAN),
        "'time' has a low end above its high end .* in row 7",
    ),
    (lambda d: sc.kendall(d.assign(high=None), "x", SPAN), "'high' has no events"),
    (lambda d: sc.kendall(d.assign(zero=d["time"]), "x", LATE), "leave 'time' as they enter"),
    (lambda d: sc.kendall(d.assign(zero=pd.Timedelta(0)), "x", LATE), "must be in one unit"),
    (
        lambda d: sc.kendall(d.assign(zero=d["time"] / 2), "x", LATE).test("permutation"),
        "delayed entry of 'time'",
    ),
]


@pytest.mark.parametrize(("call", "message"), REFUSALS)
def test_refusals(call, message):
    with pytest.raises(sc.DataError, match=message):
        call(cohort(0))
