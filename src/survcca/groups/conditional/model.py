"""A correlation that varies with a covariate, from fits under triangular kernels.

Let u be the covariate's mid-rank, as a share from 0 to 1. Window m gives row i the case weight
max(0, 1 − |uᵢ − cₘ| / h), where the centres cₘ are h apart, so that each row's weights add to one.
Each window has its own margins and its own adjustment for the covariate. Its Fisher's z estimates
the mean of the true curve under those weights.

The curve is the natural cubic spline in u that has these means. It is linear in the windows'
estimates, so its variance follows from theirs. A curve that is such a spline has no smoothing bias,
at the ends of the range either.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from survcca._support import Floats, Ints, weighted_quantiles
from survcca.adjustment.flexible import natural_spline
from survcca.association.pairwise import entry_estimates
from survcca.data.sample import Sample
from survcca.engine.algebra import to_correlation
from survcca.groups.differences import Differences
from survcca.inference.estimates import Estimates, Stated
from survcca.matrix.matrix import Matrix

_FEWEST_WINDOWS = 3
_MOST_WINDOWS = 8
# What a censored row tells of a correlation, against an event. It is nothing under proportional
# hazards, and about a third with normal errors.
_OF_A_CENSORED_ROW = 0.2
_ANCHORS = np.array([0, 0.01, 0.025, *np.linspace(0.05, 0.95, 13), 0.975, 0.99, 1])


def default_windows(n_events: float) -> int:
    """Their number grows as the fifth root of the events, as is usual for a smoother."""
    return int(np.clip(round(0.8 * n_events**0.2), _FEWEST_WINDOWS, _MOST_WINDOWS))


@dataclass(frozen=True, eq=False)
class Windows:
    """About `count` of them, over the `values` of a covariate in rows with some case `weights`."""

    values: Floats
    weights: Floats
    count: int

    @cached_property
    def _ranks(self) -> PchipInterpolator:
        """A smooth curve through the mid-ranks of some quantiles."""
        distinct, level = np.unique(self.values, return_inverse=True)
        sizes = np.bincount(level, self.weights) / self.weights.sum()
        mid_ranks = np.cumsum(sizes) - sizes / 2
        anchors = np.isin(distinct, self.quantiles(_ANCHORS))
        return PchipInterpolator(distinct[anchors], mid_ranks[anchors])

    def quantiles(self, shares: Floats) -> Floats:
        return weighted_quantiles(self.values, self.weights, shares)

    @cached_property
    def _row_ranks(self) -> Floats:
        return self._ranks(self.values)

    @cached_property
    def kernels(self) -> Floats:
        """Windows × rows. A heap of equal values can leave a window nearly empty, or make it nearly
        the one before it; such a window is left out."""
        ranks = self._row_ranks
        centres, spacing = np.linspace(ranks.min(), ranks.max(), self.count, retstep=True)
        kept = []
        last = -np.inf
        for centre in centres:
            kernel = 1 - np.abs(ranks - centre) / spacing
            kernel[kernel < 1e-6] = 0
            mass = kernel @ self.weights
            if mass < self.weights.sum() / (5 * self.count):
                continue
            middle = float((kernel * ranks) @ self.weights / mass)
            if middle > last + spacing / 4:
                kept.append(kernel)
                last = middle
        return np.array(kept)

    def smoother(self, at: Floats, information: Floats) -> Floats:
        """What takes the windows' means to the curve `at` some values: values × windows.

        Each mean counts a row in proportion to its `information`.
        """
        shares = self.kernels * self.weights * information
        shares /= shares.sum(axis=1, keepdims=True)
        knots = shares @ self._row_ranks

        def basis(ranks: Floats) -> Floats:
            return np.vstack([np.ones(len(ranks)), natural_spline(ranks, knots)]).T

        return basis(self._ranks(at)) @ np.linalg.inv(shares @ basis(self._row_ranks))


def under_kernel(sample: Sample, kernel: Floats) -> Sample:
    """The rows with any weight in a window, as if they had been sampled with those weights."""
    inside = np.flatnonzero(kernel)
    part = sample.take(inside)
    rows = part.rows
    if rows.clusters is not None:
        rows = replace(rows, clusters=np.unique(rows.clusters, return_inverse=True)[1])
    weights = kernel[inside] if rows.sampling is None else kernel[inside] * rows.sampling
    return replace(part, rows=replace(rows, sampling=None).sampled(weights, None))


@dataclass(frozen=True, eq=False)
class Varying:
    """The fit to each of some `windows` of a `sample`."""

    sample: Sample
    windows: Windows
    matrices: list[Matrix]

    @cached_property
    def differences(self) -> Differences:
        """The windows' estimates, which are correlated through the units that they share."""
        rows = self.sample.rows
        estimates = [entry_estimates(matrix) for matrix in self.matrices]
        effects = np.zeros((len(estimates), len(rows.unit_counts)))
        for own, estimate, kernel in zip(effects, estimates, self.windows.kernels, strict=True):
            influence = estimate.influence()
            assert influence is not None
            units: Ints = np.unique(rows.units[kernel > 0])
            own[units] = influence.values[: len(units), 0]
        return Differences(estimates, to_correlation((effects * rows.unit_counts) @ effects.T))

    @cached_property
    def _information(self) -> Floats:
        """A likelihood learns most from the events, so its estimate is of where they are."""
        information = np.ones(len(self.sample.rows))
        if self.matrices[0].engine.copula is None:
            return information
        ended = [variable.ended for variable in self.sample.variables[:2] if variable.is_time]
        return np.where(np.all(ended, axis=0), information, _OF_A_CENSORED_ROW)

    def curve(self, at: Floats) -> Estimates:
        """The correlation at some values of the covariate."""
        differences = self.differences
        z, errors = differences.fisher
        smoother = self.windows.smoother(at, self._information)
        parts = smoother * errors
        variances = ((parts @ differences.overlap) * parts).sum(axis=1)
        df = (parts**2).sum(axis=1) ** 2 / (parts**4 / differences.dfs).sum(axis=1)
        scale = differences.scale
        values, slopes = scale.from_normal(smoother @ z)
        return Estimates(values, Stated(np.sqrt(variances) * slopes, df), scale)
