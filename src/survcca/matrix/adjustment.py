"""Partial covariates out: of a correlation matrix, or of the scores of very many variables."""

from collections.abc import Hashable, Sequence

import numpy as np

from survcca._support import SINGULAR, Floats
from survcca.engine.algebra import whitening
from survcca.errors import UndefinedError
from survcca.words import Message, listed, quoted


def regress(whole: Floats, size: int, labels: Sequence[Hashable]) -> tuple[Floats, Floats]:
    """The slopes of the first `size` variables (in columns) on the rest, and their residual
    covariance, which is the Schur complement."""
    white, vanishing = whitening(whole[size:, size:])
    if vanishing.size:
        involved = np.flatnonzero(np.abs(vanishing[:, 0]) > 1e-6).tolist()
        cause = f"the covariates {listed(labels[size + k] for k in involved)} are collinear"
        raise UndefinedError(cause, Message("Drop one from {option.adjust}."))
    slopes = white @ (white.T @ whole[size:, :size])
    residual = whole[:size, :size] - whole[:size, size:] @ slopes
    left = np.diag(residual)
    if left.min() <= SINGULAR:
        label = labels[int(left.argmin())]
        cause = f"variable {quoted(label)} is determined by the covariates"
        raise UndefinedError(cause, "Leave it out, or adjust for fewer.", [label])
    return slopes, (residual + residual.T) / 2


def covariate_basis(scores: Floats, weights: Floats) -> Floats:
    """Rows that are orthonormal under `weights` and span those of the centred `scores`."""
    scores = scores / np.sqrt(np.maximum(scores**2 @ weights, 1.0))[:, None]
    return whitening((scores * weights) @ scores.T)[0].T @ scores


def residuals(scores: Floats, basis: Floats, weights: Floats) -> Floats:
    """The rows of `scores` less their projections on a `covariate_basis`."""
    return scores - (scores @ (basis * weights).T) @ basis
