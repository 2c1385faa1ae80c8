"""Look for data that can be analysed as given, but were probably meant otherwise."""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from survcca.data.columns import distinct_values, read_values
from survcca.data.status import Coding, read_events, read_times
from survcca.data.surv import Surv
from survcca.data.variable import Variable
from survcca.errors import listed, quoted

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
_MOST_OF_A_KIND, _COLUMNS_SEARCHED, _ROWS_SEARCHED = 5, 100, 5000


@lru_cache(maxsize=4096)
def _roles(name: Hashable) -> frozenset[str]:
    spaced = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(name)).strip().lower()
    return frozenset(role for role, form in _ROLES.items() if spaced and re.search(form, spaced))


def doubts(frame: pd.DataFrame, variables: Sequence[Variable]) -> tuple[str, ...]:
    """Warnings about `variables`, which hold every row of `frame`."""
    times = [(v, v.spec) for v in variables if isinstance(v.spec, Surv)]
    kinds = [
        (text for v, surv in times if v.coding for text in coding_doubts(surv, v.coding)),
        (text for v, surv in times if not v.complete for text in _lost_censored(frame, v, surv)),
        (text for v in variables if v.categories is None for text in _missing_code(v)),
        _several_rows(frame, [surv for _, surv in times]) if times else (),
    ]
    return tuple(text for kind in kinds for text in islice(kind, _MOST_OF_A_KIND))


def coding_doubts(surv: Surv, coding: Coding) -> Iterator[str]:
    time, status, roles = quoted(surv.time), quoted(surv.status), _roles(surv.status)
    if coding.absent and (coding.events or coding.censored):
        yield (
            f"Column {status} never holds {listed(coding.absent)}, which event_value= lists. Its "
            f"values {listed(coding.censored) or '(none)'} were taken as censored. Correct the "
            "code, or drop it."
        )
    if surv.censor is None and surv.event_value is None and "censored" in roles:
        yield (
            f"Column {status} is named like a censoring flag, but its 1 was taken as the event. If "
            f"1 means censored, write Surv({time}, censor={status}); if not, say so with "
            "event_value=1."
        )
    if surv.censor is not None and "event" in roles and "censored" not in roles:
        yield (
            f"Column {status} is named like an event, but as censor= its 0 was taken as the event. "
            f"If 1 is the event, write Surv({time}, {status}); if not, add event_value=0 to that."
        )


def _lost_censored(frame: pd.DataFrame, variable: Variable, surv: Surv) -> Iterator[str]:
    """A time, or a status, that was recorded only for those who had the event."""
    events, no_time = read_events(frame, surv)[0], np.isnan(read_times(frame, surv))
    left = int((variable.present & ~variable.observed).sum())
    lost = int((no_time & (events == 0) if left else ~variable.present & (events != 1)).sum())
    if (
        lost > (max(left, 2) if left else 0)
        and 2 * (no_time & (events == 1)).sum() < (events == 1).sum()
    ):
        rest = f"only {left:,} censored rows are left" if left else "all rows left are events"
        yield (
            f"{lost:,} rows without the event of {quoted(surv.label)} lack a time or a status, and "
            f"{rest}. Dropping censored subjects biases the estimate. Fill in their last "
            f"follow-up, as with data[{quoted(surv.time)}].fillna(data[follow_up]), and mark them "
            f"as censored in {quoted(surv.status)}."
        )


def _missing_code(variable: Variable) -> Iterator[str]:
    """A value such as 999 or −99 that lies far beyond all the others."""
    for code in sorted({variable.sign * end for end in variable.extremes}):
        dated = variable.content == "date" and _END_OF_TIME <= code < _END_OF_TIME + 1
        if dated or (variable.content == "number" and code in _MISSING_CODES):
            values = variable.sign * variable.leaves[variable.present]
            others = values[values != code]
            if len(others) > 4 and np.abs(others - code).min() > 3 * np.ptp(others) > 0:
                yield (
                    f"Variable {quoted(variable.label)} holds "
                    f"{'9999-12-31' if dated else quoted(code)}, far from its other values, in "
                    f"{len(values) - len(others):,} of its rows. If that is a code for a missing "
                    "value, make it missing (na_values= does, in reading a file)."
                )


def shape_columns(columns: pd.Index) -> dict[str, list[int]]:
    """The positions of the first columns that are named as an id, an interval or an endpoint."""
    found: dict[str, list[int]] = {"id": [], "start": [], "stop": [], "endpoint": []}
    for position, name in enumerate(columns[:_COLUMNS_SEARCHED].tolist()):
        for role in _roles(name) & found.keys():
            found[role].append(position)
    return found


def _several_rows(frame: pd.DataFrame, times: Sequence[Surv]) -> Iterator[str]:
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
                yield (
                    f"The rows look like start–stop intervals ({quoted(start.name)} to "
                    f"{quoted(stop.name)}), several to a subject in {quoted(ids.name)}, but each "
                    "was counted as a subject. Keep one row a subject, such as "
                    f"data.sort_values({quoted(stop.name)}).groupby({quoted(ids.name)}).tail(1)."
                )
                return
        for endpoint in named["endpoint"]:
            if endpoint.astype(str).groupby(subject).nunique().median() > 1:
                yield (
                    f"Subjects in {quoted(ids.name)} have a row for each of "
                    f"{listed(distinct_values(endpoint))} in {quoted(endpoint.name)}, and each row "
                    "was counted as a subject. Keep the rows of one endpoint, or use widen()."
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
