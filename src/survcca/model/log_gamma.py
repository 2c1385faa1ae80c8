"""The log-gamma law of Prentice (1974), as the normal score of its distribution function.

With shape q and k = 1/q², the variable k exp(q w) has the gamma law of index k. The law of w is
normal at q = 0, that of the smallest extreme value at q = 1, and that of the largest at q = −1.

Every likelihood here is a normal one at g(w, q) = Φ⁻¹(F(w; q)), and needs the first two derivatives
of g in w and q. They come from

    g = r + c(r, q),   r = w √(2 (eˣ − 1 − x) / x²),   x = q w.

r is the signed root of the deviance, so that the density is φ(r) exp(−s(q)), where s is the error
of Stirling's formula for log Γ(k). The correction c is small and smooth. It is tabulated once from
scipy's incomplete gamma function, as a quintic spline that is good to about 1e-8.
"""

import math
from functools import cache

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, ndtri_exp

from survcca._support import Floats, kernel
from survcca.survival.normal import LOG_ROOT_TWO_PI

LARGEST_SHAPE = 2.0
_LARGEST_ROOT = 20.0  # beyond this |r|, where the tail is 1e-89, c is taken as constant
_SHAPE_STEP = 0.05
_ROOT_STEP = 0.1
_MARGIN = 25  # further nodes at each end, which keep the spline's end conditions from mattering

# Column j holds the polynomial, in rising powers of the offset within a cell, of the uniform
# quintic B-spline that is centred j − 2 nodes past the cell's start.
_QUINTIC = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)
# The series of (eˣ − 1 − x) / x², in rising powers of x.
_SERIES = np.array([1 / math.factorial(k + 2) for k in range(14)])

Jet = tuple[float, float, float, float, float, float]
"""A function f of two arguments a and b with its derivatives: f, f_a, f_b, f_aa, f_ab, f_bb."""


def _nodes(largest: float, step: float) -> Floats:
    count = round(largest / step) + _MARGIN
    return step * np.arange(-count, count + 1, dtype=np.float64)


def _from_root(eta: Floats) -> Floats:
    """The x with the sign of `eta` for which eˣ − 1 − x = eta² / 2, by Newton's method."""
    x = np.where(eta > 0, np.log1p(np.abs(eta) + eta**2 / 2), eta - eta**2 / 2)
    for _ in range(8):
        slope = np.where(eta == 0, 1.0, np.expm1(x))
        x = x - (np.expm1(x) - x - eta**2 / 2) / slope
    return x


def _corrections(shapes: Floats, roots: Floats) -> Floats:
    """c(r, q) for positive shapes: shapes × roots."""
    k = shapes[:, None] ** -2.0
    log_gamma_value = np.log(k) + _from_root(shapes[:, None] * roots)
    value = np.exp(np.maximum(log_gamma_value, -600))
    tail = np.where(roots <= 0, gammainc(k, value), gammaincc(k, value))
    # Where the gamma variable underflows, the first term of its series is exact.
    log_tail = np.where(log_gamma_value < -600, k * log_gamma_value - gammaln(k + 1), np.log(tail))
    return np.where(roots <= 0, 1, -1) * ndtri_exp(log_tail) - roots


@cache
def spline_table() -> Floats:
    """By shape: the B-spline coefficients of c at each root, and in a last column that of s."""
    from scipy.ndimage import spline_filter, spline_filter1d

    shapes = _nodes(LARGEST_SHAPE, _SHAPE_STEP)
    positive = shapes[shapes > 0]
    roots = _nodes(_LARGEST_ROOT, _ROOT_STEP)
    half = _corrections(positive, roots)
    corrections = np.vstack([-half[::-1, ::-1], np.zeros(len(roots)), half])
    k = positive**-2.0
    errors = gammaln(k) - (k - 0.5) * np.log(k) + k - LOG_ROOT_TWO_PI
    errors = np.r_[errors[::-1], 0.0, errors]
    return np.column_stack([spline_filter(corrections, 5), spline_filter1d(errors, 5)])


@kernel
def _basis(j: int, offset: float, step: float) -> tuple[float, float, float]:
    """B-spline j of a cell at an offset in it, and its two derivatives for nodes `step` apart."""
    value = slope = curvature = 0.0
    for power in range(5, -1, -1):
        curvature = curvature * offset + 2 * slope
        slope = slope * offset + value
        value = value * offset + _QUINTIC[power, j]
    return value, slope / step, curvature / step**2


@kernel
def section_at(table: Floats, shape: float) -> Floats:
    """The row of `spline_table` at one shape, and its two derivatives in the shape: 3 × columns.

    An empty table stands for the normal law, and gives an empty section.
    """
    section = np.zeros((3, table.shape[1]))
    if table.size:
        place = (shape + LARGEST_SHAPE) / _SHAPE_STEP + _MARGIN
        cell = int(place)
        for j in range(6):
            basis = _basis(j, place - cell, _SHAPE_STEP)
            for order in range(3):
                for column in range(table.shape[1]):
                    section[order, column] += basis[order] * table[cell - 2 + j, column]
    return section


@kernel
def _signed_root(w: float, q: float) -> Jet:
    """r in w and q. With E = (eˣ − 1 − x) / x², it is w m(x) for m = √(2E)."""
    x = q * w
    if abs(x) < 0.5:
        e = e_x = e_xx = 0.0
        for power in range(len(_SERIES) - 1, -1, -1):
            e_xx = e_xx * x + 2 * e_x
            e_x = e_x * x + e
            e = e * x + _SERIES[power]
    else:
        rise = math.exp(x) - 1
        e = (rise - x) / (x * x)
        e_x = (rise / x - 2 * e) / x
        e_xx = (rise + 1 - 4 * x * e_x - 2 * e) / (x * x)
    m = math.sqrt(2 * e)
    m_x = e_x / m
    m_xx = (e_xx - m_x * m_x) / m
    mixed = 2 * m_x + x * m_xx
    return w * m, m + x * m_x, w * w * m_x, q * mixed, w * mixed, w**3 * m_xx


@kernel
def _correction(r: float, section: Floats) -> Jet:
    """c in r and q."""
    inside = abs(r) < _LARGEST_ROOT
    place = ((r if inside else math.copysign(_LARGEST_ROOT, r)) + _LARGEST_ROOT) / _ROOT_STEP
    cell = int(place)
    c = c_r = c_q = c_rr = c_rq = c_qq = 0.0
    for j in range(6):
        value, slope, curvature = _basis(j, place - cell, _ROOT_STEP)
        column = cell + _MARGIN - 2 + j
        c += value * section[0, column]
        c_q += value * section[1, column]
        c_qq += value * section[2, column]
        if inside:
            c_r += slope * section[0, column]
            c_rq += slope * section[1, column]
            c_rr += curvature * section[0, column]
    return c, c_r, c_q, c_rr, c_rq, c_qq


@kernel
def normal_score(w: float, q: float, section: Floats) -> Jet:
    """g in w and q, given the table's `section_at` q. An infinite w stays so, with no slope."""
    if math.isinf(w):
        return w, 0.0, 0.0, 0.0, 0.0, 0.0
    if not section.size:
        return w, 1.0, 0.0, 0.0, 0.0, 0.0
    r, r_w, r_q, r_ww, r_wq, r_qq = _signed_root(min(w, 100.0) if q > 0 else max(w, -100.0), q)
    c, c_r, c_q, c_rr, c_rq, c_qq = _correction(r, section)
    g_r = 1 + c_r
    return (
        r + c,
        g_r * r_w,
        g_r * r_q + c_q,
        g_r * r_ww + c_rr * r_w * r_w,
        g_r * r_wq + (c_rr * r_q + c_rq) * r_w,
        g_r * r_qq + c_rr * r_q * r_q + 2 * c_rq * r_q + c_qq,
    )


@kernel
def log_slope(w: float, q: float, section: Floats) -> Jet:
    """log ∂g/∂w in w and q, which turns a normal density at g into that of w.

    It is the log of the density over φ(g), which is (g² − r²) / 2 − s(q).
    """
    r, r_w, r_q, r_ww, r_wq, r_qq = _signed_root(w, q)
    g, g_w, g_q, g_ww, g_wq, g_qq = normal_score(w, q, section)
    s, s_q, s_qq = section[0, -1], section[1, -1], section[2, -1]
    return (
        (g - r) * (g + r) / 2 - s,
        g * g_w - r * r_w,
        g * g_q - r * r_q - s_q,
        g * g_ww + g_w * g_w - r * r_ww - r_w * r_w,
        g * g_wq + g_w * g_q - r * r_wq - r_w * r_q,
        g * g_qq + g_q * g_q - r * r_qq - r_q * r_q - s_qq,
    )


@kernel
def normal_scores(values: Floats, q: float, section: Floats) -> Floats:
    """g, ∂g/∂w and ∂g/∂q of each of `values`: 3 × values."""
    found = np.empty((3, len(values)))
    for i in range(len(values)):
        jet = normal_score(values[i], q, section)
        for order in range(3):
            found[order, i] = jet[order]
    return found
