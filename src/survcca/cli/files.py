"""Read the files that a command names, and join them."""

from argparse import Namespace
from contextlib import suppress

import pandas as pd

from survcca.cli.corrections import first_rows
from survcca.cli.dialect import JOINED_FILE
from survcca.cli.mentions import Mentions
from survcca.cli.parser import LAYOUT_OPTIONS, READ_OPTIONS
from survcca.datasets import EXAMPLES
from survcca.errors import DataError
from survcca.io.grid import Table
from survcca.io.join import join_tables
from survcca.io.names import match_column
from survcca.io.read import read_file


def read_main(arguments: Namespace, mentions: Mentions) -> Table:
    """The table of FILE or --example, with that of --join beside it."""
    if arguments.example is not None:
        table = Table(EXAMPLES[arguments.example]())
    else:
        options = {name: getattr(arguments, name) for name in READ_OPTIONS}
        table = read_file(arguments.file, **options, transpose=arguments.transpose, needs=mentions)
    frame = _numbered(table.frame)
    if arguments.join is not None:
        frame = _joined(frame, arguments, mentions)
    return table._replace(frame=frame)


def read_subjects(arguments: Namespace, mentions: Mentions) -> pd.DataFrame:
    options = {name: getattr(arguments, name) for name in READ_OPTIONS}
    return _numbered(read_file(arguments.subjects[0], **options, needs=mentions).frame)


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _joined(frame: pd.DataFrame, arguments: Namespace, mentions: Mentions) -> pd.DataFrame:
    path, typed, *ours = arguments.join
    options = {name: getattr(arguments, name) for name in READ_OPTIONS}
    options |= {name: getattr(arguments, f"join_{name}") for name in LAYOUT_OPTIONS}
    try:
        other = _numbered(read_file(path, **options, needs=mentions).frame)
    except DataError as error:
        raise DataError(error.words(JOINED_FILE)) from None
    on = match_column(typed, other.columns)
    data_on = match_column(ours[0], frame.columns) if ours else None
    if data_on is None:
        with suppress(DataError):
            data_on = match_column(typed, frame.columns)
    subject = None
    if arguments.first_row is not None:
        with suppress(DataError):  # it may be a column of the first file
            subject = match_column(arguments.first_row, other.columns)
    if subject == on:
        other = first_rows(other, on)
    return join_tables(frame, other, on, data_on=data_on)
