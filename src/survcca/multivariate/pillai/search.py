"""Choose the variables with the largest Pillai trace: McKeague and Zhang's section 3."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints, ratio
from survcca.multivariate.pillai.pairs import FLAT, TIED, best_pairs, first_best, innovations

X, Y = 0, 1
Sparsity = tuple[int, int]

# A column is collinear with others when they leave less than this share of its variance.
COLLINEAR = 1e-9


class Step(NamedTuple):
    """A variable that enters, and what it adds to the Pillai trace."""

    side: int
    column: int
    increment: float


@dataclass(frozen=True, eq=False)
class Prefix:
    """The innovations of the first rows of each set, their sums of squares and their best pair."""

    values: tuple[Floats, Floats]
    squares: tuple[Floats, Floats]
    pair: tuple[int, int] | None


def prefixes(
    x: Floats,
    y: Floats,
    order: Ints,
    stops: Sequence[int],
    weights: Floats | None = None,
    *,
    parallel: bool = False,
) -> Iterator[Prefix]:
    """The first `stop` rows in `order`, for each of the increasing `stops`."""
    weights = np.ones(len(x)) if weights is None else weights
    x, x_squares = innovations(x, order[: stops[-1]], np.array(stops), weights)
    y, y_squares = innovations(y, order[: stops[-1]], np.array(stops), weights)
    pairs = best_pairs(x, y, x_squares, y_squares, stops, parallel=parallel)
    for stage, stop in enumerate(stops):
        yield Prefix((x[:stop], y[:stop]), (x_squares[stage], y_squares[stage]), pairs[stage])


def whole(x: Floats, y: Floats, weights: Floats | None = None, *, parallel: bool = False) -> Prefix:
    """Every row."""
    return next(prefixes(x, y, np.arange(len(x)), [len(x)], weights, parallel=parallel))


def columns(steps: Sequence[Step], side: int) -> list[int]:
    """The columns of one set, in the order in which they entered."""
    return [step.column for step in steps if step.side == side]


def root_trace(steps: Sequence[Step]) -> float:
    return float(np.sqrt(sum(step.increment for step in steps)))


class _Side:
    """An orthonormal basis of a set's chosen columns, and every column's product with the bases."""

    def __init__(self, values: Floats, squares: Floats, most: int, most_other: int) -> None:
        self.values, self.most, self.size = values, most, 0
        self.basis = np.zeros((most, len(values)))
        self.on_own = np.zeros((most, values.shape[1]))
        self.on_other = np.zeros((most_other, values.shape[1]))
        self.unexplained = squares.copy()
        self.floor = np.maximum(COLLINEAR * squares, FLAT)

    def add(self, column: int, other: _Side) -> float:
        """Take a column in, and return the increment of the trace."""
        basis, residual = self.basis[: self.size], self.values[:, column]
        for _ in range(2):  # once leaves too much behind of a nearly collinear column
            residual = residual - (basis @ residual) @ basis
        self.basis[self.size] = unit = residual / np.sqrt(residual @ residual)
        if self.size + 1 < self.most:
            self.on_own[self.size] = unit @ self.values
            self.unexplained -= self.on_own[self.size] ** 2
        if other.size < other.most:
            other.on_other[self.size] = unit @ other.values
        self.size += 1
        return float(np.sum((other.basis[: other.size] @ unit) ** 2))

    def best(self, other: _Side) -> tuple[float, int]:
        """The largest increment of Lemma 1 and its column; negative if no column can enter."""
        if self.size == self.most:
            return -1.0, -1
        coherence = other.basis[: other.size] @ self.basis[: self.size].T
        products = self.on_other[: other.size] - coherence @ self.on_own[: self.size]
        gains = np.full(len(self.floor), -1.0)
        explained = np.einsum("ij,ij->j", products, products)
        np.divide(explained, self.unexplained, out=gains, where=self.unexplained > self.floor)
        column = first_best(gains)
        return float(gains[column]), column


def greedy(rows: Prefix, sparsity: Sparsity) -> Iterator[Step]:
    """Algorithm 1. It ends early if only constant or collinear columns are left.

    The first two steps are the best pair: the x adds nothing alone, the y their squared
    correlation.
    """
    if rows.pair is None:
        return
    sides = [_Side(rows.values[s], rows.squares[s], sparsity[s], sparsity[1 - s]) for s in (X, Y)]
    for side, column in enumerate(rows.pair):
        yield Step(side, column, sides[side].add(column, sides[1 - side]))
    while True:
        offers = sides[X].best(sides[Y]), sides[Y].best(sides[X])
        side = Y if offers[Y][0] > offers[X][0] * (1 + TIED) else X
        gain, column = offers[side]
        if gain < 0:
            return
        yield Step(side, column, sides[side].add(column, sides[1 - side]))


def _subsets(unit: Floats, size: int) -> tuple[Ints, Floats]:
    """Every subset of the unit columns, and the pseudo-inverse of its correlation matrix."""
    subsets = np.array(list(combinations(range(unit.shape[1]), size)))
    if size == 1:
        return subsets, np.ones((len(subsets), 1, 1))
    blocks = (unit.T @ unit)[subsets[:, :, None], subsets[:, None, :]]
    return subsets, np.linalg.pinv(blocks, COLLINEAR / size, hermitian=True)


def exhaustive(rows: Prefix, sparsity: Sparsity) -> Iterator[Step]:
    """The best of all subsets (equation 8), in the order in which Algorithm 1 takes them."""
    if rows.pair is None:
        return
    units = [rows.values[s] * np.sqrt(ratio(1.0, rows.squares[s], FLAT)) for s in (X, Y)]
    subsets, inverses = zip(*(_subsets(units[s], sparsity[s]) for s in (X, Y)), strict=True)
    few, many = (X, Y) if len(subsets[X]) <= len(subsets[Y]) else (Y, X)
    cross = units[few].T @ units[many]
    traces = np.empty((len(subsets[few]), len(subsets[many])))
    for number, (subset, inverse) in enumerate(zip(subsets[few], inverses[few], strict=True)):
        blocks = cross[subset].T[subsets[many]]
        traces[number] = np.einsum("kab,kab->k", inverses[many] @ blocks, blocks @ inverse)
    winner = np.unravel_index(first_best(traces.ravel()), traces.shape)
    chosen = {few: subsets[few][winner[0]], many: subsets[many][winner[1]]}

    x, y = (rows.values[s][:, chosen[s]] for s in (X, Y))
    x_squares, y_squares = (rows.squares[s][chosen[s]] for s in (X, Y))
    pair = best_pairs(x, y, x_squares[None], y_squares[None], [len(x)])[0]
    if pair is None:  # every trace is zero, so any columns that vary will do
        yield from greedy(rows, sparsity)
        return
    for step in greedy(Prefix((x, y), (x_squares, y_squares), pair), sparsity):
        yield step._replace(column=int(chosen[step.side][step.column]))


SEARCHES = {"greedy": greedy, "exhaustive": exhaustive}
