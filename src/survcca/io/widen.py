"""From one row per subject and endpoint to one row per subject."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import (
    UNHASHABLE,
    get_column,
    refuse_rows,
)
from survcca.data.doubts import coding_doubts
from survcca.data.frames import require_frame
from survcca.data.status import read_events, read_times
from survcca.data.surv import Surv
from survcca.errors import DataError, issue, listed, quoted


def widen(
    long: pd.DataFrame,
    *,
    id: Hashable,
    endpoint: Hashable,
    time: Hashable,
    event: Hashable | None = None,
    censor: Hashable | None = None,
    event_value: Any = None,
    allow_negative: bool = False,
) -> pd.DataFrame:
    """Turn one row per subject and endpoint into one row per subject.

    Parameters
    ----------
    long : DataFrame
    id, endpoint : column names
        The subject, and the endpoint that a row describes.
    time, event, censor, event_value, allow_negative
        The time and its status, as in `Surv`.

    Returns
    -------
    DataFrame
        Subjects in order of first appearance: `id`, every other column that is constant within
        each subject, then ``<endpoint>_time`` and ``<endpoint>_event`` (1 for an event, whatever
        the input's coding). An endpoint that a subject lacks is missing.

    Examples
    --------
    >>> long = pd.DataFrame({"id": [1, 1], "code": ["PFS", "OS"], "t": [3, 8], "cnsr": [0, 1]})
    >>> widen(long, id="id", endpoint="code", time="t", censor="cnsr")
       id  PFS_time  PFS_event  OS_time  OS_event
    0   1         3          1        8         0
    """
    long = require_frame(long)
    surv = Surv(time, event, censor=censor, event_value=event_value, allow_negative=allow_negative)
    for name in (id, endpoint):
        column = get_column(long, name)
        refuse_rows(column, column.isna().to_numpy(), "a missing value", "Fill it in or drop it.")
    used = [id, endpoint, time, surv.status]
    if len(set(used)) < 4:
        raise DataError(f"id, endpoint, time and status must be four columns; got {listed(used)}.")
    read_times(long, surv)
    events, coding = read_events(long, surv)
    if event_value is not None and not (events == 1).any():
        raise DataError(
            f"Column {quoted(event)} never holds {quoted(event_value)}; correct event_value=."
        )
    issue(coding_doubts(surv, coding))
    subject, subjects = pd.factorize(long[id])
    kind, kinds = pd.factorize(long[endpoint])
    repeated = pd.Index(subject * len(kinds) + kind).duplicated()
    if repeated.any():
        row = int(repeated.argmax())
        raise DataError(
            f"Subject {quoted(long[id].iloc[row])} in column {quoted(id)} has more than one row "
            f"for {quoted(endpoint)} = {quoted(long[endpoint].iloc[row])}. Keep one row per "
            "subject and endpoint."
        )

    wide = {id: pd.Series(subjects)}
    for name in long.columns.difference(used, sort=False):
        groups = get_column(long, name).reset_index(drop=True).groupby(subject)
        with suppress(*UNHASHABLE):
            if groups.nunique().max() <= 1:
                wide[name] = groups.first()
    for number, code in enumerate(kinds):
        rows = kind == number
        stem = int(code) if isinstance(code, float) and code.is_integer() else code
        parts = {f"{stem}_time": long[time].array[rows], f"{stem}_event": events[rows]}
        for name, values in parts.items():
            if name in wide:
                raise DataError(f"The result would have two columns {name!r}; rename that column.")
            wide[name] = pd.Series(values, index=subject[rows]).reindex(range(len(subjects)))
        flags = wide[f"{stem}_event"]
        wide[f"{stem}_event"] = flags.astype("Int64" if flags.isna().any() else np.int64)
    return pd.DataFrame(wide)
