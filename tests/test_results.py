"""What every result promises."""

import dataclasses
import json
import pickle
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from analyses import ANALYSES, numbers, with_halves
from expected import expecting, expects
from frames import S, cohort
from statsmodels.iolib.summary import Summary

import survcca as sc

MAKERS = {name: lambda data, f=f: f(data, "a", S) for name, f in ANALYSES.items()}
for name in ("kendall", "corr", "cca", "multiset", "pca"):
    MAKERS[f"{name} bootstrap"] = lambda data, f=MAKERS[name]: (
        f(data).bootstrap(8, rng=0).bootstrap(10, rng=1)
    )
for name in ("kendall", "cca", "multiset"):
    MAKERS[f"{name} test"] = lambda data, f=MAKERS[name]: f(data).test(n_resamples=9, rng=0)


def fresh():
    return with_halves(cohort().assign(a=lambda d: d.a.abs()))


@pytest.fixture(params=MAKERS.values(), ids=MAKERS, scope="module")
def result(request):
    data = fresh()
    with expecting("Chance accounts"):
        made = request.param(data)
    pd.testing.assert_frame_equal(data, fresh())
    data.loc[:, :] = 0  # the result must not share the caller's memory
    return made


@expects("Chance accounts")
def test_it_pickles_before_and_after_use(result):
    before = pickle.loads(pickle.dumps(result))
    assert str(before) == str(result) == str(pickle.loads(pickle.dumps(result)))


@expects("Chance inflates")
def test_it_is_immutable(result):
    text = str(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nobs = 1
    values = [result.to_frame()]
    for name in (name for name in dir(result) if not name.startswith("_")):
        with suppress(AttributeError, sc.DataError):  # not every fit has every attribute
            values.append(getattr(result, name))
    for value in values:
        if isinstance(value, pd.DataFrame):
            value.loc[:, value.dtypes == "float64"] = 9.0
        elif isinstance(value, pd.Series):
            value.iloc[:] = 9
    assert str(result) == text


def test_its_summary_is_statsmodels_and_its_dict_is_json(result):
    summary = result.summary()
    assert isinstance(summary, Summary)
    assert summary.as_text() == str(result)
    assert "Rows used" in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["nobs"] == 60


@expects("Chance accounts", "scored rows vary")
@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_it_counts_the_dropped_rows(make):
    result = make(fresh().assign(s=lambda d: d.s.mask(d.index < 3)))
    assert (result.nobs, result.n_dropped, result.to_dict()["n_dropped"]) == (57, 3, 3)


@pytest.mark.parametrize("width", [0, 20_000], ids=["small frame", "large frame"])
def test_any_column_can_name_the_clusters_later_and_a_pickle_holds_no_labels(width):
    sites = [f"secret {k // 3}" for k in range(60)]
    data = fresh().join(pd.DataFrame(np.zeros((60, width)))).assign(site=sites)
    fit = sc.kendall(data, "a", S)
    expected = fit.bootstrap(9, rng=0, cluster=sites).std_error
    data["site"] = "one"
    assert b"secret" not in pickle.dumps(fit)
    for result in (fit, pickle.loads(pickle.dumps(fit))):
        assert result.bootstrap(9, rng=0, cluster="site").std_error == expected


def test_the_size_of_the_job_decides_what_is_done_unasked(monkeypatch):
    fit = sc.corr(fresh(), ["a", "b", "c"])  # three pairs of 500 + 60 steps
    for limit, shown in ((1680, True), (1679, False)):
        monkeypatch.setattr("survcca.limits.QUICK_STEPS", limit)
        assert ("95% intervals" in str(fit)) == shown
    monkeypatch.setattr("survcca.limits.LARGE_STEPS", 1679)
    with pytest.warns(sc.SlowJobWarning, match="standard errors is a large job"):
        sc.corr(fresh(), ["a", "b", "c"]).to_frame()


@expects("Chance accounts", "Chance inflates")
@expects("With fewer than 25 rows")  # in a group of compare
def test_its_call_reproduces_it(result):
    again = eval(result.call, {"sc": sc, "pd": pd, "data": fresh()})
    np.testing.assert_array_equal(numbers(again), numbers(result))


def test_a_call_records_the_seed_that_was_drawn():
    fit = sc.kendall(fresh(), "a", "b").bootstrap(10)
    assert eval(fit.call, {"sc": sc, "data": fresh()}).std_error == fit.std_error


def test_a_call_spells_out_numpy_values_and_does_not_mistake_labels_for_a_column():
    fit = sc.kendall(fresh(), "a", S, horizon=(np.inf, np.float64(2)))
    assert eval(fit.call, {"sc": sc, "data": fresh()}).statistic == fit.statistic
    assert "cluster=cluster_labels" in fit.bootstrap(5, cluster=fresh().b // 0.1).call


def test_importing_and_fitting_leave_global_state_alone():
    script = """
import sys, numpy as np
state, errors = np.random.get_state()[1].copy(), np.geterr()
import survcca as sc
assert not {"lifelines", "matplotlib", "statsmodels", "rpy2"} & set(sys.modules)
import survcca.r
assert sc.r.check and "rpy2" not in sys.modules
sc.kendall(sc.datasets.load_heart(), "age", ("survival", "death")).bootstrap(5)
assert (np.random.get_state()[1] == state).all() and np.geterr() == errors
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sc.kendall(fresh()[:12], "a", S).conf_int()
    assert [warning.filename for warning in caught] == [__file__]
