"""Formulas, refusals, summaries and new data under a design of covariates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers
from expected import expects
from frames import S, T, clinic

import survcca as sc
from survcca.cli import main
from survcca.sklearn import ScreenSelector

pytestmark = expects("under the flexible design")
DATA = clinic(n=400)
ADJUSTED = [name for name in ANALYSES if name not in ("surface", "assumptions", "pca")]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ bs(c, df=4", "cannot be read"),
        ("a ~ c", "has a left side"),
        ("~ 1", "names no column"),
        ("~ c + agee", "the term 'agee' cannot be built. There is no column 'agee'"),
        ("~ c + I(2 * c)", r"the term 'I\(2 \* c\)' is collinear with 'c'"),
        ("~ np.log(c)", r"the term 'np.log\(c\)' is not a finite number in row"),
        ("~ b + I(0 * c)", "is constant in the rows used"),
        ("~ bs(c, df=1)", r"the term 'bs\(c, df=1\)' cannot be built"),
        ("~ c | b", "has several parts"),
        ("~ I(c.sum())", "uses 'c.sum'"),
        ("~ np.load(c)", "uses 'np.load'"),
        ("~ a + c", "'a' is in both"),
        (["b", "~ c"], "A formula must stand alone"),
    ],
)
def test_a_bad_formula_is_refused_by_its_term(formula, message):
    with pytest.raises(sc.DataError, match=message):
        sc.spearman(DATA, "a", S, adjust=formula)


def test_neither_a_name_nor_a_term_runs_as_code(tmp_path):
    target = tmp_path / "written"
    name = f"open({str(target)!r}, 'w')"
    data = DATA.rename(columns={"c": name, "b": "~ b"})
    expected = sc.spearman(DATA, "a", S, adjust="~ bs(c, df=4)").statistic
    assert sc.spearman(data, "a", S, adjust=f"~ bs(`{name}`, df=4)").statistic == expected
    listed = sc.spearman(DATA, "a", S, adjust="b").statistic
    assert sc.spearman(data, "a", S, adjust="~ b").statistic == listed
    with pytest.raises(sc.DataError, match="uses 'open'"):
        sc.spearman(DATA, "a", S, adjust=f"~ c + {name}")
    assert not target.exists()


def test_bad_choices_of_adjustment_are_refused():
    with pytest.raises(sc.DataError, match="choose from 'auto', 'flexible', 'linear'"):
        sc.spearman(DATA, "a", S, adjust="c", adjustment="spline")
    with pytest.raises(sc.DataError, match="taken exactly as written"):
        sc.spearman(DATA, "a", S, adjust="~ c", adjustment="flexible")
    with pytest.raises(sc.DataError, match="only by straight lines"):
        sc.kendall(DATA, "a", S, estimator="rrcca", adjust="c", adjustment="flexible")


@pytest.mark.parametrize("adjustment", ["auto", "linear"])
@pytest.mark.parametrize("name", [name for name in ADJUSTED if name != "screen"])
def test_a_variable_that_the_covariates_determine_is_refused(name, adjustment):
    data = DATA.assign(site=np.arange(400) % 7, arm=DATA["sex"] == "m")
    data["x"] = data["site"] + 3 * data["arm"]
    y = "a" if name == "max_pillai" else S
    with pytest.raises(sc.DataError, match=r"'x' is (determined|explained wholly) by the cov"):
        ANALYSES[name](data, "x", y, adjust=["site", "arm"], adjustment=adjustment)


def test_a_screen_lists_a_determined_feature():
    data = DATA.assign(x=DATA["b"] + 3 * DATA["stage"], y=np.exp(DATA["b"]))
    fit = sc.screen(data, S, ["a", "x", "y"], adjust=["b", "stage"])
    assert list(fit.not_scored.index) == ["x", "y"]
    assert "determined" in fit.not_scored["x"]


@expects("thin", "rests on")
@pytest.mark.parametrize("name", ADJUSTED)
def test_every_analysis_takes_a_formula_and_says_so(name):
    y = "s" if name == "max_pillai" else S
    written = ANALYSES[name](DATA, "a", y, adjust="~ c + I(c**2) + sex * b")
    same = ANALYSES[name](DATA, "a", y, adjust="~ poly(c, 2) + b + sex + sex:b")
    assert numbers(written) == pytest.approx(numbers(same), abs=1e-6, nan_ok=True)
    assert "adjust='~ c + I(c**2) + sex * b'" in written.call
    assert "as written: ~ c + I(c**2) + sex * b" in str(written.summary())
    assert str(pickle.loads(pickle.dumps(written)).summary()) == str(written.summary())


def line(result):
    return " ".join(str(result.summary()).split())


def test_the_summary_says_what_was_built_and_what_was_left_out():
    built = "splines of 4 df in 'b', 'c'; the levels of 'sex'; the products of 3 pairs"
    assert built in line(sc.spearman(DATA, "a", S, adjust=["b", "c", "sex"]))
    few = line(sc.spearman(DATA.head(70), "a", S, adjust=["b", "c", "sex"]))
    assert "Left out for want of events: curves of 3 df and the products of 3 pairs" in few


@pytest.mark.parametrize("adjust", [["c", "centre"], "~ bs(c, df=5) + center(s) * centre"])
def test_new_rows_get_the_knots_and_levels_of_the_fit(adjust):
    fit = sc.cca(DATA, ["a", "b"], [T], adjust=adjust)
    some = DATA[(DATA["c"] > 0.5) & (DATA["centre"] != "A")]
    pd.testing.assert_frame_equal(fit.transform(some), fit.transform(DATA).loc[some.index])
    assert np.isfinite(fit.transform(DATA.assign(c=DATA["c"] + 100)).to_numpy()).all()
    assert fit.score(DATA)[1] == pytest.approx(fit.correlations[1])


@pytest.mark.parametrize("method", ["spearman", "kendall", "transformation"])
def test_the_bootstrap_agrees_with_the_analytic_error(method):
    fit = sc.corr(DATA, ["a", S], method=method, adjust=["c", "stage"])
    resampled = fit.bootstrap(200, rng=0, n_jobs=1).std_errors.iloc[0, 1]
    assert resampled == pytest.approx(fit.std_errors.iloc[0, 1], rel=0.15)


def test_the_selector_and_the_command_line_take_the_same_design(tmp_path, capsys):
    formula = "~ bs(c, df=4)"
    outcome = np.rec.fromarrays([DATA["s_event"] == 1, DATA["s"]], names="event,time")
    selector = ScreenSelector(keep=1, adjust=formula).fit(DATA[["a", "b", "c"]], outcome)
    expected = sc.screen(DATA, S, ["a", "b"], adjust=formula).statistic
    assert selector.result_.statistic.to_numpy() == pytest.approx(expected.to_numpy())

    DATA.to_csv(tmp_path / "data.csv", index=False)
    pair = ["spearman", str(tmp_path / "data.csv"), "--x", "a", "--y", "s:s_event", "--adjust"]
    for flags, options in (
        ([formula], {"adjust": formula}),
        (["c", "--adjustment", "linear"], {"adjust": "c", "adjustment": "linear"}),
    ):
        assert main([*pair, *flags]) == 0
        assert f"{sc.spearman(DATA, 'a', S, **options).statistic:.4f}" in capsys.readouterr().out
