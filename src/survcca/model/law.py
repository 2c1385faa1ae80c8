"""The law of a time's error: normal, or log-gamma with a shape that is given or estimated."""

import math
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, kernel
from survcca.model.log_gamma import LARGEST_SHAPE, normal_scores, section_at, spline_table
from survcca.survival.normal_scores import Intervals

# An estimated shape q has a prior, under which B atanh(q / B) is normal; B is the largest shape.
# Its centre lies midway between normal errors and proportional hazards. It keeps q finite, and
# defined where nothing is associated.
PRIOR_CENTRE = 0.5
PRIOR_SPREAD = 1.0
# Beyond this, the prior is what holds an estimated shape inside the family.
EXTREME_SHAPE = 1.7

# Errors at which the law is inverted. They cover normal scores of ±7 at any shape.
_GRID = np.sinh(np.linspace(-4.6, 4.6, 400))


class ErrorLaw(NamedTuple):
    """What a fit is told of the law of one time's error. Kernels take it as it is.

    Attributes
    ----------
    table : The log-gamma `spline_table`; empty for the normal law.
    shape : The shape q if it is given, and otherwise the centre of its prior.
    estimated : Whether the fit is to estimate the shape.
    spread : The standard deviation of that prior.
    """

    table: Floats
    shape: float
    estimated: bool
    spread: float

    @classmethod
    def given(cls, shape: float) -> ErrorLaw:
        return cls(spline_table() if shape else np.zeros((0, 0)), float(shape), False, 0.0)

    @classmethod
    def with_prior(cls, shift: float = 0.0) -> ErrorLaw:
        """For a shape that is to be estimated, with its prior moved by `shift` spreads."""
        return cls(spline_table(), PRIOR_CENTRE + shift * PRIOR_SPREAD, True, PRIOR_SPREAD)

    def without_prior(self) -> ErrorLaw:
        return self._replace(spread=1e6)

    @property
    def is_normal(self) -> bool:
        return not self.table.size

    @property
    def first_shape(self) -> float:
        """Where a fit starts: at the shape that is given, or at the mode of the prior."""
        if not self.estimated:
            return self.shape
        return LARGEST_SHAPE * math.tanh(self.shape / LARGEST_SHAPE)

    def normal_scores(self, errors: Floats, shape: float) -> Floats:
        """Φ⁻¹(F) of some errors, and its derivatives in the error and in the shape: 3 × errors."""
        found = normal_scores(np.ravel(errors), shape, section_at(self.table, shape))
        return found[:3].reshape(3, *np.shape(errors))

    def normal_intervals(self, errors: Intervals, shape: float) -> Intervals:
        """Intervals of errors, as intervals of their normal scores."""
        if self.is_normal:
            return errors
        low, high = (self.normal_scores(ends, shape)[0] for ends in (errors.low, errors.high))
        return Intervals(low, high, errors.point)

    def pull_back(self, errors: Intervals, shape: float, by_scores: Floats) -> tuple[Floats, float]:
        """From a value's derivatives in the ends of `normal_intervals` (2 × rows), those in the
        ends of the errors and in the shape."""
        if self.is_normal:
            return by_scores, 0.0
        _, by_error, by_shape = self.normal_scores(np.array([errors.low, errors.high]), shape)
        return by_scores * by_error, float((by_scores * by_shape).sum())

    def rough_errors(self, scores: Floats, shape: float) -> Floats:
        """The errors that have about these normal scores, for a fit to start from."""
        if self.is_normal:
            return scores
        errors = np.interp(scores, self.normal_scores(_GRID, shape)[0], _GRID)
        return np.where(np.isinf(scores), scores, errors)


@kernel
def shape_prior(law: ErrorLaw, shape: float) -> tuple[float, float, float, float]:
    """The log prior of a shape, its score and its information. Last comes the change in that score
    when the prior's centre moves by one standard deviation. A given shape has no prior."""
    if not law.estimated:
        return 0.0, 0.0, 0.0, 0.0
    if not abs(shape) < LARGEST_SHAPE:
        return -np.inf, 0.0, 0.0, 0.0
    stretch = 1 / (1 - (shape / LARGEST_SHAPE) ** 2)
    z = (LARGEST_SHAPE * math.atanh(shape / LARGEST_SHAPE) - law.shape) / law.spread
    z_slope = stretch / law.spread
    z_curvature = 2 * shape * stretch * z_slope / LARGEST_SHAPE**2
    return -z * z / 2, -z * z_slope, z_slope**2 + z * z_curvature, z_slope
