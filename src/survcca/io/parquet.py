"""A Parquet file whose columns are read a block at a time."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.columns import require_frame
from survcca.data.wide import FrameTable, WideTable
from survcca.errors import DataError, quoted
from survcca.io.formats import import_reader, reading

# pyarrow's own limits on a file's footer are too small for a million columns.
_FOOTER_LIMIT = 2**31 - 1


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
