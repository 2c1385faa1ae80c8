"""Weighted least squares on a design, with an intercept for each of any number of groups.

The groups need no columns. Taking each group's mean off both sides leaves the other slopes, and
all the residuals, as they are (Frisch and Waugh 1933; Lovell 1963).
"""

from functools import cached_property

import numpy as np

from survcca._support import EMPTY, SINGULAR, Floats, Ints, kernel, ratio
from survcca.data.design import Design
from survcca.data.sample import Sample


@kernel
def _group_sums(values: Floats, groups: Ints, weights: Floats, count: int) -> Floats:
    """The weighted sum of each row of `values` in each group: rows × count."""
    sums = np.zeros((len(values), count))
    for k in range(len(values)):
        for i in range(len(groups)):
            sums[k, groups[i]] += weights[i] * values[k, i]
    return sums


class Projection:
    """The regression on some `columns` (columns × rows) and on `groups`, under case `weights`.

    Values to be regressed are stacked likewise, one variable to a row. A column that adds nothing
    on the rows with weight is passed over.

    Attributes
    ----------
    basis : Rows that are orthonormal under the weights, and span the columns within the groups.
    vanishing : The combinations of the columns that are constant within the groups.
    """

    def __init__(
        self, columns: Floats, weights: Floats, groups: Ints | None = None, n_groups: int = 0
    ) -> None:
        self.weights = weights
        self._columns = columns
        self._groups = groups
        self._sizes = np.array([weights.sum()])
        if groups is not None:
            self._sizes = np.bincount(groups, weights, n_groups).astype(np.float64)
        sizes = np.sqrt(np.maximum(columns**2 @ weights, 1.0))[:, None]
        within = self._within(columns / sizes)
        values, vectors = np.linalg.eigh((within * weights) @ within.T)
        kept = values > SINGULAR
        white = vectors[:, kept] / np.sqrt(values[kept])
        self.basis: Floats = white.T @ within
        self.vanishing: Floats = vectors[:, ~kept]
        self.rotation: Floats = white / sizes

    @classmethod
    def on(cls, design: Design | None, weights: Floats, more: Floats | None = None) -> Projection:
        """On a design, if there is one, and on any `more` columns."""
        columns = np.zeros((0, len(weights))) if more is None else more
        if design is None:
            return cls(columns, weights)
        columns = np.vstack([design.columns, columns])
        return cls(columns, weights, design.groups, design.basis.n_groups)

    @property
    def df(self) -> int:
        """The degrees of freedom that it takes, beside one intercept."""
        return len(self.basis) + max(int(np.count_nonzero(self._sizes > EMPTY)) - 1, 0)

    def _means(self, values: Floats) -> Floats:
        """Of each variable in each group. A group without weight has the mean of all."""
        overall = ratio(values @ self.weights, self._sizes.sum())[:, None]
        if self._groups is None:
            return overall
        sums = _group_sums(values, self._groups, self.weights, len(self._sizes))
        return np.where(self._sizes > EMPTY, ratio(sums, self._sizes), overall)

    def _within(self, values: Floats) -> Floats:
        means = self._means(values)
        return values - (means if self._groups is None else means[:, self._groups])

    @cached_property
    def _weighted_basis(self) -> Floats:
        return (self.basis * self.weights).T

    def residuals(self, values: Floats) -> Floats:
        """Each variable less its fitted values."""
        within = self._within(values)
        if len(self.basis):
            within -= (within @ self._weighted_basis) @ self.basis
        return within

    def coefficients(self, values: Floats) -> tuple[Floats, Floats]:
        """Each variable's slope on each column, and its intercept in each group."""
        slopes = values @ self._weighted_basis @ self.rotation.T
        return slopes, self._means(values - slopes @ self._columns)

    @cached_property
    def leverages(self) -> Floats:
        """The share of its own value that a unit of weight in each row gives its fitted value."""
        of_groups = ratio(1.0, self._sizes)
        own = of_groups if self._groups is None else of_groups[self._groups]
        return own + (self.basis**2).sum(axis=0)


def design_inflation(sample: Sample) -> float:
    """What influence values are multiplied by, for the k degrees of freedom of a flexible design.

    Residuals are smaller than errors, so a sandwich variance is too small by the factor (n − k) / n
    (HC1 of MacKinnon and White 1985). Clusters lose nothing to the groups that lie within them.
    """
    if sample.design is None or not sample.is_flexible:
        return 1.0
    lost = sample.design.basis.df if sample.rows.clusters is None else len(sample.design.columns)
    return float(np.sqrt(sample.nobs / max(sample.nobs - lost, 1)))
