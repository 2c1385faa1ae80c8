import re

import numpy as np
import oracles
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort, numerical_std_errors, with_counts
from scipy import stats

import survcca as sc

SURFACES = ["dabrowska", "lin-ying", "campbell", "prentice-cai"]
EVERY = [(sc.spearman, name) for name in [*SURFACES, "rrcca"]]
EVERY += [(sc.kendall, name) for name in [*SURFACES, "ipcw", "rrcca"]]


def as_times(data):
    return [oracles.times(data[v.time].to_numpy(), data[v.event].to_numpy() == 1) for v in (S, T)]


@pytest.mark.parametrize("horizon", [None, (1.5, 2.0)])
@pytest.mark.parametrize("estimator", SURFACES)
def test_rank_correlations_equal_their_definitions(estimator, horizon):
    data = cohort(1, 25, shared=True, decimals=1)
    surface = oracles.surface(*as_times(data), estimator, horizon or (np.inf, np.inf))
    cells, options = oracles.mass(surface), {"estimator": estimator, "horizon": horizon}
    assert sc.kendall(data, S, T, **options).raw_statistic == pytest.approx(oracles.kendall(cells))
    for restricted in (False, True):
        fit = sc.spearman(data, S, T, restricted=restricted, **options)
        assert fit.raw_statistic == pytest.approx(oracles.spearman(cells, restricted))


@pytest.mark.parametrize("shared", [False, True])
def test_ipcw_chooses_its_censoring_model_and_says_so(shared):
    data = cohort(2, 40, shared=shared, decimals=1)
    fit = sc.kendall(data, S, T, estimator="ipcw")
    assert fit.statistic == pytest.approx(oracles.ipcw_kendall(*as_times(data), shared))
    assert ("one shared censoring time" in " ".join(str(fit).split())) == shared


@pytest.mark.parametrize("estimator", SURFACES)
def test_nothing_censored_gives_scipy(estimator):
    data = cohort(decimals=0).assign(s_event=1, t_event=1)
    rho, tau = (f(data.s, data.t).statistic for f in (stats.spearmanr, stats.kendalltau))
    assert sc.kendall(data, S, T, estimator=estimator).statistic == pytest.approx(tau)
    for restricted in (False, True):
        fit = sc.spearman(data, S, T, estimator=estimator, restricted=restricted)
        assert fit.statistic == pytest.approx(rho)


@expects("assumes no ties")
@pytest.mark.parametrize(("function", "estimator"), EVERY)
def test_a_count_is_that_many_repeated_rows(function, estimator):
    counted, repeated = with_counts(cohort(3, 30, decimals=1))
    a = function(counted, S, T, estimator=estimator, weights="n")
    b = function(repeated, S, T, estimator=estimator)
    pd.testing.assert_frame_equal(a.to_frame(), b.to_frame())
    pd.testing.assert_frame_equal(*(fit.bootstrap(10, rng=1).to_frame() for fit in (a, b)))
    tests = (fit.test("permutation", n_resamples=9, rng=1) for fit in (a, b))
    np.testing.assert_allclose(*(test.null_distribution for test in tests))


@expects("With fewer than")
@pytest.mark.parametrize("adjust", [None, ["a", "b"]])
@pytest.mark.parametrize("function", [sc.spearman, sc.kendall])
def test_standard_error_is_the_infinitesimal_jackknife(function, adjust):
    fit = function(cohort(4, 30, decimals=1), S, T, horizon=3, adjust=adjust, adjustment="linear")
    scaled = fit.model
    expected = numerical_std_errors(lambda w: scaled.reweighted(w).values[0, 1], np.ones(30))
    assert fit.std_error == pytest.approx(expected, rel=1e-6)


@expects("With fewer than")
def test_other_surfaces_get_the_jackknife():
    data = cohort(5, 25)
    left = [sc.spearman(data.drop(k), S, T, estimator="campbell").statistic for k in data.index]
    fit = sc.spearman(data, S, T, estimator="campbell")
    assert fit.std_error == pytest.approx(np.sqrt(24 * np.var(left)))


def test_interval_is_on_fishers_z_and_agrees_with_the_wald_test():
    fit = sc.kendall(cohort(), "b", T)
    z, spread = np.arctanh(fit.statistic), fit.std_error / (1 - fit.statistic**2)
    assert fit.conf_int(0.1) == pytest.approx(np.tanh(stats.norm.interval(0.9, z, spread)))
    assert min(map(abs, fit.conf_int(fit.test("wald").pvalue))) == pytest.approx(0, abs=1e-9)


def test_adjusted_spearman_is_the_correlation_of_rank_residuals():
    data = cohort()
    ranks = data[["a", "b", "c"]].rank()
    a, b = (ranks[v] - np.polyval(np.polyfit(ranks.c, ranks[v], 1), ranks.c) for v in "ab")
    assert sc.spearman(data, "a", "b", adjust=["c"]).statistic == pytest.approx(a.corr(b))


def test_bootstrap_intervals_come_from_the_resamples():
    fit = sc.spearman(cohort(n=150), S, T)
    percentile, normal = (fit.bootstrap(300, rng=0, interval=i) for i in ("percentile", "normal"))
    draws = percentile.bootstrap_distribution
    assert percentile.conf_int() == pytest.approx(np.quantile(draws, [0.025, 0.975]))
    centre = 2 * fit.statistic - draws.mean()
    assert normal.conf_int() == pytest.approx(stats.norm.interval(0.95, centre, draws.std(ddof=1)))
    assert percentile.std_error == pytest.approx(fit.std_error, rel=0.2)
    assert fit.bootstrap_distribution is None


@expects("was counted as a subject")
def test_clusters_undo_the_false_precision_of_copied_rows():
    data = cohort().assign(id=range(60))
    copies = sc.kendall(pd.concat([data] * 4), "a", S)
    expected = sc.kendall(data, "a", S).bootstrap(50, rng=0).std_error
    assert copies.bootstrap(50, rng=0, cluster="id").std_error == pytest.approx(expected)
    assert copies.bootstrap(50, rng=0).std_error < 0.7 * expected


def test_permutation_pvalue_approaches_the_exact_one():
    data = pd.DataFrame({"x": range(7), "y": [1, 0, 4, 2, 6, 3, 5]})
    exact = stats.kendalltau(data.x, data.y, method="exact").pvalue
    test = sc.kendall(data, "x", "y").test(n_resamples=2000, rng=0)
    assert test.pvalue == pytest.approx(exact, abs=0.025)


def test_adjusted_rows_are_not_permuted():
    fit = sc.kendall(cohort(), S, T, adjust="a")
    assert fit.test().pvalue == fit.pvalue
    with pytest.raises(sc.DataError, match="cannot be permuted"):
        fit.test("permutation")


def test_by_horizon_repeats_the_analysis():
    data = cohort()
    table = sc.spearman(data, S, T).by_horizon([0.01, 1.5])
    fit = sc.spearman(data, S, T, horizon=1.5)
    at_risk = ((data.s >= 1.5) & (data.t >= 1.5)).sum()
    assert table.loc[1.5].tolist() == pytest.approx([fit.statistic, *fit.conf_int(), at_risk])
    assert table.loc[0.01].isna().tolist() == [True, True, True, False]


def test_forms_of_a_horizon_agree():
    data = cohort()
    expected = sc.kendall(data, "a", S, horizon=(None, 1.0)).statistic
    assert expected != sc.kendall(data, "a", S).statistic
    for horizon in (1, {"s": 1}, {S: 1}, np.array([np.inf, 1])):
        assert sc.kendall(data, "a", S, horizon=horizon).statistic == expected
    with pytest.warns(sc.EstimationWarning, match="'s' are bare numbers, .* assumed to be days"):
        assert sc.kendall(data, "a", S, horizon=pd.Timedelta(hours=24)).statistic == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 1e-6}, "no events before the horizon"),
        ({"horizon": "1"}, "number or a duration"),
        ({"horizon": (1, 2, 3)}, "3 numbers"),
        ({"horizon": {"ss": 1}}, "Did you mean 's'"),
        ({"horizon": 1, "estimator": "rrcca"}, "has no horizon"),
        ({"restricted": True, "estimator": "rrcca"}, "needs a survival surface"),
        ({"estimator": "ipcw"}, "choose from 'dabrowska'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.spearman(cohort(), S, T, **options)


@expects("With fewer than")
def test_an_empty_restricted_region_is_nan_with_a_warning():
    data = pd.DataFrame({"x": [1, 2, 3, 4], "y": [4, 3, 2, 1]})
    with pytest.warns(sc.EstimationWarning, match="no positive mass"):
        fit = sc.spearman(data, "x", "y", horizon=2.5, restricted=True)
    assert np.isnan([fit.statistic, fit.std_error, fit.pvalue, *fit.conf_int()]).all()


def test_a_perfect_correlation_has_no_interval_and_says_so():
    fit = sc.kendall(pd.DataFrame({"x": range(40), "y": range(40)}), "x", "y")
    with pytest.warns(sc.EstimationWarning, match="±1"):
        assert np.isnan(fit.conf_int()).all()


def test_an_interval_on_few_joint_events_warns():
    data = pd.DataFrame({"s": range(100), "t": np.arange(100) * 7 % 100, "s_event": [1, 0] * 50})
    fit = sc.spearman(data.assign(t_event=(data.s_event == 0) | (data.s < 10)), S, T)
    with pytest.warns(sc.EstimationWarning, match="events of both 's' and 't'"):
        fit.conf_int()


@expects("is clipped", "one shared time")
def test_the_printed_formula_warns_under_shared_censoring_and_is_clipped():
    data = cohort(n=300, shared=True)
    data[["s", "t", "s_event", "t_event"]] = data[["s", "s", "s_event", "s_event"]].to_numpy()
    fit = sc.kendall(data, S, T, estimator="rrcca")
    assert fit.statistic == 1 < fit.raw_statistic
    assert all(word in " ".join(fit.warnings) for word in ("clipped", "one shared time"))


def test_a_censoring_model_that_the_data_contradict_warns():
    with pytest.warns(sc.EstimationWarning, match="cannot share"):
        sc.kendall(cohort(), S, T, estimator="ipcw", censoring="shared")
    with pytest.warns(sc.EstimationWarning, match="one shared time"):
        sc.kendall(cohort(shared=True), S, T, estimator="ipcw", censoring="independent")


def test_censoring_at_the_other_event_warns_but_chance_ties_do_not():
    colon = sc.datasets.load_colon()
    with pytest.warns(sc.EstimationWarning, match="composite endpoint"):
        sc.kendall(colon, ("recurrence_time", "recurrence"), ("death_time", "death"))
    for _, eyes in sc.datasets.load_retinopathy().groupby("laser"):
        times = ("treated_time", "treated_loss"), ("control_time", "control_loss")
        assert sc.kendall(eyes, *times).warnings == ()
    assert sc.kendall(cohort(n=2000, shared=True, decimals=0), S, T).warnings == ()


def test_by_horizon_keeps_other_horizons_and_checks_its_arguments():
    data = cohort()
    fit = sc.kendall(data, "a", T, horizon=(0.0, 1.5))
    assert fit.by_horizon(1.5).loc[1.5, "statistic"] == pytest.approx(fit.statistic)
    with pytest.raises(sc.DataError, match="alpha"):
        fit.by_horizon([1.5], alpha=95)


def test_a_switch_given_as_text_is_refused():
    with pytest.raises(sc.DataError, match="restricted must be True or False"):
        sc.spearman(cohort(), S, T, restricted="False")


@pytest.mark.parametrize("horizon", [None, 24, 48])
def test_a_horizon_does_not_make_shared_visits_look_like_competing_events(horizon):
    times = ("treated_time", "treated_loss"), ("control_time", "control_loss")
    assert sc.spearman(sc.datasets.load_retinopathy(), *times, horizon=horizon).warnings == ()


@pytest.mark.filterwarnings("ignore:With fewer than")
def test_a_test_says_that_it_ignores_the_bootstrap_clusters():
    data = cohort()
    fit = sc.kendall(data, "a", "b").bootstrap(5, rng=0, cluster=np.arange(len(data)) // 2)
    with pytest.warns(sc.EstimationWarning, match="ignores cluster="):
        assert "ignores cluster=" in fit.test("wald").warnings[-1]


@pytest.mark.parametrize("adjust", [None, "b"])
def test_a_small_sample_is_sent_to_a_test_that_it_can_run(adjust):
    fit = sc.kendall(cohort(n=20), "a", S, adjust=adjust)
    assert re.search("fewer than 25 .* the default test", " ".join(str(fit).split()))
    assert fit.test().method == "score"
