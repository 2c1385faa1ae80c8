"""What was observed: variables, the sets that they form, and their rows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.clusters import Cluster
from survcca.data.design import Design, column_of
from survcca.data.rows import Rows
from survcca.data.surv import Spec, Specs
from survcca.data.variable import Kind, Variable
from survcca.findings import Finding
from survcca.limits import require_memory

Missing = Literal["drop", "raise", "pairwise"]
Adjustment = Literal["auto", "flexible", "linear"]
_TIE_BREAKERS = 20


@dataclass(frozen=True)
class RowOptions:
    """The options, common to the analyses, that say how a frame's rows are read."""

    adjust: Specs | None = None
    weights: Hashable | None = None
    missing: Missing = "drop"
    sampling_weights: Hashable | None = None
    cluster: Cluster | None = None
    adjustment: Adjustment = "auto"

    @property
    def columns(self) -> list[Hashable]:
        """The names that the weights and the clusters read."""
        given = self.weights, self.sampling_weights, self.cluster
        return [name for name in given if name is not None and pd.api.types.is_hashable(name)]

    @property
    def adjusting(self) -> dict[str, Any]:
        """The keywords that say what is adjusted for and how, for the text of a call."""
        settled = self.adjust is not None and self.adjustment != "auto"
        return {"adjust": self.adjust, "adjustment": self.adjustment if settled else None}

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
    options : How the rows were read, with `adjust` as a list or a `Formula`.
    dropped, unfollowed : The rows with missing values, and those that leave as they enter.
    findings : The signs that the data were meant otherwise, which every result passes on.
    design : The matrix that some of the covariates were made into. Any others enter as variables
        do.
    settled : Whether it has been decided which those are; see `adjustment/settle.py`.
    """

    variables: tuple[Variable, ...]
    sets: dict[Hashable, Ints]
    n_covariates: int
    rows: Rows
    options: RowOptions
    dropped: Dropped
    findings: tuple[Finding, ...] = ()
    unfollowed: Dropped | None = None
    design: Design | None = None
    settled: bool = False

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

    @cached_property
    def in_design(self) -> tuple[int, ...]:
        """The positions of the covariates that the `design` takes in."""
        if self.design is None:
            return ()
        names = self.design.basis.names
        first = len(self.variables) - self.n_covariates
        return tuple(k for k, v in enumerate(self.covariates, first) if column_of(v) in names)

    @property
    def linear_df(self) -> int:
        """One for each covariate, or for each level of a factor but the first."""
        factors = [v.categories for v in self.covariates if v.kind is Kind.FACTOR]
        return self.n_covariates + sum(len(levels) - 2 for levels in factors if levels is not None)

    @property
    def covariate_df(self) -> int:
        """The degrees of freedom that adjustment takes."""
        if self.design is None:
            return self.linear_df
        return self.design.basis.df + self.n_covariates - len(self.in_design)

    @property
    def is_flexible(self) -> bool:
        """Whether the design is the flexible one or a formula's, and not merely some factors."""
        return self.design is not None and self.options.adjustment != "linear"

    @property
    def specs(self) -> dict[Hashable, list[Spec]]:
        """Each set's variables, as the caller named them."""
        return {
            name: list(dict.fromkeys(column_of(self.variables[k]) for k in at))
            for name, at in self.sets.items()
        }

    @cached_property
    def discrete(self) -> list[int]:
        """The positions of the variables and covariates that are categories, or as coarse."""
        return [k for k, v in enumerate(self.variables) if v.is_discrete(self.nobs)]

    def set_labels(self, name: Hashable) -> list[Hashable]:
        return [self.variables[position].label for position in self.sets[name]]

    def take(self, rows: Ints) -> Sample:
        """The same variables on some of the rows."""
        variables = tuple(variable.take(rows) for variable in self.variables)
        design = None if self.design is None else self.design.take(rows)
        return replace(self, variables=variables, rows=self.rows.take(rows), design=design)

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

    def fold_shares(self, n_folds: int) -> Floats:
        """The share of each row in each of some folds that need no seed: folds × rows.

        They are dealt along the times, so that each fold has its share of the events. Some of the
        other variables break ties.
        """
        times = [variable for variable in self.variables if variable.is_time]
        others = [v.low for v in (*self.variables[:_TIE_BREAKERS], *self.variables[-1:])]
        keys = [part for variable in times[::-1] for part in (variable.low, variable.observed)]
        return self.rows.dealt_shares(np.lexsort([*others, *keys]), n_folds)
