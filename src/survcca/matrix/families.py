"""Compare the families of copulas on what an engine links of two times."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.rows import Rows
from survcca.engine.engine import Engine, Linked
from survcca.engine.layout import Layout
from survcca.engine.link import KENDALL_SINE
from survcca.engine.scale import Entry
from survcca.errors import UndefinedError
from survcca.pairwise.families import ARCHIMEDEAN, NORMAL
from survcca.pairwise.family_fit import Cells, FamilyFit
from survcca.pairwise.normal_correlation import NormalCorrelation
from survcca.survival.normal_scores import Intervals
from survcca.threads import thread_map

# A family is clearly better than another if it gains so much in log likelihood, even without the
# one subject or cluster that favours it most. If the other is true, the chance of such a gain is at
# most about Φ(−√(2 × gain)), however far apart the two are.
CLEAR_GAIN = 2.25
_MOST_ROWS = 2_500  # of each pattern of events
_WORTH_THREADS = 10_000  # rows


@dataclass(frozen=True)
class FamilyComparison:
    """How each family, by its name, fits two times.

    Attributes
    ----------
    taus : Kendall's tau of its best copula.
    log_likelihoods : That of this copula, less that of independence.
    leads : By two names, the most that one independent unit adds to the first's gain over the
        second.
    design_effect : The variance of the gains, over what it would be in a simple sample.
    """

    taus: dict[str, float]
    log_likelihoods: dict[str, float]
    leads: dict[tuple[str, str], float]
    design_effect: float

    def rho(self, name: str) -> float:
        """The correlation of the normal copula that has a family's tau."""
        return float(KENDALL_SINE(np.array(self.taus[name])))

    def gain(self, name: str, over: str) -> float:
        """In log likelihood, on the scale of a simple sample."""
        return (self.log_likelihoods[name] - self.log_likelihoods[over]) / self.design_effect

    def firm_gain(self, name: str, over: str) -> float:
        """The same without the unit that favours it most. One pair of very early events can
        otherwise decide."""
        return self.gain(name, over) - self.leads[name, over] / self.design_effect

    def ranked(self, without: str) -> list[str]:
        """The other families, the best first."""
        others = [name for name in self.log_likelihoods if name != without]
        return sorted(others, key=self.log_likelihoods.__getitem__, reverse=True)

    @property
    def plausible(self) -> list[str]:
        """The families that no other clearly beats."""
        return [
            name
            for name in self.log_likelihoods
            if all(self.firm_gain(other, name) <= CLEAR_GAIN for other in self.ranked(name))
        ]


def linkable(layout: Layout, improper: bool = False) -> list[int]:
    """The analysed times, less any that is left-censored and so has no survival copula here.

    Nor has one that a competing event makes `improper`, unless those are asked for.
    """
    variables = [axis.variable for axis in layout.axes[: layout.size]]
    times = [k for k, variable in enumerate(variables) if variable.is_time and variable.sign > 0]
    return [k for k in times if improper or not variables[k].is_improper]


def compare_families(
    engine: Engine, pairs: Sequence[Entry], *, thinned: bool
) -> dict[Entry, FamilyComparison]:
    """For each pair that has any information. A large sample is `thinned` for speed, if allowed."""
    rows = engine.layout.sample.rows
    linked = {}
    for pair in pairs:
        with suppress(UndefinedError):
            linked[pair] = engine.linked(*pair)

    def attempt(own: Linked) -> FamilyComparison | None:
        factors = _thinning(own) if thinned else np.where(own.weights > 0, 1.0, 0.0)
        with suppress(UndefinedError):
            return _compare(own, factors, rows)
        return None

    found = thread_map(attempt, linked.values(), parallel=len(rows) > _WORTH_THREADS)
    return {pair: own for pair, own in zip(linked, found, strict=True) if own is not None}


def _thinning(linked: Linked) -> Floats:
    """A systematic subsample, as the factor for each row's weight; zero for a row left out.

    Of the rows with one pattern of events, every k-th stands for k. Rows with both events, which
    say most, are thinned least, since they are fewest.
    """
    pattern = 2 * np.isfinite(linked.x.high) + np.isfinite(linked.y.high)
    factors = np.zeros(len(pattern))
    for own in range(4):
        rows = np.flatnonzero((pattern == own) & (linked.weights > 0))
        stride = max(1, math.ceil(len(rows) / _MOST_ROWS))
        kept = rows[::stride]
        factors[kept] = len(rows) / max(len(kept), 1)
    return factors


def _rows_to_fit(linked: Linked, kept: Ints) -> tuple[Intervals, Intervals, Ints, Floats]:
    """The kept rows, and then a row for each one's entry, whose chance divides its likelihood.

    Returns their scores, the subject of each, and its sign.
    """
    sides = [linked.x.take(kept), linked.y.take(kept)]
    if linked.entries is None:
        return sides[0], sides[1], kept, np.ones(len(kept))
    for k, entry in enumerate(linked.entries):
        entered = Intervals(entry[kept], np.full(len(kept), np.inf), np.zeros(len(kept), bool))
        sides[k] = Intervals._make(np.r_[a, b] for a, b in zip(sides[k], entered, strict=True))
    return sides[0], sides[1], np.tile(kept, 2), np.repeat([1.0, -1.0], len(kept))


def _compare(linked: Linked, factors: Floats, rows: Rows) -> FamilyComparison:
    x, y, subjects, signs = _rows_to_fit(linked, np.flatnonzero(factors))
    weights = signs * (factors * linked.weights)[subjects]

    normal = NormalCorrelation(x, y, weights)
    taus = {NORMAL.name: float(KENDALL_SINE.inverse(np.array(normal.rho)))}
    log_ratios = {NORMAL.name: normal.log_ratios()}
    cells = Cells(x, y)
    for family in ARCHIMEDEAN:
        fit = FamilyFit(family, cells, weights)
        taus[family.name] = family.kendall(fit.rough_strength)
        log_ratios[family.name] = fit.log_ratios(fit.rough_strength)

    log_likelihoods = {name: float(weights @ own) for name, own in log_ratios.items()}
    by_subject = np.array(
        [np.bincount(subjects, signs * own, len(factors)) for own in log_ratios.values()],
        np.float64,
    )
    by_unit = dict(zip(log_likelihoods, rows.totals(by_subject * factors).values.T, strict=True))
    leads = {
        (a, b): float((by_unit[a] - by_unit[b]).max()) for a, b in permutations(log_likelihoods, 2)
    }
    return FamilyComparison(taus, log_likelihoods, leads, _design_effect(by_subject, factors, rows))


def _design_effect(log_ratios: Floats, factors: Floats, rows: Rows) -> float:
    """Of weights, clusters and thinning, on the families' differences (Rao and Scott 1984).

    With d a subject's gain over the normal copula and w its weight, this is the variance of Σ w d
    among the independent units, divided by Σ w d². Both are summed over the families.
    """
    gains = log_ratios[1:] - log_ratios[0]
    simple = float((gains**2 @ (factors * rows.weights)).sum())
    actual = float(rows.totals(gains * factors).variance.sum())
    return actual / simple if min(actual, simple) > 1e-12 else 1.0
