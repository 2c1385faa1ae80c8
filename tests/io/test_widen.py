"""From long trial data to one row per subject."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survcca import DataError, datasets, widen

ROLES = {"id": "id", "endpoint": "code", "time": "aval", "censor": "cnsr"}


def long(**columns):
    usual = {
        "id": ["b", "a", "a", "b", "c"],
        "code": ["PFS", "OS", "PFS", "OS", "OS"],
        "aval": [3.0, 9, 4, 8, 5],
        "cnsr": [0, 2, 1, 0, 0],
    }
    return pd.DataFrame(usual | columns, index=[7, 7, 3, 2, 1])


def test_subjects_keep_their_order_and_their_constant_columns():
    data = long(age=[None, 60, 60, 50, 70], visit=range(5), notes=[[1]] * 5)
    before = data.copy()
    expected = {
        "id": ["b", "a", "c"],
        "age": [50.0, 60, 70],
        "PFS_time": [3, 4, None],
        "PFS_event": pd.array([1, 0, None]),
        "OS_time": [8.0, 9, 5],
        "OS_event": [1, 0, 1],
    }
    assert_frame_equal(widen(data, **ROLES), pd.DataFrame(expected))
    assert_frame_equal(data, before)


def test_codes_durations_and_ordered_categories():
    stage = pd.Categorical(["II", "I", "I", "II", "I"], ordered=True)
    data = long(code=[1.0, 2, 1, 2, 2], aval=pd.to_timedelta(range(5), "D"), stage=stage)
    wide = widen(data, id="id", endpoint="code", time="aval", event="cnsr", event_value=2)
    assert wide["2_event"].tolist() == [0, 1, 0]
    assert wide["2_time"].dt.days.tolist() == [3, 1, 4]
    assert wide["stage"].dtype == stage.dtype


def test_a_shuffled_trial_comes_back_whole():
    colon = datasets.load_colon()
    ends = ["recurrence", "death"]
    base = colon.drop(columns=[*ends, "recurrence_time", "death_time"])
    parts = [base.assign(code=e, aval=colon[f"{e}_time"], cnsr=1 - colon[e]) for e in ends]
    wide = widen(pd.concat(parts).sample(frac=1, random_state=0), **ROLES)
    wide = wide.rename(columns=lambda name: name.removesuffix("_event"))
    assert_frame_equal(wide.sort_values("id", ignore_index=True), colon, check_like=True)


@pytest.mark.parametrize(
    ("columns", "roles", "message"),
    [
        ({"id": list("aaabc")}, {}, "Subject 'a'.*more than one row for 'code' = 'PFS'"),
        ({"id": ["b", "a", None, "b", "c"]}, {}, "'id' has a missing value.*row 3"),
        ({"aval": [1, 2, 3, -4, 5]}, {}, "negative time.*row 2"),
        ({"OS_time": 1}, {}, "two columns 'OS_time'"),
        ({}, {"endpoint": "cod"}, "Did you mean 'code'"),
        ({}, {"endpoint": "id"}, "four columns"),
        ({}, {"id": ["id", "code"]}, "name of one column, not a list"),
        ({}, {"censor": None, "event": "cnsr"}, "holds 0, 1, 2"),
        ({}, {"censor": None, "event": "cnsr", "event_value": 9}, "never holds 9"),
    ],
)
def test_faults_are_named(columns, roles, message):
    with pytest.raises(DataError, match=message):
        widen(long(**columns), **ROLES | roles)
