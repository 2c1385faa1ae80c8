"""What "auto" chooses, and that the default answer is right on clinical designs."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from expected import expects
from frames import S, T, clinic, cohort
from scipy import stats

import survcca as sc
from benchmarks import designs
from survcca.cli import main


@pytest.mark.parametrize(
    ("x", "options", "method", "estimator"),
    [
        (["a", "b"], {}, "kendall", "mirrored"),
        ([S], {}, "kendall", "dabrowska"),
        (["a", "stage"], {}, "transformation", "transformation"),
        (["a", "centre"], {}, "transformation", "transformation"),
        (["a"], {"adjust": "sex"}, "transformation", "transformation"),
        (["a", "stage"], {"estimator": "auto"}, "transformation", "transformation"),
        (["a"], {"adjust": "b"}, "transformation", "transformation"),
        (["a"], {"horizon": 1.0}, "transformation", "transformation"),
        (["a"], {"horizon": 2.5}, "kendall", "mirrored"),
        (["a"], {"horizon": 1.0, "latent": False}, "kendall", "mirrored"),
        (["a", "stage"], {"estimator": "ipcw"}, "kendall", "ipcw"),
        (["a", "stage"], {"latent": "sine"}, "kendall", "mirrored"),
        (["a", "stage"], {"censoring": "shared"}, "kendall", "mirrored"),
    ],
)
def test_auto_goes_by_the_kinds_of_variable_and_the_call_says_so(x, options, method, estimator):
    data = clinic(0, 120)
    sets = {"u": x, "v": [T]}
    for fit in (sc.cca(data, x, [T], **options), sc.multiset_cca(data, sets, **options)):
        assert f"method='{method}', estimator='{estimator}'" in fit.call
        again = eval(fit.call, {"sc": sc, "data": data})
        pd.testing.assert_frame_equal(again.matrix, fit.matrix)


@pytest.mark.parametrize(
    ("design", "n", "options", "truth"),
    [
        (designs.confounded, 20_000, {}, 0),
        (designs.four_levels, 20_000, {}, designs.FOUR_LEVELS),
        (designs.dropout, 20_000, {"method": "probit"}, 0.5),
        (designs.rare_events, 400_000, {}, 0.5),
        (designs.mostly_censored, 20_000, {}, 0.6),
        (partial(designs.hazards, end=0.45), 20_000, {}, 0.511),
        (partial(designs.with_indicator, designs.hazards), 20_000, {}, 0.511),
        (partial(designs.hazards, end=0.1), 50_000, {"method": "cox"}, 0.511),
    ],
)
def test_known_truths(design, n, options, truth):
    data, sets = design(n, np.random.default_rng(11))
    fit = sc.cca(data, y=[designs.TIME], **sets, **options)
    assert fit.correlations[1] == pytest.approx(truth, abs=0.025)


@expects("With fewer than", "extreme")
def test_one_late_event_does_not_hide_short_follow_up():
    """It takes the Kaplan–Meier curve to zero, though only one subject in twenty has the event."""
    data, _ = designs.hazards(200, np.random.default_rng(3), end=0.06)
    data.loc[data["time"].idxmax(), "event"] = True
    fit = sc.cca(data, ["x"], [designs.TIME])
    assert fit.marginals["time"].survival_function_.iloc[-1, 0] == 0
    assert "method='transformation'" in fit.call
    assert fit.correlations[1] < 0.8


@pytest.mark.parametrize("cause", ["too few for that", "no finite estimate", "on the same rows"])
def test_kendall_stands_in_where_only_follow_up_called_for_the_model(cause):
    data, _ = designs.hazards(120, np.random.default_rng(5), end=0.45)
    columns, options = ["x"], {}
    if cause == "too few for that":
        columns += [f"g{k}" for k in range(30)]
        data[columns[1:]] = np.random.default_rng(0).normal(size=(120, 30))
        options = {"ridge": 1.0}
    elif cause == "no finite estimate":
        data["x"] = data["time"].where(data["event"], 1 + data["time"])
    else:
        data.loc[:9, "x"], options = np.nan, {"missing": "pairwise"}
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.cca(data, columns, [designs.TIME], **options)
    assert "method='kendall'" in fit.call
    assert any(cause in str(w.message) and "used instead" in str(w.message) for w in caught)


def test_strata_remove_a_confounder():
    data, _ = designs.confounded(4000, np.random.default_rng(12))
    assert sc.kendall(data, "x", designs.TIME).statistic < -0.15
    assert abs(sc.kendall(data, "x", designs.TIME, adjust="z").statistic) < 0.03


def test_the_mirrored_estimate_is_the_mean_of_both_directions():
    data = cohort(1, decimals=1)
    for measure in (sc.kendall, sc.spearman):
        up, down = (
            measure(data.assign(a=k * data.a), T, "a", estimator="dabrowska") for k in (1, -1)
        )
        assert abs(up.statistic + down.statistic) > 1e-4
        assert measure(data, T, "a").statistic == pytest.approx((up.statistic - down.statistic) / 2)


@expects("Chance inflates", "With fewer than", "fewer than 10 events", "close to the next")
@pytest.mark.parametrize("column", ["a", "stage"])
@pytest.mark.parametrize("seed", range(3))
def test_negating_a_plain_column_only_flips_signs(seed, column):
    data = clinic(seed, 700 if seed == 2 else 90, decimals=[None, 1, None][seed])
    negated = data.assign(**{column: -data[column]})

    def numbers(rows):
        """Those that change sign, and those that do not."""
        pairs = [
            f(rows, column, T, **o)
            for f in (sc.kendall, sc.spearman)
            for o in ({}, {"adjust": "b"})
        ]
        matrices = [sc.corr(rows, [column, S, T], latent=v, horizon=1.5) for v in (False, True)]
        two = sc.cca(rows, [column, "c"], [S, T])
        many = sc.multiset_cca(rows, {"u": [column, "c"], "v": [S], "w": [T]})
        screened = sc.screen(rows, T, [column])
        odd = [fit.statistic for fit in pairs] + [
            m.matrix.iloc[0, 1:] for m in [*matrices, two, many]
        ]
        even = [[fit.std_error, fit.pvalue] for fit in pairs] + [m.pvalues for m in matrices]
        even += [two.to_frame(), two.x_weights.abs(), two.transform(rows).abs(), many.values]
        even += [sc.kendall(rows, "c", T, adjust=column).statistic, screened.pvalue]
        return [
            np.concatenate([np.ravel(v) for v in part])
            for part in ([*odd, screened.statistic], even)
        ]

    (odd, even), (flipped, same) = numbers(data), numbers(negated)
    np.testing.assert_allclose(flipped, -odd, rtol=0, atol=1e-10)
    np.testing.assert_allclose(same, even, rtol=0, atol=1e-10)


@pytest.mark.parametrize("n", [8, 200])
def test_without_ties_or_censoring_the_defaults_are_classical(n):
    data = cohort(2, n).assign(t_event=1)
    tau = stats.kendalltau(data.a, data.t).statistic
    assert sc.kendall(data, "a", T).statistic == pytest.approx(tau, abs=1e-14)
    assert sc.spearman(data, "a", T).statistic == pytest.approx(stats.spearmanr(data.a, data.t)[0])
    assert sc.cca(data, ["a"], [T]).correlations[1] == pytest.approx(abs(np.sin(np.pi * tau / 2)))


def test_the_released_heart_figures_stay_available(capsys):
    flags = "cca --example heart --x age mismatch --y wait survival:death --json"
    assert main([*flags.split(), "--estimator", "dabrowska", "--sine"]) == 0
    correlations = json.loads(capsys.readouterr().out)["correlations"]
    assert np.round(list(correlations.values()), 3).tolist() == [0.397, 0.114]
