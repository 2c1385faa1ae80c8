"""`cca`, `cca_from_matrix` and their tests against stats::cancor, CCA and CCP."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, ratio
from survcca.inference.hypothesis import HypothesisTest
from survcca.matrix.given import GivenMatrix
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.result import CCAResult
from survcca.r import inputs
from survcca.r.bridge import R, RCallError
from survcca.r.comparison import NOT_JUDGED, TOLERANCE, Quantity
from survcca.r.correlations import has_matrix, rows_for
from survcca.r.pairs import is_plain_pearson

# Directions are not determined to the tolerance if their eigenvalues are closer than this.
_SMALLEST_GAP = 1e-6
_LOADINGS = {
    "x_loadings": "scores$corr.X.xscores",
    "y_loadings": "scores$corr.Y.yscores",
    "x_cross_loadings": "scores$corr.X.yscores",
    "y_cross_loadings": "scores$corr.Y.xscores",
}
_CCP_TESTS = {"wilks": "Wilks", "pillai": "Pillai", "hotelling": "Hotelling", "roy": "Roy"}
_CCP_COLUMNS = {
    "statistic": "stat",
    "f_value": "approx",
    "df_num": "df1",
    "df_den": "df2",
    "pvalue": "p.value",
}


def on_raw_rows(fit: CCAResult) -> bool:
    source = fit.model.source
    return not isinstance(source, GivenMatrix) and is_plain_pearson(source)


def _in_reach(fit: CCAResult) -> bool:
    source = fit.model.source
    return isinstance(source, GivenMatrix) or has_matrix(source)


def suits_cancor(fit: CCAResult) -> bool:
    return _in_reach(fit) and not any(fit.ridge)


def suits_cc(fit: CCAResult) -> bool:
    return _in_reach(fit) if any(fit.ridge) else on_raw_rows(fit)


def suits_ccp(test: HypothesisTest) -> bool:
    fit = test.fit
    return test.method in _CCP_TESTS and isinstance(fit, CCAResult) and _in_reach(fit)


def _rows(r: R, fit: CCAResult) -> tuple[Floats, Floats, list[Quantity | str]]:
    """The two sets for R, and what was found on the way."""
    source = fit.model.source
    if isinstance(source, GivenMatrix):
        rows = inputs.rows_with(source.repaired[0] * np.outer(source.spreads, source.spreads))
        found: list[Quantity | str] = ["R was given rows built to have the matrix of the fit."]
    else:
        rows, found = rows_for(r, source)
    return rows[:, : len(fit.model.x)], rows[:, len(fit.model.x) :], found


def separated(values: Floats, count: int, tolerance: float = TOLERANCE) -> tuple[Floats, list[str]]:
    """The tolerance for the first `count` eigenvectors of falling `values`, and any note."""
    gaps = np.r_[np.inf, -np.diff(values), np.inf]
    close = np.minimum(gaps[:-1], gaps[1:])[:count] < _SMALLEST_GAP
    note = "A component that ties with another has no unique direction, so that is not judged."
    return np.where(close, NOT_JUDGED, tolerance), [note] if close.any() else []


def signs_like(ours: Any, theirs: Floats) -> Floats:
    """The sign for each column of `theirs` that brings it closest to ours."""
    return np.where((np.asarray(ours) * theirs).sum(axis=0) < 0, -1.0, 1.0)


def direction_tolerance(fit: CCAResult) -> tuple[Floats, list[str]]:
    squares = fit.model.decomposition.all_correlations**2
    return separated(np.append(squares, 0.0), fit.model.count)


def _directions(
    fit: CCAResult, function: str, x: Floats, y: Floats, answer: dict[str, Floats]
) -> Iterator[Quantity | str]:
    """R's correlations and coefficients, and any loadings and scores that `answer` holds."""
    count, (tolerance, notes) = fit.model.count, direction_tolerance(fit)
    answer = {name: values[..., :count] for name, values in answer.items()}
    yield Quantity.of("correlations", function, fit.correlations, answer["cor"])
    # One sign turns both variates of a component, so that a wrong relative sign is found.
    signs = signs_like(fit.x_loadings, answer["xcoef"] * x.std(axis=0)[:, None])
    for side, rows in (("x", x), ("y", y)):
        spreads, coefficients = rows.std(axis=0, ddof=1)[:, None], answer[f"{side}coef"]
        factors = ratio(signs, ((rows - rows.mean(axis=0)) @ coefficients).std(axis=0, ddof=1))
        theirs = coefficients * factors
        # Nearly collinear variables have large weights, known to as many digits as small ones.
        wide = tolerance * np.maximum(np.abs(theirs * spreads).max(axis=0), 1)
        name = f"{side}_weights"
        yield Quantity.of(name, function, getattr(fit, name), theirs * spreads, tolerance=wide)
        if on_raw_rows(fit):
            name = f"{side}_raw_weights"
            yield Quantity.of(name, function, getattr(fit, name), theirs, tolerance=wide / spreads)
        if on_raw_rows(fit) and (scores := answer.get(f"scores${side}scores")) is not None:
            ours = _scores(fit, side)
            yield Quantity.of(f"{side} scores", function, ours, scores * factors, tolerance=wide)
    for name, path in _LOADINGS.items():
        if path in answer:
            theirs = answer[path] * signs
            yield Quantity.of(name, function, getattr(fit, name), theirs, tolerance=tolerance)
    yield "R's variates were given our signs, and scaled to variance one."
    yield from notes


def _scores(fit: CCAResult, side: str) -> pd.DataFrame:
    """What `transform` gives on the rows of the fit."""
    source, weights = subjects(fit.model, "Scoring"), getattr(fit, f"{side}_weights")
    sample = source.sample.expanded()
    scores = source.scorer.scores(sample.variables)[:, sample.sets[side]]
    return pd.DataFrame(scores @ weights.to_numpy(), sample.rows.index, weights.columns)


def cancor(r: R, fit: CCAResult) -> Iterator[Quantity | str]:
    x, y, found = _rows(r, fit)
    yield from found
    answer = r.call("stats::cancor", x, y, keep=["cor", "xcoef", "ycoef"])
    if (len(answer["xcoef"]), len(answer["ycoef"])) != (x.shape[1], y.shape[1]):
        raise RCallError("stats::cancor", "took a set for collinear, and dropped a variable.")
    yield from _directions(fit, "stats::cancor", x, y, answer)


def cc(r: R, fit: CCAResult) -> Iterator[Quantity | str]:
    """`cc`, or `rcc` under a ridge; and `matcor`."""
    x, y, found = _rows(r, fit)
    yield from found
    keep = ["cor", "xcoef", "ycoef", *_LOADINGS.values()]
    if on_raw_rows(fit):
        keep += ["scores$xscores", "scores$yscores"]
        matrix = r.call("CCA::matcor", x, y, keep=["XYcor"])["XYcor"]
        yield Quantity.of("matrix", "CCA::matcor", fit.matrix, matrix)
    function, penalties = ("CCA::rcc", fit.ridge) if any(fit.ridge) else ("CCA::cc", ())
    yield from _directions(fit, function, x, y, r.call(function, x, y, *penalties, keep=keep))


def ccp(r: R, test: HypothesisTest) -> Iterator[Quantity | str]:
    """Every row of a normal-theory test, from R's own canonical correlations."""
    fit = test.fit
    assert isinstance(fit, CCAResult)
    x, y, found = _rows(r, fit)
    yield from found
    rho, source = r.call("stats::cancor", x, y, keep=["cor"])["cor"], fit.model.source
    lost = 0 if isinstance(source, GivenMatrix) else source.sample.covariate_df
    sizes = [x.shape[1], y.shape[1]]
    if test.method == "roy" and sizes[0] > sizes[1]:
        sizes.reverse()
        yield "CCP was given the smaller set first: its F for Roy's root holds only in that order."
    arguments = rho, fit.nobs - lost, *sizes, _CCP_TESTS[test.method]
    answer = r.call("CCP::p.asym", *arguments, keep=list(_CCP_COLUMNS.values()))
    ours = test.to_frame()
    for name, path in _CCP_COLUMNS.items():
        theirs = answer[path][: len(ours)]
        tolerance = TOLERANCE * np.fmax(np.abs(theirs), 1)
        yield Quantity.of(name, "CCP::p.asym", ours[name], theirs, tolerance=tolerance)
