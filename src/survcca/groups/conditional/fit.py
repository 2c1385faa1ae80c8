"""`conditional_corr`: a correlation as a smooth function of a covariate."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.adjustment.settle import count_events
from survcca.association.pairwise import entry_estimates
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.formula import Formula, read_adjust
from survcca.data.frames import require_frame
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions, Sample
from survcca.data.surv import Spec, Specs
from survcca.data.variable import MOST_LEVELS, Kind, Variable
from survcca.engine.settings import Latent, Settings
from survcca.errors import DataError, check_count
from survcca.findings import Finding, issue
from survcca.groups.conditional.model import Varying, Windows, default_windows, under_kernel
from survcca.groups.conditional.result import ConditionalCorrelation, range_text, read_at
from survcca.groups.event_rates import event_rate_findings
from survcca.matrix.checks import few_events, matrix_findings
from survcca.matrix.choice import fit_matrix
from survcca.matrix.diagnostics import DRIFT
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Estimator, Method, is_auto
from survcca.result import call_text
from survcca.survival.censoring import Censoring
from survcca.survival.margin import Axis, finite_horizons
from survcca.words import Message, quoted

_DEFAULT_SHARES = np.linspace(0.1, 0.9, 9)
_VARIES = 0.05  # a p-value


def conditional_corr(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    given: Hashable,
    at: Any = None,
    method: Method = "spearman",
    n_windows: int | None = None,
    estimator: Estimator = "auto",
    latent: Latent = False,
    horizon: Horizon = None,
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> ConditionalCorrelation:
    """The correlation of two variables among subjects with one value of a covariate, such as age.

    It is estimated in overlapping windows of the covariate, and a spline joins those estimates.
    Within each window the covariate's own effect on the two variables is taken out.

    Parameters
    ----------
    data : DataFrame
    x, y : column name, `Surv`, `Interval` or (time, event) pair
    given : column name
        The covariate: a number with more than ten values. For fewer, use `compare`.
    at : number, date or duration, or a list of them, optional
        Where to report the curve; by default at the covariate's nine deciles.
    method : str
        What is measured: "spearman", "kendall", or any other method of `corr`.
    n_windows : int, optional
        The curve's degrees of freedom. Two give a straight line in the covariate's rank. The
        default grows with the events, from three to eight. A sharp bend needs more.
    estimator : str
        How censoring is handled. For a rank correlation of a censored time, "auto" is
        "transformation", which gives the value under complete follow-up. A correlation up to a
        horizon, as by "dabrowska", would vary wherever the event rate does. With a competing event
        it is that of `spearman`.
    latent : bool or "sine"
        Map a rank correlation to that of a normal copula.
    horizon : number, pair or "auto", optional
        Use only event times strictly below this.
    censoring : {"auto", "independent", "shared"}
        For "ipcw" and "lin-ying": whether two times share one censoring time.
    adjust : list of variables, or a formula, optional
        Further covariates to partial out. A formula must name `given` too.
    adjustment : {"auto", "flexible", "linear"}
        How the covariates are taken out in each window; "auto" is flexible.
    weights : column name, optional
        How many subjects each row stands for.
    sampling_weights : column name, optional
        The inverse of each row's chance of being sampled.
    cluster : column name, or one label per row, optional
        Rows with one label may be related.
    missing : {"drop", "raise"}
        Dropped rows are counted in the summary.

    Returns
    -------
    ConditionalCorrelation

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> fit = sc.conditional_corr(colon, "nodes", ("death_time", "death"), given="age", at=[50, 70])
    >>> fit.to_frame()["statistic"].round(2).tolist(), round(fit.pvalue, 2)
    ([-0.38, -0.3], 0.02)
    """
    frame = require_frame(data)
    covariates = _with_given(frame, given, adjust)
    settled: Any = (
        "flexible" if adjustment == "auto" and not isinstance(covariates, Formula) else adjustment
    )
    options = RowOptions(covariates, weights, missing, sampling_weights, cluster, settled)
    sample = check_frame(frame, {"x": [x], "y": [y]}, options)
    covariate = _covariate(sample, given)
    if method in ("spearman", "kendall") and is_auto(estimator) and _wants_the_model(sample):
        estimator = "transformation"
    whole = fit_matrix(sample, method, estimator, latent, horizon, censoring)
    whole.values  # noqa: B018  (a fault of the whole sample is not blamed on a window)
    settings = replace(whole.settings, horizon=finite_horizons(whole.layout.every_axis) or None)

    if n_windows is None:
        count = default_windows(count_events(sample))
    else:
        count = check_count("n_windows", n_windows, 2)
    windows = Windows(covariate.values, sample.rows.weights, count)
    if len(windows.kernels) < 2:
        raise _too_coarse(given)
    matrices = [_fit_window(sample, kernel, settings, covariate) for kernel in windows.kernels]
    model = Varying(sample, windows, matrices)
    points = np.unique(windows.quantiles(_DEFAULT_SHARES))
    found = matrix_findings(whole)
    if model.differences.test[1] < _VARIES:  # which would pass for a drift over time
        found = [finding for finding in found if finding.code != DRIFT]
    found += _window_findings(model, given)
    if at is not None:
        points, doubts = read_at(at, windows, covariate)
        found += doubts

    shown = whole.options | {
        "adjust": adjust,
        "adjustment": None if adjustment == "auto" else adjustment,
    }
    shown = {"given": given, "at": None if at is None else points, "n_windows": n_windows} | shown
    return ConditionalCorrelation(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found),
        call=call_text("conditional_corr", *(v.spec for v in sample.variables[:2]), **shown),
        given=given,
        model=model,
        whole=whole,
        _at=points,
        _covariate=covariate,
    )


def _with_given(frame: pd.DataFrame, given: Hashable, adjust: Specs | None) -> Any:
    """The covariates, with `given` among them."""
    if not pd.api.types.is_hashable(given):
        raise DataError("given takes the name of one column. List any others in adjust=.")
    covariates = read_adjust(adjust, frame.columns)
    if given in list(covariates):
        return covariates
    if isinstance(covariates, Formula):
        raise DataError(
            f"The formula does not name {quoted(given)}, whose own effect must be taken out. Add a "
            "spline of it, or list the covariates."
        )
    return [given, *covariates]


def _too_coarse(given: Hashable) -> DataError:
    template = (
        "A curve needs a number with more than {most} values, of which none holds nearly all the "
        "rows, and {given!r} is not one. To set its groups side by side, use {call.compare}."
    )
    return DataError(Message(template, most=MOST_LEVELS, given=given))


def _covariate(sample: Sample, given: Hashable) -> Variable:
    for variable in sample.covariates:
        plain = variable.spec == given and variable.kind is Kind.PLAIN
        if plain and variable.categories is None and len(np.unique(variable.values)) > MOST_LEVELS:
            return variable
    raise _too_coarse(given)


def _wants_the_model(sample: Sample) -> bool:
    """Whether a time is censored, and none has a competing event, which the model fits badly."""
    pair = sample.variables[:2]
    return any(Axis(v).censored for v in pair) and not any(v.is_improper for v in pair)


def _fit_window(sample: Sample, kernel: Floats, settings: Settings, covariate: Variable) -> Matrix:
    try:
        matrix = Matrix.fit(under_kernel(sample, kernel), settings)
        matrix.engine.require_sound()
        if not np.isfinite(entry_estimates(matrix).normal).all():
            raise DataError("The estimate is ±1, or has no standard error.")
    except DataError as error:
        inside = covariate.values[kernel > 0]
        template = (
            "Where {given!r} is from {range}, there is no estimate. {why} Pass a smaller "
            "{option.n_windows}, from 2 up; or leave out that range."
        )
        where = range_text(inside.min(), inside.max(), covariate.content)
        why = str(error).partition(". ")[0].removesuffix(".") + "."  # its advice is for one fit
        raise DataError(Message(template, given=covariate.label, range=where, why=why)) from None
    return matrix


def _window_findings(model: Varying, given: Hashable) -> list[Finding]:
    """The doubts about the windows' estimates."""
    template = (
        "Some windows of {given!r} hold few events, clusters or values, so the band and the test "
        "are rough. Pass a smaller {option.n_windows}, from 2 up."
    )
    scarce = [own for matrix in model.matrices for own in few_events(matrix)]
    found = [Finding(own.code, template, own.variables, given=given) for own in scarce[:1]]
    where = Message("depending on {given!r}", given=given)
    return found + event_rate_findings(model.matrices, model.differences, where)
