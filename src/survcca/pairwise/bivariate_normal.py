"""The log likelihood of two standard normal variables that are seen as points or as intervals.

A row's log likelihood ℓ is a function of five arguments: the low and the high end of x, those of y,
and the correlation ρ. A point stands at its low end. With φ₂ the joint density and v = 1 − ρ²:

- two points have ℓ = log φ₂(x, y);
- a point x and an interval have ℓ = log φ(x) + log(Φ((high − ρx) / √v) − Φ((low − ρx) / √v));
- two intervals have the log of their rectangle's chance (rectangles.py).

Each kernel returns ℓ, and writes its derivatives in those arguments to a `score` (5) and a
`hessian` (5 × 5) that hold zeros.
"""

import math

from survcca._support import Floats, bare_kernel, inlined
from survcca.pairwise.rectangles import density_score, log_rectangle
from survcca.survival.normal import LOG_ROOT_TWO_PI, between, density_over, log_between
from survcca.survival.normal_scores import Intervals

RHO = 4  # the argument that is the correlation
_LARGEST_EXPONENT = 300.0  # of a density over a chance


@inlined
def _log_density(x: float, y: float, rho: float) -> float:
    """log φ₂(x, y), but for its factor 1 / √v."""
    return -(x * x - 2 * rho * x * y + y * y) / (2 * (1 - rho * rho)) - 2 * LOG_ROOT_TWO_PI


@bare_kernel
def _two_points(x: float, y: float, rho: float, score: Floats, hessian: Floats) -> float:
    v = 1 - rho * rho
    for end, own, other in ((0, x, y), (2, y, x)):
        score[end] = (rho * other - own) / v
        hessian[end, end] = -1 / v
        hessian[end, RHO] = hessian[RHO, end] = (other * (1 + rho * rho) - 2 * rho * own) / (v * v)
    score[RHO] = density_score(x * y, (x * x + y * y) / 2, rho)
    hessian[0, 2] = hessian[2, 0] = rho / v
    numerator_slope = 1 - 3 * rho * rho + 2 * rho * x * y - x * x - y * y
    hessian[RHO, RHO] = numerator_slope / (v * v) + 4 * rho * score[RHO] / v
    return _log_density(x, y, rho) - math.log(v) / 2


@inlined
def _to_log(score: Floats, hessian: Floats) -> None:
    """From the upper triangle of P″ / P, where the score is P′ / P, to all of (log P)″."""
    for i in range(RHO + 1):
        for j in range(i, RHO + 1):
            hessian[i, j] = hessian[j, i] = hessian[i, j] - score[i] * score[j]


@bare_kernel
def _point_and_interval(
    x: float, low: float, high: float, rho: float, at: int, score: Floats, hessian: Floats
) -> float:
    """The point x is argument number `at`, and the interval is the other variable's."""
    scale = 1 / math.sqrt(1 - rho * rho)
    log_chance = log_between((low - rho * x) * scale, (high - rho * x) * scale)
    z_by_x = -rho * scale
    for side, end in enumerate((low, high)):
        if math.isinf(end):
            continue
        k = 2 - at + side
        z = (end - rho * x) * scale
        z_by_rho = (rho * end - x) * scale**3
        by_z = (2 * side - 1) * density_over(z, log_chance)
        score[at] += by_z * z_by_x
        score[k] = by_z * scale
        score[RHO] += by_z * z_by_rho
        hessian[at, at] -= by_z * z * z_by_x * z_by_x
        hessian[min(at, k), max(at, k)] = -score[k] * z * z_by_x
        hessian[k, k] = -score[k] * z * scale
        hessian[at, RHO] -= by_z * (scale**3 + z * z_by_x * z_by_rho)
        hessian[k, RHO] = by_z * (rho * scale**3 - z * z_by_rho * scale)
        z_curvature = end * scale**3 + 3 * rho * z_by_rho * scale**2
        hessian[RHO, RHO] += by_z * (z_curvature - z * z_by_rho * z_by_rho)
    _to_log(score, hessian)
    score[at] -= x
    hessian[at, at] -= 1
    return log_chance - x * x / 2 - LOG_ROOT_TWO_PI


@inlined
def _side(
    end: float, low: float, high: float, rho: float, scale: float, log_chance: float
) -> float:
    """The density along one side of a rectangle, over the rectangle's chance.

    That side is at `end`, and runs from `low` to `high`. `scale` is 1 / √v.
    """
    if math.isinf(end):
        return 0.0
    start = (low - rho * end) * scale
    stop = (high - rho * end) * scale
    if log_chance > -_LARGEST_EXPONENT:
        return density_over(end, log_chance) * between(start, stop)
    return density_over(end, max(log_chance - log_between(start, stop), -_LARGEST_EXPONENT))


@inlined
def _two_intervals(
    a: float,
    b: float,
    c: float,
    d: float,
    rho: float,
    chance: float,
    score: Floats,
    hessian: Floats,
) -> float:
    """Of a < x < b and c < y < d. The `chance` is found here if it is given as zero."""
    log_chance = math.log(chance) if chance > 0 else log_rectangle(a, b, c, d, rho)
    scale = 1 / math.sqrt(1 - rho * rho)
    score[0] = -_side(a, c, d, rho, scale, log_chance)
    score[1] = _side(b, c, d, rho, scale, log_chance)
    score[2] = -_side(c, a, b, rho, scale, log_chance)
    score[3] = _side(d, a, b, rho, scale, log_chance)
    ends = (a, b, c, d)
    for i in range(4):
        if score[i] != 0:
            hessian[i, i] = -ends[i] * score[i]
    for i in range(2):
        for j in range(2, 4):
            h = ends[i]
            k = ends[j]
            if math.isinf(h) or math.isinf(k):
                continue
            corner = scale * math.exp(min(_log_density(h, k, rho) - log_chance, _LARGEST_EXPONENT))
            if (i + j) % 2:
                corner = -corner
            score[RHO] += corner
            hessian[RHO, RHO] += corner * density_score(h * k, (h * h + k * k) / 2, rho)
            hessian[i, j] = corner
            hessian[i, i] -= rho * corner
            hessian[j, j] -= rho * corner
            hessian[i, RHO] -= corner * (h - rho * k) * scale * scale
            hessian[j, RHO] -= corner * (k - rho * h) * scale * scale
    _to_log(score, hessian)
    return log_chance


@bare_kernel
def row_terms(
    x: Intervals, y: Intervals, i: int, rho: float, chance: float, score: Floats, hessian: Floats
) -> float:
    """Row i's log likelihood, given its entry of the rectangles' `chances`.

    Its derivatives replace the first five of `score`, and the first 5 × 5 of `hessian`.
    """
    for j in range(RHO + 1):
        score[j] = 0.0
        for k in range(RHO + 1):
            hessian[j, k] = 0.0
    if x.point[i] and y.point[i]:
        return _two_points(x.low[i], y.low[i], rho, score, hessian)
    if x.point[i] or y.point[i]:
        own, other = (x, y) if x.point[i] else (y, x)
        at = 2 * y.point[i]
        return _point_and_interval(own.low[i], other.low[i], other.high[i], rho, at, score, hessian)
    return _two_intervals(x.low[i], x.high[i], y.low[i], y.high[i], rho, chance, score, hessian)
