"""Where a CCA's matrix comes from: subjects' data, or a matrix that the user gave."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from survcca._support import Floats, lazy
from survcca.association.latent import Scaled
from survcca.errors import DataError
from survcca.multivariate.cca.algebra import Decomposition
from survcca.multivariate.guards import require_independent_set
from survcca.multivariate.scores import standard_deviations


@dataclass(frozen=True, eq=False)
class Given:
    """A correlation matrix without its data, taken to come from a normal sample."""

    matrix: Floats
    unrepaired: Floats
    spreads: Floats
    nobs: int

    def influence_blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """Changes whose squares add up to the normal-theory covariance of the matrix."""
        values, vectors = np.linalg.eigh(self.matrix)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        for k in range(len(root)):
            changes = root[: k + 1, :, None] * root[k]
            changes = changes + changes.transpose(0, 2, 1)
            spread = np.diagonal(changes, axis1=1, axis2=2)
            changes = changes - self.matrix * (spread[:, :, None] + spread[:, None, :]) / 2
            yield np.append(np.ones(k), 0.5) / (self.nobs - 1), changes


@dataclass(frozen=True, eq=False)
class Model:
    """Two sets, the source of their matrix, and the settings of its decomposition."""

    source: Scaled | Given
    x: tuple[Hashable, ...]
    y: tuple[Hashable, ...]
    ridge: tuple[float, float]
    count: int

    def data(self, purpose: str) -> Scaled:
        """The source, if it holds the subjects."""
        if isinstance(self.source, Given):
            raise DataError(f"{purpose} needs the subjects' data, not a matrix. Fit with cca().")
        return self.source

    def reweighted(self, weights: Floats) -> Model:
        return replace(self, source=self.data("Resampling").reweighted(weights))

    @lazy
    def spreads(self) -> Floats:
        source = self.source
        return source.spreads if isinstance(source, Given) else standard_deviations(source)

    @lazy
    def matrix(self) -> Floats:
        source = self.source
        if isinstance(source, Given):
            return source.matrix
        for name, penalty in zip("xy", self.ridge, strict=True):
            if penalty == 0:
                require_independent_set(source, name)
        return source.repaired[0]

    @lazy
    def decomposition(self) -> Decomposition:
        matrix, penalties = self.matrix, np.repeat(self.ridge, [len(self.x), len(self.y)])
        if penalties.any():
            penalties = penalties / self.spreads / self.spreads
        return Decomposition.of(matrix, len(self.x), penalties, self.count)
