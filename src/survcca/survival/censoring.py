"""Two margins together, and the inverse probabilities that their values escape censoring."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from survcca._support import Bools, Floats, Ints, count_up_to, ratio
from survcca.data.times import just_after
from survcca.data.variable import Variable
from survcca.survival.curve import Curve, Steps
from survcca.survival.margin import Axis, Margin

Censoring = Literal["auto", "independent", "shared"]

# The checks that take two times at once look at the first so many.
MOST_TIMES_COMPARED = 60


def against_shared_censoring(x: Variable, y: Variable) -> Bools:
    """The rows that one shared censoring time cannot explain: a time runs past the other's end."""
    return (~x.observed & (y.values > x.values)) | (~y.observed & (x.values > y.values))


def looks_shared(x: Variable, y: Variable) -> bool:
    """Whether two times are consistent with one censoring time per subject."""
    return x.is_time and y.is_time and not against_shared_censoring(x, y).any()


def censored_at_event(x: Variable, y: Variable, counts: Floats, horizon: float) -> float:
    """How many have x censored, before `horizon`, exactly at y's event; zero if chance ties do."""
    open_ended = ~x.ended & ~x.ruled_out & x.present
    if counts @ (open_ended & y.observed & (y.values == x.values)) < 3:
        return 0.0
    exposed = open_ended & (just_after(x.values) < horizon) & (y.values >= x.values)
    seen = float(counts @ (exposed & y.observed & (y.values == x.values)))
    # Shared visits also make such ties, but then x is mostly followed past y's event.
    # That is judged on all of the follow-up, since a horizon hides those who were followed on.
    followed = open_ended & y.observed & (x.values >= y.values)
    if seen < 3 or counts @ (followed & (x.values == y.values)) < counts @ followed / 4:
        return 0.0
    curve = Curve(Axis(y).steps.cause_specific, counts * y.present)
    after = np.searchsorted(curve.steps.times, x.values[exposed], side="right")
    before = np.searchsorted(curve.steps.times, x.values[exposed], side="left")
    expected = counts[exposed] @ (curve.hazards[after] * (after > before))
    return seen if seen > expected + 4 * np.sqrt(expected) else 0.0


def events_after_censoring(x: Axis, y: Axis, counts: Floats, ties: bool) -> tuple[float, float]:
    """y's events after x's censoring (with `ties`, at it too), and how many independent censoring
    would give.

    Those subjects were free of x when censored, so their hazard of y lies between that of all
    subjects and that of subjects free of x. The larger expectation is taken.
    """
    counts = counts * (x.variable.present & y.variable.present)
    exposed = counts * (x.lost & (y.values >= x.values if ties else y.values > x.values))
    steps = y.steps.cause_specific
    start = count_up_to(steps.times, x.values)
    free_code = np.minimum(steps.code, start)
    start = np.searchsorted(steps.times, x.values) if ties else start
    if steps.start is not None:
        start, free_code = np.maximum(start, steps.start), np.maximum(free_code, steps.start)
    fails = steps.event & (free_code == steps.code)
    rates, free = (
        Curve(steps, counts).hazards,
        Curve(replace(steps, code=free_code, event=fails), counts),
    )
    hazards = np.cumsum([rates, np.where(free.at_risk > 0, free.hazards, rates)], 1)
    size = hazards.shape[1]
    expected = hazards @ (
        np.bincount(steps.code, exposed, size) - np.bincount(start, exposed, size)
    )
    return float(exposed @ steps.event), float(expected.max())


@dataclass(frozen=True, eq=False)
class SharedCensoring:
    """Two axes that share a censoring time, which is seen unless both values are known."""

    x: Axis
    y: Axis

    @cached_property
    def steps(self) -> Steps:
        later = np.maximum(self.x.values, self.y.values)
        return Steps.of_censoring(later, ~(self.x.known & self.y.known))

    @cached_property
    def positions(self) -> tuple[Ints, Ints]:
        """How many censoring times lie strictly before each x, and before each y."""
        times = self.steps.times
        return np.searchsorted(times, self.x.values), np.searchsorted(times, self.y.values)

    @cached_property
    def keys(self) -> tuple[Ints, Ints]:
        """`Axis.key` of both axes, on one scale."""
        level = np.unique(np.concatenate([self.x.values, self.y.values]), return_inverse=True)[1]
        n = len(self.x.values)
        return 2 * level[:n] + ~self.x.known, 2 * level[n:] + ~self.y.known


class InverseWeights:
    """Per row, one over a product of censoring curves, and zero where the value is censored."""

    def __init__(self, known: Bools, *factors: tuple[Curve, Ints]) -> None:
        self._factors = factors
        chance = known.astype(np.float64)
        for curve, positions in factors:
            chance *= curve.survival[positions]
        self.values = ratio(1.0, chance)

    @classmethod
    def of(cls, margin: Margin) -> InverseWeights:
        """The weights of one variable, from its own censoring curve just before each time."""
        if not margin.axis.censored:
            return cls(margin.axis.known)
        return cls(margin.axis.known, (margin.censoring, margin.censoring.steps.code))

    def times(self, other: InverseWeights) -> InverseWeights:
        """The weights for both values under independent censoring times."""
        known = (self.values > 0) & (other.values > 0)
        return InverseWeights(known, *self._factors, *other._factors)

    def log_gradient(self, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ log(values)`` in each row's weight."""
        gradient = np.zeros(len(coefficients))
        for curve, positions in self._factors:
            gradient -= curve.log_gradient_at(positions, coefficients)
        return gradient


@dataclass(frozen=True, eq=False)
class Pair:
    """Two margins under the same weights. Unless `shared`, they are censored independently."""

    x: Margin
    y: Margin
    shared: SharedCensoring | None = None

    @property
    def weights(self) -> Floats:
        return self.x.weights

    @cached_property
    def shared_curve(self) -> Curve:
        assert self.shared is not None
        return Curve(self.shared.steps, self.weights, self.x.original)

    def inverse_weights(self) -> tuple[InverseWeights, InverseWeights, InverseWeights]:
        """The weights for seeing x, for seeing y, and for seeing both."""
        if self.shared is None:
            x, y = InverseWeights.of(self.x), InverseWeights.of(self.y)
            return x, y, x.times(y)
        curve, (at_x, at_y) = self.shared_curve, self.shared.positions
        known_x, known_y = self.x.axis.known, self.y.axis.known
        return (
            InverseWeights(known_x, (curve, at_x)),
            InverseWeights(known_y, (curve, at_y)),
            InverseWeights(known_x & known_y, (curve, np.maximum(at_x, at_y))),
        )
