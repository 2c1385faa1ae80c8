"""Naming variables."""

import pandas as pd
import pytest

from survcca import DataError, Surv
from survcca.data.surv import as_specs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either an event column or censor="),
        ({"event": "e", "censor": "c"}, "not both"),
        ({"event": "t"}, "both the time and its status"),
        ({"censor": "c", "event_value": 1}, "event_value= describes an event column"),
        ({"event": pd.Series([0, 1])}, "name of one column, not a Series"),
    ],
)
def test_a_contradictory_surv_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        Surv("t", **arguments)


@pytest.mark.parametrize(
    "surv",
    [
        Surv("t", "e"),
        Surv("t", "e", event_value=[2, 3], name="it's"),
        Surv("t", "e", event_value=0),
        Surv(0, censor=1, allow_negative=True),
    ],
)
def test_the_repr_builds_an_equal_surv(surv):
    assert {eval(repr(surv))} == {surv}


def test_the_label_is_the_name_or_else_the_time():
    assert (Surv("t", "e").label, Surv("t", "e", name="os").label) == ("t", "os")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("age", ["age"]),
        (0, [0]),
        (("t", "e"), [Surv("t", "e")]),
        (["t", "e"], ["t", "e"]),
        (("a", "b", "c"), ["a", "b", "c"]),
        (("age", ("t", "e")), ["age", Surv("t", "e")]),
        (pd.Index(["a", "b"]), ["a", "b"]),
    ],
)
def test_a_pair_is_a_time_and_a_list_is_a_set(given, expected):
    assert as_specs(given, pd.Index(["age", "t", "e"])) == expected


def test_a_pair_that_names_a_column_is_that_column():
    columns = pd.MultiIndex.from_tuples([("lab", "alt"), ("lab", "ast")])
    assert as_specs(("lab", "alt"), columns) == [("lab", "alt")]
