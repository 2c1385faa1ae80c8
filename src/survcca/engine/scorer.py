"""Put subjects on the scale that a matrix describes, from tables that hold no subject's row."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survcca._support import EMPTY, Floats, Ints, ratio
from survcca.adjustment.projection import Projection
from survcca.data.design import Basis, Design
from survcca.data.variable import Variable

NEVER = 1e300  # the time of an event that is ruled out; arithmetic on ∞ would give NaN


class ScoreTable(Protocol):
    """What a fit knows of one variable's distribution."""

    def scores(self, variable: Variable) -> Floats:
        """The standard score of each row of `variable`; NaN where it is missing."""


@dataclass(frozen=True, eq=False)
class Stretched:
    """A `ScoreTable` whose scores are divided by a `spread`."""

    table: ScoreTable
    spread: float

    def scores(self, variable: Variable) -> Floats:
        return self.table.scores(variable) / self.spread


Tables = Mapping[tuple[float, ...], Sequence[ScoreTable]]
"""For each stratum, by its covariates' values, a table for each row of an engine's matrix.
Without strata the one key is the empty tuple."""


@dataclass(frozen=True, eq=False)
class Trend:
    """The least-squares fit of some standard scores on a design.

    Attributes
    ----------
    slopes, intercepts : Scores × the design's columns, and scores × its groups.
    left : For each score, the share of its standard deviation that is left.
    """

    basis: Basis
    slopes: Floats
    intercepts: Floats
    left: Floats

    @classmethod
    def fit(cls, scores: Floats, design: Design, weights: Floats) -> Trend:
        """From `scores` (scores × rows), each on the rows where it is not missing."""
        on_all_rows = Projection.on(design, weights)
        slopes = np.zeros((len(scores), len(design.columns)))
        intercepts = np.zeros((len(scores), max(design.basis.n_groups, 1)))
        left = np.ones(len(scores))
        for k, own in enumerate(scores):
            gaps = np.isnan(own)
            fit = Projection.on(design, weights * ~gaps) if gaps.any() else on_all_rows
            own = np.nan_to_num(own)[None]
            slopes[k], intercepts[k] = (part[0] for part in fit.coefficients(own))
            centred = own[0] - ratio(own[0] @ fit.weights, fit.weights.sum())
            if (residual := fit.residuals(own)[0] ** 2 @ fit.weights) > EMPTY:
                left[k] = np.sqrt(residual / (centred**2 @ fit.weights))
        return cls(design.basis, slopes, intercepts, left)

    def residuals(self, scores: Floats, variables: Sequence[Variable]) -> Floats:
        """Of any subjects' `scores` (rows × scores), as standard scores again."""
        design = self.basis.on(variables)
        intercepts = self.intercepts[:, [0] if design.groups is None else design.groups]
        residuals = (scores - (self.slopes @ design.columns + intercepts).T) / self.left
        return np.where(design.defined[:, None], residuals, np.nan)


@dataclass(frozen=True, eq=False)
class Scorer:
    """Standard scores of a fit's variables, with the covariates regressed out.

    Attributes
    ----------
    variables : The variables and covariates with no rows. They say how new data are read.
    sets : For each set, the positions of its variables.
    by : The positions of the covariates that form strata.
    apart : The positions of those, and of the design's. They have no table.
    tables : See `Tables`.
    trend : What the design explains of each score, if there is a design.
    slopes : Of each variable's score on those of the other covariates: covariates × variables.
    scales : What each variable's residual is divided by. It is negative for one held negated.
    """

    variables: tuple[Variable, ...]
    sets: Mapping[Hashable, Ints]
    by: tuple[int, ...]
    apart: frozenset[int]
    tables: Tables
    trend: Trend | None
    slopes: Floats
    scales: Floats

    def scores(self, variables: Sequence[Variable]) -> Floats:
        """Rows × variables; NaN where a value is missing, or in a stratum that the fit never saw.

        They are z-scores for Pearson and normal scores otherwise. A censored time gets its
        expected score beyond the censoring point.
        """
        scores = table_scores(self.tables, variables, self.by, self.apart)
        if self.trend is not None:
            scores = self.trend.residuals(scores, variables)
        size = len(self.scales)
        return (scores[:, :size] - scores[:, size:] @ self.slopes) / self.scales


def table_scores(
    tables: Tables, variables: Sequence[Variable], by: Sequence[int], apart: Collection[int]
) -> Floats:
    """Each subject's score in each table of its stratum: rows × tables."""
    scored = [v.followed_until(NEVER) for k, v in enumerate(variables) if k not in apart]
    scores = np.full((len(scored[0].values), len(scored)), np.nan)
    for key, own_tables in tables.items():
        rows = np.ones(len(scores), bool)
        for k, value in zip(by, key, strict=True):
            rows &= variables[k].values == value
        for k, (table, variable) in enumerate(zip(own_tables, scored, strict=True)):
            scores[rows, k] = table.scores(variable.take(rows))
    return scores
