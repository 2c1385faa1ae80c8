"""The copulas of Clayton, Gumbel and Frank against statsmodels, R, differences and truths."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort, numerical_std_errors, with_counts
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.distributions.copula import api as copulas

import survcca as sc
from benchmarks import designs
from survcca.pairwise.families import ARCHIMEDEAN
from survcca.pairwise.family_fit import Cells, FamilyFit
from survcca.survival.normal_scores import Intervals

FAMILIES = {family.name.lower(): family for family in ARCHIMEDEAN}
PEERS = {
    "clayton": copulas.ClaytonCopula,
    "gumbel": copulas.GumbelCopula,
    "frank": copulas.FrankCopula,
}
every = pytest.mark.parametrize("name", FAMILIES)


@every
@pytest.mark.parametrize("strength", [0.03, 0.4, 0.7])
def test_the_formulas_are_those_of_statsmodels(name, strength):
    family, (u, v) = FAMILIES[name], np.random.default_rng(0).uniform(0.02, 0.98, (2, 30))
    theta = family.theta(strength)
    peer = PEERS[name](theta)
    assert_allclose(family.cdf(u, v, theta), peer.cdf(np.c_[u, v]), atol=1e-10)
    assert_allclose(family.log_density(u, v, theta), peer.logpdf(np.c_[u, v]), atol=1e-7)
    slopes = (peer.cdf(np.c_[u + 1e-5, v]) - peer.cdf(np.c_[u - 1e-5, v])) / 2e-5
    assert_allclose(family.conditional(u, v, theta), slopes, atol=1e-6)
    assert family.kendall(strength) == pytest.approx(peer.tau(), abs=1e-7)
    cells = np.array(np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2)).reshape(2, -1).T
    assert family.spearman(strength) == pytest.approx(12 * peer.cdf(cells).mean() - 3, abs=2e-5)


def test_frank_is_mirrored_by_its_sign():
    data = cohort(n=150)
    for measure in (sc.kendall, sc.spearman):
        up, down = (measure(data.assign(a=k * data.a), "a", S, estimator="frank") for k in (1, -1))
        assert up.statistic > 0.1
        assert (up.statistic, up.std_error) == pytest.approx((-down.statistic, down.std_error))


@every
def test_tied_times_maximise_the_chance_of_their_rectangles(name):
    data = cohort(2, 120).assign(s=lambda d: np.ceil(2 * d.s), t=lambda d: np.ceil(2 * d.t))
    data = data[(data.s < 6) & (data.t < 6)]
    ends = []
    for time, event in ((data.s, data.s_event), (data.t, data.t_event)):
        at = KaplanMeierFitter().fit(time, event).survival_function_at_times
        after, before = at(time).to_numpy(), at(time - 1).to_numpy()
        ends.append(np.clip([np.where(event, before, after), event * after], 1e-12, 1 - 1e-12))

    def loss(theta):
        corners = [PEERS[name](theta).cdf(np.c_[u, v]) for u in ends[0] for v in ends[1]]
        return -np.log(np.array([1, -1, -1, 1]) @ corners).sum()

    bounds = (1.01 if name == "gumbel" else 0.01, 6)
    theta = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-8}).x
    found = sc.kendall(data, S, T, estimator=name).statistic
    assert found == pytest.approx(PEERS[name](theta).tau(), abs=1e-6)


# From the densities of R's copula 1.1-6, at right-continuous Kaplan–Meier values times n/(n + 1).
EYES_IN_R = {"clayton": 0.32502, "gumbel": 0.19992, "frank": 0.25348}
EYES = [sc.Surv(f"{eye}_time", f"{eye}_loss") for eye in ("treated", "control")]


@every
def test_the_likelihood_gives_rs_tau_on_rs_margins(name):
    eyes, scores = sc.datasets.load_retinopathy(), []
    for time, event in (eyes[list(eye.columns)].to_numpy().T for eye in EYES):
        survival = KaplanMeierFitter().fit(time, event).survival_function_at_times(time)
        low = stats.norm.isf(survival.to_numpy() * 197 / 198)
        scores.append(Intervals(low, np.where(event, low, np.inf), event == 1))
    strength = FamilyFit(FAMILIES[name], Cells(*scores), np.ones(197)).strength
    assert FAMILIES[name].kendall(strength) == pytest.approx(EYES_IN_R[name], abs=2e-5)


@pytest.mark.parametrize("name", ["clayton", "frank"])
def test_our_own_margins_move_the_eyes_tau_little(name):
    """Gumbel's copula leans on the very first events, and is 0.034 lower; see the next test."""
    found = sc.kendall(sc.datasets.load_retinopathy(), *EYES, estimator=name).statistic
    assert found == pytest.approx(EYES_IN_R[name], abs=0.006)


def drawn(name, tau, n, seed, step=None):
    """Two exponential times with that survival copula, of which about half are seen."""
    rng, theta = np.random.default_rng(seed), float(PEERS[name]().theta_from_tau(tau))
    u, chance = rng.random((2, n))
    v = np.full(n, 0.5)
    for power in range(2, 32):  # invert the conditional distribution, by bisection
        v += np.sign(chance - FAMILIES[name].conditional(u, v, theta)) / 2**power
    first, second = -np.log([u, v])
    if step:
        first, second = step * np.ceil(first / step), step * np.ceil(second / step)
    ends = rng.uniform(0.4, 1.1, n)
    ends = ends if step is None else step * np.ceil(ends / step)
    return designs.two_times(first, second, ends)[0]


@expects("drifts with", "copula links")
def test_gumbels_tau_is_near_the_truth_in_small_samples_with_ties():
    samples = (drawn("gumbel", 0.2, 200, seed, 0.03) for seed in range(120))
    found = [sc.kendall(d, designs.FIRST, designs.TIME, estimator="gumbel") for d in samples]
    assert np.mean([fit.statistic for fit in found]) == pytest.approx(0.2, abs=0.02)
    assert np.mean([low < 0.2 < high for low, high in (f.conf_int() for f in found)]) > 0.88


@every
@pytest.mark.parametrize("step", [None, 0.2])
def test_a_known_tau_is_recovered_and_the_table_picks_its_family(name, step):
    data, times = drawn(name, 0.4, 8000, 1, step), [designs.FIRST, designs.TIME]
    fit = sc.kendall(data, *times, estimator=name)
    assert fit.statistic == pytest.approx(0.4, abs=3 * fit.std_error)
    assert fit.std_error < 0.012
    table = sc.assumptions(data, times).families.set_index("family")
    assert table.index[table["plausible"]].str.lower().tolist() == [name]
    assert table["tau"].iloc[table["gain"].argmax()] == pytest.approx(fit.statistic, abs=0.01)


@every
@pytest.mark.parametrize(
    ("decimals", "variables", "options"),
    [
        (None, [S, T], {}),
        (1, ["a", S], {"method": "spearman", "horizon": 1.5}),
        (None, [S, T], {"adjust": "a", "adjustment": "linear"}),
    ],
)
def test_influence_values_equal_finite_differences(name, decimals, variables, options):
    fit = sc.corr(clinic(1, 40, decimals=decimals), variables, estimator=name, **options)
    expected = numerical_std_errors(lambda w: fit.model.reweighted(w).values, np.ones(40), 1e-3)
    assert_allclose(fit.std_errors, expected, rtol=1e-3)


@every
def test_counts_are_repeated_rows(name):
    counted, repeated = with_counts(cohort(3, 60))
    fits = (
        sc.kendall(counted, S, T, estimator=name, weights="n"),
        sc.kendall(repeated, S, T, estimator=name),
    )
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in fits), atol=1e-7)


@pytest.mark.parametrize("name", ["clayton", "gumbel"])
def test_a_negative_association_stops_at_zero_with_a_warning(name):
    with pytest.warns(sc.EstimationWarning, match='no negative association.*estimator="frank"'):
        fit = sc.kendall(cohort(n=100).assign(a=lambda d: -d.a), "a", S, estimator=name)
    assert fit.statistic == 0
    assert fit.pvalue < 0.001


@every
def test_identical_times_give_one_and_no_interval(name):
    fit = sc.kendall(
        cohort().assign(t=lambda d: d.s, t_event=lambda d: d.s_event), S, T, estimator=name
    )
    with pytest.warns(sc.EstimationWarning, match="the estimate is ±1"):
        assert np.isnan(fit.conf_int()).all()
    assert fit.statistic == 1


def test_other_kinds_of_time_are_refused_with_a_way_out():
    data, _ = designs.delayed(80, np.random.default_rng(0))
    with pytest.raises(sc.DataError, match=r'delayed entry.*estimator="transformation"'):
        sc.kendall(data, "x", designs.DELAYED, estimator="clayton")
