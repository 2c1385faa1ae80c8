"""Values cross to the real R and back, in both directions."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import survcca as sc
from r_compat.simulate import X, Y, Z, mixed, sets, times
from survcca.r import bridge
from survcca.r.bridge import Call, LiveR, RCallError, Routine

pytestmark = pytest.mark.live_r("stats")

AWKWARD = ["<b>a&b_1%", "=1+1", 'x,"y"', "$a^2$", "a); stop("]


def awkward_frame():
    """Nullable, Arrow-backed and duration columns with gaps, and the same as plain floats."""
    rng = np.random.default_rng(0)
    plain = pd.DataFrame(rng.integers(0, [9, 2, 30, 30, 50], (40, 5)), columns=AWKWARD, dtype=float)
    plain = plain.mask(np.eye(40, 5, dtype=bool))
    kinds = ["Int64", "boolean", "Float64", "int64[pyarrow]"]
    frame = plain.astype(dict(zip(AWKWARD, kinds, strict=False)))
    frame[AWKWARD[4]] = pd.Series(
        [pd.Timedelta(days=v) if v >= 0 else pd.NaT for v in plain.iloc[:, 4]]
    )
    return frame, plain


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_nullable_columns_gaps_and_awkward_names(method):
    frame, plain = awkward_frame()
    comparison = sc.r.check(sc.corr(frame, method=method, missing="pairwise"), packages="stats")
    assert comparison.passed
    table = comparison.to_frame(every=True)
    assert np.allclose(table["r"], plain.corr(method).to_numpy().ravel(), rtol=0, atol=1e-12)
    assert table["entry"].tolist() == [f"{a}, {b}" for a in AWKWARD for b in AWKWARD]


def test_r_gets_the_rows_that_were_used():
    frame, _ = awkward_frame()
    comparison = sc.r.check(sc.cca(frame, AWKWARD[:2], AWKWARD[2:], method="pearson"))
    assert (comparison.passed, comparison.nobs) == (True, 35)
    assert "<b>a" not in comparison.summary().as_html()


def test_values_come_back_as_they_went():
    r, values = LiveR(), np.array([[0.1 + 0.2, np.nan, -np.inf], [1e-300, 0, 2**53]])
    np.testing.assert_array_equal(r.call("base::identity", values), values)
    np.testing.assert_array_equal(r.call("base::t", values), values.T)
    assert r.call("base::is.na", values).sum() == 1
    assert r.call("base::is.nan", values).sum() == 0
    assert [r.call("base::identity", text)[0] for text in AWKWARD] == AWKWARD


def test_r_prints_nothing_and_its_errors_are_short(capfd):
    r = LiveR()
    r.call("base::print", np.arange(3))
    r.call("base::sqrt", -1)
    with pytest.raises(RCallError, match=r"^stats::cor stopped: [^\n]{5,60}$"):
        r.call("stats::cor", np.arange(500), np.arange(3))
    assert capfd.readouterr() == ("", "")
    from rpy2.rinterface import baseenv

    assert baseenv["getOption"]("warn")[0] == 0


def test_a_routine_takes_values_and_ignores_the_workspace():
    from rpy2.rinterface import baseenv, globalenv

    r, total = LiveR(), Routine("base::sum", "function(x, text) sum(x) + nchar(text)")
    globalenv["sum"] = baseenv["max"]
    try:
        assert total(r, np.arange(4), AWKWARD[4])[0] == 6 + len(AWKWARD[4])
    finally:
        del globalenv["sum"]
    with pytest.raises(RCallError, match=r"^base::sum stopped"):
        total(r, "a", "b")


@pytest.mark.live_r("MASS")
def test_a_time_with_one_event_time_is_a_binary_probit():
    data = mixed(0, 80)
    data["z"] = 2 - data["z_event"]
    comparison = sc.r.check(sc.corr(data, ["normal", "ternary", Z], method="probit"))
    assert comparison.passed
    assert set(comparison.to_frame()["function"]) == {"stats::glm"}


@pytest.mark.live_r("survSpearman")
def test_a_direction_that_survspearman_clips_is_not_averaged():
    data = pd.DataFrame({"a": [4, 6, 3, 5, 1, 2], "x": range(1, 7), "x_event": [0, 0, 0, 1, 1, 1]})
    comparison = sc.r.check(sc.spearman(data, "a", X))
    assert comparison.status == "not checked"
    assert "clipped one direction" in comparison.warnings[0]


def test_a_seeded_call_leaves_the_generator_alone():
    r = LiveR()
    expected = r.call("stats::runif", 2, seed=5)
    r.call("base::is.null", Call("base::set.seed", (5,)))
    first, _, second = (r.call("stats::runif", 1, seed=seed) for seed in (None, 9, None))
    assert [*first, *second] == list(expected)


def test_a_missing_package_gives_its_install_command():
    with pytest.raises(sc.r.RUnavailableError, match=r'run: install\.packages\("no.such"\)$'):
        LiveR().version("no.such")


@pytest.mark.parametrize(("factor", "shift"), [(1e6, 1e9), (1e-10, 0)])
def test_units_do_not_matter(factor, shift):
    data, x, y = sets(0, 40, 3, 2)
    data["x1"] = data["x1"] * factor + shift
    assert sc.r.check(sc.cca(data, x, y, method="pearson")).passed


def test_tied_components_have_no_direction_to_judge():
    matrix = pd.DataFrame(np.kron([[1, 0.5], [0.5, 1]], np.eye(2)), list("abcd"), list("abcd"))
    comparison = sc.r.check(sc.cca_from_matrix(matrix, ["a", "b"], ["c", "d"], nobs=50))
    assert comparison.passed
    assert comparison.to_frame()["agrees"].isna().tolist() == [False, True, True]


@pytest.mark.live_r("survSpearman")
@pytest.mark.parametrize("horizon", [None, 0.1 + 0.2, 1 / 3])
def test_times_that_survspearman_cannot_take_as_they_are(horizon):
    data = times(3, 50, decimals=1)
    data[["x", "y"]] /= 3
    data.loc[:3, "x"] = [0.3, 0.1 + 0.2, 0, 0]
    assert sc.r.check(sc.spearman(data, X, Y, horizon=horizon)).passed
    assert sc.r.check(sc.spearman(data.assign(z=-data["z"]), X, "z", horizon=horizon)).passed


@pytest.mark.live_r("reticulate", "survival")
def test_r_calls_survcca_through_reticulate():
    script = Path(__file__).parents[2] / "r_compat" / "use_from_r.R"
    rscript = Path(LiveR().call("base::R.home", "bin")[0]) / "Rscript"
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run([rscript, script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "survcca agrees with cor()" in done.stdout


@pytest.mark.parametrize("before", [None, "/opt/own"])
def test_starting_r_leaves_later_processes_their_own_libraries(before, monkeypatch):
    def initr():
        monkeypatch.setenv("LD_LIBRARY_PATH", "/usr/lib/R/lib")

    monkeypatch.setenv("LD_LIBRARY_PATH", before or "")
    if before is None:
        monkeypatch.delenv("LD_LIBRARY_PATH")
    monkeypatch.setitem(sys.modules, "rpy2.rinterface", SimpleNamespace(initr=initr))
    bridge._start.__wrapped__()
    assert os.environ.get("LD_LIBRARY_PATH") == before
