"""`multiset_cca`."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import SINGULAR
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Specs
from survcca.engine.settings import Latent, Settings
from survcca.errors import DataError, check_count, is_cv
from survcca.findings import Finding, first_of, issue
from survcca.inference.resampling import Seed
from survcca.matrix.checks import matrix_findings
from survcca.matrix.choice import choose_procedure, fit_matrix
from survcca.matrix.procedures import Estimator, Method
from survcca.multivariate import guards
from survcca.multivariate.multiset import options
from survcca.multivariate.multiset.criteria import Constraint, Criterion, Problem, checked_pair
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.result import MultisetResult
from survcca.multivariate.multiset.tuning import tune
from survcca.multivariate.multiset.validation import N_FOLDS
from survcca.multivariate.sparse.fit import Penalty, fit_sparse, read_sets
from survcca.multivariate.sparse.result import SparseResult
from survcca.result import call_text
from survcca.survival.censoring import Censoring
from survcca.words import Message

_MOST_BY_DEFAULT = 10


def multiset_cca(
    data: pd.DataFrame,
    sets: Mapping[Any, Specs],
    *,
    criterion: Criterion = "sumcor",
    constraint: Constraint | None = None,
    method: Method | Literal["auto"] = "auto",
    estimator: Estimator = None,
    latent: Latent = True,
    ranks: options.Ranks = None,
    rank_grid: options.RankGrid = None,
    ridge: options.SetRidge = 0,
    ridge_grid: Iterable[float] | None = None,
    n_components: int | None = None,
    n_folds: int = N_FOLDS,
    n_starts: int = Problem.n_starts,
    max_iter: int = Problem.max_iter,
    horizon: Horizon = None,
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
    rng: Seed = None,
    penalty: Penalty | None = None,
) -> MultisetResult | SparseResult:
    """Canonical correlation analysis of two or more sets of variables, censored or not.

    It finds one weighted sum of each set such that the sums are as closely related as they can be,
    from the matrix that `corr` estimates (Kettenring 1971; Langworthy 2020, chapter 5). Ties and
    censoring are handled as there. The sets are oriented so that their correlations add up, and
    in each component the first set's variable with the largest absolute loading is positive.

    Parameters
    ----------
    data : DataFrame
    sets : dict
        For each name, a list of column names, `Surv`s or (time, event) pairs.
    criterion : {"sumcor", "ssqcor", "maxvar", "minvar", "genvar"}
        Of the variates' covariance matrix: maximise its sum, its sum of squares or its largest
        eigenvalue, or minimise its smallest eigenvalue or its determinant.
    constraint : {"var", "avgvar", "norm", "avgnorm"}, optional
        Unit variance, or weights of unit length, for each set or (for "sumcor" only) summed over
        the sets. By default "avgvar" for "sumcor" and "var" otherwise. The later components of
        SUMCOR/AVGVAR and MAXVAR/VAR are later eigenvectors. Under any other pair, each variate is
        uncorrelated with the earlier ones of its own set.
    method : str
        As in `corr`. "auto" is "transformation" for a discrete variable or covariate, intervals or
        delayed entry, covariates under censoring, or a time of which over a quarter lies beyond
        follow-up or the horizon. Otherwise, or if `estimator`, `latent` or `censoring` is given, it
        is "kendall".
    estimator, latent, censoring, adjust, adjustment, weights, sampling_weights, cluster
        As in `corr`.
    ranks : int, dict by set name, or "cv", optional
        Reduce each set to at most this many principal components of its correlation matrix. "cv"
        maximises the cross-validated SUMCOR, smoothed over `rank_grid` by LOESS, and summed over
        `n_components` (by default the first three).
    rank_grid : list of int, or a dict of lists by set name, optional
        By default 3 to 9 for a wide set, and from 1 for a set of seven variables or fewer.
    ridge : number, dict by set name, or "cv"
        Added to the diagonal of each set's block: of the covariance for Pearson, and of the
        correlation otherwise. "cv" chooses one penalty for all the sets.
    ridge_grid : list, optional
        By default seven penalties from 0.01 to 100.
    n_components : int, optional
        At most the size or rank of the narrowest set. By default that many, up to ten.
    n_folds : int
        For every cross-validation of this fit.
    n_starts, max_iter : int
        For the criteria that need block ascent: its starting points, and its most sweeps.
    horizon : number or dict, optional
        For every `Surv`; or by label, or by set name. Or "auto", as in `spearman`.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" estimates each correlation on the rows that hold both variables; see `counts`.
    rng : seed or Generator, optional
        Splits the rows for "cv". Nothing else in a fit is random.
    penalty : number, "bic" or "cv", or a dict of those by set name, optional
        Select a few variables of each set for SUMCOR, as `sparse_cca` does. "auto" is then Kendall.

    Returns
    -------
    MultisetResult, or under a penalty SparseResult

    Notes
    -----
    For d sets under "var", as the variates go from uncorrelated to identical, SUMCOR and SSQCOR go
    from d to d², MAXVAR from 1 to d, and MINVAR and GENVAR from 1 to 0. Under "avgvar", SUMCOR goes
    from 1 to d. The other criteria refuse the averaged constraints, under which one set would get
    all the weight or none. The norm constraints optimise covariances, so they also respond to the
    variance within a set.

    MAXVAR, MINVAR and the averaged constraints are eigenproblems. The rest use block ascent from
    fixed starting points, which needs no seed; it warns if it stops at `max_iter`, or if only one
    start reaches the best value.

    For ``ranks="cv"``, the LOESS is quadratic with span 0.5 and one predictor per set. The default
    grid is lowered when rows are few, and thinned from five sets on. A grid may have 20,000
    combinations. Of ridges that tie, "cv" takes the smallest, and at the edge of the grid it warns.

    Examples
    --------
    >>> import survcca as sc
    >>> sets = {
    ...     "risk": ["treated_risk", "control_risk"],
    ...     "treated": [sc.Surv("treated_time", "treated_loss")],
    ...     "control": [sc.Surv("control_time", "control_loss")],
    ... }
    >>> fit = sc.multiset_cca(sc.datasets.load_retinopathy(), sets)
    >>> fit.values.round(2).tolist()
    [1.46]
    """
    if penalty is not None:
        options.check_sets(sets)
        if (
            criterion != "sumcor"
            or constraint not in (None, "var")
            or ranks is not None
            or any(guards.read_ridge(1 if isinstance(ridge, str) else ridge, sets))
        ):
            raise DataError(
                Message(
                    "{option.penalty} is for {option.criterion:sumcor} with unit variances, and no "
                    "{option.ranks} or {option.ridge}. Leave those out."
                )
            )
        sample = read_sets(
            data, sets, RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment)
        )
        procedure = choose_procedure("kendall" if method == "auto" else method, estimator, sample)
        settings = Settings(
            procedure, latent, options.horizon_by_variable(horizon, sample), censoring
        )
        count = 1 if n_components is None else n_components
        return fit_sparse(
            sample, settings, penalty, count, rng, "multiset_cca", {"sets": sample.specs}
        )
    effort = check_count("n_starts", n_starts), check_count("max_iter", max_iter)
    problem = Problem(*checked_pair(criterion, constraint), *effort)
    n_folds = check_count("n_folds", n_folds, 2)
    tuned = (
        is_cv("ranks", ranks, "rank_grid", rank_grid),
        is_cv("ridge", ridge, "ridge_grid", ridge_grid),
    )
    if all(tuned):
        raise DataError(
            Message(
                "{option.ranks:cv} and {option.ridge:cv} are alternatives; give one of them as a "
                "number."
            )
        )
    chosen = "ranks" if tuned[0] else "ridge" if tuned[1] else None
    options.check_sets(sets)
    sample = check_frame(
        data,
        sets,
        RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment),
        pairwise=True,
        factors=True,
    )
    kept = options.read_ranks(None if chosen == "ranks" else ranks, sample)
    penalties = guards.read_ridge(1 if chosen == "ridge" else ridge, sample.sets)
    if any(penalties) and not problem.on_variances:
        raise DataError(
            Message(
                "{option.constraint:{constraint}} already bounds the weights, and takes no ridge. "
                "Drop {option.ridge}, or use {option.constraint:var}.",
                constraint=problem.constraint,
            )
        )
    horizons = options.horizon_by_variable(horizon, sample)
    source = fit_matrix(sample, method, estimator, latent, horizons, censoring)
    model, tuning = MultisetModel(source, problem, kept, penalties, 1), None
    if chosen is not None:
        grid = rank_grid if chosen == "ranks" else ridge_grid
        model, tuning = tune(model, chosen, grid, n_components, n_folds, rng)
    most = max(1, min(*model.ranks, guards.free_rows(sample, min(model.ranks)) - 1))
    count = guards.component_count(n_components, most)
    model = replace(model, count=min(count, _MOST_BY_DEFAULT) if n_components is None else count)
    if problem.inverts:
        model.require_narrow()
    found = _fit_findings(model) + matrix_findings(source) + guards.repair_findings(source)
    call = call_text(
        "multiset_cca",
        sample.specs,
        criterion=problem.criterion,
        constraint=problem.constraint,
        **source.options,
        ranks=ranks,
        rank_grid=rank_grid,
        ridge=ridge if any(penalties) else None,
        ridge_grid=ridge_grid,
        n_components=n_components,
        n_folds=None if n_folds == N_FOLDS else n_folds,
        n_starts=None if n_starts == Problem.n_starts else n_starts,
        max_iter=None if max_iter == Problem.max_iter else max_iter,
        rng=None if tuning is None else tuning.folds.seed,
    )
    return MultisetResult(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found + ([] if tuning is None else tuning.findings)),
        call=call,
        model=model,
        tuning=tuning,
        _n_folds=n_folds,
    )


def _fit_findings(model: MultisetModel) -> list[Finding]:
    solution = model.solution
    problem = model.problem
    found = []
    stuck = [k + 1 for k, search in enumerate(solution.searches) if not search.converged]
    alone = [k + 1 for k, search in enumerate(solution.searches) if search.agreeing == 1]
    if stuck:
        template = (
            "The search for component {components:list} did not converge in {sweeps:,} sweeps. "
            "Raise {option.max_iter}, or ask for fewer components."
        )
        found.append(Finding("not converged", template, components=stuck, sweeps=problem.max_iter))
    elif alone:
        template = (
            "Only one start reached the best value of component {components:list}, so there may be "
            "a better one. Raise {option.n_starts}."
        )
        found.append(Finding("one start", template, components=alone))
    if problem.on_variances and model.space.spectrum[0][-1] <= SINGULAR:
        template = (
            "A combination of one set equals a combination of the others. Look for a variable "
            "that is in two sets under two names."
        )
        found.append(Finding("perfect correlation", template))
    if problem.minimises and model.source.repaired[1] is not None:
        template = (
            "{criterion} seeks the smallest eigenvalues, which the repair of the matrix sets. Use "
            "another criterion, or fewer variables."
        )
        found.append(Finding("set by the repair", template, criterion=problem.criterion.upper()))
    between = np.abs(solution.correlations).sum(axis=2) - 1
    idle = (between < 1e-9) | (solution.variances.T < 1e-18)
    template = (
        "Set {name!r} takes no part in component {component}, so its direction there is arbitrary."
    )
    return found + first_of(
        Finding("idle set", template, name=model.names[i], component=k + 1)
        for k, i in np.argwhere(idle).tolist()
    )
