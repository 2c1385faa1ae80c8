"""How a plain column enters the model: an indicator as it is, any other as its normal scores."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from survcca._support import Floats, Ints, kernel, ratio
from survcca.model.scores import ColumnTable
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import step_means


@kernel
def _through_scores(
    by_rows: Floats,
    factors: Floats,
    level: Ints,
    below: Floats,
    above: Floats,
    cuts: Floats,
    total: Floats,
) -> None:
    """Add to `total` the derivative in each row's share of the weight, through a column's scores.

    The derivative in the rows' scores is ``factors @ by_rows``. `below` and `above` say how the
    score of the level on either side of each inner cut moves with that cut. A row's share raises
    each cut above its level by one less the cut, and lowers each cut below it by the cut.
    """
    by_score = np.zeros(len(level))
    for k in range(len(factors)):
        if factors[k] != 0:
            for i in range(len(level)):
                by_score[i] += factors[k] * by_rows[k, i]
    by_level = np.zeros(len(below) + 1)
    for i in range(len(level)):
        by_level[level[i]] += by_score[i]
    from_cuts_above = np.zeros(len(below) + 1)
    from_all_cuts = 0.0
    for j in range(len(below) - 1, -1, -1):
        by_cut = by_level[j] * below[j] + by_level[j + 1] * above[j]
        from_cuts_above[j] = from_cuts_above[j + 1] + by_cut
        from_all_cuts += by_cut * cuts[j + 1]
    for i in range(len(level)):
        total[i] += from_cuts_above[level[i]] - from_all_cuts


class Column:
    """A plain column's `values` in z, and the way back from those to the weights.

    A normal score is the mean of a standard normal over the value's step.
    """

    def __init__(self, margin: Margin) -> None:
        self._axis = margin.axis
        self._total = margin.weights.sum()
        self._level = margin.axis.level.astype(np.uint32)
        sizes = np.cumsum(np.bincount(margin.axis.level, margin.weights))
        self._cumulative = np.append(0.0, sizes / sizes[-1])
        self._is_indicator = len(sizes) == 2
        self._scores = np.arange(2.0) if self._is_indicator else step_means(self._cumulative)

    @property
    def values(self) -> Floats:
        return self._scores[self._axis.level]

    @cached_property
    def _score_slopes(self) -> tuple[Floats, Floats]:
        """How the scores below and above each inner cut move with it."""
        masses = np.diff(self._cumulative)
        ends = np.nan_to_num(ndtri(self._cumulative[1:-1]), posinf=0.0, neginf=0.0)
        below = ratio(ends - self._scores[:-1], masses[:-1])
        above = ratio(self._scores[1:] - ends, masses[1:])
        return below, above

    def add_gradient(self, by_rows: Floats, factors: Floats, total: Floats) -> None:
        """Add the derivative in the weights, where that in `values` is ``factors @ by_rows``."""
        if not self._is_indicator:
            below, above = self._score_slopes
            per_weight = factors / self._total
            _through_scores(by_rows, per_weight, self._level, below, above, self._cumulative, total)

    def table(self, centre: float, spread: float) -> ColumnTable:
        seen = np.diff(self._cumulative) > 0
        values = np.unique(self._axis.values)[seen]
        return ColumnTable(values, (self._scores[seen] - centre) / spread)
