"""What the summary of a multiset CCA says."""

import numpy as np

from survcca.findings import Finding
from survcca.inference.estimates import Estimates
from survcca.inference.resampling import Draws
from survcca.matrix.checks import few_events
from survcca.multivariate.canonical import MEANING, set_facts
from survcca.multivariate.multiset.criteria import CONSTRAINTS, CRITERIA
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.tuning import GridTuning
from survcca.words import Message, Text, quoted

_TOLERATED_BIAS = 1.0  # in standard errors


def model_facts(model: MultisetModel, tuning: GridTuning | None) -> list[tuple[str, str]]:
    """The sets, the source of the matrix, the ranks and the ridge."""
    facts = set_facts(model)
    names = list(map(quoted, model.names))
    ranks = zip(model.ranks, model.widths, names, strict=True)
    settings = {
        "ranks": [f"{rank} of {width} for {name}" for rank, width, name in ranks],
        "ridge": [f"{v:.6g} for {name}" for v, name in zip(model.ridge, names, strict=True)],
    }
    used = {"ranks": model.ranks != model.widths, "ridge": any(model.ridge)}
    for option, parts in settings.items():
        text = ", ".join(parts)
        if tuning is not None and tuning.option == option:
            text += f"; the best of {len(tuning.grid):,} by {tuning.folds.text}"
        elif not used[option]:
            continue
        facts.append((option.capitalize(), text))
    return facts


def criterion_facts(model: MultisetModel) -> list[tuple[str, str]]:
    criterion, constraint = model.problem.criterion, model.problem.constraint
    return [
        ("Criterion", f"{criterion.upper()}: {CRITERIA[criterion]}"),
        ("Constraint", f"{constraint.upper()}: {CONSTRAINTS[constraint]}"),
    ]


def model_notes(model: MultisetModel, tuning: GridTuning | None) -> list[Text]:
    problem = model.problem
    notes: list[Text] = [MEANING]
    if (limits := problem.limits(len(model.names))) is not None:
        notes.append(
            f"The value is {limits[0]:g} for uncorrelated sets, {limits[1]:g} for identical ones."
        )
    if model.count > 1 and problem.one_eigenproblem:
        notes.append(
            "Later components are later eigenvectors: within one set, two variates can be "
            "correlated."
        )
    if any(model.ridge):
        notes.append("The values are penalised; the correlations between the variates are not.")
    notes.append(
        Message(
            "Fitted correlations are too high; {call.cross_validate} gives those of new subjects."
        )
    )
    if tuning is not None and tuning.option == "ranks":
        tried = tuning.grid.ranks
        sizes = zip(model.ranks, tried.min(axis=0), tried.max(axis=0), model.widths, strict=True)
        at_top = [low < rank == high < width for rank, low, high, width in sizes]
        if any(at_top):
            names = [name for name, top in zip(model.names, at_top, strict=True) if top]
            template = (
                "The rank of {names:list} is the largest tried; {option.rank_grid} can try more."
            )
            notes.append(Message(template, names=names))
    return notes


def interval_findings(
    model: MultisetModel, criteria: Estimates, draws: Draws | None
) -> list[Finding]:
    """Where the bootstrap's intervals are known to mislead."""
    found = few_events(model.source, draws)
    values = criteria.values
    corrected, errors = criteria.normal
    doubtful = np.abs(corrected - values) > _TOLERATED_BIAS * errors
    if (limits := model.problem.limits(len(model.names))) is not None:
        doubtful |= np.abs(corrected - limits[0]) < 2 * errors
    if components := (np.flatnonzero(doubtful) + 1).tolist():
        template = (
            "Chance accounts for much of the value of component {components:list}, so its "
            "intervals may miss the truth more often than stated. Use {call.test} and "
            "{call.cross_validate} to judge it."
        )
        found.append(Finding("inflated by chance", template, components=components))
    close = (np.abs(np.diff(values)) < 2 * errors[:-1]) & ~doubtful[:-1]
    if components := (np.flatnonzero(close) + 1).tolist():
        template = (
            "The value of component {components:list} is close to the next, so their weights and "
            "loadings are poorly separated and those intervals are rough."
        )
        found.append(Finding("close components", template, components=components))
    if any(model.ridge) or model.ranks != model.widths:
        template = "The intervals are for the fit with its ranks and ridge held fixed."
        found.append(Finding("tuning held fixed", template))
    return found
