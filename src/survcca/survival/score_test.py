"""The score test that two variables are unrelated, from their rank scores.

The statistic is Σ wᵢ aᵢ bᵢ, where a and b are centred scores and w are the case weights. A censored
time's score is a weighted martingale residual (Prentice 1978; Cuzick 1982).
"""

import numpy as np

from survcca._support import EMPTY, Floats, ratio
from survcca.data.rows import Rows
from survcca.survival.curve import Curve, Steps
from survcca.survival.scores import imputed_ranks


def martingale_scores(steps: Steps, weights: Floats) -> Floats:
    """`imputed_ranks`, and the variance of each given its row's follow-up: 2 × rows.

    A score has mean zero given any column that the time is independent of, even if the censoring
    depends on that column. Its variance is Σ S(t−)² λ(t) (1 − λ(t)) over the event times at which
    the row is at risk. For intervals, and with a competing event, its square stands in. Both are
    zero for a row without weight.
    """
    scores = imputed_ranks(steps, weights) * (weights > 0)
    has_formula = steps.first is None and steps.first_event is None
    if not has_formula or (steps.is_simple and steps.event.all()):
        return np.array([scores, scores**2])
    curve = Curve(steps, weights)
    hazards = curve.hazards
    before = np.append(1.0, curve.renewed[:-1])
    totals = np.cumsum(before**2 * hazards * (1 - hazards))
    variances = totals[steps.code]
    if steps.start is not None:
        variances = variances - totals[steps.start]
    return np.array([scores, variances * (weights > 0)])


def residual_variances(
    residuals: Floats, variances: Floats, weights: Floats, followed: bool
) -> Floats:
    """The variance of each row's residual score, with the same total as their squares.

    For a time that is `followed`, it goes with the `variances` that follow-up gave its own scores.
    """
    if not followed:
        return residuals**2
    return variances * ratio(weights @ residuals**2, weights @ variances)


def product_variances(a: Floats, b: Floats, rows: Rows) -> Floats:
    """Of the weighted sum of each row of `a` times each of `b`, if its mean is zero.

    It is the sum of the squares of the independent units' own terms.
    """
    if rows.clusters is None:
        return (a * a * rows.weigh(rows.weights)) @ (b * b).T
    return np.transpose([rows.totals(a * one).variance for one in b])


def null_variance(
    exchanged: Floats, given_follow_up: Floats, rows: Rows, tolerance: float = 0.0
) -> Floats:
    """The variance of a score statistic under the null, which is the larger of two.

    `exchanged` is that over all permutations, which is right for rare values. Under sampling
    weights or clusters it is that of `product_variances`.

    `given_follow_up` is that given how long each row was followed, which is right when censoring
    depends on a column, or is shared. Under sampling weights it counts with the least of them. It
    has no say until it exceeds the other by the share `tolerance`.
    """
    return np.maximum(exchanged, given_follow_up * rows.least_weight / (1 + tolerance))


def score_statistics(a: Floats, b: Floats, weights: Floats, rows: Rows, lost: int = 0) -> Floats:
    """The z of each of the stack `a` of `martingale_scores` against each of the stack `b`.

    `lost` counts the degrees of freedom that covariates take up.
    """
    a_scores, a_variances = a[:, 0], a[:, 1]
    b_scores, b_variances = b[:, 0], b[:, 1]
    if rows.is_simple:
        free = max(weights.sum() - 1 - lost, 1)
        exchanged = np.outer(a_scores**2 @ weights, b_scores**2 @ weights) / free
    else:
        exchanged = product_variances(a_scores * (weights > 0), b_scores, rows)
    variances = null_variance(exchanged, (a_variances * weights) @ b_variances.T, rows)
    return ratio((a_scores * weights) @ b_scores.T, np.sqrt(variances), EMPTY)
