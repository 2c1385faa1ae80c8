"""The marks of a plot stand where the data and the result say, beside the right names."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import survcca as sc
from survcca.r.comparison import NOT_JUDGED, Comparison, Quantity

COLON = sc.datasets.load_colon().dropna().head(200)
X = ["age", "nodes", "extent"]
Y = [sc.Surv("recurrence_time", "recurrence"), sc.Surv("death_time", "death")]
SETS = {"patient": ["age", "male"], "tumour": ["nodes", "extent"], "outcome": Y}


def draw(result, kind=None, **options):
    return result.plot(kind, ax=Figure().subplots(), **options)


def dots(ax):
    """Each row's name and value."""
    names = [label.get_text() for label in ax.get_yticklabels()]
    lines = [line for line in ax.lines if line.get_linestyle() == "None"]
    return {names[int(y)]: x for line in lines for x, y in line.get_xydata()}


def intervals(ax, coordinate):
    return np.array([s[:, coordinate] for lines in ax.collections for s in lines.get_segments()])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_scatter_sorts_subjects_by_what_is_censored_and_counts_weights():
    columns = {"s": [1, 2, 3, 4, 5], "d": [1, 0, 1, 0, 1], "t": [2, 4, 1, 6, 3]}
    data = pd.DataFrame(columns | {"e": [1, 1, 0, 0, 1], "n": [1, 2, 3, 4, 5]})
    ax = draw(sc.kendall(data, ("s", "d"), ("t", "e"), weights="n"))
    assert legend(ax) == ["observed (6)", "s censored (2)", "t censored (3)", "both censored (4)"]
    points = [part.get_offsets().tolist() for part in ax.collections]
    assert points == [[[1, 2], [5, 3]], [[2, 4]], [[3, 1]], [[4, 6]]]
    small, large = ax.collections[0].get_sizes()
    assert large == pytest.approx(5 * small)


def test_the_scatters_title_has_the_interval():
    fit = sc.kendall(COLON, "nodes", Y[1], horizon=1826, adjust="age")
    title = draw(fit, alpha=0.1).get_title().replace("−", "-")
    assert "90% interval {:.3f} to {:.3f}".format(*fit.conf_int(0.1)) in title


def test_the_horizon_plot_counts_the_subjects_at_risk():
    (above,) = draw(sc.kendall(COLON, "nodes", Y[1]), "horizon", horizons=[500, 2000]).child_axes
    shown = {tick.get_position()[0]: int(tick.get_text()) for tick in above.get_xticklabels()}
    assert shown == {time: (COLON["death_time"] >= time).sum() for time in (500, 2000)}


def test_subjects_who_tie_share_a_larger_point():
    data = pd.DataFrame({"a": [0, 0, 0, 1], "b": [0, 0, 0, 1]})
    large, small = draw(sc.kendall(data, "a", "b")).collections[0].get_sizes()
    assert large == pytest.approx(3 * small)


@expects("censored exactly at", "drifts with the horizon", "copula links")
def test_the_horizon_plot_shows_the_fit_at_each_horizon():
    ax = draw(sc.spearman(COLON, *Y), "horizon", horizons=[1500, 500])
    expected = [[h, sc.spearman(COLON, *Y, horizon=h).statistic] for h in (500, 1500)]
    assert_allclose(ax.lines[0].get_xydata(), expected)


def test_without_censoring_the_mass_is_a_histogram_and_the_surface_a_share():
    data = pd.DataFrame(np.random.default_rng(0).uniform(0, [10, 4], (80, 2)), columns=["s", "t"])
    fit = sc.bivariate_survival(data, "s", "t")
    ax = draw(fit, "mass", bins=5)
    counts = np.histogram2d(data["t"], data["s"], [np.arange(5), np.arange(0, 11, 2)])[0]
    assert_allclose(ax.collections[0].get_array(), counts / 80, atol=1e-12)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0", "2", "4", "6", "8", "10"]
    heights = np.array([bar.get_height() for bar in ax.containers[0]])
    assert_allclose(heights / heights.sum(), counts.sum(axis=0) / 80)

    mesh = draw(fit, "surface").collections[0]
    corners = mesh.get_coordinates().data[:-1, :-1]
    assert_allclose(
        mesh.get_array(), (data.to_numpy() > corners[:, :, None]).all(-1).mean(-1), atol=1e-12
    )


def test_the_mass_past_the_last_events_has_its_own_cells():
    columns = {"s": [1, 2, 5, 5], "d": [1, 1, 0, 0], "t": [1, 5, 5, 5], "e": [1, 0, 0, 0]}
    ax = draw(sc.bivariate_survival(pd.DataFrame(columns), ("s", "d"), ("t", "e")), "mass")
    expected = [[0, 0, 0, 0], [0, 0.25, 0, 0], [0, 0, 0.25, 0.5]]
    assert_allclose(ax.collections[0].get_array(), expected, atol=1e-12)
    assert ax.get_xticklabels()[-1].get_text() == ax.get_yticklabels()[-1].get_text() == "later"


def test_the_heat_map_and_the_strongest_pairs():
    fit, expected = sc.corr(COLON, X, method="pearson"), COLON[X].corr()
    ax = draw(fit)
    assert_allclose(ax.images[0].get_array(), expected)
    assert ax.images[0].get_clim() == (-1, 1)
    pairs = {f"{a} and {b}": expected.loc[a, b] for k, a in enumerate(X) for b in X[k + 1 :]}
    del pairs[min(pairs, key=lambda name: abs(pairs[name]))]
    ax = draw(fit, "pairs", top=2)
    assert dots(ax) == pytest.approx(pairs)
    assert "2 largest of 3" in ax.get_title()


@expects("censored exactly at", "drifts with the horizon", "copula links")
@pytest.mark.parametrize("ridge", [0, 0.2])
@pytest.mark.parametrize("kind", ["loadings", "cross_loadings", "weights"])
def test_cca_coefficients(kind, ridge):
    fit = sc.cca(COLON, X, Y, ridge=ridge)
    ax = draw(fit, kind, component=2, alpha=0.2)
    expected = pd.concat([getattr(fit, f"{side}_{kind}")[2] for side in "xy"])
    assert dots(ax) == pytest.approx(expected.to_dict())
    assert ("80% intervals" in ax.get_title()) == (ridge == 0)
    if ridge == 0:
        assert_allclose(intervals(ax, 0), fit.coefficients(kind, 0.2).loc[2, ["low", "high"]])


@expects("censored exactly at", "drifts with the horizon", "copula links")
def test_cca_correlations_circle_and_scores():
    fit = sc.cca(COLON, X, Y)
    ax = draw(fit)
    assert dots(ax) == pytest.approx(pd.concat([fit.x_loadings, fit.y_loadings])[1].to_dict())
    assert_allclose(intervals(ax, 0), fit.coefficients("loadings").loc[1, ["low", "high"]])
    assert legend(ax) == legend(draw(fit, "circle")) == ["x: 3 variables", "y: 2 variables"]
    assert legend(draw(sc.cca(COLON, X[:2], Y[1:]))) == ["x: age, nodes", "y: death_time"]
    ax = draw(fit, "correlations")
    assert_allclose(ax.lines[0].get_ydata(), fit.correlations)
    assert_allclose(intervals(ax, 1), fit.conf_int())
    _, x, y, *_ = draw(fit, "circle", components=(2, 1)).lines
    assert_allclose(x.get_xydata(), fit.x_loadings[[2, 1]])
    assert_allclose(y.get_xydata(), fit.y_cross_loadings[[2, 1]])
    observed, censored = draw(fit, "scores", component=2).collections
    scores, both = fit.transform(COLON)[["x2", "y2"]], COLON["recurrence"] & COLON["death"]
    assert_allclose(observed.get_offsets(), scores[both == 1].drop_duplicates())
    assert_allclose(censored.get_offsets(), scores[both == 0].drop_duplicates())


@expects("edge of the grid")
def test_the_tuning_grid_boxes_its_best_cell():
    grids = [[0.1, 1, 100], [0.5, 2]]
    fit = sc.cca(COLON, X[:2], ["extent", "male"], method="pearson", ridge="cv", ridge_grid=grids)
    ax = draw(fit, "tuning")
    column, row = np.add(ax.patches[0].get_xy(), 0.5).astype(int)
    assert ax.images[0].get_array()[row, column] == fit.ridge_scores.max(axis=None)
    assert float(ax.get_yticklabels()[row].get_text()) == fit.ridge[0]


@expects("censored exactly at", "drifts with the horizon", "copula links", "edge of the grid")
def test_multiset_loadings_scores_and_tuning():
    fit = sc.multiset_cca(COLON, SETS)
    ax = draw(fit, component=2)
    assert dots(ax) == pytest.approx(pd.concat(fit.loadings.values())[2].to_dict())
    assert legend(ax) == list(SETS)
    ax = draw(fit, "scores", component=2, sets=("tumour", "patient"))
    scores = fit.transform(COLON)[["tumour2", "patient2"]]
    assert_allclose(ax.collections[0].get_offsets(), scores.drop_duplicates())
    with pytest.raises(sc.DataError, match="two of 'patient'"):
        draw(fit, "scores", sets=("tumour", "lab"))

    tuned = sc.multiset_cca(COLON, SETS, ridge="cv", ridge_grid=[0.1, 1, 10], n_folds=3, rng=0)
    line, ring = draw(tuned, "tuning").lines
    assert_allclose(line.get_ydata(), tuned.ridge_scores["score"])
    assert ring.get_ydata() == tuned.ridge_scores["score"].max()


def test_the_null_holds_every_permutation_and_other_tests_show_their_pvalue():
    fit = sc.spearman(COLON, "age", "nodes")
    test = fit.test(n_resamples=50, rng=0, n_jobs=1)
    ax = draw(test)
    assert ax.patches[0].get_data().values.sum() == 50
    assert ax.lines[0].get_xdata()[0] == abs(fit.statistic)
    assert list(dots(draw(fit.test("score"))).values()) == [fit.pvalue]


@expects("stops at the event")
def test_pca_loadings_now_and_over_time():
    events = [sc.Surv(f"{name}_time", name) for name in ("varices", "ascites", "doubling")]
    fit = sc.survival_pca(sc.datasets.load_udca(), events, time=1095)
    assert dots(draw(fit, component=2)) == pytest.approx(fit.loadings[2].to_dict())
    ax = draw(fit, "over_time", component=2, times=[900, 1095])
    ends = [line.get_ydata()[-1] for line in ax.lines[:3]]
    assert dict(zip(legend(ax), ends, strict=True)) == pytest.approx(fit.loadings[2].to_dict())


def test_the_ranking_is_best_first_and_marks_what_is_kept():
    fit = sc.screen(COLON, Y[1], [*X, "male"], keep=1)
    ax = draw(fit, top=3)
    assert list(dots(ax).items()) == list(fit.statistic.head(3).items())
    assert [len(line.get_xdata()) for line in ax.lines[:2]] == [1, 2]


@expects("few extreme rows")
def test_the_scree_gives_the_first_pair_its_squared_correlation():
    x, y = ["age", "nodes"], ["extent", "over_4_nodes"]
    ax = draw(sc.max_pillai(COLON, x, y, sparsity=1, n_orderings=1, rng=0))
    heights = dict(point for line in ax.lines for point in line.get_xydata().tolist())
    best = (COLON[x + y].corr().loc[x, y] ** 2).max(axis=None)
    assert [heights[0], heights[1]] == pytest.approx([best, best])
    assert {label.get_text() for label in ax.get_xticklabels()[:2]} == {"nodes", "over_4_nodes"}


def test_the_check_against_r_shows_the_worst_entries_and_hides_no_missing_one():
    quantities = (
        Quantity.of("far", "f", [1, 2], [1, 2.5], "ab"),
        Quantity.of("same", "f", 1, 1),
        Quantity.of("lost", "f", 1, np.nan),
        Quantity.of("other", "g", 1, 3, tolerance=NOT_JUDGED),
    )
    ax = draw(Comparison(nobs=9, n_dropped=0, _checked="", _quantities=quantities))
    assert legend(ax) == ["agrees", "differs", "not judged", "tolerance"]
    tolerances = ax.lines[-1]
    assert tolerances.get_xdata()[0] == 1e-8
    tolerances.remove()
    expected = {"f: far": 0.5, "f: same": 0, "f: lost (one is missing)": np.nan, "g: other": 2}
    assert dots(ax) == pytest.approx(expected, nan_ok=True)


def test_plots_of_nothing_say_so():
    assert "not checked" in draw(Comparison(nobs=9, n_dropped=0, _checked="")).get_title()
    checks = sc.assumptions(COLON, [Y[1]])
    assert "no check applies" in draw(checks).get_title()
