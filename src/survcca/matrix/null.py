"""P-values from the variance that an estimate would have if nothing were associated.

A standard error from influence values is too small for a rare value, and an estimate can be biased
when censoring depends on a column. Rank scores suffer from neither.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from survcca._support import EMPTY, Floats, Ints, ratio
from survcca.adjustment.projection import Projection
from survcca.data.rows import Rows
from survcca.data.variable import ONE_SIDED
from survcca.engine.algebra import whitening
from survcca.inference.estimates import z_pvalues
from survcca.limits import require_memory
from survcca.matrix.matrix import Matrix
from survcca.survival.efficient import Periods
from survcca.survival.margin import Axis, on_common_rows
from survcca.survival.score_test import martingale_scores, residual_variances, score_statistics
from survcca.words import Message

_LEAST_SHARE = 0.75  # of the variance of a simple sample
_MOST_PRODUCTS = 400  # for which the rows' own covariance is found


def plain_scores(axis: Axis, weights: Floats, by_value: bool) -> Floats:
    """The `martingale_scores` of an axis; or, `by_value`, its standard scores and their squares."""
    if not by_value:
        return martingale_scores(axis.steps, weights)
    values = axis.values / np.abs(axis.values).max()
    values = (values - weights @ values / weights.sum()) * (weights > 0)
    values = ratio(values, np.sqrt(weights @ values**2 / weights.sum()))
    return np.array([values, values**2])


def _periods(matrix: Matrix, positions: Iterable[int]) -> Iterator[tuple[int, Periods]]:
    """Of the times with intervals or delayed entry, each with its number among the `positions`."""
    for number, axis in enumerate(matrix.tested_axes[k] for k in positions):
        if axis.variable.kind not in ONE_SIDED and Periods.apply_to(axis.steps):
            yield number, Periods(axis.steps, matrix.weights)


def rank_scores_of(matrix: Matrix, positions: Sequence[int], weights: Floats) -> tuple[Floats, int]:
    """The stacked `martingale_scores` of some variables, and the rows that covariates take up.

    For Pearson's correlation without censoring, the values are their own scores.
    """
    every = [*positions, *range(matrix.size, len(matrix.axes))]
    axes = [matrix.tested_axes[k] for k in every]
    scores = np.array(
        [plain_scores(a, weights * a.variable.present, matrix.is_pearson) for a in axes]
    )
    own = scores[: len(positions)]
    if not matrix.adjusted:
        own[:, 0] -= ratio(own[:, 0] @ weights, weights.sum())[:, None]
        return own, 0
    projection = _covariate_projection(matrix, scores[len(positions) :, 0], weights)
    residuals = projection.residuals(own[:, 0])
    if matrix.sample.is_flexible:
        for k, axis in enumerate(axes[: len(positions)]):
            own[k, 1] = residual_variances(residuals[k], own[k, 1], weights, axis.is_followed)
        own[:, 1] *= np.sqrt(weights.sum() / max(weights.sum() - 1 - projection.df, 1))
    else:
        own[:, 1] = 0.0  # a residual has no such variance; the Wald test stands in for it
    own[:, 0] = residuals
    return own, projection.df


def _covariate_projection(matrix: Matrix, ranked: Floats, weights: Floats) -> Projection:
    """On the scores of the covariates that are `ranked`, and on the design or the strata."""
    if not matrix.layout.by:
        return Projection.on(matrix.layout.design, weights, ranked)
    strata = np.zeros(len(weights), np.int64)
    for number, (rows, _) in enumerate(matrix.engine.strata):
        strata[rows] = number
    return Projection(ranked, weights, strata)


def _needs_wald(matrix: Matrix) -> bool:
    """Whether the ranks do not test just what was estimated, or straight lines may mislead them."""
    if matrix.sample.is_flexible:
        return matrix.engine.has_units and not matrix.is_pearson
    return matrix.adjusted or not (matrix.engine.tested_by_ranks or matrix.is_pearson)


def _score_matrix(matrix: Matrix) -> Floats:
    """The score test's z for every two variables, of which neither has a missing value."""
    scores, lost = rank_scores_of(matrix, range(matrix.size), matrix.weights)
    z = score_statistics(scores, scores, matrix.weights, matrix.sample.rows, lost)
    for k, periods in _periods(matrix, range(matrix.size)):
        z[k] = z[:, k] = z[k] * periods.boosts(scores[:, 0])
    return z


def _score_on_common_rows(matrix: Matrix, i: int, j: int) -> float:
    weights = on_common_rows(matrix.margins[i], matrix.margins[j])[0].weights
    scores, lost = rank_scores_of(matrix, (i, j), weights)
    return score_statistics(scores[:1], scores[1:], weights, matrix.sample.rows, lost)[0, 0]


def entry_pvalues(matrix: Matrix, wald: Callable[[], Floats]) -> Floats:
    """Of the upper entries: classical without censoring, and otherwise of the score test.

    Where the ranks do not test just what was estimated, the `wald` p-value must reject too.
    """
    rows, columns = matrix.upper
    classical = matrix.engine.has_classical_test
    score_matrix = cache(partial(_score_matrix, matrix))
    pvalues = np.full(len(rows), np.nan)
    z = np.zeros(len(rows))
    scored = np.zeros(len(rows), bool)
    for n, (i, j) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        x, y = matrix.axes[i], matrix.axes[j]
        if np.isnan(matrix.values[i, j]):
            continue
        if classical and not (x.censored or y.censored):
            pvalues[n] = matrix.engine.classical_pvalue(i, j, matrix.values[i, j])
            continue
        scored[n] = True
        if x.variable.complete and y.variable.complete:
            z[n] = score_matrix()[i, j]
        else:
            z[n] = _score_on_common_rows(matrix, i, j)
    pvalues[scored] = z_pvalues(z[scored])
    if scored.any() and _needs_wald(matrix):
        pvalues[scored] = np.fmax(pvalues, wald())[scored]
    return pvalues


def null_text(matrix: Matrix) -> str:
    """What `entry_pvalues` are."""
    if matrix.engine.has_classical_test and not matrix.layout.censored:
        return "the classical large-sample test"
    test = "the score test" if matrix.is_pearson else "the rank score test"
    if _needs_wald(matrix):
        return f"the larger of {test}'s and the Wald test's"
    return test


def _tail(value: float, mean: float, variance: float) -> tuple[float, float, float]:
    """Against the multiple of a chi-squared with these moments: statistic, df and p-value."""
    if min(mean, variance) <= EMPTY * mean:
        return 0.0, 1.0, 1.0
    df = 2 * mean * mean / variance
    return value * df / mean, df, float(chdtrc(df, value * df / mean))


def _block_test(
    value: float, a: Floats, b: Floats, counts: Floats, free: float
) -> tuple[float, float, float]:
    """Of `value`, the sum of the squared products of two sets of scores.

    It is the more cautious of two nulls. One rotates the rows at random. The other keeps each
    row's own size, as follow-up sets it.
    """
    traces, spreads = [], []
    for scores in (a * np.sqrt(counts), b * np.sqrt(counts)):
        products = scores @ scores.T if len(scores) <= len(counts) else scores.T @ scores
        traces.append(np.trace(products))
        spreads.append((products**2).sum() - traces[-1] ** 2 / free)
    mean = traces[0] * traces[1] / free
    variance = 2 * spreads[0] * spreads[1] / max((free - 1) * (free + 2), 1)
    sizes = (a * a).sum(axis=0) * (b * b).sum(axis=0)
    own_mean = float(counts @ sizes)
    own_variance = variance * (own_mean / max(mean, 1e-300)) ** 2
    if len(a) * len(b) <= _MOST_PRODUCTS:
        products = np.zeros((len(a) * len(b),) * 2)
        for rows in np.array_split(np.arange(len(counts)), 1 + len(counts) // 5000):
            terms = (a[:, None, rows] * b[None, :, rows]).reshape(len(products), -1)
            products += (terms * counts[rows]) @ terms.T
        own_variance = 2 * ((products**2).sum() - counts @ sizes**2)
    tests = [_tail(value, mean, variance)]
    if own_variance > EMPTY * own_mean**2:
        tests.append(_tail(value, own_mean, own_variance))
    return max(tests, key=lambda test: test[2])


def _unit_test(value: float, a: Floats, b: Floats, rows: Rows) -> tuple[float, float, float]:
    """The same sum, against the null that each independent unit's terms are as likely negated."""
    size = len(a) * len(b)
    floats = 2 * len(rows) * min(size, len(rows))
    require_memory(floats, "The score test", Message("Use fewer variables, or {call.bootstrap}."))
    if size <= len(rows):
        counts, terms, _ = rows.totals((a[:, None] * b).reshape(size, -1))
        sizes = (terms**2).sum(axis=1)
        whole = float((((terms.T * counts) @ terms) ** 2).sum())
    else:
        counts, products, _ = rows.totals(rows.totals((a.T @ a) * (b.T @ b)).values)
        sizes = products.diagonal()
        whole = float(counts @ products**2 @ counts)
    mean, variance = float(counts @ sizes), float(2 * (whole - counts @ sizes**2))
    # If rare values meet no event, the terms are all small and of one sign.
    least = (a * a @ rows.weights).sum() * (b * b @ rows.weights).sum() / rows.nobs
    raised = max(1.0, _LEAST_SHARE * rows.least_weight * least / max(mean, 1e-300))
    return _tail(value, mean * raised, variance * raised**2)


def set_tests(matrix: Matrix, x: Ints, y: Ints, penalties: Floats, count: int) -> Floats:
    """Score tests that two sets are unrelated beyond their first k components, for each k below
    `count`. Returns rows of statistics, degrees of freedom and p-values."""
    rows, counts = matrix.sample.rows, matrix.sample.rows.weights
    scores, lost = rank_scores_of(matrix, [*x, *y], matrix.weights)
    scores = ratio(scores[:, 0], np.sqrt(scores[:, 0] ** 2 @ counts)[:, None], EMPTY)
    own = scores[: len(x)], scores[len(x) :]
    cross = (own[0] * counts) @ own[1].T
    for view, where, others in ((cross, x, own[1]), (cross.T, y, own[0])):
        for k, periods in _periods(matrix, where):
            view[k] = periods.boost_matrix(others) @ view[k]
    u, v = (
        whitening((part * counts) @ part.T + np.diag(penalties[where]))[0]
        for where, part in zip((x, y), own, strict=True)
    )
    left, sizes, right = np.linalg.svd(u.T @ cross @ v)
    a, b, free = (u @ left).T @ own[0], right @ v.T @ own[1], counts.sum() - 1 - lost
    tests = [
        _block_test(value, a[k:], b[k:], counts, max(free - k, 1))
        if rows.is_simple
        else _unit_test(value, a[k:], b[k:], rows)
        for k, value in ((k, float(sizes[k:] @ sizes[k:])) for k in range(count))
    ]
    return np.transpose(tests)


def _pair_pvalues(matrix: Matrix) -> Floats:
    """The score test's p-value for every two sets: sets × sets, with ones on the diagonal."""
    sets = list(matrix.sample.sets.values())
    wide = sum(map(len, sets)) > matrix.sample.nobs / 2
    penalties = np.full(matrix.size, 1.0 * wide)
    pvalues = np.ones((len(sets), len(sets)))
    for i, j in combinations(range(len(sets)), 2):
        pvalues[i, j] = pvalues[j, i] = set_tests(matrix, sets[i], sets[j], penalties, 1)[2, 0]
    return pvalues


def sets_pvalue(matrix: Matrix) -> float:
    """For any number of sets: of the pair of them that is most clearly related, by Bonferroni."""
    pvalues = _pair_pvalues(matrix)
    return min(1.0, len(pvalues) * (len(pvalues) - 1) / 2 * float(pvalues.min()))


def each_set_pvalues(matrix: Matrix) -> tuple[Floats, Ints]:
    """That each set is related to no other, by Bonferroni; and the other that it is nearest to."""
    pvalues = _pair_pvalues(matrix)
    nearest = (pvalues + np.eye(len(pvalues))).argmin(axis=1)
    return np.minimum(1.0, (len(pvalues) - 1) * pvalues.min(axis=1)), nearest
