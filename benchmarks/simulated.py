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


def diagonal_matrix(correlations, size):
    """Two sets of `size` uncorrelated variables, whose k-th members have the k-th correlation."""
    return canonical_matrix(np.pad(correlations, (0, size - len(correlations))))


def elliptical(matrix, n, distribution, rng):
    """Rows that are "normal", "lognormal", "contaminated" (5% tripled), or Student's ("t3")."""
    values = rng.standard_normal((n, len(matrix))) @ np.linalg.cholesky(matrix).T
    if distribution == "contaminated":
        return values * np.where(rng.random((n, 1)) < 0.05, 3, 1)
    if distribution.startswith("t"):
        df = int(distribution[1:])
        return values / np.sqrt(rng.chisquare(df, (n, 1)) / df)
    return np.exp(values) if distribution == "lognormal" else values


def angles_to_axes(weights):
    """The angle, in radians, between the k-th column of `weights` and the k-th axis."""
    weights = np.asarray(weights)
    return np.arccos(np.minimum(1, np.abs(np.diag(weights)) / np.linalg.norm(weights, axis=0)))
