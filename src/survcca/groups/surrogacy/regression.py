"""The weighted regression of the effects on the outcome, y, on those on the surrogate, x.

Trial i has yᵢ = a + b xᵢ + εᵢ, and εᵢ has the variance s² / wᵢ. A new trial of weight w has the
prediction interval

    a + b x ± t s √(1 / w + 1 / Σwᵢ + (x − x̄)² / Σwᵢ(xᵢ − x̄)²),

where t is Student's quantile on two degrees of freedom fewer than there are trials.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from survcca._support import PERFECT, Floats
from survcca.inference.estimates import Estimates, Stated


def squared_interval(low: float, high: float) -> tuple[float, float]:
    """The values that r² takes as r runs from `low` to `high`."""
    least = 0.0 if low <= 0 <= high else min(low**2, high**2)
    return float(least), float(max(low**2, high**2))


@dataclass(frozen=True, eq=False)
class WeightedLine:
    """Of `values` (trials × 2, with x first) under some `weights`."""

    values: Floats
    weights: Floats

    @cached_property
    def means(self) -> Floats:
        return self.weights @ self.values / self.weights.sum()

    @cached_property
    def products(self) -> Floats:
        """The weighted sums of squares and products about the means: 2 × 2."""
        centred = self.values - self.means
        return (centred.T * self.weights) @ centred

    @property
    def slope(self) -> float:
        return float(self.products[0, 1] / self.products[0, 0])

    @property
    def intercept(self) -> float:
        return float(self.means[1] - self.slope * self.means[0])

    @property
    def correlation(self) -> float:
        spreads = np.sqrt(np.diag(self.products))
        return float(np.clip(self.products[0, 1] / spreads.prod(), -1, 1))

    @property
    def df(self) -> int:
        return len(self.weights) - 2

    @property
    def residual_variance(self) -> float:
        """s², which is that of a trial of unit weight."""
        left = self.products[1, 1] - self.slope * self.products[0, 1]
        return float(max(left, 0.0) / self.df)

    def _line_variance(self, x: Floats | float) -> Floats:
        distance = np.asarray(x) - self.means[0]
        leverage = 1 / self.weights.sum() + distance**2 / self.products[0, 0]
        return self.residual_variance * leverage

    def _with_errors(self, values: Floats, variances: Floats) -> Estimates:
        return Estimates(values, Stated(np.sqrt(variances), np.full(len(values), float(self.df))))

    @property
    def coefficients(self) -> Estimates:
        """The intercept and the slope."""
        variances = [self._line_variance(0.0), self.residual_variance / self.products[0, 0]]
        return self._with_errors(np.array([self.intercept, self.slope]), np.array(variances))

    def predict(
        self, x: Floats, weight: float | None = None, x_errors: Floats | float = 0.0
    ) -> Estimates:
        """y in new trials, by default of the mean weight. A standard error of x adds its square
        times b² to the variance."""
        weight = float(self.weights.mean()) if weight is None else weight
        variances = self.residual_variance / weight + self._line_variance(x)
        variances = variances + (self.slope * x_errors) ** 2
        return self._with_errors(self.intercept + self.slope * x, variances)

    def without(self, trial: int) -> WeightedLine:
        return WeightedLine(np.delete(self.values, trial, axis=0), np.delete(self.weights, trial))

    def threshold(self, alpha: float) -> float:
        """The x below which the whole prediction interval of a trial of the mean weight is below
        zero (Burzykowski and Buyse 2006). There is none unless the slope's interval is above zero.

        With u = x − x̄, the interval's upper end is zero where (ȳ + b u)² = c + d u².
        """
        coefficients = self.coefficients
        low, high = coefficients.conf_int(alpha)
        if not low[1] > 0:
            return np.nan
        b = self.slope
        d = (high[1] - b) ** 2
        c = d * self.products[0, 0] * (1 / self.weights.mean() + 1 / self.weights.sum())
        y_mean = self.means[1]
        u = -(y_mean * b + np.sqrt(d * y_mean**2 + c * (b**2 - d))) / (b**2 - d)
        return float(self.means[0] + u)

    def r_squared_interval(self, variances: Floats, alpha: float) -> tuple[float, float]:
        """From Fisher's z, given numbers in proportion to the `variances` of the trials' effects.

        Weights that are not the inverses of those waste information. So the number of trials is
        replaced by Kish's effective number, of the products of weight and variance.
        """
        parts = self.weights * variances
        effective = parts.sum() ** 2 / (parts**2).sum()
        if effective <= 3:
            return 0.0, 1.0
        z = np.arctanh(np.clip(self.correlation, -PERFECT, PERFECT))
        half = -ndtri(alpha / 2) / np.sqrt(effective - 3)
        return squared_interval(np.tanh(z - half), np.tanh(z + half))
