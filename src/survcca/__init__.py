"""Correlation and canonical correlation analysis for right-censored times."""

from survcca import datasets
from survcca._version import __version__
from survcca.data.read import read_table
from survcca.data.surv import Surv
from survcca.data.widen import widen
from survcca.errors import DataError, EstimationWarning, SlowJobWarning
from survcca.multivariate.pca import survival_pca
from survcca.multivariate.pillai import max_pillai

__all__ = [
    "DataError",
    "EstimationWarning",
    "SlowJobWarning",
    "Surv",
    "__version__",
    "datasets",
    "max_pillai",
    "read_table",
    "survival_pca",
    "widen",
]
