"""Sampling weights, clusters, and pairwise gaps in the CCA functions."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from scipy import stats

import survcca as sc
from benchmarks import designs
from benchmarks.designs import TIME

OTHER = sc.Surv("t1", "e1")
pytestmark = expects(
    "Few subjects",
    "get NaN for that set",
    "The censoring of .* depends",
    "The chosen ridge is",
    "The first canonical correlation is",
    "are rough",
    "on the same rows",
    "as large as their ties allow",
)


def cohort(seed=0, n=80):
    rng = np.random.default_rng(seed)
    data = designs.clean(n, rng, columns=3, times=2)[0].fillna(0.0)
    return data.assign(w=rng.integers(1, 5, n), id=np.arange(n), three=3.0)


def fits(data, **rows):
    x, y = ["x0", "x1"], [TIME, OTHER]
    return [
        sc.spearman(data, "x0", "x1", **rows),
        sc.kendall(data, "x0", TIME, adjust="x2", adjustment="linear", **rows),
        sc.kendall(data, TIME, OTHER, estimator="ipcw", **rows),
        sc.corr(data, [*x, TIME], method="pearson", **rows),
        sc.cca(data, x, y, method="probit", **rows),
        sc.cca(data, x, ["x2"], method="pearson", **rows),
        sc.multiset_cca(data, {"x": x, "y": y, "z": ["x2"]}, method="spearman", **rows),
        sc.survival_pca(data, y, time=0.8, **rows),
        sc.bivariate_survival(data, *y, **rows),
        sc.screen(data, TIME, x, adjust="x2", adjustment="linear", **rows),
        sc.screen(data, TIME, x, method="kendall", **rows),
    ]


def estimates(fit):
    frame = fit.to_frame()
    names = ["statistic", "correlation", "value", "loading", "survival"]
    return frame[next(name for name in names if name in frame)].sort_index().to_numpy()


def test_equal_weights_and_clusters_of_one_change_nothing():
    data = cohort()
    for one, other in zip(
        fits(data), fits(data, sampling_weights="three", cluster="id"), strict=True
    ):
        pd.testing.assert_frame_equal(one.to_frame(), other.to_frame())


def test_nearly_equal_weights_give_nearly_the_same_errors():
    data = cohort().assign(w=1 + 1e-9 * np.arange(80))
    for one, other in zip(fits(data)[:5], fits(data, sampling_weights="w"), strict=False):
        expected = one.to_frame()["std_error"].to_numpy()
        assert other.to_frame()["std_error"].to_numpy() == pytest.approx(expected, rel=1e-5)


def test_weights_give_the_estimates_of_counts_at_any_scale():
    data = cohort().assign(small=lambda d: d["w"] / 1e7)
    both = zip(fits(data, weights="w"), fits(data, sampling_weights="small"), strict=True)
    for number, (counted, weighted) in enumerate(both):
        assert weighted.nobs == 80
        slack = 0.02 if number in (1, 4) else 1e-8  # counts are also ties
        assert estimates(weighted) == pytest.approx(estimates(counted), abs=slack)


def test_a_weighted_error_is_the_sandwich():
    data = cohort()
    w, (x, y) = data["w"].to_numpy(), data[["x0", "x1"]].to_numpy().T
    u, v = (z - np.average(z, weights=w) for z in (x, y))
    u, v = (z / np.sqrt(np.average(z * z, weights=w)) for z in (u, v))
    r = np.average(u * v, weights=w)
    terms = w * (u * v - r * (u * u + v * v) / 2) / w.sum()
    options = {"method": "pearson", "sampling_weights": "w"}
    found = sc.corr(data, ["x0", "x1"], **options).to_frame().iloc[0]
    assert found[["statistic", "std_error"]].tolist() == pytest.approx([r, np.linalg.norm(terms)])
    df = 2 * (terms**2).sum() ** 2 / ((terms**4).sum() - (terms**2).sum() ** 2 / 80)
    half = stats.t.ppf(0.975, df) * np.linalg.norm(terms) / (1 - r * r)
    assert found["high"] == pytest.approx(np.tanh(np.arctanh(r) + half))
    sums = terms.reshape(20, 4).sum(axis=1)
    found = sc.corr(data, ["x0", "x1"], cluster=np.arange(80) // 4, **options)
    left_out = sums / (1 - w.reshape(20, 4).sum(axis=1) / w.sum())
    expected = np.sqrt(left_out @ left_out * (19 / 20) * (79 / 80))
    assert found.std_errors.iloc[0, 1] == pytest.approx(expected)
    assert "cluster=cluster_labels" in found.call


def test_copies_in_one_cluster_add_no_information():
    data = cohort().assign(w=lambda d: d["w"] + 0.5)
    thrice, rows = pd.concat([data] * 3), {"sampling_weights": "w"}
    for one, other in zip(fits(data, **rows), fits(thrice, cluster="id", **rows), strict=True):
        one, other = one.to_frame(), other.to_frame()
        if "std_error" in one:
            assert other["std_error"].tolist() == pytest.approx(one["std_error"].tolist(), rel=0.03)
        if "pvalue" in one:
            assert np.log(other["pvalue"] / one["pvalue"]).abs().max() < 0.2


def test_the_score_test_of_wide_sets_sums_within_clusters():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((30, 12))).assign(id=range(30), w=rng.random(30) + 1)
    options = {"x": range(6), "y": range(6, 12), "method": "spearman", "sampling_weights": "w"}
    alone = sc.cca(data, **options).test("score")
    twice = sc.cca(pd.concat([data] * 2), cluster="id", **options).test("score")
    assert (twice.statistic, twice.pvalue) == pytest.approx((alone.statistic, alone.pvalue))


@pytest.mark.parametrize("design", [designs.case_cohort, designs.two_eyes])
def test_tests_hold_their_level(design):
    rng, found = np.random.default_rng(0), []
    for _ in range(25):
        data, rows = design(200, rng, rho=0)
        data = data.assign(**{f"v{k}": data["x"] * (k == 0) + noise(data, rng) for k in range(8)})
        del rows["x"]
        found += sc.screen(data, TIME, [f"v{k}" for k in range(8)], **rows).pvalue.tolist()
    assert stats.kstest(found, "uniform").pvalue > 0.01
    assert np.mean(np.less(found, 0.05)) < 0.08


def noise(data, rng):
    return rng.standard_normal(len(data))[data.get("patient", np.arange(len(data)))]


@expects("drifts with the horizon")  # without the weights
def test_weights_undo_sampling_on_the_outcome():
    rng = np.random.default_rng(1)
    data = designs.mostly_censored(6000, rng)[0]
    data["weight"] = np.where(data["event"] == (data["x"] < 0), 1, 3)
    data = data[rng.random(6000) * data["weight"] < 1]
    right, wrong = (
        sc.corr(data, ["x", TIME], latent=True, horizon=0.3, sampling_weights=name).matrix.iloc[
            0, 1
        ]
        for name in ("weight", None)
    )
    assert abs(right - 0.6) < 0.03 < 0.1 < wrong - 0.6


def test_resamples_and_the_jackknife_take_the_fits_clusters_and_weights():
    data = pd.concat([cohort(n=60)] * 4)
    fit = sc.cca(data, ["x0"], ["x1"], method="pearson", cluster="id", sampling_weights="w")
    resampled = fit.bootstrap(300, rng=0, n_jobs=1)
    assert resampled.draws.n_clusters == 60
    assert "pvalue" in resampled.to_frame()
    assert resampled.std_errors[1] == pytest.approx(fit.std_errors[1], rel=0.15)
    assert fit.jackknife()["std_error"][1] == pytest.approx(fit.std_errors[1], rel=0.15)
    pair = sc.kendall(data, TIME, OTHER, estimator="lin-ying", cluster="id", sampling_weights="w")
    assert pair.std_error == pytest.approx(pair.bootstrap(200, rng=0, n_jobs=1).std_error, rel=0.2)


@expects("was counted as a subject")
def test_folds_keep_clusters_whole():
    rng = np.random.default_rng(0)
    data = pd.concat([pd.DataFrame(rng.standard_normal((40, 16))).assign(id=range(40))] * 5)
    sets, options = {"a": range(8), "b": range(8, 16)}, {"method": "pearson"}
    leaky, honest = (
        sc.multiset_cca(data, sets, cluster=name, **options).cross_validate(2, rng=0)
        for name in (None, "id")
    )
    assert honest.mean_correlations[1] < 0.3 < 0.45 < leaky.mean_correlations[1]
    scores = sc.cca(data, *sets.values(), ridge="cv", cluster="id", **options).ridge_scores
    assert scores.to_numpy().max() < 0.3


@expects("was counted as a subject")
def test_max_pillai_under_clusters_and_weights():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((100, 20))).assign(id=range(100))
    sets, copies = (range(10), range(10, 20)), pd.concat([data] * 6)
    leaky, honest = (sc.max_pillai(copies, *sets, cluster=c, rng=0) for c in (None, "id"))
    assert leaky.pvalue < 1e-6 < 0.05 < honest.pvalue
    x, y = designs.normal_pair(0.5, 6000, rng)
    data = pd.DataFrame({"x": x, "y": y, "w": np.where(abs(y) > 1, 1, 5)})
    data = data[rng.random(6000) * data["w"] < 1]
    right, wrong = (sc.max_pillai(data, "x", "y", sampling_weights=w, rng=0) for w in ("w", None))
    assert right.conf_int()[0] < 0.5 < right.conf_int()[1] < wrong.statistic
    weighted = sc.corr(data, ["x", "y"], method="pearson", sampling_weights="w").matrix.iloc[0, 1]
    assert right.selected_correlations.iloc[0, 0] == pytest.approx(weighted)
    assert right.path["pillai"].iloc[-1] == pytest.approx(weighted**2)


def test_the_summary_states_the_design_and_corr_leaves_its_columns_out():
    data = cohort()[["x0", "x1", "w"]].assign(ward=np.arange(80) // 2)
    fit = sc.corr(data, sampling_weights="w", cluster="ward")
    assert fit.matrix.columns.tolist() == ["x0", "x1"]
    effective, facts = data["w"].sum() ** 2 / (data["w"] ** 2).sum(), dict(fit.report().facts)
    assert facts["Sampling weights"] == f"'w'; as precise as about {effective:.0f} subjects"
    assert facts["Clusters"] == "40"


def at_row_7(data, value):
    return data.assign(w=data["w"].mask(data.index == 7, value))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: fits(at_row_7(d, -1), sampling_weights="w"), "'w' has a negative .* in row 7"),
        (lambda d: fits(at_row_7(d, np.nan), sampling_weights="w"), "'w' has a missing .* row 7"),
        (lambda d: fits(at_row_7(d, np.nan), cluster="w"), "'w' is missing in row 7"),
        (lambda d: fits(d, cluster="three"), "'three' puts all rows in one cluster"),
        (lambda d: fits(d, sampling_weights=d["w"]), "name of a column"),
        (lambda d: fits(at_row_7(d, 1.5), weights="w"), "use sampling_weights="),
        (lambda d: sc.kendall(d, "x0", "x1", cluster="w").test("permutation"), "under cluster="),
        (
            lambda d: sc.cca(d, "x0", "x1", method="pearson", sampling_weights="w").test("wilks"),
            "under sampling_weights=",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sc.DataError, match=message):
        call(cohort())


@pytest.mark.parametrize("method", ["kendall", "pearson"])
def test_pairwise_cca_decomposes_the_pairwise_matrix(method):
    data = cohort(n=150)
    data.loc[:29, "x0"], data.loc[20:59, "x1"], data.loc[140:, "x2"] = np.nan, np.nan, np.nan
    x, options = ["x0", "x1"], {"method": method, "missing": "pairwise"}
    y = ["x2"] if method == "pearson" else ["x2", TIME]
    fit, matrix = sc.cca(data, x, y, **options), sc.corr(data, x + y, latent=True, **options)
    expected = sc.cca_from_matrix(matrix.matrix, x, matrix.matrix.columns[2:], nobs=150)
    assert fit.correlations.tolist() == pytest.approx(expected.correlations.tolist())
    assert (fit.nobs, fit.counts.iloc[0, :3].tolist()) == (150, [120, 90, 110])
    assert "90 or more" in str(fit.summary())
    assert fit.test().method != "wilks"
    assert fit.bootstrap(100, rng=0).std_errors[1] == pytest.approx(fit.std_errors[1], rel=0.25)
    assert fit.transform(data)["x1"].isna().sum() == 60
    assert fit.score(data).tolist() == pytest.approx(fit.correlations.tolist())
    assert sc.cca(data, x, y, ridge="cv", **options).ridge_scores.to_numpy().min() > 0.2
    sets = sc.multiset_cca(data, {"x": x, "y": y}, **options)
    assert sets.values[1] == pytest.approx(1 + fit.correlations[1])


def test_pairwise_gaps_keep_the_default_from_the_probit_model_and_say_so():
    data = cohort().assign(arm=[0, 1] * 40)
    data.loc[:9, "x0"] = np.nan
    fit = sc.cca(data, ["x0", "arm"], [TIME], missing="pairwise")
    assert 'method="kendall"' in fit.call.replace("'", '"')
    assert "values are missing in 'x0'. Kendall's tau was used instead" in fit.warnings[0]


def test_pearsons_pvalues_under_clusters_are_not_those_of_ranks():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(4000)
    data = pd.DataFrame({"x": x, "y": x**3 - 3 * x + rng.standard_normal(4000)})
    options = {"method": "pearson", "cluster": np.arange(4000) // 2}
    pair, fit = sc.corr(data, **options).to_frame().iloc[0], sc.cca(data, "x", "y", **options)
    wald = 2 * stats.norm.sf(abs(pair["statistic"]) / pair["std_error"])
    assert [pair["pvalue"], fit.pvalues[1]] == pytest.approx([wald] * 2, abs=0.06)


def test_carriers_without_events_are_no_discovery_where_few_were_expected():
    rng = np.random.default_rng(0)
    data = designs.followed(rng.exponential(size=2000), 0.02, id=np.arange(2000) // 2)
    data["x"] = ~data["event"] & (np.arange(2000) < 50)
    found = [sc.kendall(data, "x", TIME, cluster="id").pvalue]
    found.append(sc.screen(data, TIME, ["x"], cluster="id").pvalue["x"])
    found.append(sc.cca(data, "x", TIME, method="spearman", cluster="id").pvalues[1])
    assert min(found) > 0.15
