"""Correlation and canonical correlation analysis for censored times."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from survcca import datasets, r
    from survcca._version import __version__
    from survcca.association.assumptions import assumptions
    from survcca.association.bivariate import bivariate_survival
    from survcca.association.concordance import concordance
    from survcca.association.corr import corr
    from survcca.association.pair import kendall, spearman
    from survcca.data.surv import Interval, Surv
    from survcca.errors import DataError, EstimationWarning, SlowJobWarning
    from survcca.groups.compare import compare
    from survcca.groups.conditional.fit import conditional_corr
    from survcca.groups.imputation.fit import impute
    from survcca.groups.pool import pool
    from survcca.groups.surrogacy.fit import surrogacy
    from survcca.groups.surrogacy.published import surrogacy_from_effects
    from survcca.io.composite import composite
    from survcca.io.join import join_tables
    from survcca.io.read import read_table
    from survcca.io.widen import widen
    from survcca.multivariate.cca import cca, cca_from_matrix
    from survcca.multivariate.multiset import multiset_cca
    from survcca.multivariate.pca import survival_pca
    from survcca.multivariate.pillai import max_pillai
    from survcca.multivariate.screening import screen
    from survcca.multivariate.sparse.fit import sparse_cca
    from survcca.scores.score import RiskScore, load_score

# Each name is imported when first used, so that `survcca --help` needs neither pandas nor numba.
_HOMES = {
    "__version__": "_version",
    "assumptions": "association.assumptions",
    "bivariate_survival": "association.bivariate",
    "concordance": "association.concordance",
    "corr": "association.corr",
    "kendall": "association.pair",
    "spearman": "association.pair",
    "Interval": "data.surv",
    "Surv": "data.surv",
    "DataError": "errors",
    "EstimationWarning": "errors",
    "SlowJobWarning": "errors",
    "compare": "groups.compare",
    "conditional_corr": "groups.conditional.fit",
    "impute": "groups.imputation.fit",
    "pool": "groups.pool",
    "surrogacy": "groups.surrogacy.fit",
    "surrogacy_from_effects": "groups.surrogacy.published",
    "composite": "io.composite",
    "join_tables": "io.join",
    "read_table": "io.read",
    "widen": "io.widen",
    "cca": "multivariate.cca",
    "cca_from_matrix": "multivariate.cca",
    "multiset_cca": "multivariate.multiset",
    "survival_pca": "multivariate.pca",
    "max_pillai": "multivariate.pillai",
    "sparse_cca": "multivariate.sparse.fit",
    "screen": "multivariate.screening",
    "RiskScore": "scores.score",
    "load_score": "scores.score",
}

__all__ = [
    "DataError",
    "EstimationWarning",
    "Interval",
    "RiskScore",
    "SlowJobWarning",
    "Surv",
    "__version__",
    "assumptions",
    "bivariate_survival",
    "cca",
    "cca_from_matrix",
    "compare",
    "composite",
    "concordance",
    "conditional_corr",
    "corr",
    "datasets",
    "impute",
    "join_tables",
    "kendall",
    "load_score",
    "max_pillai",
    "multiset_cca",
    "pool",
    "r",
    "read_table",
    "screen",
    "sparse_cca",
    "spearman",
    "surrogacy",
    "surrogacy_from_effects",
    "survival_pca",
    "widen",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return found
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        for public in () if name in __all__ else _HOMES:  # which brings a folder's modules
            __getattr__(public)
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
