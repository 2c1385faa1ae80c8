"""Bootstrap standard errors and intervals for everything that a multiset CCA estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca.association.uncertainty import INTERVALS, few_events
from survcca.errors import UndefinedError, check_choice, listed
from survcca.inference import intervals
from survcca.inference.resampling import Draws, bootstrap
from survcca.limits import require_memory
from survcca.multivariate.multiset.algebra import Solution
from survcca.multivariate.multiset.model import Model

_SPARE_COMPONENTS = 1  # the last component may change places with the next
_TOLERATED_BIAS = 1.0  # in standard errors


def _resampled(model: Model, reference: Solution, weights: Floats) -> Floats:
    solution = model.reweighted(weights).solution.matched(reference)
    if not all(search.converged for search in solution.searches):
        raise UndefinedError("the search did not converge")
    return solution.flat()


@dataclass(frozen=True, eq=False)
class Resamples:
    """Resampled solutions, laid out like `Solution.flat`, with the ranks and ridge held fixed."""

    model: Model
    draws: Draws
    interval: str

    @classmethod
    def of(
        cls,
        model: Model,
        n_resamples: int,
        *,
        interval: str,
        rng: Any,
        cluster: Any,
        n_jobs: int | None,
    ) -> Resamples:
        check_choice("interval", interval, INTERVALS)
        sample, count = model.sample, min(min(model.ranks), model.count + _SPARE_COMPONENTS)
        if isinstance(n_resamples, int):
            size = 3 * n_resamples * len(model.solution.flat())
            require_memory(size, "Keeping the resamples", "Lower n_components= or n_resamples=.")
        bare = replace(model.reweighted(sample.counts), count=count)
        options = {"clusters": sample.clusters(cluster), "rng": rng, "n_jobs": n_jobs}
        statistic = partial(_resampled, bare, model.solution)
        return cls(model, bootstrap(statistic, sample.counts, n_resamples, **options), interval)

    def columns(self, kind: str, alpha: float) -> dict[str, Floats]:
        """The bias-corrected estimate, standard error and interval of one part of the solution."""
        solution, draws = self.model.solution, self.draws.values
        corrected, errors = intervals.bias_corrected(solution.flat(), draws)
        if self.interval == "percentile":
            low, high = intervals.percentile_interval(draws, alpha)
        else:
            low, high = intervals.normal_interval(corrected, errors, alpha)
        limits = (-np.inf, np.inf) if kind == "weights" else (-1.0, 1.0)
        if kind == "values":
            limits = self.model.problem.limits(len(self.model.names)) or (0.0, np.inf)
        corrected, low, high = np.clip([corrected, low, high], min(limits), max(limits))
        columns = {"corrected": corrected, "std_error": errors, "low": low, "high": high}
        return {name: solution.unflatten(values)[kind] for name, values in columns.items()}

    @property
    def facts(self) -> list[tuple[str, str]]:
        kind = "percentile" if self.interval == "percentile" else "bias-corrected normal"
        return [("Intervals", f"{kind} bootstrap"), *self.draws.facts]

    @property
    def doubts(self) -> list[str]:
        """Where the intervals are known to mislead."""
        model = self.model
        found, values = few_events(model.scaled, self.draws), model.solution.values
        corrected, errors = intervals.bias_corrected(values, self.draws.values[:, : model.count])
        doubtful = np.abs(corrected - values) > _TOLERATED_BIAS * errors
        if (limits := model.problem.limits(len(model.names))) is not None:
            doubtful |= np.abs(corrected - limits[0]) < 2 * errors
        if doubtful.any():
            found.append(
                f"Chance accounts for much of the value of component "
                f"{listed(np.flatnonzero(doubtful) + 1)}, so its intervals may miss the truth more "
                "often than stated. Use test() and cross_validate() to judge it."
            )
        close = np.abs(np.diff(values)) < 2 * errors[:-1]
        if (close := close & ~doubtful[:-1]).any():
            found.append(
                f"The value of component {listed(np.flatnonzero(close) + 1)} is close to the next, "
                "so their weights and loadings are poorly separated and those intervals are rough."
            )
        if any(model.ridge) or model.ranks != model.widths:
            found.append("The intervals are for the fit with its ranks and ridge held fixed.")
        return found
