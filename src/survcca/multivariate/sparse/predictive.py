"""The default sparse fit, which is tuned to predict.

It works on the normal scores as observed (matrix/observed.py). Each set's lasso has the matrix
(1 − ν) R + ν I, which at ν = 1 is a soft threshold of the correlations. The ridge ν and the penalty
are chosen by the held-out correlation of five folds.

That best score is too high, so the fit is judged by nested folds. Each fold is scored by weights
that were tuned on the other four alone, which takes one more fit for each two folds.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from survcca._support import EMPTY, Floats, Ints, kernel, ratio
from survcca.inference.folds import best_setting
from survcca.matrix.observed import ObservedEngine
from survcca.multivariate.sparse.lasso import ROUGH, descend
from survcca.multivariate.sparse.model import N_FOLDS, SparseModel, Working, standardised
from survcca.multivariate.sparse.solver import Component, Solver, leading_directions

RIDGES = 1.0, 0.9, 0.5, 0.1
SHARES = tuple(np.geomspace(0.9, 0.1, 8))  # of the largest useful penalty
MOST_CANDIDATES = 300  # of a set
_MOST_UNPENALISED = 10  # variables in the narrower set
_UNTUNED = 0.9, 0.5
_MOST_ROUNDS, _SETTLED = 20, 1e-3


@kernel
def _turn(block: Floats, target: Floats, raw: Floats, share: float) -> Floats:
    """One set's lasso, from its last solution `raw`. Returns the weights at unit size."""
    descend(block, target - block @ raw, raw, share * np.abs(target).max(), ROUGH)
    return raw / max(float(np.sqrt(raw @ (block @ raw))), EMPTY)


def _ridged(block: Floats, ridge: float) -> Floats:
    return (1 - ridge) * block + ridge * np.eye(len(block))


class _Training:
    """The two sets' `scores` (variables × rows) under the weights of some training rows.

    Attributes
    ----------
    kept : Of each set, the variables that correlate most with the other.
    """

    def __init__(self, scores: tuple[Floats, Floats], weights: Floats) -> None:
        shares = weights / weights.sum()
        x, y = scores
        narrow_first = len(x) < len(y)
        narrow, wide = (x, y) if narrow_first else (y, x)
        cross = wide @ ((narrow - (narrow @ shares)[:, None]) * shares).T
        cross = cross.T if narrow_first else cross
        self.kept: list[Ints] = [
            np.sort(np.argsort(-(cross**2).sum(axis=other), kind="stable")[:MOST_CANDIDATES])
            for other in (1, 0)
        ]
        self._cross = np.ascontiguousarray(cross[np.ix_(*self.kept)])
        self._blocks = []
        for own, kept in zip(scores, self.kept, strict=True):
            centred = own[kept] - (own[kept] @ shares)[:, None]
            self._blocks.append((centred * shares) @ centred.T + EMPTY * np.eye(len(kept)))

    def path(self, settings: Floats) -> tuple[Floats, Floats]:
        """Each set's weights at each of the `settings`. Each fit starts from the one before."""
        cross = self._cross
        size = len(cross)
        whole = np.pad(cross, [(0, 0), (size, 0)])
        first = leading_directions(whole, [slice(size), slice(size, None)])[size:]
        found: tuple[list[Floats], list[Floats]] = [], []
        last_ridge = None
        for ridge, x_share, y_share in settings.tolist():
            if ridge != last_ridge:
                x_block, y_block = (_ridged(block, ridge) for block in self._blocks)
                x_raw, y_raw, v = np.zeros(size), np.zeros(len(first)), first
                last_ridge = ridge
            for _ in range(_MOST_ROUNDS):
                w = _turn(x_block, cross @ v, x_raw, x_share)
                before, v = v, _turn(y_block, w @ cross, y_raw, y_share)
                if np.abs(v - before).max() < _SETTLED or len(v) == 1:
                    break
            found[0].append(w)
            found[1].append(v)
        return np.array(found[0]), np.array(found[1])


def weighted_correlations(u: Floats, v: Floats, weights: Floats) -> Floats:
    """Of each row of u with that of v; zero where either is constant."""
    shares = ratio(weights, weights.sum())
    u, v = (own - (own @ shares)[:, None] for own in (u, v))
    return ratio((u * v) @ shares, np.sqrt((u**2 @ shares) * (v**2 @ shares)), EMPTY)


@dataclass(frozen=True, eq=False)
class _Path:
    """The fits at every setting to some training rows."""

    scores: tuple[Floats, Floats]
    kept: list[Ints]
    weights: tuple[Floats, Floats]

    @cached_property
    def _variates(self) -> list[Floats]:
        parts = zip(self.weights, self.scores, self.kept, strict=True)
        return [weights @ scores[kept] for weights, scores, kept in parts]

    def correlations(self, weights: Floats) -> Floats:
        """At each setting, in the rows with these weights."""
        return weighted_correlations(self._variates[0], self._variates[1], weights)

    def at(self, setting: int) -> Floats:
        """The weights of every variable."""
        parts = [np.zeros(len(scores)) for scores in self.scores]
        for part, kept, weights in zip(parts, self.kept, self.weights, strict=True):
            part[kept] = weights[setting]
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class PredictiveModel(SparseModel):
    """Of two sets. Its `ridge` is chosen unless it is given."""

    @cached_property
    def _scores(self) -> tuple[Floats, Floats]:
        engine = self.source.engine
        assert isinstance(engine, ObservedEngine)
        x, y = np.split(engine.partial_scores, [len(next(iter(self.source.sample.sets.values())))])
        return x, y

    @cached_property
    def settings(self) -> Floats:
        """Rows of ν and each set's share of its largest penalty, the simplest first."""
        x, y = map(len, self._scores)
        penalised = np.array([x >= y or x > _MOST_UNPENALISED, y > x or y > _MOST_UNPENALISED])
        ridges = RIDGES if self.ridge is None else [self.ridge]
        grid: Iterable[tuple[float, float]] = product(ridges, SHARES)
        if not self.can_split:
            grid = product([_UNTUNED[0] if self.ridge is None else self.ridge], _UNTUNED[1:])
        return np.array([[ridge, *(share * penalised)] for ridge, share in grid])

    def _path_without(self, *folds: int) -> _Path:
        weights = self.source.weights * (1 - self.folds[list(folds)].sum(axis=0))
        training = _Training(
            self._scores, weights if weights.sum() > EMPTY else self.source.weights
        )
        return _Path(self._scores, training.kept, training.path(self.settings))

    @cached_property
    def _paths(self) -> list[_Path]:
        return [self._path_without(k) for k in range(N_FOLDS)]

    @cached_property
    def tuning(self) -> tuple[Floats, Floats]:
        if not self.can_split:
            return self.settings, np.zeros(1)
        held = self.source.weights * self.folds
        scores = [path.correlations(own) for path, own in zip(self._paths, held, strict=True)]
        return self.settings, np.mean(scores, axis=0)

    @property
    def evidence(self) -> float:
        """The best held-out correlation. The fitted one says little, since it is never small."""
        return float(self.tuning[1].max()) if self.can_split else super().evidence

    @cached_property
    def fold_weights(self) -> Floats:
        inner = np.zeros((N_FOLDS, len(self.settings)))
        held = self.source.weights * self.folds
        for j, k in combinations(range(N_FOLDS), 2):
            path = self._path_without(j, k)
            inner[j] += path.correlations(held[k])
            inner[k] += path.correlations(held[j])
        chosen = map(best_setting, inner)
        return np.array([path.at(k) for path, k in zip(self._paths, chosen, strict=True)])

    @cached_property
    def chosen(self) -> Floats:
        """The row of `settings` that is used."""
        return self.settings[best_setting(self.tuning[1])]

    @cached_property
    def solution(self) -> tuple[Working, list[Component], bool]:
        x, y = _Training(self._scores, self.source.weights).kept
        positions = np.intersect1d(np.r_[x, len(self._scores[0]) + y], self.varying)
        working = Working(self.source, positions, 0.0, np.inf, ridge=max(self.chosen[0], EMPTY))
        solved: list[Component] = []
        for _ in range(self.count):
            solver = Solver(working.ridged, working.edges, working.n, [c.weights for c in solved])
            solved.append(solver.solve_at_shares(self.chosen[1:]))
        return working, [standardised(component, working) for component in solved], True
