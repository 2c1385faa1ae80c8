"""One seed, one answer: on one worker, on two, and on a Dask cluster of separate processes."""

import os
import signal
import time

import joblib
import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort

import survcca as sc
from benchmarks import designs
from survcca.inference.resampling import bootstrap

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def analyses(n_jobs):
    data, options = cohort().assign(site=np.arange(60) // 2), {"rng": 7, "n_jobs": n_jobs}
    fit = sc.cca(data, ["a", "b"], [S, T])
    return [
        sc.spearman(data, S, T).bootstrap(40, cluster="site", **options).to_frame(),
        sc.corr(data, ["a", S, T]).bootstrap(40, **options).to_frame(),
        fit.bootstrap(40, **options).coefficients(),
        pd.DataFrame(fit.test(n_resamples=40, **options).null_distribution),
    ]


def test_the_pairs_of_a_matrix_go_to_the_cluster(client):
    def tables():
        data = cohort()
        fit = sc.cca(data, ["a", "b"], [S, T])
        return sc.corr(data, ["a", "b", S, T], latent=True).to_frame(), fit.to_frame()

    here = tables()
    with distributed.get_task_stream() as tasks, joblib.parallel_config(backend="dask"):
        there = tables()
    assert len({task["worker"] for task in tasks.data}) == 2
    for one, other in zip(here, there, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@expects("two at a time")
def test_the_joint_fits_under_delayed_entry_go_to_the_cluster(client):
    data, sets = designs.all_delayed(200, np.random.default_rng(0), times=4)

    def table():
        return sc.corr(data, [*sets["x"], designs.DELAYED], method="probit").to_frame()

    here = table()
    with distributed.get_task_stream() as tasks, joblib.parallel_config(backend="dask"):
        there = table()
    assert tasks.data
    pd.testing.assert_frame_equal(here, there, check_exact=True)


@expects("Chance inflates")
def test_one_seed_gives_one_answer(client):
    alone, paired = analyses(1), analyses(2)
    with distributed.get_task_stream() as tasks, joblib.parallel_config(backend="dask"):
        clustered = analyses(None)
    assert len(tasks.data) > 4
    for first, *others in zip(alone, paired, clustered, strict=True):
        for other in others:
            pd.testing.assert_frame_equal(first, other, check_exact=True)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    home, calls, killed = os.getpid(), tmp_path / "calls", tmp_path / "killed"
    matrix = sc.kendall(cohort(), S, T).model

    def statistic(weights):
        if os.getpid() != home:
            with calls.open("a") as log:
                log.write(".")
            time.sleep(0.005)
            if calls.stat().st_size >= 30 and not killed.exists():
                killed.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
        return matrix.reweighted(weights).values[0, 1:]

    expected = bootstrap(statistic, matrix.sample.rows, 100, rng=0, n_jobs=1)
    with joblib.parallel_config(backend="dask"):
        survived = bootstrap(statistic, matrix.sample.rows, 100, rng=0, n_jobs=None)
    assert int(killed.read_text()) != home
    np.testing.assert_array_equal(survived.values, expected.values)
