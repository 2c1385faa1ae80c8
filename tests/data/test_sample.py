"""The check of a frame that every analysis shares."""

import datetime
import pickle
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survcca import DataError, Surv
from survcca.data.check import check_frame
from survcca.data.sample import RowOptions
from survcca.data.variable import read_like

TIME = Surv("time", "status")
NAN = np.nan


def frame(**columns):
    usual = {"time": [2.0, 4, 6, 8], "status": [1, 0, 1, 1], "age": [50, 40, 70, 60]}
    return pd.DataFrame(usual | columns).set_axis(list("abcd"))


def check(data, x="age", y=TIME, pairwise=False, **options):
    return check_frame(data, {"x": x, "y": y}, RowOptions(**options), pairwise=pairwise)


def test_sets_covariates_and_labels():
    data = frame(sex=[0, 1, 1, 0], size=[3, 1, 2, 5])
    sample = check(data, ["age", "size"], Surv("time", "status", name="os"), adjust="sex")
    assert sample.labels == ["age", "size", "os"]
    assert (sample.set_labels("x"), sample.set_labels("y")) == (["age", "size"], ["os"])
    assert [variable.label for variable in sample.covariates] == ["sex"]
    assert pickle.loads(pickle.dumps(sample)).nobs == 4


def test_the_sample_shares_no_memory_with_the_frame():
    data = frame(age=[5.0, 4, 7, 6], n=[1.0, 1, 2, 1])
    sample = check(data, weights="n")
    for array in (sample.rows.weights, *(variable.values for variable in sample.variables)):
        assert not any(np.shares_memory(array, column.to_numpy()) for _, column in data.items())


@pytest.mark.parametrize(
    ("status", "surv"),
    [
        ([1, 0, 1, 0], ("time", "status")),
        ([True, False, True, False], TIME),
        ([True, 0, 1.0, False], TIME),
        (pd.array([True, False, True, False]), TIME),
        (pd.Categorical([1, 0, 1, 0]), TIME),
        ([2, 1, 2, 1], Surv("time", "status", event_value=2)),
        ([2, 1, 3, 0], Surv("time", "status", event_value=[2, 3])),
        (["dead", "alive", "dead", "lost"], Surv("time", "status", event_value="dead")),
        (["dead", "alive", "Dead", "?"], Surv("time", "status", event_value=["dead", "Dead"])),
        ([0, 1, 0, 3], Surv("time", censor="status")),
    ],
)
def test_codings_of_the_event(status, surv):
    observed = check(frame(status=status), y=surv).variables[1].observed
    assert observed.tolist() == [True, False, True, False]


DEAD = Surv("time", "status", event_value="dead")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"status": [1, 2, 2, 1]}, {}, "'status' holds 1, 2, not 0/1.*event_value="),
        ({"status": ["dead", "alive"] * 2}, {}, "'alive', 'dead'.*event_value="),
        ({"status": [0, 1, 3, 2]}, {}, "holds 0, 1, 2, 3.*censor="),
        ({"status": [0, -1, 0, 1]}, {"y": Surv("time", censor="status")}, "flag 'status' holds"),
        ({}, {"y": DEAD}, "holds 0, 1, and no event_value"),
        ({"status": ["dead", "alive", "Dead ", "dead"]}, {"y": DEAD}, "near miss.*'Dead '.*'c'"),
        ({"status": ["dead", "", "alive", "dead"]}, {"y": DEAD}, "blank status.*row 'b'"),
        ({"status": ["died", "alive"] * 2}, {"y": DEAD}, "no events.*'alive', 'died'"),
        ({"status": [0] * 4}, {}, "'time' has no events"),
        ({"status": [0, 0, 0, 1]}, {}, "'time' is constant"),
        ({"time": [1, -3, 4, 5]}, {}, r"'time' has a negative time \(-3\) in row 'b'.*allow_neg"),
        ({"time": [1, 3, np.inf, 5]}, {}, "'time' has an infinite value.*row 'c'"),
        ({"time": pd.date_range("2020", periods=4)}, {}, "'time' holds dates.*start date"),
        ({"age": [1, 3, 4, -np.inf]}, {}, "'age' has an infinite value.*row 'd'"),
        ({"age": [0.1] * 4}, {}, "'age' is constant"),
        ({"age": [0.3, 0.1 + 0.2] * 2}, {}, "'age' is constant"),
        ({"age": [1, 1, 1, 2], "time": [1, 2, 3, NAN]}, {}, "'age' is constant in the rows used"),
        ({"age": list("wxyz")}, {}, "'age' holds values with no order.*ordered Categorical"),
        ({"age": [[1], [2], [3], [4]]}, {}, "'age' holds values of type 'list'"),
        ({"age": ["1", "2", "<5", "7"]}, {}, r"'age' mixes numbers with text \('<5'\)"),
        ({"age": list("1234")}, {}, "'age' holds numbers stored as text"),
        ({"age": [NAN, NAN, NAN, 1]}, {}, "there is 1.*missing in 'age'"),
        ({"age": [1, None, 2, 3]}, {"missing": "raise"}, "'age' has a missing value.*row 'b'"),
        ({"status": [1, 1, None, 0]}, {"missing": "raise"}, "'status' has a missing.*row 'c'"),
        ({}, {"missing": "pairwise"}, "choose from 'drop', 'raise'"),
        ({}, {"x": "Aeg"}, "no column 'Aeg'. Did you mean 'age'"),
        ({}, {"x": ["age", "age"]}, "'age' is twice in x"),
        ({}, {"y": [TIME, "age"]}, "'age' is in both x and y"),
        ({}, {"x": Surv("time", "status", name="copy")}, "in both x and y"),
        ({}, {"adjust": "age"}, "in both x and adjust"),
        ({}, {"x": "time"}, "both be labelled 'time'"),
        ({}, {"x": []}, "No variables were given for 'x'"),
        ({}, {"x": {"age"}}, "list of names, not a set"),
        ({"n": [1, 0.5, 1, 1]}, {"weights": "n"}, "not a count.*row 'b'"),
        ({"n": [1, 1, -1, 1]}, {"weights": "n"}, "not a count.*row 'c'"),
        ({"n": [0, 0, 0, 0]}, {"weights": "n"}, "Check the counts in 'n'"),
        ({}, {"weights": [1, 1, 1, 1]}, "name of a column"),
    ],
)
def test_faults_are_named(columns, options, message):
    with pytest.raises(DataError, match=message):
        check(frame(**columns), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((4, 3)), "or the like, not ndarray"),
        (frame().iloc[:0], "no rows"),
        (frame()[["age", "age", "time", "status"]], "2 columns named 'age'"),
    ],
)
def test_faults_of_the_whole_frame(data, message):
    with pytest.raises(DataError, match=message):
        check(data)


def test_negative_values_are_fine_in_covariates_and_on_request():
    data = frame(time=[-3, 0, 4, 5], age=[-1, -2, 0, 1])
    age, time = check(data, y=Surv("time", "status", allow_negative=True)).variables
    assert (age.values[1], time.values[0]) == (-2, -3)


def days(values):
    return pd.to_timedelta(pd.Series(values), unit="D")


FORMS = {
    "Int64": lambda v: pd.array(v, "Int64"),
    "Float32": lambda v: pd.array(v, "Float32"),
    "arrow": lambda v: pd.array(v, "int64[pyarrow]"),
    "sparse": lambda v: pd.arrays.SparseArray(np.array(v, float)),
    "object": lambda v: pd.Series(v, dtype=object),
    "decimal": lambda v: [Decimal(v[0]), float(v[1]), *v[2:]],
    "duration": days,
    "seconds": lambda v: days(v).dt.as_unit("s"),
    "arrow duration": lambda v: days(v).astype("duration[s][pyarrow]"),
    "date": lambda v: pd.Timestamp(0) + days(v),
    "zoned date": lambda v: (pd.Timestamp(0, tz="UTC") + days(v)).dt.tz_convert("Asia/Tokyo"),
    "date object": lambda v: (pd.Timestamp(0) + days(v)).dt.date,
    "ordered": lambda v: pd.Categorical(v, range(4), ordered=True).rename_categories(list("zyxw")),
    "binned": lambda v: pd.cut(np.array(v, float), range(-1, 4)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_column_gives_the_same_floats(form):
    sample = check(frame(age=FORMS[form]([3, 0, None, 1])))
    assert_array_equal(sample.variables[0].values, [3, 0, 1])
    assert sample.rows.n_missing == {"age": 1}


def test_dates_and_durations_beyond_the_range_of_nanoseconds():
    spans = np.array([0, 1, 2, 2_932_896])
    dates = [datetime.date(1970, 1, 1) + datetime.timedelta(int(span)) for span in spans]
    sample = check(frame(age=dates, time=(spans * 86400).astype("m8[s]")))
    assert_array_equal([variable.values for variable in sample.variables], [spans, spans])


def test_rows_with_a_missing_value_or_status_are_dropped_and_counted():
    sample = check(frame(age=[1, None, 2, 3], status=[1, 1, None, 0]))
    assert (sample.nobs, sample.n_dropped, sample.rows.n_missing) == (2, 2, {"age": 1, "time": 1})
    assert sample.rows.index.tolist() == ["a", "d"]


def test_pairwise_keeps_rows_unless_a_covariate_is_missing():
    data = frame(age=[1, None, 2, 3], sex=[0, 1, None, 1])
    sample = check(data, adjust="sex", missing="pairwise", pairwise=True)
    assert_array_equal(sample.variables[0].values, [1, NAN, 3])
    assert sample.n_dropped == 1


def test_a_count_is_that_many_rows():
    data = frame(age=[1, None, 2, 3], n=[2, 5, 0, 3])
    sample, repeated = check(data, weights="n"), check(data.loc[data.index.repeat(data["n"])])
    assert (sample.nobs, sample.n_dropped) == (repeated.nobs, repeated.n_dropped) == (5, 5)
    assert_array_equal(sample.expanded().variables[1].values, repeated.variables[1].values)
    assert sample.expanded().rows.index.equals(repeated.rows.index)


def test_times_that_differ_by_rounding_are_merged_across_variables():
    data = frame(time=[0.1 + 0.2, 0.3, 0.3 + 1e-9, 1], other=[0.1 + 0.2, 2, 3, 4])
    other, time = check(data, x=("other", "status")).variables
    assert other.values[0] == time.values[0] == time.values[1] < time.values[2]


def test_new_data_is_coded_as_the_fit_was():
    sample = check(frame(age=pd.Categorical(list("lhml"), list("lmh"), ordered=True)))
    assert_allclose(
        read_like(frame(age=["h", None, "l", "h"]), sample.variables)[0].values, [2, NAN, 0, 2]
    )
    with pytest.raises(DataError, match=r"never saw.*row 'd'"):
        read_like(frame(age=list("hmlx")), sample.variables)


def test_clusters_come_from_a_column_or_from_labels():
    data = frame(site=list("uvvw"), age=[None, 1, 2, 3])
    sample = check(data)
    for cluster in "site", data["site"][::-1], list("uvvw"):
        assert sample.rows.clustered(cluster).clusters.tolist() == [0, 0, 1]
    for cluster, message in (
        ("sight", "Did you mean 'site'"),
        ([1, 2], "each of the 4"),
        ([1, 2, None, 3], "missing in row 'c'"),
        ([0, 1, 1, 1], "one cluster"),
    ):
        with pytest.raises(DataError, match=message):
            sample.rows.clustered(cluster)


def test_a_frame_too_large_to_read_is_refused(monkeypatch):
    monkeypatch.setenv("SURVCCA_MAX_GB", "1e-6")
    with pytest.raises(DataError, match=r"2 variables of 400 rows.*SURVCCA_MAX_GB"):
        check(pd.concat([frame()] * 100))


def test_arbitrary_frames_give_clean_arrays_or_a_data_error():
    rng, accepted = np.random.default_rng(0), 0
    cells = [0, 1, 1, 0, 1, None, 2, 0.5, -1, np.inf, True, "1", "x", pd.NA, pd.Timedelta(1)]
    dtypes = [object, float, "Int64", "boolean", "category", "string", "float64[pyarrow]"]

    def column(n):
        pool = cells[: rng.choice([5, 6, 8, len(cells)], p=[0.5, 0.3, 0.1, 0.1])]
        values = pd.Series([pool[i] for i in rng.integers(len(pool), size=n)], dtype=object)
        with suppress(TypeError, ValueError, OverflowError):
            values = values.astype(dtypes[rng.integers(len(dtypes))])
        return values

    for n in rng.integers(0, 12, size=300):
        data = pd.DataFrame({name: column(n) for name in ("age", "time", "status", "n")})
        before = data.copy(deep=True)
        with suppress(DataError):
            sample = check(data, weights="n" if n % 3 == 0 else None)
            age, time = sample.variables
            assert np.isfinite([age.values, time.values]).all()
            assert np.ptp(age.values) > 0
            assert time.values.min() >= 0
            assert time.observed.any()
            assert n % 3 == 0 or sample.nobs + sample.n_dropped == n
            accepted += 1
        assert data.equals(before)
    assert accepted > 20
