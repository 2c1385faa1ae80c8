"""Local regression on several predictors (Cleveland and Devlin 1988)."""

import numpy as np

from survcca._support import Floats

SPAN = 0.5
_BLOCK = 256


def loess(points: Floats, values: Floats, span: float = SPAN) -> Floats:
    """The fit at each row of `points`, with tricube weights on the nearest `span` of them.

    Predictors are source to unit variance. The local fit is quadratic if there are two neighbours
    to each coefficient, else linear; with too few for that, the values come back unsmoothed.
    """
    x = points[:, np.ptp(points, axis=0) > 0]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    near, (left, right) = int(span * len(x)), np.triu_indices(x.shape[1])
    terms = np.column_stack([np.ones(len(x)), x, x[:, left] * x[:, right]])
    if near < 2 * terms.shape[1]:
        terms = terms[:, : 1 + x.shape[1]]
    size = terms.shape[1]
    if near < 2 * size:
        return values.copy()
    squares = (terms[:, :, None] * terms[:, None, :]).reshape(len(x), -1)
    fitted = np.empty(len(x))
    for start in range(0, len(x), _BLOCK):
        rows = slice(start, start + _BLOCK)
        distances = np.sqrt(((x[rows, None] - x) ** 2).sum(axis=-1))
        reach = np.partition(distances, near - 1, axis=1)[:, [near - 1]]
        weights = np.maximum(1 - (distances / reach) ** 3, 0) ** 3
        inverses = np.linalg.pinv((weights @ squares).reshape(-1, size, size), 1e-12, True)
        fitted[rows] = np.einsum("ij,ijk,ik->i", terms[rows], inverses, (weights * values) @ terms)
    return fitted
