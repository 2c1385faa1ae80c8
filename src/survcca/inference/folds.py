"""Fit on some subjects and measure on the others, for any measure of the held-out rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from survcca._support import Bools, Ints
from survcca.errors import DataError
from survcca.inference.resampling import run_attempts

T = TypeVar("T")


def _on_fold(measure: Callable[[Bools], T], splits: Sequence[Ints], size: int, number: int) -> T:
    return measure(splits[number // size] == number % size)


def cross_validate(
    measure: Callable[[Bools], T],
    splits: Sequence[Ints],
    n_folds: int,
    *,
    n_jobs: int | None,
    way_out: str,
    fewest: int = 2,
) -> tuple[dict[int, T], list[str]]:
    """`measure` of each fold's rows, numbered on through the splits; and a warning for the rest.

    At least half of the folds, and `fewest`, must be usable.
    """
    task, total = partial(_on_fold, measure, splits, n_folds), len(splits) * n_folds
    usable, failures = run_attempts(task, total, n_jobs=n_jobs, what="Cross-validation")
    if len(usable) < max(fewest, total / 2):
        cause = f"in most folds, {next(iter(failures))}" if failures else "there are too few rows"
        raise DataError(f"Cannot cross-validate: {cause}. {way_out}")
    return usable, [
        f"Cross-validation left out {count:,} of its {total:,} folds, where {cause}."
        for cause, count in failures.items()
    ]
