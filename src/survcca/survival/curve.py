"""The product-limit curve, and its derivative in the case weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from survcca._support import (
    EMPTY,
    Bools,
    Floats,
    Ints,
    ascending,
    count_up_to,
    kernel,
    ratio,
    suffix_sums,
)

_SETTLED = 1e-8
_FEWEST_ROUNDS, _ROW_ROUNDS = 200, 5_000_000


@dataclass(frozen=True, eq=False)
class Steps:
    """Where a curve can step and who is at risk there. Case weights do not change this.

    Row i is at risk at ``times[:code[i]]``, and fails at the last of those if ``event[i]``.
    With `start`, it enters after ``start[i]`` of the times. With `first`, it is known only to
    have outlasted ``first[i]`` of them, and fails at any of the others. With `tied`, the steps
    are the bins of a grid, and that is the chance that two events in a bin truly tie. With
    `first_event`, some rows are ruled out by a competing event, and those are the steps of an event
    of either kind. `scores` gives the rows' rank scores under case weights, if the steps do not.
    """

    times: Floats
    code: Ints
    event: Bools
    start: Ints | None = None
    first: Ints | None = None
    tied: Floats | None = None
    first_event: Steps | None = None
    scores: Callable[[Floats], Floats] | None = None

    @classmethod
    def of(cls, low: Floats, high: Floats, entry: Floats | None = None) -> Steps:
        """Of times in (low, high]. They step in Turnbull's innermost intervals, each dated at
        its end. Entries and intervals that make no difference to those are left out."""
        event, exact = high < np.inf, low == high
        if (event == exact).all():
            steps = cls.of_events(low, event)
            opens = steps.times
        else:
            opens, times = _innermost(low, high, entry)
            code = np.searchsorted(times, np.where(event, high, low), side="right")
            first = np.searchsorted(times, low, side="right") - exact
            steps = cls(times, code, event, first=first if (code - first > 1).any() else None)
        start = None if entry is None else np.searchsorted(opens, entry, side="right")
        return replace(steps, start=start) if start is not None and start.any() else steps

    @property
    def is_simple(self) -> bool:
        """Whether all rows are at risk from the first step, and each event has one step."""
        return self.start is None and self.first is None

    @property
    def cause_specific(self) -> Steps:
        """With any competing event taken for a censoring."""
        return self if self.first_event is None else replace(self, first_event=None, scores=None)

    @cached_property
    def among_first_events(self) -> Ints:
        """For each of the times, how many times of a `first_event` come before it."""
        assert self.first_event is not None
        return np.searchsorted(self.first_event.times, self.times)

    @cached_property
    def lower(self) -> Ints:
        """How many of the times each row is known to outlast."""
        return self.code - self.event if self.first is None else self.first

    @classmethod
    def of_events(cls, values: Floats, event: Bools) -> Steps:
        """The steps of a survival curve. A subject censored at an event time is at risk there."""
        times = np.unique(values[event])
        return cls(times, count_up_to(times, values), event)

    @classmethod
    def of_censoring(cls, values: Floats, censored: Bools) -> Steps:
        """The steps of a censoring curve. An event at a censoring time has already left."""
        times = np.unique(values[censored])
        return cls(times, count_up_to(times, np.nextafter(values, -np.inf)) + censored, censored)

    @cached_property
    def true_ties(self) -> Floats | float:
        """What each of a curve's squared `masses` counts for among the ties."""
        return 1.0 if self.tied is None else np.append(self.tied, 1.0)

    @cached_property
    def order(self) -> Ints:
        """The rows by increasing code."""
        return ascending(self.code, len(self.times) + 1)

    @cached_property
    def cell(self) -> Ints:
        """Twice the code, and one more for an event."""
        return 2 * self.code + self.event

    @cached_property
    def starts(self) -> Ints:
        """The rows with code u are ``order[starts[u]:starts[u + 1]]``."""
        sizes = np.bincount(self.code, minlength=len(self.times) + 1)
        return np.concatenate(([0], np.cumsum(sizes)))


def _innermost(low: Floats, high: Floats, entry: Floats | None) -> tuple[Floats, Floats]:
    """The first and last value of each interval that has no end inside it, and that some row's
    event may lie in. An entry counts as a high end (Frydman 1994)."""
    ends = np.r_[high[high < np.inf], [] if entry is None else entry]
    values = np.unique(np.r_[low, ends])
    lows = 3 * np.searchsorted(values, low) + 2 * (low < high)  # an exact time opens just before
    keys = np.unique(np.r_[lows, 3 * np.searchsorted(values, ends) + 1])
    inner = np.flatnonzero((keys[1:] % 3 == 1) & (keys[:-1] % 3 != 1))
    first, last = keys[inner], values[keys[inner + 1] // 3]
    opened = np.searchsorted(np.sort(lows[high < np.inf]), first, side="right")
    used = opened > np.searchsorted(np.sort(high), last)
    opens = np.where(first % 3, np.nextafter(values[first // 3], np.inf), values[first // 3])
    return opens[used], last[used]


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


@kernel
def _self_consistent(
    start: Ints, lower: Ints, code: Ints, weights: Floats, most: int, out: Floats
) -> None:
    """Fill `out` as `_product_limit` does, and a fourth row with `Curve.renewed`.

    Each round shares an event among the steps of its interval by the curve, and takes the
    product-limit of those shares (Turnbull 1976; with entry, Pan and Chappell 1998).
    """
    at_risk, failing, survival, renewed = out[0], out[1], out[2], out[3]
    size = len(at_risk)
    staying, masses, pulls = np.zeros(size), np.ones(size), np.zeros(size + 1)
    for i in range(len(code)):
        staying[code[i]] += weights[i] * (lower[i] == code[i])
        staying[start[i]] -= weights[i]
    survival[0] = renewed[0] = 1.0
    for _ in range(most):
        reached, pull, change = np.cumsum(masses), 0.0, 0.0
        pulls[:] = failing[:] = 0.0
        for i in range(len(code)):
            if lower[i] + 1 == code[i]:
                failing[code[i]] += weights[i]
            elif lower[i] < code[i] and weights[i] > 0:
                share = weights[i] / max(reached[code[i]] - reached[lower[i]], 1e-12)
                pulls[lower[i] + 1] += share
                pulls[code[i] + 1] -= share
        for u in range(size):
            pull += pulls[u]
            failing[u] += max(pull, 0.0) * masses[u]
        total = 0.0
        for u in range(size - 1, 0, -1):
            total += failing[u] + staying[u]
            at_risk[u] = total if total > EMPTY else 0.0
        for u in range(1, size):
            left = at_risk[u] - failing[u]
            factor = 1.0 if failing[u] <= EMPTY else left / at_risk[u] if left > EMPTY else 0.0
            new = renewed[u - 1] * factor if factor > 0 else 1.0
            change, renewed[u] = max(change, abs(new - renewed[u])), new
            survival[u], masses[u] = survival[u - 1] * factor, renewed[u - 1] * (1 - factor)
        if change < _SETTLED:
            break
    at_risk[0] = weights.sum()


class Curve:
    """A Kaplan–Meier curve under given case weights; for intervals, Turnbull's.

    Entry u of each array belongs to ``steps.times[u - 1]``, and entry 0 to before them all.
    lifelines fits the curve of a sample's own counts (`original`); the compiled product-limit
    serves resamples, sampling weights, and data with nothing censored. Turnbull's gets at most
    `rounds` of iteration: by default enough for a summary if `original`, and else for scores.

    `renewed` is `survival`, but starts again from one wherever the whole risk set fails.

    With a competing event, `survival` is one less the incidence of Aalen and Johansen. That is the
    product-limit in which those ruled out stay `at_risk`, with the weights of Fine and Gray.
    """

    def __init__(
        self, steps: Steps, weights: Floats, original: bool = False, rounds: int | None = None
    ) -> None:
        self.steps = steps
        self.weights = weights
        table = np.zeros((4 - steps.is_simple, len(steps.times) + 1))
        if steps.is_simple:
            _product_limit(steps.code, steps.event, weights, table)
        else:
            start = np.zeros_like(steps.code) if steps.start is None else steps.start
            rounds = rounds or max(_FEWEST_ROUNDS, original * _ROW_ROUNDS // len(weights))
            _self_consistent(start, steps.lower, steps.code, weights, rounds, table)
        self.renewed: Floats = table[-1]
        self.at_risk: Floats = table[0]
        self.failing: Floats = table[1]
        self.survival: Floats = table[2]
        if steps.first_event is not None:
            self._allow_for_competing(Curve(steps.first_event, weights))
        elif original and steps.is_simple and 0 < steps.event.sum() < len(weights):
            self.survival = self._from_lifelines()

    def _allow_for_competing(self, first_event: Curve) -> None:
        """The incidence rises by S(u−) λ(u), with S the chance of being free of either event."""
        self.first_event = first_event
        free = np.append(1.0, first_event.survival[self.steps.among_first_events])
        self.survival = self.renewed = np.maximum(1 - np.cumsum(free * self.hazards), 0.0)
        self.at_risk = ratio(self.at_risk * np.append(1.0, self.survival[:-1]), free)

    def rise_gradient(self, coefficients: Floats) -> Floats:
        """With a competing event: the derivative of a weighted sum of the incidence's rises.

        The first of the `coefficients` belongs to no step.
        """
        steps = self.steps
        own = Curve(steps.cause_specific, self.weights)
        before = np.append(0, steps.among_first_events)
        by_hazard = coefficients * self.first_event.survival[before]
        through_hazards = own.martingale(ratio(by_hazard, own.at_risk, EMPTY))
        return through_hazards + self.first_event.log_gradient_at(before, by_hazard * own.hazards)

    def martingale(self, by_step: Floats) -> Floats:
        """Σᵤ by_step[u] (dNᵢᵤ − Yᵢᵤ λᵤ) for each row, where Yᵢᵤ says that it is at risk."""
        steps = self.steps
        exposure = np.cumsum(by_step * self.hazards)
        before_entry = 0.0 if steps.start is None else exposure[steps.start]
        return steps.event * by_step[steps.code] - exposure[steps.code] + before_entry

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
    def hazards(self) -> Floats:
        return ratio(self.failing, self.at_risk)

    @property
    def masses(self) -> Floats:
        """The drop at each event time, then all that is left beyond the last."""
        return self.survival - np.append(self.survival[1:], 0.0)

    def log_gradient(self, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(survival)`` in each row's weight."""
        if self.steps.first_event is not None:
            return -self.rise_gradient(suffix_sums(ratio(coefficients, self.survival, EMPTY)))
        later = suffix_sums(coefficients)
        later[0] = 0.0
        survivors = self.at_risk - self.failing
        moves = survivors > EMPTY
        surviving = np.cumsum(ratio(later, survivors, EMPTY))
        at_risk = np.cumsum(ratio(later * moves, self.at_risk, EMPTY))
        table = np.stack([surviving - at_risk, np.append(0.0, surviving[:-1]) - at_risk], axis=1)
        gradient = table.ravel()[self.steps.cell]
        return gradient if self.steps.start is None else gradient - table[self.steps.start, 0]

    def incidence_gradient(self) -> Floats:
        """The derivative in each row's weight of the curve's whole fall."""
        return self.log_gradient_at(np.array([len(self.survival) - 1]), -self.survival[-1:])

    def log_gradient_at(self, positions: Ints, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(survival[positions])``."""
        totals = np.bincount(positions, coefficients, len(self.survival))
        return self.log_gradient(np.asarray(totals, dtype=np.float64))


def fit_kaplan_meier(times: Floats, events: Bools, counts: Floats, **options: Any) -> Any:
    """A fitted `lifelines.KaplanMeierFitter`. Fitting alters numpy's error state; undo that."""
    with np.errstate(divide="ignore", invalid="ignore"):
        from lifelines import KaplanMeierFitter

        fitter = KaplanMeierFitter()
        fit = fitter.fit_left_censoring if options.pop("left", False) else fitter.fit
        return fit(times, events, weights=counts, **options)
