"""Groups of subjects whose follow-up is alike.

A subject who is ruled out is given the follow-up of others. If that depends on a column, those
others must be like the subject in it. So the scores of the censoring, and of any entry, are
regressed on the columns, and the subjects are grouped by the fitted values.
"""

import numpy as np
from scipy.special import chdtrc

from survcca._support import EMPTY, Floats, Ints, weighted_quantiles
from survcca.adjustment.projection import Projection
from survcca.competing.clock import Clock
from survcca.data.sample import Sample
from survcca.survival.curve import Steps
from survcca.survival.scores import imputed_ranks

_LEVEL = 0.01  # without this much evidence of dependence, all subjects are one group
_MOST_COLUMNS = 20  # of the analysed ones; with more, only the covariates are used
_SUBJECTS_A_COLUMN = 15
_MOST_STRATA = 12
_QUANTILES = 1000
_ROUNDS = 20


def _ranks(values: Floats, weights: Floats) -> Floats:
    """A missing value has the middle rank."""
    present = ~np.isnan(values)
    steps = Steps.of_events(np.nan_to_num(values), np.ones(len(values), bool))
    return imputed_ranks(steps, weights * present) * present


def _plain_columns(sample: Sample) -> list[int]:
    """The positions of those that are not in the design."""
    return [
        k
        for k, variable in enumerate(sample.variables)
        if not variable.is_time and k not in sample.in_design
    ]


def tests_every_column(sample: Sample) -> bool:
    """Whether the columns are few enough for follow-up to be regressed on them all."""
    return len(_plain_columns(sample)) <= min(_MOST_COLUMNS, sample.nobs / _SUBJECTS_A_COLUMN)


def _regression(sample: Sample, weights: Floats) -> Projection:
    """On the design, and on the ranks of the other covariates and of a few plain columns."""
    used = _plain_columns(sample)
    if not tests_every_column(sample):
        used = [k for k in used if k >= len(sample.labels)]
    ranks = [_ranks(sample.variables[k].values, weights) for k in used]
    return Projection.on(sample.design, weights, np.reshape(ranks, (-1, len(weights))))


def _index(scores: list[Floats], sample: Sample, weights: Floats) -> Floats | None:
    """The combination of the columns that best predicts some scores of follow-up, whose means are
    zero; None if there is little evidence that any does."""
    projection = _regression(sample, weights)
    variances = np.square(scores) @ weights / weights.sum()
    varies = variances > EMPTY
    if not (projection.df and varies.any()):
        return None
    standard = np.array(scores)[varies] / np.sqrt(variances[varies])[:, None]
    fitted = standard - projection.residuals(standard)
    explained, directions = np.linalg.eigh((fitted * weights) @ fitted.T)
    if chdtrc(len(standard) * projection.df, explained.sum()) > _LEVEL:
        return None
    return directions[:, -1] @ fitted


def follow_up_depends(clock: Clock, sample: Sample) -> bool:
    """Whether censoring or entry depends on the columns, among all who could have entered."""
    weights = sample.rows.weights * clock.present
    scores = [imputed_ranks(clock.censoring_steps, weights)]
    if clock.delayed:
        scores.append(imputed_ranks(clock.entry_steps, weights))
    return _index(scores, sample, weights) is not None


def follow_up_strata(clock: Clock, sample: Sample) -> Ints:
    """Each row's group, from 0."""
    weights = sample.rows.weights * clock.present
    scores = [imputed_ranks(clock.censoring_steps, weights)]
    if clock.delayed:
        scores.append(_ranks(clock.start.astype(np.float64), weights))
    if (index := _index(scores, sample, weights)) is None:
        return np.zeros(len(weights), np.int64)
    count = int(np.clip(np.cbrt(sample.nobs) / (3 if clock.delayed else 1.5), 2, _MOST_STRATA))
    return _groups(index.round(9), weights, count)


def _groups(index: Floats, weights: Floats, count: int) -> Ints:
    """At most `count` ranges of an index, by k-means, so that their ends fall in any gaps."""
    points = weighted_quantiles(index, weights, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    low, high = np.quantile(points, [0.5 / count, 1 - 0.5 / count])
    centres = np.linspace(low, high, count)
    if len(np.unique(points)) <= count:
        centres = np.unique(points)
    for _ in range(_ROUNDS):
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, points)
        centres = np.array([points[nearest == k].mean() for k in np.unique(nearest)])
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, index)
