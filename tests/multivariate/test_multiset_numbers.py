"""The numbers of `multiset_cca`, against optimisers, closed forms and plain transcriptions."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from expected import expects
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, eigh, null_space
from scipy.optimize import minimize
from scipy.stats import kendalltau, norm, t

import survcca as sc
from survcca.inference.resampling import stream
from survcca.multivariate.multiset.loess import loess

CRITERIA = {
    "sumcor": np.sum,
    "ssqcor": lambda u: np.sum(u**2),
    "maxvar": lambda u: np.linalg.eigvalsh(u)[-1],
    "minvar": lambda u: np.linalg.eigvalsh(u)[0],
    "genvar": np.linalg.det,
}
PAIRS = [*product(CRITERIA, ["var", "norm"]), ("sumcor", "avgvar"), ("sumcor", "avgnorm")]
EIGENPROBLEM = [("sumcor", "avgvar"), ("maxvar", "var")]


def sample(widths, n=60, seed=0, signal=0.6):
    rng, size = np.random.default_rng(seed), sum(widths)
    values = rng.normal(size=(n, size)) + signal * rng.normal(size=(n, 3)) @ rng.normal(
        size=(3, size)
    )
    data = pd.DataFrame(values).add_prefix("v")
    parts = np.split(data.columns.to_numpy(), np.cumsum(widths)[:-1])
    return data, {name: list(part) for name, part in zip("abcde", parts, strict=False)}


def stacked(fit, component):
    return block_diag(*(frame[[component]].to_numpy() for frame in fit.weights.values()))


def block_part(matrix, sets):
    return block_diag(*(matrix.loc[labels, labels].to_numpy() for labels in sets.values()))


def optimise(matrix, spans, criterion, constraint, n_starts):
    """BFGS on the definition, with each set's weights confined to the columns of its span."""
    sign, basis = 1 if criterion in ("minvar", "genvar") else -1, block_diag(*spans)
    owner = block_diag(*(np.ones((span.shape[1], 1)) for span in spans))

    def objective(z):
        a = basis @ (owner * z[:, None])
        u = a.T @ matrix @ a
        sizes = np.diag(u) if constraint.endswith("var") else (a**2).sum(axis=0)
        scale = sizes.sum() if constraint.startswith("avg") else np.sqrt(np.outer(sizes, sizes))
        return sign * CRITERIA[criterion](u / scale)

    starts = np.random.default_rng(1).normal(size=(n_starts, len(owner)))
    return sign * min(minimize(objective, start, tol=1e-7).fun for start in starts)


@pytest.mark.parametrize(("criterion", "constraint"), PAIRS)
def test_every_pair_reaches_the_optimum_of_a_general_optimiser(criterion, constraint):
    data, sets = sample((2, 3, 2), seed=3)
    fit = sc.multiset_cca(data, sets, criterion=criterion, constraint=constraint, method="pearson")
    matrix = data.corr()
    spans = [np.eye(len(labels)) for labels in sets.values()]
    best = optimise(matrix.to_numpy(), spans, criterion, constraint, 5)
    assert fit.converged
    assert fit.values[1] == pytest.approx(best, abs=1e-7)
    if (criterion, constraint) not in EIGENPROBLEM:
        taken = [(matrix.loc[v, v] @ fit.weights[name][[1]]).T for name, v in sets.items()]
        spans = [null_space(row.to_numpy()) for row in taken]
        best = optimise(matrix.to_numpy(), spans, criterion, constraint, 8)
        assert fit.values[2] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(("criterion", "constraint"), PAIRS)
def test_weights_meet_the_constraint_and_give_the_value(criterion, constraint):
    data, sets = sample((3, 4, 3, 5), seed=4)
    fit = sc.multiset_cca(data, sets, criterion=criterion, constraint=constraint, method="pearson")
    scores, matrix = fit.transform(data), data.corr().to_numpy()
    for k in (1, 2, 3):
        own, a = scores[[f"{name}{k}" for name in sets]], stacked(fit, k)
        covariance = own.cov().to_numpy()
        sizes = np.diag(covariance) if constraint.endswith("var") else (a**2).sum(axis=0)
        assert_allclose(sizes.sum() if constraint.startswith("avg") else sizes, 1)
        if k == 1 or criterion != "maxvar":
            assert CRITERIA[criterion](covariance) == pytest.approx(fit.values[k])
        assert_allclose(fit.variate_correlations(k), own.corr())
        assert_allclose(fit.cross_loadings(k)["b"], data.corrwith(own[f"b{k}"]), atol=1e-12)
        assert_allclose(fit.loadings["c"][k], data[sets["c"]].corrwith(own[f"c{k}"]))
        assert fit.loadings["a"][k].max() == fit.loadings["a"][k].abs().max()
        if criterion != "maxvar":
            links = covariance if criterion == "sumcor" else own.corr().to_numpy()
            assert (links.sum(axis=0) > np.diag(links)).all()
    within = np.diag(stacked(fit, 1).T @ matrix @ stacked(fit, 2))
    if (criterion, constraint) not in EIGENPROBLEM:
        assert_allclose(within, 0, atol=1e-10)
    elif criterion == "sumcor":
        assert within.sum() == pytest.approx(0, abs=1e-10)


def test_the_eigenproblem_is_equation_5_27_on_the_latent_kendall_matrix():
    data, sets = sample((3, 4, 3), n=150)
    matrix = np.sin(np.pi / 2 * data.corr(lambda a, b: kendalltau(a, b).statistic))
    values, vectors = eigh(matrix, block_part(matrix, sets))
    fit = sc.multiset_cca(data, sets)
    assert_allclose(fit.values, values[::-1][:3])
    assert_allclose(pd.concat(fit.weights.values()).abs(), np.abs(vectors[:, ::-1][:, :3]))
    assert_allclose(sc.multiset_cca(data, sets, criterion="maxvar").values, fit.values)


@pytest.mark.parametrize("ridge", [0, (0.3, 2.0)])
@pytest.mark.parametrize(
    ("criterion", "constraint", "value"),
    [
        ("sumcor", "avgvar", lambda r: 1 + r),
        ("sumcor", "var", lambda r: 2 + 2 * r),
        ("ssqcor", "var", lambda r: 2 + 2 * r**2),
        ("maxvar", "var", lambda r: 1 + r),
        ("minvar", "var", lambda r: 1 - r),
        ("genvar", "var", lambda r: 1 - r**2),
    ],
)
def test_two_sets_give_ordinary_cca(criterion, constraint, value, ridge):
    data, sets = sample((3, 4))
    options = {"method": "pearson", "ridge": ridge}
    fit = sc.multiset_cca(data, sets, criterion=criterion, constraint=constraint, **options)
    pair = sc.cca(data, sets["a"], sets["b"], **options)
    assert_allclose(fit.values, value(pair.correlations))
    assert_allclose(fit.loadings["a"], pair.x_loadings, atol=1e-7)
    assert_allclose(fit.loadings["b"], pair.y_loadings, atol=1e-7)
    if constraint == "var":
        assert_allclose(fit.weights["b"], pair.y_weights, atol=1e-7)


@expects("assumes no ties", "assumes that follow-up", "get NaN for that set", "score leaves out")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "spearman", "horizon": 500},
        {"method": "copula"},
        {"method": "pearson"},
        {"estimator": "rrcca", "latent": False},
        {"estimator": "ipcw", "censoring": "independent", "adjust": "order"},
    ],
)
def test_two_censored_sets_give_ordinary_cca_on_any_measure(options):
    heart = sc.datasets.load_heart().assign(order=np.arange(69) * 29 % 69)
    x, y = ["age", "mismatch"], ["wait", sc.Surv("survival", "death")]
    fit = sc.multiset_cca(heart, {"x": x, "y": y}, criterion="genvar", **options)
    pair = sc.cca(heart, x, y, **options)
    assert_allclose(fit.mean_correlations, pair.correlations)
    pd.testing.assert_frame_equal(fit.transform(heart), pair.transform(heart), atol=1e-7)
    assert_allclose(fit.score(heart[20:]), pair.score(heart[20:]), atol=1e-7)


def test_sumcor_of_single_variables_finds_the_best_of_all_signs():
    for seed in range(5):
        data, sets = sample((1,) * 5, seed=seed, signal=0.2)
        matrix = data.corr().to_numpy()
        best = max(s @ matrix @ s for s in np.array(list(product([-1, 1], repeat=5))))
        fit = sc.multiset_cca(data, sets, constraint="var", method="pearson")
        assert fit.values[1] == pytest.approx(best)


def reduced_directions(matrix, sets, ranks):
    """Equation 5.29, and the directions taken back to the variables."""
    spans = [eigh(matrix.loc[v, v])[1][:, -r:] for v, r in zip(sets.values(), ranks, strict=True)]
    b = block_diag(*spans)
    values, vectors = eigh(b.T @ matrix.to_numpy() @ b, b.T @ block_part(matrix, sets) @ b)
    return values[::-1], b @ vectors[:, ::-1]


def test_ranks_reduce_each_set_to_its_leading_components():
    data, sets = sample((30, 8, 25), n=40)
    values, directions = reduced_directions(data.corr(), sets, (2, 8, 4))
    fit = sc.multiset_cca(data, sets, method="pearson", ranks={"c": 4, "a": 2})
    assert fit.ranks == {"a": 2, "b": 8, "c": 4}
    assert_allclose(fit.values, values[:2])
    assert_allclose(pd.concat(fit.weights.values()).abs(), np.abs(directions[:, :2]))


def folds_of(fit, data, seed, split):
    folds = fit.model.sample.folds(5, stream(seed, split))
    return [(data[folds != k].corr(), data[folds == k].corr()) for k in range(5)]


def held_out_sumcor(training, test, sets, ranks):
    """Equation 5.31, for the first two directions."""
    a = reduced_directions(training, sets, ranks)[1][:, :2]
    return np.diag(a.T @ test.to_numpy() @ a) / np.diag(a.T @ block_part(test, sets) @ a)


def test_rank_choice_and_test_follow_equations_5_31_to_5_33():
    data, sets = sample((6, 5, 7), seed=2)
    options = {"ranks": "cv", "rank_grid": range(2, 5), "n_components": 2, "rng": 7}
    fit = sc.multiset_cca(data, sets, method="pearson", **options)
    grid = list(product(range(2, 5), repeat=3))
    folds = folds_of(fit, data, 7, 0)
    values = np.array([[held_out_sumcor(*f, sets, ranks) for f in folds] for ranks in grid])
    means, scores = values.mean(axis=1), fit.rank_scores
    assert list(scores.index) == grid
    assert_allclose(scores["score"], means.sum(axis=1))
    assert tuple(fit.ranks.values()) == scores["smoothed"].idxmax()
    spread = means.std(axis=0, ddof=1)
    error = np.sqrt(2 * values.mean(axis=0).var(axis=0, ddof=1) / 5)
    excess = means.mean(axis=0) - 1
    statistic = np.minimum(excess / spread, norm.isf(t.sf(excess / error, 4)))
    frame = fit.test(n_splits=1).to_frame()
    assert_allclose(frame[["statistic", "spread", "fold_error"]].T, [statistic, spread, error])
    assert_allclose(frame["pvalue"], np.maximum.accumulate(norm.sf(statistic)))


def test_fixed_ranks_take_the_spread_over_splits():
    data, sets = sample((4, 5, 3), seed=5)
    fit = sc.multiset_cca(data, sets, method="pearson", ranks=2, criterion="genvar")
    splits = [folds_of(fit, data, 1, split) for split in range(3)]
    means = np.mean([[held_out_sumcor(*f, sets, (2, 2, 2)) for f in s] for s in splits], axis=1)
    frame = fit.test(rng=1, n_splits=3).to_frame()
    assert_allclose(frame["sumcor"], means.mean(axis=0))
    assert_allclose(frame["spread"], means.std(axis=0, ddof=1))


@expects("edge of the grid")
def test_ridge_scores_are_the_held_out_sumcor_and_skip_an_impossible_penalty():
    data, sets = sample((12, 14, 9), n=30)
    options = {"ridge": "cv", "ridge_grid": [0, 0.5, 4], "n_components": 1, "rng": 3}
    fit = sc.multiset_cca(data, sets, method="pearson", **options)
    folds, expected = fit.model.sample.folds(5, stream(3, 0)), {0.5: 0, 4.0: 0}
    for ridge, k in product(expected, range(5)):
        rows, test = data[folds != k], data[folds == k].corr()
        penalty = ridge * np.eye(35)
        a = eigh(rows.cov() + penalty, block_part(rows.cov(), sets) + penalty)[1][:, -1]
        a = a * rows.std().to_numpy()
        expected[ridge] += a @ test.to_numpy() @ a / (a @ block_part(test, sets) @ a) / 5
    assert fit.ridge_scores["score"].to_dict() == pytest.approx(expected)
    assert set(fit.ridge.values()) == {max(expected, key=expected.get)}


def test_cross_validated_correlations_average_refits_on_each_training_fold():
    data, sets = sample((3, 4, 3), seed=6)
    options = {"method": "pearson", "criterion": "maxvar", "ranks": 2}
    fit, found = sc.multiset_cca(data, sets, **options), []
    for split, k in product(range(2), range(5)):
        held = fit.model.sample.folds(5, stream(4, split)) == k
        a = stacked(sc.multiset_cca(data[~held], sets, **options), 2)
        found.append((data[held] / data[held].std() @ a).corr())
    result = fit.cross_validate(2, rng=4)
    assert_allclose(result.variate_correlations(2), np.mean(found, axis=0))
    row = result.to_frame().loc[2, "a", "c"]
    assert row["fold_spread"] == pytest.approx(np.std(found, axis=0, ddof=1)[0, 2])
    assert row["fitted"] == fit.variate_correlations(2).loc["a", "c"]


@expects("rejects the next too often")
def test_permutation_tests_compare_with_the_same_or_the_first_direction():
    data, sets = sample((3, 3, 3), n=40, signal=0.3)
    fit, null = sc.multiset_cca(data, sets, method="pearson"), []
    for number in range(30):
        rng, moved = stream(9, number), data.copy()
        for name in "bc":
            moved[sets[name]] = data[sets[name]].to_numpy()[rng.permutation(40)]
        null.append(reduced_directions(moved.corr(), sets, (3, 3, 3))[0][:3])
    null, found = np.array(null), {}
    for method, reference in {"perm1": null, "perm2": null[:, :1]}.items():
        test = fit.test(method, n_resamples=30, rng=9)
        found[method] = np.maximum.accumulate((1 + (reference >= fit.values.values).sum(0)) / 31)
        assert_allclose(test.to_frame()["pvalue"], found[method])
        assert_allclose(test.null_distribution, null[:, 0])
    assert found["perm1"][1] < found["perm2"][1]
    assert_allclose(
        fit.test("permutation", n_resamples=30, rng=9).components.pvalue, found["perm2"]
    )


def test_the_cross_validated_test_holds_its_level_where_splits_barely_differ():
    rejected, by_spread_alone = 0, 0
    for seed in range(40):
        data, sets = sample((1, 1, 1), seed=seed, signal=0)
        test = sc.multiset_cca(data, sets, method="pearson").test(rng=seed, n_splits=3, n_jobs=1)
        row = test.to_frame().loc[1]
        rejected += test.pvalue < 0.05
        by_spread_alone += row["sumcor"] - 1 > 1.645 * row["spread"]
    assert rejected <= 3 < by_spread_alone


@expects("Chance accounts", "held fixed")
@pytest.mark.parametrize("criterion", ["sumcor", "genvar"])
def test_bootstrap_refits_each_resample_and_aligns_it(criterion):
    data, sets = sample((3, 4, 3), n=120, signal=0)
    data[["v0", "v1", "v3", "v4", "v7", "v8"]] += data[["v9"]].to_numpy() * [1, -1, 1, 1, 1, -1]
    options = {"criterion": criterion, "method": "pearson", "ranks": 2}
    fit, values, weights = sc.multiset_cca(data, sets, **options), [], []
    for number in range(8):
        refit = sc.multiset_cca(
            data.iloc[stream(2, number).integers(120, size=120)], sets, **options
        )
        values.append(refit.values)
        likeness = refit.weights["b"].T @ fit.loadings["b"][1]
        k = likeness.abs().idxmax()
        weights.append(refit.weights["b"][k] * np.sign(likeness[k]))
    resampled, errors = fit.bootstrap(8, rng=2), np.std(values, axis=0, ddof=1)
    corrected = 2 * fit.values - np.mean(values, axis=0)
    assert_allclose(resampled.std_errors, errors)
    assert_allclose(
        resampled.conf_int(0.5)["low"],
        np.maximum(corrected - norm.ppf(0.75) * errors, criterion == "sumcor"),
    )
    found = resampled.coefficients("weights").xs((1, "b"), level=["component", "set"])
    assert_allclose(found["std_error"], np.std(weights, axis=0, ddof=1), atol=1e-8)
    percentile = fit.bootstrap(8, rng=2, interval="percentile").conf_int(0.5)
    assert_allclose(percentile["high"], np.quantile(values, 0.75, axis=0))


@expects("held fixed")
def test_bootstrap_follows_components_that_change_places():
    data, sets = sample((3, 4, 3), n=120, signal=1)
    fit = sc.multiset_cca(data, sets, method="pearson", ranks=2, n_components=2)
    with pytest.warns(sc.EstimationWarning, match="component 1 is close to the next"):
        draws = fit.bootstrap(8, rng=2).draws.values
    loadings = pd.concat(fit.loadings).to_numpy()
    for draw in draws:
        likeness = loadings.T @ fit.model.solution.unflatten(draw)["weights"]
        assert (np.diag(likeness) > 1).all()


def test_loess_is_the_local_quadratic_fit_with_tricube_weights():
    points = np.array(list(product(range(1, 5), range(2, 12, 2), range(3))), float)
    values, x = np.random.default_rng(0).normal(size=60), points / points.std(axis=0)
    expected = []
    for centre in x:
        z = x - centre
        distances = np.linalg.norm(z, axis=1)
        root = np.clip(1 - (distances / np.sort(distances)[29]) ** 3, 0, None) ** 1.5
        terms = np.column_stack([np.ones(60), z, (z[:, :, None] * z[:, None]).reshape(60, -1)])
        expected.append(np.linalg.lstsq(terms * root[:, None], values * root, 1e-9)[0][0])
    assert_allclose(loess(points, values), expected, atol=1e-7)
    assert_allclose(loess(points[:4], values[:4]), values[:4])
