"""Say in words what a matrix estimates, and over which region."""

import numpy as np
import pandas as pd

from survcca.competing.causes import competing_notes
from survcca.engine.settings import SHORT_FOLLOW_UP, Danger, Procedure
from survcca.findings import Finding, note
from survcca.matrix.extrapolation import range_notes
from survcca.matrix.matrix import Matrix
from survcca.report.content import Table
from survcca.report.labels import label_index, square_frame
from survcca.report.sample import LONGER_TIMES, sample_facts
from survcca.survival.curve import Curve
from survcca.survival.margin import Margin
from survcca.words import Text, listed, quoted

_MOST_REGIONS = 6
_BRIEF = {
    "shape": "Error shapes (0 is normal, 1 is proportional hazards): {shapes}.",
    "values as observed": "Ties keep the correlations of {variables:list4} small.",
    "delayed entry": "The times are those of subjects who outlast the first entries.",
    "grid": "For speed, times are on a grid, which barely moves the estimate.",
}
_EXTRAPOLATED = "The estimate extrapolates well beyond the follow-up of {variables:list4}."
_BELOW_LIMITS = (
    "Much of {variables:list4} lies below the limits, so other limits could give another value."
)
_AS_FOLLOWED = "Times beyond follow-up tie, so a longer follow-up would give another value."


def _own_margins(matrix: Matrix) -> list[Margin]:
    """The margins of the times, and of any other variable with a horizon."""
    return [m for m in matrix.margins if m.axis.is_timed]


def region_text(margin: Margin) -> str:
    """The times over which a curve was really estimated, whatever horizon was asked for."""
    axis = margin.axis
    left = margin.curve.survival[-1]
    sign = axis.variable.sign
    last = axis.steps.times[-1]
    text = f"{quoted(axis.variable.label)} {'up' if sign > 0 else 'down'} to {sign * last + 0:.6g}"
    beyond = "last longer" if sign > 0 else "lie lower"
    details = [f"{left:.1%} {beyond}"] if left > 0 else ["its whole range"]
    if axis.ruled_out.any():
        competing = int(margin.counts @ axis.ruled_out)
        lost = int(margin.counts @ axis.lost)
        details = [f"incidence {1 - left:.1%}", f"{competing:,} competing and {lost:,} censored"]
    if axis.horizon < np.inf:
        reached = "" if axis.beyond.any() else ", past the end of follow-up"
        details.append(f"horizon {axis.horizon:.6g}{reached}")
    return f"{text} ({'; '.join(details)})"


def _strata_text(matrix: Matrix) -> str:
    by = [matrix.sample.variables[k].label for k in matrix.layout.by]
    return f", within the {len(matrix.engine.strata):,} strata of {listed(by)}" if by else ""


def measure_name(matrix: Matrix) -> str:
    """What is measured, briefly enough for a title."""
    name = matrix.procedure.name
    if matrix.procedure.restricted:
        name = f"restricted {name}"
    if matrix.adjusted:
        name = f"partial {name}"
    return f"{name} on the latent scale" if matrix.link else name


def matrix_facts(matrix: Matrix) -> list[tuple[str, str]]:
    """The measure, the handling of censoring, the rows and the region."""
    procedure = matrix.procedure
    description = matrix.engine.describe()
    measure = procedure.name + procedure.variant + description.definition + _strata_text(matrix)
    if matrix.adjusted:
        measure = f"partial {measure}"
    facts = [("Measure", measure), ("Censoring", description.censoring)]
    facts += sample_facts(matrix.sample) + _gap_facts(matrix)
    regions = [region_text(margin) for margin in _own_margins(matrix)]
    if len(regions) > _MOST_REGIONS:
        regions = ["each time up to its last event in the table of events"]
    if regions:
        facts.append(("Region", "; ".join(regions)))
    return facts


def brief_facts(matrix: Matrix) -> list[tuple[str, str]]:
    """The subjects with their events, and what was measured, in a few lines."""
    procedure = matrix.procedure
    measure = measure_name(matrix)
    if matrix.layout.follows_up and procedure.estimator != procedure.method:
        measure += f" ({procedure.estimator})"
    measure += _strata_text(matrix) + matrix.engine.describe().censoring_model
    facts = sample_facts(matrix.sample, brief=True) + _gap_facts(matrix)
    facts.append(("Measure", measure))
    events = events_table(matrix)["events"]
    margins = _own_margins(matrix)
    if len(margins) > _MOST_REGIONS:
        return [*facts, ("Events", f"{events.min():,} or more of each time")]
    counts = {label: f"{count:,} of " for label, count in events.items()}
    regions = [counts.get(m.axis.variable.label, "") + region_text(m) for m in margins]
    if regions:
        facts.append(("Events" if counts else "Region", "; ".join(regions)))
    return facts


def _at_last_event(margin: Margin) -> int:
    axis = margin.axis
    if axis.is_coarse:
        return int(margin.counts @ axis.reaches(axis.steps.times[-1]))
    return round(Curve(axis.steps.cause_specific, margin.counts).at_risk[-1])


def events_table(matrix: Matrix) -> pd.DataFrame:
    """For each time: the events inside its horizon, any competing ones, and the other subjects;
    the last event used, the subjects at risk there, and the share of the distribution beyond it."""
    margins = [margin for margin in _own_margins(matrix) if margin.axis.variable.is_time]
    events = np.array([m.counts @ m.axis.steps.event for m in margins], np.int64)
    competing = np.array([m.counts @ m.axis.ruled_out for m in margins], np.int64)
    columns = {
        "events": events,
        "competing": competing,
        "censored": np.array([m.counts.sum() for m in margins], np.int64) - events - competing,
        "last event": [m.axis.variable.sign * m.axis.steps.times[-1] + 0 for m in margins],
        "at risk there": [_at_last_event(m) for m in margins],
        "share beyond": [m.curve.survival[-1] for m in margins],
    }
    if not any(m.axis.variable.competes for m in margins):
        del columns["competing"]
    if any(m.axis.horizon < np.inf for m in margins):
        columns["reach the horizon"] = [int(m.counts @ m.axis.beyond) for m in margins]
    return pd.DataFrame(columns, label_index([m.axis.variable.label for m in margins]))


def pair_counts(matrix: Matrix) -> pd.DataFrame:
    """The subjects who have each two of the analysed variables."""
    sample = matrix.sample
    present = np.array([v.present for v in sample.variables[: matrix.size]], np.float64)
    counts = np.rint((present * sample.rows.counts) @ present.T)
    return square_frame(counts, sample.labels).astype(np.int64)


def _gap_facts(matrix: Matrix) -> list[tuple[str, str]]:
    if all(axis.variable.complete for axis in matrix.axes):
        return []
    fewest = pair_counts(matrix).to_numpy().min()
    text = f"each pair uses the rows that hold both: {fewest:,} or more (see counts)"
    return [("Missing values", text)]


def shapes_table(matrix: Matrix) -> pd.DataFrame:
    """For each time whose shape was estimated: that, its 95% interval, and the prior's share."""
    shapes = matrix.engine.shapes
    rows = [(s.value, s.std_error, *s.conf_int(0.05), s.assumed) for s in shapes.values()]
    columns = ["shape", "std_error", "low", "high", "assumed"]
    return pd.DataFrame(rows, label_index(matrix.engine.labels(*shapes)), columns, np.float64)


def matrix_tables(matrix: Matrix) -> list[Table]:
    tables = {
        "Events": events_table(matrix),
        "Shapes of the errors, with 95% intervals": shapes_table(matrix),
    }
    return [Table(title, table) for title, table in tables.items() if len(table)]


def _censoring_note(procedure: Procedure) -> Finding:
    given = "independent of all the variables analysed"
    if Danger.NEAR in procedure.withstands:
        given = "independent of the times, except that the later one's event ends the other"
    if Danger.DEPENDENT in procedure.withstands:
        given = "independent of the times, given the plain columns"
    return note("censoring assumed", "Censoring is assumed to be {given}.", given=given)


def _still_free(margin: Margin) -> float:
    """The share that has had neither the event nor a competing one when follow-up ends."""
    curve = margin.curve
    return float((curve if curve.steps.first_event is None else curve.first_event).survival[-1])


def matrix_notes(matrix: Matrix, full: bool = True) -> list[Text]:
    """How to read the sign, what is assumed, and what short follow-up does."""
    margins = _own_margins(matrix)
    notes: list[Text] = []
    if any(m.axis.variable.is_time and m.axis.variable.sign > 0 for m in margins):
        notes.append(LONGER_TIMES)
    notes += competing_notes(matrix.sample)
    if full and matrix.layout.censored:
        notes.append(_censoring_note(matrix.procedure))
    if late := [m.axis.variable.label for m in margins if m.axis.delayed]:
        template = (
            "Under delayed entry, the distribution of {variables:list} is that of those who "
            "outlast the first entries."
        )
        if not matrix.procedure.complete_records:
            template += " Plain columns keep the distribution that they have as sampled."
        notes.append(note("delayed entry", template, late))
    if bins := matrix.engine.bins:
        template = (
            "For speed, censored pairs are on a grid of up to {bins:,} bins. That moves an "
            "estimate by under a twentieth of its standard error; {option.estimator:mirrored} is "
            "exact."
        )
        notes.append(note("grid", template, bins=bins))
    notes += matrix.engine.notes()
    unseen = [m.axis.variable for m in margins if _still_free(m) > SHORT_FOLLOW_UP]
    effect = matrix.engine.describe().short_follow_up if unseen else None
    short = [variable.label for variable in unseen if variable.sign > 0]
    low = [variable.label for variable in unseen if variable.sign < 0]
    if low and effect:
        notes.append(note("high limits", _BELOW_LIMITS, low))
    if short and effect:
        template = (
            "For {variables:list}, much of the distribution lies beyond follow-up or the horizon, "
            "so {effect}."
        )
        notes.append(note("short follow-up", template, short, effect=effect))
    notes += range_notes(matrix)
    return notes if full else _in_brief(notes, extrapolates=matrix.engine.copula is not None)


def _brief_shape(finding: Finding) -> str:
    text = f"{finding.figures['shape']:.2f}"
    return f"{text} (hardly fixed by the data)" if finding.figures["loose"] else text


def _in_brief(notes: list[Text], extrapolates: bool) -> list[Text]:
    """With one line for each kind of note that most fits have. The full summary has the rest."""
    kinds: dict[object, list[Text]] = {}
    for own in notes:
        kinds.setdefault(own.code if isinstance(own, Finding) else own, []).append(own)
    lines = _BRIEF | {"short follow-up": _EXTRAPOLATED if extrapolates else _AS_FOLLOWED}
    found: list[Text] = []
    for code, alike in kinds.items():
        findings = [own for own in alike if isinstance(own, Finding)]
        if not isinstance(code, str) or code not in lines:
            found += alike
            continue
        labels = [label for own in findings for label in own.variables]
        shapes = ", ".join(_brief_shape(own) for own in findings if own.code == "shape")
        found.append(note(code, lines[code], labels, shapes=shapes))
    return found
