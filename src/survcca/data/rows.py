"""The rows of a sample, which alone know how they were drawn."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.clusters import Cluster, FrameLabels
from survcca.errors import DataError
from survcca.words import Message, Text, option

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


def centred(gradient: Floats, weights: Floats) -> Floats:
    """A derivative in the case weights as influence values: of mean zero, and zero without
    weight."""
    used = weights != 0
    gradient = np.where(used, gradient, 0.0)
    return (gradient - weights @ gradient / weights.sum()) * used


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that an analysis uses.

    Attributes
    ----------
    counts : How many subjects each row stands for.
    positions : Where the rows are in the caller's frame, whose `labels` are kept.
    n_dropped : Subjects left out, for missing values or for want of follow-up.
    n_missing : Missing values by variable, before any row was dropped.
    n_unfollowed : By variable, the subjects whose time ends at or before its entry.
    clusters : The cluster number of each row, unless the subjects are independent.
    sampling : The sampling weight of each row's subjects, unless all are equal. They average one.
    """

    counts: Floats
    positions: Ints
    labels: FrameLabels
    n_dropped: int = 0
    n_missing: dict[Hashable, int] = field(default_factory=dict)
    n_unfollowed: dict[Hashable, int] = field(default_factory=dict)
    clusters: Ints | None = None
    sampling: Floats | None = None

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def weights(self) -> Floats:
        """The case weights of the fit itself. A resample or a fold is another such vector."""
        return self.weigh(self.counts)

    def weigh(self, counts: Floats) -> Floats:
        """The case weights of so many subjects from each row."""
        return counts if self.sampling is None else counts * self.sampling

    @cached_property
    def nobs(self) -> int:
        return round(self.counts.sum())

    @property
    def is_simple(self) -> bool:
        """Whether the subjects are independent, and all had the same chance of being sampled."""
        return self.clusters is None and self.sampling is None

    @property
    def are_counts(self) -> bool:
        """Whether the `weights` are whole numbers of subjects."""
        return self.sampling is None

    @property
    def least_weight(self) -> float:
        return 1.0 if self.sampling is None else float(self.sampling.min())

    @property
    def n_clusters(self) -> int | None:
        return None if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def n_units(self) -> int:
        """How many independent units there are: clusters, or else subjects."""
        return self.n_clusters or self.nobs

    @cached_property
    def _cluster_shares(self) -> Floats:
        """Each cluster's share of the weight."""
        assert self.clusters is not None
        return np.bincount(self.clusters, self.weights) / self.weights.sum()

    @property
    def effective_units(self) -> int:
        """As many clusters of equal weight as would be as informative (Kish 1965); without
        clusters, the subjects."""
        if self.clusters is None:
            return self.nobs
        return max(round(1 / (self._cluster_shares**2).sum()), 2)

    @property
    def index(self) -> pd.Index:
        """The caller's labels of these rows."""
        return self.labels.index[self.positions]

    def clustered(self, cluster: Cluster | None) -> Rows:
        if cluster is None:
            return self
        return replace(self, clusters=self.labels.clusters(cluster, self.positions))

    def sampled(self, weights: Floats | None, cluster: Cluster | None) -> Rows:
        """As drawn with some sampling weights, and in clusters. Equal weights, and clusters of
        one subject, are a simple sample."""
        rows = self.clustered(cluster)
        rows = self if rows.n_clusters == self.nobs else rows
        if weights is None or np.ptp(weights) == 0:
            return rows
        weights = weights / weights.max()
        return replace(rows, sampling=weights * (self.nobs / (self.counts @ weights)))

    @property
    def subjects(self) -> Ints:
        """The row of each subject."""
        return np.repeat(np.arange(len(self)), self.counts.astype(np.int64))

    def take(self, rows: Ints) -> Rows:
        return replace(
            self,
            counts=self.counts[rows],
            positions=self.positions[rows],
            clusters=None if self.clusters is None else self.clusters[rows],
            sampling=None if self.sampling is None else self.sampling[rows],
        )

    def expanded(self) -> Rows:
        """One row per subject."""
        return replace(self.take(self.subjects), counts=np.ones(self.nobs))

    def totals(self, values: Floats) -> Influence:
        """What each independent unit adds to a weighted sum, with the rows along the last axis."""
        if self.clusters is None:
            return Influence(self.counts, self.weigh(values).T)
        sums = np.zeros((self.n_units, *values.shape[:-1][::-1]))
        np.add.at(sums, self.clusters, (values * self.weights).T)
        return Influence(np.ones(len(sums)), sums)

    def influence(self, gradients: Floats) -> Influence:
        """From centred derivatives in the case weights, with the rows along the last axis.

        A cluster with the share h of the weight pulls the estimate towards itself, which hides that
        share of its effect. So its total is divided by 1 − h, as leaving it out would find
        (MacKinnon, Nielsen and Webb 2023). The rest of the factor is the jackknife's own.
        """
        totals = self.totals(gradients)
        size, n = self.n_units, self.nobs
        if self.clusters is None or size == n:
            return totals
        factors = np.sqrt((size - 1) * (n - 1) / (size * n)) / (1 - self._cluster_shares)
        return totals._replace(values=(totals.values.T * factors).T)

    @property
    def unit_counts(self) -> Floats:
        """How many independent units each of those that `without` takes out stands for."""
        return self.counts if self.clusters is None else np.ones(self.n_units)

    def without(self, unit: int) -> Floats:
        """The case weights less one cluster, or one subject of a row."""
        if self.clusters is not None:
            return self.weights * (self.clusters != unit)
        return self.weigh(self.counts - (np.arange(len(self)) == unit))

    def resample(self, rng: np.random.Generator) -> Floats:
        """A bootstrap's case weights. A count draws exactly as that many repeated rows would."""
        return self.weigh(self._drawn(rng))

    def _drawn(self, rng: np.random.Generator) -> Floats:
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

    def require_simple(self, what: str, instead: Text) -> None:
        """Refuse `what` if it would ignore how the rows were drawn."""
        if not self.is_simple:
            template = (
                "{what} takes the subjects as independent and equally weighted, so it does not "
                "hold under {design}. Use {instead}."
            )
            design = option("sampling_weights" if self.clusters is None else "cluster")
            raise DataError(Message(template, what=what, design=design, instead=instead))

    def permutation(self, rng: np.random.Generator) -> Ints:
        """A random order of `expanded` rows, which must be simple."""
        return rng.permutation(len(self))

    @property
    def units(self) -> Ints:
        """Each row's cluster; without clusters, its own number."""
        return np.arange(len(self)) if self.clusters is None else self.clusters

    def folds(self, order: Ints, n_folds: int, rng: np.random.Generator | None) -> Ints:
        """A fold number for each `expanded` row: dealt in turn along `order`, or shuffled. A
        cluster stays whole."""
        units = self.units
        dealt = np.arange(self.n_units) % n_folds
        folds = np.empty_like(dealt)
        folds[pd.unique(units[order])] = dealt if rng is None else rng.permutation(dealt)
        return folds[units]

    def dealt_shares(self, order: Ints, n_folds: int) -> Floats:
        """`fold_shares`, with the units dealt in turn along the `order` of the rows."""
        if self.clusters is not None:
            return np.equal.outer(np.arange(n_folds), self.folds(order, n_folds, None)).astype(
                float
            )
        dealt = np.append(0.0, np.cumsum(self.counts[order]))
        shares = np.empty((n_folds, len(self)))
        shares[:, order] = np.diff(np.ceil((dealt - np.arange(n_folds)[:, None]) / n_folds))
        return shares / self.counts

    def fold_shares(self, n_folds: int, rng: np.random.Generator) -> Floats:
        """The share of each row's subjects that falls in each of some random folds: folds × rows.

        A count is dealt out exactly as that many repeated rows would be. A cluster stays whole.
        """
        fold_of_unit = rng.permutation(np.arange(self.n_units) % n_folds)
        if self.clusters is not None:
            return np.equal.outer(np.arange(n_folds), fold_of_unit[self.clusters]).astype(float)
        subjects = self.subjects
        sizes = [
            np.bincount(subjects[fold_of_unit == k], minlength=len(self)) for k in range(n_folds)
        ]
        return np.array(sizes) / self.counts
