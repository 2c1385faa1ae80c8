"""Check the times that survival PCA is asked for, and look for reasons to doubt a fit."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import by_name
from survcca.data.horizons import as_time, assumed_days
from survcca.data.sample import Sample
from survcca.data.surv import Surv
from survcca.data.times import just_after
from survcca.data.variable import RIGHT, Kind, Variable, require_kinds
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.multivariate.pca.covariance import Process, Rivals
from survcca.multivariate.pca.model import Components, PCAModel
from survcca.survival.censoring import censored_at_event
from survcca.survival.incidence import FirstEvent
from survcca.words import Message, listed, option, quoted

EVENTS, COMPETING = "events", "competing"
_FEW = 5
_TOLERATED_SHARE = 0.1


def first_events(sample: Sample, variables: Sequence[Variable]) -> tuple[FirstEvent, ...]:
    """Each event against the competing ones, from the sample's variables or new ones like them."""
    competing = [variables[k] for k in sample.sets.get(COMPETING, ())]
    return tuple(FirstEvent.of(variables[k], competing) for k in sample.sets[EVENTS])


def check_events(sample: Sample) -> None:
    labels = sample.set_labels(EVENTS)
    if len(labels) < 2:
        raise DataError(
            f"Survival PCA needs at least 2 events, and got only {listed(labels)}. Give a list "
            "such as [Surv(time1, event1), Surv(time2, event2)]."
        )
    require_kinds(
        sample.variables,
        RIGHT | {Kind.COMPETING},
        "survival PCA",
        Message(
            'Use corr(method="transformation").',
            command_line="Use survcca corr --method transformation.",
        ),
    )
    for variable in sample.variables:
        if variable.categories is not None:
            raise DataError(
                f"Column {quoted(variable.label)} holds categories, but survival PCA needs event "
                "times. Give Surv(time, event), or leave it out."
            )


def rivals_of(sample: Sample, times: Floats) -> Rivals:
    """Rivals are common if every event names the same other times, and is looked at at one time."""
    events = [sample.variables[k] for k in sample.sets[EVENTS]]
    if not any(event.is_improper for event in events):
        return "common" if COMPETING in sample.sets else "none"
    first, *others = (v.spec.rivals if isinstance(v.spec, Surv) else () for v in events)
    are_times = all(isinstance(rival, Surv) for rival in first)
    return "common" if are_times and set(others) == {first} and np.ptp(times) == 0 else "own"


def is_many(times: Any) -> bool:
    return isinstance(times, Iterable) and not isinstance(times, str | bytes | set | frozenset)


def check_times(time: Any, sample: Sample) -> Floats:
    """A time for each event, from one time, a list in their order, or a mapping by label."""
    labels = sample.set_labels(EVENTS)
    if isinstance(time, np.ndarray) and time.ndim == 0:
        time = time[()]
    if isinstance(time, pd.DataFrame):
        raise DataError("time= takes one time, a list, or a dict or Series by event; not a frame.")
    if (named := by_name("time", time, labels, "event")) is not None:
        if absent := [label for label in labels if label not in named]:
            raise DataError(f"time= has no entry for {listed(absent)}; give one for every event.")
        time = [named[label] for label in labels]
    given = list(time) if is_many(time) else [time] * len(labels)
    if len(given) != len(labels):
        raise DataError(
            Message(
                "{option.time} has {given} values for {events} events; give one time, or one for "
                "each event. For a grid of times, use the result's {call.loadings_over}.",
                given=len(given),
                events=len(labels),
            )
        )
    times = np.array([as_time(value, "time", finite=True) for value in given])
    if COMPETING in sample.sets and times.max() > just_after(times.min()):
        raise DataError(
            Message(
                "With {option.competing}, all events are looked at at one time, but {option.time} "
                "holds {times}. Give a single number.",
                times=listed(np.unique(times)),
            )
        )
    end = max(variable.values.max() for variable in sample.variables)
    if times.max() > just_after(end):
        raise DataError(
            f"The time {quoted(times.max())} is past the end of follow-up, {quoted(end)}. Choose "
            "an earlier one, in the unit of the event times."
        )
    return times


def input_findings(time: Any, sample: Sample) -> list[Finding]:
    return [*sample.findings, *assumed_days(option("time"), time, sample.variables)]


def fit_findings(
    sample: Sample, model: PCAModel, processes: Sequence[Process], components: Components
) -> list[Finding]:
    """The warnings that a fit calls for."""
    pairs = _against_competing if COMPETING in sample.sets else _hidden_competition
    repaired = [] if components.repair is None else [components.repair.finding]
    return [*pairs(sample, model), *_thin_or_tied(sample, model, processes), *repaired]


def few_at_risk(sample: Sample, model: PCAModel) -> list[Hashable]:
    """The censored events for which hardly anyone is followed to the time."""
    thin = []
    for event, time in zip(model.events, model.times, strict=True):
        followed = just_after(event.variable.values) >= time
        if (~followed & ~event.variable.observed).any() and sample.rows.counts @ followed < _FEW:
            thin.append(event.variable.label)
    return thin


def _thin_or_tied(
    sample: Sample, model: PCAModel, processes: Sequence[Process]
) -> Iterator[Finding]:
    thin, tied = few_at_risk(sample, model), []
    for process in processes:
        incidence = process.incidence
        # A step with the hazard h adds its mass times 1 − h to the variance, not its mass.
        excess = incidence.masses @ (incidence.rates * (incidence.failing > 1))
        if model.martingale and excess > _TOLERATED_SHARE * process.variance:
            tied.append(incidence.event.variable.label)
    if thin:
        template = (
            "Fewer than {few} subjects are still at risk of {variables:list} at the chosen time, "
            "so the estimates are unstable. Choose an earlier time."
        )
        yield Finding("few at risk", template, thin, few=_FEW)
    if tied:
        template = (
            "The times of {variables:list} are heavily tied. The martingale variance assumes "
            "continuous times and is here over {share:.0%} too large, which shrinks the "
            "correlations. {option.process:counting} is exact under ties."
        )
        yield Finding("tied times", template, tied, share=_TOLERATED_SHARE)


def _hidden_competition(sample: Sample, model: PCAModel) -> Iterator[Finding]:
    """An event that often ends the follow-up of others is a competing event."""
    variables = [sample.variables[k] for k in sample.sets[EVENTS]]
    for stopper in variables:
        stopped = [
            variable.label
            for variable, time in zip(variables, model.times, strict=True)
            if censored_at_event(variable, stopper, sample.rows.counts, time)
        ]
        if stopped:
            template = (
                "Follow-up of {stopped:list} stops at the event {variables[0]!r}, so that "
                "censoring is not independent. Pass that event as {option.competing} instead."
            )
            yield Finding("competing event", template, [stopper.label, *stopped], stopped=stopped)


def _against_competing(sample: Sample, model: PCAModel) -> Iterator[Finding]:
    late = {}
    for position, event, time in zip(sample.sets[EVENTS], model.events, model.times, strict=True):
        given = sample.variables[position]
        lost = given.observed & ~event.own & (given.values <= just_after(time))
        if lost.any():
            late[given.label] = int(sample.rows.counts @ lost)
    if late:
        yield Finding(
            "events after the competing one",
            "{count:,} recorded events of {variables:list} come after the time of "
            "{competing:list} and are not counted: a competing event, or its censoring, ends "
            "follow-up. Check those times if that is not meant.",
            late,
            count=sum(late.values()),
            competing=sample.set_labels(COMPETING),
        )


def unseen_competing(sample: Sample, model: PCAModel) -> int:
    """Subjects with a competing event by the time, but censored earlier for some event."""
    end = just_after(model.times[0])
    competing = [sample.variables[k] for k in sample.sets[COMPETING]]
    happened = np.any([v.observed & (v.values <= end) for v in competing], axis=0)
    censored = np.any([~event.variable.observed for event in model.events], axis=0)
    return int(sample.rows.counts @ (happened & censored))
