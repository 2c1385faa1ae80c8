"""The two checks of a fit that extrapolates, and the range that the families leave open."""

import numpy as np
import pytest
from expected import expects
from frames import S, T, clinic
from numpy.testing import assert_allclose

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, FIRST, TIME
from benchmarks.studies import extrapolation as more_designs

DRIFT, FAMILY = "drifts with the horizon", "another copula fits better"
pytestmark = expects(DRIFT, "copula links")


def drawn(design, n, seed=0, **options):
    return design(n, np.random.default_rng(seed), **options)[0]


def found(fit, code):
    return next((finding for finding in fit.findings if finding.code == code), None)


EXTRAPOLATING = {
    "default": {},
    "probit": {"method": "probit"},
    "cox": {"method": "cox"},
    "copula": {"method": "copula"},
    "latent Kendall": {"method": "kendall"},
}


@pytest.mark.parametrize("options", EXTRAPOLATING.values(), ids=EXTRAPOLATING)
def test_drift_warns_with_the_estimate_at_the_early_horizon(options):
    data = drawn(more_designs.fading, 1500)
    warning = found(sc.cca(data, ["x"], [TIME], **options), DRIFT)
    events = np.sort(data["time"][data["event"]])
    horizon = events[round(0.4 * len(events))]
    early = sc.cca(data, ["x"], [TIME], horizon=horizon, **options).correlations[1]
    assert warning.figures["early"] == pytest.approx(early, abs=1e-8)
    assert f"{early:.2f} on the first 40%" in str(warning)
    assert "kendall() needs no model" in str(warning)


def test_a_rank_correlation_within_follow_up_is_not_checked():
    assert sc.kendall(drawn(more_designs.fading, 1500), "x", TIME).findings == ()
    assert sc.kendall(drawn(designs.shared_frailty, 6000), FIRST, TIME).findings == ()


@pytest.mark.parametrize("method", ["transformation", "kendall"])
def test_drift_is_found_among_many_columns_and_under_covariates(method):
    data, rng = drawn(more_designs.fading, 1500), np.random.default_rng(1)
    noise = [f"g{k}" for k in range(14)]
    data[noise] = rng.normal(size=(1500, 14))
    fit = sc.cca(data, [*noise[2:], "x"], [TIME], adjust=noise[:2], method=method)
    assert found(fit, DRIFT).variables == ("x", "time")
    table = fit.assumptions().to_frame().query("check == @DRIFT")
    assert (len(table), table["flagged"].sum()) == (10, 1)


def test_drift_is_checked_between_scheduled_scans():
    data = drawn(more_designs.fading, 2000, end=np.inf)
    scans = np.tile(0.1 * np.arange(1, 9), (2000, 1))
    data = data.assign(**designs.at_scans(data["time"].to_numpy(), 1.0, scans))
    assert found(sc.cca(data, ["x"], [designs.SCANNED]), DRIFT) is not None


@expects("fewer than 10 events for each")
@pytest.mark.parametrize("method", ["transformation", "pearson"])
def test_one_entrys_influence_is_its_part_of_the_whole(method):
    matrix = sc.corr(clinic(0, 90), ["a", S, T], adjust=["b", "c"], method=method).model
    alone = matrix.engine.by_unit(matrix.partial_influence((0, 2))[None])
    whole = sum(part.variance for part in matrix.influence())
    assert_allclose(alone.variance, whole[0, 2])


@pytest.mark.parametrize("options", EXTRAPOLATING.values(), ids=EXTRAPOLATING)
def test_a_shared_frailty_warns_with_claytons_value(options):
    data = drawn(designs.shared_frailty, 6000)
    warning = found(sc.cca(data, [FIRST], [TIME], **options), FAMILY)
    tau = sc.kendall(data, FIRST, TIME, estimator="clayton").statistic
    assert warning.figures["better"] == "Clayton"
    assert warning.figures["other"] == pytest.approx(np.sin(np.pi / 2 * tau), abs=0.02)
    assert warning.figures["other"] == pytest.approx(0.5, abs=0.05)
    assert warning.figures["value"] < 0.4
    assert "kendall() needs no model" in str(warning)


def test_a_family_is_checked_against_the_others_on_its_own_scale():
    data = drawn(designs.shared_frailty, 6000)
    assert found(sc.kendall(data, FIRST, TIME, estimator="clayton"), FAMILY) is None
    for measure in (sc.kendall, sc.spearman):
        expected = measure(data, FIRST, TIME, estimator="clayton").statistic
        for name in ("gumbel", "cox"):
            other = found(measure(data, FIRST, TIME, estimator=name), FAMILY).figures["other"]
            assert other == pytest.approx(expected, abs=0.02)


def test_with_a_column_the_errors_are_compared_and_the_value_is_the_whole_correlation():
    design = more_designs.with_column
    data = drawn(design, 8000, frailty=True)
    truth = more_designs.truth(lambda n, rng, end: design(n, rng, end, frailty=True))
    warning = found(sc.corr(data, ["x", FIRST, TIME], method="transformation"), FAMILY)
    assert warning.figures["value"] < truth - 0.07
    assert warning.figures["other"] == pytest.approx(truth, abs=0.04)
    partial = sc.corr(data, [FIRST, TIME], adjust="x", method="transformation")
    assert found(partial, FAMILY).figures["other"] == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize("frailty", [True, False])
def test_under_delayed_entry_the_right_family_is_found(frailty):
    rng = np.random.default_rng(2)
    whole = drawn(
        designs.shared_frailty if frailty else more_designs.normal_times, 9000, end=np.inf
    )
    entry = np.maximum(0, rng.uniform(-0.1, 0.2, 9000))
    data, _ = designs.two_times(whole["first"], whole["time"], entry + 0.5, entry=entry)
    data = data[(whole["first"] > entry) & (whole["time"] > entry)]
    fit = sc.cca(data, [sc.Surv("first", "seen", entry="entry")], [DELAYED])
    table = fit.assumptions().families.set_index("family")
    right, wrong = ("Clayton", "normal") if frailty else ("normal", "Clayton")
    assert table.loc[right, "gain"] > table.loc[wrong, "gain"] + 3
    assert table.loc[right, "tau"] == pytest.approx(1 / 3, abs=0.04)
    assert (found(fit, FAMILY) is not None) == frailty


def test_copies_of_a_subject_are_no_further_evidence_if_they_are_a_cluster():
    data = drawn(designs.shared_frailty, 400, seed=3)
    copied = data.loc[data.index.repeat(5)].reset_index()
    once = sc.assumptions(data, [FIRST, TIME]).families["gain"]
    clustered = sc.assumptions(copied, [FIRST, TIME], cluster="index").families["gain"]
    assert_allclose(clustered, once, atol=0.1)
    assert once.abs().max() > 0.5


def test_false_alarms_are_rare():
    samples = (drawn(more_designs.normal_times, 400, [4, k]) for k in range(80))
    alarms = [len(sc.cca(data, [FIRST], [TIME]).findings) for data in samples]
    assert sum(alarms) <= 5


def test_the_summary_gives_the_range_that_the_families_allow():
    eyes = sc.datasets.load_retinopathy()
    times = [sc.Surv(f"{eye}_time", f"{eye}_loss") for eye in ("treated", "control")]
    low, high = (sc.kendall(eyes, *times, estimator=n).statistic for n in ("gumbel", "clayton"))
    text = " ".join(str(sc.kendall(eyes, *times, estimator="frank")).split())
    assert "cannot tell the normal, Clayton, Gumbel and Frank copulas apart" in text
    assert f"those give from {low:.2f} to {high:.2f}" in text
    followed = drawn(more_designs.normal_times, 200, end=1.5)
    assert "cannot tell" not in " ".join(str(sc.cca(followed, [FIRST], [TIME])).split())
