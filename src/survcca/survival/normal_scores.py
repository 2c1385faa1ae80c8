"""Normal scores: where a share of a distribution lies on the standard normal line.

A curve cuts the line into one interval for each of its steps. A value is then that whole interval
(`StepIntervals`, for a likelihood), the cut at the middle of its step (`cut_scores`, for an untied
value), or the mean over its interval (`step_means`, `tail_means` and `interval_means`).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from survcca._support import EMPTY, Bools, Floats, Ints, kernel, ratio
from survcca.survival.curve import Curve
from survcca.survival.normal import density_over, log_between, normal_density

_LEAST_TAIL = 1e-12


class Intervals(NamedTuple):
    """Each row's value lies between `low` and `high`, or is `low` itself if it is a `point`."""

    low: Floats
    high: Floats
    point: Bools

    def take(self, rows: Ints) -> Intervals:
        return Intervals(self.low[rows], self.high[rows], self.point[rows])


def cut_scores(above: Floats) -> Floats:
    """The normal score that has the share `above` beyond it: Φ⁻¹(1 − above)."""
    return -ndtri(above)


def step_means(cumulative: Floats) -> Floats:
    """The mean of a standard normal over each step between increasing probabilities."""
    return ratio(-np.diff(normal_density(ndtri(cumulative))), np.diff(cumulative))


def level_scores(level: Ints, weights: Floats) -> Floats:
    """The `step_means` of the distinct values of a column, from its dense ranks."""
    below = np.cumsum(np.bincount(level, weights))
    return step_means(np.append(0.0, below / below[-1]))


def column_scores(levels: Ints, weights: Floats) -> Floats:
    """Each row's `level_scores`, for many columns of dense ranks at once: columns × rows."""
    count, width = len(levels), int(levels.max()) + 1
    cells = levels + width * np.arange(count)[:, None]
    sizes = np.bincount(cells.ravel(), np.tile(weights, count), count * width).reshape(count, -1)
    below = np.pad(np.cumsum(sizes, axis=1), [(0, 0), (1, 0)])
    return step_means(below / below[:, -1:]).ravel()[cells]


def expected_scores(curve: Curve) -> Floats:
    """Each row's mean normal score given its record, less the mean of all who outlast its entry.

    That is a weighted martingale residual, so its mean is zero however long a row is followed.
    """
    steps = curve.steps
    survival = np.clip(curve.renewed, _LEAST_TAIL, 1.0)
    low = cut_scores(survival[steps.lower])
    at_end = np.where(survival[steps.code] < survival[steps.lower], survival[steps.code], 0.0)
    scores = interval_means(low, cut_scores(np.where(steps.event, at_end, 0.0)))
    return scores if steps.start is None else scores - tail_means(survival[steps.start])


def tail_means(above: Floats) -> Floats:
    """The mean of a standard normal over its upper tail of size `above`."""
    return normal_density(cut_scores(above)) / above


@kernel
def interval_means(low: Floats, high: Floats) -> Floats:
    """The mean of a standard normal between each two ends: (φ(low) − φ(high)) / their chance."""
    means = low.copy()
    for i in range(len(low)):
        if high[i] - low[i] > 1e-9:
            log_chance = log_between(low[i], high[i])
            means[i] = density_over(low[i], log_chance) - density_over(high[i], log_chance)
    return means


class StepIntervals:
    """Each row's interval of normal scores under a Kaplan–Meier curve.

    A censored time is all that lies above it, and a tied value is the step that it covers. A row
    that is `untied` is the single point at the middle of its step.
    """

    def __init__(self, curve: Curve, untied: Bools) -> None:
        self._curve = curve
        steps = curve.steps
        before = curve.survival[steps.code - steps.event]
        after = np.where(steps.event, curve.survival[steps.code], 0.0)
        middle = (before + after) / 2
        low = cut_scores(np.where(untied, middle, before))
        high = cut_scores(np.where(untied, middle, after))
        self.intervals = Intervals(low, high, untied)

    @cached_property
    def stretched(self) -> Floats:
        """Scores whose products with another margin's sum to about the two's correlation."""
        weights = self._curve.weights
        means = np.nan_to_num(interval_means(self.intervals.low, self.intervals.high))
        means = np.where(weights > 0, means, 0.0)
        return means * np.sqrt(weights * weights.sum()) / max(float(weights @ means**2), EMPTY)

    def gradient(self, by_low: Floats, by_high: Floats) -> Floats:
        """From a value's derivatives in the intervals' ends, its derivative in each weight."""
        low, high, point = self.intervals
        steps = self._curve.steps
        by_low_share = -ratio(by_low, normal_density(low))
        by_high_share = -ratio(by_high, normal_density(high))
        by_before = np.where(point, by_low_share / 2, by_low_share)
        by_after = np.where(point, by_low_share / 2, by_high_share) * steps.event
        positions = np.concatenate([steps.code - steps.event, steps.code])
        by_log = np.concatenate([by_before, by_after]) * self._curve.survival[positions]
        return self._curve.log_gradient_at(positions, by_log)
