"""Read very many plain columns, a block at a time, from a frame or a Parquet file."""

from __future__ import annotations

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.data.columns import content, read_values, require_frame, unknown_name
from survcca.data.formats import import_reader, reading
from survcca.errors import DataError, quoted

# A block of this many numbers stays in the processor's cache while it is worked on.
BLOCK_CELLS = 2**19
# pyarrow's own limits on a file's footer are too small for a million columns.
_FOOTER_LIMIT = 2**31 - 1


class WideTable(ABC):
    """A table whose columns are read by position, and only when asked for.

    Attributes
    ----------
    columns : The names of all columns.
    n_rows : The number of rows.
    in_memory : Whether pickling the table would copy its data.
    """

    columns: pd.Index
    n_rows: int
    in_memory: bool

    @abstractmethod
    def frame(self, positions: Ints) -> pd.DataFrame:
        """Some columns as a frame, which must not be written to."""

    def positions(self, names: Sequence[Hashable]) -> Ints:
        """Where each name is. A name must belong to exactly one column."""
        wanted = pd.Index(list(names), dtype=object, tupleize_cols=False)
        single = np.flatnonzero(~self.columns.duplicated(keep=False))
        found = self.columns.to_flat_index()[single].astype(object).get_indexer(wanted)
        if (found < 0).any():
            name = wanted[int((found < 0).argmax())]
            copies = sum(column == name for column in self.columns)
            if not copies:
                raise unknown_name(name, self.columns)
            raise DataError(
                f"The frame has {copies} columns named {quoted(name)}; rename or drop all but one."
            )
        return single[found]

    def others(self, taken: Ints) -> Ints:
        """The positions of all columns but those `taken`."""
        if not self.columns.is_unique:
            self.positions(list(self.columns[self.columns.duplicated()][:1]))
        return np.delete(np.arange(len(self.columns)), taken)

    def blocks(self, count: int) -> list[slice]:
        """Split `count` columns into runs that are read together."""
        width = max(1, BLOCK_CELLS // self.n_rows)
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def read(self, positions: Ints, rows: Ints | None = None) -> Floats:
        """A new array with one row for each column, checked and converted as `read_values` does.

        `rows` are increasing positions; by default, all.
        """
        values = _as_floats(self.frame(positions))
        return values if rows is None or len(rows) == self.n_rows else values.take(rows, axis=1)

    def unordered(self, positions: Ints) -> Ints:
        """Those of the columns that hold text or other values with no order."""
        doubtful = positions[~self._surely_ordered()[positions]]
        found = [
            content(column) == "other"
            for block in self.blocks(len(doubtful))
            for _, column in self.frame(doubtful[block]).items()
        ]
        return doubtful[np.array(found, bool)]

    @abstractmethod
    def _surely_ordered(self) -> Bools:
        """For each column, whether its type alone shows that it holds numbers."""


def _as_floats(frame: pd.DataFrame) -> Floats:
    dtypes = frame.dtypes.tolist()
    plain = {dtype: isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(dtypes)}
    if all(plain.values()):
        values = np.array(frame.to_numpy(np.float64).T, order="C")
    else:
        quick = np.array([plain[dtype] for dtype in dtypes])
        values = np.empty(frame.shape[::-1])
        values[quick] = frame.iloc[:, quick].to_numpy(np.float64).T
        for position in np.flatnonzero(~quick):
            values[position] = read_values(frame.iloc[:, position])
    infinite = np.isinf(values).any(axis=1)
    if infinite.any():
        read_values(frame.iloc[:, int(infinite.argmax())])  # names the column and the row
    return values


class FrameTable(WideTable):
    """The caller's frame, which is never copied whole."""

    in_memory = True

    def __init__(self, data: pd.DataFrame) -> None:
        self._data = data
        self.columns, self.n_rows = data.columns, len(data)

    def frame(self, positions: Ints) -> pd.DataFrame:
        if len(positions) and (np.diff(positions) == 1).all():
            return self._data.iloc[:, positions[0] : positions[-1] + 1]
        return self._data.iloc[:, positions]

    def _surely_ordered(self) -> Bools:
        return np.array([dtype.kind in "biufmM" for dtype in self._data.dtypes.tolist()], bool)


class ParquetTable(WideTable):
    """A Parquet file. It pickles as its path, so every worker must see the file there."""

    in_memory = False

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        parquet, arrow = (
            import_reader("pyarrow.parquet", "Parquet"),
            import_reader("pyarrow", "Parquet"),
        )
        with self._explained():
            if not path.is_file():
                raise DataError("There is no such file. Check the path.")
            self._version = path.stat().st_mtime_ns, path.stat().st_size
            self._file = parquet.ParquetFile(
                arrow.OSFile(str(path)),
                thrift_string_size_limit=_FOOTER_LIMIT,
                thrift_container_size_limit=_FOOTER_LIMIT,
            )
            schema = self._file.schema_arrow
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        fields = [
            (name, str(kind))
            for name, kind in zip(schema.names, schema.types, strict=True)
            if name not in index
        ]
        numbers = ("double", "float", "halffloat", "int", "uint", "bool")
        self._numeric = np.array([kind.startswith(numbers) for _, kind in fields], bool)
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
            raise DataError(f"Cannot read {quoted(str(self._path))}. {error}") from None

    def frame(self, positions: Ints) -> pd.DataFrame:
        names = list(self.columns[positions])
        with self._lock, self._explained():
            table = self._file.read(names, use_threads=False)
        # pandas' description of the file is as long as the file is wide; parse it no more.
        return table.replace_schema_metadata().select(names).to_pandas(use_threads=False)

    def _surely_ordered(self) -> Bools:
        return self._numeric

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
