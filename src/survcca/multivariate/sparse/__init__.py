"""Sparse canonical correlation analysis (Yoon, Carroll and Gaynanova 2020)."""

# It shares the algebra of `multiset`, whose function calls this one, and so must load first.
import survcca.multivariate.multiset  # noqa: F401
