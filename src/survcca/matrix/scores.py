"""Apply a fit to new data: each subject's variates, and the same matrix estimated again."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.check import check_like
from survcca.data.columns import unknown_name
from survcca.data.frames import require_frame
from survcca.data.sample import Sample
from survcca.data.surv import columns_of
from survcca.data.variable import read_like
from survcca.engine.scorer import Scorer
from survcca.findings import Finding, warn
from survcca.matrix.matrix import Matrix
from survcca.report.sample import why_dropped
from survcca.words import listed


def variates(
    scorer: Scorer, data: pd.DataFrame | Sample, sets: Sequence[tuple[str, Ints, Floats]]
) -> pd.DataFrame:
    """Each set's (prefix, positions, weights) applied to every row of `data`, or of a sample.

    A set whose columns `data` lacks is left out.
    """
    absent: list[int] = []
    if isinstance(data, Sample):
        variables = list(data.variables)
        index = data.rows.index
    else:
        frame = require_frame(data)
        absent = _absent_sets(scorer, frame.columns)
        variables = read_like(frame, scorer.variables, set(absent))
        index = frame.index.copy()
    scores = scorer.scores(variables)
    if incomplete := int(np.isnan(np.delete(scores, absent, axis=1)).any(axis=1).sum()):
        gappy = [v.label for k, v in enumerate(variables) if not (v.complete or k in absent)]
        causes = [f"missing values in {listed(gappy)}"] if gappy else []
        if scorer.by or (scorer.trend is not None and not gappy):
            causes.append("covariates in a combination that the fit never saw")
        template = "{count:,} rows have {causes}, and get NaN for that set."
        warn(Finding("no score", template, gappy, count=incomplete, causes=" or ".join(causes)))
    names = []
    values = []
    for prefix, positions, weights in sets:
        if positions[0] not in absent:
            names += [f"{prefix}{k + 1}" for k in range(weights.shape[1])]
            values.append(scores[:, positions] @ weights)
    return pd.DataFrame(np.hstack(values), index, names)


def _absent_sets(scorer: Scorer, columns: pd.Index) -> list[int]:
    """The positions of the variables of each set that lacks a column, if some set is whole."""
    needed = {
        name: {column for k in at for column in columns_of(scorer.variables[k].spec)}
        for name, at in scorer.sets.items()
    }
    lacking = {name: [c for c in own if c not in columns] for name, own in needed.items()}
    if all(lacking.values()):  # name a column of the set that comes nearest
        nearest = min(lacking, key=lambda name: len(lacking[name]) / len(needed[name]))
        raise unknown_name(min(lacking[nearest], key=str), columns)
    for name, lost in lacking.items():
        if 0 < len(lost) < len(needed[name]):
            template = (
                "Set {name!r} gets no scores, because the data lack {variables:list}. Add those "
                "columns, or drop the set's others."
            )
            warn(Finding("set not scored", template, sorted(lost, key=str), name=name))
    return [k for name, at in scorer.sets.items() if lacking[name] for k in at.tolist()]


def rescore(matrix: Matrix, data: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same matrix on new data, and what to multiply fitted weights by to apply them there."""
    sample, kept = check_like(data, matrix.sample)
    if sample.n_dropped:
        template = "The score leaves out {count:,} subjects with {why}."
        warn(Finding("rows dropped", template, count=sample.n_dropped, why=why_dropped(sample)))
    new = matrix.on(sample, kept.tolist()).announced()
    # A level that the new rows lack adds nothing to their variates.
    own = kept[: new.size]
    values = np.eye(matrix.size)
    values[np.ix_(own, own)] = new.repaired[0]
    spreads = np.zeros(matrix.size)
    spreads[own] = new.spreads
    return values, spreads / matrix.spreads
