"""The standard normal distribution over intervals, for arrays and for kernels."""

import math

import numpy as np

from survcca._support import Floats, kernel

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def normal_density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI)


@kernel
def upper_tail(z: float) -> float:
    return 0.5 * math.erfc(z / math.sqrt(2.0))


@kernel
def between(low: float, high: float) -> float:
    """Φ(high) − Φ(low), from the nearer tail."""
    if high < -low:
        low, high = -high, -low
    return upper_tail(low) - (0.0 if high == np.inf else upper_tail(high))


@kernel
def _log_far_tail(z: float) -> float:
    if z == np.inf:
        return -np.inf
    inverse = 1 / (z * z)
    series = inverse * (-1 + inverse * (3 + inverse * (-15 + inverse * 105)))
    return -0.5 * z * z - math.log(z) - LOG_ROOT_TWO_PI + math.log1p(series)


@kernel
def log_between(low: float, high: float) -> float:
    """log(Φ(high) − Φ(low)), accurate in both tails."""
    if high < -low:
        low, high = -high, -low
    if low < 30:
        return math.log(max(between(low, high), 1e-300))
    near = _log_far_tail(low)
    return near + math.log(-math.expm1(min(_log_far_tail(high) - near, -1e-300)))


@kernel
def density_over(z: float, log_chance: float) -> float:
    """φ(z) divided by a chance; zero at an infinite z."""
    return math.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - log_chance)
