"""Give components a sign, and pair them with those of another fit."""

from __future__ import annotations

import numpy as np

from survcca._support import Floats, Ints


def leading_signs(loadings: Floats) -> Floats:
    """For each column, the sign that makes its largest entry positive; the first wins a tie."""
    size = np.abs(loadings)
    largest = (size >= size.max(axis=0) * (1 - 1e-9)).argmax(axis=0)
    return np.where(loadings[largest, np.arange(loadings.shape[1])] < 0, -1.0, 1.0)


def match_components(similarity: Floats) -> tuple[Ints, Floats]:
    """The new component that goes with each reference one, and the sign that aligns it.

    `similarity` has a row for each reference component and a column for each new one. The
    pairing has the largest total of absolute similarities.
    """
    size = np.abs(similarity)
    order = size.argmax(axis=1)
    if len(set(order.tolist())) < len(order):
        from scipy.optimize import linear_sum_assignment

        order = linear_sum_assignment(size, maximize=True)[1]
    return order, np.where(similarity[np.arange(len(order)), order] < 0, -1.0, 1.0)
