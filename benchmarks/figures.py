"""What a study reports, and the Monte Carlo error that goes with it."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from survcca.errors import EstimationWarning
from survcca.inference.resampling import stream
from survcca.survival.curve import Curve


class Figure(NamedTuple):
    """Our estimate of one quantity, beside the paper's figure or another target if there is one.

    `target_error` is the target's own Monte Carlo and rounding error.
    """

    setting: str
    quantity: str
    ours: float
    error: float
    target: float | None = None
    target_error: float = 0.0


def samples(full: int, scale: float) -> int:
    """The number of samples to draw when a study runs at `scale` times its full size."""
    return max(10, round(full * scale))


def _own_values(curve: Curve) -> np.ndarray:
    return curve.survival


def simulate(one: Callable[[np.random.Generator], Any], count: int, seed: int) -> np.ndarray:
    """The results of `one` on `count` independent random streams, one to a row.

    lifelines would take most of a small fit's time, so here each Kaplan–Meier curve keeps the
    values of the compiled product-limit, which the suite holds equal to lifelines'.
    """
    with warnings.catch_warnings(), mock.patch.object(Curve, "_from_lifelines", _own_values):
        warnings.simplefilter("ignore", EstimationWarning)
        return np.array([one(stream(seed, number)) for number in range(count)], dtype=float)


def mean(values: Sequence[float]) -> tuple[float, float]:
    """A mean, or the rate of a 0/1 outcome, and its Monte Carlo error."""
    return float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values)))


def rate_error(rate: float, count: int) -> float:
    """The Monte Carlo error of a printed rate that came from `count` samples."""
    return float(np.sqrt(rate * (1 - rate) / count))


def rate(setting: str, quantity: str, outcomes: np.ndarray, target: float, count: int) -> Figure:
    """A rate of 0/1 outcomes (NaN is left out) against one printed from `count` samples.

    Both errors use the pooled rate, so that a rate of 0 or 1 in a few samples is not exact.
    """
    outcomes = outcomes[~np.isnan(outcomes)]
    pooled = (outcomes.sum() + target * count) / (len(outcomes) + count)
    errors = rate_error(pooled, len(outcomes)), rate_error(pooled, count)
    return Figure(setting, quantity, float(outcomes.mean()), errors[0], target, errors[1])
