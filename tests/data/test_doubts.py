"""Data that can be analysed, but were probably meant otherwise."""

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES
from expected import expects
from frames import S, T, cohort

import survcca as sc

pytestmark = expects("Chance inflates", "The scored rows vary")
DATA = cohort(n=50).assign(a=lambda d: d.a.abs())
CAUSES = np.where(DATA.s_event, ["relapse", "death"] * 25, "alive")
WEEK = pd.Timedelta(weeks=1)


def warned(message, analyse, *arguments, **options):
    with pytest.warns(sc.EstimationWarning, match=message):
        return analyse(*arguments, **options)


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_a_code_that_never_occurs_is_in_every_result(analyse):
    time = sc.Surv("s", "cause", event_value=["relapse", "dead"])
    fit = warned("'cause' never holds 'dead'", analyse, DATA.assign(cause=CAUSES), "a", time)
    assert any("never holds 'dead'" in message for message in fit.warnings)
    assert "'cause': event 'relapse', censored 'alive', 'death'" in " ".join(str(fit).split())


def test_a_code_of_the_wrong_type_and_one_that_is_declared():
    data = DATA.assign(code=DATA.s_event * ([1, 2] * 25), id=range(50), kind="os")
    warned("never holds '2'", sc.kendall, data, "a", sc.Surv("s", "code", event_value=[1, "2"]))
    long = {"id": "id", "endpoint": "kind", "time": "s", "event": "code"}
    warned("never holds 3", sc.widen, data, **long, event_value=[1, 3])
    data["cause"] = pd.Categorical(CAUSES, ["alive", "relapse", "death", "transplant"])
    time = sc.Surv("s", "cause", event_value=["death", "transplant"])
    assert sc.kendall(data, "a", time).warnings == ()


@pytest.mark.parametrize("name", ["CNSR", "censored", "os_cens", "isCensored"])
def test_an_event_column_named_as_a_censoring_flag(name):
    data = DATA.assign(**{name: DATA.s_event})
    fit = warned(f"Surv\\('s', censor='{name}'\\)", sc.spearman, data, "a", ("s", name))
    assert f"'{name}': event 1, censored 0" in str(fit)
    assert sc.spearman(data, "a", sc.Surv("s", name, event_value=1)).warnings == ()


def test_names_that_point_the_other_way():
    data = DATA.assign(not_censored=DATA.s_event, census=DATA.s_event, died=1 - DATA.s_event)
    assert not any(sc.spearman(data, "a", ("s", n)).warnings for n in ("not_censored", "census"))
    warned("named like an event", sc.spearman, data, "a", sc.Surv("s", censor="died"))


def start_stop():
    first = DATA.assign(id=range(50), tstart=0.0, s=DATA.s / 3, s_event=0)
    later = DATA.assign(id=range(50), tstart=DATA.s / 3)
    return pd.concat([first[::2], later], ignore_index=True)


@pytest.mark.parametrize("name", ["spearman", "screen", "max_pillai"])
def test_start_stop_rows(name):
    fit = warned("start–stop intervals .'tstart' to 's'", ANALYSES[name], start_stop(), "a", S)
    advice = next(m for m in fit.warnings if "such as" in m).split("such as ")[1].rstrip(".")
    assert sorted(eval(advice, {"data": start_stop()}).s) == sorted(DATA.s)


def test_other_shapes_with_several_rows_to_a_subject():
    lengths = start_stop().assign(tstop=lambda d: d.s, s=lambda d: d.s - d.tstart).set_index("id")
    warned("'tstart' to 'tstop'", sc.spearman, lengths, "a", S)
    eyes = DATA.assign(id=np.arange(50) // 2, start=0)
    assert sc.spearman(eyes, "a", S, cluster="id").warnings == ()
    long = eyes.rename(columns={"id": "USUBJID"}).assign(PARAMCD=["PFS", "OS"] * 25)
    warned(r"a row for each of 'OS', 'PFS'.*widen", sc.spearman, long, "a", S)


@pytest.mark.parametrize("columns", [["s"], ["s_event"], ["s", "s_event"]])
def test_a_time_recorded_only_for_events(columns):
    data = DATA.assign(**{name: DATA[name].where(DATA.s_event == 1) for name in columns})
    lost = (DATA.s_event == 0).sum()
    warned(f"{lost} rows without the event.*all rows left are events", sc.cca, data, "a", S)


def test_times_missing_at_random_are_no_doubt():
    assert sc.spearman(DATA.assign(s=DATA.s.mask(DATA.index < 15)), "a", S).warnings == ()


@pytest.mark.parametrize(("column", "code"), [("a", 999), ("b", -99), ("s", 9999)])
def test_a_code_for_a_missing_value(column, code):
    data = DATA.assign(**{column: DATA[column].mask(DATA.index < 2, code)})
    warned(f"'{column}' holds {code}, far from .* in 2 of", sc.corr, data, ["a", "b", S])
    assert sc.spearman(DATA.assign(a=np.arange(50, 100)), "a", S).warnings == ()


def test_a_duration_against_bare_numbers_says_that_it_assumes_days():
    message, days = "values of 's'.* assumed to be days", WEEK / 3.5
    fit = warned(message, sc.kendall, DATA, "a", S, horizon=days)
    assert fit.statistic == sc.kendall(DATA, "a", S, horizon=2).statistic
    assert len(fit.warnings) == 1
    warned(message, sc.corr, DATA, [S, T], horizon={"s": days, "t": 2})
    warned(message, sc.survival_pca, DATA, [S, T], time=WEEK / 7)
    warned(message, sc.bivariate_survival(DATA, S, T).survival, days, 1)
    timed = DATA.assign(s=pd.to_timedelta(DATA.s, unit="D"))
    fit = sc.kendall(timed, "a", S, horizon=days)
    assert fit.warnings == ()
    assert "In days: 's'" in " ".join(str(fit).split())
