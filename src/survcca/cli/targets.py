"""Check, before any work is done, that each output can be written and would destroy nothing."""

import os
from argparse import Namespace
from pathlib import Path
from typing import get_args, get_type_hints

import survcca
from survcca.cli.commands import COMMANDS
from survcca.cli.predict import Predictions
from survcca.errors import DataError
from survcca.io.read import TYPED_SUFFIXES
from survcca.report.files import is_stream
from survcca.result import Result
from survcca.words import listed, quoted

_FORMS = {".json": "json", ".csv": "csv", ".tex": "latex", ".txt": "text"}
_PICTURES = (".png", ".pdf", ".svg")
_PACKED = (*TYPED_SUFFIXES, ".xlsx", ".xls", ".xlsb", ".xlsm", ".ods", ".gz", ".bz2", ".xz", ".zip")
# The endings that promise another format than the one that each flag writes.
_WRONG_ENDINGS = {
    "output": (*_PACKED, *_PICTURES),
    "report": (*_PACKED, *_PICTURES, ".csv", ".tsv", ".json", ".tex"),
    "plot": (),
    "save-score": (*_PACKED, *_PICTURES, ".csv", ".tsv"),
}
_RIGHT_ENDINGS = {"output": tuple(_FORMS), "report": (".html",), "save-score": (".json",)}


def form_of(form: str | None, output: str | None) -> str:
    """The format asked for, or else the one that the output file's name implies."""
    if output is None:
        return form or "text"
    implied = _FORMS.get(Path(output).suffix.lower())
    if form is None:
        if implied is None:
            raise _wrong_ending("output", output)
        return implied
    if implied not in (None, "text", form):
        raise DataError(
            f"--{form} and --output {quoted(output)} ask for different formats. Leave out "
            f"--{form}, or change the file's ending."
        )
    return form


def check_targets(arguments: Namespace) -> None:
    """Refuse an output that is an input, another output, misnamed or out of reach."""
    _check_plot(arguments)
    sources = [arguments.file, getattr(arguments, "score", None)]
    sources += [given[0] for given in (arguments.subjects, arguments.join) if given]
    taken: dict[str, str] = {}
    for flag, wrong in _WRONG_ENDINGS.items():
        target = getattr(arguments, flag.replace("-", "_"))
        if not target:
            continue
        if any(source and _same_file(target, source) for source in sources):
            raise DataError(
                f"Writing {quoted(target)} would overwrite the data; choose another name."
            )
        for other, earlier in taken.items():
            if _same_file(target, earlier):
                raise DataError(f"--{other} and --{flag} name the same file; give each its own.")
        if Path(target).suffix.lower() in wrong:
            raise _wrong_ending(flag, target)
        _require_writable(target)
        taken[flag] = target


def _wrong_ending(flag: str, target: str) -> DataError:
    endings = _RIGHT_ENDINGS[flag]
    choice = f"one of {listed(endings)}" if len(endings) > 1 else listed(endings)
    message = f"--{flag} {quoted(target)} should end in {choice}."
    if Path(target).suffix.lower() in _PICTURES:
        message += " For a picture, write --plot."
    return DataError(message)


def _resolved(name: str) -> Path:
    return Path(os.path.expanduser(name)).resolve()


def _same_file(first: str, second: str) -> bool:
    """Whether two names lead to one file, by a link of either kind or in another case."""
    one, other = _resolved(first), _resolved(second)
    return one == other or (one.exists() and other.exists() and one.samefile(other))


def _require_writable(target: str) -> None:
    given = Path(os.path.expanduser(target))
    if given.is_dir():
        raise DataError(f"Cannot write {quoted(target)}: it is a folder. Name a file.")
    if is_stream(given):
        return
    path = given.resolve()
    if not path.parent.is_dir():
        raise DataError(f"Cannot write {quoted(target)}: its folder does not exist.")
    if not all(os.access(place, os.W_OK) for place in (path, path.parent) if place.exists()):
        raise DataError(
            f"Cannot write {quoted(target)}: it or its folder is read-only. Choose another place."
        )


def _check_plot(arguments: Namespace) -> None:
    if arguments.plot is None:
        if arguments.kind is not None:
            raise DataError("--kind applies to --plot FILE.")
        return
    if Path(arguments.plot).suffix.lower() not in _PICTURES:
        raise DataError(
            f"--plot {quoted(arguments.plot)} should end in one of {listed(_PICTURES)}."
        )
    if arguments.by is not None and COMMANDS[arguments.command].splits:
        raise DataError("--plot saves one picture. For those of each group of --by, use --report.")
    if arguments.kind is None:
        return
    kinds = [kind for result in _result_types(arguments) for kind in result.every_plot()]
    if arguments.kind not in kinds:
        raise DataError(
            f"--kind {quoted(arguments.kind)} is not known; choose from "
            f"{listed(dict.fromkeys(kinds), 20)}."
        )


def _result_types(arguments: Namespace) -> list[type[Result]]:
    """The classes of the results that the command will have."""
    from survcca.inference.hypothesis import HypothesisTest
    from survcca.r.comparison import Comparison
    from survcca.scores.validation import Validation

    if arguments.command == "predict":
        return [Validation if arguments.validate else Predictions]
    name = COMMANDS[arguments.command].function if arguments.impute is None else "pool"
    returned = get_type_hints(getattr(survcca, name))["return"]
    found = list(get_args(returned)) or [returned]
    if arguments.test is not None:
        found.append(HypothesisTest)
    if arguments.check_r:
        found.append(Comparison)
    return found
