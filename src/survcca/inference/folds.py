"""Split rows for cross-validation."""

from __future__ import annotations

import numpy as np

from survcca._support import Ints
from survcca.data.sample import Sample


def canonical_order(sample: Sample) -> Ints:
    """The rows sorted by their values, so that a split does not depend on the frame's row order."""
    return np.lexsort([part for v in sample.variables for part in (v.observed, v.values)])


def even_folds(sample: Sample, n_folds: int, rng: np.random.Generator | None = None) -> Ints:
    """A fold number for each row: dealt in turn along the sorted rows, or shuffled by `rng`."""
    dealt = np.arange(len(sample.counts)) % n_folds
    folds = np.empty_like(dealt)
    folds[canonical_order(sample)] = dealt if rng is None else rng.permutation(dealt)
    return folds
