"""What the model has to say of a fit: its findings and its notes."""

from collections.abc import Sequence
from typing import Any

from survcca._support import Floats
from survcca.data.sample import Sample
from survcca.data.variable import Variable
from survcca.engine.engine import Shape
from survcca.findings import Finding, first_of, note
from survcca.model.conditional import ConditionalModel
from survcca.model.law import EXTREME_SHAPE
from survcca.model.log_gamma import LARGEST_SHAPE

ENOUGH_EVENTS = 10  # for each plain column
ENOUGH_A_GROUP = 4  # for each level of an absorbed factor, whose intercepts are never reported

_MOST_SHAPES_TOLD = 3
_WELL_FIXED = 0.15  # a shape's standard error
_LOOSELY_FIXED = 0.5  # the share of its variance that is the prior's
# The chance that two subjects tie. A quarter of them at one value gives this, and takes about 3%
# off a correlation.
_LARGE_TIE = 0.06


def events_wanted(sample: Sample, p: int) -> int:
    """For a regression on `p` plain columns, which count the levels of any absorbed factor."""
    levels = 0 if sample.design is None else max(sample.design.basis.n_groups - 1, 0)
    levels = min(levels, p)
    return ENOUGH_EVENTS * (p - levels) + ENOUGH_A_GROUP * levels


def doubts(model: ConditionalModel, sample: Sample, name: str, p: int) -> list[Finding]:
    """The reasons to doubt the model, which is called `name` and has `p` plain columns."""
    scarce = _scarce_events(model, name, p, events_wanted(sample, p))
    return held_by_prior(model) + scarce + _fitted_in_pairs(model)


def held_by_prior(model: ConditionalModel) -> list[Finding]:
    template = (
        "The effect of {columns:list} on {variables[0]!r} has no finite estimate: on one side "
        "there are no events, or they all come first. The correlations of that time are cautious "
        "values, held back by a prior, and have no intervals. Merge such a level with another, or "
        "rely on {call.test:permutation}."
    )
    found = []
    for k, positions in model.unbounded.items():
        columns = [model.labels[j] for j in positions]
        labels = [model.labels[k], *columns]
        found.append(Finding("no finite estimate", template, labels, columns=columns))
    return found


def _scarce_events(model: ConditionalModel, name: str, p: int, wanted: int) -> list[Finding]:
    scarce = [
        model.labels[k]
        for k in model.regressions
        if model.margins[k].counts @ model.margins[k].axis.steps.event < wanted
    ]
    if p < 2 or not scarce:
        return []
    template = (
        "The {name} model regresses each time on {p} columns, and {variables:list} has fewer than "
        "{enough} events for each. Correlations with it tend to be too large, and their intervals "
        "too narrow. Use fewer columns, or merge levels."
    )
    return [Finding("few events a column", template, scarce, name=name, p=p, enough=ENOUGH_EVENTS)]


def _fitted_in_pairs(model: ConditionalModel) -> list[Finding]:
    if not model.fitted_in_pairs or len(model.regressions) < 3:
        return []
    template = (
        "Under delayed entry, {variables:list} are fitted two at a time, and each fit ignores that "
        "its subjects also outlasted the other entries. That can add about 0.02 to the "
        "correlations of related times, which the intervals do not allow for."
    )
    return [Finding("fitted in pairs", template, [model.labels[k] for k in model.regressions])]


def extreme_shapes(model: ConditionalModel) -> list[Finding]:
    """The times whose shape the data push against the end of the family."""
    shapes = {k: model.regressions[k].shape for k in model.shaped if k in model.regressions}
    template = (
        "The errors of {variables[0]!r} have the shape {shape:.2f}, near the limit of ±{limit:g}. "
        "They may be more skewed than the model allows, so the intervals are widened. Without "
        "covariates or delayed entry, the default of {call.kendall} needs no model."
    )
    return first_of(
        Finding("extreme shape", template, [model.labels[k]], shape=shape, limit=LARGEST_SHAPE)
        for k, shape in shapes.items()
        if abs(shape) > EXTREME_SHAPE
    )


def _what_fits(variable: Variable, low: float, high: float) -> str:
    """Which of the two familiar shapes lie in an interval, in words."""
    hazards = f"proportional {'reversed ' * (variable.sign < 0)}hazards (1)"
    normal = "normal errors (0)"
    if low <= 0 <= high:
        return f"both {normal} and {hazards}" if high >= 1 else f"{normal} but not {hazards}"
    if low <= 1 <= high:
        return f"{hazards} but not {normal}"
    return f"neither {normal} nor {hazards}"


def _how_well(shape: Shape) -> str:
    if abs(shape.value) > EXTREME_SHAPE:
        return "That is near the limit of the family."
    if shape.std_error < _WELL_FIXED:
        return "The data fix it well."
    if shape.assumed < _LOOSELY_FIXED:
        return "The data fix it loosely, and the intervals allow for that."
    return "The data hardly fix it, so it is mostly the prior's; the intervals allow for that."


def shape_notes(shapes: Sequence[tuple[Variable, Shape]]) -> list[Finding]:
    """What shape was found for each time, and how well the data fix it."""
    if len(shapes) > _MOST_SHAPES_TOLD:
        values = [shape.value for _, shape in shapes]
        template = (
            "The errors of the {count} times have shapes from {low:.2f} to {high:.2f}, where 0 is "
            "normal errors and 1 is proportional hazards. The data hardly fix {open} of them, and "
            "the intervals allow for that."
        )
        figures: dict[str, Any] = {"count": len(values), "low": min(values), "high": max(values)}
        figures["open"] = sum(shape.assumed >= _LOOSELY_FIXED for _, shape in shapes) or "none"
        return [note("shapes", template, [variable.label for variable, _ in shapes], **figures)]
    template = (
        "The errors of {variables[0]!r} have the shape {shape:.2f} (95% interval {low:.2f} to "
        "{high:.2f}), which fits {fits}. {how_well}"
    )
    found = []
    for variable, shape in shapes:
        low, high = shape.conf_int(0.05)
        figures = {"shape": shape.value, "low": low, "high": high}
        figures |= {"fits": _what_fits(variable, low, high), "how_well": _how_well(shape)}
        figures["loose"] = shape.assumed >= _LOOSELY_FIXED
        found.append(note("shape", template, [variable.label], **figures))
    return found


def as_observed(sample: Sample, tie_shares: Floats) -> list[Finding]:
    """What a correlation of a discrete column means, or of one with a large tie."""
    tied = [
        label
        for k, label in enumerate(sample.labels)
        if k in sample.discrete or tie_shares[k] > _LARGE_TIE
    ]
    template = (
        "The correlations of {variables:list} are those of the values as observed, not of a "
        "continuous variable behind them. Few levels, rare ones or a large tie keep them small."
    )
    return [note("values as observed", template, tied)] if tied else []
