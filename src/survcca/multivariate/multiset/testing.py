"""Tests of how many directions are informative (Langworthy, sections 5.3.4 and 5.4.2)."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr

from survcca._support import Floats
from survcca.findings import Finding
from survcca.inference.estimates import step_down
from survcca.inference.hypothesis import Outcome
from survcca.inference.resampling import Seed, permutation_pvalues, resample
from survcca.matrix.checks import permutation_findings, require_exchangeable
from survcca.matrix.null import each_set_pvalues, sets_pvalue
from survcca.multivariate.multiset.criteria import Problem
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.tuning import GridTuning
from survcca.multivariate.multiset.validation import Folds, Grid, finite_mean, score_folds
from survcca.report.labels import label_index
from survcca.words import Message

Test = Literal["cv", "permutation", "perm1", "perm2"]
_MOST_SPLITS, _ENOUGH_VALUES = 10, 200
_LEVEL = 0.05
_STEP_DOWN = (
    "Row k tests that direction k and all later ones are uninformative (SUMCOR of 1). A row's "
    "p-value is never below that of an earlier row."
)


def tested_model(model: MultisetModel) -> MultisetModel:
    """Whatever the criterion, the tests count the informative directions of SUMCOR/AVGVAR."""
    tested = replace(model, problem=Problem())
    if not model.problem.inverts:
        tested.require_narrow()
        tested.require_independent()
    return tested


def _variance(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The sample variance of the entries that are not NaN; NaN with fewer than two."""
    counts = np.isfinite(values).sum(axis=axis)
    squares = np.nansum((values - np.expand_dims(finite_mean(values, axis), axis)) ** 2, axis=axis)
    return np.where(counts > 1, squares / np.maximum(counts - 1, 1), np.nan)


def cv_columns(values: Floats) -> dict[str, Floats]:
    """Equation 5.33 from held-out SUMCORs, laid out as splits × folds × points × components.

    The equation divides by the spread over points and splits. That shrinks to nothing when they
    all give one direction, as they do in narrow sets, so a t test across the folds must reject
    too. Each pair of folds meets twice, once on either side of the split, which at most doubles
    the variance that independent folds would have.
    """
    means = finite_mean(values, axis=1)
    centre, spread = finite_mean(means, axis=(0, 1)), np.sqrt(_variance(means, axis=(0, 1)))
    by_fold = finite_mean(values, axis=2)
    usable = np.maximum(np.isfinite(by_fold).sum(axis=1), 1)
    error = np.sqrt(2 * finite_mean(_variance(by_fold, axis=1) / usable, axis=0))
    excess, df = np.nan_to_num(centre - 1), np.maximum(usable.mean(axis=0) - 1, 1)
    across_folds = -ndtri(stdtr(df, -np.abs(excess) / np.fmax(error, 1e-12)))
    size = np.minimum(np.abs(excess) / np.fmax(spread, 1e-12), across_folds)
    statistic = np.sign(excess) * size
    return {
        "statistic": statistic,
        "sumcor": centre,
        "spread": np.nan_to_num(spread),
        "fold_error": error,
        "pvalue": step_down(ndtr(-statistic)),
    }


def cv_test(
    model: MultisetModel,
    tuning: GridTuning | None,
    n_splits: int | None,
    n_folds: int,
    seed: int,
    n_jobs: int | None,
) -> tuple[Outcome, Folds]:
    """Over the whole grid if the settings were chosen, since the best point is too high."""
    grid = Grid(np.array([model.ranks]), (model.ridge,)) if tuning is None else tuning.grid
    if n_splits is None:
        n_splits = min(_MOST_SPLITS, -(-_ENOUGH_VALUES // len(grid)))
    done = None if tuning is None else tuning.folds
    if done is not None and (done.seed, *done.values.shape[:2]) == (seed, n_splits, n_folds):
        folds = done
    else:
        measure = partial(grid.sumcor, model.count)
        folds = score_folds(tested_model(model), measure, n_splits, n_folds, seed, n_jobs)
    over = "the splits" if len(grid) == 1 else f"all {len(grid):,} settings that were tried"
    notes = [
        "The statistic is the smaller of two normal deviates for the held-out SUMCOR less 1: over "
        f"its spread across {over}, and from a t test across folds. The p-value is approximate.",
        _STEP_DOWN,
    ]
    columns = cv_columns(folds.values[..., : model.count])
    if model.source.layout.follows_up:  # whose dependence on a column would bias every fold alike
        columns["pvalue"] = np.maximum(columns["pvalue"], sets_pvalue(model.source))
        notes.append("Under censoring, a score test of the sets' ranks must reject too.")
    null = "no direction correlates the sets in new subjects"
    return Outcome("Cross-validated test", null, columns, notes, list(folds.findings)), folds


def _permuted_values(model: MultisetModel, rng: np.random.Generator) -> Floats:
    moved = model.source.permuted(list(model.sample.sets.values())[1:], rng)
    return replace(model, source=moved).space.spectrum[0][: model.count]


def permutation_test(
    model: MultisetModel,
    method: str,
    tuning: GridTuning | None,
    n_resamples: int,
    rng: Seed,
    n_jobs: int | None,
) -> Outcome:
    """Each SUMCOR against the same one of the permuted sets ("perm1"), or against their first."""
    require_exchangeable(model.source, Message("{call.test:cv}"))
    tested = tested_model(model)
    observed, draw = (
        tested.space.spectrum[0][: model.count],
        partial(_permuted_values, tested.expanded()),
    )
    draws = resample(draw, n_resamples, rng=rng, n_jobs=n_jobs)
    null = draws.values if method == "perm1" else draws.values[:, :1]
    pvalues = step_down(permutation_pvalues(observed, null))
    against = "the same direction's" if method == "perm1" else "the first direction's"
    notes = [
        f"The statistic is the SUMCOR, set against {against} after each set's rows are permuted.",
        _STEP_DOWN,
        "Sets that are uncorrelated but not independent, as heavy-tailed data can be, also lead "
        'to rejection; "cv" tests the correlations alone.',
    ]
    found = permutation_findings(model.source)
    if method == "perm1" and model.count > 1:
        template = (
            'After a real direction, "perm1" rejects the next too often. Count directions with '
            '"cv" or "perm2".'
        )
        found.append(Finding("perm1 of later directions", template))
    if tuning is not None:
        template = (
            'The choice of {tuned} was made on these data, so the p-value is too small. "cv" '
            "allows for it."
        )
        found.append(Finding("tuned on these data", template, tuned=tuning.option))
    columns = {"statistic": observed, "pvalue": pvalues}
    return Outcome("Permutation test", "the sets are independent", columns, notes, found, draws)


def with_each_set(outcome: Outcome, model: MultisetModel) -> Outcome:
    """Add a test for each of three or more sets, since any two can make the overall one reject."""
    if len(model.names) < 3:
        return outcome
    pvalues, nearest = each_set_pvalues(model.source)
    names = label_index(model.names, "set")
    table = pd.DataFrame({"nearest": names[nearest].to_numpy(), "pvalue": pvalues}, names)
    found = list(outcome.findings)
    if outcome.columns["pvalue"][0] <= _LEVEL and (pvalues > _LEVEL).any():
        template = (
            "Some of the sets are related, but nothing shows that {sets:list} is related to any "
            "other (p = {pvalue:.2f}). Judge each set by its own p-value."
        )
        apart = pvalues > _LEVEL
        found.append(
            Finding(
                "set not linked", template, sets=list(names[apart]), pvalue=pvalues[apart].min()
            )
        )
    return replace(outcome, findings=found, sets=table)
