"""Censored samples with a known normal copula, for the studies and races."""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import survcca as sc


def canonical_matrix(correlations, within=0.0):
    """Two equal sets with these canonical correlations, and `within` between a set's variables."""
    size = len(correlations)
    block = np.full((size, size), within) + (1 - within) * np.eye(size)
    root = np.linalg.cholesky(block)
    cross = root @ np.diag(correlations) @ root.T
    return np.block([[block, cross], [cross.T, block]])


def exponential_times(matrix, n, rng):
    """Unit exponential times with a normal copula."""
    return -log_ndtr(-rng.standard_normal((n, len(matrix))) @ np.linalg.cholesky(matrix).T)


def as_frame(times, ends):
    """The frame that censoring at `ends` leaves of `times`, and its variables."""
    seen, events = np.minimum(times, ends), times <= ends
    count = times.shape[1]
    columns = {f"t{k}": seen[:, k] for k in range(count)}
    columns |= {f"e{k}": events[:, k] for k in range(count)}
    variables = [sc.Surv(f"t{k}", f"e{k}", allow_negative=True) for k in range(count)]
    return pd.DataFrame(columns), variables


def censored_times(matrix, n, share, shared, rng):
    """Exponential times, each censored with chance `share`: at its own time, or a `shared` one."""
    times = exponential_times(matrix, n, rng)
    return as_frame(times, rng.exponential((1 - share) / share, (n, 1 if shared else len(matrix))))
