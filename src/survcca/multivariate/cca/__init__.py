"""Canonical correlation analysis of two sets."""

from survcca.multivariate.cca.fit import cca, cca_from_matrix
from survcca.multivariate.cca.result import CCAResult

__all__ = ["CCAResult", "cca", "cca_from_matrix"]
