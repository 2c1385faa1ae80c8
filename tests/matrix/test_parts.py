"""What a matrix gives without the whole of itself: a block, and a scorer that holds no rows."""

import pickle

import numpy as np
import pytest
from frames import S, T, clinic
from numpy.testing import assert_allclose

import survcca as sc
from survcca.data.variable import read_like

METHODS = ["kendall", "spearman", "pearson", "copula", "probit"]


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson"])
def test_a_block_is_that_part_of_the_matrix(method):
    fit = sc.corr(clinic(1, 150), ["a", "b", S, T], method=method, adjust="c", latent=True)
    block = fit.model.block(np.array([0, 1]), np.array([2, 3]))
    assert_allclose(block, fit.matrix.iloc[:2, 2:], atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_scorer_alone_scores_new_subjects(method):
    fit = sc.cca(clinic(2, 200), ["a", "b"], [S, T], method=method, adjust="c")
    stored = pickle.dumps(fit.model.source.scorer)
    for name in (b"Sample", b"Rows", b"Layout", b"Axis", b"Margin"):
        assert name not in stored
    scorer, new = pickle.loads(stored), clinic(3, 40)
    scores = scorer.scores(read_like(new, scorer.variables))
    variates = scores[:, :2] @ fit.x_weights.to_numpy()
    assert_allclose(variates, fit.transform(new).iloc[:, :2], atol=1e-10)
