"""The covariance matrices of survival PCA against their definitions."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import oracles
import pandas as pd
import pytest
from expected import expects

import survcca as sc

EVENTS = [("t0", "e0"), ("t1", "e1"), ("t2", "e2")]
DEATH = ("end", "died")
both_processes = pytest.mark.parametrize("process", ["martingale", "counting"])
tied_or_not = pytest.mark.parametrize("tied", [False, True])


def draw(seed, n, *, tied, censored, competing):
    rng = np.random.default_rng(seed)
    times = rng.exponential(size=(n, 3)) * rng.gamma(3, 1 / 3, (n, 1))
    death = rng.exponential(2, n) if competing else np.full(n, 99.0)
    stop = rng.exponential(3, n) if censored else np.full(n, 100.0)
    if tied:
        times, death, stop = (np.floor(4 * values) / 4 for values in (times, death, stop))
    data = pd.DataFrame({"end": np.minimum(death, stop), "died": death <= stop})
    for (time, event), values in zip(EVENTS, times.T, strict=True):
        data[time], data[event] = np.minimum(values, data["end"]), values <= data["end"]
    return data


def hazard(data, j, t):
    """The Nelson–Aalen cause-specific hazard."""
    time, event = (data[name].to_numpy() for name in EVENTS[j])
    return sum(1 / np.sum(time >= u) for u in time[event & (time <= t)])


def plain_process(data, j, t, process):
    time, event = (data[name].to_numpy() for name in EVENTS[j])
    count = (event & (time <= t)).astype(float)
    return count if process == "counting" else count - [hazard(data, j, min(u, t)) for u in time]


@expects("heavily tied")
@both_processes
@tied_or_not
@pytest.mark.parametrize(
    ("competing", "times"), [(False, [1, 1, 1]), (False, [0.5, 1.25, 0.8]), (True, [1, 1, 1])]
)
def test_without_censoring_they_are_the_plain_covariances(process, tied, competing, times):
    data = draw(1, 50, tied=tied, censored=False, competing=competing)
    fit = sc.survival_pca(
        data, EVENTS, time=times, process=process, competing=DEATH if competing else None
    )
    values = np.array([plain_process(data, j, t, process) for j, t in enumerate(times)])
    expected = np.cov(values, ddof=0)
    if process == "martingale":
        counts = [plain_process(data, j, t, "counting") for j, t in enumerate(times)]
        np.fill_diagonal(expected, np.mean(counts, axis=1))
    np.testing.assert_allclose(fit.covariance, expected, rtol=0, atol=1e-13)
    np.testing.assert_allclose(fit.processes(data), values.T, rtol=0, atol=1e-13)


def equation_4_2(x, y, s, t):
    def steps(z, end):
        times = [u for u in z.event_times() if u <= end]
        return [(u - 1e-9, z.fails_at(u).sum() / (z.values >= u).sum()) for u in times]

    def surface(u, v):
        return float(oracles.dabrowska(x, y, u, v))

    across, down = steps(x, s), steps(y, t)
    return (
        surface(s, t)
        - 1
        + sum(surface(u, t) * du for u, du in across)
        + sum(surface(s, v) * dv for v, dv in down)
        + sum(surface(u, v) * du * dv for (u, du), (v, dv) in product(across, down))
    )


@expects("heavily tied", "still at risk")
@tied_or_not
def test_with_censoring_they_are_equations_4_1_to_4_4(tied):
    data, times = draw(2, 20, tied=tied, censored=True, competing=False), [0.5, 1.0, 0.75]
    data.loc[:3, ["t1", "e1"]] = 0.25, False  # the censoring time need not be shared
    margins = [oracles.times(data[time], data[event]) for time, event in EVENTS]
    survival = np.array([float(oracles.survival(*at)) for at in zip(margins, times, strict=True)])
    counting, martingale = np.diag(survival * (1 - survival)), np.diag(1 - survival)
    for j, k in combinations(range(3), 2):
        at = margins[j], margins[k], times[j], times[k]
        counting[j, k] = counting[k, j] = oracles.dabrowska(*at) - survival[j] * survival[k]
        martingale[j, k] = martingale[k, j] = equation_4_2(*at)
    for process, expected in (("counting", counting), ("martingale", martingale)):
        fit = sc.survival_pca(data, EVENTS, time=times, process=process)
        np.testing.assert_allclose(fit.raw_covariance, expected, rtol=0, atol=1e-13)


def equations_4_11_to_4_14(data, t):
    """The counting and the martingale matrices of the first two events."""
    causes = [np.where(data[event], 1, 2 * data["died"]) for _, event in EVENTS[:2]]
    x, y = margins = [oracles.times(data[EVENTS[j][0]], causes[j] > 0) for j in (0, 1)]
    grid = [[u for u in z.event_times() if u <= t] for z in margins]
    cumulative = [{u: hazard(data, j, u) for u in [*grid[j], t]} for j in (0, 1)]
    first, second = cumulative

    def rise(j, u):
        z = margins[j]
        share = (z.fails_at(u) & (causes[j] == 1)).sum() / (z.values >= u).sum()
        return float(oracles.survival_before(z, u)) * share

    def joint(cause_x, cause_y, u, v):
        both = x.fails_at(u) & y.fails_at(v) & (causes[0] == cause_x) & (causes[1] == cause_y)
        if not both.any():
            return 0.0
        at_risk = ((x.values >= u) & (y.values >= v)).sum()
        return float(oracles.dabrowska(x, y, u - 1e-9, v - 1e-9)) * both.sum() / at_risk

    cells = list(product(*grid))
    martingale = first[t] * second[t] * float(oracles.dabrowska(x, y, t, t))
    for u, v in cells:
        martingale += first[u] * second[v] * joint(2, 2, u, v) * (u == v)
        martingale += (1 - first[u]) * (1 - second[v]) * joint(1, 1, u, v)
        martingale -= (1 - first[u]) * second[v] * joint(1, 2, u, v) * (u <= v)
        martingale -= first[u] * (1 - second[v]) * joint(2, 1, u, v) * (v <= u)
    for u in grid[0]:
        alone = rise(0, u) - sum(joint(1, 1, u, v) + joint(1, 2, u, v) for v in grid[1])
        martingale -= (1 - first[u]) * second[t] * alone
    for v in grid[1]:
        alone = rise(1, v) - sum(joint(1, 1, u, v) + joint(2, 1, u, v) for u in grid[0])
        martingale -= (1 - second[v]) * first[t] * alone
    a, b = (sum(rise(j, u) for u in grid[j]) for j in (0, 1))
    counting = sum(joint(1, 1, u, v) for u, v in cells) - a * b
    return {
        "counting": [[a * (1 - a), counting], [counting, b * (1 - b)]],
        "martingale": [[a, martingale], [martingale, b]],
    }


@expects("heavily tied", "still at risk")
@tied_or_not
@pytest.mark.parametrize("seed", [3, 4])
def test_with_a_competing_event_they_are_equations_4_11_to_4_14(tied, seed):
    data = draw(seed, 25, tied=tied, censored=True, competing=True)
    for process, expected in equations_4_11_to_4_14(data, 1.0).items():
        fit = sc.survival_pca(data, EVENTS[:2], time=1, process=process, competing=DEATH)
        np.testing.assert_allclose(fit.raw_covariance, expected, rtol=0, atol=1e-13)


@expects("still at risk")
def test_a_case_in_fractions():
    """An event at time zero, one tied with a censoring, and a censored last row.

    At time 2, S₁ = 4/5 · 3/4 and S₂ = 4/5 · 2/3. Dabrowska's factors are 5/4 at (0, 1), where one
    of five fails in both, and 3/4 at (1, 2), where one of three fails in each: S = 3/10.
    """
    data = pd.DataFrame(
        {"x": [0, 1, 1, 3, 4], "dx": [1, 1, 0, 1, 0], "y": [1, 3, 1, 2, 4], "dy": [1, 1, 0, 1, 0]}
    )
    fit = sc.survival_pca(data, [("x", "dx"), ("y", "dy")], time=2, process="counting")
    x, y, both = Fraction(3, 5), Fraction(8, 15), Fraction(3, 10)
    expected = [[x * (1 - x), both - x * y], [both - x * y, y * (1 - y)]]
    np.testing.assert_allclose(fit.covariance, np.array(expected, dtype=float))
    assert fit.event_counts.loc["x"].tolist() == pytest.approx([2, 1, 2, 0.4])


@both_processes
def test_several_competing_events_act_as_the_first_of_them(process):
    data = draw(5, 60, tied=False, censored=True, competing=True)
    odd = data.index % 2 == 1
    data = data.assign(end2=data["end"], a=data["died"] & odd, b=data["died"] & ~odd)
    one, two = (
        sc.survival_pca(data, EVENTS, time=1, process=process, competing=competing)
        for competing in (DEATH, [("end", "a"), ("end2", "b")])
    )
    np.testing.assert_allclose(one.covariance, two.covariance)
    assert two.competing == ["end", "end2"]


def test_events_after_the_competing_one_are_not_counted_and_are_reported():
    data = draw(6, 60, tied=False, censored=False, competing=True)
    late = data.index[~data["e0"] & (data["t0"] < 0.9)]
    recorded = data.copy()
    recorded.loc[late, ["t0", "e0"]] = 0.95, True
    with pytest.warns(sc.EstimationWarning, match=f"^{len(late)} recorded events of 't0'"):
        fit = sc.survival_pca(recorded, EVENTS, time=1, competing=DEATH)
    expected = sc.survival_pca(data, EVENTS, time=1, competing=DEATH)
    np.testing.assert_allclose(fit.covariance, expected.covariance)


@pytest.mark.parametrize("standardize", [True, False])
def test_an_improper_matrix_is_repaired_and_the_change_reported(standardize):
    data = draw(24, 12, tied=False, censored=True, competing=False)
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.survival_pca(data, EVENTS, time=1, process="counting", standardize=standardize)
    assert any("not positive definite" in str(warning.message) for warning in caught)
    assert np.linalg.eigvalsh(fit.raw_covariance)[0] < 0 < np.linalg.eigvalsh(fit.covariance)[0]
    np.testing.assert_allclose(np.diag(fit.covariance), np.diag(fit.raw_covariance))
    rebuilt = fit.loadings * fit.explained_variance @ fit.loadings.T
    np.testing.assert_allclose(rebuilt, fit.correlation if standardize else fit.covariance)
