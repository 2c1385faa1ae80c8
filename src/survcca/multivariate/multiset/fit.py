"""`multiset_cca`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survcca.association.design import Design
from survcca.association.doubts import doubts, few
from survcca.association.latent import SINGULAR, Scaled
from survcca.association.matrix import Association
from survcca.association.measures import find_measure
from survcca.data.sample import check_frame
from survcca.errors import DataError, check_count, check_switch, is_cv, issue, listed, quoted
from survcca.multivariate import guards
from survcca.multivariate.multiset import options
from survcca.multivariate.multiset.criteria import Problem, checked_pair
from survcca.multivariate.multiset.model import Model
from survcca.multivariate.multiset.result import MultisetResult
from survcca.multivariate.multiset.tuning import tune
from survcca.multivariate.multiset.validation import N_FOLDS
from survcca.result import call_text

_MOST_BY_DEFAULT = 10


def multiset_cca(
    data: pd.DataFrame,
    sets: Mapping[Any, Any],
    *,
    criterion: str = "sumcor",
    constraint: str | None = None,
    method: str = "kendall",
    estimator: str | None = None,
    latent: bool = True,
    ranks: Any = None,
    rank_grid: Any = None,
    ridge: Any = 0,
    ridge_grid: Any = None,
    n_components: int | None = None,
    n_folds: int = N_FOLDS,
    n_starts: int = Problem.n_starts,
    max_iter: int = Problem.max_iter,
    horizon: Any = None,
    censoring: str = "auto",
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
    rng: Any = None,
) -> MultisetResult:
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
    method, estimator, latent, censoring, adjust, weights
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
        For every `Surv`; or by label, or by set name.
    missing : {"drop", "raise"}
    rng : seed or Generator, optional
        Splits the rows for "cv". Nothing else in a fit is random.

    Returns
    -------
    MultisetResult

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
    [1.5]
    """
    measure, latent = find_measure(method, estimator), check_switch("latent", latent)
    effort = check_count("n_starts", n_starts), check_count("max_iter", max_iter)
    problem = Problem(*checked_pair(criterion, constraint), *effort)
    n_folds = check_count("n_folds", n_folds, 2)
    chosen = _chosen_option(ranks, rank_grid, ridge, ridge_grid)
    options.check_sets(sets)
    rows = {"adjust": adjust, "weights": weights, "missing": missing}
    sample = check_frame(data, sets, **rows)
    kept = options.read_ranks(None if chosen == "ranks" else ranks, sample)
    penalties = options.read_ridge(1 if chosen == "ridge" else ridge, sample)
    if any(penalties) and not problem.on_variances:
        raise DataError(
            f'constraint="{problem.constraint}" already bounds the weights, and takes no ridge. '
            'Drop ridge=, or use constraint="var".'
        )
    horizons = options.horizon_by_variable(horizon, sample)
    design = Design.of(sample, measure, horizon=horizons, censoring=censoring)
    scaled = Scaled(Association.fit(design), latent)
    model, tuning = Model(scaled, problem, kept, penalties, 1), None
    if chosen is not None:
        grid = rank_grid if chosen == "ranks" else ridge_grid
        model, tuning = tune(model, chosen, grid, n_components, n_folds, rng)
    most = max(1, min(*model.ranks, guards.free_rows(sample, min(model.ranks)) - 1))
    count = guards.component_count(n_components, most)
    model = replace(model, count=min(count, _MOST_BY_DEFAULT) if n_components is None else count)
    if problem.inverts:
        model.require_narrow()
    found = _fit_warnings(model) + doubts(scaled.association) + guards.repair_warnings(scaled)
    call = call_text(
        "multiset_cca",
        {name: [sample.variables[k].spec for k in where] for name, where in sample.sets.items()},
        criterion=problem.criterion,
        constraint=problem.constraint,
        method=method,
        estimator=measure.estimator,
        latent=latent,
        ranks=dict(ranks.items()) if isinstance(ranks, pd.Series) else ranks,
        rank_grid=rank_grid,
        ridge=(dict(ridge.items()) if isinstance(ridge, pd.Series) else ridge)
        if any(penalties)
        else None,
        ridge_grid=ridge_grid,
        n_components=n_components,
        n_folds=None if n_folds == N_FOLDS else n_folds,
        n_starts=None if n_starts == Problem.n_starts else n_starts,
        max_iter=None if max_iter == Problem.max_iter else max_iter,
        horizon=horizon,
        censoring=None if censoring == "auto" else censoring,
        **rows,
        rng=None if tuning is None else tuning.folds.seed,
    )
    return MultisetResult(
        nobs=sample.nobs,
        warnings=issue(found + ([] if tuning is None else tuning.folds.warnings)),
        call=call,
        repair=scaled.repaired[1],
        _model=model,
        _tuning=tuning,
        _rows=rows | {"adjust": [v.spec for v in sample.covariates]},
        _n_folds=n_folds,
    )


def _chosen_option(ranks: Any, rank_grid: Any, ridge: Any, ridge_grid: Any) -> str | None:
    """The option that is left to cross-validation, if there is one."""
    given = {"ranks": (ranks, "rank_grid", rank_grid), "ridge": (ridge, "ridge_grid", ridge_grid)}
    for option, (value, name, grid) in given.items():
        if grid is not None and not is_cv(value):
            raise DataError(f'{name}= is the grid of {option}="cv"; pass that too, or drop it.')
    chosen = [option for option, (value, _, _) in given.items() if is_cv(value)]
    if len(chosen) > 1:
        raise DataError('ranks="cv" and ridge="cv" are alternatives; give one of them as a number.')
    return chosen[0] if chosen else None


def _fit_warnings(model: Model) -> list[str]:
    solution, problem, found = model.solution, model.problem, []
    stuck = [k + 1 for k, search in enumerate(solution.searches) if not search.converged]
    if stuck:
        found.append(
            f"The search for component {listed(stuck)} did not converge in {problem.max_iter:,} "
            "sweeps. Raise max_iter=, or ask for fewer components."
        )
    alone = [k + 1 for k, search in enumerate(solution.searches) if search.agreeing == 1]
    if alone and not stuck:
        found.append(
            f"Only one start reached the best value of component {listed(alone)}, so there may be "
            "a better one. Raise n_starts=."
        )
    if problem.on_variances and model.space.spectrum[0][-1] <= SINGULAR:
        found.append(
            "A combination of one set equals a combination of the others. Look for a variable "
            "that is in two sets under two names."
        )
    if problem.minimises and model.scaled.repaired[1] is not None:
        found.append(
            f"{problem.criterion.upper()} seeks the smallest eigenvalues, which the repair of the "
            "matrix sets. Use another criterion, or fewer variables."
        )
    between = np.abs(solution.correlations).sum(axis=2) - 1
    idle = (between < 1e-9) | (solution.variances.T < 1e-18)
    return found + few(
        f"Set {quoted(model.names[i])} takes no part in component {k + 1}, so its direction there "
        "is arbitrary."
        for k, i in np.argwhere(idle)
    )
