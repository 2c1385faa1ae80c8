"""Rank correlations by inverse probability of censoring weighting, in O(n log n) time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from survcca._support import EMPTY, Floats
from survcca.data.variable import ONE_SIDED, RIGHT
from survcca.engine.settings import SHORT_FOLLOW_UP, Danger
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding
from survcca.pairwise.dominance import Dominance, sums_above, sums_below
from survcca.pairwise.measure import Assumes, Measure, PairValue, Scaling, Speed
from survcca.pairwise.surface_ranks import KENDALLS, SPEARMANS
from survcca.survival.censoring import InverseWeights, Pair
from survcca.survival.margin import Axis, Margin
from survcca.words import Message, option, quoted

WEIGHTED = "inverse probability of censoring weights"


class _PairSum:
    """A sum over the pairs (i, j) of a `Dominance`, of wᵢ wⱼ (firstᵢ secondⱼ)²."""

    def __init__(
        self, pairs: Dominance, weights: Floats, first: InverseWeights, second: InverseWeights
    ) -> None:
        self._pairs, self._weights, self._first, self._second = pairs, weights, first, second
        self._as_first = first.values**2 * pairs.forward(weights * second.values**2)
        self.value = float(weights @ self._as_first)

    def gradient(self) -> Floats:
        weights, first, second = self._weights, self._first, self._second
        as_second = second.values**2 * self._pairs.backward(weights * first.values**2)
        return (
            self._as_first
            + as_second
            + first.log_gradient(2 * weights * self._as_first)
            + second.log_gradient(2 * weights * as_second)
        )


def _anyone(pair: Pair) -> InverseWeights:
    return InverseWeights(np.ones(len(pair.weights), bool))


def ipcw_kendall(pair: Pair) -> PairValue:
    """Lakhal, Rivest and Beaudoin's (2009) tau, normalised like tau-b.

    A pair of subjects is orderable if its smaller x and its smaller y are both events. It is
    weighted by the inverse chance that both subjects were followed to those two times.
    """
    weights = pair.weights
    kx, ky = (pair.x.axis.key, pair.y.axis.key) if pair.shared is None else pair.shared.keys
    for_x, for_y, for_both = pair.inverse_weights()
    # Concordant pairs; those and the ones tied only in x; those and the ones tied only in y.
    concordant, or_tied_x, or_tied_y = (
        _PairSum(Dominance(kx, ky, kx - tie_x, ky - tie_y), weights, for_both, _anyone(pair))
        for tie_x, tie_y in ((0, 0), (1, 0), (0, 1))
    )
    if pair.shared is None:
        discordant = [_PairSum(Dominance(kx, -ky, kx, -ky), weights, for_x, for_y)]
    else:
        # The weight comes from the later of the two smaller times: the x first, then the y.
        seen_x, seen_y = InverseWeights(pair.x.axis.known), InverseWeights(pair.y.axis.known)
        discordant = [
            _PairSum(Dominance(kx, -ky, kx, -np.minimum(ky, kx + 1)), weights, for_x, seen_y),
            _PairSum(Dominance(ky, -kx, ky, -np.minimum(kx, ky)), weights, for_y, seen_x),
        ]
    against = sum(part.value for part in discordant)
    untied_y, untied_x = or_tied_x.value + against, or_tied_y.value + against
    if min(untied_x, untied_y) <= EMPTY:
        raise UndefinedError(
            "no two subjects can be ordered on both variables",
            Message("Try {option.estimator:dabrowska}."),
        )
    scale = 1 / np.sqrt(untied_x * untied_y)
    tau = float(scale * (concordant.value - against))

    def gradient() -> Floats:
        d_against = sum(part.gradient() for part in discordant)
        d_log_x = (or_tied_y.gradient() + d_against) / untied_x
        d_log_y = (or_tied_x.gradient() + d_against) / untied_y
        return scale * (concordant.gradient() - d_against) - tau * (d_log_x + d_log_y) / 2

    return PairValue(tau, gradient)


def semi_competing_kendall(pair: Pair) -> PairValue:
    """Fine, Jiang and Chappell's (2001): over the untied pairs of subjects whose earlier x and
    earlier y are both events, concordant less discordant as a share of the two."""
    weights, kx, ky = pair.weights, pair.x.axis.level, pair.y.axis.level
    x, y = pair.x.axis.steps.event, pair.y.axis.steps.event
    alike = _PairSum(Dominance(kx, ky, kx, ky), weights, InverseWeights(x & y), _anyone(pair))
    unlike = _PairSum(Dominance(kx, -ky, kx, -ky), weights, InverseWeights(x), InverseWeights(y))
    if (total := alike.value + unlike.value) <= EMPTY:
        raise UndefinedError("no two subjects can be ordered on both variables")
    tau = (alike.value - unlike.value) / total
    return PairValue(
        tau, lambda: ((1 - tau) * alike.gradient() - (1 + tau) * unlike.gradient()) / total
    )


def _require_cut_short(axes: Sequence[Axis], counts: Floats) -> None:
    name = option("estimator", "semi-competing")
    if len(axes) != 2 or not all(axis.variable.is_time for axis in axes):
        raise DataError(name + " takes two Survs, one cut short by the other, and no covariates.")
    x, y = (axis.variable for axis in axes)
    x_runs_past = counts @ (x.values > y.values)
    y_runs_past = counts @ (y.values > x.values)
    if count := min(x_runs_past, y_runs_past):
        early, late = (x, y) if x_runs_past <= y_runs_past else (y, x)
        raise DataError(
            name + f" needs one time to end no later than the other, but {quoted(early.label)} "
            f"runs past {quoted(late.label)} in {count:,.0f} subjects. Correct those, or use the "
            "default."
        )


def _composite(margins: Sequence[Margin]) -> list[Finding]:
    x, y = (margin.axis.variable for margin in margins)
    together = margins[0].counts * (x.values == y.values)
    both_events = together @ (x.observed & y.observed)
    one_event = together @ (x.observed ^ y.observed)
    if both_events <= max(one_event, 2):
        return []
    template = (
        "{count:,.0f} subjects have the events of {variables:list} at one time, as if one were a "
        "composite endpoint. {option.estimator:semi-competing} needs it censored there instead."
    )
    return [Finding("composite endpoint", template, [x.label, y.label], count=both_events)]


def rrcca_kendall(pair: Pair) -> PairValue:
    """He, Zhou and Zou's tau (section 3.2), with G taken just before each time.

    It compares the recorded times strictly, so a censoring that ties with an event is a tie.
    """
    kx, ky, n = pair.x.axis.level, pair.y.axis.level, pair.weights.sum()
    for_both = pair.inverse_weights()[2]
    concordant = _PairSum(Dominance(kx, ky, kx, ky), pair.weights, for_both, _anyone(pair))
    scale = 4 / (n * (n - 1))

    def gradient() -> Floats:
        return scale * (concordant.gradient() - concordant.value * (1 / n + 1 / (n - 1)))

    return PairValue(float(scale * concordant.value - 1), gradient)


def rrcca_spearman(pair: Pair) -> PairValue:
    """He, Zhou and Zou's rho (section 7), with G taken just before each time."""
    weights, kx, ky = pair.weights, pair.x.axis.level, pair.y.axis.level
    n, for_both = weights.sum(), pair.inverse_weights()[2]
    later_x, later_y, inverse = sums_above(kx, weights), sums_above(ky, weights), for_both.values**2
    terms = inverse * later_x * later_y
    total, scale = weights @ terms, 12 / (n * (n**2 - 1))

    def gradient() -> Floats:
        d_total = (
            terms
            + sums_below(kx, weights * inverse * later_y)
            + sums_below(ky, weights * inverse * later_x)
            + for_both.log_gradient(2 * weights * terms)
        )
        return scale * (d_total - total * (1 / n + 2 * n / (n**2 - 1))) - 6 / (n + 1) ** 2

    return PairValue(float(scale * total - 3 * (n - 1) / (n + 1)), gradient)


def _short_follow_up(margins: Sequence[Margin]) -> list[Finding]:
    short = [m.axis.variable.label for m in margins if m.curve.survival[-1] > SHORT_FOLLOW_UP]
    template = (
        "{option.estimator:rrcca} assumes that follow-up covers the event times, but for "
        "{variables:list} over {share:.0%} of the distribution lies beyond the last event. The "
        "default estimator allows for that."
    )
    if not short:
        return []
    return [Finding("rrcca under short follow-up", template, short, share=SHORT_FOLLOW_UP)]


def _ties_or_short_follow_up(margins: Sequence[Margin]) -> list[Finding]:
    tied = [
        m.axis.variable.label
        for m in margins
        if (m.curve.failing**2 - m.curve.failing).sum() > 0.01 * m.weights.sum() ** 2
    ]
    template = (
        "{option.estimator:rrcca} assumes no ties, and the ties in {variables:list} bias it "
        "downwards. The default estimator handles ties."
    )
    found = [Finding("rrcca under ties", template, tied)] if tied else []
    return found + _short_follow_up(margins)


def as_published(like: Measure, estimate: Callable[[Pair], PairValue], **traits: Any) -> Measure:
    """He, Zhou and Zou's own formula for the method of `like`."""
    check = _short_follow_up if like.sine is None else _ties_or_short_follow_up
    return Measure(
        like.method,
        "rrcca",
        like.name,
        "He, Zhou and Zou's original weights, for independent censoring times",
        estimate,
        sine=like.sine,
        short_follow_up=None,
        scaling=like.scaling._replace(corrects_ties=False),
        assumes=Assumes(censoring="independent", check=check),
        **traits,
    )


IPCW_KENDALL = replace(
    KENDALLS[0],
    estimator="ipcw",
    handling=WEIGHTED,
    estimate=ipcw_kendall,
    supports=ONE_SIDED,
    assumes=Assumes(censoring="modelled"),
    speed=Speed(KENDALLS[0].speed.classical),
    surface=None,
    region=None,
)
SEMI_COMPETING = Measure(
    "kendall",
    "semi-competing",
    KENDALLS[0].name,
    "pairs of subjects that can be ordered, under Clayton's copula",
    semi_competing_kendall,
    supports=RIGHT,
    withstands=frozenset({Danger.NEAR, Danger.THIN}),
    sine=KENDALLS[0].sine,
    short_follow_up="the estimate leans on Clayton's copula to describe the rest",
    scaling=Scaling(corrects_ties=False),
    assumes=Assumes(require=_require_cut_short, check=_composite),
)
RRCCA_KENDALL = as_published(KENDALLS[0], rrcca_kendall)
RRCCA_SPEARMAN = as_published(SPEARMANS[0], rrcca_spearman)
