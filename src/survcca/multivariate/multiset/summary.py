"""What the summary of a multiset CCA says."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from survcca.errors import listed, quoted
from survcca.multivariate.multiset.algebra import KINDS
from survcca.multivariate.multiset.criteria import CONSTRAINTS, CRITERIA
from survcca.multivariate.multiset.model import Model
from survcca.multivariate.multiset.tables import coefficient_frame, value_frame
from survcca.multivariate.multiset.tuning import Tuning
from survcca.report import association as words
from survcca.report.content import Report, Table, level_text

if TYPE_CHECKING:
    from survcca.multivariate.multiset.result import MultisetResult

_MOST_COEFFICIENTS = 60


def model_facts(model: Model, tuning: Tuning | None) -> list[tuple[str, str]]:
    """The sets, the source of the matrix, the ranks and the ridge."""
    facts = [(f"Set {name}", listed(labels, 12)) for name, labels in model.labels.items()]
    facts += words.association_facts(model.scaled)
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


def criterion_facts(model: Model) -> list[tuple[str, str]]:
    criterion, constraint = model.problem.criterion, model.problem.constraint
    return [
        ("Criterion", f"{criterion.upper()}: {CRITERIA[criterion]}"),
        ("Constraint", f"{constraint.upper()}: {CONSTRAINTS[constraint]}"),
    ]


def _notes(model: Model, tuning: Tuning | None) -> list[str]:
    problem = model.problem
    notes = ["Weights apply to standardised variables. Loadings are correlations with the variate."]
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
    notes.append("Fitted correlations flatter; cross_validate() gives those of new subjects.")
    if tuning is not None and tuning.option == "ranks":
        tried = tuning.grid.ranks
        sizes = zip(model.ranks, tried.min(axis=0), tried.max(axis=0), model.widths, strict=True)
        at_top = [low < rank == high < width for rank, low, high, width in sizes]
        if any(at_top):
            names = listed(name for name, top in zip(model.names, at_top, strict=True) if top)
            notes.append(f"The rank of {names} is the largest tried; rank_grid= can try more.")
    return notes


def _coefficient_tables(fit: MultisetResult, alpha: float, level: str) -> list[Table]:
    """Of as many components as fit a page; in wide sets, of each set's largest loadings."""
    model, size = fit._model, len(fit._model.sample.labels)
    shown = min(model.count, max(1, _MOST_COEFFICIENTS // size))
    which = "" if shown == model.count else f" of the first {shown} of {model.count} components"
    rows = list(range(shown * size))
    if size > _MOST_COEFFICIENTS:
        each, sizes = max(1, 30 // len(model.names)), -abs(model.solution.loadings[:, 0])
        sets = model.sample.sets.values()
        rows = [k for where in sets for k in where[sizes[where].argsort(kind="stable")[:each]]]
        which += f", for each set's {each} largest loadings"
    frames = {k: coefficient_frame(model, fit._resamples, k, alpha).iloc[rows] for k in KINDS}
    if fit._resamples is not None:
        return [Table(f"{kind.capitalize()}{which}{level}", f) for kind, f in frames.items()]
    columns = {kind[:-1]: frame["estimate"].to_numpy() for kind, frame in frames.items()}
    return [Table(f"Weights and loadings{which}", pd.DataFrame(columns, frames["weights"].index))]


def report(fit: MultisetResult, alpha: float) -> Report:
    model, resamples, association = fit._model, fit._resamples, fit._model.scaled.association
    facts = criterion_facts(model) + model_facts(model, fit._tuning)
    notes, warnings = _notes(model, fit._tuning), list(fit.warnings)
    level = "" if resamples is None else f", with {level_text(alpha)} intervals"
    pairs = coefficient_frame(model, resamples, "correlations", alpha)
    tables = [
        Table(f"Criterion by component{level}", value_frame(model, resamples, alpha)),
        Table(f"Correlations between the variates{level}", pairs),
        *_coefficient_tables(fit, alpha, level),
    ]
    if model.problem.iterative:
        title = f"Convergence of block ascent, from {model.problem.n_starts} starts"
        tables.append(Table(title, fit.convergence))
    if resamples is None:
        notes.append("bootstrap() gives intervals.")
    else:
        facts += resamples.facts
        warnings += [*resamples.doubts, *resamples.draws.warnings]
    tables += words.association_tables(association)
    notes += words.association_notes(association)
    return Report("Multiset canonical correlation analysis", facts, tables, notes, warnings)
