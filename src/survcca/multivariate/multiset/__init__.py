"""Canonical correlation analysis of any number of sets."""

from survcca.multivariate.multiset.fit import multiset_cca
from survcca.multivariate.multiset.held_out import HeldOutCorrelations
from survcca.multivariate.multiset.result import MultisetResult

__all__ = ["HeldOutCorrelations", "MultisetResult", "multiset_cca"]
