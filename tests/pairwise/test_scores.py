"""Normal scores and expected values under a fitted margin."""

import numpy as np
import oracles
import pytest
from kernel_inputs import counts_for, draw, margin_of, variable_of
from numpy.testing import assert_allclose
from oracles import times
from scipy import stats

from survcca.pairwise.scores import MomentTable, RankTable


def normal_scores(margin, variable):
    return RankTable.of(margin).scores(variable)


def expected_values(margin, variable):
    return MomentTable.of(margin, mean=0.0, spread=1.0).scores(variable)


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_scores_equal_their_definitions_on_repeated_rows(seed, tied):
    x, counts = draw(seed, tied=tied)[0], counts_for(seed)
    margin, rows = margin_of(x, counts), x.repeat(counts)
    cases = list(zip(*rows, strict=True))
    scores = [oracles.normal_score(rows, t, seen) for t, seen in cases]
    assert_allclose(normal_scores(margin, variable_of(rows)), scores, atol=1e-8)
    means = [t if seen else oracles.expected_value(rows, t) for t, seen in cases]
    assert_allclose(expected_values(margin, variable_of(rows)), means)


def test_uncensored_scores_are_those_of_the_mid_ranks():
    x = draw(0, censored=False)[0]
    expected = stats.norm.ppf((stats.rankdata(x.values) - 0.5) / 30)
    assert_allclose(normal_scores(margin_of(x), variable_of(x)), expected)


def test_new_values_outside_the_range_score_as_its_extremes():
    margin, new = margin_of(times([1, 2, 3, 4])), times([0, 2.5, 9, np.nan])
    expected = stats.norm.ppf([1 / 8, 1 / 2, 7 / 8, np.nan])
    assert_allclose(normal_scores(margin, variable_of(new)), expected, atol=1e-15)


def test_a_new_time_within_rounding_of_a_fitted_one_scores_the_same():
    scores = normal_scores(margin_of(times([0.1, 0.3, 1])), variable_of(times([0.3, 0.1 + 0.2])))
    assert_allclose(scores, [0, 0], atol=1e-15)


def test_times_past_the_horizon_share_one_score():
    x = times([1, 2, 3, 4], [1, 1, 0, 1])
    margin = margin_of(x, horizon=3.0)
    assert_allclose(normal_scores(margin, variable_of(x))[2:], np.sqrt(2 / np.pi))
    assert_allclose(expected_values(margin, variable_of(x)), [1, 2, 3, 3])


def test_a_time_censored_past_all_follow_up_scores_above_every_event():
    margin, new = margin_of(times([1, 2, 3, 4])), variable_of(times([4, 9, np.nan], [1, 0, 0]))
    last, beyond, _ = normal_scores(margin, new)
    assert last < beyond < np.inf
    assert_allclose(expected_values(margin, new), [4, 9, np.nan])
