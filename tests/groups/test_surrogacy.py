"""Trial-level surrogacy. The R check's recorded answers hold it to coxph, lm and rma.mv as well."""

import json
import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from expected import expects
from matplotlib.figure import Figure
from scipy import optimize, stats

import survcca as sc
from benchmarks import trials
from benchmarks.trials import COLUMNS, OS, PFS
from survcca.cli import main
from survcca.survival.hazard_ratio import log_hazard_ratio

DOUBTS = "shared noise", "no corrected", "on its boundary", "With only"
analyse = partial(sc.surrogacy, surrogate=PFS, outcome=OS, **COLUMNS)


def meta(count=12, size=300, seed=0, **options):
    return trials.meta_analysis(
        count, size, np.random.default_rng(seed), **{"spread": 0.5} | options
    )


@cache
def fitted():
    return analyse(meta())


def published():
    table = fitted().hazard_ratios()
    effects = fitted().effects
    errors = effects["surrogate_std_error"] * effects["outcome_std_error"]
    return table.assign(within=effects["covariance"] / errors).reset_index()


ENDS = [[role, f"{role}_low", f"{role}_high"] for role in ("surrogate", "outcome")]


def test_a_hazard_ratio_worked_by_hand():
    """Control dies at 1 and treated at 2, with one of each still followed. The score is
    1 − 2r/(2 + 2r) − 2r/(1 + 2r), which is zero where r² = 1/2."""
    times, events = np.array([1.0, 2, 3, 3]), np.array([True, True, False, False])
    found = log_hazard_ratio(times, events, np.array([False, True, False, True]), np.ones(4))
    assert found.value == pytest.approx(-np.log(2) / 2)
    assert found.influence.sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("decimals", [1, 6])
def test_the_effects_are_those_of_statsmodels(decimals):
    data = meta().round(decimals)
    effects = analyse(data, horizon=1.5).effects
    rows = data[data["trial"] == 3]
    events = rows["died"] & (rows["os"] < 1.5)
    cox = sm.PHReg(rows["os"], rows[["treated"]], events, ties="efron").fit()
    assert effects.loc[3, "outcome"] == pytest.approx(cox.params[0], abs=1e-7)
    assert effects.loc[3, "outcome_std_error"] == pytest.approx(cox.bse[0], rel=0.05)
    assert effects.loc[3, ["nobs", "outcome_events"]].tolist() == [300, events.sum()]


def test_the_regression_its_threshold_and_its_validation_are_those_of_statsmodels():
    data = meta()
    fit = analyse(data[np.arange(len(data)) % 300 < 100 + 15 * data["trial"]])
    effects = fit.effects
    x, y, w = sm.add_constant(effects["surrogate"]), effects["outcome"], effects["nobs"]
    wls = sm.WLS(y, x, w).fit()
    assert fit.r_squared == pytest.approx(wls.rsquared)
    assert fit.regression()[["low", "high"]].to_numpy() == pytest.approx(wls.conf_int().to_numpy())
    at_threshold = wls.get_prediction([1, np.log(fit.threshold)], weights=w.mean())
    assert at_threshold.conf_int(obs=True)[0, 1] == pytest.approx(0, abs=1e-9)
    assert fit.predict(fit.threshold)["high"].iloc[0] == pytest.approx(1)
    others = sm.WLS(y[1:], x[1:], w[1:]).fit().get_prediction(x[:1], weights=w.iloc[0])
    first = fit.leave_one_out(0.1).iloc[0]
    assert first[["low", "high"]].tolist() == pytest.approx(others.conf_int(True, 0.1)[0].tolist())


def restricted_likelihood(effects, first, second, rho):
    """That of the contrasts between all the estimates, as one normal vector."""
    between = np.array([[first**2, rho * first * second], [rho * first * second, second**2]])
    count = len(effects)
    whole = np.kron(np.eye(count), between)
    for k, row in enumerate(effects.itertuples()):
        within = [
            [row.surrogate_std_error**2, row.covariance],
            [row.covariance, row.outcome_std_error**2],
        ]
        whole[2 * k : 2 * k + 2, 2 * k : 2 * k + 2] += within
    contrasts = np.kron(np.diff(np.eye(count), axis=0), np.eye(2))
    values = effects[["surrogate", "outcome"]].to_numpy().ravel()
    return stats.multivariate_normal.logpdf(contrasts @ values, cov=contrasts @ whole @ contrasts.T)


def test_the_corrected_r_squared_and_its_interval_come_from_the_restricted_likelihood():
    fit = fitted()
    likelihood = partial(restricted_likelihood, fit.effects)
    best = optimize.minimize(lambda p: -likelihood(*p), [0.4, 0.3, 0.7], method="Nelder-Mead")
    assert fit.corrected_r_squared == pytest.approx(best.x[2] ** 2, abs=1e-3)
    assert fit.true_effects["spread"].tolist() == pytest.approx(best.x[:2], abs=1e-3)
    for end in fit.conf_int().loc["corrected_r_squared"]:
        profile = optimize.minimize(lambda p, end=end: -likelihood(*p, end**0.5), best.x[:2])
        cutoff = 11 * np.log1p(stats.t.isf(0.025, 10) ** 2 / 10)
        assert 2 * (profile.fun - best.fun) == pytest.approx(cutoff, abs=0.01)


def test_with_many_exact_trials_both_predictions_are_the_regression():
    effects = trials.true_effects(300, 0.8, 0.3, np.random.default_rng(0))
    table = pd.DataFrame(effects, columns=["s", "t"]).assign(error=1e-4)
    fit = sc.surrogacy_from_effects(table, ["s", "error"], ["t", "error"], correlation=0, log=True)
    assert fit.corrected_r_squared == pytest.approx(fit.r_squared, abs=1e-4)
    assert fit.conf_int().iloc[0].tolist() == pytest.approx(fit.conf_int().iloc[1], abs=0.003)
    known, noisy = fit.predict([0.5, 0.5], [0, 0.3]).to_numpy()
    assert known[3:] == pytest.approx(known[:3], rel=0.004)
    # An error as large as the true spread halves the slope, and widens both intervals.
    x, y = effects.mean(axis=0)
    shrunken = fit.regression().loc["slope", "estimate"] / (1 + 0.09 / effects[:, 0].var())
    assert np.log(noisy[3]) == pytest.approx(y + shrunken * (np.log(0.5) - x), abs=0.004)
    assert noisy[2] / noisy[1] > known[2] / known[1]
    with pytest.warns(sc.EstimationWarning, match="an extrapolation"):
        fit.predict(0.01)


def test_shared_noise_does_not_pass_for_surrogacy():
    data = trials.patients(np.zeros((30, 2)), 40, np.random.default_rng(3), link=0.95)
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = analyse(data)
    assert fit.r_squared > 0.6
    assert [w.message.finding.code for w in caught][:2] == ["shared noise", "boundary"]
    assert fit.conf_int().loc["corrected_r_squared"].tolist() == [0, 1]
    assert str(fit.summary()).splitlines()[2].startswith("Caution:")


def test_effects_that_vary_less_than_chance_have_no_corrected_r_squared():
    table = published().assign(error=1.0)
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.surrogacy_from_effects(
            table, ["surrogate", "error"], ["outcome", "error"], correlation=0.5
        )
    assert "no more than chance explains" in str(caught[1].message)
    assert np.isnan(fit.corrected_r_squared)
    assert fit.true_effects["spread"].tolist() == [0, 0]


def test_the_patient_level_is_within_trial_and_arm():
    data = meta()
    shifted = data.assign(
        pfs=data["pfs"] * 1.1 ** data["trial"], os=data["os"] * 1.1 ** data["trial"]
    )
    for rows in (data, shifted):
        assert analyse(rows).patient_level.statistic == pytest.approx(0.786, abs=0.04)


@expects(*DOUBTS, "left out")
def test_trials_without_an_effect_are_named_and_left_out():
    data = meta(9, 60).astype({"trial": object})
    trial = data["trial"].copy()
    data.loc[trial == 0, "treated"] = 1
    data.loc[trial == 1, "died"] = False
    data.loc[(trial == 2) & (data["treated"] == 1), "progressed"] = False
    data.loc[trial == 3, "treated"] = [0, 0] + [1] * 58
    data.loc[len(data) - 5 :, "trial"] = None
    fit = analyse(data)
    assert fit.left_out == {
        0: "an arm has no patients",
        1: "there is no event of 'OS'",
        2: "for 'PFS', one arm has no event while the other is followed",
        3: "an arm has under 3 patients",
    }
    assert (fit.n_trials, fit.nobs, fit.n_dropped, fit.patient_level.nobs) == (5, 295, 245, 295)
    assert "5 rows have no 'trial' or no 'treated', and were left out." in fit.warnings
    with pytest.raises(sc.DataError, match=r"at least 3 trials.* there are 2\. Trial 0 was left"):
        analyse(data[trial < 6])
    with pytest.raises(sc.DataError, match="'trial' has a missing value"):
        analyse(data, missing="raise")


def test_the_control_arm_sets_the_direction():
    data = meta()
    named = data.assign(treated=data["treated"].map({0: "Placebo", 1: "Drug"}))
    with pytest.warns(sc.EstimationWarning, match="'Placebo' against 'Drug'.* wrong way round"):
        assert analyse(named).effects["outcome"].tolist() == pytest.approx(
            -fitted().effects["outcome"]
        )
    named["treated"] = named["treated"].mask(
        data["treated"] == 1, "Drug " + data["trial"].astype(str)
    )
    pd.testing.assert_frame_equal(analyse(named, control="Placebo").effects, fitted().effects)


@expects(*DOUBTS)
def test_counts_are_repeated_rows():
    data = meta(6, 60).assign(count=lambda rows: rows.index % 3)
    repeated = analyse(data.loc[data.index.repeat(data["count"])])
    pd.testing.assert_frame_equal(
        analyse(data, weights="count").to_frame(), repeated.to_frame(), atol=1e-5
    )


def test_published_effects_give_the_same_analysis():
    fit = sc.surrogacy_from_effects(
        published(), *ENDS, size="nobs", correlation="within", trial="trial"
    )
    expected = fitted().to_frame().drop("patient_level")
    pd.testing.assert_frame_equal(fit.to_frame(), expected, atol=1e-5)
    assert (fit.patient_level, fit.nobs) == (None, 12)


def test_published_effects_say_what_they_cannot_correct():
    table = published()
    with pytest.warns(sc.EstimationWarning, match="give each hazard ratio's interval"):
        sized = sc.surrogacy_from_effects(table, "surrogate", "outcome", size="nobs")
    assert (sized.r_squared, sized.threshold) == pytest.approx(
        (fitted().r_squared, fitted().threshold)
    )
    with pytest.warns(sc.EstimationWarning, match="give the correlation of their errors"):
        fit = sc.surrogacy_from_effects(table, *ENDS)
    assumed = sc.surrogacy_from_effects(table, *ENDS, correlation=0.6)
    assert fit.sensitivity().loc[0.6, "corrected_r_squared"] == assumed.corrected_r_squared
    assert "at assumed correlations" in str(fit.summary())


def test_a_gap_or_a_slip_in_a_published_table_is_named():
    table = published()
    table.loc[2, "outcome_low"] = np.nan
    table.loc[4, "outcome_high"] *= 10
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.surrogacy_from_effects(table, *ENDS, correlation=0.7)
    said = " ".join(str(warning.message) for warning in caught)
    assert "because 'outcome_low' is missing: 2" in said
    assert "For 4, 'outcome' is far from the middle" in said
    assert (fit.nobs, fit.n_dropped) == (11, 1)


def test_the_plots_show_the_numbers():
    fit = fitted()
    ax = fit.plot(Figure().subplots())
    ratios = fit.hazard_ratios()[["surrogate", "outcome"]].to_numpy()
    assert np.asarray(ax.collections[1].get_offsets()) == pytest.approx(ratios)
    assert ax.lines[-1].get_xdata()[0] == fit.threshold
    ax = fit.plot("validation", ax=Figure().subplots())
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert np.log(ends) == pytest.approx(
        fit.leave_one_out().sort_values("predicted")[["low", "high"]].to_numpy()
    )
    page = fit.to_html()
    assert page.index("<figure>") < page.index("<caption>Hazard ratios")


def test_the_commands_and_the_call(tmp_path, capsys):
    meta().to_csv(tmp_path / "patients.csv", index=False)
    flags = (
        "--surrogate pfs:progressed --outcome os:died --treatment treated --trial trial --control 0"
    )
    assert main(["surrogacy", str(tmp_path / "patients.csv"), *flags.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["threshold"] == pytest.approx(fitted().threshold)
    published().to_csv(tmp_path / "trials.csv", index=False)
    flags = ["--surrogate", *ENDS[0], "--outcome", *ENDS[1], "--correlation", "within", "--json"]
    assert main(["surrogacy-from-effects", str(tmp_path / "trials.csv"), *flags]) == 0
    found = json.loads(capsys.readouterr().out)["corrected_r_squared"]
    assert found == pytest.approx(fitted().corrected_r_squared, abs=1e-5)
    again = pickle.loads(pickle.dumps(eval(fitted().call, {"sc": sc, "data": meta()})))
    assert again.to_dict() == fitted().to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surrogate": "pfs"}, "'pfs' is fully observed"),
        ({"surrogate": sc.Surv("pfs", "progressed", entry="zero")}, "delayed entry"),
        ({"treatment": "three"}, "holds 0, 1, 2. Name the control arm"),
        ({"treatment": "zero"}, "holds 0. Name the column"),
        ({"control": "placebo"}, "holds 0, 1, and not 'placebo'"),
        ({"trial": "treated"}, "'treated' has two parts"),
        ({"trial": "trail"}, "Did you mean 'trial'"),
        ({"trial": "zero"}, "there is 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sc.DataError, match=message):
        analyse(meta(3, 30).assign(zero=0, three=lambda rows: rows.index % 3), **options)


@pytest.mark.parametrize(
    ("effects", "options", "message"),
    [
        (["surrogate", "outcome"], {}, "need weights"),
        (["surrogate", ENDS[1]], {}, "'surrogate' has no interval"),
        ([ENDS[0], ENDS[0]], {}, "as both endpoints"),
        ([ENDS[0][::-1], ENDS[1]], {}, "outside its interval"),
        ([["surrogate", *ENDS[0][:0:-1]], ENDS[1]], {}, "not above 'surrogate_high'"),
        (["log", "outcome"], {"size": "nobs"}, "pass log=True"),
        (["nobs", "outcome"], {"size": "nobs"}, "same effect on 'nobs'"),
        (ENDS, {"correlation": 1}, "between −1 and 1"),
        (ENDS, {"correlation": "nobs"}, "beyond ±1"),
        (ENDS, {"level": 95}, "such as 0.95"),
        (ENDS, {"trial": "nobs"}, "share a control arm"),
    ],
)
def test_refusals_of_a_published_table(effects, options, message):
    table = published().assign(log=lambda rows: np.log(rows["surrogate"]))
    with pytest.raises(sc.DataError, match=message):
        sc.surrogacy_from_effects(table, *effects, **options)
