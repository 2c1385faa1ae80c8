"""What the summary of a multiset CCA says."""

import numpy as np

from survcca.errors import listed, quoted
from survcca.inference.estimates import Estimates
from survcca.inference.resampling import Draws
from survcca.matrix.checks import few_events
from survcca.multivariate.canonical import MEANING, set_facts
from survcca.multivariate.multiset.criteria import CONSTRAINTS, CRITERIA
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.tuning import GridTuning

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


def model_notes(model: MultisetModel, tuning: GridTuning | None) -> list[str]:
    problem = model.problem
    notes = [MEANING]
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
    notes.append("Fitted correlations are too high; cross_validate() gives those of new subjects.")
    if tuning is not None and tuning.option == "ranks":
        tried = tuning.grid.ranks
        sizes = zip(model.ranks, tried.min(axis=0), tried.max(axis=0), model.widths, strict=True)
        at_top = [low < rank == high < width for rank, low, high, width in sizes]
        if any(at_top):
            names = listed(name for name, top in zip(model.names, at_top, strict=True) if top)
            notes.append(f"The rank of {names} is the largest tried; rank_grid= can try more.")
    return notes


def interval_warnings(model: MultisetModel, criteria: Estimates, draws: Draws | None) -> list[str]:
    """Where the bootstrap's intervals are known to mislead."""
    found, values, (corrected, errors) = (
        few_events(model.source, draws),
        criteria.values,
        criteria.normal,
    )
    doubtful = np.abs(corrected - values) > _TOLERATED_BIAS * errors
    if (limits := model.problem.limits(len(model.names))) is not None:
        doubtful |= np.abs(corrected - limits[0]) < 2 * errors
    if doubtful.any():
        found.append(
            f"Chance accounts for much of the value of component "
            f"{listed(np.flatnonzero(doubtful) + 1)}, so its intervals may miss the truth more "
            "often than stated. Use test() and cross_validate() to judge it."
        )
    close = np.abs(np.diff(values)) < 2 * errors[:-1]
    if (close := close & ~doubtful[:-1]).any():
        found.append(
            f"The value of component {listed(np.flatnonzero(close) + 1)} is close to the next, "
            "so their weights and loadings are poorly separated and those intervals are rough."
        )
    if any(model.ridge) or model.ranks != model.widths:
        found.append("The intervals are for the fit with its ranks and ridge held fixed.")
    return found
