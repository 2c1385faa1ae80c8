"""Differences between the estimates of groups, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from survcca._support import Floats, Ints, lazy
from survcca.inference.estimates import Estimates, Scale, Stated

_MANY = 1e6  # degrees of freedom


@dataclass(frozen=True, eq=False)
class Differences:
    """One estimate from each group.

    `overlap` is their correlation, through clusters that span groups. `chance` counts the other
    directions that inflate a canonical correlation.
    """

    groups: Sequence[Estimates]
    overlap: Floats
    chance: Floats

    @lazy
    def values(self) -> Floats:
        return np.array([group.values[0] for group in self.groups])

    @lazy
    def std_errors(self) -> Floats:
        return np.array([group.std_errors[0] for group in self.groups])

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
        (i, j), (low, high), values = self.pairs, self.ends(alpha), self.values
        below, above, (z, errors, df) = values - low, high - values, self._normal
        both = (errors[i] ** 2 + errors[j] ** 2) ** 2 / (
            errors[i] ** 4 / df[i] + errors[j] ** 4 / df[j]
        )
        difference = values[i] - values[j]
        return {
            "difference": difference,
            "std_error": self._apart(self.std_errors, self.std_errors),
            "low": difference - self._apart(below, above),
            "high": difference + self._apart(above, below),
            "pvalue": Estimates(z[i] - z[j], Stated(self._apart(errors, errors), both)).pvalues,
        }

    @lazy
    def _normal(self) -> tuple[Floats, Floats, Floats]:
        """Fisher's z less what chance adds, its standard error, and the degrees of freedom."""
        scale = Scale(fisher=True, link=self.groups[0].scale.link)
        z, errors = Estimates(self.values, Stated(self.std_errors), scale).normal
        df = np.array([_MANY if group.df is None else group.df[0] for group in self.groups])
        return np.sign(z) * np.sqrt(np.maximum(z * z - self.chance * errors**2, 0)), errors, df

    @lazy
    def test(self) -> tuple[float, float]:
        """The chi-squared that all are equal, and its p-value by Welch's (1951) F."""
        (z, errors, df), count = self._normal, len(self.groups)
        contrasts = np.eye(count)[1:] - np.eye(count)[0]
        covariance = contrasts @ (self.overlap * np.outer(errors, errors)) @ contrasts.T
        statistic = float(contrasts @ z @ np.linalg.pinv(covariance) @ contrasts @ z)
        doubt = ((1 - errors**-2 / (errors**-2).sum()) ** 2 / df).sum() / (count**2 - 1)
        ratio = statistic / (count - 1) / (1 + 2 * (count - 2) * doubt)
        return statistic, float(fdtrc(count - 1, 1 / (3 * doubt), ratio))
