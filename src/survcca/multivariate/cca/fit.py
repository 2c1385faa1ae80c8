"""`cca` and `cca_from_matrix`."""

from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.given import read_matrix
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Specs
from survcca.engine.algebra import to_correlation
from survcca.engine.settings import Latent
from survcca.errors import DataError, check_count, is_cv
from survcca.findings import Finding, issue
from survcca.matrix.checks import matrix_findings
from survcca.matrix.choice import fit_matrix
from survcca.matrix.given import GivenMatrix
from survcca.matrix.procedures import Estimator, Method
from survcca.multivariate import guards
from survcca.multivariate.cca.model import CCAModel
from survcca.multivariate.cca.result import CCAResult
from survcca.multivariate.cca.tuning import Grids, Ridge, tune
from survcca.result import call_text
from survcca.survival.censoring import Censoring


def cca(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    method: Method | Literal["auto"] = "auto",
    estimator: Estimator = None,
    latent: Latent = True,
    ridge: Ridge = 0,
    ridge_grid: Grids | None = None,
    n_components: int | None = None,
    horizon: Horizon = None,
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> CCAResult:
    """Canonical correlation analysis of two sets of variables, any of which may be censored.

    It finds the weighted sum of each set that is most correlated with the other's, then the best
    pair uncorrelated with those, and so on, from the matrix that `corr` estimates. For continuous
    variables the default is the transelliptical CCA of Langworthy (2020) on a censoring-adjusted
    Kendall's tau.
    ``estimator="rrcca", latent=False`` is that of He, Zhou and Zou. Variates have variance one, and
    in each component the x-variable with the largest absolute loading is positive.

    Parameters
    ----------
    data : DataFrame
    x, y : lists of variables
        Column names, `Surv`s or (time, event) pairs. A factor gives an indicator for each level
        but the first.
    method : str
        As in `corr`. "auto" is "transformation" for a discrete variable or covariate, intervals or
        delayed entry, covariates under censoring, or a time of which over a quarter lies beyond
        follow-up or the horizon. Otherwise, or if `estimator`, `latent` or `censoring` is given, it
        is "kendall".
    estimator, latent, censoring, adjust, adjustment, weights, sampling_weights, cluster
        As in `corr`.
    ridge : number, pair or "cv"
        Added to the diagonal of each set's block: of the covariance for Pearson, and of the
        correlation otherwise. "cv" maximises the cross-validated correlation of the first scores:
        leave-one-out up to 100 subjects, ten-fold beyond. Of penalties that tie it takes the
        smallest.
    ridge_grid : list, or a pair of lists, optional
        The penalties that "cv" tries. By default five from 0.001 to 1.
    n_components : int, optional
        By default the size of the smaller set.
    horizon : number, pair or dict, optional
        For every `Surv`; for those of x and of y; or by label. Or "auto", as in `spearman`.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" estimates each correlation on the rows that hold both variables; see `counts`.

    Returns
    -------
    CCAResult

    Notes
    -----
    Where the model cannot be fitted, "auto" takes Kendall's tau, and warns. Indicators that
    exclude each other have no latent scale, so Kendall's tau refuses them. `adjust` partials the
    covariates out of both sets, as the PARTIAL statement of SAS's PROC CANCORR does.

    For ``ridge="cv"``, scores are centred on the training rows, with signs aligned across the
    folds. The folds follow the sorted rows, so they need no seed. A grid point that cannot be
    fitted is NaN. A best penalty at the edge of the grid warns, unless it is as good as no penalty.

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> fit = sc.cca(heart, x=["age", "mismatch"], y=["wait", sc.Surv("survival", "death")])
    >>> fit.correlations.round(3).tolist()
    [0.414, 0.116]
    """
    by_cv = is_cv("ridge", ridge, "ridge_grid", ridge_grid)
    penalties = (1.0, 1.0) if by_cv else guards.read_ridge(ridge, ("x", "y"))
    sample = check_frame(
        data,
        {"x": x, "y": y},
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
        pairwise=True,
        factors=True,
    )
    x_labels, y_labels = tuple(sample.set_labels("x")), tuple(sample.set_labels("y"))
    free = guards.free_rows(sample, len(sample.labels))
    count = _checked_count(x_labels, y_labels, penalties, free, n_components)
    matrix = fit_matrix(sample, method, estimator, latent, horizon, censoring)
    tuning = tune(matrix, len(x_labels), ridge_grid, free) if by_cv else None
    model = CCAModel(matrix, x_labels, y_labels, tuning.best if tuning else penalties, count)
    found = _fit_findings(model) + matrix_findings(matrix) + guards.repair_findings(matrix)
    call = call_text(
        "cca",
        x=sample.specs["x"],
        y=sample.specs["y"],
        **matrix.options,
        ridge=ridge if any(penalties) else None,
        ridge_grid=ridge_grid,
        n_components=n_components,
    )
    return CCAResult(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found + (tuning.findings + tuning.at_edge if tuning else [])),
        call=call,
        model=model,
        tuning=tuning,
    )


def cca_from_matrix(
    matrix: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    nobs: int,
    ridge: Ridge = 0,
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
    if is_cv("ridge", ridge):
        raise DataError('ridge="cv" needs the subjects\' data. Give a number, or fit with cca().')
    penalties = guards.read_ridge(ridge, ("x", "y"))
    values, (x_labels, y_labels) = read_matrix(matrix, {"x": x, "y": y})
    count = _checked_count(x_labels, y_labels, penalties, nobs, n_components)
    correlation, p = to_correlation(values), len(x_labels)
    for name, labels, part in (("x", x_labels, slice(p)), ("y", y_labels, slice(p, None))):
        if penalties[name == "y"] == 0:
            guards.require_independent(correlation[part, part], name, labels)
    given = GivenMatrix(correlation, np.sqrt(np.diag(values)), nobs)
    change = given.repaired[1]
    model = CCAModel(given, x_labels, y_labels, penalties, count)
    options = {"nobs": nobs, "ridge": ridge if any(penalties) else None}
    return CCAResult(
        nobs=nobs,
        n_dropped=0,
        findings=issue(_fit_findings(model) + ([] if change is None else [change.finding])),
        call=call_text(
            "cca_from_matrix", list(x_labels), list(y_labels), n_components=n_components, **options
        ),
        model=model,
    )


def _checked_count(
    x: Sequence[Hashable],
    y: Sequence[Hashable],
    penalties: tuple[float, ...],
    rows: int,
    n_components: int | None,
) -> int:
    count = guards.component_count(n_components, max(1, min(len(x), len(y), rows - 1)))
    guards.require_narrow((len(x), len(y)), penalties, rows)
    return count


def _fit_findings(model: CCAModel) -> list[Finding]:
    if model.decomposition.correlations[0] < 1 - 1e-9:
        return []
    template = (
        "The first canonical correlation is 1: a combination of one set equals a combination of "
        "the other. Look for a variable that is in both sets under two names."
    )
    return [Finding("perfect correlation", template)]
