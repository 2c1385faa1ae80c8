"""A count is that many repeated rows, in every analysis, and in whatever it tunes or resamples."""

import numpy as np
import pytest
from analyses import ANALYSES, numbers
from expected import expects
from frames import S, T, clinic, with_counts
from numpy.testing import assert_allclose

import survcca as sc

pytestmark = expects(
    "The chosen ridge is", "Chance", "favours features", "heavily tied", "not positive definite"
)

COUNTED, REPEATED = with_counts(clinic(5, 90).assign(a=lambda d: d.a.abs()))
X, Y = ["a", "b", "c"], [S, T]
SETS = {"u": ["a", "b"], "v": ["c", "stage"], "w": Y}
BY_RANKS = {"method": "kendall"}

TUNED = {
    "ridge": lambda data, **w: sc.cca(data, X, Y, ridge="cv", **BY_RANKS, **w),
    "ridge of the model": lambda data, **w: sc.cca(data, X, [S], ridge="cv", method="probit", **w),
    "multiset ridge": lambda data, **w: sc.multiset_cca(
        data, SETS, ridge="cv", rng=0, **BY_RANKS, **w
    ),
    "multiset ranks": lambda data, **w: sc.multiset_cca(
        data, SETS, ranks="cv", rng=0, **BY_RANKS, **w
    ),
    "sparse cv": lambda data, **w: sc.sparse_cca(data, X, Y, penalty="cv", rng=0, **w),
    "sparse bic": lambda data, **w: sc.sparse_cca(data, X, Y, penalty="bic", **w),
    "sparse multiset": lambda data, **w: sc.multiset_cca(
        data, SETS, penalty="cv", rng=0, **BY_RANKS, **w
    ),
    "horizon": lambda data, **w: sc.kendall(data, "a", S, horizon="auto", **w),
    "held out": lambda data, **w: sc.multiset_cca(data, SETS, **BY_RANKS, **w).cross_validate(
        3, rng=0
    ),
    "permutations": lambda data, **w: sc.cca(data, X, Y, **w).test(n_resamples=9, rng=0),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_in_every_analysis(name):
    counted = ANALYSES[name](COUNTED, "a", S, weights="n")
    repeated = ANALYSES[name](REPEATED, "a", S)
    assert counted.nobs == repeated.nobs
    assert_allclose(numbers(counted), numbers(repeated), atol=1e-8)


@pytest.mark.parametrize("name", TUNED)
def test_with_tuning(name):
    counted = TUNED[name](COUNTED, weights="n")
    repeated = TUNED[name](REPEATED)
    assert np.isfinite(numbers(counted)).any()
    assert_allclose(numbers(counted), numbers(repeated), atol=1e-6)
