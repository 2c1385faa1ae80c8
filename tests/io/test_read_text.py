"""CSV as people save it."""

import bz2
import gzip
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survcca import DataError, read_table, spearman
from survcca.io.names import match_columns

CLEAN = "site,age,time,status\nZürich,54.5,1.25,1\nKöln,,0.5,0\nMalmö,61,12.125,1\n"
EXPECTED = pd.DataFrame(
    {
        "site": ["Zürich", "Köln", "Malmö"],
        "age": [54.5, np.nan, 61],
        "time": [1.25, 0.5, 12.125],
        "status": [1, 0, 1],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_cell(form, text=CLEAN):
    return "\n".join(",".join(map(form.format, line.split(","))) for line in text.splitlines())


FORMS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "cBioPortal": "#Site,Age,Time,Status\n#a,b,c,d\n#STRING,NUMBER,NUMBER,NUMBER\n#1,1,1,1\n"
    + CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": each_cell('"{}"').replace(".", ","),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "Our cohort\n" + CLEAN,
    "title with commas": "Cohort A, exported 3 May, 2024\n\n" + CLEAN,
    "title from a sheet": "Cohort,,,\nYear,2024,,\n,,,\n" + CLEAN,
    "comments": "# made by hand\n# site, age, time, status\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "padded": each_cell("  {} "),
    "quoted and padded": each_cell(' "{}" '),
    **{
        code: CLEAN.replace(",,", f",{code},")
        for code in ("NA", ".", "#N/A", "NaN", "NULL", "#DIV/0!", "#VALUE!")
    },
    "all at once": ("Studie\r\n;;;\r\n" + EUROPEAN.replace(";;", ";.;")).encode("cp1252"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, name="cohort.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(form, read):
    assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('a,b\n"1,234",1\n"2,500.5",2\n', {}, [1234, 2500.5]),
        ("a;b\n1.234;1\n2.500,5;2\n", {}, [1234, 2500.5]),
        ("a;b\n1,234;1\n2,500;2\n", {}, [1.234, 2.5]),
        ("a\tb\n1.234\t1,5\n", {"decimal": ","}, [1234]),
        ('a,b\n"1,234",1\n', {"decimal": "."}, [1234]),
        ("a;b\n1 234,5;1\n−2;2\n", {}, [1234.5, -2]),
        ("a,b\n0.30000000000000004,1\n1E-3,2\n", {}, [0.1 + 0.2, 0.001]),
        ("a,b\n-99,1\n?,2\n-99.0,3\n4,4\n", {"na_values": [-99, "?"]}, [None, None, None, 4]),
        ("a,b\nTRUE,1\nfalse,2\n,3\n", {}, [True, False, None]),
        (f"a,b\n{10**19},1\n{10**19 + 1},2\n", {}, [str(10**19), str(10**19 + 1)]),
        ("a,b\n007,1\n,2\n7,3\n", {}, ["007", None, "7"]),
        ("a,b\n0,007\n10,2\n", {}, [0, 10]),
        ("a,b\n101 days,1\n-1 days +18:00:00,2\n", {}, list(pd.to_timedelta([2424, -6], unit="h"))),
        ("a,b\n36:00:00,1\n", {}, [pd.Timedelta(hours=36)]),
        ("a,b\n9999-12-31,1\n", {}, [pd.Timestamp("9999-12-31")]),
        ("a,b\nY,1\nN,2\n", {}, ["Y", "N"]),
        ("a,b\nNone,1\nMild,2\n", {}, ["None", "Mild"]),
        ('a,b\n"x, ""y""\nz",1\n', {}, ['x, "y"\nz']),
        ("a,b\n13/02/2024,1\n", {}, [pd.Timestamp("2024-02-13")]),
        ("a,b\n01FEB2024,1\n", {}, [pd.Timestamp("2024-02-01")]),
        ("a,b\n01/02/2024,1\n", {}, ["01/02/2024"]),
        ("a,b\n01/02/2024,1\n", {"dayfirst": True}, [pd.Timestamp("2024-02-01")]),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n', {}, [5, 7]),
        ("a\n1\n2.5\n", {}, [1, 2.5]),
        ("x,y\na,b\n1,2\n", {"header": 2}, [1]),
        ("a,b\nМосква,1\n".encode("cp1251"), {"encoding": "cp1251"}, ["Москва"]),
    ],
)
def test_values(text, options, expected, read):
    assert [None if pd.isna(cell) else cell for cell in read(text, **options)["a"]] == expected


def test_names_stay_text(read):
    names = ["<b>a&b_1%", "=1+1", 'x,"y"', "$a^2$", "a); stop(", "NA", "a", "a", ""]
    text = pd.DataFrame([range(9)] * 2, columns=names).to_csv(index=False)
    assert read(text).columns.tolist() == [*names[:-1], "column_9"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("\n ,\n", {}, "empty"),
        ("a,b\n", {}, "no rows of data"),
        ("1,2\n3,4\n", {}, "Line 1 holds numbers where the column names should be"),
        (CLEAN + "Bern,1,2,1,5\n", {}, "Line 5 has 5 fields, but the header on line 1 has 4"),
        (CLEAN + "Source: registry\n", {}, "Line 5 has 1 field,"),
        (CLEAN + "Total,115.5,13.875,2\n", {}, "Line 5 starts with 'Total'"),
        (CLEAN + "Mean,57,4,1\nSD,4,6,0\n", {}, "Line 5 starts with 'Mean'"),
        ("a;b\n1.234;2.5\n1,5;3\n", {}, "'a' holds '1.234'"),
        (CLEAN + '"Bern,1,2,1\n', {}, "line 5 opens with a quotation mark"),
        ('a,b\n"1,234",1\n', {}, "'a' holds '1,234', which is 1234 with.* and 1.234 with"),
        ("a;b\n1.234;1\n", {}, "'a' holds '1.234'"),
        ("a,b;c\nd,e;f\n", {}, "could be separated by ',' or by ';'"),
        ("a,b\nМосква,1\n".encode("cp1251"), {}, "Pass its encoding"),
        (CLEAN.encode() + b"Gen\xe8ve,1,2,1\n", {}, "UTF-8 text, but line 5 has a byte"),
        (bytes(range(256)), {}, "binary data"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "compressed file is damaged"),
        (CLEAN, {"encoding": "utf-9"}, "'utf-9' is not known"),
        (CLEAN, {"sep": "::"}, "one character"),
        (CLEAN, {"decimal": ";"}, "choose from"),
        (CLEAN, {"header": 0}, "1 or more"),
        (CLEAN, {"header": 9}, "names an empty line"),
        (CLEAN, {"sheet": 1}, "sheet= does not apply"),
    ],
)
def test_faults_are_named(content, options, message, read):
    with pytest.raises(DataError, match=message):
        read(content, **options)


def test_paths_that_are_no_file(tmp_path):
    for path, message in (tmp_path / "x.csv", "no file"), (tmp_path, "path of a file"), (3, "int"):
        with pytest.raises(DataError, match=message):
            read_table(path)


def test_a_file_too_large_is_refused(read, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "1e-7")
    with pytest.raises(DataError, match=r"GB of memory.*only the rows"):
        read(CLEAN)


def test_arbitrary_numbers_come_back_exactly_or_are_refused(read):
    rng, exact = np.random.default_rng(0), 0
    for case in range(150):
        shape = rng.integers(1, 6), rng.integers(2, 5)
        values = (rng.normal(size=shape) * 10.0 ** rng.integers(5)).round(rng.integers(5))
        values[rng.random(shape) < 0.2] = np.nan
        sep, decimal = [",.", ";,", ";.", "\t.", "\t,"][case % 5]
        table = pd.DataFrame(values).add_prefix("v")
        with suppress(DataError):
            found = read(table.to_csv(sep=sep, decimal=decimal, index=False, na_rep="NA"))
            assert_frame_equal(found.astype(float), table, check_exact=True)
            exact += 1
    assert exact > 135


COLUMNS = ["id", "Age ", "gene_1", "gene_10", "GENE_x", "dose[mg]", "a*", "ab", "bmi", "BMI", 7]


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        ("AGE", ["Age "]),
        ("7", [7]),
        ("BMI", ["BMI"]),
        ("a*", ["a*"]),
        ("gene_?", ["gene_1"]),
        ("Gene_*", ["gene_1", "gene_10", "GENE_x"]),
        ("dose[*", ["dose[mg]"]),
        (["gene_10", "id", "gene_*"], ["gene_10", "id", "gene_1"]),
    ],
)
def test_typed_names_find_their_columns(patterns, expected):
    assert match_columns(patterns, COLUMNS) == expected


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("Bmi", "any of 'bmi', 'BMI'"),
        ("aeg", "Did you mean 'Age '"),
        ("z*", "No column matches"),
        ("i?", "2 columns named 'id'"),
    ],
)
def test_typed_names_that_find_no_single_column(pattern, message):
    with pytest.raises(DataError, match=message):
        match_columns(pattern, [*COLUMNS, "id"])


@pytest.mark.parametrize("number", ["0,5", "1.234,5", "1,234.5", "1 234"])
def test_one_bad_cell_does_not_make_a_factor_of_numbers_with_marks(number, tmp_path):
    rows = (f"{k + 1};1;{k % 5};{'2x' if k == 3 else number}" for k in range(12))
    (tmp_path / "a.csv").write_text("t;e;x;dose\n" + "\n".join(rows))
    table, message = read_table(tmp_path / "a.csv"), r"text \('2x'\), first in row 3.*commas points"
    for x, y, adjust in ("dose", "x", None), (("dose", "e"), "x", None), ("t", "x", "dose"):
        with pytest.raises(DataError, match=message):
            spearman(table, x, y, adjust=adjust)
