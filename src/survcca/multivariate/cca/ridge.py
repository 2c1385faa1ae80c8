"""Choose ridge penalties by the cross-validated correlation of the first scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints, ratio
from survcca.association.latent import SINGULAR, Scaled
from survcca.errors import DataError, UndefinedError, is_penalty, quoted
from survcca.inference.folds import even_folds
from survcca.inference.workers import run_tasks
from survcca.multivariate.scores import standard_deviations, standard_scores

DEFAULT_GRID = np.linspace(0.001, 1, 5)
MOST_LEFT_OUT_SINGLY = 100
N_FOLDS = 10


def read_penalties(ridge: Any) -> tuple[float, float]:
    """One penalty for both sets, or a pair."""
    ridge = ridge.tolist() if isinstance(ridge, np.ndarray) else ridge
    pair = tuple(ridge) if isinstance(ridge, list | tuple) else (ridge, ridge)
    if len(pair) != 2 or not all(map(is_penalty, pair)):
        raise DataError(f'ridge must be a number from 0, a pair, or "cv"; got {quoted(ridge)}.')
    return float(pair[0]), float(pair[1])


def _read_grids(grid: Any) -> tuple[Floats, Floats]:
    grid = DEFAULT_GRID if grid is None else grid
    try:
        sides = grid if len(grid) == 2 and np.ndim(grid[0]) == 1 else (grid, grid)
        x, y = (np.unique(np.array(side, np.float64).reshape(len(side))) for side in sides)
        if all(len(side) and side[0] >= 0 and np.isfinite(side[-1]) for side in (x, y)):
            return x, y
    except (TypeError, ValueError, KeyError):
        pass
    raise DataError("ridge_grid must be a list of penalties from 0, or one such list for each set.")


@dataclass(frozen=True, eq=False)
class Tuning:
    """The cross-validated score at each pair of penalties; NaN where a fit is impossible."""

    x_grid: Floats
    y_grid: Floats
    scores: Floats
    n_folds: int
    failures: dict[str, int]

    @property
    def best(self) -> tuple[float, float]:
        i, j = np.unravel_index(np.nanargmax(self.scores), self.scores.shape)
        return float(self.x_grid[i]), float(self.y_grid[j])

    def to_frame(self) -> pd.DataFrame:
        index, columns = (
            pd.Index(self.x_grid, name="x_ridge"),
            pd.Index(self.y_grid, name="y_ridge"),
        )
        return pd.DataFrame(self.scores, index, columns, copy=True)


def _spectrum(block: Floats, grid: Floats) -> tuple[Floats, Floats]:
    """A block's eigenvectors, and for each penalty the factors that whiten them (0 if none can)."""
    values, vectors = np.linalg.eigh(block)
    # The other set has no covariance with a direction of no variance.
    used = values > 1e-3 * SINGULAR * values[-1]
    possible = (grid > 0) | (values[0] > SINGULAR * values[-1])
    return vectors[:, used], possible[:, None] / np.sqrt(values[used] + grid[:, None])


def _first_directions(
    scaled: Scaled, p: int, grids: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The first weights on standard scores at every grid point, and the correlation matrix."""
    spreads, matrix = standard_deviations(scaled), scaled.repaired[0]
    covariance = matrix * spreads * spreads[:, None]
    (u, by_x), (v, by_y) = map(_spectrum, (covariance[:p, :p], covariance[p:, p:]), grids)
    x_factors, y_factors = by_x[:, None, :], by_y[None, :, :]
    cross = x_factors[..., None] * (u.T @ covariance[:p, p:] @ v) * y_factors[..., None, :]
    wide = cross.shape[-2] < cross.shape[-1]
    tall = cross.swapaxes(-1, -2) if wide else cross
    short = np.linalg.eigh(tall.swapaxes(-1, -2) @ tall)[1][..., -1]
    long = (tall @ short[..., None])[..., 0]
    long = ratio(long, np.linalg.norm(long, axis=-1, keepdims=True))
    left, right = (short, long) if wide else (long, short)
    weights = np.concatenate([(left * x_factors) @ u.T, (right * y_factors) @ v.T], axis=-1)
    return weights * spreads, matrix


def _held_out_scores(
    scaled: Scaled, p: int, grids: tuple[Floats, Floats], folds: Ints, aim: Floats, fold: int
) -> Floats | str:
    """The x and y scores of one fold's rows, or why the other rows cannot be fitted."""
    training = scaled.reweighted((folds != fold).astype(np.float64))
    try:
        weights = _first_directions(training, p, grids)[0]
    except UndefinedError as error:
        return error.cause
    weights *= np.where((weights * aim).sum(axis=-1, keepdims=True) < 0, -1, 1)
    scores = standard_scores(training, scaled.association.design.sample.variables, folds == fold)
    return np.stack([weights[..., :p] @ scores[:, :p].T, weights[..., p:] @ scores[:, p:].T])


def tune(scaled: Scaled, p: int, grid: Any, rows: int) -> Tuning:
    """Leave one out, or one of ten folds in a large sample. `rows` is the count of free rows."""
    grids = _read_grids(grid)
    whole = Scaled(scaled.association.expanded(), scaled.latent)
    sample = whole.association.design.sample
    n_folds = sample.nobs if sample.nobs <= MOST_LEFT_OUT_SINGLY else N_FOLDS
    folds = even_folds(sample, n_folds)
    weights, matrix = _first_directions(scaled, p, grids)
    task = partial(_held_out_scores, whole, p, grids, folds, weights @ matrix)
    results = run_tasks(task, n_folds, n_jobs=None, what="Cross-validation")
    causes = [result for result in results if isinstance(result, str)]
    if n_folds - len(causes) < max(3, n_folds / 2):
        cause = causes[0] if causes else "there are fewer than three rows"
        raise DataError(f"Cannot cross-validate: {cause}. Give ridge= as a number.")
    x, y = np.concatenate([result for result in results if not isinstance(result, str)], axis=-1)
    x, y = x - x.mean(axis=-1, keepdims=True), y - y.mean(axis=-1, keepdims=True)
    spread = np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))
    unpenalised = p * (grids[0] == 0)[:, None] + (scaled.size - p) * (grids[1] == 0)
    training_rows = min(rows, sample.nobs - sample.n_covariates - np.bincount(folds).max())
    possible = (spread > 0) & (unpenalised < training_rows) & weights[..., :p].any(axis=-1)
    possible &= weights[..., p:].any(axis=-1)
    if not possible.any():
        raise DataError("No point of ridge_grid can be fitted; give it some positive penalties.")
    scores = np.where(possible, ratio((x * y).sum(axis=-1), spread), np.nan)
    return Tuning(*grids, scores, n_folds, {cause: causes.count(cause) for cause in causes})
