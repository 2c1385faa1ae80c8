"""Read Excel, Parquet, SAS, SPSS, Stata and RDS files to what their CSV export would give."""

import datetime
import importlib
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.columns import DAY, unknown_name
from survcca.errors import DataError, listed, quoted
from survcca.io.cells import Spelling, interpret
from survcca.io.delimited import CONTROL
from survcca.io.grid import Row, frame_from_rows


def import_reader(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise DataError(
            f'{kind} files need the {module} package: pip install "survcca[io]". Or save the '
            "table as CSV."
        ) from None


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn a reader's complaint about a damaged file, of whatever class, into a DataError."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        way_out = "pass encoding=" if "encod" in cause or "codec" in cause else "save it again"
        raise DataError(
            f"The file cannot be read as {kind} ({cause}). Check its extension, or {way_out}."
        ) from error


def read_excel(
    raw: bytes, sheet: str | int | None, header: int | None, spelling: Spelling
) -> pd.DataFrame:
    """The table on one sheet of a workbook."""
    calamine = import_reader("python_calamine", "Excel")
    with reading("a workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        cells = _choose_sheet(book, sheet).to_python(skip_empty_area=False)
    rows = (Row(line, list(map(_cell_text, row))) for line, row in enumerate(cells, 1))
    return frame_from_rows((row for row in rows if any(row.cells)), header, spelling)


def _choose_sheet(book: Any, sheet: str | int | None) -> Any:
    names = book.sheet_names
    if sheet is None:
        used = [name for name in names if book.get_sheet_by_name(name).height]
        if len(used) > 1:
            raise DataError(f"The workbook has the sheets {listed(used)}. Choose one with sheet=.")
        return book.get_sheet_by_name((used or names)[0])
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    name = sheet if sheet in names else numbered.get(str(sheet))
    if name is None:
        raise unknown_name(sheet, names, "sheet")
    return book.get_sheet_by_name(name)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.time):
        value = pd.Timedelta(value.isoformat())
    if isinstance(value, datetime.timedelta):
        value = value / DAY
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from being taken for a grouped 1234.
        text = quoted(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return CONTROL.sub(" ", str(value)).strip()


def _read_parquet(path: Path, encoding: str | None) -> pd.DataFrame:
    parquet = import_reader("pyarrow.parquet", "Parquet")
    with path.open("rb") as file:
        frame = parquet.ParquetFile(file).read().to_pandas()
    named = [name for name in frame.index.names if name not in (None, *frame.columns)]
    return frame.reset_index(named) if named else frame


def _readstat(function: str, kind: str) -> Callable[[Path, str | None], pd.DataFrame]:
    """A pyreadstat reader, which keeps the codes under value labels and blanks missing codes."""

    def read(path: Path, encoding: str | None) -> pd.DataFrame:
        load = getattr(import_reader("pyreadstat", kind), function)
        frame, _ = load(str(path), encoding=encoding)
        clocks = [
            name
            for name, column in frame.items()
            if column.dtype == object and pd.api.types.infer_dtype(column.dropna()) == "time"
        ]
        if clocks:  # read as times of day, durations would lose their whole days
            seconds, _ = load(
                str(path), encoding=encoding, usecols=clocks, disable_datetime_conversion=True
            )
            for name in clocks:
                frame[name] = pd.to_timedelta(seconds[name], unit="s")
        return frame

    return read


def _read_stata(path: Path, encoding: str | None) -> pd.DataFrame:
    with path.open("rb") as file:
        frame = pd.read_stata(file, convert_categoricals=False)
    for name, column in frame.items():
        if column.dtype == np.float32:  # the digits that Stata shows: 1.11, not 1.1100000143
            frame[name] = column.to_numpy().astype(str).astype(np.float64)
        elif column.dtype.kind == "i":
            frame[name] = column.astype(np.int64)
    return frame


def _read_rds(path: Path, encoding: str | None) -> pd.DataFrame:
    rdata = import_reader("rdata", "RDS")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_R_CLASSES}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes, such as tbl_df, that add nothing to a table
        frame = rdata.read_rds(path, constructor_dict=classes, default_encoding=encoding or "utf-8")
    if not isinstance(frame, pd.DataFrame):
        raise DataError("The file holds no data frame. In R, use saveRDS(as.data.frame(x), ...).")
    return frame


def _r_numbers(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """A column from SPSS by way of R's haven, without the codes declared as missing."""
    if np.asarray(values).dtype.kind not in "biuf":
        return np.where(np.isin(values, attributes.get("na_values", [])), None, values)
    numbers = _r_numbers(values)
    low, high = attributes.get("na_range", (np.inf, -np.inf))
    declared = np.isin(numbers, attributes.get("na_values", []))
    return np.where(declared | ((low <= numbers) & (numbers <= high)), np.nan, numbers)


def _r_integer64(values: Any, attributes: Mapping[str, Any]) -> Any:
    whole = np.asarray(values).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _r_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    flat = {}
    for name, values in columns.items():
        if isinstance(values, list) or values.ndim > 1:
            raise DataError(
                f"Column {quoted(name)} is a list or a matrix, such as a Surv object. In R, split "
                "it into plain columns or drop it."
            )
        if np.ma.isMaskedArray(values):
            values = _r_numbers(values) if values.dtype.kind in "biuf" else values.tolist()
        flat[str(name)] = values
    if len(flat) != len(attributes.get("names", flat)):
        raise DataError("Two columns of the data frame have one name. In R, rename one of them.")
    return pd.DataFrame(flat)


_R_CLASSES: dict[str, Callable[[Any, Mapping[str, Any]], Any]] = {
    "data.frame": _r_frame,
    "Date": lambda days, _: pd.to_datetime(_r_numbers(days), unit="D"),
    "POSIXct": lambda seconds, _: pd.to_datetime(_r_numbers(seconds), unit="s"),
    "haven_labelled_spss": _r_labelled,
    "integer64": _r_integer64,
}

TYPED_FORMATS = {
    ".parquet": ("Parquet", _read_parquet),
    ".pq": ("Parquet", _read_parquet),
    ".sas7bdat": ("SAS", _readstat("read_sas7bdat", "SAS")),
    ".xpt": ("SAS transport", _readstat("read_xport", "SAS transport")),
    ".sav": ("SPSS", _readstat("read_sav", "SPSS")),
    ".zsav": ("SPSS", _readstat("read_sav", "SPSS")),
    ".dta": ("Stata", _read_stata),
    ".rds": ("RDS", _read_rds),
}


def read_typed(path: Path, encoding: str | None, spelling: Spelling) -> pd.DataFrame:
    """The table in a file whose format stores the type of each column."""
    kind, read = TYPED_FORMATS[path.suffix.lower()]
    with reading(kind):
        frame = read(path, encoding).reset_index(drop=True)
    if frame.empty:
        raise DataError("The file has no rows of data.")
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            frame.isetitem(position, _as_exported(frame.iloc[:, position], spelling).array)
    return frame.set_axis([str(name).strip() for name in frame.columns], axis=1)


def _as_exported(column: pd.Series, spelling: Spelling) -> pd.Series:
    """Text, factors and date objects as a CSV would give them; ordered labels keep their order."""
    cells = column.astype(object)
    inferred = pd.api.types.infer_dtype(cells.dropna())
    if inferred not in ("string", "date", "datetime", "boolean", "empty"):
        return column
    texts = cells.map(lambda cell: str(cell).strip(), na_action="ignore").astype(object)
    values = interpret(texts, spelling)
    if not getattr(column.dtype, "ordered", False) or values.dtype.kind in "if":
        return values
    return column.cat.remove_categories(column.cat.categories.intersection(list(spelling.missing)))
