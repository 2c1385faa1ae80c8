"""The probit model under delayed entry and for intervals."""

from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, TIME
from survcca.pairwise.bivariate_normal import row_terms
from survcca.pairwise.rectangles import chances, rectangles_of
from survcca.survival.normal_scores import Intervals

VISITS = sc.Interval("clear", "seen", entry="entry")
INF = np.inf


def probit(data, variables, **options):
    return sc.corr(data, variables, method="probit", **options)


def log_chance(ends, points):
    a, b, c, d, rho = ends
    if all(points):
        return stats.multivariate_normal.logpdf([a, c], cov=[[1, rho], [rho, 1]])
    if any(points):
        x, low, high = (a, c, d) if points[0] else (c, a, b)
        given = stats.norm(rho * x, np.sqrt(1 - rho**2))
        return stats.norm.logpdf(x) + np.log(given.cdf(high) - given.cdf(low))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    a, b = max(a, -9), min(b, 9)
    x = a + (b - a) * (nodes + 1) / 2
    inner = np.diff(stats.norm.cdf((np.array([[c], [d]]) - rho * x) / np.sqrt(1 - rho**2)), axis=0)
    return np.log(inner[0] @ (weights * stats.norm.pdf(x)) * (b - a) / 2)


@pytest.mark.parametrize(
    ("ends", "points"),
    [
        ((0.3, INF, -0.8, INF), (True, True)),
        ((0.3, INF, -0.8, 0.4), (True, False)),
        ((-INF, 0.5, 1.1, INF), (False, True)),
        ((-0.2, 0.9, -1.0, 0.1), (False, False)),
        ((0.4, INF, -INF, 0.7), (False, False)),
        ((0.4, 1.0, -INF, INF), (False, False)),
    ],
)
@pytest.mark.parametrize("quickly", [True, False])
def test_a_rows_likelihood_and_its_derivatives(ends, points, quickly):
    def terms(at):
        x, y = (Intervals(at[[k]], at[[k + 1]], np.array([points[k // 2]])) for k in (0, 2))
        chance = chances(rectangles_of(x, y, np.ones(1)), at[4])[0] if quickly else 0.0
        slope, bend = np.zeros(5), np.zeros((5, 5))
        return row_terms(x, y, 0, at[4], chance, slope, bend), slope, bend

    at = np.array([*ends, -0.45])
    height, slope, bend = terms(at)
    assert height == pytest.approx(log_chance(at, points))
    for k, step in enumerate(1e-5 * np.eye(5)):
        up, down = terms(at + step), terms(at - step)
        assert slope[k] == pytest.approx((up[0] - down[0]) / 2e-5, abs=1e-7)
        assert bend[k] == pytest.approx((up[1] - down[1]) / 2e-5, abs=1e-6)


def test_a_fit_to_few_visits_is_the_maximum_of_the_likelihood():
    """With h free at each of four visits, of which some are missed or precede the entry."""
    rng, n = np.random.default_rng(0), 500
    x, entry = rng.random(n) < 0.5, rng.choice([0, 0, 1, 2], n)
    time = 2.5 * designs.exponential(0.8 * x + rng.standard_normal(n) - 0.4)
    visits = np.where(rng.random((n, 4)) < 0.7, [1.0, 2, 3, 4], INF)
    data = designs.followed(time, 4, x=x, entry=entry, **designs.at_scans(time, 4, visits))
    data = data[(time > entry) & (data[["clear", "seen"]].replace(INF, 0).max(axis=1) > entry)]
    data = data[data["seen"] > data["entry"]].assign(clear=data[["clear", "entry"]].max(axis=1))
    low, high, start = data[["clear", "seen", "entry"]].clip(upper=5).to_numpy(int).T

    def loss(free):
        edges = np.r_[-INF, np.cumsum(np.r_[free[1], np.exp(free[2:])]), INF]
        beyond = stats.norm.sf(edges[[low, high, start]] - free[0] * data["x"].to_numpy())
        return -np.log((beyond[0] - beyond[1]) / beyond[2]).sum()

    slope = optimize.minimize(loss, np.zeros(5)).x[0] * data["x"].std(ddof=0)
    found = probit(data, ["x", VISITS]).matrix.iloc[0, 1]
    assert found == pytest.approx(slope / np.hypot(1, slope), abs=2e-4)


CASES = {
    "irregular scans": (partial(designs.scanned, jitter=1), TIME, 0.6),
    "scans": (designs.scanned, TIME, 0.6),
    "entry": (designs.delayed, DELAYED, 0.5),
    "entry and visits": (designs.delayed_scans, VISITS, 0.5),
    "two entries": (designs.all_delayed, DELAYED, 0.6),
    "two entries, independent": (partial(designs.all_delayed, rho=0), DELAYED, 0),
    "one entry of two": (partial(designs.all_delayed, rho=0.7, latest=0.02), TIME, 0.7),
}


@pytest.mark.parametrize("name", CASES)
def test_the_truth_is_recovered(name):
    design, outcome, truth = CASES[name]
    data, sets = design(5000, np.random.default_rng(11))
    assert probit(data, [*sets["x"], outcome]).matrix.iloc[0, 1] == pytest.approx(truth, abs=0.04)


@pytest.mark.filterwarnings("ignore:The times of .* are coarse")
def test_ties_an_indicator_and_heavy_censoring_under_entry():
    rng, n = np.random.default_rng(5), 16000
    marked = rng.random(n) < 0.3
    score = (0.9 * (marked - 0.3) + rng.standard_normal(n)) / np.hypot(1, 0.9 * np.sqrt(0.21))
    entry = rng.integers(0, 6, n)
    data = designs.followed(
        np.ceil(25 * designs.exponential(score)), entry + 6, x=marked, entry=entry
    )
    data = data[data["time"] > data["entry"]]
    slope = 0.9 * data["x"].std()
    assert data["event"].mean() < 0.25
    found = sc.cca(data, ["x"], [DELAYED]).correlations[1]
    assert found == pytest.approx(slope / np.hypot(1, slope), abs=0.025)


def test_a_time_without_entry_is_selected_by_anothers():
    rng = np.random.default_rng(3)
    first, second = designs.exponential(np.array(designs.normal_pair(0.6, 9000, rng)))
    entry = np.maximum(0, rng.uniform(-0.3, 2, 9000))
    data = designs.followed(first, entry + 2, entry=entry, other=second, one=1)[first > entry]
    found = probit(data, [sc.Surv("other", "one"), DELAYED]).matrix.iloc[0, 1]
    assert found == pytest.approx(0.6, abs=0.025)


@pytest.mark.filterwarnings("ignore:Under delayed entry")
@pytest.mark.parametrize("name", [*list(CASES)[::2], "entry and visits", "three"])
def test_influence_values_are_derivatives(name):
    design, outcome, _ = CASES.get(name, (partial(designs.all_delayed, times=3), DELAYED, 0))
    rng = np.random.default_rng(4)
    data, sets = design(120, rng)
    matrix = probit(data.assign(z=rng.random(120)), ["z", *sets["x"], outcome]).model
    move = rng.standard_normal(len(matrix.weights))
    move -= move.mean()
    up, down = (matrix.reweighted(1 + step * move).values for step in (1e-5, -1e-5))
    found = np.tensordot(move, next(matrix.influence()).values, 1)
    assert found == pytest.approx((up - down) / 2e-5, abs=1e-6)


def test_three_times_under_entry_warn_of_their_bias():
    data, sets = designs.all_delayed(2500, np.random.default_rng(0), times=3)
    with pytest.warns(sc.EstimationWarning, match="fitted two at a time"):
        found = probit(data, [*sets["x"], DELAYED]).to_frame()["statistic"]
    assert found.mean() == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize("first", [0, 6, 80])
def test_an_indicator_that_parts_the_events_gets_no_confident_number(first):
    data = designs.delayed(200, np.random.default_rng(0))[0]
    data["safe"] = ~data["event"] & (np.arange(200) % 3 == 0)
    if first:
        data["safe"] = data["time"].rank() > first
    with pytest.warns(sc.EstimationWarning, match="no finite estimate"):
        fit = probit(data, ["safe", DELAYED])
    assert 0 < fit.matrix.iloc[0, 1] < 0.9
    with pytest.raises(sc.DataError, match="falsely narrow"):
        fit.bootstrap(5)


def test_the_bootstrap_agrees_with_the_influence_values():
    data, sets = designs.scanned(250, np.random.default_rng(0), jitter=1)
    fit = sc.kendall(data, *sets["x"], TIME)
    assert fit.bootstrap(60, rng=0, n_jobs=1).std_error == pytest.approx(fit.std_error, rel=0.25)


def test_scores_lie_between_those_of_an_intervals_ends():
    data, sets = designs.scanned(300, np.random.default_rng(0), jitter=1)
    fit, new = sc.cca(data, sets["x"], [TIME]), data[:5].copy()
    new["clear"], new["seen"] = [0, 3, 3, 9, 9], [3, 6, 9, 12, INF]
    scores = fit.transform(new)["x1"]
    assert scores.is_monotonic_increasing
    assert scores.iloc[0] < -0.8 < 0.8 < scores.iloc[-1]
