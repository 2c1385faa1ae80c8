"""The latent scale under ties, and strata, against their definitions and known truths."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort, numerical_std_errors, with_counts
from scipy import optimize, stats

import survcca as sc


def rank_correlation(method, x_cuts, y_cuts, rho):
    """Of a normal pair cut into cells at these cumulative probabilities, from all the cells."""
    h, k = (np.r_[-9, stats.norm.ppf(cuts), 9] for cuts in (x_cuts, y_cuts))
    corners = np.stack(np.meshgrid(h, k, indexing="ij"), axis=-1)
    mass = np.diff(
        np.diff(stats.multivariate_normal.cdf(corners, cov=[[1, rho], [rho, 1]])), axis=0
    )
    x, y = mass.sum(axis=1), mass.sum(axis=0)
    a, b = (np.sign(np.subtract.outer(np.arange(len(m)), np.arange(len(m)))) for m in (x, y))
    if method == "kendall":
        return (mass * (a @ mass @ b.T)).sum() / np.sqrt((1 - x @ x) * (1 - y @ y))
    return (a @ x) @ mass @ (b @ y) / np.sqrt((x @ (a @ x) ** 2) * (y @ (b @ y) ** 2))


def cut_normal(rho, x_cuts, y_cuts, n=2000, seed=0):
    z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    x, y = stats.norm.cdf(z).T
    return pd.DataFrame({"x": np.digitize(x, x_cuts), "y": np.digitize(y, y_cuts)})


@pytest.mark.parametrize("method", ["kendall", "spearman"])
@pytest.mark.parametrize(
    ("rho", "x_cuts", "y_cuts", "tolerance"),
    [
        (0.6, [0.9], [0.5], 1e-8),
        (-0.5, [0.2, 0.7], [0.1, 0.3, 0.5, 0.85], 1e-8),
        (0.3, [0.95], [0.9], 1e-8),
        (0.93, [0.9], [0.8], 2e-3),
        (-0.97, [0.4], [0.6], 2e-3),
    ],
)
def test_it_inverts_the_curve_of_the_margins(method, rho, x_cuts, y_cuts, tolerance):
    data = cut_normal(rho, x_cuts, y_cuts)
    cuts = [data[name].value_counts(normalize=True).sort_index().cumsum()[:-1] for name in "xy"]
    seen = data.corr(method).iloc[0, 1]
    ends = 0, 0.999 * np.sign(rho)
    exact = optimize.brentq(lambda r: rank_correlation(method, *cuts, r) - seen, *ends)
    ours = sc.corr(data, method=method, latent=True).matrix.iloc[0, 1]
    assert ours == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize("method", ["kendall", "spearman"])
def test_known_truths_under_ties_and_short_follow_up(method):
    n, matrix = 6000, 0.6 + 0.4 * np.eye(5)
    z = np.random.default_rng(1).multivariate_normal(np.zeros(5), matrix, n, method="cholesky")
    columns = {"a": z[:, 0], "rare": z[:, 1] > 1.28, "zeros": np.maximum(z[:, 2], 0.5)}
    times = {"t": np.exp(np.minimum(z[:, 3], -1)), "t_event": z[:, 3] < -1, "s": z[:, 4].round()}
    fit = sc.corr(pd.DataFrame(columns | times), [*columns, "s", T], method=method, latent=True)
    assert (np.abs(fit.matrix - matrix) <= 3.5 * fit.std_errors).all(axis=None)
    assert fit.std_errors.max(axis=None) < 0.05


def test_the_sine_is_kept_where_ties_do_not_matter_and_on_request():
    def sine_of(data):
        return np.sin(np.pi / 2 * data.corr("kendall"))

    rounded, coarse = (cohort(0, 300, decimals=k)[["a", "b"]] for k in (2, 0))
    pd.testing.assert_frame_equal(sc.corr(rounded, latent=True).matrix, sine_of(rounded))
    fit = sc.corr(coarse, latent="sine")
    pd.testing.assert_frame_equal(fit.matrix, sine_of(coarse))
    assert "holds only without ties" in " ".join(str(fit).split())
    assert "latent='sine'" in fit.call


def test_a_value_that_the_margins_cannot_exceed_is_clipped_with_a_warning():
    data = pd.DataFrame({"x": np.arange(100), "y": np.arange(100) >= 90})
    with pytest.warns(sc.EstimationWarning, match="'x' and 'y', 0.426, is as large as their ties"):
        assert sc.corr(data, latent=True).matrix.iloc[0, 1] == 1


@expects("With fewer than", "not positive definite")
@pytest.mark.parametrize(
    ("variables", "options"),
    [
        (["a", "sex", "stage", T], {"latent": True, "horizon": 1}),
        (["a", "sex", T], {"latent": True, "method": "spearman", "missing": "pairwise"}),
        (["sex", T], {"latent": True, "estimator": "ipcw"}),
        (["sex", T], {"adjust": ["b"], "adjustment": "linear", "horizon": 1}),
        (["a", S], {"adjust": ["centre"], "missing": "pairwise"}),
        (
            ["stage", T],
            {"adjust": ["sex", "b"], "adjustment": "linear", "latent": True, "horizon": 1.5},
        ),
        (["a", T], {"adjust": ["sex", "b"], "adjustment": "linear", "horizon": 1}),
        (["b", S], {"adjust": ["sex"], "method": "spearman", "latent": True}),
    ],
)
def test_influence_values_equal_finite_differences(variables, options):
    data = clinic(1, 50, decimals=1).assign(a=lambda d: d.a.mask(d.index < 4))
    fit = sc.corr(data, variables, **options)
    expected = numerical_std_errors(lambda w: fit.model.reweighted(w).values, np.ones(fit.nobs))
    np.testing.assert_allclose(fit.std_errors, expected, rtol=1e-4, atol=1e-8)


def test_many_steps_are_merged_without_loss():
    data = cohort(2, 3000).assign(a=lambda d: d.a > 1)
    fine = sc.corr(data, ["a", "b"], latent=True)
    # Against an untied variable the curve has a closed form (Fan and others 2017).
    share, tau = 1 - data.a.mean(), data[["a", "b"]].corr("kendall").iloc[0, 1]

    def tau_b(rho):
        cov = [[1, rho / np.sqrt(2)], [rho / np.sqrt(2), 1]]
        both = stats.multivariate_normal.cdf([stats.norm.ppf(share), 0], cov=cov)
        return (4 * both - 2 * share) / np.sqrt(2 * share * (1 - share) * (1 - 1 / 3000))

    exact = optimize.brentq(lambda rho: tau_b(rho) - tau, -0.9, 0.9)
    assert fine.matrix.iloc[0, 1] == pytest.approx(exact, abs=1e-5)


def test_a_discrete_covariate_gives_kendalls_tau_within_strata():
    data, totals = clinic(3, 90, decimals=1), np.zeros(3)
    for _, rows in data.groupby(["sex", "centre"]):
        a, b = (np.sign(np.subtract.outer(*[rows[name].to_numpy()] * 2)) for name in "ab")
        totals += np.array([(a * b).sum(), (a * a).sum(), (b * b).sum()]) / len(rows)
    fit = sc.kendall(data, "a", "b", adjust=["sex", "centre"])
    assert fit.statistic == pytest.approx(totals[0] / np.sqrt(totals[1] * totals[2]))
    assert "within the 6 strata" in " ".join(str(fit).split())


def test_counts_are_repeated_rows_in_strata_and_under_ties():
    counted, repeated = with_counts(clinic(4, 120))
    options = {"variables": ["stage", T], "adjust": ["sex", "a"], "latent": True}
    frames = sc.corr(counted, weights="n", **options), sc.corr(repeated, **options)
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in frames), atol=1e-9)


def test_scores_within_strata_carry_no_trace_of_them():
    data = clinic(5, 400).assign(a=lambda d: d.a + 3 * (d.sex == "m"))
    fit = sc.cca(data, ["a"], [T], adjust=["sex"], method="kendall")
    np.testing.assert_allclose(fit.transform(data).x1.groupby(data.sex).mean(), 0, atol=1e-9)


@pytest.mark.parametrize("method", ["kendall", "copula"])
def test_indicators_that_exclude_each_other_are_refused(method):
    data = clinic(6, 200)
    data = data.join(pd.get_dummies(data.centre))
    for x in (["centre"], ["B", "C"]):
        with pytest.raises(sc.DataError, match=r'exclude each other.*method="transformation"'):
            sc.cca(data, x, [T], method=method)
    by_ranks = sc.cca(data, ["B", "C"], [T], method="spearman").correlations[1]
    assert by_ranks == pytest.approx(sc.cca(data, ["centre"], [T]).correlations[1], abs=0.04)


@expects("under the flexible design")
def test_the_sine_warns_of_a_discrete_covariate():
    with pytest.warns(sc.EstimationWarning, match='latent="sine" can be far off'):
        sc.corr(clinic(), ["a", T], adjust="sex", latent="sine", adjustment="linear")
