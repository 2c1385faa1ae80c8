"""Pair measures that take a design out by regressing each variable on it first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import Floats, Ints
from survcca.adjustment.projection import Projection
from survcca.adjustment.settle import count_events
from survcca.data.sample import Sample
from survcca.engine.engine import Linked
from survcca.engine.layout import Layout
from survcca.engine.scorer import Tables
from survcca.engine.settings import Settings
from survcca.errors import UndefinedError
from survcca.findings import Finding, note
from survcca.model.fits import Adjoint
from survcca.model.law import ErrorLaw
from survcca.model.remarks import ENOUGH_A_GROUP
from survcca.model.residuals import on_design, residual_axis
from survcca.model.transformation import Transformation
from survcca.pairwise.engine import PairEngine
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.measure import PairValue
from survcca.pairwise.normal_correlation import NormalCorrelation
from survcca.pairwise.pairs import Pairs
from survcca.pairwise.scores import RankTable
from survcca.survival.margin import Axis, Margin
from survcca.survival.tails import safe_horizons


@dataclass(frozen=True, eq=False)
class ResidualLayout(PairLayout):
    @cached_property
    def of_residuals(self) -> PairLayout:
        """The same measure of the residuals, with no design.

        The end of follow-up is spread out among residuals, so their last risk sets are thin. They
        are cut as ``horizon="auto"`` would cut them.
        """
        sample = self.sample
        projection = Projection.on(sample.design, sample.rows.weights)
        grid = sample.rows.counts if self.measure.speed.coarse else None
        residuals = [residual_axis(axis, sample, projection) for axis in self.axes]
        inside = replace(
            sample,
            variables=tuple(axis.variable for axis in residuals),
            n_covariates=len(residuals) - self.size,
            design=None,
        )
        limits = safe_horizons(residuals, sample.rows.counts)
        axes = tuple(
            Axis(axis.variable, limit, grid) for axis, limit in zip(residuals, limits, strict=True)
        )
        return PairLayout(inside, replace(self.settings, horizon=None), axes)


@dataclass(frozen=True, eq=False)
class ResidualEngine(PairEngine):
    """A rank correlation of the variables' residuals.

    The regressions are fitted once, to the sample. Their error does not move the correlation to
    first order, since the residuals are independent of the design; so resamples keep them.
    """

    layout: ResidualLayout

    @classmethod
    def lay_out(cls, sample: Sample, settings: Settings) -> ResidualLayout:
        return ResidualLayout.of(sample, settings)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs(self.layout.of_residuals, self.weights, self.original)

    @cached_property
    def margins(self) -> list[Margin]:
        return self.layout.margins(self.weights)

    @property
    def strata(self) -> Sequence[tuple[Ints | slice, Layout]]:
        return [(slice(None), self.layout)]

    def score_tables(self) -> Tables:
        return {(): [RankTable.of(margin.exact) for margin in self.margins]}

    def estimate_findings(self) -> list[Finding]:
        return super().estimate_findings() + self._small_groups()

    def _small_groups(self) -> list[Finding]:
        sample = self.layout.sample
        assert sample.design is not None
        basis = sample.design.basis
        if count_events(sample) >= ENOUGH_A_GROUP * basis.n_groups:
            return []
        template = (
            "The levels of {variables[0]!r} have fewer than {enough} events each, on average. That "
            "can take a tenth off a correlation of residuals. {call.spearman} holds for groups of "
            "any size."
        )
        return [Finding("small groups", template, [basis.absorbed], enough=ENOUGH_A_GROUP)]

    def notes(self) -> list[Finding]:
        sample = self.layout.sample
        discrete = [sample.labels[k] for k in sample.discrete if k < self.layout.size]
        template = (
            "The residuals of {variables:list} break their ties, which keeps their correlations "
            "small. {option.method:transformation} takes such columns as they are."
        )
        return [note("ties broken", template, discrete)] if discrete else []


class ProbitPairs(Pairs):
    """The normal-copula correlation of the errors of two probit regressions on the design.

    A tied or censored value gives an interval of errors, so that for two discrete variables this is
    the polychoric correlation given the covariates.
    """

    @cached_property
    def _known(self) -> dict[int, Transformation]:
        return {}

    def _fit(self, k: int, margin: Margin) -> Transformation:
        on_own_rows = margin is self.margins[k]
        if on_own_rows and k in self._known:
            return self._known[k]
        assert self.layout.design is not None
        fit = Transformation(*on_design(margin, self.layout.design, ErrorLaw.given(0.0)))
        if on_own_rows:
            self._known[k] = fit
        return fit

    def fits(self, i: int, j: int) -> tuple[Transformation, Transformation]:
        """Of two variables, on the rows that hold both."""
        pair = self.pair(i, j)
        if pair.weights.sum() < 2:
            raise UndefinedError("fewer than two rows hold both variables")
        return self._fit(i, pair.x), self._fit(j, pair.y)

    def entry(self, i: int, j: int) -> PairValue:
        fits = self.fits(i, j)
        link = NormalCorrelation(fits[0].residuals, fits[1].residuals, self.pair(i, j).weights)

        def gradient() -> Floats:
            derivatives = link.derivatives()
            total = derivatives[0].copy()
            for fit, by_ends in zip(fits, (derivatives[1:3], derivatives[3:]), strict=True):
                adjoint = Adjoint(np.zeros_like(fit.fitted[0].beta), ends=by_ends)
                total += fit.pull_back([adjoint]).weights
            return total

        return PairValue(link.rho, gradient)


@dataclass(frozen=True, eq=False)
class CopulaEngine(PairEngine):
    """The normal copula, given a design."""

    @cached_property
    def pairs(self) -> ProbitPairs:
        return ProbitPairs(self.layout, self.weights, self.original)

    def linked(self, i: int, j: int) -> Linked:
        x, y = self.pairs.fits(i, j)
        return Linked(x.residuals, y.residuals, self.pairs.pair(i, j).weights)
