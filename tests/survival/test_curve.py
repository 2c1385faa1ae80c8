"""The product-limit curves of a variable and of its censoring time."""

import numpy as np
import oracles
import pytest
from kernel_inputs import TINY, counts_for, differences, draw, margin_of, variable_of
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose, assert_array_equal
from oracles import times

from survcca.survival.censoring import InverseWeights, against_shared_censoring, looks_shared
from survcca.survival.curve import Curve

either_fitter = pytest.mark.parametrize("original", [False, True], ids=["compiled", "lifelines"])


@either_fitter
def test_tiny_curves_in_fractions(original):
    margin = margin_of(TINY[0], original=original)
    assert_array_equal(margin.curve.steps.times, [0, 1, 2])
    assert_allclose(margin.curve.survival, [1, 4 / 5, 3 / 5, 2 / 5])
    assert_allclose(margin.curve.masses, [1 / 5, 1 / 5, 1 / 5, 2 / 5])
    assert_allclose(margin.censoring.survival, [1, 1 / 2, 0])


@either_fitter
@pytest.mark.parametrize("horizon", [np.inf, 4.0, 2.5])
@pytest.mark.parametrize("seed", range(4))
def test_curves_equal_the_definition_on_repeated_rows(seed, horizon, original):
    x, counts = draw(seed)[0], counts_for(seed)
    margin = margin_of(x, counts, horizon=horizon, original=original)
    rows = x.repeat(counts).cut(horizon)
    assert_array_equal(margin.curve.steps.times, x.event_times(horizon))
    survival = [float(oracles.survival(rows, t)) for t in x.event_times(horizon)]
    assert_allclose(margin.curve.survival, [1, *survival], atol=1e-14)
    followed = [float(oracles.followed_to(rows, t + 0.1)) for t in margin.censoring.steps.times]
    assert_allclose(margin.censoring.survival, [1, *followed], atol=1e-14)


@pytest.mark.parametrize("tied", [True, False])
def test_compiled_product_limit_equals_lifelines(tied):
    x, counts = draw(1, 300, tied=tied)[0], counts_for(1, 300)
    curve = margin_of(x, counts).curve
    fitter = KaplanMeierFitter()
    with np.errstate(all="ignore"):
        fitter.fit(*x.repeat(counts))
    assert_allclose(curve.survival[1:], fitter.predict(curve.steps.times), atol=1e-13)


@either_fitter
def test_an_event_leaves_before_a_censoring_at_its_time(original):
    margin = margin_of(times([1, 2, 2, 3], [1, 1, 0, 1]), original=original)
    assert_allclose(margin.censoring.survival, [1, 1 / 2])


@either_fitter
def test_zero_is_a_valid_time(original):
    curve = margin_of(times([0, 1, 2, 3], [1, 1, 0, 1]), original=original).curve
    assert_allclose(curve.survival, [1, 0.75, 0.5, 0])


@either_fitter
def test_a_last_event_tied_with_a_censoring_weighs_one(original):
    margin = margin_of(times([1, 2, 5, 5], [1, 1, 1, 0]), original=original)
    assert_array_equal(InverseWeights.of(margin).values, [1, 1, 1, 0])


def test_fractional_weights_keep_the_last_drop():
    assert margin_of(times([1, 2, 2, 2]), [0.7, 0.1, 0.2, 0.3]).curve.survival[-1] == 0


def test_a_fit_leaves_numpy_error_state_alone():
    before = np.geterr()
    assert margin_of(TINY[0], original=True).curve.survival[0] == 1
    assert np.geterr() == before


@pytest.mark.parametrize("seed", range(4))
def test_log_gradient_equals_finite_differences(seed):
    counts = counts_for(seed)
    curve = margin_of(draw(seed)[0], counts).curve
    alive = curve.survival > 0
    slopes = np.random.default_rng(seed).normal(size=len(alive)) * alive

    def functional(weights):
        return slopes[alive] @ np.log(Curve(curve.steps, weights).survival[alive])

    expected = differences(functional, counts)
    assert_allclose(curve.log_gradient(slopes)[counts > 0], expected, atol=1e-7)


def test_a_time_within_rounding_of_the_horizon_has_reached_it():
    margin = margin_of(times([0.1, 0.3, 0.5]), horizon=0.1 + 0.2)
    assert_array_equal(margin.curve.steps.times, [0.1])


def test_a_missing_value_with_no_weight_changes_nothing():
    margin = margin_of(times([np.nan, 1, 2, 3], [0, 1, 0, 1]))
    assert_allclose(margin.within(margin.axis.variable.present).curve.survival, [1, 2 / 3, 0])


def test_one_censoring_time_is_recognised():
    assert looks_shared(*map(variable_of, draw(0, shared=True)))
    assert not looks_shared(*map(variable_of, draw(0)))
    x, y = times([1, 2, 3, 4], [0, 0, 1, 0]), times([2, 2, 1, 3], [1, 0, 0, 1])
    assert against_shared_censoring(variable_of(x), variable_of(y)).tolist() == [
        True,
        False,
        True,
        False,
    ]
