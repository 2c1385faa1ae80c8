"""Give components a sign, and pair them with those of another fit. Both take stacks too."""

from __future__ import annotations

import numpy as np

from survcca._support import Floats, Ints


def leading_signs(loadings: Floats) -> Floats:
    """For each column, the sign that makes its largest entry positive; the first wins a tie."""
    size = np.abs(loadings)
    largest = (size >= size.max(axis=-2, keepdims=True) * (1 - 1e-9)).argmax(axis=-2, keepdims=True)
    return np.where(np.take_along_axis(loadings, largest, axis=-2)[..., 0, :] < 0, -1.0, 1.0)


def match_components(similarity: Floats) -> tuple[Ints, Floats]:
    """The new component that goes with each reference one, and the sign that aligns it.

    `similarity` has a row for each reference component and a column for each new one. The
    pairing has the largest total of absolute similarities.
    """
    from scipy.optimize import linear_sum_assignment

    sizes = np.abs(similarity).reshape(-1, *similarity.shape[-2:])
    orders = [linear_sum_assignment(size, maximize=True)[1] for size in sizes]
    order = np.reshape(orders, similarity.shape[:-1])
    matched = np.take_along_axis(similarity, order[..., None], axis=-1)[..., 0]
    return order, np.where(matched < 0, -1.0, 1.0)
