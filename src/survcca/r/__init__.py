"""Check a result against the R functions that compute the same thing.

R and rpy2 are loaded by the first `check`, not by importing this module.
"""

from survcca.errors import RUnavailableError
from survcca.r.comparison import Comparison
from survcca.r.counterparts import check

__all__ = ["Comparison", "RUnavailableError", "check"]
