"""The intervals of the features that `screen` keeps."""

import numpy as np
import pandas as pd
import pytest
from expected import expects
from scipy import stats

import survcca as sc
from survcca.multivariate.screening import blocks

pytestmark = expects("are rough", "favours features", "With fewer than", "Few subjects")
TIME = sc.Surv("time", "event")
FEATURES = ["smooth", "tied", "binary", "gaps"]


def cohort(n=40, seed=0):
    rng = np.random.default_rng(seed)
    z, x = rng.normal(size=(2, n))
    time, end = np.ceil(3 * np.exp(x / 2 + z / 2 + rng.normal(size=n))), rng.integers(1, 15, n)
    return pd.DataFrame(
        {
            "time": np.minimum(time, end),
            "event": time <= end,
            "smooth": x + z,
            "tied": np.round(x),
            "binary": x + rng.normal(size=n) > 0.3,
            "gaps": np.where(rng.random(n) < 0.25, np.nan, np.round(x + rng.normal(size=n))),
            "z": z,
            "arm": rng.choice(list("abc"), n),
            "family": np.arange(n) // 2,
            "weight": rng.choice([1.0, 2.5], n),
        }
    )


def table(data, features=FEATURES, **options):
    return sc.screen(data, TIME, features, keep=len(features), **options).to_frame().loc[features]


@expects("under the flexible design", "rows count as")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "srcs"},
        {"method": "kendall"},
        {"adjust": ["z", "arm"], "adjustment": "linear"},
    ],
    ids=str,
)
def test_standard_errors_are_those_of_finite_differences(options):
    data, copies = cohort(24), 10**6

    def statistics(row, step):
        counts = copies + step * (np.arange(len(data)) == row)
        found = table(data.assign(n=counts), weights="n", intervals=False, **options)
        return found["statistic"].to_numpy()

    slopes = [(statistics(k, 100) - statistics(k, -100)) * copies / 200 for k in range(len(data))]
    expected = np.sqrt(np.square(slopes).sum(axis=0))
    assert table(data, **options)["std_error"].to_numpy() == pytest.approx(expected, rel=1e-5)


@expects("The censoring of", "thin tail")
@pytest.mark.parametrize(
    "options",
    [{}, {"adjust": ["z"]}, {"cluster": "family"}, {"sampling_weights": "weight"}],
    ids=str,
)
@pytest.mark.parametrize("method", ["spearman", "kendall"])
def test_a_kept_feature_has_the_interval_of_its_own_correlation(method, options):
    data = cohort(120)
    pair, outcome = {"estimator": "ipcw"}, TIME
    if method == "spearman":  # with nothing censored, the statistic is Spearman's rho
        pair, outcome = {}, "time"
    found = sc.screen(data, outcome, FEATURES, method=method, **options).conf_int(0.1)
    for name in FEATURES[: 4 - bool(options)]:  # a gap changes how many units there are
        expected = getattr(sc, method)(data, name, outcome, **pair, **options).conf_int(0.1)
        assert found.loc[name].tolist() == pytest.approx(expected, abs=1e-9)


def test_a_product_has_the_interval_of_its_column():
    data = cohort(80)
    found = sc.screen(data, TIME, ["smooth", "z"], interactions=True, keep=3).conf_int()
    own = table(data.assign(both=data["smooth"] * data["z"]), ["both"])
    assert found.loc["smooth*z"].tolist() == pytest.approx(
        own.loc["both", ["low", "high"]].tolist()
    )


def test_intervals_cover_spearmans_rho():
    rng, truth = np.random.default_rng(1), 6 / np.pi * np.arcsin(0.3)
    covered = []
    for _ in range(40):
        y = rng.normal(size=100)
        data = pd.DataFrame(0.6 * y[:, None] + 0.8 * rng.normal(size=(100, 10))).assign(y=y)
        ends = sc.screen(data, "y", keep=10).conf_int()
        covered.append(((ends["low"] < truth) & (truth < ends["high"])).mean())
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * stats.sem(covered))


def test_only_kept_features_have_intervals_and_every_output_says_what_they_are():
    fit = sc.screen(cohort(80), TIME, FEATURES, keep=2)
    frame = fit.to_frame(alpha=0.2)
    assert frame["low"].notna().tolist() == frame["selected"].tolist() == [True, True, False, False]
    pd.testing.assert_frame_equal(fit.conf_int(0.2), frame.iloc[:2][["low", "high"]])
    assert "80% intervals that are not corrected for selection" in fit.summary(0.2).as_text()
    assert "conf_int" in fit.to_dict()


def test_a_large_job_gives_the_best_their_intervals_unless_asked(monkeypatch):
    monkeypatch.setattr(blocks, "_INTERVAL_STEPS", 0)
    monkeypatch.setattr(blocks, "_FEWEST_INTERVALS", 3)
    some, every, none = (sc.screen(cohort(80), TIME, FEATURES, intervals=k) for k in (None, 1, 0))
    assert [fit.conf_int()["low"].count() for fit in (some, every, none)] == [3, 4, 0]
    assert "The best 3 have intervals. Pass intervals=True" in " ".join(str(some).split())
    assert "intervals=True for" not in str(every)
    pd.testing.assert_frame_equal(some.conf_int()[:3], every.conf_int()[:3])


def test_a_copy_of_the_outcome_warns_that_it_has_no_interval():
    with pytest.warns(sc.EstimationWarning, match="'copy' are ±1, and have no interval"):
        fit = sc.screen(cohort().eval("copy = 2 * z"), "z", ["copy", "smooth"])
    assert fit.conf_int()["low"].isna().tolist() == [True, False]
