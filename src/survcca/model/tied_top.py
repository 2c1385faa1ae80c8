"""What the model says of a time as it is seen, with all who never have the event tied at the top.

Let h(T) = b z + ε, where z is the standard score of a column's step. The event happens if that is
below a top c, which the incidence F fixes. In step a, the time's distribution is then

    Aₐ(w) = G(w − b zₐ),   w ≤ c,

with G that of the error. Everything here is a sum over a grid of w, by the midpoint rule. It uses
the model only where events are seen, so it hardly depends on the shape once b has been fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from survcca._support import Floats
from survcca.model.implied import rank_covariance
from survcca.model.law import ErrorLaw
from survcca.model.normal_scale import scale_factor
from survcca.survival.normal_scores import step_means

NORMAL_STEPS = np.linspace(0, 1, 101)
_BELOW_TOP = np.sinh(np.linspace(5, 0, 121)) / 2  # in standard deviations of h(T)
_FAR = 200.0
_STEEPEST = 30.0
_LEAST_SHARE = 1e-6
_STEP = 1e-5
_MOST_ROUNDS, _SETTLED = 50, 1e-9


@dataclass(frozen=True, eq=False)
class TiedTop:
    """For a column whose steps have the cumulative shares `ends`, and the `slope` b."""

    law: ErrorLaw
    shape: float
    incidence: float
    ends: Floats
    slope: float

    @property
    def latent(self) -> float:
        """The correlation that the model reports; see normal_scale.py."""
        rescaled = scale_factor(self.law, self.shape, self.slope**2) * self.slope
        return float(rescaled / np.hypot(1, rescaled))

    def with_latent(self, rho: float) -> TiedTop:
        """With the slope at which that is `rho`. It solves κ(b²) b = ρ / √(1 − ρ²), where κ changes
        slowly enough to be iterated on."""
        rescaled = rho / np.sqrt(max(1 - rho * rho, _STEEPEST**-2))
        slope = rescaled
        for _ in range(_MOST_ROUNDS):
            last, slope = slope, rescaled / scale_factor(self.law, self.shape, slope**2)
            if abs(slope - last) < _SETTLED:
                break
        return replace(self, slope=slope)

    @cached_property
    def _scores(self) -> Floats:
        z = step_means(self.ends)
        return z / np.sqrt(np.diff(self.ends) @ z**2)

    def _below(self, values: Floats) -> Floats:
        """A at some values of w: steps × values."""
        errors = values - self.slope * self._scores[:, None]
        return ndtr(self.law.normal_scores(errors, self.shape)[0])

    @cached_property
    def _distributions(self) -> Floats:
        """A on the grid, from zero up to the top."""
        masses = np.diff(self.ends)
        incidence = min(max(self.incidence, _LEAST_SHARE), 1 - _LEAST_SHARE)
        top = brentq(lambda w: masses @ self._below(np.array([w]))[:, 0] - incidence, -_FAR, _FAR)
        below = self._below(top - np.hypot(1, self.slope) * _BELOW_TOP)
        return np.pad(below, [(0, 0), (1, 0)])

    def rank_covariance(self, subjects: int) -> float:
        """With the column, divided by the root of the time's untied share."""
        below = self._distributions
        earlier = np.diff(below) @ (1 - (below[:, 1:] + below[:, :-1]) / 2).T
        untied = 1 - (1 - self.incidence) ** subjects
        return rank_covariance(self.ends, earlier.T - earlier, subjects) / untied**0.5

    def score_correlation(self) -> float:
        """Of the column's score and the time's normal score, as that is seen."""
        masses = np.diff(self.ends)
        below = np.pad(self._distributions, [(0, 0), (0, 1)], constant_values=1.0)
        cuts = np.minimum(masses @ below, 1.0)
        scores = step_means(cuts)
        covariance = (masses * self._scores) @ np.diff(below) @ scores
        return float(covariance / np.sqrt(np.diff(cuts) @ scores**2))

    def derivative(self, value: Callable[[TiedTop], float], name: str) -> float:
        """Of some value in the "slope", the "shape" or the "incidence", by central differences."""
        if name == "shape" and not self.law.estimated:
            return 0.0
        up, down = (replace(self, **{name: getattr(self, name) + d}) for d in (_STEP, -_STEP))
        return (value(up) - value(down)) / (2 * _STEP)
