"""The transformation model of one right-censored time: h(T) = β′z + ε, with h free at every event.

That makes it an ordinal regression with censoring (McCullagh 1980; Zeng and Lin 2007). An event
lies between h at the event time before it and h at its own. A censored time lies above h at the
last event time that it outlasts. So row i adds its weight times

    ℓᵢ = log(F(bᵢ) − F(aᵢ)),   aᵢ = h(lower end) − β′zᵢ,   bᵢ = h(upper end) − β′zᵢ,

where F = Φ(g) is the distribution function of ε, with g from log_gamma.py. For a given shape the
log likelihood is concave, and its information in h is tridiagonal, so a Newton step takes O(n p²)
time. An estimated shape is one more parameter of the same steps, and costs one more solve in each.

A factor of many levels gives each group an intercept, and no column. The steps themselves are in
transformation_newton.py. This file sets the problem up, and differentiates its answer.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.engine.engine import no_spread
from survcca.model.fits import Adjoint, FittedTime, Gradient, Predictors, Time
from survcca.model.law import ErrorLaw, shape_prior
from survcca.model.transformation_newton import Data, Vector, maximum, start
from survcca.model.transformation_rows import (
    LOWER_SCORE,
    LOWER_SHAPE,
    LOWER_SHIFT,
    SHAPE_SCORE,
    UPPER_SCORE,
    UPPER_SHAPE,
    UPPER_SHIFT,
)
from survcca.survival.curve import Curve
from survcca.survival.normal_scores import Intervals, cut_scores


class Transformation:
    """The `SingleFit` of a time that is at most right-censored."""

    def __init__(self, time: Time, predictors: Predictors) -> None:
        margin, law, precision = time
        self.times = [time]
        self._predictors = predictors
        curve = Curve(margin.axis.steps, margin.weights)
        has_events = curve.failing > 0
        position: Ints = np.cumsum(has_events, dtype=np.int64)
        scores = cut_scores(np.r_[1.0, curve.survival[has_events]])
        if scores[-1] < np.inf:
            scores = np.append(scores, np.inf)
        if len(scores) < 3:
            raise no_spread(margin)

        top = len(scores) - 1
        steps = curve.steps
        lower = np.clip(position[steps.code] - steps.event, 0, top - 1)
        upper = np.where(steps.event, lower + 1, top)
        prior = predictors.whitened_prior(precision)
        self._data = Data(
            lower,
            upper,
            predictors.whitened,
            margin.weights,
            prior,
            law,
            predictors.groups,
            predictors.n_groups,
        )
        found = maximum(self._data, start(self._data, scores))
        self._at, self._terms, self._information, self._settled = found
        beta = self._unwhitened(self._at.beta)
        # The intercepts have a mean, which h has too.
        intercepts = beta[predictors.z.shape[1] :][predictors.groups]
        level = predictors.shares @ intercepts if predictors.n_groups else 0.0
        self.fitted = [FittedTime(beta, self._at.shape, self._at.edges - level, position)]

    def with_law(self, law: ErrorLaw) -> Transformation:
        return Transformation(self.times[0]._replace(law=law), self._predictors)

    def _unwhitened(self, beta: Floats) -> Floats:
        """The coefficients of the columns themselves, and then the intercepts."""
        p = self._data.z.shape[1]
        return np.r_[self._predictors.white @ beta[:p], beta[p:]]

    @property
    def unbounded(self) -> Bools:
        return self._predictors.unbounded_columns(self._information.left, self._settled)

    @property
    def confounded(self) -> Bools:
        """None is, since every subject is seen from the start."""
        return np.zeros(self._predictors.z.shape[1], bool)

    def require_settled(self) -> None:
        """Steps that did not settle have shown up as `unbounded` columns."""

    @cached_property
    def residuals(self) -> Intervals:
        """An untied event is the point in the middle of its step."""
        means = self._data.means(self._at.beta)
        low = self._at.edges[self._data.lower] - means
        high = self._at.edges[self._data.upper] - means
        point = self.times[0].margin.untied & np.isfinite(low) & np.isfinite(high)
        low[point] = (low[point] + high[point]) / 2
        return Intervals(low, high, point)

    def pull_back(self, adjoints: Sequence[Adjoint]) -> Gradient:
        (adjoint,) = adjoints
        data = self._data
        terms = self._terms.T
        size = len(self._at.edges)
        by_edge = np.zeros(size)
        by_edge[self.fitted[0].position[-1]] = adjoint.top
        by_mean = np.zeros(len(data.weights))
        if adjoint.ends is not None:
            by_low, by_high = adjoint.ends
            half = np.where(self.residuals.point, by_low / 2, 0.0)  # a point moves with both edges
            by_edge += np.bincount(data.lower, by_low - half, size)
            by_edge += np.bincount(data.upper, by_high + half, size)
            by_mean -= by_low + by_high
        by_columns, by_groups = np.split(adjoint.beta, [len(self._predictors.white)])
        by_beta = np.r_[by_columns @ self._predictors.white, by_groups] + data.in_beta(by_mean)
        wanted = Vector(by_edge, by_beta, adjoint.shape)
        move = self._information.solve(wanted)

        # Each row's score along that move, and how that score changes with the row's own β′z.
        mean_moves = data.means(move.beta)
        lower_moves = move.edges[data.lower] - mean_moves
        upper_moves = move.edges[data.upper] - mean_moves
        by_weight = terms[LOWER_SCORE] * lower_moves + terms[UPPER_SCORE] * upper_moves
        by_own_mean = terms[LOWER_SHIFT] * lower_moves + terms[UPPER_SHIFT] * upper_moves
        if data.law.estimated:
            by_weight += terms[SHAPE_SCORE] * move.shape
            by_own_mean += (terms[LOWER_SHAPE] + terms[UPPER_SHAPE]) * move.shape
        mean_scores = -data.weights * (terms[LOWER_SCORE] + terms[UPPER_SCORE])
        by_z = [
            (by_mean + data.weights * by_own_mean, self.fitted[0].beta),
            (mean_scores, self._unwhitened(move.beta)),
        ]
        if not data.law.estimated:
            return Gradient(by_weight, by_z)
        by_prior = move.shape * shape_prior(data.law, self._at.shape)[3]
        return Gradient(by_weight, by_z, {self.times[0].margin: by_prior})
