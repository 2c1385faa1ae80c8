"""The rows of a result, in the form that R functions take. Labels stay in Python."""

import numpy as np

from survcca._support import Floats
from survcca.limits import announce_if_large, require_memory
from survcca.matrix.matrix import Matrix
from survcca.r.bridge import R

# What the R packages spend on each cell of a surface over all distinct times.
_STEPS_PER_CELL = 100
_FLOATS_PER_CELL = 30


def columns(source: Matrix) -> Floats:
    """One row per subject, cut at the horizons, with NaN for a missing value."""
    axes = source.expanded().axes
    return np.column_stack([np.where(a.variable.present, a.values, np.nan) for a in axes])


def design(source: Matrix) -> Floats:
    """One row per subject of any design that the engine took out. R does not build it again."""
    own = source.expanded().layout.design
    return np.zeros((source.sample.nobs, 0)) if own is None else own.written_out().T


def is_whole(source: Matrix) -> bool:
    return all(variable.complete for variable in source.sample.variables)


def without_covariates(r: R, source: Matrix) -> Floats:
    """`columns`, less R's least-squares fit on any covariates."""
    values, size = columns(source), len(source.sample.labels)
    if not source.sample.n_covariates:
        return values
    values = values - values.mean(axis=0)  # or lm.fit takes a shifted covariate for a constant
    covariates = np.column_stack([np.ones(len(values)), values[:, size:], design(source)])
    return r.call("stats::lm.fit", covariates, values[:, :size], keep=["residuals"])["residuals"]


def rows_with(covariance: Floats) -> Floats:
    """Centred rows with this sample covariance, for R functions that cannot start from a matrix."""
    spreads = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(spreads, spreads))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * spreads
    return np.vstack([root, -root]) * np.sqrt(len(root) - 0.5)


def positive(values: Floats) -> Floats:
    """The values themselves if survSpearman can take them, and their ranks otherwise.

    It refuses a time that is not positive, and keeps times as text of 15 digits.
    """
    distinct, ranks = np.unique(values, return_inverse=True)
    exact = all(float(f"{value:.15g}") == value for value in distinct)
    return values if distinct[0] > 0 and exact else ranks.astype(np.float64) + 1


def allow_surfaces(cells: float, largest: float, package: str) -> None:
    """Refuse or announce R's work on surfaces of so many cells, in all and at once."""
    what, way_out = f"The check against {package}", "Check a fit to fewer rows, or round the times."
    require_memory(_FLOATS_PER_CELL * largest, what, way_out)
    announce_if_large(_STEPS_PER_CELL * cells, what, way_out)
