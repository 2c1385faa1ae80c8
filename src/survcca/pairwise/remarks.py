"""What the pairwise engine has to say of a fit: its description, its findings and its notes."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from survcca._support import PERFECT, Floats
from survcca.engine.engine import NO_CENSORING, Description
from survcca.engine.scale import LatentScale
from survcca.engine.settings import Route
from survcca.findings import Finding, note
from survcca.pairwise.discrete import exclusive_indicators, without_latent_scale
from survcca.pairwise.latent import allows_for_ties, tie_curves
from survcca.pairwise.layout import PairLayout
from survcca.pairwise.pairs import Pairs
from survcca.survival.censoring import MOST_TIMES_COMPARED, against_shared_censoring
from survcca.survival.margin import Margin
from survcca.words import listed


def describe(layout: PairLayout, margins: Sequence[Margin], scale: LatentScale) -> Description:
    measure = layout.measure
    definition = ""
    short_follow_up = measure.short_follow_up
    if layout.design is not None and layout.route is not None:
        definition += layout.route.value
    if measure.region is not None:
        definition += measure.region([m for m in margins if m.axis.is_timed])
    if scale.link is not None:
        definition += f", on the latent correlation scale {scale.link.formula}"
    if scale.link is not None and scale.curves is not None:
        definition += ", corrected for ties"
        if measure.surface is not None:
            short_follow_up = "the latent scale leans on the normal copula to describe the rest"
    model = _censoring_model(layout)
    censoring = measure.handling + model
    if layout.route is Route.RANKS:
        two_times = sum(axis.censored for axis in layout.axes) > 1
        of_two = f"; for two times, {censoring}" if two_times else ""
        censoring = f"the pseudo-values of a time's rank score{of_two}"
    if not layout.follows_up and measure.assumes.censoring != "independent":
        censoring = NO_CENSORING
    return Description(definition, censoring, model, short_follow_up)


def _censoring_model(layout: PairLayout) -> str:
    times = [k for k, axis in enumerate(layout.axes) if axis.variable.is_time]
    pairs = list(combinations(times, 2))
    if layout.measure.assumes.censoring != "modelled" or not pairs:
        return ""
    shared = sum(layout.shared(i, j) is not None for i, j in pairs)
    model = "one shared censoring time" if shared else "independent censoring times"
    if 0 < shared < len(pairs):
        model += f" for {shared} of {len(pairs)} pairs of times, independent ones for the rest"
    if layout.settings.censoring == "auto":
        model += " (chosen from the data)"
    return f", with {model}"


def out_of_reach(
    layout: PairLayout, scale: LatentScale, ranks: Floats, latent: Floats
) -> Iterator[Finding]:
    """The rank correlations that no latent one gives, with their margins' ties."""
    if (curves := scale.curves) is None:
        return
    clipped = np.abs(latent[curves.i, curves.j]) == 1
    for i, j in zip(curves.i[clipped].tolist(), curves.j[clipped].tolist(), strict=True):
        x, y = layout.axes[i].variable, layout.axes[j].variable
        value = ranks[i, j] * x.sign * y.sign
        if abs(value) < PERFECT:
            yield Finding(
                "beyond the ties' reach",
                "The rank correlation of {variables:and}, {value:.3g}, is as large as their ties "
                "allow, so the latent one is clipped to {bound:.0f}. Merge rare values, or use "
                "{option.method:transformation}.",
                [x.label, y.label],
                value=value,
                bound=np.sign(value),
            )


def at_independence(layout: PairLayout, raw: Floats) -> Iterator[Finding]:
    """The estimates that are zero only because their family has no negative values."""
    family = layout.measure.family
    if family is None or family.weakest < 0:
        return
    for i, j in np.argwhere(np.triu(raw == 0, 1)).tolist():
        yield Finding(
            "at independence",
            "The {family} copula has no negative association, and the estimate for "
            "{variables:and} stops at zero. Use {option.estimator:frank}, which takes either sign.",
            [layout.axes[k].variable.label for k in (i, j)],
            family=family.name,
        )


def sine_misleads(layout: PairLayout) -> list[Finding]:
    """Where the sine was asked for, of discrete columns that have no latent scale."""
    if layout.settings.latent != "sine" or layout.measure.scaling.adjusts_on_latent is None:
        return []
    if (found := without_latent_scale(layout.sample, layout.design is None)) is None:
        return []
    why, labels = found
    template = "{why}, and {option.latent:sine} can be far off. Use {option.method:transformation}."
    return [Finding("no latent scale", template, labels, why=why)]


def wrong_censoring_model(pairs: Pairs) -> Iterator[Finding]:
    """The pairs of times that contradict what the measure assumes of their censoring."""
    layout = pairs.layout
    if layout.measure.assumes.censoring == "any":
        return
    times = [k for k, axis in enumerate(layout.axes) if axis.variable.is_time]
    for i, j in combinations(times[:MOST_TIMES_COMPARED], 2):
        if not (layout.axes[i].censored or layout.axes[j].censored):
            continue
        x, y = layout.axes[i].variable, layout.axes[j].variable
        against = pairs.weights @ against_shared_censoring(x, y)
        together = pairs.weights @ (~x.observed & ~y.observed & (x.values == y.values))
        assumed_shared = layout.shared(i, j) is not None
        if assumed_shared and against:
            yield Finding(
                "censoring is not shared",
                "{variables:and} cannot share one censoring time: in {count:,.0f} subjects one "
                "runs past the other's censoring. Use {option.censoring:auto}, or the Dabrowska "
                "estimator.",
                [x.label, y.label],
                count=against,
            )
        elif not assumed_shared and together >= 3 and together > against:
            yield Finding(
                "censoring is shared",
                "{variables:and} are {how} censored at one shared time, but this estimate assumes "
                "independent censoring times and can be badly biased. Use a rank method with "
                "{option.estimator:dabrowska}, which needs neither assumption.",
                [x.label, y.label],
                how="nearly always" if against else "always",
            )


def scale_notes(pairs: Pairs, scale: LatentScale) -> list[Finding]:
    """Where the sine ignores ties, or else what a correlation of a discrete column means."""
    layout = pairs.layout
    sample = layout.sample
    by_family = layout.measure.family is not None  # it describes values that have no ties
    by_sine_alone = not (by_family or allows_for_ties(layout))
    if scale.sine is not None and by_sine_alone and tie_curves(pairs) is not None:
        template = (
            "The map {formula} holds only without ties, and here values tie or lie beyond "
            "follow-up. The default estimator and latent scale allow for that."
        )
        return [note("the sine ignores ties", template, formula=scale.sine.formula)]
    discrete = [sample.labels[k] for k in sample.discrete if k < layout.size]
    through_ties = scale.link is not None and scale.curves is not None
    if not discrete or not (by_family or through_ties):
        return []
    as_observed = [sample.labels[k] for k in exclusive_indicators(sample)]
    template = (
        "The correlations of {variables:list} are those of a continuous variable behind the "
        "observed values{exception}."
    )
    exception = f", except for {listed(as_observed)}" if as_observed else ""
    return [note("latent values", template, discrete, exception=exception)]
