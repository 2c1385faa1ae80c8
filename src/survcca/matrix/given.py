"""A matrix that the user gave, read as a `Matrix` is."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import Floats
from survcca.data.rows import Influence
from survcca.matrix.repair import Repair, correlation_differential, repair


@dataclass(frozen=True, eq=False)
class GivenMatrix:
    """A correlation matrix without its data, taken to come from a normal sample."""

    values: Floats
    spreads: Floats
    nobs: int

    is_pearson = is_normal_theory = True
    units = None
    adjusted = False

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def repaired(self) -> tuple[Floats, Repair | None]:
        return repair(self.values)

    def influence(self) -> Iterator[Influence]:
        """Changes whose squares add up to the normal-theory covariance of the matrix."""
        matrix = self.repaired[0]
        values, vectors = np.linalg.eigh(matrix)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        for k in range(len(root)):
            changes = root[: k + 1, :, None] * root[k]
            changes = correlation_differential(matrix, changes + changes.transpose(0, 2, 1))
            yield Influence(np.append(np.ones(k), 0.5) / (self.nobs - 1), changes)
