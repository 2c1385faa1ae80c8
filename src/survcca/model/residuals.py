"""Each variable's residual in its own regression on a design of covariates.

A time is regressed by the transformation model, h(T) = γ′d + ε. Its residual is the normal score of
ε, censored and entered where the time is. If the model holds, that is independent of the design
whatever the censoring depends on, as in the rank tests of Tsiatis (1990). Any other variable has
the least-squares residual of its normal scores.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from survcca._support import Floats, Ints
from survcca.adjustment.projection import Projection
from survcca.competing.unfolding import Unfolding
from survcca.data.design import Design
from survcca.data.sample import Sample
from survcca.data.variable import Kind
from survcca.errors import UndefinedError
from survcca.model.conditional import VAGUE
from survcca.model.fits import Predictors, Time
from survcca.model.law import ErrorLaw
from survcca.model.sieve import Sieve
from survcca.model.transformation import Transformation
from survcca.survival.curve import Steps
from survcca.survival.margin import Axis, Margin
from survcca.survival.normal_scores import interval_means, level_scores
from survcca.survival.scores import imputed_ranks

_DIGITS = 9  # so that rows which are alike stay tied, whatever rounding they met
_FAR = 40.0  # a normal score beyond any that is finite


def on_design(margin: Margin, design: Design, law: ErrorLaw) -> tuple[Time, Predictors]:
    """What a fit of one variable on a design alone is given."""
    no_columns = np.zeros((0, len(margin.weights)))
    by_knots = not margin.axis.steps.is_simple
    predictors = Predictors.of(no_columns, margin.weights, design, as_columns=by_knots)
    return Time(margin, law, np.full(predictors.z.shape[1], VAGUE)), predictors


def time_residual(axis: Axis, design: Design, weights: Floats, counts: Floats) -> Axis:
    """The residual of a time, or of a column that is cut like one.

    Where the regression does not exist, it is the axis itself.
    """
    variable = axis.variable
    exact = axis if axis.grid is None else Axis(variable, axis.horizon)
    margin = Margin(exact, weights, counts).within(variable.present)
    time, predictors = on_design(margin, design, ErrorLaw.with_prior())
    entry = None
    try:
        if exact.steps.is_simple:
            fit = Transformation(time, predictors)
            errors = fit.residuals
            shape = fit.fitted[0].shape
        else:
            sieve = Sieve.alone(time, predictors)
            sieve.require_settled()
            errors, entry = sieve.errors(0)
            shape = sieve.fitted[0].shape
    except UndefinedError:
        return axis
    low, high, point = time.law.normal_intervals(errors, shape)
    ended = exact.steps.event
    if exact.steps.first is None:  # an event that ties is at the mean of its step
        low = np.where(ended & ~point, interval_means(low, high), low)
        point = ended
    high = np.where(ended, np.where(point, low, np.minimum(high, _FAR)), np.inf)
    low = np.where(variable.present, np.maximum(low, -_FAR), np.nan)
    if entry is not None and variable.entry is not None:
        entry = np.maximum(time.law.normal_scores(entry, shape)[0], -2 * _FAR)
        entry = np.minimum(entry, low - 10.0 ** (1 - _DIGITS))
    else:
        entry = None
    kind = variable.kind if variable.is_time else Kind.RIGHT_CENSORED
    residual = replace(variable, kind=kind, low=low, high=high, entry=entry)
    return Axis(residual.mapped(lambda values: values.round(_DIGITS)))


def score_residuals(levels: Ints, projection: Projection) -> Floats:
    """Of the normal scores of each row of dense ranks."""
    scores = np.array([level_scores(level, projection.weights)[level] for level in levels])
    return projection.residuals(scores).round(_DIGITS)


def residual_axis(axis: Axis, sample: Sample, on_all_rows: Projection) -> Axis:
    """The residual of any variable on a sample's design, under the sample's own weights."""
    rows = sample.rows
    variable = axis.variable
    assert sample.design is not None
    if axis.censored or axis.horizon < np.inf:
        return time_residual(axis, sample.design, rows.weights, rows.counts)
    projection = on_all_rows
    if not variable.complete:
        projection = Projection.on(sample.design, rows.weights * variable.present)
    values = np.where(variable.present, score_residuals(axis.level[None], projection)[0], np.nan)
    return Axis(replace(variable, low=values, high=values, categories=None))


def scored_axis(
    axis: Axis, sample: Sample, weights: Floats, unfolding: Unfolding | None = None
) -> Axis:
    """What a score test takes of one of a sample's variables.

    Under a flexible design, that is the residual of a time that is followed. With a competing
    event it is found on the unfolded rows, as it is where follow-up depends on a column.
    """
    design = sample.design if sample.is_flexible and axis.is_followed else None
    if unfolding is None or not axis.ruled_out.any():
        return axis if design is None else time_residual(axis, design, weights, sample.rows.counts)
    if design is None and not unfolding.is_stratified:
        return axis
    unfolded = Axis(unfolding.variable(axis.variable), axis.horizon)
    if design is not None:
        shares = unfolding.under(weights)
        counts = sample.rows.counts[unfolding.subject] * shares.values
        unfolded = time_residual(unfolded, design.take(unfolding.subject), shares.weights, counts)
    scores = partial(_folded_ranks, unfolding, unfolded.steps)
    return axis.with_steps(replace(axis.steps, scores=scores))


def _folded_ranks(unfolding: Unfolding, steps: Steps, weights: Floats) -> Floats:
    """Each subject's part in the sum of the unfolded rows' rank scores."""
    shares = unfolding.under(weights)
    return shares.pull_back(imputed_ranks(steps, shares.weights))
