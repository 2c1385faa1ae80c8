"""Check a correlation or covariance matrix that the user gives."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import get_column, read_values
from survcca.data.frames import require_frame
from survcca.errors import DataError
from survcca.words import quoted


def read_matrix(matrix: Any, sets: Mapping[str, Any]) -> tuple[Floats, list[tuple[Hashable, ...]]]:
    """The rows and columns of each set in turn, and the labels of each set."""
    frame = require_frame(matrix)
    groups = [tuple(v) if pd.api.types.is_list_like(v) else (v,) for v in sets.values()]
    labels = [label for group in groups for label in group]
    for name, group in zip(sets, groups, strict=True):
        if not group:
            raise DataError(f"No variables were given for {quoted(name)}; name at least one.")
    columns = [get_column(frame, label) for label in labels]
    rows = list(frame.index)
    for label in labels:
        if labels.count(label) > 1:
            raise DataError(f"Variable {quoted(label)} is named twice; name it once.")
        if rows.count(label) != 1:
            raise DataError(
                f"The matrix needs exactly one row labelled {quoted(label)}. Give its index the "
                "same labels as its columns."
            )
    positions = [rows.index(label) for label in labels]
    values = np.array([read_values(column.iloc[positions]) for column in columns]).T

    def refuse(bad: Any, fault: str) -> None:
        for i, j in np.argwhere(bad):
            raise DataError(
                f"The matrix entry of {quoted(labels[i])} and {quoted(labels[j])} {fault}."
            )

    refuse(np.isnan(values), "is missing; fill in both triangles")
    refuse(
        np.diag(np.diag(values) <= 0), "is a variance and must be positive; leave the variable out"
    )
    scale = np.outer(np.sqrt(np.diag(values)), np.sqrt(np.diag(values)))
    refuse(
        np.abs(values - values.T) > 1e-8 * scale, "differs from its mirror image; make them equal"
    )
    refuse(np.abs(values) > (1 + 1e-8) * scale, "means a correlation beyond ±1; check it")
    return (values + values.T) / 2, groups
