"""What an association matrix needs that case weights do not change."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from survcca._support import Ints, lazy
from survcca.association.complete import Columns
from survcca.association.measures import Measure
from survcca.data.horizons import read_horizons
from survcca.data.sample import Sample
from survcca.errors import DataError, check_choice, quoted
from survcca.limits import require_memory
from survcca.survival.censoring import CENSORING_MODELS, Clock, looks_shared
from survcca.survival.margin import Axis


@dataclass(frozen=True, eq=False)
class Design:
    """A sample, a measure, and each variable sorted and cut at its horizon."""

    sample: Sample
    measure: Measure
    axes: tuple[Axis, ...]
    censoring: str = "auto"
    _clocks: dict[tuple[int, int], Clock | None] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, sample: Sample, measure: Measure, *, horizon: Any = None, censoring: str = "auto"
    ) -> Design:
        """Check the options against the sample."""
        check_choice("censoring", censoring, CENSORING_MODELS)
        size = len(sample.variables)
        require_memory(
            8 * size * size,
            f"The matrix of {size:,} variables",
            "Keep fewer variables with screen(), or use max_pillai(), which needs no such matrix.",
        )
        horizons = read_horizons(horizon, sample)
        if measure.estimator == "rrcca" and (min(horizons) < np.inf or censoring == "shared"):
            option = 'censoring="shared"' if censoring == "shared" else "horizon="
            raise DataError(
                f'estimator="rrcca" is the published formula, which has no {option}. Use the '
                "default estimator."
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
        return cls(sample, measure, axes, censoring)

    @lazy
    def censored(self) -> bool:
        return any(axis.censored for axis in self.axes)

    @lazy
    def plain(self) -> Ints:
        """The variables whose matrix comes in one piece: nothing censored and nothing missing."""
        if self.measure.classical is None:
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
    def seconds(self) -> float:
        """A rough time for `other_pairs`."""
        total, n = 0.0, len(self.sample.counts)
        row_seconds = 2e-5 if self.measure.method == "copula" else 5e-7
        for i, j in self.other_pairs:
            x, y = self.axes[i], self.axes[j]
            total += 2e-4 + row_seconds * n
            if self.measure.cell_seconds and (x.censored or y.censored or self.measure.restricted):
                total += self.measure.cell_seconds * len(x.steps.times) * len(y.steps.times)
        return total

    def clock(self, i: int, j: int) -> Clock | None:
        """The censoring time that two variables share, if the measure is to assume one."""
        x, y = self.axes[i], self.axes[j]
        if not (self.measure.models_censoring and x.variable.is_time and y.variable.is_time):
            return None
        if (i, j) not in self._clocks:
            shared = self.censoring == "shared" or (
                self.censoring == "auto" and looks_shared(x.variable, y.variable)
            )
            self._clocks[i, j] = Clock(x, y) if shared else None
        return self._clocks[i, j]

    def expanded(self) -> Design:
        """The same design with one row per subject."""
        sample = self.sample.expanded()
        return self if sample is self.sample else self.on(sample)

    def on(self, sample: Sample) -> Design:
        """The same measure and horizons on other rows of the same variables."""
        axes = tuple(Axis(v, a.horizon) for v, a in zip(sample.variables, self.axes, strict=True))
        return replace(self, sample=sample, axes=axes)
