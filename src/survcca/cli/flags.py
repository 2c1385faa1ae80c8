"""Refuse flags that cannot go together, before any file is read."""

from argparse import Namespace

from survcca.cli import imputed
from survcca.cli.parser import LAYOUT_OPTIONS
from survcca.cli.targets import check_targets
from survcca.errors import DataError


def check_flags(arguments: Namespace) -> None:
    if (arguments.file is None) == (arguments.example is None):
        raise DataError("Give either a FILE, straight after the command, or --example NAME.")
    registry = arguments.entry or arguments.prevalent
    if (registry and not arguments.subjects) or (arguments.subjects and not arguments.long):
        raise DataError(
            "--entry and --prevalent go with --subjects, and that with --long. For one "
            "variable's delayed entry, write TIME:EVENT@ENTRY."
        )
    _check_join(arguments)
    if arguments.resamples is not None and arguments.test is None:
        raise DataError("--resamples applies to --test; for intervals, write --bootstrap N.")
    if arguments.max_gap is not None and all(len(e) < 3 for e in arguments.named_endpoints):
        raise DataError("--max-gap applies to an --endpoint of several events.")
    if arguments.save_score and arguments.by is not None:
        raise DataError("--save-score saves one score, so it cannot go with --by.")
    if arguments.impute is not None:
        imputed.check_flags(arguments)
    check_targets(arguments)


def _check_join(arguments: Namespace) -> None:
    if arguments.transpose and arguments.file is None:
        raise DataError("--transpose applies to a FILE; the examples have a row for each subject.")
    if arguments.join is None:
        for name in LAYOUT_OPTIONS:
            if getattr(arguments, f"join_{name}") is not None:
                raise DataError(f"--join-{name} applies to the file of --join.")
    elif len(arguments.join) not in (2, 3):
        raise DataError(
            "After --join, give a file, its column of identifiers, and perhaps that of the first "
            "file."
        )
    elif arguments.subjects is not None:
        raise DataError("--join cannot go with --subjects. Put its columns in the subjects' file.")
