"""The design matrix that covariates become. It is never ranked, and has no correlations."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.data.surv import Level
from survcca.data.variable import Kind, Variable


class Covariate(NamedTuple):
    """One column of `adjust=`. If it has `levels`, its `values` are their positions."""

    values: Floats
    levels: tuple[Hashable, ...] | None
    is_factor: bool


Covariates = Mapping[Hashable, Covariate]
"""By the name of their columns."""


def column_of(variable: Variable) -> Hashable:
    """A variable as the caller named it. For the indicator of a level, that is its column."""
    return variable.spec.column if isinstance(variable.spec, Level) else variable.spec


def by_column(variables: Iterable[Variable]) -> dict[Hashable, Covariate]:
    """The plain ones among some variables, with each factor's indicators put together again."""
    found: dict[Hashable, Covariate] = {}
    for variable in variables:
        if variable.is_time:
            continue
        name = column_of(variable)
        if isinstance(spec := variable.spec, Level):
            earlier = found[name].values if name in found else 0.0
            found[name] = Covariate(earlier + spec.position * variable.values, spec.levels, True)
        else:
            levels = None if variable.categories is None else tuple(variable.categories)
            found[name] = Covariate(variable.values, levels, variable.kind is Kind.FACTOR)
    return found


class Terms(Protocol):
    """A rule for making columns of covariates, with its knots and levels fixed."""

    def columns(self, covariates: Covariates) -> Floats:
        """Columns × rows, with NaN in the rows for which they are not defined."""


@dataclass(frozen=True, eq=False)
class Basis:
    """What builds a fit's design for any subjects. It holds none of the fit's rows.

    Attributes
    ----------
    names : The columns of the covariates that it takes in.
    terms, centres, rotation : The design's columns are ``rotation.T @ (terms − centres)``. In the
        fit's own rows they are uncorrelated with unit variance, and none is redundant.
    absorbed, codes : A factor of many levels, and its values in order. It has no columns: each
        level is a group, with an intercept of its own.
    text : What was built and what was left out, for a summary.
    """

    names: tuple[Hashable, ...]
    terms: Terms
    centres: Floats
    rotation: Floats
    absorbed: Hashable | None
    codes: Floats
    text: str

    @property
    def n_groups(self) -> int:
        return len(self.codes)

    @property
    def df(self) -> int:
        """The degrees of freedom that it takes, beside the intercept."""
        return self.rotation.shape[1] + max(self.n_groups - 1, 0)

    def on(self, variables: Iterable[Variable]) -> Design:
        """The design of some subjects, from a list of variables that has their covariates."""
        covariates = by_column(v for v in variables if column_of(v) in self.names)
        columns = self.rotation.T @ (self.terms.columns(covariates) - self.centres[:, None])
        defined = np.asarray(np.isfinite(columns).all(axis=0))
        groups = None
        if self.n_groups:
            values = covariates[self.absorbed].values
            groups = np.minimum(np.searchsorted(self.codes, values), self.n_groups - 1)
            defined &= self.codes[groups] == values
        return Design(self, np.where(defined, columns, 0.0), groups, defined)


@dataclass(frozen=True, eq=False)
class Design:
    """A `Basis` on some rows.

    Attributes
    ----------
    columns : Columns × rows.
    groups : Each row's level of the absorbed factor, if there is one.
    defined : The rows that have a design. In a sample, all do.
    """

    basis: Basis
    columns: Floats
    groups: Ints | None
    defined: Bools

    def take(self, rows: Ints) -> Design:
        groups = None if self.groups is None else self.groups[rows]
        columns = self.columns[:, rows]
        return replace(self, columns=columns, groups=groups, defined=self.defined[rows])

    def written_out(self) -> Floats:
        """The columns, and then an indicator for each group that has rows, but the first."""
        if self.groups is None:
            return self.columns
        return np.vstack([self.columns, np.unique(self.groups)[1:, None] == self.groups])
