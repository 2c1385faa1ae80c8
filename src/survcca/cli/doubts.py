"""Doubts about a command that no result carries."""

from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from survcca.cli.commands import COMMANDS
from survcca.cli.variables import Names
from survcca.data.columns import distinct_values
from survcca.data.spellings import alike, level_doubts, spelling_finding
from survcca.data.surv import Censored, Spec, Surv
from survcca.findings import Finding


def unused_endpoints(
    arguments: Namespace, names: Names, specs: Sequence[Spec]
) -> Iterator[Finding]:
    """An --endpoint that nothing uses, or whose time is analysed without its status."""
    used = {time.name for time in (*specs, *names.rivals) if isinstance(time, Censored)}
    parts = {text.casefold() for _, *typed in arguments.named_endpoints for text in typed}
    for name, *_ in arguments.named_endpoints:
        if name in used:
            continue
        endpoint = names.endpoints[name]
        time = endpoint.time if isinstance(endpoint, Surv) else endpoint.high
        if time in specs:
            template = (
                "Endpoint {variables[0]!r} is not used: {variables[1]!r} is the plain column, "
                "whose times were all taken as events. Type {variables[0]!r} in its place."
            )
            yield Finding("endpoint not used", template, [name, time])
        elif name.casefold() not in parts:
            template = (
                "Endpoint {variables[0]!r} is not used. Name it among the variables, or leave its "
                "--endpoint out."
            )
            yield Finding("endpoint not used", template, [name])


def group_doubts(arguments: Namespace, names: Names, options: Mapping[str, Any]) -> list[Finding]:
    """The spellings of groups, arms and trials. A group that is analysed apart harms no other."""
    apart = arguments.by is not None and COMMANDS[arguments.command].splits
    by = names.column(arguments.by) if apart else options.get("by")
    columns = [
        *(by if isinstance(by, list) else [by]),
        options.get("treatment"),
        options.get("trial"),
    ]
    positions = names.table.positions([name for name in columns if name is not None])
    if len(positions) == 0:
        return []
    found = []
    for name, column in names.table.frame(positions).items():
        values = distinct_values(column)
        if not (apart and name == by):
            found += level_doubts(name, values, "a group")
        elif groups := alike(values):
            found.append(spelling_finding(name, groups))
    return found
