"""What was observed: variables, the sets that they form, and their rows."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints, lazy
from survcca.data.clusters import Cluster
from survcca.data.rows import Rows
from survcca.data.surv import Level, Spec, Specs
from survcca.data.variable import Variable
from survcca.findings import Finding
from survcca.limits import require_memory

Missing = Literal["drop", "raise", "pairwise"]


@dataclass(frozen=True)
class RowOptions:
    """The options, common to the analyses, that say how a frame's rows are read."""

    adjust: Specs | None = None
    weights: Hashable | None = None
    missing: Missing = "drop"
    sampling_weights: Hashable | None = None
    cluster: Cluster | None = None

    @property
    def columns(self) -> list[Hashable]:
        """The names that the weights and the clusters read."""
        given = self.weights, self.sampling_weights, self.cluster
        return [name for name in given if name is not None and pd.api.types.is_hashable(name)]

    @property
    def design(self) -> dict[str, Any]:
        """The keywords that say how the rows were drawn, for the text of a call."""
        names = "weights", "sampling_weights", "cluster"
        return dict(zip(names, (self.weights, self.sampling_weights, self.cluster), strict=True))


class Dropped(NamedTuple):
    """What is known of some rows that were left out, with factors as their codes."""

    variables: tuple[Variable, ...]
    counts: Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked variables, as arrays that the caller's frame does not share.

    Attributes
    ----------
    variables : The variables of each set in turn, then the covariates.
    sets : For each set, the positions of its variables.
    n_covariates : How many of the last variables are to be partialled out.
    options : How the rows were read, with `adjust` as a list.
    dropped, unfollowed : The rows with missing values, and those that leave as they enter.
    findings : The signs that the data were meant otherwise, which every result passes on.
    """

    variables: tuple[Variable, ...]
    sets: dict[Hashable, Ints]
    n_covariates: int
    rows: Rows
    options: RowOptions
    dropped: Dropped
    findings: tuple[Finding, ...] = ()
    unfollowed: Dropped | None = None

    @property
    def nobs(self) -> int:
        return self.rows.nobs

    @property
    def n_dropped(self) -> int:
        return self.rows.n_dropped

    @property
    def labels(self) -> list[Hashable]:
        """The labels of the analysed variables, without the covariates."""
        return [v.label for v in self.variables[: len(self.variables) - self.n_covariates]]

    @property
    def covariates(self) -> tuple[Variable, ...]:
        return self.variables[len(self.variables) - self.n_covariates :]

    @property
    def specs(self) -> dict[Hashable, list[Spec]]:
        """Each set's variables, as the caller named them."""
        return {
            name: list(dict.fromkeys(_as_named(self.variables[k].spec) for k in at))
            for name, at in self.sets.items()
        }

    @lazy
    def discrete(self) -> list[int]:
        """The positions of the variables and covariates that are categories, or as coarse."""
        return [k for k, v in enumerate(self.variables) if v.is_discrete(self.nobs)]

    def set_labels(self, name: Hashable) -> list[Hashable]:
        return [self.variables[position].label for position in self.sets[name]]

    def take(self, rows: Ints) -> Sample:
        """The same variables on some of the rows."""
        variables = tuple(variable.take(rows) for variable in self.variables)
        return replace(self, variables=variables, rows=self.rows.take(rows))

    def expanded(self) -> Sample:
        """The same sample with one row per subject."""
        if self.nobs == len(self.rows):
            return self
        require_memory(
            4 * self.nobs * len(self.variables),
            f"Writing out the {self.nobs:,} subjects that the weights stand for",
            "Use the analytic standard errors and tests, which need no such copy.",
        )
        return replace(self.take(self.rows.subjects), rows=self.rows.expanded())

    def folds(self, n_folds: int, rng: np.random.Generator | None = None) -> Ints:
        """The rows' folds, along their sorted values so that the frame's order has no say."""
        order = np.lexsort([part for v in self.variables for part in (v.observed, v.high, v.low)])
        return self.rows.folds(order, n_folds, rng)


def _as_named(spec: Spec) -> Spec:
    return spec.column if isinstance(spec, Level) else spec
