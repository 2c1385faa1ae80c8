"""Block ascent over one unit vector per set, for the criteria that have no closed form."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, kernel, ratio, vector_kernel
from survcca.multivariate.multiset.criteria import Problem

_SUMCOR, _SSQCOR, _GENVAR = range(3)
_CODES = {"sumcor": _SUMCOR, "ssqcor": _SSQCOR, "genvar": _GENVAR}
# Every start climbs until no weight moves by _ROUGH in a sweep; the best goes on to _FINE.
_ROUGH, _FINE = 1e-6, 1e-11
_MOST_ROUGH_SWEEPS = 5000


class Search(NamedTuple):
    """How a search ended. `agreeing` counts the starts that reached the best value."""

    converged: bool = True
    iterations: int = 0
    agreeing: int = 0


def unit_blocks(vectors: Floats, edges: Ints) -> Floats:
    """Each set's part of each column at length one. A part of no length points along one axis."""
    lengths = np.sqrt(np.add.reduceat(vectors**2, edges[:-1], axis=0))
    units = ratio(vectors, np.repeat(lengths, np.diff(edges), axis=0), 1e-12)
    units[edges[:-1]] += lengths <= 1e-12
    return units


def block_products(matrix: Floats, vector: Floats, edges: Ints) -> Floats:
    """The covariance matrix of the sets' variates, for one stacked vector of weights."""
    by_set = np.add.reduceat(matrix * vector, edges[:-1], axis=1)
    return np.add.reduceat(by_set * vector[:, None], edges[:-1], axis=0)


def ascend(problem: Problem, matrix: Floats, edges: Ints, starts: Floats) -> tuple[Floats, Search]:
    """The best optimum that is reached from the columns of `starts`."""
    shifts = np.array(
        [
            np.linalg.eigvalsh(matrix[a:b, a:b])[-1 if problem.minimises else 0]
            for a, b in pairwise(edges)
        ]
    )
    fixed = (np.ascontiguousarray(matrix), edges, shifts, _CODES[problem.criterion])
    points = np.ascontiguousarray(unit_blocks(starts, edges).T)
    most = min(problem.max_iter, _MOST_ROUGH_SWEEPS)
    sweeps = [_climb(*fixed, point, _ROUGH, most)[0] for point in points]
    values = np.array([problem.value(block_products(matrix, point, edges)) for point in points])
    best = int(values.argmin() if problem.minimises else values.argmax())
    more, converged = _climb(*fixed, points[best], _FINE, problem.max_iter - sweeps[best])
    agreeing = int(np.isclose(values, values[best], rtol=1e-6, atol=0).sum())
    return points[best], Search(bool(converged), sweeps[best] + more, agreeing)


@kernel
def _climb(
    matrix: Floats, edges: Ints, shifts: Floats, code: int, point: Floats, tol: float, most: int
) -> tuple[int, bool]:
    """Move `point` in place, one set at a time; return the sweeps taken and whether it settled.

    Each step is the optimum of a linear bound on the criterion, so none makes it worse. On the
    unit sphere a set's own block may lose a multiple of the identity: `shifts` is the largest
    that keeps the bound valid, and removes the block altogether if the set is whitened.
    """
    d, size = len(shifts), len(point)
    images, covariance = np.empty((d, size)), np.zeros((d, d))
    pull, target, scratch = np.ones(d), np.empty(size), np.empty((d, d))
    for i in range(d):
        _refresh(matrix, edges, point, i, images, covariance)
    for sweep in range(most):
        moved = 0.0
        for i in range(d):
            if code == _SSQCOR:
                for k in range(d):
                    pull[k] = covariance[i, k]
            elif code == _GENVAR:
                _regress(covariance, i, scratch, pull)
            length = 0.0
            for row in range(edges[i], edges[i + 1]):
                total = -pull[i] * shifts[i] * point[row]
                for k in range(d):
                    total += pull[k] * images[k, row]
                target[row] = total
                length += total * total
            if length > 1e-26:
                for row in range(edges[i], edges[i + 1]):
                    new = target[row] / np.sqrt(length)
                    moved = max(moved, abs(new - point[row]))
                    point[row] = new
                _refresh(matrix, edges, point, i, images, covariance)
        if moved < tol:
            return sweep + 1, True
    return most, False


@vector_kernel
def _refresh(
    matrix: Floats, edges: Ints, point: Floats, i: int, images: Floats, covariance: Floats
) -> None:
    """The covariances of set i's variate with every coordinate, and with every variate."""
    image = images[i]
    for column in range(len(image)):
        image[column] = 0.0
    for row in range(edges[i], edges[i + 1]):
        weight, entries = point[row], matrix[row]
        for column in range(len(image)):
            image[column] += weight * entries[column]
    for k in range(len(covariance)):
        total = 0.0
        for column in range(edges[k], edges[k + 1]):
            total += image[column] * point[column]
        covariance[i, k] = covariance[k, i] = total


@kernel
def _regress(covariance: Floats, i: int, work: Floats, slopes: Floats) -> None:
    """The slopes of variate i on the others, and −1 for itself, by Gauss–Jordan elimination."""
    d = len(slopes)
    for row in range(d):
        for column in range(d):
            work[row, column] = covariance[row, column]
    for pivot in range(d):
        for row in range(d):
            if pivot != i and row != pivot:
                factor = work[row, pivot] / work[pivot, pivot]
                for column in range(d):
                    work[row, column] -= factor * work[pivot, column]
    for row in range(d):
        slopes[row] = -1.0 if row == i else work[row, i] / work[row, row]
