"""Look over the XML of an .xlsx sheet for what its reader cannot see, or would not survive.

calamine reads the cells. It allocates the whole rectangle that they span, gives a formula with no
stored value as empty, and takes a long duration for a date.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from survcca.findings import Finding, warn
from survcca.io.faults import FEWER, require_table
from survcca.io.formulas import marked
from survcca.io.strays import BYTES_PER_CELL, NO_STRAYS, find_strays
from survcca.limits import require_memory

_WORKBOOK, _LINKS, _STYLES = "xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml"
_XML_PER_CELL = 25  # the least, as in <c r="A1"><v>1</v></c>

_TAG = rb"<(?:\w+:)?"
_PLACE = rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["']"""
# The start of a cell that is not empty, with its column and row.
_CELL = _TAG + rb"c\s[^<>]*?" + _PLACE + rb"[^<>]*(?<!/)>"
_ROW = _TAG + rb"row\s[^<>]*?" + _PLACE
_UNPLACED = re.compile(_TAG + rb"c(?:\s(?![^<>]*\br\s*=)[^<>]*)?>")
_VALUE = re.compile(_TAG + rb"(?:v|is|f)[\s>]")
_DIMENSION = re.compile(_TAG + rb'dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,7})"')
_SHEET = re.compile(_TAG + rb"""sheet\s(?:"[^"]*"|'[^']*'|[^<>"'])*?(?:/>|>\s*</[\w:]+>)""")
_LINK = re.compile(rb"""\w+:id\s*=\s*["']([^"']*)["']""")
_HIDDEN_ROW = re.compile(_TAG + rb'row\s[^<>]*hidden="(?:1|true)"[^<>]*(?<!/)>')
# Number formats with a clock and no date: Excel's own by number, and the workbook's by their code.
_CLOCK_ID = re.compile(rb"(" + _TAG + rb'xf\s[^<>]*?numFmtId=")(?:18|19|20|21|45|47)"')
_CLOCK_CODE = re.compile(rb'formatCode="(?:\[\$[^"\]]*\])?[hms]+(?::[hms]+)+[^"dy]*"', re.I)


class Package:
    """The parts of an .xlsx file.

    Attributes
    ----------
    shown : For each sheet by name, whether it is visible.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._parts = {_plain(part.filename): part for part in archive.infolist()}
        targets = {link.get("Id"): link.get("Target", "") for link in self._elements(_LINKS)}
        self.shown: dict[str, bool] = {}
        self._paths: dict[str, str] = {}
        for sheet in self._elements(_WORKBOOK):
            if sheet.tag.rpartition("}")[2] == "sheet":
                name = sheet.attrib["name"]
                link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
                if link not in targets:  # what a deleted sheet or a macro module leaves behind
                    continue
                self.shown[name] = sheet.get("state", "visible") == "visible"
                self._paths[name] = _plain(posixpath.join("/xl", targets[link].removeprefix("xl/")))
        self._links = {str(link).encode() for link in targets}

    @staticmethod
    def is_xlsx(archive: zipfile.ZipFile) -> bool:
        return _WORKBOOK in map(_plain, archive.namelist())

    def _read(self, path: str) -> bytes:
        size = self._parts[path].file_size
        require_memory(size / 2, f"A workbook that unpacks to {size / 1e6:,.0f} MB", FEWER)
        return self._archive.read(self._parts[path])

    def _elements(self, path: str) -> Iterator[ElementTree.Element]:
        return ElementTree.fromstring(self._read(path)).iter()

    def _start(self, name: str) -> bytes:
        with self._archive.open(self._parts[self._paths[name]]) as stream:
            return stream.read(2**20)

    def has_cells(self, name: str) -> bool:
        start = self._start(name)
        return len(start) == 2**20 or bool(_VALUE.search(start))

    def prepared(self, name: str) -> bytes:
        """A workbook with this sheet's cells alone, which calamine can read rightly."""
        path = self._paths[name]
        if stated := _DIMENSION.search(self._start(name)):
            rows, columns = int(stated[2]), _column_number(stated[1])
            if rows * columns * _XML_PER_CELL <= 2 * self._parts[path].file_size:
                require_table(rows, columns, BYTES_PER_CELL)
        sheet = _without_strays(self._read(path))
        sheet = marked(sheet, self._read(_WORKBOOK))
        if b"hidden=" in sheet and (hidden := len(_HIDDEN_ROW.findall(sheet))):
            template = (
                "Sheet {sheet!r} hides {count:,} of its rows, as a filter does. They were read "
                "too; delete them if they are not to count."
            )
            warn(Finding("hidden rows", template, sheet=name, count=hidden))
        parts = {path: sheet}
        for other in self._parts.keys() & {_WORKBOOK, _LINKS, "_rels/.rels", _STYLES}:
            parts[other] = self._read(other)
        for other in (other for other in self._parts if other.endswith("sharedstrings.xml")):
            # calamine reserves room for as many strings as the file claims to have.
            parts[other] = re.sub(rb'uniqueCount="\d+"', b"", self._read(other), count=1)
        parts[_WORKBOOK] = _SHEET.sub(self._if_linked, parts[_WORKBOOK])
        if _STYLES in parts:
            styles = _CLOCK_ID.sub(rb'\g<1>46"', parts[_STYLES])
            parts[_STYLES] = _CLOCK_CODE.sub(b'formatCode="[h]:mm:ss"', styles)
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            for other, content in parts.items():
                archive.writestr(self._parts[other].filename.replace("\\", "/"), content)
        return buffer.getvalue()

    def _if_linked(self, entry: re.Match[bytes]) -> bytes:
        """An entry in the list of sheets, or nothing if it leads to none."""
        link = _LINK.search(entry[0])
        return entry[0] if link and link[1] in self._links else b""


def _plain(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/")).lstrip("/").lower()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters.upper()[::-1]))


def _without_strays(sheet: bytes) -> bytes:
    places = re.findall(_CELL, sheet)
    numbers = {letters: _column_number(letters) for letters in {place[0] for place in places}}
    if _UNPLACED.search(sheet):  # such a cell follows the one before it, in its row
        last = max((int(row) for _, row in re.findall(_ROW, sheet)), default=1)
        require_table(last, max(numbers.values(), default=1), BYTES_PER_CELL, NO_STRAYS)
    if not places:
        return sheet
    columns = np.array([numbers[letters] for letters, _ in places], np.int64)
    far = find_strays(np.array([int(row) for _, row in places], np.int64), columns)
    if not far.any():
        return sheet
    strays = {places[k] for k in np.flatnonzero(far)}
    whole = re.compile(_CELL + rb".*?</(?:\w+:)?c>", re.S)
    sheet = whole.sub(lambda cell: b"" if cell.groups() in strays else cell[0], sheet)
    if strays.intersection(re.findall(_CELL, sheet)):
        raise ValueError("a cell is not closed")
    return sheet
