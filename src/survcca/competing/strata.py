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


def _regression(sample: Sample, weights: Floats) -> Projection:
    """On the design, and on the ranks of the other covariates and of a few plain columns."""
    usable = [
        k
        for k, variable in enumerate(sample.variables)
        if not variable.is_time and k not in sample.in_design
    ]
    covariates = [k for k in usable if k >= len(sample.labels)]
    few = len(usable) <= min(_MOST_COLUMNS, sample.nobs / _SUBJECTS_A_COLUMN)
    ranks = [_ranks(sample.variables[k].values, weights) for k in (usable if few else covariates)]
    return Projection.on(sample.design, weights, np.reshape(ranks, (-1, len(weights))))


def _follow_up_scores(clock: Clock, weights: Floats) -> Floats:
    """Of the censoring and of any entry, with mean zero and unit variance."""
    scores = [imputed_ranks(clock.censoring_steps, weights)]
    if clock.delayed:
        scores.append(_ranks(clock.start.astype(np.float64), weights))
    variances = np.square(scores) @ weights / weights.sum()
    return np.array(scores)[variances > EMPTY] / np.sqrt(variances[variances > EMPTY])[:, None]


def follow_up_strata(clock: Clock, sample: Sample) -> Ints:
    """Each row's group, from 0."""
    weights = sample.rows.weights * clock.present
    projection = _regression(sample, weights)
    scores = _follow_up_scores(clock, weights)
    one_group = np.zeros(len(weights), np.int64)
    if not (projection.df and len(scores)):
        return one_group
    fitted = scores - projection.residuals(scores)
    explained, directions = np.linalg.eigh((fitted * weights) @ fitted.T)
    if chdtrc(len(scores) * projection.df, explained.sum()) > _LEVEL:
        return one_group
    count = int(np.clip(np.cbrt(sample.nobs) / (3 if clock.delayed else 1.5), 2, _MOST_STRATA))
    return _groups((directions[:, -1] @ fitted).round(9), weights, count)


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
