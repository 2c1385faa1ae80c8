"""How a risk score does in new subjects: concordance, calibration, and survival by risk group."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from survcca._support import EMPTY, Bools, Floats, Ints, ratio, weighted_quantiles
from survcca.association.concordance import OUTCOMES, Concordance, concordance_of
from survcca.competing.causes import competing_notes
from survcca.data.check import check_frame
from survcca.data.columns import unknown_name, unused_name
from survcca.data.horizons import Time, as_time, assumed_days
from survcca.data.sample import RowOptions, Sample
from survcca.data.surv import columns_of
from survcca.data.variable import Variable, require_kinds
from survcca.errors import DataError, check_alpha
from survcca.findings import Finding, issue
from survcca.report.content import Report, Table, level_text
from survcca.report.labels import label_index
from survcca.report.sample import event_counts, sample_facts
from survcca.result import Result, call_text
from survcca.scores.tables import Endpoint, Tables
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis
from survcca.words import Message, Text, quoted

GROUPS = "low", "middle", "high"
_EVENTS_SO_FAR = 0.75  # at the default time
_EVENTS_A_BAND, _MOST_BANDS = 20, 10
_TICKS = 5
_UNLIKE = 10  # a ratio of follow-ups, as of months to years


class _Data:
    """Stands for the caller's frame in the text of a call."""

    def __repr__(self) -> str:
        return "data"


_DATA = _Data()


@dataclass(frozen=True, eq=False)
class Followed:
    """One endpoint in the new rows. The sample's variables are the score and the time."""

    endpoint: Endpoint
    sample: Sample
    cuts: Floats
    time: float
    concordance: Concordance

    @property
    def label(self) -> Hashable:
        return self.endpoint.spec.label

    @property
    def scores(self) -> Floats:
        return self.sample.variables[0].values

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.sample.variables[1])

    @cached_property
    def groups(self) -> dict[str, Bools]:
        """The rows of each risk group that has any."""
        number = np.searchsorted(self.cuts, self.scores)
        return {name: number == k for k, name in enumerate(GROUPS) if (number == k).any()}

    def curve(self, rows: Bools) -> Curve:
        return Curve(self.axis.steps, self.sample.rows.weights * rows)

    def as_reported(self, incidence: Any) -> Any:
        return incidence if self.endpoint.competes else 1 - incidence

    def at_risk(self, rows: Bools, time: float) -> int:
        inside = rows & self.axis.reaches(time) & self.axis.has_entered(max(time, EMPTY))
        return int(self.sample.rows.counts @ inside)

    @property
    def ticks(self) -> Floats:
        """Round times at which to count those at risk."""
        entry = self.axis.variable.entry
        start = min(0.0, self.axis.values.min()) if entry is None else entry.min()
        end = self.axis.values.max()
        rough = max(end - start, EMPTY) / _TICKS
        unit = 10 ** np.floor(np.log10(rough))
        step = unit * min(size for size in (1, 2, 5, 10) if size * unit >= rough)
        return step * np.arange(np.ceil(start / step), np.floor(end / step) + 1)

    def _predicted(self, rows: Bools) -> Floats:
        """The incidence by `time`. Like an observed curve, it starts at the first entry."""
        entry = self.axis.variable.entry
        start = -np.inf if entry is None else min(entry[rows].min(), self.time)
        before, by_then = self.endpoint.incidence(self.scores[rows], np.array([start, self.time])).T
        return (by_then - before) / np.maximum(1 - before, EMPTY)

    def compared(self, rows: Bools, alpha: float) -> dict[str, Any]:
        """Some rows' predicted and observed chance at `time`; NaN if follow-up ends before it."""
        counts, weights = self.sample.rows.counts * rows, self.sample.rows.weights * rows
        predicted = self._predicted(rows)
        curve = self.curve(rows)
        step: Ints = np.searchsorted(curve.steps.times, [self.time], side="right")
        left = float(curve.survival[step[0]])
        moved = curve.log_gradient_at(step, np.ones(1)) * rows
        error = np.sqrt(self.sample.rows.influence(moved[None]).variance[0])
        # The interval is on log(−log S), as is usual for a Kaplan–Meier curve.
        slope = ratio(1.0, np.array(-np.log(max(left, EMPTY))), EMPTY)
        power = np.exp(min(-ndtri(alpha / 2) * error * slope, 100.0))
        ends = np.sort(self.as_reported(1 - left ** np.array([power, 1 / power])))
        free = Curve(self.axis.first_event.steps, weights).survival[-1]
        known = 1.0 if self.axis.reaches(self.time)[rows].any() or free == 0 else np.nan
        has_interval = known if 0 < left < 1 else np.nan
        return {
            "subjects": int(counts.sum()),
            "events": int(counts @ (self.axis.steps.event & (self.axis.steps.code <= step[0]))),
            "predicted": self.as_reported(weights[rows] @ predicted / weights.sum()),
            "observed": self.as_reported(1 - left) * known,
            "low": ends[0] * has_interval,
            "high": ends[1] * has_interval,
        }

    @cached_property
    def bands(self) -> list[Bools]:
        """The rows of up to ten bands of rising score, each with some events."""
        rows = self.sample.rows
        count = int(np.clip(rows.counts @ self.axis.steps.event / _EVENTS_A_BAND, 2, _MOST_BANDS))
        cuts = weighted_quantiles(self.scores, rows.weights, np.arange(1, count) / count)
        number = np.searchsorted(cuts, self.scores)
        return [number == k for k in np.unique(number)]


def _unlike_follow_up(endpoint: Endpoint, time: Variable) -> list[Finding]:
    """If the new rows' times cannot be set against the fit's as they are."""
    if 0 < _UNLIKE * time.extremes[1] < endpoint.until:
        template = (
            "The follow-up of {variables[0]!r} ends at {end:g}, and that of the fit at {until:g}. "
            "If their units differ, convert these times, or the calibration is wrong."
        )
        ends: dict[str, Any] = {"end": time.extremes[1], "until": endpoint.until}
        return [Finding("unlike units", template, [time.label], **ends)]
    if endpoint.competes and time.entry is not None and time.entry.min() > endpoint.times[0]:
        template = (
            "These rows enter after {variables[0]!r} could have happened. The score has no curve "
            "for the competing event before then, so its predicted incidence is too low."
        )
        return [Finding("late entry", template, [time.label])]
    return []


def _followed(
    endpoint: Endpoint, tables: Tables, sample: Sample, time: Time | None
) -> tuple[Followed, list[Finding]]:
    variable = sample.variables[1]
    require_kinds([variable], OUTCOMES, "a validation", Message("Use {call.kendall} on the score."))
    found = []
    if time is None:
        events = sample.rows.counts * variable.observed
        usual = weighted_quantiles(variable.values, events, np.array([_EVENTS_SO_FAR]))[0]
        at = min(float(usual), endpoint.until)
    else:
        at = as_time(time, "time", finite=True)
        found = assumed_days("The time", time, [variable])
        endpoint.incidence(np.zeros(1), np.array([at]))  # which refuses one that is too late
        if at > variable.extremes[1]:
            raise DataError(
                f"The time {quoted(at)} is past the follow-up of {quoted(variable.label)} in these "
                f"rows, which ends at {quoted(variable.extremes[1])}. Choose an earlier one."
            )
    found += _unlike_follow_up(endpoint, variable)
    concordance = concordance_of(sample, "harrell", "auto" if variable.is_improper else None)
    return Followed(endpoint, sample, tables.cuts, at, concordance), found


def validate(
    tables: Tables,
    frame: pd.DataFrame,
    scores: Floats,
    shifted: list[Finding],
    time: Time | None,
    options: RowOptions,
) -> Validation:
    """Each endpoint uses the rows that have it and the score."""
    lacking = [[c for c in columns_of(e.spec) if c not in frame.columns] for e in tables.endpoints]
    if all(lacking):
        raise unknown_name(lacking[0][0], frame.columns)
    name = unused_name("score", [*frame.columns, *(e.spec.label for e in tables.endpoints)])
    frame = pd.concat([frame, pd.DataFrame({name: scores}, frame.index)], axis=1)
    found = list(shifted)
    if absent := [e.spec.label for e, own in zip(tables.endpoints, lacking, strict=True) if own]:
        template = "The data lack the columns of {variables:list}, which is left out."
        found.append(Finding("endpoint absent", template, absent))
    issue(found)  # before a score that has collapsed is refused as constant
    parts = []
    for endpoint in (e for e, own in zip(tables.endpoints, lacking, strict=True) if not own):
        sample = check_frame(frame, {"score": [name], "outcome": [endpoint.spec]}, options)
        part, more = _followed(endpoint, tables, sample, time)
        parts.append(part)
        found += [*issue(more), *part.concordance.findings, *part.concordance.interval_findings]
    first = parts[0].sample
    shown = replace(options, cluster=first.options.cluster).design
    return Validation(
        nobs=first.nobs,
        n_dropped=first.n_dropped,
        findings=tuple(found),
        call=call_text("score.validate", _DATA, time=time, **shown),
        parts=tuple(parts),
        n_markers=len(tables.markers),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Validation(Result):
    """A risk score in new subjects. Chances are of survival; with a competing event, of the event.

    Attributes
    ----------
    concordance : DataFrame
        By endpoint: Harrell's C, or with a competing event Wolbers', with its interval.
    calibration : DataFrame
        By endpoint and band of the score: the mean predicted chance at ``time``, and the observed
        one with its interval.
    risk_groups : DataFrame
        The same for the low, middle and high thirds of the training rows' scores.
    at_risk : DataFrame
        By endpoint and time, the subjects at risk in each of those groups.
    """

    parts: tuple[Followed, ...]
    n_markers: int

    _exported = ("concordance", "calibration", "risk_groups", "at_risk")

    def _by_endpoint(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat(frames, keys=range(len(frames)))
        labels = label_index([part.label for part in self.parts])[whole.index.get_level_values(0)]
        inner = whole.index.get_level_values(1)
        return whole.set_axis(
            pd.MultiIndex.from_arrays([labels, inner], names=["endpoint", inner.name])
        )

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """`concordance`, with intervals at level 1 − `alpha`."""
        frames = [part.concordance.table(alpha) for part in self.parts]
        index = label_index([part.label for part in self.parts], "endpoint")
        return pd.concat(frames).set_axis(index)

    @property
    def concordance(self) -> pd.DataFrame:
        return self.to_frame()

    def _compared(self, by_group: bool, alpha: float) -> pd.DataFrame:
        frames = []
        for part in self.parts:
            sets: dict[Any, Bools] = part.groups if by_group else dict(enumerate(part.bands, 1))
            rows = [
                {"time": part.time} | part.compared(own, check_alpha(alpha))
                for own in sets.values()
            ]
            frames.append(pd.DataFrame(rows, pd.Index(sets, name="group" if by_group else "band")))
        return self._by_endpoint(frames)

    @property
    def calibration(self) -> pd.DataFrame:
        return self._compared(False, 0.05)

    @property
    def risk_groups(self) -> pd.DataFrame:
        return self._compared(True, 0.05)

    @property
    def at_risk(self) -> pd.DataFrame:
        frames = [
            pd.DataFrame(
                {
                    name: [part.at_risk(rows, t) for t in part.ticks]
                    for name, rows in part.groups.items()
                },
                pd.Index(part.ticks, name="time"),
            )
            for part in self.parts
        ]
        return self._by_endpoint(frames).reindex(columns=GROUPS).fillna(0).astype(np.int64)

    def curves(self) -> pd.DataFrame:
        """One row for each step of each risk group's Kaplan–Meier or Aalen–Johansen curve."""
        frames = []
        for part in self.parts:
            for name, rows in part.groups.items():
                curve = part.curve(rows)
                at = np.flatnonzero(curve.failing > 0)
                columns = {
                    "time": curve.steps.times[at - 1],
                    "chance": part.as_reported(1 - curve.survival[at]),
                }
                frames.append(
                    pd.DataFrame({"endpoint": [part.label] * len(at), "group": name} | columns)
                )
        return pd.concat(frames, ignore_index=True)

    def brief(self, alpha: float = 0.05) -> Report:
        level = level_text(alpha)
        tables = [
            Table(f"Concordance, with {level} intervals", self.to_frame(alpha)),
            Table(
                f"Calibration by risk group, with {level} intervals", self._compared(True, alpha)
            ),
            Table("Subjects at risk", self.at_risk),
        ]
        facts = [
            ("Markers", f"{self.n_markers:,}"),
            *sample_facts(self.parts[0].sample, brief=True),
        ]
        names = dict.fromkeys(part.concordance.name for part in self.parts)
        facts.append(("Concordance", " and ".join(names)))
        notes: list[Text] = [
            "The groups are the thirds of the training rows' scores. Chances are of outlasting the "
            "time; with a competing event, of having had the event by then.",
            "These figures hold only if the subjects had no part in fitting the score.",
        ]
        notes += [note for part in self.parts for note in competing_notes(part.sample)]
        return Report(
            "Validation of a risk score", facts, tables, notes, self.findings, n_leading=1
        )

    def report(self, alpha: float = 0.05) -> Report:
        brief = self.brief(alpha)
        title = f"Calibration by band of the score, with {level_text(alpha)} intervals"
        events = pd.concat([event_counts(part.sample) for part in self.parts]).fillna(0)
        more = [
            Table(title, self._compared(False, alpha)),
            Table("Events", events.astype(np.int64)),
        ]
        return replace(brief, tables=[*brief.tables, *more])
