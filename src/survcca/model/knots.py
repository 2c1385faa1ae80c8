"""An increasing h that is linear between a few knots, and each row's ends as points on it.

The scale on which it is linear is the normal score of the share of the events so far. The sample
sets that scale and the knots, so a resample changes only the values at the knots.
"""

import numpy as np
from scipy.special import ndtri

from survcca._support import Bools, Floats, Ints
from survcca.engine.engine import no_spread
from survcca.survival.curve import Curve
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import cut_scores

MOST_KNOTS = 24
_NARROW = 0.01  # an exact time that holds a smaller share of the events has a density


class Knots:
    """The knots of one margin. A place is a knot's number, and a share of the way to the next.

    Attributes
    ----------
    places : Of the edges between the margin's steps, from −∞ to ∞.
    low, high, entry : The places of each row's ends. A `point` is at `low`.
    gaps : Between the knots, on their scale.
    exact, segment : The rows that are points, and the number of the knot that follows each.
    events_in_rise : The weight of the points between each knot and the next.
    """

    places: Floats
    point: Bools

    def __init__(self, margin: Margin) -> None:
        self._margin = margin
        counts = margin.counts
        steps = margin.axis.steps
        size = len(steps.times)
        lower = steps.lower
        event = steps.event

        # Each event is shared evenly among the steps of its interval.
        each = counts * event / np.maximum(steps.code - lower, 1)
        rises = np.bincount(lower, each, size + 1) - np.bincount(steps.code, each, size + 1)
        shares = np.cumsum(rises)[:-1] / (counts @ event + 1)
        # h is infinite at the end of the last step, unless some row outlasts that.
        finite = size if counts @ (lower == size) else size - 1
        if finite < 1:
            raise no_spread(margin)
        reached = np.cumsum(shares)[:finite]
        self._at: Ints = np.arange(finite)
        if finite > MOST_KNOTS:
            count = int(np.clip(2 * np.cbrt(counts @ event), 4, MOST_KNOTS))
            wanted = np.linspace(reached[0], reached[-1], count)
            self._at = np.unique(np.rint(np.interp(wanted, reached, self._at)).astype(np.int64))
        scale = ndtri(reached)
        self.gaps = np.diff(scale[self._at])
        inner = np.interp(scale, scale[self._at], np.arange(len(self._at)))
        self.places = np.r_[-np.inf, inner, np.inf]

        lower = np.minimum(lower, finite)
        low = self.places[lower]
        high = self.places[np.where(event, steps.code, -1)]
        narrow = margin.untied | (shares[np.minimum(lower, size - 1)] < _NARROW)
        self.point = event & margin.axis.known & narrow & np.isfinite(low) & np.isfinite(high)
        low[self.point] = (low[self.point] + high[self.point]) / 2
        self.low = low
        self.high = np.where(self.point, np.inf, high)
        start = np.zeros_like(lower) if steps.start is None else np.minimum(steps.start, finite)
        self.entry = self.places[start]
        self.exact = np.flatnonzero(self.point)
        self.segment = low[self.exact].astype(np.int64) + 1
        weights = margin.weights[self.exact]
        self.events_in_rise = np.bincount(self.segment, weights, len(self._at))[1:]

    def __len__(self) -> int:
        return len(self._at)

    def guess(self) -> Floats:
        """Normal scores at the knots to start from: the curve's, with no hazard above a half."""
        curve = Curve(self._margin.axis.steps, self._margin.weights, rounds=20)
        survival = np.cumprod(1 - np.minimum(curve.hazards, 0.5))[1:][self._at]
        values = cut_scores(np.clip(survival, 1e-4, 1 - 1e-4))
        return np.cumsum(np.r_[values[0], np.maximum(np.diff(values), 0.05 * self.gaps)])


def along(values: Floats, places: Floats) -> Floats:
    """h at some places, given its values at the knots. An infinite place stays so."""
    found = np.interp(places, np.arange(len(values)), values)
    return np.where(np.isinf(places), places, found)
