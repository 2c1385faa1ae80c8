"""The engine for times with competing events: any other engine, on the unfolded rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survcca._support import Floats, Ints
from survcca.competing.complete import CompleteRecords, complete_records
from survcca.competing.unfolding import Unfolding, unfold
from survcca.data.rows import Influence
from survcca.data.sample import Sample
from survcca.engine.engine import Description, Engine, Linked, Regression, Shape
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import Tables
from survcca.engine.settings import Settings
from survcca.errors import UndefinedError
from survcca.findings import Finding
from survcca.matrix.as_observed import AsObserved
from survcca.survival.censoring import Pair
from survcca.survival.margin import Axis


def _inner_horizon(axis: Axis, none_hidden: bool) -> float:
    """An axis's own. If no time is hidden and it has none, one past its end, so that those who
    never have the event are not taken for censored."""
    if axis.horizon < np.inf or not none_hidden:
        return axis.horizon
    last = float(np.nanmax(axis.variable.values))
    return last + max(abs(last), 1.0)


def _unfolded(
    sample: Sample, axes: Sequence[Axis], settings: Settings
) -> tuple[Unfolding, Sample, Floats]:
    """The unfolding, its sample, and the horizon of each variable there."""
    unfolding: Unfolding
    if settings.procedure.complete_records:
        unfolding = complete_records(sample, axes)
        seen_whole = [axis.variable.is_time for axis in axes]
    else:
        unfolding = unfold(sample, settings.censoring)
        # One time's censoring can show when another would have been censored.
        none_lost = not any(axis.lost.any() for axis in axes if axis.variable.is_time)
        seen_whole = [none_lost and a.variable.is_improper and not a.delayed for a in axes]
    horizons = np.array(list(map(_inner_horizon, axes, seen_whole, strict=True)))
    last = np.where(horizons < np.inf, horizons, -np.inf).tolist()
    return unfolding, unfolding.sample(sample, last), horizons


@dataclass(frozen=True, eq=False)
class CompetingLayout(Layout):
    """The subjects' own axes, with the `inner` layout of their unfolded rows for a `kind` of
    engine."""

    kind: type[Engine] = field(kw_only=True)
    unfolding: Unfolding = field(kw_only=True)
    inner: Layout = field(kw_only=True)

    @classmethod
    def of(cls, sample: Sample, settings: Settings, kind: type[Engine]) -> CompetingLayout:
        axes = cut_axes(sample, settings.horizon)
        unfolding, unfolded, horizons = _unfolded(sample, axes, settings)
        cuts = {a.variable.label: h for a, h in zip(axes, horizons.tolist(), strict=True)}
        cuts = {label: horizon for label, horizon in cuts.items() if horizon < np.inf}
        inner = kind.lay_out(unfolded, replace(settings, horizon=cuts or None))
        return cls(sample, settings, axes, inner.by, kind=kind, unfolding=unfolding, inner=inner)

    def on(self, sample: Sample, kept: Sequence[int] | None = None) -> CompetingLayout:
        if sample is self.sample:
            return self
        layout = super().on(sample, kept)
        unfolding, unfolded, horizons = _unfolded(sample, layout.every_axis, self.settings)
        inner = self.inner.on(unfolded, kept)
        axes = (replace(a, horizon=h) for a, h in zip(inner.every_axis, horizons, strict=True))
        settings = replace(inner.settings, censoring=self.settings.censoring)
        inner = replace(inner, settings=settings, every_axis=tuple(axes))
        return replace(layout, unfolding=unfolding, inner=inner)


@dataclass(frozen=True, eq=False)
class CompetingEngine(Engine):
    """Its margins and strata are the subjects'. Its estimates are those of the `inner` engine, and
    so are the rows of its influence values, until `by_unit` pulls them back.

    `given` is an inner engine that differs from the usual one, as by its priors. Unless it
    `shrinks`, causes that exclude each other stay on the latent scale.
    """

    layout: CompetingLayout
    given: Engine | None = None
    shrinks: bool = True

    @cached_property
    def inner(self) -> Engine:
        if self.given is not None:
            return self.given
        inner = self.layout.inner
        weights = inner.sample.rows.weights
        if self.weights is not self.layout.sample.rows.weights:
            weights = self.layout.unfolding.under(self.weights).weights
        return self.layout.kind(inner, weights, self.original)

    @property
    def unfolding(self) -> Unfolding:
        return self.layout.unfolding

    def require_fit(self) -> None:
        self.inner.require_fit()

    def with_priors_drawn(self, rng: np.random.Generator) -> Engine:
        return replace(self, given=self.inner.with_priors_drawn(rng))

    def for_tests(self) -> Engine:
        inner = self.inner.for_tests()
        return self if inner is self.inner else replace(self, given=inner)

    def on_latent_scale(self) -> Engine:
        return replace(self, given=self.inner, shrinks=False)

    def inputs_of(self, positions: Ints) -> Ints:
        return self.inner.inputs_of(positions)

    @cached_property
    def strata(self) -> Sequence[tuple[Ints | slice, Layout]]:
        if not self.layout.by:
            return [(slice(None), self.layout)]
        found: list[tuple[Ints | slice, Layout]] = []
        for inner_rows, part in self.inner.strata:
            rows = np.unique(self.unfolding.subject[inner_rows])
            sample = replace(part.sample, rows=self.layout.sample.rows.take(rows))
            axes = tuple(Axis(axis.variable.take(rows), axis.horizon) for axis in self.axes)
            sample = replace(sample, variables=tuple(axis.variable for axis in axes))
            found.append((rows, Layout(sample, self.layout.settings, axes)))
        return found

    # Causes that exclude each other

    @cached_property
    def _as_observed(self) -> AsObserved | None:
        if not (self.shrinks and self.layout.exclusive and self.inner.is_latent):
            return None
        return AsObserved(self.inner, self.layout.exclusive)

    @property
    def raw(self) -> Floats:
        return self.inner.raw

    @property
    def clipped(self) -> Floats:
        return self.inner.clipped if self._as_observed is None else self.latent

    @property
    def failures(self) -> Mapping[Entry, UndefinedError]:
        failures = self.inner.failures
        if self._as_observed is None:
            return failures
        return {at: error for at, error in failures.items() if at not in self.layout.exclusive}

    @property
    def scale(self) -> LatentScale:
        return self.inner.scale

    @cached_property
    def latent(self) -> Floats:
        latent = self.inner.latent
        return latent if self._as_observed is None else self._as_observed.values(latent)

    def latent_influences(self, entries: Sequence[Entry]) -> Floats:
        moved = self.inner.latent_influences(entries)
        if self._as_observed is not None:
            for row, entry in zip(moved, entries, strict=True):
                self._as_observed.adjust_influence(entry, self.latent[entry], row)
        return moved

    def score_tables(self) -> Tables:
        tables = self.inner.score_tables()
        return tables if self._as_observed is None else self._as_observed.tables(tables)

    def estimate_findings(self) -> list[Finding]:
        """That two causes are as opposed as they can be is no cause for doubt."""
        exclusive = [set(self.labels(*entry)) for entry in self.layout.exclusive]
        return [f for f in self.inner.estimate_findings() if set(f.variables) not in exclusive]

    def notes(self) -> list[Finding]:
        return self.inner.notes() + (
            [] if self._as_observed is None else [self._as_observed.note()]
        )

    @property
    def copula(self) -> str | None:
        """Causes that are taken as observed lean on one only if a model was fitted to them."""
        return self.inner.copula if self._as_observed is None or self.regressions else None

    def describe(self) -> Description:
        description = self.inner.describe()
        if self.procedure.complete_records:
            return description._replace(censoring=self.procedure.handling)
        if not any(axis.ruled_out.any() for axis in self.axes):
            return description
        handling = "; those with a competing event stay at risk, by the weights of Fine and Gray"
        if self.unfolding.is_stratified:
            handling += " among subjects whose columns predict a like follow-up"
        return description._replace(censoring=description.censoring + handling)

    # The rest is the inner engine's

    @property
    def steps(self) -> float:
        return self.inner.steps

    @property
    def n_priors(self) -> int:
        return self.inner.n_priors

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        return self.inner.influences(entries)

    def by_unit(self, moved: Floats) -> Influence:
        return self.inner.by_unit(moved)

    @property
    def analytic(self) -> bool:
        return self.inner.analytic

    @property
    def influence_steps(self) -> float:
        return self.inner.influence_steps

    @property
    def long_tailed(self) -> bool:
        return self.inner.long_tailed or self.procedure.complete_records

    def require_intervals(self) -> None:
        self.inner.require_intervals()

    def require_sound(self) -> None:
        self.inner.require_sound()

    @property
    def tested_by_ranks(self) -> bool:
        return self.inner.tested_by_ranks

    @property
    def has_classical_test(self) -> bool:
        return self.inner.has_classical_test and not self.procedure.complete_records

    def classical_pvalue(self, i: int, j: int, value: float) -> float:
        return self.inner.classical_pvalue(i, j, value)

    @property
    def has_units(self) -> bool:
        return self.inner.has_units

    @property
    def spreads(self) -> Floats:
        return self.inner.spreads

    @property
    def regressions(self) -> Mapping[int, Regression]:
        return self.inner.regressions

    @property
    def shapes(self) -> Mapping[int, Shape]:
        return self.inner.shapes

    @property
    def bins(self) -> int:
        return self.inner.bins

    def pair(self, i: int, j: int) -> Pair:
        return self.inner.pair(i, j)

    def linked(self, i: int, j: int) -> Linked:
        return self.inner.linked(i, j)

    def latent_with(self, entry: Entry, rho: float) -> float:
        return self.inner.latent_with(entry, rho)

    def data_findings(self) -> list[Finding]:
        found = self.inner.data_findings()
        if isinstance(self.unfolding, CompleteRecords) and self.unfolding.follow_up_depends:
            template = (
                "The entry or the censoring of {variables:list} depends on the columns, which "
                "biases the complete records. A model allows for that: pass "
                "{option.estimator:transformation}."
            )
            times = [axis.variable.label for axis in self.axes if axis.variable.is_time]
            found = [*found, Finding("follow-up depends on a column", template, times)]
        return found

    def negative_mass(self) -> float:
        return self.inner.negative_mass()
