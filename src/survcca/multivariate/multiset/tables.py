"""A multiset CCA's estimates as labelled frames."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import DataError, quoted
from survcca.multivariate.multiset.algebra import mean_between
from survcca.multivariate.multiset.model import Model
from survcca.multivariate.multiset.uncertainty import Resamples
from survcca.report.sample import coefficient_index, component_index, label_index


def component_position(component: Any, count: int) -> int:
    whole = isinstance(component, Integral) and not isinstance(component, bool)
    if not whole or not 1 <= component <= count:
        raise DataError(f"component must be a number from 1 to {count}; got {quoted(component)}.")
    return int(component) - 1


def square_frame(values: Floats, names: Sequence[Hashable]) -> pd.DataFrame:
    return pd.DataFrame(values, label_index(names, "set"), label_index(names, None), copy=True)


def pair_frame(columns: Mapping[str, Floats], names: Sequence[Hashable]) -> pd.DataFrame:
    """Arrays of components × sets × sets, with a row for each component and pair of sets."""
    count, upper = len(next(iter(columns.values()))), np.triu_indices(len(names), 1)
    sides = [label_index([names[k] for k in side.tolist()] * count) for side in upper]
    numbers = np.repeat(np.arange(1, count + 1), len(upper[0]))
    index = pd.MultiIndex.from_arrays([numbers, *sides], names=["component", "set", "other"])
    return pd.DataFrame({n: v[:, upper[0], upper[1]].ravel() for n, v in columns.items()}, index)


def value_frame(model: Model, resamples: Resamples | None, alpha: float) -> pd.DataFrame:
    columns = {"value": model.solution.values}
    columns |= {} if resamples is None else resamples.columns("values", alpha)
    columns["mean_correlation"] = mean_between(model.solution.correlations)
    return pd.DataFrame(columns, component_index(model.count), copy=True)


def coefficient_frame(
    model: Model, resamples: Resamples | None, kind: str, alpha: float
) -> pd.DataFrame:
    """The "weights", "loadings" or "correlations", with intervals if there are resamples."""
    columns = {"estimate": getattr(model.solution, kind)}
    if resamples is not None:
        columns |= resamples.columns(kind, alpha)
        del columns["corrected"]
    if kind == "correlations":
        return pair_frame(columns, model.names)
    index = coefficient_index(model.labels, model.count)
    return pd.DataFrame({name: values.T.flatten() for name, values in columns.items()}, index)
