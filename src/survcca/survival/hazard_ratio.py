"""The log hazard ratio of two arms by Cox's partial likelihood, with Efron's rule for ties.

At an event time, n₀ and n₁ subjects of the two arms are at risk, and d₀ + d₁ = d have the event.
Efron (1977) takes those events one at a time. For the j-th, counted from zero, f = j / d and

    size = (n₀ − f d₀) + eᵝ (n₁ − f d₁),     mean = eᵝ (n₁ − f d₁) / size.

The score is the treated arm's events less the sum of the means, and the information is the sum of
mean × (1 − mean). A subject's influence on β is its score residual over the information, and the
squares of those add up to the robust variance of Lin and Wei (1989).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from survcca._support import Bools, Floats, Ints, suffix_sums
from survcca.errors import UndefinedError

_LARGEST = 40.0  # no finite log hazard ratio of counts is larger


class LogHazardRatio(NamedTuple):
    """β for the treated arm, and the influence on it of one subject of each row."""

    value: float
    influence: Floats


def log_hazard_ratio(
    times: Floats, events: Bools, treated: Bools, counts: Floats
) -> LogHazardRatio:
    """From arrays with one entry a row. Raises `UndefinedError` if the ratio is 0 or infinite."""
    distinct, step = np.unique(times, return_inverse=True)
    arm = treated.astype(np.int64)
    leaving = np.zeros((2, len(distinct)))
    deaths = np.zeros((2, len(distinct)))
    np.add.at(leaving, (arm, step), counts)
    np.add.at(deaths, (arm, step), counts * events)
    at_risk = suffix_sums(leaving, axis=1)
    if not (deaths * at_risk[::-1]).any(axis=1).all():
        raise UndefinedError("one arm has no event while the other is followed")

    tied = deaths.sum(axis=0).round().astype(np.int64)
    when: Ints = np.repeat(np.arange(len(distinct)), tied)
    fraction = (np.arange(len(when)) - (np.cumsum(tied) - tied)[when]) / tied[when]
    of_control, of_treated = at_risk[:, when] - fraction * deaths[:, when]

    def score(beta: float) -> float:
        weighted = np.exp(beta) * of_treated
        return float(deaths[1].sum() - (weighted / (of_control + weighted)).sum())

    beta = brentq(score, -_LARGEST, _LARGEST, xtol=1e-13)
    size = of_control + np.exp(beta) * of_treated
    mean = np.exp(beta) * of_treated / size

    def by_time(terms: Floats) -> Floats:
        return np.bincount(when, terms, len(distinct)).astype(np.float64)

    residuals = np.zeros(len(times))
    for z in (0, 1):
        expected = np.exp(beta * z) * (z - mean) / size
        while_at_risk = np.cumsum(by_time(expected))
        at_own_event = by_time((z - mean) / tied[when] + fraction * expected)
        own = arm == z
        residuals[own] = events[own] * at_own_event[step[own]] - while_at_risk[step[own]]
    return LogHazardRatio(float(beta), residuals / (mean @ (1 - mean)))
