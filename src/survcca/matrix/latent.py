"""The curves that lead from a latent correlation to a rank correlation, for pairs with ties."""

from __future__ import annotations

from copy import copy
from typing import cast

import numpy as np
from scipy.special import ndtr

from survcca._support import EMPTY, Floats, Ints
from survcca.errors import DataError, listed
from survcca.matrix.discrete import exclusive_indicators
from survcca.matrix.pairs import Pairs
from survcca.matrix.strata import Pooled
from survcca.measures import ties
from survcca.measures.link import Sine
from survcca.survival.curve import Curve
from survcca.survival.normal import step_scores

# The sine is kept where ties cannot move a latent correlation by this much.
TOLERATED_SHIFT = 0.02
_FEW_TIES = 0.01  # the chance that two subjects tie; with less in both variables, they cannot
_MANY_TIES = 0.1
_GRID = np.linspace(-0.95, 0.95, 20)
_MOST_IMPLIED_CUTS, _STEP = 48, 1e-6


def _tie_shares(pairs: Pairs) -> Floats:
    """The chance that two different subjects tie, in a value or beyond the last event."""
    layout, found = pairs.layout, np.ones(len(pairs.margins))
    if len(layout.plain) and layout.sample.nobs == len(pairs.weights):  # a quick way past most
        found[layout.plain] = layout.columns.levels.max(axis=1) < len(pairs.weights) - 1
    for k in np.flatnonzero(found).tolist():
        margin = pairs.margins[k]
        steps = margin.axis.steps
        shared = np.bincount(steps.code, margin.counts * steps.event, len(steps.times) + 1) > 1
        curve = Curve(steps, margin.weights) if margin.axis.censored else margin.curve
        found[k] = curve.masses**2 @ (np.append(shared[1:], True) * steps.true_ties)
    return found


def tied_pairs(pairs: Pairs) -> tuple[Ints, Ints]:
    """The pairs (i < j) whose ties matter. The sample settles that, for all of its resamples."""
    layout, link = pairs.layout, pairs.layout.settings.measure.link
    if "tied pairs" not in layout.memo and link is not None:
        fit = pairs if pairs.original else type(pairs)(layout, layout.sample.rows.weights)
        tied, allowed = _tie_shares(fit) > _FEW_TIES, np.ones(len(layout.axes), bool)
        if layout.by:  # where a stratum's follow-up may be short though the sample's is not
            tied |= [axis.censored for axis in layout.axes]
        if tied.any() and layout.settings.latent:
            allowed[exclusive_indicators(layout.sample)] = False
        i, j = np.nonzero(np.triu((tied[:, None] | tied) & allowed[:, None] & allowed, 1))
        if len(i):
            fit.memo["curves"] = curves = Curves(fit, i, j).beyond(link, TOLERATED_SHIFT)
        layout.memo["tied pairs"] = (curves.i, curves.j) if len(i) else (i, j)
    return layout.memo["tied pairs"]


class Curves:
    """For the pairs (`i`, `j`), the measure under a normal copula with their margins' own ties."""

    def __init__(self, pairs: Pairs, i: Ints, j: Ints) -> None:
        self._pairs, self.i, self.j = pairs, i, j
        sums, untied = np.zeros((len(i), ties.WIDTH)), np.zeros((2, len(i)))
        for _, part in pairs.parts if len(i) else ():
            margins, x, y, sizes = self._margins(part)
            subjects = cast(Sine, pairs.layout.settings.measure.link).subjects
            sums += sizes[:, None] * ties.sum_curves(margins, x, y, subjects)
            untied += sizes * np.array([margin.untied for margin in margins])[[x, y]]
        scale = np.sqrt(np.maximum(untied[0] * untied[1], 0))
        self._curves = sums / np.where(scale > EMPTY, scale, np.nan)[:, None]

    def _margins(self, part: Pairs) -> tuple[list[ties.Ties], Ints, Ints, Floats]:
        """The margins' ties, those of each pair among them, and the pair's weight."""
        used, at = np.unique(np.r_[self.i, self.j], return_inverse=True)
        margins, (x, y) = [part.ties(k, k) for k in used.tolist()], np.split(at, 2)
        sizes = np.full(len(x), part.weights.sum())
        whole = np.array([axis.variable.complete for axis in part.layout.axes])
        for n in np.flatnonzero(~(whole[self.i] & whole[self.j])).tolist():
            i, j = int(self.i[n]), int(self.j[n])
            x[n], y[n], sizes[n] = len(margins), len(margins) + 1, part.pair(i, j).weights.sum()
            margins += [part.ties(i, j), part.ties(j, i)]
        return margins, x, y, sizes * (sizes >= 2)

    def beyond(self, link: Sine, shift: float) -> Curves:
        """Those of the pairs for which `link` can be wrong by more than `shift`."""
        kept = ties.largest_shifts(self._curves, _GRID, link.height, link.rate, shift) > shift
        some = copy(self)
        some.i, some.j, some._curves = self.i[kept], self.j[kept], self._curves[kept]
        return some

    def at(self, latent: Floats) -> Floats:
        """The measure of each pair at its latent correlation, and the slope there."""
        return ties.evaluate(self._curves, latent)

    def invert(self, values: Floats) -> Floats:
        return ties.invert(self._curves, values)

    def gradient(self, n: int, rho: float) -> Floats:
        """The derivative of pair n's measure in each row's weight, at a fixed `rho`."""
        pooled, sums = Pooled(self._pairs, int(self.i[n]), int(self.j[n])), []
        for stratum in pooled.strata:
            by_x, by_y = ties.sum_at(stratum.x, stratum.y, rho)
            moved = stratum.x.gradient(0.0, by_x) + stratum.y.gradient(0.0, by_y)
            sums.append((float((by_x * stratum.x.terms).sum()), moved))
        value = sum(s.size * own for s, (own, _) in zip(pooled.strata, sums, strict=True))
        return pooled.gradient(value / pooled.scale, sums)


class ImpliedCurves:
    """The same under the conditional model, which takes a plain column as it was observed.

    Given the score z of a pair's more tied column, the other variable is normal about a multiple
    of z, and has no ties.
    """

    def __init__(self, pairs: Pairs) -> None:
        layout, labels = pairs.layout, pairs.layout.sample.labels
        if "ties" not in layout.memo:
            shares = _tie_shares(Pairs(layout, layout.sample.rows.weights))
            layout.memo["ties"] = (shares * [not a.variable.is_time for a in layout.axes])[
                : len(labels)
            ]
        shares = layout.memo["ties"]
        if len(coarse := np.flatnonzero(shares > _MANY_TIES)) > 1:
            raise DataError(
                "The probit model implies no rank correlation between plain columns with many "
                f"ties, as {listed(labels[k] for k in coarse)} are. Use the default estimator, or "
                'method="probit" itself.'
            )
        self.i, self.j = np.nonzero(np.triu(np.maximum.outer(shares, shares) > _FEW_TIES, 1))
        self._subjects = cast(Sine, layout.settings.measure.link).subjects
        given = np.where(shares[self.i] >= shares[self.j], self.i, self.j).tolist()
        self._ties = [pairs.ties(k, k) for k in given]

    def _kept(self, n: int) -> Ints:
        kept = self._ties[n].kept(_MOST_IMPLIED_CUTS)
        cuts = self._ties[n].cuts[kept]
        return kept[(cuts < 1) & (np.diff(cuts, prepend=0.0) > 0)]

    def _value(self, cuts: Floats, r: float) -> float:
        ends = np.r_[0.0, cuts, 1.0]
        masses, z = np.diff(ends), step_scores(ends)
        untied = 1 - (masses**self._subjects).sum()
        if untied <= EMPTY:
            return np.nan
        z = z * r / np.sqrt(2 * max(1 - r * r, 1e-300) * (masses @ z**2))
        later, ranks = 2 * ndtr(z[:, None] - z) - 1, ends[1:] + ends[:-1] - 1
        signs = np.sign(ranks[:, None] - ranks) if self._subjects == 2 else 3 * ranks[:, None]
        return float(masses @ (signs * later) @ masses / np.sqrt(untied))

    def at(self, latent: Floats) -> Floats:
        cuts = [margin.cuts[self._kept(n)] for n, margin in enumerate(self._ties)]
        here, up, down = np.array(
            [list(map(self._value, cuts, latent + d)) for d in (0, _STEP, -_STEP)]
        )
        return np.array([here, (up - down) / (2 * _STEP)])

    def gradient(self, n: int, rho: float) -> Floats:
        """By central differences in the few cuts."""
        margin, kept = self._ties[n], self._kept(n)
        cuts, by_cut = margin.cuts[kept], np.zeros(len(margin.cuts))
        step = 1e-3 * np.diff(cuts, prepend=0.0, append=1.0).min()
        by_cut[kept] = [
            (self._value(cuts + move, rho) - self._value(cuts - move, rho)) / (2 * step)
            for move in step * np.eye(len(cuts))
        ]
        return margin.cut_gradient(by_cut)
