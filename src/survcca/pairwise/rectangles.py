"""The chance that two standard normal variables with correlation ρ lie in a rectangle.

The derivative of P(x > h, y > k) in ρ is the density φ₂(h, k; ρ) (Plackett 1954). So a rectangle's
chance is its chance under independence, plus for each finite corner (h, k)

    ± 1/(2π) ∫ exp(−(h² + k² − 2hk sin θ) / (2 cos² θ)) dθ,   θ from 0 to arcsin ρ.

Gauss–Legendre quadrature gives that to about 1e-15 while |ρ| < 0.925 (Drezner and Wesolowsky 1990;
Genz 2004). All rows have the same nodes, so `chances` runs on vector instructions. A stronger
correlation, or a rectangle far out in the tails, needs the slower `log_rectangle`.
"""

import math
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, bare_kernel, inlined, kernel
from survcca.survival.exponential import vector_exp
from survcca.survival.normal import LOG_ROOT_TWO_PI, between, log_between, upper_tail
from survcca.survival.normal_scores import Intervals

# So many nodes serve while |ρ| is below each limit. A rule is a row of nodes and one of weights.
_LIMITS = np.array([0.3, 0.5, 0.75, 0.925])
_COUNTS = np.array([6, 8, 12, 20])
_RULES = np.array(
    [np.pad(np.polynomial.legendre.leggauss(count), [(0, 0), (0, 20 - count)]) for count in _COUNTS]
)
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.legendre.leggauss(64)

# The quadrature is trusted for a chance of at least this much for each unit of area, and in all.
_LEAST_DENSITY = 1e-5
_LEAST_CHANCE = 1e-10
_SMALL_RECTANGLE = 1e-7  # below this, differences of the distribution function lose digits
_FAR = 8.5  # a normal score with less than 1e-17 beyond it


class Rectangles(NamedTuple):
    """What the correlation does not change of some rows' rectangles.

    Attributes
    ----------
    independent : Each row's chance at ρ = 0. It is zero for a row that is no rectangle.
    least : The least chance at which each row's quadrature is trusted.
    row, sign : For each finite corner, the row that it belongs to and its sign there.
    product, square : For each finite corner, hk and (h² + k²) / 2.
    """

    independent: Floats
    least: Floats
    row: Ints
    sign: Floats
    product: Floats
    square: Floats


@kernel
def rectangles_of(x: Intervals, y: Intervals, weights: Floats) -> Rectangles:
    """Of the rows that have weight, and in which neither variable is a point."""
    n = len(weights)
    independent = np.zeros(n)
    least = np.zeros(n)
    row = np.empty(4 * n, np.int64)
    sign = np.empty(4 * n)
    product = np.empty(4 * n)
    square = np.empty(4 * n)
    count = 0
    for i in range(n):
        if weights[i] == 0 or x.point[i] or y.point[i]:
            continue
        independent[i] = between(x.low[i], x.high[i]) * between(y.low[i], y.high[i])
        area = min(x.high[i] - x.low[i], 1.0) * min(y.high[i] - y.low[i], 1.0)
        least[i] = max(_LEAST_DENSITY * area, _LEAST_CHANCE)
        for h, h_sign in ((x.low[i], 1.0), (x.high[i], -1.0)):
            for k, k_sign in ((y.low[i], 1.0), (y.high[i], -1.0)):
                if math.isfinite(h) and math.isfinite(k):
                    row[count] = i
                    sign[count] = h_sign * k_sign
                    product[count] = h * k
                    square[count] = (h * h + k * k) / 2
                    count += 1
    return Rectangles(
        independent, least, row[:count], sign[:count], product[:count], square[:count]
    )


@inlined
def _add_densities(own: Rectangles, rho: float, factor: float, total: Floats) -> None:
    """Add to each corner's `total` a `factor` times exp(−(h² + k² − 2ρhk) / (2 (1 − ρ²)))."""
    precision = 1 / (1 - rho * rho)
    products = own.product
    squares = own.square
    for c in range(len(total)):
        total[c] += factor * vector_exp((rho * products[c] - squares[c]) * precision)


@kernel
def chances(own: Rectangles, rho: float) -> Floats:
    """Each row's chance. It is zero for a row that needs `log_rectangle`, or is no rectangle."""
    found = np.zeros(len(own.independent))
    rule = 0
    while abs(rho) >= _LIMITS[rule]:
        rule += 1
        if rule == len(_LIMITS):
            return found
    angle = math.asin(rho)
    integrals = np.zeros(len(own.row))
    for node in range(_COUNTS[rule]):
        sine = math.sin(angle * (1 + _RULES[rule, 0, node]) / 2)
        _add_densities(own, sine, _RULES[rule, 1, node] * angle / (4 * math.pi), integrals)
    for c in range(len(integrals)):
        found[own.row[c]] += own.sign[c] * integrals[c]
    for i in range(len(found)):
        chance = found[i] + own.independent[i]
        found[i] = chance if chance >= own.least[i] else 0.0
    return found


@bare_kernel
def density_score(product: float, square: float, rho: float) -> float:
    """∂ log φ₂(h, k; ρ) / ∂ρ, from hk and (h² + k²) / 2."""
    variance = 1 - rho * rho
    return (rho * variance + product * (1 + rho * rho) - 2 * rho * square) / (variance * variance)


@kernel
def chance_derivatives(own: Rectangles, rho: float) -> Floats:
    """The first and the second derivative of each row's chance in ρ: 2 × rows."""
    densities = np.zeros(len(own.row))
    _add_densities(own, rho, 1 / (2 * math.pi * math.sqrt(1 - rho * rho)), densities)
    found = np.zeros((2, len(own.independent)))
    for c in range(len(densities)):
        density = own.sign[c] * densities[c]
        found[0, own.row[c]] += density
        found[1, own.row[c]] += density * density_score(own.product[c], own.square[c], rho)
    return found


@kernel
def _owen(h: float, a: float) -> float:
    """Owen's (1956) T(h, a) = 1/(2π) ∫₀ᵃ exp(−h² (1 + t²) / 2) / (1 + t²) dt."""
    h = abs(h)
    sign = math.copysign(1.0, a)
    a = abs(a)
    base = 0.0
    if a > 1:  # his identity turns it into T(ah, 1/a)
        p = upper_tail(h)
        q = upper_tail(a * h)
        base = sign * ((p + q) / 2 - p * q)
        sign = -sign
        h *= a
        a = 1 / a
    total = 0.0
    for node in range(_COUNTS[-1]):
        square = 1 + (a * (1 + _RULES[-1, 0, node]) / 2) ** 2
        total += _RULES[-1, 1, node] * math.exp(-0.5 * h * h * square) / square
    return base + sign * total * a / (4 * math.pi)


@kernel
def _both_above(h: float, k: float, rho: float) -> float:
    """The chance that x > h and y > k, by Owen's T."""
    if math.isinf(h) or math.isinf(k):
        return upper_tail(max(h, k))
    h = h if h != 0 else 1e-150
    k = k if k != 0 else 1e-150
    root = math.sqrt(1 - rho * rho)
    mean = (upper_tail(h) + upper_tail(k) - ((h < 0) != (k < 0))) / 2
    return mean - _owen(h, (k / h - rho) / root) - _owen(k, (h / k - rho) / root)


@kernel
def log_rectangle(a: float, b: float, c: float, d: float, rho: float) -> float:
    """log P(a < x < b, c < y < d), for any rectangle and any ρ.

    A small chance is the integral, along the narrower side, of the other's conditional chance.
    """
    if c == -np.inf and d == np.inf:
        return log_between(a, b)
    chance = _both_above(a, c, rho) + _both_above(b, d, rho)
    chance -= _both_above(a, d, rho) + _both_above(b, c, rho)
    if chance >= _SMALL_RECTANGLE:
        return math.log(chance)
    if d - c < b - a:
        a, b, c, d = c, d, a, b
    low = max(a, min(b, 0.0) - _FAR)
    high = min(b, max(a, 0.0) + _FAR)
    root = math.sqrt(1 - rho * rho)
    half = (high - low) / 2
    total = -np.inf
    for node in range(len(_FINE_NODES)):
        z = low + half * (1 + _FINE_NODES[node])
        inner = log_between((c - rho * z) / root, (d - rho * z) / root) - z * z / 2
        total = np.logaddexp(total, inner + math.log(_FINE_WEIGHTS[node]))
    return total + math.log(max(half, 1e-300)) - LOG_ROOT_TWO_PI
