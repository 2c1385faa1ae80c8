"""`sparse_cca`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Floats, one_blas_thread
from survcca.data.check import name_variables, read_sample, require_information
from survcca.data.clusters import Cluster
from survcca.data.columns import by_name
from survcca.data.frames import require_frame
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions, Sample
from survcca.data.surv import Specs
from survcca.engine.layout import cut_axes
from survcca.engine.settings import Latent, Settings
from survcca.errors import DataError, is_penalty
from survcca.findings import Finding, issue
from survcca.inference.resampling import Seed, seed_of
from survcca.matrix.checks import matrix_findings
from survcca.matrix.choice import choose_procedure
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Estimator, Method
from survcca.multivariate import guards
from survcca.multivariate.sparse.model import CV, MOST_WHOLE, SparseModel
from survcca.multivariate.sparse.result import SparseResult
from survcca.multivariate.sparse.solver import BIC
from survcca.result import call_text
from survcca.survival.censoring import Censoring
from survcca.words import Message, listed, quoted

One = float | Literal["bic", "cv"]
Penalty = One | Sequence[One] | Mapping[Any, One]
SHRINKAGE = 0.01


def sparse_cca(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    method: Method = "kendall",
    penalty: Penalty = "bic",
    n_components: int = 1,
    rng: Seed = None,
    estimator: Estimator = None,
    latent: Latent = True,
    horizon: Horizon = None,
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> SparseResult:
    """Find a few variables of each set whose weighted sums are correlated.

    It alternates two lassos on the latent correlation matrix (Yoon, Carroll and Gaynanova 2020),
    so any variable may be censored. The fitted correlation is inflated by the selection: use
    `cross_validate`, `score` and `test`. No variable at all may be selected.

    Parameters
    ----------
    data : DataFrame
    x, y : lists of variables
        One set may have tens of thousands. Constant columns are never selected.
    penalty : number, "bic" or "cv"; or a pair, or a dict with "x" and "y"
        On the scale of a correlation. Zero leaves a set unpenalised.
    n_components : int
    rng : int or Generator, optional
        Cuts the folds for "cv". Nothing else in a fit is random.
    method, estimator, latent, horizon, censoring, adjust, adjustment, weights, sampling_weights,
    cluster
        As in `cca`, and so is `missing`.

    Returns
    -------
    SparseResult

    Notes
    -----
    Each set's weights minimise ½ w′Rw − w′c + λ‖w‖₁, where c holds its correlations with the other
    sets' variates, and are rescaled to unit variance. The sets take turns from the ridge solution.
    Later components use what the earlier variates leave of the correlations between sets. Under any
    penalty the matrix is repaired, and then becomes 0.99 R + 0.01 I, so that each lasso has one
    solution.

    "bic" minimises n log(n f / (n − k)) + k log n at each step, where k variables leave a share f
    unexplained. In a bootstrap resample it counts half of the subjects, because repeated ones
    favour false variables. "cv" tries 0.06 to 0.6, by the held-out first correlation in five folds.

    For a set of over 1,000 variables the whole matrix is never made. The 300 that correlate most
    with the other sets are candidates, and only their matrix is repaired and solved. Any other
    variable that breaks the lasso's conditions joins them, for up to five rounds; a fit that needs
    more warns.

    Examples
    --------
    >>> import numpy as np, survcca as sc
    >>> data = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 41))).add_prefix("g")
    >>> time = np.exp(data["g3"] - data["g7"] + data.pop("g40"))
    >>> data["time"], data["died"] = time.clip(upper=3), time < 3
    >>> sc.sparse_cca(data, data.columns[:40], [("time", "died")]).x_selected[:2]
    ['g3', 'g7']
    """
    options = RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment)
    sample = read_sets(data, {"x": x, "y": y}, options)
    settings = Settings(choose_procedure(method, estimator, sample), latent, horizon, censoring)
    return fit_sparse(sample, settings, penalty, n_components, rng, "sparse_cca", sample.specs)


def read_sets(data: pd.DataFrame, sets: Mapping[Hashable, Specs], options: RowOptions) -> Sample:
    """`check_frame`, for any number of variables, of which plain ones may be constant."""
    frame = require_frame(data)
    named, options = name_variables(frame.columns, sets, options)
    sample = read_sample(frame, named, options, pairwise=True, factors=True)
    require_information(
        frame, sample, [*(v for v in sample.variables if v.is_time), *sample.covariates]
    )
    if len(wide := [name for name, at in sample.sets.items() if len(at) > MOST_WHOLE]) > 1:
        raise DataError(
            f"Only one set may have over {MOST_WHOLE:,} variables, and {listed(wide)} do. Keep the "
            "most variable of one of them, or use " + Message("{call.max_pillai}.")
        )
    return sample


def _read_penalties(penalty: Any, names: Sequence[Hashable]) -> Floats:
    if (given := by_name("penalty", penalty, names)) is not None:
        values = [given.get(name, 0) for name in names]
    else:
        values = list(penalty) if isinstance(penalty, list | tuple) else [penalty] * len(names)
    rules = {"bic": BIC, "cv": CV}
    if len(values) != len(names) or not all(
        v in rules if isinstance(v, str) else is_penalty(v) for v in values
    ):
        raise DataError(
            f'penalty must be a number from 0, "bic" or "cv"; or one for each set; got '
            f"{quoted(penalty)}."
        )
    return np.array([rules.get(value, value) for value in values], np.float64)


def _exact_horizon(sample: Sample, horizon: Horizon) -> Horizon:
    """ "auto" is settled on the exact times, whether or not the pairs are then on a grid."""
    if not (isinstance(horizon, str) and horizon == "auto"):
        return horizon
    return {axis.variable.label: axis.horizon for axis in cut_axes(sample, horizon)}


def fit_sparse(
    sample: Sample,
    settings: Settings,
    penalty: Penalty,
    n_components: int,
    rng: Seed,
    function: str,
    sets: Mapping[Any, Any],
) -> SparseResult:
    """`sets` are the first keywords of the call to `function`."""
    penalties, sizes = (
        _read_penalties(penalty, list(sample.sets)),
        [len(at) for at in sample.sets.values()],
    )
    count = guards.component_count(n_components, min(sizes))
    free = sum(size for size, own in zip(sizes, penalties, strict=True) if own == 0)
    if free >= (rows := sample.nobs - sample.linear_df) or (
        free and max(sizes) > MOST_WHOLE and penalties[np.argmax(sizes)] == 0
    ):
        raise DataError(
            f"The sets without a penalty hold {free:,} variables, which is too many for {rows:,} "
            "subjects. Give the widest a penalty."
        )
    source = Matrix.of(sample, replace(settings, horizon=_exact_horizon(sample, settings.horizon)))
    seed = seed_of(rng) if (penalties == CV).any() else None
    model = SparseModel(source, penalties, SHRINKAGE * penalties.any(), count, seed)
    with one_blas_thread():
        found = _fit_findings(model)
    shown = model.solution[0].estimate.options | {"horizon": settings.horizon}
    return SparseResult(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found),
        call=call_text(function, **sets, **shown, penalty=penalty, n_components=count, rng=seed),
        model=model,
    )


def _fit_findings(model: SparseModel) -> list[Finding]:
    working, components, checked = model.solution
    labels = model.source.sample.labels
    found = matrix_findings(working.estimate)
    if constant := [labels[k] for k in np.setdiff1d(range(len(labels)), model.varying)]:
        template = "Constant, and so never selected: {variables:list}."
        found.append(Finding("constant", template, constant))
    if stuck := [k for k, component in enumerate(components, 1) if not component.converged]:
        template = "The weights of component {components:list} did not settle. Try another penalty."
        found.append(Finding("not converged", template, components=stuck))
    if not checked:
        template = (
            "At this penalty more variables of the wide set would enter than were considered. Use "
            "a larger one."
        )
        found.append(Finding("too many candidates", template))
    return found
