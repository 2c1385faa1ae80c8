"""Read CSV and its relatives: find the encoding and the separator, and split the lines."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice

from survcca.errors import DataError
from survcca.io.cells import Spelling, marks_of
from survcca.io.geo import SERIES_BEGIN, series_lines, series_rows
from survcca.io.grid import BYTES_PER_CELL, LEADING_ROWS, Arrangement, Table
from survcca.io.header import Row, usual_width
from survcca.words import Message, option, quoted

CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\ud800-\udfff]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SEPARATORS = ",;\t|"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SAMPLE_CHARACTERS = 200_000


def read_delimited(
    raw: bytes,
    sep: str | None,
    encoding: str | None,
    header: int | None,
    spelling: Spelling,
    arrange: Arrangement,
) -> Table:
    """The table in the bytes of a text file. A series matrix of GEO has its own arrangement."""
    text = _decode(raw, encoding).replace("\r\n", "\n").replace("\r", "\n")
    lines = text.split("\n")
    if SERIES_BEGIN in text and (series := series_lines(lines)) is not None:
        lines = series
        arrange = series_rows
    del text
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t ]*', lines[0], re.I):  # Excel's convention
        sep, lines[0] = sep or declared[1], ""
    sep = _find_separator(lines[(header or 1) - 1 :]) if sep is None else _check_separator(sep)
    try:
        return arrange(_split(lines, sep), header, spelling, sep)
    except _QuoteError:
        padding = re.compile(rf'"\s+(?={re.escape(sep)}|$)')
        trimmed = [padding.sub('"', line) for line in lines]
    try:
        return arrange(_split(trimmed, sep), header, spelling, sep)
    except _QuoteError as error:
        raise DataError(
            f"A field on line {error.args[0]} opens with a quotation mark and does not close with "
            'one. Close it, and write any mark inside it twice ("").'
        ) from None


def text_cost(start: bytes, size: int) -> float:
    """The memory that reading takes, if a file of `size` bytes goes on as it starts."""
    cells = max(start.count(sep.encode()) for sep in _SEPARATORS) + start.count(b"\n")
    return size * max(8, BYTES_PER_CELL * cells / len(start))


class _QuoteError(Exception):
    """The row that starts on this line is wrongly quoted."""


def _decode(raw: bytes, encoding: str | None) -> str:
    name = encoding or _find_encoding(raw)
    try:
        text = raw.decode(name).lstrip("\ufeff").rstrip("\x1a")
    except LookupError, TypeError:
        unknown = Message("encoding={name!r}", command_line="{option.encoding} {name!r}", name=name)
        raise DataError(unknown + " is not known; try 'utf-8' or 'cp1252'.") from None
    except ValueError:
        text = None
    # Western text, the one legacy code page assumed, has no long runs of accented letters.
    foreign = encoding is None and name == "cp1252" and re.search(rb"[\xc0-\xff]{4}", raw)
    if CONTROL.search(raw[:4096].decode("latin-1") if text is None else text):
        raise DataError(
            "The file holds binary data, not text. Give it the extension of its format (.xlsx, "
            ".parquet, .sas7bdat, .xpt, .sav, .dta, .rds), or save it as CSV. If it is text, "
            + Message("it needs another {option.encoding}.")
        )
    if text is None or foreign:
        tried = "UTF-8 or Western (cp1252)" if encoding is None and name == "cp1252" else name
        raise DataError(
            f"The file is not {tried} text. Pass its encoding, such as "
            + Message("encoding='cp1251'", command_line="{option.encoding:cp1251}")
            + " or 'shift_jis', or save it as UTF-8."
        )
    return text


def _find_encoding(raw: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return name
    start = raw[:4096]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return name
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        # Western text rarely forms a UTF-8 letter by chance; many such letters mean a mixture.
        letters = raw.decode("utf-8", "ignore")
        n_valid = len(letters) - len(letters.encode("ascii", "ignore"))
        if n_valid < len(raw) - len(letters.encode()):
            return "cp1252"
        line = len(raw[: error.start + 1].splitlines())
        raise DataError(
            f"The file is UTF-8 text, but line {line} has a byte that is not. Retype that "
            "character, or pass " + option("encoding") + " if the whole file has another."
        ) from None
    return "utf-8"


def _check_separator(sep: object) -> str:
    mark = _SEPARATOR_NAMES.get(sep, sep) if isinstance(sep, str) else ""
    if len(mark) != 1 or mark in '"\r\n' or CONTROL.match(mark):
        raise DataError(f"sep must be one character, such as ';', or 'tab'; got {quoted(sep)}.")
    return mark


def _split(lines: list[str], sep: str, *, strict: bool = True) -> Iterator[Row]:
    ended = ((line.strip() if sep == " " else line) + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=sep, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            cells = list(map(str.strip, fields))
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise _QuoteError(line) from None


def _find_separator(lines: list[str]) -> str:
    """The separator that gives the most regular table with the most numbers in it."""
    sample = list(islice(filter(str.strip, lines), LEADING_ROWS))
    longest = max(map(len, sample), default=1)
    sample = sample[: max(_SAMPLE_CHARACTERS // longest, 20)]
    scores = {sep: _score(list(_split(sample, sep, strict=False))) for sep in _SEPARATORS}
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    if scores[best] == 0:
        return " " if _score(list(_split(sample, " ", strict=False))) > 1 else ","
    if scores[best] == scores[second]:
        raise DataError(
            f"The columns could be separated by {best!r} or by {second!r}. Say which with "
            + option("sep")
            + "."
        )
    return best


def _score(rows: list[Row]) -> float:
    width = usual_width(rows) if rows else 1
    regular = [row for row in rows if len(row.cells) == width]
    if width == 1 or (len(regular) == 1 and len(rows) > 3):
        return 0.0
    cells = [cell for row in regular for cell in row.cells[:50]]
    return len(regular) / len(rows) + sum(bool(marks_of(cell)) for cell in cells) / len(cells)
