"""The engine that estimates a matrix pair by pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.sample import Sample
from survcca.engine.engine import Description, Engine, Linked
from survcca.engine.layout import Layout
from survcca.engine.scale import Entry, LatentScale
from survcca.engine.scorer import Tables
from survcca.engine.settings import MOST_BEYOND, Route, Settings
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding, first_of
from survcca.limits import job_steps
from survcca.pairwise import remarks
from survcca.pairwise.complete import student_pvalue
from survcca.pairwise.discrete import require_latent_scale
from survcca.pairwise.families import NORMAL
from survcca.pairwise.latent import allows_for_ties, latent_scale
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.measure import Measure
from survcca.pairwise.pairs import Pairs
from survcca.pairwise.pearson import centre
from survcca.pairwise.scores import MomentTable, RankTable
from survcca.pairwise.strata import pairs_of
from survcca.survival.censoring import Pair
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals
from survcca.words import Message, option


@dataclass(frozen=True, eq=False)
class PairEngine(Engine):
    """A `Measure` of each two axes, within any strata.

    After a permutation, `unmoved` holds the engine that was permuted and each axis's group. The
    entries within a group are taken from there.
    """

    layout: PairLayout
    unmoved: tuple[PairEngine, Ints] | None = None

    @classmethod
    def lay_out(cls, sample: Sample, settings: Settings) -> PairLayout:
        return PairLayout.of(sample, settings)

    def require_fit(self) -> None:
        layout = self.layout
        assumes = self._measure.assumes
        if assumes.censoring == "independent":
            self._require_as_published()
        layout.require_events()
        if assumes.require is not None:
            assumes.require(layout.every_axis, layout.sample.rows.counts)
        require_latent_scale(layout.sample, self._measure, layout.settings.latent)

    def _require_as_published(self) -> None:
        if self.layout.settings.censoring == "shared":
            unknown = option("censoring", "shared")
        elif any(axis.horizon < np.inf for axis in self.layout.every_axis):
            unknown = option("horizon")
        else:
            return
        raise DataError(
            Message(
                "{estimator} is the published formula, which has no {unknown}. Use the default "
                "estimator.",
                estimator=option("estimator", self._measure.estimator),
                unknown=unknown,
            )
        )

    def permuted(self, layout: Layout, groups: Ints) -> PairEngine:
        assert isinstance(layout, PairLayout)
        return PairEngine(layout, self.weights, unmoved=(self, groups))

    def inputs_of(self, positions: Ints) -> Ints:
        return positions

    @property
    def _measure(self) -> Measure:
        return self.layout.measure

    @cached_property
    def pairs(self) -> Pairs:
        known = None
        if self.unmoved is not None:
            before, groups = self.unmoved
            known = np.where(groups[:, None] == groups, before.raw, np.nan)
        return pairs_of(self.layout, self.weights, self.original, known)

    @property
    def margins(self) -> list[Margin]:
        return self.pairs.margins

    def pair(self, i: int, j: int) -> Pair:
        return self.pairs.pair(i, j)

    @property
    def strata(self) -> Sequence[tuple[Ints | slice, Layout]]:
        return [(rows, part.layout) for rows, part in self.pairs.parts]

    @property
    def raw(self) -> Floats:
        return self.pairs.raw

    @property
    def failures(self) -> Mapping[Entry, UndefinedError]:
        return self.pairs.estimates.failures

    @cached_property
    def scale(self) -> LatentScale:
        return latent_scale(self.pairs)

    @property
    def is_latent(self) -> bool:
        return self._measure.scaling.is_latent or self.scale.link is not None

    @property
    def _is_all_plain(self) -> bool:
        return len(self.layout.plain) == len(self.axes)

    @property
    def is_proper(self) -> bool:
        return self.is_pearson and self._is_all_plain

    @property
    def stacks(self) -> bool:
        classical = self._measure.speed.classical
        if classical is None or classical.matrices is None:
            return False
        return self._is_all_plain and self.scale.curves is None

    def stacked(self, weights: Floats) -> Floats:
        classical = self._measure.speed.classical
        assert classical is not None
        assert classical.matrices is not None
        values = np.clip(classical.matrices(self.layout.columns, weights), -1.0, 1.0)
        diagonal = np.arange(len(self.axes))
        values[:, diagonal, diagonal] = 1.0
        return self.scale.to_latent(values)

    @property
    def steps(self) -> float:
        return self.layout.other_steps

    def influences(self, entries: Sequence[Entry]) -> list[Floats]:
        return self.pairs.influences(entries)

    @property
    def analytic(self) -> bool:
        return self.pairs.estimates.analytic

    @property
    def influence_steps(self) -> float:
        n = len(self.weights)
        plain = len(self.layout.plain)
        refits = 1 if self.analytic else n  # the jackknife refits for every row
        return refits * self.steps + job_steps(plain * (plain - 1) / 2, n)

    @property
    def long_tailed(self) -> bool:
        """They have, where the latent scale stretches the estimate to allow for censored times."""
        return self.layout.censored and self.scale.curves is not None

    @property
    def tested_by_ranks(self) -> bool:
        return self._measure.by_ranks

    @property
    def has_classical_test(self) -> bool:
        sample = self.layout.sample
        if self._measure.speed.classical is None or not sample.rows.is_simple:
            return False
        return self.is_pearson or not sample.n_covariates

    def classical_pvalue(self, i: int, j: int, value: float) -> float:
        pair = self.pairs.pair(i, j)
        if lost := self.layout.sample.covariate_df:
            return student_pvalue(pair, value, lost)
        classical = self._measure.speed.classical
        assert classical is not None
        return classical.pvalue(pair, self.clipped[i, j])

    @property
    def has_units(self) -> bool:
        return self._measure.moments is not None

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """Each variable's mean and standard deviation, for a measure that has them."""
        assert self._measure.moments is not None
        weights = self.weights
        plain = self.layout.plain
        means = np.zeros(len(self.axes))
        spreads = np.zeros(len(self.axes))
        if len(plain):
            values = np.array([axis.values for axis in self.layout.columns.axes])
            centres, unit = centre(values, weights)
            means[plain] = centres * unit
            spreads[plain] = np.sqrt(values**2 @ weights / (weights.sum() - 1)) * unit
        for k in np.flatnonzero(spreads == 0):
            means[k], spreads[k] = self._measure.moments(self.margins[k])
        return means, spreads

    @property
    def spreads(self) -> Floats:
        return self._moments[1] if self.has_units else np.ones(len(self.axes))

    def score_tables(self) -> Tables:
        if self.has_units:
            return {(): list(map(MomentTable.of, self.margins, *self._moments, strict=True))}
        keys = list(self.layout.strata) if self.layout.by else [()]
        return {
            key: [RankTable.of(margin.exact) for margin in part.margins]
            for key, (_, part) in zip(keys, self.pairs.parts, strict=True)
        }

    @property
    def copula(self) -> str | None:
        measure = self._measure
        if measure.family is not None:
            return measure.family.name
        if measure.surface is None or self.scale.link is None or not allows_for_ties(self.layout):
            return None
        leans = self.scale.curves is not None or self.layout.shares_beyond.max() > MOST_BEYOND
        return NORMAL.name if leans else None

    def linked(self, i: int, j: int) -> Linked:
        """Under Kaplan–Meier margins, within any strata."""
        n = len(self.weights)
        x, y = (Intervals(np.zeros(n), np.zeros(n), np.ones(n, bool)) for _ in range(2))
        weights = np.zeros(n)
        for rows, part in self.pairs.parts:
            pair = part.pair(i, j)
            weights[rows] = pair.weights
            for whole, margin in ((x, pair.x), (y, pair.y)):
                for to, found in zip(whole, margin.exact.normal_scores.intervals, strict=True):
                    to[rows] = found
        return Linked(x, y, weights)

    def latent_with(self, entry: Entry, rho: float) -> float:
        sine = self._measure.sine
        stays_a_rank = sine is not None and self.scale.sine is None
        return float(sine.inverse(np.array(rho))) if sine and stays_a_rank else rho

    def describe(self) -> Description:
        return remarks.describe(self.layout, self.margins, self.scale)

    def estimate_findings(self) -> list[Finding]:
        beyond_ties = remarks.out_of_reach(self.layout, self.scale, self.clipped, self.latent)
        at_bound = first_of(remarks.at_independence(self.layout, self.raw))
        return first_of(beyond_ties) + remarks.sine_misleads(self.layout) + at_bound

    def data_findings(self) -> list[Finding]:
        found = first_of(remarks.wrong_censoring_model(self.pairs))
        check = self._measure.assumes.check
        return found if check is None else found + check(self.margins)

    def notes(self) -> list[Finding]:
        return remarks.scale_notes(self.pairs, self.scale)

    def negative_mass(self) -> float:
        surface = self._measure.surface
        needed = 2 if self.layout.route is Route.RANKS else 1
        if surface is None or sum(axis.censored for axis in self.axes[:2]) < needed:
            return 0.0
        return surface(self.pairs.pair(0, 1)).negative_mass()
