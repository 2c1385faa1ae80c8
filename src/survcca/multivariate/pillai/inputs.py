"""Read two wide sets of variables into standardised matrices."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.clusters import Groupings
from survcca.data.columns import read_counts, require_frame
from survcca.data.sample import (
    ADJUST,
    Sample,
    check_roles,
    refuse_missing,
    require_information,
    require_rows,
)
from survcca.data.surv import Spec, Surv, as_specs, label_of
from survcca.data.variable import (
    SAME_TIME,
    Variable,
    merge_close_times,
    read_variable,
    why_uninformative,
)
from survcca.data.wide import FrameTable
from survcca.errors import DataError, check_choice, quoted
from survcca.limits import require_memory
from survcca.multivariate.pillai.search import COLLINEAR, Sparsity, X, Y
from survcca.survival.rank_scores import rank_scores

# The data as read, as standardised, and as innovations on each of two workers.
_COPIES = 4


@dataclass(frozen=True, eq=False)
class Sets:
    """The variables of x and y that can be searched.

    Attributes
    ----------
    values : One row per subject; each column has mean zero and variance one.
    sizes : How many variables were named, whether scored or not.
    rows : The rows sorted by their values, so that a seed ignores the order of the frame.
    sample : The counts of rows, with the `Surv`s and the covariates as its only variables.
    """

    values: tuple[Floats, Floats]
    labels: tuple[list[Hashable], list[Hashable]]
    sizes: Sparsity
    rows: Ints
    not_scored: dict[Hashable, str]
    sample: Sample

    def within(self, sparsity: Sparsity) -> Sparsity:
        """`sparsity`, or as much of it as there are variables."""
        return min(sparsity[X], len(self.labels[X])), min(sparsity[Y], len(self.labels[Y]))


def read_sets(
    data: Any, x: Any, y: Any, *, method: str, adjust: Any, weights: Hashable | None, missing: str
) -> Sets:
    """Check the frame as `check_frame` does, but set aside the variables that do not vary."""
    frame = require_frame(data)
    check_choice("missing", missing, ("drop", "raise"))
    x, y, covariates = (as_specs(members, frame.columns) for members in (x, y, adjust))
    check_roles([("x", x), ("y", y), (ADJUST, covariates)])
    specs, size = [*x, *y, *covariates], len(x) + len(y)
    counts = np.ones(len(frame)) if weights is None else read_counts(frame, weights)
    subjects = max(len(frame), int(np.nansum(counts)))
    require_memory(
        _COPIES * subjects * len(specs),
        f"Searching {size:,} variables of {subjects:,} subjects",
        "Keep fewer, by a rule that does not look across the sets (the most variable, say).",
    )
    values, singles = _read(frame, specs, size)
    sample = _complete_rows(frame, specs, values, singles, counts, weights, missing)
    sample = replace(sample, n_covariates=len(covariates))
    for covariate in sample.covariates:
        require_information(frame, covariate, rows_dropped=sample.n_dropped > 0)
    if len(sample.rows) < len(frame):
        values = values[:, sample.rows]
    variables = dict(zip(singles, sample.variables, strict=True))
    faults = _score(values, specs, variables, sample.counts, method)
    if sample.nobs > len(sample.rows):
        values = np.repeat(values, sample.counts.astype(np.int64), axis=1)
    rows = _sorted_rows(values, np.delete(np.arange(len(specs)), list(faults)))
    _standardise(values)
    if covariates:
        faults = _partial_out(values[:size], values[size:]) | faults

    labels = [label_of(spec) for spec in specs]
    kept = []
    for name, members in (("x", range(len(x))), ("y", range(len(x), size))):
        kept.append([k for k in members if k not in faults])
        if not kept[-1]:
            first = members[0]
            if first in variables:
                require_information(frame, variables[first], rows_dropped=sample.n_dropped > 0)
            raise DataError(
                f"Variable {quoted(labels[first])} {faults[first]}, and {name} has no other that "
                "can be used. Name variables that vary in the rows used."
            )
    return Sets(
        values=(_by_subject(values, kept[X]), _by_subject(values, kept[Y])),
        labels=([labels[k] for k in kept[X]], [labels[k] for k in kept[Y]]),
        sizes=(len(x), len(y)),
        rows=rows,
        not_scored={labels[k]: faults[k] for k in sorted(faults)},
        sample=sample,
    )


def _read(
    frame: pd.DataFrame, specs: Sequence[Spec], size: int
) -> tuple[Floats, dict[int, Variable]]:
    """One row of values per variable; and, by position, the `Surv`s and the covariates."""
    singles = {
        k: read_variable(frame, spec)
        for k, spec in enumerate(specs)
        if k >= size or isinstance(spec, Surv)
    }
    plain = [k for k in range(size) if k not in singles]
    table = FrameTable(frame)
    positions = table.positions([specs[k] for k in plain])
    values = np.empty((len(specs), len(frame)))
    for block in table.blocks(len(plain)):
        values[plain[block]] = table.read(positions[block])
    for k, variable in singles.items():
        values[k] = variable.values
    return values, singles


def _complete_rows(
    frame: pd.DataFrame,
    specs: Sequence[Spec],
    values: Floats,
    singles: dict[int, Variable],
    counts: Floats,
    weights: Hashable | None,
    missing: str,
) -> Sample:
    wanted, unknown = counts != 0, np.isnan(counts)
    size = np.where(unknown, 1, counts)
    gaps = np.isnan(values) & wanted
    incomplete = np.flatnonzero(gaps.any(axis=1)).tolist()
    n_missing = {label_of(specs[k]): int(size @ gaps[k]) for k in incomplete}
    if unknown.any():
        n_missing[weights] = int(unknown.sum())
    if n_missing and missing == "raise":
        refuse_missing(frame, [*(specs[k] for k in incomplete), weights], wanted)
    keep = wanted & ~unknown & ~gaps[incomplete].any(axis=0)
    require_rows(int(size[keep].sum()), n_missing, weights)
    variables = merge_close_times([variable.take(keep) for variable in singles.values()])
    return Sample(
        variables=tuple(variables),
        sets={},
        n_covariates=0,
        counts=counts[keep],
        rows=np.flatnonzero(keep),
        n_dropped=int(size[wanted & ~keep].sum()),
        n_missing=n_missing,
        groupings=Groupings.of(frame.iloc[:, :0]),
    )


def _score(
    values: Floats,
    specs: Sequence[Spec],
    variables: dict[int, Variable],
    counts: Floats,
    method: str,
) -> dict[int, str]:
    """Put what `method` correlates in place of the values; return why some cannot be scored."""
    observed = np.ones(len(counts), bool)
    low, high = values.min(axis=1), values.max(axis=1)
    doubtful = set(np.flatnonzero(high - low <= SAME_TIME * np.abs(high)).tolist()) | set(variables)
    faults = {}
    for k in range(len(specs)) if method == "spearman" else sorted(doubtful):
        variable = variables.get(k) or Variable(specs[k], values[k], observed)
        if k in doubtful and (fault := why_uninformative(variable)):
            faults[k], values[k] = fault, 0.0
        elif method == "spearman":
            values[k] = rank_scores(variable, counts)
        elif not variable.observed.all():
            raise DataError(
                f"Variable {quoted(variable.label)} has censored times, which "
                'method="pearson" would take for events. Pass method="spearman".'
            )
    return faults


def _sorted_rows(values: Floats, keys: Ints) -> Ints:
    """The subjects sorted by as many of the variables as it takes to tell them apart."""
    count = 1
    while len(keys):
        leading = values[keys[:count]]
        order = np.lexsort(leading[::-1])
        if count >= len(keys) or np.diff(leading[:, order]).any(axis=0).all():
            return order
        count *= 8
    return np.arange(values.shape[1])


def _standardise(values: Floats) -> None:
    values -= values.mean(axis=1, keepdims=True)
    reach = np.maximum(values.max(axis=1), -values.min(axis=1))  # squares could overflow
    values /= np.where(reach > 0, reach, 1)[:, None]
    spread = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])
    values /= np.where(spread > 0, spread, 1)[:, None]


def _partial_out(values: Floats, covariates: Floats) -> dict[int, str]:
    """Replace the values by their standardised residuals; return those that have none."""
    _, singular, basis = np.linalg.svd(covariates, full_matrices=False)
    basis = basis[singular**2 > COLLINEAR * values.shape[1]]
    values -= (values @ basis.T) @ basis
    gone = np.einsum("ij,ij->i", values, values) <= COLLINEAR * values.shape[1]
    _standardise(values)
    return dict.fromkeys(np.flatnonzero(gone).tolist(), "is explained wholly by the covariates")


def _by_subject(values: Floats, kept: list[int]) -> Floats:
    contiguous = kept[-1] - kept[0] + 1 == len(kept)
    return (values[kept[0] : kept[-1] + 1] if contiguous else values[kept]).T.copy()
