"""Families of copulas, for two survival functions: P(X > x, Y > y) = C(S₁(x), S₂(y)).

So Clayton's copula binds late times, as a shared gamma frailty does. Gumbel's binds early ones, and
Frank's neither. The formulas are those of Nelsen (2006, table 4.1 and section 5.1), rearranged so
that no power overflows and no two like terms are subtracted.

Each family has a `strength`: a number that is zero under independence, and is near Kendall's tau.
"""

from abc import ABC, abstractmethod

import numpy as np

from survcca._support import Floats

STRONGEST = 0.98
_TINY = 1e-12

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NODES = (_NODES + 1) / 2  # on the unit interval
_WEIGHTS = _WEIGHTS / 2


class Family:
    """A family by its name. `weakest` is the least strength that it can have."""

    name = "normal"
    weakest = -STRONGEST


class Archimedean(Family, ABC):
    """A family with closed forms, which are symmetric in u and v."""

    @abstractmethod
    def theta(self, strength: float) -> float:
        """The usual parameter."""

    @abstractmethod
    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        """C(u, v)."""

    @abstractmethod
    def conditional(self, u: Floats, v: Floats, theta: float) -> Floats:
        """∂C/∂u, which is the chance that V ≤ v given U = u."""

    @abstractmethod
    def log_density(self, u: Floats, v: Floats, theta: float) -> Floats:
        """log ∂²C/∂u∂v."""

    def kendall(self, strength: float) -> float:
        return strength

    def spearman(self, strength: float) -> float:
        """12 ∫∫ (C − uv), as twice the integral below the diagonal, along which C is steep."""
        u = np.repeat(_NODES, len(_NODES))
        v = np.outer(_NODES, _NODES).ravel()
        areas = np.outer(_WEIGHTS * _NODES, _WEIGHTS).ravel()
        return float(24 * areas @ (self.cdf(u, v, self.theta(strength)) - u * v))


class Clayton(Archimedean):
    """C = (u^−θ + v^−θ − 1)^(−1/θ), and τ = θ / (θ + 2)."""

    name = "Clayton"
    weakest = 0.0

    def theta(self, strength: float) -> float:
        return 2 * strength / (1 - strength) or _TINY

    def _log_sum(self, u: Floats, v: Floats, theta: float) -> Floats:
        """log(u^−θ + v^−θ − 1)."""
        larger = -theta * np.log(np.minimum(u, v))
        smaller = -theta * np.log(np.maximum(u, v))
        return larger + np.log1p(-np.exp(smaller - larger) * np.expm1(-smaller))

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        return np.exp(-self._log_sum(u, v, theta) / theta)

    def conditional(self, u: Floats, v: Floats, theta: float) -> Floats:
        return np.exp(-(1 + theta) * (np.log(u) + self._log_sum(u, v, theta) / theta))

    def log_density(self, u: Floats, v: Floats, theta: float) -> Floats:
        log_sum = self._log_sum(u, v, theta)
        return np.log1p(theta) - (1 + theta) * np.log(u * v) - (2 + 1 / theta) * log_sum


class Gumbel(Archimedean):
    """C = exp(−A), where A^θ = x^θ + y^θ for x = −log u and y = −log v; and τ = 1 − 1/θ."""

    name = "Gumbel"
    weakest = 0.0

    def theta(self, strength: float) -> float:
        return 1 / (1 - strength)

    def _parts(self, u: Floats, v: Floats, theta: float) -> tuple[Floats, Floats, Floats]:
        """x, y and A."""
        x = np.maximum(-np.log(u), 1e-100)
        y = np.maximum(-np.log(v), 1e-100)
        larger = np.maximum(x, y)
        return x, y, larger * (1 + (np.minimum(x, y) / larger) ** theta) ** (1 / theta)

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        return np.exp(-self._parts(u, v, theta)[2])

    def conditional(self, u: Floats, v: Floats, theta: float) -> Floats:
        x, _, a = self._parts(u, v, theta)
        return np.exp(x - a) * (x / a) ** (theta - 1)

    def log_density(self, u: Floats, v: Floats, theta: float) -> Floats:
        x, y, a = self._parts(u, v, theta)
        return x + y - a + (theta - 1) * np.log(x * y / a**2) + np.log1p((theta - 1) / a)


class Frank(Archimedean):
    """C = −log(1 + (e^−θu − 1)(e^−θv − 1) / (e^−θ − 1)) / θ. It takes either sign."""

    name = "Frank"

    def theta(self, strength: float) -> float:
        return 8 * strength / (1 - strength**2) or _TINY

    def _terms(self, u: Floats, v: Floats, theta: float) -> tuple[Floats, Floats]:
        """Two positive terms, whose sum is the argument of the logarithm in C."""
        whole = np.expm1(-theta)
        below = np.exp(-theta * u) * (np.expm1(-theta * v) / whole)
        above = np.exp(-theta * v) * (np.expm1(-theta * (1 - v)) / whole)
        return below, above

    def cdf(self, u: Floats, v: Floats, theta: float) -> Floats:
        if theta < 1:
            excess = np.expm1(-theta * u) * (np.expm1(-theta * v) / np.expm1(-theta))
            return -np.log1p(excess) / theta
        below, above = self._terms(u, v, theta)
        return -np.log(below + above) / theta

    def conditional(self, u: Floats, v: Floats, theta: float) -> Floats:
        below, above = self._terms(u, v, theta)
        return below / (below + above)

    def log_density(self, u: Floats, v: Floats, theta: float) -> Floats:
        below, above = self._terms(u, v, theta)
        return np.log(-theta / np.expm1(-theta)) - theta * (u + v) - 2 * np.log(below + above)

    def kendall(self, strength: float) -> float:
        """1 − 4 (1 − D₁(θ)) / θ with Debye's function, which is (4/θ²) ∫ (t/2) coth(t/2) − 1 dt."""
        theta = self.theta(strength)
        if abs(theta) < 0.01:
            return strength and theta / 9 - theta**3 / 900
        half = theta * _NODES / 2
        return float(4 / theta * _WEIGHTS @ (half / np.tanh(half) - 1))

    def spearman(self, strength: float) -> float:
        return float(np.sign(strength)) * super().spearman(abs(strength))


NORMAL = Family()
ARCHIMEDEAN = (Clayton(), Gumbel(), Frank())
