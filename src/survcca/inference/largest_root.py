"""An interval for a singular value that chance inflates, by inverting its distribution.

On the scale of their standard errors, the canonical correlations after k earlier ones are near the
singular values of diag(θ) plus a (p − k) × (q − k) matrix of standard normal noise. Given all the
noise, the θ₁ for which the largest stays below the one observed form an interval that a quadratic
gives. The share of fixed draws whose interval holds θ₁ is the distribution function there.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from survcca._support import PERFECT, Floats

_MOST_DRAWS, _FEWEST_DRAWS, _FLOATS = 2000, 400, 400_000
_SHRINK = 0.5  # of what chance adds to a later square; all of it would be too much near a tie
_TABULATED = (0, 1, 2, 3, 5, 8, 15, 30)
_PRECISE = 50  # standard errors from zero and from the next value, beyond which chance adds nothing


@lru_cache(maxsize=8)
def _noise(p: int, q: int) -> tuple[Floats, Floats, Floats]:
    """For p ≥ q: the first row, the next q − 1 rows, and the cross-products of the others."""
    rng, count = np.random.default_rng(0), int(np.clip(_FLOATS // q**2, _FEWEST_DRAWS, _MOST_DRAWS))
    square = rng.standard_normal((count, q, q))
    square[:, 0, 0] = ndtri((np.arange(count) + 0.5) / count)
    rest = rng.standard_normal((count, min(p - q, q), q))
    if p - q >= q:  # Bartlett's decomposition
        rest = np.triu(rest, 1)
        rest[:, range(q), range(q)] = np.sqrt(rng.chisquare(p - q - np.arange(q), (count, q)))
    return square[:, 0], square[:, 1:], rest.swapaxes(1, 2) @ rest


@lru_cache(maxsize=8)
def _added_by_chance(p: int, q: int) -> Floats:
    """At each of the `_TABULATED` θ₁, with no other signal."""
    first, rows, rest = _noise(p, q)
    others = rest + rows.swapaxes(1, 2) @ rows
    added = []
    for theta in _TABULATED:
        row = first + theta * np.eye(q)[0]
        largest = np.linalg.eigvalsh(others + row[:, :, None] * row[:, None, :])[:, -1]
        along_the_signal = row[:, 0] ** 2 + others[:, 0, 0]  # whose mean is θ₁² + p
        added.append(p + (largest - along_the_signal).mean())
    return np.array(added)


def added_by_chance(theta: Floats, p: int, q: int) -> Floats:
    """How far the mean square of the largest singular value exceeds θ₁², for p and q variables.

    It falls to p + q − 1 as θ₁ grows, and is always that if a set has one variable.
    """
    q, p = sorted((p, q))
    if q == 1:
        return np.full(np.shape(theta), float(p))
    return np.interp(theta, _TABULATED, _added_by_chance(p, q), right=p + q - 1)


def _bounds(observed: float, later: Floats, p: int, q: int, levels: list[float]) -> Floats:
    """The θ₁ at which the distribution function takes each level; zero if it starts below."""
    first, rows, rest = _noise(p, q)
    rows = rows + np.diag(np.append(0.0, later))[1:]
    values, vectors = np.linalg.eigh(rest + rows.swapaxes(1, 2) @ rows)
    room = observed**2 - values
    usable = (room > 0).all(axis=1)
    noise, unit, room = (
        np.einsum("di,dij->dj", first, vectors)[usable],
        vectors[usable, 0],
        room[usable],
    )
    a, b, c = ((u * v / room).sum(axis=1) for u, v in ((unit, unit), (unit, noise), (noise, noise)))
    real = b * b > a * (c - 1)
    centre, half = -b[real] / a[real], np.sqrt((b * b - a * (c - 1))[real]) / a[real]
    highs = np.sort(np.r_[half + centre, half - centre])  # with the noise negated too
    points = np.append(0.0, highs[highs > 0])
    inside = np.searchsorted(-highs[::-1], points) - np.searchsorted(highs, points, side="right")
    shares = np.minimum.accumulate(inside / (2 * len(first)))
    return np.interp(np.negative(levels), -shares, points, left=0.0)


def correlation_intervals(
    correlations: Floats, errors: Floats, p: int, q: int, alpha: float
) -> tuple[Floats, Floats]:
    """For the first of all the `correlations` of p and q variables, given their `errors`.

    An interval always holds its estimate. Once one holds zero, so do all later ones.
    """
    r, count, (q, p) = np.minimum(correlations, PERFECT), len(errors), sorted((p, q))
    z = np.arctanh(r)
    scales = np.where(
        (r[:count] < PERFECT) & (errors > 1e-12), errors / (1 - r[:count] ** 2), np.nan
    )
    low, high = (z[:count] + side * ndtri(alpha / 2) * scales for side in (1, -1))
    for k in np.flatnonzero(~np.isnan(scales)).tolist():
        observed, later = z[k] / scales[k], z[k + 1 :] / scales[k]
        if k > 0 and low[k - 1] <= 0:
            low[k], high[k] = 0.0, min(high[k], high[k - 1])
        elif observed - later.max(initial=0.0) < _PRECISE * np.sqrt(p):
            chance = p + q - 2 * np.arange(k + 1, q) - 1  # about what noise adds to each square
            shrunken = np.sqrt(np.maximum(later**2 - _SHRINK * chance, 0))
            ends = _bounds(observed, shrunken, p - k, q - k, [1 - alpha / 2, alpha / 2])
            if ends[0] < (second := shrunken.max(initial=0.0)):  # which cannot exceed the first
                alone = _bounds(observed, 0 * shrunken, p - k, q - k, [1 - alpha / 2])[0]
                ends[0] = max(ends[0], min(alone / np.sqrt(2), second))
            low[k], high[k] = ends * scales[k]
    return np.tanh(np.clip(low, 0, z[:count])), np.tanh(np.maximum(high, z[:count]))
