"""Standard errors, intervals and p-values for each entry of an association matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from survcca._support import Bools, Floats, Ints, lazy, ratio
from survcca.association.doubts import few
from survcca.association.latent import Scaled, from_latent, latent_slope, to_latent
from survcca.errors import UndefinedError, check_choice, listed
from survcca.inference import intervals
from survcca.inference.resampling import Draws, bootstrap
from survcca.limits import announce_if_slow

FEW_EVENTS = 25
FEW_JOINT_EVENTS = 15
FEW_CLUSTERS = 20
INTERVALS = ("percentile", "normal")


def _prefer_permutation(scaled: Scaled) -> str:
    """The advice to permute, in a form that this result can follow; none under covariates."""
    if scaled.adjusted:
        return ""
    if len(scaled.association.design.sample.sets) == 1:
        return ' Prefer test("permutation") on the spearman() or kendall() of a pair.'
    return ' Prefer test("permutation").'


def few_events(scaled: Scaled, draws: Draws | None = None) -> list[str]:
    """A warning if there is too little information for large-sample intervals and tests."""
    design, counts = scaled.association.design, scaled.association.weights
    if draws is not None and draws.n_clusters is not None and draws.n_clusters < FEW_CLUSTERS:
        return [f"With only {draws.n_clusters} clusters, the intervals tend to be too narrow."]
    events = np.array([a.steps.event & a.variable.present for a in design.axes])
    labels = [axis.variable.label for axis in design.axes]
    scarce = [labels[k] for k in np.flatnonzero(events @ counts < FEW_EVENTS)]
    if counts.sum() < FEW_EVENTS:
        what = f"{FEW_EVENTS} rows"
    elif scarce:
        what = f"{FEW_EVENTS} events in {listed(scarce)}"
    else:
        least = FEW_EVENTS if design.measure.restricted else FEW_JOINT_EVENTS
        cut = [k for k, a in enumerate(design.axes) if a.censored or design.measure.restricted]
        joint = (events[cut] * counts) @ events[cut].T
        if not cut or joint.min() >= least:
            return []
        i, j = sorted(cut[k] for k in np.unravel_index(joint.argmin(), joint.shape))
        what = f"{least} subjects who have the events of both {scaled.association.names(i, j)}"
    return [
        f"With fewer than {what}, large-sample intervals tend to be too narrow and their p-values "
        f"too small.{_prefer_permutation(scaled)}"
    ]


@dataclass(frozen=True, eq=False)
class Entries:
    """The upper triangle of a matrix, row by row, with influence values or with resamples."""

    scaled: Scaled
    draws: Draws | None = None
    interval: str = "percentile"

    @lazy
    def upper(self) -> tuple[Ints, Ints]:
        rows, columns = np.triu_indices(self.scaled.size, 1)
        return rows, columns

    @lazy
    def values(self) -> Floats:
        return self.scaled.unrepaired[self.upper]

    @lazy
    def std_errors(self) -> Floats:
        if self.draws is not None:
            return self.draws.values.std(axis=0, ddof=1)
        way_out = "The Dabrowska and ipcw estimators have quick analytic ones."
        announce_if_slow(self.scaled.association.influence_seconds, "Standard errors", way_out)
        return self.scaled.std_errors[self.upper]

    @lazy
    def _on_rank_scale(self) -> tuple[Floats, Floats]:
        """Intervals are built before the latent map, so that it changes no p-value."""
        if not self.scaled.is_latent:
            return self.values, self.std_errors
        values = from_latent(self.values, self.scaled.method)
        return values, ratio(self.std_errors, latent_slope(values, self.scaled.method))

    def conf_int(self, alpha: float) -> tuple[Floats, Floats]:
        if self.draws is None:
            low, high = intervals.fisher_interval(*self._on_rank_scale, alpha)
            if self.scaled.is_latent:
                return to_latent(low, self.scaled.method), to_latent(high, self.scaled.method)
            return low, high
        if self.interval == "percentile":
            return intervals.percentile_interval(self.draws.values, alpha)
        centre = intervals.bias_corrected(self.values, self.draws.values)
        low, high = np.clip(intervals.normal_interval(*centre, alpha), -1, 1)
        return low, high

    @lazy
    def pvalues(self) -> Floats:
        if self.draws is None:
            return intervals.fisher_pvalue(*self._on_rank_scale)
        if self.interval == "percentile":
            pvalues = intervals.percentile_pvalue(self.draws.values)
            return np.where(np.isnan(self.values), np.nan, pvalues)
        return intervals.normal_pvalue(*intervals.bias_corrected(self.values, self.draws.values))

    @lazy
    def doubts(self) -> list[str]:
        """Why the intervals may mislead, or do not exist."""
        lost = np.flatnonzero(np.isnan(self.pvalues) & ~np.isnan(self.values))
        names = (self.scaled.association.names(*(side[k] for side in self.upper)) for k in lost)
        return few_events(self.scaled, self.draws) + few(
            f"The interval and p-value for {pair} are NaN: the estimate is ±1, or rests on too "
            f"few subjects to have a standard error.{_prefer_permutation(self.scaled)}"
            for pair in names
        )

    @property
    def facts(self) -> list[tuple[str, str]]:
        """How the intervals were made."""
        if self.draws is None:
            source = "influence values" if self.scaled.association.analytic else "the jackknife"
            return [("Intervals", f"on Fisher's z, with standard errors from {source}")]
        kind = "percentile" if self.interval == "percentile" else "bias-corrected normal"
        return [("Intervals", f"{kind} bootstrap"), *self.draws.facts]

    def bootstrap(
        self, n_resamples: int, *, interval: str, rng: Any, cluster: Any, n_jobs: int | None
    ) -> Entries:
        check_choice("interval", interval, INTERVALS)
        scaled, wanted = self.scaled, ~np.isnan(self.values)
        if not wanted.any():
            scaled.association.defined()
        sample = scaled.association.design.sample
        draws = bootstrap(
            partial(_resampled_entries, scaled.reweighted(sample.counts), self.upper, wanted),
            sample.counts,
            n_resamples,
            clusters=sample.clusters(cluster),
            rng=rng,
            n_jobs=n_jobs,
        )
        return Entries(scaled, draws, interval)


def _resampled_entries(
    scaled: Scaled, upper: tuple[Ints, Ints], wanted: Bools, weights: Floats
) -> Floats:
    resample = scaled.reweighted(weights)
    values = resample.unrepaired[upper]
    for k in np.flatnonzero(np.isnan(values) & wanted):
        raise UndefinedError(resample.association.failures[upper[0][k], upper[1][k]].cause)
    return np.where(wanted, values, np.nan)
