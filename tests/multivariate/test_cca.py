import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort, normal, with_counts
from scipy import linalg, stats
from statsmodels.multivariate.cancorr import CanCorr

import survcca as sc

X, Y = ["a", "b"], ["c", "d", "e"]
HEART = {"x": ["age", "mismatch"], "y": ["wait", sc.Surv("survival", "death")]}


@expects("assumes no ties", "assumes that follow-up")
def test_stanford_heart_figures():
    heart = sc.datasets.load_heart()
    assert sc.cca(heart, **HEART, estimator="dabrowska", latent="sine").correlations.round(
        3
    ).tolist() == [0.397, 0.114]
    paper = sc.cca(heart, **HEART, estimator="rrcca", latent=False)
    assert paper.nobs == 65
    assert paper.correlations.round(3).tolist() == [0.343, 0.076]
    direction = paper.x_weights[1] / np.linalg.norm(paper.x_weights[1])
    assert direction.tolist() == pytest.approx([0.893, 0.450], abs=0.006)  # as printed


def test_pearson_equals_statsmodels():
    data = normal()
    fit, peer = sc.cca(data, X, Y, method="pearson"), CanCorr(data[Y], data[X])
    np.testing.assert_allclose(fit.correlations, peer.cancorr)
    np.testing.assert_allclose(fit.x_raw_weights.abs(), np.abs(peer.x_cancoef) * np.sqrt(79))
    np.testing.assert_allclose(fit.y_raw_weights.abs(), np.abs(peer.y_cancoef) * np.sqrt(79))


@pytest.mark.parametrize("ridge", [0, (0.5, 2)])
def test_loadings_and_redundancy_describe_the_scores(ridge):
    data = normal().set_index(pd.RangeIndex(100, 180))
    fit = sc.cca(data, X, Y, method="pearson", ridge=ridge)
    scores = fit.transform(data)
    assert scores.index.equals(data.index)
    np.testing.assert_allclose(scores.std(), 1)
    np.testing.assert_allclose(scores[["x1", "x2"]], (data[X] - data[X].mean()) @ fit.x_raw_weights)
    both = data.join(scores).corr()
    for side, other, names in (("x", "y", X), ("y", "x", Y)):
        own, cross = (both.loc[names, [f"{s}1", f"{s}2"]] for s in (side, other))
        np.testing.assert_allclose(getattr(fit, f"{side}_loadings"), own)
        np.testing.assert_allclose(getattr(fit, f"{side}_cross_loadings"), cross)
        np.testing.assert_allclose(fit.redundancy[f"{side}_redundancy"], (cross**2).mean())
    assert (fit.x_loadings.max() == fit.x_loadings.abs().max()).all()


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson", "copula"])
@pytest.mark.parametrize("ridge", [0, 0.3])
def test_correlations_solve_the_eigenproblem_of_the_matrix(method, ridge):
    data = cohort()
    fit = sc.cca(data, ["a", "b", "c"], [S, T], method=method, ridge=ridge)
    matrix = sc.corr(data, ["a", "b", "c", S, T], method=method, latent=True).matrix.to_numpy()
    spreads = np.ones(5)
    if method == "pearson":
        spreads = np.r_[
            fit.x_weights[1] / fit.x_raw_weights[1], fit.y_weights[1] / fit.y_raw_weights[1]
        ]
    matrix = matrix * np.outer(spreads, spreads)
    within = linalg.block_diag(matrix[:3, :3], matrix[3:, 3:])
    values = linalg.eigvalsh(matrix - within, within + ridge * np.eye(5))
    np.testing.assert_allclose(fit.correlations, values[:-3:-1])


def test_from_a_covariance_matrix():
    data = normal()
    fit, given = sc.cca(data, X, Y, method="pearson"), sc.cca_from_matrix(data.cov(), X, Y, nobs=80)
    pd.testing.assert_frame_equal(given.y_raw_weights, fit.y_raw_weights)
    pd.testing.assert_frame_equal(given.test().to_frame(), fit.test().to_frame())
    np.testing.assert_allclose(given.std_errors, (1 - fit.correlations**2) / np.sqrt(79))
    with pytest.raises(sc.DataError, match="needs the subjects' data"):
        given.bootstrap()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.reset_index(drop=True), "one row labelled 'a'"),
        (lambda m: m.where(np.tri(5, dtype=bool)), "is missing"),
        (lambda m: m + np.tri(5, k=-1) / 10, "mirror image"),
        (lambda m: m - 0.99 * np.eye(5), "beyond ±1"),
        (lambda m: m - np.eye(5), "must be positive"),
    ],
)
def test_a_faulty_matrix_is_refused(change, message):
    with pytest.raises(sc.DataError, match=message):
        sc.cca_from_matrix(change(normal().corr()), X, Y, nobs=80)


def test_rank_scores_are_normal_scores_and_every_subject_has_one():
    data = cohort()
    fit = sc.cca(data, X, [S, T])
    scores = fit.transform(data)
    expected = stats.norm.ppf((data[X].rank() - 0.5) / 60) @ fit.x_weights.to_numpy()
    np.testing.assert_allclose(scores[["x1", "x2"]], expected)
    assert scores.notna().all().all()
    pd.testing.assert_frame_equal(fit.transform(data.iloc[[7]]), scores.iloc[[7]])
    with pytest.warns(sc.EstimationWarning, match="missing values in 'a'"):
        assert fit.transform(data.assign(a=np.nan)).iloc[0].isna().tolist() == [1, 1, 0, 0]
    assert not hasattr(fit, "x_raw_weights")


def test_score_is_the_held_out_correlation():
    train, new = normal(0), normal(1)
    fit = sc.cca(train, X, Y, method="pearson")
    scores = fit.transform(new)
    assert fit.score(new).tolist() == pytest.approx(
        [scores[f"x{k}"].corr(scores[f"y{k}"]) for k in "12"]
    )
    ranks = sc.cca(cohort(), X, [S, T], horizon=3, adjust="c")
    np.testing.assert_allclose(ranks.score(cohort()), ranks.correlations)


def test_adjusting_equals_analysing_residuals():
    data = normal(columns="abcdef")
    residuals = data[X + Y].apply(lambda v: v - np.polyval(np.polyfit(data.f, v, 1), data.f))
    fit, peer = (
        sc.cca(data, X, Y, method="pearson", adjust="f"),
        sc.cca(residuals, X, Y, method="pearson"),
    )
    pd.testing.assert_frame_equal(fit.y_weights, peer.y_weights)
    pd.testing.assert_frame_equal(fit.transform(data), peer.transform(residuals))
    fewer = sc.cca_from_matrix(residuals.corr(), X, Y, nobs=79)
    assert fit.test().pvalue == pytest.approx(fewer.test().pvalue)


@expects("Chance inflates")
def test_a_count_is_that_many_repeated_rows():
    counted, repeated = with_counts(cohort(n=40))
    a, b = sc.cca(counted, X, [S, T], weights="n"), sc.cca(repeated, X, [S, T])
    for view in (
        lambda fit: fit.coefficients(),
        lambda fit: fit.jackknife(),
        lambda fit: fit.bootstrap(10, rng=0).coefficients("loadings"),
        lambda fit: fit.test(n_resamples=19, rng=0).to_frame(),
        lambda fit: fit.test("wald").to_frame(),
    ):
        pd.testing.assert_frame_equal(view(a), view(b))


@expects("edge of the grid")
def test_cross_validation_equals_refitting_without_each_row():
    data, grid = normal(n=14, columns="abcdefgh"), [0.1, 5.0]
    x, y = list("abcde"), list("fgh")
    fit = sc.cca(data, x, y, method="pearson", ridge="cv", ridge_grid=grid)

    def first_pair(rows, ridge):
        part = sc.cca(rows, x, y, method="pearson", ridge=ridge)
        sides = zip((part.x_raw_weights[1], part.y_raw_weights[1]), ridge, strict=True)
        return [w / np.sqrt(1 + penalty * w @ w) for w, penalty in sides]

    for ridge in [(i, j) for i in grid for j in grid]:
        aim, scores = data.cov() @ pd.concat(first_pair(data, ridge)), []
        for row in data.index:
            a, b = first_pair(data.drop(row), ridge)
            centred = (data.loc[row] - data.drop(row).mean()) * np.sign(aim @ pd.concat([a, b]))
            scores.append([centred[x] @ a, centred[y] @ b])
        assert fit.ridge_scores.loc[ridge] == pytest.approx(np.corrcoef(np.transpose(scores))[0, 1])
    assert fit.ridge_scores.loc[fit.ridge] == fit.ridge_scores.max().max()


@expects("edge of the grid")
def test_cross_validation_takes_censored_sets_in_any_row_order():
    data = cohort(n=120)
    a, b = (sc.cca(d, X, [S, T], ridge="cv") for d in (data, data.sample(frac=1, random_state=0)))
    pd.testing.assert_frame_equal(a.ridge_scores, b.ridge_scores)
    assert a.ridge_scores.max().max() == pytest.approx(a.score(data)[1], abs=0.15)


def test_a_tuning_grid_skips_the_impossible_point():
    data = normal(n=30).assign(sum=lambda d: d.a + d.b)
    fit = sc.cca(data, [*X, "sum"], Y, method="pearson", ridge="cv", ridge_grid=[0, 1])
    assert fit.ridge_scores.isna().to_numpy().tolist() == [[True, True], [False, False]]


@expects("With fewer than", "held fixed", "not positive definite")
@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_a_ridge_fits_sets_wider_than_the_sample(method):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 30)))
    fit = sc.cca(data, range(15), range(15, 30), method=method, ridge=1.0)
    assert len(fit.correlations) == 9
    assert fit.correlations.between(0, 0.99).all()
    assert fit.test(n_resamples=49, rng=0).pvalue > 0.05
    with pytest.raises(sc.DataError, match="bootstrap"):
        fit.conf_int()
    assert fit.bootstrap(10, rng=0).conf_int().notna().all().all()


def test_a_repair_hides_neither_a_duplicate_nor_repeated_rows():
    with pytest.raises(sc.DataError, match="set 'y', the columns 'c', 'copy' are collinear"):
        sc.cca(normal().assign(copy=lambda d: d.c**3), X, [*Y, "copy"])
    with pytest.raises(sc.DataError, match="only 5 distinct rows"):
        sc.cca(pd.concat([normal(n=5)] * 10), X, Y)


def test_one_variable_under_two_names_warns():
    with pytest.warns(sc.EstimationWarning, match="both sets under two names"):
        sc.cca(normal().assign(e=lambda d: 2 * d.a), X, Y, method="pearson")
