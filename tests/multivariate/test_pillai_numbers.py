"""The search, gradient and estimator of `max_pillai` against transcriptions of the paper."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survcca.multivariate.pillai.model import default_step, gradient, one_step
from survcca.multivariate.pillai.search import (
    X,
    Y,
    columns,
    exhaustive,
    greedy,
    prefixes,
    root_trace,
    whole,
)


def draw(seed, n=60, p=7, q=6):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, p + q)) + 0.6 * rng.normal(size=(n, 2)) @ rng.normal(
        size=(2, p + q)
    )
    return values[:, :p].copy(), values[:, p:].copy()


def trace(x, y, weights=None):
    """Equation 2."""
    s, p = np.cov(np.hstack([x, y]).T, aweights=weights, ddof=0), x.shape[1]
    return np.trace(np.linalg.solve(s[:p, :p], s[:p, p:]) @ np.linalg.solve(s[p:, p:], s[p:, :p]))


def slow_greedy(x, y, sparsity):
    options = [([k], [j]) for k in range(x.shape[1]) for j in range(y.shape[1])]
    traces = []
    while options:
        ks, js = max(options, key=lambda option: trace(x[:, option[0]], y[:, option[1]]))
        traces.append(trace(x[:, ks], y[:, js]))
        options = [
            ([*ks, k], js) for k in range(x.shape[1]) if k not in ks and len(ks) < sparsity[0]
        ]
        options += [
            (ks, [*js, j]) for j in range(y.shape[1]) if j not in js and len(js) < sparsity[1]
        ]
    return ks, js, traces


def printed_gradient(x, y, n_fit):
    """Equations 4 and 5."""
    x, y, p = x - x[:n_fit].mean(axis=0), y - y[:n_fit].mean(axis=0), x.shape[1]
    s = np.cov(np.hstack([x, y])[:n_fit].T, ddof=0)
    a, b, c = np.linalg.inv(s[:p, :p]), np.linalg.inv(s[p:, p:]), s[:p, p:]
    root = np.sqrt(trace(x[:n_fit], y[:n_fit]))
    values = [
        -u @ a @ c @ b @ c.T @ a @ u - v @ b @ c.T @ a @ c @ b @ v + 2 * v @ b @ c.T @ a @ u
        for u, v in zip(x, y, strict=True)
    ]
    return root, np.array(values) / (2 * root)


@pytest.mark.parametrize("sparsity", [(1, 1), (1, 4), (4, 1), (3, 3), (7, 6)])
@pytest.mark.parametrize("seed", range(3))
def test_greedy_search_is_algorithm_1(seed, sparsity):
    x, y = draw(seed)
    steps = list(greedy(whole(x, y), sparsity))
    ks, js, traces = slow_greedy(x, y, sparsity)
    assert (columns(steps, X), columns(steps, Y)) == (ks, js)
    assert_allclose(np.cumsum([step.increment for step in steps]), [0, *traces], atol=1e-12)


@pytest.mark.parametrize("sparsity", [(1, 1), (1, 3), (2, 2), (3, 1), (5, 2)])
def test_exhaustive_search_finds_the_best_subsets(sparsity):
    x, y = draw(4, p=6, q=5)
    best = max(
        (trace(x[:, ks], y[:, js]), ks, js)
        for ks in combinations(range(6), sparsity[0])
        for js in combinations(range(5), sparsity[1])
    )
    steps = list(exhaustive(whole(x, y), sparsity))
    assert root_trace(steps) ** 2 == pytest.approx(best[0], abs=1e-12)
    assert tuple(tuple(sorted(columns(steps, side))) for side in (X, Y)) == best[1:]


def test_exhaustive_search_finds_a_difference_that_greedy_misses():
    a, b, c, d = np.random.default_rng(0).normal(size=(4, 200))
    x, y = np.c_[10 * a + b, 10 * a - b, b + c, b + d], b[:, None] + 0.1 * c[:, None]
    rows = whole(x, y)
    assert sorted(columns(list(exhaustive(rows, (2, 1))), X)) == [0, 1]
    assert root_trace(list(greedy(rows, (2, 1)))) < 0.9


@pytest.mark.parametrize("parallel", [False, True])
def test_best_pair_of_each_prefix_across_tiles(parallel):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(50, 300)) + 1e3, rng.normal(size=(50, 801))
    order, stops = rng.permutation(50), [10, 11, 25, 40, 50]
    for stop, rows in zip(stops, prefixes(x, y, order, stops, parallel=parallel), strict=True):
        squares = np.corrcoef(x[order[:stop]].T, y[order[:stop]].T)[:300, 300:] ** 2
        assert rows.pair == np.unravel_index(squares.argmax(), squares.shape)


@pytest.mark.parametrize(("p", "q"), [(1, 1), (3, 2), (2, 4)])
def test_gradient_is_the_derivative_along_a_point_mass(p, q):
    x, y = draw(2, n=30, p=p, q=q)
    root, values = gradient(x, y, 20)
    base, h = np.r_[np.full(20, 1 / 20), np.zeros(10)], 1e-6

    def moved(row, by):
        return np.sqrt(trace(x, y, (1 - by) * base + by * (np.arange(30) == row)))

    # One-sided and of second order, since a new row cannot take a negative weight.
    slopes = [(4 * moved(i, h) - moved(i, 2 * h) - 3 * moved(i, 0)) / (2 * h) for i in range(30)]
    assert root == pytest.approx(moved(0, 0))
    assert_allclose(values, slopes, atol=1e-6)
    assert values[:20].mean() == pytest.approx(0, abs=1e-12)


def test_gradient_at_zero_correlation_is_the_product_of_the_scores():
    x, y = np.array([[1.0, 1, -1, -1, 2]]).T, np.array([[1.0, -1, 1, -1, 3]]).T
    root, values = gradient(x, y, 4)
    assert root == pytest.approx(0, abs=1e-15)
    assert_allclose(abs(values), [1, 1, 1, 1, 6])


@pytest.mark.parametrize(("n", "step"), [(25, 1), (61, 7), (90, 20)])
def test_estimator_is_equations_9_and_10(n, step):
    x, y = draw(3, n=n, p=4, q=3)
    order = np.random.default_rng(0).permutation(n)
    first, terms, spreads = -(-n // 2), [], []
    for j in range(first, n):
        if (j - first) % step == 0:
            ks, js, _ = slow_greedy(x[order[:j]], y[order[:j]], (2, 2))
            root, values = printed_gradient(x[order][:, ks], y[order][:, js], j)
            spread = values[:j].std()
        terms.append(root + values[j])
        spreads.append(spread)
    harmonic = 1 / np.mean(1 / np.array(spreads))
    weights = harmonic / np.array(spreads)
    statistic = np.mean(weights * terms)

    (ours,) = one_step(x, y, order, [(2, 2)], step=step)
    assert_allclose(ours[:3], [statistic, harmonic / np.sqrt(n - first), n - first], rtol=1e-10)
    (wider,) = one_step(x, y, order, [(2, 2)], step=step, variance="held-out")
    held_out = np.std(weights * (terms - statistic), ddof=1) / np.sqrt(n - first)
    assert_allclose(wider[:2], [statistic, max(held_out, ours.std_error)], rtol=1e-10)


def test_rows_before_a_variable_varies_are_not_scored():
    x, y = draw(5, n=40, p=1, q=2)
    x[:27] = 0.1
    assert one_step(x, y, np.arange(40), [(1, 1)], step=5)[0].n_scored == 10


def test_default_step_bounds_the_number_of_selections():
    assert [default_step(n) for n in (50, 2000, 2001, 100_000)] == [20, 20, 21, 1000]
