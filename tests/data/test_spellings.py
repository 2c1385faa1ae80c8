"""A word for "unknown", or two spellings of one level, never changes an answer in silence."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES
from exports import FILES, after, command, found, quietly, refusal, saved
from frames import S, cohort

import survcca as sc

UNKNOWN, SPELT = "word for unknown", "two spellings"
DEATH = sc.Surv("days", "vital", event_value="Dead")
DATA = cohort(n=120, decimals=3)
ODD = DATA.index % 7 == 0
ARM = np.where(DATA.b > 0, "Obs", "Lev")
ZURICH = "Zürich", unicodedata.normalize("NFD", "Zürich")


def with_status(word):
    vital = np.where(DATA.s_event, "Dead", "Alive").astype(object)
    return DATA.assign(vital=np.where(ODD, word, vital))


def flags_of(warnings):
    (warning,) = warnings
    return re.split("make it missing: |merge them: ", warning)[1]


def test_the_codes_of_an_export_are_missing_in_a_file():
    file = FILES / "status_not_available.csv"
    fit = quietly(sc.spearman, sc.read_table(file), "age", DEATH)
    assert (fit.nobs, fit.n_dropped) == (30, 10)
    assert fit.statistic == pytest.approx(-0.245, abs=5e-4)
    answer = command("spearman", file, "--x age --y days:vital=Dead").answer
    assert (answer["nobs"], answer["statistic"]) == (30, fit.statistic)


def test_the_same_file_as_pandas_reads_it_warns():
    data = pd.read_csv(FILES / "status_not_available.csv")
    _, (finding,) = found(UNKNOWN, sc.spearman, data, "age", DEATH)
    assert "'[Not Available]', which was taken as censored" in str(finding)
    mended = after(str(finding.figures["remedy"]), data)
    fit, findings = found(UNKNOWN, sc.spearman, mended, "age", DEATH)
    assert (fit.nobs, round(fit.statistic, 3), findings) == (30, -0.245, [])


def test_a_code_in_a_column_of_numbers(tmp_path):
    (tmp_path / "a.tsv").write_text("id\tdays\na\t'--\nb\t12\nc\t[Not Applicable]\n")
    assert sc.read_table(tmp_path / "a.tsv")["days"].fillna(-1).tolist() == [-1, 12, -1]


@pytest.mark.parametrize("analyse", ANALYSES.values(), ids=ANALYSES)
def test_every_analysis_doubts_an_unknown_status(analyse):
    time = sc.Surv("s", "vital", event_value="Dead")
    assert found(UNKNOWN, analyse, with_status("Unknown"), "a", time)[1]


@pytest.mark.parametrize("word", ["Unknown", "not reported", "9: UNK", "?", "--", "Don't know"])
def test_the_remedy_for_each_word_gives_the_answer_without_those_rows(word, tmp_path):
    expected = sc.kendall(DATA[~ODD], "a", S).statistic
    time = sc.Surv("s", "vital", event_value="Dead")
    data = with_status(word).astype({"vital": "category"})
    _, (finding,) = found(UNKNOWN, sc.kendall, data, "a", time)
    assert sc.kendall(after(str(finding.figures["remedy"]), data), "a", time).statistic == expected
    line = "kendall", saved(data, tmp_path), "--x a --y s:vital=Dead"
    outcome = command(*line, flags_of(command(*line).warnings))
    assert (outcome.answer["statistic"], outcome.warnings) == (pytest.approx(expected), [])


def test_a_status_of_nine(tmp_path):
    data = DATA.assign(code=DATA.s_event.mask(ODD, 9))
    time = sc.Surv("s", "code", event_value=1)
    _, (finding,) = found(UNKNOWN, sc.kendall, data, "a", time)
    assert sc.kendall(after(str(finding.figures["remedy"]), data), "a", time).nobs == (~ODD).sum()
    line = "kendall", saved(data, tmp_path), "--x a --y s:code=1"
    outcome = command(*line, flags_of(command(*line).warnings))
    assert (outcome.answer["nobs"], outcome.warnings) == ((~ODD).sum(), [])


def test_words_that_are_no_doubt():
    assert not sc.kendall(
        with_status("Lost to follow-up"), "a", sc.Surv("s", "vital", event_value="Dead")
    ).warnings
    named = sc.Surv("s", "vital", event_value=["Dead", "unknown"])
    assert not found(UNKNOWN, sc.kendall, with_status("unknown"), "a", named)[1]
    receptor = DATA.assign(er=np.where(DATA.b > 0, "+", "-"))
    assert not sc.kendall(receptor, "er", "a").warnings
    unused = DATA.assign(arm=pd.Categorical(ARM, ["Lev", "Obs", "OBS", "Unknown"], ordered=True))
    assert not sc.kendall(unused, "arm", "a").warnings


ROLES = {
    "set": lambda data: sc.cca(data, ["a", "arm"], S),
    "covariate": lambda data: sc.spearman(data, "a", S, adjust="arm"),
    "formula": lambda data: sc.spearman(data, "a", S, adjust="~ arm + c"),
    "rank": lambda data: sc.kendall(
        data.astype({"arm": pd.CategoricalDtype(None, True)}), "arm", S
    ),
    "cluster": lambda data: sc.spearman(data, "a", S, cluster="arm"),
    "group": lambda data: sc.compare(data, "a", "c", by="arm"),
}


@pytest.mark.parametrize("analyse", ROLES.values(), ids=ROLES)
@pytest.mark.parametrize(("word", "code"), [("Unknown", UNKNOWN), ("OBS", SPELT), ("Obs ", SPELT)])
def test_a_level_in_every_role(analyse, word, code):
    data = DATA.assign(arm=np.where(ODD, word, ARM))
    _, (finding,) = found(code, analyse, data)
    assert repr(word) in str(finding)
    mended = after(str(finding.figures["remedy"]), data)
    assert mended["arm"].nunique() == 2
    if not (analyse is ROLES["cluster"] and code == UNKNOWN):  # every row needs a cluster
        assert not found(code, analyse, mended)[1]


def test_a_feature_of_two_levels():
    data = DATA.assign(arm=np.where(DATA.b > 0, "Obs", "OBS"))
    assert len(found(SPELT, ANALYSES["screen"], data, "arm", S)[1]) == 1


@pytest.mark.parametrize("pair", [("Obs", "OBS"), ZURICH], ids=["case", "accents"])
@pytest.mark.parametrize("use", ["kendall --adjust arm", "compare --by arm", "kendall --by arm"])
def test_the_command_line_names_both_and_merges_them(pair, use, tmp_path):
    name, flags = use.split(" ", 1)
    clean = DATA.assign(arm=np.where(DATA.b > 0, pair[0], "Lev"))
    data = clean.assign(arm=clean.arm.mask((DATA.b > 0) & (DATA.index % 2 == 0), pair[1]))
    line = name, saved(data, tmp_path), "--x a --y c", flags
    outcome = command(*line, form="--csv")
    (warning,) = (text for text in outcome.err.splitlines() if "different values" in text)
    assert all(ascii(word) in warning for word in pair)
    merged = command(*line, flags_of([warning]), form="--csv")
    assert "different values" not in merged.err
    expected = command(name, saved(clean, tmp_path), "--x a --y c", flags, form="--csv")
    numbers = [sorted(own.out.replace("\n", ",").split(","), key=str) for own in (merged, expected)]
    digits = [[cell for cell in cells if cell[-1:].isdigit()] for cells in numbers]
    assert digits[0] == digits[1]


def test_an_event_code_with_its_accent_stored_another_way():
    dead = "décédé", unicodedata.normalize("NFD", "décédé")
    data = DATA.assign(vital=np.where(DATA.s_event, np.where(ODD, dead[1], dead[0]), "vivant"))
    time = sc.Surv("s", "vital", event_value=dead[0])
    _, (finding,) = found(SPELT, sc.kendall, data, "a", time)
    mended = after(str(finding.figures["remedy"]), data)
    assert sc.kendall(mended, "a", time).statistic == sc.kendall(DATA, "a", S).statistic


def test_two_spellings_of_an_endpoint():
    long = pd.DataFrame({"id": [1, 2], "code": ["OS", "os"], "t": [3, 8], "e": [0, 1]})
    names = {"id": "id", "endpoint": "code", "time": "t", "event": "e"}
    _, (finding,) = found(SPELT, sc.widen, long, **names)
    wide = sc.widen(after(str(finding.figures["remedy"]), long), **names)
    assert wide["OS_time"].tolist() == [3, 8]


def test_recode_keeps_a_declared_order_and_refuses_a_value_that_is_not_there(tmp_path):
    levels = np.where(ODD, "HIGH", np.where(DATA.b > 0, "high", "low"))
    grade = pd.Categorical(levels, ["low", "high", "HIGH"], ordered=True)
    DATA.assign(grade=grade).to_parquet(tmp_path / "a.parquet")
    line = "kendall", tmp_path / "a.parquet", "--x grade --y a"
    expected = sc.kendall(DATA.assign(grade=levels != "low"), "grade", "a").statistic
    assert command(*line, "--recode grade HIGH high").answer["statistic"] == expected
    assert "finds no 'mid' in column 'grade'" in refusal(*line, "--recode grade mid high")
