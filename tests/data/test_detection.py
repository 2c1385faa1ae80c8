"""Each way to write a value below a detection limit, and flags that are the wrong way round."""

import re

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from exports import FILES, command, found, quietly, refusal, saved
from frames import cohort

import survcca as sc
from survcca import Surv

REVERSED = "status may be reversed"
LAB = sc.read_table(FILES / "nondetect.csv")
LAB = LAB.assign(
    typed=LAB.remark.fillna("") + LAB.conc.astype(str),
    word=np.where(LAB.nondetect, "ND", "="),
    blank=LAB.conc.mask(LAB.nondetect == 1),
    limit=LAB.conc.where(LAB.nondetect == 1),
    flag=LAB.nondetect,
    detected=1 - LAB.nondetect,
)
RIGHT = pytest.approx(0.525, abs=5e-4)
SPELLINGS = {
    "conc:~nondetect:left": Surv("conc", censor="nondetect", left=True),
    "conc:detected:left": Surv("conc", "detected", left=True),
    "conc:~remark:left": Surv("conc", censor="remark", left=True),
    "conc:~word:left": Surv("conc", censor="word", left=True),
    "typed:left": Surv("typed", left=True),
    "blank:or:limit:left": Surv("blank", censor_at="limit", left=True),
}


@pytest.mark.parametrize(("typed", "variable"), SPELLINGS.items(), ids=SPELLINGS)
def test_each_spelling_has_a_way_in(typed, variable, tmp_path):
    assert sc.spearman(LAB, "x", variable).statistic == RIGHT
    assert eval(repr(variable)) == variable
    outcome = command("spearman", saved(LAB, tmp_path), f"--x x --y {typed}")
    assert (outcome.answer["statistic"], outcome.warnings) == (RIGHT, [])


@pytest.mark.parametrize("name", ["kendall", "corr", "cca", "sparse", "screen", "max_pillai"])
def test_signed_values_in_other_analyses(name):
    signed = quietly(ANALYSES[name], LAB, "x", Surv("typed", left=True))
    flagged = quietly(ANALYSES[name], LAB, "x", SPELLINGS["conc:detected:left"])
    np.testing.assert_array_equal(numbers(signed), numbers(flagged))


def test_signed_values_with_decimal_commas(tmp_path):
    data = LAB[["x"]].assign(conc=LAB.typed.str.replace(".", ",").str.replace("<", "< "))
    data.to_csv(tmp_path / "lab.csv", sep=";", decimal=",", index=False)
    assert (
        command("spearman", tmp_path / "lab.csv", "--x x --y conc:left").answer["statistic"]
        == RIGHT
    )


@pytest.mark.parametrize(
    ("typed", "variable"),
    [
        ("conc:nondetect:left", Surv("conc", "nondetect", left=True)),
        ("conc:flag:left", Surv("conc", "flag", left=True)),
        ("conc:~detected:left", Surv("conc", censor="detected", left=True)),
        ("conc:word=ND:left", Surv("conc", "word", event_value="ND", left=True)),
    ],
)
def test_a_reversed_flag_warns_and_its_remedy_is_right(typed, variable, tmp_path):
    fit, (finding,) = found(REVERSED, sc.spearman, LAB, "x", variable)
    assert fit.statistic == pytest.approx(0.013, abs=5e-4)
    assert "looks reversed" in str(finding)
    assert "follow-up" not in str(fit)
    remedy = eval(re.search(r"Surv\(.*?\)", str(finding))[0])
    assert sc.spearman(LAB, "x", remedy).statistic == RIGHT
    line = "spearman", saved(LAB, tmp_path), "--x x --y"
    remedy = re.search(r"rite (conc:\S+:left)", command(*line, typed).warnings[0])[1]
    outcome = command(*line, remedy)
    assert (outcome.answer["statistic"], outcome.warnings) == (RIGHT, [])


def test_remarks_that_are_all_blank_and_labels_that_only_look_signed(tmp_path):
    measured = sc.spearman(LAB.assign(remark=np.nan), "x", SPELLINGS["conc:~remark:left"])
    assert measured.statistic == pytest.approx(sc.spearman(LAB, "x", "conc").statistic)
    bands = pd.DataFrame({"n": [1, 2], "income": ["<1,000", "<5,000"]})
    assert sc.read_table(saved(bands, tmp_path))["income"].tolist() == ["<1,000", "<5,000"]


def test_a_flag_that_is_confirmed_is_not_doubted():
    confirmed = Surv("conc", "nondetect", event_value=1, left=True)
    assert not found(REVERSED, sc.spearman, LAB, "x", confirmed)[1]


def test_notes_and_warnings_speak_of_limits():
    fit = sc.spearman(LAB, "x", SPELLINGS["typed:left"])
    assert "lies below the limits" in str(fit)
    assert "follow-up" not in str(fit)
    variable = Surv("blank", "detected", left=True)
    _, (finding,) = found("censored rows lost", sc.spearman, LAB, "x", variable)
    assert "Fill in their limits" in str(finding)
    filled = Surv("blank", "detected", censor_at="limit", left=True)
    assert sc.spearman(LAB, "x", filled).statistic == RIGHT


def test_refusals_name_the_way_in(tmp_path):
    line = "spearman", saved(LAB, tmp_path), "--x x --y"
    assert "write typed:left" in refusal(*line, "typed")
    assert "write typed:left" in refusal(*line, "typed:detected:left")
    assert "Write conc:~remark:left" in refusal(*line, "conc:remark:left")
    with pytest.raises(sc.DataError, match=r"no number \('>9'\) in row 1"):
        sc.spearman(LAB.replace({"typed": {"4.11": ">9"}}), "x", Surv("typed", left=True))
    with pytest.raises(sc.DataError, match=r"a remark that is not known \('J'\)"):
        sc.spearman(LAB.replace({"word": {"=": "J"}}), "x", SPELLINGS["conc:~word:left"])
    assert found("no value below a limit", sc.spearman, LAB, "x", Surv("conc", left=True))[1]


def test_a_reversed_flag_of_a_right_censored_time():
    data = cohort(n=100)
    data = data.assign(flag=(data.s > 0.8) | (data.s_event == 0), s=data.s.clip(0, 0.8))
    assert found(REVERSED, sc.screen, data, ("s", "flag"), ["a"])[1]
    assert not found(REVERSED, sc.screen, data, Surv("s", censor="flag"), ["a"])[1]
    data["vital"] = pd.Series(np.where(data.flag, "0:LIVING", "1:DECEASED"))
    _, (finding,) = found(
        REVERSED, sc.screen, data, Surv("s", "vital", event_value="0:LIVING"), ["a"]
    )
    assert "'1:DECEASED'" in str(finding)
    dead = Surv("s", "vital", event_value="1:DECEASED")
    assert not found(REVERSED, sc.screen, data, dead, ["a"])[1]
