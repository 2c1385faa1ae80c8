"""Choose the ranks, or a ridge, by the cross-validated SUMCOR."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.columns import by_name
from survcca.errors import DataError, check_count, is_penalty
from survcca.findings import Finding
from survcca.inference.folds import best_setting, edge_findings
from survcca.inference.resampling import Seed, seed_of
from survcca.multivariate import guards
from survcca.multivariate.multiset.loess import loess
from survcca.multivariate.multiset.model import MultisetModel, usable_rank
from survcca.multivariate.multiset.validation import Folds, Grid, score_folds
from survcca.words import Message, quoted

RIDGE_GRID = (0.01, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
SCORED_COMPONENTS = 3
_TOP_RANK, _RANKS_TRIED = 9, 7  # 3 to 9 for a wide set, as in Langworthy's section 5.4
_DEFAULT_POINTS, _MOST_POINTS = 2500, 20_000


@dataclass(frozen=True, eq=False)
class GridTuning:
    """The held-out SUMCOR, summed over the first `scored` components, at each point of a grid."""

    option: str
    grid: Grid
    folds: Folds
    scored: int
    scores: Floats
    smoothed: Floats

    @property
    def findings(self) -> list[Finding]:
        line = np.array([ridge[0] for ridge in self.grid.ridges]), self.scores
        return self.folds.findings + (edge_findings({"": line}) if self.option == "ridge" else [])

    def to_frame(self, names: list[Hashable]) -> pd.DataFrame:
        if self.option == "ridge":
            index = pd.Index([ridge[0] for ridge in self.grid.ridges], name="ridge")
            return pd.DataFrame({"score": self.scores}, index, copy=True)
        index = pd.MultiIndex.from_arrays(list(self.grid.ranks.T), names=names)
        return pd.DataFrame({"score": self.scores, "smoothed": self.smoothed}, index, copy=True)


def _given_ranks(given: Any, name: Hashable, usable: int) -> list[int]:
    ranks = [given] if isinstance(given, Integral) else given
    if not isinstance(ranks, Iterable) or (isinstance(ranks, tuple) and len(ranks) == 2):
        raise DataError(
            "rank_grid must list the ranks to try, as range(3, 10) does, or be a dict of such "
            f"lists by set name; got {quoted(given)}."
        )
    checked = [check_count("Each rank in rank_grid", rank) for rank in ranks]
    if not checked:
        raise DataError(f"rank_grid has no rank for set {quoted(name)}.")
    return sorted({min(rank, usable) for rank in checked})


def _rank_points(model: MultisetModel, rank_grid: Any, n_folds: int) -> Ints:
    """Every combination of ranks that the training rows can fit."""
    sample, d = model.sample, len(model.names)
    training = sample.nobs - sample.linear_df - -(-sample.nobs // n_folds)
    rows = min(guards.free_rows(sample, len(sample.labels)), training)
    given = by_name("rank_grid", rank_grid, model.names)
    given = dict.fromkeys(model.names, rank_grid) if given is None else given
    levels, tried = [], max(2, min(_RANKS_TRIED, int(_DEFAULT_POINTS ** (1 / d))))
    for name in model.names:
        usable = usable_rank(model.source, name)
        if given.get(name) is not None:
            levels.append(_given_ranks(given[name], name, usable))
            continue
        top = max(1, min(_TOP_RANK, usable, (rows - 1) // d))
        ranks = np.linspace(max(1, top - _RANKS_TRIED + 1), top, tried)
        levels.append(np.unique(ranks.round().astype(int)).tolist())
    if (size := prod(map(len, levels))) > _MOST_POINTS:
        raise DataError(
            Message(
                "The grid has {size:,} combinations of ranks, and the limit is {most:,}. Give "
                "{option.rank_grid} fewer ranks for each set.",
                size=size,
                most=_MOST_POINTS,
            )
        )
    points = np.array(list(product(*levels)))
    points = points[points @ (np.array(model.ridge) == 0) < rows]
    if not len(points):
        raise DataError(
            f"No point of rank_grid can be fitted: the ranks must add up to less than the {rows} "
            "distinct rows of a training fold. Give it smaller ranks."
        )
    return points


def _ridges(ridge_grid: Any, d: int) -> tuple[tuple[float, ...], ...]:
    given = RIDGE_GRID if ridge_grid is None else ridge_grid
    values = list(given) if isinstance(given, Iterable) else []
    if not values or not all(map(is_penalty, values)):
        raise DataError(f"ridge_grid must be a list of penalties from 0; got {quoted(given)}.")
    return tuple((value,) * d for value in sorted(set(map(float, values))))


def _possible(model: MultisetModel) -> bool:
    try:
        model.require_narrow()
        model.require_independent()
    except DataError:
        return False
    return True


def tune(
    model: MultisetModel, option: str, given: Any, n_components: Any, n_folds: int, rng: Seed
) -> tuple[MultisetModel, GridTuning]:
    """The model with the best "ranks" or "ridge" of the grid that was `given`."""
    n_folds = check_count("n_folds", n_folds, 2)
    model.source.engine.defined()
    if option == "ranks":
        grid = Grid(_rank_points(model, given, n_folds), (model.ridge,))
    else:
        ridges = _ridges(given, len(model.names))
        ridges = tuple(r for r in ridges if any(r) or _possible(replace(model, ridge=r)))
        if not ridges:
            raise DataError("No point of ridge_grid can be fitted; give it positive penalties.")
        grid = Grid(np.array([model.ranks]), ridges)
    narrowest = np.tile(grid.ranks.min(axis=1), len(grid.ridges))
    most = int(narrowest.max())
    asked = guards.component_count(n_components, most)
    scored = min(most, SCORED_COMPONENTS) if n_components is None else asked
    folds = score_folds(model, partial(grid.sumcor, most), 1, n_folds, seed_of(rng), None)
    # A component that a point is too narrow to have scores as an uninformative one does.
    exists = np.arange(scored) < narrowest[:, None]
    scores = np.where(exists, folds.by_split[0, :, :scored], 1.0).sum(axis=1)
    smoothed = loess(grid.ranks.astype(np.float64), scores) if option == "ranks" else scores
    enough = narrowest >= (1 if n_components is None else asked)
    ridge, point = divmod(best_setting(np.where(enough, smoothed, -np.inf)), len(grid.ranks))
    best = replace(model, ranks=tuple(grid.ranks[point].tolist()), ridge=grid.ridges[ridge])
    return best, GridTuning(option, grid, folds, scored, scores, smoothed)
