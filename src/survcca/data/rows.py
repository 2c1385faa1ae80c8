"""The rows of a sample, which alone know how they were drawn."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints, lazy
from survcca.data.clusters import Cluster, FrameLabels

_MOST_SUBJECTS_LISTED = 5_000_000


class Influence(NamedTuple):
    """How independent units move some estimates.

    ``values[i]`` is the effect of each of ``counts[i]`` units. The variances of several such
    parts add up; `where` says which estimates a part covers.
    """

    counts: Floats
    values: Floats
    where: slice = slice(None)

    @property
    def variance(self) -> Floats:
        return np.tensordot(self.counts, self.values**2, 1)


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that an analysis uses.

    Attributes
    ----------
    counts : How many subjects each row stands for.
    positions : Where the rows are in the caller's frame, whose `labels` are kept.
    n_dropped : Subjects left out for missing values.
    n_missing : Missing values by variable, before any row was dropped.
    clusters : The cluster number of each row, if clusters are resampled whole.
    """

    counts: Floats
    positions: Ints
    labels: FrameLabels
    n_dropped: int = 0
    n_missing: dict[Hashable, int] = field(default_factory=dict)
    clusters: Ints | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def weights(self) -> Floats:
        """The case weights of the fit itself. A resample or a fold is another such vector."""
        return self.counts

    @lazy
    def nobs(self) -> int:
        return int(self.counts.sum())

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def index(self) -> pd.Index:
        """The caller's labels of these rows."""
        return self.labels.index[self.positions]

    def clustered(self, cluster: Cluster | None) -> Rows:
        if cluster is None:
            return self
        return replace(self, clusters=self.labels.clusters(cluster, self.positions))

    @property
    def subjects(self) -> Ints:
        """The row of each subject."""
        return np.repeat(np.arange(len(self)), self.counts.astype(np.int64))

    def take(self, rows: Ints) -> Rows:
        return replace(self, counts=self.counts[rows], positions=self.positions[rows])

    def expanded(self) -> Rows:
        """One row per subject."""
        return replace(self, counts=np.ones(self.nobs), positions=self.positions[self.subjects])

    def influence(self, gradients: Floats) -> Influence:
        """From centred derivatives in the case weights, with the rows along the last axis."""
        return Influence(self.counts, gradients.T)

    def resample(self, rng: np.random.Generator) -> Floats:
        """A bootstrap's case weights. A count draws exactly as that many repeated rows would."""
        counts, total = self.counts, self.nobs
        if (size := self.n_clusters) is not None:
            drawn = np.bincount(rng.integers(size, size=size), minlength=size)
            return counts * drawn[self.clusters]
        if total > max(_MOST_SUBJECTS_LISTED, len(counts)):
            return rng.multinomial(total, counts / total).astype(np.float64)
        weights = np.bincount(rng.integers(total, size=total), minlength=total).astype(np.float64)
        if total == len(counts):
            return weights
        return np.add.reduceat(weights, (np.cumsum(counts) - counts).astype(np.int64))

    def permutation(self, rng: np.random.Generator) -> Ints:
        """A random order of `expanded` rows."""
        return rng.permutation(len(self))

    def folds(self, order: Ints, n_folds: int, rng: np.random.Generator | None) -> Ints:
        """A fold number for each `expanded` row: dealt in turn along `order`, or shuffled."""
        dealt = np.arange(len(self)) % n_folds
        folds = np.empty_like(dealt)
        folds[order] = dealt if rng is None else rng.permutation(dealt)
        return folds
