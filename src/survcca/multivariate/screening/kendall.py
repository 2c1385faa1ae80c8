"""Kendall screening: tau-b with each orderable pair weighted by its inverse chance of being so."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from survcca._support import EMPTY, Floats, Ints, kernel, ratio
from survcca.adjustment.projection import Projection, design_inflation
from survcca.association.pairwise import entry_estimates
from survcca.data.variable import Variable
from survcca.engine.settings import Route, Settings
from survcca.errors import UndefinedError
from survcca.inference.estimates import Estimates
from survcca.limits import job_steps
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import find_procedure
from survcca.model.residuals import residual_axis, score_residuals
from survcca.multivariate.screening.levels import MISSING, dense_levels
from survcca.multivariate.screening.model import Fault, Scores, Screener, level_sizes
from survcca.multivariate.screening.products import inflation, rank_products
from survcca.multivariate.screening.spearman import Spearman
from survcca.pairwise.complete import permutation_variance
from survcca.pairwise.dominance import sums_above, sums_below
from survcca.pairwise.engine import PairEngine
from survcca.pairwise.layout import PairLayout
from survcca.survival.censoring import InverseWeights
from survcca.survival.margin import Axis, Margin

PARTIAL_TAU = Settings(find_procedure("kendall", "ipcw"))
_FEATURE = object()  # a label that no column has


@kernel
def _pair_sums(levels: Ints, counts: Floats, weights: Floats, key: Ints, order: Ints) -> Floats:
    """Per feature, four sums. `order` lists the rows by falling `key`, the outcome's rank.

    Over orderable pairs, weighted as their earlier member is: concordant less discordant, and
    those untied in the feature. Then, of the feature's signs aᵢⱼ, Σᵢ (Σⱼ aᵢⱼ)² and Σᵢⱼ aᵢⱼ².
    """
    n, total = levels.shape[1], counts.sum()
    out = np.empty((len(levels), 4))
    sizes, tree = np.empty(n), np.empty(n + 1)
    for k in range(len(levels)):
        level = levels[k]
        top = level_sizes(level, counts, sizes)
        below = row_squares = untied_pairs = 0.0
        for u in range(top):
            row_squares += sizes[u] * (2 * below + sizes[u] - total) ** 2
            untied_pairs += sizes[u] * (total - sizes[u])
            below += sizes[u]
        # From here `sizes` and the Fenwick `tree` count only the subjects who lasted longer.
        sizes[:], tree[:] = 0.0, 0.0
        start, later, agreement, untied = 0, 0.0, 0.0, 0.0
        while start < len(order):
            stop = start
            while stop < len(order) and key[order[stop]] == key[order[start]]:
                i = order[stop]
                node, lower = level[i] if weights[i] > 0 else 0, 0.0
                while node > 0:
                    lower += tree[node]
                    node &= node - 1
                agreement += counts[i] * weights[i] * (later - sizes[level[i]] - 2 * lower)
                stop += 1
            for i in order[start:stop]:
                untied += counts[i] * weights[i] * (later - sizes[level[i]])
                later += counts[i]
                sizes[level[i]] += counts[i]
                node = level[i] + 1
                while node <= top:
                    tree[node] += counts[i]
                    node += node & -node
            start = stop
        out[k, 0], out[k, 1], out[k, 2], out[k, 3] = agreement, untied, row_squares, untied_pairs
    return out


@dataclass(frozen=True, eq=False)
class _ByMatrix(Screener):
    """A tau that `corr` can also give, one feature at a time."""

    by: tuple[int, ...] = ()  # the strata, counted from the feature

    @property
    def error_steps(self) -> float:
        pairs = (len(self.axes) + 1) * len(self.axes) / 2
        return 30 * job_steps(pairs, len(self.sample.rows))

    def _estimates(self, level: Ints, counts: Floats) -> Estimates:
        feature = Variable.plain(_FEATURE, np.where(level == MISSING, 0.0, level))
        sample = replace(self.sample, variables=(feature, *self.sample.variables))
        layout = PairLayout(
            sample,
            PARTIAL_TAU,
            (Axis(feature), *self.axes),
            self.by,
            Route.STRATA if self.by else None,
        )
        return entry_estimates(Matrix(PairEngine(layout, counts)))

    def uncertainty(self, levels: Ints, counts: Floats) -> Iterator[Estimates]:
        return (self._estimates(level, counts) for level in levels)


@dataclass(frozen=True, eq=False)
class Kendall(_ByMatrix):
    """`ipcw_kendall` for many features, with the exact permutation variance (Daniels 1944)."""

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        outcome, n = self.axes[0], counts.sum()
        key, weights = outcome.key, InverseWeights.of(Margin(outcome, counts, counts)).values ** 2
        later = sums_above(key, counts)
        orderable = (counts * weights) @ later
        if orderable <= EMPTY:
            scores["fault"] = Fault.FLAT_OUTCOME
            return
        order = self._latest_first[counts[self._latest_first] > 0]
        agreement, untied, a_rows, a_all = _pair_sums(levels, counts, weights, key, order).T
        b_rows = counts @ (weights * later - sums_below(key, counts * weights)) ** 2
        b_all = 2 * (counts * weights**2) @ later
        variance = permutation_variance(n, (a_rows, a_all), (b_rows, b_all))
        if outcome.censored:
            own = sums_below(key, counts * weights**2 * later)  # the hazard that each has met
            shares = ratio(own, counts * (counts @ own))
            sums = rank_products(levels, counts, np.zeros((0, len(key))), 0.5, shares)
            variance *= inflation(sums, counts, self.sample.rows)
        undefined = (untied <= EMPTY) | (variance <= EMPTY)
        agreement = np.where(undefined, np.nan, agreement)
        scores["statistic"] = np.clip(agreement / np.sqrt(untied.clip(EMPTY) * orderable), -1, 1)
        scores["z"] = agreement / np.sqrt(variance.clip(EMPTY))
        scores["fault"][undefined] = Fault.UNDEFINED

    @cached_property
    def _latest_first(self) -> Ints:
        return np.argsort(-self.axes[0].key, kind="stable")


@dataclass(frozen=True, eq=False)
class AdjustedKendall(_ByMatrix):
    """The partial tau that `corr` gives, one feature at a time, tested as it is there.

    It also serves sampling weights and clusters, under which rows cannot be permuted.
    """

    @property
    def steps(self) -> float:
        return self.error_steps / 3

    @property
    def sign(self) -> int:
        return 1

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        for k, level in enumerate(levels):
            try:
                found = self._estimates(level, counts)
                tau, pvalue = float(found.values[0]), float(found.pvalues[0])
            except UndefinedError as error:
                determined = _FEATURE in error.variables
                scores["fault"][k] = Fault.DETERMINED if determined else Fault.UNDEFINED
                continue
            if np.isnan(pvalue):
                scores["fault"][k] = Fault.UNDEFINED
            else:
                size = -ndtri(max(pvalue / 2, np.finfo(float).tiny))
                scores["statistic"][k], scores["z"][k] = tau, np.copysign(size, tau)


@dataclass(frozen=True, eq=False)
class FlexibleKendall(Screener):
    """Kendall's tau within strata, or else of the residuals on a flexible design.

    Its test is the rank score test on that design, as for Spearman's.
    """

    by: tuple[int, ...] = ()  # the strata, counted from the feature

    @cached_property
    def tests(self) -> Spearman:
        return Spearman(self.sample)

    @cached_property
    def taus(self) -> Screener:
        """What finds the statistics, from the features' `_levels`."""
        sample = self.sample
        if self.by:
            options = replace(sample.options, adjustment="linear")
            return AdjustedKendall(replace(sample, options=options), self.by)
        projection = Projection.on(sample.design, sample.rows.weights)
        outcome = self.tests.tested[0]
        if not outcome.is_followed:
            outcome = residual_axis(outcome, sample, projection)
        return Kendall(replace(sample, variables=(outcome.variable,), n_covariates=0, design=None))

    def _levels(self, levels: Ints, counts: Floats) -> Ints:
        if self.by:
            return levels
        residuals = score_residuals(levels.clip(0), Projection.on(self.sample.design, counts))
        return dense_levels(np.where(levels == MISSING, np.nan, residuals))

    @property
    def steps(self) -> float:
        return self.tests.steps + self.taus.steps

    @property
    def error_steps(self) -> float:
        return self.taus.error_steps

    def fill(self, levels: Ints, counts: Floats, scores: Scores) -> None:
        self.tests.fill(levels, counts, scores)
        if not len(scored := np.flatnonzero(scores["fault"] == Fault.NONE)):
            return
        found = scores[scored]
        self.taus.fill(self._levels(levels[scored], counts), counts, found)
        defined = found["fault"] == Fault.NONE
        found["statistic"] = np.where(
            defined, found["statistic"] * self.taus.sign * self.sign, np.nan
        )
        found["z"] = np.where(defined, scores["z"][scored], np.nan)
        scores[scored] = found

    def uncertainty(self, levels: Ints, counts: Floats) -> Iterator[Estimates]:
        return self.taus.uncertainty(self._levels(levels, counts), counts)

    def errors(self, values: Floats) -> Floats:
        return super().errors(values) * [1.0 if self.by else design_inflation(self.sample), 1.0]
