"""Alternate one lasso a set, on a positive definite correlation matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigh

from survcca._support import Floats, Ints
from survcca.multivariate.algebra import leading_signs, whitener
from survcca.multivariate.sparse import lasso

BIC = -1.0  # in place of a penalty
_START_RIDGE, _MOST_ROUNDS, _MOST_CHOICES, _SETTLED = 0.25, 2000, 15, 1e-9


class Component(NamedTuple):
    """Weights that give each set's variate unit variance, or are all zero; and the penalties.

    At the solution, ``matrix @ pulls[k]`` is the slope c − Rw of set k's lasso, and
    ``matrix @ targets[k]`` is c.
    """

    weights: Floats
    penalties: Floats
    pulls: Floats
    targets: Floats
    converged: bool


def leading_directions(between: Floats, sets: Sequence[slice]) -> Floats:
    """For two sets, the first singular vectors of their correlations with each other."""
    left, _, right = np.linalg.svd(between[sets[0], sets[1]], full_matrices=False)
    return np.r_[left[:, 0], right[0]]


@dataclass(frozen=True, eq=False)
class Solver:
    """Of the sets that start at `edges`, in `n` subjects, once the `earlier` variates are out."""

    matrix: Floats
    edges: Ints
    n: float
    earlier: Sequence[Floats] = ()

    @cached_property
    def sets(self) -> list[slice]:
        return [slice(a, b) for a, b in pairwise(self.edges.tolist())]

    @cached_property
    def _blocks(self) -> list[Floats]:
        return [np.ascontiguousarray(self.matrix[own, own]) for own in self.sets]

    @cached_property
    def _taken(self) -> Floats:
        """Columns that give orthonormal variates, which span each set's earlier ones."""
        parts = []
        for own, block in zip(self.sets, self._blocks, strict=True):
            w = np.reshape([weights[own] for weights in self.earlier], (-1, len(block))).T
            values, vectors = np.linalg.eigh(w.T @ block @ w)
            parts.append(w @ vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]))
        return block_diag(*parts)

    @cached_property
    def _within(self) -> Floats:
        return block_diag(*self._blocks) @ self._taken

    @cached_property
    def _between(self) -> Floats:
        """The correlations across the sets that the earlier variates leave."""
        cross = self.matrix - block_diag(*self._blocks)
        cross -= self._within @ (self._taken.T @ cross)
        return cross - cross @ self._taken @ self._within.T

    def _ridge_start(self, ridge: float) -> Floats:
        white = block_diag(*(whitener(b + ridge * np.eye(len(b))) for b in self._blocks))
        top = [len(white) - 1] * 2
        return white @ eigh(white.T @ self._between @ white, subset_by_index=top)[1][:, 0]

    def _pair_start(self) -> Floats:
        """The variable of each set that goes best with the strongest one."""
        j = int(np.abs(self._between).max(axis=1).argmax())
        start, pulls = (
            np.zeros(len(self.matrix)),
            self._between[j] + (np.arange(len(self.matrix)) == j),
        )
        for own in self.sets:
            best = own.start + int(np.abs(pulls[own]).argmax())
            start[best] = np.sign(pulls[best]) or 1.0
        return start

    def solve(self, penalties: Floats) -> Component:
        """From ridge CCA; under BIC, or if that ends empty, also from the strongest pair."""
        found = self._alternate(self._ridge_start(_START_RIDGE * penalties.any()), penalties)
        if (penalties == BIC).any() or not found.weights.any():
            found = min(found, self._alternate(self._pair_start(), penalties), key=self._bic)
        return found

    def solve_at_shares(self, shares: Floats) -> Component:
        """With each penalty that share of the largest useful one. It is never empty."""
        start = leading_directions(self._between, self.sets)
        for own, block in zip(self.sets, self._blocks, strict=True):
            start[own] /= max(float(start[own] @ block @ start[own]), 1e-300) ** 0.5
        return self._alternate(start, np.zeros(len(shares)), shares)

    def _bic(self, found: Component) -> float:
        w, count = found.weights, len(self.sets)
        mean = float(w @ self._between @ w) / (count * (count - 1))
        return self.n * np.log(max(1 - mean**2, 1e-12)) + np.count_nonzero(w) * np.log(self.n)

    def _alternate(self, start: Floats, wanted: Floats, shares: Floats | None = None) -> Component:
        """BIC chooses afresh at each step until the selection repeats; then the penalties stay."""
        w, raw, penalties = start.copy(), np.zeros(len(start)), np.maximum(wanted, 0.0)
        for own, block in zip(self.sets, self._blocks, strict=True):
            w[own] /= max(float(w[own] @ block @ w[own]), 1e-300) ** 0.5
        seen, choosing, converged = set[bytes](), bool((wanted == BIC).any()), False
        for _ in range(_MOST_ROUNDS):
            before = w.copy()
            for k, (own, block) in enumerate(zip(self.sets, self._blocks, strict=True)):
                target = self._between[own] @ w
                if choosing and wanted[k] == BIC:
                    penalties[k] = lasso.by_bic(block, target, self._variance(w, own), self.n)
                if shares is not None:
                    penalties[k] = shares[k] * np.abs(target).max()
                if penalties[k] == 0:
                    raw[own] = np.linalg.solve(block, target)
                else:
                    slopes = target - block @ raw[own]
                    lasso.descend(block, slopes, raw[own], penalties[k], lasso.EXACT)
                if (spread := abs(float(raw[own] @ block @ raw[own])) ** 0.5) < 1e-9:
                    raw[own], spread = 0.0, 1.0
                w[own] = raw[own] / spread
            if sum(w[own].any() for own in self.sets) < 2:
                w[:], raw[:], converged = 0.0, 0.0, True
            converged |= not choosing and bool(np.abs(w - before).max() < _SETTLED)
            if converged:
                break
            choosing &= (key := (w != 0).tobytes()) not in seen and len(seen) < _MOST_CHOICES
            seen.add(key)
        sign = leading_signs((self._blocks[0] @ w[self.sets[0]])[:, None])[0]
        return self._component(sign * w + 0.0, sign * raw, penalties, converged)

    def _variance(self, w: Floats, own: slice) -> float:
        """Of the sum of the other sets' variates."""
        if len(self.sets) == 2:
            return 1.0
        others = w.copy()
        others[own] = 0.0
        return max(float(others @ self.matrix @ others), 1e-12)

    def _component(self, w: Floats, raw: Floats, penalties: Floats, converged: bool) -> Component:
        targets, mine = np.tile(w - self._taken @ (self._within.T @ w), (len(self.sets), 1)), []
        for target, own in zip(targets, self.sets, strict=True):
            target[own], taken = 0.0, self._taken[own]
            target[own] = -taken @ (taken.T @ (self.matrix[own] @ target))
            mine.append(np.where(np.isin(np.arange(len(w)), np.r_[own]), raw, 0.0))
        return Component(w, penalties, targets - mine, targets, converged)
