"""What every engine gives. Code outside the engines reads this, and never asks which one it has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from survcca._support import Bools, Floats, Ints, lazy
from survcca.data.sample import Sample
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import Tables
from survcca.engine.settings import Procedure, Settings
from survcca.errors import UndefinedError
from survcca.findings import Finding
from survcca.limits import require_memory
from survcca.survival.margin import Axis, Margin
from survcca.words import Message, joined, quoted

NO_CENSORING = "none in these rows"


class Description(NamedTuple):
    """The words of a summary that only an engine can give.

    Attributes
    ----------
    definition : What follows the measure's name, where a summary defines it.
    censoring : How censoring is handled.
    censoring_model : The end of that, which says what is assumed of two times' censoring.
    short_follow_up : What short follow-up means for this estimate, if anything.
    """

    definition: str
    censoring: str
    censoring_model: str
    short_follow_up: str | None


class RiskGroup(NamedTuple):
    """Some subjects' observed survival curve, and the one that a regression predicts for them."""

    times: Floats
    observed: Floats
    predicted: Floats


class Regression(Protocol):
    """One time regressed on the plain columns."""

    @property
    def coefficients(self) -> Floats:
        """One for each plain column, in the order of the axes."""

    @property
    def held_back(self) -> Bools:
        """The coefficients that have no finite estimate, and so are held back by a prior."""

    def risk_groups(self, count: int) -> list[RiskGroup]:
        """For `count` groups, from the highest predicted risk to the lowest."""


@dataclass(frozen=True, eq=False)
class Engine(ABC):
    """The estimates of a layout's axes under case weights. Nothing is found until it is asked for.

    `original` marks the fit itself, as opposed to a resample or a fold. Variables that are held
    negated stay so here, and covariates have rows like any variable; `Matrix` sees to both.
    """

    layout: Layout
    weights: Floats
    original: bool = False

    # Starting, and other weights or rows

    @classmethod
    def lay_out(cls, sample: Sample, settings: Settings) -> Layout:
        return Layout(sample, settings, cut_axes(sample, settings.horizon))

    @abstractmethod
    def require_fit(self) -> None:
        """Refuse variables or settings that it cannot estimate, before anything is estimated."""

    def on(self, layout: Layout, weights: Floats, original: bool = False) -> Engine:
        """The same kind of engine, for a layout that came from this one's."""
        return type(self)(layout, weights, original)

    def permuted(self, layout: Layout, groups: Ints) -> Engine:
        """For a layout in which the axes of each group, by their numbers in `groups`, have had
        their rows shuffled together."""
        return self.on(layout, self.weights)

    def inputs_of(self, positions: Ints) -> Ints:
        """The variables that the estimates among some variables depend on."""
        return np.arange(self.layout.size)

    # What is estimated

    @property
    def procedure(self) -> Procedure:
        return self.layout.settings.procedure

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.layout.axes

    @lazy
    def margins(self) -> list[Margin]:
        return self.layout.margins(self.weights, self.original)

    def labels(self, *positions: int) -> tuple[Hashable, ...]:
        return tuple(self.axes[k].variable.label for k in positions)

    @property
    def strata(self) -> Sequence[tuple[Ints | slice, Layout]]:
        """The rows of each stratum, and its own layout. Without strata, all rows are one."""
        return [(slice(None), self.layout)]

    # The estimates

    @property
    @abstractmethod
    def raw(self) -> Floats:
        """The estimates for all the axes, before clipping; NaN where one does not exist."""

    @property
    @abstractmethod
    def failures(self) -> Mapping[Entry, UndefinedError]:
        """Why each missing estimate does not exist."""

    @lazy
    def clipped(self) -> Floats:
        """The estimates, clipped to [−1, 1]."""
        return np.minimum(np.maximum(self.raw, -1.0), 1.0)

    def defined(self) -> Floats:
        """`clipped`, or an `UndefinedError` for its first missing entry."""
        for entry, error in self.failures.items():
            cause = error.cause
            if not error.variables:
                cause = f"for {joined(self.labels(*entry))}, {cause}"
            raise UndefinedError(cause, error.advice, error.variables)
        return self.clipped

    @property
    @abstractmethod
    def scale(self) -> LatentScale:
        """The way from the estimates to the `latent` values, and on to what is reported."""

    @lazy
    def latent(self) -> Floats:
        """The estimates on the scale where covariates are partialled out."""
        return self.scale.to_latent(self.clipped)

    @property
    def is_proper(self) -> bool:
        """Whether the way it is estimated rules out a negative eigenvalue."""
        return False

    @property
    def stacks(self) -> bool:
        """Whether `stacked` is much quicker than one estimate after another."""
        return False

    def stacked(self, weights: Floats) -> Floats:
        """`latent` under each row of `weights`."""
        return np.array([self.on(self.layout, row).latent for row in weights])

    @property
    @abstractmethod
    def steps(self) -> float:
        """The size of the job for the estimates; see `limits.job_steps`."""

    # Their uncertainty

    @abstractmethod
    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        """Each row's influence on some of the `raw` estimates; see `Rows.influence`."""

    def latent_influences(self, entries: Sequence[Entry]) -> Floats:
        """Each row's influence on some entries of `latent`: entries × rows."""
        require_memory(
            len(entries) * len(self.weights),
            f"The influence values of {len(entries):,} correlations",
            Message("Use {call.bootstrap} or the permutation test instead."),
        )
        found = self.influences(entries)
        moved = np.empty((len(entries), len(self.weights)))
        for k in reversed(range(len(entries))):  # popping frees each as it is copied
            moved[k] = found.pop()
        self.scale.remove_tie_influence(entries, self.latent, moved)
        for row, entry in zip(moved, entries, strict=True):
            row *= self._latent_slopes[entry]
        return moved

    @lazy
    def _latent_slopes(self) -> Floats:
        return self.scale.latent_slopes(self.clipped, self.latent)

    @property
    def analytic(self) -> bool:
        """Whether influence values are derivatives. If not, they are the jackknife's."""
        return True

    @property
    def influence_steps(self) -> float:
        """The size of the job for all the influence values."""
        return self.steps

    @property
    @abstractmethod
    def long_tailed(self) -> bool:
        """Whether influence values have such long tails that intervals need Student's quantile."""

    def require_intervals(self) -> None:  # noqa: B027  (most fits have nothing to refuse)
        """Refuse to be resampled, if that would give a false interval."""

    @property
    def tested_by_ranks(self) -> bool:
        """Whether a test of the ranks' association is a test of this estimate too."""
        return False

    @property
    def has_classical_test(self) -> bool:
        """Whether a pair with nothing censored has a `classical_pvalue`."""
        return False

    def classical_pvalue(self, i: int, j: int, value: float) -> float:
        """For a pair whose reported correlation is `value`."""
        raise NotImplementedError

    # Scores

    @property
    def has_units(self) -> bool:
        """Whether it correlates the values themselves, so that their `spreads` matter."""
        return False

    @property
    def is_pearson(self) -> bool:
        """Whether this is the ordinary correlation matrix of uncensored values."""
        return self.has_units and not self.layout.censored

    @property
    def spreads(self) -> Floats:
        """The standard deviation of each axis; ones unless it `has_units`."""
        return np.ones(len(self.axes))

    @abstractmethod
    def score_tables(self) -> Tables:
        """What puts any subject's values on the scale of the `latent` matrix."""

    @property
    def regressions(self) -> Mapping[int, Regression]:
        """By the position of a time, any regression of it that the estimates rest on."""
        return {}

    # What a user should hear

    @abstractmethod
    def describe(self) -> Description: ...

    @abstractmethod
    def estimate_findings(self) -> list[Finding]:
        """The reasons for doubt that came up in estimating."""

    def data_findings(self) -> list[Finding]:
        """Where the data contradict what this estimator alone assumes."""
        return []

    @abstractmethod
    def notes(self) -> list[Finding]:
        """How to read the estimates."""

    def negative_mass(self) -> float:
        """The size of the negative cells in any surface behind the first two variables."""
        return 0.0


def no_spread(margin: Margin, where: str = "") -> UndefinedError:
    """The error for a margin that has collapsed to one point."""
    label = margin.axis.variable.label
    return UndefinedError(f"variable {quoted(label)} is constant{where}", variables=[label])
