"""Subjects with several rows are never counted as new ones in silence."""

import itertools

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES
from exports import FILES, command, found, refusal, saved
from frames import S, T, cohort

import survcca as sc
from survcca.data.check import check_frame

CODE = "repeated subjects"
DEATH = sc.Surv("days", "vital", event_value="Dead")
DATA = cohort(n=50)
LABELS = [f"k{number}" for number in range(50)]


def visits(labels, name="xq"):
    """One to three rows a subject, in no order, with a marker that changes."""
    rng = np.random.default_rng(1)
    rows = DATA.assign(**{name: labels}).loc[DATA.index.repeat(rng.integers(1, 4, 50))]
    rows = rows.sample(frac=1, random_state=0).reset_index(drop=True)
    return rows.assign(a=rows.a + rng.normal(size=len(rows)))


def test_every_case_twice_and_both_remedies_in_python():
    data = sc.read_table(FILES / "repeated_cases.tsv")
    _, (finding,) = found(CODE, sc.spearman, data, "age", DEATH)
    assert "The 80 rows are of 40 subjects in 'case_id'" in str(finding)
    one = sc.spearman(eval(str(finding.figures["one_row"])), "age", DEATH)
    assert one.nobs == 40
    assert one.conf_int() == pytest.approx((-0.481, 0.089), abs=5e-4)
    assert "cluster='case_id'" in str(finding)
    clustered = sc.spearman(data, "age", DEATH, cluster="case_id")
    assert clustered.conf_int() == pytest.approx(one.conf_int(), abs=0.02)


def test_both_remedies_on_the_command_line():
    line = "spearman", FILES / "repeated_cases.tsv", "--x age --y days:vital=Dead"
    (warning,) = command(*line).warnings
    for remedy, nobs in ("--first-row case_id", 40), ("--cluster case_id", 80):
        assert remedy in warning
        outcome = command(*line, remedy)
        assert (outcome.answer["nobs"], outcome.warnings) == (nobs, [])


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_every_analysis_notices_an_identifier_of_any_name(analyse):
    findings = found(CODE, analyse, visits(LABELS), "a", S)[1]
    assert {finding.variables for finding in findings} == {("xq",)}


@pytest.mark.parametrize(
    "labels",
    [np.arange(50), np.arange(50.0), pd.Categorical(LABELS), 2 * 10**17 + np.arange(50)],
    ids=["whole", "float", "category", "long"],
)
def test_identifiers_of_every_type_and_in_the_index(labels):
    data = visits(labels)
    for frame in data, data.set_index("xq"):
        _, (finding,) = found(CODE, sc.kendall, frame, "a", S)
        assert finding.figures["subjects"] == 50
        assert sc.kendall(eval(str(finding.figures["one_row"]), {"data": frame}), "a", S).nobs == 50


def test_without_a_time_all_the_values_must_repeat():
    assert found(CODE, sc.spearman, visits(LABELS), "b", "c")[1]


def test_two_wide_sets_of_plain_columns():
    assert found(CODE, ANALYSES["max_pillai"], visits(LABELS, "patient"), "a", "b")[1]


def test_a_wide_table_and_a_parquet_file(tmp_path):
    data = visits(LABELS)
    genes = pd.DataFrame(np.random.default_rng(0).normal(size=(len(data), 300))).add_prefix("g")
    wide = pd.concat([genes, data], axis=1)
    wide.to_parquet(tmp_path / "wide.parquet")
    for table in wide, tmp_path / "wide.parquet":
        assert found(CODE, sc.screen, table, S, ["g1", "g2"])[1]


def test_repeats_that_begin_far_down_a_long_file():
    data = cohort(n=6000).assign(xq=np.arange(6000))
    assert found(CODE, sc.screen, pd.concat([data, data[:30]]), S, ["a"])[1]


@pytest.mark.parametrize("name", ["id", "USUBJID", "bcr_patient_barcode", "cases.case_id", "PatNo"])
def test_a_telling_name_is_enough(name):
    assert found(CODE, sc.spearman, DATA.assign(**{name: np.arange(50) // 2}), "a", S)[1]


def test_clusters_must_keep_a_subjects_rows_together():
    data = visits(np.arange(50)).assign(ward=lambda d: d.xq // 2, day=lambda d: d.index % 30)
    assert not found(CODE, sc.spearman, data, "a", S, cluster="ward")[1]
    assert found(CODE, sc.spearman, data, "a", S, cluster="day")[1]


def test_what_is_no_repeated_subject():
    data = cohort(n=400).assign(s=lambda d: np.ceil(30 * d.s), t=lambda d: np.ceil(30 * d.t))
    rows = np.arange(400)
    data = data.assign(
        hours=24 * data.s,
        age=np.round(60 + 10 * data.b),
        case=rows % 2,
        id=rows % 100,
        centre=rows // 100,
    )
    data = data.assign(decade=data.age // 10, old=data.age > 65)
    for variables in ["a", S], [S, T], ["decade", "old"]:
        assert not found(CODE, sc.corr, data, variables)[1]


@pytest.mark.parametrize("size", [20, 40, 80, 169])
def test_another_time_that_is_censored_on_the_same_day_is_no_identifier(size):
    data = sc.datasets.load_udca()[:size]
    times = [(name, name.removesuffix("_time")) for name in data if name.endswith("_time")]
    with_events = [time for time in times if data[time[1]].any()]
    for pair in itertools.combinations(with_events, 2):
        assert not check_frame(data, {"times": list(pair)}).findings


def test_a_day_of_entry_that_fixes_the_censored_times_is_no_identifier():
    rng = np.random.default_rng(0)
    day = rng.integers(0, 200, 3000)
    event = rng.random(3000) < 0.03
    time = np.where(event, rng.integers(1, 800, 3000), 1000 - day)
    data = pd.DataFrame({"in": [f"day {d}" for d in day], "s": time, "s_event": event})
    assert not found(CODE, sc.screen, data.assign(a=rng.normal(size=3000)), S, ["a"])[1]


@pytest.mark.parametrize(
    "loader", [sc.datasets.load_colon, sc.datasets.load_pbc, sc.datasets.load_udca]
)
def test_no_pair_of_columns_in_the_examples_is_doubted(loader):
    data = loader().select_dtypes("number")
    for outcome in data.columns:
        assert not found(CODE, sc.screen, data, outcome)[1]


def test_other_shapes_with_an_identifier_of_any_name_warn_once():
    first = DATA.assign(xq=LABELS, tstart=0.0, s=DATA.s / 3, s_event=0)
    intervals = pd.concat([first, DATA.assign(xq=LABELS, tstart=DATA.s / 3)])
    long = pd.concat([DATA.assign(xq=LABELS, PARAMCD=code) for code in ("OS", "PFS")])
    for data, code in (intervals, "start–stop rows"), (long, "a row for each endpoint"):
        fit, (finding,) = found(code, sc.spearman, data, "a", S)
        assert "xq" in finding.variables
        assert CODE not in [own.code for own in fit.findings]


def test_first_row_needs_every_label(tmp_path):
    file = saved(visits([None, *LABELS[1:]]), tmp_path)
    line = "kendall", file, "--x a --y s:s_event"
    assert "Give every row a label" in command(*line).warnings[0]
    assert "'xq' has a missing subject" in refusal(*line, "--first-row xq")
