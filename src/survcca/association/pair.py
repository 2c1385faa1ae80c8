"""`spearman` and `kendall`: the rank correlation of two variables."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import pandas as pd

from survcca.association.design import Design
from survcca.association.doubts import doubts
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.measures import Measure, find_measure
from survcca.association.pair_result import Correlation
from survcca.association.uncertainty import Entries
from survcca.data.sample import check_frame
from survcca.data.surv import Spec
from survcca.errors import check_switch, issue
from survcca.result import call_text


def spearman(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    horizon: Any = None,
    restricted: bool = False,
    estimator: str | None = "dabrowska",
    censoring: str = "auto",
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
) -> Correlation:
    """Spearman's rank correlation of two variables, either of which may be censored.

    It is the correlation of the mid-rank scores F(t) + F(t−) − 1 under an estimate of the joint
    distribution (Eden, Li and Shepherd 2022). Times beyond the horizon, or beyond the last event,
    tie at the highest rank. With nothing censored it equals `scipy.stats.spearmanr`. An event
    precedes a censoring at the same time, and a positive value goes with longer times.

    Parameters
    ----------
    data : DataFrame
    x, y : column name, `Surv` or (time, event) pair
    horizon : number or pair, optional
        Use only event times strictly below this. One number applies to the `Surv` variables.
    restricted : bool
        Correlate only within the region below the horizons, among subjects with both events there.
    estimator : {"dabrowska", "lin-ying", "campbell", "prentice-cai", "rrcca"}
        The joint survival surface, or the weighted formula of He, Zhou and Zou, section 7.
    censoring : {"auto", "independent", "shared"}
        For "lin-ying": whether two times share one censoring time.
    adjust : list of variables, optional
        Covariates to partial out.
    weights : column name, optional
        How many subjects each row stands for.
    missing : {"drop", "raise"}
        Dropped rows are counted in the summary.

    Returns
    -------
    Correlation

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> round(sc.spearman(heart, "age", ("survival", "death")).statistic, 3)
    -0.298
    """
    measure = find_measure("spearman", estimator, restricted=check_switch("restricted", restricted))
    options = {"horizon": horizon, "adjust": adjust, "weights": weights, "missing": missing}
    return _correlate(data, x, y, measure, censoring, **options)


def kendall(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    horizon: Any = None,
    estimator: str | None = "dabrowska",
    censoring: str = "auto",
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
) -> Correlation:
    """Kendall's tau-b of two variables, either of which may be censored.

    It is the chance that two subjects are ordered alike on both variables, less the chance that
    they are ordered oppositely, corrected for ties. Times beyond the horizon, or beyond the last
    event, tie at the highest rank. With nothing censored it equals `scipy.stats.kendalltau`.

    Parameters
    ----------
    data, x, y, horizon, weights, missing
        As in `spearman`.
    estimator : {"dabrowska", "ipcw", "rrcca", "lin-ying", "campbell", "prentice-cai"}
        "dabrowska" needs only that censoring be independent of the times. "ipcw" (Lakhal, Rivest
        and Beaudoin 2009) takes O(n log n) time and needs the right `censoring`. "rrcca" is He,
        Zhou and Zou's formula as printed, which needs independent censoring times and no ties.
    censoring : {"auto", "independent", "shared"}
        For "ipcw" and "lin-ying": whether two times share one censoring time. "auto" takes
        "shared" if no row contradicts it, and the summary says which was taken.
    adjust : list of variables, optional
        Covariates to partial out, on the scale sin(πτ/2).

    Returns
    -------
    Correlation

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> round(sc.kendall(colon, "nodes", ("death_time", "death")).statistic, 3)
    -0.251
    """
    options = {"horizon": horizon, "adjust": adjust, "weights": weights, "missing": missing}
    return _correlate(data, x, y, find_measure("kendall", estimator), censoring, **options)


def _correlate(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    measure: Measure,
    censoring: str,
    horizon: Any,
    **rows: Any,
) -> Correlation:
    sample = check_frame(data, {"x": [x], "y": [y]}, **rows)
    association = Association.fit(Design.of(sample, measure, horizon=horizon, censoring=censoring))
    entries = Entries(Scaled(association, latent=False))
    entries.values  # noqa: B018  (a fault in adjust= is raised now)
    call = call_text(
        measure.method,
        *(variable.spec for variable in sample.variables[:2]),
        horizon=horizon,
        restricted=measure.restricted or None,
        estimator=measure.estimator,
        censoring=None if censoring == "auto" else censoring,
        **rows,
    )
    warnings = issue(doubts(association))
    return Correlation(nobs=sample.nobs, warnings=warnings, call=call, _entries=entries)
