"""What tools/fuzz_readers.py and the quick fuzz of the suite share: the inputs, and the verdict."""

import gzip
import io
import re
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import survcca as sc
from survcca import join_tables

FILES = Path(__file__).parent / "io" / "files"
_TABLE = "site,age,time,status\nZürich,54.5,1.25,1\nKöln,,0.5,0\nMalmö,61,12.125,1\n"
_TEXTS = [
    _TABLE,
    _TABLE.replace(",", ";").replace(".", ","),
    "sep=|\nCohort\n\n" + _TABLE.replace(",", "|"),
    "#a\t#b\n#1\t1\nid\tstay\n007\t1 days 06:00:00\n008\t36:00:00\n",
    'id,PFS,,OS,\n,t,e,t,e\n1,"1,234.5",TRUE,2024-01-31,#DIV/0!\n2,3,false,9999-12-31,1\n',
    "t,x\ndays,(mg)\n1,2\n4,3\n9,1\n2,2\n7,8\n3,3\n\n4.333,3.167\n",
    "a b c\n1 01/02/2024 x\n2 13FEB2024 y\nTotal 3 z\n\nNote\n",
    "id,age,conc,seen\nid,Age,Level,Day\n1,61,<0.5,14/03/15\n200000000000000001,'--,2,14-Mar-15\n",
    "id;conc;seen\n1;<0,5;March 14th, 2015\n;1.234;May 1st, 2016 10:30\n2;7;[Unknown]\n",
]
_MATRICES = [
    "gene,A,B,C\ng1,1.5,2,3\ng2,NA,5,6.25\ng2,7,fail,9\nvital,Dead,Alive,Dead\n",
    "#1.2\n2\t2\nName\tDescription\tLength\t1\t2\n007\tx\t71\t1,5\t2\n\ty\t9\t3\t1.234\n",
    'A B\n"g 1" 1 2\ng2 3 4\n',
    '!Series_title\t"a "b"\n!Sample_title\t"t 1"\t"t 2"\n!Sample_geo_accession\t"A"\t"B"\n'
    '!Sample_characteristics_ch1\t"os: 3"\t"day: 2024-01-31"\n!series_matrix_table_begin\n'
    '"ID_REF"\t"A"\t"B"\n"1_at"\t1.5\t2\n"2_at"\t3\tnull\n!series_matrix_table_end\n',
]
READERS = "text", "workbook", "matrix"
# Pieces for a mutation to insert.
WORDS = [
    *(letter.encode() for letter in ",;\t|\"'.-# \r\n01a\0\x1e\x85\ufeffé−²٣<>/&"),
    *(b"NA", b"1,5", b"1.234", b"1e999", b"inf", b"true", b"2024-01-31", b"01/02/2024", b"sep="),
    *(b"9" * 400, b"Total", b"9 days", b"XFD1048576", b"99999999999", b"-1", b"<f>A1</f>"),
    *(b' t="s"', b' t="d"', b' t="e"', b' s="1"', b'<mergeCell ref="A1:C9"/>', b' hidden="1"'),
    *(b"14/03/15", b"31/02/68", b"0001-01-01", b"<0,5", b"sample", b": ", b' r:id=""', b"<v>0</v>"),
]
_BETWEEN_PARTS = b"\0\0\0"
_TOKEN = re.compile(rb"\b[A-Z]{0,3}\d[\d.]*\b")
_ELEMENT = re.compile(rb"<(c|v|row) .*?</\1>|.*\n")


def seeds(reader):
    """Inputs to start from. An .xlsx file comes as its parts too, so that their XML is changed."""
    if reader == "matrix":
        return [text.encode() for text in _MATRICES]
    if reader == "text":
        texts = [text.encode() for text in _TEXTS]
        return [
            *texts,
            _TABLE.encode("utf-16"),
            _TABLE.encode("cp1252"),
            gzip.compress(texts[0], mtime=0),
        ]
    found = [(FILES / name).read_bytes() for name in ("furniture.xls", "plain.ods", "dur_hmm.xlsx")]
    for path in sorted(FILES.glob("*.xlsx")):
        with zipfile.ZipFile(path) as archive:
            names = [
                n for n in archive.namelist() if not n.startswith(("docProps", "xl/theme", "["))
            ]
            found.append(_BETWEEN_PARTS.join(n.encode() + b"\n" + archive.read(n) for n in names))
    return found


def _zipped(parts):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in dict(part.partition(b"\n")[::2] for part in parts).items():
            archive.writestr(
                zipfile.ZipInfo(name[:200].decode("latin-1") + "x" * (not name)), content
            )
    return buffer.getvalue()


def reads(reader, raw, path):
    """Whether `raw` gives a table. Anything but that or a DataError of one line is raised.

    A matrix is also joined to itself. The length of `raw` picks the other options.
    """
    options = {
        "transpose": reader == "matrix" or (reader == "workbook" and len(raw) % 4 == 0),
        "dayfirst": (None, True, False)[len(raw) % 3],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        parts = reader == "workbook" and not raw.startswith((b"PK", b"\xd0"))
        path.write_bytes(_zipped(raw.split(_BETWEEN_PARTS)) if parts else raw)
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sc.EstimationWarning)
        try:
            table = sc.read_table(path, **options)
        except sc.DataError as error:
            message = str(error)
        else:
            assert not table.empty
            assert all(name and name == name.strip() for name in table.columns)
            if reader == "matrix":
                with suppress(sc.DataError):
                    assert len(join_tables(table, table[::-1], table.columns[0])) <= len(table)
            return True
    assert message.startswith("Cannot read")
    assert "\n" not in message
    return False


def mutated(raw, rng):
    """With a few changes, of which most leave text or XML well formed."""
    raw, binary = bytearray(raw), raw.startswith((b"PK", b"\xd0"))
    for _ in range(rng.randint(1, 4)):
        at, kind = rng.randint(0, len(raw)), rng.random()
        if binary:
            raw[at : at + 1] = bytes([rng.choice([0, 1, 127, 255, rng.randrange(256)])])
        elif kind < 0.6 and (token := _TOKEN.search(raw, at)):
            raw[token.start() : token.end()] = rng.choice([*WORDS, *_TOKEN.findall(raw)[-50:]])
        elif kind < 0.8 and (cell := _ELEMENT.search(raw, at)):
            raw[cell.start() : cell.end()] = cell[0] * rng.choice([0, 2])
        else:
            raw[at : at + rng.randint(0, 3)] = rng.choice(WORDS)
    return bytes(raw)
