"""Put subjects on the scale that a matrix describes, from tables that hold no subject's row."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.variable import Variable


class ScoreTable(Protocol):
    """What a fit knows of one variable's distribution."""

    def scores(self, variable: Variable) -> Floats:
        """The standard score of each row of `variable`; NaN where it is missing."""


Tables = Mapping[tuple[float, ...], Sequence[ScoreTable]]
"""For each stratum, by its covariates' values, a table for each row of an engine's matrix.
Without strata the one key is the empty tuple."""


@dataclass(frozen=True, eq=False)
class Scorer:
    """Standard scores of a fit's variables, with the covariates regressed out.

    Attributes
    ----------
    variables : The variables and covariates with no rows. They say how new data are read.
    sets : For each set, the positions of its variables.
    by : The positions of the covariates that form strata.
    tables : See `Tables`.
    slopes : Of each variable's score on those of the other covariates: covariates × variables.
    scales : What each variable's residual is divided by. It is negative for one held negated.
    """

    variables: tuple[Variable, ...]
    sets: Mapping[Hashable, Ints]
    by: tuple[int, ...]
    tables: Tables
    slopes: Floats
    scales: Floats

    def scores(self, variables: Sequence[Variable]) -> Floats:
        """Rows × variables; NaN where a value is missing, or in a stratum that the fit never saw.

        They are z-scores for Pearson and normal scores otherwise. A censored time gets its
        expected score beyond the censoring point.
        """
        scores = self._unadjusted(variables)
        size = len(self.scales)
        return (scores[:, :size] - scores[:, size:] @ self.slopes) / self.scales

    def _unadjusted(self, variables: Sequence[Variable]) -> Floats:
        scored = [variable for k, variable in enumerate(variables) if k not in self.by]
        scores = np.full((len(scored[0].values), len(scored)), np.nan)
        for key, tables in self.tables.items():
            rows = np.ones(len(scores), bool)
            for k, value in zip(self.by, key, strict=True):
                rows &= variables[k].values == value
            for k, (table, variable) in enumerate(zip(tables, scored, strict=True)):
                scores[rows, k] = table.scores(variable.take(rows))
        return scores
