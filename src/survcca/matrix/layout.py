"""What a matrix needs that case weights do not change."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import get_args

import numpy as np

from survcca._support import Ints, lazy
from survcca.data.horizons import Horizon, read_horizons
from survcca.data.sample import Sample
from survcca.errors import DataError, check_choice, check_switch, quoted
from survcca.limits import job_steps, require_memory
from survcca.measures.measure import Measure
from survcca.measures.table import require_supported
from survcca.survival.censoring import Censoring, SharedCensoring, looks_shared
from survcca.survival.margin import Axis, Columns


@dataclass(frozen=True)
class Settings:
    """A measure, whether it goes on the latent scale, and how times are cut and censored."""

    measure: Measure
    latent: bool = False
    horizon: Horizon = None
    censoring: Censoring = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "latent", check_switch("latent", self.latent))
        check_choice("censoring", self.censoring, get_args(Censoring))


@dataclass(frozen=True, eq=False)
class Layout:
    """A sample under some settings, with each variable sorted once and cut at its horizon."""

    sample: Sample
    settings: Settings
    axes: tuple[Axis, ...]
    _shared: dict[tuple[int, int], SharedCensoring | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sample: Sample, settings: Settings) -> Layout:
        """Check the settings against the sample."""
        measure, size = settings.measure, len(sample.variables)
        require_supported(measure, sample.variables)
        require_memory(
            8 * size * size,
            f"The matrix of {size:,} variables",
            "Keep fewer variables with screen(), or use max_pillai(), which needs no such matrix.",
        )
        horizons, shared = read_horizons(settings.horizon, sample), settings.censoring == "shared"
        if measure.censoring == "independent" and (min(horizons) < np.inf or shared):
            option = 'censoring="shared"' if shared else "horizon="
            raise DataError(
                f'estimator="{measure.estimator}" is the published formula, which has no {option}. '
                "Use the default estimator."
            )
        axes = tuple(Axis(v, limit) for v, limit in zip(sample.variables, horizons, strict=True))
        for axis in axes:
            if axis.horizon < np.inf and len(axis.steps.times) == 0:
                variable = axis.variable
                first = np.nanmin(variable.values[variable.observed])
                raise DataError(
                    f"Variable {quoted(variable.label)} has no events before the horizon "
                    f"{axis.horizon:g}; the first is at {first:g}. Choose a later horizon."
                )
        return cls(sample, settings, axes)

    @lazy
    def censored(self) -> bool:
        return any(axis.censored for axis in self.axes)

    @lazy
    def plain(self) -> Ints:
        """The variables whose matrix comes in one piece: nothing censored and nothing missing."""
        if self.settings.measure.classical is None:
            return np.zeros(0, np.int64)
        whole = [not axis.censored and axis.variable.complete for axis in self.axes]
        return np.flatnonzero(np.array(whole))

    @lazy
    def columns(self) -> Columns:
        return Columns([self.axes[k] for k in self.plain])

    @lazy
    def other_pairs(self) -> list[tuple[int, int]]:
        """The pairs (i < j) that are estimated one at a time."""
        size, plain = len(self.axes), set(self.plain.tolist())
        others = [k for k in range(size) if k not in plain]
        return sorted({(min(i, j), max(i, j)) for i in others for j in range(size) if i != j})

    @lazy
    def other_steps(self) -> float:
        """The size of the job for `other_pairs`."""
        measure, cells = self.settings.measure, 0
        for i, j in self.other_pairs if measure.cell_cost else ():
            x, y = self.axes[i], self.axes[j]
            if x.censored or y.censored or measure.classical is None:
                cells += len(x.steps.times) * len(y.steps.times)
        rows = measure.row_cost * len(self.sample.rows)
        return job_steps(len(self.other_pairs), rows, measure.cell_cost * cells)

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
        axes = tuple(Axis(v, a.horizon) for v, a in zip(sample.variables, self.axes, strict=True))
        return replace(self, sample=sample, axes=axes)
