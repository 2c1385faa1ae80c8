"""Turn a result's values into what `json` can write."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """A Series becomes {label: value}, a frame {row: {column: value}}, and NaN becomes None."""
    if isinstance(value, pd.DataFrame):
        if value.index.nlevels > 1:
            groups = value.groupby(level=0, sort=False, observed=True)
            return {str(key): plain(rows.droplevel(0)) for key, rows in groups}
        return plain(value.to_dict("index"))
    if isinstance(value, pd.Series | Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, str | int) else str(value)
