"""Turn a set's variables into uncorrelated ones of variance one."""

from __future__ import annotations

import numpy as np

from survcca._support import Floats
from survcca.errors import UndefinedError


def whitener(block: Floats) -> Floats:
    """W with ``W.T @ block @ W`` the identity; for a stack of blocks, a stack."""
    try:
        return np.linalg.inv(np.linalg.cholesky(block)).swapaxes(-1, -2)
    except np.linalg.LinAlgError:
        raise UndefinedError("a set is singular", "Drop a variable, or raise ridge=.") from None
