"""Parse the command before anything heavy is loaded, and turn faults into one line."""

import errno
import gc
import os
import sys
import warnings
from collections.abc import Sequence

from survcca.cli.dialect import COMMAND_LINE
from survcca.cli.messages import noting_compilation, say, show_warning
from survcca.cli.parser import build_parser
from survcca.errors import DataError, EstimationWarning, RUnavailableError
from survcca.words import quoted


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if --check-r fails, or 2 for a fault in the input."""
    try:
        arguments = build_parser().parse_args(argv)
        from survcca.cli.run import run

        with warnings.catch_warnings(), noting_compilation():
            warnings.simplefilter("always", EstimationWarning)
            warnings.showwarning = show_warning
            return run(arguments, sys.argv[1:] if argv is None else argv)
    except DataError as error:
        say(f"error: {error.words(COMMAND_LINE)}")
    except MemoryError:
        say("error: there is not enough memory. Analyse fewer rows or columns.")
    except RUnavailableError as error:
        say(f"error: {error}")
    except BrokenPipeError:
        _discard_stdout()
        return 0
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _discard_stdout()
            say(f"error: the output is incomplete: {error.strerror}.")
        else:
            say(f"error: cannot use {quoted(error.filename)}: {error.strerror}.")
    except KeyboardInterrupt:
        return 130
    return 2


def _discard_stdout() -> None:
    """Otherwise Python would try again, as it exits, to write what is left."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def command() -> int:
    """`main`, for a process of its own. Its objects are mostly modules, which are no garbage."""
    gc.set_threshold(100_000)
    status = main()
    gc.freeze()
    return status
