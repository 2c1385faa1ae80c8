"""The kernels for uncensored columns, and the dominance sums, against scipy and all pairs."""

import numpy as np
import pytest
from kernel_inputs import assert_gradient, counts_for, draw, margin_of, pair_of
from numpy.testing import assert_allclose, assert_array_equal
from oracles import times
from scipy import stats

from survcca.errors import UndefinedError
from survcca.pairwise import complete, pearson, signs
from survcca.pairwise.dominance import Dominance, sums_above, sums_below
from survcca.survival.margin import Columns

MATRICES = [
    (pearson.pearson_matrix, stats.pearsonr),
    (complete.spearman_matrix, stats.spearmanr),
    (complete.kendall_matrix, stats.kendalltau),
]
PAIRS = [(complete.spearman_pair, stats.spearmanr), (complete.kendall_pair, stats.kendalltau)]


def columns_of(values):
    return Columns([margin_of(times(row)).axis for row in values])


def table(n):
    """Four variables, from binary to untied."""
    rng = np.random.default_rng(n)
    normal = rng.normal(size=n) + rng.normal(size=(4, n))
    return np.stack([normal[0] > 0, normal[1].round(), normal[2].round(1), normal[3]])


@pytest.mark.parametrize(("matrix", "classical"), MATRICES)
@pytest.mark.parametrize(("n", "factor"), [(20, 1), (150, 1), (150, 3)])
def test_matrices_equal_scipy_on_repeated_rows(n, factor, matrix, classical):
    values, counts = table(n), counts_for(n, n) * factor
    rows = np.repeat(values, counts.astype(int), axis=1)
    expected = [[classical(a, b).statistic for a in rows] for b in rows]
    assert_allclose(matrix(columns_of(values), counts, False), expected, atol=1e-12)
    assert_array_equal(values, table(n))


@pytest.mark.parametrize("n", [2, 63, 64, 65, 129])
def test_bits_and_tree_equal_the_sum_over_all_pairs(n):
    columns = columns_of(table(n))
    pairs = np.sign(columns.levels[:, :, None] - columns.levels[:, None, :]).reshape(4, -1)
    by_tree = np.zeros((4, 4))
    for row in range(4):
        signs.products_by_tree(columns.levels, columns.orders, np.ones(n), by_tree, row)
    assert_array_equal(by_tree, pairs @ pairs.T / 2)
    assert_array_equal(signs.products_by_bits(columns.levels), pairs @ pairs.T / 2)


def test_threads_give_the_same_matrix():
    columns, weights = columns_of(np.random.default_rng(0).normal(size=(20, 3000))), np.ones(3000)
    serial = complete.kendall_matrix(columns, weights, False)
    assert_array_equal(complete.kendall_matrix(columns, weights, True), serial)


@pytest.mark.parametrize("matrix", [matrix for matrix, _ in MATRICES])
def test_a_column_that_the_weights_leave_constant_is_nan(matrix):
    columns = columns_of([[0.1, 0.1, 0.1, 7], [1, 2, 3, 4], [2, 1, 4, 3]])
    result = matrix(columns, np.array([1.0, 2.0, 4.0, 0.0]), False)
    assert np.isnan(result[0]).all()
    assert np.isfinite(result[1:, 1:]).all()


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 1e9), (1e-10, 0), (1e200, 0), (1e-200, 0)])
def test_pearson_does_not_depend_on_unit_or_origin(factor, shift):
    values = table(40)
    moved = np.vstack([values[:3], values[3] * factor + shift])
    result = pearson.pearson_matrix(columns_of(moved), np.ones(40), False)
    assert_allclose(result, np.corrcoef(values), atol=1e-12)


@pytest.mark.parametrize(("measure", "classical"), PAIRS)
@pytest.mark.parametrize("tied", [True, False])
def test_pairs_equal_scipy_and_finite_differences(tied, measure, classical):
    (x, y), counts = draw(0, censored=False, tied=tied), counts_for(0)
    expected = classical(x.repeat(counts).values, y.repeat(counts).values).statistic
    assert measure(pair_of(x, y, counts)).value == pytest.approx(expected, abs=1e-13)
    assert_gradient(measure, x, y, counts)


def test_tau_b_in_fractions():
    pair = pair_of(times([1, 1, 2, 2, 3, 3]), times([1, 2, 1, 3, 2, 3]))
    assert complete.kendall_pair(pair).value == pytest.approx(5 / 12, abs=1e-15)


@pytest.mark.parametrize("measure", [measure for measure, _ in PAIRS])
def test_a_constant_in_a_pair_is_named(measure):
    with pytest.raises(UndefinedError, match="'x' is constant"):
        measure(pair_of(times([1, 1, 2]), times([1, 2, 3]), [1, 3, 0]))


@pytest.mark.parametrize("seed", range(3))
def test_dominance_sums_equal_the_sums_over_all_pairs(seed):
    a, b, a_floor, b_floor = np.random.default_rng(seed).integers(-4, 5, size=(4, 40))
    values, pairs = counts_for(seed, 40), Dominance(a, b, a_floor, b_floor)
    holds = (a > a_floor[:, None]) & (b > b_floor[:, None])
    assert_array_equal(pairs.forward(values), holds @ values)
    assert_array_equal(pairs.backward(values), values @ holds)
    assert_array_equal(sums_above(a + 4, values), (a > a[:, None]) @ values)
    assert_array_equal(sums_below(a + 4, values), (a < a[:, None]) @ values)
