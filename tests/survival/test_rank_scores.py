import numpy as np
import oracles
import pytest
from kernel_inputs import counts_for, draw, variable_of
from scipy.stats import rankdata

from survcca.data.variable import Variable
from survcca.survival.scores import rank_scores


def test_by_hand_with_a_tie_a_gap_and_a_censored_last_row():
    # S(1) = 4/5, S(2) = 3/5, S(3) = 3/10.
    values = np.array([2, 1, np.nan, 2, 4, 3])
    events = np.array([1, 1, 1, 0, 0, 1], bool)
    scores = rank_scores(Variable.time("t", values, events), np.ones(6))
    np.testing.assert_allclose(scores, [-2 / 5, -4 / 5, np.nan, 2 / 5, 7 / 10, 1 / 10])


def test_complete_values_score_their_midranks():
    values = np.random.default_rng(0).integers(0, 6, 40).astype(float)
    scores = rank_scores(Variable.plain("x", values), np.ones(40))
    np.testing.assert_allclose(scores, (2 * rankdata(values) - 1) / 40 - 1, atol=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_scores_follow_the_definition(seed):
    variable = variable_of(draw(seed)[0])
    x = oracles.times(variable.values, variable.observed)
    expected = [
        1 - oracles.survival(x, t) - seen * oracles.survival_before(x, t)
        for t, seen in zip(variable.values, variable.observed, strict=True)
    ]
    np.testing.assert_allclose(rank_scores(variable, np.ones(30)), np.float64(expected), atol=1e-14)


@pytest.mark.parametrize("seed", range(4))
def test_counts_are_repeated_rows_and_scores_are_centred(seed):
    variable, counts = variable_of(draw(seed)[0]), counts_for(seed)
    rows = np.repeat(np.arange(30), counts.astype(int))
    scores = rank_scores(variable, counts)
    np.testing.assert_allclose(scores[rows], rank_scores(variable.take(rows), np.ones(len(rows))))
    assert counts @ scores == pytest.approx(0, abs=1e-12)
