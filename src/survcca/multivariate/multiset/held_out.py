"""Repeated cross-validation of the correlations between the variates (Langworthy, table 5.17)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.multivariate.multiset.algebra import mean_between, variate_correlations
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.validation import Folds, finite_mean
from survcca.report.content import Report, Table
from survcca.report.labels import check_component, component_index, label_index, square_frame
from survcca.result import Result


def set_pairs(names: Sequence[Hashable], count: int) -> tuple[Any, pd.MultiIndex]:
    """Where each pair of sets is in an array of components × sets × sets, and their index."""
    upper = np.triu_indices(len(names), 1)
    sides = [label_index([names[k] for k in side.tolist()] * count) for side in upper]
    numbers = np.repeat(np.arange(1, count + 1), len(upper[0]))
    index = pd.MultiIndex.from_arrays([numbers, *sides], names=["component", "set", "other"])
    return (slice(None), *upper), index


def held_out_correlations(training: MultisetModel, held_out: Floats) -> Floats:
    """The signs come from the training rows alone, so that noise averages to zero."""
    return variate_correlations(held_out, training.solution.weights, training.edges)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeldOutCorrelations(Result):
    """The correlations between the sets' variates in subjects who were not used to fit them.

    Attributes
    ----------
    mean_correlations, correlations : Series
        By component, the mean over the pairs of sets.
    """

    names: tuple[Hashable, ...]
    fitted: Floats
    folds: Folds
    facts: tuple[tuple[str, str], ...]

    _exported = ("mean_correlations", "to_frame")

    @property
    def _means(self) -> Floats:
        return finite_mean(self.folds.values, axis=(0, 1))

    @property
    def mean_correlations(self) -> pd.Series:
        index = component_index(len(self.fitted))
        return pd.Series(mean_between(self._means), index, name="mean_correlation")

    correlations = mean_correlations

    def variate_correlations(self, component: int = 1) -> pd.DataFrame:
        """Sets × sets, averaged over all the held-out folds."""
        position = check_component(component, len(self.fitted)) - 1
        return square_frame(self._means[position], self.names, "set")

    def to_frame(self) -> pd.DataFrame:
        """For each component and pair of sets: ``fitted``, ``held_out`` and ``fold_spread``."""
        spread = np.nanstd(self.folds.values, axis=(0, 1), ddof=1)
        columns = {"fitted": self.fitted, "held_out": self._means, "fold_spread": spread}
        where, index = set_pairs(self.names, len(self.fitted))
        return pd.DataFrame({name: v[where].ravel() for name, v in columns.items()}, index)

    def report(self, alpha: float = 0.05) -> Report:
        facts = [*self.facts, ("Held out by", self.folds.text)]
        tables = [Table("Correlations between the variates", self.to_frame())]
        note = "fold_spread is the standard deviation from fold to fold, not a standard error."
        return Report("Cross-validated correlations", facts, tables, [note], self.findings)
