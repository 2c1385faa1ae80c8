"""The conditional model against its definition, statsmodels, finite differences and truths."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort, numerical_std_errors, with_counts
from matplotlib.figure import Figure
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import survcca as sc

PROBIT = {"method": "probit"}


def step_means(column):
    """The mean of a standard normal over each value's share of the distribution."""
    low, high = (stats.norm.ppf([side(column, v).mean() for v in column]) for side in COMPARE)
    return stats.truncnorm.mean(low, high)


COMPARE = np.less, np.less_equal


def implied(z, beta):
    """The correlation of each column of z with β′z + ε."""
    sigma = np.cov(z.T, bias=True)
    return sigma @ beta / np.sqrt(np.diag(sigma) * (beta @ sigma @ beta + 1))


def test_without_censoring_it_is_an_ordinal_probit_regression():
    data = clinic(0, 150).assign(t=lambda d: d.t.clip(upper=2.5).round(), t_event=1)
    z = np.column_stack([step_means(data.a), data.sex == "m"])
    beta = OrderedModel(data.t.to_numpy(), z).fit(method="newton", disp=False).params[:2]
    ours = sc.corr(data, ["a", "sex", T], **PROBIT).matrix["t"]
    np.testing.assert_allclose(ours.iloc[:2], implied(z, beta), atol=1e-6)


def slow_fit(times, events, z):
    """β, and each row's interval of ε, by a general optimiser."""
    steps = np.unique(times[events])
    passed = np.searchsorted(steps, times, side="right")

    def ends(theta):
        edges = np.r_[-np.inf, theta[2] + np.cumsum(np.r_[0, np.exp(theta[3:])]), np.inf]
        low, high = edges[passed - events], np.where(events, edges[passed], np.inf)
        return low - z @ theta[:2], high - z @ theta[:2]

    def loss(theta):
        return -np.log(np.diff(stats.norm.cdf(ends(theta)), axis=0)).sum()

    start = np.r_[0, 0, -1, np.full(len(steps) - 1, -1.0)]
    theta = optimize.minimize(loss, start, method="L-BFGS-B", tol=1e-14).x
    return theta[:2], ends(theta)


def test_two_censored_times_equal_the_definition():
    data = cohort(3, 80).assign(b=lambda d: d.b.round())
    for name in "st":  # in a few ties, with some subjects followed past the last event
        data[f"{name}_event"] *= data[name] < 1.8
        data[name] = np.minimum(np.ceil(2 * data[name]), 5)
    z = np.column_stack([step_means(data.a), step_means(data.b)])
    (u, x), (v, y) = (
        slow_fit(data[n].to_numpy(), data[f"{n}_event"].to_numpy(bool), z) for n in "st"
    )

    def loss(rho):
        normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
        corners = [normal.cdf(np.clip(np.c_[a, b], -9, 9)) for a in x for b in y]
        return -np.log(np.array([1, -1, -1, 1]) @ corners).sum()

    rho = optimize.minimize_scalar(loss, bounds=(-0.9, 0.9), options={"xatol": 1e-7}).x
    sigma = np.cov(z.T, bias=True)
    between = (u @ sigma @ v + rho) / np.sqrt((u @ sigma @ u + 1) * (v @ sigma @ v + 1))
    ours = sc.corr(data, ["a", "b", S, T], **PROBIT).matrix
    np.testing.assert_allclose(ours["s"], [*implied(z, u), 1, between], atol=2e-5)


@expects("fewer than 10 events for each")
@pytest.mark.parametrize("decimals", [None, 1])
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        (["a", "sex", "stage", S, T], PROBIT),
        ([S, T], PROBIT),
        (["a", S, T], PROBIT | {"adjust": ["centre", "b"], "adjustment": "linear", "horizon": 2}),
        (["a", S], PROBIT | {"adjust": [T]}),
        (["stage", "a", T], {"estimator": "probit"}),
        (
            ["sex", T],
            {"method": "spearman", "estimator": "probit", "adjust": ["a"], "adjustment": "linear"},
        ),
    ],
)
def test_influence_values_equal_finite_differences(variables, options, decimals):
    fit = sc.corr(clinic(1, 60, decimals=decimals), variables, **options)
    expected = numerical_std_errors(lambda w: fit.model.reweighted(w).values, np.ones(60))
    np.testing.assert_allclose(fit.std_errors, expected, rtol=1e-5, atol=1e-8)


def test_a_count_is_that_many_rows_and_only_the_order_of_values_matters():
    counted, repeated = with_counts(clinic(2, 90))
    variables = ["a", "sex", S, T]
    fit = sc.corr(counted, variables, weights="n", **PROBIT).to_frame()
    moved = repeated.assign(a=np.exp(repeated.a), t=repeated.t**3)[::-1]
    pd.testing.assert_frame_equal(fit, sc.corr(moved, variables, **PROBIT).to_frame(), atol=1e-9)


def test_a_horizon_is_censoring_there():
    data = clinic(3, 100)
    cut = data.assign(t=data.t.clip(upper=1.2), t_event=data.t_event * (data.t < 1.2))
    fits = sc.corr(data, ["a", T], horizon=1.2, **PROBIT), sc.corr(cut, ["a", T], **PROBIT)
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in fits))


@pytest.mark.parametrize("method", ["kendall", "spearman"])
@pytest.mark.parametrize("column", ["normal", "indicator"])
def test_the_implied_rank_correlation_is_that_of_complete_follow_up(method, column):
    rng, n = np.random.default_rng(4), 20_000
    x = rng.normal(size=n) if column == "normal" else 2.0 * (rng.random(n) < 0.3)
    times, ends = np.exp(0.7 * x + rng.normal(size=n)), rng.exponential(np.exp(-x / 2))
    data = pd.DataFrame({"x": x, "t": np.minimum(times, ends), "t_event": times <= ends})
    truth = {"kendall": stats.kendalltau, "spearman": stats.spearmanr}[method](x, times).statistic
    ours = getattr(sc, method)(data, "x", T, estimator="probit").statistic
    assert ours == pytest.approx(truth, abs=0.02)


def test_two_tied_columns_have_no_implied_rank_correlation():
    with pytest.raises(sc.DataError, match=r"'sex', 'stage'.*default estimator"):
        sc.kendall(clinic(), "sex", "stage", estimator="probit")


def no_events_in(level):
    data = clinic(5, 200)
    return data.assign(t_event=data.t_event * (data.centre != level))


@pytest.mark.parametrize("level", ["A", "C"], ids=["the reference", "another level"])
def test_a_level_without_events_gives_no_confident_number(level):
    with pytest.warns(sc.EstimationWarning, match=r"'centre\[C\]'.* on 't' has no finite"):
        fit = sc.cca(no_events_in(level), ["a", "centre"], [T])
    assert fit.correlations[1] < 0.9
    assert "have no intervals" in fit.warnings[0]
    assert fit.conf_int().isna().all(axis=None)
    with pytest.raises(sc.DataError, match="falsely narrow"):
        fit.bootstrap(10)


@pytest.mark.parametrize("level", ["A", "C"])
def test_as_a_covariate_such_a_level_only_drops_out(level):
    data = no_events_in(level)
    fits = [
        sc.corr(rows, ["sex", T], adjust="centre", **PROBIT)
        for rows in (data, data[data.centre != level])
    ]
    slopes = [fit.model.engine.regressions[1].coefficients[0] for fit in fits]
    assert slopes[0] == pytest.approx(slopes[1], abs=2e-3)
    assert 0.03 < fits[0].std_errors.iloc[0, 1] < 0.15


def wide(columns):
    noise = np.random.default_rng(0).normal(size=(100, columns))
    return clinic(6, 100).join(pd.DataFrame(noise)), ["sex", *range(columns)]


def test_more_columns_than_the_events_can_carry():
    with pytest.warns(sc.EstimationWarning, match="11 columns.*'t' has fewer than 10 events"):
        sc.cca(*wide(10), [T])
    with pytest.raises(sc.DataError, match=r"all 61 plain columns.*'t' are too few.*kendall"):
        sc.cca(*wide(60), [T], ridge=1, **PROBIT)
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.cca(*wide(60), [T], ridge=1)
    assert "Kendall's tau was used instead" in str(caught[0].message)
    assert "method='kendall'" in fit.call


def test_collinear_columns_are_named_or_take_a_ridge():
    data = clinic(7, 200).assign(female=lambda d: d.sex == "f")
    with pytest.raises(sc.DataError, match="collinear"):
        sc.cca(data, ["sex", "female", "a"], [T])
    twice = sc.cca(data, ["sex", "female", "a"], [T], ridge=(1e-9, 0)).correlations[1]
    assert twice == pytest.approx(sc.cca(data, ["sex", "a"], [T]).correlations[1], abs=1e-6)


def test_pairwise_missing_values_are_refused():
    data = clinic().assign(a=lambda d: d.a.mask(d.index < 3))
    with pytest.raises(sc.DataError, match=r"missing in 'a'.*missing=\"drop\""):
        sc.corr(data, ["a", T], missing="pairwise", **PROBIT)


def test_scores_are_standard_and_follow_the_records():
    data = clinic(8, 3000)
    fit = sc.cca(data, ["a", "sex"], [T])
    scores = fit.transform(data)
    assert (scores.x1.mean(), scores.x1.std(ddof=0)) == pytest.approx((0, 1), abs=1e-9)
    assert scores.y1.mean() == pytest.approx(0, abs=0.03)
    events, sign = data.t_event == 1, np.sign(fit.y_weights.iloc[0, 0])
    assert stats.spearmanr(data.t[events], sign * scores.y1[events]).statistic == pytest.approx(1)
    later = fit.transform(data.assign(t_event=0)).y1
    assert (sign * (later - scores.y1)[events] > 0).mean() > 0.999
    assert fit.score(data)[1] == pytest.approx(fit.correlations[1])


def test_the_fit_plot_shows_a_wrong_model():
    rng, gaps = np.random.default_rng(9), []
    z = rng.random(4000) < 0.5
    for spread in (1, np.where(z, 0.4, 1.6)):
        times = np.exp(0.5 * z + spread * rng.normal(size=4000))
        fit = sc.corr(pd.DataFrame({"z": z, "t": times, "t_event": times < 5}), ["z", T], **PROBIT)
        lines = fit.plot("fit", ax=Figure().subplots()).lines
        assert len(lines) == 4
        gaps.append(np.abs(lines[0].get_ydata() - lines[1].get_ydata()).max())
    assert gaps[0] < 0.03 < 0.1 < gaps[1]
