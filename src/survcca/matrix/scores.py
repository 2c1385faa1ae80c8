"""Put subjects on the scale that a matrix describes, and estimate it again on new ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.check import check_frame
from survcca.data.sample import Sample
from survcca.data.variable import Variable
from survcca.errors import listed, warn
from survcca.matrix.matrix import Matrix
from survcca.survival.scores import expected_values, normal_scores


def standard_scores(
    matrix: Matrix, variables: Sequence[Variable], rows: Bools | slice = slice(None)
) -> Floats:
    """Scores with the fitted margins, one column per analysed variable; NaN where missing.

    They are z-scores for Pearson and normal scores otherwise. A censored time gets its expected
    score beyond the censoring point. Covariates are regressed out.
    """
    pairs = zip(matrix.margins, variables, strict=True)
    if matrix.joint is not None:
        scores = matrix.joint.scores([v.take(rows) for v in variables])
    elif matrix.layout.by:
        scores = _within_strata(matrix, [v.take(rows) for v in variables])
    elif matrix.measure.moments is None:
        scores = np.array([normal_scores(margin, v.take(rows)) for margin, v in pairs]).T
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
        return scores
    (slopes, residual), size = matrix.regression, matrix.size
    return (scores[:, :size] - scores[:, size:] @ slopes) / np.sqrt(np.diag(residual))


def _within_strata(matrix: Matrix, variables: Sequence[Variable]) -> Floats:
    """Normal scores under the margins of each row's stratum; NaN in one that the fit never saw."""
    layout = matrix.layout
    keys = np.transpose([variables[k].values for k in layout.by])
    others = [v for k, v in enumerate(variables) if k not in layout.by]
    scores = np.full((len(keys), len(others)), np.nan)
    for key, (_, part) in zip(layout.strata, matrix.pairs.parts, strict=True):
        rows = (keys == key).all(axis=1)
        for k, (margin, v) in enumerate(zip(part.margins, others, strict=True)):
            scores[rows, k] = normal_scores(margin, v.take(rows)) if part.weights.any() else 0.0
    return scores


def variates(
    matrix: Matrix, data: pd.DataFrame | Sample, sets: Sequence[tuple[str, Ints, Floats]]
) -> pd.DataFrame:
    """Each set's (prefix, positions, weights) applied to every row of `data`, or of a sample."""
    variables = data.variables if isinstance(data, Sample) else matrix.sample.read_like(data)
    scores = standard_scores(matrix, variables)
    incomplete = int(np.isnan(scores).any(axis=1).sum())
    if incomplete:
        names = listed(v.label for v in variables if not v.present.all())
        what = [f"missing values in {names}"] * bool(names)
        what += ["covariates in a combination that the fit never saw"] * bool(matrix.layout.by)
        warn(f"{incomplete:,} rows have {' or '.join(what)}, and get NaN for that set.")
    columns = [f"{prefix}{k + 1}" for prefix, _, weights in sets for k in range(weights.shape[1])]
    values = np.hstack([scores[:, positions] @ weights for _, positions, weights in sets])
    index = data.rows.index if isinstance(data, Sample) else data.index.copy()
    return pd.DataFrame(values, index, columns)


def rescore(matrix: Matrix, data: pd.DataFrame) -> tuple[Floats, Floats]:
    """The same matrix on new data, and what to multiply fitted weights by to apply them there."""
    fitted = matrix.sample  # whose indicators keep their levels
    sets = {name: [fitted.variables[k].spec for k in at] for name, at in fitted.sets.items()}
    options = replace(fitted.options, adjust=[variable.spec for variable in fitted.covariates])
    sample = check_frame(data, sets, options)
    if sample.n_dropped:
        names = listed(sample.rows.n_missing)
        warn(f"The score leaves out {sample.n_dropped:,} subjects with missing values in {names}.")
    new = Matrix.of(matrix.layout.on(sample))
    return new.repaired[0], new.spreads / matrix.spreads
