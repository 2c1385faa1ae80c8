"""The result of `spearman` and `kendall`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, lazy
from survcca.association.design import Design
from survcca.association.matrix import Association
from survcca.association.pair_tests import test_pair
from survcca.association.pairwise import Pairwise
from survcca.association.uncertainty import Entries
from survcca.data.horizons import as_time
from survcca.errors import DataError, check_alpha
from survcca.inference.hypothesis import HypothesisTest
from survcca.report import association as words
from survcca.report.content import Report, Table, level_text
from survcca.survival.surfaces import SURFACES


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Correlation(Pairwise):
    """The correlation of two variables.

    Attributes
    ----------
    statistic : float
        The estimate, in [−1, 1]; NaN, with a warning, if it does not exist.
    raw_statistic : float
        The pairwise estimate before clipping and before any adjustment.
    std_error, pvalue : float
        From influence values, or from the resamples after `bootstrap`. The p-value is two-sided,
        for a correlation of zero, and agrees with `conf_int`.
    x, y : labels
    """

    _exported = (
        *("x", "y", "method", "estimator", "statistic", "std_error", "conf_int", "pvalue"),
        *("n_dropped", "events"),
    )

    @property
    def x(self) -> Hashable:
        return self._design.sample.labels[0]

    @property
    def y(self) -> Hashable:
        return self._design.sample.labels[1]

    @property
    def statistic(self) -> float:
        return float(self._entries.values[0])

    @property
    def raw_statistic(self) -> float:
        return float(self._association.raw[0, 1])

    @property
    def std_error(self) -> float:
        return float(self._inference.std_errors[0])

    @property
    def pvalue(self) -> float:
        return float(self._inference.pvalues[0])

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The two-sided interval at level 1 − `alpha`."""
        low, high = self._inference.conf_int(alpha)
        return float(low[0]), float(high[0])

    @lazy
    def negative_mass(self) -> float:
        """The size of the surface's negative cells together; zero if no surface was needed."""
        if not (self._design.measure.on_surface and any(a.censored for a in self._design.axes[:2])):
            return 0.0
        return SURFACES[self.estimator](self._association.pair(0, 1)).negative_mass()

    @property
    def bootstrap_distribution(self) -> Floats | None:
        """The estimate on each usable resample; None before `bootstrap`."""
        draws = self._entries.draws
        return None if draws is None else draws.values[:, 0].copy()

    def test(
        self,
        method: str | None = None,
        *,
        n_resamples: int = 1000,
        rng: Any = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test for association: by "permutation" (the default), "wald" or "bootstrap".

        With `adjust`, rows cannot be permuted, and the default is "wald".
        """
        return test_pair(self, self._entries, method, n_resamples, rng, n_jobs)

    def by_horizon(self, horizons: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The estimate and its interval at each of some horizons, shared by the times.

        By default they are twenty quantiles of the event times. A horizon too early for an
        estimate gives NaN. Any other variable keeps its own horizon. The intervals are the
        analytic ones, which take rows as independent, even after `bootstrap`.
        """
        design, alpha = self._design, check_alpha(alpha)
        cut = [a for a in design.axes[:2] if a.variable.is_time] or list(design.axes[:2])
        if horizons is None:
            times = np.concatenate([axis.values[axis.steps.event] for axis in cut])
            start = max(np.quantile(axis.values[axis.steps.event], 0.1) for axis in cut)
            times = np.append(times[times > start], start)
            horizons = np.unique(np.quantile(times, np.linspace(0.05, 1, 20)))
        elif not pd.api.types.is_list_like(horizons):
            horizons = [horizons]
        rows, own = {}, {axis.variable.label: axis.horizon for axis in design.axes}
        for limit in (as_time(value, "horizon") for value in horizons):
            rows[limit] = [np.nan] * 3
            if all(axis.steps.times[0] < limit for axis in cut):
                horizon = own | {axis.variable.label: limit for axis in cut}
                options: dict[str, Any] = {"horizon": horizon, "censoring": design.censoring}
                other = Design.of(design.sample, design.measure, **options)
                scaled = replace(
                    self._entries.scaled, association=Association(other, other.sample.counts)
                )
                try:
                    entries = Entries(scaled)
                    rows[limit] = [part[0] for part in (entries.values, *entries.conf_int(alpha))]
                except DataError:
                    continue
        frame = pd.DataFrame(list(rows.values()), list(rows), ["statistic", "low", "high"])
        return frame.rename_axis("horizon")

    def _frame(self, entries: Entries, alpha: float) -> pd.DataFrame:
        low, high = entries.conf_int(alpha)
        columns = {"x": [self.x], "y": [self.y], "statistic": entries.values}
        columns |= {"std_error": entries.std_errors, "low": low, "high": high}
        return pd.DataFrame(columns | {"pvalue": entries.pvalues, "nobs": self.nobs}, copy=True)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row: x, y, statistic, std_error, low, high, pvalue and nobs."""
        return self._frame(self._inference, alpha)

    def _report(self, alpha: float) -> Report:
        entries, association = self._entries, self._association
        facts = words.association_facts(entries.scaled)
        if self.negative_mass > 1e-9:
            facts.append(("Negative mass", f"{self.negative_mass:.3g} in the estimated surface"))
        frame = self._frame(entries, alpha).set_index(["x", "y"]).drop(columns="nobs")
        return Report(
            f"{self._design.measure.name} of {self.x} and {self.y}",
            facts + entries.facts,
            [
                Table(f"Estimate, with its {level_text(alpha)} interval", frame),
                *words.association_tables(association),
            ],
            words.association_notes(association),
            [*self.warnings, *entries.doubts, *(entries.draws.warnings if entries.draws else ())],
        )
