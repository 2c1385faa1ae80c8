"""Refuse sets whose correlations would be an artefact: too wide, or collinear."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf

from survcca._support import PERFECT, SINGULAR, Floats, Ints
from survcca.data.columns import by_name
from survcca.data.sample import Sample
from survcca.errors import DataError, UndefinedError, check_count, is_penalty
from survcca.findings import Finding
from survcca.matrix.matrix import Matrix
from survcca.words import Message, listed, quoted

WAYS_OUT = Message(
    "Pass ridge=, reduce each set with multiset_cca(ranks=), or use max_pillai().",
    command_line="Pass --ridge, reduce each set with survcca multiset --ranks, or use survcca "
    "max-pillai.",
)


def free_rows(sample: Sample, enough: int) -> int:
    """The distinct rows less the covariates, or any number above `enough` if there are more."""
    enough += sample.linear_df
    for stop in (4 * enough + 4, None):
        head = [part[:stop] for v in sample.variables for part in (v.low, v.high)]
        distinct = len({row.tobytes() for row in np.array(head, np.float64).T + 0.0})
        if distinct > enough:
            break
    return distinct - sample.linear_df


def require_narrow(widths: Sequence[int], ridge: Sequence[float], rows: int) -> None:
    """With as many variables as rows, some combination is perfectly correlated by chance."""
    width = any(ridge) + sum(w for w, penalty in zip(widths, ridge, strict=True) if penalty == 0)
    what = "The sets without a ridge and one other column are" if any(ridge) else "The sets hold"
    if width >= rows:
        raise DataError(
            f"{what} {width} variables, and the data have only {rows} distinct rows (less one per "
            f"covariate), so a correlation of 1 would arise by chance alone. " + WAYS_OUT
        )


def dependent_columns(block: Floats) -> Ints:
    """The variables in an exact linear dependence; none if there is none."""
    values, vectors = np.linalg.eigh(block)
    null = vectors[:, np.abs(values) <= SINGULAR]
    perfect = (np.abs(block) >= PERFECT).sum(axis=0) > 1
    return np.flatnonzero((np.abs(null) > 1e-6).any(axis=1) | perfect)


def is_well_posed(matrix: Floats) -> bool:
    """A quick check that a correlation matrix has no NaN, and is far from singular."""
    root, failed = dpotrf(matrix, clean=False)
    return not failed and bool(root.diagonal().min() > 1e-3)


def require_independent(block: Floats, name: Hashable, labels: Sequence[Hashable]) -> None:
    """Refuse a set with a redundant variable."""
    if is_well_posed(block):
        return
    involved = dependent_columns(block)
    if len(involved):
        names = listed(labels[k] for k in involved)
        raise UndefinedError(
            f"in set {quoted(name)}, the columns {names} are collinear",
            Message("Drop one of them, or pass {option.ridge}."),
        )


def require_independent_set(matrix: Matrix, name: Hashable) -> None:
    """`require_independent`, before the latent map or a repair can hide the dependence."""
    sample = matrix.sample
    where, labels = np.ix_(sample.sets[name], sample.sets[name]), sample.set_labels(name)
    require_independent(matrix.engine.defined()[where], name, labels)
    if matrix.adjusted:
        require_independent(matrix.values[where], name, labels)


def repair_findings(matrix: Matrix) -> list[Finding]:
    """The repair, if there was one, and any collinear columns that could have called for it."""
    change, sample = matrix.repaired[1], matrix.sample
    if change is None:
        return []
    found = [change.finding]
    for name, positions in sample.sets.items():
        plain = [sample.variables[k] for k in positions if sample.variables[k].observed.all()]
        plain = [variable for variable in plain if variable.complete]
        if 1 < len(plain) < len(sample.rows) - 1:
            values = np.array([v.values / np.abs(v.values).max() for v in plain])
            involved = [plain[k].label for k in dependent_columns(np.corrcoef(values))]
            if involved:
                template = (
                    "In set {name!r}, the values of {variables:list} are collinear, which the "
                    "repair does not cure. Drop one of them."
                )
                found.append(Finding("collinear", template, involved, name=name))
    return found


def component_count(n_components: Any, most: int) -> int:
    """The number of components to keep."""
    if n_components is None:
        return most
    if check_count("n_components", n_components) > most:
        raise DataError(f"n_components={n_components} is too many: the maximum here is {most}.")
    return int(n_components)


def read_ridge(ridge: Any, names: Collection[Hashable]) -> tuple[float, ...]:
    """A penalty for each set, from one number, a pair or a dict. One left out has none."""
    ridge = ridge.tolist() if isinstance(ridge, np.ndarray) else ridge
    if (given := by_name("ridge", ridge, names)) is not None:
        values = [given.get(name, 0) for name in names]
    elif isinstance(ridge, list | tuple) and len(ridge) == len(names) == 2:
        values = list(ridge)
    else:
        values = [ridge] * len(names)
    if not all(map(is_penalty, values)):
        raise DataError(
            'ridge must be a number from 0, a pair, a dict by set name, or "cv"; got '
            f"{quoted(ridge)}."
        )
    return tuple(map(float, values))
