"""Put a regression with any error law on the scale of normal scores.

Let m = β′z have variance V, let y = m + ε, and let G(y) = Φ⁻¹(F(y)) be the normal score of y. If m
is normal, Stein's (1981) lemma gives its correlation with G(y) as

    r = √V E[G′(y)] = √V ∫ f(y)² / φ(G(y)) dy,

where f and F are the density and the distribution function of y. With normal errors, r² is
V / (V + 1). Coefficients κβ with normal errors therefore give the same r if κ² = r² / (V (1 − r²)).

Both integrals, over m for f and F and then over y, are by the trapezoid rule, which for such
smooth integrands is good to about 1e-7.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from survcca._support import Floats
from survcca.model.law import ErrorLaw
from survcca.survival.normal import normal_density

_LARGEST_VARIANCE = 1000.0  # beyond this, κ no longer changes enough to move a correlation
_STEP = 1e-4  # of the differences in V and in the shape
_REACH = 8.0  # of m, in its standard deviations
_OUTER_STEP = 0.08
_OUTER_NODES = _OUTER_STEP * np.arange(-52, 53)  # y is √(V + 1) times the sinh of these
_LEAST_TAIL = 1e-300


class Rescaling(NamedTuple):
    """κ, and its derivatives in V and in the shape."""

    factor: float
    by_variance: float
    by_shape: float


def _inner_nodes(variance: float) -> Floats:
    """Standard normal nodes for m, close enough to follow both its density and the error's."""
    step = min(0.6, 0.3 / math.sqrt(max(variance, 1e-12)))
    count = math.ceil(_REACH / step)
    return step * np.arange(-count, count + 1, dtype=np.float64)


def _distribution(
    law: ErrorLaw, shape: float, variance: float, nodes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The outer nodes y, and at each the density f and the normal score G."""
    y = math.sqrt(variance + 1) * np.sinh(_OUTER_NODES)
    weights = normal_density(nodes) / normal_density(nodes).sum()
    score, slope, _ = law.normal_scores(y[:, None] - math.sqrt(variance) * nodes, shape)
    density = (normal_density(score) * slope) @ weights
    below = np.maximum(ndtr(score) @ weights, _LEAST_TAIL)
    above = np.maximum(ndtr(-score) @ weights, _LEAST_TAIL)
    return y, density, np.sign(above - below) * ndtri(np.minimum(below, above))


def _factor(law: ErrorLaw, shape: float, variance: float, nodes: Floats) -> float:
    _, density, score = _distribution(law, shape, variance, nodes)
    widths = _OUTER_STEP * math.sqrt(variance + 1) * np.cosh(_OUTER_NODES)
    mean_slope = widths @ (density * (density / normal_density(score)))
    return float(mean_slope / math.sqrt(1 - variance * mean_slope**2))


def scale_factor(law: ErrorLaw, shape: float, variance: float) -> float:
    """κ, for β′z of a given variance."""
    if law.is_normal:
        return 1.0
    variance = min(variance, _LARGEST_VARIANCE)
    return _factor(law, shape, variance, _inner_nodes(variance))


def rescaling(law: ErrorLaw, shape: float, variance: float) -> Rescaling:
    """κ with its derivatives, which are by central differences."""
    if law.is_normal:
        return Rescaling(1.0, 0.0, 0.0)
    used = min(variance, _LARGEST_VARIANCE)
    nodes = _inner_nodes(used)
    by_variance = by_shape = 0.0
    if variance < _LARGEST_VARIANCE:
        low = max(used - _STEP * (1 + used), 0.0)
        high = used + _STEP * (1 + used)
        rise = _factor(law, shape, high, nodes) - _factor(law, shape, low, nodes)
        by_variance = rise / (high - low)
    if law.estimated:
        rise = _factor(law, shape + _STEP, used, nodes) - _factor(law, shape - _STEP, used, nodes)
        by_shape = rise / (2 * _STEP)
    return Rescaling(_factor(law, shape, used, nodes), by_variance, by_shape)


def marginal_scores(law: ErrorLaw, shape: float, variance: float, values: Floats) -> Floats:
    """G at some values of y. Infinite values stay so."""
    if law.is_normal:
        return values / math.sqrt(variance + 1)
    from scipy.interpolate import PchipInterpolator

    shrink = math.sqrt(min(1.0, _LARGEST_VARIANCE / max(variance, 1.0)))
    variance = variance * shrink**2
    y, _, score = _distribution(law, shape, variance, _inner_nodes(variance))
    found = PchipInterpolator(y, score)(np.clip(shrink * values, y[0], y[-1]))
    return np.where(np.isinf(values), values, found)


def marginal_quantiles(law: ErrorLaw, shape: float, variance: float, scores: Floats) -> Floats:
    """Roughly the values of y at which G has some `scores`. Infinite scores stay so."""
    y, _, at_nodes = _distribution(law, shape, variance, _inner_nodes(variance))
    return np.where(np.isinf(scores), scores, np.interp(scores, at_nodes, y))
