"""Reasons to doubt an association, from the data and from the estimates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from survcca._support import Floats, ratio
from survcca.association.matrix import Association
from survcca.errors import listed, quoted
from survcca.survival.censoring import against_one_clock
from survcca.survival.curve import Curve, Steps
from survcca.survival.margin import Axis

SHORT_FOLLOW_UP = 0.1  # the share of a distribution that lies beyond its last event
_MOST_OF_A_KIND = 5
_MOST_TIMES_COMPARED = 60


def few(messages: Iterable[str]) -> list[str]:
    """The first few of many like messages."""
    found = list(messages)
    if len(found) > _MOST_OF_A_KIND:
        more = len(found) - _MOST_OF_A_KIND
        found[_MOST_OF_A_KIND - 1 :] = [f"{found[_MOST_OF_A_KIND - 1]} ({more:,} more like this.)"]
    return found


def doubts(association: Association) -> list[str]:
    """Everything that a user should hear about a fitted association."""
    return few(_undefined(association)) + few(_clipped(association)) + data_doubts(association)


def data_doubts(association: Association) -> list[str]:
    """Where the data contradict what the estimator assumes."""
    design = association.design
    times = [k for k, axis in enumerate(design.axes) if axis.variable.is_time]
    pairs = [
        (i, j)
        for i, j in combinations(times[:_MOST_TIMES_COMPARED], 2)
        if design.axes[i].censored or design.axes[j].censored
    ]
    found = few(m for i, j in pairs for m in _cut_short(association, i, j))
    found += few(m for i, j in pairs for m in _wrong_model(association, i, j))
    if design.measure.estimator == "rrcca":
        found += _printed_assumptions(association)
    return found


def _undefined(association: Association) -> Iterator[str]:
    for (i, j), error in association.failures.items():
        yield f"The correlation of {association.names(i, j)} is NaN. {error}"


def _clipped(association: Association) -> Iterator[str]:
    raw = association.raw
    outside = np.abs(raw) > 1 + 1e-9
    for i, j in zip(*np.nonzero(np.triu(outside)), strict=True) if outside.any() else ():
        yield (
            f"The estimate for {association.names(i, j)} was {raw[i, j]:.4g}, outside [−1, 1], "
            f"and is clipped to {np.sign(raw[i, j]):.0f}."
        )


def _censored_at_event(x: Axis, y: Axis, counts: Floats) -> tuple[float, float]:
    """How often x is censored exactly at y's event, and how often chance ties would do that."""
    a, b = x.variable, y.variable
    exposed = ~x.known & a.present & (b.values >= a.values)
    seen = counts @ (exposed & b.observed & (b.values == a.values))
    # Shared visits also make such ties, but then x is mostly followed past y's event.
    # That is judged on all of the follow-up, since a horizon hides those who were followed on.
    followed = ~a.observed & a.present & b.observed & (a.values >= b.values)
    if seen < 3 or counts @ (followed & (a.values == b.values)) < counts @ followed / 4:
        return seen, np.inf
    curve = Curve(Steps.of_events(b.values[b.present], b.observed[b.present]), counts[b.present])
    after = np.searchsorted(curve.steps.times, a.values[exposed], side="right")
    before = np.searchsorted(curve.steps.times, a.values[exposed], side="left")
    hazards = ratio(curve.failing, curve.at_risk)[after] * (after > before)
    return seen, float(counts[exposed] @ hazards)


def _cut_short(association: Association, i: int, j: int) -> Iterator[str]:
    axes = association.design.axes
    for x, y in ((axes[i], axes[j]), (axes[j], axes[i])):
        seen, expected = _censored_at_event(x, y, association.weights)
        if seen > expected + 4 * np.sqrt(expected):
            yield (
                f"{quoted(x.variable.label)} is censored exactly at the event of "
                f"{quoted(y.variable.label)} in {seen:,.0f} subjects, so its censoring is not "
                "independent and the estimate may be biased. Use a composite endpoint (the first "
                "of the two events), or survival_pca(competing=)."
            )


def _wrong_model(association: Association, i: int, j: int) -> Iterator[str]:
    design, counts = association.design, association.weights
    measure, names = design.measure, association.names(i, j)
    if not measure.models_censoring and measure.estimator != "rrcca":
        return
    x, y = design.axes[i].variable, design.axes[j].variable
    against = counts @ against_one_clock(x, y)
    together = counts @ (~x.observed & ~y.observed & (x.values == y.values))
    if design.clock(i, j) is not None:
        if against:
            yield (
                f"{names} cannot share one censoring time: in {against:,.0f} subjects one runs "
                'past the other\'s censoring. Use censoring="auto", or the Dabrowska estimator.'
            )
    elif together >= 3 and together > against:
        how = "nearly always" if against else "always"
        yield (
            f"{names} are {how} censored at one shared time, but this estimate assumes "
            "independent censoring times and can be badly biased. Use a rank method with "
            'estimator="dabrowska", which needs neither assumption.'
        )


def _printed_assumptions(association: Association) -> list[str]:
    found, counts = [], association.weights
    tied, short = [], []
    for margin in association.margins:
        curve, variable = margin.curve, margin.axis.variable
        if (curve.failing**2 - curve.failing).sum() > 0.01 * counts.sum() ** 2:
            tied.append(variable.label)
        if curve.survival[-1] > SHORT_FOLLOW_UP:
            short.append(variable.label)
    if tied and association.design.measure.method != "pearson":
        found.append(
            f'estimator="rrcca" assumes no ties, and the ties in {listed(tied)} bias it downwards. '
            "The default estimator handles ties."
        )
    if short:
        found.append(
            f'estimator="rrcca" assumes that follow-up covers the event times, but for '
            f"{listed(short)} over {SHORT_FOLLOW_UP:.0%} of the distribution lies beyond the last "
            "event. The default estimator allows for that."
        )
    return found
