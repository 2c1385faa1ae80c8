import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, cohort, normal, numerical_std_errors
from scipy import stats
from statsmodels.stats.multitest import multipletests

import survcca as sc

METHODS = ["kendall", "spearman", "pearson", "copula"]


@pytest.mark.parametrize("method", METHODS[:3])
def test_nothing_censored_gives_pandas(method):
    data = normal().round()
    pd.testing.assert_frame_equal(sc.corr(data, method=method).matrix, data.corr(method))


@pytest.mark.parametrize("method", METHODS[:3])
def test_pairwise_deletion_gives_pandas(method):
    data = normal()
    data = data.mask(np.random.default_rng(0).random(data.shape) < [0.2, 0.2, 0.1, 0, 0])
    fit = sc.corr(data, method=method, missing="pairwise")
    pd.testing.assert_frame_equal(fit.matrix, data.corr(method))
    assert fit.counts.loc["a", "b"] == len(data[["a", "b"]].dropna())


@pytest.mark.parametrize("method", METHODS)
def test_each_entry_is_the_analysis_of_its_own_rows(method):
    data = cohort(decimals=1)
    data.loc[:9, "s_event"], data.loc[5:14, "a"] = np.nan, np.nan
    fit = sc.corr(data, ["a", "b", S, T], method=method, missing="pairwise")
    for x, y in (("a", S), (S, T), ("b", T)):
        alone = sc.corr(data, [x, y], method=method).to_frame().iloc[0]
        entry = fit.to_frame().set_index(["x", "y"]).loc[alone.x, alone.y]
        columns = ["statistic", "std_error", "pvalue", "nobs"]
        assert entry[columns].tolist() == pytest.approx(alone[columns].tolist())


def test_a_pair_with_no_common_rows_is_nan_with_a_warning():
    data = normal(columns="abc")
    data.loc[:39, "a"], data.loc[40:, "b"] = np.nan, np.nan
    with pytest.warns(sc.EstimationWarning, match="'a' and 'b' is NaN"):
        fit = sc.corr(data, missing="pairwise", latent=True)
    for result in (fit, fit.bootstrap(20, rng=0)):
        assert result.to_frame()["holm_pvalue"].isna().tolist() == [True, False, False]


def test_latent_scale_maps_estimates_and_intervals_but_not_pvalues():
    data, variables = cohort(), ["a", S, T]
    maps = {
        "kendall": lambda t: np.sin(np.pi * t / 2),
        "spearman": lambda r: 2 * np.sin(np.pi * r / 6),
    }
    for method, formula in maps.items():
        plain, latent = (sc.corr(data, variables, method=method, latent=on) for on in (False, True))
        np.testing.assert_allclose(latent.matrix, formula(plain.matrix))
        np.testing.assert_allclose(latent.conf_int()[0], formula(plain.conf_int()[0]))
        np.testing.assert_allclose(latent.pvalues, plain.pvalues)


def test_an_improper_latent_matrix_is_repaired_and_reported():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 12)))
    with pytest.warns(sc.EstimationWarning, match="not positive definite"):
        fit = sc.corr(data, latent=True)
    values, vectors = np.linalg.eigh(np.sin(np.pi / 2 * data.corr("kendall")))
    raised = vectors @ np.diag(np.maximum(values, 0.001)) @ vectors.T
    np.testing.assert_allclose(fit.matrix, raised / np.sqrt(np.outer(*[np.diag(raised)] * 2)))
    assert fit.repair.smallest_eigenvalue == pytest.approx(values[0])
    assert fit.repair.largest_change == (fit.matrix - fit.raw_matrix).abs().max().max()


def test_adjusted_pearson_is_the_correlation_of_residuals():
    data = normal()
    design = np.c_[np.ones(80), data[["d", "e"]]]
    residuals = data[["a", "b", "c"]] - design @ np.linalg.lstsq(design, data[["a", "b", "c"]])[0]
    fit = sc.corr(data, method="pearson", adjust=["d", "e"])
    pd.testing.assert_frame_equal(fit.matrix, residuals.corr())


def test_kendall_is_adjusted_on_the_latent_scale():
    data = normal(columns="abc")
    inverse = np.linalg.inv(np.sin(np.pi / 2 * data.corr("kendall")))
    partial = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    assert sc.corr(data, adjust="c", latent=True).matrix.loc["a", "b"] == pytest.approx(partial)
    assert sc.corr(data, adjust="c").matrix.loc["a", "b"] == pytest.approx(
        2 / np.pi * np.arcsin(partial)
    )


def test_covariates_that_leave_nothing_are_refused():
    data = normal().assign(sum=lambda d: d.a + d.b)
    with pytest.raises(sc.DataError, match="'sum' is determined by the covariates"):
        sc.corr(data, ["sum", "c"], method="pearson", adjust=["a", "b"])
    with pytest.raises(sc.DataError, match="'a', 'b', 'sum' are collinear"):
        sc.corr(data, ["c", "d"], method="pearson", adjust=["a", "b", "e", "sum"])


@expects("With fewer than")
@pytest.mark.parametrize("adjust", [None, "b"])
@pytest.mark.parametrize("method", METHODS[:3])
def test_standard_errors_equal_finite_differences(method, adjust):
    fit = sc.corr(
        cohort(n=30),
        ["a", "c", S, T],
        method=method,
        latent=True,
        adjust=adjust,
        adjustment="linear",
    )
    scaled = fit.model
    expected = numerical_std_errors(lambda w: scaled.reweighted(w).values, np.ones(30))
    np.testing.assert_allclose(fit.std_errors, expected, atol=1e-7)


def test_multiplicity():
    fit = sc.corr(normal(n=30))
    table = fit.to_frame().sort_values("pvalue")
    np.testing.assert_allclose(table.holm_pvalue, multipletests(table.pvalue, method="holm")[1])
    np.testing.assert_allclose(table.qvalue, stats.false_discovery_control(table.pvalue))
    np.testing.assert_allclose(fit.adjusted_pvalues("bonferroni"), np.minimum(1, 10 * fit.pvalues))


def test_assumption_checks_equal_scipy_and_the_definition_of_beta():
    data = normal(n=100, columns="ab").assign(b=lambda d: np.exp(d.b / 3))
    table = sc.assumptions(data, ["a", "b"]).to_frame()
    expected = [test(data[v]).pvalue for test in (stats.skewtest, stats.kurtosistest) for v in "ab"]
    assert table.pvalue[:4].tolist() == pytest.approx(expected)
    beta = np.sign(data - data.median()).prod(axis=1).mean()
    assert table.estimate[4] == pytest.approx(beta - data.corr("kendall").iloc[0, 1])


@pytest.mark.parametrize("censored", [False, True])
def test_blomqvist_check_tells_an_elliptical_copula_from_another(censored):
    rng = np.random.default_rng(0)
    u, v = rng.random((2, 400))
    z = stats.norm.ppf(u)
    data = pd.DataFrame({"u": u, "normal": z + rng.normal(size=400), "blocks": v + (u > 0.5)})
    end = rng.exponential(4, 400) if censored else np.inf
    data = data.assign(u=np.minimum(u, end), seen=u <= end)
    table = sc.assumptions(data, [("u", "seen"), "normal", "blocks"]).to_frame()
    pvalues = table[table.check == "Blomqvist − Kendall"].set_index(["variable", "other"]).pvalue
    assert pvalues["u", "normal"] > 0.05
    assert pvalues["u", "blocks"] < 1e-6


@pytest.mark.parametrize("options", [{"weights": ["a"]}, {"latent": "no"}])
def test_options_of_the_wrong_type_are_refused(options):
    with pytest.raises(sc.DataError, match=next(iter(options))):
        sc.corr(normal(), **options)


def test_pearson_says_what_becomes_of_late_times():
    data = pd.DataFrame({"a": [1, 4, 2, 3, 9, 0], "t": [1, 2, 3, 4, 6, 6], "d": [1, 1, 1, 1, 0, 0]})
    for horizon, expected, words in (
        (None, data.a[:4].corr(data.t[:4]), "only among subjects whose event of 't'"),
        (5, data.a.corr(data.t.clip(upper=5)), "'t' capped at the horizon"),
    ):
        fit = sc.corr(data, ["a", ("t", "d")], method="pearson", horizon=horizon)
        assert fit.matrix.loc["a", "t"] == pytest.approx(expected)
        assert words in " ".join(fit.summary().as_text().split())
