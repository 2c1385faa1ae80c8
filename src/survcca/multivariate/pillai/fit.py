"""`max_pillai`: check, search, estimate, label."""

from collections.abc import Hashable, Iterator
from typing import Any, Literal

import pandas as pd

from survcca.data.clusters import Cluster
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Specs
from survcca.errors import check_choice, check_count
from survcca.findings import issue
from survcca.inference.resampling import Seed, seed_of
from survcca.inference.workers import require_room
from survcca.matrix.checks import few_clusters
from survcca.matrix.diagnostics import dropped_row_checks
from survcca.matrix.failed_checks import check_findings
from survcca.multivariate.pillai import checks
from survcca.multivariate.pillai.model import VARIANCES, Orderings, default_step, is_wide
from survcca.multivariate.pillai.result import MaxPillaiResult
from survcca.multivariate.pillai.search import SEARCHES, X, Y, columns, whole
from survcca.multivariate.pillai.sets import linearity_findings, read_sets
from survcca.multivariate.pillai.sparsity import Room, by_tolerance, check_tolerance, sparsity_of
from survcca.result import call_text
from survcca.threads import one_blas_thread


def max_pillai(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    sparsity: int | tuple[int, int] | None = None,
    tol: float | None = None,
    method: Literal["pearson", "spearman"] = "pearson",
    n_orderings: int = 10,
    rng: Seed = None,
    search: Literal["greedy", "exhaustive"] = "greedy",
    step: int | None = None,
    variance: Literal["fitted", "held-out"] = "fitted",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
    n_jobs: int | None = None,
) -> MaxPillaiResult:
    """Test whether a few of very many x are correlated with a few of very many y.

    The estimand is the largest root-Pillai trace, the square root of the sum of the squared
    canonical correlations, over subsets of the given sizes. It has no sign, and is zero exactly
    when no x is correlated with any y. The stabilised one-step estimator scores each row with
    variables that earlier rows selected, so its test and interval allow for the selection.

    Parameters
    ----------
    data : DataFrame
        One row per subject.
    x, y : list of variables
        Either set may have more variables than there are rows. Constant ones are left out with
        a warning. A variable that is collinear with those already selected is passed over, and of
        equally good ones the first is taken.
    sparsity : int or (int, int), optional
        How many variables to select from each set. By default 3, or as many as the set and the
        rows allow.
    tol : float, optional
        In place of `sparsity`: select, on all rows, until a variable would add less than this to
        the Pillai trace.
    method : {"pearson", "spearman"}
        "spearman" works on rank scores, and so takes censored and heavy-tailed variables. Ties
        get mid-ranks, and an event precedes a censoring at the same time.
    n_orderings : int
        The number of random orderings of the rows whose estimates and intervals are averaged.
    rng : int or Generator, optional
        A seed gives one answer for any order of the frame's rows and any number of workers.
    search : {"greedy", "exhaustive"}
        The exhaustive search compares every pair of subsets, up to a million of them.
    step : int, optional
        How many rows are scored before selecting again. By default 20, or with more than 2,000
        subjects a hundredth of them.
    variance : {"fitted", "held-out"}
        "fitted" is the paper's standard error, from the rows that made each selection; it is too
        small in small samples. "held-out" raises it to the spread of the rows that were scored.
    adjust, adjustment
        Covariates to regress out of every variable, or out of its scores, as in `spearman`.
    weights : column name, optional
        How many subjects each row stands for.
    sampling_weights, cluster
        As in `spearman`. Whole clusters are ordered, and scored together.
    missing : {"drop", "raise"}
        Whether to leave out, or refuse, a row with a missing value in any variable.
    n_jobs : int, optional
        Workers for the orderings. By default, all cores when the job is large enough.

    Returns
    -------
    MaxPillaiResult

    Notes
    -----
    The greedy search starts from the most correlated pair, and adds one variable at a time. The
    first selection uses half of the rows. Noise alone adds about 2 log(p) / n to the trace with
    each variable, and more as the search goes on, so `tol` must be above that. The two sparsities
    and the covariates may total ⌈n / 2⌉ − 2.

    ``orderings["spread_ratio"]`` shows by how much the fitted standard error is too small. A mean
    above 1.5 warns, and so does a kurtosis above 18 among the selected variables. If one column is
    in both sets, the estimate at ``sparsity=1`` is NaN, with a warning.

    An ordering costs a small multiple of one product ``X.T @ Y``, which is never held whole. Memory
    is a few copies of the data, one of which the result keeps.

    References
    ----------
    McKeague, I. W. and Zhang, X. Significance testing for canonical correlation analysis in high
    dimensions. Algorithm 1 and equations 4, 5, 9 and 10. The rank version and the held-out
    variance are not in the paper.

    Examples
    --------
    >>> import numpy as np, pandas as pd, survcca as sc
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 600))).add_prefix("v")
    >>> data["v300"] += data["v7"]
    >>> fit = sc.max_pillai(data, data.columns[:300], data.columns[300:], sparsity=1, rng=0)
    >>> fit.x_selected, fit.y_selected, fit.pvalue < 0.001
    (['v7'], ['v300'], True)
    """
    check_choice("method", method, ("pearson", "spearman"))
    check_choice("search", search, SEARCHES)
    check_choice("variance", variance, VARIANCES)
    n_orderings, seed = check_count("n_orderings", n_orderings), seed_of(rng)
    require_room(n_orderings, 0, "Ordering the rows")
    step = None if step is None else check_count("step", step)
    tol = None if tol is None else check_tolerance(tol, sparsity)
    x, y, adjust = (list(v) if isinstance(v, Iterator) else v for v in (x, y, adjust))
    sets = read_sets(
        data,
        x,
        y,
        method,
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
    )
    nobs = sets.sample.nobs
    room = Room(nobs, sets.sizes, search, sets.sample.covariate_df)
    wanted = None if tol else room.check(room.default if sparsity is None else sparsity)

    reasons = [*sets.sample.findings, *checks.set_aside(sets)]
    reasons += check_findings(dropped_row_checks(sets.sample))
    with one_blas_thread():
        rows = whole(
            *sets.values, sets.subjects.sampling, parallel=n_jobs != 1 and is_wide(*sets.values)
        )
        scree = room.scree(rows)
        if wanted is None:
            wanted, unreached = by_tolerance(scree, tol or 0.0, room)
            room.check(wanted)
            reasons += unreached
        path = list(SEARCHES[search](rows, sets.within(wanted)))
    del rows
    every = step or default_step(nobs)
    orderings = Orderings(
        *sets.values, sets.rows, n_orderings, seed, every, search, variance, sets.subjects
    )
    (estimates,) = orderings.run([sets.within(wanted)], n_jobs)

    reasons += few_clusters(sets.subjects, times=2)
    reasons += checks.shortfall(wanted, sparsity_of(path))
    selected = [[sets.labels[side][k] for k in columns(path, side)] for side in (X, Y)]
    reasons += linearity_findings(data, sets, selected[X], selected[Y], method == "pearson")
    reasons += checks.about_estimates(estimates, nobs, method, variance)
    options: dict[str, Any] = {"sparsity": sparsity, "tol": tol, "method": method}
    options |= {"n_orderings": n_orderings, "variance": None if variance == "fitted" else variance}
    options |= {"search": None if search == "greedy" else search, "step": step}
    options |= sets.sample.options.adjusting
    options |= {**sets.sample.options.design, "missing": None if missing == "drop" else missing}
    return MaxPillaiResult(
        nobs=nobs,
        n_dropped=sets.sample.n_dropped,
        findings=issue(reasons),
        call=call_text("max_pillai", x, y, **options, rng=seed),
        method=method,
        tol=tol,
        _sets=sets,
        _room=room,
        _orderings=orderings,
        _path=tuple(path),
        _scree=tuple(scree),
        _estimates=estimates,
    )
