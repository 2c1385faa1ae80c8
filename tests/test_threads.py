"""Threads: how many run, what they leave behind, and how a long job is watched and stopped."""

import io
import os
import subprocess
import sys
import threading
from concurrent.futures import CancelledError

import joblib
import numpy as np
import pytest
from frames import S, T, cohort
from threadpoolctl import threadpool_info, threadpool_limits

import survcca as sc
from survcca import threads
from survcca.inference.workers import run_tasks
from survcca.survival import given, sweep
from survcca.threads import checkpoint, one_blas_thread, thread_map


def blas_threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


def test_fits_that_overlap_leave_blas_as_it_was():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in blas_threads()
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_joblibs_one_job_keeps_all_work_on_the_callers_thread():
    def where(_):
        threading.Event().wait(0.003)  # long enough to be worth threads
        return threading.get_ident()

    with joblib.parallel_config(n_jobs=1):
        found = thread_map(where, range(6), parallel=True)
        found += run_tasks(where, 12, n_jobs=None, what="Waiting")
    assert set(found) == {threading.get_ident()}


def test_a_worker_stops_once_its_caller_has(monkeypatch):
    monkeypatch.setattr(threads, "core_count", lambda: 2)
    running, released, stopped = (threading.Event() for _ in range(3))

    def task(number):
        if number == 0:
            running.wait(10)
            raise KeyboardInterrupt
        running.set()
        released.wait(10)
        try:
            checkpoint()
        except CancelledError:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        thread_map(task, range(2), parallel=True)
    released.set()
    assert stopped.wait(10)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("function", [sc.spearman, sc.kendall])
def test_a_sweep_in_parts_gives_the_same_answer_and_shows_its_progress(function, monkeypatch):
    def answers():
        fit = function(cohort(n=200), S, T)
        surface = sc.bivariate_survival(cohort(n=200), S, T)
        return np.r_[fit.statistic, fit.std_error, np.ravel(surface.surface())], str(surface)

    whole, text = answers()
    monkeypatch.setattr(sweep, "_CELLS_AT_ONCE", 1000)
    monkeypatch.setattr(threads, "_PROGRESS_DELAY", 0)
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    in_parts, text_in_parts = answers()
    assert np.array_equal(in_parts, whole)
    assert text_in_parts == text
    assert "Sweeping the survival surface" in terminal.getvalue()


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_a_time_against_columns_in_parts_gives_the_same_answer(method, monkeypatch):
    data = cohort(n=200, decimals=2)
    whole = sc.corr(data, ["a", "b", S], method=method).matrix.to_numpy()
    monkeypatch.setattr(given, "_CELLS_AT_ONCE", 1000)
    in_parts = sc.corr(data, ["a", "b", S], method=method).matrix.to_numpy()
    assert in_parts == pytest.approx(whole, abs=1e-13)


def test_kendalls_tau_runs_without_compilation():
    script = (
        "import survcca as sc; heart = sc.datasets.load_heart();"
        "print(sc.kendall(heart, 'age', 'wait').statistic);"
        "print(sc.corr(heart).matrix.loc['age', 'wait'])"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    heart = sc.datasets.load_heart()
    expected = [rows["age"].corr(rows["wait"], "kendall") for rows in (heart, heart.dropna())]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected), done.stderr
