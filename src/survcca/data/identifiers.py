"""Find the columns of a frame that could name its subjects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.columns import UNHASHABLE
from survcca.data.roles import roles_of

_NAMES_SEARCHED = 100  # at each end of a frame
_MOST_CANDIDATES = 20


def _searched(n_columns: int) -> list[int]:
    last = range(max(n_columns - _NAMES_SEARCHED, _NAMES_SEARCHED), n_columns)
    return [*range(min(n_columns, _NAMES_SEARCHED)), *last]


def named_as(columns: pd.Index, *roles: str) -> list[int]:
    """The positions of the columns whose names suggest one of the roles."""
    positions = _searched(len(columns))
    names = columns[positions].tolist()
    return [k for k, name in zip(positions, names, strict=True) if roles_of(name) & set(roles)]


def shape_columns(columns: pd.Index, is_float: Bools) -> list[int]:
    """The positions of the columns of a wide table in which to look for repeated subjects."""
    labels = [k for k in _searched(len(columns)) if not is_float[k]]
    half = _MOST_CANDIDATES // 2
    named = named_as(columns, "subject", "site", "start", "stop", "endpoint")
    return [0, *named, *labels[:half], *labels[-half:]]


def identifiers(frame: pd.DataFrame, *, any_name: bool = True) -> Iterator[pd.Series]:
    """The columns that could name subjects: those named so, the index, text, whole numbers."""
    named = named_as(frame.columns, "subject")
    for position in named:
        yield frame.iloc[:, position]
    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            yield pd.Series(frame.index.get_level_values(level))
    if not any_name:
        return
    dtypes = frame.dtypes.tolist()
    others = [k for k in _searched(len(dtypes)) if k not in named]
    by_kind = [k for kinds in ("OUS", "iu", "f") for k in others if dtypes[k].kind in kinds]
    for position in by_kind[:_MOST_CANDIDATES]:
        yield frame.iloc[:, position]


def subjects_of(ids: pd.Series) -> Ints | None:
    """Each row's subject from 0, or −1 if it has no label; None unless some have several rows."""
    if ids.dtype.kind == "f":
        head = ids.array[:20].to_numpy(np.float64, na_value=np.nan)
        if (head[np.isfinite(head)] % 1).any():
            return None
    try:
        codes, labels = pd.factorize(ids.array)
    except UNHASHABLE:
        return None
    return codes if len(labels) < np.count_nonzero(codes >= 0) else None
