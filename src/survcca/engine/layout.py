"""What a matrix needs that case weights do not change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from survcca._support import Floats, Ints
from survcca.adjustment.projection import design_inflation
from survcca.competing.causes import exclusive_pairs
from survcca.data.design import Design
from survcca.data.horizons import Horizon, read_horizons
from survcca.data.sample import Sample
from survcca.engine.settings import Settings
from survcca.errors import DataError
from survcca.survival.margin import Axis, Margin
from survcca.survival.tails import safe_horizons, share_beyond
from survcca.words import quoted

_MOST_BY_LIFELINES = 2  # times in one analysis


def cut_axes(sample: Sample, horizon: Horizon, grid: Floats | None = None) -> tuple[Axis, ...]:
    """Each variable cut at its horizon. With `grid`, the rows' counts, they are on a grid."""
    if isinstance(horizon, str) and horizon == "auto":
        whole = [Axis(variable, grid=grid) for variable in sample.variables]
        limits = safe_horizons(whole, sample.rows.counts)
    else:
        limits = read_horizons(horizon, sample)
    return tuple(
        Axis(variable, limit, grid)
        for variable, limit in zip(sample.variables, limits, strict=True)
    )


@dataclass(frozen=True, eq=False)
class Layout:
    """A sample under some settings, with each variable sorted once and cut at its horizon.

    All the resamples and folds of a fit share one layout. An engine's subclass adds what it alone
    settles once.

    Attributes
    ----------
    every_axis : One axis for each of the sample's variables and covariates.
    by : The positions of the covariates that form strata.
    """

    sample: Sample
    settings: Settings
    every_axis: tuple[Axis, ...]
    by: tuple[int, ...] = ()

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The variables, then the covariates that have a row in the engine's matrix."""
        return tuple(axis for k, axis in enumerate(self.every_axis) if k not in self.apart)

    @cached_property
    def apart(self) -> frozenset[int]:
        """The positions of the covariates that have no row: those of the strata or the design."""
        return frozenset((*self.by, *self.sample.in_design))

    @property
    def design(self) -> Design | None:
        """The sample's, if the engine is to take it out. Strata leave it to the tests alone."""
        return None if self.by else self.sample.design

    @property
    def inflation(self) -> float:
        """What influence values are multiplied by; see `design_inflation`."""
        return 1.0 if self.design is None else design_inflation(self.sample)

    @cached_property
    def size(self) -> int:
        """The number of variables, without the covariates."""
        return len(self.sample.variables) - self.sample.n_covariates

    @cached_property
    def censored(self) -> bool:
        return any(axis.censored for axis in self.axes)

    @cached_property
    def exclusive(self) -> list[tuple[int, int]]:
        """The pairs of `axes` whose events rule each other out."""
        return exclusive_pairs([axis.variable for axis in self.axes])

    @cached_property
    def mirrors(self) -> bool:
        """Whether any variable is held negated."""
        return any(axis.variable.sign < 0 for axis in self.axes)

    @property
    def follows_up(self) -> bool:
        """Whether censoring or delayed entry hides anything."""
        return self.censored or any(axis.delayed for axis in self.axes)

    @cached_property
    def shares_beyond(self) -> Floats:
        """For each of the `axes`, its `share_beyond` follow-up; zero for a plain column."""
        rows = self.sample.rows
        return np.array([share_beyond(a, rows) if a.variable.is_time else 0.0 for a in self.axes])

    def margins(self, weights: Floats, original: bool = False) -> list[Margin]:
        """Each of the `axes` under some case weights, on the rows that have it."""
        rows = self.sample.rows
        # A fit by lifelines takes 25 ms on one core, which would be most of a large matrix's time.
        few_times = sum(axis.variable.is_time for axis in self.axes) <= _MOST_BY_LIFELINES
        margins = []
        for axis in self.axes:
            margin = Margin(axis, weights, rows.counts, original and rows.are_counts and few_times)
            if not axis.variable.complete:
                margin = margin.within(axis.variable.present)
            margins.append(margin)
        return margins

    def rank_codes(self, positions: Sequence[int]) -> Ints:
        """The step of each row, counted from 0, in some complete plain columns: columns × rows."""
        return np.array([self.axes[k].steps.code - 1 for k in positions])

    def require_events(self) -> None:
        """Refuse a horizon that leaves a variable no event."""
        for axis in self.every_axis:
            if axis.horizon < np.inf and len(axis.steps.times) == 0:
                variable = axis.variable
                raise DataError(
                    f"Variable {quoted(variable.label)} has no events before the horizon "
                    f"{axis.horizon:g}; the first is at {np.nanmin(variable.high):g}. Choose a "
                    "later horizon."
                )

    def on(self, sample: Sample, kept: Sequence[int] | None = None) -> Self:
        """The same settings, horizons and strata for another sample.

        That sample holds the same variables and covariates, or those at the positions `kept`.
        """
        if sample is self.sample:
            return self
        kept = range(len(self.every_axis)) if kept is None else kept
        axes = tuple(
            self.every_axis[k].on(variable, sample.rows.counts)
            for k, variable in zip(kept, sample.variables, strict=True)
        )
        by = tuple(new for new, old in enumerate(kept) if old in self.by)
        return replace(self, sample=sample, every_axis=axes, by=by)
