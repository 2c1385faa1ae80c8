"""Further fits that a warning is worth: the number that its remedy gives, or that it is met."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survcca._support import Ints
from survcca.adjustment.settle import unsettled
from survcca.data.sample import Sample
from survcca.data.surv import Surv
from survcca.data.variable import Kind, Variable
from survcca.engine.settings import Settings
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding
from survcca.limits import is_quick
from survcca.matrix.diagnostics import ENTRY, THIN, Check, critical_z
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import find_procedure
from survcca.matrix.truncation import entry_and_exit
from survcca.words import Message

_MOST_COLUMNS = 40  # that entry is tested beside
_LEAST_EFFECT = 0.1  # a correlation; this much moves others by about 0.01
_NEW = "_survcca_"  # begins the names of the variables that are made here


def with_safer_value(finding: Finding, matrix: Matrix) -> Finding:
    """Add the estimate at ``horizon="auto"`` to the warning of a thin tail or a clipped value."""
    labels = matrix.sample.labels
    of_a_pair = matrix.size == 2 or finding.code == "clipped"
    if finding.code not in (THIN, "clipped") or not of_a_pair or not is_quick(matrix.engine.steps):
        return finding
    if not matrix.layout.censored or any(label not in labels for label in finding.variables):
        return finding
    i, j = (0, 1) if matrix.size == 2 else map(labels.index, finding.variables)
    try:
        safer = Matrix.of(matrix.sample, replace(matrix.settings, horizon="auto")).checked()
        value = float(safer.select(np.array([i, j])).values[0, 1])
    except DataError:
        return finding
    if not abs(value) < 1 or value == matrix.values[i, j]:
        return finding
    template = " With {option.horizon:auto}, the estimate is {value:.3f}."
    return finding.followed_by(Message(template, value=value), safer=value)


def given_the_columns(checks: Sequence[Check], sample: Sample) -> list[Check]:
    """The same checks, except that entry passes if the fit's own columns explain its effect."""
    return [
        check._replace(flagged=not _entry_is_explained(check, sample))
        if check.check == ENTRY and check.flagged
        else check
        for check in checks
    ]


def _entry_is_explained(check: Check, sample: Sample) -> bool:
    """Whether, given the plain columns, entry has no effect on the hazard that could matter.

    That is judged by the partial correlation of entry and the first exit, under proportional
    hazards. Columns that determine the entry leave nothing to test.
    """
    columns = [v for v in sample.variables if not v.is_time]
    if not 0 < len(columns) <= _MOST_COLUMNS:
        return False
    entries: Any = next(v.entry for v in sample.variables if v.label == check.variable)
    group = [
        v for v in sample.variables if v.entry is not None and np.array_equal(v.entry, entries)
    ]
    entry, exits, events = entry_and_exit(group)
    spec = Surv(f"{_NEW}exit", f"{_NEW}event", entry=f"{_NEW}entry")
    first_exit = replace(Variable.time(spec, exits, events), kind=Kind.DELAYED, entry=entry)
    variables = (Variable.plain(spec.entry, entry), first_exit, *columns)
    sets: dict[Hashable, Ints] = {"x": np.array([0]), "y": np.array([1])}
    pair = replace(sample, variables=variables, sets=sets, n_covariates=len(columns))
    pair = pair.take(np.flatnonzero(np.all([v.present for v in columns], axis=0)))
    try:
        fit = Matrix.of(
            unsettled(pair, "flexible"), Settings(find_procedure("cox", None))
        ).checked()
        value = fit.values[0, 1]
        error = np.sqrt(sum(part.variance[0] for part in fit.upper_influence()))
    except UndefinedError as fault:
        return fault.variables == (spec.entry,)  # which the columns determine
    except DataError:
        return False
    return bool(abs(value) < max(critical_z(1) * error, _LEAST_EFFECT))
