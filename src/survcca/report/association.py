"""Say in words what an association estimates, and over which region."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from survcca.association.doubts import SHORT_FOLLOW_UP
from survcca.association.latent import FORMULAS, Scaled
from survcca.association.matrix import Association
from survcca.errors import listed, quoted
from survcca.report.content import Table
from survcca.report.sample import LONGER_TIMES, event_counts, sample_facts
from survcca.survival.margin import Margin

_MOST_REGIONS = 6


def _own_margins(association: Association) -> list[Margin]:
    """The margins of the times, and of any other variable with a horizon."""
    margins = []
    for margin in association.margins:
        axis, present = margin.axis, margin.axis.variable.present
        if axis.variable.is_time or axis.horizon < np.inf:
            margins.append(margin if present.all() else margin.within(present))
    return margins


def region_text(margin: Margin) -> str:
    """The times over which a curve was really estimated, whatever horizon was asked for."""
    axis, left = margin.axis, margin.curve.survival[-1]
    text = f"{quoted(axis.variable.label)} up to {axis.steps.times[-1]:.6g}"
    details = [f"{left:.1%} lies beyond"] if left > 0 else ["its whole range"]
    if axis.horizon < np.inf:
        reached = "" if axis.beyond.any() else ", past the end of follow-up"
        details.append(f"horizon {axis.horizon:.6g}{reached}")
    return f"{text} ({'; '.join(details)})"


def _censoring_model(association: Association) -> str:
    design = association.design
    times = [k for k, axis in enumerate(design.axes) if axis.variable.is_time]
    pairs = list(combinations(times, 2))
    if not design.measure.models_censoring or not pairs:
        return ""
    shared = sum(design.clock(i, j) is not None for i, j in pairs)
    model = "one shared censoring time" if shared else "independent censoring times"
    if 0 < shared < len(pairs):
        model += f" for {shared} of {len(pairs)} pairs of times, independent ones for the rest"
    return f", with {model}" + (" (chosen from the data)" if design.censoring == "auto" else "")


def censoring_text(association: Association) -> str:
    """How censoring is handled."""
    design = association.design
    if not design.censored and design.measure.estimator != "rrcca":
        return "none in these rows"
    return design.measure.handling + _censoring_model(association)


def _pearson_region(association: Association) -> str:
    """A time that reaches its horizon counts as the horizon; other late times get no weight."""
    late = [m.axis for m in _own_margins(association) if m.curve.survival[-1] > 0]
    cut = [axis.variable.label for axis in late if axis.beyond.any()]
    lost = [axis.variable.label for axis in late if not axis.beyond.any()]
    text = f", with {listed(cut)} capped at the horizon" if cut else ""
    if lost:
        text += f", only among subjects whose event of {listed(lost)} falls inside the region"
    return text


def measure_text(scaled: Scaled) -> str:
    """What is measured."""
    design = scaled.association.design
    measure, text = design.measure, design.measure.name
    if measure.method == "kendall" and measure.estimator != "rrcca":
        text += "-b"
    if measure.restricted:
        text += " among subjects with both events inside the region (restricted)"
    elif measure.on_surface and any(
        m.curve.survival[-1] > 0 for m in _own_margins(scaled.association)
    ):
        text += ", with all times beyond the region tied at the highest rank"
    elif measure.method == "pearson" and measure.estimator != "rrcca":
        text += _pearson_region(scaled.association)
    if scaled.is_latent:
        text += f", on the latent correlation scale {FORMULAS[measure.method]}"
    return f"partial {text}" if scaled.adjusted else text


def association_facts(scaled: Scaled) -> list[tuple[str, str]]:
    """The measure, the handling of censoring, the rows and the region."""
    association, design = scaled.association, scaled.association.design
    facts = [("Measure", measure_text(scaled)), ("Censoring", censoring_text(association))]
    facts += sample_facts(design.sample)
    regions = [region_text(margin) for margin in _own_margins(association)]
    if len(regions) > _MOST_REGIONS:
        regions = ["each time up to its last event in the table of events"]
    return facts + ([("Region", "; ".join(regions))] if regions else [])


def association_tables(association: Association) -> list[Table]:
    """Events per time, with the last event used and the share of the distribution beyond it."""
    counts = event_counts(association.design.sample)
    margins = [margin for margin in _own_margins(association) if margin.axis.variable.is_time]
    counts["last event"] = [margin.axis.steps.times[-1] for margin in margins]
    counts["share beyond"] = [margin.curve.survival[-1] for margin in margins]
    return [Table("Events", counts)] if margins else []


def association_notes(association: Association) -> list[str]:
    """How to read the sign, what is assumed, and what short follow-up does."""
    design, margins = association.design, _own_margins(association)
    notes = [LONGER_TIMES] if any(m.axis.variable.is_time for m in margins) else []
    if design.censored:
        notes.append("Censoring is assumed to be independent of all the variables analysed.")
    short = [m.axis.variable.label for m in margins if m.curve.survival[-1] > SHORT_FOLLOW_UP]
    if short and design.measure.estimator != "rrcca":
        if design.measure.method == "copula":
            effect = "so the estimate leans on the normal copula to describe the rest"
        else:
            effect = (
                "so this is a different quantity from the correlation under complete follow-up, "
                "and may be smaller or larger"
            )
        notes.append(
            f"Much of the distribution of {listed(short)} lies beyond the region, {effect}."
        )
    return notes
