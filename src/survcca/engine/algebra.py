"""Small operations on covariance matrices."""

import numpy as np

from survcca._support import SINGULAR, Floats


def to_correlation(covariance: Floats) -> Floats:
    """Rescale to a unit diagonal."""
    root = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(root, root)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def whitening(products: Floats) -> tuple[Floats, Floats]:
    """The combinations of some variables that are orthonormal, and those that vanish."""
    values, vectors = np.linalg.eigh(products)
    kept = values > SINGULAR
    return vectors[:, kept] / np.sqrt(values[kept]), vectors[:, ~kept]
