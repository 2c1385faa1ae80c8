"""Read the table in a user's file."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from survcca.data.columns import get_column
from survcca.errors import DataError, as_whole, check_choice, check_count, check_switch
from survcca.io.cells import MISSING, Spelling, any_column, fit_for_gaps, marks_of, to_number
from survcca.io.delimited import read_delimited, text_cost
from survcca.io.faults import FEWER, reading
from survcca.io.grid import Table, upright_rows
from survcca.io.parquet import read_parquet
from survcca.io.rds import read_rds
from survcca.io.statistical import read_sas, read_spss, read_stata, read_transport
from survcca.io.transposed import transposed_frame, transposed_rows
from survcca.io.typed import tidied
from survcca.io.unpack import load
from survcca.io.workbook import XLS_START, ZIP_START, read_workbook
from survcca.words import Message, option, quoted

# The formats that store the type of each column.
_TYPED: dict[str, tuple[str, Callable[[Path, str | None], pd.DataFrame]]] = {
    ".parquet": ("Parquet", read_parquet),
    ".pq": ("Parquet", read_parquet),
    ".sas7bdat": ("SAS", read_sas),
    ".xpt": ("SAS transport", read_transport),
    ".sav": ("SPSS", read_spss),
    ".zsav": ("SPSS", read_spss),
    ".dta": ("Stata", read_stata),
    ".rds": ("RDS", read_rds),
}
TYPED_SUFFIXES = tuple(_TYPED)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    na_values: Any = (),
    dayfirst: bool | None = None,
    transpose: bool = False,
    columns: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, Excel, Parquet, SAS, SPSS, Stata or RDS file.

    The options are found from the file. Where it is ambiguous, the error names the one to give.

    Parameters
    ----------
    path : path
        A local file. Text may be compressed. Formats other than text and Stata need
        ``pip install "survcca[io]"``.
    sep : str, optional
        The character between columns, or "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark of a number, such as 1,234, that could be read in two ways.
    encoding : str, optional
        By default the one a byte-order mark gives, else UTF-8, else cp1252.
    header : int, optional
        The line, or row of the sheet, that holds the column names, counted from 1.
    sheet : str or int, optional
        The name, or number from 1, of a sheet or of a data set in a SAS transport file; needed if
        there are several.
    na_values : value or list of values
        More codes for a missing value, in every column, besides blank, ``.``, ``NA``, ``N/A``,
        ``NaN``, ``NULL``, the error cells of a spreadsheet, such as ``#DIV/0!``, and the codes of
        TCGA, such as ``[Not Available]`` and ``'--``.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Without it, a column that could be either stays text,
        and so does one such as 14/03/15.
    transpose : bool
        The file has a row for each gene, named in its first column, and a column for each sample.
        The frame then has a row for each sample, named in the column ``sample``. A series matrix of
        GEO is always read so, with its samples' titles and characteristics as columns too.
    columns : name or list of names, optional
        The only columns to return. An ambiguous number or an uncalculated formula in any other
        then does not refuse the file.

    Returns
    -------
    DataFrame
        Names and cells are trimmed. Columns with one name keep it, and analyses refuse that name;
        a column without one is ``column_<number>``. Types, orders and units that the file stores
        are kept. Labelled values are read as their codes, and codes that the file declares missing
        as missing. Whatever is left out is named in a warning.

    Notes
    -----
    Text may be compressed with gzip, bzip2 or xz, and have commas, semicolons, tabs, bars or spaces
    between its columns. The names may stand below a title or ``#`` lines, and a header of two rows
    is joined: ``PFS time``. Codes such as ``007`` stay text. A row of units, further or repeated
    headers, closing notes and stray cells far from the table are left out with a warning. A year of
    two digits is 1969 or later; if that puts a date in a year to come, the column stays text.

    - Workbooks: merged cells fill their range. In .xlsx, hidden rows are read with a warning, and a
      formula that was never calculated is refused.
    - Parquet: a named index becomes a column.
    - SPSS: a nominal variable with three or more labelled values is a factor.
    - RDS: factors keep their levels, and a difftime or a lubridate period is a duration.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "cohort.csv")
    ...     _ = path.write_text("Our cohort\\n\\ntime;died\\n1,5;1\\n.;0\\n", encoding="utf-16")
    ...     read_table(path)
       time  died
    0   1.5     1
    1   NaN     0
    """
    wanted = None if columns is None else _names(columns)
    table = read_file(
        path,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        sheet=sheet,
        na_values=na_values,
        dayfirst=dayfirst,
        transpose=transpose,
        needs=any_column if wanted is None else wanted.__contains__,
    )
    if wanted is None:
        return table.frame
    for name in wanted:
        get_column(table.frame, name)
    return table.frame[wanted]


def _names(columns: Any) -> list[str]:
    names = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if not names:
        raise DataError("columns= is empty; name at least one, or leave it out.")
    return list(dict.fromkeys(map(str, names)))


def read_file(
    path: str | os.PathLike[str],
    *,
    sep: str | None,
    decimal: str | None,
    encoding: str | None,
    header: int | None,
    sheet: str | int | None,
    na_values: Any,
    dayfirst: bool | None,
    transpose: bool = False,
    needs: Callable[[str], bool],
) -> Table:
    """`read_table` of every column. Only those that the caller `needs` can refuse the file."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if header is not None:
        header = check_count("header", header)
    transpose = check_switch("transpose", transpose)
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False; got {quoted(dayfirst)}.")
    if na_values is None:
        na_values = ()
    codes = [
        str(v).strip() for v in (na_values if pd.api.types.is_list_like(na_values) else [na_values])
    ]
    spelling = Spelling(decimal, dayfirst, MISSING.union(codes), needs)
    file = Path(os.path.expanduser(path))
    try:
        table = _read(file, spelling, sep, encoding, header, as_whole(sheet), transpose)
    except (DataError, MemoryError) as error:
        fault = (
            error.message if isinstance(error, DataError) else f"It does not fit in memory. {FEWER}"
        )
        raise DataError(f"Cannot read {quoted(file.name or str(file))}. " + fault) from None
    numbers = [to_number(code, marks_of(code)[0]) for code in codes if marks_of(code)]
    if numbers:
        _blank(table.frame, numbers)
    return table


def _blank(frame: pd.DataFrame, numbers: list[float]) -> None:
    """Make some numbers missing, in place."""
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "iuf" and (coded := frame.iloc[:, position].isin(numbers)).any():
            frame.isetitem(position, fit_for_gaps(frame.iloc[:, position]).mask(coded).array)


def _read(
    file: Path,
    spelling: Spelling,
    sep: str | None,
    encoding: str | None,
    header: int | None,
    sheet: str | int | None,
    transpose: bool,
) -> Table:
    suffix, start = file.suffix.lower(), load(file) if file.is_file() else b""
    if suffix in _TYPED:
        kind, read = _TYPED[suffix]
        if read is read_transport:
            read, sheet = partial(read_transport, member=sheet), None
        _refuse_options(f"a {suffix} file", sep=sep, header=header, sheet=sheet)
        start = start or load(file)
        with reading(
            kind, "save it again" if kind == "Parquet" else Message("pass {option.encoding}")
        ):
            frame = read(file, encoding).reset_index(drop=True)
        if frame.empty:
            raise DataError("The file has no rows of data.")
        frame.columns = [str(name).strip() for name in frame.columns]
        frame = tidied(frame, spelling)
        return transposed_frame(frame, spelling) if transpose else Table(frame)
    if suffix in (".rdata", ".rda"):
        raise DataError("It is an R workspace. In R, write the one table with saveRDS().")
    if suffix == ".zip" and start:
        raise DataError("It is a zip archive; unpack it first.")
    arrange = transposed_rows if transpose else upright_rows
    if start.startswith((ZIP_START, XLS_START)):
        _refuse_options("a workbook", sep=sep, encoding=encoding)
        return read_workbook(file, sheet, header, spelling, arrange)
    _refuse_options("a text file", sheet=sheet)
    return read_delimited(load(file, text_cost), sep, encoding, header, spelling, arrange)


def _refuse_options(kind: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise DataError(option(name) + f" does not apply to {kind}; leave it out.")
