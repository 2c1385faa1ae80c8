"""The engine of normal scores as they are observed, on which a sparse fit predicts.

A column has the mean of a standard normal over its value's step, so that a rare indicator is no
more than it is. A censored time has the mean over all that it could still be. The matrix is the
Pearson correlation of those scores, given any design. It has no influence values.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import EMPTY, Floats, Ints, ratio
from survcca.adjustment.projection import Projection
from survcca.competing.unfolding import Unfolding, unfold
from survcca.data.variable import EVERY_KIND
from survcca.engine.engine import NO_CENSORING, Description, Engine, Linked
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import NEVER, ScoreTable, Stretched, Tables
from survcca.engine.settings import Danger, Procedure, Route
from survcca.errors import UndefinedError
from survcca.findings import Finding
from survcca.model.residuals import scored_axis
from survcca.model.scores import ColumnTable, TimeTable
from survcca.pairwise.complete import gram
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis, Columns
from survcca.survival.normal_scores import column_scores, cut_scores, expected_scores
from survcca.survival.scores import imputed_ranks

OBSERVED = Procedure(
    "auto",
    "auto",
    "correlation of normal scores",
    "a censored time has its expected normal score",
    supports=EVERY_KIND,
    withstands=frozenset(Danger) - {Danger.NEAR},
    route=Route.MODEL,
    short_follow_up=None,
)


def _unit_size(scores: Floats, weights: Floats) -> Floats:
    """Rows of scores, scaled in place to unit variance; a constant one becomes zero."""
    sizes = np.sqrt(np.einsum("ij,ij,j->i", scores, scores, weights) / weights.sum())
    scores *= ratio(1.0, sizes, EMPTY**0.5)[:, None]
    return scores


@dataclass(frozen=True, eq=False)
class ObservedEngine(Engine):
    """A missing value has the mean score."""

    def require_fit(self) -> None:
        self.layout.require_events()

    def inputs_of(self, positions: Ints) -> Ints:
        return positions

    @cached_property
    def unfolding(self) -> Unfolding | None:
        sample = self.layout.sample
        improper = any(variable.is_improper for variable in sample.variables)
        return unfold(sample) if improper and sample.n_covariates else None

    def _time_scores(self, axis: Axis) -> Floats:
        """With a competing event, its rank scores."""
        steps = scored_axis(axis, self.layout.sample, self.weights, self.unfolding).steps
        weights = self.weights * axis.variable.present
        if steps.first_event is not None:
            return imputed_ranks(steps, weights) * axis.variable.present
        return expected_scores(Curve(steps, weights)) * axis.variable.present

    @cached_property
    def scores(self) -> Floats:
        """Axes × rows, each with unit variance after the design is taken out."""
        scores = np.zeros((len(self.axes), len(self.weights)))
        is_whole = np.array([axis.is_plain and axis.variable.complete for axis in self.axes])
        whole = np.flatnonzero(is_whole)
        if len(whole):
            levels = Columns([self.axes[k] for k in whole]).levels
            scores[whole] = column_scores(levels, self.weights)
        for k in np.flatnonzero(~is_whole):
            scores[k] = self._time_scores(self.axes[k])
        residuals = Projection.on(self.layout.design, self.weights).residuals(scores)
        return _unit_size(residuals, self.weights)

    @cached_property
    def partial_scores(self) -> Floats:
        """Of the analysed variables, in their own direction, given every covariate."""
        size = self.layout.size
        scores = self.scores[:size]
        if len(self.axes) > size:
            covariates = Projection(self.scores[size:], self.weights)
            scores = _unit_size(covariates.residuals(scores), self.weights)
        if self.layout.mirrors:
            scores = scores * np.array([[axis.variable.sign] for axis in self.axes[:size]])
        return scores

    @cached_property
    def raw(self) -> Floats:
        matrix = gram(self.scores.copy(), self.weights) / self.weights.sum()
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @property
    def failures(self) -> Mapping[Entry, UndefinedError]:
        return {}

    @property
    def scale(self) -> LatentScale:
        return LatentScale()

    @property
    def is_latent(self) -> bool:
        return False

    @property
    def is_proper(self) -> bool:
        return True

    @property
    def steps(self) -> float:
        return float(len(self.axes) * len(self.weights))

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        raise NotImplementedError

    def linked(self, i: int, j: int) -> Linked:
        raise NotImplementedError

    @property
    def long_tailed(self) -> bool:
        return False

    def _table(self, axis: Axis) -> ScoreTable:
        weights = self.weights * axis.variable.present
        if axis.is_plain:
            by_row = _unit_size(column_scores(axis.level[None], weights), weights)[0]
            values, first = np.unique(axis.values[weights > 0], return_index=True)
            return ColumnTable(values, by_row[weights > 0][first])
        curve = Curve(axis.steps, weights)
        survival = curve.survival[curve.survival > 0]
        position = np.minimum(np.arange(len(curve.survival)), len(survival))
        table = TimeTable(
            axis.steps.times, cut_scores(np.append(survival, 0.0)), position, axis.horizon
        )
        scores = np.nan_to_num(table.scores(axis.variable.followed_until(NEVER)))
        return Stretched(table, max(float(np.sqrt(weights @ scores**2 / weights.sum())), EMPTY))

    def score_tables(self) -> Tables:
        return {(): [self._table(axis) for axis in self.axes]}

    def describe(self) -> Description:
        censoring = self.procedure.handling if self.layout.follows_up else NO_CENSORING
        return Description("", censoring, "", None)

    def estimate_findings(self) -> list[Finding]:
        return []

    def notes(self) -> list[Finding]:
        return []
