import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort, normal, numerical_std_errors
from scipy import stats
from sklearn.datasets import load_linnerud

import survcca as sc
from survcca.inference.largest_root import correlation_intervals

X, Y = ["a", "b"], ["c", "d", "e"]


def two_components(n, seed=0, strengths=(0.8, 0.0)):
    z = np.random.default_rng(seed).normal(size=(n, 5))
    for k, r in enumerate(strengths):
        z[:, 2 + k] = r * z[:, k] + np.sqrt(1 - r * r) * z[:, 2 + k]
    return pd.DataFrame(z, columns=X + Y)


def test_sas_fitness_club_figures():
    club = load_linnerud(as_frame=True)
    fit = sc.cca(club.frame, club.target_names, club.feature_names, method="pearson")
    wilks = fit.test().to_frame()
    assert wilks.statistic.round(8).tolist() == [0.35039053, 0.95472266, 0.99473355]
    assert wilks.pvalue.round(4).tolist() == [0.0635, 0.9491, 0.7748]
    first = wilks.loc[1]
    assert (round(first.f_value, 2), first.df_num, round(first.df_den, 3)) == (2.05, 9, 34.223)
    assert round(fit.test("pillai").statistic, 8) == 0.67848151
    assert round(fit.test("hotelling").statistic, 8) == 1.77194146


@pytest.mark.parametrize("method", ["wilks", "pillai", "hotelling", "roy"])
def test_with_one_y_every_normal_test_is_the_regression_f_test(method):
    import statsmodels.api as sm

    data = normal(n=20)
    expected = sm.OLS(data.a, sm.add_constant(data[Y])).fit().f_pvalue
    for x, y in ((Y, ["a"]), (["a"], Y)):
        assert sc.cca(data, x, y, method="pearson").test(method).pvalue == pytest.approx(expected)


def test_normal_tests_warn_outside_their_model():
    with pytest.warns(sc.EstimationWarning, match="uncensored normal data"):
        sc.cca(cohort(), X, [S, T]).test("wilks")


@pytest.mark.parametrize(
    ("x", "y", "options"),
    [
        (["a", "b", "c"], [S, T], {}),
        ([S], ["a", T, "b"], {"adjust": "c", "method": "spearman", "adjustment": "linear"}),
        (X, ["c", S, T], {"method": "pearson", "n_components": 1}),
        (X, [S, T], {"adjust": "c", "latent": False, "estimator": "ipcw"}),
    ],
)
def test_asymptotic_standard_errors_equal_finite_differences(x, y, options):
    fit = sc.cca(cohort(2, 50), x, y, **options)
    model = fit.model
    expected = numerical_std_errors(lambda w: model.reweighted(w).decomposition.flat(), np.ones(50))
    correlations, coefficients = model.decomposition.unflatten(expected)
    np.testing.assert_allclose(fit.std_errors, correlations, rtol=1e-5)
    for kind, errors in zip(("weights", "loadings", "cross_loadings"), coefficients, strict=True):
        np.testing.assert_allclose(fit.coefficients(kind).std_error, errors.T.ravel(), 1e-4, 1e-8)


def test_normal_theory_errors_agree_with_influence_values_on_normal_data():
    data = two_components(20000, strengths=(0.8, 0.4))
    fits = sc.cca(data, X, Y, method="pearson"), sc.cca_from_matrix(data.cov(), X, Y, nobs=20000)
    np.testing.assert_allclose(*(fit.coefficients().std_error for fit in fits), 0.06, 1e-5)


def test_bootstrap_directions_are_aligned_and_agree_with_the_asymptotic_errors():
    data = two_components(400, strengths=(0.8, 0.5))
    # Equal and opposite loadings: the sign rule alone would flip half of the resamples.
    data[X] = np.c_[data.b + data.a, data.b - data.a]
    fit = sc.cca(data, X, Y, method="spearman")
    resampled = fit.bootstrap(300, rng=0)
    np.testing.assert_allclose(
        resampled.coefficients().std_error, fit.coefficients().std_error, 0.3, 0.01
    )


def test_bootstrap_matches_components_that_change_places():
    fit = sc.cca(two_components(300, strengths=(0.6, 0.6)), X, Y, method="pearson")
    table = fit.bootstrap(200, rng=0, interval="percentile").draws.values
    weights = np.array([fit.model.decomposition.unflatten(row)[1][0] for row in table])
    similarity = pd.concat([fit.x_loadings, fit.y_loadings]).to_numpy().T @ weights / 2
    assert (
        np.trace(similarity, axis1=1, axis2=2) >= np.abs(similarity[:, [0, 1], [1, 0]]).sum(1)
    ).all()
    assert (table[:, 0] >= table[:, 1]).all()


@expects("Chance inflates")
def test_langworthys_interval_and_test_are_on_squared_correlations():
    fit = sc.cca(two_components(100), X, Y)
    resampled = fit.bootstrap(100, rng=3, interval="normal")
    squares = resampled.draws.values[:, :2] ** 2
    centre, spread = 2 * fit.correlations**2 - squares.mean(axis=0), squares.std(axis=0, ddof=1)
    expected = np.sqrt(np.clip(stats.norm.interval(0.95, centre, spread), 0, 1))
    np.testing.assert_allclose(resampled.conf_int().T, expected)
    pvalues = fit.test("bootstrap", n_resamples=100, rng=3).to_frame().pvalue
    np.testing.assert_allclose(pvalues, stats.norm.sf(centre / spread))


def test_jackknife_equals_refitting():
    data = cohort(n=30)
    fit = sc.cca(data, X, ["c", S], estimator="ipcw")
    left = np.array(
        [sc.cca(data.drop(k), X, ["c", S], estimator="ipcw").correlations for k in data.index]
    )
    table, r = fit.jackknife(), fit.correlations
    np.testing.assert_allclose(table.bias, 29 * (left.mean(axis=0) - r))
    np.testing.assert_allclose(table.std_error, np.sqrt(29 * left.var(axis=0)))
    squares = 30 * r**2 - 29 * (left**2).mean(axis=0)
    assert squares[1] > 0
    np.testing.assert_allclose(table.corrected_on_square**2, squares.clip(lower=0))


def test_permutation_moves_a_time_with_its_event():
    from survcca.inference.resampling import stream

    data, moved = cohort(n=25), ["c", "s", "s_event", "t", "t_event"]
    test = sc.cca(data, X, ["c", S, T]).test("permutation", n_resamples=12, rng=5)
    for number, value in enumerate(test.null_distribution):
        shuffled = data[moved].iloc[stream(5, number).permutation(25)].reset_index(drop=True)
        assert value == pytest.approx(
            sc.cca(data[X].join(shuffled), X, ["c", S, T]).correlations[1]
        )


@pytest.mark.parametrize("method", ["score", "permutation", "bootstrap", "wald"])
def test_each_test_finds_the_one_true_component(method):
    test = sc.cca(two_components(150), X, Y).test(method, n_resamples=199, rng=0)
    assert (test.to_frame().pvalue < 0.05).tolist() == [True, False]
    assert test.null in str(test)


def test_wald_statistic_equals_its_definition():
    data = normal(n=60)
    z = ((data - data.mean()) / data.std(ddof=0)).to_numpy()
    r = np.corrcoef(z.T)
    pairs = [(i, j) for i in range(2) for j in range(2, 5)]
    influence = np.array(
        [z[:, i] * z[:, j] - r[i, j] * (z[:, i] ** 2 + z[:, j] ** 2) / 2 for i, j in pairs]
    )
    cross = r[:2, 2:].ravel()
    expected = cross @ np.linalg.solve(influence @ influence.T / 60**2, cross)
    test = sc.cca(data, X, Y, method="pearson").test("wald")
    assert test.statistic == pytest.approx(expected)
    assert test.pvalue == pytest.approx(stats.f.sf(expected * 54 / 360, 6, 54))


def test_under_censoring_the_wald_test_counts_effective_rows():
    data = cohort(n=80)
    pair, table = sc.corr(data, [S, T], latent=True), sc.cca(data, [S], [T]).test("wald").to_frame()
    influence = pair.model.engine.influences([(0, 1)])[0]
    rows = 3 * (influence**2).sum() ** 2 / (influence**4).sum()
    shares = influence**2 / (influence**2).sum()
    variance = pair.std_errors.iloc[0, 1] ** 2 * (shares / (1 - shares)).sum()
    t_squared = pair.matrix.iloc[0, 1] ** 2 / variance
    assert rows < 80
    assert table.pvalue[1] == pytest.approx(stats.f.sf(t_squared * (rows - 1) / rows, 1, rows - 1))


def test_the_squared_scale_interval_warns_for_a_small_correlation():
    fit = sc.cca(two_components(200, strengths=(0.8, 0.2)), X, Y)
    with pytest.warns(sc.EstimationWarning, match="correlation of component 2"):
        fit.bootstrap(50, rng=0, interval="normal").conf_int()
    assert fit.bootstrap(50, rng=0).interval_warnings == ()


@expects("close to the next")
def test_an_interval_that_chance_inflates_warns():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 12)))
    with pytest.warns(sc.EstimationWarning, match="Chance inflates the correlation of component 1"):
        sc.cca(noise, range(6), range(6, 12)).conf_int(method="fisher")
    assert "Warning" not in str(sc.cca(two_components(500, strengths=(0.8, 0.5)), X, Y))


def test_pvalues_are_wilks_for_pearson_and_never_fall():
    fit = sc.cca(normal(n=30), X, Y, method="pearson")
    r, n = fit.correlations.to_numpy(), 30
    root = np.sqrt(np.prod(1 - r**2))  # with two variables in a set, this F is exact
    first = stats.f.sf((1 - root) / root * (n - 5) / 3, 6, 2 * (n - 5))
    assert fit.pvalues[1] == pytest.approx(first)
    assert fit.pvalues.is_monotonic_increasing
    assert fit.to_frame().pvalue.tolist() == fit.pvalues.tolist()


def test_rank_pvalues_are_near_pillais_test_of_the_ranks():
    data = two_components(300, seed=1, strengths=(0.15,))
    ranks = sc.cca(data.rank(), X, Y, method="pearson").correlations
    expected = stats.chi2.sf(299 * (ranks**2).sum(), 6)
    assert 0.001 < expected < 0.5
    assert sc.cca(data, X, Y).pvalues[1] == pytest.approx(expected, rel=0.3)


def test_pvalues_count_the_components_under_censoring():
    data = two_components(200)
    data = data.assign(c=data.c.clip(upper=0.5), seen=data.c < 0.5)
    fit = sc.cca(data, X, [sc.Surv("c", "seen", allow_negative=True), "d", "e"])
    assert (fit.pvalues < 0.05).tolist() == [True, False]
    assert fit.test().to_frame().pvalue.tolist() == fit.pvalues.tolist()


def sample_correlations(strengths, n, count, rng):
    """Of three normal variables against three, with those population correlations."""
    x, y = rng.normal(size=(2, count, n, 3))
    y = strengths * x + np.sqrt(1 - np.square(strengths)) * y
    x, y = (np.linalg.qr(side - side.mean(axis=1, keepdims=True))[0] for side in (x, y))
    return np.linalg.svd(x.swapaxes(1, 2) @ y, compute_uv=False)


@pytest.mark.parametrize("strengths", [(0, 0, 0), (0.15, 0, 0), (0.5, 0.5, 0)])
def test_intervals_cover_near_zero_and_near_a_tie_where_fishers_do_not(strengths):
    found = sample_correlations(np.array(strengths), 100, 60, np.random.default_rng(0))
    ends = np.array([correlation_intervals(r, (1 - r[:2] ** 2) / 10, 3, 3, 0.2) for r in found])
    covered = ((ends[:, 0] <= strengths[:2]) & (strengths[:2] <= ends[:, 1])).mean(axis=0)
    fisher = np.abs(np.arctanh(found[:, 0]) - np.arctanh(strengths[0])) < stats.norm.ppf(0.9) / 10
    assert fisher.mean() < 0.7 <= covered[0] < 0.97
    assert covered[1] >= 0.6  # the second of two equal ones is biased downwards


@pytest.mark.parametrize("p", [1, 6])
def test_with_one_y_the_interval_inverts_a_noncentral_chi_squared(p):
    r = np.tanh([0.5])
    ends = np.ravel(correlation_intervals(r, (1 - r**2) / 10, p, 1, 0.1))
    shares = stats.ncx2.cdf(25, p, (10 * np.arctanh(ends)) ** 2)
    assert shares == pytest.approx([0.95, 0.05], abs=0.01)


@expects("close to the next")
def test_the_interval_of_pure_noise_reaches_zero_with_or_without_the_bootstrap():
    fit = sc.cca(two_components(100, seed=1, strengths=()), X, Y)
    for result in (fit, fit.bootstrap(50, rng=0)):
        ends = result.conf_int()
        assert ends.low.tolist() == [0, 0]
        assert (ends.high >= fit.correlations).all()


def test_fishers_interval_is_centred_on_the_estimate():
    fit = sc.cca(two_components(500, strengths=(0.8, 0.5)), X, Y)
    r, errors = fit.correlations, fit.std_errors
    expected = np.tanh(stats.norm.interval(0.95, np.arctanh(r), errors / (1 - r**2)))
    np.testing.assert_allclose(fit.conf_int(method="fisher").T, expected)


@pytest.mark.parametrize("method", ["pearson", "kendall"])
def test_the_penalties_of_a_single_variable_tie_and_the_smallest_is_taken(method):
    data = two_components(30, strengths=(0.5,))
    grids = [[0.001], [0.001, 1, 10]]
    fit = sc.cca(data, X, ["c"], method=method, ridge="cv", ridge_grid=grids)
    assert (fit.ridge, fit.warnings) == ((0.001, 0.001), ())
    swapped = sc.cca(data, ["c"], X, method=method, ridge="cv", ridge_grid=grids[::-1])
    pd.testing.assert_frame_equal(swapped.ridge_scores, fit.ridge_scores.T, check_names=False)
    heavy = sc.cca(data, X, ["c"], method=method, ridge=(0.001, 10))
    assert heavy.correlations[1] < fit.correlations[1] / 2
    assert heavy.variate_correlations[1] == pytest.approx(fit.variate_correlations[1])


def test_the_correlation_of_the_variates_is_shown_beside_the_penalised_one():
    data = two_components(40)
    fit = sc.cca(data, X, Y, method="pearson", ridge=2)
    expected = fit.transform(data).corr().loc["x1", "y1"]
    assert fit.to_frame().variate_correlation[1] == pytest.approx(expected)
    assert f"{expected:.4f}" in str(fit)


def test_only_a_best_penalty_at_the_edge_of_the_grid_warns():
    data, options = two_components(30, strengths=(0.95,)), {"method": "pearson", "ridge": "cv"}
    data["b"] = data.a + 3 * data.b
    with pytest.warns(sc.EstimationWarning, match=r"smallest tried for x \(5\).*ridge_grid="):
        sc.cca(data, X, ["c"], **options, ridge_grid=[5, 50])
    assert sc.cca(data, X, ["c"], **options, ridge_grid=[0, 5, 50]).warnings == ()


def test_dropped_rows_are_exported_and_score_reports_its_own():
    data = two_components(60)
    data.loc[:2, "a"] = np.nan
    fit = sc.cca(data, X, Y)
    assert fit.to_dict()["n_dropped"] == 3
    with pytest.warns(sc.EstimationWarning, match="leaves out 3 subjects .* 'a'"):
        fit.score(data)


def test_a_test_says_that_it_ignores_the_bootstrap_clusters():
    fit = sc.cca(two_components(60), X, Y).bootstrap(5, rng=0, cluster=np.arange(60) // 2)
    with pytest.warns(sc.EstimationWarning, match="ignores cluster="):
        fit.test("wald")


@expects("edge of the grid")
def test_an_adjusted_ridge_fit_points_to_the_score_test_and_no_penalty_moves_walds():
    data, sets = two_components(40), {"x": X, "y": ["c", "d"], "adjust": "e"}
    fit = sc.cca(data, **sets, ridge="cv", ridge_grid=[0.5, 1])
    for method in ("permutation", "bootstrap"):
        with pytest.raises(sc.DataError, match=r'Use (test\()?"score"'):
            fit.test(method)
    unpenalised = sc.cca(data, **sets).test("wald")
    assert fit.test("wald").statistic == pytest.approx(unpenalised.statistic)
    assert fit.test().warnings == fit.warnings


@pytest.mark.parametrize("ridge", [0, np.array(0.1)])
def test_a_matrix_fit_recommends_nothing_that_needs_rows(ridge):
    text = str(sc.cca_from_matrix(two_components(40).corr(), X, Y, nobs=40, ridge=ridge))
    assert "bootstrap()" not in text
    assert "score()" not in text


@pytest.mark.parametrize("options", [{"ridge": True}, {"latent": "False"}])
def test_switches_and_numbers_are_not_confused(options):
    with pytest.raises(sc.DataError, match=next(iter(options))):
        sc.cca(two_components(40), X, Y, **options)


def test_assumptions_keep_number_labels_and_claim_no_adjustment():
    data = two_components(40).set_axis(range(5), axis=1)
    checks = sc.cca(data, [0], [1], adjust=[2]).assumptions()
    assert repr(checks.to_frame()["other"].tolist()) == "[None, None, None, None, 1]"
    assert "Adjusted for" not in str(checks)
