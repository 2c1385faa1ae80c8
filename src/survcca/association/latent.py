"""From pairwise estimates to the matrix that is analysed: latent scale, covariates, repair."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survcca._support import Floats, lazy
from survcca.association.matrix import Association
from survcca.association.repair import Repair, repair, to_correlation
from survcca.errors import UndefinedError, listed, quoted

# A rank correlation t has the latent value a sin(b t), as it does under a normal copula.
_SINES = {"kendall": (1.0, np.pi / 2), "spearman": (2.0, np.pi / 6)}
FORMULAS = {"kendall": "sin(πτ/2)", "spearman": "2 sin(πρ/6)"}
SINGULAR = 1e-10  # a variance, on the correlation scale, that is zero but for rounding
_BLOCK_FLOATS = 2_000_000


def to_latent(values: Floats, method: str) -> Floats:
    """Rank correlations on the correlation scale; other measures as they are."""
    if method not in _SINES:
        return values
    a, b = _SINES[method]
    mapped = np.sin(b * values)
    return mapped if a == 1 else np.where(np.abs(values) == 1, values, a * mapped)


def from_latent(values: Floats, method: str) -> Floats:
    if method not in _SINES:
        return values
    a, b = _SINES[method]
    return np.clip(np.arcsin(values / a) / b, -1.0, 1.0)


def latent_slope(values: Floats, method: str) -> Floats:
    """The derivative of `to_latent`."""
    if method not in _SINES:
        return np.ones_like(values)
    a, b = _SINES[method]
    return a * b * np.cos(b * values)


@dataclass(frozen=True, eq=False)
class Scaled:
    """An association on the scale asked for, with its covariates partialled out.

    Kendall's tau is partialled on the latent scale, and mapped back if `latent` is off.
    """

    association: Association
    latent: bool

    def reweighted(self, weights: Floats) -> Scaled:
        return Scaled(self.association.reweighted(weights), self.latent)

    @property
    def method(self) -> str:
        return self.association.design.measure.method

    @lazy
    def size(self) -> int:
        """The number of variables, without the covariates."""
        design = self.association.design
        return len(design.axes) - design.sample.n_covariates

    @property
    def adjusted(self) -> bool:
        return self.association.design.sample.n_covariates > 0

    @property
    def is_latent(self) -> bool:
        """Whether a rank correlation was mapped to the correlation scale."""
        return self.latent and self.method in _SINES

    @property
    def _maps(self) -> bool:
        return self.latent or (self.adjusted and self.method == "kendall")

    @lazy
    def _mapped(self) -> Floats:
        matrix = self.association.defined() if self.adjusted else self.association.matrix
        return to_latent(matrix, self.method) if self._maps else matrix

    @lazy
    def regression(self) -> tuple[Floats, Floats]:
        """Each variable's slopes on the covariates (in columns), and the residual covariance."""
        size, whole = self.size, self._mapped
        if not self.adjusted:
            return np.zeros((0, size)), whole
        sample = self.association.design.sample
        values, vectors = np.linalg.eigh(whole[size:, size:])
        if values[0] <= SINGULAR:
            involved = np.flatnonzero(np.abs(vectors[:, 0]) > 1e-6)
            names = listed(sample.covariates[k].label for k in involved)
            raise UndefinedError(f"the covariates {names} are collinear", "Drop one from adjust=.")
        slopes = (vectors / values) @ (vectors.T @ whole[size:, :size])
        residual = whole[:size, :size] - whole[:size, size:] @ slopes
        left = np.diag(residual)
        if left.min() <= SINGULAR:
            raise UndefinedError(
                f"variable {quoted(sample.labels[int(left.argmin())])} is determined by the "
                "covariates",
                "Leave it out, or adjust for fewer.",
            )
        return slopes, (residual + residual.T) / 2

    @lazy
    def unrepaired(self) -> Floats:
        """Entry by entry, with no promise that the matrix is positive definite."""
        if not self.adjusted:
            return self._mapped
        partial = np.clip(to_correlation(self.regression[1]), -1.0, 1.0)
        return from_latent(partial, self.method) if self._maps and not self.latent else partial

    @lazy
    def repaired(self) -> tuple[Floats, Repair | None]:
        """A proper correlation matrix; raises `UndefinedError` if an entry does not exist."""
        self.association.defined()
        design = self.association.design
        if self.method == "pearson" and len(design.plain) == len(design.axes):
            return self.unrepaired, None
        return repair(self.unrepaired)

    def differential(self, changes: Floats) -> Floats:
        """How `unrepaired` moves for each of a stack of small changes in the pairwise estimates."""
        if self._maps:
            changes = changes * latent_slope(self.association.matrix, self.method)
        if not self.adjusted:
            return changes
        slopes, residual = self.regression
        contrasts = np.vstack([np.eye(self.size), -slopes]) / np.sqrt(np.diag(residual))
        moved = contrasts.T @ changes @ contrasts
        spread = np.diagonal(moved, axis1=1, axis2=2)
        moved = moved - to_correlation(residual) * (spread[:, :, None] + spread[:, None, :]) / 2
        if self._maps and not self.latent:
            moved /= np.maximum(latent_slope(self.unrepaired, self.method), 1e-12)
        return moved

    def influence_blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """For a few rows at a time: their counts, and their influence on `unrepaired`."""
        association = self.association
        values, size = association.all_influences, len(association.design.axes)
        upper = np.triu_indices(size, 1)
        step = max(1, _BLOCK_FLOATS // size**2)
        for start in range(0, values.shape[1], step):
            block = values[:, start : start + step].T
            changes = np.zeros((len(block), size, size))
            changes[:, upper[0], upper[1]] = changes[:, upper[1], upper[0]] = block
            yield association.weights[start : start + step], self.differential(changes)

    @lazy
    def std_errors(self) -> Floats:
        """Of each entry of `unrepaired`."""
        association = self.association
        if self.adjusted:
            blocks = self.influence_blocks()
            errors = np.sqrt(sum(np.tensordot(w, block**2, 1) for w, block in blocks))
            np.fill_diagonal(errors, 0.0)
            return errors
        errors = np.zeros((self.size, self.size))
        for i in range(self.size - 1):
            values = association.influences([(i, j) for j in range(i + 1, self.size)])
            errors[i, i + 1 :] = np.sqrt(values**2 @ association.weights)
        return np.abs(self.differential((errors + errors.T)[None])[0])
