"""The bootstrap, permutations and the jackknife, for any statistic that returns an array.

A statistic raises `UndefinedError` on a resample where it does not exist. Resample k draws from
a stream of its own, so a seed gives one answer on any number of workers.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Literal

import numpy as np

from survcca._support import Floats
from survcca.data.rows import Influence, Rows
from survcca.errors import DataError, UndefinedError, as_whole, check_count
from survcca.findings import Finding, issue
from survcca.inference.workers import run_tasks
from survcca.words import quoted

Statistic = Callable[[Floats], Floats]
Seed = int | np.random.Generator | np.random.SeedSequence | None
BootstrapInterval = Literal["percentile", "normal", "inverted"]

N_RESAMPLES = 1000  # unless a number is given
_TOLERATED_FAILURES = 0.01
_STACK = 40


@dataclass(frozen=True, eq=False)
class Draws:
    """A statistic on the usable resamples (one to a row), and the others counted by cause.

    `interval` is the kind of interval that a bootstrap's draws are to give.
    """

    values: Floats
    n_resamples: int
    failures: dict[str, int]
    seed: int
    n_clusters: int | None = None
    interval: BootstrapInterval = "percentile"

    @cached_property
    def std_errors(self) -> Floats:
        return self.values.std(axis=0, ddof=1)

    @property
    def unusable(self) -> str:
        causes = "; ".join(f"{cause} ({count:,})" for cause, count in self.failures.items())
        return f"{sum(self.failures.values()):,} of {self.n_resamples:,}: {causes}"

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Lines for a summary."""
        unit = "" if self.n_clusters is None else f" of {self.n_clusters:,} clusters"
        facts = [("Resamples", f"{self.n_resamples:,}{unit} (seed {self.seed})")]
        return facts + ([("Unusable resamples", self.unusable)] if self.failures else [])

    @property
    def findings(self) -> tuple[Finding, ...]:
        if len(self.values) >= (1 - _TOLERATED_FAILURES) * self.n_resamples:
            return ()
        template = "Some resamples were unusable, so the rest may mislead. {unusable}."
        return (Finding("unusable resamples", template, unusable=self.unusable),)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.findings))


def seed_of(rng: Seed) -> int:
    """A seed to record: `rng` if it is one, else a number drawn from it (or, for None, afresh)."""
    rng = as_whole(rng)
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**48))
    except TypeError, ValueError:
        raise DataError(
            f"rng must be a seed (a whole number from 0) or a numpy Generator; got {quoted(rng)}."
        ) from None


def stream(seed: int, number: int) -> np.random.Generator:
    """The random numbers of resample `number`."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(number,))))


def _attempt[T](task: Callable[[int], T], number: int) -> T | str:
    try:
        return task(number)
    except UndefinedError as error:
        return error.cause


def run_attempts[T](
    task: Callable[[int], T], count: int, *, n_jobs: int | None, what: str
) -> tuple[dict[int, T], dict[str, int]]:
    """The tasks that had an answer, by number; and how many had none, commonest cause first."""
    return _sorted_out(run_tasks(partial(_attempt, task), count, n_jobs=n_jobs, what=what))


def _sorted_out[T](results: list[T | str]) -> tuple[dict[int, T], dict[str, int]]:
    failures = Counter(result for result in results if isinstance(result, str))
    usable = {k: result for k, result in enumerate(results) if not isinstance(result, str)}
    return usable, dict(failures.most_common())


def _on_stream(draw: Callable[[np.random.Generator], Floats], seed: int, number: int) -> Floats:
    return draw(stream(seed, number))


def resample(
    draw: Callable[[np.random.Generator], Floats],
    n_resamples: int,
    *,
    rng: Seed,
    n_jobs: int | None,
    what: str = "Permutation",
) -> Draws:
    """Call `draw` once per resample. Warns if more than one in a hundred is unusable."""
    n_resamples, seed = check_count("n_resamples", n_resamples, 2), seed_of(rng)
    task = partial(_on_stream, draw, seed)
    usable, failures = run_attempts(task, n_resamples, n_jobs=n_jobs, what=what)
    return _checked(usable, failures, n_resamples, seed)


def _checked(
    usable: dict[int, Floats], failures: dict[str, int], n_resamples: int, seed: int
) -> Draws:
    draws = Draws(np.array(list(usable.values())), n_resamples, failures, seed)
    if len(usable) < 2:
        raise DataError(
            f"Too many resamples were unusable. {draws.unusable}. Use fewer variables, or leave "
            "out those that vary in only a few rows."
        )
    issue(draws.findings)
    return draws


@dataclass(frozen=True)
class WithPriors:
    """A statistic that also takes a resample's random numbers, to draw any prior afresh."""

    draw: Callable[[Floats, np.random.Generator | None], Floats]

    def __call__(self, weights: Floats) -> Floats:
        return self.draw(weights, None)


def _on_bootstrap(statistic: Statistic, rows: Rows, rng: np.random.Generator) -> Floats:
    weights = rows.resample(rng)
    return statistic.draw(weights, rng) if isinstance(statistic, WithPriors) else statistic(weights)


@dataclass(frozen=True)
class Stacked:
    """A quick statistic that takes `many` rows of weights at once. Where that gives a NaN, `one`
    is asked, and gives the value or the reason."""

    one: Statistic
    many: Statistic

    def __call__(self, weights: Floats) -> Floats:
        return self.one(weights)


def _on_stack(
    statistic: Stacked, rows: Rows, seed: int, count: int, number: int
) -> list[Floats | str]:
    numbers = range(number * _STACK, min((number + 1) * _STACK, count))
    weights = np.array([rows.resample(stream(seed, k)) for k in numbers])
    values = statistic.many(weights)
    found: list[Floats | str] = list(values)
    for k in np.flatnonzero(np.isnan(values.reshape(len(values), -1)).any(axis=1)).tolist():
        found[k] = _attempt(lambda k: statistic.one(weights[k]), k)
    return found


def bootstrap(
    statistic: Statistic, rows: Rows, n_resamples: int, *, rng: Seed, n_jobs: int | None
) -> Draws:
    """`statistic` of the case weights of each resample of subjects, or of whole clusters."""
    if isinstance(statistic, Stacked):
        n_resamples = check_count("n_resamples", n_resamples, 2)
        seed = seed_of(rng)
        count = -(-n_resamples // _STACK)
        task = partial(_on_stack, statistic, rows, seed, n_resamples)
        stacks = run_tasks(task, count, n_jobs=n_jobs, what="Bootstrap")
        draws = _checked(*_sorted_out([x for stack in stacks for x in stack]), n_resamples, seed)
    else:
        draw = partial(_on_bootstrap, statistic, rows)
        draws = resample(draw, n_resamples, rng=rng, n_jobs=n_jobs, what="Bootstrap")
    return replace(draws, n_clusters=rows.n_clusters)


def permutation_pvalues(observed: Floats, null: Floats) -> Floats:
    """(1 + count) / (1 + resamples), where values equal up to rounding count as extreme."""
    extreme = null >= observed - 1e-12 * np.maximum(1, np.abs(observed))
    return (1 + extreme.sum(axis=0)) / (1 + len(null))


def _without_one(statistic: Statistic, rows: Rows, unit: int) -> Floats:
    return statistic(rows.without(unit))


def jackknife(
    statistic: Statistic, rows: Rows, *, n_jobs: int | None = None
) -> tuple[Floats, Influence]:
    """The mean of the values without one subject, or cluster, and the influence of each."""
    task, counts, n = partial(_without_one, statistic, rows), rows.unit_counts, rows.n_units
    values = np.array(run_tasks(task, len(counts), n_jobs=n_jobs, what="Jackknife"))
    mean = np.tensordot(counts, values, 1) / n
    return mean, Influence(counts, (mean - values) * np.sqrt((n - 1) / n))
