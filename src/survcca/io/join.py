"""Join two tables of the same subjects by their identifiers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from survcca.data.columns import get_column, refuse_rows, unused_name
from survcca.data.frames import require_frame
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.transposed import SAMPLE
from survcca.words import Message, quoted


def join_tables(
    data: pd.DataFrame, other: pd.DataFrame, on: Hashable, *, data_on: Hashable | None = None
) -> pd.DataFrame:
    """Add to each row of `data` the columns of the row of `other` that has its identifier.

    A warning counts and names the identifiers of either table that the other lacks.

    Parameters
    ----------
    data : DataFrame
        Such as an expression matrix from ``read_table(path, transpose=True)``.
    other : DataFrame
        Such as the outcomes, with one row for each identifier.
    on : column name
        The identifiers in `other`. They are compared as text, so the number 7 matches "7", but
        not "007". A blank matches nothing.
    data_on : column name, optional
        The identifiers in `data`. By default its column `on`, or else ``sample``.

    Returns
    -------
    DataFrame
        The rows of `data` that match, in their order: its columns, and then those of `other`. If
        both have a column of one name, with different values, that of `data` is renamed.

    Examples
    --------
    >>> genes = pd.DataFrame({"sample": ["b", "a"], "TP53": [7.1, 5.9]})
    >>> outcomes = pd.DataFrame({"sample": ["a", "b"], "days": [300, 45]})
    >>> join_tables(genes, outcomes, "sample")
      sample  TP53  days
    0      b   7.1    45
    1      a   5.9   300
    """
    data = require_frame(data)
    other = require_frame(other)
    theirs = _as_text(get_column(other, on))
    if data_on is None:
        data_on = SAMPLE if on not in data.columns and SAMPLE in data.columns else on
    if data_on not in data.columns:
        raise _no_identifiers(data, data_on, theirs)
    ours = _as_text(get_column(data, data_on))
    matches = ours.notna() & ours.isin(theirs)
    wanted = theirs.notna() & theirs.isin(ours)
    if not matches.any():
        raise _no_match(data, ours, theirs)
    way_out = Message(
        "Keep one row of each, as with other.drop_duplicates({on!r}).",
        command_line="Keep one row of each in the second file, as with --first-row {on!r}.",
        on=on,
    )
    refuse_rows(theirs, (wanted & theirs.duplicated()).to_numpy(), "a repeated subject", way_out)
    _warn_of_unmatched(ours[~matches], theirs[~wanted], int(matches.sum()))
    rows = np.flatnonzero(wanted)[pd.Index(theirs[wanted]).get_indexer(pd.Index(ours[matches]))]
    kept = data[matches.to_numpy()]
    added = other.iloc[rows].set_axis(kept.index)
    if on == data_on:
        added = added.drop(columns=[on])
    else:  # as text, so that it is never taken for a measurement
        added[on] = theirs.iloc[rows].array
    return _side_by_side(kept, added)


def _as_text(ids: pd.Series) -> pd.Series:
    """Identifiers as trimmed text, and None for a blank. A gap may have made 7 into 7.0."""
    texts = []
    for value, is_missing in zip(ids.astype(object), ids.isna(), strict=True):
        is_whole = isinstance(value, float) and value.is_integer()
        text = "" if is_missing else str(int(value) if is_whole else value).strip()
        texts.append(text or None)
    return pd.Series(texts, ids.index, object, ids.name)


def _transpose_hint(data: pd.DataFrame, theirs: pd.Series) -> Message | None:
    if not theirs.isin(set(map(str, data.columns))).any():
        return None
    return Message(
        "The identifiers in {on!r} are the names of the first table's columns. Read that table "
        "with {option.transpose:True}.",
        on=theirs.name,
    )


def _no_identifiers(data: pd.DataFrame, name: Hashable, theirs: pd.Series) -> DataError:
    advice = _transpose_hint(data, theirs) or Message(
        "Name its identifiers with data_on=.",
        command_line="Name its identifiers last, as in --join FILE {on!r} COLUMN.",
        on=theirs.name,
    )
    return DataError(f"The first table has no column {quoted(name)}. " + advice)


def _no_match(data: pd.DataFrame, ours: pd.Series, theirs: pd.Series) -> DataError:
    fault = Message(
        "No identifier in {first!r} ({ours:list3}) is in {second!r} ({theirs:list3}). ",
        first=ours.name,
        second=theirs.name,
        ours=ours.dropna().tolist(),
        theirs=theirs.dropna().tolist(),
    )
    advice = _transpose_hint(data, theirs) or "Spell them alike, or join by other columns."
    return DataError(fault + advice)


def _warn_of_unmatched(ours: pd.Series, theirs: pd.Series, n_matched: int) -> None:
    parts = [
        Message(
            "{count:,} of the {which} table ({ids:list5})",
            count=len(ids),
            which=which,
            ids=ids.fillna("").tolist(),
        )
        for which, ids in (("first", ours), ("second", theirs))
        if len(ids)
    ]
    if not parts:
        return
    template = (
        "{matched:,} rows were joined. Those whose identifier is not in the other table were left "
        "out: {left_out}. If they should match, spell them alike."
    )
    warn(
        Finding(
            "rows not joined",
            template,
            [ours.name, theirs.name],
            matched=n_matched,
            left_out=parts[0] if len(parts) == 1 else parts[0] + " and " + parts[1],
            first=ours.tolist(),
            second=theirs.tolist(),
        )
    )


def _side_by_side(kept: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Both frames' columns. Of a name that they share, a mere copy in `added` is left out."""
    renamed = {}
    for name in kept.columns.intersection(added.columns):
        if kept[[name]].astype(object).equals(added[[name]].astype(object)):
            added = added.drop(columns=[name])
        else:
            renamed[name] = unused_name(f"{name}_first", {*kept.columns, *added.columns})
    if renamed:
        template = (
            "Both tables have {variables:list}, with different values. Those of the first table "
            "are now {names:list}."
        )
        warn(Finding("columns renamed", template, renamed, names=list(renamed.values())))
    both = [kept.rename(columns=renamed), added]
    return pd.concat([part.reset_index(drop=True) for part in both], axis=1).set_axis(kept.index)
