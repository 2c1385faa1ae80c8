"""Find the features of `screen` in a table, and read them a block at a time."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.check import name_variables, require_information
from survcca.data.sample import RowOptions, Sample
from survcca.data.spellings import level_doubts
from survcca.data.surv import Censored, Spec, Specs, as_specs
from survcca.data.wide import WideTable
from survcca.errors import DataError
from survcca.findings import first_of
from survcca.words import Message, listed, quoted


@dataclass(frozen=True, eq=False)
class Features:
    """The outcome and covariates as a sample, and where in the table the features are.

    `unordered` are the columns of text that came along because no features were named.
    """

    table: WideTable
    sample: Sample
    positions: Ints
    unordered: Ints
    indicators: dict[Hashable, pd.Index]

    def read(self, positions: Ints) -> Floats:
        """Only their ranks count, so the logarithm of zero is simply the lowest value."""
        return self.table.read(positions, self.sample.rows.positions, infinite=True)


def values_of(read: Callable[[Ints], Floats], first: Ints, second: Ints) -> Floats:
    """The columns at `first`, each times that at `second` unless that is -1. Each is read once."""
    products = second >= 0
    needed = np.union1d(first, second[products])
    columns = read(needed)
    values = columns[np.searchsorted(needed, first)]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        values[products] *= columns[np.searchsorted(needed, second[products])]
    return values


def find_features(
    table: WideTable, outcome: Spec, names: Specs | None, options: RowOptions
) -> Features:
    named, options = name_variables(table.columns, {"outcome": outcome}, options)
    if len(named["outcome"]) != 1:
        raise DataError(
            f"screen takes one outcome, not {len(named['outcome'])}. For a censored time pass "
            "Surv(time, event); for several outcomes, use max_pillai."
        )
    positions, unordered, indicators = _positions(table, names, table.columns_read(named, options))
    sample, frame = table.sample(named, options, positions, pairwise=True)
    require_information(frame, sample, sample.variables)
    if sample.nobs < 3 + sample.linear_df:
        raise DataError(
            f"Screening needs {3 + sample.linear_df} complete rows, and there are "
            f"{sample.nobs}. Add subjects{', or adjust for less' if sample.covariates else ''}."
        )
    doubts = [found for name, levels in indicators.items() for found in level_doubts(name, levels)]
    sample = replace(sample, findings=(*sample.findings, *first_of(doubts)))
    return Features(table, sample, positions, unordered, indicators)


def _positions(
    table: WideTable, features: Specs | None, taken: Ints
) -> tuple[Ints, Ints, dict[Hashable, pd.Index]]:
    if features is None:
        others = table.others(taken)
        unordered, indicators = table.text(others)
        if len(unordered) == len(others):
            raise DataError("There is no numeric column to screen besides the outcome; add some.")
        return np.setdiff1d(others, unordered), unordered, indicators
    names = as_specs(features, table.columns)
    if not names:
        raise DataError(
            Message("No features were given; name at least one, or leave {option.features} out.")
        )
    for name in names:
        if isinstance(name, Censored):
            raise DataError(
                f"Features must be a list of fully observed columns, and {name!r} is a censored "
                'time. Use corr, or max_pillai(method="spearman"), for several censored variables.'
            )
    positions = table.positions(names)
    if len(both := np.intersect1d(positions, taken)):
        raise DataError(
            Message(
                "{names} cannot be both a feature and part of the outcome, {option.adjust} or "
                "{option.weights}. Leave it out of the features.",
                names=listed(table.columns[both]),
            )
        )
    distinct, copies = np.unique(positions, return_counts=True)
    if copies.max() > 1:
        name = table.columns[distinct[copies.argmax()]]
        raise DataError(f"Variable {quoted(name)} is twice in the features; name it once.")
    return positions, positions[:0], table.text(positions)[1]
