"""Make a matrix of pairwise estimates a proper correlation matrix (Langworthy, chapter 3)."""

from dataclasses import dataclass

import numpy as np

from survcca._support import Floats
from survcca.engine.algebra import to_correlation
from survcca.findings import Finding

FLOOR = 1e-3
# An eigenvalue above this is a zero with rounding error: the matrix is singular, not improper.
_NEGATIVE = -1e-10


@dataclass(frozen=True)
class Repair:
    """What a repair found, and how far it moved any one correlation."""

    smallest_eigenvalue: float
    largest_change: float

    @property
    def finding(self) -> Finding:
        return Finding(
            "repaired",
            "The matrix of pairwise estimates was not positive definite (smallest eigenvalue "
            "{smallest:.3g}), so its eigenvalues were raised to {floor} and it was rescaled. No "
            "correlation moved by more than {change:.3g}.",
            smallest=self.smallest_eigenvalue,
            floor=FLOOR,
            change=self.largest_change,
        )

    def __str__(self) -> str:
        return str(self.finding)


def correlation_differential(correlation: Floats, changes: Floats) -> Floats:
    """How a correlation matrix moves for each of a stack of small changes in it as a covariance."""
    spread = np.diagonal(changes, axis1=1, axis2=2)
    return changes - correlation * (spread[:, :, None] + spread[:, None, :]) / 2


def repair(matrix: Floats) -> tuple[Floats, Repair | None]:
    """The matrix itself if it has no negative eigenvalue; else its repair, and the record."""
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < _NEGATIVE:
            root = vectors * np.sqrt(np.maximum(values, FLOOR))
            repaired = to_correlation(root @ root.T)
            return repaired, Repair(float(values[0]), float(np.abs(repaired - matrix).max()))
    return matrix, None
