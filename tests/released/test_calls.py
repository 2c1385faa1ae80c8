"""Calls whose results a program written for a release goes on to read."""

import numpy as np
import pytest
from frames import S, T, cohort

import survcca as sc

DATA = cohort(n=120)
FITS = {
    "pair": lambda **options: sc.kendall(DATA, "a", S, **options),
    "cca": lambda **options: sc.cca(DATA, ["a", "b"], [S, T], **options),
}


@pytest.mark.parametrize("name", FITS)
def test_a_number_of_resamples_gives_that_many_permutations_under_censoring(name):
    test = FITS[name]().test(n_resamples=50, rng=0)
    assert len(test.null_distribution) == 50
    assert test.pvalue == (1 + np.sum(test.null_distribution >= test.statistic)) / 51


@pytest.mark.parametrize("name", FITS)
def test_the_default_under_censoring_is_the_score_test_and_still_has_permutations(name):
    fit = FITS[name]()
    test = fit.test(rng=0)
    assert test.method == "score"
    assert test.pvalue == fit.test("score").pvalue
    assert test.null_distribution.shape == (1000,)
    assert np.quantile(test.null_distribution, 0.99) < test.statistic


def test_the_tables_of_cca_keep_their_degrees_of_freedom():
    assert FITS["cca"]().test(n_resamples=9, rng=0).to_frame()["df"].tolist() == [4, 1]
    assert "df_den" in FITS["cca"](adjust="c").test().to_frame()
