"""A composite endpoint: the first of several events."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats
from survcca.data.doubts import doubts
from survcca.data.frames import require_frame
from survcca.data.horizons import Time, as_time, assumed_days
from survcca.data.surv import Specs, Surv, as_specs
from survcca.data.times import just_after, mixed_units
from survcca.data.variable import Kind, Variable, merge_close_times, read_variables, require_kinds
from survcca.errors import DataError
from survcca.findings import Finding, issue
from survcca.io.registry import add_endpoint, require_new
from survcca.words import quoted

_UNLIKE = 5  # a ratio of the longest times that days against weeks would exceed


def composite(
    data: pd.DataFrame, events: Specs, name: Hashable, *, max_gap: Time | None = None
) -> pd.DataFrame:
    """Add the first of several events as an endpoint, such as progression or death.

    A subject with none of them is censored when the shortest follow-up ends. One who lacks any of
    the times is missing. Warnings count those, and the events that `max_gap` censors. No event is
    taken to end the others, so a progression recorded after death is not noticed.

    Parameters
    ----------
    data : DataFrame
    events : list of `Surv` or (time, event) pairs
        Two or more right-censored times from one origin, each in its own coding.
    name : str
        The new columns are ``<name>_time`` and ``<name>_event`` (1 for an event).
    max_gap : number or duration, optional
        For an event that comes after the follow-up of another has ended, as a death after the
        last scan. It counts if it comes within this time; otherwise the subject is censored at that
        end. Trials often allow two missed visits. By default all count, with a warning.

    Returns
    -------
    DataFrame
        A copy of `data` with the two columns.

    Examples
    --------
    >>> data = pd.DataFrame({"scan": [4, 6, 6], "grew": [1, 0, 0], "os": [9, 7, 20], "died": 1})
    >>> data.loc[2, "died"] = 0
    >>> composite(data, [("scan", "grew"), ("os", "died")], "PFS", max_gap=3)
       scan  grew  os  died  PFS_time  PFS_event
    0     4     1   9     1       4.0          1
    1     6     0   7     1       7.0          1
    2     6     0  20     0       6.0          0
    """
    frame = require_frame(data)
    variables = _read(frame, events)
    if (gap := as_time(max_gap, "max_gap")) < 0:
        raise DataError(f"max_gap must be zero or more; got {quoted(max_gap)}.")
    present = np.logical_and.reduce([v.present for v in variables])
    first = np.where(present, np.min([v.high for v in variables], axis=0), np.nan)
    followed = np.minimum.reduce([np.where(v.observed, np.inf, v.low) for v in variables])
    event = (first < np.inf) & (first <= just_after(followed + gap))
    times = np.where(present, np.where(event, first, followed), np.nan)

    added: dict[Hashable, Any] = {}
    in_days = any(v.content == "duration" for v in variables)
    column = pd.Series(pd.to_timedelta(times, unit="D") if in_days else times)
    add_endpoint(added, name, column, pd.Series(np.where(present, event, np.nan)))
    result = frame.copy()
    for label, values in added.items():
        require_new(frame.columns, label)
        result[label] = values.array
    found = [*doubts(frame, variables), *assumed_days("max_gap", max_gap, variables)]
    found += _scale_doubts(variables)
    found += _row_findings(
        name, variables, first, followed, event, None if max_gap is None else gap
    )
    issue(found)
    return result


def _read(frame: pd.DataFrame, events: Specs) -> list[Variable]:
    specs = as_specs(events, frame.columns)
    if len(specs) < 2:
        raise DataError("A composite needs a list of two or more events, each a Surv.")
    variables = read_variables(frame, specs)
    remedy = "Give each event as Surv(time, event); an entry= belongs in the composite's own Surv."
    require_kinds(variables, {Kind.RIGHT_CENSORED}, "composite", remedy)
    if len({v.content for v in variables if v.present.any()}) > 1:
        raise mixed_units(spec.time for spec in specs if isinstance(spec, Surv))
    return merge_close_times(variables)


def _scale_doubts(variables: list[Variable]) -> list[Finding]:
    ends = {v.label: v.extremes[1] for v in variables if v.present.any() and v.extremes[1] > 0}
    if not ends or max(ends.values()) <= _UNLIKE * min(ends.values()):
        return []
    reach = ", ".join(f"{quoted(label)} {end:.4g}" for label, end in ends.items())
    template = "The longest times differ greatly ({reach}). Check that all are in one unit."
    return [Finding("unlike units", template, ends, reach=reach)]


def _row_findings(
    name: Hashable,
    variables: list[Variable],
    first: Floats,
    followed: Floats,
    event: Bools,
    gap: float | None,
) -> list[Finding]:
    """Count the subjects who are missing, and those whose event comes after a gap."""
    found = []
    if absent := int(np.isnan(first).sum()):
        template = (
            "For {count:,} subjects {variables[0]!r} is missing, since a time or a status is. If "
            "that follow-up never began, as without any scan, enter it as censored at 0."
        )
        found.append(Finding("composite missing", template, [name], count=absent))
    late = (first < np.inf) & (first > followed)
    if gap is None and late.any():
        template = (
            "For {count:,} subjects, the event of {variables[0]!r} comes after the follow-up of "
            "another of its events had ended, by up to {longest:.4g}. They count as events, though "
            "that other may have come first. Say with {option.max_gap} how long a gap may count."
        )
        longest = (first[late] - followed[late]).max()
        count = int(late.sum())
        found.append(Finding("events after a gap", template, [name], count=count, longest=longest))
    if (lost := late & ~event).any():
        template = (
            "{count:,} events of {variables[0]!r} ({which}) come over {gap:g} after the follow-up "
            "of another had ended, and are censored at that end. If that is not expected, check "
            "the dates of last contact."
        )
        counts = {v.label: (lost & (v.high == first)).sum() for v in variables}
        which = " and ".join(f"{n:,} of {quoted(label)}" for label, n in counts.items() if n)
        count = int(lost.sum())
        found.append(
            Finding("events censored", template, [name], count=count, which=which, gap=gap)
        )
    return found
