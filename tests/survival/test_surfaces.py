"""The four bivariate surfaces, and the sums over them that the sweep never stores."""

from fractions import Fraction

import numpy as np
import oracles
import pytest
from kernel_inputs import HORIZONS, TINY, counts_for, differences, draw, pair_of
from numpy.testing import assert_allclose

from survcca import DataError
from survcca.survival.surfaces import SURFACES, Dabrowska, Streamed, mass_of

FORMS = [*((name, False) for name in SURFACES), ("lin-ying", True)]


def test_tiny_dabrowska_surface_in_fractions():
    # The factors that differ from 1 are f(0, 1) = 5/4, f(1, 1) = 8/9, f(1, 2) = f(2, 1) = 3/2.
    fifths = [[5, 3, 2, 0], [4, 3, 2, 0], [3, 2, 2, 0], [2, 2, 2, 0]]
    fitted = Dabrowska(pair_of(*TINY))
    assert_allclose(fitted.values(), np.array(fifths) / 5, atol=1e-15)
    assert oracles.dabrowska(*TINY, 2, 2) == Fraction(2, 5)
    assert fitted.negative_mass() == pytest.approx(0)


@pytest.mark.parametrize(("name", "shared"), FORMS)
@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("seed", range(3))
def test_surface_equals_its_definition_on_repeated_rows(seed, horizon, name, shared):
    (x, y), counts = draw(seed, shared=shared), counts_for(seed)
    rows = x.repeat(counts), y.repeat(counts)
    options = {"shared": shared} if name == "lin-ying" else {}
    expected = oracles.surface(*rows, name, horizon, **options).astype(float)
    # An event time whose rows all weigh nothing repeats the line before it.
    lines = [
        np.searchsorted(kept.event_times(end), [-1, *full.event_times(end)], side="right")
        for kept, full, end in zip(rows, (x, y), horizon, strict=True)
    ]
    values = SURFACES[name](pair_of(x, y, counts, horizon=horizon, shared=shared)).values()
    assert_allclose(values, expected[np.ix_(*lines)], atol=1e-13)


@pytest.mark.parametrize(("name", "shared"), FORMS)
@pytest.mark.parametrize("tied", [True, False])
def test_without_censoring_a_surface_is_the_empirical_one(tied, name, shared):
    x, y = draw(5, censored=False, tied=tied)
    past_x, past_y = (z.values > np.array([-1, *z.event_times()])[:, None] for z in (x, y))
    values = SURFACES[name](pair_of(x, y, shared=shared)).values()
    assert_allclose(values, past_x @ (past_y.T / 30), atol=1e-13)


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_swept_and_blocked_sums_equal_those_of_the_mass(seed, tied):
    streamed = Dabrowska(pair := pair_of(*draw(seed, tied=tied), counts_for(seed)))
    cells = oracles.mass(streamed.values()).astype(float)
    assert_allclose(mass_of(streamed.values()), cells, atol=1e-15)
    f, g = (np.random.default_rng(seed).normal(size=size) for size in cells.shape)
    in_x, in_y = (np.sign(np.subtract.outer(range(size), range(size))) for size in cells.shape)
    for fitted in streamed, Streamed(pair, lambda _: iter(np.array_split(streamed.values(), 2))):
        by_row, by_column = fitted.moments(f, g)
        assert_allclose(by_row, cells @ g, atol=1e-13)
        assert_allclose(by_column, f @ cells, atol=1e-13)
        assert fitted.concordance() == pytest.approx((cells * (in_x @ cells @ in_y.T)).sum())
        assert fitted.negative_mass() == pytest.approx(-cells[cells < 0].sum())


@pytest.mark.parametrize("tied", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_sweep_gradients_equal_finite_differences(seed, tied):
    (x, y), counts = draw(seed, tied=tied), counts_for(seed)
    fitted = Dabrowska(pair_of(x, y, counts))
    f, g = (np.random.default_rng(seed).normal(size=size) for size in fitted.shape)

    def functionals(weights):
        moved = Dabrowska(pair_of(x, y, weights))
        return np.array([f @ moved.moments(f, g)[0], moved.concordance()])

    gradients = np.column_stack([fitted.moment_gradient(f, g), fitted.concordance_gradient()])
    assert_allclose(gradients[counts > 0], differences(functionals, counts), atol=1e-8)


@pytest.mark.parametrize("name", SURFACES)
def test_a_surface_too_large_to_store_is_refused(name, monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "0.0001")
    pair = pair_of(*draw(0, 200, censored=False, tied=False))
    with pytest.raises(DataError, match=r"201 × 201 surface of 'x' and 'y'.*coarser unit"):
        SURFACES[name](pair).values()
    assert 0 < Dabrowska(pair).concordance() < 1
