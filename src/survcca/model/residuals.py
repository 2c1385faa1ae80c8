"""Each variable's residual in its own regression on a design of covariates.

A time is regressed by the transformation model, h(T) = γ′d + ε. Its residual is the normal score of
ε, censored and entered where the time is. If the model holds, that is independent of the design
whatever the censoring depends on, as in the rank tests of Tsiatis (1990). Any other variable has
the least-squares residual of its normal scores.
"""

from dataclasses import replace

import numpy as np

from survcca._support import Floats, Ints
from survcca.adjustment.projection import Projection
from survcca.data.design import Design
from survcca.data.sample import Sample
from survcca.data.variable import Kind
from survcca.errors import UndefinedError
from survcca.model.conditional import VAGUE
from survcca.model.fits import Predictors, Time
from survcca.model.law import ErrorLaw
from survcca.model.sieve import Sieve
from survcca.model.transformation import Transformation
from survcca.survival.margin import Axis, Margin
from survcca.survival.normal_scores import interval_means, level_scores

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
            sieve = Sieve([time], predictors)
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


def tested_axis(axis: Axis, sample: Sample, weights: Floats) -> Axis:
    """What a score test takes: under a flexible design, the residual of a time that is followed."""
    if sample.design is None or not (sample.is_flexible and axis.is_followed):
        return axis
    return time_residual(axis, sample.design, weights, sample.rows.counts)
