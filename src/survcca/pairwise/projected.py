"""Spearman's and Pearson's correlation of what a design leaves of two variables.

For Spearman's, let v be a variable's rank score and e its least-squares residual. The partial
covariance of two variables is the mean of e₁e₂. A censored time takes its pseudo-values for v,
whose noise has no part in its covariance with an uncensored variable. For a time with itself, or
with another, that noise is taken off:

    mean(e₁e₂) − mean((1 − h) v₁v₂) + mean(1 − h) Cov(v₁, v₂),

where h is each row's leverage, and the last covariance is that of the true scores. It comes from
the Kaplan–Meier curve of one time, or from the joint surface of two.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import EMPTY, SINGULAR, Floats
from survcca.adjustment.determined import determined_error
from survcca.adjustment.projection import Projection
from survcca.engine.engine import no_spread
from survcca.errors import UndefinedError
from survcca.pairwise.complete import gram, normalise
from survcca.pairwise.dominance import mid_ranks
from survcca.pairwise.measure import Classical, PairValue
from survcca.pairwise.pairs import Pairs
from survcca.pairwise.pearson import centre, ipcw_pearson
from survcca.survival.curve import Curve
from survcca.survival.margin import Margin
from survcca.survival.pseudo import PseudoValues

# The least share of a time's variance that the design is taken to leave. Its estimate is a
# difference, which a thin tail can take below zero.
_LEAST_LEFT = 0.05


class _Scores:
    """A variable's rank scores or pseudo-values, and their residuals."""

    def __init__(self, margin: Margin, projection: Projection) -> None:
        self.margin = margin
        self.pseudo = PseudoValues(Curve(margin.exact.axis.steps, margin.weights))
        if self.pseudo.variance <= EMPTY:
            raise no_spread(margin)
        self.residuals = projection.residuals(self.pseudo.values[None])[0]


class _Moment(NamedTuple):
    """A covariance, and a function for its derivative in each row's weight."""

    value: float
    gradient: Callable[[], Floats]


def _mean_product(a: _Scores, b: _Scores, factor: Floats | None = None) -> _Moment:
    """The weighted mean of e₁e₂; or, with a `factor` for each row, of factor × v₁v₂."""
    weights = a.margin.weights
    shares = weights / weights.sum()
    x, y = (a.residuals, b.residuals) if factor is None else (a.pseudo.values, b.pseudo.values)
    scale = 1.0 if factor is None else factor
    terms = scale * x * y
    value = float(shares @ terms)

    def gradient() -> Floats:
        # The slopes on the design are at a minimum, so their change has no effect.
        direct = (terms - value) / weights.sum()
        return (
            direct + a.pseudo.gradient(shares * scale * y) + b.pseudo.gradient(shares * scale * x)
        )

    return _Moment(value, gradient)


def _without_noise(a: _Scores, b: _Scores, true: _Moment, leverages: Floats) -> _Moment:
    """The partial covariance of two censored times, whose scores have the `true` covariance."""
    weights = a.margin.weights
    of_residuals = _mean_product(a, b)
    of_values = _mean_product(a, b, 1 - leverages)
    free = float(weights @ (1 - leverages) / weights.sum())

    def gradient() -> Floats:
        free_gradient = (1 - leverages - free) / weights.sum()
        noise = of_values.gradient() - free * true.gradient() - true.value * free_gradient
        return of_residuals.gradient() - noise

    return _Moment(of_residuals.value - of_values.value + free * true.value, gradient)


def _true_covariance(rho: PairValue, a: PseudoValues, b: PseudoValues) -> _Moment:
    """Of two times' scores, from Spearman's rho."""
    root = np.sqrt(a.variance * b.variance)

    def gradient() -> Floats:
        assert rho.gradient is not None
        in_logs = a.variance_gradient() / a.variance + b.variance_gradient() / b.variance
        return root * (rho.gradient() + rho.value * in_logs / 2)

    return _Moment(rho.value * root, gradient)


class _OnDesign(Pairs):
    """What the two measures share: the matrix of the uncensored variables, in one piece."""

    @cached_property
    def projection(self) -> Projection:
        return Projection.on(self.layout.design, self.weights)

    def _plain_scores(self) -> Floats:
        raise NotImplementedError

    def _classical_matrix(self, classical: Classical) -> Floats:
        scores = self._plain_scores()
        whole = scores**2 @ self.weights
        products = gram(self.projection.residuals(scores), self.weights)
        return normalise(products, products.diagonal() <= SINGULAR * whole)

    def _no_spread(self, k: int) -> UndefinedError:
        margin = self.margins[k]
        if np.ptp(margin.axis.values[margin.weights > 0]) == 0:
            return no_spread(margin)
        return determined_error(margin.axis.variable.label)


class PartialPearson(_OnDesign):
    def _plain_scores(self) -> Floats:
        values = np.stack([axis.values for axis in self.layout.columns.axes])
        centre(values, self.weights)
        return values

    def entry(self, i: int, j: int) -> PairValue:
        return ipcw_pearson(self.pair(i, j), self.layout.design)


class PartialSpearman(_OnDesign):
    def _plain_scores(self) -> Floats:
        return mid_ranks(self.layout.columns.levels, self.weights)

    @cached_property
    def _known(self) -> dict[int, _Scores]:
        return {}

    def _sides(self, i: int, j: int) -> tuple[_Scores, _Scores]:
        """The scores of two variables, on the rows that hold both."""
        pair = self.pair(i, j)
        if pair.weights.sum() < 2:
            raise UndefinedError("fewer than two rows hold both variables")
        if pair.x is not self.margins[i]:
            projection = Projection.on(self.layout.design, pair.weights)
            return _Scores(pair.x, projection), _Scores(pair.y, projection)
        for k in {i, j} - set(self._known):
            self._known[k] = _Scores(self.margins[k], self.projection)
        return self._known[i], self._known[j]

    def _variance(self, scores: _Scores) -> _Moment:
        pseudo = scores.pseudo
        found = _mean_product(scores, scores)
        if found.value <= SINGULAR * pseudo.variance:
            raise determined_error(scores.margin.axis.variable.label)
        if not scores.margin.axis.censored:
            return found
        true = _Moment(pseudo.variance, pseudo.variance_gradient)
        found = _without_noise(scores, scores, true, self.layout.leverages)
        if found.value > _LEAST_LEFT * true.value:
            return found
        return _Moment(_LEAST_LEFT * true.value, lambda: _LEAST_LEFT * true.gradient())

    def entry(self, i: int, j: int) -> PairValue:
        a, b = self._sides(i, j)
        variances = self._variance(a), self._variance(b)
        covariance = _mean_product(a, b)
        has_gradient = True
        if a.margin.axis.censored and b.margin.axis.censored:
            unadjusted = super().entry(i, j)
            has_gradient = unadjusted.gradient is not None
            true = _true_covariance(unadjusted, a.pseudo, b.pseudo)
            covariance = _without_noise(a, b, true, self.layout.leverages)
        scale = 1 / np.sqrt(variances[0].value * variances[1].value)
        rho = float(scale * covariance.value)

        def gradient() -> Floats:
            in_logs = sum(variance.gradient() / variance.value for variance in variances)
            return scale * covariance.gradient() - rho * in_logs / 2

        return PairValue(rho, gradient if has_gradient else None)
