"""The matrix that is analysed: pairwise estimates, latent scale, covariates, repair."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, cast

import numpy as np

from survcca._support import Floats, Ints, lazy, ratio
from survcca.data.rows import Influence
from survcca.data.sample import Sample
from survcca.errors import DataError
from survcca.limits import announce_if_large
from survcca.matrix.adjustment import regress
from survcca.matrix.latent import Curves, ImpliedCurves, tied_pairs
from survcca.matrix.layout import Layout, Settings
from survcca.matrix.pairs import JointPairs, Pairs
from survcca.matrix.repair import Repair, correlation_differential, repair
from survcca.matrix.strata import StratifiedPairs
from survcca.measures.algebra import to_correlation
from survcca.measures.link import Sine
from survcca.measures.measure import JointFit, Measure
from survcca.measures.pearson import centre
from survcca.survival.margin import Axis, Margin

_BLOCK_FLOATS = 2_000_000
_CHEAPER = 'For censored ranks, estimator="grid" takes O(n) time; a Dask cluster also helps.'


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
        return cls.under(layout, layout.sample.rows.weights, original=True)

    @classmethod
    def under(
        cls, layout: Layout, weights: Floats, original: bool = False, known: Floats | None = None
    ) -> Matrix:
        joint = layout.settings.measure.joint is not None
        kind = JointPairs if joint else StratifiedPairs if layout.by else Pairs
        return cls(kind(layout, weights, original, known))

    def reweighted(self, weights: Floats) -> Matrix:
        """A resample, a fold or a deletion. Nothing is sorted again."""
        return self.under(self.layout, weights)

    @property
    def stacks(self) -> bool:
        """Whether `stacked` applies: nothing is censored, adjusted or corrected for ties."""
        classical, whole = self.measure.classical, len(self.layout.plain) == len(self.axes)
        return bool(
            classical and classical.matrices and whole and not (self.adjusted or self.curves)
        )

    def stacked(self, weights: Floats) -> Floats:
        """`values` under each row of `weights`, in one call."""
        classical = self.measure.classical
        assert classical is not None
        assert classical.matrices is not None
        values = np.clip(classical.matrices(self.layout.columns, weights), -1.0, 1.0)
        values[:, range(self.size), range(self.size)] = 1.0
        return self._signed(values if self._up is None else self._up(values))

    def expanded(self) -> Matrix:
        """The same fit with one row per subject."""
        layout = self.layout.on(self.sample.expanded())
        return self if layout is self.layout else self.under(layout, layout.sample.rows.weights)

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
        return self.under(moved, self.weights, known=known)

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
        return len(self.sample.variables) - self.sample.n_covariates

    @property
    def adjusted(self) -> bool:
        return self.sample.n_covariates > 0

    @property
    def regressed(self) -> bool:
        """Whether there are covariates besides those that form strata."""
        return len(self.axes) > self.size

    @property
    def joint(self) -> JointFit | None:
        """The model of all variables at once, for a measure that has one."""
        return self.pairs.fit if isinstance(self.pairs, JointPairs) else None

    @property
    def link(self) -> Sine | None:
        """The map that took `values` to the latent scale, if one did."""
        return self.measure.link if self.settings.latent else None

    @property
    def is_pearson(self) -> bool:
        """Whether this is the ordinary correlation matrix of uncensored values."""
        return self.measure.moments is not None and not self.layout.censored

    @property
    def is_normal_theory(self) -> bool:
        """Whether it is that of independent, equally weighted and complete rows too."""
        complete = all(axis.variable.complete for axis in self.axes)
        return self.is_pearson and self.sample.rows.is_simple and complete

    @property
    def units(self) -> int | None:
        """For `Analytic`. Influence values have long tails under weights, clusters or a model, and
        where the latent scale allows for censored times."""
        rows, stretched = self.sample.rows, self.layout.censored and self.curves is not None
        modelled = self.measure.joint is not None or stretched
        return rows.n_units if modelled or not rows.is_simple else None

    @lazy
    def signs(self) -> Floats:
        """Of the analysed variables. They apply from `values` onwards."""
        return np.array([axis.variable.sign for axis in self.axes[: self.size]], np.float64)

    def _signed(self, values: Floats) -> Floats:
        return values if not self.layout.mirrors else values * np.outer(self.signs, self.signs)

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
    def _up(self) -> Sine | None:
        """The map of the estimates to the latent scale, to stay there or for the covariates."""
        measure = self.measure
        wanted = self.settings.latent or (self.regressed and measure.adjusts_on_latent)
        return measure.link if wanted and measure.joint is None else None

    @lazy
    def _down(self) -> Sine | None:
        """The map back from that scale, if `values` are not on it."""
        visited = self._up is not None or self.measure.joint is not None
        return self.measure.link if visited and not self.settings.latent else None

    @property
    def ignores_ties(self) -> bool:
        """Whether the latent scale was reached by the sine alone, whatever the ties."""
        latent, measure = self.settings.latent, self.measure
        by_ties = latent is True or (not latent and measure.adjusts_on_latent == "ties")
        return self._up is not None and not (by_ties and measure.corrects_ties)

    @lazy
    def curves(self) -> Curves | ImpliedCurves | None:
        """What takes the place of the sine for the pairs whose ties matter, if there are any."""
        if self.measure.joint is not None:
            return implied if self._down and len((implied := ImpliedCurves(self.pairs)).i) else None
        if self._up is None or self.ignores_ties:
            return None
        i, j = tied_pairs(self.pairs)
        return (self.pairs.memo.get("curves") or Curves(self.pairs, i, j)) if len(i) else None

    @lazy
    def mapped(self) -> Floats:
        """The estimates of all the `axes`, on the scale where covariates are partialled out."""
        values = self.pairs.defined() if self.adjusted else self.pairs.clipped
        if self._up is None:
            return values
        mapped = self._up(values)
        if isinstance(curves := self.curves, Curves):
            i, j = curves.i, curves.j
            mapped[i, j] = mapped[j, i] = curves.invert(values[i, j])
        return mapped

    @lazy
    def regression(self) -> tuple[Floats, Floats]:
        """Each variable's slopes on the covariates (in columns), and the residual covariance."""
        return regress(self.mapped, self.size, [axis.variable.label for axis in self.axes])

    @lazy
    def _partial(self) -> Floats:
        if not self.regressed:
            return self.mapped
        return np.clip(to_correlation(self.regression[1]), -1.0, 1.0)

    def _through(self, link: Sine, latent: Floats) -> tuple[Floats, Floats]:
        """The rank correlations that go with some of the latent ones, and their slopes in those."""
        whole = np.zeros_like(self.mapped)
        whole[: len(latent), : len(latent)] = latent
        values = link.inverse(whole)
        slopes = 1 / np.maximum(link.slope(values), 1e-12)
        if (curves := self.curves) is not None:
            i, j = curves.i, curves.j
            values[i, j], slopes[i, j] = values[j, i], slopes[j, i] = curves.at(whole[i, j])
        return values[: len(latent), : len(latent)], slopes[: len(latent), : len(latent)]

    @lazy
    def values(self) -> Floats:
        """Entry by entry, with no promise that the matrix is positive definite."""
        own = self._partial if self._down is None else self._through(self._down, self._partial)[0]
        return self._signed(own)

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

    def require_intervals(self) -> None:
        """Refuse to resample a fit whose estimates a prior holds back."""
        if self.joint is not None and self.joint.unbounded:
            raise DataError(
                f"Resamples would give a falsely narrow interval. {self.joint.warnings[0]}"
            )

    @lazy
    def _up_slopes(self) -> Floats:
        values, curves = self.pairs.clipped, self.curves
        slopes = np.ones_like(values) if self._up is None else self._up.slope(values)
        if isinstance(curves, Curves):
            latent = self.mapped[curves.i, curves.j]
            slopes[curves.i, curves.j] = ratio(1.0 * (np.abs(latent) < 1), curves.at(latent)[1])
        return slopes

    @lazy
    def _curve_numbers(self) -> dict[tuple[int, int], int]:
        ends = () if self.curves is None else (self.curves.i.tolist(), self.curves.j.tolist())
        return {where: n for n, where in enumerate(zip(*ends, strict=True))}

    def _mapped_influences(self, pairs: Sequence[tuple[int, int]]) -> Floats:
        """Each row's influence on some entries of `mapped`, one entry to a row."""
        moved = self.pairs.influences(pairs)
        numbers, curves = self._curve_numbers if self._up else {}, cast(Curves, self.curves)
        for row, where in zip(moved, pairs, strict=True):
            if where in numbers and np.isfinite(self.mapped[where]):
                row -= curves.gradient(numbers[where], self.mapped[where])
            row *= self._up_slopes[where]
        return moved

    @lazy
    def _influences(self) -> Influence:
        """On the upper triangle of `mapped`; then through the ties alone, on the way back."""
        moved = self._mapped_influences(list(combinations(range(len(self.axes)), 2)))
        if self._back and self.curves is not None:
            extra = [self.curves.gradient(n, self._partial[at]) for at, n in self._back.items()]
            moved = np.vstack([moved, *extra])
        return self.sample.rows.influence(moved)

    @property
    def _back(self) -> dict[tuple[int, int], int]:
        numbers = self._curve_numbers.items() if self._down else ()
        return {at: n for at, n in numbers if at[1] < self.size}

    def influence(self) -> Iterator[Influence]:
        """On `values`, as a stack of matrices, for a few subjects at a time."""
        (counts, values, _), size = self._influences, len(self.axes)
        (i, j), step = np.triu_indices(size, 1), max(1, _BLOCK_FLOATS // size**2)
        for start in range(0, len(values), step):
            block = values[start : start + step]
            moved: Floats = np.zeros((len(block), size, size))
            moved[:, i, j] = moved[:, j, i] = block[:, : len(i)]
            if self.regressed:
                slopes, residual = self.regression
                contrasts = np.vstack([np.eye(self.size), -slopes]) / np.sqrt(np.diag(residual))
                moved = correlation_differential(self._partial, contrasts.T @ moved @ contrasts)
            if self._down is not None:
                moved *= self._through(self._down, self._partial)[1]
                for (a, b), extra in zip(self._back, block[:, len(i) :].T, strict=True):
                    moved[:, a, b] = moved[:, b, a] = moved[:, a, b] + extra
            yield Influence(counts[start : start + step], self._signed(moved))

    @lazy
    def upper(self) -> tuple[Ints, Ints]:
        """The entries above the diagonal, row by row."""
        rows, columns = np.triu_indices(self.size, 1)
        return rows, columns

    def upper_influence(self) -> Iterator[Influence]:
        """On the `upper` entries. Without covariates, one row of the matrix is held at a time."""
        way_out = "The Dabrowska and ipcw estimators have quick analytic ones."
        announce_if_large(self.influence_steps, "Finding the standard errors", way_out)
        if self.regressed or self._down is not None:
            for counts, changes, _ in self.influence():
                yield Influence(counts, changes[:, self.upper[0], self.upper[1]])
            return
        start = 0
        for i in range(self.size - 1):
            moved = self._mapped_influences([(i, j) for j in range(i + 1, self.size)])
            moved *= self.signs[i] * self.signs[i + 1 :, None]
            yield self.sample.rows.influence(moved)._replace(where=slice(start, start + len(moved)))
            start += len(moved)
