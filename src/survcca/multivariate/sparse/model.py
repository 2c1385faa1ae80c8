"""A sparse fit on arrays: the candidates, their matrix, the penalties and the components."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from survcca._support import EMPTY, Floats, Ints
from survcca.errors import UndefinedError
from survcca.inference.folds import N_FOLDS, best_setting
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import repair
from survcca.multivariate.multiset.algebra import edges_of, mean_between, variate_correlations
from survcca.multivariate.sparse.solver import Component, Solver
from survcca.words import listed, quoted

CV = -2.0  # in place of a penalty
GRID = 0.6, 0.45, 0.3, 0.2, 0.12, 0.06
MOST_WHOLE = 1000  # variables in a set whose own matrix is estimated

# Of a wider set: the variables tried first, the most that join them at a time, and how often.
_CANDIDATES = 300
_MOST_ADDED = 100
_MOST_PASSES = 5
_FEWEST_IN_A_FOLD = 3


@dataclass(frozen=True, eq=False)
class Working:
    """The matrix of some `positions`, repaired, and then shrunk towards the identity.

    `n` is the number of subjects that BIC counts. A `ridge` shrinks each set's own block further,
    for the lasso alone.
    """

    source: Matrix
    positions: Ints
    shrinkage: float
    n: float
    ridge: float = 0.0

    @cached_property
    def estimate(self) -> Matrix:
        return self.source.select(self.positions, self.source.original)

    @cached_property
    def edges(self) -> Ints:
        sizes = {name: len(at) for name, at in self.estimate.sample.sets.items()}
        for name, size in sizes.items():
            if not size:
                labels = self.source.engine.labels(*self.source.sample.sets[name])
                cause = f"no variable of set {quoted(name)} varies ({listed(labels)})"
                raise UndefinedError(cause, "Name others.", labels)
        return edges_of(list(sizes.values()))

    @cached_property
    def matrix(self) -> Floats:
        values = self.estimate.repaired[0]
        return (1 - self.shrinkage) * values + self.shrinkage * np.eye(len(values))

    @cached_property
    def ridged(self) -> Floats:
        """The matrix that the lassos see."""
        matrix = self.matrix.copy() if self.ridge else self.matrix
        for at in self.estimate.sample.sets.values() if self.ridge else ():
            block = np.ix_(at, at)
            matrix[block] = (1 - self.ridge) * matrix[block] + self.ridge * np.eye(len(at))
        return matrix

    def solve(self, penalties: Floats, count: int) -> list[Component]:
        found: list[Component] = []
        for _ in range(count):
            solver = Solver(self.ridged, self.edges, self.n, [c.weights for c in found])
            found.append(solver.solve(penalties))
        return [standardised(component, self) for component in found] if self.ridge else found


@dataclass(frozen=True, eq=False)
class SparseModel:
    """The sparse components of a matrix, which may be too large to estimate whole.

    Attributes
    ----------
    penalties : For each set, a number, `BIC` or `CV`.
    seed : Cuts the folds for `CV`.
    worth : The share of the subjects that BIC counts. It is a half in a bootstrap resample, whose
        correlations vary twice as much about the truth as the data's do.
    ridge : The ν of each lasso's matrix (1 − ν) R + ν I, if one was given.
    """

    source: Matrix
    penalties: Floats
    shrinkage: float
    count: int
    seed: int | None = None
    worth: float = 1.0
    ridge: float | None = None

    def on(self, source: Matrix) -> SparseModel:
        """The same analysis, tuning and all, of other rows or weights."""
        return replace(self, source=source)

    @cached_property
    def varying(self) -> Ints:
        return varying(self.source)

    @cached_property
    def _wide(self) -> Ints:
        """The varying variables of the set, if there is one, that is too wide to estimate whole."""
        widest = max(self.source.sample.sets.values(), key=len)
        if len(widest) <= MOST_WHOLE:
            return np.zeros(0, np.int64)
        return np.intersect1d(widest, self.varying)

    @cached_property
    def _known_columns(self) -> dict[int, Floats]:
        return {}

    def _wide_against(self, positions: Ints) -> Floats:
        """The correlations of all the `_wide` variables with a few, each found once: wide × few."""
        known = self._known_columns
        if new := [k for k in positions.tolist() if k not in known]:
            block = np.nan_to_num(self.source.block(self._wide, np.array(new)))
            known.update(zip(new, block.T, strict=True))
        return np.column_stack([known[k] for k in positions.tolist()])

    @cached_property
    def _candidates(self) -> Working:
        """All the variables; but of a wide set, those most correlated with the other sets."""
        source = self.source
        positions = np.setdiff1d(self.varying, self._wide)
        if len(self._wide):
            strength = (self._wide_against(positions) ** 2).sum(axis=1)
            best = self._wide[np.argsort(-strength, kind="stable")[:_CANDIDATES]]
            positions = np.union1d(positions, best)
        rows = source.sample.rows
        units = rows.n_units * source.weights.sum() / rows.nobs
        n = max((units - source.sample.covariate_df) * self.worth, 2)
        return Working(source, positions, self.shrinkage, n, self.ridge or 0.0)

    @cached_property
    def tuning(self) -> tuple[Floats, Floats]:
        """The penalties tried, one setting to a row, and their held-out correlations.

        Two sets try every pair from the grid, and more sets share one penalty. The folds are of
        subjects, so that a count is dealt out as its repeated rows would be.
        """
        tuned = np.flatnonzero(self.penalties == CV)
        points = list(product(GRID, repeat=len(tuned) if len(tuned) < 3 else 1))
        grid = np.tile(self.penalties, (len(points), 1))
        grid[:, tuned] = points
        rng = np.random.default_rng(self.seed)
        shares = self.source.sample.rows.fold_shares(N_FOLDS, rng)
        return grid, np.mean([self._score_fold(grid, held) for held in shares], axis=0)

    def _score_fold(self, grid: Floats, held: Floats) -> Floats:
        """Of each setting, when the share `held` of each row is held out."""
        source = self.source
        working = self.on(source.reweighted(source.weights * (1 - held)))._candidates
        weights = np.zeros((source.size, len(grid)))
        weights[working.positions] = np.transpose([working.solve(p, 1)[0].weights for p in grid])
        return mean_between(correlations_in(source.reweighted(source.weights * held), weights))

    @cached_property
    def solution(self) -> tuple[Working, list[Component], bool]:
        """The last matrix, its components, and whether the conditions of the lasso hold for every
        variable left out of that matrix.

        Those that break them join the candidates, which takes only their correlations with the
        variables that have weight.
        """
        penalties = self.penalties
        if (penalties == CV).any():
            grid, scores = self.tuning
            penalties = grid[best_setting(scores)]
        working = self._candidates
        for _ in range(_MOST_PASSES):
            solved, components = working, working.solve(penalties, self.count)
            added = self._violators(working, components)
            if not len(added):
                return solved, components, True
            working = replace(working, positions=np.union1d(working.positions, added))
        return solved, components, False

    def _violators(self, working: Working, components: list[Component]) -> Ints:
        """The variables outside the matrix whose slope exceeds their penalty, worst first."""
        widest = int(np.argmax([len(at) for at in self.source.sample.sets.values()]))
        outside = np.setdiff1d(self._wide, working.positions)
        pulls = np.transpose([c.pulls[widest] for c in components])
        used = pulls.any(axis=1)
        if not len(outside) or not used.any():
            return np.zeros(0, np.int64)
        correlations = self._wide_against(working.positions[used])[np.isin(self._wide, outside)]
        slopes = correlations @ pulls[used]
        limits = [c.penalties[widest] for c in components]
        excess = ((1 - self.shrinkage) * np.abs(slopes) - limits).max(axis=1)
        count = min(int((excess > 1e-9).sum()), _MOST_ADDED)
        return outside[np.argsort(-excess, kind="stable")[:count]]

    @cached_property
    def weights(self) -> Floats:
        """Of every variable, by component."""
        working, components, _ = self.solution
        weights = np.zeros((self.source.size, self.count))
        weights[working.positions] = np.transpose([c.weights for c in components])
        return weights

    @cached_property
    def correlations(self) -> Floats:
        """Of the variates: components × sets × sets."""
        working = self.solution[0]
        return between(working.matrix, self.weights[working.positions], working.edges)

    @property
    def evidence(self) -> float:
        """What a permutation test compares: the first fitted correlation."""
        return float(mean_between(self.correlations)[0])

    @property
    def can_split(self) -> bool:
        return self.source.sample.rows.n_units >= N_FOLDS * _FEWEST_IN_A_FOLD

    @cached_property
    def folds(self) -> Floats:
        """The share of each row in each of the folds that need no seed."""
        return self.source.sample.fold_shares(N_FOLDS)

    @cached_property
    def fold_weights(self) -> Floats:
        """For each of those, the first weights when it has no part in tuning or selection."""
        first = replace(self, count=1)
        sources = (self.source.reweighted(self.source.weights * (1 - held)) for held in self.folds)
        return np.array([first.on(source).weights[:, 0] for source in sources])


def standardised(component: Component, working: Working) -> Component:
    """With variates of unit variance, and the first set's largest loading positive."""
    weights = component.weights.copy()
    sets = list(working.estimate.sample.sets.values())
    for at in sets:
        variance = weights[at] @ working.matrix[np.ix_(at, at)] @ weights[at]
        weights[at] /= max(variance, EMPTY) ** 0.5
    chosen = sets[0][weights[sets[0]] != 0]
    loadings = working.matrix[np.ix_(chosen, sets[0])] @ weights[sets[0]]
    sign = np.sign(loadings[np.abs(loadings).argmax()]) if len(chosen) else 1.0
    return component._replace(weights=sign * weights + 0.0, targets=sign * component.targets)


def varying(source: Matrix) -> Ints:
    """The analysed variables, less the plain ones that are constant on the rows with weight."""
    used = source.weights > 0
    found = []
    for k, variable in enumerate(source.sample.variables[: source.size]):
        low, high = (variable if source.original else variable.take(used)).extremes
        if variable.is_time or low < high:
            found.append(k)
    return np.array(found, np.int64)


def between(matrix: Floats, weights: Floats, edges: Ints) -> Floats:
    """The variates' correlations. A set in which nothing is selected has none."""
    chosen = np.logical_or.reduceat(weights != 0, edges[:-1]).T
    kept = chosen[:, :, None] & chosen[:, None, :] | np.eye(len(edges) - 1, dtype=bool)
    return np.where(kept, variate_correlations(matrix, weights, edges), 0.0)


def needed(sets: Iterable[Ints], varies: Ints, weights: Floats) -> Ints:
    """The variables with weight, and one of any set that has none: one that `varies`, if any."""
    used = np.abs(weights).sum(axis=1) > 0
    for at in sets:
        if not used[at].any():
            used[np.r_[np.intersect1d(at, varies), at][0]] = True
    return np.flatnonzero(used)


def correlations_in(source: Matrix, weights: Floats) -> Floats:
    """Of the variates of some weights, from the matrix of just the variables that have any. A
    variable that does not vary in these rows adds nothing."""
    sets = source.sample.sets.values()
    varies = varying(source)
    used = needed(sets, varies, weights)
    edges = edges_of([int(np.isin(used, at).sum()) for at in sets])
    values = np.zeros((len(used), len(used)))
    estimable = np.isin(used, varies)
    if estimable.sum() > 1:
        estimates = np.nan_to_num(source.select(used[estimable]).values)
        values[np.ix_(estimable, estimable)] = repair(estimates)[0]
    return between(values, weights[used], edges)
