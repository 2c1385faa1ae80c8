"""The statistics of `screen`, against scipy and slow transcriptions."""

from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import oracles
import pandas as pd
import pytest
from expected import expects
from kernel_inputs import draw
from scipy import stats

import survcca as sc
from survcca.multivariate.screening import blocks
from survcca.multivariate.screening.levels import dense_levels

TIME = sc.Surv("time", "event")
OPTIONS = [
    {},
    {"estimator": "srcs"},
    {"method": "kendall"},
    {"adjust": ["z"]},
    {"method": "kendall", "adjust": ["z"]},
]
FEATURES = ["smooth", "tied", "binary", "gaps"]


def cohort(seed, n=30, **options):
    outcome, related = draw(seed, n, **options)
    rng = np.random.default_rng(seed + 100)
    return pd.DataFrame(
        {
            "time": outcome.values,
            "event": outcome.events,
            "smooth": related.values + rng.normal(size=n),
            "tied": related.values,
            "binary": rng.random(n) < 0.4,
            "gaps": np.where(rng.random(n) < 0.25, np.nan, rng.integers(0, 5, n)),
            "z": rng.normal(size=n) + 0.3 * outcome.values,
        }
    )


def table(data, outcome=TIME, features=FEATURES, **options):
    return sc.screen(data, outcome, features, **options).to_frame().loc[features]


def imputed(rows):
    y = oracles.times(rows["time"], rows["event"])
    return np.float64(
        [
            1 - oracles.survival(y, t) - bool(seen) * oracles.survival_before(y, t)
            for t, seen in zip(*y, strict=True)
        ]
    )


@pytest.mark.parametrize("n", [1, 2, 64, 65, 2048, 2049])
def test_levels_are_dense_ranks_however_close_the_values(n):
    rng = np.random.default_rng(n)
    normal = rng.normal(size=n)
    values = np.array(
        [
            normal,
            1e9 + normal,
            -1 + 1e-13 * rng.integers(0, 50, n),
            normal * 1e300,
            normal * 1e-310,
            rng.choice([-0.0, 0.0, 1.0, -1.0], n),
            rng.choice([-np.inf, 1e308, np.inf, np.nan, -np.nan], n),
            np.where(normal > 0, np.nan, normal.round(1)),
            np.full(n, np.nan),
        ]
    )
    expected = pd.DataFrame(values).rank(axis=1, method="dense").fillna(0) - 1
    np.testing.assert_array_equal(dense_levels(values), expected)


@expects("are rough, and may", "favours features with ties")
def test_a_case_by_hand():
    # Scores -4/5, -2/5, 2/5, 1/10, 7/10 against centred mid-ranks -2, -1/2, -1/2, 2, 1.
    data = pd.DataFrame({"time": [1, 2, 2, 3, 4], "event": [1, 1, 0, 1, 0], "x": [1, 3, 3, 9, 5]})
    r = 2.5 / np.sqrt(9.5 * 1.46)
    row = sc.screen(data, TIME).to_frame().loc["x"]
    assert row["statistic"] == pytest.approx(r)
    assert row["pvalue"] == pytest.approx(2 * stats.norm.sf(2 * r))
    # Ranks by ≤ are 1, 3, 3, 5, 4, and the paper's imputed F is 2, 4, 7, 7, 8.5 tenths.
    printed = Fraction(2 + 12 + 21 + 35 + 34, 10 * 25) - Fraction(1, 4)
    assert sc.screen(data, TIME, estimator="srcs").statistic["x"] == pytest.approx(float(printed))


@pytest.mark.parametrize("outcome", ["time", TIME])
@pytest.mark.parametrize("tied", [False, True])
def test_without_censoring_the_statistics_are_classical(outcome, tied):
    data = cohort(0, censored=False, tied=tied)
    rho, tau = table(data, outcome), table(data, outcome, method="kendall")
    for name in FEATURES:
        x, y = data[[name, "time"]].dropna().to_numpy(float).T
        assert rho.loc[name, "statistic"] == pytest.approx(stats.spearmanr(x, y).statistic)
        expected = stats.kendalltau(x, y, method="asymptotic")
        assert tau.loc[name, "statistic"] == pytest.approx(expected.statistic)
        assert tau.loc[name, "pvalue"] == pytest.approx(expected.pvalue)
    groups = [data["time"][data["binary"] == side] for side in (False, True)]
    wilcoxon = stats.mannwhitneyu(*groups, method="asymptotic", use_continuity=False)
    assert rho.loc["binary", "pvalue"] == pytest.approx(wilcoxon.pvalue)


@expects("favours features with ties")
@pytest.mark.parametrize("seed", range(3))
def test_censored_statistics_follow_their_definitions(seed):
    data = cohort(seed)
    centred, printed, kendall = (table(data, **options)["statistic"] for options in OPTIONS[:3])
    for name in FEATURES:
        rows = data.dropna(subset=name)
        x, y = rows[name].to_numpy(float), oracles.times(rows["time"], rows["event"])
        assert centred[name] == pytest.approx(np.corrcoef(stats.rankdata(x), imputed(rows))[0, 1])
        assert kendall[name] == pytest.approx(oracles.ipcw_kendall(oracles.times(x), y))
        # Equation 2.5, with F written by inverse weights as the paper does.
        weights = y.events / np.float64([oracles.followed_to(y, t) for t in y.values]).clip(1e-9)
        f = np.array([weights @ (y.values <= t) for t in y.values]) / len(x)
        scores = (1 - y.events) / 2 + (1 + y.events) * f / 2
        expected = np.mean(stats.rankdata(x, "max") / len(x) * scores) - 1 / 4
        assert printed[name] == pytest.approx(expected)


@expects("are rough, and may")
@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_z_has_unit_variance_over_all_permutations(method):
    data = pd.DataFrame(np.array(list(permutations([1, 1, 2, 3, 3, 4]))).T)
    data = data.assign(time=[1, 2, 2, 2, 3, 4], event=[0, 1, 1, 0, 1, 0])
    frame = sc.screen(data, TIME, method=method).to_frame()
    z = np.sign(frame["statistic"]) * stats.norm.isf(frame["pvalue"] / 2)
    assert (z.mean(), z.var(ddof=0)) == pytest.approx((0, 1), abs=1e-4)


def test_adjusted_spearman_is_the_correlation_of_residuals():
    data = cohort(1, 40).assign(group=np.arange(40) % 2)
    frame = table(data, adjust=["z", "group"], adjustment="linear")
    for name in FEATURES:
        rows = data.dropna(subset=name)
        design = np.column_stack([np.ones(len(rows)), rows[["z", "group"]].rank()])
        both = np.column_stack([rows[name].astype(float).rank(), imputed(rows)])
        r = np.corrcoef((both - design @ np.linalg.lstsq(design, both, rcond=None)[0]).T)[0, 1]
        assert frame.loc[name, "statistic"] == pytest.approx(r)
        z = abs(r) * np.sqrt(len(rows) - 3)
        assert frame.loc[name, "pvalue"] == pytest.approx(2 * stats.norm.sf(z))


def test_adjusted_kendall_is_partialled_on_the_latent_scale():
    data = cohort(2)
    frame = table(data, method="kendall", adjust="z", adjustment="linear")
    for name in FEATURES:
        rows = data.dropna(subset=name)
        x, z = oracles.times(rows[name]), oracles.times(rows["z"])
        y = oracles.times(rows["time"], rows["event"])
        taus = [oracles.ipcw_kendall(*pair) for pair in ((x, y), (x, z), (z, y))]
        xy, xz, zy = np.sin(np.pi / 2 * np.float64(taus))
        partial = (xy - xz * zy) / np.sqrt((1 - xz**2) * (1 - zy**2))
        assert frame.loc[name, "statistic"] == pytest.approx(2 / np.pi * np.arcsin(partial))


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_adjusting_removes_a_confounded_feature(method):
    age, gene, a, b = np.random.default_rng(0).normal(size=(4, 300))
    data = pd.DataFrame({"age": age, "gene": gene, "proxy": age + a / 2})
    data = data.assign(time=np.exp(-age - gene / 2 + b), event=np.arange(300) % 5 > 0)
    assert sc.screen(data, TIME, ["gene", "proxy"], method=method, keep=1).selected == ["proxy"]
    adjusted = sc.screen(data, TIME, method=method, adjust="age").pvalue
    assert adjusted["gene"] < 1e-4
    assert adjusted["proxy"] > 0.05


@expects("favours features with ties")
@pytest.mark.parametrize("options", OPTIONS)
def test_counts_are_repeated_rows_in_any_order(options):
    rng = np.random.default_rng(3)
    data = cohort(3).assign(count=rng.integers(0, 4, 30))
    repeated = data.loc[rng.permutation(data.index.repeat(data["count"]))]
    columns = ["statistic", "pvalue", "qvalue", "nobs"]
    pd.testing.assert_frame_equal(
        table(data, weights="count", **options)[columns], table(repeated, **options)[columns]
    )


@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_null_pvalues_are_uniform_and_qvalues_are_benjamini_hochberg(method):
    rng = np.random.default_rng(4)
    noise = np.hstack([rng.normal(size=(200, 1500)), rng.random((200, 1500)) < 0.3])
    time, end = rng.exponential(size=(2, 200))
    data = pd.DataFrame(noise).assign(time=np.minimum(time, end), event=time <= end)
    frame = sc.screen(data, TIME, method=method).to_frame()
    assert stats.kstest(frame["pvalue"], "uniform").pvalue > 0.01
    assert frame["pvalue"].is_monotonic_increasing
    np.testing.assert_allclose(frame["qvalue"], stats.false_discovery_control(frame["pvalue"]))
    assert frame["selected"].sum() == 38  # ⌈200 / log 200⌉


def test_binary_noise_displaces_true_features_only_as_printed():
    rng = np.random.default_rng(5)
    x = np.hstack([rng.normal(size=(200, 500)), rng.random((200, 500)) < 0.5])
    data = pd.DataFrame(x).assign(y=x[:, :4].sum(axis=1) + rng.normal(size=200))
    assert sorted(sc.screen(data, "y", keep=4).selected) == [0, 1, 2, 3]
    with pytest.warns(sc.EstimationWarning, match="favours features with ties"):
        assert min(sc.screen(data, "y", keep=4, estimator="srcs").selected) >= 500


def test_a_feature_with_few_values_is_ranked_by_its_evidence():
    data = cohort(6, 100, censored=False, tied=False)
    data["sparse"] = data["time"].where(data.index < 4)
    fit = sc.screen(data, TIME, ["sparse", "tied"], keep=1)
    assert fit.statistic["sparse"] == pytest.approx(1)
    assert fit.selected == ["tied"]


def products(n_features=30):
    rng = np.random.default_rng(7)
    x = pd.DataFrame(rng.normal(size=(80, n_features))).add_prefix("g")
    x.iloc[:5, 2] = np.nan
    data = x.assign(time=np.exp(2 * x["g3"] * x["g17"]), event=rng.random(80) < 0.8)
    written = pd.DataFrame({f"{a}*{b}": x[a] * x[b] for a, b in combinations(x, 2)})
    return data, data.join(written)


@expects("have no interval")
@pytest.mark.parametrize("options", OPTIONS[:3])
def test_interactions_equal_the_products_written_out(options, monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 7)
    data, written = products()
    fit = sc.screen(data, TIME, interactions=True, **options)
    expected = sc.screen(written, TIME, **options).to_frame()
    pd.testing.assert_frame_equal(fit.to_frame().sort_index(), expected.sort_index())
    assert fit.selected[0] == "g3*g17"
    assert fit.n_products == 435
    pd.testing.assert_frame_equal(fit.transform(data), written[fit.selected])


def test_only_the_best_products_are_held(monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 2)
    monkeypatch.setattr(blocks, "MOST_PRODUCTS", 25)
    data, written = products()
    fit, whole = sc.screen(data, TIME, interactions=True), sc.screen(written, TIME).to_frame()
    held = fit.to_frame().filter(like="*", axis=0)
    best = whole.filter(like="*", axis=0).iloc[:25]
    pd.testing.assert_series_equal(held["statistic"].sort_index(), best["statistic"].sort_index())
    assert (held["qvalue"] >= best["qvalue"][held.index] * (1 - 1e-12)).all()
    assert held["qvalue"].iloc[0] == pytest.approx(best["qvalue"].iloc[0], rel=1e-9, abs=0)
    assert "410 weakest products" in repr(fit)
