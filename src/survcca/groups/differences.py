"""Differences between the estimates of groups, and their overall value, on arrays.

Correlations are compared on Fisher's z. Chance inflates a canonical correlation, and more so in a
smaller group. With k from `added_by_chance`, the mean of u = z² − k se² is the true θ², and its
variance is 4θ²se² + 2k se⁴. Canonical correlations are compared on u, at the θ that they share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from survcca._support import Floats, Ints
from survcca.inference.estimates import Estimates, Scale, Stated
from survcca.inference.largest_root import added_by_chance

_MANY = 1e6  # degrees of freedom
_ROUNDS = 20  # between θ and the weights that it gives


class Overall(NamedTuple):
    """A random-effects mean, on the scale of the comparison."""

    mean: Estimates
    i_squared: float


@dataclass(frozen=True, eq=False)
class Differences:
    """One estimate from each group.

    Attributes
    ----------
    overlap : Their correlation, through the clusters or subjects that groups share.
    widths : For canonical correlations, the numbers of variables in each group's two sets.
    """

    groups: Sequence[Estimates]
    overlap: Floats
    widths: Sequence[tuple[int, int]] = ()

    @cached_property
    def values(self) -> Floats:
        return np.array([group.values[0] for group in self.groups])

    @cached_property
    def std_errors(self) -> Floats:
        return np.array([group.std_errors[0] for group in self.groups])

    @cached_property
    def dfs(self) -> Floats:
        """The degrees of freedom of each standard error."""
        return np.array([_MANY if group.df is None else group.df[0] for group in self.groups])

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """Each later group, and each earlier one that is taken from it."""
        earlier, later = np.triu_indices(len(self.groups), 1)
        return later, earlier

    def ends(self, alpha: float) -> Floats:
        """The low and the high end of each group's interval."""
        return np.array([[end[0] for end in group.conf_int(alpha)] for group in self.groups]).T

    def _apart(self, of_later: Floats, of_earlier: Floats) -> Floats:
        i, j = self.pairs
        a, b = of_later[i], of_earlier[j]
        return np.sqrt(np.maximum(a * a + b * b - 2 * self.overlap[i, j] * a * b, 0))

    def columns(self, alpha: float) -> dict[str, Floats]:
        """The intervals are Zou's (2007), which keep the skew of the groups' own."""
        i, j = self.pairs
        low, high = self.ends(alpha)
        below = self.values - low
        above = high - self.values
        difference = self.values[i] - self.values[j]
        return {
            "difference": difference,
            "std_error": self._apart(self.std_errors, self.std_errors),
            "low": difference - self._apart(below, above),
            "high": difference + self._apart(above, below),
            "pvalue": self._pair_pvalues,
        }

    @cached_property
    def _pair_pvalues(self) -> Floats:
        return np.array([self._test(pair)[1] for pair in np.transpose(self.pairs)])

    @property
    def scale(self) -> Scale:
        return Scale((-1.0, 1.0), fisher=True, link=self.groups[0].scale.link)

    @cached_property
    def fisher(self) -> tuple[Floats, Floats]:
        """Each group's z and its standard error, before any link."""
        return Estimates(self.values, Stated(self.std_errors), self.scale).normal

    def _compared(self, members: Ints) -> tuple[Floats, Floats]:
        """The z or the u of some groups, and their covariance."""
        z, errors = (own[members] for own in self.fisher)
        overlap = self.overlap[np.ix_(members, members)]
        if not self.widths:
            return z, overlap * np.outer(errors, errors)
        theta = float(np.average(z, weights=errors**-2))
        for _ in range(_ROUNDS):
            sizes = zip(theta / errors, members, strict=True)
            k = np.array([added_by_chance(size, *self.widths[group]) for size, group in sizes])
            u = z**2 - k * errors**2
            variances = 4 * theta**2 * errors**2 + 2 * k * errors**4
            theta = max(float(np.average(u, weights=1 / variances)), 0.0) ** 0.5
        # The second term is of squared errors, whose correlation is the square of the errors'.
        linear = overlap * np.outer(errors, errors)
        return u, 4 * theta**2 * linear + 2 * np.sqrt(np.outer(k, k)) * linear**2

    def _test(self, members: Ints) -> tuple[float, float]:
        values, covariance = self._compared(members)
        count = len(members)
        contrasts = np.eye(count)[1:] - np.eye(count)[0]
        gaps = contrasts @ values
        statistic = float(gaps @ np.linalg.pinv(contrasts @ covariance @ contrasts.T) @ gaps)
        precisions = 1 / np.diag(covariance)
        others = 1 - precisions / precisions.sum()
        doubt = (others**2 / self.dfs[members]).sum() / (count**2 - 1)
        ratio = statistic / (count - 1) / (1 + 2 * (count - 2) * doubt)
        return statistic, float(fdtrc(count - 1, 1 / (3 * doubt), ratio))

    @cached_property
    def test(self) -> tuple[float, float]:
        """Cochran's Q that all are equal, and its p-value by Welch's (1951) F."""
        return self._test(np.arange(len(self.groups)))

    @cached_property
    def overall(self) -> Overall:
        """By DerSimonian and Laird (1986), with I² = (Q − df) / Q.

        The variance between groups rests on df degrees of freedom, and is about I² of the whole.
        So by Satterthwaite's rule the mean's standard error has df / I⁴ of them.
        """
        count = len(self.groups)
        values, covariance = self._compared(np.arange(count))
        precision = np.linalg.pinv(covariance)
        weights = precision.sum(axis=0)
        excess = max(self.test[0] - (count - 1), 0.0)
        per_unit = np.trace(precision) - weights @ weights / weights.sum()
        between = excess / per_unit if excess else 0.0
        weights = np.linalg.pinv(covariance + between * np.eye(count)).sum(axis=0)
        shares = weights / weights.sum()
        i_squared = excess / (excess + count - 1)
        df = 1 / (i_squared**2 / (count - 1) + (1 - i_squared) ** 2 * (shares**2 / self.dfs).sum())
        error = Stated(np.array([weights.sum() ** -0.5]), np.array([df]))
        return Overall(Estimates(np.array([shares @ values]), error), i_squared)

    def to_correlations(self, values: Floats) -> Floats:
        """From the scale of the comparison to that of the estimates."""
        z = np.sqrt(np.maximum(values, 0)) if self.widths else values
        return self.scale.from_normal(z)[0]

    def overall_row(self, alpha: float) -> dict[str, float]:
        """The overall correlation, with its standard error and interval."""
        mean = self.overall.mean
        (centre,), (error,) = mean.values, mean.std_errors
        (low,), (high,) = mean.conf_int(alpha)
        if self.widths:  # the interval of a square that is below zero would be a point
            high += max(-centre, 0.0)
            centre = max(centre, 0.0)
        points = np.array([centre, centre - error, centre + error, low, high])
        value, below, above, low, high = self.to_correlations(points).tolist()
        return {"statistic": value, "std_error": (above - below) / 2, "low": low, "high": high}
