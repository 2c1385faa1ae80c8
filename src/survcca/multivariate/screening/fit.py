"""The public function `screen`."""

import math
import os
from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from survcca.data.clusters import Cluster
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Spec, Specs
from survcca.errors import DataError, check_choice, check_count, check_switch
from survcca.findings import issue
from survcca.io.parquet import open_wide
from survcca.multivariate.screening import blocks
from survcca.multivariate.screening.choice import (
    SCREENERS,
    dropout_findings,
    linearity_findings,
    screener_for,
)
from survcca.multivariate.screening.features import find_features
from survcca.multivariate.screening.model import REASONS, Fault
from survcca.multivariate.screening.result import ScreenResult, feature_labels, screen_findings
from survcca.result import call_text
from survcca.words import listed


def screen(
    data: pd.DataFrame | str | os.PathLike[str],
    outcome: Spec,
    features: Specs | None = None,
    *,
    method: Literal["spearman", "kendall"] = "spearman",
    estimator: Literal["centred", "srcs", "ipcw"] | None = None,
    keep: int | None = None,
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    interactions: bool = False,
    intervals: bool | None = None,
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "pairwise",
    n_jobs: int | None = None,
) -> ScreenResult:
    """Rank features by their rank correlation with one outcome, and keep the best.

    With F one minus the outcome's Kaplan–Meier curve, an event at t scores F(t) + F(t−) − 1 and a
    time censored at t scores F(t). The default statistic is the correlation of that score with the
    feature's mid-ranks: Spearman's rho if nothing is censored, and nearer zero than rho otherwise.
    A positive value goes with longer times. At equal times an event precedes a censoring.

    Parameters
    ----------
    data : DataFrame, or the path of a Parquet file
        Features are read a block at a time, so the file may be larger than memory.
    outcome : column name, Surv, Interval or (time, event)
        An interval scores the mean over it, under Turnbull's curve. Under delayed entry, the
        mean score of those who outlast the entry is taken off.
    features : list of column names, optional
        Fully observed columns. By default, every column that has no other role.
    method : {"spearman", "kendall"}
        "kendall" is tau-b, with each orderable pair weighted by its inverse chance of being so.
    estimator : {"centred", "srcs", "ipcw"}, optional
        "srcs" is Yan, Tang and Zhao's original statistic (about rho / 12). It is off-centre
        under ties, and favours binary features. "ipcw" is Kendall's one estimator.
    keep : int, optional
        How many features to select. By default ⌈n / log n⌉.
    adjust, adjustment
        Covariates to partial out, as in `spearman`.
    interactions : bool
        Also screen the product of every two features, labelled "a*b".
    intervals : bool, optional
        Whether the kept features get intervals, which are not corrected for their selection. By
        default as many of the best do as take a second or two: all, unless the job is large.
    weights : column name, optional
        How many subjects each row stands for.
    sampling_weights, cluster
        As in `spearman`.
    missing : {"pairwise", "drop", "raise"}
        "pairwise" scores each feature on the rows that have it; "drop" uses only the rows that
        have every feature. Rows without the outcome or a covariate are dropped under both.
    n_jobs : int, optional
        The number of workers. By default every core, or joblib's configured backend.

    Returns
    -------
    ScreenResult
        Features in order of their two-sided p-value, or with "srcs" of their absolute statistic.

    Notes
    -----
    P-values are for a feature that is independent of the outcome. Spearman's is that of √(n − 1 −
    k) times the centred statistic, for k covariates, and Kendall's uses the exact permutation
    variance. Where the subjects' follow-up implies a variance over a tenth larger, the test allows
    for it. A warning names the kept features for which fewer than five events are expected outside
    their commonest value. Q-values cover everything that was scored.

    Ranking is by p-value, so a feature with many gaps needs a larger statistic; ties stay in the
    order of the columns. Under "pairwise", the Kaplan–Meier curve and the covariates' ranks are
    refitted on each feature's rows. Infinite values are ranked. A feature that is constant, has
    fewer than three values or is determined by the covariates is in `not_scored`, and so is a
    factor, unless `features` names it, which is an error. Kendall's tau is adjusted as in `corr`,
    which takes milliseconds a feature.

    Of the products, the best 100,000 (or `keep`, if larger) are listed; if there are more, the
    q-values are upper bounds. A worker reads about 4 MB of a Parquet file at a time, and holds its
    footer, which grows with the number of row groups: write a wide file with few. A cluster's
    workers must see the file at the same path. A frame is always screened where it is, on threads.

    References
    ----------
    Yan, Tang and Zhao, "The Spearman rank correlation screening for ultrahigh dimensional censored
    data".

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> sc.screen(heart, sc.Surv("survival", "death"), ["age", "wait"], keep=1).selected
    ['age']
    """
    estimators = SCREENERS[check_choice("method", method, SCREENERS)]
    chosen = next(iter(estimators)) if estimator is None else estimator
    check_choice("estimator", chosen, estimators)
    wanted = None if keep is None else check_count("keep", keep)
    interactions = check_switch("interactions", interactions)
    intervals = None if intervals is None else check_switch("intervals", intervals)
    found = find_features(
        open_wide(data),
        outcome,
        features,
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
    )
    screener = screener_for(found.sample, method, chosen)
    sample = screener.sample
    columns = found.table.columns
    size = wanted or math.ceil(sample.nobs / math.log(sample.nobs))

    field = "statistic" if chosen == "srcs" else "z"
    scores = blocks.score_features(found, screener, n_jobs)
    n_features, n_products = len(scores), 0
    n_scored = int((scores["fault"] == Fault.NONE).sum())
    if interactions:
        factors = scores["first"][np.isin(scores["fault"], (Fault.NONE, Fault.DETERMINED))]
        most = max(size, blocks.MOST_PRODUCTS)
        products, n_products = blocks.score_products(found, screener, factors, field, most, n_jobs)
        scores = np.concatenate([scores, products])
    if n_scored + n_products == 0:
        raise DataError(
            f"None of {listed(feature_labels(columns, scores))} can be scored: the first "
            f"{REASONS[scores['fault'][0]]}. Screen other columns."
        )
    scores = blocks.best_first(scores, field)
    size = min(size, n_scored + n_products)

    reasons = screen_findings(sample, columns, scores, size, wanted, original=chosen == "srcs")
    reasons += linearity_findings(found, screener, method, scores[:size])
    findings = issue(reasons + dropout_findings(found, screener, scores[:size]))
    named = [] if features is None else [columns[found.positions].tolist()]
    return ScreenResult(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=findings,
        call=call_text(
            "screen",
            outcome,
            *named,
            method=method,
            estimator=estimator,
            keep=keep,
            **sample.options.adjusting,
            interactions=interactions or None,
            intervals=intervals,
            **sample.options.design,
            missing=None if missing == "pairwise" else missing,
        ),
        method=method,
        estimator=chosen,
        keep=size,
        n_features=n_features,
        n_tests=n_scored + n_products,
        n_products=n_products if interactions else None,
        _sample=sample,
        _columns=columns.copy(),
        _scores=scores,
        _errors=blocks.kept_errors(found, screener, scores[:size], intervals, n_jobs),
        _indicators=found.indicators,
    )
