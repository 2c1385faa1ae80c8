"""The grid, and the kernel for one time and many columns, against the exact sweep."""

import numpy as np
import pandas as pd
import pytest
from expected import expects

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME
from benchmarks.studies.grid import CASES, cohort
from survcca._support import count_up_to
from survcca.survival import surfaces

FIRST = sc.Surv("first", "seen")
pytestmark = expects("leans on a thin tail")


@pytest.mark.parametrize("case", CASES)
def test_the_grid_moves_an_estimate_by_under_a_twentieth_of_its_error(case):
    data, rows = cohort(case, 3500, np.random.default_rng(7))
    for options in ({"latent": True}, {"method": "spearman"}):
        coarse, exact = (
            sc.corr(data, ["x", FIRST, TIME], estimator=name, **options, **rows).to_frame()
            for name in ("grid", "mirrored")
        )
        moved = (coarse["statistic"] - exact["statistic"]).abs() / exact["std_error"]
        assert 0 < moved.max() < 0.05
        assert coarse["std_error"].tolist() == pytest.approx(exact["std_error"].tolist(), rel=0.03)


def test_two_heavily_censored_times_leave_the_grid():
    data = cohort("80% censored", 6000, np.random.default_rng(0))[0]
    for function in (sc.kendall, sc.spearman):
        coarse, exact = (function(data, FIRST, TIME, estimator=e) for e in ("grid", "dabrowska"))
        assert all(axis.is_coarse for axis in coarse.model.axes)
        assert (coarse.statistic, coarse.std_error) == pytest.approx(
            (exact.statistic, exact.std_error), abs=1e-12
        )


def test_the_default_is_exact_until_that_is_slow_and_then_says_so():
    data = cohort("30% censored", 20_000, np.random.default_rng(0))[0]
    assert sc.corr(data[:10_000], [FIRST, TIME], horizon=0.1).estimator == "dabrowska"
    fit = sc.spearman(data, FIRST, TIME)
    assert "estimator='grid'" in fit.call
    assert "times are on a grid" in str(fit.summary())
    assert "grid of up to" in str(fit.summary(full=True))
    assert fit.bootstrap(40, rng=0).std_error == pytest.approx(fit.std_error, rel=0.35)
    named = sc.spearman(data, FIRST, TIME, estimator="dabrowska", horizon=0.1)
    assert not any(axis.is_coarse for axis in named.model.axes)


def test_on_the_grid_negation_flips_signs_and_scores_stay_exact():
    data = cohort("80% censored", 3000, np.random.default_rng(0))[0]
    one, other = (
        sc.kendall(data.assign(x=s * data["x"]), "x", TIME, estimator="grid") for s in (1, -1)
    )
    assert (one.statistic, one.std_error) == pytest.approx(
        (-other.statistic, other.std_error), abs=1e-12
    )
    coarse, exact = (sc.cca(data, "x", TIME, estimator=name) for name in ("grid", "mirrored"))
    pd.testing.assert_frame_equal(coarse.transform(data), exact.transform(data))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("method", ["kendall", "spearman"])
def test_one_time_against_many_columns_is_the_sweep_of_each(method, seed):
    rng = np.random.default_rng(seed)
    data, sets = designs.clean(40, rng, columns=3, last_end=(0.8, 30)[seed % 2])
    data = data.fillna(0).round(seed % 3).assign(w=rng.integers(4, size=40))
    data.loc[0, ["event", "w"]] = False, 1
    estimator = ("dabrowska", "mirrored")[seed // 4]
    fit = sc.corr(data, [*sets["x"], TIME], method=method, estimator=estimator, weights="w").model
    assert fit.layout.blocks == ([3], [0, 1, 2])
    for pairs in (fit.engine.pairs, fit.reweighted(fit.sample.rows.resample(rng)).engine.pairs):
        assert pairs.raw[3, :3] == pytest.approx([pairs.entry(k, 3).value for k in range(3)])


@pytest.mark.parametrize("size", [0, 1, 2, 7, 64])
def test_counting_edges_is_searchsorted(size):
    rng = np.random.default_rng(size)
    edges, values = np.sort(rng.integers(20, size=size) * 1.0), rng.integers(-1, 22, 600) * 1.0
    assert (count_up_to(edges, values) == np.searchsorted(edges, values, "right")).all()


@pytest.mark.parametrize("estimator", ["lin-ying", "campbell", "prentice-cai"])
def test_a_surface_in_blocks_is_the_surface_in_one(estimator, monkeypatch):
    data = cohort("30% censored", 60, np.random.default_rng(0))[0].round(2)

    def numbers():
        fits = [f(data, FIRST, TIME, estimator=estimator) for f in (sc.kendall, sc.spearman)]
        resampled = fits[0].bootstrap(3, rng=0, n_jobs=1).bootstrap_distribution
        return [*(fit.statistic for fit in fits), fits[0].negative_mass, *resampled]

    whole = numbers()
    monkeypatch.setattr(surfaces, "_BLOCK_CELLS", 100)
    assert numbers() == pytest.approx(whole)
