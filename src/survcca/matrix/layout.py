"""What a matrix needs that case weights do not change."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import numpy as np

from survcca._support import Bools, Ints, lazy
from survcca.data.horizons import Horizon, read_horizons
from survcca.data.sample import Sample
from survcca.errors import DataError, check_choice, check_switch, quoted
from survcca.limits import job_steps, require_matrix
from survcca.matrix.discrete import require_latent_scale
from survcca.measures.measure import Measure
from survcca.measures.table import require_supported
from survcca.survival.censoring import Censoring, SharedCensoring, looks_shared
from survcca.survival.margin import Axis, Columns
from survcca.survival.tails import safe_horizons

Latent = bool | Literal["sine"]


@dataclass(frozen=True)
class Settings:
    """A measure, whether it goes on the latent scale, and how times are cut and censored."""

    measure: Measure
    latent: Latent = False
    horizon: Horizon = None
    censoring: Censoring = "auto"
    fallback: str = ""  # why the default method could not be used

    def __post_init__(self) -> None:
        if isinstance(self.latent, str) and self.latent != "sine":
            raise DataError(f'latent must be True or False, or "sine"; got {quoted(self.latent)}.')
        if not isinstance(self.latent, str):
            object.__setattr__(self, "latent", check_switch("latent", self.latent))
        check_choice("censoring", self.censoring, get_args(Censoring))

    @property
    def stratifies(self) -> bool:
        """Whether discrete covariates are strata. They have no latent scale to be partialled on."""
        measure = self.measure
        mapped = measure.link is not None and bool(self.latent or measure.adjusts_on_latent)
        return mapped and measure.joint is None and self.latent != "sine"


@dataclass(frozen=True, eq=False)
class Layout:
    """A sample under some settings, with each variable sorted once and cut at its horizon.

    The covariates at the positions `by` form strata, and are not among the `axes`.
    """

    sample: Sample
    settings: Settings
    every_axis: tuple[Axis, ...]
    by: tuple[int, ...] = ()
    memo: dict[str, Any] = field(default_factory=dict, init=False)  # what the fit itself settles
    _shared: dict[tuple[int, int], SharedCensoring | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sample: Sample, settings: Settings) -> Layout:
        """Check the settings against the sample."""
        measure, size = settings.measure, len(sample.variables)
        require_supported(measure, sample.variables)
        require_matrix(size)
        shared = settings.censoring == "shared"
        grid = sample.rows.counts if measure.coarse else None
        if isinstance(settings.horizon, str) and settings.horizon == "auto":
            whole = [Axis(v, grid=grid) for v in sample.variables]
            horizons = safe_horizons(whole, sample.rows.counts)
        else:
            horizons = read_horizons(settings.horizon, sample)
        if measure.censoring == "independent" and (min(horizons) < np.inf or shared):
            option = 'censoring="shared"' if shared else "horizon="
            raise DataError(
                f'estimator="{measure.estimator}" is the published formula, which has no {option}. '
                "Use the default estimator."
            )
        axes = tuple(
            Axis(v, limit, grid) for v, limit in zip(sample.variables, horizons, strict=True)
        )
        for axis in axes:
            if axis.horizon < np.inf and len(axis.steps.times) == 0:
                variable = axis.variable
                first = np.nanmin(variable.high)
                raise DataError(
                    f"Variable {quoted(variable.label)} has no events before the horizon "
                    f"{axis.horizon:g}; the first is at {first:g}. Choose a later horizon."
                )
        if measure.require is not None:
            measure.require(axes, sample.rows.counts)
        require_latent_scale(sample, measure, settings.latent)
        by = [k for k in sample.discrete if k >= len(sample.labels)] if sample.n_covariates else []
        return cls(sample, settings, axes, tuple(by) if settings.stratifies else ())

    @lazy
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for k, axis in enumerate(self.every_axis) if k not in self.by)

    @lazy
    def strata(self) -> dict[tuple[float, ...], tuple[Ints, Layout]]:
        """By the covariates' values: the rows of each stratum, and its own layout."""
        sample, found = self.sample, dict[tuple[float, ...], tuple[Ints, Layout]]()
        values = np.transpose([sample.variables[k].values for k in self.by])
        keys, numbers = np.unique(values, axis=0, return_inverse=True)
        for number, key in enumerate(keys.tolist()):
            rows = np.flatnonzero(numbers.ravel() == number)
            axes = tuple(
                axis.on(axis.variable.take(rows), sample.rows.counts[rows]) for axis in self.axes
            )
            inside = replace(
                sample,
                variables=tuple(axis.variable for axis in axes),
                n_covariates=sample.n_covariates - len(self.by),
                rows=sample.rows.take(rows),
            )
            found[tuple(key)] = rows, Layout(inside, self.settings, axes)
        return found

    @lazy
    def censored(self) -> bool:
        return any(axis.censored for axis in self.axes)

    @lazy
    def mirrors(self) -> bool:
        """Whether any variable is held negated."""
        return any(axis.variable.sign < 0 for axis in self.axes)

    @property
    def follows_up(self) -> bool:
        """Whether censoring or delayed entry hides anything."""
        return self.censored or any(axis.delayed for axis in self.axes)

    @lazy
    def plain(self) -> Ints:
        """The variables whose matrix comes in one piece: nothing censored and nothing missing."""
        if self.settings.measure.classical is None or self.by:
            return np.zeros(0, np.int64)
        whole = [not axis.censored and axis.variable.complete for axis in self.axes]
        return np.flatnonzero(np.array(whole))

    @lazy
    def columns(self) -> Columns:
        return Columns([self.axes[k] for k in self.plain])

    @lazy
    def blocks(self) -> tuple[list[int], list[int]]:
        """The censored times and the plain columns that `Measure.against` takes."""
        if self.settings.measure.against is None or self.by or not self.censored:
            return [], []
        columns = [k for k in self.plain.tolist() if self.axes[k].is_plain]
        times = [k for k, axis in enumerate(self.axes) if axis.censored and axis.variable.complete]
        return (times, columns) if times and columns else ([], [])

    @lazy
    def codes(self) -> Ints:
        """Of the steps of those columns, from 0."""
        columns = self.blocks[1]
        if self.settings.measure.coarse:
            return np.array([self.axes[k].steps.code - 1 for k in columns])
        return self.columns.levels[np.searchsorted(self.plain, columns)]

    @lazy
    def _others(self) -> Bools:
        """The pairs (i < j) that are not both `plain`."""
        other = np.ones(len(self.axes), bool)
        other[self.plain] = False
        return np.triu(other | other[:, None], 1) if other.any() else np.zeros((0, 0), bool)

    @lazy
    def n_others(self) -> int:
        return int(np.count_nonzero(self._others))

    @lazy
    def single_pairs(self) -> list[tuple[int, int]]:
        """The pairs (i < j) that are estimated one at a time."""
        single, (times, columns) = self._others.copy(), self.blocks
        single[np.ix_(times, columns)] = single[np.ix_(columns, times)] = False
        return list(zip(*(side.tolist() for side in np.nonzero(single)), strict=True))

    @lazy
    def other_steps(self) -> float:
        """The size of the job for the pairs that are not both `plain`."""
        measure, n, cells = self.settings.measure, len(self.sample.rows), 0.0
        if measure.cell_cost and self.n_others:
            sizes, (_, columns) = np.zeros(len(self.axes)), self.blocks
            sizes[columns] = self.codes.max(axis=1) + 1 if columns else 0
            for k in np.flatnonzero(sizes == 0).tolist():
                sizes[k] = len(self.axes[k].steps.times)
            swept = np.array([axis.censored or not measure.classical for axis in self.axes])
            cells = (sizes.sum() ** 2 - sizes[~swept].sum() ** 2 - sizes[swept] @ sizes[swept]) / 2
        return job_steps(self.n_others, measure.row_cost * n, measure.cell_cost * cells)

    def shared(self, i: int, j: int) -> SharedCensoring | None:
        """The censoring time that two variables share, if the measure is to assume one."""
        x, y, settings = self.axes[i], self.axes[j], self.settings
        times = x.variable.is_time and y.variable.is_time
        if settings.measure.censoring != "modelled" or not times:
            return None
        if (i, j) not in self._shared:
            shared = settings.censoring == "shared" or (
                settings.censoring == "auto" and looks_shared(x.variable, y.variable)
            )
            self._shared[i, j] = SharedCensoring(x, y) if shared else None
        return self._shared[i, j]

    def on(self, sample: Sample) -> Layout:
        """The same settings and horizons on other rows of the same variables."""
        if sample is self.sample:
            return self
        axes = tuple(
            a.on(v, sample.rows.counts)
            for v, a in zip(sample.variables, self.every_axis, strict=True)
        )
        return replace(self, sample=sample, every_axis=axes)
