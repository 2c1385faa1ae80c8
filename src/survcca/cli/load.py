"""Read the data that the command line names, with one row a subject."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import pandas as pd

import survcca
from survcca.cli.parser import READ_OPTIONS
from survcca.cli.types import declared
from survcca.cli.variables import Names
from survcca.data.columns import content, distinct_values, get_column, read_values
from survcca.data.surv import Censored, Surv
from survcca.datasets import EXAMPLES
from survcca.errors import DataError
from survcca.io.parquet import open_wide
from survcca.io.widen import COMPETING_CODE
from survcca.words import listed, quoted


def load(arguments: Namespace) -> tuple[Any, Names]:
    """The data, which for screening may stay a Parquet file, and the names in it."""
    data, names = _read(arguments)
    for name, *typed in arguments.named_endpoints:
        events = _events(name, typed, names, arguments)
        if len(events) > 1:
            data = survcca.composite(data, events, name, max_gap=arguments.max_gap)
            events = [Surv(f"{name}_time", f"{name}_event", allow_negative=names.allow_negative)]
        endpoints = {**names.endpoints, name: replace(events[0], name=name)}
        names = Names(open_wide(data), names.allow_negative, endpoints)
    typed = arguments.rivals
    if arguments.long is not None:  # whose codes were read in widening
        typed = [text for text in typed if names.is_time(text) or arguments.subjects]
    return data, names.with_rivals(typed)


def _events(name: str, typed: list[str], names: Names, arguments: Namespace) -> list[Censored]:
    """The times that follow one --endpoint."""
    if ":" in name:
        raise DataError(f"--endpoint starts with a name of your choice, before {quoted(name)}.")
    if name in names.endpoints:
        raise DataError(f"There are two endpoints {quoted(name)}; give each its own name.")
    later = {own[0] for own in arguments.named_endpoints} - {*names.endpoints}
    for text in (text for text in typed if text in later):
        raise DataError(f"Endpoint {quoted(text)} is used before it is defined; define it first.")
    given = names.many(typed)
    events = [event for event in given if isinstance(event, Censored)]
    if not events or len(events) < len(given):
        raise DataError(f"After --endpoint {name}, give one or more times as TIME:EVENT.")
    if name in names.table.columns and all(name not in event.columns for event in events):
        raise DataError(
            f"There is already a column {quoted(name)}; give the endpoint another name."
        )
    return events


def _since_origin(frame: pd.DataFrame, typed: str) -> pd.DataFrame:
    """With every other column of dates as the time since that one."""
    name = Names(open_wide(frame)).column(typed)
    if content(origin := get_column(frame, name)) != "date":
        raise DataError(
            f"--origin needs dates, and column {quoted(name)} holds "
            f"{listed(distinct_values(origin), 3)}. For dates such as 01/02/2024, add --dayfirst "
            "or --no-dayfirst."
        )
    frame, start = frame.copy(deep=False), read_values(origin)
    for position, (label, column) in enumerate(frame.items()):
        if label != name and content(column) == "date":
            days = read_values(column) - start
            frame.isetitem(position, pd.to_timedelta(days, unit="D").array)
    return frame


def _read(arguments: Namespace) -> tuple[Any, Names]:
    options = {name: getattr(arguments, name) for name in READ_OPTIONS}
    if arguments.example is not None:
        frame = EXAMPLES[arguments.example]()
    else:
        reshaped = arguments.by or arguments.long or arguments.named_endpoints or arguments.origin
        streams = arguments.command == "screen" and not reshaped
        types = arguments.order or arguments.factor or arguments.numeric
        changed = types or any(value is not None for value in options.values())
        if streams and arguments.file.lower().endswith((".parquet", ".pq")) and not changed:
            return arguments.file, Names(open_wide(arguments.file), arguments.allow_negative)
        frame = survcca.read_table(arguments.file, **options)
    frame = _numbered(frame)
    if arguments.subjects is not None:
        subjects = _numbered(survcca.read_table(arguments.subjects[0], **options))
        return _widened(frame, arguments, declared(subjects, arguments))
    frame = declared(frame, arguments)
    if arguments.origin is not None:
        frame = _since_origin(frame, arguments.origin)
    if arguments.long is not None:
        return _widened(frame, arguments)
    return frame, Names(open_wide(frame), arguments.allow_negative)


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _widened(
    frame: pd.DataFrame, arguments: Namespace, subjects: pd.DataFrame | None = None
) -> tuple[pd.DataFrame, Names]:
    negative = arguments.allow_negative
    names = Names(open_wide(frame), negative)
    subject, endpoint = map(names.column, arguments.long[:2])
    if subjects is None:
        time = names.time(arguments.long[2])
        options = {name: getattr(time, name) for name in ("time", "event", "censor", "event_value")}
        known = set(map(str, frame[endpoint].unique()))
        known |= {name for name, *_ in arguments.named_endpoints}
        codes = [text for text in arguments.rivals if text not in known and not names.is_time(text)]
        options["competing"] = [code for text in codes for code in names.codes(time.status, text)]
    else:
        typed = {key: getattr(arguments, key) for key in ("entry", "origin")}
        typed["follow_up"] = arguments.subjects[1]
        own = Names(open_wide(subjects))
        options = {key: own.column(name) for key, name in typed.items() if name is not None}
        options |= {"time": names.column(arguments.long[2]), "subjects": subjects}
        options["prevalent"] = arguments.prevalent or "raise"
    wide = survcca.widen(frame, id=subject, endpoint=endpoint, allow_negative=negative, **options)
    shared: dict[str, Any] = {
        "allow_negative": negative,
        "entry": "entry_time" if arguments.entry else None,
    }
    shared["competing"] = COMPETING_CODE if options.get("competing") else None
    endpoints = {
        str(name): Surv(f"{name}_time", f"{name}_event", name=str(name), **shared)
        for name in frame[endpoint].dropna().unique()
    }
    return wide, Names(open_wide(wide), negative, endpoints)
