"""Where a CCA's matrix comes from: subjects' data, or a matrix that the user gave."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from survcca._support import Floats, lazy
from survcca.association.latent import Scaled
from survcca.errors import DataError
from survcca.multivariate.cca.algebra import Decomposition
from survcca.multivariate.guards import is_well_posed, require_independent_set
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
        return Model(
            self.data("Resampling").reweighted(weights), self.x, self.y, self.ridge, self.count
        )

    @lazy
    def spreads(self) -> Floats:
        source = self.source
        return source.spreads if isinstance(source, Given) else standard_deviations(source)

    @lazy
    def matrix(self) -> Floats:
        source = self.source
        if isinstance(source, Given):
            return source.matrix
        if not source.association.original and is_well_posed(source.unrepaired):
            return source.unrepaired
        for name, penalty in zip("xy", self.ridge, strict=True):
            if penalty == 0:
                require_independent_set(source, name)
        return source.repaired[0]

    @property
    def penalties(self) -> Floats:
        """The ridge of each variable, on the correlation scale."""
        penalties = np.repeat(self.ridge, [len(self.x), len(self.y)])
        return penalties / self.spreads / self.spreads if any(self.ridge) else penalties

    @lazy
    def decomposition(self) -> Decomposition:
        return Decomposition.of(self.matrix, len(self.x), self.penalties, self.count)
