"""Whiten a set, give components a sign, and pair them with another fit's. All take stacks too."""

import numpy as np

from survcca._support import Floats, Ints
from survcca.errors import UndefinedError
from survcca.words import Message


def whitener(block: Floats) -> Floats:
    """W with ``W.T @ block @ W`` the identity; for a stack of blocks, a stack."""
    try:
        return np.linalg.inv(np.linalg.cholesky(block)).swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        raise UndefinedError(
            "a set is singular", Message("Drop a variable, or raise {option.ridge}.")
        ) from None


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
