"""Sentences that are kept as a template with figures, and put into words last.

Advice differs between Python and the command line: ``horizon="auto"`` in one is ``--horizon auto``
in the other. A `Message` therefore names the option, and a `Dialect` spells it.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from string import Formatter
from typing import Any

import numpy as np


def quoted(value: object) -> str:
    """A name or value as the user would type it."""
    if isinstance(value, np.generic) and not isinstance(value, np.datetime64 | np.timedelta64):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return repr(value)


def listed(values: Iterable[object], most: int = 8) -> str:
    """Quoted values, separated by commas and cut short after `most`."""
    items = list(values)
    shown = ", ".join(quoted(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def joined(values: Iterable[object]) -> str:
    """Quoted values with "and" between them, as for the two variables of a pair."""
    return " and ".join(quoted(value) for value in values)


class Dialect:
    """How advice is spelled in Python. The command line has a subclass."""

    def template(self, message: Message) -> str:
        return message.template

    def option(self, name: str, value: str) -> str:
        """A keyword argument, with its value if there is one."""
        if value in ("", "True", "False"):
            return f"{name}={value}"
        with suppress(ValueError):
            float(value)
            return f"{name}={value}"
        return f'{name}="{value}"'

    def call(self, name: str, argument: str) -> str:
        """A function or a method, with its first argument if there is one."""
        return f'{name}("{argument}")' if argument else f"{name}()"


PYTHON = Dialect()


class Message:
    """A template of `str.format`, and the figures that fill it.

    Users' text goes in the figures and never in the template, so it is never interpreted.

    ========================  ==========================================================
    ``{name!r}``              The figure, quoted.
    ``{names:list}``          Quoted and separated by commas; ``list4`` stops after four.
    ``{names:and}``           Quoted and joined by "and".
    ``{option.horizon}``      ``horizon=``, or ``--horizon``.
    ``{option.method:cox}``   ``method="cox"``, or ``--method cox``.
    ``{call.test:score}``     ``test("score")``, or ``--test score``.
    ========================  ==========================================================

    A figure may itself be a `Message`. Adding plain text to a message gives a message.
    `command_line` is a second template, for advice that the command line puts quite differently.
    """

    def __init__(self, template: str, /, *, command_line: str = "", **figures: Any) -> None:
        self.template = template
        self.command_line = command_line or template
        self.figures: Mapping[str, Any] = figures

    def words(self, dialect: Dialect = PYTHON) -> str:
        spellings = {"option": _Names(dialect.option), "call": _Names(dialect.call)}
        return _Writer(dialect).vformat(dialect.template(self), (), {**self.figures, **spellings})

    def __str__(self) -> str:
        return self.words()

    def __repr__(self) -> str:
        return f"Message({self.words()!r})"

    def __format__(self, spec: str) -> str:
        raise TypeError("A Message in an f-string would lose its dialect; add it with +.")

    def __add__(self, other: Text) -> Message:
        return Message("{first}{second}", first=self, second=other)

    def __radd__(self, other: Text) -> Message:
        return Message("{first}{second}", first=other, second=self)


Text = str | Message
"""A sentence that reads the same everywhere, or one that holds advice."""


def in_words(text: Text, dialect: Dialect = PYTHON) -> str:
    return text if isinstance(text, str) else text.words(dialect)


def option(name: str, value: str = "") -> Message:
    """An option whose name is known only when the program runs."""
    return Message(f"{{option.{name}:{{value}}}}", value=value)


def separated(separator: str, parts: Iterable[Text]) -> Text:
    """`str.join` for parts that may be messages."""
    figures: dict[str, Any] = {f"part{k}": part for k, part in enumerate(parts)}
    return Message(separator.join(f"{{{name}}}" for name in figures), **figures)


@dataclass(frozen=True)
class _Name:
    """What ``{option.name}`` or ``{call.name}`` stands for. Its format is the value."""

    spell: Callable[[str, str], str]
    name: str

    def __format__(self, value: str) -> str:
        return self.spell(self.name, value)


class _Names:
    def __init__(self, spell: Callable[[str, str], str]) -> None:
        self._spell = spell

    def __getattr__(self, name: str) -> _Name:
        return _Name(self._spell, name)


class _Writer(Formatter):
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        return quoted(value) if conversion == "r" else value

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Message):
            return value.words(self._dialect)
        if isinstance(value, _Name):
            return format(value, format_spec)
        if format_spec == "and":
            return joined(value)
        if format_spec.startswith("list"):
            return listed(value, int(format_spec.removeprefix("list") or 8))
        return format(value, format_spec)
