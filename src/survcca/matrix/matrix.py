"""The matrix that is analysed: pairwise estimates, latent scale, covariates, repair."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survcca._support import Floats, Ints, lazy
from survcca.data.rows import Influence
from survcca.data.sample import Sample
from survcca.limits import announce_if_large
from survcca.matrix.adjustment import regress
from survcca.matrix.layout import Layout, Settings
from survcca.matrix.pairs import Pairs
from survcca.matrix.repair import Repair, correlation_differential, repair, to_correlation
from survcca.measures.link import Sine
from survcca.measures.measure import Measure
from survcca.measures.pearson import centre
from survcca.survival.margin import Axis, Margin

_BLOCK_FLOATS = 2_000_000
_CHEAPER = 'Kendall with estimator="ipcw" takes O(n log n) time; rounding the times also helps.'


@dataclass(frozen=True, eq=False)
class Matrix:
    """The correlations of a sample's variables under some settings and case weights."""

    pairs: Pairs

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> Matrix:
        """Under the sample's own weights."""
        return cls.of(Layout.of(sample, settings))

    @classmethod
    def of(cls, layout: Layout) -> Matrix:
        what = f"Estimating {layout.settings.measure.name}"
        announce_if_large(layout.other_steps, what, _CHEAPER)
        return cls(Pairs(layout, layout.sample.rows.weights, original=True))

    def reweighted(self, weights: Floats) -> Matrix:
        """A resample, a fold or a deletion. Nothing is sorted again."""
        return Matrix(Pairs(self.layout, weights))

    def expanded(self) -> Matrix:
        """The same fit with one row per subject."""
        layout = self.layout.on(self.sample.expanded())
        return self if layout is self.layout else Matrix(Pairs(layout, layout.sample.rows.weights))

    def permuted(self, groups: Sequence[Ints], rng: np.random.Generator) -> Matrix:
        """An `expanded` matrix with the rows of each group of variables in a random order.

        A time moves with its event. That parts it from any censoring time that it shared with
        another group, so the groups are then censored independently.
        """
        variables, group = list(self.sample.variables), np.zeros(len(self.axes))
        for number, positions in enumerate(groups, start=1):
            group[positions], order = number, self.sample.rows.permutation(rng)
            for k in positions:
                variables[k] = variables[k].take(order)
        moved = self.layout.on(replace(self.sample, variables=tuple(variables)))
        moved = replace(moved, settings=replace(self.settings, censoring="independent"))
        known = np.where(group[:, None] == group, self.pairs.raw, np.nan)
        return Matrix(Pairs(moved, self.weights, known=known))

    @property
    def layout(self) -> Layout:
        return self.pairs.layout

    @property
    def sample(self) -> Sample:
        return self.pairs.layout.sample

    @property
    def settings(self) -> Settings:
        return self.pairs.layout.settings

    @property
    def measure(self) -> Measure:
        return self.pairs.layout.settings.measure

    @property
    def weights(self) -> Floats:
        return self.pairs.weights

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.pairs.layout.axes

    @property
    def margins(self) -> list[Margin]:
        return self.pairs.margins

    @lazy
    def size(self) -> int:
        """The number of variables, without the covariates."""
        return len(self.axes) - self.sample.n_covariates

    @property
    def adjusted(self) -> bool:
        return self.sample.n_covariates > 0

    @property
    def link(self) -> Sine | None:
        """The map that took `values` to the latent scale, if one did."""
        return self.measure.link if self.settings.latent else None

    @property
    def is_pearson(self) -> bool:
        """Whether this is the ordinary correlation matrix of uncensored values."""
        return self.measure.moments is not None and not self.layout.censored

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give this matrix again, with None for a default."""
        settings = self.settings
        return {
            "method": self.measure.method,
            "estimator": self.measure.estimator,
            "latent": settings.latent,
            "horizon": settings.horizon,
            "censoring": None if settings.censoring == "auto" else settings.censoring,
        } | vars(self.sample.options)

    @lazy
    def _detour(self) -> Sine | None:
        """The map to the scale on which covariates are partialled out, if it is undone after."""
        needed = self.adjusted and self.measure.adjusts_on_latent and not self.settings.latent
        return self.measure.link if needed else None

    @lazy
    def _mapped(self) -> Floats:
        values = self.pairs.defined() if self.adjusted else self.pairs.clipped
        return values if (link := self.link or self._detour) is None else link(values)

    @lazy
    def regression(self) -> tuple[Floats, Floats]:
        """Each variable's slopes on the covariates (in columns), and the residual covariance."""
        return regress(self._mapped, self.size, [v.label for v in self.sample.variables])

    @lazy
    def values(self) -> Floats:
        """Entry by entry, with no promise that the matrix is positive definite."""
        if not self.adjusted:
            return self._mapped
        partial = np.clip(to_correlation(self.regression[1]), -1.0, 1.0)
        return partial if self._detour is None else self._detour.inverse(partial)

    @lazy
    def repaired(self) -> tuple[Floats, Repair | None]:
        """A proper correlation matrix; raises `UndefinedError` if an entry does not exist."""
        self.pairs.defined()
        if self.is_pearson and len(self.layout.plain) == len(self.axes):
            return self.values, None
        return repair(self.values)

    @lazy
    def moments(self) -> tuple[Floats, Floats]:
        """Each variable's mean and standard deviation, for a measure that has them."""
        assert self.measure.moments is not None
        weights, plain = self.weights, self.layout.plain
        means, spreads = np.zeros((2, len(self.axes)))
        if len(plain):
            values = np.array([axis.values for axis in self.layout.columns.axes])
            centres, unit = centre(values, weights)
            means[plain] = centres * unit
            spreads[plain] = np.sqrt(values**2 @ weights / (weights.sum() - 1)) * unit
        for k in np.flatnonzero(spreads == 0):
            means[k], spreads[k] = self.measure.moments(self.margins[k])
        return means, spreads

    @lazy
    def spreads(self) -> Floats:
        """The standard deviations that the covariates leave; ones if there are no `moments`."""
        if self.measure.moments is None:
            return np.ones(self.size)
        spreads, n = self.moments[1][: self.size], self.weights.sum()
        if not self.adjusted:
            return spreads
        free = max(n - 1 - self.sample.n_covariates, 1)
        return spreads * np.sqrt(np.diag(self.regression[1]) * (n - 1) / free)

    @property
    def influence_steps(self) -> float:
        return self.pairs.influence_steps

    @lazy
    def _slopes(self) -> Floats:
        """Of the map that `_mapped` applies."""
        values, link = self.pairs.clipped, self.link or self._detour
        return np.ones_like(values) if link is None else link.slope(values)

    def _differential(self, changes: Floats) -> Floats:
        """How `values` moves for each of a stack of small changes in the pairwise estimates."""
        changes = changes * self._slopes
        if not self.adjusted:
            return changes
        slopes, residual = self.regression
        contrasts = np.vstack([np.eye(self.size), -slopes]) / np.sqrt(np.diag(residual))
        moved = correlation_differential(
            to_correlation(residual), contrasts.T @ changes @ contrasts
        )
        if self._detour is not None:
            moved /= np.maximum(self._detour.slope(self.values), 1e-12)
        return moved

    def influence(self) -> Iterator[Influence]:
        """On `values`, as a stack of matrices, for a few subjects at a time."""
        counts, values, _ = self.sample.rows.influence(self.pairs.all_influences)
        size = len(self.axes)
        (i, j), step = np.triu_indices(size, 1), max(1, _BLOCK_FLOATS // size**2)
        for start in range(0, len(values), step):
            block = values[start : start + step]
            changes = np.zeros((len(block), size, size))
            changes[:, i, j] = changes[:, j, i] = block
            yield Influence(counts[start : start + step], self._differential(changes))

    @lazy
    def upper(self) -> tuple[Ints, Ints]:
        """The entries above the diagonal, row by row."""
        rows, columns = np.triu_indices(self.size, 1)
        return rows, columns

    def upper_influence(self) -> Iterator[Influence]:
        """On the `upper` entries. Without covariates, one row of the matrix is held at a time."""
        way_out = "The Dabrowska and ipcw estimators have quick analytic ones."
        announce_if_large(self.influence_steps, "Finding the standard errors", way_out)
        if self.adjusted:
            for counts, changes, _ in self.influence():
                yield Influence(counts, changes[:, self.upper[0], self.upper[1]])
            return
        start = 0
        for i in range(self.size - 1):
            moved = self.pairs.influences([(i, j) for j in range(i + 1, self.size)])
            moved *= self._slopes[i, i + 1 :, None]
            yield self.sample.rows.influence(moved)._replace(where=slice(start, start + len(moved)))
            start += len(moved)
