"""Remember the columns that could name clusters, so that a result can be resampled by them."""

from __future__ import annotations

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Ints
from survcca.data.columns import UNHASHABLE, unknown_name
from survcca.errors import DataError, quoted

_MOST_COLUMNS = 64


@dataclass(frozen=True, eq=False)
class Groupings:
    """Anonymous integer codes of a frame's label-like columns, and the frame's index."""

    index: pd.Index
    codes: dict[Hashable, Ints]

    @classmethod
    def of(cls, data: pd.DataFrame) -> Groupings:
        """Code the named index levels and the columns of text or whole numbers."""
        names = [name for name in data.index.names if name is not None]
        labels = {name: data.index.get_level_values(name) for name in names}
        kinds = np.array([dtype.kind for dtype in data.dtypes])
        text_first = np.argsort((kinds == "f") * 1 + np.isin(kinds, list("biuf")), kind="stable")
        chosen = text_first[:_MOST_COLUMNS]
        floats = chosen[kinds[chosen] == "f"]
        head = data.iloc[:50].iloc[:, floats].to_numpy(np.float64, na_value=np.nan)
        for position in np.setdiff1d(chosen, floats[(head > np.floor(head)).any(axis=0)]):
            labels[data.columns[position]] = data.iloc[:, position]
        codes = {}
        for name, values in labels.items():
            with suppress(*UNHASHABLE):
                codes[name] = pd.factorize(values)[0].astype(np.int32)
        return cls(data.index, codes)

    def clusters(self, cluster: Any, rows: Ints) -> Ints:
        """Cluster numbers from 0 for `rows`, from a column name or from one label per row."""
        if pd.api.types.is_hashable(cluster):
            if cluster not in self.codes:
                error = unknown_name(cluster, self.codes, "column of labels called")
                raise DataError(f"{error} You can also pass the column itself: cluster=data[...].")
            name, codes = quoted(cluster), self.codes[cluster]
        else:
            name, codes = "cluster=", pd.factorize(self._aligned(cluster))[0]
        used = codes[rows]
        if (used < 0).any():
            row = quoted(self.index[rows[int((used < 0).argmax())]])
            raise DataError(f"{name} is missing in row {row}; give every row a cluster.")
        numbers = pd.factorize(used)[0]
        if numbers.max() == 0:
            raise DataError(f"{name} puts all rows in one cluster; resampling needs several.")
        return numbers

    def _aligned(self, labels: Any) -> pd.Series:
        if isinstance(labels, pd.Series) and not labels.index.equals(self.index):
            if not labels.index.is_unique:
                raise DataError("cluster= has another index than the data; pass its column name.")
            return labels.reindex(self.index)
        if np.ndim(labels) != 1 or len(labels) != len(self.index):
            raise DataError(
                f"cluster= needs a column name, or one label for each of the {len(self.index)} "
                "rows of the data."
            )
        return pd.Series(labels)
