"""The latent scale of a rank correlation: the sine, and the curves that replace it under ties."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, ratio
from survcca.engine.link import Sine
from survcca.engine.scale import Entry, LatentScale
from survcca.pairwise import ties
from survcca.pairwise.discrete import exclusive_indicators
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.pairs import Pairs
from survcca.pairwise.strata import PairInStrata, pairs_of

# The sine is kept where ties cannot move a latent correlation by this much.
TOLERATED_SHIFT = 0.02
# The latent correlations at which that is judged.
_GRID = np.linspace(-0.95, 0.95, 20)


class Curves:
    """For the pairs (`i`, `j`), the measure under a normal copula with their margins' own ties."""

    def __init__(self, pairs: Pairs, i: Ints, j: Ints) -> None:
        self._pairs = pairs
        self.i, self.j = i, j
        subjects = cast(Sine, pairs.layout.measure.sine).subjects
        sums = np.zeros((len(i), ties.WIDTH))
        untied = np.zeros((2, len(i)))
        for _, part in pairs.parts:
            margins, x, y, sizes = self._margins(part)
            sums += sizes[:, None] * ties.sum_curves(margins, x, y, subjects)
            untied += sizes * np.array([margin.untied for margin in margins])[[x, y]]
        scale = np.sqrt(np.maximum(untied[0] * untied[1], 0))
        self._curves = sums / np.where(scale > EMPTY, scale, np.nan)[:, None]

    def _margins(self, part: Pairs) -> tuple[list[ties.Ties], Ints, Ints, Floats]:
        """In one stratum: the margins' ties, which two of them each pair has, and its weight."""
        used, at = np.unique(np.r_[self.i, self.j], return_inverse=True)
        margins = [part.ties(k, k) for k in used.tolist()]
        x, y = np.split(at, 2)
        sizes = np.full(len(x), part.weights.sum())
        complete = np.array([axis.variable.complete for axis in part.layout.axes])
        for n in np.flatnonzero(~(complete[self.i] & complete[self.j])).tolist():
            i, j = int(self.i[n]), int(self.j[n])
            x[n], y[n] = len(margins), len(margins) + 1
            sizes[n] = part.pair(i, j).weights.sum()
            margins += [part.ties(i, j), part.ties(j, i)]
        return margins, x, y, np.where(sizes >= 2, sizes, 0.0)

    def beyond(self, sine: Sine, shift: float) -> Curves:
        """Those of the pairs for which `sine` can be wrong by more than `shift`."""
        kept = ties.largest_shifts(self._curves, _GRID, sine.height, sine.rate, shift) > shift
        some = copy(self)
        some.i, some.j = self.i[kept], self.j[kept]
        some._curves = self._curves[kept]
        return some

    def at(self, latent: Floats) -> Floats:
        """The measure of each pair at its latent correlation, and the slope there."""
        return ties.evaluate(self._curves, latent)

    def invert(self, values: Floats) -> Floats:
        """The latent correlation at which each pair has its value; ±1 if there is none."""
        return ties.invert(self._curves, values)

    def gradient(self, n: int, rho: float) -> Floats:
        """The derivative of pair n's measure in each row's weight, at a fixed `rho`."""
        pair = PairInStrata(self._pairs, int(self.i[n]), int(self.j[n]))
        sums = []
        total = 0.0
        for stratum in pair.strata:
            by_x, by_y = ties.sum_at(stratum.x, stratum.y, rho)
            value = float((by_x * stratum.x.terms).sum())
            sums.append((value, stratum.x.gradient(0.0, by_x) + stratum.y.gradient(0.0, by_y)))
            total += stratum.size * value
        return pair.gradient(total / pair.scale, sums)


@dataclass(frozen=True, eq=False)
class RankScale(LatentScale):
    """The latent scale of estimates that are rank correlations."""

    sine: Sine
    curves: Curves | None = None

    starts_from_ranks: ClassVar[bool] = True

    def to_latent(self, estimates: Floats) -> Floats:
        latent = self.sine(estimates)
        if (curves := self.curves) is not None:
            i, j = curves.i, curves.j
            latent[i, j] = latent[j, i] = curves.invert(estimates[i, j])
        return latent

    def latent_slopes(self, estimates: Floats, latent: Floats) -> Floats:
        slopes = self.sine.slope(estimates)
        if (curves := self.curves) is not None:
            rho = latent[curves.i, curves.j]
            can_move = np.where(np.abs(rho) < 1, 1.0, 0.0)  # one that is clipped stays so
            slopes[curves.i, curves.j] = ratio(can_move, curves.at(rho)[1])
        return slopes

    def remove_tie_influence(self, entries: Sequence[Entry], latent: Floats, moved: Floats) -> None:
        for row, entry in zip(moved, entries, strict=True):
            if entry in self.curve_numbers and np.isfinite(latent[entry]):
                row -= self.tie_gradient(entry, latent)


def allows_for_ties(layout: PairLayout) -> bool:
    """Whether the way to the latent scale may use `Curves`, or must be by the sine alone."""
    scaling = layout.measure.scaling
    latent = layout.settings.latent
    wanted = latent is True or (not latent and scaling.adjusts_on_latent == "ties")
    return wanted and scaling.corrects_ties


def latent_scale(pairs: Pairs) -> LatentScale:
    """A rank correlation goes to the latent scale to stay there, or for the covariates' sake."""
    layout = pairs.layout
    sine = layout.measure.sine
    stays = bool(layout.settings.latent)
    partialled = len(layout.axes) > layout.size and layout.measure.scaling.adjusts_on_latent
    if sine is None or not (stays or partialled):
        return LatentScale()
    curves = tie_curves(pairs) if allows_for_ties(layout) else None
    return RankScale(sine, curves, reports_ranks=not stays)


def tie_curves(pairs: Pairs) -> Curves | None:
    """Of the pairs whose ties matter. The sample settles which those are, for all its resamples."""
    layout = pairs.layout
    if layout.settled.tied_pairs is None:
        weights = layout.sample.rows.weights
        own = pairs if pairs.original or pairs.weights is weights else pairs_of(layout, weights)
        curves = _curves_that_matter(own)
        nothing = np.zeros(0, np.int64)
        layout.settled.tied_pairs = (nothing, nothing) if curves is None else (curves.i, curves.j)
        if own is pairs:
            return curves
    i, j = layout.settled.tied_pairs
    return Curves(pairs, i, j) if len(i) else None


def _curves_that_matter(pairs: Pairs) -> Curves | None:
    layout = pairs.layout
    tied = _may_tie(pairs)
    if not tied.any():
        return None
    has_scale = np.ones(len(tied), bool)
    if layout.settings.latent:
        has_scale[exclusive_indicators(layout.sample)] = False
    needed = (tied[:, None] | tied) & (layout.wanted[:, None] | layout.wanted)
    i, j = np.nonzero(np.triu(needed & has_scale[:, None] & has_scale, 1))
    if not len(i):
        return None
    curves = Curves(pairs, i, j).beyond(cast(Sine, layout.measure.sine), TOLERATED_SHIFT)
    return curves if len(curves.i) else None


def _may_tie(pairs: Pairs) -> Bools:
    """The variables that have enough ties to move a latent correlation."""
    layout = pairs.layout
    n = len(pairs.weights)
    tied = np.ones(len(layout.axes), bool)
    if len(layout.plain) and layout.sample.nobs == n:  # a quick way past most columns
        tied[layout.plain] = layout.columns.levels.max(axis=1) < n - 1
    for k in np.flatnonzero(tied).tolist():
        tied[k] = ties.tie_share(pairs.margins[k]) > ties.FEW_TIES
    if layout.by:  # a stratum's follow-up may be short though the sample's is not
        tied |= [axis.censored for axis in layout.axes]
    return tied
