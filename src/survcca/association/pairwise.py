"""What the results of `spearman`, `kendall` and `corr` share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.association.assumptions import Assumptions, check_assumptions
from survcca.data.rows import Rows
from survcca.errors import UndefinedError
from survcca.findings import Finding, first_of
from survcca.inference.estimates import Analytic, Estimates, Scale
from survcca.inference.resampled import Bootstrappable
from survcca.inference.resampling import Draws, Statistic, WithPriors
from survcca.matrix.checks import few_events
from survcca.matrix.matrix import Matrix
from survcca.matrix.null import entry_pvalues, null_text
from survcca.matrix.wording import events_table, shapes_table
from survcca.report.labels import label_index
from survcca.survival.marginals import marginals


def entry_estimates(matrix: Matrix, draws: Draws | None = None) -> Estimates:
    """The upper entries. Intervals are built on the rank scale, and then mapped."""
    values = matrix.values[matrix.upper]
    source = draws or Analytic(matrix.upper_influence, len(values), matrix.units)
    null = None if draws else partial(_null_pvalues, matrix)
    return Estimates(values, source, Scale((-1.0, 1.0), fisher=True, link=matrix.link), null=null)


def _null_pvalues(matrix: Matrix, wald: Callable[[], Floats]) -> Floats:
    tested = matrix.for_tests()
    return entry_pvalues(
        matrix, wald if tested is matrix else entry_estimates(tested).inverted_pvalues
    )


def _resampled(
    matrix: Matrix,
    upper: tuple[Ints, Ints],
    wanted: Bools,
    weights: Floats,
    rng: np.random.Generator | None,
) -> Floats:
    resample = matrix.reweighted(weights, rng)
    values = resample.values[upper]
    for k in np.flatnonzero(np.isnan(values) & wanted):
        raise UndefinedError(resample.engine.failures[upper[0][k], upper[1][k]].cause)
    return np.where(wanted, values, np.nan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pairwise(Bootstrappable):
    """Correlations of pairs of variables.

    Attributes
    ----------
    method, estimator : str
    """

    model: Matrix

    @property
    def method(self) -> str:
        return self.model.procedure.method

    @property
    def estimator(self) -> str:
        return self.model.procedure.estimator

    @property
    def events(self) -> pd.DataFrame:
        """The events of each `Surv` inside its horizon, any competing ones, and the rest."""
        return events_table(self.model).loc[:, :"censored"]

    @property
    def marginals(self) -> dict[Hashable, Any]:
        """Each censored variable's own curve: a `lifelines.KaplanMeierFitter`, or Turnbull's.

        Turnbull's has `survival_function_` and `survival_function_at_times`. A time with a
        competing event has the curve of Aalen and Johansen, which adds `cumulative_density_` and
        `cumulative_density_at_times`. A curve allows for its own time's entry alone, and has no
        confidence band under sampling weights or clusters.
        """
        return marginals(self.model.sample)

    @property
    def shapes(self) -> pd.DataFrame:
        """The estimated shape of each time's errors, under the transformation model.

        It is 0 for normal errors and 1 for proportional hazards. The interval is at 95%, and
        ``assumed`` is the share of its variance that the data leave to the prior.
        """
        return shapes_table(self.model)

    @property
    def _rows(self) -> Rows:
        return self.model.sample.rows

    @cached_property
    def _estimates(self) -> Estimates:
        return entry_estimates(self.model, self.draws)

    @property
    def estimates(self) -> Estimates:
        """The pairs' correlations with their uncertainty, for `compare` and `pool`."""
        return self._warned

    def _statistic(self) -> Statistic:
        matrix, wanted = self.model, ~np.isnan(self._estimates.values)
        matrix.engine.require_intervals()
        if not wanted.any():
            matrix.engine.defined()
        bare = matrix.reweighted(matrix.weights)
        return WithPriors(partial(_resampled, bare, matrix.upper, wanted))

    def _why_intervals_mislead(self) -> list[Finding]:
        matrix = self.model
        estimates = self._estimates
        lost = np.isnan(estimates.inverted_pvalues()) & ~np.isnan(estimates.values)
        template = (
            "The ends of the interval for {variables:and} are NaN: the estimate is ±1, or rests on "
            "too few subjects to have a standard error."
        )
        return few_events(matrix, self.draws) + first_of(
            Finding("no interval", template, matrix.engine.labels(*entry))
            for entry in np.transpose(matrix.upper)[lost]
        )

    @property
    def _intervals(self) -> list[tuple[str, str]]:
        source = "influence values" if self.model.engine.analytic else "the jackknife"
        facts = self._interval_facts(f"on Fisher's z, with standard errors from {source}")
        return facts + ([] if self.draws else [("P-values", null_text(self.model))])

    def assumptions(self) -> Assumptions:
        """The checks of this fit's assumptions; see `survcca.assumptions`."""
        return check_assumptions(self.model, f"{self.call}.assumptions()")

    def _pair_frame(self, estimates: Estimates, alpha: float) -> pd.DataFrame:
        frame = estimates.to_frame("statistic", alpha, pvalues=True)
        labels = label_index(self.model.sample.labels)
        for k, side in enumerate(self.model.upper):
            frame.insert(k, "xy"[k], labels[side])
        return frame
