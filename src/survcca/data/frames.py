"""Take the caller's table, of any library that narwhals knows, as a plain pandas frame."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import LARGEST_EXACT
from survcca.errors import DataError, EstimationWarning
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
    """Whether `data` is a table or a query of a library other than pandas."""
    if isinstance(data, pd.DataFrame | np.ndarray):
        return False
    return _wrapped(data) is not None


def _wrapped(data: Any) -> Any:
    """`data` as a frame of narwhals, eager or lazy; None if it is no table."""
    import narwhals as nw

    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(data, arrow.RecordBatch):
        data = arrow.table(data)
    with _converting(data):
        table = nw.from_native(data, pass_through=True)
    return table if isinstance(table, nw.DataFrame | nw.LazyFrame) else None


@contextmanager
def _converting(data: Any) -> Iterator[None]:
    """Turn another library's complaint, of whatever class, into a DataError."""
    try:
        yield
    except DataError, EstimationWarning, MemoryError, KeyboardInterrupt, SystemExit:
        raise
    except ImportError:
        raise DataError("Such a table is read through pyarrow: pip install pyarrow.") from None
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        cause = " ".join(str(error).split())[:200]
        raise DataError(
            f"The {type(data).__name__} cannot be converted to pandas ({cause}). Correct that, or "
            "select only the columns that you need."
        ) from error


def _bridged(data: Any) -> pd.DataFrame:
    import narwhals as nw

    table = None if isinstance(data, np.ndarray) else _wrapped(data)
    if table is None:
        raise DataError(
            "data must be a pandas DataFrame, or a table of polars, Arrow, DuckDB or the like, not "
            f"{type(data).__name__}; build one with pd.DataFrame(...) and name its columns."
        )
    with _converting(data):
        if isinstance(table, nw.LazyFrame):
            _require_room(table.select(nw.len()).collect().item(), len(table.collect_schema()))
            table = table.collect()
        _require_room(*table.shape)
        if table.implementation.is_pandas_like():
            return table.to_pandas()
        if table.implementation.is_polars():
            return _from_polars(table.to_native())
        return from_arrow(table.to_arrow())


def _require_room(rows: int, columns: int) -> None:
    what = f"Converting {rows:,} rows of {columns:,} columns to pandas"
    require_memory(rows * columns, what, "Select the columns that you need first.")


def _from_polars(table: Any) -> pd.DataFrame:
    """Arrow has no integers of 128 bits and no Python objects, so those go by way of a list."""
    polars = sys.modules["polars"]
    kinds = table.schema
    unbridged = (polars.Object, polars.Int128, polars.UInt128)
    by_list = [name for name, kind in kinds.items() if kind in unbridged]
    bridged = table.with_columns(polars.lit(None).alias(name) for name in by_list)
    frame = from_arrow(bridged.to_arrow())
    for name in by_list:
        frame[name] = pd.Series(table[name].to_list(), dtype=object)
    for name, kind in kinds.items():
        if kind == polars.Categorical:  # which, unlike an Enum, declares no order
            levels = sorted(frame[name].dropna().unique())
            frame[name] = frame[name].cat.set_categories(levels, ordered=False)
        elif kind == polars.Enum:
            frame[name] = frame[name].cat.as_ordered()
    return frame


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table as a frame, without any column that pandas cannot hold."""
    faults = (sys.modules["pyarrow"].ArrowException, ValueError, TypeError, OverflowError)
    try:
        return _to_pandas(table)
    except faults:
        table, kept, odd = table.replace_schema_metadata(), [], []
    for position, name in enumerate(table.column_names):
        try:
            kept.append(_to_pandas(_with_signed_codes(table.select([position]))))
        except faults:
            odd.append(name)
    if odd:
        template = "Columns that pandas cannot hold were left out: {variables:list}."
        warn(Finding("columns left out", template, odd))
    return pd.concat(kept, axis=1) if kept else pd.DataFrame()


def _to_pandas(table: Any) -> pd.DataFrame:
    """Arrow's own conversion, but for long integers with gaps and for SQL's intervals."""
    arrow = sys.modules["pyarrow"]
    frame = table.to_pandas(use_threads=False)
    nullable = {arrow.int64(): pd.Int64Dtype(), arrow.uint64(): pd.UInt64Dtype()}
    interval = arrow.month_day_nano_interval()
    special = {*nullable, interval}
    for position, kind in enumerate(table.schema.types):
        if kind not in special:
            continue
        column = table.column(position)
        if kind != interval and not column.null_count:
            continue
        name = table.field(position).name
        if not isinstance(frame.get(name), pd.Series):  # it is the index, or its name is repeated
            continue
        if kind == interval:
            frame[name] = _durations(column.to_pylist(), frame[name])
        elif (frame[name].abs() >= LARGEST_EXACT).any():
            frame[name] = column.to_pandas(types_mapper=nullable.get).array
    return frame


def _durations(intervals: list[Any], as_they_are: pd.Series) -> Any:
    """Intervals as durations, unless some count months, which have no one length."""
    if any(span.months for span in intervals if span is not None):
        return as_they_are
    microseconds = [
        None if span is None else span.days * 86_400 * 10**6 + span.nanoseconds // 1000
        for span in intervals
    ]
    return np.array(microseconds, "timedelta64[us]")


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
