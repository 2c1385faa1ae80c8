"""Standard errors and intervals for everything that a CCA estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survcca._support import Floats, lazy, ratio
from survcca.association.latent import Scaled
from survcca.association.uncertainty import INTERVALS, few_events
from survcca.errors import DataError, check_choice, listed
from survcca.inference import intervals
from survcca.inference.resampling import Draws, bootstrap, jackknife
from survcca.limits import announce_if_slow
from survcca.multivariate.cca.algebra import Decomposition
from survcca.multivariate.cca.model import Model

_QUICK_SECONDS = 10.0
# Decomposing a small matrix is mostly numpy's overhead, so its resamples are done in stacks.
_MOST_STACKED, _STACK = 40, 100
# A bias of this many standard errors takes a 95% interval's coverage down to about 93%.
_TOLERATED_BIAS = 0.4


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """From influence values, or from `draws`. Arrays are laid out like `Decomposition.flat`."""

    model: Model
    draws: Draws | None = None
    interval: str = "normal"

    @lazy
    def estimates(self) -> Floats:
        return self.model.decomposition.flat()

    @property
    def _seconds(self) -> float:
        source, size = self.model.source, len(self.model.matrix)
        if not isinstance(source, Scaled):
            return 3e-8 * size**4
        rows = len(source.association.weights)
        return source.association.influence_seconds + 5e-8 * rows * size**2

    @property
    def available(self) -> bool:
        return self.draws is not None or not any(self.model.ridge)

    @property
    def at_hand(self) -> bool:
        """Whether a summary can show them without a long wait."""
        return self.draws is not None or (self.available and self._seconds < _QUICK_SECONDS)

    @lazy
    def std_errors(self) -> Floats:
        if self.draws is not None:
            return self.draws.values.std(axis=0, ddof=1)
        if not self.available:
            raise DataError(
                "A ridge fit has no asymptotic standard errors. Call bootstrap() first."
            )
        announce_if_slow(self._seconds, "Standard errors", "bootstrap() may be quicker.")
        differential = self.model.decomposition.differential
        blocks = self.model.source.influence_blocks()
        return np.sqrt(sum(counts @ differential(changes) ** 2 for counts, changes in blocks))

    def conf_int(self, alpha: float) -> tuple[Floats, Floats]:
        k, estimates = self.model.count, self.estimates
        if self.draws is None:
            low, high = intervals.normal_interval(estimates, self.std_errors, alpha)
            low[:k], high[:k] = intervals.fisher_interval(estimates[:k], self.std_errors[:k], alpha)
        elif self.interval == "percentile":
            low, high = intervals.percentile_interval(self.draws.values, alpha)
        else:
            draws = self.draws.values
            low, high = intervals.normal_interval(
                *intervals.bias_corrected(estimates, draws), alpha
            )
            low[:k], high[:k] = intervals.squared_normal_interval(
                estimates[:k], draws[:, :k], alpha
            )
        low[:k] = np.maximum(low[:k], 0)
        loadings = k * (1 + len(self.model.matrix))
        low[loadings:], high[loadings:] = np.clip([low[loadings:], high[loadings:]], -1, 1)
        return low, high

    @property
    def corrected(self) -> Floats | None:
        """The correlations less the bootstrap's estimate of the bias of their squares."""
        if self.draws is None:
            return None
        k = self.model.count
        squares = intervals.bias_corrected(self.estimates[:k] ** 2, self.draws.values[:, :k] ** 2)[
            0
        ]
        return np.sqrt(np.clip(squares, 0, 1))

    @lazy
    def doubts(self) -> list[str]:
        """Where the intervals are known to mislead."""
        model, k = self.model, self.model.count
        found = few_events(model.source, self.draws) if isinstance(model.source, Scaled) else []
        if any(model.ridge):
            return [
                *found,
                "The intervals are for the penalised fit, with its penalties held fixed.",
            ]
        r, errors = self.estimates[:k], self.std_errors[:k]
        numbers = np.arange(1, k + 1)
        # Every other direction adds to a correlation by chance: Lawley's (1959) leading term.
        bias = ratio((len(model.matrix) - 2 * numbers) * errors**2, 2 * r * (1 - r**2))
        weak = r < 2 * errors
        biased = weak | (bias > _TOLERATED_BIAS * errors)
        if self.draws is not None and self.interval == "normal":
            # The correction removes most of the bias, but a small r² is far from normal.
            biased = (r < 4 * errors) | (bias > 1.5 * _TOLERATED_BIAS * errors)
        if biased.any():
            corrected = self.draws is not None and self.interval == "normal"
            can_correct = isinstance(model.source, Scaled) and not corrected
            cure = ", and bootstrap() to correct" if can_correct else ""
            found.append(
                f"Chance inflates the correlation of component {listed(numbers[biased])}, so its "
                f"interval may miss the truth more often than stated. Use test() to judge it{cure}."
            )
        gaps = -np.diff(model.decomposition.all_correlations)[:k]
        close = np.flatnonzero((gaps < 2 * errors[: len(gaps)]) & ~weak[: len(gaps)]) + 1
        if len(close):
            found.append(
                f"The correlation of component {listed(close)} is close to the next, so their "
                "weights and loadings are poorly separated and those intervals are rough."
            )
        if np.isnan(self.conf_int(0.05)[0]).any():
            found.append("Some intervals are NaN: a correlation is 0, 1, or equal to another.")
        return found

    @property
    def facts(self) -> list[tuple[str, str]]:
        if self.draws is None:
            source = (
                "influence values" if isinstance(self.model.source, Scaled) else "normal theory"
            )
            return [("Intervals", f"asymptotic, from {source}; on Fisher's z for correlations")]
        kind = "percentile bootstrap"
        if self.interval == "normal":
            kind = "bias-corrected normal bootstrap, on the squared scale for correlations"
        return [("Intervals", kind), *self.draws.facts]

    def bootstrap(
        self, n_resamples: int, *, interval: str, rng: Any, cluster: Any, n_jobs: int | None
    ) -> Uncertainty:
        check_choice("interval", interval, INTERVALS)
        model = self.model
        sample = model.data("The bootstrap").association.design.sample
        bare, fit = model.reweighted(sample.counts), model.decomposition
        options = {"clusters": sample.clusters(cluster), "rng": rng, "n_jobs": n_jobs}
        stacked = len(fit.matrix) <= _MOST_STACKED and not any(model.ridge)
        statistic = partial(_matrix, bare) if stacked else partial(_resampled, bare, fit)
        draws = bootstrap(statistic, sample.counts, n_resamples, **options)
        if stacked:
            stacks = np.array_split(draws.values, 1 + len(draws.values) // _STACK)
            parts = [Decomposition.of(s, fit.p, fit.penalties, fit.count).flat(fit) for s in stacks]
            draws = replace(draws, values=np.concatenate(parts))
        return Uncertainty(model, draws, interval)


def _matrix(model: Model, weights: Floats) -> Floats:
    return model.reweighted(weights).matrix


def _resampled(model: Model, reference: Decomposition, weights: Floats) -> Floats:
    return model.reweighted(weights).decomposition.flat(reference)


def _correlations(model: Model, weights: Floats) -> Floats:
    return model.reweighted(weights).decomposition.correlations


def jackknife_correlations(model: Model, n_jobs: int | None) -> tuple[Floats, Floats]:
    """The jackknife's estimates of the bias and standard error of each correlation."""
    counts = model.data("The jackknife").association.weights
    mean, influence = jackknife(
        partial(_correlations, model.reweighted(counts)), counts, n_jobs=n_jobs
    )
    bias = (counts.sum() - 1) * (mean - model.decomposition.correlations)
    return bias, np.sqrt(counts @ influence**2)
