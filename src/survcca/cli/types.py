"""Give columns the types that --order, --factor and --numeric declare."""

from argparse import Namespace
from collections.abc import Hashable, Iterable
from contextlib import suppress

import pandas as pd

from survcca.data.columns import distinct_values, refuse_rows
from survcca.errors import DataError
from survcca.io.cells import Spelling, interpret, marks_of
from survcca.io.names import match_columns
from survcca.words import listed, quoted


def declared(frame: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    """`frame` with the declared types."""
    spelling, changed = Spelling(arguments.decimal), dict[Hashable, pd.Series]()

    def change(name: Hashable, column: pd.Series) -> None:
        if name in changed:
            raise DataError(f"Column {quoted(name)} is given a type twice; declare it once.")
        changed[name] = column

    for name in match_columns(arguments.numeric, frame.columns):
        change(name, _numeric(frame[name], spelling))
    for name in match_columns(arguments.factor, frame.columns):
        change(name, frame[name].astype("category").cat.as_unordered())
    for typed, *levels in arguments.order:
        for name in match_columns(typed, frame.columns):
            change(name, _ordered(frame[name], levels))
    frame = frame.copy(deep=False)
    for name, column in changed.items():
        frame[name] = column
    return frame


def _numeric(column: pd.Series, spelling: Spelling) -> pd.Series:
    if column.dtype.kind in "biuf":
        return column
    texts = column.astype(object).map(str, na_action="ignore").astype(object)
    words = [text for text in texts.dropna().unique() if not marks_of(text)]
    way_out = "Correct it, or list it in --na-values."
    refuse_rows(column, texts.isin(words).to_numpy(bool), "a value that is no number", way_out)
    numbers = interpret(texts, spelling)
    return numbers if numbers.dtype.kind in "if" else numbers.astype(float)


def _ordered(column: pd.Series, typed: list[str]) -> pd.Series:
    """Levels are typed as the file shows them."""
    held = distinct_values(column)
    spelt = {str(value): value for value in held} | {quoted(value): value for value in held}
    levels = [spelt.get(text, text) for text in typed]
    if len(set(levels)) < len(levels):
        raise DataError(f"--order lists a value of {quoted(column.name)} twice; list each once.")
    if unlisted := [value for value in held if value not in levels]:
        raise DataError(
            f"--order {column.name} does not list {listed(unlisted)}. After the column, give all "
            "its values, from lowest to highest."
        )
    return column.astype(object).astype(pd.CategoricalDtype(pd.Index(levels, dtype=object), True))


def mostly_numbers(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that are text only because of a few cells."""
    found = []
    for name, column in frame.loc[:, ~frame.columns.duplicated(keep=False)].items():
        if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
            numbers = [bool(marks_of(text)) for text in column.dropna()]
            if len(numbers) / 2 < sum(numbers) < len(numbers):
                found.append(name)
    return found


def reread(rows: pd.DataFrame, names: Iterable[Hashable], decimal: str | None) -> pd.DataFrame:
    """A group's rows, in which those columns are numbers unless the group has such a cell."""
    for name in names:
        with suppress(DataError):
            rows[name] = interpret(rows[name], Spelling(decimal))
    return rows
