"""The one check of a frame that every analysis shares."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints, lazy
from survcca.data.clusters import Groupings
from survcca.data.columns import distinct_values, read_counts, refuse_rows, require_frame
from survcca.data.surv import Spec, Surv, as_specs, columns_of, label_of
from survcca.data.variable import Variable, merge_close_times, read_variable, why_uninformative
from survcca.errors import DataError, check_choice, listed, quoted
from survcca.limits import require_memory

ADJUST = "adjust"


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that an analysis uses, as arrays that the caller's frame does not share.

    Attributes
    ----------
    variables : The variables of each set in turn, then the covariates.
    sets : For each set, the positions of its variables.
    n_covariates : How many of the last variables are to be partialled out.
    counts : How many subjects each row stands for.
    rows : The positions of the rows in the caller's frame.
    n_dropped : Subjects left out for missing values.
    n_missing : Missing values by variable, before any row was dropped.
    """

    variables: tuple[Variable, ...]
    sets: dict[Hashable, Ints]
    n_covariates: int
    counts: Floats
    rows: Ints
    n_dropped: int
    n_missing: dict[Hashable, int]
    groupings: Groupings

    @lazy
    def nobs(self) -> int:
        return int(self.counts.sum())

    @property
    def labels(self) -> list[Hashable]:
        """The labels of the analysed variables, without the covariates."""
        return [v.label for v in self.variables[: len(self.variables) - self.n_covariates]]

    @property
    def covariates(self) -> tuple[Variable, ...]:
        return self.variables[len(self.variables) - self.n_covariates :]

    @property
    def index(self) -> pd.Index:
        """The caller's labels of the rows used."""
        return self.groupings.index[self.rows]

    def set_labels(self, name: Hashable) -> list[Hashable]:
        return [self.variables[position].label for position in self.sets[name]]

    def clusters(self, cluster: Any) -> Ints | None:
        """The cluster number of each row, or None without `cluster`."""
        return None if cluster is None else self.groupings.clusters(cluster, self.rows)

    def expanded(self) -> Sample:
        """The same sample with one row per subject."""
        if (self.counts == 1).all():
            return self
        require_memory(
            4 * self.nobs * len(self.variables),
            f"Writing out the {self.nobs:,} subjects that the weights stand for",
            "Use the analytic standard errors and tests, which need no such copy.",
        )
        rows = np.repeat(np.arange(len(self.counts)), self.counts.astype(np.int64))
        variables = tuple(variable.take(rows) for variable in self.variables)
        return replace(self, variables=variables, counts=np.ones(len(rows)), rows=self.rows[rows])

    def read_like(self, data: Any) -> list[Variable]:
        """The same variables from new data: every row, with ordered categories coded as here."""
        frame = require_frame(data)
        return merge_close_times(
            [read_variable(frame, v.spec, v.categories) for v in self.variables]
        )


def check_frame(
    data: Any,
    sets: Mapping[Hashable, Any],
    *,
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
    missing_choices: Collection[str] = ("drop", "raise"),
) -> Sample:
    """Check a frame and the variables named in `sets`, and return the rows to analyse."""
    frame = require_frame(data)
    check_choice("missing", missing, missing_choices)
    named = {name: as_specs(members, frame.columns) for name, members in sets.items()}
    covariates = as_specs(adjust, frame.columns)
    check_roles([*named.items(), (ADJUST, covariates)])
    specs = [spec for members in named.values() for spec in members] + covariates
    require_memory(
        2 * len(frame) * len(specs),
        f"Reading {len(specs):,} variables of {len(frame):,} rows",
        "Analyse fewer columns at a time.",
    )
    variables = [read_variable(frame, spec) for spec in specs]
    counts = np.ones(len(frame)) if weights is None else read_counts(frame, weights)

    wanted = counts != 0
    size = np.where(np.isnan(counts), 1, counts)
    gaps: dict[Hashable, Bools] = {
        v.label: ~v.present & wanted for v in variables if not v.complete
    }
    required = {v.label for v in variables[-len(covariates) :]} if covariates else set()
    if weights is not None:
        gaps[weights] = gaps.get(weights, False) | np.isnan(counts)
        required.add(weights)
    gaps = {label: gap for label, gap in gaps.items() if gap.any()}
    if gaps and missing == "raise":
        refuse_missing(frame, [*specs, weights], wanted)
    keep = wanted.copy()
    for label, gap in gaps.items():
        if missing != "pairwise" or label in required:
            keep &= ~gap
    n_missing = {label: int(size[gap].sum()) for label, gap in gaps.items()}
    require_rows(int(size[keep].sum()), n_missing, weights)

    if not keep.all():
        variables = [variable.take(keep) for variable in variables]
    variables = merge_close_times(variables)
    for variable in variables:
        require_information(frame, variable, rows_dropped=not keep.all())
    ends = np.cumsum([len(members) for members in named.values()])
    return Sample(
        variables=tuple(variables),
        sets={n: np.arange(end - len(named[n]), end) for n, end in zip(named, ends, strict=True)},
        n_covariates=len(covariates),
        counts=counts[keep],
        rows=np.flatnonzero(keep),
        n_dropped=int(size[wanted & ~keep].sum()),
        n_missing=n_missing,
        groupings=Groupings.of(frame),
    )


def check_roles(groups: Sequence[tuple[Hashable, list[Spec]]]) -> None:
    """Every set has a variable, and no variable or label appears twice."""
    for name, members in groups[:-1]:
        if not members:
            raise DataError(f"No variables were given for {quoted(name)}; name at least one.")
    sources: dict[Spec, Hashable] = {}
    labels = set()
    for name, members in groups:
        for spec in members:
            label = label_of(spec)
            source = replace(spec, name=None) if isinstance(spec, Surv) else spec
            if source in sources:
                first = sources[source]
                where = f"twice in {name}" if first == name else f"in both {first} and {name}"
                raise DataError(f"Variable {quoted(label)} is {where}; name it once.")
            if label in labels:
                raise DataError(
                    f"Two variables would both be labelled {quoted(label)}. Drop one, or tell "
                    "them apart with Surv(..., name=)."
                )
            sources[source] = name
            labels.add(label)


def refuse_missing(frame: pd.DataFrame, specs: Sequence[Spec | None], wanted: Bools) -> None:
    for name in (name for spec in specs if spec is not None for name in columns_of(spec)):
        absent = frame[name].isna().to_numpy() | (frame[name] != frame[name]).fillna(True)
        way_out = 'Fill it in, or pass missing="drop" to leave such rows out.'
        refuse_rows(frame[name], np.asarray(absent, bool) & wanted, "a missing value", way_out)


def require_rows(nobs: int, n_missing: Mapping[Hashable, int], weights: Hashable | None) -> None:
    if nobs >= 2:
        return
    message = f"At least 2 complete rows are needed, and there {'is 1' if nobs else 'are none'}."
    if n_missing:
        worst = sorted(n_missing, key=lambda label: -n_missing[label])
        message += f" Values are missing in {listed(worst)}; leave out the emptiest variables."
    elif weights is not None:
        message += f" Check the counts in {quoted(weights)}."
    raise DataError(message)


def require_information(frame: pd.DataFrame, variable: Variable, *, rows_dropped: bool) -> None:
    fault = why_uninformative(variable)
    if fault is None:
        return
    way_out = "Leave it out"
    if isinstance(variable.spec, Surv) and not variable.observed.any():
        status = variable.spec.status
        held = listed(distinct_values(frame[status]))
        way_out = f"Column {quoted(status)} holds {held}: check event_value=, or leave it out"
    where = " in the rows used" if rows_dropped else ""
    raise DataError(f"Variable {quoted(variable.label)} {fault}{where}. {way_out}.")
