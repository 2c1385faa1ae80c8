"""The indexes of results' tables."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import DataError, as_whole
from survcca.words import quoted


def label_index(labels: Sequence[object], name: str | None = "variable") -> pd.Index:
    """An index of the user's labels, whatever their types."""
    return pd.Index(list(labels), name=name, tupleize_cols=False)


def component_index(count: int) -> pd.Index:
    """Components are numbered from 1."""
    return pd.RangeIndex(1, count + 1, name="component")


def coefficient_index(sets: Mapping[Hashable, Sequence[Hashable]], count: int) -> pd.MultiIndex:
    """Each component in turn, with every variable of every set."""
    names = [name for name, labels in sets.items() for _ in labels]
    variables = [label for labels in sets.values() for label in labels]
    components = [k + 1 for k in range(count) for _ in names]
    levels: list[Any] = [components, label_index(names * count), label_index(variables * count)]
    return pd.MultiIndex.from_arrays(levels, names=["component", "set", "variable"])


def product_index(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Every pair of labels, which need not be sortable."""
    codes = np.indices((len(outer), len(inner))).reshape(2, -1)
    return pd.MultiIndex(cast(Any, [outer, inner]), list(codes), names=[outer.name, inner.name])


def square_frame(values: Floats, labels: Sequence[object], name: str | None = None) -> pd.DataFrame:
    """A copy of a matrix with the same labels down and across; `name` is that of its index."""
    return pd.DataFrame(values, label_index(labels, name), label_index(labels, None), copy=True)


def check_component(component: int, count: int) -> int:
    """`component`, if it is the number of one of `count`."""
    component = as_whole(component)
    whole = isinstance(component, Integral) and not isinstance(component, bool)
    if not whole or not 1 <= component <= count:
        raise DataError(f"component must be a number from 1 to {count}; got {quoted(component)}.")
    return int(component)
