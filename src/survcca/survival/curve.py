"""The product-limit curve, and its derivative in the case weights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, kernel, lazy, ratio, suffix_sums


@dataclass(frozen=True, eq=False)
class Steps:
    """Where a curve can step and who is at risk there. Case weights do not change this.

    Row i is at risk at ``times[:code[i]]``, and fails at the last of those if ``event[i]``.
    """

    times: Floats
    code: Ints
    event: Bools

    @classmethod
    def of_events(cls, values: Floats, event: Bools) -> Steps:
        """The steps of a survival curve. A subject censored at an event time is at risk there."""
        times = np.unique(values[event])
        return cls(times, np.searchsorted(times, values, side="right"), event)

    @classmethod
    def of_censoring(cls, values: Floats, censored: Bools) -> Steps:
        """The steps of a censoring curve. An event at a censoring time has already left."""
        times = np.unique(values[censored])
        return cls(times, np.searchsorted(times, values, side="left") + censored, censored)

    @lazy
    def order(self) -> Ints:
        """The rows by increasing code."""
        return np.argsort(self.code, kind="stable")

    @lazy
    def starts(self) -> Ints:
        """The rows with code u are ``order[starts[u]:starts[u + 1]]``."""
        sizes = np.bincount(self.code, minlength=len(self.times) + 1)
        return np.concatenate(([0], np.cumsum(sizes)))


@kernel
def _product_limit(code: Ints, event: Bools, weights: Floats, out: Floats) -> None:
    """Fill the rows of `out` with the weight at risk, the weight failing and the survival."""
    at_risk, failing, survival = out[0], out[1], out[2]
    for i in range(len(code)):
        at_risk[code[i]] += weights[i]
        failing[code[i]] += weights[i] * event[i]
    for u in range(len(at_risk) - 2, -1, -1):
        at_risk[u] += at_risk[u + 1]
    survival[0] = 1.0
    for u in range(1, len(at_risk)):
        survival[u] = survival[u - 1]
        if failing[u] > 0:
            left = at_risk[u] - failing[u]
            survival[u] *= left / at_risk[u] if left > EMPTY else 0.0


class Curve:
    """A Kaplan–Meier curve under given case weights.

    Entry u of each array belongs to ``steps.times[u - 1]``, and entry 0 to before them all.
    lifelines fits the curve of a sample's own counts (`original`); the compiled product-limit
    serves resamples, and data with nothing censored.
    """

    def __init__(self, steps: Steps, weights: Floats, original: bool = False) -> None:
        self.steps = steps
        self.weights = weights
        table = np.zeros((3, len(steps.times) + 1))
        _product_limit(steps.code, steps.event, weights, table)
        self.at_risk: Floats = table[0]
        self.failing: Floats = table[1]
        self.survival: Floats = table[2]
        if original and steps.event.any() and not steps.event.all():
            self.survival = self._from_lifelines()

    def _from_lifelines(self) -> Floats:
        """Fit on ranks, with each censoring half a step after the last event that it outlasts."""
        rank = np.arange(len(self.at_risk), dtype=np.float64)
        censored = self.at_risk - self.failing - np.append(self.at_risk[1:], 0.0)
        counts = np.concatenate([self.failing, censored])
        used = counts > 0
        fitter = fit_kaplan_meier(
            np.concatenate([rank, rank + 0.5])[used],
            np.repeat([True, False], len(rank))[used],
            counts[used],
            timeline=rank,
        )
        return np.array(fitter.survival_function_.to_numpy()[:, 0], dtype=np.float64)

    @property
    def masses(self) -> Floats:
        """The drop at each event time, then all that is left beyond the last."""
        return self.survival - np.append(self.survival[1:], 0.0)

    def log_gradient(self, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(survival)`` in each row's weight."""
        later = suffix_sums(coefficients)
        later[0] = 0.0
        survivors = self.at_risk - self.failing
        moves = survivors > EMPTY
        surviving = np.cumsum(ratio(later, survivors, EMPTY))
        at_risk = np.cumsum(ratio(later * moves, self.at_risk, EMPTY))
        return surviving[self.steps.code - self.steps.event] - at_risk[self.steps.code]

    def log_gradient_at(self, positions: Ints, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(survival[positions])``."""
        totals = np.bincount(positions, coefficients, len(self.survival))
        return self.log_gradient(np.asarray(totals, dtype=np.float64))


def fit_kaplan_meier(times: Floats, events: Bools, counts: Floats, **options: Any) -> Any:
    """A fitted `lifelines.KaplanMeierFitter`. Fitting alters numpy's error state; undo that."""
    with np.errstate(divide="ignore", invalid="ignore"):
        from lifelines import KaplanMeierFitter

        return KaplanMeierFitter().fit(times, events, weights=counts, **options)
