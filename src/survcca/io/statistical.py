"""Read the files of SAS, SPSS and Stata."""

import mmap
import re
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca.findings import Finding, warn
from survcca.io.cells import as_durations
from survcca.io.faults import FEWER, import_reader, quietly, require_table
from survcca.io.workbook import choose_part
from survcca.limits import require_memory

_BYTES_PER_CELL = 48
_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")
_STATA_START = re.compile(
    rb"<stata_dta>.{0,60}<byteorder>([LM])SF</byteorder><K>(.{2,4})</K><N>(.{4,8})</N>", re.S
)
_PLAIN_FORMAT = re.compile(r"F\d|A\d|BEST|\$|%-?[\d.]+[efgs]|NULL$|$")


def read_sas(path: Path, encoding: str | None) -> pd.DataFrame:
    return _readstat("read_sas7bdat", "SAS", path, encoding)


def read_spss(path: Path, encoding: str | None) -> pd.DataFrame:
    return _readstat("read_sav", "SPSS", path, encoding)


def read_transport(path: Path, encoding: str | None, member: Any = None) -> pd.DataFrame:
    """One data set of a SAS transport file, which states no number of rows."""
    size = path.stat().st_size
    require_memory(size / 8 * _BYTES_PER_CELL / 8, f"A file of {size / 1e6:,.0f} MB", FEWER)
    with _one_member(path, member) as single:
        return _readstat("read_xport", "SAS transport", single, encoding)


@contextmanager
def _one_member(path: Path, wanted: Any) -> Iterator[Path]:
    """ReadStat would take the later data sets for more rows of the first."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        found = [(m.start(), 32 if m[1] == b"V8" else 8) for m in _MEMBER.finditer(raw)]
        starts = [at for at, _ in found if at % _RECORD == 0]
        names = [
            raw[at + 2 * _RECORD + 8 : at + 2 * _RECORD + 8 + width].decode("latin-1").strip()
            for at, width in found
            if at in starts
        ]
        k = names.index(choose_part(wanted, names, names, "data set")) if names else 0
        if len(names) < 2:
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            single = Path(folder, path.name)
            single.write_bytes(raw[: starts[0]] + raw[starts[k] : [*starts, len(raw)][k + 1]])
            yield single


def _readstat(function: str, kind: str, path: Path, encoding: str | None) -> pd.DataFrame:
    """Values under labels are kept as their codes, and codes declared as missing are blanked."""
    load = partial(
        getattr(import_reader("pyreadstat", kind), function), str(path), encoding=encoding
    )
    about = load(metadataonly=True)[1]
    require_table(max(about.number_rows or 0, 0), about.number_columns, _BYTES_PER_CELL)
    try:
        frame = load()[0]
    except OverflowError, ValueError:
        frame = _without_impossible_dates(load, about.original_variable_types)
    clocks = [
        name
        for name, column in frame.items()
        if column.dtype == object and pd.api.types.infer_dtype(column.dropna()) == "time"
    ]
    if clocks:  # read as times of day, durations would lose their whole days
        seconds = load(usecols=clocks, disable_datetime_conversion=True)[0]
        for name in clocks:
            frame[name] = as_durations(seconds[name].to_numpy(np.float64))
    for name, labels in about.variable_value_labels.items():
        if name in frame and about.variable_measure.get(name) == "nominal":
            codes = frame[name].dropna().unique()
            if len(codes) > 2 and all(code in labels for code in codes):
                whole = frame[name].dtype.kind == "f" and not (codes % 1).any()
                levels = np.sort(codes.astype(np.int64) if whole else codes)
                frame[name] = pd.Categorical(frame[name], levels)
    return frame


def _without_impossible_dates(load: Callable[..., Any], formats: dict[str, Any]) -> pd.DataFrame:
    frame, odd = load(disable_datetime_conversion=True)[0], []
    for name in [name for name in frame if not _PLAIN_FORMAT.match(formats.get(name) or "")]:
        try:
            frame[name] = load(usecols=[name])[0][name]
        except OverflowError, ValueError:
            odd.append(name)
    template = "Columns of dates beyond the year 9999 were left out: {variables:list}."
    warn(Finding("columns left out", template, odd))
    return frame.drop(columns=odd)


def read_stata(path: Path, encoding: str | None) -> pd.DataFrame:
    with path.open("rb") as file:
        require_table(*_stata_size(file.read(200)), _BYTES_PER_CELL)
        file.seek(0)
        frame = None
        if encoding is None:
            # pandas needs no extra, but lacks some versions, such as the 7 that R's foreign writes.
            with suppress(ValueError, OverflowError), quietly():
                frame = pd.read_stata(file, convert_categoricals=False)
    if frame is None:
        return _readstat("read_dta", "These Stata", path, encoding)
    for name, column in frame.items():
        if column.dtype == np.float32:  # the digits that Stata shows: 1.11, not 1.1100000143
            frame[name] = column.to_numpy().astype(str).astype(np.float64)
        elif column.dtype.kind == "i":
            frame[name] = column.astype(np.int64)
    return frame


def _stata_size(start: bytes) -> tuple[int, int]:
    """The rows and columns that a file's header states."""
    if stated := _STATA_START.match(start):
        order: Any = "little" if stated[1] == b"L" else "big"
        return int.from_bytes(stated[3], order), int.from_bytes(stated[2], order)
    if len(start) < 10 or start[1:3] not in (b"\x01\x01", b"\x02\x01"):
        return 0, 0
    columns, rows = struct.unpack(">HI" if start[1] == 1 else "<HI", start[4:10])
    return rows, columns
