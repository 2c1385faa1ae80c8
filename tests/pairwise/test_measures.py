"""Each measure of a censored pair against its definition, scipy and finite differences."""

from contextlib import suppress
from functools import partial

import numpy as np
import oracles
import pytest
from kernel_inputs import HORIZONS, TINY, assert_gradient, counts_for, draw, margin_of, pair_of
from oracles import Times, times
from scipy import stats

from survcca.errors import UndefinedError
from survcca.pairwise import pearson, surface_ranks, weighted_ranks
from survcca.survival.surfaces import SURFACES

spearman = partial(surface_ranks.spearman, surface="dabrowska")
restricted = partial(spearman, restricted=True)
kendall = partial(surface_ranks.kendall, surface="dabrowska")

# The measure, its transcription, and whether the two times share their censoring.
WEIGHTED = {
    "ipcw-kendall": (weighted_ranks.ipcw_kendall, oracles.ipcw_kendall, False),
    "shared-kendall": (weighted_ranks.ipcw_kendall, oracles.ipcw_kendall, True),
    "ipcw-pearson": (pearson.ipcw_pearson, oracles.ipcw_pearson, False),
    "shared-pearson": (pearson.ipcw_pearson, oracles.ipcw_pearson, True),
    "rrcca-kendall": (weighted_ranks.rrcca_kendall, oracles.rrcca_kendall, False),
    "rrcca-spearman": (weighted_ranks.rrcca_spearman, oracles.rrcca_spearman, False),
    "rrcca-pearson": (pearson.rrcca_pearson, oracles.rrcca_pearson, False),
}
ANALYTIC = {
    "spearman": (spearman, False),
    "restricted": (restricted, False),
    "kendall": (kendall, False),
    **{name: (measure, shared) for name, (measure, _, shared) in WEIGHTED.items()},
}


def value_or_nan(measure, pair):
    with suppress(UndefinedError):
        return measure(pair).value
    return np.nan


def same(expected):
    return pytest.approx(float(expected), rel=1e-11, abs=1e-11, nan_ok=True)


def check_surface_ranks(x, y, counts, name, horizon):
    rows = x.repeat(counts), y.repeat(counts)
    options = {"shared": False} if name == "lin-ying" else {}
    cells = oracles.mass(oracles.surface(*rows, name, horizon, **options))
    pair = pair_of(x, y, counts, horizon=horizon)
    for measure, expected in (
        (spearman, oracles.spearman(cells)),
        (restricted, oracles.spearman(cells, restricted=True)),
        (kendall, oracles.kendall(cells.astype(float) if cells.size > 25 else cells)),
    ):
        assert value_or_nan(partial(measure, surface=name), pair) == same(expected)


def test_tiny_case_in_fractions():
    # In fifths, the mass has rows (1, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, 2), and the scores
    # are (−4, −2, 0, 3) in x and (−3, 0, 3) in y. Of its 10 pairs, 7 agree and 1 disagrees.
    pair = pair_of(*TINY)
    assert spearman(pair).value == same(30 / (38 * 36) ** 0.5)
    assert kendall(pair).value == same((7 - 1) / (9 * 8) ** 0.5)
    assert restricted(pair).value == same(0)


@pytest.mark.parametrize("name", SURFACES)
@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("seed", range(3))
def test_surface_ranks_equal_their_definitions(seed, horizon, name):
    check_surface_ranks(*draw(seed), counts_for(seed), name, horizon)


@pytest.mark.parametrize("name", SURFACES)
def test_tiny_samples_are_undefined_exactly_where_the_definition_is(name):
    for seed in range(60):
        counts = counts_for(seed, 7) + (np.arange(7) == 0)
        check_surface_ranks(*draw(seed, 7), counts, name, HORIZONS[seed % 3])


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("seed", range(3))
def test_weighted_measures_equal_their_definitions(seed, horizon, name):
    measure, oracle, shared = WEIGHTED[name]
    (x, y), counts = draw(seed, shared=shared), counts_for(seed)
    rows = x.repeat(counts).cut(horizon[0]), y.repeat(counts).cut(horizon[1])
    expected = oracle(*rows, shared=True) if shared else oracle(*rows)
    assert measure(pair_of(x, y, counts, horizon=horizon, shared=shared)).value == same(expected)


@pytest.mark.parametrize("name", ANALYTIC)
@pytest.mark.parametrize(("seed", "tied"), [(0, True), (1, True), (2, True), (3, False)])
def test_gradients_equal_finite_differences(seed, tied, name):
    measure, shared = ANALYTIC[name]
    x, y = draw(seed, shared=shared, tied=tied)
    assert_gradient(measure, x, y, counts_for(seed), horizon=HORIZONS[seed % 3], shared=shared)


@pytest.mark.parametrize("tied", [True, False])
def test_without_censoring_the_defaults_equal_scipy(tied):
    x, y = draw(4, 60, censored=False, tied=tied)
    rho, tau, r = (
        same(classical(x.values, y.values).statistic)
        for classical in (stats.spearmanr, stats.kendalltau, stats.pearsonr)
    )
    for shared in False, True:
        pair = pair_of(x, y, shared=shared)
        for name in SURFACES:
            assert spearman(pair, surface=name).value == rho
            assert restricted(pair, surface=name).value == rho
            assert kendall(pair, surface=name).value == tau
        assert weighted_ranks.ipcw_kendall(pair).value == tau
        assert pearson.ipcw_pearson(pair).value == r
        assert pearson.rrcca_pearson(pair).value == r
    if not tied:
        assert weighted_ranks.rrcca_kendall(pair).value == tau
        assert weighted_ranks.rrcca_spearman(pair).value == rho


@pytest.mark.parametrize("name", ANALYTIC)
def test_order_of_rows_variables_and_tied_censorings_does_not_matter(name):
    measure, shared = ANALYTIC[name]
    x, y = draw(6, 60, shared=shared)
    expected = same(measure(pair_of(x, y, shared=shared)).value)
    assert measure(pair_of(y, x, shared=shared)).value == expected
    assert measure(pair_of(x, y, shared=shared, original=True)).value == expected
    order = np.random.default_rng(0).permutation(60)
    # The published rank formulas compare the recorded times, whatever their status.
    delay = 0 if measure in (weighted_ranks.rrcca_kendall, weighted_ranks.rrcca_spearman) else 0.25
    later = (Times((z.values + delay * ~z.events)[order], z.events[order]) for z in (x, y))
    assert measure(pair_of(*later, shared=shared)).value == expected


@pytest.mark.parametrize("factor", [1e-100, 1e-10, 1e6, 1e100])
@pytest.mark.parametrize("measure", [pearson.ipcw_pearson, pearson.rrcca_pearson])
def test_pearson_does_not_depend_on_the_unit(measure, factor):
    x, y = draw(7)
    scaled = Times(x.values * factor, x.events)
    assert measure(pair_of(scaled, y)).value == same(measure(pair_of(x, y)).value)


def test_weighted_moments_equal_their_definitions():
    x, counts = draw(1)[0], counts_for(1)
    rows, margin = x.repeat(counts), margin_of(x, counts)
    weights, n = oracles.inverse_weights(rows).astype(float), counts.sum()
    for moments, total in (pearson.ipcw_moments, weights.sum()), (pearson.rrcca_moments, n):
        mean, square = weights @ rows.values / total, weights @ rows.values**2 / total
        assert moments(margin) == pytest.approx((mean, ((square - mean**2) * n / (n - 1)) ** 0.5))


@pytest.mark.parametrize("measure", [spearman, restricted, kendall, pearson.ipcw_pearson])
def test_a_variable_that_the_weights_leave_constant_is_named(measure):
    pair = pair_of(times([1, 2, 3, 4]), times([0.1, 0.1, 0.1, 5]), [1, 2, 4, 0])
    with pytest.raises(UndefinedError, match="'y' is constant"):
        measure(pair)


@pytest.mark.parametrize("measure", [weighted_ranks.ipcw_kendall, pearson.ipcw_pearson])
def test_weighting_needs_subjects_seen_in_both(measure):
    pair = pair_of(times([1, 1, 5, 5], [0, 0, 1, 1]), times([5, 5, 1, 1], [1, 1, 0, 0]))
    with pytest.raises(UndefinedError, match="both"):
        measure(pair)
