"""The sets, the source of their matrix, and the settings of its decomposition."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import SINGULAR, Floats, Ints
from survcca.data.sample import Sample
from survcca.errors import UndefinedError
from survcca.matrix.matrix import Matrix
from survcca.multivariate import guards
from survcca.multivariate.multiset.algebra import Solution, Space, edges_of
from survcca.multivariate.multiset.criteria import Problem
from survcca.words import Message, quoted


def usable_rank(source: Matrix, name: Hashable) -> int:
    """A set's rank, taken before the latent map or a repair can hide a dependence."""
    positions = source.sample.sets[name]
    matrices = [source.engine.defined(), *([source.values] if source.adjusted else [])]
    spectra = (np.linalg.eigvalsh(matrix[np.ix_(positions, positions)]) for matrix in matrices)
    return min(int((np.abs(values) > SINGULAR).sum()) for values in spectra)


@dataclass(frozen=True, eq=False)
class MultisetModel:
    """`ranks` and `ridge` have an entry for each set; a whole set's rank is its width."""

    source: Matrix
    problem: Problem
    ranks: tuple[int, ...]
    ridge: tuple[float, ...]
    count: int

    @property
    def sample(self) -> Sample:
        return self.source.sample

    @property
    def names(self) -> list[Hashable]:
        return list(self.sample.sets)

    @property
    def labels(self) -> dict[Hashable, list[Hashable]]:
        return {name: self.sample.set_labels(name) for name in self.names}

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return tuple(len(positions) for positions in self.sample.sets.values())

    @cached_property
    def edges(self) -> Ints:
        return edges_of(self.widths)

    def reweighted(self, weights: Floats, rng: np.random.Generator | None = None) -> MultisetModel:
        return replace(self, source=self.source.reweighted(weights, rng))

    def expanded(self) -> MultisetModel:
        """The same model with one row per subject."""
        return replace(self, source=self.source.expanded())

    def require_narrow(self) -> None:
        """Refuse sets that would be perfectly correlated by chance."""
        guards.require_narrow(
            self.ranks, self.ridge, guards.free_rows(self.sample, sum(self.ranks))
        )

    def require_independent(self) -> None:
        """Refuse a set that has fewer dimensions than the fit would use."""
        for name, width, rank, ridge in zip(
            self.names, self.widths, self.ranks, self.ridge, strict=True
        ):
            if ridge == 0 and rank == width:
                guards.require_independent_set(self.source, name)
            elif ridge == 0 and rank > (usable := usable_rank(self.source, name)):
                raise UndefinedError(
                    f"set {quoted(name)} has collinear columns, and fewer than {rank} components",
                    Message("Lower its {option.ranks} to {usable}.", usable=usable),
                )

    @cached_property
    def space(self) -> Space:
        matrix, penalties = self.source.repaired[0], np.repeat(self.ridge, self.widths)
        if penalties.any():
            spreads = self.source.spreads
            penalties = penalties / spreads / spreads
        return Space.of(matrix, self.edges, self.ranks, penalties, self.problem.on_variances)

    @cached_property
    def solution(self) -> Solution:
        if self.problem.inverts:
            self.require_independent()
        return Solution.of(self.problem, self.space, self.count)

    @property
    def weights(self) -> Floats:
        return self.solution.weights

    def matched(
        self, reference: Solution, weights: Floats, rng: np.random.Generator | None
    ) -> Floats:
        """`Solution.flat` under other weights, with the components of `reference`."""
        solution = self.reweighted(weights, rng).solution.matched(reference)
        if not all(search.converged for search in solution.searches):
            raise UndefinedError("the search did not converge")
        return solution.flat()
