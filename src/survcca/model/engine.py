"""The engine that estimates a matrix by one model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survcca._support import Floats, lazy, thread_map
from survcca.data.rows import centred
from survcca.data.sample import Sample
from survcca.data.variable import ONE_SIDED
from survcca.engine.engine import NO_CENSORING, Description, Engine, Regression
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import Tables
from survcca.engine.settings import Settings
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding, first_of
from survcca.limits import job_steps, worth_threads
from survcca.model import remarks
from survcca.model.conditional import ConditionalModel
from survcca.model.implied import ImpliedCurves
from survcca.model.law import ErrorLaw
from survcca.pairwise.ties import MANY_TIES, tie_share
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

    @lazy
    def tie_shares(self) -> Floats:
        """For each variable, the chance that two of the sample's subjects tie; zero for a time."""
        margins = self.margins(self.sample.rows.weights)[: self.size]
        return np.array([0.0 if m.axis.variable.is_time else tie_share(m) for m in margins])


@dataclass(frozen=True, eq=False)
class ModelEngine(Engine):
    """The `ConditionalModel` of all the axes. Its estimates are on the latent scale already."""

    layout: ModelLayout

    @classmethod
    def lay_out(cls, sample: Sample, settings: Settings) -> ModelLayout:
        return ModelLayout(sample, settings, cut_axes(sample, settings.horizon))

    def require_fit(self) -> None:
        self.layout.require_events()
        variables = [axis.variable for axis in self.axes]
        by_pairs = all(variable.kind in ONE_SIDED for variable in variables)
        model = f"The {self.procedure.estimator} model"
        if gaps := [variable.label for variable in variables if not variable.complete]:
            cause = (
                f"{model} fits all its variables on the same rows, and values are missing in "
                f"{listed(gaps)}"
            )
            remedy = "Pass {option.missing:drop}, or impute several times and {call.pool} the fits."
            raise UnfitError(cause, Message(remedy), gaps, by_pairs)
        p = sum(not variable.is_time for variable in variables)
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

    @lazy
    def _model(self) -> ConditionalModel:
        laws = {k: ErrorLaw.given(0) for k, axis in enumerate(self.axes) if axis.variable.is_time}
        return ConditionalModel(self.margins, self.layout.size, laws)

    @property
    def raw(self) -> Floats:
        return self._model.matrix

    @property
    def failures(self) -> Mapping[Entry, UndefinedError]:
        return self._model.failures

    @lazy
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
        curves = ImpliedCurves(self.margins, shares, sine.subjects)
        return LatentScale(sine, curves if len(curves.i) else None, reports_ranks=True)

    @property
    def steps(self) -> float:
        size = len(self.axes)
        return job_steps(size * (size - 1) / 2, _ROW_COST * len(self.weights))

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        large = worth_threads(job_steps(1, _ROW_COST * len(self.weights)))
        return thread_map(self._influence, entries, parallel=self.original and large)

    def _influence(self, entry: Entry) -> Floats:
        if np.isnan(self.raw[entry]):
            return np.full(len(self.weights), np.nan)
        return centred(self._model.gradient(*entry), self.weights)

    @property
    def long_tailed(self) -> bool:
        return True

    def require_intervals(self) -> None:
        if held := remarks.held_by_prior(self._model):
            raise DataError("Resamples would give a falsely narrow interval. " + held[0])

    def score_tables(self) -> Tables:
        return {(): self._model.score_tables()}

    @property
    def regressions(self) -> Mapping[int, Regression]:
        return self._model.regressions

    def describe(self) -> Description:
        procedure = self.procedure
        definition = ""
        if procedure.sine is not None:
            definition = f", as the {procedure.estimator} model implies it"
            if self.layout.settings.latent:
                definition += " on the latent scale"
        censoring = procedure.handling if self.layout.follows_up else NO_CENSORING
        return Description(definition, censoring, "", procedure.short_follow_up)

    def estimate_findings(self) -> list[Finding]:
        return first_of(remarks.doubts(self._model, self.procedure.estimator))

    def notes(self) -> list[Finding]:
        return remarks.as_observed(self.layout.sample)
