"""`cca` and `cca_from_matrix`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survcca.association.design import Design
from survcca.association.doubts import doubts
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.measures import find_measure
from survcca.association.repair import repair, to_correlation
from survcca.data.matrix import read_matrix
from survcca.data.sample import check_frame
from survcca.errors import DataError, check_count, check_switch, is_cv, issue
from survcca.multivariate import guards
from survcca.multivariate.cca.model import Given, Model
from survcca.multivariate.cca.result import CCAResult
from survcca.multivariate.cca.ridge import read_penalties, tune
from survcca.multivariate.cca.uncertainty import Uncertainty
from survcca.result import call_text


def cca(
    data: pd.DataFrame,
    x: Any,
    y: Any,
    *,
    method: str = "kendall",
    estimator: str | None = None,
    latent: bool = True,
    ridge: Any = 0,
    ridge_grid: Any = None,
    n_components: int | None = None,
    horizon: Any = None,
    censoring: str = "auto",
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
) -> CCAResult:
    """Canonical correlation analysis of two sets of variables, any of which may be censored.

    It finds the weighted sum of each set that is most correlated with the other's, then the best
    pair uncorrelated with those, and so on, from the matrix that `corr` estimates. The default is
    the transelliptical CCA of Langworthy (2020) on a censoring-adjusted Kendall's tau.
    ``estimator="rrcca", latent=False`` is that of He, Zhou and Zou. Variates have variance one, and
    in each component the x-variable with the largest absolute loading is positive.

    Parameters
    ----------
    data : DataFrame
    x, y : lists of variables
        Column names, `Surv`s or (time, event) pairs.
    method, estimator, latent, censoring, adjust, weights
        As in `corr`.
    ridge : number, pair or "cv"
        Added to the diagonal of each set's block: of the covariance for Pearson, and of the
        correlation otherwise. "cv" maximises the cross-validated correlation of the first scores:
        leave-one-out up to 100 subjects, ten-fold beyond.
    ridge_grid : list, or a pair of lists, optional
        The penalties that "cv" tries. By default five from 0.001 to 1.
    n_components : int, optional
        By default the size of the smaller set.
    horizon : number, pair or dict, optional
        For every `Surv`; for those of x and of y; or by label.
    missing : {"drop", "raise"}

    Returns
    -------
    CCAResult

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> fit = sc.cca(heart, x=["age", "mismatch"], y=["wait", sc.Surv("survival", "death")])
    >>> fit.correlations.round(3).tolist()
    [0.397, 0.114]
    """
    measure, latent = find_measure(method, estimator), check_switch("latent", latent)
    by_cv = is_cv(ridge)
    penalties = (1.0, 1.0) if by_cv else read_penalties(ridge)
    if ridge_grid is not None and not by_cv:
        raise DataError('ridge_grid= is the grid of ridge="cv"; pass that too, or drop the grid.')
    rows = {"adjust": adjust, "weights": weights, "missing": missing}
    sample = check_frame(data, {"x": x, "y": y}, **rows)
    x_labels, y_labels = tuple(sample.set_labels("x")), tuple(sample.set_labels("y"))
    free = guards.free_rows(sample, len(sample.labels))
    count = _checked_count(x_labels, y_labels, penalties, free, n_components)
    association = Association.fit(Design.of(sample, measure, horizon=horizon, censoring=censoring))
    scaled = Scaled(association, latent)
    tuning = tune(scaled, len(x_labels), ridge_grid, free) if by_cv else None
    model = Model(scaled, x_labels, y_labels, tuning.best if tuning else penalties, count)
    found = _fit_warnings(model) + doubts(association) + guards.repair_warnings(scaled)
    for cause, times in tuning.failures.items() if tuning else ():
        found.append(f"Cross-validation left out {times} of its folds, where {cause}.")
    call = call_text(
        "cca",
        **{name: [sample.variables[k].spec for k in sample.sets[name]] for name in "xy"},
        method=method,
        estimator=measure.estimator,
        latent=latent,
        ridge=ridge if any(penalties) else None,
        ridge_grid=ridge_grid,
        n_components=n_components,
        horizon=horizon,
        censoring=None if censoring == "auto" else censoring,
        **rows,
    )
    return CCAResult(
        nobs=sample.nobs,
        warnings=issue(found),
        call=call,
        repair=scaled.repaired[1],
        _uncertainty=Uncertainty(model),
        _tuning=tuning,
        _rows=rows | {"adjust": [v.spec for v in sample.covariates]},
    )


def cca_from_matrix(
    matrix: pd.DataFrame,
    x: Any,
    y: Any,
    *,
    nobs: int,
    ridge: Any = 0,
    n_components: int | None = None,
) -> CCAResult:
    """Canonical correlation analysis of a labelled correlation or covariance matrix.

    Standard errors and tests take it for the Pearson matrix of `nobs` normal subjects. Anything
    that needs the subjects themselves (`transform`, `bootstrap`) is refused.

    Parameters
    ----------
    matrix : DataFrame
        Symmetric, with the same labels down and across.
    x, y : lists of labels
    nobs : int
    ridge : number or pair
        Added to the diagonal of each set's block of `matrix`.
    n_components : int, optional

    Examples
    --------
    >>> import survcca as sc
    >>> matrix = pd.DataFrame([[4.0, -3.0], [-3.0, 9.0]], ["a", "b"], ["a", "b"])
    >>> float(sc.cca_from_matrix(matrix, ["a"], ["b"], nobs=50).correlations[1])
    0.5
    """
    nobs = check_count("nobs", nobs, 2)
    if is_cv(ridge):
        raise DataError('ridge="cv" needs the subjects\' data. Give a number, or fit with cca().')
    penalties = read_penalties(ridge)
    values, (x_labels, y_labels) = read_matrix(matrix, {"x": x, "y": y})
    count = _checked_count(x_labels, y_labels, penalties, nobs, n_components)
    correlation, p = to_correlation(values), len(x_labels)
    for name, labels, part in (("x", x_labels, slice(p)), ("y", y_labels, slice(p, None))):
        if penalties[name == "y"] == 0:
            guards.require_independent(correlation[part, part], name, labels)
    repaired, change = repair(correlation)
    given = Given(repaired, correlation, np.sqrt(np.diag(values)), nobs)
    model = Model(given, x_labels, y_labels, penalties, count)
    options = {"nobs": nobs, "ridge": ridge if any(penalties) else None}
    return CCAResult(
        nobs=nobs,
        warnings=issue(_fit_warnings(model) + ([] if change is None else [str(change)])),
        call=call_text(
            "cca_from_matrix", list(x_labels), list(y_labels), n_components=n_components, **options
        ),
        repair=change,
        _uncertainty=Uncertainty(model),
    )


def _checked_count(
    x: Sequence[Hashable],
    y: Sequence[Hashable],
    penalties: tuple[float, float],
    rows: int,
    n_components: int | None,
) -> int:
    count = guards.component_count(n_components, max(1, min(len(x), len(y), rows - 1)))
    if not any(penalties):
        guards.require_narrow(len(x) + len(y), rows, "The two sets hold")
    for name, labels, penalty in zip("xy", (x, y), penalties, strict=True):
        if penalty == 0:
            guards.require_narrow(len(labels) + 1, rows, f"Set {name} and one other column are")
    return count


def _fit_warnings(model: Model) -> list[str]:
    if model.decomposition.correlations[0] < 1 - 1e-9:
        return []
    return [
        "The first canonical correlation is 1: a combination of one set equals a combination of "
        "the other. Look for a variable that is in both sets under two names."
    ]
