"""Read the data that the command line names, with one row a subject."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

import survcca
from survcca._support import Bools
from survcca.cli.corrections import corrected, first_rows, since_origin
from survcca.cli.files import read_main, read_subjects
from survcca.cli.mentions import Mentions
from survcca.cli.parser import READ_OPTIONS
from survcca.cli.types import declared
from survcca.cli.variables import Names
from survcca.data.columns import content, distinct_values
from survcca.data.spellings import folded
from survcca.data.surv import Censored, Spec, Surv, columns_of
from survcca.errors import DataError
from survcca.io.cells import Spelling, interpret
from survcca.io.names import match_column
from survcca.io.parquet import open_wide
from survcca.io.registry import endpoint_columns
from survcca.io.widen import COMPETING_CODE
from survcca.words import quoted


def load(arguments: Namespace) -> tuple[Any, Names]:
    """The data, which for screening may stay a Parquet file, and the names in it."""
    data, names = _read(arguments)
    if arguments.first_row is not None:
        data = first_rows(data, names.column(arguments.first_row))
        names = replace(names, table=open_wide(data))
    for name, *typed in arguments.named_endpoints:
        events = _events(name, typed, names, arguments)
        if len(events) > 1:
            require_elapsed(events, names, arguments)
            data = survcca.composite(data, events, name, max_gap=arguments.max_gap)
            events = [Surv(f"{name}_time", f"{name}_event", allow_negative=names.allow_negative)]
        endpoints = {**names.endpoints, name: replace(events[0], name=name)}
        names = replace(names, table=open_wide(data), endpoints=endpoints)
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


def require_elapsed(specs: Iterable[Spec], names: Names, arguments: Namespace) -> None:
    """Refuse a time that still holds dates after --origin, for which its usual error would ask."""
    if arguments.origin is None:
        return
    used = [name for spec in specs if isinstance(spec, Censored) for name in columns_of(spec)]
    for name, column in names.table.frame(names.table.positions(used)).items():
        if content(column) == "date":
            raise DataError(
                f"Column {quoted(name)} still holds dates, so it cannot be part of a time. The "
                "origin itself is not converted; nor, with --subjects, are other dates than those "
                "of the events, the entry and the follow-up."
            )


def _streams(arguments: Namespace) -> bool:
    """Whether a Parquet file can be screened where it is, with nothing in it to change."""
    changes = (
        *("by", "long", "named_endpoints", "origin", "order", "factor", "numeric"),
        *("recode", "dates", "first_row", "transpose", "join"),
    )
    return (
        arguments.command == "screen"
        and (arguments.file or "").lower().endswith((".parquet", ".pq"))
        and not any(getattr(arguments, name) for name in changes)
        and all(getattr(arguments, name) is None for name in READ_OPTIONS)
    )


def _read(arguments: Namespace) -> tuple[Any, Names]:
    if _streams(arguments):
        return arguments.file, Names(open_wide(arguments.file), arguments.allow_negative)
    mentions = Mentions.of(arguments)
    frame, genes = read_main(arguments, mentions)
    used = None
    if arguments.long is not None:
        frame, used = _of_used_endpoints(frame, arguments, mentions)
    if arguments.subjects is not None:
        frame, subjects = corrected([frame, read_subjects(arguments, mentions)], arguments)
        return _widened(frame, arguments, used, declared(subjects, arguments))
    frame = declared(corrected([frame], arguments)[0], arguments)
    if arguments.origin is not None:
        frame = since_origin(frame, match_column(arguments.origin, frame.columns))
    if arguments.long is not None:
        return _widened(frame, arguments, used)
    names = Names(open_wide(frame), arguments.allow_negative)
    return frame, replace(names, genes=tuple(frame.columns[genes or []]))


def _of_used_endpoints(
    frame: pd.DataFrame, arguments: Namespace, mentions: Mentions
) -> tuple[pd.DataFrame, Bools | None]:
    """The frame of --long, and the rows whose endpoint the command names, or None for all.

    A time or a status that is text is read afresh from those rows, so that a word in any other
    does not spoil it.
    """
    if arguments.prevalent == "drop":  # any endpoint can then drop a subject
        return frame, None
    endpoints = frame[match_column(arguments.long[1], frame.columns)]
    named = [
        code
        for code in distinct_values(endpoints)
        if any(map(mentions, (str(code), *endpoint_columns(code))))
    ]
    used = endpoints.isin(named).to_numpy(bool)
    if used.all():
        return frame, None
    frame = frame.copy(deep=False)
    in_time = Mentions((folded(arguments.long[2]),))
    spelling = Spelling(arguments.decimal, arguments.dayfirst)
    for position, (name, column) in enumerate(frame.items()):
        if in_time(str(name)) and pd.api.types.infer_dtype(column) == "string":
            with suppress(DataError):
                typed = interpret(column.astype(object).where(used), spelling)
                frame.isetitem(position, typed.array)
    return frame, used


def _widened(
    frame: pd.DataFrame,
    arguments: Namespace,
    used: Bools | None,
    subjects: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, Names]:
    negative = arguments.allow_negative
    names = Names(open_wide(frame), negative)
    subject, endpoint = map(names.column, arguments.long[:2])
    if subjects is None:
        time = names.time(arguments.long[2])
        require_elapsed([time], names, arguments)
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
    if used is not None:
        options["endpoints"] = distinct_values(frame[endpoint][used])
    wide = survcca.widen(frame, id=subject, endpoint=endpoint, allow_negative=negative, **options)
    shared: dict[str, Any] = {
        "allow_negative": negative,
        "entry": "entry_time" if arguments.entry else None,
    }
    shared["competing"] = COMPETING_CODE if options.get("competing") else None
    endpoints = {
        str(name): Surv(*endpoint_columns(name), name=str(name), **shared)
        for name in frame[endpoint].dropna().unique()
    }
    return wide, Names(open_wide(wide), negative, endpoints)
