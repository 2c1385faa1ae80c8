"""The multiset decomposition of a correlation matrix (Langworthy, sections 5.2 and 5.3.3)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from survcca._support import SINGULAR, Floats, Ints, ratio
from survcca.errors import UndefinedError
from survcca.multivariate.algebra import leading_signs, match_components, whitener
from survcca.multivariate.multiset.ascent import Search, ascend, block_products, unit_blocks
from survcca.multivariate.multiset.criteria import Problem

KINDS = ("weights", "loadings")
_EIGENVECTOR_STARTS = 4


def edges_of(widths: Ints | list[int] | tuple[int, ...]) -> Ints:
    """Where each set starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(widths)]).astype(np.int64)


def variate_covariances(matrix: Floats, weights: Floats, edges: Ints) -> Floats:
    """Components × sets × sets."""
    return np.array([block_products(matrix, column, edges) for column in weights.T])


def variate_correlations(matrix: Floats, weights: Floats, edges: Ints) -> Floats:
    """Components × sets × sets. A variate of no variance has no correlation with the others."""
    covariances = variate_covariances(matrix, unit_blocks(weights, edges), edges)
    spreads = np.sqrt(np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0))
    correlations = ratio(covariances, spreads[:, :, None] * spreads[:, None, :], SINGULAR)
    own = np.arange(len(edges) - 1)
    correlations[:, own, own] = 1
    return np.clip((correlations + correlations.transpose(0, 2, 1)) / 2, -1, 1)


def mean_between(correlations: Floats) -> Floats:
    """The mean off the diagonal of each matrix in a stack."""
    d = correlations.shape[-1]
    return (correlations.sum(axis=(-1, -2)) - d) / (d * (d - 1))


@dataclass(frozen=True, eq=False)
class Space:
    """Each set's leading principal components, source so that the constraint is a unit length.

    The first r columns of a basis span the set's first r components, for every r. A component of
    no variance cannot be whitened, and its column is zero.
    """

    matrix: Floats
    penalised: Floats
    bases: list[Floats]

    @classmethod
    def of(
        cls, matrix: Floats, edges: Ints, ranks: tuple[int, ...], penalties: Floats, whiten: bool
    ) -> Space:
        penalised, bases = matrix + np.diag(penalties), []
        for (a, b), rank in zip(pairwise(edges), ranks, strict=True):
            values, vectors = np.linalg.eigh(matrix[a:b, a:b])
            basis = vectors[:, ::-1][:, :rank].copy()
            if whiten:
                usable = rank if penalties[a:b].all() else int((values > SINGULAR).sum())
                kept = basis[:, :usable]
                basis[:, :usable] = kept @ whitener(kept.T @ penalised[a:b, a:b] @ kept)
                basis[:, usable:] = 0
            bases.append(basis)
        return cls(matrix, penalised, bases)

    @cached_property
    def edges(self) -> Ints:
        return edges_of([basis.shape[1] for basis in self.bases])

    @cached_property
    def basis(self) -> Floats:
        return block_diag(*self.bases)

    @cached_property
    def reduced(self) -> Floats:
        """The matrix in these coordinates: that of equation 5.29, if they are whitened."""
        return self.basis.T @ self.penalised @ self.basis

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The eigenvalues of `reduced`, largest first, and its eigenvectors."""
        values, vectors = np.linalg.eigh(self.reduced)
        return values[::-1], vectors[:, ::-1]


def _aligning_signs(covariance: Floats) -> Floats:
    """Signs under which no variate has a negative total covariance with the others."""
    between = covariance - np.diag(np.diag(covariance))
    signs = np.where(np.linalg.eigh(between)[1][:, -1] < 0, -1.0, 1.0)
    while (totals := signs * (between @ signs)).min() < -1e-12:
        signs[totals.argmin()] *= -1
    return signs


def _optimum(problem: Problem, matrix: Floats, edges: Ints, noise: Floats) -> tuple[Floats, Search]:
    """One component. `noise` holds random starting points, one to a column."""
    vectors, search = np.linalg.eigh(matrix)[1][:, ::-1], Search()
    if problem.pooled:
        return vectors[:, 0], search
    if problem.iterative:
        likely = np.hstack([vectors[:, :_EIGENVECTOR_STARTS], vectors[:, -_EIGENVECTOR_STARTS:]])
        starts = np.hstack([likely, noise])[:, : problem.n_starts]
        point, search = ascend(problem, matrix, edges, starts)
    else:
        point = unit_blocks(vectors[:, [-1 if problem.minimises else 0]], edges)[:, 0]
    return point, search


def _deflated(problem: Problem, space: Space, count: int) -> tuple[Floats, Floats, list[Search]]:
    """Each component in turn, among variates uncorrelated with their own set's earlier ones."""
    whole, outer = space.reduced, space.edges
    # The starts are the same on every call, so that a fit needs no seed.
    noise = np.random.default_rng(0).standard_normal((len(space.matrix), problem.n_starts))
    noise = space.basis.T @ noise
    free, values, points, searches = [np.eye(rank) for rank in np.diff(outer)], [], [], []
    for _ in range(count):
        basis, edges = block_diag(*free), edges_of([part.shape[1] for part in free])
        point, search = _optimum(problem, basis.T @ whole @ basis, edges, basis.T @ noise)
        point = basis @ point
        values.append(problem.value(block_products(whole, point, outer)))
        points.append(point)
        searches.append(search)
        for i, (a, b) in enumerate(pairwise(outer)):
            taken = free[i].T @ whole[a:b, a:b] @ point[a:b]
            free[i] = free[i] @ np.linalg.qr(taken[:, None], mode="complete")[0][:, 1:]
    return np.array(values), np.array(points).T, searches


@dataclass(frozen=True, eq=False)
class Solution:
    """The criterion, and the stacked weights of all the sets, for each component."""

    problem: Problem
    matrix: Floats
    edges: Ints
    values: Floats
    weights: Floats
    searches: list[Search]

    @classmethod
    def of(cls, problem: Problem, space: Space, count: int) -> Solution:
        if problem.minimises and space.spectrum[0][-1] <= SINGULAR:
            raise UndefinedError(
                "a combination of one set equals a combination of the others, so the criterion "
                "is zero",
                "Look for a variable that the other sets determine, or use another criterion.",
            )
        if problem.one_eigenproblem:
            values, points = (part[..., :count] for part in space.spectrum)
            points = points if problem.pooled else unit_blocks(points, space.edges)
            searches = [Search()] * count
        else:
            values, points, searches = _deflated(problem, space, count)
        matrix = space.matrix
        weights: Floats = space.basis @ points
        widths = [len(basis) for basis in space.bases]
        edges = edges_of(widths)
        if problem.sign_free:
            signs = [_aligning_signs(c) for c in variate_correlations(matrix, weights, edges)]
            weights *= np.repeat(signs, widths, axis=1).T
        if problem.on_variances:  # a ridge leaves the variances short of the constraint
            variances = np.diagonal(variate_covariances(matrix, weights, edges), 0, 1, 2).T
            sizes = variances.sum(axis=0) if problem.pooled else np.repeat(variances, widths, 0)
            weights = ratio(weights, np.sqrt(np.abs(sizes)))
        first = slice(widths[0])
        weights *= leading_signs(matrix[first, first] @ weights[first])
        return cls(problem, matrix, edges, values, weights, searches)

    @cached_property
    def variances(self) -> Floats:
        """Sets × components."""
        return np.diagonal(variate_covariances(self.matrix, self.weights, self.edges), 0, 1, 2).T

    @cached_property
    def structure(self) -> Floats:
        """Sets × variables × components: the correlation of every variable with every variate."""
        weights, spreads = self.weights, np.sqrt(np.maximum(self.variances, 0))
        images = [self.matrix[:, a:b] @ weights[a:b] for a, b in pairwise(self.edges)]
        return np.clip(ratio(np.array(images), spreads[:, None, :], 1e-9), -1, 1)

    @cached_property
    def loadings(self) -> Floats:
        """The correlation of each variable with its own set's variates."""
        parts = zip(self.structure, pairwise(self.edges), strict=True)
        return np.vstack([part[a:b] for part, (a, b) in parts])

    @cached_property
    def correlations(self) -> Floats:
        return variate_correlations(self.matrix, self.weights, self.edges)

    def flat(self) -> Floats:
        """The values, weights, loadings and variate correlations, in one vector."""
        parts = (self.values, self.weights, self.loadings, self.correlations)
        return np.concatenate([part.ravel() for part in parts])

    def unflatten(self, values: Any) -> dict[str, Any]:
        """Split anything that is laid out like `flat`."""
        names = ("values", *KINDS, "correlations")
        parts = np.split(values, np.cumsum([getattr(self, name).size for name in names[:-1]]))
        return {n: p.reshape(getattr(self, n).shape) for n, p in zip(names, parts, strict=True)}

    def matched(self, reference: Solution) -> Solution:
        """With the directions that most resemble those of `reference`, and with their signs.

        The values stay in their own order.
        """
        ours, theirs, count = self.weights, reference.weights, len(reference.values)
        likeness = []
        for a, b in pairwise(self.edges):
            image = reference.matrix[a:b, a:b] @ ours[a:b]
            sizes = np.abs((ours[a:b] * image).sum(axis=0))
            likeness.append((theirs[a:b].T @ image, sizes))
        products, sizes = (np.array(part) for part in zip(*likeness, strict=True))
        scale = np.sqrt(np.outer(reference.variances.sum(axis=0), sizes.sum(axis=0)))
        total = (np.abs(products) if self.problem.sign_free else products).sum(axis=0)
        order, signs = match_components(ratio(total, scale))
        if self.problem.sign_free:
            by_set = np.where(products[:, np.arange(count), order] < 0, -1.0, 1.0)
            signs = np.repeat(by_set, np.diff(self.edges), axis=0)
        values, searches = self.values[:count], self.searches[:count]
        return Solution(
            self.problem, self.matrix, self.edges, values, ours[:, order] * signs, searches
        )
