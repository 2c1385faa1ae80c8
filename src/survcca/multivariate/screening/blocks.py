"""Score the features, and their products, block by block on threads or on a cluster."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from survcca._support import Floats, Ints
from survcca.data.wide import BLOCK_CELLS
from survcca.inference.workers import run_tasks
from survcca.limits import announce_if_large
from survcca.multivariate.screening.features import Features, values_of
from survcca.multivariate.screening.model import Fault, Scores, Screener, blank_scores
from survcca.words import Message

# How many of the best products are listed, unless more are to be kept.
MOST_PRODUCTS = 100_000
_TILE = 128
_TASK_STEPS = 4e6
# Unasked, intervals may add a second or two, and at least this many features get one.
_INTERVAL_STEPS, _FEWEST_INTERVALS = 2e7, 10


def strength(scores: Scores, field: str) -> Floats:
    """What features are ranked by. Rounded, so that the order of rows cannot break a tie."""
    return np.nan_to_num(np.abs(scores[field]).round(11), nan=-1.0)


def best_first(scores: Scores, field: str) -> Scores:
    """Ties stay in the order given, and features without a score come last."""
    return scores[np.argsort(-strength(scores, field), kind="stable")]


def _run(
    task: Callable[[int], Any], count: int, features: Features, n_jobs: int | None
) -> list[Any]:
    return run_tasks(task, count, n_jobs=n_jobs, what="Screening", local=features.table.in_memory)


def _width(features: Features, steps: float) -> int:
    """How many features make a task, if each takes so many steps."""
    return max(1, min(BLOCK_CELLS // features.table.n_rows, int(_TASK_STEPS / steps)))


@dataclass(frozen=True, eq=False)
class _Columns:
    """Task k scores the k-th run of `width` features."""

    features: Features
    screener: Screener
    width: int

    def __call__(self, number: int) -> Scores:
        positions = self.features.positions[number * self.width :][: self.width]
        scores = self.screener(self.features.read(positions))
        scores["first"] = positions
        return scores


def score_features(features: Features, screener: Screener, n_jobs: int | None) -> Scores:
    """One record for each feature in turn, then for each column of text."""
    width = _width(features, screener.steps)
    count = math.ceil(len(features.positions) / width)
    unordered = blank_scores(len(features.unordered), Fault.UNORDERED)
    unordered["first"] = features.unordered
    blocks = _run(_Columns(features, screener, width), count, features, n_jobs)
    return np.concatenate([*blocks, unordered])


@dataclass(frozen=True, eq=False)
class _Products:
    """Task k scores the products of two runs of features, and keeps those stronger than `floor`."""

    features: Features
    screener: Screener
    factors: Ints
    width: int
    field: str
    floor: float
    skip: int

    def __call__(self, number: int) -> tuple[Scores, int]:
        tile = self.skip + number
        j = (math.isqrt(8 * tile + 1) - 1) // 2
        i = tile - j * (j + 1) // 2
        first, second = (self.factors[k * self.width :][: self.width] for k in (i, j))
        left = self.features.read(first)
        right = left if i == j else self.features.read(second)
        kept, scored = [blank_scores(0)], 0
        for k in range(len(first) - (i == j)):
            start = k + 1 if i == j else 0
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                scores = self.screener(left[k] * right[start:])
            scores["first"], scores["second"] = first[k], second[start:]
            scored += int((scores["fault"] == Fault.NONE).sum())
            kept.append(scores[strength(scores, self.field) > self.floor])
        return np.concatenate(kept), scored


def score_products(
    features: Features, screener: Screener, factors: Ints, field: str, most: int, n_jobs: int | None
) -> tuple[Scores, int]:
    """The `most` best products of two different `factors`, and how many products had a score."""
    n_pairs = math.comb(len(factors), 2)
    announce_if_large(
        n_pairs * screener.steps,
        f"Screening {n_pairs:,} products",
        Message(
            "Screen the features first and pass the best as {option.features}, or use a Dask "
            "cluster."
        ),
    )
    quick = math.isqrt(int(_TASK_STEPS / screener.steps))
    width = max(1, min(_TILE, BLOCK_CELLS // features.table.n_rows, quick))
    n_tiles = math.comb(math.ceil(len(factors) / width) + 1, 2)
    best, scored, done = blank_scores(0), 0, 0
    while done < n_tiles:
        # Each round is as long as all before it, so about `most` of its products pass the floor.
        count = min(max(done, 32), n_tiles - done)
        floor = float(strength(best[-1:], field)[0]) if len(best) == most else -1.0
        task = _Products(features, screener, factors, width, field, floor, done)
        found, counts = zip(*_run(task, count, features, n_jobs), strict=True)
        best = best_first(np.concatenate([best, *found]), field)[:most].copy()
        scored, done = scored + sum(counts), done + count
    return best, scored


@dataclass(frozen=True, eq=False)
class _Errors:
    """Task k finds the standard errors of the k-th run of `width` kept features."""

    features: Features
    screener: Screener
    kept: Scores
    width: int

    def __call__(self, number: int) -> Floats:
        some = self.kept[number * self.width :][: self.width]
        return self.screener.errors(values_of(self.features.read, some["first"], some["second"]))


def kept_errors(
    features: Features, screener: Screener, kept: Scores, wanted: bool | None, n_jobs: int | None
) -> Floats:
    """`Screener.errors` of all the `kept`, of none, or by default of the best that are quick."""
    steps = screener.error_steps
    if not wanted:
        kept = kept[: max(_FEWEST_INTERVALS, int(_INTERVAL_STEPS / steps)) * (wanted is None)]
    announce_if_large(
        len(kept) * steps, f"Finding {len(kept):,} intervals", Message("Lower {option.keep}.")
    )
    width = _width(features, steps)
    task = _Errors(features, screener, kept, width)
    found = _run(task, math.ceil(len(kept) / width), features, n_jobs) if len(kept) else []
    return np.concatenate([np.empty((0, 2)), *found])
