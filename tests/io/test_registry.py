"""A registry's tables, by `widen` and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import survcca as sc
from benchmarks import designs
from survcca.cli import main

SUBJECTS = pd.DataFrame({"id": list("abcd"), "joined": [50, 60, 55, 40], "end": [70, 65, 80, 45]})
EVENTS = pd.DataFrame(
    [("a", "MI", 66), ("a", "MI", 58), ("b", "MI", 52), ("b", "MI", 63), ("c", "stroke", 80)],
    columns=["id", "code", "age"],
)


def widened(events=EVENTS, subjects=SUBJECTS, **options):
    names = {"id": "id", "endpoint": "code", "time": "age", "follow_up": "end"}
    return sc.widen(events, subjects=subjects, **names | options)


def test_every_subject_gets_a_row_with_the_first_event_or_the_end_of_follow_up():
    assert widened().to_dict("list") == SUBJECTS.to_dict("list") | {
        "MI_time": [58, 52, 80, 45],
        "MI_event": [1, 1, 0, 0],
        "stroke_time": [70, 65, 80, 45],
        "stroke_event": [0, 0, 1, 0],
    }


@pytest.mark.parametrize(
    ("choice", "times"),
    [("skip", [58, 60, 80, 45]), ("missing", [58, np.nan, 80, 45]), ("ignore", [58, 63, 80, 45])],
)
def test_prevalent_disease_is_a_choice(choice, times):
    wide = widened(entry="joined", prevalent=choice)
    assert wide["MI_time"].tolist() == pytest.approx(times, nan_ok=True)
    assert wide["stroke_time"].notna().all()
    assert wide["entry_time"].tolist() == wide["joined"].tolist()
    assert wide["MI_event"].sum() == 1 + (choice == "ignore")


def test_dropped_subjects_are_counted():
    with pytest.warns(sc.EstimationWarning, match="1 subjects with prevalent 'MI' were left out"):
        assert widened(entry="joined", prevalent="drop")["id"].tolist() == list("acd")


def test_dates_count_from_an_origin_and_late_events_are_left_out():
    day, born = pd.Timedelta(days=1), pd.to_datetime(["1950-01-01"] * 2 + ["1960-05-05"] * 2)
    subjects = SUBJECTS.assign(born=born, end=born + day * (SUBJECTS["end"] - 1))
    events = EVENTS.assign(age=born[[0, 0, 1, 1, 2]] + day * EVENTS["age"])
    with pytest.warns(sc.EstimationWarning, match="1 events in 'age' come after"):
        wide = widened(events, subjects, origin="born")
    assert (wide["MI_time"].tolist(), wide["stroke_event"].sum()) == ([58, 52, 79, 44], 0)
    with pytest.raises(sc.DataError, match="Pass origin="):
        widened(events, subjects)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": "joined"}, r"'age' has an event before follow-up begins \(52\) in row 2.*drop"),
        ({"events": EVENTS.assign(age=EVENTS["age"] - 53)}, "in row 2.*prevalent disease"),
        ({"subjects": SUBJECTS[1:]}, "an id that subjects= lacks"),
        ({"subjects": pd.concat([SUBJECTS] * 2)}, "a repeated subject"),
        ({"subjects": SUBJECTS.assign(end=45), "entry": "joined"}, "before its beginning"),
        ({"subjects": SUBJECTS.assign(MI_time=1)}, "two columns 'MI_time'"),
        ({"follow_up": None}, "needs follow_up="),
        ({"event": "age"}, "every row is an event"),
        ({"subjects": None}, "need the frame of subjects="),
        ({"prevalent": "keep"}, "prevalent"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sc.DataError, match=message):
        widened(**options)


def printed(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    return found["statistic"], found["std_error"]


def expected(*arguments, **options):
    fit = sc.kendall(*arguments, **options)
    return pytest.approx((fit.statistic, fit.std_error))


def test_the_command_line_reads_a_registry(tmp_path, capsys):
    data = designs.delayed(150, np.random.default_rng(0))[0].rename_axis("id").reset_index()
    events, people = tmp_path / "events.csv", tmp_path / "people.csv"
    data.loc[data["event"], ["id", "time"]].assign(code="MI").to_csv(events, index=False)
    data.assign(end=data["time"] + data["event"])[["id", "x", "entry", "end"]].to_csv(people)
    line = f"kendall {events} --long id code time --subjects {people} end --entry entry"
    assert printed(capsys, f"{line} --x x --y MI") == expected(data, "x", designs.DELAYED)


@pytest.mark.filterwarnings("ignore::survcca.EstimationWarning")
@pytest.mark.parametrize(
    ("typed", "variable", "options"),
    [
        ("time:event@at@home", sc.Surv("time", "event", entry="at@home"), {}),
        ("time:event=1@at@home@0.3", sc.Surv("time", "event", entry="at@home", start=0.3), {}),
        ("time:event:left", sc.Surv("time", "event", left=True), {}),
        ("low..high@at@home", sc.Interval("low", "high", entry="at@home"), {}),
        (
            "time:event --cluster ward --sampling-weights w",
            designs.TIME,
            {"cluster": "ward", "sampling_weights": "w"},
        ),
    ],
)
def test_the_command_line_spells_every_kind(typed, variable, options, tmp_path, capsys):
    data = designs.delayed(100, np.random.default_rng(0))[0].rename(columns={"entry": "at@home"})
    data = data.assign(low=data["time"], high=(1.3 * data["time"]).where(data["event"]))
    data = data.assign(ward=np.arange(100) // 2, w=1 + data["event"])
    data.to_csv(tmp_path / "cohort.csv", index=False)
    found = printed(capsys, f"kendall {tmp_path / 'cohort.csv'} --x x --y {typed}")
    assert found == expected(data, "x", variable, **options)
