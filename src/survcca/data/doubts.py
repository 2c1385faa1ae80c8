"""Look for data that can be analysed as given, but were probably meant otherwise."""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, permutations
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import distinct_values, read_values
from survcca.data.competing import ended_just_before
from survcca.data.status import Coding, read_events, read_times
from survcca.data.surv import Surv
from survcca.data.variable import Variable
from survcca.findings import Finding
from survcca.words import Message, listed, quoted

# What a column's name suggests, by the words in it.
_ROLES = {
    "censored": r"^(?!.*\b(not|non|no|un)\b).*\b(cnsr|cens|censor|censored|censoring|alive)\b",
    "event": r"\b(event|death|dead|died)\b",
    "id": r"^(u?subj(ect)?|pat(ient)?|pt|p|person|participant|case|record)? ?(id|no|number)?$",
    "start": r"\b(t?start|begin|entry|from)\b|^(t|time) ?[01]$",
    "stop": r"\b(t?stop|end|exit|to)\b|^(t|time) ?[12]$",
    "endpoint": r"^(paramcd|endpoint|etype)$",
}
_MISSING_CODES = {sign * (10.0**k - 1) for k in range(1, 7) for sign in (-1, 1)} - {9.0}
_END_OF_TIME = 2932896  # 9999-12-31, in days since 1970
_MOST_TIMES = 30
_LEAST_MEAN_COUNT = 2.5
_MOST_OF_A_KIND, _COLUMNS_SEARCHED, _ROWS_SEARCHED = 5, 100, 5000


@lru_cache(maxsize=4096)
def _roles(name: Hashable) -> frozenset[str]:
    spaced = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(name)).strip().lower()
    return frozenset(role for role, form in _ROLES.items() if spaced and re.search(form, spaced))


def doubts(frame: pd.DataFrame, variables: Sequence[Variable]) -> tuple[Finding, ...]:
    """Findings about `variables`, which hold every row of `frame`."""
    times = [(v, v.spec) for v in variables if isinstance(v.spec, Surv)]
    kinds = [
        (found for v, surv in times if v.coding for found in coding_doubts(surv, v.coding)),
        (found for v, surv in times if not v.complete for found in _lost_censored(frame, v, surv)),
        (found for _, surv in times for found in ended_just_before(frame, surv)),
        (found for v in variables if v.categories is None for found in _missing_code(v)),
        _gap_times([v for v, _ in times[:_MOST_TIMES]]),
        _several_rows(frame, [surv for _, surv in times]) if times else (),
    ]
    return tuple(found for kind in kinds for found in islice(kind, _MOST_OF_A_KIND))


def coding_doubts(surv: Surv, coding: Coding) -> Iterator[Finding]:
    roles = _roles(surv.status)
    names: dict[str, Any] = {"time": surv.time, "status": surv.status}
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
    if surv.censor is None and surv.event_value is None and "censored" in roles:
        advice = Message(
            "write Surv({time!r}, censor={status!r}); if not, say so with event_value=1",
            command_line="write {time}:~{status}; if not, say so with {time}:{status}=1",
            **names,
        )
        template = (
            "Column {variables[0]!r} is named like a censoring flag, but its 1 was taken as the "
            "event. If 1 means censored, {advice}."
        )
        yield Finding("status may be reversed", template, [surv.status], advice=advice)
    if surv.censor is not None and "event" in roles and "censored" not in roles:
        advice = Message(
            "write Surv({time!r}, {status!r}); if not, add event_value=0 to that",
            command_line="write {time}:{status}; if not, write {time}:{status}=0",
            **names,
        )
        template = (
            "Column {variables[0]!r} is named like an event, but as {option.censor} its 0 was "
            "taken as the event. If 1 is the event, {advice}."
        )
        yield Finding("status may be reversed", template, [surv.status], advice=advice)


def _lost_censored(frame: pd.DataFrame, variable: Variable, surv: Surv) -> Iterator[Finding]:
    """A time, or a status, that was recorded only for those who had the event."""
    events, no_time = read_events(frame, surv)[0], np.isnan(read_times(frame, surv))
    left = int((variable.present & ~variable.observed).sum())
    lost = int((no_time & (events == 0) if left else ~variable.present & (events != 1)).sum())
    if (
        lost > (max(left, 2) if left else 0)
        and 2 * (no_time & (events == 1)).sum() < (events == 1).sum()
    ):
        rest = f"only {left:,} censored rows are left" if left else "all rows left are events"
        yield Finding(
            "censored rows lost",
            "{lost:,} rows without the event of {variables[0]!r} lack a time or a status, and "
            "{rest}. Dropping censored subjects biases the estimate. Fill in their last "
            "follow-up{how} and mark them as censored in {status!r}.",
            [surv.label],
            lost=lost,
            rest=rest,
            how=Message(
                ", as with data[{time!r}].fillna(data[follow_up]),",
                command_line=",",
                time=surv.time,
            ),
            status=surv.status,
        )


def _gap_times(times: Sequence[Variable]) -> Iterator[Finding]:
    """A time that is followed just in those who had another's event, and so starts there."""
    for first, second in permutations(times, 2):
        unfollowed = ~second.present | (~second.observed & (second.values == 0))
        without = first.present & ~first.observed
        with_event = first.present & first.observed
        if min(without.sum(), with_event.sum()) < 5 or not unfollowed[without].all():
            continue
        both = with_event & ~unfollowed
        if both.sum() < 0.9 * with_event.sum() or (second.values >= first.values)[both].all():
            continue
        yield Finding(
            "gap times",
            "{variables[1]!r} is followed only in those who had the event of {variables[0]!r}, as "
            "a second gap between events is. A long first gap leaves little follow-up for the "
            "second, which can bias the estimate severely. Keep the rows with a first event, give "
            "{column!r} as a plain column, and pass {option.estimator:transformation}. That "
            "describes those who had one.",
            [first.label, second.label],
            column=first.spec.time if isinstance(first.spec, Surv) else first.label,
        )
        return


def count_doubts(name: Hashable, variables: Sequence[Variable], counts: Floats) -> list[Finding]:
    """Counts that cannot well be counts of subjects who have just the same values.

    Among many possible patterns of values, a real table of counts has many that were seen once, and
    some that were seen twice (Good 1953). Survey weights and the sizes of trials have neither.
    """
    rows = len(counts)
    if rows < 10 or counts.mean() < _LEAST_MEAN_COUNT:
        return []
    if (counts == 1).mean() > 0.1 and (counts == 2).mean() > 0.02:
        return []
    patterns = sum(np.log(len(np.unique(v.values))) for v in variables[:_COLUMNS_SEARCHED])
    if patterns < np.log(5 * rows):
        return []
    template = (
        "Column {variables[0]!r} makes {rows:,} rows count as {subjects:,.0f} subjects, as if each "
        "row's subjects all had just its values. If it holds survey weights, or the sizes of "
        "trials or groups, the intervals and p-values are far too small: pass it as "
        "{option.sampling_weights} instead."
    )
    return [Finding("weights are no counts", template, [name], rows=rows, subjects=counts.sum())]


def _missing_code(variable: Variable) -> Iterator[Finding]:
    """A value such as 999 or −99 that lies far beyond all the others."""
    for code in sorted({variable.sign * end for end in variable.extremes}):
        dated = variable.content == "date" and _END_OF_TIME <= code < _END_OF_TIME + 1
        if dated or (variable.content == "number" and code in _MISSING_CODES):
            values = variable.sign * variable.leaves[variable.present]
            others = values[values != code]
            if len(others) > 4 and np.abs(others - code).min() > 3 * np.ptp(others) > 0:
                yield Finding(
                    "missing-value code",
                    "Variable {variables[0]!r} holds {value}, far from its other values, in "
                    "{count:,} of its rows. If that is a code for a missing value, make it missing "
                    "({option.na_values} does, in reading a file).",
                    [variable.label],
                    value="9999-12-31" if dated else quoted(code),
                    count=len(values) - len(others),
                )


def shape_columns(columns: pd.Index) -> dict[str, list[int]]:
    """The positions of the first columns that are named as an id, an interval or an endpoint."""
    found: dict[str, list[int]] = {"id": [], "start": [], "stop": [], "endpoint": []}
    for position, name in enumerate(columns[:_COLUMNS_SEARCHED].tolist()):
        for role in _roles(name) & found.keys():
            found[role].append(position)
    return found


def _several_rows(frame: pd.DataFrame, times: Sequence[Surv]) -> Iterator[Finding]:
    """Start–stop rows, or a row for each endpoint, where one row a subject is needed."""
    roles = shape_columns(frame.columns)
    if not roles["start"] and not roles["endpoint"]:
        return
    frame = frame.iloc[:_ROWS_SEARCHED]
    named = {role: [frame.iloc[:, k] for k in at[:3]] for role, at in roles.items()}
    levels = [k for k, name in enumerate(frame.index.names) if "id" in _roles(name)]
    for ids in named["id"] + [pd.Series(frame.index.get_level_values(k)) for k in levels]:
        subject = pd.factorize(ids.astype(str))[0]
        if subject.max() + 1 == len(subject):
            continue
        for start in named["start"]:
            stops = [*named["stop"], *(frame[surv.time] for surv in times[:3])]
            for stop in (stop for stop in stops if _chained(subject, start, stop)):
                yield Finding(
                    "start–stop rows",
                    "The rows look like start–stop intervals ({variables[0]!r} to "
                    "{variables[1]!r}), several to a subject in {variables[2]!r}, but each was "
                    "counted as a subject. Keep one row a subject, such as {last}.",
                    [start.name, stop.name, ids.name],
                    last=Message(
                        "data.sort_values({stop!r}).groupby({id!r}).tail(1)",
                        command_line="the last",
                        stop=stop.name,
                        id=ids.name,
                    ),
                )
                return
        for endpoint in named["endpoint"]:
            if endpoint.astype(str).groupby(subject).nunique().median() > 1:
                yield Finding(
                    "a row for each endpoint",
                    "Subjects in {variables[0]!r} have a row for each of {endpoints:list} in "
                    "{variables[1]!r}, and each row was counted as a subject. Keep the rows of one "
                    "endpoint, or use {call.widen}.",
                    [ids.name, endpoint.name],
                    endpoints=distinct_values(endpoint),
                )
                return


def _chained(subject: np.ndarray, start: pd.Series, stop: pd.Series) -> bool:
    """Whether a subject's rows nearly always start where, or a day after, the last one stopped."""
    if start.name == stop.name or not {start.dtype.kind, stop.dtype.kind} <= set("iufmM"):
        return False
    low, high = (read_values(column, infinite=True) for column in (start, stop))
    order = np.lexsort([low, subject])
    later = (np.diff(subject[order]) == 0) & (low[order][1:] > low[order][:-1])
    after, before = low[order][1:][later], high[order][:-1][later]
    joined = np.isclose(after, before) | (after == before + 1)
    return bool(joined.sum() >= max(2, 0.8 * (np.diff(subject[order]) == 0).sum()))
