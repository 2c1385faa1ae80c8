"""`spearman` and `kendall`: the rank correlation of two variables."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from survcca.association.pair_result import Correlation
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Spec, Specs
from survcca.engine.settings import Settings
from survcca.errors import check_switch
from survcca.findings import issue
from survcca.matrix.checks import matrix_findings
from survcca.matrix.choice import choose_procedure, fit_matrix
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Estimator
from survcca.result import call_text
from survcca.survival.censoring import Censoring


def spearman(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    horizon: Horizon = None,
    restricted: bool = False,
    estimator: Estimator = "auto",
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> Correlation:
    """Spearman's rank correlation of two variables, either of which may be censored.

    It is the correlation of the mid-rank scores F(t) + F(t−) − 1 under an estimate of the joint
    distribution (Eden, Li and Shepherd 2022). Times beyond the horizon, or beyond the last event,
    tie at the highest rank. With nothing censored it equals `scipy.stats.spearmanr`. An event
    precedes a censoring at the same time, and a positive value goes with longer times.

    Parameters
    ----------
    data : DataFrame
    x, y : column name, `Surv`, `Interval` or (time, event) pair
    horizon : number, pair or "auto", optional
        Use only event times strictly below this. One number applies to the `Surv` variables.
        "auto" cuts each time where its risk set, or that of two together, gets thin.
    restricted : bool
        Correlate only among the subjects with both events before the horizons.
    estimator : str
        "auto" is Dabrowska's surface ("dabrowska"), averaged over both directions of a plain
        column ("mirrored"); where that would be slow, on a "grid".
        "lin-ying", "campbell" and "prentice-cai" are other surfaces, and
        "rrcca" is the weighted formula of He, Zhou and Zou, section 7.

        The rest give the value under complete follow-up, and so extrapolate. "clayton", "gumbel"
        and "frank" assume that copula. "transformation", "probit" and "cox" assume that model of
        `corr`; there, censoring may depend on the plain column and the covariates.
        "transformation" is "auto" for intervals and delayed entry. With a competing event too,
        "complete-records" needs no model, and is "auto" where follow-up allows it.
    censoring : {"auto", "independent", "shared"}
        For "lin-ying": whether two times share one censoring time.
    adjust : list of variables, or a formula, optional
        Covariates to partial out. A formula, such as ``"~ bs(age, df=4) + sex * stage"``, is taken
        exactly as written.
    adjustment : {"auto", "flexible", "linear"}
        For a list. "flexible" takes out splines, levels and products, and "linear" one straight
        line for each covariate. "auto" is flexible under censoring.
    weights : column name, optional
        How many subjects each row stands for.
    sampling_weights : column name, optional
        The inverse of each row's chance of being sampled. Their scale does not matter.
    cluster : column name, or one label per row, optional
        Rows with one label may be related. Intervals, tests, resamples and folds allow for that.
    missing : {"drop", "raise"}
        Dropped rows are counted in the summary.

    Returns
    -------
    Correlation

    Notes
    -----
    A risk set is thin, for ``horizon="auto"``, when it has under 2.25 √n subjects and each stands
    for more than four. The summary states how far the estimate really reaches, its events, and the
    share of each distribution that lies beyond.

    Dabrowska's estimate changes in size when a plain column is negated, as from age to year of
    birth. The mirrored one only changes sign. A surface can have negative mass, and the full
    summary says how much.

    "rrcca" assumes independent censoring times, no ties, and follow-up that covers the event times,
    and warns when the data say otherwise. It alone compares recorded times strictly, so that an
    event does not precede a censoring at the same time.

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> round(sc.spearman(heart, "age", ("survival", "death")).statistic, 3)
    -0.314
    """
    sample = check_frame(
        data,
        {"x": [x], "y": [y]},
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
    )
    within = check_switch("restricted", restricted)
    procedure = choose_procedure("spearman", estimator, sample, restricted=within)
    return _correlate(Matrix.fit(sample, Settings(procedure, False, horizon, censoring)))


def kendall(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    horizon: Horizon = None,
    estimator: Estimator = "auto",
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> Correlation:
    """Kendall's tau-b of two variables, either of which may be censored.

    It is the chance that two subjects are ordered alike on both variables, less the chance that
    they are ordered oppositely, corrected for ties. Times beyond the horizon, or beyond the last
    event, tie at the highest rank. With nothing censored it equals `scipy.stats.kendalltau`.

    Parameters
    ----------
    data, x, y, horizon, weights, sampling_weights, cluster, missing
        As in `spearman`.
    estimator : str
        Those of `spearman`, or "ipcw". The default needs only that censoring be independent of
        the variables. "ipcw" (Lakhal, Rivest
        and Beaudoin 2009) takes O(n log n) time and needs the right `censoring`. "rrcca" is He,
        Zhou and Zou's original formula, which needs independent censoring times and no ties.
        "semi-competing" (Fine, Jiang and Chappell 2001) is for a time that the other's event cuts
        short, as death does relapse. It assumes Clayton's copula.
    censoring : {"auto", "independent", "shared"}
        For "ipcw" and "lin-ying": whether two times share one censoring time. "auto" takes
        "shared" if no row contradicts it, and the summary says which was taken.
    adjust, adjustment
        As in `spearman`. Discrete covariates alone are strata. With any other under censoring, the
        default is the tau that the transformation model implies; or, with short follow-up or few
        events, the tau of each variable's residual.

    Returns
    -------
    Correlation

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> round(sc.kendall(colon, "nodes", ("death_time", "death")).statistic, 3)
    -0.249
    """
    sample = check_frame(
        data,
        {"x": [x], "y": [y]},
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
    )
    return _correlate(fit_matrix(sample, "kendall", estimator, False, horizon, censoring))


def _correlate(matrix: Matrix) -> Correlation:
    sample = matrix.sample
    matrix.values  # noqa: B018  (a fault in adjust= is raised now)
    shown: dict[str, Any] = matrix.options | {
        "latent": None,
        "restricted": matrix.procedure.restricted or None,
    }
    return Correlation(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(matrix_findings(matrix)),
        call=call_text(shown.pop("method"), *(v.spec for v in sample.variables[:2]), **shown),
        model=matrix,
    )
