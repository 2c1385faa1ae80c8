"""Fit one endpoint's survival, or its incidence, to a score.

It is the transformation model of the time on the score alone, with the shape of its errors
estimated. With many events the score enters by a natural spline, which is then made monotone.
"""

from dataclasses import replace

import numpy as np

from survcca._support import Floats, weighted_quantiles
from survcca.adjustment.flexible import natural_spline
from survcca.competing.unfolding import unfold
from survcca.data.sample import Sample
from survcca.data.surv import Censored
from survcca.data.variable import Variable
from survcca.model.conditional import VAGUE
from survcca.model.fits import FittedTime, Predictors, Time
from survcca.model.law import ErrorLaw
from survcca.model.sieve import Sieve
from survcca.model.transformation import Transformation
from survcca.scores.tables import Endpoint
from survcca.survival.margin import Axis, Margin

_DIGITS = 7
# From so many events, the score enters by a spline with knots at these quantiles.
_KNOT_SHARES = {
    2000: (0.02, 0.2, 0.35, 0.5, 0.65, 0.8, 0.98),
    300: (0.02, 0.3, 0.7, 0.98),
}
_SCORES = np.linspace(-4, 4, 33)
_MOST_TIMES = 100
_FAR = 100.0


def rounded(values: Floats) -> Floats:
    """To the digits that a file keeps, so that a score predicts the same once it is read back."""
    return np.reshape([float(f"{value:.{_DIGITS}g}") for value in values.ravel()], values.shape)


def _margin(time: Axis, scores: Floats, sample: Sample) -> tuple[Margin, Floats]:
    """The time and the scores, on the rows that a model takes."""
    rows = sample.rows
    variable = time.variable
    if variable.competes:
        variables = Variable.plain(None, scores), variable
        pair = replace(sample, variables=variables, n_covariates=0, design=None)
        unfolded = unfold(pair).sample(pair)
        rows = unfolded.rows
        scores, variable = unfolded.variables[0].values, unfolded.variables[1]
    margin = Margin(Axis(variable, time.horizon), rows.weights, rows.counts)
    return margin.within(variable.present), scores


def _fit(margin: Margin, columns: Floats) -> tuple[FittedTime, Floats]:
    """The fit, and the means of the columns, which it takes off."""
    predictors = Predictors.of(columns, margin.weights, None)
    time = Time(margin, ErrorLaw.with_prior(), np.full(len(columns), VAGUE))
    fit = (
        Transformation(time, predictors)
        if margin.axis.steps.is_simple
        else Sieve.alone(time, predictors)
    )
    fit.require_settled()
    return fit.fitted[0], columns @ predictors.shares


def _knots(scores: Floats, margin: Margin) -> Floats:
    """As many as the events and the ties of the scores allow; none for a straight line."""
    n_events = margin.counts @ margin.axis.steps.event
    for fewest, shares in _KNOT_SHARES.items():
        knots = np.unique(weighted_quantiles(scores, np.abs(margin.weights), np.array(shares)))
        if n_events >= fewest and len(knots) == len(shares):
            return knots
    return np.zeros(0)


def fit_endpoint(time: Axis, scores: Floats, sample: Sample) -> Endpoint:
    """For each row's score, which should not have been fitted to that row."""
    margin, scores = _margin(time, scores, sample)
    steps = margin.axis.steps
    knots = _knots(scores, margin)
    curved = len(knots) > 0
    grid = _SCORES if curved else _SCORES[[0, -1]]
    columns, at_grid = (natural_spline(x, knots) if curved else x[None] for x in (scores, grid))
    fitted, means = _fit(margin, columns)
    effects = _monotone(-fitted.beta @ (at_grid - means[:, None]))

    events = np.bincount(steps.code, margin.counts * steps.event, len(steps.times) + 1)[1:]
    kept = np.arange(len(steps.times))
    if len(kept) > _MOST_TIMES:  # closer at the ends, where h is steep or the events are few
        shares = (1 - np.cos(np.linspace(0, np.pi, _MOST_TIMES))) / 2
        kept = np.unique(weighted_quantiles(kept.astype(np.float64), events + 1e-9, shares)).astype(
            np.int64
        )
    heights = np.clip(fitted.edges[fitted.position[kept + 1]], -_FAR, _FAR)
    variable = time.variable
    assert isinstance(variable.spec, Censored)
    return Endpoint(
        variable.spec,
        float(rounded(np.array(fitted.shape))),
        grid,
        rounded(effects),
        steps.times[kept],
        rounded(heights),
        stepwise=len(kept) == len(steps.times),
        until=min(time.horizon, variable.extremes[1]),
        content=variable.content,
    )


def _monotone(effects: Floats) -> Floats:
    """From the middle outwards, in the direction that they take there."""
    middle = len(effects) // 2
    reach = max(len(effects) // 8, 1)
    sign = (
        1.0 if effects[min(middle + reach, len(effects) - 1)] >= effects[middle - reach] else -1.0
    )
    above = np.maximum.accumulate(sign * effects[middle:])
    below = np.minimum.accumulate(sign * effects[middle::-1])
    return sign * np.r_[below[:0:-1], above]
