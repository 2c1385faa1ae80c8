import numpy as np
import pandas as pd
import polars as pl
import pytest
from expected import expects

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


@expects("are rough")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learns_own_checks():
    results = check_estimator(ScreenSelector(1), on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


@pytest.mark.parametrize("kind", [bool, int])
def test_a_frame_of_event_and_time_is_a_record_array(study, kind):
    X, y = study
    frame, expected = pd.DataFrame(y).astype({"event": kind}), ScreenSelector().fit(X, y).scores_
    for outcome in (frame, frame[["time", "event"]], pl.from_pandas(frame)):
        np.testing.assert_array_equal(ScreenSelector().fit(X, outcome).scores_, expected)
    with pytest.raises(sc.DataError, match="Make the event True or False"):
        ScreenSelector().fit(X, frame.assign(event=frame["event"] + 1))
    with pytest.warns(sc.EstimationWarning, match="named like a censoring flag"):
        ScreenSelector().fit(X, frame.rename(columns={"event": "censored"}))


def test_labels_that_disagree_are_never_read_by_position(study):
    X, y = study
    for outcome in (pd.DataFrame(y), pd.Series(y["time"])):
        with pytest.raises(sc.DataError, match=r"another order.*y\.loc\[X\.index\]"):
            ScreenSelector().fit(X, outcome[::-1])
        with pytest.raises(sc.DataError, match="other labels"):
            ScreenSelector().fit(X[1:], outcome[:-1].rename(str))
        expected = ScreenSelector().fit(X, outcome).scores_
        for pair in (
            (X[::-1], outcome[::-1]),
            (X.rename(str), outcome),
            (X.values, outcome.rename(str)),
        ):
            np.testing.assert_allclose(ScreenSelector().fit(*pair).scores_, expected)


def test_the_types_of_the_columns_are_kept(study):
    X, y = study
    rank = pd.qcut(X["g5"], 3, labels=False)
    coded = pd.DataFrame({"grade": rank, "male": 1 * (rank > 0), "log": np.maximum(X["g5"], -1)})
    typed = coded.assign(
        grade=pd.Categorical.from_codes(rank, ["3", "2", "1"], ordered=True),
        male=np.where(rank > 0, "m", "f"),
        log=coded["log"].replace(-1, -np.inf),
    )
    selector = ScreenSelector(3).set_output(transform="pandas").fit(typed, y)
    np.testing.assert_allclose(selector.scores_, ScreenSelector(3).fit(coded, y).scores_)
    pd.testing.assert_frame_equal(selector.transform(typed), typed)
    table = pl.from_pandas(typed).with_columns(pl.col("grade").cast(pl.Enum(["3", "2", "1"])))
    np.testing.assert_allclose(ScreenSelector(3).fit(table, y).scores_, selector.scores_)


def test_an_ordered_outcome_keeps_its_order_in_any_container(study):
    X, y = study
    rank = pd.qcut(y["time"], 3, labels=False)
    grade = pd.Categorical.from_codes(rank, [3, 2, 1], ordered=True)
    enum = pl.Series([str(x) for x in grade]).cast(pl.Enum(["3", "2", "1"]))
    expected = ScreenSelector().fit(X, rank).scores_
    for outcome in (grade, pd.Series(grade), pd.CategoricalIndex(grade), enum):
        np.testing.assert_allclose(ScreenSelector().fit(X, outcome).scores_, expected)


def test_features_that_cannot_be_read(study):
    X, y = study
    for features, message in (
        (X.rename(columns={"g2": "g1"}), "2 columns named 'g1'"),
        (pl.from_pandas(X).lazy().select("absent"), "cannot be converted to pandas"),
        (X.assign(sex="m").to_numpy(), "must be a frame, or an array of numbers.*'m'"),
    ):
        with pytest.raises(sc.DataError, match=message):
            ScreenSelector().fit(features, y)
