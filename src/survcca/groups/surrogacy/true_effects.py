"""The trials' true effects, by a bivariate random-effects model (van Houwelingen and others 2002).

Trial i's two estimates yᵢ are normal, with the mean μ and the covariance D + Vᵢ. Vᵢ is that of
their errors, and is taken as known. D is that of the true effects, with the standard deviations σ₁
and σ₂ and the correlation ρ. The corrected R² is ρ². With Wᵢ = (D + Vᵢ)⁻¹, the estimate of μ is
(ΣWᵢ)⁻¹ ΣWᵢyᵢ, and D maximises the restricted log likelihood

    ℓ = −½ [Σ log|D + Vᵢ| + log|ΣWᵢ| + Σ(yᵢ − μ)′Wᵢ(yᵢ − μ)].

A point here is (σ₁, σ₂, θ), with ρ = sin θ, so that the boundary ρ = ±1 is an ordinary point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, stdtrit

from survcca._support import Floats, kernel
from survcca.groups.surrogacy.regression import squared_interval

_NO_SPREAD = 1e-3  # a σ below this many typical standard errors is zero
_ON_THE_BOUNDARY = 1e-6  # of 1 − |ρ|
_START_SPREADS = np.geomspace(0.01, 2, 12)  # in standard deviations of the estimates
_START_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 13)
_CELLS = 30  # along each axis of the posterior's grid
_ZOOMS = 3
_WIDEST = 10  # the prior's largest σ, in standard deviations of the estimates
_NEGLIGIBLE = 1e-4  # a share of the posterior


@kernel
def _likelihoods(values: Floats, errors: Floats, points: Floats) -> Floats:
    """At each of the `points` (points × 3): ℓ, μ₁, μ₂, and the entries 11, 22 and 12 of μ's
    covariance. `values` is trials × 2, and `errors` has the entries 11, 22 and 12 of each Vᵢ."""
    found = np.zeros((len(points), 6))
    for k in range(len(points)):
        first, second, angle = points[k]
        between = first * second * np.sin(angle)
        total = 0.0
        sum_11 = sum_22 = sum_12 = 0.0  # ΣWᵢ
        sum_1 = sum_2 = 0.0  # ΣWᵢyᵢ
        for i in range(len(values)):
            v_11 = first**2 + errors[i, 0]
            v_22 = second**2 + errors[i, 1]
            v_12 = between + errors[i, 2]
            determinant = v_11 * v_22 - v_12**2
            weighted_1 = (v_22 * values[i, 0] - v_12 * values[i, 1]) / determinant
            weighted_2 = (v_11 * values[i, 1] - v_12 * values[i, 0]) / determinant
            total += np.log(determinant) + weighted_1 * values[i, 0] + weighted_2 * values[i, 1]
            sum_11 += v_22 / determinant
            sum_22 += v_11 / determinant
            sum_12 -= v_12 / determinant
            sum_1 += weighted_1
            sum_2 += weighted_2
        determinant = sum_11 * sum_22 - sum_12**2
        mean_1 = (sum_22 * sum_1 - sum_12 * sum_2) / determinant
        mean_2 = (sum_11 * sum_2 - sum_12 * sum_1) / determinant
        found[k, 0] = -(total + np.log(determinant) - mean_1 * sum_1 - mean_2 * sum_2) / 2
        found[k, 1] = mean_1
        found[k, 2] = mean_2
        found[k, 3] = sum_22 / determinant
        found[k, 4] = sum_11 / determinant
        found[k, 5] = -sum_12 / determinant
    return found


def _grid(*axes: Floats) -> Floats:
    """Every combination of the values on some axes, one to a row."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


@dataclass(frozen=True, eq=False)
class TrueEffects:
    """Of `values` (trials × 2), whose `errors` (trials × 3) hold two variances and a covariance."""

    values: Floats
    errors: Floats

    def _at(self, points: Floats) -> Floats:
        return _likelihoods(self.values, self.errors, np.atleast_2d(points))

    @cached_property
    def typical_errors(self) -> Floats:
        """The standard error of each effect in a trial of the mean precision."""
        return (1 / self.errors[:, :2]).mean(axis=0) ** -0.5

    @cached_property
    def _scales(self) -> Floats:
        return np.maximum(self.values.std(axis=0, ddof=1), self.typical_errors)

    def _climb(
        self, to_point: Callable[[Floats], Floats], start: Floats, tolerance: float
    ) -> Floats:
        """The point of greatest ℓ, by Nelder and Mead's search over the argument of `to_point`."""
        found = minimize(
            lambda free: -self._at(to_point(free))[0, 0],
            start,
            method="Nelder-Mead",
            options={
                "initial_simplex": start + 0.1 * np.eye(len(start) + 1, len(start)),
                "xatol": tolerance,
                "fatol": tolerance,
                "maxfev": 5000,
            },
        )
        return to_point(found.x)

    def _best_start(self, angles: Floats) -> Floats:
        """Of a coarse grid, with each σ as a multiple of its scale."""
        starts = _grid(_START_SPREADS, _START_SPREADS, angles)
        return starts[self._at(starts * np.append(self._scales, 1))[:, 0].argmax()]

    @cached_property
    def _point(self) -> Floats:
        units = np.append(self._scales, 1)
        point = self._climb(lambda free: free * units, self._best_start(_START_ANGLES), 1e-7)
        rho = np.sign(point[:2]).prod() * np.sin(point[2])
        return np.append(np.abs(point[:2]), np.arcsin(rho))

    @property
    def spreads(self) -> Floats:
        """σ₁ and σ₂."""
        spreads = self._point[:2]
        return np.where(spreads > _NO_SPREAD * self.typical_errors, spreads, 0.0)

    @property
    def correlation(self) -> float:
        """ρ, which is NaN unless both true effects vary."""
        if not self.spreads.all():
            return np.nan
        rho = float(np.sin(self._point[2]))
        return float(np.sign(rho)) if 1 - abs(rho) < _ON_THE_BOUNDARY else rho

    @property
    def means(self) -> Floats:
        return self._at(self._point)[0, 1:3]

    @property
    def mean_errors(self) -> Floats:
        """The standard errors of the `means`."""
        return np.sqrt(self._at(self._point)[0, 3:5])

    def _profile(self, angle: float) -> float:
        """The greatest ℓ at one θ."""
        start = self._best_start(np.array([angle]))[:2]
        point = self._climb(lambda free: np.append(np.abs(free) * self._scales, angle), start, 1e-4)
        return float(self._at(point)[0, 0])

    def r_squared_interval(self, alpha: float) -> tuple[float, float]:
        """From the values of ρ that the profile likelihood does not reject.

        For k trials, twice the fall in ℓ is compared with (k − 1) log(1 + t² / (k − 2)). That is
        exact for ρ = 0 in trials with no error, and tends to the usual chi-squared quantile.
        """
        if np.isnan(self.correlation):
            return 0.0, 1.0
        k = len(self.values)
        fall = (k - 1) * np.log1p(stdtrit(k - 2, alpha / 2) ** 2 / (k - 2)) / 2
        floor = self._at(self._point)[0, 0] - fall
        best = self._point[2]

        def above(angle: float) -> float:
            return fall if angle == best else self._profile(angle) - floor

        low, high = (
            end if above(end) >= 0 else brentq(above, end, best, xtol=1e-5)
            for end in (-np.pi / 2, np.pi / 2)
        )
        return squared_interval(np.sin(low), np.sin(high))

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats]:
        """Some points and their chances, under flat priors on μ, σ₁, σ₂ and ρ.

        The points are the cells of a grid, which closes in on where the posterior lies.
        """
        ranges = [(0.0, _WIDEST * scale) for scale in self._scales] + [(-np.pi / 2, np.pi / 2)]
        for _ in range(_ZOOMS):
            edges = [np.linspace(low, high, _CELLS + 1) for low, high in ranges]
            points = _grid(*((own[1:] + own[:-1]) / 2 for own in edges))
            log_density = self._at(points)[:, 0] + np.log(np.cos(points[:, 2]))
            chances = np.exp(log_density - log_density.max())
            chances /= chances.sum()
            cube = chances.reshape(_CELLS, _CELLS, _CELLS)
            for axis, own in enumerate(edges):
                margin = np.moveaxis(cube, axis, 0).sum(axis=(1, 2))
                held = np.flatnonzero(margin > _NEGLIGIBLE)
                ranges[axis] = own[max(held[0] - 1, 0)], own[min(held[-1] + 2, _CELLS)]
        kept = chances > _NEGLIGIBLE / len(chances)
        return points[kept], chances[kept] / chances[kept].sum()

    def predict(self, x: float, x_error: float, levels: Floats) -> Floats:
        """Quantiles of a new trial's true effect on the outcome, given its estimate x for the
        surrogate and the standard error of that.

        At one D the effect is normal, with the mean μ₂ + b (x − μ₁) for b = D₁₂ / (D₁₁ + error²).
        Its variance is D₂₂ − b D₁₂, and that of the estimate of μ₂ − b μ₁. Few trials leave D in
        much doubt, so these laws are averaged over its posterior (Daniels and Hughes 1997).
        """
        points, chances = self._posterior
        _, mean_1, mean_2, variance_1, variance_2, covariance = self._at(points).T
        first, second, angle = points.T
        between = first * second * np.sin(angle)
        slope = between / (first**2 + x_error**2)
        centre = mean_2 + slope * (x - mean_1)
        of_means = variance_2 - 2 * slope * covariance + slope**2 * variance_1
        spread = np.sqrt(second**2 - slope * between + of_means)

        def below(value: float, level: float) -> float:
            return float(chances @ ndtr((value - centre) / spread) - level)

        low, high = (centre - 40 * spread).min(), (centre + 40 * spread).max()
        return np.array([brentq(below, low, high, args=(level,), xtol=1e-8) for level in levels])
