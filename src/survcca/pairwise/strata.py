"""A rank correlation within the strata of discrete covariates.

Each stratum's sum of concordances, and its two sums of untied pairs, count by its size. Their
totals give one ratio, as those of a single stratum give tau-b. A stratum in which a variable does
not vary so adds nothing to the numerator.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import EMPTY, Floats, Ints
from survcca.engine.engine import no_spread
from survcca.engine.settings import Route
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.measure import PairValue
from survcca.pairwise.pairs import Pairs
from survcca.pairwise.projected import PartialPearson, PartialSpearman
from survcca.pairwise.ties import Ties


class Stratum(NamedTuple):
    """One pair of variables in one stratum: its rows, their weight, and the two margins' ties."""

    rows: Ints | slice
    pairs: Pairs
    size: float
    x: Ties
    y: Ties


class PairInStrata:
    """One pair in the strata that have two subjects for it."""

    def __init__(self, pairs: Pairs, i: int, j: int) -> None:
        self._n = len(pairs.weights)
        self._where = i, j
        self.strata = [
            Stratum(rows, part, size, part.ties(i, j), part.ties(j, i))
            for rows, part in pairs.parts
            if (size := part.pair(i, j).weights.sum()) >= 2
        ]
        self.untied = (
            sum(s.size * s.x.untied for s in self.strata),
            sum(s.size * s.y.untied for s in self.strata),
        )
        self.scale = float(np.sqrt(max(self.untied[0] * self.untied[1], 0)))

    def gradient(self, ratio: float, sums: Sequence[tuple[float, Floats]]) -> Floats:
        """Of the pooled `ratio`, given each stratum's own sum and the gradient of that."""
        total = np.zeros(self._n)
        for s, (value, moved) in zip(self.strata, sums, strict=True):
            used = s.pairs.pair(*self._where).weights > 0
            part = (value + s.size * moved) / self.scale
            for ties, untied in zip((s.x, s.y), self.untied, strict=True):
                part -= ratio * (ties.untied + s.size * ties.gradient(1.0)) / (2 * untied)
            total[s.rows] = np.where(used, part, 0.0)
        return total


class StratifiedPairs(Pairs):
    """The estimates within strata, pooled."""

    @cached_property
    def parts(self) -> list[tuple[Ints | slice, Pairs]]:
        strata = self.layout.strata.values()
        return [(rows, Pairs(layout, self.weights[rows])) for rows, layout in strata]

    def entry(self, i: int, j: int) -> PairValue:
        pooled = PairInStrata(self, i, j)
        for k, untied in zip((i, j), pooled.untied, strict=True):
            if untied <= EMPTY:
                raise no_spread(self.margins[k], " within each level of the covariates")
        values = [float(np.nan_to_num(s.pairs.raw[i, j])) for s in pooled.strata]
        roots = [np.sqrt(max(s.x.untied * s.y.untied, 0)) for s in pooled.strata]
        sizes = [s.size for s in pooled.strata]
        value = float(np.prod([sizes, values, roots], axis=0).sum() / pooled.scale)

        def sums() -> Iterator[tuple[float, Floats]]:
            for s, own, root in zip(pooled.strata, values, roots, strict=True):
                moved = np.zeros(len(s.pairs.weights))
                if not np.isnan(s.pairs.raw[i, j]) and root > 0:
                    moved = np.nan_to_num(s.pairs.influence((i, j)))
                    moved += sum(ties.gradient(own / (2 * ties.untied)) for ties in (s.x, s.y))
                yield own * root, moved * root

        return PairValue(value, lambda: pooled.gradient(value, list(sums())))

    def _threaded(self) -> bool:
        return False


_KINDS: dict[Route | None, type[Pairs]] = {
    Route.STRATA: StratifiedPairs,
    Route.RANKS: PartialSpearman,
    Route.VALUES: PartialPearson,
}


def pairs_of(
    layout: PairLayout, weights: Floats, original: bool = False, known: Floats | None = None
) -> Pairs:
    """The estimates of a layout, given its strata or its design if it has either."""
    kind = _KINDS.get(layout.route, Pairs)
    return kind(layout, weights, original, known)
