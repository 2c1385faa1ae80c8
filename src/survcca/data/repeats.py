"""Notice subjects who have several rows, whatever the column that names them is called."""

import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from survcca._support import Floats, Ints
from survcca.data.columns import UNHASHABLE
from survcca.data.identifiers import identifiers, named_as, subjects_of
from survcca.data.roles import roles_of
from survcca.data.rows import Rows
from survcca.data.surv import columns_of
from survcca.data.variable import Variable
from survcca.findings import Finding
from survcca.words import Message

_MOST_VARIABLES = 10
_FEWEST_SUBJECTS = 5
_AGREEING = 0.9  # the share of a subject's later rows that repeat a value of the first
_EVIDENCE = np.log(1e4)  # minus the log of the chance that unrelated rows would agree as well
_COPY = 0.9  # the rank correlation beyond which a column of numbers restates a variable


def repeated_subjects(
    frame: pd.DataFrame, variables: Sequence[Variable], rows: Rows
) -> list[Finding]:
    """A column that is named as an identifier and repeats, or whose rows repeat the outcome.

    `variables` hold the `rows`. Clusters that keep each subject's rows together allow for this.
    """
    chosen = sorted(variables, key=lambda variable: not variable.is_time)[:_MOST_VARIABLES]
    analysed = {name for variable in chosen for name in columns_of(variable.spec)}
    fewest = _fewest_values(chosen) if chosen else len(rows)
    every_row = len(rows) == len(frame)
    for column in identifiers(frame, any_name=fewest < len(rows)):
        is_named = "subject" in roles_of(column.name)
        if column.name in analysed and not is_named:
            continue
        labels = column.array if every_row else column.array[rows.positions]
        if not is_named and _too_few_labels(labels, fewest):
            continue
        ids = pd.Series(labels, name=column.name)
        subject = subjects_of(ids)
        if subject is None or subject.max() + 1 < _FEWEST_SUBJECTS:
            continue
        later, first = _later_and_first(subject)
        if rows.clusters is not None and (rows.clusters[later] == rows.clusters[first]).all():
            continue
        by_name = is_named and not _numbered_by_site(frame, rows, ids)
        if by_name or (chosen and _repeat_their_values(ids, chosen, later, first)):
            return [_repeated(ids, len(later), bool(column.isna().any()))]
    return []


def _later_and_first(subject: Ints) -> tuple[Ints, Ints]:
    """The rows that are not the first of their subject, and for each of them that first row."""
    labelled = np.flatnonzero(subject >= 0)
    first_rows = labelled[np.unique(subject[labelled], return_index=True)[1]]
    first = first_rows[subject[labelled]]
    return labelled[labelled != first], first[labelled != first]


def _fewest_values(variables: Sequence[Variable]) -> int:
    """How many subjects there are at the least, if their rows repeat a time or all the values."""
    times = [variable for variable in variables if variable.is_time]
    if times:
        return min(len(np.unique(variable.low)) for variable in times)
    return max(len(np.unique(variable.low)) for variable in variables)


def _too_few_labels(labels: Any, fewest: int) -> bool:
    """Whether a column has far fewer values than an identifier would. It spares a closer look."""
    try:
        return bool(len(labels.unique()) + (1 - _AGREEING) * len(labels) < fewest)
    except UNHASHABLE:
        return True


def _numbered_by_site(frame: pd.DataFrame, rows: Rows, ids: pd.Series) -> bool:
    """Whether the labels repeat only because each trial or centre counts its subjects afresh."""
    for position in named_as(frame.columns, "site"):
        site = frame.iloc[rows.positions, position]
        pairs = pd.DataFrame({"site": site.astype(str).array, "id": ids.astype(str).array})
        if not pairs.duplicated().any():
            return True
    return False


def _repeat_their_values(
    ids: pd.Series, variables: Sequence[Variable], later: Ints, first: Ints
) -> bool:
    """Whether the rows of a label share a time, or without times all values, beyond chance."""
    agreeing = {v: agreement for v in variables if (agreement := _agreement(v, later, first))}
    has_times = variables[0].is_time
    if has_times and not any(variable.is_time for variable in agreeing):
        return False
    if not has_times and len(agreeing) < len(variables):
        return False
    evidence = 0.0
    chances = []
    for variable, (share, count) in agreeing.items():
        if _restates(ids, variable.low, later):
            continue
        values = np.delete(variable.low, later)
        copies = np.unique(values[~np.isnan(values)], return_counts=True)[1]
        chance = float(((copies / copies.sum()) ** 2).sum()) if len(copies) else 1.0
        if chance < share:
            # Chernoff's bound on the binomial tail.
            evidence += count * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance))
            chances.append(chance)
    # A few coarse variables may well be groupings of the column itself.
    return evidence > _EVIDENCE and (has_times or min(chances) < 0.1)


def _agreement(variable: Variable, later: Ints, first: Ints) -> tuple[float, int] | None:
    """The share of later rows that repeat the first, and their number; None unless most do."""
    both = variable.present[later] & variable.present[first]
    later, first = later[both], first[both]
    same = variable.low[later] == variable.low[first]
    same &= variable.high[later] == variable.high[first]
    # The day of entry fixes the times of all who are still followed, but not those of the events.
    with_event = variable.ended[later] | variable.ended[first]
    if not len(same) or same.mean() < _AGREEING:
        return None
    if with_event.any() and same[with_event].mean() < _AGREEING:
        return None
    return float(same.mean()), len(same)


def _restates(ids: pd.Series, values: Floats, later: Ints) -> bool:
    """Whether labels that are numbers equal a variable, or rise or fall with it, where they repeat.

    So does the same time in months, or another time that is censored on the same day.
    """
    numbers = pd.to_numeric(ids.iloc[later].astype(object), errors="coerce").astype(np.float64)
    pairs = pd.DataFrame({"label": numbers.to_numpy(), "value": values[later]}).drop_duplicates()
    if (pairs["label"] == pairs["value"]).mean() > 0.5:
        return True
    return len(pairs) > 2 and bool(abs(pairs.corr("spearman").to_numpy()[0, 1]) > _COPY)


def _repeated(ids: pd.Series, n_extra: int, has_gaps: bool) -> Finding:
    name = ids.name
    one_row = Message(
        "data.groupby({name!r}).head(1)",
        command_line="--first-row {typed}",
        name=name,
        typed=shlex.quote(str(name)),
    )
    cluster = Message(
        "cluster={name!r}",
        command_line="--cluster {typed}",
        name=name,
        typed=shlex.quote(str(name)),
    )
    template = (
        "The {rows:,} rows are of {subjects:,} subjects in {variables[0]!r}, but each row was "
        "counted as a subject, so the intervals and p-values are too small. {first} one row a "
        "subject, as with {one_row}. Or, in an analysis that takes clusters, keep them all with "
        "{cluster}."
    )
    return Finding(
        "repeated subjects",
        template,
        [name],
        rows=len(ids),
        subjects=len(ids) - n_extra,
        first="Give every row a label, and keep" if has_gaps else "Keep",
        one_row=one_row,
        cluster=cluster,
    )
