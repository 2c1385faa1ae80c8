"""The canonical decomposition of a correlation matrix, and its differential."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survcca._support import Floats, ratio
from survcca.multivariate.algebra import leading_signs, match_components, whitener

KINDS = ("weights", "loadings", "cross_loadings")


def canonical_correlations(matrix: Floats, p: int) -> Floats:
    """Of the first `p` variables against the rest."""
    cross = whitener(matrix[:p, :p]).T @ matrix[:p, p:] @ whitener(matrix[p:, p:])
    return np.minimum(np.linalg.svd(cross, compute_uv=False), 1.0)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """CCA of the first `p` variables of `matrix` against the rest, with ridge `penalties`.

    `x_basis` and `y_basis` are square: they whiten each penalised block, and make the cross block
    diagonal. Their first `count` columns are the components that are kept. A stack of
    matrices gives a stack of everything but the `differential`.
    """

    matrix: Floats
    p: int
    penalties: Floats
    count: int
    all_correlations: Floats
    x_basis: Floats
    y_basis: Floats

    @classmethod
    def of(cls, matrix: Floats, p: int, penalties: Floats, count: int) -> Decomposition:
        penalised = matrix + penalties[..., None] * np.eye(matrix.shape[-1])
        x_white, y_white = whitener(penalised[..., :p, :p]), whitener(penalised[..., p:, p:])
        left, values, right = np.linalg.svd(
            x_white.swapaxes(-1, -2) @ matrix[..., :p, p:] @ y_white
        )
        x_basis, y_basis, shared = (
            x_white @ left,
            y_white @ right.swapaxes(-1, -2),
            values.shape[-1],
        )
        signs = leading_signs(matrix[..., :p, :p] @ x_basis[..., :shared])[..., None, :]
        x_basis[..., :shared] *= signs
        y_basis[..., :shared] *= signs
        return cls(matrix, p, penalties, count, np.minimum(values, 1.0), x_basis, y_basis)

    @property
    def correlations(self) -> Floats:
        return self.all_correlations[..., : self.count]

    @cached_property
    def _all_coefficients(self) -> Floats:
        matrix, shared = self.matrix, self.all_correlations.shape[-1]
        x, y, parts = slice(self.p), slice(self.p, None), []
        for basis, own in ((self.x_basis, x), (self.y_basis, y)):
            weights = basis[..., :shared]
            if self.penalties.any():
                variances = (weights * (matrix[..., own, own] @ weights)).sum(-2, keepdims=True)
                weights = ratio(weights, np.sqrt(np.maximum(variances, 0)), 1e-7)
            parts.append(weights)
        by_x, by_y = matrix[..., x] @ parts[0], matrix[..., y] @ parts[1]
        rows = [*parts, by_x[..., x, :], by_y[..., y, :], by_y[..., x, :], by_x[..., y, :]]
        return np.concatenate(rows, axis=-2).reshape(*matrix.shape[:-2], len(KINDS), -1, shared)

    @property
    def coefficients(self) -> Floats:
        """For each of `KINDS`, variables × components. Weights give variates of variance one."""
        return self._all_coefficients[..., : self.count]

    def flat(self, reference: Decomposition | None = None) -> Floats:
        """The correlations, then the coefficients.

        The correlations stay in their own order. The directions are paired with those of
        `reference` whose variates they most resemble, and given their signs.
        """
        coefficients, every = self.coefficients, self._all_coefficients
        if reference is not None:
            order, signs = match_components(reference.coefficients[1].T @ every[..., 0, :, :])
            choice = (order[..., None, :] == np.arange(every.shape[-1])[:, None]) * signs[
                ..., None, :
            ]
            coefficients = every @ choice[..., None, :, :]
        stack = self.matrix.shape[:-2]
        return np.concatenate([self.correlations, coefficients.reshape(*stack, -1)], axis=-1)

    def variate_correlations(self, matrix: Floats) -> Floats:
        """Of each pair of this fit's variates, under any matrix or stack of them."""
        p, (a, b) = self.p, np.split(self.coefficients[0], [self.p])
        x, y = (a * (matrix[..., :p, :p] @ a)).sum(-2), (b * (matrix[..., p:, p:] @ b)).sum(-2)
        cross = (a * (matrix[..., :p, p:] @ b)).sum(-2)
        return np.clip(ratio(cross, np.sqrt(np.maximum(x * y, 0))), -1, 1)

    def unflatten(self, values: Any) -> tuple[Any, Any]:
        """Split anything that is laid out like `flat`."""
        return values[: self.count], values[self.count :][: self.coefficients.size].reshape(
            self.coefficients.shape
        )

    def differential(self, changes: Floats) -> Floats:
        """How `flat` moves for each of a stack of small changes in the matrix, without a ridge.

        This is the first-order perturbation of Anderson (1999), as in Langworthy's appendix A.
        Directions whose correlation is zero, or equal to another's, have no derivative: NaN.
        """
        p, k, matrix = self.p, self.count, self.matrix
        a, b, r = self.x_basis, self.y_basis, self.correlations
        by_a, by_b = changes[:, :, :p] @ a[:, :k], changes[:, :, p:] @ b[:, :k]
        within_x, within_y = a.T @ by_a[:, :p], b.T @ by_b[:, p:]
        size, own = max(len(a), len(b)), np.arange(k)
        e, f = np.zeros((2, len(changes), size, k))
        e[:, : len(a)] = a.T @ by_b[:, :p] - r * within_x
        f[:, : len(b)] = b.T @ by_a[:, p:] - r * within_y
        others = np.zeros((size, 1))
        others[: len(self.all_correlations), 0] = self.all_correlations
        gaps = r**2 - others**2
        gaps[np.abs(gaps) < 1e-14] = np.nan
        turn_a, turn_b = (r * e + others * f) / gaps, (r * f + others * e) / gaps
        turn_a[:, own, own] = -within_x[:, own, own] / 2
        turn_b[:, own, own] = -within_y[:, own, own] / 2
        d_a, d_b = a @ turn_a[:, : len(a)], b @ turn_b[:, : len(b)]
        with_x, with_y = by_a + matrix[:, :p] @ d_a, by_b + matrix[:, p:] @ d_b
        rows = [d_a, d_b, with_x[:, :p], with_y[:, p:], with_y[:, :p], with_x[:, p:]]
        d_r = (e[:, own, own] + f[:, own, own]) / 2
        return np.hstack([d_r, np.concatenate(rows, axis=1).reshape(len(changes), -1)])
