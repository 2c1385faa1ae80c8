"""What `check` says when numbers differ, when R has no counterpart, and when R is missing."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from expected import expects

import survcca as sc
from r_compat.cases import CASES, HEART_SETS, SURVIVAL, heart, medium
from r_compat.recordings import Replay, replayed
from r_compat.simulate import X, Z
from survcca.cli import main
from survcca.r import bridge
from survcca.r.counterparts import compare

PAIR = ("survSpearman", "heart, highest rank")


def altered(monkeypatch, result, attribute, change):
    """Make one public attribute of a result wrong."""
    original = getattr(result, attribute)
    wrong = (lambda self: change(original())) if callable(original) else None
    wrong = wrong or property(lambda self: change(original))
    monkeypatch.setattr(type(result), attribute, wrong)
    return result


@expects("Chance inflates", "not positive definite")
@pytest.mark.parametrize("error", [1e-4, -1e-4])
@pytest.mark.parametrize(
    ("package", "case", "attribute"),
    [
        (*PAIR, "statistic"),
        ("survSpearman", "surface, ties", "surface"),
        ("survival", "surface, ties", "surface"),
        ("pcaPP", "colon", "matrix"),
        ("stats", "pearson cca", "correlations"),
        *(("CCA", "heart", name) for name in ("correlations", "x_weights", "y_raw_weights")),
        *(("CCA", "rcc 2 by 4", name) for name in ("y_loadings", "x_cross_loadings", "matrix")),
        ("CCP", "pillai, 5 by 3", "to_frame"),
        ("transCCA", "2 by 2", "std_errors"),
        ("transCCA", "repaired", "y_weights"),
        ("survPCA", "independent, martingale", "raw_covariance"),
        ("survPCA", "ties, counting", "loadings"),
        ("RGCCA", "maxvar, var", "values"),
        ("survSpearman", "kendall, ties", "statistic"),
        ("survSpearman", "mirrored spearman", "statistic"),
        ("survSpearman", "partial in strata", "statistic"),
        ("survSpearman", "heart cca", "correlations"),
        ("survSpearman", "cca with ties", "x_weights"),
        ("stats", "kendall, latent with ties", "matrix"),
        ("stats", "default cca, discrete", "correlations"),
        ("MASS", "follow-up ends", "matrix"),
        ("MASS", "cca", "correlations"),
        ("MASS", "implied kendall", "statistic"),
        ("polycor", "ordinal", "matrix"),
    ],
)
def test_a_result_that_is_off_by_1e_4_fails(monkeypatch, package, case, attribute, error):
    result = altered(monkeypatch, CASES[package][case](), attribute, lambda value: value + error)
    comparison = replayed(package, case, result)
    assert (comparison.passed, bool(comparison), comparison.status) == (False, False, "differs")
    table = comparison.to_frame()
    first = table[~table["agrees"].fillna(True)].iloc[0]
    assert first["difference"] == pytest.approx(error, abs=first["tolerance"] / 100)
    assert "DIFFERS" in comparison.summary().as_text()


@expects("Chance inflates")
def test_probit_coefficients_that_are_off_by_1e_4_fail():
    fit = CASES["MASS"]["cca"]()
    (time,) = fit.model.source.engine.regressions.values()
    time.parts[0].fitted.beta[:] += 1e-4
    table = replayed("MASS", "cca", fit).to_frame()
    assert table.loc[~table["agrees"], "quantity"].tolist() == ["coefficients of whole"]


@pytest.mark.parametrize(
    ("package", "error"), [("MASS", 1e-4), ("polycor", 1e-4), ("latentcor", 0.03)]
)
def test_a_wrong_matrix_fails_where_r_does_not_decompose_its_own(package, error):
    case = "a factor" if package == "MASS" else "cca"
    fit = CASES[package][case]()
    r = Replay(package, case)
    recorded = r.call

    def call(function, *args, **options):
        answer = recorded(function, *args, **options)
        if function != "base::do.call":
            return answer
        return (
            answer | {"matrix": answer["matrix"] + error} if package == "MASS" else answer + error
        )

    r.call = call
    assert compare(fit, r, package).status == "differs"


@pytest.mark.live_r("survSpearman")
def test_the_main_example_passes_on_the_command_line(capsys):
    command = "cca --example heart --x age mismatch --y wait survival:death --check-r --json"
    assert main(command.split()) == 0
    rows = json.loads(capsys.readouterr().out)["r_check"]
    assert rows["status"] == "agrees"
    assert "survSpearman::survDabrowska" in json.dumps(rows["quantities"])


@expects("Chance inflates")
def test_the_notes_say_which_steps_are_not_rs_own():
    def notes(package, case):
        return " ".join(replayed(package, case, CASES[package][case]()).notes)

    assert "survcca's own curve" in notes("survSpearman", "cca with ties")
    assert "survcca's own curve" not in notes("survSpearman", "heart cca")
    assert "decomposed our matrix" in notes("MASS", "cca")
    assert "shown and not judged" in notes("survival", "log-normal times")


@pytest.mark.live_r("stats")
def test_a_result_that_is_off_by_1e_4_fails_live(monkeypatch):
    fit = sc.spearman(heart, "age", "wait")
    assert sc.r.check(fit).passed
    assert not sc.r.check(altered(monkeypatch, fit, "statistic", lambda value: value + 1e-4)).passed


@pytest.mark.parametrize(("attribute", "factor"), [("y_weights", -1), ("correlations", np.nan)])
def test_a_wrong_relative_sign_or_a_nan_fails(monkeypatch, attribute, factor):
    result = altered(monkeypatch, CASES["CCA"]["heart"](), attribute, lambda value: value * factor)
    assert replayed("CCA", "heart", result).status == "differs"


@pytest.mark.parametrize(
    "fit",
    [
        lambda: sc.kendall(heart, "age", SURVIVAL, estimator="ipcw"),
        lambda: sc.spearman(heart, "age", SURVIVAL, estimator="campbell"),
        lambda: sc.corr(medium, ["binary", X], method="copula"),
        lambda: sc.corr(medium, [X, Z], method="probit"),
        # A covariate with no events on one side is held back by a prior.
        lambda: sc.cca(
            medium.assign(late=medium["z_event"] == 0), ["normal"], [Z], adjust=["late"]
        ),
        lambda: sc.corr(heart, ["age", "wait"], method="copula"),
        lambda: sc.cca(heart, ["age"], ["wait", SURVIVAL], method="pearson"),
        lambda: sc.cca(heart, *HEART_SETS).test("wald"),
        lambda: sc.screen(heart, SURVIVAL, ["age", "wait"]),
    ],
)
def test_without_a_counterpart_nothing_passes_and_r_is_not_needed(fit):
    comparison = compare(fit(), r=None)
    assert (comparison.passed, comparison.status) == (False, "not checked")
    assert comparison.to_frame().empty
    assert "no R counterpart" in comparison.summary().as_text()


def test_the_note_gives_only_the_reason_that_applies():
    def note(fit):
        return compare(fit, r=None).notes[0]

    plain = sc.cca(heart, ["age"], ["wait"], method="pearson")
    assert "censor" not in note(plain.test("wald"))
    assert "With censored times" in note(sc.cca(heart, ["age"], [SURVIVAL]).test("wald"))
    weighted = sc.corr(heart, ["survival", "wait"], method="pearson", sampling_weights="age")
    assert note(weighted).endswith("does not cover sampling weights.")


def test_latentcor_alone_does_not_pass_a_result_unless_it_is_named():
    blocks = {"a": ["normal"], "b": ["binary"], "c": ["ternary"]}
    fit = sc.multiset_cca(medium, blocks, method="kendall", criterion="genvar")
    assert compare(fit, r=None).status == "not checked"
    r = Lacking("latentcor", "cca")
    r.missing = "latentcor"
    with pytest.raises(sc.r.RUnavailableError):
        compare(fit, r, "latentcor")


def test_bad_arguments():
    with pytest.raises(sc.DataError, match=r"takes a result.*DataFrame"):
        sc.r.check(heart)
    with pytest.raises(sc.DataError, match="choose from 'stats'"):
        sc.r.check(sc.kendall(heart, "age", "wait"), packages="cca")


def test_the_comparison_is_a_result():
    fit = CASES[PAIR[0]][PAIR[1]]()
    comparison = pickle.loads(pickle.dumps(replayed(*PAIR, fit)))
    (row,) = comparison.to_frame().to_dict("records")
    assert (row["quantity"], row["ours"], row["tolerance"]) == ("statistic", fit.statistic, 1e-8)
    assert row["difference"] == row["ours"] - row["r"]
    assert comparison.nobs == 69
    exported = json.loads(json.dumps(comparison.to_dict()))
    assert exported["passed"] is True
    assert f"survSpearman {exported['versions']['survSpearman']}" in str(comparison.summary())


class Lacking(Replay):
    """A recorded R in which one package is missing, and another stops."""

    missing = stopping = None

    def version(self, package):
        if package == self.missing:
            raise sc.r.RUnavailableError(bridge.install_command(package), package)
        return "1.0"

    def call(self, function, *args, **options):
        if function == self.stopping:
            raise bridge.RCallError(function, "stopped: no")
        return super().call(function, *args, **options)


def test_only_a_second_opinion_may_be_missing():
    fit = CASES["stats"]["pearson cca"]()
    r = Lacking("stats", "pearson cca")
    r.missing = "CCA"
    comparison = compare(fit, r)
    assert comparison.passed
    assert any('install.packages("CCA")' in note for note in comparison.notes)
    with pytest.raises(sc.r.RUnavailableError):
        compare(fit, r, "CCA")
    r.missing = "survSpearman"
    with pytest.raises(sc.r.RUnavailableError):
        compare(sc.bivariate_survival(heart, "age", SURVIVAL), r)


def test_an_error_in_r_does_not_pass():
    r = Lacking("stats", "kendall cca")
    r.stopping = "stats::cancor"
    comparison = compare(CASES["stats"]["kendall cca"](), r)
    assert (comparison.status, comparison.warnings) == (
        "not checked",
        ("stats::cancor stopped: no",),
    )


def test_a_surface_too_large_for_r_is_refused_first(monkeypatch):
    fit = sc.spearman(heart, "age", SURVIVAL)
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.0001")
    with pytest.raises(sc.DataError, match=r"check against survSpearman.*fewer rows"):
        replayed(*PAIR, fit)


@pytest.mark.parametrize(
    ("error", "has_r", "advice"),
    [
        (ModuleNotFoundError("No rpy2", name="rpy2"), True, '"rpy2>=3.6" for R 4.5 or later'),
        (ValueError("r_home is None.\nTry again"), False, "apt install r-base"),
        (OSError("symbol 'R_getVar'\nnot found"), True, '<3.6" for an earlier R'),
    ],
)
def test_a_bridge_that_does_not_start_gives_one_line(monkeypatch, tmp_path, error, has_r, advice):
    def refuse(name):
        raise error

    monkeypatch.setattr(bridge, "import_module", refuse)
    monkeypatch.setattr(bridge, "_start", bridge._start.__wrapped__)
    monkeypatch.setenv("R_HOME", str(tmp_path if has_r else tmp_path / "nowhere"))
    with pytest.raises(sc.r.RUnavailableError) as caught:
        sc.r.check(sc.kendall(heart, "age", "wait"))
    assert advice in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("required", "absent", "outcome"),
    [
        ("", None, pytest.skip),
        ("stats,pcaPP", None, pytest.fail),
        ("stats, pcaPP", "pcaPP", pytest.fail),
        ("stats,pcaPP", "CCA", pytest.skip),
    ],
)
def test_a_required_live_test_cannot_skip(request, monkeypatch, required, absent, outcome):
    here = os.fspath(Path(__file__).with_name("conftest.py"))
    hooks = request.config.pluginmanager.get_plugin(here)
    monkeypatch.setenv("SURVCCA_REQUIRE_R", required)
    monkeypatch.setattr(hooks, "_absence", lambda name: sc.r.RUnavailableError("absent", absent))

    class Item:
        def iter_markers(self, name):
            return [pytest.mark.live_r("any").mark]

    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception)) as caught:
        hooks.pytest_runtest_call(Item())
    assert caught.type is outcome.Exception
