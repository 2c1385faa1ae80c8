"""Parts of a correlation matrix that may be too large to hold."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from survcca._support import Floats, Ints, lazy
from survcca.data.sample import Sample
from survcca.inference.workers import run_tasks
from survcca.matrix.layout import Layout, Settings
from survcca.matrix.matrix import Matrix

MOST_WHOLE = 1000  # variables in a set whose own matrix is estimated
_CHUNK = 150


@dataclass(frozen=True, eq=False)
class Source:
    """A sample under case weights. `horizons` are those of its variables, covariates included.

    `worth` is the share of its subjects that BIC counts: a half in a bootstrap resample, whose
    correlations vary twice as much about the truth as the data's do.
    """

    sample: Sample
    settings: Settings
    horizons: list[float]
    weights: Floats
    original: bool = False
    worth: float = 1.0

    def reweighted(self, weights: Floats) -> Source:
        return replace(self, weights=weights, original=False)

    def expanded(self) -> Source:
        sample = self.sample.expanded()
        return replace(self, sample=sample, weights=sample.rows.weights, original=False)

    def permuted(self, rng: np.random.Generator) -> Source:
        """Of an `expanded` one: with the rows of each set but the widest in a random order."""
        variables = list(self.sample.variables)
        for positions in sorted(self.sample.sets.values(), key=len)[:-1]:
            order = self.sample.rows.permutation(rng)
            for k in positions.tolist():
                variables[k] = variables[k].take(order)
        sample = replace(self.sample, variables=tuple(variables))
        return replace(
            self, sample=sample, settings=replace(self.settings, censoring="independent")
        )

    @lazy
    def varying(self) -> Ints:
        """The analysed variables, less the plain ones that are constant on the rows with weight."""
        used, own = self.weights > 0, self.sample.variables[: len(self.sample.labels)]
        ends = (v.extremes if self.original else v.take(used).extremes for v in own)
        return np.flatnonzero([v.is_time or a < b for v, (a, b) in zip(own, ends, strict=True)])

    @lazy
    def wide(self) -> Ints:
        """The varying variables of the set, if there is one, that is too wide to estimate whole."""
        widest = max(self.sample.sets.values(), key=len)
        return np.intersect1d(widest if len(widest) > MOST_WHOLE else widest[:0], self.varying)

    def matrix(self, positions: Ints, original: bool = False) -> Matrix:
        """Of some increasing positions, with the covariates."""
        sample = self.sample
        every = [
            *positions.tolist(),
            *range(len(self.horizons) - sample.n_covariates, len(self.horizons)),
        ]
        sets: dict[Hashable, Ints] = {
            name: np.flatnonzero(np.isin(positions, at)) for name, at in sample.sets.items()
        }
        part = replace(sample, variables=tuple(sample.variables[k] for k in every), sets=sets)
        cuts = {
            sample.variables[k].label: self.horizons[k] for k in every if self.horizons[k] < np.inf
        }
        layout = Layout.of(part, replace(self.settings, horizon=cuts or None))
        return Matrix.under(layout, self.weights, original)

    def against(self, many: Ints, few: Ints) -> Floats:
        """The correlations of `many` variables (rows) with a `few` others, a chunk at a time."""
        chunks = np.array_split(many, 1 + len(many) // _CHUNK)

        def block(number: int) -> Floats:
            both = np.union1d(chunks[number], few)
            at = np.ix_(*(np.searchsorted(both, part) for part in (chunks[number], few)))
            return np.nan_to_num(self.matrix(both).values[at])

        if not self.original:
            return np.vstack([block(number) for number in range(len(chunks))])
        return np.vstack(run_tasks(block, len(chunks), n_jobs=None, what="Correlating", local=True))
