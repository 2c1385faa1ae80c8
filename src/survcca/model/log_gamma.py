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

from survcca._support import Floats, bare_kernel, inlined, kernel
from survcca.survival.exponential import vector_exp
from survcca.survival.normal import LOG_ROOT_TWO_PI

LARGEST_SHAPE = 2.0
_LARGEST_ROOT = 20.0  # beyond this |r|, where the tail is 1e-89, c is taken as constant
_SHAPE_STEP = 0.05
_ROOT_STEP = 0.1
_MARGIN = 25  # further nodes at each end, which keep the spline's end conditions from mattering
_CELLS = round(2 * _LARGEST_ROOT / _ROOT_STEP) + 1
_LARGEST_ERROR = 100.0  # on the side where eˣ grows, which keeps that finite
_BLOCK = 256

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
# The series of (eˣ − 1 − x) / x², in falling powers of x.
_SERIES = tuple(1 / math.factorial(k + 2) for k in range(13, -1, -1))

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
def section_at(table: Floats, shape: float) -> Floats:
    """`spline_table` at one shape, as polynomials: 3 × 6 × (cells + 1).

    Entry (d, k, cell) is the coefficient of offsetᵏ, within that cell of r, in the d-th derivative
    of c in the shape. The last cell holds s in the same way, as a constant. An empty table stands
    for the normal law, and gives an empty section.
    """
    if not table.size:
        return np.zeros((3, 6, 0))
    place = (shape + LARGEST_SHAPE) / _SHAPE_STEP + _MARGIN
    cell = int(place)
    splines = np.zeros((3, table.shape[1]))
    for j in range(6):
        value, slope, curvature = _polynomial(_QUINTIC[:, j], place - cell)
        for order, factor in enumerate((value, slope / _SHAPE_STEP, curvature / _SHAPE_STEP**2)):
            _add_multiple(splines[order], factor, table[cell - 2 + j])
    section = np.zeros((3, 6, _CELLS + 1))
    for order in range(3):
        for power in range(6):
            for j in range(6):
                first = _MARGIN - 2 + j
                own = section[order, power, :_CELLS]
                _add_multiple(own, _QUINTIC[power, j], splines[order, first:])
        section[order, 0, _CELLS] = splines[order, -1]
    return section


@inlined
def _add_multiple(total: Floats, factor: float, values: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * values[k]


@inlined
def _polynomial(coefficients: Floats, x: float) -> tuple[float, float, float]:
    """A quintic with these coefficients of rising powers, and its two derivatives, by Horner."""
    value = slope = curvature = 0.0
    for power in range(5, -1, -1):
        curvature = curvature * x + 2 * slope
        slope = slope * x + value
        value = value * x + coefficients[power]
    return value, slope, curvature


@inlined
def _signed_root(w: float, q: float) -> Jet:
    """r in w and q. With E = (eˣ − 1 − x) / x², it is w m(x) for m = √(2E).

    E is found both by its series and in closed form, so that a loop over this has no branch.
    """
    x = q * w
    e = e_x = e_xx = 0.0
    for coefficient in _SERIES:
        e_xx = e_xx * x + 2 * e_x
        e_x = e_x * x + e
        e = e * x + coefficient
    is_small = abs(x) < 0.5
    inverse = 1 / (1.0 if is_small else x)
    rise = vector_exp(x) - 1
    e = e if is_small else (rise - x) * inverse * inverse
    e_x = e_x if is_small else (rise * inverse - 2 * e) * inverse
    e_xx = e_xx if is_small else (rise + 1 - 4 * x * e_x - 2 * e) * inverse * inverse
    m = math.sqrt(2 * e)
    per_m = 1 / m
    m_x = e_x * per_m
    m_xx = (e_xx - m_x * m_x) * per_m
    mixed = 2 * m_x + x * m_xx
    return w * m, m + x * m_x, w * w * m_x, q * mixed, w * mixed, w * w * w * m_xx


@inlined
def _correction(r: float, section: Floats) -> Jet:
    """c in r and q."""
    inside = abs(r) < _LARGEST_ROOT
    place = ((r if inside else math.copysign(_LARGEST_ROOT, r)) + _LARGEST_ROOT) * (1 / _ROOT_STEP)
    cell = int(place)
    per_root = 1 / _ROOT_STEP if inside else 0.0
    c, c_r, c_rr = _polynomial(section[0, :, cell], place - cell)
    c_q, c_rq, _ = _polynomial(section[1, :, cell], place - cell)
    c_qq = _polynomial(section[2, :, cell], place - cell)[0]
    return c, c_r * per_root, c_q, c_rr * per_root * per_root, c_rq * per_root, c_qq


@inlined
def _corrected(root: Jet, section: Floats) -> Jet:
    """g = r + c(r, q), by the chain rule."""
    r, r_w, r_q, r_ww, r_wq, r_qq = root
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


@inlined
def jet_at(jets: Floats, i: int) -> Jet:
    """Column i of some `normal_scores`."""
    return jets[0, i], jets[1, i], jets[2, i], jets[3, i], jets[4, i], jets[5, i]


@kernel
def normal_scores(values: Floats, q: float, section: Floats) -> Floats:
    """g in w and q at each of the `values`, given the table's `section_at` q: 6 × values.

    An infinite w stays so, with no slope. The finite ones are taken a block at a time, and their
    roots are found in a loop of their own, which runs on vector instructions.
    """
    jets = np.zeros((6, len(values)))
    positions = np.empty(_BLOCK, np.int64)
    finite = np.empty(_BLOCK)
    roots = np.empty(6 * _BLOCK)
    sign = 1.0 if q > 0 else -1.0
    for start in range(0, len(values), _BLOCK):
        count = 0
        for i in range(start, min(start + _BLOCK, len(values))):
            jets[0, i] = values[i]
            positions[count] = i
            finite[count] = sign * min(sign * values[i], _LARGEST_ERROR)
            count += not math.isinf(values[i])
        if not section.size:
            for k in range(count):
                jets[1, positions[k]] = 1.0
            continue
        for k in range(count):
            root = _signed_root(finite[k], q)
            for order in range(6):
                roots[order * _BLOCK + k] = root[order]
        by_order = roots.reshape(6, _BLOCK)
        for k in range(count):
            jet = _corrected(jet_at(by_order, k), section)
            for order in range(6):
                jets[order, positions[k]] = jet[order]
    return jets


@bare_kernel
def log_slope(w: float, q: float, section: Floats, normal_score: Jet) -> Jet:
    """log ∂g/∂w in w and q, given g itself. It turns a normal density at g into that of w.

    It is the log of the density over φ(g), which is (g² − r²) / 2 − s(q).
    """
    r, r_w, r_q, r_ww, r_wq, r_qq = _signed_root(w, q)
    g, g_w, g_q, g_ww, g_wq, g_qq = normal_score
    s, s_q, s_qq = section[0, 0, -1], section[1, 0, -1], section[2, 0, -1]
    return (
        (g - r) * (g + r) / 2 - s,
        g * g_w - r * r_w,
        g * g_q - r * r_q - s_q,
        g * g_ww + g_w * g_w - r * r_ww - r_w * r_w,
        g * g_wq + g_w * g_q - r * r_wq - r_w * r_q,
        g * g_qq + g_q * g_q - r * r_qq - r_q * r_q - s_qq,
    )
