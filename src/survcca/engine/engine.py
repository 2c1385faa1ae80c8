"""What every engine gives. Code outside the engines reads this, and never asks which one it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from survcca._support import Bools, Floats, Ints
from survcca.competing.unfolding import Unfolding
from survcca.data.rows import Influence
from survcca.data.sample import Sample
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import Tables
from survcca.engine.settings import Procedure, Settings
from survcca.errors import UndefinedError
from survcca.findings import Finding
from survcca.limits import require_memory
from survcca.survival.censoring import Pair
from survcca.survival.margin import Axis, Margin, on_common_rows
from survcca.survival.normal_scores import Intervals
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


class Shape(NamedTuple):
    """The estimated shape of one time's errors.

    Attributes
    ----------
    value, std_error : With 0 for normal errors and 1 for proportional hazards.
    assumed : The share of its variance that is the prior's, and so was not settled by the data.
    limit : It lies between ± this.
    """

    value: float
    std_error: float
    assumed: float
    limit: float

    def conf_int(self, alpha: float) -> tuple[float, float]:
        """On the scale atanh(value / limit), where the prior is normal."""
        share = self.value / self.limit
        half = -ndtri(alpha / 2) * self.std_error / (self.limit * (1 - share**2))
        low, high = self.limit * np.tanh(np.arctanh(share) + np.array([-half, half]))
        return float(low), float(high)


class Linked(NamedTuple):
    """The normal scores of two times that a copula links, and the rows' weights.

    Under delayed entry, `entries` are the same scores of the times of entry; −∞ where there is
    none.
    """

    x: Intervals
    y: Intervals
    weights: Floats
    entries: tuple[Floats, Floats] | None = None


class Shrinkage(NamedTuple):
    """The `factor` that takes a time's latent correlations to those of its normal scores as they
    are seen, and the `incidence` that it rests on. Gradients are in the weights and the priors."""

    factor: float
    log_gradient: Callable[[], Floats]
    incidence: float
    incidence_gradient: Callable[[], Floats]


class Regression(Protocol):
    """One time regressed on the plain columns."""

    @property
    def coefficients(self) -> Floats:
        """One for each plain column, in the order of the axes, and then those of any design."""

    @property
    def shape(self) -> float:
        """Of its errors, whether that was given or estimated."""

    @property
    def held_back(self) -> Bools:
        """The coefficients that have no finite estimate, and so are held back by a prior."""

    def fit_to_groups(self, groups: Ints) -> tuple[float, Floats]:
        """The shape and the coefficients of greatest likelihood, with no prior, if all that was
        seen of each row's time were the number of its group."""

    def risk_groups(self, count: int) -> list[RiskGroup]:
        """For `count` groups, from the highest predicted risk to the lowest."""


@dataclass(frozen=True, eq=False)
class Engine(ABC):
    """The estimates of a layout's axes under case weights. Nothing is found until it is asked for.

    `original` marks the fit itself, as opposed to a resample or a fold. The estimates are given
    any design or strata. Any other covariate has a row like a variable, and variables that are held
    negated stay so here; `Matrix` sees to both.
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

    def with_priors_drawn(self, rng: np.random.Generator) -> Engine:
        """For a bootstrap's resample: with each prior centred on a draw from itself. Resamples
        that shared one prior would agree on whatever the data leave open."""
        return self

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

    @cached_property
    def margins(self) -> list[Margin]:
        return self.layout.margins(self.weights, self.original)

    def pair(self, i: int, j: int) -> Pair:
        """The two margins from which an entry is estimated."""
        return Pair(*on_common_rows(self.margins[i], self.margins[j]))

    def labels(self, *positions: int) -> tuple[Hashable, ...]:
        return tuple(self.axes[k].variable.label for k in positions)

    @property
    def unfolding(self) -> Unfolding | None:
        """How the subjects with a competing event are followed on, if there can be any."""
        return None

    @property
    def bins(self) -> int:
        """The most bins that any axis is coarsened to; zero if none is."""
        return max((len(axis.steps.times) for axis in self.axes if axis.is_coarse), default=0)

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

    @cached_property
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

    @cached_property
    def latent(self) -> Floats:
        """The estimates on the scale where covariates are partialled out."""
        return self.scale.to_latent(self.clipped)

    @property
    def is_latent(self) -> bool:
        """Whether what is reported are the correlations of normal variables behind the data."""
        return not self.scale.reports_ranks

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

    @property
    def n_priors(self) -> int:
        """How many priors the estimates lean on. Each adds to their variance as a row does."""
        return 0

    @abstractmethod
    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        """Each row's influence on some of the `raw` estimates, and after those each prior's."""

    def by_unit(self, moved: Floats) -> Influence:
        """From such values, along the last axis, the influence of each independent unit."""
        return self.layout.sample.rows.influence(moved)

    def latent_influences(self, entries: Sequence[Entry]) -> Floats:
        """The `influences` on some entries of `latent`: entries × (rows and priors)."""
        require_memory(
            len(entries) * len(self.weights),
            f"The influence values of {len(entries):,} correlations",
            Message("Use {call.bootstrap} or the permutation test instead."),
        )
        found = self.influences(entries)
        moved = np.empty((len(entries), len(self.weights) + self.n_priors))
        for k in reversed(range(len(entries))):  # popping frees each as it is copied
            moved[k] = found.pop()
        self.scale.remove_tie_influence(entries, self.latent, moved)
        for row, entry in zip(moved, entries, strict=True):
            row *= self._latent_slopes[entry] * self.layout.inflation
        return moved

    @cached_property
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

    def for_tests(self) -> Engine:
        """The same estimates, with the influence values for a test that they are zero.

        Those leave out what only scales an estimate, since that cannot make it zero.
        """
        return self

    def require_sound(self) -> None:
        """Raise `UndefinedError` unless every estimate exists, and has an interval."""
        self.defined()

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

    @property
    def shapes(self) -> Mapping[int, Shape]:
        """By the position of a time, the shape of its errors if that was estimated."""
        return {}

    # What lies beyond follow-up

    @property
    def copula(self) -> str | None:
        """The family of copulas by which it extrapolates beyond follow-up; None if it does not."""
        return None

    def on_latent_scale(self) -> Engine:
        """The same estimates, with no `shrinkage` of causes that exclude each other."""
        return self

    def shrinkage(self, k: int) -> Shrinkage | None:
        """For a time that a competing event can rule out; None if the normal copula gives it."""
        return None

    @abstractmethod
    def linked(self, i: int, j: int) -> Linked:
        """What a copula of two times is fitted to."""

    def latent_with(self, entry: Entry, rho: float) -> float:
        """An entry of `latent`, if what is `linked` had the normal copula's correlation `rho`."""
        return rho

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
