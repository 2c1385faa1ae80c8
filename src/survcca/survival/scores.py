"""Rank scores of values that may be censored, and their derivatives in the case weights."""

import numpy as np

from survcca._support import Floats, suffix_sums
from survcca.data.times import SAME_TIME
from survcca.data.variable import Variable
from survcca.survival.curve import Curve, Steps


def slack_of(variable: Variable) -> Floats:
    """How far a time may lie from a fitted one and still be equal to it."""
    return SAME_TIME * np.abs(variable.leaves) * variable.is_time


def imputed_ranks(steps: Steps, counts: Floats, *, original: bool = False) -> Floats:
    """The scores of rows that are sorted into `steps` (Yan, Tang and Zhao, equation 2.4).

    With `original`, they are the paper's own: F(t) for an event and (1 + F(t)) / 2 for a censored
    time, which are off-centre under ties.
    """
    if steps.scores is not None:
        return steps.scores(counts)
    curve = Curve(steps, counts)
    if steps.first_event is not None:
        return _competing_ranks(curve)
    if not steps.is_simple:
        return _residual_ranks(curve)
    survival = curve.survival
    after = survival[steps.code]
    if original:
        return 1 - np.where(steps.event, after, after / 2)
    return 1 - after - np.where(steps.event, survival[steps.code - 1], 0.0)


def rank_gradient(curve: Curve, coefficients: Floats, *, original: bool = False) -> Floats:
    """The derivative of ``coefficients @ imputed_ranks`` in each row's weight.

    Under delayed entry, for intervals and with a competing event, the curve is taken as known.
    """
    steps = curve.steps
    if not steps.is_simple or steps.first_event is not None:
        return np.zeros(len(coefficients))
    # A score is 1 less a share of the curve at its time, and for an event one more such share.
    positions = np.r_[steps.code, steps.code - (steps.event & (not original))]
    shares = np.r_[coefficients, coefficients * steps.event] / (2 if original else 1)
    return -curve.log_gradient_at(positions, shares * curve.survival[positions])


def _competing_ranks(curve: Curve) -> Floats:
    """Each row's influence on −Σᵤ S(u−) Rᵤ λᵤ, through the hazards λ of the incidence alone.

    That is the score of Gray's (1988) test with Prentice's weights S(u−), where R is the weight at
    risk. It is a sum of the two causes' own martingales. So it has mean zero given a column that
    neither cause depends on, even if the censoring does. With nothing censored it is the rank.
    """
    later_events = suffix_sums(curve.failing) - curve.failing
    return -curve.rise_gradient(curve.at_risk + later_events)


def _residual_ranks(curve: Curve) -> Floats:
    """S(entry) − S(low) − S(high): the mean score over an interval, less that past the entry."""
    steps, survival = curve.steps, curve.renewed
    reached = np.cumsum(np.append(0.0, survival[:-1]) * curve.hazards)
    high = survival[steps.lower] - (reached[steps.code] - reached[steps.lower])
    entry = 1.0 if steps.start is None else survival[steps.start]
    scores = entry - survival[steps.lower] - steps.event * high
    return scores - curve.weights @ scores / curve.weights.sum()


def rank_scores(variable: Variable, counts: Floats) -> Floats:
    """F(t) + F(t−) − 1 for an observed value, F(t) for a censored time, and NaN where missing.

    F is one minus the Kaplan–Meier curve of the rows that are present, each standing for `counts`
    subjects. A censored time scores the mean of the scores that it could still take. The scores
    lie in [−1, 1] and their weighted mean is exactly zero; with nothing censored they are
    (2 × mid-rank − 1) / n − 1.
    """
    present = variable.present
    steps = Steps.of_events(variable.values[present], variable.observed[present])
    scores = np.full(len(present), np.nan)
    scores[present] = imputed_ranks(steps, np.asarray(counts[present], dtype=np.float64))
    return variable.sign * scores
