"""Log-gamma errors against scipy, the definition, lifelines, finite differences and truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort, with_counts
from lifelines import CoxPHFitter
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import DELAYED, SCANNED, TIME
from survcca.cli import main
from survcca.model import law
from survcca.model.law import ErrorLaw
from survcca.model.normal_scale import scale_factor

SHAPED = {"method": "transformation"}


def error_cdf(w, q):
    """k exp(q w) has the gamma law of index k = 1/q²."""
    gamma = stats.gamma(q**-2)
    return (gamma.cdf if q > 0 else gamma.sf)(np.exp(q * w) / q**2)


def errors(q, n, rng):
    return np.log(q**2 * rng.gamma(q**-2, size=n)) / q


def normal_scores(values):
    return stats.norm.ppf((stats.rankdata(values) - 0.5) / len(values))


@pytest.mark.parametrize("q", [-1.93, -1, -0.21, 0.03, 0.5, 1, 1.99])
def test_the_law_is_scipys_gamma_with_its_derivatives(q):
    w, step = np.linspace(-6, 2, 41) * np.sign(q) / max(abs(q), 1), 1e-5
    score, by_error, by_shape = ErrorLaw.given(q).normal_scores(w, q)

    def expected(w, q):
        below, above = error_cdf(w, q), error_cdf(-w, -q)
        return np.where(below < 0.5, stats.norm.ppf(below), stats.norm.isf(above))

    assert_allclose(score, expected(w, q), atol=1e-7)
    assert_allclose(by_error, (expected(w + step, q) - expected(w - step, q)) / 2e-5, rtol=1e-5)
    assert_allclose(by_shape, (expected(w, q + step) - expected(w, q - step)) / 2e-5, atol=1e-5)


@pytest.mark.parametrize(("q", "variance"), [(1, 0.49), (-1.5, 2), (0.5, 9), (1.8, 0.1)])
def test_the_scale_is_the_correlation_of_normal_scores(q, variance):
    rng = np.random.default_rng(0)
    m = np.sqrt(variance) * rng.standard_normal(1_000_000)
    scaled = scale_factor(ErrorLaw.given(q), q, variance) ** 2 * variance
    expected = np.corrcoef(m, normal_scores(m + errors(q, len(m), rng)))[0, 1]
    assert np.sqrt(scaled / (1 + scaled)) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("method", ["transformation", "cox"])
def test_a_censored_fit_is_the_maximum_of_its_definition(method):
    rng = np.random.default_rng(1)
    x = np.c_[rng.random(400) < 0.5, rng.random(400) < 0.3] * 1.0
    times = np.ceil(3 * rng.exponential(size=400) * np.exp(x @ [1.5, -1.5]))
    data = designs.followed(times, rng.integers(3, 7, 400), u=x[:, 0], v=x[:, 1])
    level, event = data["time"].to_numpy(int), data["event"].to_numpy()

    def loss(theta):
        stretched = theta[-1] if method == "transformation" else 0.5
        q = 2 * np.tanh(stretched / 2) if method == "transformation" else 1.0
        edges = np.r_[-np.inf, theta[2] + np.cumsum(np.r_[0, np.exp(theta[3:8])])]
        below = [error_cdf(edges[k] - x @ theta[:2], q) for k in (level - 1, level)]
        chances = np.where(event, below[1] - below[0], 1 - below[1])
        return -np.log(chances).sum() + (stretched - 0.5) ** 2 / 2

    start = np.r_[0, 0, -1, np.full(5, -1.0), 0.5]
    with np.errstate(all="ignore"):
        theta = optimize.minimize(loss, start, method="BFGS", tol=1e-7).x
    found = sc.corr(data, ["u", "v", TIME], method=method).model.engine.regressions[2]
    assert_allclose(found.coefficients, theta[:2], atol=1e-4)
    shape = 2 * np.tanh(theta[-1] / 2) if method == "transformation" else 1
    assert found.shape == pytest.approx(shape, abs=1e-4)


@pytest.mark.parametrize("time", [TIME, DELAYED])
def test_cox_has_the_coefficients_of_lifelines(time):
    rng = np.random.default_rng(2)
    x = (rng.random((3000, 2)) < 0.4) * 1.0
    times, entry = rng.exponential(size=3000) * np.exp(x @ [0.8, -0.4]), rng.uniform(-1, 0.5, 3000)
    data = designs.followed(times, rng.uniform(0.5, 1, 3000), u=x[:, 0], v=x[:, 1])
    if time is DELAYED:
        data = data.assign(entry=np.maximum(entry, 0))[times > entry]
    peer = CoxPHFitter().fit(data, "time", "event", entry_col=time.entry)
    found = sc.corr(data, ["u", "v", time], method="cox").model.engine.regressions[2]
    assert_allclose(found.coefficients, -peer.params_, atol=0.1 * peer.standard_errors_.min())


def with_entry(seed):
    data, _ = designs.all_delayed(60, np.random.default_rng(seed))
    return data.assign(x=np.log(data["time"]) + np.random.default_rng(0).normal(size=60))


def with_scans(seed):
    data, _ = designs.scanned(60, np.random.default_rng(seed), jitter=1)
    return data.assign(x=np.log(data["time"]) + np.random.default_rng(0).normal(size=60))


@expects("fewer than 10 events for each", "drifts with", "copula links", "near the limit")
@pytest.mark.parametrize("method", ["transformation", "cox"])
@pytest.mark.parametrize(
    ("data", "variables"),
    [
        (clinic(1, 60), ["a", "sex", "stage", S, T]),
        (clinic(1, 60, decimals=1), ["a", S, T]),
        (with_entry(0), ["x", DELAYED, sc.Surv("t1", "e1", entry="entry")]),
        (with_scans(0), ["x", SCANNED, TIME]),
    ],
    ids=["mixed", "tied", "entry", "intervals"],
)
def test_influence_values_equal_finite_differences(data, variables, method):
    """Of every correlation and every shape, in some rows' weights and in each prior."""
    engine = sc.corr(data, variables, method=method).model.engine
    model, upper, step = engine._model, np.triu_indices(len(engine.axes), 1), 1e-4

    def values(moved):
        return np.r_[moved.raw[upper], [moved.regressions[k].shape for k in model.shaped]]

    gradients = [model.gradient(i, j) for i, j in np.transpose(upper).tolist()]
    gradients = np.array(gradients + [model.time_gradient(k, by_shape=1.0) for k in model.shaped])
    assert gradients.shape[1] == 60 + (2 if method == "transformation" else 0)
    for row in range(0, 58, 7):  # weight moves from one row to the next
        nudge = step * (np.eye(60)[row] - np.eye(60)[row + 1])
        up, down = (values(engine.on(engine.layout, 1 + sign * nudge)) for sign in (1, -1))
        expected = (up - down) / (2 * step)
        assert_allclose(gradients[:, row] - gradients[:, row + 1], expected, atol=2e-6)
    for column, k in enumerate(model.shaped, start=60):
        up, down = (values(replace(engine, prior_shifts={k: sign * step})) for sign in (1, -1))
        assert_allclose(gradients[:, column], (up - down) / (2 * step), atol=2e-6)


def test_the_standard_error_is_at_least_the_sandwich_with_the_prior_and_near_it():
    data, _ = designs.hazards(1000, np.random.default_rng(3), end=0.45)
    fit = sc.corr(data, ["x", TIME], **SHAPED)
    gradient = fit.model.engine._model.gradient(0, 1)
    sandwich = np.sqrt(1000 * gradient[:1000].var() + gradient[1000] ** 2)
    assert sandwich - 1e-12 <= fit.std_errors.iloc[0, 1] < 1.15 * sandwich


def test_a_shape_that_the_data_leave_open_stays_in_the_interval_and_the_bootstrap(monkeypatch):
    data, _ = designs.hazards(5000, np.random.default_rng(4), end=0.025)
    fit, fixed = (sc.cca(data, ["x"], [TIME], method=m) for m in ("transformation", "probit"))
    assert fit.shapes.loc["time", "assumed"] > 0.5
    assert "hardly fixed by the data" in " ".join(str(fit).split())
    assert "The data hardly fix it" in " ".join(str(fit.summary(full=True)).split())
    assert fit.std_errors[1] > 1.3 * fixed.std_errors[1]
    resampled = fit.bootstrap(100, rng=0, n_jobs=1).std_errors[1]
    assert resampled == pytest.approx(fit.std_errors[1], rel=0.25)
    monkeypatch.setattr(law, "PRIOR_CENTRE", -0.5)  # the estimate does lean on the prior
    assert sc.cca(data, ["x"], [TIME]).correlations[1] < fit.correlations[1] - 0.03


def test_an_open_shape_does_not_weaken_the_test_of_no_association():
    data, _ = designs.hazards(4000, np.random.default_rng(5), end=0.05)
    z = [
        stats.norm.isf(sc.kendall(data, "x", TIME, estimator=name).pvalue / 2)
        for name in ("transformation", "cox")
    ]
    assert z[0] == pytest.approx(z[1], rel=0.25)


@pytest.mark.parametrize(
    ("q", "fits"),
    [
        (1, "proportional hazards (1) but not normal errors (0)"),
        (0.01, "normal errors (0) but not proportional hazards (1)"),
        (-1, "neither normal errors (0) nor proportional hazards (1)"),
    ],
)
def test_the_shape_is_recovered_and_put_in_words(q, fits):
    rng = np.random.default_rng(6)
    x = rng.standard_normal(5000)
    times = np.exp(x + errors(q, 5000, rng))
    fit = sc.cca(designs.followed(times, np.quantile(times, 0.5), x=x), ["x"], [TIME])
    shape = fit.shapes.loc["time"]
    assert shape["low"] < q < shape["high"] < shape["low"] + 0.4
    assert f"which fits {fits}. The data fix it well." in " ".join(
        str(fit.summary(full=True)).split()
    )
    assert fit.correlations[1] == pytest.approx(
        np.corrcoef(x, normal_scores(times))[0, 1], abs=0.02
    )


def test_with_no_plain_column_the_models_agree():
    frames = [sc.corr(cohort(), [S, T], method=m).to_frame() for m in ("probit", "cox")]
    pd.testing.assert_frame_equal(*frames)
    assert sc.corr(cohort(), [S, T], **SHAPED).shapes.empty


@pytest.mark.parametrize("method", ["transformation", "cox"])
def test_counts_are_repeated_rows_and_only_order_matters(method):
    counted, repeated = with_counts(clinic(2, 90))
    moved = repeated.assign(a=np.exp(repeated.a), t=repeated.t**3)[::-1]
    ours = sc.corr(counted, ["a", "sex", S, T], method=method, weights="n")
    theirs = sc.corr(moved, ["a", "sex", S, T], method=method)
    pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), atol=1e-7)


@pytest.mark.parametrize("name", ["transformation", "cox"])
def test_a_pair_gets_the_rank_correlation_of_complete_follow_up(name):
    whole, _ = designs.hazards(20_000, np.random.default_rng(7), end=np.inf)
    data = designs.followed(whole["time"], 0.4, x=whole["x"])
    for ours, peer in ((sc.kendall, stats.kendalltau), (sc.spearman, stats.spearmanr)):
        expected = peer(whole["x"], whole["time"]).statistic
        assert ours(data, "x", TIME, estimator=name).statistic == pytest.approx(expected, abs=0.02)


@expects("drifts with the horizon")  # by probit
def test_scores_and_the_plot_of_the_fit_follow_the_shape():
    whole, _ = designs.hazards(6000, np.random.default_rng(8), end=np.inf, effect=1.5)
    data = designs.followed(whole["time"], 0.5, x=whole["x"])
    fit = sc.cca(data, ["x"], [TIME])
    scores = fit.transform(data)["y1"][data["event"]] * np.sign(fit.y_weights.iloc[0, 0])
    assert np.abs(scores - normal_scores(whole["time"])[data["event"]]).mean() < 0.03
    gaps = {}
    for method in ("transformation", "probit"):
        ax = sc.cca(data, ["x"], [TIME], method=method).plot("fit", ax=Figure().subplots())
        seen, model = (
            np.concatenate([line.get_ydata() for line in ax.lines[k::2]]) for k in (0, 1)
        )
        gaps[method] = np.abs(seen - model).mean()
    assert gaps["transformation"] < 0.6 * gaps["probit"]


def test_a_shape_at_its_bound_warns_and_widens_the_interval():
    rng = np.random.default_rng(9)
    x = rng.standard_normal(2000)
    times = np.exp(x + errors(-4, 2000, rng))
    with pytest.warns(sc.EstimationWarning, match="near the limit of ±2"):
        fit = sc.cca(designs.followed(times, np.quantile(times, 0.35), x=x), ["x"], [TIME])
    low, high = fit.conf_int().iloc[0]
    assert -2 < fit.shapes.loc["time", "shape"] < -1.7
    assert low < np.corrcoef(x, normal_scores(times))[0, 1] < high < 0.7


def test_a_cure_fraction_is_right_if_it_is_the_top_of_one_scale_and_warns_if_not():
    rng = np.random.default_rng(10)
    x, y = designs.normal_pair(0.5, 4000, rng)
    ends = rng.uniform(5, 10, 4000)
    cured = designs.followed(np.where(y > 0, np.inf, designs.exponential(y)), ends, x=x)
    low, high = sc.cca(cured, ["x"], [TIME]).conf_int().iloc[0]
    assert 0.4 < low < 0.5 < high < 0.6
    times = np.where(rng.random(4000) < 0.5, np.inf, rng.exponential(size=4000) * np.exp(x))
    with pytest.warns(sc.EstimationWarning) as caught:
        sc.cca(designs.followed(times, ends, x=x), ["x"], [TIME])
    assert "drifts with the horizon" in {warning.message.finding.code for warning in caught}


@expects("With fewer than 25 events")
def test_ten_events_give_an_interval_that_covers():
    covered = []
    for seed in range(60):
        data, _ = designs.hazards(200, np.random.default_rng([11, seed]), end=np.inf)
        data = designs.followed(data["time"], np.sort(data["time"])[9], x=data["x"])
        low, high = sc.corr(data, ["x", TIME], **SHAPED).to_frame().loc[0, ["low", "high"]]
        covered.append(-1 < low < 0.511 < high < 1)
    assert np.mean(covered) >= 0.85


def test_the_note_names_a_column_with_a_large_tie():
    data = clinic(3, 200).assign(marker=lambda d: d.a.clip(lower=d.a.quantile(0.8)))
    fit = sc.cca(data, ["marker", "b", "sex"], [S])
    assert "Ties keep the correlations of 'marker', 'sex[m]' small." in str(fit)
    text = " ".join(str(fit.summary(full=True)).split())
    assert "The correlations of 'marker', 'sex[m]' are those of the values as observed" in text


@pytest.mark.parametrize("words", ["cca --method cox", "kendall --estimator transformation"])
def test_the_command_line_takes_the_models(words, tmp_path, capsys):
    data = cohort(n=150)
    data.to_csv(file := tmp_path / "cohort.csv", index=False)
    command, flag, name = words.split()
    assert main([command, str(file), "--x", "a", "--y", "s:s_event", flag, name]) == 0
    fit = getattr(sc, command)(data, "a", S, **{flag[2:]: name})
    assert f"{fit.to_frame().select_dtypes('number').iloc[0, 0]:.4f}" in capsys.readouterr().out


@expects("Kendall's tau was used", "With fewer than", "Chance", "not positive definite")
def test_compare_turns_to_kendall_if_one_group_is_too_small_for_the_model():
    rng = np.random.default_rng(12)
    data, _ = designs.hazards(460, rng, end=0.45)
    columns = ["x", *(f"g{k}" for k in range(11))]
    data[columns[1:]] = rng.normal(size=(460, 11))
    found = sc.compare(data.assign(arm=np.arange(460) < 400), columns, [TIME], by="arm")
    assert len(found.estimates) == 2
    assert "fallback" in [finding.code for finding in found.findings]
