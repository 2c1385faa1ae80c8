"""The rank correlation that the model implies for a pair with a tied column.

The model takes a plain column as it was observed. Given the score z of a pair's more tied column,
the other variable is normal about a multiple of z, and has no ties.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from survcca._support import EMPTY, Floats, Ints
from survcca.pairwise.ties import FEW_TIES, Ties
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import step_means

_MOST_CUTS = 48
_STEP = 1e-6


def rank_covariance(ends: Floats, expected_signs: Floats, subjects: int) -> float:
    """A rank correlation before it is normalised for ties, of a column whose steps have these
    `ends`. Entry (a, b) is the mean sign of the other variable in step a less that in step b."""
    masses = np.diff(ends)
    ranks = ends[1:] + ends[:-1] - 1
    column_terms = np.sign(ranks[:, None] - ranks) if subjects == 2 else 3 * ranks[:, None]
    return float(masses @ (column_terms * expected_signs) @ masses)


class ImpliedCurves:
    """The `TieCurves` of the model, for a rank correlation that compares so many `subjects`.

    `tie_shares` holds, for each variable, the chance that two subjects tie.
    """

    i: Ints
    j: Ints

    def __init__(self, margins: Sequence[Margin], tie_shares: Floats, subjects: int) -> None:
        self._subjects = subjects
        either_ties = np.maximum.outer(tie_shares, tie_shares) > FEW_TIES
        self.i, self.j = np.nonzero(np.triu(either_ties, 1))
        more_tied = np.where(tie_shares[self.i] >= tie_shares[self.j], self.i, self.j).tolist()
        ties = {k: Ties(margins[k], subjects, closed=False) for k in set(more_tied)}
        self._ties = [ties[k] for k in more_tied]

    def _kept(self, n: int) -> Ints:
        """The cuts that stand for pair n's tied column, less any that end an empty step."""
        kept = self._ties[n].kept(_MOST_CUTS)
        cuts = self._ties[n].cuts[kept]
        return kept[(cuts < 1) & (np.diff(cuts, prepend=0.0) > 0)]

    def _value(self, cuts: Floats, rho: float) -> float:
        """The rank correlation of a column whose steps end at `cuts`, at a latent `rho`."""
        ends = np.r_[0.0, cuts, 1.0]
        masses = np.diff(ends)
        untied = 1 - (masses**self._subjects).sum()
        if untied <= EMPTY:
            return np.nan
        z = step_means(ends)
        # The other variable's mean in each step, over the spread of two subjects' difference.
        means = z * rho / np.sqrt(2 * max(1 - rho * rho, 1e-300) * (masses @ z**2))
        expected_signs = 2 * ndtr(means[:, None] - means) - 1
        return rank_covariance(ends, expected_signs, self._subjects) / float(np.sqrt(untied))

    def at(self, latent: Floats) -> Floats:
        """Each pair's rank correlation, and its slope by central differences."""
        found = np.empty((2, len(latent)))
        for n, rho in enumerate(latent):
            cuts = self._ties[n].cuts[self._kept(n)]
            rise = self._value(cuts, rho + _STEP) - self._value(cuts, rho - _STEP)
            found[:, n] = self._value(cuts, rho), rise / (2 * _STEP)
        return found

    def gradient(self, n: int, rho: float) -> Floats:
        """The derivative in each row's weight, by central differences in the few cuts."""
        ties = self._ties[n]
        kept = self._kept(n)
        cuts = ties.cuts[kept]
        step = 1e-3 * np.diff(cuts, prepend=0.0, append=1.0).min()
        by_cut = np.zeros(len(ties.cuts))
        by_cut[kept] = [
            (self._value(cuts + move, rho) - self._value(cuts - move, rho)) / (2 * step)
            for move in step * np.eye(len(cuts))
        ]
        return ties.cut_gradient(by_cut)
