"""Which names a command uses, as far as can be told before its file is read."""

import fnmatch
import re
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import survcca
from survcca.cli.commands import COMMANDS
from survcca.data.spellings import folded
from survcca.data.surv import columns_of

# The shared flags that take the names of columns or of endpoints.
_NAMING = (
    *("by", "long", "entry", "origin", "named_endpoints", "rivals", "first_row"),
    *("order", "factor", "numeric", "dates", "recode"),
)
# The options without which a command takes every column.
_OR_ALL = {"corr": "variables", "screen": "features"}


@dataclass(frozen=True)
class Mentions:
    """The words of a command. In doubt a name counts as used, so that its faults are reported."""

    words: tuple[str, ...]

    @classmethod
    def of(cls, arguments: Namespace) -> Mentions:
        command = arguments.command
        if command in _OR_ALL and getattr(arguments, _OR_ALL[command]) is None:
            return cls(("*",))
        names = [*_NAMING, *(option.name for option in COMMANDS[command].options)]
        values = [getattr(arguments, name, None) for name in names]
        values += [given[1:] for given in (arguments.subjects, arguments.join) if given]
        if command == "predict":
            tables = survcca.load_score(arguments.score).tables
            specs = [marker.variable.spec for marker in tables.markers]
            specs += [endpoint.spec for endpoint in tables.endpoints]
            values += [str(name) for spec in specs for name in columns_of(spec)]
        return cls(tuple(map(folded, _texts(values))))

    def __call__(self, name: str) -> bool:
        name = folded(name)
        on_its_own = re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])")
        for word in self.words:
            if on_its_own.search(word):
                return True
            patterns = [word, *re.split(r"[:@=~]|\.\.", word)] if {"*", "?"} & set(word) else []
            if any(fnmatch.fnmatchcase(name, own.replace("[", "[[]")) for own in patterns):
                return True
        return False


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for part in value:
            yield from _texts(part)
