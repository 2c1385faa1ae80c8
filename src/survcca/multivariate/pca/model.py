"""Survival PCA on arrays: from events and case weights to components and scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import Floats
from survcca.data.times import just_after
from survcca.engine.algebra import to_correlation
from survcca.errors import UndefinedError
from survcca.matrix.repair import Repair, repair
from survcca.multivariate.algebra import leading_signs, match_components
from survcca.multivariate.pca.covariance import Process, Rivals, covariance_matrix, covariance_steps
from survcca.survival.incidence import FirstEvent, Incidence
from survcca.words import Message, quoted

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Components:
    """A covariance matrix as estimated, its repaired correlations, and their eigenvectors."""

    raw_covariance: Floats
    correlation: Floats
    repair: Repair | None
    means: Floats
    variances: Floats
    loadings: Floats

    @classmethod
    def of(cls, covariance: Floats, means: Floats, standardize: bool) -> Components:
        correlation, repaired = repair(to_correlation(covariance))
        unsolved = cls(covariance, correlation, repaired, means, np.empty(0), np.empty(0))
        values, vectors = np.linalg.eigh(correlation if standardize else unsolved.covariance)
        values, vectors = np.maximum(values[::-1], 0.0), vectors[:, ::-1]
        return replace(unsolved, variances=values, loadings=vectors * leading_signs(vectors))

    @property
    def deviations(self) -> Floats:
        return np.sqrt(np.diag(self.raw_covariance))

    @property
    def covariance(self) -> Floats:
        if self.repair is None:
            return self.raw_covariance
        return self.correlation * np.outer(self.deviations, self.deviations)

    @property
    def shares(self) -> Floats:
        return self.variances / self.variances.sum()

    def flat(self) -> Floats:
        """The loadings by component, the correlations, the variances and their shares."""
        parts = self.loadings.T, self.correlation, self.variances, self.shares
        return np.concatenate([part.ravel() for part in parts])

    def like(self, reference: Components) -> Components:
        """The components in the order, and with the signs, that are closest to `reference`."""
        order, signs = match_components(reference.loadings.T @ self.loadings)
        return replace(
            self, variances=self.variances[order], loadings=self.loadings[:, order] * signs
        )


@dataclass(frozen=True, eq=False)
class PCAModel:
    """The events, the time at which each is looked at, and the options. It pickles."""

    events: tuple[FirstEvent, ...]
    times: Floats
    martingale: bool
    rivals: Rivals
    standardize: bool

    def at(self, times: Floats | float) -> PCAModel:
        return replace(self, times=np.full(len(self.events), times, dtype=np.float64))

    @cached_property
    def cut(self) -> list[FirstEvent]:
        return [event.until(time) for event, time in zip(self.events, self.times, strict=True)]

    @property
    def steps(self) -> float:
        """The size of the job for `components`."""
        return covariance_steps([len(e.axis.steps.times) for e in self.cut], len(self.cut[0].own))

    def processes(self, weights: Floats, original: bool = False) -> list[Process]:
        """The process of each event, if follow-up reaches its time."""
        processes = []
        for event, time in zip(self.cut, self.times, strict=True):
            incidence = Incidence(event, weights, original)
            last = event.variable.values[weights > 0].max()
            if time > just_after(last) and incidence.curve.survival[-1] > 0:
                raise UndefinedError(
                    f"the time {quoted(time)} is past the follow-up of "
                    f"{quoted(event.variable.label)}",
                    f"That ends at {quoted(last)}; choose a time no later.",
                )
            processes.append(Process(incidence, self.martingale))
        return processes

    def components(self, processes: Sequence[Process], threads: bool = False) -> Components:
        for process, event, time in zip(processes, self.events, self.times, strict=True):
            _require_variation(process, event, time)
        covariance = covariance_matrix(processes, self.rivals, threads=threads)
        return Components.of(covariance, np.array([p.mean for p in processes]), self.standardize)

    def standing(self, counts: Floats, weights: Floats) -> list[dict[str, float]]:
        """For each event, the subjects in each state at its time, and its cumulative incidence."""
        table = []
        for event, time in zip(self.cut, self.times, strict=True):
            ended, followed = event.variable.observed, just_after(event.variable.values) >= time
            states = {
                "events": event.own,
                "competing": ended & ~event.own,
                "censored": ~ended & ~followed,
                "event-free": ~ended & followed,
            }
            found: dict[str, float] = {name: int(counts @ rows) for name, rows in states.items()}
            table.append(found | {"incidence": Incidence(event, weights).total})
        return table

    def values(self, processes: Sequence[Process], subjects: Sequence[FirstEvent]) -> Floats:
        """The processes of any subjects, one to a row; NaN where censored earlier, or missing."""
        columns = []
        for process, subject, time in zip(processes, subjects, self.times, strict=True):
            subject, steps = subject.until(time), process.incidence.curve.steps.times
            reached = just_after(subject.variable.values)
            value = subject.own - process.compensator[np.searchsorted(steps, reached, "right")]
            columns.append(np.where(subject.variable.observed | (reached >= time), value, np.nan))
        return np.column_stack(columns)

    def scores(self, components: Components, values: Floats) -> Floats:
        scale = components.deviations if self.standardize else 1.0
        return (values - components.means) / scale @ components.loadings


def _require_variation(process: Process, event: FirstEvent, time: float) -> None:
    if process.incidence.total == 0:
        seen = event.variable.values[event.own]
        advice = "A competing event or a censoring always comes first; leave it out."
        if len(seen):
            advice = f"Its first is at {quoted(seen.min())}; choose a later time, or leave it out."
        raise UndefinedError(
            f"there are no events of {quoted(event.variable.label)} by time {quoted(time)}", advice
        )
    if process.mean > 1 - _ROUNDING:
        raise UndefinedError(
            f"the counting process of {quoted(event.variable.label)} is constant at time "
            f"{quoted(time)}",
            Message(
                "Every subject still followed has had the event; choose an earlier time, or "
                "{option.process:martingale}."
            ),
        )


def resampled(model: PCAModel, reference: Components, weights: Floats) -> Floats:
    return model.components(model.processes(weights)).like(reference).flat()
