"""What the pairwise engine settles once for all resamples: strata, and which pairs go together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.adjustment.projection import Projection
from survcca.data.sample import Sample
from survcca.engine.layout import Layout, cut_axes
from survcca.engine.scale import Entry
from survcca.engine.settings import Route, Settings
from survcca.limits import job_steps
from survcca.pairwise.measure import Measure
from survcca.pairwise.routes import discrete_covariates, route_of
from survcca.survival.censoring import SharedCensoring, looks_shared
from survcca.survival.margin import Columns


@dataclass
class Settled:
    """What the sample itself decides when first asked, and its resamples then keep.

    Attributes
    ----------
    shared : The censoring time that each two times share, or None if they have their own.
    tied_pairs : The rows and columns of the entries whose ties matter on the latent scale.
    """

    shared: dict[Entry, SharedCensoring | None] = field(default_factory=dict)
    tied_pairs: tuple[Ints, Ints] | None = None


@dataclass(frozen=True, eq=False)
class PairLayout(Layout):
    """A layout whose procedure is a `Measure`, and whose covariates come out by some `route`."""

    route: Route | None = None

    @classmethod
    def of(cls: type[Self], sample: Sample, settings: Settings) -> Self:
        route = route_of(sample, settings)
        coarse = cast(Measure, settings.procedure).speed.coarse
        if route is Route.RANKS:  # for which only two times need a surface
            coarse &= sum(variable.is_time for variable in sample.variables) > 1
        axes = cut_axes(sample, settings.horizon, sample.rows.counts if coarse else None)
        by = discrete_covariates(sample) if route is Route.STRATA else ()
        return cls(sample, settings, axes, by, route)

    @property
    def measure(self) -> Measure:
        return cast(Measure, self.settings.procedure)

    @cached_property
    def settled(self) -> Settled:
        return Settled()

    @cached_property
    def strata(self) -> dict[tuple[float, ...], tuple[Ints, PairLayout]]:
        """By the covariates' values: the rows of each stratum, and its own layout."""
        sample = self.sample
        values = np.transpose([sample.variables[k].values for k in self.by])
        keys, numbers = np.unique(values, axis=0, return_inverse=True)
        found: dict[tuple[float, ...], tuple[Ints, PairLayout]] = {}
        order = np.argsort(numbers.ravel(), kind="stable")
        members = np.split(order, np.cumsum(np.bincount(numbers.ravel()))[:-1])
        for key, rows in zip(keys.tolist(), members, strict=True):
            counts = sample.rows.counts[rows]
            axes = tuple(axis.on(axis.variable.take(rows), counts) for axis in self.axes)
            inside = replace(
                sample,
                variables=tuple(axis.variable for axis in axes),
                n_covariates=sample.n_covariates - len(self.by),
                rows=sample.rows.take(rows),
                design=None,
            )
            found[tuple(key)] = rows, PairLayout(inside, self.settings, axes)
        return found

    @cached_property
    def leverages(self) -> Floats:
        """Of each row's subjects in the design. They belong to the sample, and a resample keeps
        them."""
        rows = self.sample.rows
        return rows.weigh(Projection.on(self.design, rows.weights).leverages)

    @cached_property
    def plain(self) -> Ints:
        """The variables whose matrix comes in one piece: nothing censored and nothing missing."""
        if self.measure.speed.classical is None or self.by:
            return np.zeros(0, np.int64)
        whole = [not axis.censored and axis.variable.complete for axis in self.axes]
        return np.flatnonzero(np.array(whole))

    @cached_property
    def columns(self) -> Columns:
        return Columns([self.axes[k] for k in self.plain])

    @cached_property
    def blocks(self) -> tuple[list[int], list[int]]:
        """The censored times and the plain columns that `Speed.against` takes."""
        if self.measure.speed.against is None or self.route is not None or not self.censored:
            return [], []
        columns = [k for k in self.plain.tolist() if self.axes[k].is_plain]
        times = [k for k, axis in enumerate(self.axes) if axis.censored and axis.variable.complete]
        return (times, columns) if times and columns else ([], [])

    @cached_property
    def codes(self) -> Ints:
        """The `rank_codes` of the plain columns in `blocks`."""
        columns = self.blocks[1]
        if self.measure.speed.coarse:
            return Layout.rank_codes(self, columns)
        return self.columns.levels[np.searchsorted(self.plain, columns)]

    def rank_codes(self, positions: Sequence[int]) -> Ints:
        if list(positions) == self.blocks[1]:
            return self.codes
        return Layout.rank_codes(self, positions)

    @cached_property
    def wanted(self) -> Bools:
        """The axes whose entries are to be estimated; see `Settings.only`."""
        only = self.settings.only
        if only is None:
            return np.ones(len(self.axes), bool)
        return np.array(
            [k >= self.size or a.variable.label in only for k, a in enumerate(self.axes)]
        )

    @cached_property
    def _others(self) -> Bools:
        """The pairs (i < j) that are not both `plain`."""
        other = np.ones(len(self.axes), bool)
        other[self.plain] = False
        if not other.any():
            return np.zeros((0, 0), bool)
        return np.triu((other | other[:, None]) & (self.wanted | self.wanted[:, None]), 1)

    @cached_property
    def n_others(self) -> int:
        return int(np.count_nonzero(self._others))

    @cached_property
    def single_pairs(self) -> list[Entry]:
        """The pairs that are estimated one at a time."""
        times, columns = self.blocks
        single = self._others.copy()
        single[np.ix_(times, columns)] = False
        single[np.ix_(columns, times)] = False
        i, j = np.nonzero(single)
        return list(zip(i.tolist(), j.tolist(), strict=True))

    @cached_property
    def other_steps(self) -> float:
        """The size of the job for the pairs that are not both `plain`."""
        speed = self.measure.speed
        cells = self._surface_cells() if speed.cell_cost and self.n_others else 0.0
        rows = len(self.sample.rows)
        return job_steps(self.n_others, speed.row_cost * rows, speed.cell_cost * cells)

    def _surface_cells(self) -> float:
        """The cells in the surfaces of all the pairs that need one."""
        sizes = np.zeros(len(self.axes))
        if columns := self.blocks[1]:
            sizes[columns] = self.codes.max(axis=1) + 1
        for k in np.flatnonzero(sizes == 0).tolist():
            sizes[k] = len(self.axes[k].steps.times)
        has_classical = self.measure.speed.classical is not None
        swept = np.array([axis.censored or not has_classical for axis in self.axes])
        if self.route is Route.RANKS:  # which needs a surface only for two censored times
            sizes[~swept] = 0.0
        return (sizes.sum() ** 2 - sizes[~swept].sum() ** 2 - sizes[swept] @ sizes[swept]) / 2

    def shared(self, i: int, j: int) -> SharedCensoring | None:
        """The censoring time that two variables share, if the measure is to assume one."""
        x, y = self.axes[i], self.axes[j]
        both_times = x.variable.is_time and y.variable.is_time
        if self.measure.assumes.censoring != "modelled" or not both_times:
            return None
        known = self.settled.shared
        if (i, j) not in known:
            is_shared = self.settings.censoring == "shared"
            if self.settings.censoring == "auto":
                is_shared = looks_shared(x.variable, y.variable)
            known[i, j] = SharedCensoring(x, y) if is_shared else None
        return known[i, j]
