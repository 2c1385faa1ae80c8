import io
import os
import signal
import sys
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from frames import S, cohort
from kernel_inputs import rows_of

import survcca as sc
from survcca.errors import UndefinedError
from survcca.inference import resampling, workers


def test_a_resample_draws_as_many_subjects_as_there_are():
    counts = np.array([1.0, 5.0, 2.0, 12.0])
    draws = resampling.bootstrap(np.copy, rows_of(counts), 2000, rng=0, n_jobs=1).values
    assert (draws.sum(axis=1) == 20).all()
    np.testing.assert_allclose(draws.mean(axis=0), counts, rtol=0.05)
    np.testing.assert_allclose(draws.var(axis=0), counts * (1 - counts / 20), rtol=0.12)


def test_a_cluster_is_drawn_whole():
    clusters = np.array([0, 0, 1, 2, 2, 2])
    draws = resampling.bootstrap(np.copy, rows_of(np.ones(6), clusters), 50, rng=0, n_jobs=1).values
    np.testing.assert_array_equal(draws, draws[:, [0, 0, 2, 3, 3, 3]])
    assert (draws[:, [0, 2, 3]].sum(axis=1) == 3).all()


def test_unusable_resamples_are_counted_by_cause():
    def statistic(weights):
        if weights[0] == 0:
            raise UndefinedError("the first row is absent")
        return weights[:1]

    absent = (
        resampling.bootstrap(np.copy, rows_of(np.ones(9)), 99, rng=1, n_jobs=1).values[:, 0] == 0
    ).sum()
    with pytest.warns(sc.EstimationWarning, match="the first row is absent"):
        draws = resampling.bootstrap(statistic, rows_of(np.ones(9)), 99, rng=1, n_jobs=1)
    assert draws.failures == {"the first row is absent": absent}
    assert len(draws.values) == 99 - absent


def test_permutation_pvalue_counts_the_observed_value_and_its_ties():
    null = np.array([[0.1], [0.3 - 1e-16], [0.5], [0.2]])
    assert resampling.permutation_pvalues(np.array([0.3]), null) == pytest.approx(3 / 5)


def test_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(0).normal(size=12)
    rows = sc.corr(pd.DataFrame({"a": values, "b": range(12)})).model.sample.rows
    _, influence = resampling.jackknife(lambda w: w @ values / w.sum(), rows)
    assert np.sqrt(influence.variance) == pytest.approx(values.std(ddof=1) / np.sqrt(12))


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "notebook", "shown"),
    [(Terminal, False, True), (io.StringIO, True, True), (io.StringIO, False, False)],
)
def test_progress_shows_on_a_terminal_or_in_a_notebook(monkeypatch, stream, notebook, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr("survcca.threads._PROGRESS_DELAY", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    assert workers.run_tasks(abs, 5, n_jobs=1, what="Counting") == [0, 1, 2, 3, 4]
    assert ("Counting" in sys.stderr.getvalue()) == shown


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work(n_jobs):
    done = []

    def task(number):
        done.append(number)
        if number == 10:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.01)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            workers.run_tasks(task, 3000, n_jobs=n_jobs, what="Sleeping")
    finally:
        signal.signal(signal.SIGINT, previous)
    time.sleep(0.3)
    assert len(done) < 300


def test_two_workers_are_two_threads():
    def task(_):
        time.sleep(0.005)
        return threading.get_ident()

    assert len(set(workers.run_tasks(task, 40, n_jobs=2, what="Naming")[2:])) == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "sequential"])
def test_other_backends_give_the_same_answer(backend):
    fit = sc.kendall(cohort(), "a", S)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        draws = fit.bootstrap(20, rng=0).draws.values
    np.testing.assert_array_equal(draws, fit.bootstrap(20, rng=0, n_jobs=1).draws.values)


def test_stacked_resamples_are_the_single_ones(monkeypatch):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(25, 4))).round(1)
    data[3] = (np.arange(25) < 3) * 1.0
    fit = sc.cca(data, [0, 1], [2, 3], latent="sine")
    assert isinstance(fit._statistic(), resampling.Stacked)
    with pytest.warns(sc.EstimationWarning, match="unusable"):
        stacked = fit.bootstrap(90, rng=0).draws
    monkeypatch.setattr(type(fit.model.source), "stacks", False)
    with pytest.warns(sc.EstimationWarning, match="unusable"):
        single = fit.bootstrap(90, rng=0).draws
    assert stacked.failures == single.failures
    assert stacked.values == pytest.approx(single.values)
