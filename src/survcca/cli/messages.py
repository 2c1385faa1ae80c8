"""What the command line says on stderr."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from survcca.cli.dialect import COMMAND_LINE
from survcca.errors import FindingWarning


def say(message: str) -> None:
    print("survcca:", *message.splitlines(), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """In place of `warnings.showwarning`."""
    finding = message.finding if isinstance(message, FindingWarning) else None
    say(f"warning: {message if finding is None else finding.words(COMMAND_LINE)}")


@contextmanager
def noting_compilation() -> Iterator[None]:
    """On a terminal, say so when numba first compiles."""
    from numba.core import event

    class Once(event.Listener):
        silent = not sys.stderr.isatty()

        def on_start(self, event: Any) -> None:
            if not self.silent:
                say("compiling for this machine. That takes some seconds, on the first run only.")
            self.silent = True

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", Once()):
        yield
