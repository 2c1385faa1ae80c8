"""Text and categories: as indicators or as ranks, in every function and on new data."""

import json

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from expected import expects
from frames import S, T, cohort
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survcca as sc
from survcca.cli import main

pytestmark = expects("Chance inflates")
BASE = cohort(n=120)
SITES, GRADES = ["north", "east", "west"], ["low", "mid", "high"]
RANK = pd.qcut(BASE.a, 3, labels=False)
DATA = BASE.assign(
    sex=np.where(BASE.a > 0, "m", "f"),
    site=pd.Categorical.from_codes(pd.qcut(BASE.c, 3, labels=False), SITES),
    grade=pd.Categorical.from_codes(RANK, GRADES, ordered=True),
)
CODED = DATA.assign(
    sex=1 * (DATA.sex == "m"), grade=RANK, east=DATA.site == "east", west=DATA.site == "west"
)
NAMES = [name for name in ANALYSES if name not in ("pca", "ipcw", "copula")]
ranked = pytest.mark.parametrize("analyse", [ANALYSES[name] for name in NAMES], ids=NAMES)


def text_of(result):
    return " ".join(str(result).split())


@ranked
@pytest.mark.parametrize(
    ("column", "shown"),
    [("sex", "'sex': 'm' is high, against 'f'"), ("grade", "'grade': 'low' < 'mid' < 'high'")],
)
def test_levels_give_the_answer_of_their_codes_and_are_shown(analyse, column, shown):
    fit = analyse(DATA, column, S)
    assert_allclose(numbers(fit), numbers(analyse(CODED, column, S)))
    assert shown in text_of(fit)


@pytest.mark.parametrize("name", ["spearman", "corr", "cca", "multiset", "screen", "max_pillai"])
def test_a_factor_as_a_covariate(name):
    fit = ANALYSES[name](DATA, "a", S, adjust="site")
    assert_allclose(numbers(fit), numbers(ANALYSES[name](CODED, "a", S, adjust=["east", "west"])))
    assert "'site': 'east', 'west', each against 'north'" in text_of(fit)


@pytest.mark.parametrize("name", ["spearman", "corr", "screen", "max_pillai"])
def test_three_levels_cannot_be_ranked(name):
    with pytest.raises(sc.DataError, match=r"'site' holds values with no order.*adjust="):
        ANALYSES[name](DATA, "site", S)


def test_an_unordered_factor_of_ranges_keeps_the_order_of_its_levels():
    sizes = DATA.assign(site=DATA.site.cat.rename_categories(["<=20", "20-50", ">50"]))
    fit = sc.spearman(sizes, "a", S, adjust="site")
    assert "'site': '20-50', '>50', each against '<=20'" in text_of(fit)


def test_a_screen_of_all_columns_scores_two_levels_and_names_the_rest():
    with pytest.warns(sc.EstimationWarning, match="not scored: 'site'"):
        fit = sc.screen(DATA[["s", "s_event", "sex", "site", "grade"]], S)
    assert_allclose(fit.statistic[:2], sc.screen(CODED, S, ["sex", "grade"]).statistic)
    men = DATA[DATA.sex == "m"].astype({"grade": str})
    assert_frame_equal(fit.transform(men), CODED.loc[men.index, fit.selected].astype(float))
    with pytest.raises(sc.DataError, match="never saw"):
        fit.transform(DATA.assign(sex="x"))


@pytest.mark.parametrize(
    "analyse", [lambda d: sc.cca(d, ["b", "id"], S), lambda d: sc.screen(d, S, "b", adjust="id")]
)
def test_an_identifier_is_refused(analyse):
    with pytest.raises(sc.DataError, match=r"'id' has 120 different values.*identifier"):
        analyse(DATA.assign(id=[f"P{k}" for k in range(120)]))


@pytest.fixture(scope="module")
def fits():
    x, y = ["b", "grade"], ["s", "t"]
    return (
        sc.cca(DATA, [*x, "site"], y, method="pearson"),
        sc.cca(CODED, [*x, "east", "west"], y, method="pearson"),
    )


def test_a_factor_in_a_set_has_an_indicator_for_each_level_but_the_first(fits):
    assert list(fits[0].x_weights.index) == ["b", "grade", "site[east]", "site[west]"]
    assert_allclose(fits[0].x_weights, fits[1].x_weights)


@pytest.mark.parametrize("absent", SITES)
def test_new_data_with_fewer_levels_in_another_order(fits, absent):
    fit, rows = fits[0], DATA.site != absent
    new = DATA[rows].assign(
        site=lambda d: d.site.astype(str), grade=lambda d: d.grade.cat.set_categories(GRADES[::-1])
    )
    scores = fit.transform(new)
    assert_allclose(scores, fits[1].transform(CODED[rows]))
    assert fit.score(new)[1] == pytest.approx(scores.x1.corr(scores.y1), abs=1e-4)


@pytest.mark.parametrize("absent", SITES[:2])
def test_scoring_with_fewer_levels_of_a_covariate(absent):
    fit, new = sc.cca(DATA, "a", "b", adjust="site", method="pearson"), DATA[DATA.site != absent]
    expected = sc.corr(new, ["a", "b"], adjust="site", method="pearson").matrix.iloc[0, 1]
    assert abs(fit.score(new)[1]) == pytest.approx(abs(expected))


@pytest.mark.parametrize("method", ["transform", "score"])
def test_new_data_that_the_fit_cannot_read(fits, method):
    apply = getattr(fits[0], method)
    with pytest.raises(sc.DataError, match=r"'site' has a category the fit never saw \('south'\)"):
        apply(DATA.assign(site="south"))
    with pytest.raises(sc.DataError, match="'b' holds categories, but held numbers"):
        apply(DATA.assign(b=DATA.sex))
    with pytest.warns(sc.EstimationWarning, match="'s' holds durations, but held numbers"):
        apply(DATA.assign(s=pd.to_timedelta(DATA.s, unit="D")))


def test_new_patients_get_the_scores_of_the_sets_that_they_have():
    sets = {"base": ["b", "site"], "lab": ["a", "grade"], "outcome": [S, T]}
    fit = sc.multiset_cca(DATA, sets)
    whole = fit.transform(DATA)
    assert_frame_equal(fit.transform(DATA[["b", "site"]]), whole.filter(like="base"))
    with pytest.warns(sc.EstimationWarning, match="Set 'lab' gets no scores.* lack 'grade'"):
        assert_frame_equal(fit.transform(DATA[["b", "site", "a"]]), whole.filter(like="base"))
    with pytest.raises(sc.DataError, match=r"no column 'site'\. Did you mean 'Site'"):
        fit.transform(DATA[["b", "site"]].rename(columns={"site": "Site"}))
    fit = sc.cca(DATA, ["a", "b"], S, adjust="c")
    assert_frame_equal(fit.transform(DATA[["a", "b", "c"]]), fit.transform(DATA)[["x1"]])
    with pytest.raises(sc.DataError, match="no column 'c'"):
        fit.transform(DATA[["a", "b"]])


@pytest.mark.parametrize("method", ["kendall", "probit"])
@pytest.mark.parametrize("adjust", [[], ["site"]])
def test_baseline_columns_alone_within_strata_and_under_the_probit_model(method, adjust):
    fit = sc.cca(DATA, S, ["b", "grade"], method=method, adjust=adjust)
    new = DATA[["b", "grade", *adjust]][:2]
    assert_frame_equal(fit.transform(new), fit.transform(DATA)[["y1"]][:2])


def test_a_status_may_be_a_factor_of_digits():
    expected = sc.spearman(DATA, "a", S).statistic
    for codes, event_value in (["0", "1"], None), (["1", "2"], 2), (["1", "2"], "2"):
        data = DATA.assign(status=pd.Categorical.from_codes(DATA.s_event, codes))
        time = sc.Surv("s", "status", event_value=event_value)
        assert sc.spearman(data, "a", time).statistic == expected


@pytest.mark.parametrize(
    ("flags", "x", "adjust"),
    [
        ("--x b --adjust sex", "b", "sex"),
        ("--x sex", "sex", None),
        ("--x grade --order grade low mid high", "grade", None),
        ("--x reverse --order reverse 2 1 0", "grade", None),
        ("--x a --adjust centre --factor centre", "a", "site"),
        ("--x padded --numeric padded", "grade", None),
    ],
)
def test_the_command_line(flags, x, adjust, tmp_path, capsys):
    extra = {"reverse": 2 - RANK, "centre": DATA.site.cat.codes, "padded": "0" + RANK.astype(str)}
    DATA.assign(**extra).to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["spearman", str(path), "--y", "s:s_event", "--json", *flags.split()]) == 0
    expected = sc.spearman(DATA, x, S, adjust=adjust).statistic
    assert json.loads(capsys.readouterr().out)["statistic"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give the order with --order"),
        ("--order grade low mid", "does not list 'high'"),
        ("--order grade low mid high low", "twice"),
        ("--order grade low mid high --factor grade", "a type twice"),
        ("--numeric grade", "no number"),
    ],
)
def test_faulty_declarations(flags, message, tmp_path, capsys):
    DATA.to_csv(path := tmp_path / "a.csv", index=False)
    assert main(["spearman", str(path), "--x", "grade", "--y", "b", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_groups_keep_a_declared_order_and_their_event_codes(tmp_path, capsys):
    status = DATA.s_event.astype(str).mask(DATA.index == DATA.s_event.argmin(), "lost")
    DATA.assign(status=status, arm=["A", "B"] * 60).to_csv(path := tmp_path / "a.csv", index=False)
    flags = "--x grade --order grade low mid high --y s:status=1 --by arm --json"
    assert main(["spearman", str(path), *flags.split()]) == 0
    found = [group["statistic"] for group in json.loads(capsys.readouterr().out).values()]
    assert found == pytest.approx([sc.spearman(DATA[k::2], "grade", S).statistic for k in (0, 1)])


def test_a_screen_of_a_parquet_file_heeds_the_flags_for_reading(tmp_path, capsys):
    DATA.astype({"grade": str}).to_parquet(path := tmp_path / "a.parquet")
    command = ["screen", str(path), "--outcome", "s:s_event", "--features", "grade", "--json"]
    assert main([*command, "--order", "grade", *GRADES]) == 0
    found = json.loads(capsys.readouterr().out)["statistic"]
    assert found == pytest.approx(dict(sc.screen(DATA, S, ["grade"]).statistic))
    assert main([*command, "--sheet", "2"]) == 2
    assert "--sheet does not apply" in capsys.readouterr().err


def test_numbered_levels_with_gaps_are_labelled_as_whole_numbers():
    data = cohort(n=80)
    data["site"] = pd.Categorical([1.0, 2.0, 3.0, 1.0] * 19 + [2.0, 3.0, 1.0, np.nan])
    assert sc.cca(data, ["site"], [S]).x_weights.index.tolist() == ["site[2]", "site[3]"]
