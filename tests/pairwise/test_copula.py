"""The two-stage normal-copula correlation."""

import numpy as np
import oracles
import pytest
from kernel_inputs import HORIZONS, assert_gradient, counts_for, draw, pair_of
from oracles import Times, times
from scipy import integrate, optimize
from scipy.special import ndtr, ndtri

from survcca.errors import UndefinedError
from survcca.pairwise.copula import copula

CASES = [(0, True), (1, True), (2, True), (3, False), (4, False)]


@pytest.mark.parametrize(("seed", "tied"), CASES)
def test_estimate_equals_the_maximum_found_by_quadrature(seed, tied):
    (x, y), counts, horizon = draw(seed, tied=tied), counts_for(seed), HORIZONS[seed % 3]
    # Reaching the horizon is a censoring after every event that counts.
    rows = (
        Times(np.minimum(z.values, end), z.events & (z.values < end)).repeat(counts)
        for z, end in zip((x, y), horizon, strict=True)
    )
    value = copula(pair_of(x, y, counts, horizon=horizon)).value
    assert value == pytest.approx(oracles.copula(*rows), abs=1e-6)


@pytest.mark.parametrize(("seed", "tied"), [CASES[1], CASES[3]])
def test_gradient_equals_finite_differences(seed, tied):
    x, y = draw(seed, 20, tied=tied)
    assert_gradient(copula, x, y, counts_for(seed, 20), 1e-6, horizon=HORIZONS[seed % 3])


def test_a_two_by_two_table_gives_the_tetrachoric_correlation():
    # With both splits at the median, the chance of agreeing is 1/2 + arcsin(rho) / pi.
    pair = pair_of(times([0, 0, 1, 1]), times([0, 1, 0, 1]), [20, 10, 10, 20])
    assert copula(pair).value == pytest.approx(0.5, abs=1e-10)


def test_a_far_outlier_under_strong_dependence_keeps_its_likelihood():
    table = np.array([[3000, 200, 2], [200, 4000, 200], [0, 200, 3000]])
    x_cuts, y_cuts = (
        ndtri(np.r_[0, table.sum(axis).cumsum()] / table.sum()).clip(-9, 9) for axis in (1, 0)
    )
    rows, columns = np.nonzero(table)

    def chance(i, j, rho):
        def density(z):
            low, high = (y_cuts[j : j + 2] - rho * z) / np.sqrt(1 - rho**2)
            between = ndtr(-low) - ndtr(-high) if low > 0 else ndtr(high) - ndtr(low)
            return between * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

        return integrate.quad(density, *x_cuts[i : i + 2], epsabs=0)[0]

    def loss(rho):
        return -sum(table[cell] * np.log(chance(*cell, rho)) for cell in np.ndindex(3, 3))

    rho = optimize.minimize_scalar(loss, bounds=(0.9, 0.995), options={"xatol": 1e-9}).x
    assert chance(0, 2, rho) < 1e-7
    pair = pair_of(times(rows), times(columns), table[rows, columns])
    assert copula(pair).value == pytest.approx(rho, abs=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_agreement_reaches_the_bound(sign):
    assert copula(pair_of(times(range(8)), times(sign * np.arange(8)))).value == sign


def test_a_constant_is_named():
    with pytest.raises(UndefinedError, match="'y' is constant"):
        copula(pair_of(times([1, 2, 3]), times([1, 1, 2]), [1, 1, 0]))
