"""Tables that place any value, censored or not, on the scale of a margin."""

from dataclasses import dataclass

import numpy as np

from survcca._support import Floats, ratio, suffix_sums
from survcca.data.variable import Variable
from survcca.survival.margin import Margin, reaches_horizon
from survcca.survival.normal_scores import cut_scores, tail_means
from survcca.survival.scores import slack_of


@dataclass(frozen=True, eq=False)
class RankTable:
    """Normal scores under a Kaplan–Meier curve.

    A value scores the middle of its step. A censored time, or one past the horizon, scores the
    mean above the point that it is known to have reached.

    Attributes
    ----------
    times : The event times.
    survival : The curve before them all, and then at each.
    subjects : How many the curve rests on. No score lies beyond that of half a subject, so a value
        outside the training range scores as its extremes do. With none, every score is zero.
    """

    times: Floats
    survival: Floats
    subjects: float
    horizon: float

    @classmethod
    def of(cls, margin: Margin) -> RankTable:
        curve = margin.curve
        subjects = float(margin.weights.sum())
        return cls(curve.steps.times, curve.survival, subjects, margin.axis.horizon)

    def scores(self, variable: Variable) -> Floats:
        values = variable.values
        if self.subjects == 0:
            return np.zeros(len(values))
        slack = slack_of(variable)
        before = self.survival[np.searchsorted(self.times, values - slack, side="left")]
        after = self.survival[np.searchsorted(self.times, values + slack, side="right")]
        least = 0.5 / self.subjects
        middle = cut_scores(np.clip((before + after) / 2, least, 1 - least))
        above = tail_means(np.maximum(after, least))
        censored = ~variable.observed | reaches_horizon(values, self.horizon)
        return np.where(variable.present, np.where(censored, above, middle), np.nan)


@dataclass(frozen=True, eq=False)
class MomentTable:
    """Z-scores of values that are cut at the horizon. A censored time takes its mean beyond.

    Attributes
    ----------
    times : The event times; none for a plain column.
    means_beyond : The mean of the times that outlast none of those, the first, and so on. What the
        curve leaves over is put at the end of follow-up, so the means are restricted ones.
    """

    mean: float
    spread: float
    horizon: float
    times: Floats
    means_beyond: Floats

    @classmethod
    def of(cls, margin: Margin, mean: float, spread: float) -> MomentTable:
        axis = margin.axis
        if not axis.variable.is_time:
            return cls(mean, spread, axis.horizon, np.zeros(0), np.array([-np.inf]))
        curve = margin.curve
        end = axis.values[margin.weights > 0].max()
        totals = suffix_sums(curve.masses * np.append(curve.steps.times, end))
        means_beyond = np.where(curve.survival > 0, ratio(totals, curve.survival), -np.inf)
        return cls(mean, spread, axis.horizon, curve.steps.times, means_beyond)

    def scores(self, variable: Variable) -> Floats:
        values = np.minimum(variable.values, self.horizon)
        outlasted = np.searchsorted(self.times, values + slack_of(variable), side="right")
        expected = np.maximum(values, self.means_beyond[outlasted])
        return (np.where(variable.observed, values, expected) - self.mean) / self.spread
