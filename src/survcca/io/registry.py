"""From a registry's table of events, and its table of subjects, to one row per subject."""

from collections.abc import Container, Hashable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.columns import content, get_column, not_ordered, read_values, refuse_rows
from survcca.data.dates import counts_evenly, number_finding, number_form
from survcca.data.times import just_after
from survcca.errors import DataError, check_choice
from survcca.findings import Finding, warn
from survcca.words import Message, listed, option, quoted

Prevalent = Literal["raise", "skip", "drop", "missing", "ignore"]
_ENTRY = Message("entry=", command_line="--entry")


@dataclass(frozen=True, eq=False)
class Window:
    """The subjects, and the columns that say when each was followed."""

    subjects: pd.DataFrame
    id: Hashable
    follow_up: Hashable | None
    entry: Hashable | None
    origin: Hashable | None

    def owners(self, ids: pd.Series) -> Ints:
        """The subject of each event."""
        own = get_column(self.subjects, self.id)
        refuse_rows(own, own.isna().to_numpy(), "a missing subject", "Fill it in or drop it.")
        refuse_rows(own, own.duplicated().to_numpy(), "a repeated subject", "Keep one row of each.")
        found = pd.Index(own.astype(object)).get_indexer(pd.Index(ids.astype(object)))
        way_out = "Add that subject, or drop its events; both tables must hold ids of one type."
        refuse_rows(ids, found < 0, "an id that subjects= lacks", way_out)
        return found

    def times(self, events: pd.Series, owner: Ints) -> tuple[Floats, Floats, Floats]:
        """Since the origin: the events, and the start and end of each subject's follow-up."""
        if self.follow_up is None:
            raise DataError("subjects= needs follow_up=, its column of when follow-up ends.")
        names = self.follow_up, self.entry, self.origin
        own = [None if name is None else get_column(self.subjects, name) for name in names]
        given = [column for column in (events, *own) if column is not None]
        for column in given:
            if content(column) == "other" and len(column):
                raise not_ordered(column)
        held = {c.name: content(c) for c in given if c.notna().any()}
        if len(kinds := set(held.values())) > 1 or "ordered" in kinds:
            raise DataError(
                f"Columns {listed(held)} must all hold numbers, or all durations, or all dates. "
                "Convert them to one kind."
            )
        if "date" in kinds and self.origin is None:
            raise DataError(
                f"Column {quoted(events.name)} holds dates. Pass "
                + option("origin")
                + ", the column of the "
                "subjects' dates from which time is counted."
            )
        if kinds == {"number"}:
            self._doubt_numbers(get_column(self.subjects, self.follow_up))
        zero = np.zeros(len(self.subjects))
        end, start, origin = (zero if column is None else read_values(column) for column in own)
        start = zero if self.entry is None else start - origin
        early = just_after(end - origin) < start
        fault = "an end of follow-up before its beginning"
        refuse_rows(get_column(self.subjects, self.follow_up), early, fault, "Correct or drop it.")
        return read_values(events) - origin[owner], start, end - origin

    def _doubt_numbers(self, follow_up: pd.Series) -> None:
        """Dates such as 20150314 cannot be subtracted. Without an origin, an analysis warns."""
        values = read_values(follow_up)
        form = number_form(follow_up.name, values)
        if self.origin is not None and form is not None and not counts_evenly(form):
            warn(number_finding(follow_up.name, np.nanmax(values), form))


def endpoint_columns(code: Any) -> tuple[str, str]:
    """The names of an endpoint's time and status in a wide frame."""
    stem = int(code) if isinstance(code, float) and code.is_integer() else code
    return f"{stem}_time", f"{stem}_event"


def add_endpoint(wide: dict[Hashable, Any], code: Any, times: pd.Series, events: pd.Series) -> None:
    flags = events.astype("Int64" if events.isna().any() else np.int64)
    for name, column in zip(endpoint_columns(code), (times, flags), strict=True):
        _add(wide, name, column)


def require_new(columns: Container[Hashable], name: Hashable) -> None:
    if name in columns:
        raise DataError(f"The result would have two columns {name!r}; rename that column.")


def _add(wide: dict[Hashable, Any], name: str, column: pd.Series) -> None:
    require_new(wide, name)
    wide[name] = column


def widen_registry(
    long: pd.DataFrame, endpoint: Hashable, time: Hashable, window: Window, prevalent: Prevalent
) -> pd.DataFrame:
    check_choice("prevalent", prevalent, get_args(Prevalent))
    owner, column, frame = window.owners(long[window.id]), get_column(long, time), window.subjects
    times, start, end = window.times(column, owner)
    before = times < 0 if window.entry is None else times <= just_after(start[owner])
    if prevalent == "raise":
        way_out = Message(
            "Say what to do with prevalent disease: {option.prevalent:drop} leaves out those "
            'subjects, "missing" only that endpoint of theirs, and "ignore" counts the first later '
            'event. With {entry}, "skip" leaves them out of the analyses of that endpoint alone.',
            entry=_ENTRY,
        )
        refuse_rows(column, before, "an event before follow-up begins", way_out)
    if prevalent == "skip" and window.entry is None:
        template = "{option.prevalent:skip} ends follow-up at the entry, so it needs {entry}."
        raise DataError(Message(template, entry=_ENTRY))
    if prevalent == "drop" and before.any():
        template = (
            "{count:,} subjects with prevalent {variables:list} were left out of every endpoint. "
            "To keep them in the analyses of the others, pass {option.prevalent:skip} or "
            '"missing".'
        )
        warn(
            Finding(
                "prevalent subjects left out",
                template,
                pd.unique(long[endpoint][before]),
                count=len(np.unique(owner[before])),
            )
        )
    after = times > just_after(end[owner])
    if after.any():
        template = (
            "{count:,} events in {variables[0]!r} come after the end of follow-up in "
            "{variables[1]!r}, and were left out. If they should count, move that end."
        )
        warn(
            Finding(
                "events after follow-up", template, [time, window.follow_up], count=int(after.sum())
            )
        )
    undated = np.isnan(read_values(column))
    if undated.any():
        warn(_undated(column, long[endpoint], undated))
    wide: dict[Hashable, Any] = {}
    if window.entry is not None:
        _add(wide, "entry_time", pd.Series(start, frame.index))
    kind, codes = pd.factorize(long[endpoint])
    for number, code in enumerate(codes):
        first, rows = np.full(len(frame), np.inf), (kind == number) & ~before & ~after
        np.fmin.at(first, owner[rows], times[rows])
        own = np.minimum(first, end)
        if prevalent in ("missing", "skip"):
            ill = owner[(kind == number) & before]
            own[ill], first[ill] = start[ill] if prevalent == "skip" else np.nan, np.inf
        own[owner[(kind == number) & undated]] = np.nan
        events = np.where(np.isnan(own), np.nan, first < np.inf)
        add_endpoint(wide, code, pd.Series(own, frame.index), pd.Series(events, frame.index))
    kept = np.ones(len(frame), bool)
    kept[owner[before]] = prevalent != "drop"
    result = frame.copy()
    for name, own in wide.items():
        require_new(frame.columns, name)
        result[name] = own.array
    return result[kept].copy()


def _undated(times: pd.Series, endpoints: pd.Series, rows: Bools) -> Finding:
    template = (
        "{count:,} events of {variables:list} have no time in {time!r}, first in row {row!r}, so "
        "that endpoint is missing for their subjects. Fill the times in{otherwise}."
    )
    return Finding(
        "events without a time",
        template,
        pd.unique(endpoints[rows]),
        count=int(rows.sum()),
        time=times.name,
        row=times.index[int(rows.argmax())],
        otherwise=Message(
            ", or name the endpoints that you need in endpoints=",
            command_line=", or do without that endpoint",
        ),
    )
