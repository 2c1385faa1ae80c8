"""From one row per subject and endpoint to one row per subject."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Ints
from survcca.data.codings import coding_doubts
from survcca.data.columns import (
    UNHASHABLE,
    distinct_values,
    get_column,
    refuse_rows,
    unknown_name,
)
from survcca.data.competing import read_competing
from survcca.data.frames import require_frame
from survcca.data.spellings import alike, spelling_finding
from survcca.data.status import read_events, read_times
from survcca.data.surv import Surv
from survcca.data.variable import read_variable
from survcca.errors import DataError
from survcca.findings import issue
from survcca.io.registry import Prevalent, Window, add_endpoint, endpoint_columns, widen_registry
from survcca.words import Message, listed, option, quoted

COMPETING_CODE = 2


def widen(
    long: pd.DataFrame,
    *,
    id: Hashable,
    endpoint: Hashable,
    time: Hashable,
    event: Hashable | None = None,
    censor: Hashable | None = None,
    event_value: Any = None,
    competing: Any = None,
    allow_negative: bool = False,
    subjects: pd.DataFrame | None = None,
    follow_up: Hashable | None = None,
    entry: Hashable | None = None,
    origin: Hashable | None = None,
    prevalent: Prevalent = "raise",
    endpoints: Any = None,
) -> pd.DataFrame:
    """Turn one row per subject and endpoint into one row per subject.

    Parameters
    ----------
    long : DataFrame
    id, endpoint : column names
        The subject, and the endpoint that a row describes.
    time, event, censor, event_value, allow_negative
        The time and its status, as in `Surv`.
    competing : value or list of values, optional
        What rules an event out: codes of the status, or else endpoints, such as "Death", that rule
        out all the others. Such a subject has the status 2, so read the result with
        ``Surv(..., competing=2)``.
    subjects : DataFrame, optional
        For a registry, whose `long` lists events only and needs no status: one row for each `id`.
        The first of repeated events counts, and an absent one is censored at `follow_up`.
    follow_up, entry : column names in `subjects`
        When follow-up ends and, if not at zero, when it begins; on the scale of `time`.
    origin : column name in `subjects`, optional
        What to subtract from `time`, `follow_up` and `entry`, such as the date of birth. Dates
        need one. Dates and durations give days.
    prevalent : {"raise", "skip", "drop", "missing", "ignore"}
        For an event before follow-up begins, or at `entry`: refuse it; end that endpoint's
        follow-up at `entry`, so that its analyses drop and count the subject; drop the subject;
        make that endpoint missing for the subject; or ignore it, and count the first later one.
    endpoints : value or list of values, optional
        The only endpoints to make columns of, besides any in `competing`. A fault in the rows of
        any other then does not matter.

    Returns
    -------
    DataFrame
        Subjects in order of first appearance: `id`, every other column that is constant within
        each subject, then ``<endpoint>_time`` and ``<endpoint>_event`` (1 for an event and 2 for a
        competing one, whatever the input's coding). An endpoint that a subject lacks is missing.
        With `subjects`, it is that frame, with those two columns for each endpoint and, given
        `entry`, ``entry_time``. An event without a time makes that endpoint missing for its
        subject, with a warning.

    Examples
    --------
    >>> long = pd.DataFrame({"id": [1, 1], "code": ["PFS", "OS"], "t": [3, 8], "cnsr": [0, 1]})
    >>> widen(long, id="id", endpoint="code", time="t", censor="cnsr")
       id  PFS_time  PFS_event  OS_time  OS_event
    0   1         3          1        8         0
    """
    long = require_frame(long)
    every_row = long
    long = _rows_of(long, endpoint, endpoints, Surv("time", "event", competing=competing).rivals)
    for name in (id, endpoint):
        column = get_column(long, name)
        refuse_rows(column, column.isna().to_numpy(), "a missing value", "Fill it in or drop it.")
        if column.dtype.kind in "OU" and (groups := alike(distinct_values(column))):
            issue([spelling_finding(name, groups)])
    if subjects is not None:
        if not (event is None and censor is None and event_value is None):
            raise DataError(
                "With subjects=, every row is an event. Keep those, and give no status."
            )
        window = Window(require_frame(subjects), id, follow_up, entry, origin)
        rivals = Surv("time", "event", competing=competing).rivals
        of_rivals = get_column(long, time)[long[endpoint].isin(rivals).to_numpy(bool)]
        refuse_rows(of_rivals, of_rivals.isna().to_numpy(), "a missing time", "Fill it in.")
        registry = widen_registry(long, endpoint, time, window, prevalent)
        return _with_rivals(registry, long[endpoint], rivals)
    if not (follow_up is None and entry is None and origin is None and prevalent == "raise"):
        raise DataError("follow_up=, entry=, origin= and prevalent= need the frame of subjects=.")
    surv = Surv(time, event, censor=censor, event_value=event_value, allow_negative=allow_negative)
    rivals = replace(surv, competing=competing).rivals
    codes = get_column(long, surv.status).astype(object)
    ending = [v for v in rivals if long[endpoint].isin([v]).any() and not codes.isin([v]).any()]
    surv = replace(surv, competing=[rival for rival in rivals if rival not in ending])
    used = [id, endpoint, time, surv.status]
    if len(set(used)) < 4:
        raise DataError(f"id, endpoint, time and status must be four columns; got {listed(used)}.")
    times = read_times(long, surv)
    events, coding = read_events(long, surv)
    if surv.rivals:
        _, ruled_out_at, coding = read_competing(long, surv, times, events, coding)
        events = np.where(ruled_out_at < np.inf, COMPETING_CODE, events)
    if event_value is not None and len(long) and not (events == 1).any():
        raise DataError(
            f"Column {quoted(event)} never holds {quoted(event_value)}; correct "
            + option("event_value")
            + "."
        )
    issue(coding_doubts(surv, coding))
    owner, ids = pd.factorize(every_row[id])
    subject = ids.get_indexer(pd.Index(long[id]))
    kind, kinds = pd.factorize(long[endpoint])
    repeated = pd.Index(subject * len(kinds) + kind).duplicated()
    if repeated.any():
        row = int(repeated.argmax())
        raise DataError(
            f"Subject {quoted(long[id].iloc[row])} in column {quoted(id)} has more than one row "
            f"for {quoted(endpoint)} = {quoted(long[endpoint].iloc[row])}. Keep one row per "
            "subject and endpoint."
        )

    wide = {id: pd.Series(ids)}
    wide |= _constants(every_row.drop(columns=used)[owner >= 0], owner[owner >= 0])
    for number, code in enumerate(kinds):
        rows = kind == number
        own = (
            pd.Series(long[time].array[rows], subject[rows]),
            pd.Series(events[rows], subject[rows]),
        )
        add_endpoint(wide, code, *(part.reindex(range(len(ids))) for part in own))
    return _with_rivals(pd.DataFrame(wide), long[endpoint], ending)


def _rows_of(
    long: pd.DataFrame, endpoint: Hashable, wanted: Any, rivals: Sequence[Any]
) -> pd.DataFrame:
    """The rows of the `wanted` endpoints and of the `rivals`, and any that name no endpoint."""
    if wanted is None:
        return long
    column = get_column(long, endpoint)
    names = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    known = distinct_values(column)
    for name in names:
        if name not in known:
            raise unknown_name(name, known, "endpoint")
    return long[(column.isin([*names, *rivals]) | column.isna()).to_numpy(bool)]


def _constants(frame: pd.DataFrame, subject: Ints) -> dict[Hashable, pd.Series]:
    """Each subject's value of the columns that have just one. A repeated name gives none."""
    found = {}
    for name, column in frame.loc[:, ~frame.columns.duplicated(keep=False)].items():
        groups = column.reset_index(drop=True).groupby(subject)
        with suppress(*UNHASHABLE):
            if groups.nunique().max() <= 1:
                found[name] = groups.first()
    return found


def _with_rivals(wide: pd.DataFrame, endpoints: pd.Series, rivals: Sequence[Any]) -> pd.DataFrame:
    """With every other endpoint ended by the first of the `rivals`, which are endpoints."""
    known = list(pd.unique(endpoints))
    for rival in rivals:
        if rival not in known:
            raise DataError(
                f"Column {quoted(endpoints.name)} holds {listed(known)}, and not {quoted(rival)}. "
                + Message("Name one of those in {option.competing}.")
            )
    times = [Surv(*endpoint_columns(rival), event_value=1, allow_negative=True) for rival in rivals]
    for code in (code for code in known if rivals and code not in rivals):
        time, status = endpoint_columns(code)
        own = Surv(time, status, event_value=1, allow_negative=True, competing=times)
        variable = read_variable(wide, own)
        for rival in times:  # the rival's own column keeps the type of the times
            comes_first = variable.ruled_out & wide[rival.status].isin([1]).to_numpy(bool)
            comes_first &= (wide[rival.time] < wide[time]).to_numpy(bool, na_value=False)
            wide[time] = wide[time].mask(comes_first, wide[rival.time])
        wide[status] = wide[status].mask(variable.ruled_out, COMPETING_CODE)
    return wide
