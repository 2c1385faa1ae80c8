"""Put subjects on the scale that a matrix describes, and estimate it again on new ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.check import check_like
from survcca.data.columns import unknown_name
from survcca.data.frames import require_frame
from survcca.data.sample import Sample
from survcca.data.surv import columns_of
from survcca.data.variable import Variable
from survcca.errors import listed, quoted, warn
from survcca.matrix.matrix import Matrix
from survcca.report.sample import why_dropped
from survcca.survival.scores import expected_values, normal_scores


def standard_scores(
    matrix: Matrix, variables: Sequence[Variable], rows: Bools | slice = slice(None)
) -> Floats:
    """Scores with the fitted margins, one column per analysed variable; NaN where missing.

    They are z-scores for Pearson and normal scores otherwise. A censored time gets its expected
    score beyond the censoring point. Covariates are regressed out.
    """
    pairs = zip(matrix.margins, variables, strict=not matrix.layout.by)
    if matrix.joint is not None:
        scores = matrix.joint.scores([v.take(rows) for v in variables])
    elif matrix.layout.by:
        scores = _within_strata(matrix, [v.take(rows) for v in variables])
    elif matrix.measure.moments is None:
        scores = np.array([normal_scores(margin.exact, v.take(rows)) for margin, v in pairs]).T
    else:
        means, spreads = matrix.moments
        columns = [
            expected_values(m, v.take(rows))
            if v.is_time
            else np.minimum(v.low[rows], m.axis.horizon)
            for m, v in pairs
        ]
        scores = (np.array(columns).T - means) / spreads
    if not matrix.regressed:
        return scores * matrix.signs
    (slopes, residual), size = matrix.regression, matrix.size
    return (
        (scores[:, :size] - scores[:, size:] @ slopes) * matrix.signs / np.sqrt(np.diag(residual))
    )


def _within_strata(matrix: Matrix, variables: Sequence[Variable]) -> Floats:
    """Normal scores under the margins of each row's stratum; NaN in one that the fit never saw."""
    layout = matrix.layout
    keys = np.transpose([variables[k].values for k in layout.by])
    others = [v for k, v in enumerate(variables) if k not in layout.by]
    scores = np.full((len(keys), len(others)), np.nan)
    for key, (_, part) in zip(layout.strata, matrix.pairs.parts, strict=True):
        rows = (keys == key).all(axis=1)
        for k, (margin, v) in enumerate(zip(part.margins, others, strict=True)):
            scores[rows, k] = (
                normal_scores(margin.exact, v.take(rows)) if part.weights.any() else 0.0
            )
    return scores


def variates(
    matrix: Matrix, data: pd.DataFrame | Sample, sets: Sequence[tuple[str, Ints, Floats]]
) -> pd.DataFrame:
    """Each set's (prefix, positions, weights) applied to every row of `data`, or of a sample.

    A set whose columns `data` lacks is left out.
    """
    absent: list[int] = []
    if isinstance(data, Sample):
        variables, index = list(data.variables), data.rows.index
    else:
        frame = require_frame(data)
        absent = _absent_sets(matrix.sample, frame.columns)
        variables, index = matrix.sample.read_like(frame, set(absent)), frame.index.copy()
        sets = [one for one in sets if one[1][0] not in absent]
    scores = standard_scores(matrix, variables)
    incomplete = int(np.isnan(np.delete(scores, absent, axis=1)).any(axis=1).sum())
    if incomplete:
        names = listed(v.label for k, v in enumerate(variables) if not (v.complete or k in absent))
        what = [f"missing values in {names}"] * bool(names)
        what += ["covariates in a combination that the fit never saw"] * bool(matrix.layout.by)
        warn(f"{incomplete:,} rows have {' or '.join(what)}, and get NaN for that set.")
    columns = [f"{prefix}{k + 1}" for prefix, _, weights in sets for k in range(weights.shape[1])]
    values = np.hstack([scores[:, positions] @ weights for _, positions, weights in sets])
    return pd.DataFrame(values, index, columns)


def _absent_sets(sample: Sample, columns: pd.Index) -> list[int]:
    """The positions of the variables of each set that lacks a column, if some set is whole."""
    needed = {
        name: {c for s in specs for c in columns_of(s)} for name, specs in sample.specs.items()
    }
    lacking = {name: [c for c in own if c not in columns] for name, own in needed.items()}
    if all(lacking.values()):  # name a column of the set that comes nearest
        nearest = min(lacking, key=lambda name: len(lacking[name]) / len(needed[name]))
        raise unknown_name(min(lacking[nearest], key=str), columns)
    for name, lost in lacking.items():
        if 0 < len(lost) < len(needed[name]):
            warn(
                f"Set {quoted(name)} gets no scores, because the data lack "
                f"{listed(sorted(lost, key=str))}. Add those columns, or drop the set's others."
            )
    return [k for name, at in sample.sets.items() if lacking[name] for k in at.tolist()]


def rescore(matrix: Matrix, data: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same matrix on new data, and what to multiply fitted weights by to apply them there."""
    sample, kept = check_like(data, matrix.sample)
    if sample.n_dropped:
        warn(f"The score leaves out {sample.n_dropped:,} subjects with {why_dropped(sample)}.")
    whole = matrix.layout
    by = tuple(np.flatnonzero(np.isin(kept, whole.by)).tolist())
    layout = replace(whole, every_axis=tuple(whole.every_axis[k] for k in kept), by=by)
    new = Matrix.of(layout.on(sample))
    # A level that the new rows lack adds nothing to their variates.
    own, values, spreads = kept[: new.size], np.eye(matrix.size), np.zeros(matrix.size)
    values[np.ix_(own, own)], spreads[own] = new.repaired[0], new.spreads
    return values, spreads / matrix.spreads
