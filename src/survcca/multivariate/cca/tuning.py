"""Choose ridge penalties by the cross-validated correlation of the first scores."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import SINGULAR, Bools, Floats, ratio
from survcca.data.columns import as_pair
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.inference.folds import best_setting, cross_validate, edge_findings
from survcca.matrix.matrix import Matrix
from survcca.words import Message

Ridge = float | Sequence[float] | Literal["cv"]
Grids = Iterable[float] | Sequence[Iterable[float]]

DEFAULT_GRID = np.linspace(0.001, 1, 5)
MOST_LEFT_OUT_SINGLY = 100
N_FOLDS = 10


def _read_grids(grid: Any) -> tuple[Floats, Floats]:
    grid = DEFAULT_GRID if grid is None else as_pair("ridge_grid", grid)
    try:
        sides = grid if len(grid) == 2 and np.ndim(grid[0]) == 1 else (grid, grid)
        x, y = (np.unique(np.array(side, np.float64).reshape(len(side))) for side in sides)
        if all(len(side) and side[0] >= 0 and np.isfinite(side[-1]) for side in (x, y)):
            return x, y
    except TypeError, ValueError, KeyError:
        pass
    raise DataError("ridge_grid must be a list of penalties from 0, or one such list for each set.")


@dataclass(frozen=True, eq=False)
class RidgeTuning:
    """The cross-validated score at each pair of penalties; NaN where a fit is impossible."""

    x_grid: Floats
    y_grid: Floats
    scores: Floats
    n_folds: int
    findings: list[Finding]

    @property
    def best(self) -> tuple[float, float]:
        """Of penalties that tie, the smallest."""
        i, j = np.unravel_index(best_setting(self.scores.ravel()), self.scores.shape)
        return float(self.x_grid[i]), float(self.y_grid[j])

    @property
    def at_edge(self) -> list[Finding]:
        i, j = np.unravel_index(best_setting(self.scores.ravel()), self.scores.shape)
        lines = {
            " for x": (self.x_grid, self.scores[:, j]),
            " for y": (self.y_grid, self.scores[i]),
        }
        return edge_findings(lines)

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
    source: Matrix, p: int, grids: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The first weights on standard scores at every grid point, and the correlation matrix."""
    spreads, matrix = source.spreads, source.repaired[0]
    covariance = matrix * spreads * spreads[:, None]
    (u, by_x), (v, by_y) = map(
        _spectrum, (covariance[:p, :p], covariance[p:, p:]), grids, strict=True
    )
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
    source: Matrix, p: int, grids: tuple[Floats, Floats], aim: Floats, held: Bools
) -> Floats:
    """The x and y scores of one fold's rows. A missing value scores the mean."""
    training = source.reweighted(source.weights * ~held)
    weights = _first_directions(training, p, grids)[0]
    weights *= np.where((weights * aim).sum(axis=-1, keepdims=True) < 0, -1, 1)
    variables = [variable.take(held) for variable in source.sample.variables]
    scores = np.nan_to_num(training.scorer.scores(variables))
    return np.stack([weights[..., :p] @ scores[:, :p].T, weights[..., p:] @ scores[:, p:].T])


def tune(source: Matrix, p: int, grid: Grids | None, rows: int) -> RidgeTuning:
    """Leave one out, or one of ten folds in a large sample. `rows` is the count of free rows."""
    grids, whole = _read_grids(grid), source.expanded()
    sample = whole.sample
    n_folds = units if (units := sample.rows.n_units) <= MOST_LEFT_OUT_SINGLY else N_FOLDS
    folds = sample.folds(n_folds)
    weights, matrix = _first_directions(source, p, grids)
    task, way_out = (
        partial(_held_out_scores, whole, p, grids, weights @ matrix),
        Message("Give {option.ridge} as a number."),
    )
    usable, found = cross_validate(task, [folds], n_folds, n_jobs=None, way_out=way_out, fewest=3)
    x, y = np.concatenate(list(usable.values()), axis=-1)
    own = np.concatenate([whole.weights[folds == k] for k in usable])
    x, y = ((v - (v @ own / own.sum())[..., None]) * np.sqrt(own) for v in (x, y))
    spread = np.sqrt((x * x).sum(axis=-1) * (y * y).sum(axis=-1))
    unpenalised = p * (grids[0] == 0)[:, None] + (source.size - p) * (grids[1] == 0)
    training_rows = min(rows, sample.nobs - sample.linear_df - np.bincount(folds).max())
    possible = (spread > 0) & (unpenalised < training_rows) & weights[..., :p].any(axis=-1)
    possible &= weights[..., p:].any(axis=-1)
    if not possible.any():
        raise DataError("No point of ridge_grid can be fitted; give it some positive penalties.")
    scores = np.where(possible, ratio((x * y).sum(axis=-1), spread), np.nan)
    for size, lines in ((p, scores), (source.size - p, scores.T)):
        if size == 1:  # no penalty can turn its direction; the folds' scales alone would differ
            first = lines[(~np.isnan(lines)).argmax(axis=0), np.arange(lines.shape[1])]
            lines[:] = np.where(np.isnan(lines), np.nan, first)
    return RidgeTuning(*grids, scores, n_folds, found)
