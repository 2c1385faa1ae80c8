"""The lookup tables that a risk score is made of. None holds a subject's row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from survcca._support import Floats
from survcca.data.surv import Censored
from survcca.data.times import just_after
from survcca.data.variable import Variable
from survcca.errors import DataError
from survcca.model.law import ErrorLaw
from survcca.words import quoted


@dataclass(frozen=True, eq=False)
class Marker:
    """One term of the score: `weight` times a standard score.

    Attributes
    ----------
    variable : It has no rows, and says how new data are read.
    values, scores : The standard score at some increasing values, with straight lines between.
        The first and the last value are the range of the training rows.
    linear : Whether the line goes on beyond that range. If not, the score stays as at its end.
    """

    variable: Variable
    weight: float
    values: Floats
    scores: Floats
    linear: bool

    def standard_scores(self, values: Floats) -> Floats:
        if not self.linear:
            return np.interp(values, self.values, self.scores)
        slope = (self.scores[-1] - self.scores[0]) / (self.values[-1] - self.values[0])
        return self.scores[0] + slope * (values - self.values[0])


@dataclass(frozen=True, eq=False)
class Endpoint:
    """The chance of one event by time t, for a score s: G(h(t) + η(s)).

    Attributes
    ----------
    shape : That of the log-gamma distribution function G; see model/log_gamma.py.
    scores, effects : η at some increasing scores, with straight lines between and beyond.
    times, heights : h at some event times. There is no chance before the first.
    stepwise : Whether those are all the event times, so that h is flat between them.
    until : The end of follow-up, or the horizon.
    content : Whether the times were numbers or durations.
    """

    spec: Censored
    shape: float
    scores: Floats
    effects: Floats
    times: Floats
    heights: Floats
    stepwise: bool
    until: float
    content: str

    @property
    def competes(self) -> bool:
        return bool(getattr(self.spec, "rivals", ()))

    def _effects(self, scores: Floats) -> Floats:
        inside = np.clip(scores, self.scores[0], self.scores[-1])
        slopes = np.diff(self.effects) / np.diff(self.scores)
        beyond = (scores - inside) * np.where(scores < inside, slopes[0], slopes[-1])
        return np.interp(inside, self.scores, self.effects) + beyond

    def incidence(self, scores: Floats, times: Floats) -> Floats:
        """Scores × times."""
        if (times > just_after(self.until)).any():
            raise DataError(
                f"The time {quoted(times.max())} is past what the fit saw of "
                f"{quoted(self.spec.label)}, which ends at {quoted(self.until)}. Choose an "
                "earlier one."
            )
        passed = np.searchsorted(self.times, just_after(times), side="right")
        heights: Floats = np.interp(times, self.times, self.heights)
        if self.stepwise:
            heights = self.heights[passed - 1]
        errors = heights + self._effects(np.nan_to_num(scores))[:, None]
        chances = ndtr(ErrorLaw.given(self.shape).normal_scores(errors, self.shape)[0])
        return np.where(np.isnan(scores)[:, None], np.nan, chances * (passed > 0))


@dataclass(frozen=True, eq=False)
class Tables:
    """All of a score.

    Attributes
    ----------
    offset : What is added to the markers' terms.
    cuts : The scores that split the training rows into thirds.
    nobs : The number of those.
    """

    markers: tuple[Marker, ...]
    offset: float
    cuts: Floats
    endpoints: tuple[Endpoint, ...]
    nobs: int

    def total(self, values: Sequence[Floats]) -> Floats:
        """The score, from each marker's values."""
        terms = (
            m.weight * m.standard_scores(own) for m, own in zip(self.markers, values, strict=True)
        )
        return np.sum(list(terms), axis=0) + self.offset
