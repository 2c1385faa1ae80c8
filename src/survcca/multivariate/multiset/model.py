"""The sets, the source of their matrix, and the settings of its decomposition."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from survcca._support import Floats, Ints, lazy
from survcca.association.latent import SINGULAR, Scaled
from survcca.data.sample import Sample
from survcca.errors import UndefinedError, quoted
from survcca.multivariate import guards
from survcca.multivariate.multiset.algebra import Solution, Space, edges_of
from survcca.multivariate.multiset.criteria import Problem
from survcca.multivariate.scores import standard_deviations


def usable_rank(scaled: Scaled, name: Hashable) -> int:
    """A set's rank, taken before the latent map or a repair can hide a dependence."""
    positions = scaled.association.design.sample.sets[name]
    matrices = [scaled.association.defined(), *([scaled.unrepaired] if scaled.adjusted else [])]
    spectra = (np.linalg.eigvalsh(matrix[np.ix_(positions, positions)]) for matrix in matrices)
    return min(int((np.abs(values) > SINGULAR).sum()) for values in spectra)


@dataclass(frozen=True, eq=False)
class Model:
    """`ranks` and `ridge` have an entry for each set; a whole set's rank is its width."""

    scaled: Scaled
    problem: Problem
    ranks: tuple[int, ...]
    ridge: tuple[float, ...]
    count: int

    @property
    def sample(self) -> Sample:
        return self.scaled.association.design.sample

    @property
    def names(self) -> list[Hashable]:
        return list(self.sample.sets)

    @property
    def labels(self) -> dict[Hashable, list[Hashable]]:
        return {name: self.sample.set_labels(name) for name in self.names}

    @lazy
    def widths(self) -> tuple[int, ...]:
        return tuple(len(positions) for positions in self.sample.sets.values())

    @lazy
    def edges(self) -> Ints:
        return edges_of(self.widths)

    def reweighted(self, weights: Floats) -> Model:
        return replace(self, scaled=self.scaled.reweighted(weights))

    def expanded(self) -> Model:
        """The same model with one row per subject."""
        return replace(self, scaled=Scaled(self.scaled.association.expanded(), self.scaled.latent))

    def require_narrow(self) -> None:
        """Refuse sets that would be perfectly correlated by chance."""
        bare = sum(rank for rank, ridge in zip(self.ranks, self.ridge, strict=True) if ridge == 0)
        rows = guards.free_rows(self.sample, sum(self.ranks))
        if any(self.ridge):
            what = "The sets without a ridge and one other column are"
            guards.require_narrow(bare + 1, rows, what)
        else:
            what = "The sets hold" if self.ranks == self.widths else "The reduced sets hold"
            guards.require_narrow(bare, rows, what)

    def require_independent(self) -> None:
        """Refuse a set that has fewer dimensions than the fit would use."""
        for name, width, rank, ridge in zip(
            self.names, self.widths, self.ranks, self.ridge, strict=True
        ):
            if ridge == 0 and rank == width:
                guards.require_independent_set(self.scaled, name)
            elif ridge == 0 and rank > (usable := usable_rank(self.scaled, name)):
                raise UndefinedError(
                    f"set {quoted(name)} has collinear columns, and fewer than {rank} components",
                    f"Lower its ranks= to {usable}.",
                )

    @lazy
    def space(self) -> Space:
        matrix, penalties = self.scaled.repaired[0], np.repeat(self.ridge, self.widths)
        if penalties.any():
            spreads = standard_deviations(self.scaled)
            penalties = penalties / spreads / spreads
        return Space.of(matrix, self.edges, self.ranks, penalties, self.problem.on_variances)

    @lazy
    def solution(self) -> Solution:
        if self.problem.inverts:
            self.require_independent()
        return Solution.of(self.problem, self.space, self.count)
