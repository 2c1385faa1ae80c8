"""Fit on some subjects and measure on the others (Langworthy, section 5.3.4)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from survcca._support import SINGULAR, Bools, Floats, Ints, ratio
from survcca.errors import DataError, check_count
from survcca.findings import Finding
from survcca.inference.folds import cross_validate
from survcca.inference.resampling import stream
from survcca.matrix.repair import repair
from survcca.multivariate.multiset.criteria import Problem
from survcca.multivariate.multiset.model import MultisetModel
from survcca.words import Message

N_FOLDS = 5
_FEWEST_IN_A_FOLD = 3
_BATCH_FLOATS = 2_000_000

FoldScore = Callable[
    [MultisetModel, Floats], Floats
]  # of the training model and the held-out matrix


@dataclass(frozen=True, eq=False)
class Folds:
    """A measure on every fold: splits × folds × anything, with NaN for an unusable fold."""

    values: Floats
    seed: int
    findings: list[Finding]

    @cached_property
    def by_split(self) -> Floats:
        """The average over each split's usable folds: equation 5.32."""
        return finite_mean(self.values, axis=1)

    @property
    def text(self) -> str:
        splits, folds = self.values.shape[:2]
        repeats = "" if splits == 1 else f", repeated {splits:,} times"
        return f"{folds}-fold cross-validation{repeats} (seed {self.seed})"


def finite_mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean of the entries that are not NaN; NaN if there are none."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.where(counts > 0, np.nansum(values, axis=axis) / np.maximum(counts, 1), np.nan)


def _one_fold(model: MultisetModel, score: FoldScore, held: Bools) -> tuple[Floats, bool]:
    test = model.source.reweighted(model.source.weights * held)
    patched = bool(np.isnan(test.values).any())
    matrix = repair(np.nan_to_num(test.values))[0] if patched else test.repaired[0]
    return score(model.reweighted(model.source.weights * ~held), matrix), patched


def score_folds(
    model: MultisetModel,
    score: FoldScore,
    n_splits: int,
    n_folds: int,
    seed: int,
    n_jobs: int | None,
) -> Folds:
    """`score` on each fold of each random split of the subjects."""
    n_splits, n_folds = check_count("n_splits", n_splits), check_count("n_folds", n_folds, 2)
    whole = model.expanded()
    sample = whole.sample
    fewest = _FEWEST_IN_A_FOLD + sample.linear_df
    if sample.nobs < fewest * n_folds:
        raise DataError(
            Message(
                "Cannot cross-validate: {n_folds} folds of at least {fewest} need {needed} rows, "
                "and there are {nobs}. Lower {option.n_folds}, or give {option.ranks} and "
                "{option.ridge} as numbers and use {call.test:permutation}.",
                n_folds=n_folds,
                fewest=fewest,
                needed=fewest * n_folds,
                nobs=sample.nobs,
            )
        )
    if sample.rows.n_units < n_folds:
        raise DataError(
            Message(
                "Cannot cross-validate: a fold holds whole clusters, and there are only {clusters} "
                "for {n_folds} folds. Lower {option.n_folds}.",
                clusters=sample.rows.n_units,
                n_folds=n_folds,
            )
        )
    splits = [sample.folds(n_folds, stream(seed, k)) for k in range(n_splits)]
    task, total = partial(_one_fold, whole, score), n_splits * n_folds
    way_out = Message(
        "Change {option.n_folds}, use fewer variables, or leave out those that vary in only a few "
        "rows."
    )
    usable, found = cross_validate(task, splits, n_folds, n_jobs=n_jobs, way_out=way_out)
    scores, patched = zip(*usable.values(), strict=True)
    values = np.full((total, *scores[0].shape), np.nan)
    values[list(usable)] = scores
    if any(patched):
        template = (
            "In {count:,} of {total:,} held-out folds a variable had no spread or no events, so "
            "its correlations there count as zero. Fewer folds make that rarer."
        )
        found.append(Finding("flat in a fold", template, count=sum(patched), total=total))
    return Folds(values.reshape(n_splits, n_folds, *scores[0].shape), seed, found)


@dataclass(frozen=True, eq=False)
class Grid:
    """Settings to try: every row of `ranks` (points × sets) under each of `ridges`."""

    ranks: Ints
    ridges: tuple[tuple[float, ...], ...]

    def __len__(self) -> int:
        return len(self.ranks) * len(self.ridges)

    def sumcor(self, count: int, training: MultisetModel, held_out: Floats) -> Floats:
        """Equation 5.31, as points × components; NaN beyond a point's total rank."""
        widest = tuple(self.ranks.max(axis=0).tolist())
        models = (replace(training, problem=Problem(), ranks=widest, ridge=r) for r in self.ridges)
        return np.vstack([self._over_ranks(count, model, held_out) for model in models])

    def _over_ranks(self, count: int, model: MultisetModel, held_out: Floats) -> Floats:
        space, sizes = model.space, self.ranks.sum(axis=1)
        owner = np.repeat(np.arange(len(model.ranks)), model.ranks)
        kept = np.arange(len(owner)) - space.edges[owner] < self.ranks[:, owner]
        total = space.basis.T @ held_out @ space.basis
        within = np.where(owner[:, None] == owner, total, 0)
        values = np.full((len(sizes), count), np.nan)
        for size in np.unique(sizes):
            alike = np.flatnonzero(sizes == size)
            for points in np.array_split(alike, 1 + len(alike) * size**2 // _BATCH_FLOATS):
                where = np.nonzero(kept[points])[1].reshape(len(points), size)
                block = where[:, :, None], where[:, None, :]
                vectors = np.linalg.eigh(space.reduced[block])[1][:, :, ::-1][:, :, :count]
                sums, variances = ((vectors * (m[block] @ vectors)).sum(1) for m in (total, within))
                values[points, : sums.shape[1]] = 1 + ratio(sums - variances, variances, SINGULAR)
        return values
