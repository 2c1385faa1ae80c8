"""From some terms to the basis of a design."""

from collections.abc import Hashable

import numpy as np

from survcca._support import Floats
from survcca.adjustment.projection import Projection
from survcca.data.design import Basis, Covariates, Terms
from survcca.data.variable import MOST_LEVELS


def level_codes(covariates: Covariates, name: Hashable | None) -> Floats:
    """The distinct values of a covariate; none for None."""
    return np.zeros(0) if name is None else np.unique(covariates[name].values)


def largest_factor(covariates: Covariates) -> Hashable | None:
    """The factor with the most levels, if that has too many for a column each."""
    sizes = {name: len(c.levels or ()) for name, c in covariates.items() if c.is_factor}
    large = [name for name, size in sizes.items() if size > MOST_LEVELS]
    return max(large, key=sizes.__getitem__, default=None)


def standardised(columns: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Columns of mean zero and unit variance, with their means and standard deviations.

    A column that varies by rounding alone becomes zero, and has an infinite deviation.
    """
    shares = weights / weights.sum()
    units = np.maximum(np.abs(columns).max(axis=1, initial=0.0), np.finfo(float).tiny)
    centred = columns / units[:, None]  # squares could overflow
    means = centred @ shares
    centred -= means[:, None]
    spreads = np.sqrt(centred**2 @ shares)
    spreads[spreads < 1e-13] = np.inf
    return centred / spreads[:, None], means * units, spreads * units


def project(
    columns: Floats, covariates: Covariates, absorbed: Hashable | None, weights: Floats
) -> Projection:
    """The regression on some columns, within the levels of any `absorbed` factor."""
    if absorbed is None:
        return Projection(columns, weights)
    return Projection(
        columns, weights, np.unique(covariates[absorbed].values, return_inverse=True)[1]
    )


def fit_basis(
    terms: Terms, covariates: Covariates, absorbed: Hashable | None, weights: Floats, text: str
) -> Basis:
    """The basis that spans some terms, with columns that are orthonormal in these rows."""
    columns, centres, spreads = standardised(terms.columns(covariates), weights)
    rotation = project(columns, covariates, absorbed, weights).rotation
    rotation = rotation * np.sqrt(weights.sum()) / spreads[:, None]
    codes = level_codes(covariates, absorbed)
    return Basis(tuple(covariates), terms, centres, rotation, absorbed, codes, text)
