"""`compare`, against the same done by hand."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from expected import expects
from matplotlib.figure import Figure
from scipy import optimize, stats
from statsmodels.stats.meta_analysis import combine_effects

import survcca as sc
from benchmarks.designs import TIME
from benchmarks.studies.groups import FIRST, arms, unequal_rates
from survcca.cli import main
from survcca.inference.largest_root import added_by_chance


def trial(count=3, last_end=3, **options):
    return arms(count, last_end, np.random.default_rng(0), **options)


def test_estimates_differences_and_the_test_are_those_done_by_hand():
    data = trial(rhos=[0.3, 0.6, 0.6])
    found = sc.compare(data, FIRST, TIME, by="arm", horizon=1.5)
    fits = [sc.spearman(rows, FIRST, TIME, horizon=1.5) for _, rows in data.groupby("arm")]
    r, errors = np.array([(fit.statistic, fit.std_error) for fit in fits]).T
    assert found.estimates["statistic"].tolist() == r.tolist()
    z, weights = np.arctanh(r), ((1 - r * r) / errors) ** 2
    cochran = weights @ (z - weights @ z / weights.sum()) ** 2
    assert (found.statistic, found.df) == (pytest.approx(cochran), 2)
    assert found.pvalue == pytest.approx(stats.chi2.sf(cochran, 2), rel=1e-3)
    table, ((low0, high0), (low1, high1), _) = found.to_frame(), (fit.conf_int() for fit in fits)
    assert table[["group", "other"]].to_numpy().tolist() == [[1, 0], [2, 0], [2, 1]]
    first, gap = table.iloc[0], r[1] - r[0]
    assert first[["difference", "std_error", "low", "high"]].tolist() == pytest.approx(
        [
            gap,
            np.hypot(*errors[:2]),
            gap - np.hypot(r[1] - low1, high0 - r[0]),
            gap + np.hypot(high1 - r[1], r[0] - low0),
        ]
    )
    expected = 2 * stats.norm.sf((z[1] - z[0]) / (1 / weights[:2]).sum() ** 0.5)
    assert first["pvalue"] == pytest.approx(expected, rel=1e-3)
    assert table["holm_pvalue"].min() == pytest.approx(3 * table["pvalue"].min())


@expects("That alone can make")
def test_unequal_follow_up_alone_makes_no_difference():
    rng = np.random.default_rng(0)
    data = pd.concat([arms(2, 3, rng) for _ in range(12)], ignore_index=True)
    ends = np.where(data["arm"] == 1, 0.25, np.inf)
    for time, event in (FIRST.columns, TIME.columns):
        data[event], data[time] = data[event] & (data[time] <= ends), np.minimum(data[time], ends)
    shared = sc.compare(data, FIRST, TIME, by="arm")
    assert (shared.horizon, shared.pvalue > 0.05) == ({"first": 0.25, "time": 0.25}, True)
    with pytest.warns(sc.EstimationWarning, match="Follow-up in 1 ends before the horizon"):
        assert sc.compare(data, FIRST, TIME, by="arm", horizon=2).pvalue < 0.001


@expects("left out")
def test_small_groups_and_rows_without_one_are_named_and_counted():
    data = trial(2).astype({"arm": object})
    data.loc[:4, "arm"], data.loc[5:7, "arm"] = 7, None
    data.loc[10:39, ["arm", "z"]] = 8, 1.0
    found = sc.compare(data, "z", TIME, by="arm")
    assert (list(found.fits), found.nobs, found.n_dropped) == ([0, 1], 262, 38)
    assert found.warnings == (
        "Group 7 was left out. It has 5 usable subjects, and needs 10.",
        "Group 8 was left out. Variable 'z' is constant. Leave it out.",
        "3 rows have no 'arm', and were left out.",
    )


@expects("was counted as a subject")
def test_clusters_that_span_the_groups_pair_them():
    one = trial(1).assign(id=np.arange(150))
    noise = np.random.default_rng(1).normal(0, 0.3, 150)
    data = pd.concat([one, one.assign(arm=1, z=one["z"] + noise)[::-1]], ignore_index=True)
    apart, paired, by_labels = (
        sc.compare(data, "z", TIME, by="arm", cluster=cluster, horizon=1.5)
        for cluster in (None, "id", data["id"])
    )
    pd.testing.assert_frame_equal(paired.to_frame(), by_labels.to_frame())
    wide = one.assign(other=one["z"] + noise)
    draws = sc.corr(wide, [TIME, "z", "other"], method="spearman", horizon=1.5).bootstrap(
        200, rng=0
    )
    spread = np.std(draws.draws.values[:, 1] - draws.draws.values[:, 0])
    assert paired.to_frame()["std_error"][0] == pytest.approx(spread, rel=0.2)
    assert apart.to_frame()["std_error"][0] > 3 * spread


@pytest.mark.filterwarnings("ignore::survcca.EstimationWarning")
@pytest.mark.parametrize(
    ("x", "y", "options", "function"),
    [
        (FIRST, TIME, {"method": "kendall", "adjust": "z"}, "kendall"),
        (FIRST, ("time", "event"), {"method": "probit"}, "corr"),
        ([FIRST, "z"], [TIME], {}, "cca"),
        ([FIRST, "z"], TIME, {"ridge": 0.1, "n_resamples": 20, "rng": 0}, "cca"),
    ],
)
def test_options_reach_each_fit_and_the_call_repeats(x, y, options, function):
    data = trial(2)
    found = sc.compare(data, x, y, by="arm", **options)
    fit = eval(found.fits[1].call, {"sc": sc, "data": data[data["arm"] == 1]})
    assert fit.call.startswith(f"sc.{function}(")
    assert all(name in fit.call for name in options.keys() - {"n_resamples", "method"})
    assert found.estimates["std_error"][1] == fit.to_frame()["std_error"].iloc[0]
    again = pickle.loads(pickle.dumps(eval(found.call, {"sc": sc, "data": data})))
    assert json.dumps(again.to_dict()) == json.dumps(found.to_dict())


def test_the_forest_plot_shows_the_intervals():
    found = sc.compare(trial(), FIRST, TIME, by="arm")
    ax = found.plot(Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()][2:4] == ["2", "Overall"]
    row = found.estimates.iloc[2]
    events = " / ".join(map(str, found.events.iloc[2]))
    printed = "150", events, "{statistic:.2f} ({low:.2f} to {high:.2f})".format(**row)
    assert tuple(text.get_text() for text in ax.texts if text.xy[1] == 2) == printed
    corners = ax.patches[0].get_xy()[:3, 0]
    assert corners == pytest.approx(found.overall[["low", "statistic", "high"]].to_numpy())
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert ends == pytest.approx(found.estimates[["low", "high"]].to_numpy())
    assert found.to_html().count("<figure>") == 2


def test_the_overall_value_is_that_of_dersimonian_and_laird():
    found = sc.compare(trial(4, rhos=[0.3, 0.5, 0.6, 0.7]), FIRST, TIME, by="arm")
    r, errors = found.estimates[["statistic", "std_error"]].to_numpy().T
    theirs = combine_effects(np.arctanh(r), (errors / (1 - r * r)) ** 2, method_re="dl")
    assert found.i_squared == pytest.approx(theirs.i2)
    assert found.overall["statistic"] == pytest.approx(np.tanh(theirs.mean_effect_re))
    half = stats.t.isf(0.025, 3 / theirs.i2**2) * theirs.sd_eff_w_re
    ends = np.tanh(theirs.mean_effect_re + np.array([-half, half]))
    assert found.overall[["low", "high"]].tolist() == pytest.approx(ends, abs=1e-4)
    pd.testing.assert_frame_equal(found.conf_int(0.1), found.by_group(0.1)[["low", "high"]])


def test_several_subgroupings_are_each_their_own_comparison():
    data = trial(4).assign(sex=["f", "m"] * 300, old=lambda rows: rows["z"] > 0)
    compare = partial(sc.compare, data, FIRST, TIME, horizon=1.5)
    found = compare(by=["arm", "sex", "old"], adjust=["sex"])
    for by, adjust in (("arm", ["sex"]), ("sex", None)):
        alone = compare(by=by, adjust=adjust)
        assert found.estimates.loc[by].to_numpy() == pytest.approx(alone.estimates.to_numpy())
        assert (found.pvalue[by], found.i_squared[by]) == (alone.pvalue, alone.i_squared)
        assert found.overall.loc[by].tolist() == alone.overall.tolist()
    assert found.to_frame()["by"].value_counts().to_dict() == {"arm": 6, "sex": 1, "old": 1}
    assert found.estimates.loc["old"].index.tolist() == ["False", "True"]  # arm holds 0 and 1
    assert (found.nobs, found.fits["sex", "m"].nobs) == (600, 300)
    page = found.to_html()
    assert (
        page.index("<caption>Groups") < page.index("<figure>") < page.index("<caption>Differences")
    )
    assert json.loads(json.dumps(found.to_dict()))["df"] == {"arm": 3, "sex": 1, "old": 1}


def test_canonical_correlations_are_compared_on_their_squares_less_chance():
    data = trial(2).assign(w=np.random.default_rng(1).normal(size=300))[50:]
    found = sc.compare(data, [FIRST, "z", "w"], [TIME], by="arm", method="kendall")
    z, errors = found.groupings[0].differences.fisher
    u = z**2 - 3 * errors**2

    def variances(square):
        return 4 * square * errors**2 + 6 * errors**4

    square = optimize.fixed_point(lambda square: np.average(u, weights=1 / variances(square)), u[0])
    assert found.statistic == pytest.approx(np.diff(u)[0] ** 2 / variances(square).sum())
    assert found.to_frame()["pvalue"][0] == found.pvalue
    assert found.overall["statistic"] < found.estimates["statistic"].max()


def test_what_chance_adds_is_that_of_random_matrices():
    noise = np.random.default_rng(0).standard_normal((4000, 3, 5))
    for theta in (0.0, 2.5):
        noise[:, 0, 0] += theta
        squares = np.linalg.svd(noise, compute_uv=False)[:, 0] ** 2
        expected = squares.mean() - theta**2
        assert added_by_chance(np.array(theta), 3, 5) == pytest.approx(expected, rel=0.04)


def test_unequal_event_rates_warn_and_the_model_is_free_of_them():
    data = unequal_rates(np.random.default_rng(0), 8000)
    with pytest.warns(sc.EstimationWarning, match='hazard ratio is the same.*estimator="transf'):
        assert sc.compare(data, "x", TIME, by="arm").pvalue < 0.001
    assert sc.compare(data, "x", TIME, by="arm", estimator="transformation").pvalue > 0.05


def test_comparisons_pool_group_by_group():
    data = trial(2)
    noise = np.random.default_rng(1).normal(0, 0.5, (4, 300))
    frames = [data.assign(z=data["z"] + own) for own in noise]
    each = [sc.compare(frame, "z", TIME, by="arm") for frame in frames]
    found = sc.pool(each)
    for arm in (0, 1):
        alone = sc.pool([own.fits[arm] for own in each]).to_frame().iloc[0]
        names = ["statistic", "std_error", "low", "high"]
        assert found.estimates.loc[arm, names].tolist() == pytest.approx(alone[names].tolist())
    z, errors = np.swapaxes([own.groupings[0].differences.fisher for own in each], 0, 1)
    gaps = np.diff(z)[:, 0]
    variance = (errors**2).sum(axis=1).mean() + 1.25 * gaps.var(ddof=1)
    assert found.statistic == pytest.approx(gaps.mean() ** 2 / variance)
    assert (found.n_imputations, found.fits[0].n_imputations) == (4, 4)
    assert found.to_html().count("<figure>") == 2
    with pytest.raises(sc.DataError, match="their call differs"):
        sc.pool([each[0], sc.compare(data, "z", TIME, by="arm", method="kendall")])


@expects("That alone can make")
def test_the_command(capsys):
    line = "compare --example colon --x nodes --y death_time:death --by treatment --method kendall"
    assert main([*line.split(), "--json"]) == 0
    found = sc.compare(
        sc.datasets.load_colon(), "nodes", ("death_time", "death"), by="treatment", method="kendall"
    )
    assert json.loads(capsys.readouterr().out)["pvalue"] == found.pvalue
    assert main([*line.split(), "--by", "male", "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["pvalue"]) == ["treatment", "male"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "z"}, "'z' has 300 values"),
        ({"by": "event"}, "'event' is constant within each group"),
        ({"by": "one"}, "two groups that can be fitted, and gives 1"),
        ({"by": ["arm", "arm"]}, "lists a value twice"),
        ({"by": []}, "or a list of such names"),
        ({"by": "arms"}, "Did you mean 'arm'"),
        ({"by": "arm", "ridge": 1}, "spearman has no option 'ridge'"),
        ({"by": "arm", "x": [FIRST, "z"], "ridge": 1}, "Pass n_resamples="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.compare(trial(2).assign(one=1), **{"x": FIRST, "y": TIME} | options)
