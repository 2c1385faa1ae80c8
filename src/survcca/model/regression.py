"""One time's regression on the plain columns, and its coefficients on the scale of normal
scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from survcca._support import Bools, Floats, Ints
from survcca.data.variable import Variable
from survcca.engine.engine import RiskGroup
from survcca.model.fits import Adjoint, Fit, FittedTime, Gradient, Predictors, Time
from survcca.model.normal_scale import Rescaling, marginal_scores, rescaling, scale_factor
from survcca.model.scores import TimeTable
from survcca.model.transformation import Transformation
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis, Margin
from survcca.survival.normal import normal_density

_MOST_POINTS = 200  # of a drawn curve


@dataclass(frozen=True, eq=False)
class TimeInFit:
    """What one fit, of which it is time number `side`, found for a time."""

    fit: Fit
    side: int
    predictors: Predictors

    @property
    def time(self) -> Time:
        return self.fit.times[self.side]

    @property
    def fitted(self) -> FittedTime:
        return self.fit.fitted[self.side]

    @cached_property
    def variance(self) -> float:
        """Of β′z."""
        return max(float(self.fitted.beta @ self.predictors.covariances(self.fitted.beta)), 0.0)

    @cached_property
    def slopes(self) -> Floats:
        """κβ: the coefficients that give the same correlation with normal errors."""
        return scale_factor(self.time.law, self.fitted.shape, self.variance) * self.fitted.beta

    @property
    def latent_edges(self) -> Floats:
        """h on the scale of those `slopes` plus a standard normal error."""
        fitted = self.fitted
        scores = marginal_scores(self.time.law, fitted.shape, self.variance, fitted.edges)
        return scores * np.sqrt(1 + self.slopes @ self.predictors.covariances(self.slopes))

    @cached_property
    def _top_scores(self) -> Floats:
        """The normal score of each row's error at the end of the last step, and its derivatives."""
        fitted = self.fitted
        errors = fitted.edges[fitted.position[-1]] - self.predictors.means(fitted.beta)
        return self.time.law.normal_scores(errors, fitted.shape)

    @property
    def incidence(self) -> float:
        """The chance of the event by the last step, averaged over the rows' columns."""
        return float(self.predictors.shares @ ndtr(self._top_scores[0]))

    def pull_back_incidence(self, factor: float, adjoint: Adjoint) -> Gradient:
        """Add to `adjoint` the derivatives of `factor` times that. Returns the direct ones."""
        score, by_error, by_shape = self._top_scores
        by_score = factor * self.predictors.shares * normal_density(score)
        by_mean = -by_score * by_error
        adjoint.top -= by_mean.sum()
        adjoint.beta += self.predictors.in_coefficients(by_mean)
        adjoint.shape += by_score @ by_shape
        by_weight = factor * (ndtr(score) - self.incidence) / self.time.margin.weights.sum()
        return Gradient(by_weight, [(by_mean, self.fitted.beta)])

    @cached_property
    def _rescaling(self) -> Rescaling:
        return rescaling(self.time.law, self.fitted.shape, self.variance)

    def pull_back(self, by_slopes: Floats, adjoint: Adjoint) -> Gradient | None:
        """From a value's derivative in `slopes`, add those in β and the shape to `adjoint`.

        Returns what comes from the variance of β′z at a fixed β, unless that has no effect.
        """
        beta = self.fitted.beta
        factor, factor_by_variance, factor_by_shape = self._rescaling
        by_factor = float(by_slopes @ beta)
        by_variance = by_factor * factor_by_variance
        adjoint.beta += factor * by_slopes + 2 * by_variance * self.predictors.covariances(beta)
        adjoint.shape += by_factor * factor_by_shape
        if by_variance == 0:
            return None
        weights = self.time.margin.weights
        means = self.predictors.means(beta)
        per_weight = by_variance / weights.sum()
        return Gradient(per_weight * means**2, [(2 * per_weight * weights * means, beta)])


@dataclass(frozen=True, eq=False)
class TimeRegression:
    """The `Regression` of one time. It is the mean over its `parts`.

    There is one part, unless delayed entry makes the time be fitted together with each other one.
    """

    parts: list[TimeInFit]

    @property
    def time(self) -> Time:
        return self.parts[0].time

    @property
    def coefficients(self) -> Floats:
        return np.mean([part.fitted.beta for part in self.parts], axis=0)

    @property
    def shape(self) -> float:
        return float(np.mean([part.fitted.shape for part in self.parts]))

    @property
    def held_back(self) -> Bools:
        return self.time.precision > 0

    @cached_property
    def slopes(self) -> Floats:
        return np.mean([part.slopes for part in self.parts], axis=0)

    @property
    def incidence(self) -> float:
        return float(np.mean([part.incidence for part in self.parts]))

    def table(self, spread: float) -> TimeTable:
        """For a latent variable whose standard deviation is `spread`."""
        axis = self.time.margin.axis
        edges = np.mean([part.latent_edges for part in self.parts], axis=0)
        position = self.parts[0].fitted.position
        return TimeTable(axis.steps.times, edges / spread, position, axis.horizon)

    def fit_to_groups(self, groups: Ints) -> tuple[float, Floats]:
        margin, law, precision = self.time
        grouped = Axis(Variable.plain("group", groups.astype(np.float64)))
        time = Time(Margin(grouped, margin.weights, margin.counts), law.without_prior(), precision)
        (fitted,) = Transformation(time, self.parts[0].predictors).fitted
        return fitted.shape, fitted.beta

    def risk_groups(self, count: int) -> list[RiskGroup]:
        """For groups of rising β′z and about equal weight. Rows with one β′z stay together."""
        margin, law, _ = self.time
        steps = margin.axis.steps
        means = self.parts[0].predictors.means(self.coefficients)
        values, level = np.unique(means.round(9), return_inverse=True)
        sizes = np.bincount(level, margin.weights)
        group_of = (count * (np.cumsum(sizes) - sizes / 2) / sizes.sum()).astype(np.int64)
        if len(sizes) <= count:
            group_of = np.arange(len(sizes))
        edges = np.mean([part.fitted.edges for part in self.parts], axis=0)
        found = []
        for group in np.unique(group_of):
            inside = group_of == group
            curve = Curve(steps, margin.weights * inside[level])
            at = np.flatnonzero(curve.at_risk > 0)[1:]
            if len(at):
                at = at[np.unique(np.linspace(0, len(at) - 1, _MOST_POINTS).astype(np.int64))]
            shares = sizes[inside] / sizes[inside].sum()
            predicted = [
                ndtr(-law.normal_scores(edge - values[inside], self.shape)[0]) @ shares
                for edge in edges[self.parts[0].fitted.position[at]]
            ]
            found.append(RiskGroup(steps.times[at - 1], curve.survival[at], np.array(predicted)))
        return found
