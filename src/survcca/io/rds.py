"""Read R's data frames a column at a time, each by its own class."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.io.cells import as_dates, as_durations
from survcca.io.faults import import_reader, quietly
from survcca.io.unpack import load
from survcca.words import Message

_DAY = 86400.0
_SECONDS = {"secs": 1.0, "mins": 60.0, "hours": 3600.0, "days": _DAY, "weeks": 7 * _DAY}
# The slots of a lubridate period, at the lengths that lubridate gives them.
_PERIOD = {"minute": 60, "hour": 3600, "day": _DAY, "month": 30.4375 * _DAY, "year": 365.25 * _DAY}
_SURV = {"right": ("time", "event"), "counting": ("start", "time", "event")}
# A list with attributes, its length, and the type and length of its first column.
_FRAME_START = re.compile(rb"\0\0\x03\x13(.{4})...[\x0a\x0d\x0e\x10](.{4})", re.S)
_BYTES_PER_CELL, _BYTES_PER_BYTE = 32, 5


def read_rds(path: Path, encoding: str | None) -> pd.DataFrame:
    rdata = import_reader("rdata", "RDS")
    raw = load(path, _cost)
    try:
        with quietly():
            parsed = rdata.parser.parse_data(raw, extension=".rds")
    except (NotImplementedError, ValueError) as error:
        if "RObjectType" not in str(error):
            raise
        raise DataError(
            "It holds raw bytes or compiled code, which only R can read. There, save the plain "
            "columns: saveRDS(x[sapply(x, function(v) is.atomic(v) && !is.raw(v))], ...)."
        ) from None
    del raw
    converter = rdata.conversion.SimpleConverter(
        {}, default_encoding=encoding or parsed.extra.encoding or "utf-8"
    )
    frame = _Object(parsed.object, converter)
    if "data.frame" not in frame.classes:
        raise DataError("The file holds no data frame. In R, use saveRDS(as.data.frame(x), ...).")
    odd: list[str] = []
    columns = list(_columns(frame, "", odd))
    if odd:
        template = (
            "Columns that hold no plain value for each row were left out: {variables:list}. To use "
            "one, make plain columns of it in R."
        )
        warn(Finding("columns left out", template, odd))
    table = pd.DataFrame({k: values for k, (_, values) in enumerate(columns)})
    return table.set_axis([name for name, _ in columns], axis=1)


def _cost(start: bytes, size: int) -> float:
    stated = _FRAME_START.search(start[:64])
    columns, rows = struct.unpack(">ii", stated[1] + stated[2]) if stated else (0, 0)
    return max(_BYTES_PER_BYTE * size, _BYTES_PER_CELL * columns * rows)


class _Object:
    """A parsed R object. Attributes are converted only on demand, as most are of no use here."""

    def __init__(self, node: Any, converter: Any) -> None:
        self._node, self._converter, self._attributes = node, converter, {}
        link = node.attributes
        while link is not None and link.tag is not None:
            self._attributes[self._convert(link.tag)] = link.value[0]
            link = link.value[1]
        self.type: str = node.info.type.name
        self.classes: list[str] = self.texts("class")

    def _convert(self, node: Any) -> Any:
        with quietly():
            value = self._converter.convert(node)
        if isinstance(value, bytes):
            raise DataError(
                "Some text is not UTF-8. Pass its encoding, such as "
                + Message("encoding='cp1252'.", command_line="--encoding cp1252.")
            )
        return value

    def attribute(self, name: str) -> _Object | None:
        node = self._attributes.get(name)
        return None if node is None else _Object(node, self._converter)

    def texts(self, name: str) -> list[Any]:
        found = self.attribute(name)
        return [] if found is None else found.strings()

    def strings(self) -> list[Any]:
        return list(map(self._convert, self._node.value)) if self.type == "STR" else []

    def items(self) -> list[_Object]:
        return [_Object(node, self._converter) for node in self._node.value]

    @property
    def array(self) -> Any:
        return self._node.value

    def numbers(self, attribute: str | None = None) -> Floats:
        """As floats. R's NA is a signalling NaN, at which numpy would warn."""
        if (source := self if attribute is None else self.attribute(attribute)) is None:
            return np.empty(0)
        values = np.ma.filled(np.ma.asarray(source.array).astype(np.float64), np.nan)
        return np.where(np.isnan(values), np.nan, values)


def _columns(frame: _Object, prefix: str, odd: list[str]) -> Iterator[tuple[str, Any]]:
    """The plain columns, by name. The names of those that cannot be made so go into `odd`."""
    for own, column in zip(frame.texts("names"), frame.items(), strict=True):
        name, shape = f"{prefix}{own}", column.numbers("dim").astype(int).tolist()
        if "data.frame" in column.classes:
            yield from _columns(column, f"{name}.", odd)
        elif (values := _values(column, name)) is None or len(shape) > 2:
            odd.append(name)
        elif shape[1:] in ([], [1]):
            yield name, values
        elif (names := _part_names(column, name, shape[1])) is None:
            odd.append(name)
        else:
            yield from ((part, values[k * shape[0] :][: shape[0]]) for k, part in enumerate(names))


def _part_names(matrix: _Object, name: str, count: int) -> list[str] | None:
    if "Surv" in matrix.classes:
        parts = _SURV.get("".join(matrix.texts("type")))
        return None if parts is None else [f"{name}_{part}" for part in parts]
    labels = matrix.attribute("dimnames")
    own = [] if labels is None else labels.items()[1].strings()
    return [f"{name}.{part}" for part in own or range(1, count + 1)]


def _values(column: _Object, name: str) -> Any:
    classes = set(column.classes)
    if column.type == "STR":
        declared = {*column.texts("na_values")}
        return np.array([None if text in declared else text for text in column.strings()], object)
    if column.type not in ("LGL", "INT", "REAL"):
        return None
    if "integer64" in classes:
        whole = np.asarray(column.array).view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    numbers = column.numbers()
    if "factor" in classes:
        levels = column.texts("levels")  # of which addNA() makes one NA
        labels = np.array([None, *levels], object)[np.nan_to_num(numbers).astype(np.int64)]
        known = [level for level in dict.fromkeys(levels) if level is not None]
        return pd.Categorical(labels, known, ordered="ordered" in classes)
    if classes & {"Date", "POSIXct"}:
        return as_dates(_finite(numbers * (_DAY if "Date" in classes else 1), name))
    if "difftime" in classes:
        unit = _SECONDS.get("".join(column.texts("units")))
        return None if unit is None else as_durations(_finite(numbers * unit, name))
    if "Period" in classes:
        numbers = numbers + sum(column.numbers(slot) * unit for slot, unit in _PERIOD.items())
    if classes & {"Period", "Duration", "Interval", "ITime"}:
        return as_durations(_finite(numbers, name))
    if "haven_labelled_spss" in classes:
        low, high = column.numbers("na_range").tolist() or (np.inf, -np.inf)
        coded = np.isin(numbers, column.numbers("na_values"))
        numbers[coded | ((low <= numbers) & (numbers <= high))] = np.nan
    if column.type == "REAL" or np.isnan(numbers).any():
        return numbers
    return numbers.astype(bool if column.type == "LGL" else np.int64)


def _finite(seconds: Floats, name: str) -> Floats:
    """R's min() and max() of no dates are infinite."""
    if (endless := np.abs(seconds) > 9e12).any():
        template = "Column {variables[0]!r} has {count:,} infinite times, which are now missing."
        warn(Finding("infinite times", template, [name], count=int(endless.sum())))
    return np.where(endless, np.nan, seconds)
