"""Fit on some subjects and measure on the others, for any measure of the held-out rows."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.inference.resampling import run_attempts
from survcca.words import Text

N_FOLDS = 5
_TIED, _SLIGHT = 1e-9, 0.01
_NO_GAIN = 0.01  # from doubling a penalty, as a share of the range of the scores


def _on_fold[T](measure: Callable[[Bools], T], splits: Sequence[Ints], size: int, number: int) -> T:
    return measure(splits[number // size] == number % size)


def cross_validate[T](
    measure: Callable[[Bools], T],
    splits: Sequence[Ints],
    n_folds: int,
    *,
    n_jobs: int | None,
    way_out: Text,
    fewest: int = 2,
) -> tuple[dict[int, T], list[Finding]]:
    """`measure` of each fold's rows, numbered on through the splits; and a warning for the rest.

    At least half of the folds, and `fewest`, must be usable.
    """
    task, total = partial(_on_fold, measure, splits, n_folds), len(splits) * n_folds
    usable, failures = run_attempts(task, total, n_jobs=n_jobs, what="Cross-validation")
    if len(usable) < max(fewest, total / 2):
        cause = f"in most folds, {next(iter(failures))}" if failures else "there are too few rows"
        raise DataError(f"Cannot cross-validate: {cause}. " + way_out)
    template = "Cross-validation left out {count:,} of its {total:,} folds, where {cause}."
    return usable, [
        Finding("unusable folds", template, count=count, total=total, cause=cause)
        for cause, count in failures.items()
    ]


def best_setting(scores: Floats) -> int:
    """The first of the highest scores, up to rounding; NaN is no score."""
    return int((scores >= np.nanmax(scores) - _TIED).argmax())


def edge_findings(lines: Mapping[str, tuple[Floats, Floats]]) -> list[Finding]:
    """If the score still rises at an end of some (penalties, scores), unless that end is as good
    as no penalty, or as an infinite one. Each key says whose penalty it is."""
    ends = []
    for whose, (grid, scores) in lines.items():
        spread = np.ptp(scores[~np.isnan(scores)])
        if spread <= _TIED:
            continue
        best = best_setting(scores)
        has_levelled = grid[-1] >= 2 * grid[-2] and scores[-1] - scores[-2] < _NO_GAIN * spread
        at_top = best == len(grid) - 1 and not has_levelled
        at_bottom = best == 0 and grid[0] > _SLIGHT
        if at_top or at_bottom:
            ends.append(f"{'largest' if best else 'smallest'} tried{whose} ({grid[best]:g})")
    template = (
        "The chosen ridge is the {ends}, so a better one may lie beyond the edge of the grid. Give "
        "{option.ridge_grid} a wider range."
    )
    return [Finding("edge of the grid", template, ends=" and the ".join(ends))] if ends else []
