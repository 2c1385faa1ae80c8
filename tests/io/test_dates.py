"""Dates in the spellings that people use, and times that are left blank without the event."""

import re

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from exports import FILES, command, found, quietly, refusal, saved
from frames import S, cohort

import survcca as sc

DATA = cohort(n=60).assign(s=lambda d: np.ceil(300 * d.s))
START = pd.Series(pd.date_range("2011-01-01", periods=60, freq="11D"))
END = START + pd.to_timedelta(DATA.s, unit="D")
EXPECTED = pytest.approx(sc.kendall(DATA, "a", S).statistic)
PAIR = "--x a --y end:s_event --origin start"


def dated(write, folder):
    return saved(DATA.assign(start=write(START), end=write(END)), folder)


def column(folder, *cells, **options):
    return sc.read_table(saved(pd.DataFrame({"n": 1, "day": cells}), folder), **options)["day"]


def test_short_years():
    data = sc.read_table(FILES / "short_years.csv", dayfirst=True)
    assert (data.end - data.start).dt.days.tolist() == [1559, 750, 1963, 460]
    line = "kendall", FILES / "short_years.csv", "--x x --y end:died --origin start"
    assert "they read with --dayfirst." in refusal(*line)
    assert command(*line, "--dayfirst").answer["nobs"] == 4


@pytest.mark.parametrize(
    ("form", "flag"),
    [
        *((form, "--dayfirst") for form in ("%d/%m/%y", "%d.%m.%y", "%d-%m-%y %H:%M")),
        *((form, "--no-dayfirst") for form in ("%m/%d/%y", "%m.%d.%Y", "%m/%d/%y %I:%M %p")),
        *((form, "") for form in ("%d-%b-%y", "%d%b%y", "%d%b%Y:%H:%M:%S", "%d/%b/%Y", "%Y.%m.%d")),
        *((form, "") for form in ("%b %d %Y", "%B %dth, %Y", "%Y-%b-%d", "%d.%m.%Y", "%d/%m/%Y")),
    ],
)
def test_spellings(form, flag, tmp_path):
    file = dated(lambda days: days.dt.strftime(form), tmp_path)
    assert command("kendall", file, PAIR, flag).answer["statistic"] == EXPECTED


def test_a_clock_in_some_cells_only_and_the_century(tmp_path):
    days = column(tmp_path, "14/03/69 06:00", "1/2/15", dayfirst=True)
    assert days.tolist() == [pd.Timestamp("1969-03-14 06:00"), pd.Timestamp("2015-02-01")]
    assert column(tmp_path, "14/03/68", "1/2/15", dayfirst=True).tolist() == ["14/03/68", "1/2/15"]
    assert column(tmp_path, "01/02/2024", "03/04/2024").tolist() == ["01/02/2024", "03/04/2024"]


@pytest.mark.parametrize("name", ["start", "end"])
@pytest.mark.parametrize(
    ("cell", "obstacle"),
    [
        ("31/02/15", "'31/02/15' is no date that is written as"),
        ("2015-03-14", "'2015-03-14' is no date that is written as"),
        ("pending", "'pending' is no date"),
        ("14/03/65", "The century of '14/03/65' is not clear"),
    ],
)
def test_the_message_names_the_real_obstacle_and_no_flag_that_was_given(
    name, cell, obstacle, tmp_path
):
    data = DATA.assign(start=START.dt.strftime("%d/%m/%y"), end=END.dt.strftime("%d/%m/%y"))
    data.loc[3, name] = cell
    line = "kendall", saved(data, tmp_path), PAIR, "--dayfirst"
    message = refusal(*line)
    assert f"Column {name!r}" in message
    assert obstacle in message
    assert not re.search("--dayfirst|--origin", message)
    assert command(*line, "--na-values", cell).answer["nobs"] == 59


def test_the_origin_itself_is_no_time(tmp_path):
    message = refusal("kendall", dated(lambda days: days, tmp_path), PAIR, "--y end:s_event@start")
    assert "'start' still holds dates" in message
    assert "--origin" not in message


NUMBERS = {
    "%Y%m%d": lambda days: days.dt.strftime("%Y%m%d").astype(int),
    "%d%m%Y": lambda days: days.dt.strftime("%d%m%Y").astype(int),
    "%y%m%d": lambda days: days.dt.strftime("%y%m%d").astype(int),
    "excel": lambda days: (days - pd.Timestamp("1899-12-30")).dt.days,
    "unix": lambda days: (days - pd.Timestamp("1970-01-01")).dt.total_seconds(),
}


@pytest.mark.parametrize("form", NUMBERS)
def test_a_date_as_a_number_is_not_taken_for_a_duration(form, tmp_path):
    data = DATA.assign(start=START, end=NUMBERS[form](END))
    _, (finding,) = found("dates as numbers", sc.kendall, data, "a", ("end", "s_event"))
    dates = eval(re.search(r"pd\.to_datetime\(.*\)", str(finding))[0])
    assert sc.kendall(data.assign(s=dates - START), "a", S).statistic == EXPECTED
    line = "kendall", saved(data, tmp_path), PAIR
    assert f"--dates {form} 'end'" in command(*line).warnings[0]
    outcome = command(*line, f"--dates {form} 'end'")
    assert (outcome.answer["statistic"], outcome.warnings) == (EXPECTED, [])
    line = "kendall", dated(NUMBERS[form], tmp_path), PAIR
    assert f"--dates {form} 'start'" in refusal(*line)
    assert command(*line, f"--dates {form} start end").answer["statistic"] == EXPECTED


def test_numbers_that_are_dates_by_their_name_and_those_that_are_none():
    sas = DATA.assign(death_date=(END - pd.Timestamp("1960-01-01")).dt.days)
    assert found("dates as numbers", sc.kendall, sas, "a", ("death_date", "s_event"))[1]
    for times in DATA.s + 20_000, DATA.s * 86_400, DATA.s * 1000 + 100_000:
        assert not sc.kendall(DATA.assign(s=times), "a", S).warnings


def test_a_registry_does_not_subtract_dates_in_digits():
    write = NUMBERS["%Y%m%d"]
    people = pd.DataFrame({"id": range(60), "born": write(START), "end": write(END)})
    events = pd.DataFrame({"id": [0], "code": "MI", "day": people.end[0]})
    names = {"id": "id", "endpoint": "code", "time": "day", "follow_up": "end", "origin": "born"}
    assert found("dates as numbers", sc.widen, events, subjects=people, **names)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--dates %Y%m%d s", "'s' has a value that is no date in the form %Y%m%d"),
        ("--dates %Q s", "'%Q' is no format"),
        ("--dates end start", "give a format such as"),
        ("--dates excel end", "already read as dates"),
    ],
)
def test_faults_in_dates_flags(flags, message, tmp_path):
    assert message in refusal("kendall", dated(lambda days: days, tmp_path), PAIR, flags)


BLANKS = DATA.assign(
    relapse=DATA.s.where(DATA.s_event == 1),
    last=DATA.s + 40 * DATA.s_event,
    vital=np.where(DATA.s_event, "Dead", "Alive"),
)


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_blank_times_are_censored_at_the_last_contact(analyse):
    data = BLANKS.assign(**{name: BLANKS[name] / 300 for name in ("s", "relapse", "last")})
    filled = quietly(analyse, data, "a", sc.Surv("relapse", censor_at="last"))
    np.testing.assert_array_equal(numbers(filled), numbers(quietly(analyse, data, "a", S)))


def test_blank_dates_on_the_command_line(tmp_path):
    days = {name: START + pd.to_timedelta(BLANKS[name], unit="D") for name in ("relapse", "last")}
    line = "kendall", saved(BLANKS.assign(start=START, **days), tmp_path), "--origin start --x a"
    assert ":or:COLUMN" in command(*line, "--y relapse:vital=Dead").warnings[0]
    for typed in "relapse:or:last", "relapse:vital=Dead:or:last":
        outcome = command(*line, "--y", typed)
        assert (outcome.answer["statistic"], outcome.warnings) == (EXPECTED, [])


def test_an_event_with_a_blank_time_stays_missing_and_units_must_agree():
    data = BLANKS.assign(relapse=BLANKS.relapse.mask(BLANKS.index == BLANKS.s_event.idxmax()))
    fit = sc.kendall(data, "a", sc.Surv("relapse", "s_event", censor_at="last"))
    assert fit.n_dropped == 1
    assert "'relapse' at 'last'" in str(fit)
    data["last"] = pd.to_timedelta(data["last"], unit="D")
    with pytest.raises(sc.DataError, match="must be in one unit"):
        sc.kendall(data, "a", sc.Surv("relapse", censor_at="last"))
    with pytest.raises(sc.DataError, match="needs the event column"):
        sc.Surv("relapse", censor_at="last", competing=2)


def test_a_saved_score_keeps_where_blanks_are_censored(tmp_path):
    time = sc.Surv("relapse", censor_at="last")
    quietly(sc.cca(BLANKS, ["a", "b"], time).risk_score).save(tmp_path / "score.json")
    assert quietly(sc.load_score(tmp_path / "score.json").validate, BLANKS).nobs == 60
    quietly(sc.cca(BLANKS, ["a", "b"], S).risk_score).save(tmp_path / "score.json")
    assert "censor_at" not in (tmp_path / "score.json").read_text()
