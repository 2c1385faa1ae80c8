"""Doubts about how the status of a time, or of a value with a detection limit, was read."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from survcca.data.detection import means_below
from survcca.data.roles import roles_of
from survcca.data.spellings import (
    alike,
    spelling_finding,
    unknown_finding,
    unknown_numbers,
    unknown_words,
)
from survcca.data.status import Coding
from survcca.data.surv import Surv
from survcca.data.variable import Variable
from survcca.findings import Finding
from survcca.words import Message, listed

REVERSED = "status may be reversed"
_NO_EVENT = re.compile(r"(\d\W*)?(alive|living|censor(ed)?)", re.I)
_FEWEST_PILED = 10


def coding_doubts(surv: Surv, coding: Coding) -> Iterator[Finding]:
    """What the codes and the name of the status column give away."""
    if not surv.has_status:
        return
    yield from _absent_codes(surv, coding)
    yield from _doubtful_codes(surv, coding)
    yield from _reversed_by_name(surv) or _reversed_by_codes(surv, coding)


def status_doubts(variable: Variable, surv: Surv) -> list[Finding]:
    """`coding_doubts`, and what the values themselves give away."""
    if variable.coding is None:
        return []
    found = list(coding_doubts(surv, variable.coding))
    if surv.is_signed and variable.observed.all():
        template = (
            "No value of {variables[0]!r} starts with '<', so all were taken as measured. If "
            "another column marks those below the limit, name it too; if none is, give a plain "
            "column."
        )
        found.append(Finding("no value below a limit", template, [surv.time]))
    is_confirmed = surv.event_value is not None or not surv.has_status
    if is_confirmed or any(finding.code == REVERSED for finding in found):
        return found
    return found + _reversed_by_values(variable, surv)


def _absent_codes(surv: Surv, coding: Coding) -> Iterator[Finding]:
    if coding.absent and (coding.events or coding.censored):
        yield Finding(
            "absent event code",
            "Column {status!r} never holds {absent:list}, which {option.event_value} lists. Its "
            "values {censored} were taken as censored. Correct the code, or drop it.",
            [surv.status],
            status=surv.status,
            absent=coding.absent,
            censored=listed(coding.censored) or "(none)",
        )
    if coding.absent_competing and len(coding.censored) > 1:
        yield Finding(
            "absent competing code",
            "Column {variables[0]!r} never holds {absent:list}, which {option.competing} lists. "
            "Its values {censored:list} were taken as censored. Correct the code, or drop it.",
            [surv.status],
            absent=coding.absent_competing,
            censored=coding.censored,
        )


def _doubtful_codes(surv: Surv, coding: Coding) -> Iterator[Finding]:
    """Codes that were taken as censored, and mean "unknown" or spell a named code another way."""
    named = [*coding.events, *coding.competing]
    unknown = unknown_words([*named, *coding.censored])
    if len(coding.censored) > 1:
        unknown += unknown_numbers([*named, *coding.censored])
    if unknown := [code for code in unknown if code in coding.censored]:
        yield unknown_finding(surv.status, unknown, "below the limit" if surv.left else "censored")
    groups = alike([*named, *coding.censored])
    if split := [group for group in groups if group[0] in named and group[-1] not in named]:
        yield spelling_finding(surv.status, split)


def _reversed_by_name(surv: Surv) -> list[Finding]:
    roles = roles_of(surv.status)
    if surv.left:
        for_censoring = bool(roles & {"censored", "below"}) and "above" not in roles
        for_event = "above" in roles
    else:
        for_censoring = "censored" in roles
        for_event = "event" in roles and not for_censoring
    if surv.censor is None and surv.event_value is None and for_censoring:
        what = "a flag for values below the limit" if surv.left else "a censoring flag"
        return [_reversed(surv, f"is named like {what}")]
    if surv.censor is not None and for_event:
        what = "a flag for measured values" if surv.left else "an event"
        return [_reversed(surv, f"is named like {what}")]
    return []


def _reversed_by_values(variable: Variable, surv: Surv) -> list[Finding]:
    """Censored values pile up at a few limits, or at the end of a study. Measured ones do not."""
    events = variable.values[variable.present & variable.observed]
    censored = variable.values[variable.present & ~variable.observed]
    if min(len(events), len(censored)) < _FEWEST_PILED:
        return []
    if surv.left:
        n_limits = len(np.unique(events))
        if len(events) < 3 * n_limits or len(np.unique(censored)) < 4 * n_limits:
            return []
        return [_reversed(surv, "marks rows that share a few values, as limits do")]
    end = events.max()
    if (events == end).mean() < 0.5 or censored.max() >= end:
        return []
    if len(np.unique(censored)) < _FEWEST_PILED:  # times on a coarse grid pile up anyway
        return []
    return [_reversed(surv, "marks rows that mostly end at the last time, as censored ones do")]


def _reversed(surv: Surv, sign: str) -> Finding:
    """The warning that a flag of 0 and 1, which shows that `sign`, was meant the other way."""
    event = "a measured value" if surv.left else "the event"
    figures: dict[str, Any] = {
        "time": surv.time,
        "status": surv.status,
        "keyword": ", left=True" if surv.left else "",
        "ending": ":left" if surv.left else "",
    }
    if surv.censor is None:
        template = (
            "Column {variables[0]!r} {sign}, but its 1 was taken as {event}, so the flag looks "
            "reversed. If 1 means {censored}, {advice}."
        )
        advice = Message(
            "write Surv({time!r}, censor={status!r}{keyword}); if not, say so with event_value=1",
            command_line="write {time}:~{status}{ending}; if not, say so with "
            "{time}:{status}=1{ending}",
            **figures,
        )
    else:
        template = (
            "Column {variables[0]!r} {sign}, but as {option.censor} its 0 was taken as {event}, so "
            "the flag looks reversed. If 1 is {event}, {advice}."
        )
        advice = Message(
            "write Surv({time!r}, {status!r}{keyword}); if not, add event_value=0 to that",
            command_line="write {time}:{status}{ending}; if not, write {time}:{status}=0{ending}",
            **figures,
        )
    censored = "below the limit" if surv.left else "censored"
    return Finding(
        REVERSED,
        template,
        [surv.status, surv.label],
        sign=sign,
        event=event,
        censored=censored,
        advice=advice,
    )


def _reversed_by_codes(surv: Surv, coding: Coding) -> list[Finding]:
    """A code that is named as the event, and says that there was none."""
    words = [code for code in coding.events if isinstance(code, str)]
    if surv.event_value is None or not words:
        return []
    if surv.left and all(map(means_below, words)):
        advice = Message(
            "as a measured value. Write Surv({time!r}, censor={status!r}, left=True)",
            command_line="as a measured value. Write {time}:~{status}:left",
            time=surv.time,
            status=surv.status,
        )
    elif not surv.left and coding.censored and all(map(_NO_EVENT.fullmatch, words)):
        advice = Message(
            "as the event. In {option.event_value}, name those of {others:list} that are events",
            others=coding.censored,
        )
    else:
        return []
    template = "Column {variables[0]!r} looks reversed: its {words:list} was taken {advice}."
    return [Finding(REVERSED, template, [surv.status, surv.label], words=words, advice=advice)]
