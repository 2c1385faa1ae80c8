"""Excel, Parquet, SAS, SPSS, Stata and RDS. tools/make_test_files.R writes R's and SAS's."""

import datetime
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from survcca import DataError, read_table
from survcca.data.columns import read_values

FILES = Path(__file__).parent / "files"
COHORT = pd.DataFrame(
    {
        "site": ["Zürich", "Köln", np.nan, "Köln"],
        "entry": pd.to_datetime(["2020-01-15", None, "2021-11-30", "2019-07-04"]),
        "nodes": [3, None, 0, 12],
        "time": [1.25, 0.5, 12.125, 1234],
        "status": [1, 0, 1, 1],
    }
)
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.set_index("site").to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "XPT": pyreadstat.write_xport,
}


def assert_same(found, expected):
    if "entry" in found:  # each format has its own resolution
        found["entry"] = found["entry"].dt.as_unit(expected["entry"].dt.unit)
    assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_table(suffix, tmp_path):
    path = tmp_path / f"cohort.{suffix}"
    WRITERS[suffix](COHORT, str(path))
    assert_same(read_table(path), COHORT)


def test_sas7bdat_and_rds_give_the_same_table():
    assert_same(read_table(FILES / "cohort.sas7bdat"), COHORT[["nodes", "time", "status"]])
    assert_same(read_table(FILES / "cohort.rds"), COHORT)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("stage", [0, 1, np.nan]),
        ("died", [1, np.nan, 0]),
        ("seen", [18263.125, np.nan, 18264]),
        ("weeks", [7, np.nan, 14]),
        ("score", [1, np.nan, 3]),
    ],
)
def test_the_classes_of_r(name, expected):
    assert_array_equal(read_values(read_table(FILES / "classes.rds")[name]), expected)


def test_an_r_object_that_is_no_table():
    with pytest.raises(DataError, match="no data frame"):
        read_table(FILES / "vector.rds")
    with pytest.raises(DataError, match=r"raw bytes.*save the plain columns"):
        read_table(FILES / "raw_column.rds")


def test_a_sheet_with_a_title_typed_numbers_and_durations(tmp_path):
    rows = [
        ["Our cohort"],
        [],
        [None, " time ", "dose", "stay"],
        [None, 1.234, "1,5", datetime.timedelta(hours=36)],
        [],
        [None, "NA", 2.125, datetime.time(6)],
    ]
    expected = pd.DataFrame(
        {"time": [1.234, None], "dose": [1.5, 2.125], "stay": pd.to_timedelta([36, 6], unit="h")}
    )
    assert_same(read_table(workbook(tmp_path / "a.xlsx", data=rows)), expected)


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", first=[["a"], [1]], second=[["a"], [2]])
    assert [read_table(path, sheet=sheet)["a"].item() for sheet in ("first", 3)] == [1, 2]
    with pytest.raises(DataError, match=r"'first', 'second'\. Choose one with sheet="):
        read_table(path)
    with pytest.raises(DataError, match="Did you mean 'second'"):
        read_table(path, sheet="secnod")


def test_spss_labels_missing_codes_and_durations(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"status": [1.0, 0, 9], "stay": [129600.0, 21600, np.nan]}),
        str(tmp_path / "a.sav"),
        variable_value_labels={"status": {0: "alive", 1: "dead", 9: "unknown"}},
        missing_ranges={"status": [9]},
        variable_format={"stay": "TIME8"},
    )
    table = read_table(tmp_path / "a.sav")
    assert_array_equal(table["status"], [1, 0, np.nan])
    assert_array_equal(read_values(table["stay"]), [1.5, 0.25, np.nan])


def test_stata_labels_and_short_floats(tmp_path):
    table = pd.DataFrame({"status": np.int8([1, 0]), "time": np.float32([1.11, 0.3])})
    labels = {"status": {0: "alive", 1: "dead"}}
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    assert read_table(tmp_path / "a.dta").to_dict("list") == {"status": [1, 0], "time": [1.11, 0.3]}


@pytest.mark.parametrize("suffix", ["parquet", "sas7bdat", "xpt", "sav", "dta", "rds"])
def test_text_under_another_extension_is_refused(suffix, tmp_path):
    path = tmp_path / f"cohort.{suffix}"
    COHORT.to_csv(path)
    with pytest.raises(DataError, match=r"cannot be read as .*Check its extension"):
        read_table(path)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "sav"])
def test_a_file_cut_short_is_refused(suffix, tmp_path):
    path = tmp_path / f"cohort.{suffix}"
    WRITERS[suffix](COHORT, str(path))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(DataError, match="cannot be read as"):
        read_table(path)


def test_a_missing_reader_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(DataError, match=r"survcca\[io\]"):
        read_table(FILES / "cohort.rds")
