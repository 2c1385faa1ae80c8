"""Sparse CCA: its optimality conditions, the wide route, and inference that is honest."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from expected import expects
from matplotlib.figure import Figure

import survcca as sc
from benchmarks.studies.sparse import cohort, design
from survcca.cli import main
from survcca.multivariate.sparse import lasso, model

pytestmark = expects("never selected", "as large as their ties allow")


def study(size=30, rho=0.8, n=200, seed=0):
    return cohort(design(size, rho)[0], n, np.random.default_rng(seed))


def shrunk(data, variables, **options):
    matrix = sc.corr(data, variables, latent=True, **options).matrix.to_numpy()
    return 0.99 * matrix + 0.01 * np.eye(len(matrix))


def assert_solves_the_lasso(block, target, w, penalty):
    raw = w * (w @ target - penalty * np.abs(w).sum())  # the length that is best along w
    slopes = target - block @ raw
    assert w @ block @ w == pytest.approx(1)
    assert slopes[w != 0] == pytest.approx(penalty * np.sign(w[w != 0]), abs=1e-7)
    assert np.abs(slopes).max() <= penalty + 1e-7


@pytest.mark.parametrize("penalty", [0.1, (0.15, 0), "bic", "cv"], ids=str)
def test_each_set_solves_its_lasso(penalty):
    data, genes, times = study()
    fit, matrix = (
        sc.sparse_cca(data, genes, times, penalty=penalty, rng=0),
        shrunk(data, genes + times),
    )
    a, b, (x, y) = fit.x_weights[1].to_numpy(), fit.y_weights[1].to_numpy(), fit.penalties.loc[1]
    assert_solves_the_lasso(matrix[:30, :30], matrix[:30, 30:] @ b, a, x)
    assert_solves_the_lasso(matrix[30:, 30:], matrix[30:, :30] @ a, b, y)
    assert fit.correlations[1] == pytest.approx(a @ matrix[:30, 30:] @ b)
    assert set(fit.x_selected) >= {0, 7, 14, 21, 29} >= set(fit.x_selected[:4])


def test_three_sets_each_solve_against_the_sum_of_the_others():
    data, genes, times = study()
    fit = sc.multiset_cca(data, {"a": genes[:12], "b": genes[12:], "c": times}, penalty=0.12)
    matrix, w = shrunk(data, genes + times), pd.concat(fit.weights)[1].to_numpy()
    for own in (slice(12), slice(12, 30), slice(30, 34)):
        block = matrix[own, own]
        assert_solves_the_lasso(block, matrix[own] @ w - block @ w[own], w[own], 0.12)
    assert fit.values[1] == pytest.approx(w @ matrix @ w / 3)
    assert eval(fit.call, {"sc": sc, "data": data}).selected == fit.selected


@pytest.mark.parametrize(
    "options", [{}, {"method": "pearson"}, {"method": "probit", "adjust": [9]}]
)
def test_no_penalty_is_cca(options):
    data, _, times = study()
    arguments = data, [0, 7, 3], times[:3] if options.get("method") != "pearson" else [14, 1, 8]
    dense = sc.cca(*arguments, **{"method": "kendall"} | options)
    sparse = sc.sparse_cca(*arguments, penalty=0, n_components=3, **options)
    pd.testing.assert_series_equal(sparse.correlations, dense.correlations)
    pd.testing.assert_frame_equal(sparse.x_weights, dense.x_weights, atol=1e-7)
    pd.testing.assert_frame_equal(sparse.transform(data), dense.transform(data), atol=1e-7)


def test_bic_takes_the_best_penalty_on_its_path():
    data, genes, times = study()
    matrix = shrunk(data, genes + times)
    block, target = matrix[:30, :30].copy(), matrix[:30, 30].copy()
    penalties, weights = lasso.path(block, target, 99)
    k, left = (weights != 0).sum(axis=1), 1 + ((weights @ block - 2 * target) * weights).sum(axis=1)
    bic = 200 * np.log(200 * left / (200 - k)) + k * np.log(200)
    assert lasso.by_bic(block, target, 1.0, 200.0) == pytest.approx(penalties[bic.argmin()])


def test_a_wide_set_needs_no_whole_matrix(monkeypatch):
    """Gene 1 is unrelated to the times, and enters only to clean gene 0 of noise."""
    data, genes, times = study(60, n=400)
    data[1] = np.random.default_rng(1).standard_normal(400)
    data[0] = np.log(data[0]) + 1.5 * data[1]
    options = {"penalty": (0.03, 0.02), "n_components": 2, "adjust": [59]}
    whole = sc.sparse_cca(data, genes[:59], times, **options)
    monkeypatch.setattr(model, "MOST_WHOLE", 20)
    monkeypatch.setattr("survcca.matrix.matrix._BLOCK_ROWS", 25)
    monkeypatch.setattr(model, "_CANDIDATES", 12)
    wide = sc.sparse_cca(data, genes[:59], times, **options | {"n_components": 1})
    assert 1 in wide.x_selected
    assert 1 not in wide.model._candidates.positions
    assert len(wide.model.solution[0].positions) < 50
    assert wide.x_weights[1].tolist() == pytest.approx(whole.x_weights[1].tolist(), abs=1e-6)
    for component in whole.model.solution[1]:  # the slopes that the wide route checks
        slopes = whole.model.solution[0].matrix[:59] @ component.pulls[0]
        assert np.abs(slopes).max() == pytest.approx(0.03, abs=1e-7)


def test_an_empty_selection_is_an_answer():
    data, genes, times = study(rho=0, n=80)
    fit = sc.sparse_cca(data.assign(flat=1.0), [*genes, "flat"], times, penalty=0.9)
    assert (fit.x_selected, fit.y_selected, fit.correlations[1], len(fit.to_frame())) == (
        [],
        [],
        0,
        0,
    )
    assert "No variable was selected" in str(fit.summary())
    assert "never selected: 'flat'" in fit.warnings[-1]
    assert not fit.transform(data).any(axis=None)
    assert (fit.score(data)[1], fit.test(n_resamples=3, rng=0).pvalue) == (0, 1)
    assert fit.cross_validate(rng=0).correlations[1] == 0
    assert "could not" not in fit.bootstrap(2, rng=0).to_html()


def test_held_out_correlations_and_the_test_are_not_fooled_by_selection():
    noise, signal = (sc.sparse_cca(*study(40, rho, 120), penalty=0.1) for rho in (0, 0.8))
    assert noise.correlations[1] > 0.35 > 0.2 > abs(noise.cross_validate(rng=0).correlations[1])
    assert abs(noise.score(study(40, 0, 600, 1)[0])[1]) < 0.12
    assert noise.test(n_resamples=19, rng=0).pvalue > 0.1
    assert signal.test(n_resamples=19, rng=0).pvalue == 0.05
    assert 0.5 < signal.cross_validate(rng=0).correlations[1] < signal.correlations[1]
    only = study(40, 0.8, 600, 1)[0].drop(columns=set(range(40)) - set(signal.x_selected))
    assert 0.6 < signal.score(only)[1] < 0.85


def test_the_bootstrap_says_how_often_each_is_selected():
    fit = sc.sparse_cca(*study(), penalty="bic").bootstrap(15, rng=0)
    often, true = pickle.loads(pickle.dumps(fit)).selection_frequencies, [0, 7, 14, 21, 29]
    assert often[true].min() > 0.75 > 0.5 > often.iloc[:30].drop(true).mean()
    assert len(fit.plot("frequencies", ax=Figure().subplots(), top=9).get_yticklabels()) == 9
    legend = fit.plot("path", ax=Figure().subplots(), top=5).get_legend()
    assert {int(text.get_text()) for text in legend.get_texts()} == set(true)
    assert json.loads(json.dumps(fit.to_dict()))["selected"]["x"] == fit.x_selected


def test_the_command(capsys):
    line = "sparse-cca --example colon --x age nodes extent --y death_time:death --penalty bic 0"
    assert main([*line.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["selected"]["x"][:2] == ["nodes", "extent"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, g, t: sc.sparse_cca(d, g, t, penalty=-1), "penalty must be"),
        (lambda d, g, t: sc.sparse_cca(d, g, t, penalty="aic"), "penalty must be"),
        (lambda d, g, t: sc.sparse_cca(d[:30], g, t, penalty=0), "too many for 30 subjects"),
        (lambda d, g, t: sc.sparse_cca(d, g, t, n_components=5), "maximum here is 4"),
        (lambda d, g, t: sc.sparse_cca(d.assign(k=1), ["k"], t), "variable of set 'x' varies"),
        (lambda d, g, t: sc.sparse_cca(d, g[1:], t, adjust=[0]).test("permutation"), "split"),
        (lambda d, g, t: sc.multiset_cca(d, {"a": g, "b": t}, penalty=1, ranks=2), "Leave those"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sc.DataError, match=message):
        call(*study())


def test_the_transformer_feeds_a_cox_model():
    from lifelines import CoxPHFitter

    from survcca.sklearn import SparseScores

    (data, genes, times), new = study(), study(seed=1)[0]
    step = SparseScores(endpoints=times).fit(data[genes], data.drop(columns=genes))
    scored = new[["t0", "e0"]].assign(score=step.transform(new[genes])[:, 0])
    cox = CoxPHFitter().fit(scored, "t0", "e0")
    assert cox.params_["score"] < 0
    assert cox.concordance_index_ > 0.65


def test_the_transformer_passes_scikit_learns_checks():
    from sklearn.utils.estimator_checks import check_estimator

    from survcca.sklearn import SparseScores

    check_estimator(SparseScores(), on_skip=None)
