"""``cca(ridge="cv")`` against CCA::estim.regul."""

from collections.abc import Iterator

import numpy as np

from survcca._support import Floats
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.result import CCAResult
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.canonical import on_raw_rows
from survcca.r.comparison import NOT_JUDGED, Quantity


def suits(fit: CCAResult) -> bool:
    """R leaves out one subject at a time, and knows no covariates."""
    tuning = fit.tuning
    if tuning is None or not on_raw_rows(fit) or subjects(fit.model, "Tuning").adjusted:
        return False
    return tuning.n_folds == fit.nobs and not tuning.findings


def estim_regul(r: R, fit: CCAResult) -> Iterator[Quantity | str]:
    scores, function = fit.ridge_scores, "CCA::estim.regul"
    assert scores is not None
    rows = inputs.columns(subjects(fit.model, "Tuning"))
    x, y = np.split(rows - rows.mean(axis=0), [len(fit.model.x)], axis=1)
    held_out = _held_out_correlation(r, x, y, fit.ridge)
    yield Quantity.of("best of ridge_scores", "CCA::rcc", scores.max(axis=None), held_out)
    if scores.isna().any(axis=None) or 1 in (x.shape[1], y.shape[1]):
        yield "estim.regul was not run: it needs two variables a set, and a fit at every penalty."
        return
    grids = (np.asarray(axis) for axis in scores.axes)
    answer = r.call(function, x, y, *grids, plt=False, keep=["lambda1", "lambda2", "mat"])
    chosen = [answer["lambda1"], answer["lambda2"]]
    yield Quantity.of("ridge", function, fit.ridge, chosen, "xy", tolerance=NOT_JUDGED)
    yield Quantity.of("ridge_scores", function, scores, answer["mat"], tolerance=NOT_JUDGED)
    yield (
        "estim.regul ran on centred data. Its scores depend on the arbitrary sign of each fold's "
        "fit, so they are not judged. Our best score is judged against rcc on each fold, with the "
        "signs aligned."
    )


def _held_out_correlation(r: R, x: Floats, y: Floats, penalties: tuple[float, ...]) -> float:
    """Of the first scores of centred rows, each from R's fit to all the others."""

    def first(rows: np.ndarray) -> tuple[Floats, Floats]:
        answer = r.call("CCA::rcc", x[rows], y[rows], *penalties, keep=["xcoef", "ycoef"])
        return answer["xcoef"][:, 0], answer["ycoef"][:, 0]

    everyone = np.arange(len(x))
    a, b = first(everyone)
    aim, scores = np.hstack([x, y]).T @ (x @ a + y @ b), []
    for row in everyone:
        a, b = first(everyone != row)
        scores.append(np.copysign(1, np.r_[a, b] @ aim) * np.array([x[row] @ a, y[row] @ b]))
    return float(np.corrcoef(np.transpose(scores))[0, 1])
