"""Where follow-up gets too thin to trust.

A risk set is thin if it holds fewer than 2.25 √n subjects, each of whom stands for more than four.
One late event then moves a rank correlation by much of its standard error.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from survcca._support import Floats, ratio, suffix_sums
from survcca.data.rows import Rows
from survcca.data.variable import ONE_SIDED
from survcca.survival.curve import Curve
from survcca.survival.margin import Axis

_ROOT_FACTOR, _LEAST_FOLLOWED = 2.25, 0.25
_FEW_AT_RISK = 10
_LARGE_SHARE, _LARGE_MOVE = 0.35, 0.1
_LONG, _STILL_FOLLOWED = 1 / 3, 2  # of the time before the tail; subjects that far into it


def _is_thin(at_risk: Any, survival: Any, n: Any) -> Any:
    return at_risk < np.minimum(_ROOT_FACTOR * np.sqrt(n), _LEAST_FOLLOWED * n * survival)


def _curve(axis: Axis, counts: Floats) -> tuple[Curve, Floats]:
    """The curve of the rows that are present, and its value just before each event time."""
    curve = Curve(axis.steps, counts * axis.variable.present)
    return curve, curve.survival[:-1]


def thin_tail(axis: Axis, rows: Rows) -> tuple[float, bool]:
    """The share of a rank correlation's variance that comes from events in a thin risk set, and
    whether that tail carries the estimate: it is long, or one event in it weighs a tenth.

    An event moves the correlation by its own mass times the mass that it precedes. Where sampling
    weights favour the events, the others run out first, so that a short tail is enough.
    """
    (curve, before), counts = _curve(axis, rows.weights), rows.counts
    sampled, survival = (curve, before) if rows.sampling is None else _curve(axis, counts)
    thin = _is_thin(sampled.at_risk[1:], survival, sampled.at_risk[0])
    if not thin.any():
        return 0.0, False
    moves = ratio(before * before, curve.at_risk[1:])
    variances = curve.failing[1:] * moves**2
    share = float(variances @ thin / variances.sum())
    if rows.sampling is not None:
        return share, share > _LARGE_SHARE / 4
    first, start = axis.steps.times[[0, thin.argmax()]]
    far = start + _LONG * (start - first)
    long = far < axis.horizon and counts @ axis.reaches(far) >= _STILL_FOLLOWED
    return share, bool(share > _LARGE_SHARE and (long or moves[thin].max() > _LARGE_MOVE))


def share_beyond(axis: Axis, rows: Rows) -> float:
    """The share of a time's distribution that lies beyond its follow-up, or its horizon.

    Follow-up is taken to end where one event in a thin risk set would weigh a tenth. Such an event
    can take the curve to zero, however little of the distribution was seen.
    """
    if not axis.censored and axis.horizon == np.inf:
        return 0.0
    curve, before = _curve(axis, rows.weights)
    at_risk = (
        curve.at_risk[1:] if rows.sampling is None else _curve(axis, rows.counts)[0].at_risk[1:]
    )
    heavy = (before > _LARGE_MOVE * at_risk) & _is_thin(at_risk, before, rows.nobs)
    heavy &= np.arange(len(at_risk)) > at_risk.argmax()  # under delayed entry, it is thin at first
    return float(before[heavy][0] if heavy.any() else curve.survival[-1])


def empty_risk_set(axis: Axis, counts: Floats) -> tuple[float, float] | None:
    """Under delayed entry: the time by which a risk set of one or two has lost much of the curve,
    or all of it, while most events are still to come; and a later start with enough at risk."""
    if not axis.delayed:
        return None
    axis = axis.first_event
    curve = _curve(axis, counts)[0]
    at_risk, times = curve.at_risk[1:], axis.steps.times
    to_come = suffix_sums(curve.failing[1:]) - curve.failing[1:]
    early = to_come > curve.failing.sum() / 2
    lost = (early | (to_come > _FEW_AT_RISK)) & (curve.hazards[1:] > 1 - 1e-6)
    lost |= early & (at_risk < _FEW_AT_RISK) & (curve.hazards[1:] > _LEAST_FOLLOWED)
    if not lost.any():
        return None
    last = int(np.flatnonzero(lost)[-1])
    enough = np.flatnonzero(at_risk[last + 1 :] >= min(_FEW_AT_RISK, at_risk[last + 1 :].max()))
    worst = np.flatnonzero(lost)[curve.hazards[1:][lost].argmax()]
    return float(times[worst]), float(times[last + 1 + enough[0]])


def follow_up_end(axis: Axis, counts: Floats) -> float:
    """The last time at which anyone is followed; infinite if the curve has reached zero by then."""
    if _curve(axis.first_event, counts)[0].survival[-1] == 0:
        return np.inf
    return float(np.nanmax(axis.variable.values))


def safe_horizons(axes: Sequence[Axis], counts: Floats) -> list[float]:
    """For each time, the latest horizon at which no risk set, of one time or of two, is thin.

    All times are cut where the same share of subjects is still followed. A plain column, and a
    time that is followed well enough to its last event, have an infinite horizon.
    """
    axes = [axis.first_event for axis in axes]
    horizons = [np.inf] * len(axes)
    curves = {
        k: _curve(axis, counts)
        for k, axis in enumerate(axes)
        if axis.censored and axis.variable.kind in ONE_SIDED
    }
    followed = {
        k: np.minimum.accumulate(ratio(curve.at_risk[1:], curve.at_risk[0] * before))
        for k, (curve, before) in curves.items()
    }
    for share in np.geomspace(0.5 / counts.sum(), 0.9, 100).tolist():
        last = {k: max(int((shares >= share).sum()), 1) - 1 for k, shares in followed.items()}
        reach = {k: axes[k].reaches(axes[k].steps.times[u]) for k, u in last.items()}
        for k, u in last.items():
            horizons[k] = float(np.append(axes[k].steps.times, np.inf)[u + 1])
        for i, j in combinations_with_replacement(last, 2):
            n = counts @ (axes[i].variable.present & axes[j].variable.present)
            survival = curves[i][1][last[i]] * (curves[j][1][last[j]] if i != j else 1.0)
            if _is_thin(counts @ (reach[i] & reach[j]), survival, n):
                break
        else:
            break
    return horizons
