"""The result of `spearman` and `kendall`."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.pairwise import Pairwise, entry_estimates
from survcca.association.testing import test_pair
from survcca.data.horizons import Time, as_times, assumed_days
from survcca.errors import DataError, check_alpha
from survcca.findings import issue
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Seed
from survcca.matrix import wording
from survcca.matrix.matrix import Matrix
from survcca.report.content import Report, Table, level_text, number, pvalue_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correlation(Pairwise):
    """The correlation of two variables.

    Attributes
    ----------
    statistic : float
        The estimate, in [−1, 1]; NaN, with a warning, if it does not exist.
    raw_statistic : float
        The pairwise estimate before clipping and before any adjustment.
    std_error : float
        From influence values, or from the resamples after `bootstrap`.
    pvalue : float
        Two-sided, for no association: the classical one without censoring, and otherwise that of
        a rank score test. After `bootstrap`, it inverts the interval.
    x, y : labels
    """

    _exported = (
        *("x", "y", "method", "estimator", "statistic", "std_error", "conf_int", "pvalue"),
        "events",
    )

    @property
    def x(self) -> Hashable:
        return self.model.sample.labels[0]

    @property
    def y(self) -> Hashable:
        return self.model.sample.labels[1]

    @property
    def statistic(self) -> float:
        return float(self._estimates.values[0])

    @property
    def raw_statistic(self) -> float:
        return float(self.model.engine.raw[0, 1] * self.model.signs.prod())

    @property
    def std_error(self) -> float:
        return float(self._warned.std_errors[0])

    @property
    def pvalue(self) -> float:
        return float(self._warned.pvalues[0])

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The two-sided interval at level 1 − `alpha`."""
        low, high = self._warned.conf_int(alpha)
        return float(low[0]), float(high[0])

    @cached_property
    def negative_mass(self) -> float:
        """The size of the surface's negative cells together; zero if no surface was needed."""
        return self.model.engine.negative_mass()

    @property
    def bootstrap_distribution(self) -> Floats | None:
        """The estimate on each usable resample; None before `bootstrap`."""
        draws = self.draws
        return None if draws is None else draws.values[:, 0].copy()

    def test(
        self,
        method: Literal["score", "permutation", "wald", "bootstrap"] | None = None,
        *,
        n_resamples: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test for association: by "score", "permutation", "wald" or "bootstrap".

        "score" gives the fit's own `pvalue`. It is the default under censoring or `adjust`, where
        rows need not be exchangeable; otherwise "permutation" is. The other two invert intervals.

        `n_resamples` is 1,000 by default. Giving it without a `method` asks for permutations,
        censored or not, unless the rows are not exchangeable.
        """
        return test_pair(self, method, n_resamples, rng, n_jobs)

    def by_horizon(
        self, horizons: Time | Iterable[Time] | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The estimate and its interval at each of some horizons, shared by the times.

        ``at_risk`` counts the subjects whose times all reach the horizon.
        By default they are twenty quantiles of the event times. A horizon too early for an
        estimate gives NaN. Any other variable keeps its own horizon. The intervals are the
        analytic ones, even after `bootstrap`.
        """
        matrix, alpha = self.model, check_alpha(alpha)
        cut = [a for a in matrix.axes[:2] if a.variable.is_time] or list(matrix.axes[:2])
        if not (cut := [a for a in cut if a.variable.sign > 0]):
            raise DataError("A left-censored variable takes no horizon, and there is no time here.")
        if horizons is None:
            events = [
                axis.variable.leaves[axis.steps.event & axis.variable.present] for axis in cut
            ]
            times, start = np.concatenate(events), max(np.quantile(own, 0.1) for own in events)
            times = np.append(times[times > start], start)
            horizons = np.unique(np.quantile(times, np.linspace(0.05, 1, 20)))
        rows, own = {}, {axis.variable.label: axis.horizon for axis in matrix.axes}
        issue(assumed_days("The horizon", horizons, (axis.variable for axis in cut)))
        for limit in as_times(horizons, "horizon"):
            reach = np.all([a.reaches(limit) & a.has_entered(limit) for a in cut], axis=0)
            rows[limit] = [np.nan] * 3 + [int(matrix.sample.rows.counts @ reach)]
            if all(axis.steps.times[0] < limit for axis in cut):
                horizon = own | {axis.variable.label: limit for axis in cut}
                try:
                    settings = replace(matrix.settings, horizon=horizon)
                    cut_there = Matrix.of(matrix.sample, settings).checked()
                    found = entry_estimates(cut_there.reweighted(matrix.weights))
                    rows[limit][:3] = [part[0] for part in (found.values, *found.conf_int(alpha))]
                except DataError:
                    continue
        frame = pd.DataFrame(
            list(rows.values()), list(rows), ["statistic", "low", "high", "at_risk"]
        )
        return frame.rename_axis("horizon")

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row: x, y, statistic, std_error, low, high, pvalue and nobs."""
        return self._pair_frame(self._warned, alpha).assign(nobs=self.nobs)

    def report(self, alpha: float = 0.05) -> Report:
        matrix, facts = self.model, wording.matrix_facts(self.model)
        if self.negative_mass > 1e-9:
            facts.append(("Negative mass", f"{self.negative_mass:.3g} in the estimated surface"))
        frame = self._pair_frame(self._estimates, alpha).set_index(["x", "y"])
        tables = [Table(f"Estimate, with its {level_text(alpha)} interval", frame)]
        return Report(
            f"{matrix.procedure.name} of {self.x} and {self.y}",
            facts + self._intervals,
            tables + wording.matrix_tables(matrix),
            wording.matrix_notes(matrix),
            self._all_findings,
        )

    def brief(self, alpha: float = 0.05) -> Report:
        matrix, estimates = self.model, self._estimates
        (low,), (high,) = estimates.conf_int(alpha)
        facts = [
            ("Estimate", number(self.statistic)),
            (f"{level_text(alpha)} interval", f"{number(low)} to {number(high)}"),
            ("P-value", pvalue_text(estimates.pvalues[0])),
            *wording.brief_facts(matrix),
            *(self._intervals if self.draws else ()),
        ]
        title = f"{matrix.procedure.name} of {self.x} and {self.y}"
        return Report(
            title, facts, (), wording.matrix_notes(matrix, full=False), self._all_findings
        )
