"""`spearman`, `kendall` and `corr` against stats::cor, pcaPP::cor.fk and survSpearman."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca.association.corr import CorrelationMatrix
from survcca.association.pair_result import Correlation
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import repair
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.comparison import Quantity
from survcca.survival.margin import Axis

Pairwise = Correlation | CorrelationMatrix

# Beyond these sizes R takes minutes, and another function has the same answer sooner.
_MOST_ROWS_FOR_COR_KENDALL = 20_000
_MOST_ROWS_FOR_A_SECOND_OPINION = 500


def is_classical(source: Matrix) -> bool:
    """Whether the matrix is one that `stats::cor` computes, after `lm.fit` for Pearson."""
    if source.layout.censored or source.measure.classical is None:
        return False
    return not source.sample.n_covariates or (source.measure.method == "pearson" and _whole(source))


def is_survspearman(source: Matrix) -> bool:
    measure = source.measure
    same = (measure.method, measure.estimator) == ("spearman", "dabrowska")
    return same and not source.sample.n_covariates


def is_plain_pearson(source: Matrix) -> bool:
    """Whether this is the classical analysis, which R can do from the subjects' own rows."""
    return source.measure.method == "pearson" and is_classical(source)


def has_matrix(source: Matrix) -> bool:
    return is_classical(source) or is_survspearman(source)


def _whole(source: Matrix) -> bool:
    return all(variable.present.all() for variable in source.sample.variables)


def _cor_is_slow(source: Matrix) -> bool:
    many = source.sample.nobs > _MOST_ROWS_FOR_COR_KENDALL
    return many and source.measure.method == "kendall" and _whole(source)


def suits_cor(result: Pairwise) -> bool:
    return is_classical(result.model) and not _cor_is_slow(result.model)


def suits_cor_fk(result: Pairwise) -> bool:
    return is_classical(result.model) and result.method == "kendall" and _whole(result.model)


def suits_spearman(result: Pairwise) -> bool:
    source = result.model
    quick = isinstance(result, Correlation) and result.nobs <= _MOST_ROWS_FOR_A_SECOND_OPINION
    return is_survspearman(source) and (quick or not is_classical(source))


def cor(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "stats::cor", _cor(r, result.model))


def cor_fk(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "pcaPP::cor.fk", _cor_fk(r, result.model))


def spearman(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "survSpearman::survSpearman", _survspearman(r, result.model))


def rows_for(r: R, source: Matrix) -> tuple[Floats, list[Quantity | str]]:
    """Rows for R to decompose, and what was found on the way to them.

    They are the subjects' own for Pearson. Otherwise their covariance is R's pairwise matrix.
    """
    found = list[Quantity | str](_scale_notes(source))
    if is_plain_pearson(source):
        rows = inputs.without_covariates(r, source)
        # R's covariances divide by n − 1; those of residuals lose a row to each covariate too.
        free = len(rows) - 1
        return rows * np.sqrt(free / max(free - source.sample.n_covariates, 1)), found
    if not is_classical(source):
        function, matrix = "survSpearman::survSpearman", _survspearman(r, source)
    elif _cor_is_slow(source):
        function, matrix = "pcaPP::cor.fk", _cor_fk(r, source)
    else:
        function, matrix = "stats::cor", _cor(r, source)
    matrix, labels = _on_scale(source, matrix), source.sample.labels
    found.append(Quantity.of("raw_matrix", function, source.values, matrix, labels, labels))
    found.append("R decomposed its own matrix, from rows built to have that covariance.")
    matrix, change = repair(np.nan_to_num(matrix))
    found += [] if change is None else ["That matrix was first repaired by survcca."]
    return inputs.rows_with(matrix), found


def _on_scale(source: Matrix, matrix: Floats) -> Floats:
    return source.link(matrix) if source.link else matrix


def _scale_notes(source: Matrix) -> list[str]:
    """What was done to the data on their way to R, and to R's matrix on its way back."""
    if source.link:
        return [f"R's rank correlations were mapped by {source.link.formula}."]
    return ["The covariates were removed by stats::lm.fit."] if source.adjusted else []


def _beside(result: Pairwise, function: str, matrix: Floats) -> Iterator[Quantity | str]:
    source = result.model
    if isinstance(result, Correlation):
        yield Quantity.of("statistic", function, result.statistic, matrix[0, 1])
        if np.isnan(result.statistic):
            yield "Our estimate does not exist; see its warning. R can give rounding noise there."
    elif result.repair is None:
        yield Quantity.of("matrix", function, result.matrix, _on_scale(source, matrix))
    else:
        yield Quantity.of("raw_matrix", function, result.raw_matrix, _on_scale(source, matrix))
        yield "The matrix was compared before its repair."
    yield from _scale_notes(source)


def _cor(r: R, source: Matrix) -> Floats:
    use = "everything" if _whole(source) else "pairwise.complete.obs"
    values = inputs.without_covariates(r, source)
    return r.call("stats::cor", values, method=source.measure.method, use=use)


def _cor_fk(r: R, source: Matrix) -> Floats:
    return r.call("pcaPP::cor.fk", inputs.columns(source))


def _survspearman(r: R, source: Matrix) -> Floats:
    axes = source.expanded().axes
    sizes = [len(np.unique(axis.variable.values)) for axis in axes]
    cells = [a * b for a, b in combinations(sizes, 2)]
    inputs.allow_surfaces(sum(cells), max(cells), "survSpearman")
    matrix = np.eye(len(axes))
    for i, j in combinations(range(len(axes)), 2):
        rows = axes[i].variable.present & axes[j].variable.present
        if rows.sum() < 2:
            matrix[i, j] = matrix[j, i] = np.nan
            continue
        (x, x_horizon), (y, y_horizon) = _times(axes[i], rows), _times(axes[j], rows)
        events = (axes[k].variable.observed[rows] for k in (i, j))
        options: dict[str, Any] = {"tauX": x_horizon, "tauY": y_horizon, "keep": ["Correlation"]}
        both = r.call("survSpearman::survSpearman", x, y, *events, **options)["Correlation"]
        matrix[i, j] = matrix[j, i] = both[int(source.measure.restricted)]
    return matrix


def _times(axis: Axis, rows: np.ndarray) -> tuple[Floats, float]:
    """The uncut times, and the horizon on their scale."""
    values = axis.variable.values[rows]
    if axis.horizon == np.inf:
        return inputs.positive(values), np.inf
    # A time that equals the horizon but for rounding has reached it.
    horizon = values[axis.reaches_horizon(values)].min(initial=axis.horizon)
    sent = inputs.positive(np.append(values, horizon))
    return sent[:-1], float(sent[-1])
