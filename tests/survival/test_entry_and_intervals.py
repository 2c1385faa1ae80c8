"""Curves, scores and the test of quasi-independence, against their definitions."""

import numpy as np
import pandas as pd
import pytest
from expected import expecting, expects
from scipy import optimize, stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED
from survcca.survival.curve import Curve, Steps
from survcca.survival.score_test import martingale_scores

INF = np.inf
pytestmark = pytest.mark.filterwarnings("ignore:The times of .* are coarse")


def rounded(n, seed):
    data = designs.delayed(n, np.random.default_rng(seed))[0]
    return data.assign(entry=data["entry"].round(1), time=data["time"].round(1))


def test_a_curve_with_entry_in_fractions():
    """Who enters at an event time is not yet at risk there: 2 of 3, then 2 of 3, then 1 of 2."""
    data = pd.DataFrame(
        {"entry": [0, 0, 1, 2, 4], "time": [2, 4, 3.5, 5, 6], "event": [1, 0, 0, 1, 0]}
    )
    data.loc[2, "event"], data["x"] = 1, [1, 2, 5, 3, 4]
    with expecting("risk set"):
        curve = sc.spearman(data, "x", DELAYED).marginals["time"]
    assert type(curve).__name__ == "KaplanMeierFitter"
    found = curve.survival_function_at_times([1, 2, 3.5, 5])
    assert found.tolist() == pytest.approx([1, 2 / 3, 4 / 9, 2 / 9])


def test_the_compiled_curve_with_entry_is_that_of_lifelines():
    fit = sc.kendall(rounded(200, 0), "x", DELAYED)
    curve = fit.model.margins[1].curve
    theirs = fit.marginals["time"].survival_function_at_times(curve.steps.times)
    assert curve.survival[1:] == pytest.approx(theirs.to_numpy(), abs=1e-12)


def test_a_left_censored_curve_is_the_mirrored_product_limit():
    data = pd.DataFrame({"level": [1, 2, 2, 3, 4], "seen": [1, 0, 1, 1, 1], "x": [1, 3, 2, 5, 4]})
    curve = sc.spearman(data, "x", sc.Surv("level", "seen", left=True)).marginals["level"]
    below = curve.cumulative_density_at_times([1, 2, 3, 4])
    assert below.tolist() == pytest.approx([2 / 5, 3 / 5, 4 / 5, 1])


def test_innermost_intervals():
    """(0, 2], (1, 3], exactly 3, (3, 5] and beyond 4 leave (1, 2], the point 3, and (4, 5]."""
    steps = Steps.of(np.array([-INF, 1, 3, 3, 4]), np.array([2, 3, 3, 5, INF]))
    assert steps.times.tolist() == [2, 3, 5]
    assert (steps.lower.tolist(), steps.code.tolist()) == ([0, 0, 1, 2, 2], [1, 2, 2, 3, 2])


@pytest.mark.parametrize("late", [False, True])
def test_turnbulls_curve_maximises_the_likelihood(late):
    data = designs.delayed_scans(40, np.random.default_rng(2))[0].round(1)
    data = data[data["clear"] > data["entry"] - 1e-9]
    data = data[(data["seen"] > data["clear"]) & (data["entry"] < 0.6)]
    low, high, entry = data[["clear", "seen", "entry"]].to_numpy().T
    grid = np.append(np.unique(np.r_[low, high[high < INF], entry]), INF)

    def height(survival):
        chance = survival(low) - survival(high)
        return np.log(np.maximum(chance / (survival(entry) if late else 1), 1e-300)).sum()

    def free(logs):
        masses = np.exp(logs) / np.exp(logs).sum()
        return -height(lambda times: (grid > times[:, None]) @ masses)

    best = -optimize.minimize(free, np.zeros(len(grid)), method="L-BFGS-B").fun
    spec = sc.Interval("clear", "seen", entry="entry" if late else None)
    with expecting("risk set"):
        curve = sc.kendall(data, "x", spec).marginals["seen"]
    ours = height(lambda t: np.where(t < INF, curve.survival_function_at_times(t), 0))
    assert best - 1e-6 <= ours < best + 0.02


def test_scores_under_entry_are_weighted_martingale_residuals():
    data = rounded(80, 1).query("time > entry")
    entry, time, event = (data[name].to_numpy() for name in ("entry", "time", "event"))
    expected, survival = np.zeros(len(data)), 1.0
    for t in np.unique(time[event]):
        at_risk, fails = (entry < t) & (time >= t), event & (time == t)
        hazard = fails.sum() / at_risk.sum()
        expected += survival * (at_risk * hazard - fails)
        survival *= 1 - hazard
    steps = Steps.of(time, np.where(event, time, INF), entry)
    assert martingale_scores(steps, np.ones(len(data)))[0] == pytest.approx(expected)


def test_scores_go_on_after_the_risk_set_empties():
    steps = Steps.of(np.array([1.0, 3, 4]), np.array([1.0, 3, 4]), np.array([0.0, 2, 2]))
    assert Curve(steps, np.ones(3)).survival.tolist() == [1, 0, 0, 0]
    assert martingale_scores(steps, np.ones(3))[0].tolist() == [0, -0.5, 0.5]


def quasi(fit):
    checks = fit.assumptions().to_frame()
    return checks[checks["check"].str.contains("quasi")].iloc[0]


@pytest.mark.parametrize("brief_rows", [False, True])
def test_conditional_tau_is_martin_and_betenskys(brief_rows):
    data = rounded(150, 3)
    assert (data["time"] == data["entry"]).any()
    data = data if brief_rows else data.query("time > entry")
    entry, time, event = (data[name].to_numpy() for name in ("entry", "time", "event"))
    later, sooner, n = np.maximum.outer(entry, entry), np.minimum.outer(time, time), len(data)
    ordered = event[:, None] & (time[:, None] <= time)
    usable = (ordered | ordered.T) & ((later <= sooner) if brief_rows else (later < sooner))
    np.fill_diagonal(usable, False)
    key = time if brief_rows else time + 1e-6 * ~event
    signs = usable * np.sign(entry[:, None] - entry) * np.sign(key[:, None] - key)
    spread = ((signs.sum(1) ** 2).sum() - (signs**2).sum()) / (n * (n - 1) * (n - 2))
    error = np.sqrt(4 * spread / n) / (usable.sum() / (n * (n - 1)))
    found = quasi(sc.kendall(data, "x", DELAYED))
    assert found["estimate"] == pytest.approx(signs.sum() / usable.sum())
    assert found["statistic"] == pytest.approx(found["estimate"] / error)


def test_late_entrants_at_another_risk_are_warned_of():
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 1, 400)
    time = entry + rng.exponential(np.where(entry > 0.5, 0.3, 1.5))
    data = pd.DataFrame({"entry": entry, "time": time, "event": 1, "x": rng.random(400)})
    with pytest.warns(sc.EstimationWarning, match="'time' are not quasi-independent"):
        assert quasi(sc.kendall(data, "x", DELAYED))["estimate"] < -0.1


def test_two_times_with_one_entry_are_tested_by_the_first():
    data, sets = designs.all_delayed(1500, np.random.default_rng(0), rho=0.3, latest=2)
    assert abs(quasi(sc.kendall(data, *sets["x"], DELAYED))["statistic"]) < 2.5


@expects("large-sample")
def test_a_risk_set_that_empties_is_named_with_a_later_start():
    data = designs.delayed(150, np.random.default_rng(0))[0]
    data[["entry", "time"]] += 70
    data.loc[:1, ["entry", "time", "event"]] = [[60, 63, True], [61, 65, True]]
    with pytest.warns(sc.EstimationWarning, match=r"'time' empties, or nearly, at 65,.*start=70\."):
        fit = sc.kendall(data, "x", DELAYED)
    assert fit.marginals["time"].survival_function_at_times(71).tolist() == [0]
    later = sc.kendall(data, "x", sc.Surv("time", "event", entry="entry", start=70))
    assert (later.n_dropped, later.warnings) == (2, ())
    assert later.statistic == sc.kendall(data[2:], "x", DELAYED).statistic


def biobank(n, effect, rng):
    entry = rng.uniform(40, 70, n)
    marker = (entry - 55) / 8.66 + rng.normal(0, 0.35, n)
    time = 100 * (rng.exponential(1, n) * np.exp(-effect * marker)) ** (1 / 6)
    return designs.followed(time, entry + rng.uniform(8, 14, n), entry=entry, x=marker)[
        time > entry
    ]


def test_the_score_test_centres_a_column_within_risk_sets():
    data = biobank(5000, 0.4, np.random.default_rng(1))
    entry, time, ranks = (
        data["entry"].to_numpy(),
        data["time"].to_numpy(),
        data["x"].rank().to_numpy(),
    )
    score, variance, survival = 0.0, 0.0, 1.0
    for i in sorted(np.flatnonzero(data["event"]), key=time.__getitem__):
        at_risk = ranks[(entry < time[i]) & (time >= time[i])]
        score += survival * (ranks[i] - at_risk.mean())
        variance += survival**2 * at_risk.var()
        survival *= 1 - 1 / len(at_risk)
    found = [sc.screen(data, DELAYED, ["x"]).pvalue["x"], sc.cca(data, "x", DELAYED).pvalues[1]]
    found.append(sc.spearman(data, "x", DELAYED).pvalue)
    assert stats.norm.isf(np.divide(found, 2)) == pytest.approx(score / variance**0.5, rel=0.15)


def surveyed(n, rng):
    time, visit = rng.exponential(1, n), rng.uniform(0.05, 2.5, n)
    ends = {"low": np.where(time <= visit, 0, visit), "high": np.where(time <= visit, visit, INF)}
    return pd.DataFrame(ends | {"entry": visit})


@pytest.mark.parametrize("late", [False, True])
def test_columns_that_go_with_the_time_of_observation_have_standard_normal_scores(late):
    rng = np.random.default_rng(0)
    data = biobank(4000, 0, rng) if late else surveyed(1500, rng)
    genes = stats.zscore(data["entry"].to_numpy())[:, None] + rng.normal(0, 0.5, (len(data), 300))
    outcome = DELAYED if late else sc.Interval("low", "high")
    data = pd.concat([data, pd.DataFrame(genes, data.index)], axis=1)
    z = stats.norm.isf(sc.screen(data, outcome, range(300)).pvalue / 2)
    assert 0.8 < np.mean(z**2) ** 0.5 < 1.2


def test_the_time_of_a_single_visit_can_only_be_a_covariate():
    rng = np.random.default_rng(0)
    data, outcome = surveyed(1500, rng).assign(x=rng.random(1500)), sc.Interval("low", "high")
    with pytest.raises(sc.DataError, match=r"times that 'entry' all but sets.*adjust="):
        sc.cca(data, ["entry", "x"], [outcome])
    assert abs(sc.spearman(data, "x", outcome, adjust="entry").statistic) < 0.1


def test_ages_in_whole_years_are_warned_of():
    data = biobank(2000, 0, np.random.default_rng(0))
    assert sc.screen(data, DELAYED, ["x"]).warnings == ()
    assert "coarse" in sc.screen(data.round({"entry": 0, "time": 0}), DELAYED, ["x"]).warnings[-1]


def test_marginals_take_durations_and_give_no_false_band():
    data = designs.scanned(100, np.random.default_rng(0))[0].assign(w=np.arange(100) % 3 + 1)
    spans = pd.to_timedelta(data[["clear", "seen"]].replace(INF, np.nan).stack(), "D").unstack()
    left = sc.Surv("time", "event", left=True)
    weighted, counted = (
        sc.corr(data.assign(**spans), [designs.SCANNED, left], **{option: "w"}).marginals
        for option in ("sampling_weights", "weights")
    )
    found = weighted["progression"].survival_function_at_times(pd.to_timedelta([6], "D"))
    assert found.iloc[0] == pytest.approx(np.average(data["seen"] > 6, weights=data["w"]))
    pd.testing.assert_frame_equal(*(m["time"].survival_function_ for m in (weighted, counted)))
    assert weighted["time"].confidence_interval_.isna().all(axis=None)
