"""R's matrix for a fit, on the fit's scale; and `spearman`, `kendall` and `corr` beside it."""

from collections.abc import Callable, Iterator

import numpy as np

from survcca._support import Floats
from survcca.association.corr import CorrelationMatrix
from survcca.association.pair_result import Correlation
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import repair
from survcca.r import inputs, latent, models, pairs
from survcca.r.bridge import R, Routine
from survcca.r.comparison import TOLERANCE, Quantity
from survcca.r.pairs import Estimate

Pairwise = Correlation | CorrelationMatrix

_MOST_ROWS_FOR_A_SECOND_OPINION = 500

# The first that applies estimates a matrix.
_ESTIMATORS: tuple[tuple[str, Callable[[Matrix], bool], Callable[[R, Matrix], Estimate]], ...] = (
    ("pcaPP", pairs.cor_is_slow, pairs.cor_fk),
    ("stats", pairs.is_classical, pairs.cor),
    ("survSpearman", pairs.is_on_dabrowska, pairs.dabrowska),
    ("survival", pairs.is_on_design, pairs.on_design),
    ("stats", models.has_no_time, models.cor),
    ("MASS", models.suits_polr, models.polr),
    ("polycor", latent.suits_polychor, latent.polychor),
)

_PARTIAL = Routine(
    "stats::cov2cor",
    """function(whole, size) {
      own <- seq_len(size)
      cross <- whole[-own, own, drop = FALSE]
      stats::cov2cor(whole[own, own] - t(cross) %*% solve(whole[-own, -own], cross))
    }""",
)


def package_for(source: Matrix) -> str | None:
    """The R package that can estimate this matrix, if any can."""
    return next((package for package, applies, _ in _ESTIMATORS if applies(source)), None)


def has_matrix(source: Matrix) -> bool:
    return package_for(source) is not None


def _estimate(r: R, source: Matrix) -> Estimate:
    return next(estimate for _, applies, estimate in _ESTIMATORS if applies(source))(r, source)


def suits(package: str) -> Callable[[Pairwise], bool]:
    return lambda result: package_for(result.model) == package


def suits_cor_fk(result: Pairwise) -> bool:
    return pairs.suits_cor_fk(result.model)


def suits_spearman(result: Pairwise) -> bool:
    """As a second opinion, where nothing is censored."""
    source = result.model
    quick = isinstance(result, Correlation) and result.nobs <= _MOST_ROWS_FOR_A_SECOND_OPINION
    same = result.method == "spearman" and pairs.is_on_dabrowska(source)
    return quick and same and pairs.is_classical(source)


def main(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(r, result, _estimate(r, result.model))


def cor_fk(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(r, result, pairs.cor_fk(r, result.model))


def spearman(r: R, result: Pairwise) -> Iterator[Quantity | str]:
    return _beside(r, result, pairs.dabrowska(r, result.model))


def rows_for(r: R, source: Matrix) -> tuple[Floats, list[Quantity | str]]:
    """Rows for R to decompose, and what was found on the way to them.

    They are the subjects' own for Pearson. Otherwise their covariance is R's matrix, unless that
    has too few digits to judge a decomposition by.
    """
    if pairs.is_plain_pearson(source):
        rows = inputs.without_covariates(r, source)
        # R's covariances divide by n − 1; those of residuals lose a row to each covariate too.
        free = len(rows) - 1
        return rows * np.sqrt(free / max(free - source.sample.covariate_df, 1)), [*_notes(source)]
    estimate, labels = _estimate(r, source), source.sample.labels
    function, matrix, found, tolerance = estimate._replace(matrix=_on_scale(r, source, estimate))
    own = Quantity.of(
        "raw_matrix", function, source.values, matrix, labels, labels, tolerance=tolerance
    )
    found = [own, *found, *_notes(source)]
    if tolerance > TOLERANCE:
        matrix = source.values
        found.append("R then decomposed our matrix, from rows built to have that covariance.")
    else:
        found.append("R decomposed its own matrix, from rows built to have that covariance.")
    matrix, change = repair(np.nan_to_num(matrix))
    found += [] if change is None else ["That matrix was first repaired by survcca."]
    return inputs.rows_with(matrix), found


def _on_scale(r: R, source: Matrix, estimate: Estimate) -> Floats:
    """R's counterpart of `Matrix.values`."""
    scale = source.engine.scale
    matrix = scale.to_latent(estimate.matrix)
    if len(matrix) > source.size:
        matrix = np.reshape(_PARTIAL(r, matrix, source.size), (source.size, source.size))
    return scale.reported(np.clip(matrix, -1.0, 1.0))


def _notes(source: Matrix) -> Iterator[str]:
    """What was done to the data on their way to R, and to R's matrix on its way back."""
    scale = source.engine.scale
    formula = "" if scale.sine is None else scale.sine.formula
    if scale.starts_from_ranks:
        yield f"R's rank correlations were mapped by {formula}."
    if pairs.is_plain_pearson(source) and source.adjusted:
        yield "The covariates were removed by stats::lm.fit."
    elif source.regressed:
        yield "R partialled the covariates out of its own matrix."
    if scale.reports_ranks:
        yield f"R's latent correlations became rank correlations by the inverse of {formula}."
    if scale.curves is not None:
        yield (
            f"Where ties matter ({len(scale.curves.i):,} of the pairs), survcca's own curve took "
            "the place of that sine on both sides, so this step does not check the curve."
        )


def _beside(r: R, result: Pairwise, estimate: Estimate) -> Iterator[Quantity | str]:
    source, (function, _, found, tolerance) = result.model, estimate
    matrix = _on_scale(r, source, estimate)
    if isinstance(result, Correlation):
        ours = result.statistic
        yield Quantity.of("statistic", function, ours, matrix[0, 1], tolerance=tolerance)
        if np.isnan(ours):
            yield "Our estimate does not exist; see its warning. R can give rounding noise there."
    elif result.repair is None:
        yield Quantity.of("matrix", function, result.matrix, matrix, tolerance=tolerance)
    else:
        yield Quantity.of("raw_matrix", function, result.raw_matrix, matrix, tolerance=tolerance)
        yield "The matrix was compared before its repair."
    yield from found
    yield from _notes(source)
