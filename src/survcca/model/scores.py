"""Tables that place any subject on the model's latent scale."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.variable import Variable
from survcca.survival.margin import reaches_horizon
from survcca.survival.normal_scores import interval_means
from survcca.survival.scores import slack_of


@dataclass(frozen=True, eq=False)
class ColumnTable:
    """The standardised score of each of a plain column's `values`.

    Any other value is interpolated between those, or scores as the nearer extreme does.
    """

    values: Floats
    standardised: Floats

    def scores(self, variable: Variable) -> Floats:
        return np.interp(variable.values, self.values, self.standardised)


@dataclass(frozen=True, eq=False)
class TimeTable:
    """A time's mean normal score, given the subject's own record alone.

    Attributes
    ----------
    times : The event times.
    cuts : The normal scores of the ends of the model's steps, from −∞ to ∞.
    position : For a time that outlasts none of `times`, the first, and so on: its place in `cuts`.
    """

    times: Floats
    cuts: Floats
    position: Ints
    horizon: float

    def _place(self, times: Floats, side: Literal["left", "right"]) -> Ints:
        return self.position[np.searchsorted(self.times, times, side)]

    def scores(self, variable: Variable) -> Floats:
        slack = slack_of(variable)
        top = len(self.cuts) - 1
        ended = variable.ended & ~reaches_horizon(variable.values, self.horizon)
        before = self._place(variable.low - slack, "left")
        outlasted = self._place(variable.low + slack, "right")
        low = np.where(ended & variable.observed, before, outlasted)
        after = np.maximum(self._place(variable.leaves + slack, "right"), 1)
        high = np.where(ended & (low < self.position[-1]), after, top)
        means = interval_means(self.cuts[np.minimum(low, top - 1)], self.cuts[high])
        return np.where(variable.present, means, np.nan)
