"""A CCA on arrays: its decomposition, and the same under other case weights."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from survcca._support import Floats
from survcca.data.rows import Influence
from survcca.inference.resampling import Stacked, Statistic, WithPriors, jackknife
from survcca.limits import announce_if_large, job_steps
from survcca.matrix.given import GivenMatrix
from survcca.matrix.matrix import Matrix
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.algebra import Decomposition
from survcca.multivariate.guards import is_well_posed, require_independent_set
from survcca.threads import one_blas_thread, thread_map
from survcca.words import Message

# Decomposing a small matrix is mostly numpy's overhead, so its resamples are done in stacks.
_MOST_STACKED, _MOST_STACKED_ROWS, _STACK = 40, 1500, 200


@dataclass(frozen=True, eq=False)
class CCAModel:
    """Two sets, the source of their matrix, and the settings of its decomposition."""

    source: Matrix | GivenMatrix
    x: tuple[Hashable, ...]
    y: tuple[Hashable, ...]
    ridge: tuple[float, ...]
    count: int

    @property
    def labels(self) -> dict[Hashable, tuple[Hashable, ...]]:
        return {"x": self.x, "y": self.y}

    def reweighted(self, weights: Floats, rng: np.random.Generator | None = None) -> CCAModel:
        source = subjects(self, "Resampling").reweighted(weights, rng)
        return CCAModel(source, self.x, self.y, self.ridge, self.count)

    @cached_property
    def matrix(self) -> Floats:
        source = self.source
        if isinstance(source, Matrix):
            if not source.original and is_well_posed(source.values):
                return source.values
            for name, penalty in zip("xy", self.ridge, strict=True):
                if penalty == 0:
                    require_independent_set(source, name)
        return source.repaired[0]

    @cached_property
    def decomposition(self) -> Decomposition:
        matrix, penalties = self.matrix, np.repeat(self.ridge, [len(self.x), len(self.y)])
        if any(self.ridge):  # to the correlation scale
            penalties = penalties / self.source.spreads / self.source.spreads
        return Decomposition.of(matrix, len(self.x), penalties, self.count)

    @property
    def weights(self) -> Floats:
        return self.decomposition.coefficients[0]

    @property
    def influence_steps(self) -> float:
        """The size of the job for `influence`, in which each subject moves every pair."""
        source, pairs = self.source, self.source.size**2 / 2
        if not isinstance(source, Matrix):
            return job_steps(pairs, pairs)
        return source.influence_steps + job_steps(pairs, len(source.weights))

    def influence(self) -> Iterator[Influence]:
        """On `Decomposition.flat`."""
        way_out = Message("{call.bootstrap} may be quicker.")
        announce_if_large(self.influence_steps, "Finding the standard errors", way_out)
        for counts, changes, _ in self.source.influence():
            yield Influence(counts, self.decomposition.differential(changes))

    @property
    def _stacked(self) -> bool:
        return self.source.size <= _MOST_STACKED and not any(self.ridge)

    def statistic(self) -> Statistic:
        """`Decomposition.flat` under other weights, then the correlations of the fit's own
        variates there; or only the matrix, for `finish`."""
        source, fit = subjects(self, "The bootstrap"), self.decomposition
        bare = self.reweighted(source.weights)
        one = WithPriors(partial(bare._resampled, fit))
        quick = self._stacked and source.stacks and len(source.weights) <= _MOST_STACKED_ROWS
        return Stacked(one, bare._matrices) if quick else one

    def _resampled(
        self, reference: Decomposition, weights: Floats, rng: np.random.Generator | None
    ) -> Floats:
        model = self.reweighted(weights, rng)
        if self._stacked:
            return model.matrix
        return np.r_[
            model.decomposition.flat(reference), reference.variate_correlations(model.matrix)
        ]

    def _matrices(self, weights: Floats) -> Floats:
        """With NaN for any that may need a repair or a refusal."""
        values = subjects(self, "The bootstrap").stacked(weights)
        values[[not is_well_posed(matrix) for matrix in values]] = np.nan
        return values

    def finish(self, values: Floats) -> Floats:
        if not self._stacked:
            return values
        fit, stacks = self.decomposition, np.array_split(values, 1 + len(values) // _STACK)

        def flat(stack: Floats) -> Floats:
            return Decomposition.of(stack, fit.p, fit.penalties, fit.count).flat(fit)

        with one_blas_thread():
            parts = thread_map(flat, stacks, parallel=True)
        return np.hstack([np.vstack(parts), fit.variate_correlations(values)])

    def jackknife(self, n_jobs: int | None) -> tuple[Floats, Floats, Floats]:
        """The jackknife's bias of each correlation and of its square, and its standard error."""
        rows, r = subjects(self, "The jackknife").sample.rows, self.decomposition.correlations
        statistic = partial(_correlations, self.reweighted(rows.weights))
        mean, moved = jackknife(statistic, rows, n_jobs=n_jobs)
        variances, scale = moved.variance, rows.n_units - 1
        return scale * (mean - r), scale * (mean**2 - r**2) + variances, np.sqrt(variances)


def _correlations(model: CCAModel, weights: Floats) -> Floats:
    return model.reweighted(weights).decomposition.correlations
