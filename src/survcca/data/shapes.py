"""Notice start–stop rows, or a row for each endpoint, where one row a subject is needed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcca._support import Ints
from survcca.data.columns import distinct_values, read_values
from survcca.data.identifiers import identifiers, named_as, subjects_of
from survcca.data.roles import roles_of
from survcca.data.surv import Surv, columns_of
from survcca.findings import Finding
from survcca.words import Message

SHAPES = "start–stop rows", "a row for each endpoint"
_ROWS_SEARCHED = 5000


def several_rows(frame: pd.DataFrame, times: Sequence[Surv]) -> list[Finding]:
    """The finding for the first such shape that the frame has, if it has any."""
    if not named_as(frame.columns, "start", "endpoint"):
        return []
    frame = frame.iloc[:_ROWS_SEARCHED]
    starts, stops, endpoints = (
        [frame.iloc[:, k] for k in named_as(frame.columns, role)[:3]]
        for role in ("start", "stop", "endpoint")
    )
    stops += [frame[surv.time] for surv in times[:3]]
    of_times = {name for surv in times for name in columns_of(surv)}
    for ids in identifiers(frame):
        subject = None if ids.name in of_times else subjects_of(ids)
        if subject is None:
            continue
        for start in starts:
            for stop in stops:
                if _chained(subject, start, stop):
                    return [_start_stop(ids, start, stop)]
        for endpoint in endpoints:
            if _has_each(ids, subject, endpoint):
                return [_for_each_endpoint(ids, endpoint)]
    return []


def _chained(subject: Ints, start: pd.Series, stop: pd.Series) -> bool:
    """Whether a subject's rows nearly always start where, or a day after, the last one stopped."""
    if start.name == stop.name or not {start.dtype.kind, stop.dtype.kind} <= set("iufmM"):
        return False
    low, high = (read_values(column, infinite=True) for column in (start, stop))
    order = np.lexsort([low, subject])
    later = (np.diff(subject[order]) == 0) & (low[order][1:] > low[order][:-1])
    after, before = low[order][1:][later], high[order][:-1][later]
    joined = np.isclose(after, before) | (after == before + 1)
    return bool(joined.sum() >= max(2, 0.8 * (np.diff(subject[order]) == 0).sum()))


def _has_each(ids: pd.Series, subject: Ints, endpoint: pd.Series) -> bool:
    """Whether most subjects have several endpoints. Without a telling name, each only once."""
    groups = endpoint.astype(str).groupby(subject)
    n_endpoints = groups.nunique()
    is_subject = "subject" in roles_of(ids.name) or n_endpoints.equals(groups.size())
    return is_subject and bool(n_endpoints.median() > 1)


def _start_stop(ids: pd.Series, start: pd.Series, stop: pd.Series) -> Finding:
    template = (
        "The rows look like start–stop intervals ({variables[0]!r} to {variables[1]!r}), several "
        "to a subject in {variables[2]!r}, but each was counted as a subject. Keep one row a "
        "subject, such as {last}."
    )
    last = Message(
        "data.sort_values({stop!r}).groupby({id!r}).tail(1)",
        command_line="the last",
        stop=stop.name,
        id=ids.name,
    )
    return Finding(SHAPES[0], template, [start.name, stop.name, ids.name], last=last)


def _for_each_endpoint(ids: pd.Series, endpoint: pd.Series) -> Finding:
    template = (
        "Subjects in {variables[0]!r} have a row for each of {endpoints:list} in {variables[1]!r}, "
        "and each row was counted as a subject. Keep the rows of one endpoint, or use {call.widen}."
    )
    names = [ids.name, endpoint.name]
    return Finding(SHAPES[1], template, names, endpoints=distinct_values(endpoint))
