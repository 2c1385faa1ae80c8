"""What the two fitters share: what they are given, what they find, and how they are differentiated.

A time T has h(T) = β′z + ε, with h increasing and unknown, and ε from an `ErrorLaw`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.data.design import Design
from survcca.engine.algebra import whitening
from survcca.model.law import ErrorLaw
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals

# Less information than this, in subjects, means that the likelihood rises without end.
_NO_INFORMATION = 1e-4
WORTH_THREADS = 3000  # rows
# A Newton step this short leaves an error of about its square, so its end needs no evaluating.
LAST_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Predictors:
    """What every time is regressed on.

    A vector of coefficients has one for each column of `z`, and then the intercept of each group.

    Attributes
    ----------
    z, covariance : Centred columns (rows × columns), and their covariance.
    shares : Each row's share of the weight.
    groups : Each row's level of a factor that has too many for a column each; empty if none does.
    """

    z: Floats
    covariance: Floats
    shares: Floats
    groups: Ints
    n_groups: int

    @classmethod
    def of(
        cls, columns: Floats, weights: Floats, design: Design | None, as_columns: bool = False
    ) -> Predictors:
        """Some `columns` (columns × rows), and then any design, with its groups `as_columns` for a
        fit that cannot take them otherwise."""
        groups: Ints = np.zeros(0, np.int64)
        n_groups = 0
        if design is not None:
            columns = np.vstack([columns, design.written_out() if as_columns else design.columns])
            if design.groups is not None and not as_columns:
                groups = design.groups
                n_groups = design.basis.n_groups
        shares = weights / weights.sum()
        z = np.ascontiguousarray(columns.T - shares @ columns.T)
        return cls(z, (z.T * shares) @ z, shares, groups, n_groups)

    @property
    def width(self) -> int:
        """The number of coefficients."""
        return self.z.shape[1] + self.n_groups

    def means(self, beta: Floats) -> Floats:
        """Each row's β′z, with its group's intercept less the mean of those."""
        p = self.z.shape[1]
        if not self.n_groups:
            return self.z @ beta
        intercepts = beta[p:][self.groups]
        return self.z @ beta[:p] + intercepts - self.shares @ intercepts

    def covariances(self, beta: Floats) -> Floats:
        """Σβ: the covariance of those means with each column, and with each group's indicator."""
        if not self.n_groups:
            return self.covariance @ beta
        return self.in_coefficients(self.shares * self.means(beta))

    def in_coefficients(self, by_mean: Floats) -> Floats:
        """From a value's derivative in each row's β′z and intercept, that in the coefficients."""
        if not self.n_groups:
            return by_mean @ self.z
        return np.r_[by_mean @ self.z, np.bincount(self.groups, by_mean, self.n_groups)]

    @cached_property
    def white(self) -> Floats:
        """``z @ white`` has uncorrelated columns of unit variance, and none that is redundant."""
        return whitening(self.covariance)[0]

    @cached_property
    def whitened(self) -> Floats:
        return self.z @ self.white

    @cached_property
    def whitened_columns(self) -> Floats:
        """The transpose of `whitened`."""
        return np.ascontiguousarray(self.whitened.T)

    @cached_property
    def spreads(self) -> Floats:
        """The standard deviation of each column of z among the rows, whatever their weights."""
        return self.z.std(axis=0)

    @cached_property
    def ranges(self) -> Floats:
        return np.ptp(self.z, axis=0)

    def whitened_prior(self, precision: Floats) -> Floats:
        """The precision matrix, for the whitened columns, of independent priors on those of z."""
        return (self.white.T * precision) @ self.white

    def unbounded_columns(self, information: Floats, settled: bool) -> Bools:
        """The columns in a direction on which the likelihood has no `information`.

        That is for the whitened columns. A fit that has not `settled` lacks it in some direction.
        """
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        flat = values < _NO_INFORMATION
        flat[:1] |= not settled
        if not flat.any():
            return np.zeros(self.z.shape[1], bool)
        reach = np.linalg.norm(self.white @ vectors[:, flat], axis=1) * self.spreads
        return reach > 1e-3 * reach.max(initial=0)


class Time(NamedTuple):
    """A time to be fitted. `precision` is that of a normal prior on each of its coefficients."""

    margin: Margin
    law: ErrorLaw
    precision: Floats


class FittedTime(NamedTuple):
    """What a fit finds for one time.

    Attributes
    ----------
    beta : The coefficients of the `Predictors`.
    shape : That of the error's law.
    edges : h at the ends of the fit's steps, from −∞ to ∞.
    position : For a time that outlasts none of the margin's steps, the first, and so on: its place
        in `edges`.
    """

    beta: Floats
    shape: float
    edges: Floats
    position: Ints


@dataclass
class Adjoint:
    """The derivatives of some value in what a fit found for one time.

    `ends` are those in the low and the high end of each row's `residuals`: 2 × rows. `top` is that
    in h at the end of the last step.
    """

    beta: Floats
    shape: float = 0.0
    ends: Floats | None = None
    top: float = 0.0


@dataclass
class Gradient:
    """The derivatives of that value in what the fit was given.

    Attributes
    ----------
    weights : In each row's weight, with z held fixed.
    z : In z, as a sum of outer products, each of a vector over the rows and one over the columns.
    priors : By the margin of each time whose shape is estimated, the value's change when the centre
        of the prior on that shape moves by one standard deviation.
    """

    weights: Floats
    z: list[tuple[Floats, Floats]]
    priors: dict[Margin, float] = field(default_factory=dict)


class Fit(Protocol):
    """One time, or two times together with the correlation `rho` of their errors' normal scores."""

    @property
    def times(self) -> Sequence[Time]: ...

    @property
    def fitted(self) -> Sequence[FittedTime]: ...

    def pull_back(self, adjoints: Sequence[Adjoint]) -> Gradient:
        """From a value's derivatives in what was found for each time.

        At the maximum the score is zero. So a change in the data moves the parameters by the
        inverse information times the change in the score, and one solve serves all the rows.
        """


class SingleFit(Fit, Protocol):
    """One time alone."""

    @property
    def residuals(self) -> Intervals:
        """Where each row's ε lies, for a time that has no delayed entry."""

    @property
    def unbounded(self) -> Bools:
        """The columns along which the likelihood has no maximum."""

    @property
    def confounded(self) -> Bools:
        """The columns whose effect h could take over almost wholly."""

    def with_law(self, law: ErrorLaw) -> SingleFit:
        """The fit of the same time under a law whose shape is given."""

    def require_settled(self) -> None:
        """Raise `UndefinedError` if no maximum was found."""
