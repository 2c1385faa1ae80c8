"""`sparse_cca`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Floats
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
from survcca.matrix.observed import OBSERVED
from survcca.matrix.procedures import Estimator, Method, is_auto
from survcca.multivariate import guards
from survcca.multivariate.sparse.model import CV, MOST_WHOLE, SparseModel
from survcca.multivariate.sparse.predictive import PredictiveModel
from survcca.multivariate.sparse.result import SparseResult
from survcca.multivariate.sparse.solver import BIC
from survcca.result import call_text
from survcca.survival.censoring import Censoring
from survcca.survival.margin import Axis
from survcca.threads import one_blas_thread
from survcca.words import Message, listed, quoted

One = float | Literal["bic", "cv"]
Penalty = One | Sequence[One] | Mapping[Any, One]
SHRINKAGE = 0.01
_RARE_COUNT, _RARE_SHARE = 10, 0.1


def sparse_cca(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    method: Method | Literal["auto"] = "auto",
    penalty: Penalty | Literal["auto"] = "auto",
    ridge: float | Literal["auto"] = "auto",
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

    By default it is tuned to predict, and always selects something. Naming a `method`, `penalty`,
    `estimator`, `latent` or `censoring` gives the fit of Yoon, Carroll and Gaynanova (2020) on the
    latent scale instead. That suits a few strong variables, and may select none. Either way the
    fitted correlation is inflated by the selection: use `held_out`, `score` and `test`.

    Parameters
    ----------
    data : DataFrame
    x, y : lists of variables
        One set may have tens of thousands. Constant columns are never selected.
    penalty : "auto", number, "bic" or "cv"; or a pair of the last three, or a dict with "x" and "y"
        On the scale of a correlation. Zero leaves a set unpenalised. Beside a `method`, "auto" is
        "bic"; beside a penalty, the method "auto" is Kendall's.
    ridge : "auto", or a number from 0 to 1
        The ν of each lasso's matrix, (1 − ν) R + ν I. A larger one spreads the weight over related
        variables. The default fit chooses it; any other has none unless it is given.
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
    The default takes each column's normal scores as they are observed, and a censored time's
    expected one. It tries ν of 0.1, 0.5, 0.9 and 1, with eight penalties from 0.9 to 0.1 of the
    largest useful one, by the held-out correlation in five folds that need no seed. The candidates
    are the 300 of each set that correlate most with the other. The narrower set has no penalty if
    it has at most ten variables. Under 15 subjects, nothing is tuned.

    Each set's weights minimise ½ w′Rw − w′c + λ‖w‖₁, where c holds its correlations with the other
    sets' variates, and are rescaled to unit variance. The sets take turns from the ridge solution.
    Later components use what the earlier variates leave of the correlations between sets. Under any
    named penalty the matrix is repaired, and then becomes 0.99 R + 0.01 I, so that each lasso has
    one solution.

    "bic" minimises n log(n f / (n − k)) + k log n at each step, where k variables leave a share f
    unexplained. In a bootstrap resample it counts half of the subjects, because repeated ones
    favour false variables. "cv" tries 0.06 to 0.6, by the held-out first correlation in five folds.

    There too, the whole matrix of over 1,000 variables is never made. The 300 that correlate most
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
    if not (is_auto(ridge) or (is_penalty(ridge) and 0 <= float(ridge) <= 1)):
        raise DataError(f'ridge must be "auto", or a number from 0 to 1; got {quoted(ridge)}.')
    given = None if is_auto(ridge) else float(ridge)
    if all(map(is_auto, (method, penalty, estimator, censoring))) and latent is True:
        return _fit_to_predict(sample, horizon, given, n_components)
    procedure = choose_procedure("kendall" if method == "auto" else method, estimator, sample)
    settings = Settings(procedure, latent, horizon, censoring)
    rule: Any = "bic" if isinstance(penalty, str) and penalty == "auto" else penalty
    return fit_sparse(sample, settings, rule, n_components, rng, "sparse_cca", sample.specs, given)


def _fit_to_predict(
    sample: Sample, horizon: Horizon, ridge: float | None, n_components: int
) -> SparseResult:
    count = guards.component_count(n_components, min(map(len, sample.sets.values())))
    source = Matrix.of(sample, Settings(OBSERVED, True, _exact_horizon(sample, horizon)))
    source.engine.require_fit()
    model = PredictiveModel(source, np.full(2, CV), 0.0, count, ridge=ridge)
    with one_blas_thread():
        found = _fit_findings(model)
    shown = vars(source.sample.options) | source.sample.options.adjusting
    x, y = sample.specs.values()
    call = call_text(
        "sparse_cca", x=x, y=y, ridge=ridge, horizon=horizon, **shown, n_components=count
    )
    return SparseResult(
        nobs=sample.nobs, n_dropped=sample.n_dropped, findings=issue(found), call=call, model=model
    )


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
    ridge: float | None = None,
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
    model = SparseModel(source, penalties, SHRINKAGE * penalties.any(), count, seed, ridge=ridge)
    with one_blas_thread():
        found = _fit_findings(model)
    shown = model.solution[0].estimate.options | {"horizon": settings.horizon, "ridge": ridge}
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
    return found + _rare_columns(model)


def _rare_columns(model: SparseModel) -> list[Finding]:
    """If the weight of a set rests on columns in which few subjects differ from the rest.

    The latent scale sends the correlations of such a column towards ±1, so there it takes less.
    """
    source = model.source
    counts = source.sample.rows.counts
    engine = model.solution[0].estimate.engine
    stretched = engine.is_latent and not engine.regressions
    fewest = max(_RARE_COUNT, _RARE_SHARE * counts.sum() * stretched)
    rare: list[Hashable] = []
    for at in source.sample.sets.values():
        sizes = np.abs(model.weights[at]).max(axis=1)
        found = [k for k in at[sizes > 0] if _differing(source.axes[k], counts) < fewest]
        held = sizes[np.isin(at, found)]
        hold_most_variance = held @ held > sizes @ sizes / 2
        if hold_most_variance or (stretched and held.sum() > sizes.sum() / 4):
            rare += source.engine.labels(*np.array(found)[np.argsort(-held, kind="stable")])
    if not rare or counts.sum() < 4 * _RARE_COUNT:
        return []
    template = (
        "Much of the weight is on {variables:list}, in which few subjects differ from the rest. "
    )
    if stretched:
        template += (
            "Such columns can fit noise, and the latent scale inflates their correlations. Merge "
            "them, leave them out, or use the default method and penalty."
        )
    else:
        template += "Such columns can fit noise. Merge them, or leave them out."
    return [Finding("rare columns", template, rare)]


def _differing(axis: Axis, counts: Floats) -> float:
    """The subjects who do not have a plain column's commonest value."""
    if axis.variable.is_time:
        return np.inf
    sizes = np.bincount(axis.level, counts * axis.variable.present)
    return float(sizes.sum() - sizes.max())
