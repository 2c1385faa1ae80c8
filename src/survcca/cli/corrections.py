"""Change the cells and rows that --recode, --dates, --origin and --first-row name."""

import unicodedata
from argparse import Namespace
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import (
    content,
    distinct_values,
    get_column,
    not_ordered,
    read_values,
    refuse_rows,
)
from survcca.data.dates import EPOCHS, dates_in_form, number_form, why_not_dates
from survcca.errors import DataError
from survcca.io.cells import MISSING, Spelling, interpret, marks_of, to_number
from survcca.io.names import match_columns
from survcca.words import listed, quoted


def corrected(frames: Sequence[pd.DataFrame], arguments: Namespace) -> list[pd.DataFrame]:
    """The frames after --recode and --dates, each applied wherever its column is."""
    frames = [frame.copy(deep=False) for frame in frames]
    if not arguments.recode and not arguments.dates:
        return frames
    names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    spelling = Spelling(arguments.decimal, arguments.dayfirst)
    for typed, old, new in arguments.recode:
        holders = _holders(frames, match_columns(typed, names))
        hits = [(frame, name) for frame, name in holders if _holds(frame[name], old).any()]
        if not hits:
            frame, name = holders[0]
            raise DataError(
                f"--recode finds no {quoted(old)} in column {quoted(name)}, which holds "
                f"{listed(distinct_values(frame[name]))}."
            )
        for frame, name in hits:
            frame[name] = _recoded(frame[name], old, new, spelling)
    for form, *typed in arguments.dates:
        if not typed or (form not in EPOCHS and "%" not in form):
            raise DataError(
                f"After --dates, give a format such as %Y%m%d or one of {listed(EPOCHS)}, and "
                "then the columns."
            )
        for frame, name in _holders(frames, match_columns(typed, names)):
            frame[name] = _as_dates(frame[name], form)
    return frames


def _holders(
    frames: Sequence[pd.DataFrame], names: Sequence[Hashable]
) -> list[tuple[pd.DataFrame, Hashable]]:
    """Each name with each frame that has it, which must be once."""
    pairs = [(frame, name) for name in names for frame in frames if name in frame.columns]
    for frame, name in pairs:
        get_column(frame, name)
    return pairs


def _as_typed(value: Any) -> str:
    """A cell as it would be typed. A keyboard cannot tell the two ways to store an accent."""
    return unicodedata.normalize("NFC", value if isinstance(value, str) else quoted(value))


def _holds(column: pd.Series, typed: str) -> pd.Series:
    values = [value for value in distinct_values(column) if _as_typed(value) == _as_typed(typed)]
    return column.isin(values)


def _recoded(column: pd.Series, old: str, new: str, spelling: Spelling) -> pd.Series:
    rows = _holds(column, old)
    of_numbers = not any(isinstance(value, str) for value in distinct_values(column))
    value: Any = new
    if new in MISSING:
        value = np.nan
    elif of_numbers and marks_of(new):
        value = to_number(new, marks_of(new)[0])
    cells = column.astype(object).mask(rows, value)
    if isinstance(column.dtype, pd.CategoricalDtype):
        replaced = set(column[rows])
        levels = list(column.cat.categories)
        if value in levels and value not in replaced:
            levels = [level for level in levels if level not in replaced]
        else:
            levels = [value if level in replaced else level for level in levels]
        categories = pd.Index(levels).dropna().unique()
        return cells.astype(pd.CategoricalDtype(categories, column.cat.ordered))
    if pd.api.types.infer_dtype(cells) == "string":
        return interpret(cells, spelling)
    return cells.infer_objects()


def _as_dates(column: pd.Series, form: str) -> pd.Series:
    if content(column) == "date":
        raise DataError(
            f"Column {quoted(column.name)} was already read as dates, such as "
            f"{column.dropna().iloc[0]}. Leave it out of --dates."
        )
    try:
        dates = dates_in_form(column, form)
    except ValueError as error:
        raise DataError(f"After --dates, {quoted(form)} is no format ({error}).") from None
    unread = (dates.isna() & column.notna()).to_numpy()
    way_out = "Correct it or the format, or list it in --na-values."
    refuse_rows(column, unread, f"a value that is no date in the form {form}", way_out)
    return dates


def since_origin(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """With every other column of dates as the time since that one."""
    origin = get_column(frame, name)
    if content(origin) != "date":
        raise _no_origin(origin)
    start = read_values(origin)
    frame = frame.copy(deep=False)
    for position, (label, column) in enumerate(frame.items()):
        if label != name and content(column) == "date":
            days = read_values(column) - start
            frame.isetitem(position, pd.to_timedelta(days, unit="D").array)
    return frame


def _no_origin(origin: pd.Series) -> DataError:
    values = distinct_values(origin)
    if why_not_dates(values) is not None:
        return not_ordered(origin)
    form = None
    if content(origin) == "number":
        form = number_form(origin.name, read_values(origin, infinite=True))
    return DataError(
        f"--origin needs dates, and column {quoted(origin.name)} holds {listed(values, 3)}. If "
        f"those are dates, declare them and the others as in --dates {form or 'FORMAT'} "
        f"{quoted(origin.name)}."
    )


def first_rows(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """The first row of each subject."""
    ids = get_column(frame, name)
    refuse_rows(ids, ids.isna().to_numpy(), "a missing subject", "Fill it in, or delete the row.")
    return frame[~ids.duplicated().to_numpy()]
