"""A sparse fit on arrays: the candidates, their matrix, the penalties and the components."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from survcca._support import Bools, Floats, Ints, lazy
from survcca.errors import UndefinedError, quoted
from survcca.inference.folds import best_setting
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import repair
from survcca.multivariate.multiset.algebra import edges_of, mean_between, variate_correlations
from survcca.multivariate.sparse.solver import Component, Solver
from survcca.multivariate.sparse.source import Source

CV = -2.0  # in place of a penalty
GRID = 0.6, 0.45, 0.3, 0.2, 0.12, 0.06
_CANDIDATES, _MOST_ADDED, _MOST_PASSES, _N_FOLDS = 300, 100, 5, 5


@dataclass(frozen=True, eq=False)
class Working:
    """The matrix of some `positions`, repaired, and then shrunk towards the identity."""

    source: Source
    positions: Ints
    shrinkage: float

    @lazy
    def estimate(self) -> Matrix:
        return self.source.matrix(self.positions, self.source.original)

    @lazy
    def edges(self) -> Ints:
        sizes = {name: len(at) for name, at in self.estimate.sample.sets.items()}
        for name in (name for name, size in sizes.items() if not size):
            raise UndefinedError(f"no variable of set {quoted(name)} varies", "Name others.")
        return edges_of(list(sizes.values()))

    @lazy
    def matrix(self) -> Floats:
        values = self.estimate.repaired[0]
        return (1 - self.shrinkage) * values + self.shrinkage * np.eye(len(values))

    def solve(self, penalties: Floats, count: int) -> list[Component]:
        rows, found = self.source.sample.rows, list[Component]()
        n = rows.n_units * self.source.weights.sum() / rows.nobs - self.source.sample.n_covariates
        n = max(n * self.source.worth, 2)
        for _ in range(count):
            solver = Solver(self.matrix, self.edges, n, [c.weights for c in found])
            found.append(solver.solve(penalties))
        return found


@dataclass(frozen=True, eq=False)
class SparseModel:
    """`penalties` has, for each set, a number, `BIC` or `CV`. `seed` cuts the folds for that."""

    source: Source
    penalties: Floats
    shrinkage: float
    count: int
    seed: int | None = None

    def on(self, source: Source) -> SparseModel:
        """The same analysis, tuning and all, of other rows or weights."""
        return replace(self, source=source)

    @lazy
    def _candidates(self) -> Working:
        """All the variables; but of a wide set, those most correlated with the other sets."""
        source, wide = self.source, self.source.wide
        positions = np.setdiff1d(source.varying, wide)
        if len(wide):
            strength = (source.against(wide, positions) ** 2).sum(axis=1)
            best = wide[np.argsort(-strength, kind="stable")[:_CANDIDATES]]
            positions = np.union1d(positions, best)
        return Working(source, positions, self.shrinkage)

    @lazy
    def tuning(self) -> tuple[Floats, Floats]:
        """The penalties tried, one setting to a row, and their held-out correlations. Two sets
        try every pair from the grid, and more sets share one penalty."""
        tuned = np.flatnonzero(self.penalties == CV)
        points = list(product(GRID, repeat=len(tuned) if len(tuned) < 3 else 1))
        grid = np.tile(self.penalties, (len(points), 1))
        grid[:, tuned] = points
        units, rng = self.source.sample.rows.units, np.random.default_rng(self.seed)
        folds = rng.permutation(np.arange(units.max() + 1) % _N_FOLDS)[units]
        score = partial(self._score_fold, grid)
        return grid, np.mean([score(folds == k) for k in range(_N_FOLDS)], axis=0)

    def _score_fold(self, grid: Floats, held: Bools) -> Floats:
        working = self.on(self.source.reweighted(self.source.weights * ~held))._candidates
        weights = np.zeros((len(self.source.sample.labels), len(grid)))
        weights[working.positions] = np.transpose([working.solve(p, 1)[0].weights for p in grid])
        return mean_between(
            correlations_in(self.source.reweighted(self.source.weights * held), weights)
        )

    @lazy
    def solution(self) -> tuple[Working, list[Component], bool]:
        """Also whether the conditions of the lasso hold for every variable left out of the matrix.

        Those that break them join the candidates, which takes only their correlations with the
        variables that have weight.
        """
        penalties, working = self.penalties, self._candidates
        if (penalties == CV).any():
            penalties = self.tuning[0][best_setting(self.tuning[1])]
        widest = int(np.argmax([len(at) for at in self.source.sample.sets.values()]))
        for _ in range(_MOST_PASSES):
            solved, found = working, working.solve(penalties, self.count)
            outside = np.setdiff1d(self.source.wide, working.positions)
            pulls = np.transpose([c.pulls[widest] for c in found])
            if not len(outside) or not (used := pulls.any(axis=1)).any():
                return working, found, True
            slopes = self.source.against(outside, working.positions[used]) @ pulls[used]
            limits = [c.penalties[widest] for c in found]
            excess = ((1 - self.shrinkage) * np.abs(slopes) - limits).max(axis=1)
            if not (count := min(int((excess > 1e-9).sum()), _MOST_ADDED)):
                return working, found, True
            added = outside[np.argsort(-excess, kind="stable")[:count]]
            working = replace(working, positions=np.union1d(working.positions, added))
        return solved, found, False

    @lazy
    def weights(self) -> Floats:
        """Of every variable, by component."""
        (working, found, _), weights = (
            self.solution,
            np.zeros((len(self.source.sample.labels), self.count)),
        )
        weights[working.positions] = np.transpose([c.weights for c in found])
        return weights

    @lazy
    def correlations(self) -> Floats:
        """Of the variates: components × sets × sets."""
        working = self.solution[0]
        return between(working.matrix, self.weights[working.positions], working.edges)


def between(matrix: Floats, weights: Floats, edges: Ints) -> Floats:
    """The variates' correlations. A set in which nothing is selected has none."""
    chosen = np.logical_or.reduceat(weights != 0, edges[:-1]).T
    kept = chosen[:, :, None] & chosen[:, None, :] | np.eye(len(edges) - 1, dtype=bool)
    return np.where(kept, variate_correlations(matrix, weights, edges), 0.0)


def needed(source: Source, weights: Floats) -> Ints:
    """The variables with weight, and one of any set that has none."""
    used = np.abs(weights).sum(axis=1) > 0
    for at in source.sample.sets.values():
        if not used[at].any():
            used[np.r_[np.intersect1d(at, source.varying), at][0]] = True
    return np.flatnonzero(used)


def correlations_in(source: Source, weights: Floats) -> Floats:
    """Of the variates of some weights, from the matrix of just the variables that have any. A
    variable that does not vary in these rows adds nothing."""
    sets, used = source.sample.sets.values(), needed(source, weights)
    edges = edges_of([int(np.isin(used, at).sum()) for at in sets])
    values, varies = np.zeros((len(used), len(used))), np.isin(used, source.varying)
    if varies.sum() > 1:
        values[np.ix_(varies, varies)] = repair(np.nan_to_num(source.matrix(used[varies]).values))[
            0
        ]
    return between(values, weights[used], edges)
