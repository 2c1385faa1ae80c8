"""Run a command in this process, and follow the advice of a warning."""

import contextlib
import io
import json
import shlex
import warnings
from pathlib import Path
from typing import NamedTuple

from survcca.cli import main
from survcca.findings import collected

FILES = Path(__file__).parent / "io" / "files"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def answer(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def warnings(self):
        """Those of the result, and those on stderr."""
        return self.answer["warnings"] + self.err.splitlines()


def command(*parts, form="--json"):
    """Paths are passed whole, and text is split as a shell would."""
    words = [w for part in parts for w in (shlex.split(part) if isinstance(part, str) else [part])]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([*map(str, words), *form.split()])
    return Outcome(status, out.getvalue(), err.getvalue())


def refusal(*parts, form="--json"):
    outcome = command(*parts, form=form)
    assert (outcome.status, outcome.out) == (2, "")
    return outcome.err


def saved(frame, folder, name="data.csv"):
    frame.to_csv(folder / name, index=False)
    return folder / name


def found(code, function, *arguments, **options):
    """What a function returns, and the findings of one code that it warns of."""
    with collected() as findings:
        result = function(*arguments, **options)
    return result, [finding for finding in findings if finding.code == code]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **options)


def after(statement, data):
    """A copy of the frame, once a warning's line of Python has been run on it."""
    names = {"data": data.copy()}
    exec(statement, names)
    return names["data"]
