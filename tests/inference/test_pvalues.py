"""The default p-values: scipy's without censoring, and the score test with it."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort, with_counts
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME

SCIPY = {
    "kendall": lambda x, y: stats.kendalltau(x, y, method="asymptotic"),
    "spearman": stats.spearmanr,
    "pearson": stats.pearsonr,
}


@pytest.mark.parametrize("decimals", [None, 0])
@pytest.mark.parametrize("method", SCIPY)
def test_without_censoring_they_are_scipys(method, decimals):
    data = cohort(decimals=decimals).assign(s_event=1)
    pvalues = sc.corr(data, ["a", "b", S], method=method).pvalues
    for x, y in ("ab", "bs"):
        assert pvalues.loc[x, y] == pytest.approx(SCIPY[method](data[x], data[y]).pvalue)


def test_two_carriers_are_not_significant_and_warn():
    data = pd.DataFrame({"a": np.arange(100) < 2, "b": np.arange(100) < 50})
    fit = sc.kendall(data, "a", "b")
    with pytest.warns(sc.EstimationWarning, match="Few subjects differ from the rest in 'a'"):
        assert fit.pvalue == pytest.approx(0.155, abs=5e-4)
    with pytest.warns(sc.EstimationWarning, match="Few subjects"):
        assert fit.test("wald").pvalue == pytest.approx(0.006, abs=5e-4)


def wilcoxon_residuals(times, events):
    """Each subject's ∫ S(t−) dM(t), negated, and its variance given the time at risk."""
    scores, variances, survival = np.zeros(len(times)), np.zeros(len(times)), 1.0
    for time in np.unique(times[events]):
        at_risk, failing = times >= time, (times == time) & events
        hazard = failing.sum() / at_risk.sum()
        scores -= survival * (failing - at_risk * hazard)
        variances += survival**2 * at_risk * hazard * (1 - hazard)
        survival *= 1 - hazard
    return scores, scores**2 if events.all() else variances


def score_pvalue(x, y):
    (a, a_variances), (b, b_variances) = wilcoxon_residuals(*x), wilcoxon_residuals(*y)
    variance = max((a @ a) * (b @ b) / (len(a) - 1), a_variances @ b_variances)
    return 2 * stats.norm.sf(abs(a @ b) / np.sqrt(variance))


def observed(data, variable):
    if isinstance(variable, sc.Surv):
        return data[variable.time].to_numpy(), data[variable.event].to_numpy() == 1
    return data[variable].to_numpy(), np.ones(len(data), bool)


@pytest.mark.parametrize("options", [{}, {"decimals": 1, "shared": True}])
@pytest.mark.parametrize("x", ["b", S])
def test_the_score_test_equals_its_definition(x, options):
    data = cohort(1, **options)
    expected = score_pvalue(observed(data, x), observed(data, T))
    for function in (sc.kendall, sc.spearman):
        fit = function(data, x, T)
        assert fit.pvalue == fit.test().pvalue == pytest.approx(expected)
    assert sc.corr(data, ["a", x, T]).pvalues.iloc[1, 2] == pytest.approx(expected)


def test_a_horizon_censors_the_scores():
    data = cohort(1)
    times, events = observed(data, T)
    expected = score_pvalue(observed(data, "b"), (times, events & (times < 1.2)))
    assert sc.kendall(data, "b", T, horizon=1.2).pvalue == pytest.approx(expected)


@expects("depends on 'x'", "thin tail", "With fewer than")
def test_the_variance_given_follow_up_is_used_where_it_is_larger():
    """Only the subjects at the two ends of x are followed for long."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 200)
    data = designs.followed(rng.exponential(size=200), 3 * x**4, x=x)
    expected = score_pvalue(observed(data, "x"), observed(data, TIME))
    screened = sc.screen(data, TIME).to_frame().loc["x"]
    assert sc.kendall(data, "x", TIME).pvalue == pytest.approx(expected)
    # A screen puts the first tenth of the excess variance down to chance.
    assert stats.norm.isf(screened.pvalue / 2) ** 2 == pytest.approx(
        1.1 * stats.norm.isf(expected / 2) ** 2
    )
    assert screened.pvalue > 1.05 * 2 * stats.norm.sf(abs(screened.statistic) * np.sqrt(199))


@expects("censored exactly at")
def test_a_count_is_that_many_repeated_rows():
    counted, repeated = with_counts(cohort(3, decimals=1))
    a, b = (
        sc.cca(counted, ["a", "b"], [S, T], weights="n"),
        sc.cca(repeated, ["a", "b"], [S, T]),
    )
    np.testing.assert_allclose(a.pvalues, b.pvalues)


@expects("under the flexible design")
def test_under_straight_lines_both_the_score_test_and_walds_must_reject():
    larger = set()
    for seed in range(6):
        fit = sc.spearman(cohort(seed), "b", T, adjust="a", adjustment="linear")
        wald = fit.test("wald").pvalue
        assert fit.pvalue >= wald
        larger.add(fit.pvalue > wald)
    assert larger == {True, False}


@expects("depends on 'x'", "thin tail")
def test_the_level_holds_when_follow_up_depends_on_the_column_and_walds_does_not():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(40):
        fit = sc.kendall(designs.entry_date(300, rng)[0], "x", TIME, estimator="dabrowska")
        rejected.append([fit.pvalue < 0.05, fit.test("wald").pvalue < 0.05])
    by_score, by_wald = np.sum(rejected, axis=0)
    assert by_score <= 4
    assert by_wald >= 9


@expects("The censoring of", "thin tail")
def test_rows_are_permuted_by_default_only_where_they_are_exchangeable():
    data = designs.entry_date(300, np.random.default_rng(0))[0].assign(z=np.arange(300) % 17)
    few = {"n_resamples": 5, "rng": 0}
    for fit in (sc.kendall(data, "x", TIME), sc.cca(data, ["x"], [TIME])):
        assert fit.test(**few).method == "score"
        with pytest.warns(sc.EstimationWarning, match="follow-up depends on 'x'"):
            fit.test("permutation", **few)
    assert sc.kendall(data, "x", "time").test(**few).method == "permutation"
    assert sc.kendall(data, "x", "time", adjust="z").test(**few).method == "score"
