"""Take the caller's table, of pandas, polars or Arrow, as a pandas frame of ordinary types."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.limits import require_memory


def require_frame(data: Any) -> pd.DataFrame:
    """`data` as a DataFrame with rows. It may be the caller's own, and must not be written to."""
    frame = data if isinstance(data, pd.DataFrame) else _bridged(data)
    if len(frame) == 0:
        raise DataError("The frame has no rows. Check the filter or the file that produced it.")
    dtypes = frame.dtypes.tolist()
    if odd := set(filter(_is_odd, set(dtypes))):
        frame = frame.copy(deep=False)
        for position in (k for k, dtype in enumerate(dtypes) if dtype in odd):
            frame.isetitem(position, _ordinary(frame.iloc[:, position]))
    return frame


def is_foreign(data: Any) -> bool:
    """Whether `data` is a table of a library other than pandas."""
    if isinstance(data, pd.DataFrame | np.ndarray):
        return False
    import narwhals.stable.v1 as nw

    return isinstance(nw.from_native(data, pass_through=True), nw.DataFrame)


def _bridged(data: Any) -> pd.DataFrame:
    import narwhals.stable.v1 as nw

    if not is_foreign(data):
        is_lazy = hasattr(data, "collect")
        way_out = "call its collect()" if is_lazy else "build one with pd.DataFrame(...)"
        raise DataError(
            "data must be a pandas DataFrame, a polars DataFrame or an Arrow table, not "
            f"{type(data).__name__}; {way_out} and name its columns."
        )
    table = nw.from_native(data, eager_only=True)
    rows, columns = table.shape
    what = f"Converting {rows:,} rows of {columns:,} columns to pandas"
    require_memory(rows * columns, what, "Select the columns that you need first.")
    try:
        frame = from_arrow(table.to_arrow())
    except ImportError:
        raise DataError("A polars frame is read through pyarrow: pip install pyarrow.") from None
    if table.implementation.is_polars():  # whose Categorical, unlike its Enum, declares no order
        for name, dtype in table.schema.items():
            if dtype == nw.Categorical:
                levels = sorted(frame[name].dropna().unique())
                frame[name] = frame[name].cat.set_categories(levels, ordered=False)
            elif dtype == nw.Enum:  # early versions do not mark it as ordered
                frame[name] = frame[name].cat.as_ordered()
    return frame


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table as a frame, without any column that pandas cannot hold."""
    faults = (sys.modules["pyarrow"].ArrowException, ValueError, TypeError, OverflowError)
    try:
        return table.to_pandas(use_threads=False)
    except faults:
        table, kept, odd = table.replace_schema_metadata(), [], []
    for position, name in enumerate(table.column_names):
        try:
            kept.append(_with_signed_codes(table.select([position])).to_pandas())
        except faults:
            odd.append(name)
    if odd:
        template = "Columns that pandas cannot hold were left out: {variables:list}."
        warn(Finding("columns left out", template, odd))
    return pd.concat(kept, axis=1) if kept else pd.DataFrame()


def _with_signed_codes(table: Any) -> Any:
    """Of one column. polars codes its categories without a sign, which older pyarrow refuses."""
    arrow, field = sys.modules["pyarrow"], table.field(0)
    if not arrow.types.is_dictionary(kind := field.type):
        return table
    signed = arrow.dictionary(arrow.int64(), kind.value_type, kind.ordered)
    return table.cast(arrow.schema([field.with_type(signed)]))


def _is_odd(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return not dtype.isnative
    encoded = hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type")
    return encoded or isinstance(dtype, pd.SparseDtype)


def _ordinary(column: Any) -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy().astype(column.dtype.newbyteorder("="))
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense().array
    return sys.modules["pyarrow"].chunked_array(column.array.__arrow_array__()).to_pandas().array
