"""`cca` by the sine of an uncensored Kendall's tau against Langworthy's transCCA."""

from collections.abc import Iterator

import numpy as np

from survcca._support import Floats
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import FLOOR
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.result import CCAResult
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.canonical import direction_tolerance, signs_like
from survcca.r.comparison import NOT_JUDGED, Quantity
from survcca.r.pairs import is_classical

# transCorVar's work grows with the square of rows × variables; this takes it about ten seconds.
_MOST_VALUES_FOR_VARIANCES = 5_000


def suits(fit: CCAResult) -> bool:
    source = fit.model.source
    if not isinstance(source, Matrix) or any(fit.ridge):
        return False
    by_sine = (
        bool(source.settings.latent) and source.engine.scale.curves is None and not source.adjusted
    )
    return source.procedure.method == "kendall" and is_classical(source) and by_sine


def transcca(r: R, fit: CCAResult) -> Iterator[Quantity | str]:
    rows, p = inputs.columns(subjects(fit.model, "transCCA")), len(fit.model.x)
    x, y, count, function = rows[:, :p], rows[:, p:], fit.model.count, "transCCA::transCCA"
    # transCCA raises small positive eigenvalues too, where we repair only if one is negative.
    floor = 0.0 if fit.repair is None else FLOOR
    matrix = r.call("transCCA::transcorK", x, y, eigenmin=floor)
    spreads = np.sqrt(np.diag(matrix))[:, None]
    yield Quantity.of("matrix", "transCCA::transcorK", fit.matrix, matrix / spreads / spreads.T)
    answer = r.call(function, x, y, count, eigenmin=floor, keep=["cancor", "xcoef", "ycoef"])
    yield Quantity.of("correlations", function, fit.correlations, answer["cancor"][:count])
    tolerance, notes = direction_tolerance(fit)
    for side, spread in (("x", spreads[:p]), ("y", spreads[p:])):
        ours = getattr(fit, f"{side}_weights")
        theirs = answer[f"{side}coef"].reshape(count, len(spread)).T * spread
        theirs *= signs_like(getattr(fit, f"{side}_loadings"), theirs)
        wide = tolerance * np.maximum(np.abs(theirs).max(axis=0), 1)
        yield Quantity.of(f"{side}_weights", function, ours, theirs, tolerance=wide)
    yield from notes
    if fit.repair is not None:
        yield "transCCA's repaired matrix and its weights were rescaled to a unit diagonal."
    elif fit.draws is None:
        yield from _std_errors(r, fit, x, y)


def _std_errors(r: R, fit: CCAResult, x: Floats, y: Floats) -> Iterator[Quantity | str]:
    if x.size + y.size > _MOST_VALUES_FOR_VARIANCES:
        yield "Standard errors were not compared: transCorVar is slow on data of this size."
        return
    if any(len(np.unique(column)) < len(column) for column in (*x.T, *y.T)):
        yield "Standard errors were not compared: transCorVar does not allow for ties."
        return
    function, keep = "transCCA::transCorVar", ["corVar", "XCoefVar", "YCoefVar"]
    answers = [r.call(function, x, y, k, eigenmin=0.0, keep=keep) for k in fit.correlations.index]
    variances = np.array([np.concatenate([np.diag(a[name]) for name in keep]) for a in answers])
    theirs = np.sqrt(np.maximum(variances, 0) / len(x))
    yield Quantity.of("std_errors", function, fit.std_errors, theirs[:, 0])
    ours = fit.coefficients()["std_error"]
    labels = [f"{variable}, {component}" for component, _, variable in ours.index]
    name = "std_error of weights"
    yield Quantity.of(name, function, ours, theirs[:, 1:], labels, tolerance=NOT_JUDGED)
    yield (
        "transCorVar's formula for the variances of the weights differs from ours, even in large "
        "samples, so those are not judged."
    )
