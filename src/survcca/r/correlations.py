"""`spearman`, `kendall` and `corr` against stats::cor, pcaPP::cor.fk and survSpearman."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca.association.corr import CorrelationMatrix
from survcca.association.design import Design
from survcca.association.latent import FORMULAS, Scaled, to_latent
from survcca.association.pair_result import Correlation
from survcca.association.repair import repair
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.comparison import Quantity
from survcca.survival.margin import Axis

Pairwise = Correlation | CorrelationMatrix

# Beyond these sizes R takes minutes, and another function has the same answer sooner.
_MOST_ROWS_FOR_COR_KENDALL = 20_000
_MOST_ROWS_FOR_A_SECOND_OPINION = 500


def is_classical(design: Design) -> bool:
    """Whether the matrix is one that `stats::cor` computes, after `lm.fit` for Pearson."""
    if design.censored or design.measure.classical is None:
        return False
    return not design.sample.n_covariates or (design.measure.method == "pearson" and _whole(design))


def is_survspearman(design: Design) -> bool:
    measure = design.measure
    same = (measure.method, measure.estimator) == ("spearman", "dabrowska")
    return same and not design.sample.n_covariates


def is_plain_pearson(design: Design) -> bool:
    """Whether this is the classical analysis, which R can do from the subjects' own rows."""
    return design.measure.method == "pearson" and is_classical(design)


def has_matrix(design: Design) -> bool:
    return is_classical(design) or is_survspearman(design)


def _whole(design: Design) -> bool:
    return all(variable.present.all() for variable in design.sample.variables)


def _cor_is_slow(design: Design) -> bool:
    many = design.sample.nobs > _MOST_ROWS_FOR_COR_KENDALL
    return many and design.measure.method == "kendall" and _whole(design)


def suits_cor(result: Pairwise) -> bool:
    return is_classical(result._design) and not _cor_is_slow(result._design)


def suits_cor_fk(result: Pairwise) -> bool:
    return is_classical(result._design) and result.method == "kendall" and _whole(result._design)


def suits_spearman(result: Pairwise) -> bool:
    design = result._design
    quick = isinstance(result, Correlation) and result.nobs <= _MOST_ROWS_FOR_A_SECOND_OPINION
    return is_survspearman(design) and (quick or not is_classical(design))


def cor(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "stats::cor", _cor(r, result._design))


def cor_fk(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "pcaPP::cor.fk", _cor_fk(r, result._design))


def spearman(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(result, "survSpearman::survSpearman", _survspearman(r, result._design))


def rows_for(r: R, scaled: Scaled) -> tuple[Floats, list[Quantity | str]]:
    """Rows for R to decompose, and what was found on the way to them.

    They are the subjects' own for Pearson. Otherwise their covariance is R's pairwise matrix.
    """
    design, found = scaled.association.design, list[Quantity | str](_scale_notes(scaled))
    if is_plain_pearson(design):
        rows = inputs.without_covariates(r, design)
        # R's covariances divide by n − 1; those of residuals lose a row to each covariate too.
        free = len(rows) - 1
        return rows * np.sqrt(free / max(free - design.sample.n_covariates, 1)), found
    if not is_classical(design):
        function, matrix = "survSpearman::survSpearman", _survspearman(r, design)
    elif _cor_is_slow(design):
        function, matrix = "pcaPP::cor.fk", _cor_fk(r, design)
    else:
        function, matrix = "stats::cor", _cor(r, design)
    matrix, labels = _on_scale(scaled, matrix), design.sample.labels
    found.append(Quantity.of("raw_matrix", function, scaled.unrepaired, matrix, labels, labels))
    found.append("R decomposed its own matrix, from rows built to have that covariance.")
    matrix, change = repair(np.nan_to_num(matrix))
    found += [] if change is None else ["That matrix was first repaired by survcca."]
    return inputs.rows_with(matrix), found


def _on_scale(scaled: Scaled, matrix: Floats) -> Floats:
    return to_latent(matrix, scaled.method) if scaled.latent else matrix


def _scale_notes(scaled: Scaled) -> list[str]:
    """What was done to the data on their way to R, and to R's matrix on its way back."""
    if scaled.is_latent:
        return [f"R's rank correlations were mapped by {FORMULAS[scaled.method]}."]
    return ["The covariates were removed by stats::lm.fit."] if scaled.adjusted else []


def _beside(result: Pairwise, function: str, matrix: Floats) -> Iterator[Quantity | str]:
    scaled = result._entries.scaled
    if isinstance(result, Correlation):
        yield Quantity.of("statistic", function, result.statistic, matrix[0, 1])
        if np.isnan(result.statistic):
            yield "Our estimate does not exist; see its warning. R can give rounding noise there."
    elif result.repair is None:
        yield Quantity.of("matrix", function, result.matrix, _on_scale(scaled, matrix))
    else:
        yield Quantity.of("raw_matrix", function, result.raw_matrix, _on_scale(scaled, matrix))
        yield "The matrix was compared before its repair."
    yield from _scale_notes(scaled)


def _cor(r: R, design: Design) -> Floats:
    use = "everything" if _whole(design) else "pairwise.complete.obs"
    values = inputs.without_covariates(r, design)
    return r.call("stats::cor", values, method=design.measure.method, use=use)


def _cor_fk(r: R, design: Design) -> Floats:
    return r.call("pcaPP::cor.fk", inputs.columns(design))


def _survspearman(r: R, design: Design) -> Floats:
    axes = design.expanded().axes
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
        matrix[i, j] = matrix[j, i] = both[int(design.measure.restricted)]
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
