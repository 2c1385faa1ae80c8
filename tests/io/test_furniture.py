"""What a sheet or a text file holds besides its subjects. The workbooks' values are invented."""

import datetime
import random
import struct
import sys
from pathlib import Path

import fuzzing
import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survcca import DataError, EstimationWarning, read_table

FILES = Path(__file__).parent / "files"
TWELVE = pd.DataFrame(
    {
        "id": range(1, 13),
        "time": [228, 355, 45, 43, 132, 869, 370, 163, 288, 45, 418, 230],
        "ev": [1, 1, 0] * 4,
        "age": [57, 57, 56, 62, 52, 64, 49, 58, 63, 61, 67, 59],
    }
)
NAMES, BODY = list(TWELVE), TWELVE.to_numpy().tolist()


def write_sheet(path, rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path)
    return path


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    """Read rows that were saved as a sheet, or exported from it."""

    def call(rows):
        path = tmp_path / f"table.{request.param}"
        if request.param == "xlsx":
            return read_table(write_sheet(path, rows))
        width = max(map(len, rows))
        padded = [[*row, *[None] * (width - len(row))] for row in rows]
        pd.DataFrame(padded, dtype=object).to_csv(path, header=False, index=False)
        return read_table(path)

    return call


@pytest.mark.parametrize(("name", "line"), [("footer_avg", 14), ("footer_unlabelled", 15)])
def test_a_last_row_of_means_is_named(name, line):
    with pytest.raises(DataError, match=f"Line {line} .*counted as a subject"):
        read_table(FILES / f"{name}.xlsx")


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ([*BODY, ["Mittelwert", 265.5, None, 58.75]], 14),
        ([*BODY, ["Mean (SD)", "265.5 (229)", None, "58.8 (5.1)"]], 14),
        ([*BODY, ["cohort", 265.5, 0.667, 58.75]], 14),
        ([*BODY, [None, 3186, 8, 705]], 14),
        ([*BODY, [None, None, None, 58.75]], 14),
        ([*BODY, [], [None, 229, 1, 58.5], [None, 43, 0, 49]], 15),
        ([["Average", 265.5, None, 58.75], *BODY], 2),
        ([*BODY[:6], ["Arm A total", 1672, 4, 348], *BODY[6:]], 8),
    ],
)
def test_summaries_are_known_by_their_label_or_their_numbers(rows, line, read):
    with pytest.raises(DataError, match=f"Line {line} .*counted as a subject"):
        read([NAMES, *rows])


def test_a_typical_subject_is_no_summary(read):
    assert len(read([NAMES, *BODY, [13, 266, 1, 59]])) == 13
    assert len(read([["a", "b"], [1, 2], [3, 2], [2, 1], [1, 3], [3, 2], [2, 2]])) == 6
    assert len(read([["surgery", "t"], *[["total", 4], ["partial", 9], ["total", 7]] * 3])) == 9


def test_merged_cells_fill_their_range():
    assert_frame_equal(
        read_table(FILES / "merged_body.xlsx"), TWELVE.assign(dose=np.repeat([10, 20, 40], 4))
    )


JOINED = ["id", "PFS time", "PFS event", "OS time", "OS event", "age"]


def test_a_merged_header_of_two_rows_is_joined():
    table = read_table(FILES / "merged_2row.xlsx")
    assert list(table) == JOINED
    assert_frame_equal(table[[*JOINED[:3], "age"]].set_axis(NAMES, axis=1), TWELVE)


@pytest.mark.parametrize(
    "header",
    [
        [["id", "PFS", None, "OS", None, "age"], [None, "time", "event", "time", "event", None]],
        [[None, "PFS", None, "OS", None, None], ["id", "time", "event", "time", "event", "age"]],
        [["id", "PFS", "PFS", "OS", "OS", "age"], [None, "time", "event", "time", "event", None]],
        [["Our cohort"], [None, "Outcomes", None, None, None, "Baseline"], JOINED],
    ],
)
def test_headers_of_two_rows_without_merged_cells(header, read):
    table = read([*header, [1, 5, 1, 7, 0, 50], [2, 3, 0, 3, 1, 60]])
    assert (list(table), table["OS time"].tolist()) == (JOINED, [7, 3])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[None, "days", "1=dead", "(years)"], *BODY], "Line 2 holds units"),
        ([*BODY[:6], NAMES, *BODY[6:]], "repeat the header were left out: 8"),
        ([*BODY, [], ["Source: registry"], ["Checked in May"]], "left out: 15, 16 .'Source"),
    ],
)
def test_units_notes_and_repeated_headers_are_left_out_by_name(rows, message, read):
    with pytest.warns(EstimationWarning, match=message):
        assert_frame_equal(read([NAMES, *rows]), TWELVE)


def test_merged_titles_and_headings_are_no_data(tmp_path):
    def merge(sheet):
        for cells in ("A1:D1", "A9:D9"):
            sheet.merge_cells(cells)

    rows = [["Our cohort"], NAMES, *BODY[:6], ["Arm B"], *BODY[6:]]
    with pytest.warns(EstimationWarning, match="'Arm B', from line 9"):
        assert_frame_equal(read_table(write_sheet(tmp_path / "a.xlsx", rows, merge)), TWELVE)


def test_a_hidden_sheet_is_read_only_by_name():
    assert_frame_equal(read_table(FILES / "hidden_sheet.xlsx"), TWELVE)
    assert list(read_table(FILES / "hidden_sheet.xlsx", sheet="lookup")) == ["a", "b"]


def test_filtered_rows_are_read_and_mentioned(tmp_path):
    path = write_sheet(
        tmp_path / "a.xlsx", [NAMES, *BODY], lambda s: s.row_dimensions.group(3, 4, hidden=True)
    )
    with pytest.warns(EstimationWarning, match="hides 2 of its rows"):
        assert_frame_equal(read_table(path), TWELVE)


def test_a_stray_cell_is_named_and_left_out(tmp_path):
    with pytest.warns(EstimationWarning, match="XFD1048576"):
        assert_frame_equal(read_table(FILES / "stray_far_cell.xlsx"), TWELVE)
    for row, column, message in (900_000, 2, "B900000"), (3, 9000, "MHD3"), (40, 9, "out: 40"):
        path = write_sheet(
            tmp_path / "a.xlsx", [NAMES, *BODY], lambda s, at=(row, column): s.cell(*at, 7)
        )
        with pytest.warns(EstimationWarning, match=message):
            assert_frame_equal(read_table(path), TWELVE)


def test_durations_of_over_a_day(tmp_path):
    hours = read_table(FILES / "dur_hmm.xlsx")["v"] / pd.Timedelta(hours=1)
    assert hours.tolist() == list(range(6, 78, 6))
    days = [0.5, 59.5, 60.5, 61.5, 800.25]  # Excel's calendar has a 29 February 1900

    def as_clocks(sheet):
        for row in sheet.iter_rows(min_row=2):
            for cell, form in zip(row, ("h:mm", "hh:mm:ss;@", "[h]:mm"), strict=False):
                cell.number_format = form

    rows = [list("abcd"), *([x, x, x, datetime.date(1900, 5, 1 + k)] for k, x in enumerate(days))]
    table = read_table(write_sheet(tmp_path / "a.xlsx", rows, as_clocks))
    assert (table[list("abc")] / pd.Timedelta(days=1)).T.to_numpy().tolist() == [days] * 3
    assert table["d"][0] == pd.Timestamp("1900-05-01")


def test_other_kinds_of_workbook():
    with pytest.warns(EstimationWarning, match="left out: 'IV2000'"):
        table = read_table(FILES / "furniture.xls")
    assert (table["stay"] / pd.Timedelta(days=1)).tolist() == [0.25, 1.5, 100.75]
    assert table["dose"].tolist() == [5, 5, 7]
    assert read_table(FILES / "plain.ods")["time"].tolist() == [10, 20.5]


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_a_damaged_binary_workbook_cannot_end_the_process(tmp_path, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "1")
    raw, stray = (FILES / "furniture.xls").read_bytes(), struct.pack("<HH", 1999, 255)
    (tmp_path / "a.xls").write_bytes(raw.replace(stray, struct.pack("<HH", 60000, 1000)))
    with pytest.raises(DataError, match=r"too large a range.*outside the table"):
        read_table(tmp_path / "a.xls")


def test_formulas_with_no_stored_value():
    with pytest.raises(DataError, match=r"Cell E2 holds a formula with no stored value.*save it"):
        read_table(FILES / "formula_nocache.xlsx")


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_damaged_files_give_a_table_or_a_one_line_error(reader, tmp_path, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.2")
    rng, seeds = random.Random(0), fuzzing.seeds(reader)
    inputs = (fuzzing.mutated(rng.choice(seeds), rng) for _ in range(60))
    assert 10 < sum(fuzzing.reads(reader, raw, tmp_path / "table") for raw in inputs) < 56
