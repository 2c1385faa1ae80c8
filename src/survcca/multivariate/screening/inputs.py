"""Check what `screen` is given, without reading more than a block of features at a time."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.data.columns import refuse_rows
from survcca.data.sample import Sample, check_frame
from survcca.data.surv import Surv, as_specs, columns_of
from survcca.data.wide import WideTable, open_wide
from survcca.errors import DataError, listed, quoted


@dataclass(frozen=True, eq=False)
class Inputs:
    """The outcome and covariates as a sample, and where in the table the features are.

    `unordered` are the columns of text that came along because no features were named.
    """

    table: WideTable
    sample: Sample
    features: Ints
    unordered: Ints

    def read(self, positions: Ints) -> Floats:
        return self.table.read(positions, self.sample.rows)


def check_inputs(
    data: Any, outcome: Any, features: Any, *, adjust: Any, weights: Hashable | None, missing: str
) -> Inputs:
    table = open_wide(data)
    outcomes = as_specs(outcome, table.columns)
    if len(outcomes) != 1:
        raise DataError(
            f"screen takes one outcome, not {len(outcomes)}. For a censored time pass "
            "Surv(time, event); for several outcomes, use max_pillai."
        )
    specs = outcomes + as_specs(adjust, table.columns)
    names = [name for spec in specs for name in columns_of(spec)]
    if weights is not None and isinstance(weights, Hashable):
        names.append(weights)
    taken = table.positions(list(dict.fromkeys(names)))
    frame = table.frame(taken)

    def check(rows: Ints | slice) -> Sample:
        return check_frame(
            frame.iloc[rows],
            {"outcome": outcomes},
            adjust=adjust if adjust is None else specs[1:],
            weights=weights,
            missing="drop" if missing == "pairwise" else missing,
            missing_choices=("pairwise", "drop", "raise"),
        )

    sample = check(slice(None))
    inputs = Inputs(table, sample, *_find_features(table, features, taken))
    if missing != "pairwise":
        whole, n_missing = _complete_rows(inputs, refuse=missing == "raise")
        if n_missing:
            complete = sample.rows[whole]
            try:
                kept = check(complete)
            except DataError as error:
                raise _too_incomplete(int(sample.counts @ whole), n_missing) from error
            sample = replace(
                kept,
                rows=complete,
                n_dropped=sample.n_dropped + sample.nobs - kept.nobs,
                n_missing=sample.n_missing | n_missing,
                groupings=sample.groupings,
            )
    if sample.nobs < 3 + sample.n_covariates:
        raise DataError(
            f"Screening needs {3 + sample.n_covariates} complete rows, and there are "
            f"{sample.nobs}. Add subjects{', or adjust for less' if sample.covariates else ''}."
        )
    return replace(inputs, sample=sample)


def _find_features(table: WideTable, features: Any, taken: Ints) -> tuple[Ints, Ints]:
    if features is None:
        others = table.others(taken)
        unordered = table.unordered(others)
        if len(unordered) == len(others):
            raise DataError("There is no numeric column to screen besides the outcome; add some.")
        return np.setdiff1d(others, unordered), unordered
    names = as_specs(features, table.columns)
    if not names:
        raise DataError("No features were given; name at least one, or leave features= out.")
    for name in names:
        if isinstance(name, Surv):
            raise DataError(
                f"Features must be a list of fully observed columns, and {name!r} is a censored "
                'time. Use corr, or max_pillai(method="spearman"), for several censored variables.'
            )
    positions = table.positions(names)
    if len(both := np.intersect1d(positions, taken)):
        raise DataError(
            f"{listed(table.columns[both])} cannot be both a feature and part of the outcome, "
            "adjust= or weights=. Leave it out of the features."
        )
    distinct, copies = np.unique(positions, return_counts=True)
    if copies.max() > 1:
        name = table.columns[distinct[copies.argmax()]]
        raise DataError(f"Variable {quoted(name)} is twice in the features; name it once.")
    return positions, positions[:0]


def _complete_rows(inputs: Inputs, *, refuse: bool) -> tuple[Bools, dict[Hashable, int]]:
    """Which of the sample's rows hold every feature, and how many subjects each feature lacks."""
    table, sample = inputs.table, inputs.sample
    complete, n_missing = np.ones(len(sample.rows), bool), {}
    for block in table.blocks(len(inputs.features)):
        positions = inputs.features[block]
        gaps = np.isnan(inputs.read(positions))
        complete &= ~gaps.any(axis=0)
        for k in np.flatnonzero(gaps.any(axis=1)):
            if refuse:
                column = table.frame(positions[k : k + 1]).iloc[sample.rows, 0]
                way_out = 'Fill it in, or pass missing="pairwise" to use the rows that have it.'
                refuse_rows(column, gaps[k], "a missing value", way_out)
            n_missing[table.columns[positions[k]]] = int(sample.counts @ gaps[k])
    return complete, n_missing


def _too_incomplete(nobs: int, n_missing: dict[Hashable, int]) -> DataError:
    worst = sorted(n_missing, key=lambda name: -n_missing[name])
    return DataError(
        f"The {nobs} rows that hold every feature are too few, or too alike, to screen; values are "
        f'missing in {listed(worst)}. Pass missing="pairwise" to use all the values there are.'
    )
