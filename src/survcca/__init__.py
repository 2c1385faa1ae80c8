"""Correlation and canonical correlation analysis for censored times."""

from survcca import datasets, r
from survcca._version import __version__
from survcca.association.assumptions import assumptions
from survcca.association.bivariate import bivariate_survival
from survcca.association.corr import corr
from survcca.association.pair import kendall, spearman
from survcca.data.surv import Interval, Surv
from survcca.errors import DataError, EstimationWarning, SlowJobWarning
from survcca.io.read import read_table
from survcca.io.widen import widen
from survcca.multivariate.cca import cca, cca_from_matrix
from survcca.multivariate.multiset import multiset_cca
from survcca.multivariate.pca import survival_pca
from survcca.multivariate.pillai import max_pillai
from survcca.multivariate.screening import screen

__all__ = [
    "DataError",
    "EstimationWarning",
    "Interval",
    "SlowJobWarning",
    "Surv",
    "__version__",
    "assumptions",
    "bivariate_survival",
    "cca",
    "cca_from_matrix",
    "corr",
    "datasets",
    "kendall",
    "max_pillai",
    "multiset_cca",
    "r",
    "read_table",
    "screen",
    "spearman",
    "survival_pca",
    "widen",
]
