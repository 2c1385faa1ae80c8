"""The matrix that is analysed: an engine's estimates, partialled, signed and repaired."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.rows import Influence
from survcca.data.sample import Sample
from survcca.engine.algebra import to_correlation
from survcca.engine.engine import Engine
from survcca.engine.layout import Layout
from survcca.engine.link import Sine
from survcca.engine.scale import Entry
from survcca.engine.scorer import Scorer, Trend, table_scores
from survcca.engine.settings import SHORT_FOLLOW_UP, Procedure, Settings
from survcca.inference.workers import run_tasks
from survcca.limits import announce_if_large, require_matrix
from survcca.matrix.adjustment import regress, settle
from survcca.matrix.diagnostics import Check, run_checks
from survcca.matrix.families import FamilyComparison, compare_families, linkable
from survcca.matrix.procedures import engine_for, with_causes
from survcca.matrix.repair import Repair, correlation_differential, repair
from survcca.model.residuals import scored_axis
from survcca.survival.margin import Axis, Margin, finite_horizons
from survcca.words import Message

# How many numbers a stack of influence values holds, and how many rows a part of a block has.
_STACK_FLOATS = 2_000_000
_BLOCK_ROWS = 150
_MOST_CHECKED = 10  # of the entries that extrapolate


@dataclass(frozen=True, eq=False)
class Matrix:
    """The correlations of a sample's variables under some settings and case weights.

    Nothing is estimated until it is asked for, so a matrix that is too large to hold still gives
    any `block`, and the matrix of any few variables (`select`).
    """

    engine: Engine

    @classmethod
    def of(cls, sample: Sample, settings: Settings) -> Matrix:
        """Under the sample's own weights, with no check that the whole of it can be estimated."""
        sample = settle(with_causes(sample, settings), settings)
        return cls(engine_for(sample, settings))

    @classmethod
    def fit(cls, sample: Sample, settings: Settings) -> Matrix:
        """The same for a matrix that is to be estimated whole."""
        return cls.of(sample, settings).checked().announced()

    def checked(self) -> Matrix:
        """Itself, unless it is too large or the engine refuses it."""
        require_matrix(len(self.axes))
        self.engine.require_fit()
        return self

    def announced(self) -> Matrix:
        """Itself, after a warning if estimating it will take minutes."""
        way_out = Message(
            "For censored ranks, {option.estimator:grid} takes O(n) time; a Dask cluster also "
            "helps."
        )
        announce_if_large(self.engine.steps, f"Estimating {self.procedure.name}", way_out)
        return self

    # The same on other weights, rows or variables

    def reweighted(self, weights: Floats, rng: np.random.Generator | None = None) -> Matrix:
        """A resample, a fold or a deletion. Nothing is sorted again.

        A bootstrap passes its `rng`, with which any prior is drawn afresh.
        """
        engine = self.engine.on(self.layout, weights)
        return Matrix(engine if rng is None else engine.with_priors_drawn(rng))

    def on(self, sample: Sample, kept: Sequence[int] | None = None) -> Matrix:
        """The same settings and horizons, fitted to other rows; see `Layout.on`."""
        layout = self.layout.on(sample, kept)
        return Matrix(self.engine.on(layout, sample.rows.weights, original=True))

    def on_latent_scale(self) -> Matrix:
        """The same fit, before any causes are taken as observed."""
        engine = self.engine.on_latent_scale()
        return self if engine is self.engine else Matrix(engine)

    def expanded(self) -> Matrix:
        """The same fit with one row per subject."""
        layout = self.layout.on(self.sample.expanded())
        if layout is self.layout:
            return self
        return Matrix(self.engine.on(layout, layout.sample.rows.weights))

    def permuted(self, groups: Sequence[Ints], rng: np.random.Generator) -> Matrix:
        """An `expanded` matrix with the rows of each group of variables in a random order.

        A time moves with its event. That parts it from any censoring time that it shared with
        another group, so the groups are then censored independently.
        """
        variables = list(self.sample.variables)
        group_of = np.zeros(len(self.axes), np.int64)
        for number, positions in enumerate(groups, start=1):
            group_of[positions] = number
            order = self.sample.rows.permutation(rng)
            for k in positions:
                variables[k] = variables[k].take(order)
        layout = replace(self.layout, settings=replace(self.settings, censoring="independent"))
        layout = layout.on(replace(self.sample, variables=tuple(variables)))
        return Matrix(self.engine.permuted(layout, group_of))

    def select(
        self, positions: Ints, original: bool = False, only: frozenset[Hashable] | None = None
    ) -> Matrix:
        """The matrix of the variables at some increasing positions, with all the covariates.

        `only` is that of `Settings`.
        """
        sample = self.sample
        kept = [*positions.tolist(), *range(self.size, len(sample.variables))]
        sets: dict[Hashable, Ints] = {
            name: np.flatnonzero(np.isin(positions, at)) for name, at in sample.sets.items()
        }
        part = replace(sample, variables=tuple(sample.variables[k] for k in kept), sets=sets)
        layout = self.layout.on(part, kept)
        cuts = finite_horizons(layout.every_axis)
        layout = replace(layout, settings=replace(self.settings, horizon=cuts or None, only=only))
        return Matrix(self.engine.on(layout, self.weights, original)).checked()

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """The correlations of very many `rows` with a few `columns`, a part at a time."""
        parts = np.array_split(rows, 1 + len(rows) // _BLOCK_ROWS)
        only = frozenset(self.engine.labels(*columns))

        def estimate(number: int) -> Floats:
            both = np.union1d(parts[number], columns)
            at = np.ix_(np.searchsorted(both, parts[number]), np.searchsorted(both, columns))
            return self.select(both, only=only).values[at]

        if not self.original:
            return np.vstack([estimate(number) for number in range(len(parts))])
        return np.vstack(
            run_tasks(estimate, len(parts), n_jobs=None, what="Correlating", local=True)
        )

    # What it is of

    @property
    def layout(self) -> Layout:
        return self.engine.layout

    @property
    def sample(self) -> Sample:
        return self.engine.layout.sample

    @property
    def settings(self) -> Settings:
        return self.engine.layout.settings

    @property
    def procedure(self) -> Procedure:
        return self.engine.procedure

    @property
    def weights(self) -> Floats:
        return self.engine.weights

    @property
    def original(self) -> bool:
        """Whether it is the fit itself, as opposed to a resample or a fold."""
        return self.engine.original

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.engine.layout.axes

    @property
    def margins(self) -> list[Margin]:
        return self.engine.margins

    @property
    def size(self) -> int:
        """The number of variables, without the covariates."""
        return self.engine.layout.size

    @property
    def adjusted(self) -> bool:
        return self.sample.n_covariates > 0

    @property
    def regressed(self) -> bool:
        """Whether the engine leaves covariates to be partialled out here."""
        return len(self.axes) > self.size

    @property
    def link(self) -> Sine | None:
        """If `values` are rank correlations on the latent scale, the map between the two."""
        return self.engine.scale.link

    @property
    def is_pearson(self) -> bool:
        """Whether this is the ordinary correlation matrix of uncensored values."""
        return self.engine.is_pearson

    @property
    def is_normal_theory(self) -> bool:
        """Whether it is that of independent, equally weighted and complete rows too."""
        complete = all(axis.variable.complete for axis in self.axes)
        return self.is_pearson and self.sample.rows.is_simple and complete

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give this matrix again, with None for a default."""
        settings = self.settings
        return (
            {
                "method": self.procedure.method,
                "estimator": self.procedure.estimator,
                "latent": settings.latent,
                "horizon": settings.horizon,
                "censoring": None if settings.censoring == "auto" else settings.censoring,
            }
            | vars(self.sample.options)
            | self.sample.options.adjusting
        )

    # The values

    @cached_property
    def signs(self) -> Floats:
        """Of the analysed variables: −1 for one that the engine holds negated."""
        return np.array([axis.variable.sign for axis in self.axes[: self.size]], np.float64)

    def _signed(self, values: Floats) -> Floats:
        if not self.layout.mirrors:
            return values
        return values * np.outer(self.signs, self.signs)

    @cached_property
    def regression(self) -> tuple[Floats, Floats]:
        """Each variable's slopes on the covariates (in columns), and the residual covariance."""
        self.engine.defined()
        labels = [axis.variable.label for axis in self.axes]
        return regress(self.engine.latent, self.size, labels)

    @cached_property
    def partial(self) -> Floats:
        """The variables' latent matrix, given the covariates."""
        if self.regressed:
            return np.clip(to_correlation(self.regression[1]), -1.0, 1.0)
        if self.adjusted:
            self.engine.defined()
        return self.engine.latent

    @cached_property
    def values(self) -> Floats:
        """Entry by entry, with no promise that the matrix is positive definite."""
        latent = self.partial
        return self._signed(self.engine.scale.reported(latent))

    def value_with(self, entry: Entry, rho: float) -> float:
        """One of the `values`, if the copula that links its two times had the correlation `rho`."""
        latent = self.engine.latent.copy()
        latent[entry] = latent[entry[::-1]] = self.engine.latent_with(entry, rho)
        partial = self.partial.copy()
        partial[entry] = partial[entry[::-1]] = latent[entry]
        if self.regressed:  # the slopes on the covariates stay as they are
            x, y = self._contrasts[:, entry].T
            partial[entry] = partial[entry[::-1]] = np.clip(x @ latent @ y, -1.0, 1.0)
        return float(self._signed(self.engine.scale.reported(partial))[entry])

    @cached_property
    def repaired(self) -> tuple[Floats, Repair | None]:
        """A proper correlation matrix; raises `UndefinedError` if an entry does not exist."""
        self.engine.defined()
        if self.engine.is_proper:
            return self.values, None
        return repair(self.values)

    @property
    def stacks(self) -> bool:
        """Whether `stacked` applies."""
        return not self.adjusted and self.engine.stacks

    def stacked(self, weights: Floats) -> Floats:
        """`values` under each row of `weights`, in one call."""
        return self._signed(self.engine.stacked(weights))

    @cached_property
    def spreads(self) -> Floats:
        """The standard deviations that the covariates leave; ones for a measure without units."""
        spreads = self.engine.spreads[: self.size]
        if not (self.adjusted and self.engine.has_units):
            return spreads
        n = self.weights.sum()
        free = max(n - 1 - self.sample.covariate_df, 1)
        if self.scorer.trend is not None:
            spreads = spreads * self.scorer.trend.left[: self.size]
        left = np.diag(self.regression[1]) if self.regressed else 1.0
        return spreads * np.sqrt(left * (n - 1) / free)

    @cached_property
    def scorer(self) -> Scorer:
        """What gives any subject's standard scores. It holds none of this sample's rows."""
        slopes: Floats = np.zeros((0, self.size))
        scales = self.signs
        if self.regressed:
            slopes, residual = self.regression
            scales = scales * np.sqrt(np.diag(residual))
        no_rows = np.zeros(0, np.int64)
        variables = tuple(variable.take(no_rows) for variable in self.sample.variables)
        tables = self.engine.score_tables()
        layout = self.layout
        trend = None
        if layout.design is not None:
            scores = table_scores(tables, self.sample.variables, layout.by, layout.apart)
            trend = Trend.fit(scores.T, layout.design, self.weights)
        sets = self.sample.sets
        return Scorer(variables, sets, layout.by, layout.apart, tables, trend, slopes, scales)

    @cached_property
    def tested_axes(self) -> tuple[Axis, ...]:
        """The `axes` that a score test takes. Under a flexible design, a time is its residual."""
        unfolding = self.engine.unfolding
        return tuple(scored_axis(axis, self.sample, self.weights, unfolding) for axis in self.axes)

    @cached_property
    def checks(self) -> list[Check]:
        """The checks of what censoring, entry and missing values are assumed to be."""
        return run_checks(self.engine)

    @cached_property
    def families(self) -> dict[Entry, FamilyComparison]:
        """For the strongest pairs of times that are extrapolated, how each copula fits them."""
        if self.engine.copula is None:
            return {}
        pairs = self.extrapolated(among=linkable(self.layout))
        return compare_families(self.engine, pairs, thinned=True)

    def extrapolated(self, among: Sequence[int]) -> list[Entry]:
        """Of some variables, the strongest few entries that have a time with short follow-up."""
        short = self.layout.shares_beyond[: self.size] > SHORT_FOLLOW_UP
        wanted = np.isin(np.arange(self.size), among)
        i, j = np.nonzero(np.triu((short[:, None] | short) & wanted[:, None] & wanted, 1))
        if not len(i):
            return []
        sizes = np.abs(self.values[i, j])
        strongest = np.argsort(-sizes, kind="stable")[:_MOST_CHECKED]
        return [(int(i[k]), int(j[k])) for k in strongest if not np.isnan(sizes[k])]

    # Their uncertainty

    @property
    def units(self) -> int | None:
        """For `Analytic`: the independent units, where influence values have long tails."""
        rows = self.sample.rows
        return rows.effective_units if self.engine.long_tailed or not rows.is_simple else None

    def for_tests(self) -> Matrix:
        """With the influence values for a test that its entries are zero."""
        engine = self.engine.for_tests()
        return self if engine is self.engine else Matrix(engine)

    @property
    def influence_steps(self) -> float:
        return self.engine.influence_steps

    @cached_property
    def _influences(self) -> Influence:
        """Each unit's influence on the upper triangle of the engine's latent matrix, and after
        that on each of the scale's `tied_entries` through the margins' ties alone."""
        scale = self.engine.scale
        moved = self.engine.latent_influences(list(combinations(range(len(self.axes)), 2)))
        if tied := scale.tied_entries(self.size):
            by_ties = (scale.tie_gradient(at, self.partial) for at in tied)
            moved = np.vstack([moved, *(np.pad(g, (0, moved.shape[1] - len(g))) for g in by_ties)])
        return self.engine.by_unit(moved)

    def influence(self) -> Iterator[Influence]:
        """On `values`, as a stack of matrices, for a few subjects at a time."""
        counts, values, _ = self._influences
        step = max(1, _STACK_FLOATS // len(self.axes) ** 2)
        for start in range(0, len(values), step):
            some = slice(start, start + step)
            yield Influence(counts[some], self._differential(values[some]))

    @cached_property
    def _contrasts(self) -> Floats:
        """Each variable's standardised residual, as a sum of the axes: axes × variables."""
        slopes, residual = self.regression
        return np.vstack([np.eye(self.size), -slopes]) / np.sqrt(np.diag(residual))

    def partial_influence(self, entry: Entry) -> Floats:
        """The engine's `influences` on one entry of `partial`, without those on the rest."""
        if not self.regressed:
            return self.engine.latent_influences([entry])[0]
        used = [*entry, *range(self.size, len(self.axes))]
        x, y = self._contrasts[np.ix_(used, entry)].T
        by_entry = np.outer(x, y) + np.outer(y, x)
        by_entry -= self.partial[entry] * (np.outer(x, x) + np.outer(y, y))
        moved = self.engine.latent_influences(list(combinations(used, 2)))
        return by_entry[np.triu_indices(len(used), 1)] @ moved

    def _differential(self, changes: Floats) -> Floats:
        """How `values` move for some rows of `_influences`: units × variables × variables."""
        size = len(self.axes)
        scale = self.engine.scale
        i, j = np.triu_indices(size, 1)
        moved: Floats = np.zeros((len(changes), size, size))
        moved[:, i, j] = moved[:, j, i] = changes[:, : len(i)]
        if self.regressed:
            contrasts = self._contrasts
            moved = correlation_differential(self.partial, contrasts.T @ moved @ contrasts)
        if scale.reports_ranks:
            moved *= scale.reported_slopes(self.partial)
        for k, (a, b) in enumerate(scale.tied_entries(self.size), start=len(i)):
            moved[:, a, b] = moved[:, b, a] = moved[:, a, b] + changes[:, k]
        return self._signed(moved)

    @cached_property
    def upper(self) -> tuple[Ints, Ints]:
        """The entries above the diagonal, row by row."""
        rows, columns = np.triu_indices(self.size, 1)
        return rows, columns

    def upper_influence(self) -> Iterator[Influence]:
        """On the `upper` entries. Without covariates, one row of the matrix is held at a time."""
        way_out = "The Dabrowska and ipcw estimators have quick analytic ones."
        announce_if_large(self.influence_steps, "Finding the standard errors", way_out)
        if self.regressed or self.engine.scale.reports_ranks:
            for counts, changes, _ in self.influence():
                yield Influence(counts, changes[:, self.upper[0], self.upper[1]])
            return
        start = 0
        for i in range(self.size - 1):
            moved = self.engine.latent_influences([(i, j) for j in range(i + 1, self.size)])
            moved *= self.signs[i] * self.signs[i + 1 :, None]
            where = slice(start, start + len(moved))
            yield self.engine.by_unit(moved)._replace(where=where)
            start += len(moved)
