"""What the model has to say of a fit: its findings and its notes."""

from survcca.data.sample import Sample
from survcca.findings import Finding, note
from survcca.model.conditional import ConditionalModel

ENOUGH_EVENTS = 10  # for each plain column


def doubts(model: ConditionalModel, name: str) -> list[Finding]:
    """The reasons to doubt the model, which is called `name`."""
    return held_by_prior(model) + _scarce_events(model, name) + _fitted_in_pairs(model)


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


def _scarce_events(model: ConditionalModel, name: str) -> list[Finding]:
    p = len(model.plain)
    scarce = [
        model.labels[k]
        for k in model.regressions
        if model.margins[k].counts @ model.margins[k].axis.steps.event < ENOUGH_EVENTS * p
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


def as_observed(sample: Sample) -> list[Finding]:
    """What a correlation of a discrete column means."""
    labels = sample.labels
    discrete = [labels[k] for k in sample.discrete if k < len(labels)]
    template = (
        "The correlations of {variables:list} are those of the values as observed, not of a "
        "continuous variable behind them. Few or rare levels keep them small."
    )
    return [note("values as observed", template, discrete)] if discrete else []
