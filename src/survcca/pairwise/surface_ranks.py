"""Spearman's rho (Eden, Li and Shepherd 2022) and Kendall's tau-b of a surface's mass."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from survcca._support import Floats, Ints, suffix_sums
from survcca.data.variable import FROM_THE_START, ONE_SIDED, Kind
from survcca.engine.engine import no_spread
from survcca.engine.link import KENDALL_SINE, Sine
from survcca.engine.settings import Route
from survcca.errors import UndefinedError
from survcca.pairwise import complete
from survcca.pairwise.measure import Assumes, Classical, Measure, PairValue, Scaling, Speed
from survcca.survival.censoring import Pair
from survcca.survival.given import against_columns, tie_sums
from survcca.survival.grid import EXACT_CELLS
from survcca.survival.margin import Margin
from survcca.survival.surfaces import SURFACE_NAMES, SURFACES, Dabrowska

# A probability below this is what rounding left of zero.
_NO_MASS = 1e-12
# Beyond this tau, much of the concordance is between neighbours, so a grid must be finer.
_CLOSE = 0.75
_FEW_EVENTS = 0.6  # as a share of the rows


class _Ranks:
    """The scores F(t) + F(t−) − 1 of one margin of a mass, and their variance."""

    def __init__(self, masses: Floats, margin: Margin, where: str) -> None:
        self.masses = masses
        self.scores = 2 * np.cumsum(masses) - masses - 1
        if (np.abs(masses) > _NO_MASS).sum() < 2:
            raise no_spread(margin, where)
        # For masses that sum to one, of either sign, the scores have mean 0 and this variance.
        self.variance = (1 - (masses**3).sum()) / 3
        self._slope = -(masses**2)
        if self.variance <= _NO_MASS:
            positive = np.maximum(masses, 0)
            total = positive.sum()
            positive /= total
            self.variance = (1 - (positive**3).sum()) / 3
            self._slope = (masses > 0) * ((positive**3).sum() - positive**2) / total
            if self.variance <= _NO_MASS:
                raise no_spread(margin, where)

    def slope(self, rho: float, by_score: Floats) -> Floats:
        """∂ρ/∂masses with their total held at one, given ∂ρ/∂scores."""
        slope = 2 * suffix_sums(by_score) - by_score - rho * self._slope / (2 * self.variance)
        return slope - slope @ self.masses


def spearman(pair: Pair, surface: str, restricted: bool = False) -> PairValue:
    """The highest-rank correlation (equation 9), or the `restricted` one (equation 7)."""
    fitted = SURFACES[surface](pair)
    in_x, in_y = np.ones(fitted.shape[0]), np.ones(fitted.shape[1])
    if restricted:
        in_x[-1] = in_y[-1] = 0.0
    x_masses, y_masses = fitted.moments(in_x, in_y)
    total = float(x_masses @ in_x)
    if total <= _NO_MASS:
        raise UndefinedError("the restricted region has no positive mass", "Widen the horizon.")
    where = " in the restricted region" if restricted else ""
    x = _Ranks(x_masses * in_x / total, pair.x, where)
    y = _Ranks(y_masses * in_y / total, pair.y, where)
    x_scores, y_scores = x.scores * in_x, y.scores * in_y
    by_x, by_y = fitted.moments(x_scores, y_scores)
    scale = 1 / (total * np.sqrt(x.variance * y.variance))
    rho = float(scale * (x_scores @ by_x))

    def gradient(fitted: Dabrowska) -> Floats:
        x_slope = (x.slope(rho, scale * by_x * in_x) - rho) * in_x / total
        y_slope = y.slope(rho, scale * by_y * in_y) * in_y / total
        return (
            fitted.moment_gradient(scale * x_scores, y_scores)
            + fitted.moment_gradient(x_slope, in_y)
            + fitted.moment_gradient(in_x, y_slope)
        )

    return PairValue(rho, partial(gradient, fitted) if isinstance(fitted, Dabrowska) else None)


def kendall(pair: Pair, surface: str) -> PairValue:
    """Tau-b of the same mass as the highest-rank Spearman."""
    fitted = SURFACES[surface](pair)
    all_x, all_y = np.ones(fitted.shape[0]), np.ones(fitted.shape[1])
    x_masses, y_masses = fitted.moments(all_x, all_y)
    x_ties, y_ties = x_masses * pair.x.axis.steps.true_ties, y_masses * pair.y.axis.steps.true_ties
    x_untied, y_untied = 1 - x_ties @ x_masses, 1 - y_ties @ y_masses
    for untied, margin in ((x_untied, pair.x), (y_untied, pair.y)):
        if untied <= _NO_MASS:
            raise no_spread(margin)
    scale = 1 / np.sqrt(x_untied * y_untied)
    tau = float(scale * fitted.concordance())

    def gradient(fitted: Dabrowska) -> Floats:
        return (
            scale * fitted.concordance_gradient()
            + fitted.moment_gradient(tau * x_ties / x_untied, all_y)
            + fitted.moment_gradient(all_x, tau * y_ties / y_untied)
        )

    return PairValue(tau, partial(gradient, fitted) if isinstance(fitted, Dabrowska) else None)


def _mirrored(rank: Callable[..., PairValue], pair: Pair, **options: Any) -> PairValue:
    """For a plain column and a censored time, the mean of both directions of the column."""
    first, x, y = rank(pair, **options), pair.x, pair.y
    if not ((x.axis.is_plain and y.axis.censored) or (y.axis.is_plain and x.axis.censored)):
        return first
    second = rank(Pair(x.negated, y) if x.axis.is_plain else Pair(x, y.negated), **options)
    up, down = first.gradient, second.gradient
    assert up is not None
    assert down is not None
    return PairValue((first.value - second.value) / 2, lambda: (up() - down()) / 2)


def _kendall_against(
    time: Margin, columns: Sequence[Margin], codes: Ints, directions: int
) -> Floats:
    untied = 1 - tie_sums(codes, time.weights, 2)
    for k, column in enumerate(columns):
        untied[k] += _false_ties(column)
    untied *= 1 - time.curve.masses @ (time.curve.masses * time.axis.steps.true_ties)
    found = against_columns(time.curve, codes, None, directions)
    found = found / np.sqrt(np.where(untied > _NO_MASS, untied, np.nan))
    return found if time.axis.grid is None else np.where(np.abs(found) > _CLOSE, np.nan, found)


def _spearman_against(
    time: Margin, columns: Sequence[Margin], codes: Ints, directions: int
) -> Floats:
    masses = time.curve.masses
    untied = (1 - tie_sums(codes, time.weights, 3)) * (1 - (masses**3).sum())
    found = against_columns(time.curve, codes, 2 * np.cumsum(masses) - masses - 1, directions)
    return 3 * found / np.sqrt(np.where(untied > _NO_MASS, untied, np.nan))


def _false_ties(margin: Margin) -> float:
    """The chance that two subjects share a bin, and no more."""
    if not margin.axis.is_coarse:
        return 0.0
    return float(margin.curve.masses**2 @ (1 - margin.axis.steps.true_ties))


def _with_thin_tail(rank: Callable[..., PairValue], pair: Pair) -> PairValue:
    """Of two heavily censored times, few subjects may be at risk for both while many are for each,
    so that the order within a bin matters. Their events are few, too: so a finer grid, or none."""
    x, y = pair.x, pair.y
    if x.axis.censored and y.axis.censored and (x.axis.is_coarse or y.axis.is_coarse):
        events = [int(np.count_nonzero(margin.axis.known)) for margin in (x, y)]
        if min(events) < _FEW_EVENTS * len(x.axis.known):
            exact = events[0] * events[1] <= EXACT_CELLS
            pair = Pair(x.exact, y.exact) if exact else Pair(x.refined, y.refined)
    return rank(pair)


def _extrapolated(rank: Callable[..., PairValue], pair: Pair) -> PairValue:
    """Two times that are often equal are concordant within a bin, which the grid cannot see. That
    loss goes with the bins' size, so half as many bins show how large it is."""
    fine, x, y = rank(pair), pair.x, pair.y
    if abs(fine.value) > _CLOSE and (x.axis.is_coarse or y.axis.is_coarse):
        x, y = x.refined, y.refined
        fine = rank(Pair(x, y))
    if not (x.axis.variable.is_time and y.axis.variable.is_time):
        return fine
    if (false := _false_ties(x) + _false_ties(y)) == 0:
        return fine
    share = false / max(_false_ties(x.halved) + _false_ties(y.halved) - false, false / 2)
    lost = share * (fine.value - rank(Pair(x.halved, y.halved)).value)
    return fine._replace(value=fine.value + lost)


def on_grid(mirror: Measure) -> Measure:
    """A `mirrored` measure, on a grid."""
    pairs = mirror.sine is not None and mirror.sine.subjects == 2
    estimate = partial(_extrapolated, mirror.estimate) if pairs else mirror.estimate
    return replace(
        mirror,
        estimator="grid",
        handling=f"{mirror.handling}, on a grid",
        estimate=partial(_with_thin_tail, estimate),
        speed=mirror.speed._replace(coarse=True),
    )


def mirrored(dabrowska: Measure) -> Measure:
    """Dabrowska's estimate, made to change only its sign when a plain column is negated."""
    both_ways = partial(cast(Any, dabrowska.speed.against), directions=2)
    scaling = dabrowska.scaling
    if scaling.adjusts_on_latent is not None:
        scaling = scaling._replace(adjusts_on_latent="ties")
    return replace(
        dabrowska,
        estimator="mirrored",
        handling=f"{dabrowska.handling}, averaged over both directions of a plain column",
        estimate=partial(_mirrored, dabrowska.estimate),
        scaling=scaling,
        speed=dabrowska.speed._replace(against=both_ways),
    )


def _highest_rank(margins: Sequence[Margin]) -> str:
    signs = {margin.axis.variable.sign for margin in margins if margin.curve.survival[-1] > 0}
    text = ""
    if 1 in signs:
        text += ", with all times beyond follow-up or the horizon tied at the highest rank"
    if -1 in signs:
        text += ", with all values below the lowest that was measured tied at the lowest rank"
    return text


def _inside_region(margins: Sequence[Margin]) -> str:
    return " among subjects with both events before the horizon (restricted)"


def _on_surfaces(
    method: str,
    name: str,
    rank: Callable[..., PairValue],
    against: Callable[..., Floats],
    classical: Classical,
    **traits: Any,
) -> list[Measure]:
    """One rank correlation on each kind of surface."""
    swept = Speed(classical, partial(against, directions=1), cell_cost=1)
    stored = Speed(classical, cell_cost=6)
    return [
        Measure(
            method,
            surface,
            name,
            f"the {author} estimate of the joint survival surface",
            partial(rank, surface=surface),
            assumes=Assumes(censoring="modelled" if surface == "lin-ying" else "any"),
            speed=swept if surface == "dabrowska" else stored,
            supports=FROM_THE_START if surface == "dabrowska" else ONE_SIDED,
            by_ranks=True,
            surface=SURFACES[surface],
            region=_highest_rank,
            **traits,
        )
        for surface, author in SURFACE_NAMES.items()
    ]


def restricted(measure: Measure) -> Measure:
    """One of `SPEARMANS`, within the region below the horizons."""
    estimate = partial(cast(Any, measure.estimate), restricted=True)
    return replace(
        measure,
        estimate=estimate,
        speed=measure.speed._replace(classical=None, against=None),
        route=None,
        restricted=True,
        by_ranks=False,
        region=_inside_region,
    )


def of_complete_records(dabrowska: Measure) -> Measure:
    """The classical statistic, which that measure is on rows of which none is censored."""
    return replace(
        dabrowska,
        estimator="complete-records",
        handling="the complete records, weighted by the inverse chance of being under observation",
        supports=frozenset({Kind.PLAIN, Kind.COMPETING, Kind.DELAYED_COMPETING}),
        complete_records=True,
        surface=None,
    )


KENDALLS = _on_surfaces(
    "kendall",
    "Kendall's tau",
    kendall,
    _kendall_against,
    complete.KENDALL,
    variant="-b",
    sine=KENDALL_SINE,
    route=Route.RESIDUALS,
    scaling=Scaling(adjusts_on_latent="sine"),
)
SPEARMANS = _on_surfaces(
    "spearman",
    "Spearman's rho",
    spearman,
    _spearman_against,
    complete.SPEARMAN,
    sine=Sine(2.0, np.pi / 6, "2 sin(πρ/6)", 3),
    route=Route.RANKS,
)
