import numpy as np
import pandas as pd
import pytest

import survcca as sc

pytest.importorskip("sklearn")

from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from survcca.sklearn import ScreenSelector


@pytest.fixture
def study():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(80, 40))).add_prefix("g").rename(columns={"g0": "time"})
    X.iloc[:4, 9] = np.nan
    time = np.exp(X["g5"] - X["g9"].fillna(0) + rng.normal(size=80) / 2)
    return X, np.rec.fromarrays([rng.random(80) < 0.7, time], names="event,time")


@pytest.mark.parametrize("options", [{}, {"method": "kendall"}, {"adjust": ["g5"]}])
def test_the_selector_is_screen(study, options):
    X, y = study
    before = X.copy()
    selector = ScreenSelector(3, **options).set_output(transform="pandas").fit(X, y)
    fit = sc.screen(X.assign(t=y["time"], e=y["event"]), ("t", "e"), keep=3, **options)
    kept = [name for name in X if name in fit.selected + options.get("adjust", [])]
    pd.testing.assert_frame_equal(selector.transform(X), X[kept])
    np.testing.assert_allclose(selector.scores_, fit.statistic.reindex(X.columns))
    np.testing.assert_allclose(selector.qvalues_, fit.qvalue.reindex(X.columns))
    pd.testing.assert_frame_equal(X, before)


def test_arrays_and_either_order_of_fields(study):
    X, y = study
    swapped = np.rec.fromarrays([y["time"], y["event"]], names="days,dead")
    selector = ScreenSelector(2, adjust=0).fit(X.to_numpy(), swapped)
    assert selector.get_support(indices=True).tolist() == [0, 5, 9]


def test_faulty_outcomes_and_covariates(study):
    X, y = study
    with pytest.raises(sc.DataError, match="boolean event"):
        ScreenSelector().fit(X, y.astype([("event", int), ("time", float)]))
    with pytest.raises(sc.DataError, match="structured array"):
        ScreenSelector().fit(X, np.column_stack([y["event"], y["time"]]))
    with pytest.raises(sc.DataError, match="80 rows"):
        ScreenSelector().fit(X, y[1:])
    with pytest.raises(sc.DataError, match="Did you mean 'time'"):
        ScreenSelector(adjust="tiem").fit(X, y)


def test_screening_inside_the_folds_finds_nothing_in_noise():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(100, 2000)), rng.normal(size=100)
    honest = cross_val_predict(make_pipeline(ScreenSelector(10), LinearRegression()), X, y)
    leaked = cross_val_predict(LinearRegression(), ScreenSelector(10).fit_transform(X, y), y)
    assert np.corrcoef(honest, y)[0, 1] < 0.25
    assert np.corrcoef(leaked, y)[0, 1] > 0.5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    results = check_estimator(ScreenSelector(1), on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []
