"""The bootstrap, permutations and the jackknife, for any statistic that returns an array.

A statistic raises `UndefinedError` on a resample where it does not exist. Resample k draws from
a stream of its own, so a seed gives one answer on any number of workers.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from survcca._support import Floats, Ints
from survcca.errors import DataError, UndefinedError, check_count, quoted, warn
from survcca.inference.workers import run_tasks

Statistic = Callable[[Floats], Floats]

_MOST_SUBJECTS_LISTED = 5_000_000
_TOLERATED_FAILURES = 0.01


@dataclass(frozen=True, eq=False)
class Draws:
    """A statistic on the usable resamples (one to a row), and the others counted by cause."""

    values: Floats
    n_resamples: int
    failures: dict[str, int]
    seed: int
    n_clusters: int | None = None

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
    def warnings(self) -> tuple[str, ...]:
        if len(self.values) >= (1 - _TOLERATED_FAILURES) * self.n_resamples:
            return ()
        return (f"Some resamples were unusable, so the rest may mislead. {self.unusable}.",)


def seed_of(rng: Any) -> int:
    """A seed to record: `rng` if it is one, else a number drawn from it (or, for None, afresh)."""
    if isinstance(rng, Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**48))
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a seed (a whole number from 0) or a numpy Generator; got {quoted(rng)}."
        ) from None


def stream(seed: int, number: int) -> np.random.Generator:
    """The random numbers of resample `number`."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _attempt(draw: Callable[[np.random.Generator], Floats], seed: int, number: int) -> Floats | str:
    try:
        return draw(stream(seed, number))
    except UndefinedError as error:
        return error.cause


def resample(
    draw: Callable[[np.random.Generator], Floats],
    n_resamples: int,
    *,
    rng: Any,
    n_jobs: int | None,
    what: str,
    n_clusters: int | None = None,
) -> Draws:
    """Call `draw` once per resample. Warns if more than one in a hundred is unusable."""
    n_resamples, seed = check_count("n_resamples", n_resamples, 2), seed_of(rng)
    results = run_tasks(partial(_attempt, draw, seed), n_resamples, n_jobs=n_jobs, what=what)
    failures = dict(Counter(result for result in results if isinstance(result, str)).most_common())
    values = np.array([result for result in results if not isinstance(result, str)])
    draws = Draws(values, n_resamples, failures, seed, n_clusters)
    if len(values) < 2:
        raise DataError(
            f"Too many resamples were unusable. {draws.unusable}. Use fewer variables, or leave "
            "out those that vary in only a few rows."
        )
    for message in draws.warnings:
        warn(message)
    return draws


def bootstrap_weights(counts: Floats, clusters: Ints | None, rng: np.random.Generator) -> Floats:
    """How often each row is drawn. A count draws exactly as that many repeated rows would."""
    if clusters is not None:
        size = int(clusters.max()) + 1
        return counts * np.bincount(rng.integers(size, size=size), minlength=size)[clusters]
    total = int(counts.sum())
    if total > max(_MOST_SUBJECTS_LISTED, len(counts)):
        return rng.multinomial(total, counts / total).astype(np.float64)
    drawn = np.bincount(rng.integers(total, size=total), minlength=total).astype(np.float64)
    if total == len(counts):
        return drawn
    return np.add.reduceat(drawn, (np.cumsum(counts) - counts).astype(np.int64))


def _on_bootstrap(
    statistic: Statistic, counts: Floats, clusters: Ints | None, rng: np.random.Generator
) -> Floats:
    return statistic(bootstrap_weights(counts, clusters, rng))


def bootstrap(
    statistic: Statistic,
    counts: Floats,
    n_resamples: int,
    *,
    clusters: Ints | None = None,
    rng: Any,
    n_jobs: int | None,
) -> Draws:
    """`statistic` of the case weights of each resample of subjects, or of whole clusters."""
    draw = partial(_on_bootstrap, statistic, counts, clusters)
    size = None if clusters is None else int(clusters.max()) + 1
    return resample(draw, n_resamples, rng=rng, n_jobs=n_jobs, what="Bootstrap", n_clusters=size)


def _on_permutation(
    statistic: Callable[[Ints], Floats], n: int, rng: np.random.Generator
) -> Floats:
    return statistic(rng.permutation(n))


def permute(
    statistic: Callable[[Ints], Floats], n: int, n_resamples: int, *, rng: Any, n_jobs: int | None
) -> Draws:
    """`statistic` of each random order of `n` rows."""
    draw = partial(_on_permutation, statistic, n)
    return resample(draw, n_resamples, rng=rng, n_jobs=n_jobs, what="Permutation")


def permutation_pvalues(observed: Floats, null: Floats) -> Floats:
    """(1 + count) / (1 + resamples), where values equal up to rounding count as extreme."""
    extreme = null >= observed - 1e-12 * np.maximum(1, np.abs(observed))
    return (1 + extreme.sum(axis=0)) / (1 + len(null))


def _without_one(statistic: Statistic, counts: Floats, row: int) -> Floats:
    weights = counts.copy()
    weights[row] -= 1
    return statistic(weights)


def jackknife(
    statistic: Statistic, counts: Floats, *, n_jobs: int | None = None
) -> tuple[Floats, Floats]:
    """The mean of the leave-one-out values, and each row's influence value.

    The jackknife variance is ``counts @ influence**2``, as it is for an analytic derivative.
    """
    task = partial(_without_one, statistic, counts)
    values = np.array(run_tasks(task, len(counts), n_jobs=n_jobs, what="Jackknife"))
    n = counts.sum()
    mean = np.tensordot(counts, values, 1) / n
    return mean, (mean - values) * np.sqrt((n - 1) / n)
