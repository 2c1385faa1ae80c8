"""The caller's labels of the rows, kept so that a result can be resampled by cluster."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Ints
from survcca.data.columns import R_MISSING_INTEGER, UNHASHABLE, get_column, unknown_name
from survcca.errors import DataError
from survcca.words import quoted

Cluster = Hashable | pd.Series | np.ndarray | Sequence[Hashable]
"""A column name, or one label for each row."""


class ClusterLabels:
    """Stands, in what a result keeps of its call, for labels that were given row by row."""

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return "cluster_labels"


def as_shown(cluster: Cluster | None) -> Any:
    """A column's name, but not the labels themselves, which may be private."""
    return cluster if pd.api.types.is_hashable(cluster) else ClusterLabels()


_MOST_CELLS_COPIED = 1_000_000
_MOST_COLUMNS_PICKLED = 64


class FrameLabels:
    """A frame whose columns are read only when one is named as `cluster=`.

    A small frame is copied. A large one shares its cells with the caller's. A pickle holds no
    cells, only anonymous codes of the columns that could be labels.
    """

    def __init__(self, data: pd.DataFrame) -> None:
        self._data = data.copy(deep=data.size <= _MOST_CELLS_COPIED)

    @property
    def index(self) -> pd.Index:
        return self._data.index

    def __getstate__(self) -> dict[str, Any]:
        return {"_data": self._anonymous}

    @cached_property
    def _anonymous(self) -> pd.DataFrame:
        """Codes of the first columns of text, then of whole numbers."""
        data, codes = self._data, {}
        kinds = np.array([dtype.kind for dtype in data.dtypes], str)
        text_first = np.argsort((kinds == "f") * 1 + np.isin(kinds, list("biuf")), kind="stable")
        for position in text_first[:_MOST_COLUMNS_PICKLED].tolist():
            column = data.iloc[:, position]
            if kinds[position] != "f" or not (column.iloc[:50] % 1 > 0).any():
                with suppress(*UNHASHABLE):
                    numbers = pd.factorize(column)[0].astype(np.int32)
                    codes[position] = pd.arrays.IntegerArray(numbers, numbers < 0)
        return pd.DataFrame(codes, self.index).set_axis(data.columns[list(codes)], axis=1)

    def clusters(self, cluster: Cluster, rows: Ints) -> Ints:
        """Cluster numbers from 0 for `rows`."""
        named = pd.api.types.is_hashable(cluster)
        name = quoted(cluster) if named else "cluster="
        labels = self._column(cluster) if named else self._aligned(cluster)
        if labels.dtype.kind in "if":
            labels = labels.mask(labels.isin([R_MISSING_INTEGER]))
        try:
            numbers = pd.factorize(labels.iloc[rows])[0]
        except UNHASHABLE:
            raise DataError(f"{name} holds lists; give every row one label.") from None
        if (numbers < 0).any():
            row = quoted(self.index[rows[int((numbers < 0).argmax())]])
            raise DataError(f"{name} is missing in row {row}; give every row a cluster.")
        if numbers.max() == 0:
            raise DataError(
                f"{name} puts all rows in one cluster, as in row {quoted(self.index[rows[0]])}. "
                "Standard errors need several: name the column that tells the clusters apart."
            )
        return numbers

    def _column(self, name: Any) -> pd.Series:
        if name in self._data.columns:
            return get_column(self._data, name)
        levels = [level for level in self.index.names if level is not None]
        if name in levels:
            return pd.Series(self.index.get_level_values(name))
        error = unknown_name(name, [*levels, *self._data.columns], "column of labels called")
        raise DataError(f"{error} You can also pass the column itself: cluster=data[...].")

    def _aligned(self, labels: Any) -> pd.Series:
        if isinstance(labels, pd.Series) and not labels.index.equals(self.index):
            if not labels.index.is_unique:
                raise DataError("cluster= has another index than the data; pass its column name.")
            if not self.index.isin(labels.index).all():
                raise DataError("cluster= lacks rows of the data's index; pass its column name.")
            return labels.reindex(self.index)
        if np.ndim(labels) != 1 or len(labels) != len(self.index):
            raise DataError(
                f"cluster= needs a column name, or one label for each of the {len(self.index)} "
                "rows of the data."
            )
        return pd.Series(labels)
