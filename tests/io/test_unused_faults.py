"""Only what an analysis uses can block it; and what a workbook or a header leaves behind."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from exports import FILES, command, found, refusal, saved
from frames import S, cohort
from pandas.testing import assert_frame_equal

import survcca as sc

DATA = cohort(n=60, decimals=4)
EXPECTED = pytest.approx(sc.kendall(DATA, "a", S).statistic)
REGISTRY = {"id": "id", "endpoint": "term", "time": "day", "follow_up": "end"}


def rewritten(source, target, part, old, new):
    with zipfile.ZipFile(source) as before, zipfile.ZipFile(target, "w") as changed:
        assert old in before.read(part)
        for name in before.namelist():
            content = before.read(name)
            changed.writestr(name, content.replace(old, new, 1) if name == part else content)
    return target


def test_a_missing_day_in_another_endpoint():
    events, people = (sc.read_table(FILES / f"events_{n}.csv") for n in ("with_gap", "subjects"))
    wide, (finding,) = found("events without a time", sc.widen, events, subjects=people, **REGISTRY)
    assert finding.variables == ("cough",)
    assert wide.rash_time.tolist() == [5, 9, 30, 2]
    assert wide.cough_event.isna().tolist() == [False, False, True, False]
    only = sc.widen(events, subjects=people, endpoints="rash", **REGISTRY)
    assert_frame_equal(only, wide.drop(columns=["cough_time", "cough_event"]))
    with pytest.raises(sc.DataError, match="'day' has a missing time"):
        sc.widen(events, subjects=people, competing="cough", **REGISTRY)
    with pytest.raises(sc.DataError, match=r"no endpoint 'rush'\. Did you mean 'rash'"):
        sc.widen(events, subjects=people, endpoints="rush", **REGISTRY)


@pytest.mark.parametrize(
    "row", ["3,cough,", "3,cough,-4", "99,cough,2", "3,cough,soon", ",cough,1"]
)
def test_any_fault_in_another_endpoint_of_a_registry(row, tmp_path):
    events = tmp_path / "events.csv"
    events.write_text((FILES / "events_with_gap.csv").read_text().replace("3,cough,", row))
    line = "kendall", events, "--long id term day --subjects", FILES / "events_subjects.csv", "end"
    outcome = command(*line, "--x age --y rash")
    assert (outcome.answer["statistic"], outcome.err) == (pytest.approx(-1), "")
    assert "'day'" in (err := command(*line, "--x age --y cough").err) or "'id'" in err
    assert "Did you mean 'rash'" in refusal(*line, "--x age --y rush")


@pytest.mark.parametrize("fault", [{"s": -1}, {"s": "CR"}, {"s_event": 7}, {"id": 1}])
def test_any_fault_in_another_endpoint_of_a_trial(fault, tmp_path):
    own = DATA[["a", "s", "s_event"]].assign(id=range(60), code="OS")
    other = own.assign(code="BOR").assign(**fault).assign(a=lambda d: DATA.a[d.id].to_numpy())
    line = "kendall", saved(pd.concat([other, own]), tmp_path), "--long id code s:s_event --x a"
    outcome = command(*line, "--y OS")
    assert (outcome.answer["statistic"], outcome.warnings) == (EXPECTED, [])
    assert refusal(*line, "--y BOR")


def test_a_repeated_name_of_an_unused_column():
    long = pd.DataFrame([[1, "OS", 5, 1, 0, 0]], columns=["id", "term", "day", "e", "x", "x"])
    assert sc.widen(long, id="id", endpoint="term", time="day", event="e").OS_time[0] == 5
    people = pd.DataFrame([[1, 9, 0, 0]], columns=["id", "end", "x", "x"])
    assert sc.widen(long, subjects=people, **REGISTRY).OS_time[0] == 5


def test_an_ambiguous_number_in_an_unused_column(tmp_path):
    file = saved(DATA.assign(cost="1,234", other="1,5"), tmp_path)
    assert command("kendall", file, "--x a --y s:s_event").answer["statistic"] == EXPECTED
    assert "--decimal" in refusal("kendall", file, "--x COST --y s:s_event")
    assert "--decimal" in refusal("corr", file, "--variables 'co*' a")
    assert_frame_equal(sc.read_table(file, columns=["s", "a"]), DATA[["s", "a"]])


def test_formulas_stored_as_zero():
    file = FILES / "formula_zero.xlsx"
    with pytest.raises(sc.DataError, match=r"Cell D82 holds a formula with no stored value"):
        sc.read_table(file)
    assert "Cell D82" in refusal("spearman", file, "--x x --y months:died")
    assert sc.read_table(file, columns=["x", "days", "died"]).shape == (120, 3)
    assert command("spearman", file, "--x x --y days:died").answer["nobs"] == 120


@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        ("xl/workbook.xml", b' fullCalcOnLoad="1"', b""),
        ("xl/worksheets/sheet1.xml", b"<f>B82/30</f><v>0<", b"<f>B82/30</f><v>2.5<"),
    ],
)
def test_zeros_that_were_calculated_are_read(part, old, new, tmp_path):
    file = rewritten(FILES / "formula_zero.xlsx", tmp_path / "a.xlsx", part, old, new)
    assert (sc.read_table(file).months[81:] == 0).all()


@pytest.mark.parametrize("link", [b'r:id=""', b'r:id="rId99"', b""])
def test_a_leftover_sheet(link, tmp_path):
    leftover = b'<sheets><sheet name="Module1" sheetId="7" state="veryHidden" %s/>' % link
    source = FILES / "dur_hmm.xlsx"
    file = rewritten(source, tmp_path / "a.xlsx", "xl/workbook.xml", b"<sheets>", leftover)
    assert_frame_equal(sc.read_table(file), sc.read_table(source))


@pytest.mark.parametrize("options", [{}, {"header": 1}])
def test_two_more_header_rows(options):
    data, (finding,) = found(
        "headers left out", sc.read_table, FILES / "three_headers.txt", **options
    )
    assert finding.figures["lines"] == [2, 3]
    assert data.to_numpy().tolist()[0] == ["A", 61, 300, "Dead"]
    assert len(data) == 4


def test_a_row_of_questions_in_a_workbook(tmp_path):
    rows = [["How old are you?", "Days until the event"], [61, 300], [48, 900]]
    pd.DataFrame(rows, columns=["Q1", "Q2"]).to_excel(tmp_path / "a.xlsx", index=False)
    data, findings = found("headers left out", sc.read_table, tmp_path / "a.xlsx")
    assert (data.Q1.tolist(), len(findings)) == ([61, 48], 1)


@pytest.mark.parametrize("first", ["A,unknown,not done", "A,<1,ND", "A,pending,pending", "A,,x"])
def test_a_first_subject_with_no_number_is_kept(first, tmp_path):
    (tmp_path / "a.csv").write_text(f"id,age,level\n{first}\nB,48,9\nC,70,1\nD,55,6\n")
    assert sc.read_table(tmp_path / "a.csv")["id"].tolist() == list("ABCD")


@pytest.mark.parametrize(("gap", "options"), [("", {}), ("-9", {"na_values": -9})])
def test_long_identifiers_in_text_stay_distinct(gap, options, tmp_path):
    ids = 2 * 10**17 + np.arange(3)
    (tmp_path / "a.csv").write_text("id,x\n" + "".join(f"{own},1\n" for own in [*ids, gap]))
    assert sc.read_table(tmp_path / "a.csv", **options)["id"].dropna().tolist() == ids.tolist()
