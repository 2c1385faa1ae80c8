"""The rank correlation that a normal copula gives two margins with ties, by Mehler's formula.

Cut the normal line at a margin's cumulative masses, and let G[c, j] be the integral up to cut c of
the j-th normalised Hermite polynomial times φ. With A = Σ G[c] G[c − 1]′ less its transpose, and B
the same for the other margin, concordance less discordance is Σ A[j, k] B[j, k] ρ^(j + k).
Spearman's covariance is the same sum over k = 0. The series is slow near ±1, where the value is
known exactly, so what it lacks there is added in the shape of the arcsine's own remainder.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from survcca._support import Floats, Ints, dot, kernel
from survcca.survival.curve import Curve
from survcca.survival.margin import Margin
from survcca.survival.normal import density_over
from survcca.threads import spans, thread_map

# The chance that two subjects tie. With less than the first in both of two variables, ties cannot
# move their latent correlation. With more than the second, a variable is as coarse as a category.
FEW_TIES = 0.01
MANY_TIES = 0.1

DEGREE = 48
WIDTH = DEGREE + 3  # a curve's coefficients, then what they lack at 1 and at −1
_MOST_CUTS = 512
_OPEN_END = 1 - np.arange(1, 64) / 64
# The terms (j, k) with j > k, by their degree j + k, which starts at `_FIRSTS`.
_J, _K = np.transpose([(d - k, k) for d in range(DEGREE + 1) for k in range((d + 1) // 2)])
_FIRSTS = np.searchsorted(_J + _K, np.arange(DEGREE + 2))
_DEGREES = np.add.outer(np.arange(DEGREE + 1), np.arange(DEGREE + 1))
# By the subjects that a measure compares: the factor of each A[j, k] in it.
_USED = {2: 1.0 * (_DEGREES <= DEGREE), 3: np.sqrt(3) * (np.arange(DEGREE + 1) == 0)}
_ARCSINE = np.array(
    [d % 2 * math.comb(d - d % 2, d // 2) / 2.0 ** (d - 1) / max(d, 1) for d in range(DEGREE + 1)]
)


@kernel
def _hermite(cuts: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The polynomials at each finite point, and G by degree at no cut, each cut, and all."""
    values, integrals = np.empty((DEGREE + 1, len(cuts))), np.zeros((DEGREE + 1, len(cuts) + 2))
    z, density = np.zeros(len(cuts)), np.zeros(len(cuts))
    for c in range(len(cuts)):
        values[0, c], integrals[0, c + 1] = math.isfinite(points[c]), cuts[c]
        if values[0, c]:
            z[c], density[c] = points[c], density_over(points[c], 0.0)
    integrals[0, -1] = 1.0
    for j in range(1, DEGREE + 1):
        last, before, own, area = values[j - 1], values[max(j - 2, 0)], values[j], integrals[j, 1:]
        back, scale = math.sqrt(j - 1), 1 / math.sqrt(j)
        for c in range(len(cuts)):
            own[c] = (z[c] * last[c] - back * before[c]) * scale
            area[c] = -last[c] * density[c] * scale
    return values.T, integrals.T


def tie_share(margin: Margin) -> float:
    """The chance that two different subjects tie, in a value or beyond the last event."""
    steps = margin.axis.steps
    shared = np.bincount(steps.code, margin.counts * steps.event, len(steps.times) + 1) > 1.5
    curve = Curve(steps, margin.weights) if margin.axis.censored else margin.curve
    return float(curve.masses**2 @ (np.append(shared[1:], True) * steps.true_ties))


def coarse_cuts(cumulative: Floats, count: int) -> Ints:
    """The cuts at both ends of each step that holds a multiple of 1 / `count`; mirror-symmetric."""
    ends = count * np.r_[0.0, cumulative, 1.0]
    holds = np.floor(ends[1:] + 1e-9) >= np.ceil(ends[:-1] - 1e-9)
    return np.flatnonzero(holds[:-1] | holds[1:])


class Ties:
    """A margin's steps, as a rank correlation that compares so many `subjects` sees them.

    All that lies beyond the last event is one step if `closed`, and otherwise has no ties.
    """

    def __init__(self, margin: Margin, subjects: int, closed: bool) -> None:
        self._margin, self._subjects, last = margin, subjects, len(margin.axis.steps.times)
        spread = not closed and margin.axis.censored and not margin.axis.beyond.any()
        self._at = np.minimum(np.arange(1, last + 1 + len(_OPEN_END) * spread), last)
        self._share = np.concatenate([np.ones(last), _OPEN_END[: len(_OPEN_END) * spread]])
        self.cuts = 1 - margin.curve.survival[self._at] * self._share
        self._masses = np.diff(np.concatenate(([0.0], self.cuts, [1.0])))
        self._true = margin.axis.steps.true_ties if subjects == 2 else 1.0
        self.untied = float(1 - (self._true * self._masses**subjects).sum())

    def kept(self, count: int) -> Ints:
        """Enough cuts to stand for all. The sample chooses them, so weights do not."""
        if len(self.cuts) <= count:
            return np.arange(len(self.cuts))
        curve = Curve(self._margin.axis.steps, self._margin.counts)
        return coarse_cuts(1 - curve.survival[self._at] * self._share, count)

    def _integrals(self) -> tuple[Ints, Floats, Floats]:
        kept = self.kept(_MOST_CUTS)
        return kept, *_hermite(self.cuts[kept], ndtri(self.cuts[kept]))

    @cached_property
    def _for_gradients(self) -> tuple[Ints, Floats, Floats]:
        return self._integrals()

    @cached_property
    def terms(self) -> Floats:
        integrals = self._integrals()[2]
        products = integrals[1:].T @ integrals[:-1]
        return (products - products.T) * _USED[self._subjects]

    def gradient(self, by_untied: float, by_terms: Floats | None = None) -> Floats:
        """From a value's derivatives in `untied` and in `terms`, that in each row's weight."""
        by_cut = (
            by_untied * self._subjects * np.diff(self._true * self._masses ** (self._subjects - 1))
        )
        if by_terms is not None:
            (kept, polynomials, integrals), pull = (
                self._for_gradients,
                by_terms * _USED[self._subjects],
            )
            by_cut[kept] += (
                (polynomials @ (pull - pull.T)) * (integrals[:-2] - integrals[2:])
            ).sum(1)
        return self.cut_gradient(by_cut)

    def cut_gradient(self, by_cut: Floats) -> Floats:
        return self._margin.curve.log_gradient_at(self._at, by_cut * (self.cuts - 1))


@kernel
def _extreme(x: Floats, y: Floats, subjects: int, sign: int) -> float:
    """The sum at ρ = `sign`, where one variable is a function of the other. Cuts end in 1."""
    i, j, reached, x_low, y_low, total = 0, 0, 0.0, 0.0, 0.0, 0.0
    while i < len(x) and j < len(y):
        y_high = y[j] if sign > 0 else (1 - y[len(y) - 2 - j] if j < len(y) - 1 else 1.0)
        mass = min(x[i], y_high) - reached
        reached += mass
        if subjects == 2:
            total += mass * (1 + mass - (x[i] - x_low) - (y_high - y_low))
        else:
            total += 3 * mass * (x[i] + x_low - 1) * (y_high + y_low - 1)
        if x[i] <= y_high:
            i, x_low = i + 1, x[i]
        else:
            j, y_low = j + 1, y_high
    return sign * total


@kernel
def _fill_curves(
    terms: Floats, firsts: Ints, cuts: Floats, starts: Ints, x: Ints, y: Ints, subjects: int
) -> Floats:
    curves = np.zeros((len(x), WIDTH))
    for n in range(len(x)):
        a, b, curve = x[n], y[n], curves[n]
        for d in range(1, DEGREE + 1):
            curve[d] = dot(terms[a, firsts[d] : firsts[d + 1]], terms[b, firsts[d] : firsts[d + 1]])
        for slot, sign in ((DEGREE + 1, 1), (DEGREE + 2, -1)):
            own, other = cuts[starts[a] : starts[a + 1]], cuts[starts[b] : starts[b + 1]]
            curve[slot] = _extreme(own, other, subjects, sign) - _polynomial(curve, 1.0 * sign)[0]
    return curves


def sum_curves(margins: Sequence[Ties], x: Ints, y: Ints, subjects: int) -> Floats:
    """For each pair of `margins`, the curve of the rank correlation before it is normalised."""
    cuts = [np.append(margin.cuts, 1.0) for margin in margins]
    starts = np.cumsum([0, *map(len, cuts)])
    terms = np.array([margin.terms[_J, _K] for margin in margins])
    terms *= np.sqrt(2.0 if subjects == 2 else 1.0)  # Kendall's are antisymmetric
    given = terms, _FIRSTS, np.concatenate(cuts), starts
    parts = spans(len(x), 50 * len(x))
    return np.vstack(
        thread_map(lambda at: _fill_curves(*given, x[at], y[at], subjects), parts, parallel=True)
    )


def sum_at(x: Ties, y: Ties, rho: float) -> tuple[Floats, Floats]:
    """The derivatives of that sum at `rho` in the `terms` of x and of y."""
    powers = rho ** np.arange(DEGREE + 1)
    return y.terms * np.outer(powers, powers), x.terms * np.outer(powers, powers)


@kernel
def _polynomial(coefficients: Floats, x: float) -> tuple[float, float]:
    value = slope = 0.0
    for d in range(DEGREE, -1, -1):
        slope, value = slope * x + value, value * x + coefficients[d]
    return value, slope


@kernel
def _evaluate(curve: Floats, rho: float) -> tuple[float, float]:
    value, slope = _polynomial(curve, rho)
    size = abs(rho)
    if size < 0.5:  # the remainder is below rounding
        return value, slope
    series, rise = _polynomial(_ARCSINE, size)
    lack = curve[DEGREE + 1 + (rho < 0)] / (math.pi / 2 - _ARCSINE.sum())
    steep = 1 / math.sqrt(max(1 - size * size, 1e-300)) - rise
    return value + lack * (math.asin(size) - series), slope + lack * steep * math.copysign(1, rho)


@kernel
def evaluate(curves: Floats, rhos: Floats) -> Floats:
    """Each curve's value, and its slope."""
    out = np.empty((2, len(rhos)))
    for n in range(len(rhos)):
        out[0, n], out[1, n] = _evaluate(curves[n], rhos[n])
    return out


@kernel
def largest_shifts(
    curves: Floats, rhos: Floats, height: float, rate: float, enough: float
) -> Floats:
    """How far a sine of each curve lies from `rhos`, at most; or any distance above `enough`."""
    shifts = np.zeros(len(curves))
    for n in range(len(curves)):
        for rho in rhos:
            shift = abs(height * math.sin(rate * _evaluate(curves[n], rho)[0]) - rho)
            shifts[n] = shift if shift > shifts[n] else shifts[n]
            if shift > enough:
                break
    return shifts


@kernel
def invert(curves: Floats, targets: Floats) -> Floats:
    """Where each curve reaches its target, by Newton's method within a bracket; else ±1."""
    rhos = np.empty(len(targets))
    for n in range(len(targets)):
        curve, target, low, high, rho = curves[n], targets[n], -1.0, 1.0, 0.0
        rhos[n] = np.nan if math.isnan(target + curve[1]) else math.copysign(1.0, target)
        if not abs(target) < abs(_evaluate(curve, math.copysign(1.0, target))[0]) - 1e-12:
            continue
        for _ in range(100):
            value, slope = _evaluate(curve, rho)
            step = (target - value) / slope if slope > 0 else np.inf
            if abs(step) < 1e-14:
                break
            low, high = (rho, high) if value < target else (low, rho)
            rho = rho + step if low < rho + step < high else (low + high) / 2
        rhos[n] = rho
    return rhos
