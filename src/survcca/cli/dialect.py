"""How advice is spelled on the command line."""

from survcca.cli.commands import COMMANDS
from survcca.cli.parser import LAYOUT_OPTIONS, READ_OPTIONS
from survcca.words import PYTHON, Dialect, Message

# What stands for a keyword or a function that is no flag or subcommand of its own name.
_OPTIONS = {
    "event_value": "TIME:STATUS=CODE",
    "censor": "TIME:~FLAG",
    "entry": "TIME:EVENT@ENTRY",
    "start": "TIME:EVENT@ENTRY@START",
}
_CALLS = {
    "bootstrap": "--bootstrap",
    "test": "--test",
    "impute": "--impute 20",
    "risk_score": "--save-score",
    "composite": "--endpoint NAME TIME:EVENT TIME:EVENT",
    "widen": "--long ID ENDPOINT TIME:EVENT",
}
_DATA_OPTIONS = (*READ_OPTIONS, "allow_negative", "max_gap", "origin", "prevalent", "transpose")


class CommandLine(Dialect):
    """Flags for keywords, and subcommands for functions. What it lacks is said to be Python's."""

    def __init__(self) -> None:
        self._flags = {name: f"--{name.replace('_', '-')}" for name in _DATA_OPTIONS}
        self._calls = dict(_CALLS)
        for name, command in COMMANDS.items():
            self._calls[command.function] = f"survcca {name}"
            for option in command.options:
                self._flags.setdefault(option.name, option.flag)

    def template(self, message: Message) -> str:
        return message.command_line

    def option(self, name: str, value: str) -> str:
        if (name, value) == ("latent", "sine"):
            return "--sine"
        if name in _OPTIONS:
            return _OPTIONS[name]
        if name not in self._flags:
            return f"{PYTHON.option(name, value)} (in Python)"
        if value in ("", "True"):
            return self._flags[name]
        return f"{self._flags[name]} {value}"

    def call(self, name: str, argument: str) -> str:
        if name not in self._calls:
            return f"{PYTHON.call(name, argument)} (in Python)"
        return f"{self._calls[name]} {argument}".strip()


class JoinedFile(CommandLine):
    """The same, about the file of --join."""

    def option(self, name: str, value: str) -> str:
        if name in LAYOUT_OPTIONS:
            return f"--join-{name} {value}".strip()
        return super().option(name, value)


COMMAND_LINE = CommandLine()
JOINED_FILE = JoinedFile()
