"""The engine that estimates a matrix by one model."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from survcca._support import Floats
from survcca.data.rows import Influence, centred
from survcca.data.sample import Sample
from survcca.data.variable import FROM_THE_START
from survcca.engine.engine import (
    NO_CENSORING,
    Description,
    Engine,
    Linked,
    Regression,
    Shape,
    Shrinkage,
)
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry, LatentScale, TieCurves
from survcca.engine.scorer import Tables
from survcca.engine.settings import Settings
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding, first_of
from survcca.limits import job_steps, worth_threads
from survcca.model import remarks
from survcca.model.conditional import ConditionalModel
from survcca.model.implied import ImpliedCurves
from survcca.model.improper import ImproperCurves, ImproperTime
from survcca.model.law import ErrorLaw
from survcca.model.log_gamma import LARGEST_SHAPE
from survcca.model.shape_variance import secant_step, shapes_apart, steepened, with_priors
from survcca.model.table import Model
from survcca.pairwise.families import NORMAL
from survcca.pairwise.ties import MANY_TIES, tie_share
from survcca.threads import thread_map
from survcca.words import Message, listed, option, quoted

FEWEST_EVENTS = 2  # for each plain column
_ROW_COST = 4  # how many times a row counts in `job_steps`


class UnfitError(UndefinedError):
    """The model cannot take these data. `remedy` is the advice that keeps to the model."""

    def __init__(
        self, cause: str, remedy: Message, variables: Iterable[Hashable], by_pairs: bool
    ) -> None:
        self.remedy = remedy
        self.by_pairs = by_pairs
        other = Message(" Or pass {option.method:kendall}, which takes a pair at a time.")
        super().__init__(cause, remedy + other if by_pairs else remedy, variables)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.cause, self.remedy, self.variables, self.by_pairs)


@dataclass(frozen=True, eq=False)
class ModelLayout(Layout):
    """A layout whose procedure is a `Model`."""

    @cached_property
    def times(self) -> list[int]:
        return [k for k, axis in enumerate(self.axes) if axis.variable.is_time]

    @cached_property
    def n_columns(self) -> int:
        """The plain columns, with one for each covariate or level as in a linear adjustment."""
        sample = self.sample
        return self.size + sample.linear_df - len(self.times)

    @cached_property
    def shape(self) -> float | None:
        """That of every time's errors, or None if each is estimated.

        With no plain column, h takes up any law of the errors, and the shape has no effect.
        """
        if self.n_columns == 0:
            return 0.0
        return cast(Model, self.settings.procedure).shape

    @cached_property
    def tie_shares(self) -> Floats:
        """For each variable, the chance that two of the sample's subjects tie; zero for a time."""
        margins = self.margins(self.sample.rows.weights)[: self.size]
        return np.array([0.0 if m.axis.variable.is_time else tie_share(m) for m in margins])


@dataclass(frozen=True, eq=False)
class ModelEngine(Engine):
    """The `ConditionalModel` of all the axes. Its estimates are on the latent scale already.

    `prior_shifts` move the prior on each time's shape, in its standard deviations. With
    `given_shapes`, influence values leave out the part that goes with the shapes.
    """

    layout: ModelLayout
    prior_shifts: Mapping[int, float] = field(default_factory=dict)
    given_shapes: bool = False

    @classmethod
    def lay_out(cls, sample: Sample, settings: Settings) -> ModelLayout:
        return ModelLayout(sample, settings, cut_axes(sample, settings.horizon))

    def require_fit(self) -> None:
        self.layout.require_events()
        variables = [axis.variable for axis in self.axes]
        by_pairs = all(variable.kind in FROM_THE_START for variable in variables)
        model = f"The {self.procedure.estimator} model"
        if gaps := [variable.label for variable in variables if not variable.complete]:
            cause = (
                f"{model} fits all its variables on the same rows, and values are missing in "
                f"{listed(gaps)}"
            )
            remedy = "Pass {option.missing:drop}, or impute several times and {call.pool} the fits."
            raise UnfitError(cause, Message(remedy), gaps, by_pairs)
        p = self.layout.n_columns
        for axis in self.axes:
            if not axis.variable.is_time:
                continue
            events = self.layout.sample.rows.counts @ axis.steps.event
            if events < FEWEST_EVENTS * p:
                label = axis.variable.label
                cause = (
                    f"{model} regresses each time on all {p:,} plain columns, and the "
                    f"{events:,.0f} events of {quoted(label)} are too few for that: it needs "
                    f"{FEWEST_EVENTS} a column"
                )
                remedy = "Keep fewer columns, perhaps with {call.screen}, or merge levels."
                raise UnfitError(cause, Message(remedy), [label], by_pairs)

    def with_priors_drawn(self, rng: np.random.Generator) -> ModelEngine:
        shifts = rng.standard_normal(len(self.layout.times)).tolist()
        return replace(self, prior_shifts=dict(zip(self.layout.times, shifts, strict=True)))

    def _law(self, k: int) -> ErrorLaw:
        if self.layout.shape is None:
            return ErrorLaw.with_prior(self.prior_shifts.get(k, 0.0))
        return ErrorLaw.given(self.layout.shape)

    @cached_property
    def _model(self) -> ConditionalModel:
        laws = {k: self._law(k) for k in self.layout.times}
        layout = self.layout
        original = self.original or self.weights is layout.sample.rows.weights
        return ConditionalModel(
            self.margins, layout.size, laws, layout.design, layout.exclusive, original
        )

    @property
    def raw(self) -> Floats:
        return self._model.matrix

    @property
    def failures(self) -> Mapping[Entry, UndefinedError]:
        return self._model.failures

    @cached_property
    def scale(self) -> LatentScale:
        sine = self.procedure.sine
        if sine is None or self.layout.settings.latent:
            return LatentScale(sine)
        shares = self.layout.tie_shares
        if len(coarse := np.flatnonzero(shares > MANY_TIES)) > 1:
            template = (
                "The {name} model implies no rank correlation between plain columns with many "
                "ties, as {labels:list} are. Use the default estimator, or {method} itself."
            )
            name = self.procedure.estimator
            figures: dict[str, Any] = {"name": name, "method": option("method", name)}
            raise DataError(Message(template, labels=self.labels(*coarse), **figures))
        curves: TieCurves = ImpliedCurves(self.margins, shares, sine.subjects)
        if any(axis.variable.is_improper for axis in self.axes):
            size = self.layout.size
            curves = ImproperCurves(self.margins, size, self._improper, curves, sine.subjects)
        return LatentScale(sine, curves if len(curves.i) else None, reports_ranks=True)

    @cached_property
    def _improper(self) -> dict[int, ImproperTime]:
        return {
            k: ImproperTime(regression, partial(self._model.time_gradient, k))
            for k, regression in self._model.regressions.items()
            if self.axes[k].variable.is_improper
        }

    def shrinkage(self, k: int) -> Shrinkage | None:
        if k not in self._improper:
            return None
        return self._improper[k].shrinkage(self._model.column_variance(k))

    @property
    def steps(self) -> float:
        size = len(self.axes)
        return job_steps(size * (size - 1) / 2, _ROW_COST * len(self.weights))

    @property
    def n_priors(self) -> int:
        return len(self.layout.times) if self.layout.shape is None else 0

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        self._secants  # noqa: B018  (once, before any threads)
        self._model.prepare_gradients({k for entry in entries for k in entry})
        what = "Finding the standard errors"
        return thread_map(self._influence, entries, parallel=self._threaded, what=what)

    @property
    def _threaded(self) -> bool:
        return self.original and worth_threads(job_steps(1, _ROW_COST * len(self.weights)))

    def _influence(self, entry: Entry) -> Floats:
        if np.isnan(self.raw[entry]):
            return np.full(len(self.weights) + self.n_priors, np.nan)
        moved = self._centred(self._model.gradient(*entry))
        for time, other in (entry, entry[::-1]):
            if time in self._secants:
                of_shape, secant = self._shape_influences[time], self._secants[time][other]
                moved = steepened(self.layout.sample.rows, moved, of_shape, secant)
        return moved

    @cached_property
    def _secants(self) -> dict[int, Floats]:
        """By time, the slope in its shape of its correlation with each axis; see `steepened`."""

        def secants(k: int) -> Floats:
            change, stands_for = secant_step(self.shapes[k])
            return self._model.change_with_shape(k, change) / stands_for

        # What is reported of some times is what was seen of them, in which the shape has no part.
        seen = set(self._improper) if not self.is_latent else set(np.ravel(self.layout.exclusive))
        times = [] if self.given_shapes else [k for k in self.shapes if k not in seen]
        return dict(zip(times, thread_map(secants, times, parallel=self._threaded), strict=True))

    def _centred(self, gradient: Floats) -> Floats:
        n = len(self.weights)
        return np.r_[centred(gradient[:n], self.weights), gradient[n:]]

    @property
    def long_tailed(self) -> bool:
        return True

    def require_intervals(self) -> None:
        if held := remarks.held_by_prior(self._model):
            raise DataError("Resamples would give a falsely narrow interval. " + held[0])

    def for_tests(self) -> ModelEngine:
        if not self.n_priors:
            return self
        engine = replace(self, given_shapes=True)
        vars(engine).update(_model=self._model, _shape_influences=self._shape_influences)
        return engine

    def require_sound(self) -> None:
        self.defined()
        for k, columns in self._model.unbounded.items():
            names = listed(self.labels(*columns))
            cause = f"the effect of {names} on {quoted(self.labels(k)[0])} has no finite estimate"
            raise UndefinedError(cause, variables=self.labels(k, *columns))

    def score_tables(self) -> Tables:
        return {(): self._model.score_tables()}

    @property
    def regressions(self) -> Mapping[int, Regression]:
        return self._model.regressions

    @cached_property
    def _shape_influences(self) -> dict[int, Floats]:
        return {k: self._centred(own) for k, own in self._model.shape_gradients().items()}

    @cached_property
    def _shapes_by_unit(self) -> Influence:
        return with_priors(self.layout.sample.rows, np.array(list(self._shape_influences.values())))

    def by_unit(self, moved: Floats) -> Influence:
        influence = with_priors(self.layout.sample.rows, moved)
        if not self._shape_influences:
            return influence
        return shapes_apart(influence, self._shapes_by_unit, kept=not self.given_shapes)

    @cached_property
    def shapes(self) -> Mapping[int, Shape]:
        found = {}
        for k, moved in self._shape_influences.items():
            variance = float(with_priors(self.layout.sample.rows, moved).variance)
            from_prior = float((moved[len(self.weights) :] ** 2).sum())
            value = self._model.regressions[k].shape
            found[k] = Shape(value, variance**0.5, from_prior / variance, LARGEST_SHAPE)
        return found

    @property
    def copula(self) -> str:
        return NORMAL.name

    def linked(self, i: int, j: int) -> Linked:
        return self._model.linked((i, j))

    def latent_with(self, entry: Entry, rho: float) -> float:
        return self._model.correlation_with(entry, rho)

    def describe(self) -> Description:
        procedure = self.procedure
        definition = ""
        if procedure.sine is not None:
            definition = f", as the {procedure.estimator} model implies it"
            if self.layout.settings.latent:
                definition += " on the latent scale"
        censoring = procedure.handling if self.layout.follows_up else NO_CENSORING
        if self.layout.follows_up and self.layout.n_columns == 0:
            censoring = "the likelihood of a normal copula; with no plain column, all models agree"
        return Description(definition, censoring, "", procedure.short_follow_up)

    def estimate_findings(self) -> list[Finding]:
        layout = self.layout
        found = remarks.doubts(
            self._model, layout.sample, self.procedure.estimator, layout.n_columns
        )
        return first_of(found) + remarks.extreme_shapes(self._model)

    def notes(self) -> list[Finding]:
        shapes = [(self.axes[k].variable, shape) for k, shape in self.shapes.items()]
        as_observed = remarks.as_observed(self.layout.sample, self.layout.tie_shares)
        return remarks.shape_notes(shapes) + as_observed
