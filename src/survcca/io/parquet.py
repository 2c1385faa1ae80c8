"""Read a Parquet file: whole, or its columns a block at a time."""

import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.frames import from_arrow, require_frame
from survcca.data.wide import FrameTable, WideTable
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.cells import Spelling
from survcca.io.faults import import_reader, reading, require_table
from survcca.io.typed import tidied
from survcca.words import quoted

# pyarrow's own limits on a file's footer are too small for a million columns.
_FOOTER_LIMIT = 2**31 - 1
_BYTES_PER_CELL = 24
# Screening holds an outcome and its ranks, and a feature and its ranks, at the least.
_BYTES_PER_ROW = 128


def _open(path: Path) -> Any:
    parquet, arrow = (import_reader(name, "Parquet") for name in ("pyarrow.parquet", "pyarrow"))
    return parquet.ParquetFile(
        arrow.OSFile(str(path)),
        thrift_string_size_limit=_FOOTER_LIMIT,
        thrift_container_size_limit=_FOOTER_LIMIT,
    )


def read_parquet(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """The whole table, with a named index as columns."""
    with closing(_open(path)) as file:
        way_out = (
            "Load what you need with pandas.read_parquet(path, columns=, filters=). To screen "
            "many columns, give screen the path."
        )
        require_table(file.metadata.num_rows, file.metadata.num_columns, _BYTES_PER_CELL, way_out)
        table = file.read()
    frame = from_arrow(table)
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    frame = frame.reset_index(named) if named else frame
    return _with_pandas_types(
        frame, _pandas_types(table.schema, table.schema.pandas_metadata or {})
    )


def _pandas_types(schema: Any, described: dict[str, Any]) -> dict[str, Any]:
    """The types that pandas noted and Arrow does not restore: periods, and categories of numbers.

    Warns of those that had an order, because only that of text is stored.
    """
    types: dict[str, Any] = {}
    for column in described.get("columns", []):
        name = column.get("field_name")
        if column["pandas_type"] == "categorical":
            at = schema.get_field_index(name or "")
            if at >= 0 and not hasattr(schema.field(at).type, "index_type"):
                types[name] = pd.CategoricalDtype(None, (column["metadata"] or {}).get("ordered"))
        elif str(column["numpy_type"]).startswith("period["):
            types[name] = pd.api.types.pandas_dtype(column["numpy_type"])
    if lost := [name for name, dtype in types.items() if getattr(dtype, "ordered", False)]:
        template = (
            "Parquet keeps no order for categories that are not text, so those of {variables:list} "
            "were put in increasing order. If that is wrong, save their levels as text."
        )
        warn(Finding("order assumed", template, lost))
    return types


def _with_pandas_types(frame: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    for name in types.keys() & set(frame.columns) if types else ():
        column, dtype = frame[name], types[name]
        if isinstance(dtype, pd.CategoricalDtype):
            frame[name] = column.convert_dtypes().astype(object).astype(dtype)
        elif column.dtype.kind in "if":
            counts = column.astype("Int64").to_numpy(np.int64, na_value=np.iinfo(np.int64).min)
            frame[name] = pd.arrays.PeriodArray(counts, dtype=dtype)
    return frame


class ParquetTable(WideTable):
    """A Parquet file. It pickles as its path, so every worker must see the file there."""

    in_memory = False

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        with self._explained():
            if not path.is_file():
                raise DataError("There is no such file. Check the path.")
            self._version = path.stat().st_mtime_ns, path.stat().st_size
            self._file = _open(path)
            require_table(self._file.metadata.num_rows, 1, _BYTES_PER_ROW, "Screen fewer rows.")
            schema = self._file.schema_arrow
            described = schema.pandas_metadata or {}
            self._types, index = (
                _pandas_types(schema, described),
                described.get("index_columns", []),
            )
        fields = [
            (name, str(kind))
            for name, kind in zip(schema.names, schema.types, strict=True)
            if name not in index
        ]
        numbers = ("double", "float", "halffloat", "int", "uint", "bool")
        plain = [kind.startswith(numbers) and name not in self._types for name, kind in fields]
        self._numeric = np.array(plain, bool)
        self._is_float = np.array([kind.startswith(numbers[:3]) for _, kind in fields], bool)
        self.columns = pd.Index([name for name, _ in fields], dtype=object)
        self.n_rows = self._file.metadata.num_rows
        if self.n_rows == 0:
            raise DataError(f"{quoted(path.name)} has no rows. Check the job that wrote it.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with reading("Parquet"):
                yield
        except DataError as error:
            raise DataError(f"Cannot read {quoted(str(self._path))}. " + error.message) from None

    def frame(self, positions: Ints) -> pd.DataFrame:
        names = list(self.columns[positions])
        with self._lock, self._explained():
            table = self._file.read(names, use_threads=False)
            # pandas' description of the file is as long as the file is wide; parse it no more.
            frame = from_arrow(table.replace_schema_metadata().select(names))
        if frame.shape[1] < len(names):  # the warning has named those that pandas cannot hold
            frame = frame.reindex(range(self.n_rows), columns=names)
        if self._numeric[positions].all():
            return frame
        return tidied(_with_pandas_types(frame, self._types), Spelling())

    def _surely_ordered(self) -> Bools:
        return self._numeric

    def _floats(self) -> Bools:
        return self._is_float

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self._path, self._version)


@lru_cache(maxsize=1)
def _reopened(path: Path, version: tuple[int, int]) -> ParquetTable:
    """A wide file's footer takes longer to parse than a block to read, so a worker does it once."""
    return ParquetTable(path)


def open_wide(data: Any) -> WideTable:
    """A frame, or the path of a Parquet file, as a `WideTable`."""
    if not isinstance(data, str | os.PathLike):
        return FrameTable(require_frame(data))
    path = Path(os.path.expanduser(data)).absolute()
    if path.suffix.lower() not in (".parquet", ".pq"):
        raise DataError(
            f"Only a Parquet file can be read in blocks, and {quoted(path.name)} is not named as "
            "one. Load it with survcca.read_table and pass the frame."
        )
    return ParquetTable(path)
