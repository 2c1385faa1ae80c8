"""The normal transformation model of one time: h(T) = β′z + ε, with h increasing and unknown.

h is free at every event time, which makes this an ordinal probit regression with censoring. An
event lies between h at the event time before it and h at its own; a censored time lies above h at
the last event time that it outlasts. The log likelihood is concave, and its information in h is
tridiagonal, so a Newton step takes O(n p²) time.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from survcca._support import Bools, Floats, Ints, kernel, lazy
from survcca.measures.bivariate_normal import Scores
from survcca.measures.measure import no_spread
from survcca.survival.curve import Curve
from survcca.survival.margin import Margin
from survcca.survival.normal import density_over, log_between

_MOST_STEPS = 100
# Less information than this, in subjects, means that the likelihood rises without end.
_NO_INFORMATION = 1e-4
# A row's derivatives: in its lower and its upper end, and of those two and of their sum in β′z.
_BY_LOWER, _BY_UPPER, _LOWER_BEND, _UPPER_BEND, _BEND = range(5)


class _Data(NamedTuple):
    """Row i lies between ``edges[lower[i]]`` and ``edges[upper[i]]``; `prior` penalises β."""

    lower: Ints
    upper: Ints
    z: Floats
    weights: Floats
    prior: Floats


class _Information(NamedTuple):
    """Factorised: the pivots and ratios of the edges' block, that block solved for the edges'
    information with β, and what is left for β."""

    pivots: Floats
    ratios: Floats
    through: Floats
    left: Floats


@kernel
def _rows(data: _Data, edges: Floats, beta: Floats, terms: Floats) -> float:
    """Fill in each row's derivatives, and return the penalised log likelihood."""
    means, total = data.z @ beta, -0.5 * (beta * (data.prior @ beta)).sum()
    for i in range(len(means)):
        if data.weights[i] > 0:
            a, b = edges[data.lower[i]] - means[i], edges[data.upper[i]] - means[i]
            if not a < b:
                return -np.inf
            chance = log_between(a, b)
            by_a, by_b = -density_over(a, chance), density_over(b, chance)
            terms[i, _BY_LOWER], terms[i, _BY_UPPER] = by_a, by_b
            terms[i, _LOWER_BEND] = 0.0 if math.isinf(a) else by_a * (a + by_a + by_b)
            terms[i, _UPPER_BEND] = 0.0 if math.isinf(b) else by_b * (b + by_a + by_b)
            terms[i, _BEND] = terms[i, _LOWER_BEND] + terms[i, _UPPER_BEND]
            total += data.weights[i] * chance
    return total


@kernel
def _sweep(pivots: Floats, ratios: Floats, values: Floats) -> None:
    """Solve the tridiagonal system for each column of `values`, in place. Its ends stay fixed."""
    last, width = len(pivots) - 1, values.shape[1]
    for k in range(width):
        values[0, k] = values[last, k] = 0.0
    for u in range(1, last):
        for k in range(width):
            values[u, k] -= ratios[u - 1] * values[u - 1, k]
    for u in range(last - 1, 0, -1):
        for k in range(width):
            values[u, k] = values[u, k] / pivots[u] - ratios[u] * values[u + 1, k]


@kernel
def _assemble(data: _Data, size: int, terms: Floats) -> tuple[Floats, Floats, _Information]:
    """The score in the edges and in β, without the prior's, and the information."""
    n, p = data.z.shape
    by_edge, by_beta, border = np.zeros(size), np.zeros(p), np.zeros((size, p))
    pivots, ratios, bent = np.zeros(size), np.zeros(size), np.empty((n, p))
    for i in range(n):
        w, a, b, row = data.weights[i], data.lower[i], data.upper[i], terms[i]
        joint = w * row[_BY_LOWER] * row[_BY_UPPER]
        by_edge[a] += w * row[_BY_LOWER]
        by_edge[b] += w * row[_BY_UPPER]
        pivots[a] += w * row[_LOWER_BEND] - joint
        pivots[b] += w * row[_UPPER_BEND] - joint
        ratios[a] += joint
        for k in range(p):
            value = w * data.z[i, k]
            by_beta[k] -= value * (row[_BY_LOWER] + row[_BY_UPPER])
            border[a, k] -= value * row[_LOWER_BEND]
            border[b, k] -= value * row[_UPPER_BEND]
            bent[i, k] = value * row[_BEND]
    for u in range(1, size - 1):
        pivots[u] = max(pivots[u], 1e-100)
        pivots[u + 1] -= ratios[u] ** 2 / pivots[u]
        ratios[u] /= pivots[u]
    through = border.copy()
    _sweep(pivots, ratios, through)
    left = data.z.T @ bent - border.T @ through + data.prior
    for k in range(p):
        left[k, k] += 1e-12
    return by_edge, by_beta, _Information(pivots, ratios, through, left)


@kernel
def _solve(info: _Information, by_edge: Floats, by_beta: Floats) -> tuple[Floats, Floats]:
    """The information's inverse times a vector, by elimination: `left` is positive definite."""
    p, left, beta = len(by_beta), info.left.copy(), by_beta - by_edge @ info.through
    for k in range(p):
        for row in range(p):
            if row != k:
                factor = left[row, k] / left[k, k]
                beta[row] -= factor * beta[k]
                for column in range(k, p):
                    left[row, column] -= factor * left[k, column]
    for k in range(p):
        beta[k] /= left[k, k]
    edges = by_edge.copy()
    _sweep(info.pivots, info.ratios, edges.reshape(-1, 1))
    return edges - info.through @ beta, beta


@kernel
def _newton(data: _Data, edges: Floats, terms: Floats) -> tuple[Floats, Floats, _Information, bool]:
    """The edges and β at the maximum, the information there, and whether the steps settled."""
    beta, settled = np.zeros(data.z.shape[1]), False
    height = _rows(data, edges, beta, terms)
    for _ in range(_MOST_STEPS):
        by_edge, by_beta, info = _assemble(data, len(edges), terms)
        if settled:
            break
        by_beta -= data.prior @ beta
        step, turn = _solve(info, by_edge, by_beta)
        settled, share = (step * by_edge).sum() + (turn * by_beta).sum() < 1e-11, 1.0
        while share > 1e-9:
            new = _rows(data, edges + share * step, beta + share * turn, terms)
            if new >= height - 1e-9 * (1 + abs(height)):
                break
            share /= 2
        if share <= 1e-9:
            return edges, beta, info, False
        edges, beta, height = edges + share * step, beta + share * turn, new
    return edges, beta, info, settled


Pulls = tuple[Floats, list[tuple[Floats, Floats]]]
"""A derivative in each row's weight, and one in z as a sum of (column × row) products."""


def unbounded_columns(information: Floats, settled: bool, z: Floats, white: Floats) -> Bools:
    """The columns of `z` in a direction on which the likelihood has no `information`."""
    values, vectors = np.linalg.eigh(np.nan_to_num(information))
    flat = values < _NO_INFORMATION
    flat[:1] |= not settled
    reach = np.linalg.norm(white @ vectors[:, flat], axis=1) * z.std(axis=0)
    return reach > 1e-3 * reach.max(initial=0)


class Transformation:
    """One time, given the centred columns `z`, which ``z @ white`` makes uncorrelated.

    Attributes
    ----------
    beta : The coefficients of `z`. `precision` is that of a normal prior on each.
    edges : h at the event times that have weight, between −∞ and ∞.
    position : For each step of the margin, its place in `edges`.
    unbounded : The columns along which the likelihood has no maximum.
    """

    beta: Floats
    means: Floats
    edges: Floats
    unbounded: Bools
    _data: _Data
    _terms: Floats
    _information: _Information

    def __init__(self, margin: Margin, z: Floats, white: Floats, precision: Floats) -> None:
        self.margin, self._white = margin, white
        curve = Curve(margin.axis.steps, margin.weights)
        steps, weighted = curve.steps, curve.failing > 0
        self.position = np.cumsum(weighted)
        start = -ndtri(np.r_[1.0, curve.survival[weighted]])
        start = start if start[-1] == np.inf else np.append(start, np.inf)
        if len(start) < 3:
            raise no_spread(margin)
        top = len(start) - 1
        lower: Ints = np.clip(self.position[steps.code] - steps.event, 0, top - 1)
        upper = np.where(steps.event, lower + 1, top)
        prior = (white.T * precision) @ white
        self._data = _Data(lower, upper, z @ white, margin.weights, prior)
        self._terms = np.zeros((len(z), 5))
        self.edges, beta, self._information, settled = _newton(self._data, start, self._terms)
        self.beta, self.means = white @ beta, self._data.z @ beta
        self.unbounded = unbounded_columns(self._information.left, settled, z, white)

    @lazy
    def residuals(self) -> Scores:
        """Where each row's ε lies. An untied event is the point in the middle of its step."""
        low, high = (self.edges[ends] - self.means for ends in self._data[:2])
        point = self.margin.untied & np.isfinite(low) & np.isfinite(high)
        low[point] = (low[point] + high[point]) / 2
        return Scores(low, high, point)

    def backward(self, by_beta: Floats, by_low: Floats, by_high: Floats) -> Pulls:
        """From a value's derivatives in β and in the ends of the `residuals`."""
        (lower, upper, z, weights, _), size = self._data, len(self.edges)
        half = by_low * self.residuals.point / 2
        by_edge = 1.0 * np.bincount(lower, by_low - half, size) + np.bincount(
            upper, by_high + half, size
        )
        by_mean = -(by_low + by_high)
        edges, beta = _solve(self._information, by_edge, by_beta @ self._white + by_mean @ z)
        terms, means = self._terms.T, z @ beta
        moved = edges[lower] - means, edges[upper] - means
        direct = terms[_BY_LOWER] * moved[0] + terms[_BY_UPPER] * moved[1]
        by_mean += weights * (terms[_LOWER_BEND] * moved[0] + terms[_UPPER_BEND] * moved[1])
        scores = -weights * (terms[_BY_LOWER] + terms[_BY_UPPER])
        return direct, [(by_mean, self.beta), (scores, self._white @ beta)]
