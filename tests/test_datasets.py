"""The example data against the counts of their studies."""

from importlib.resources import files

import pytest

from survcca import Surv, datasets
from survcca.data.check import check_frame

# Rows, and the events of each censored time.
STUDIES = {
    "heart": (69, {("survival", "death"): 45}),
    "colon": (929, {("recurrence_time", "recurrence"): 468, ("death_time", "death"): 452}),
    "retinopathy": (
        197,
        {("treated_time", "treated_loss"): 54, ("control_time", "control_loss"): 101},
    ),
    "udca": (170, {("varices_time", "varices"): 25, ("death_time", "death"): 16}),
    "pbc": (
        418,
        {Surv("time", "status", event_value=k, name=k): n for k, n in ((1, 25), (2, 161))},
    ),
}


@pytest.mark.parametrize("name", datasets.EXAMPLES)
def test_rows_events_and_credit(name):
    rows, events = STUDIES[name]
    sample = check_frame(datasets.EXAMPLES[name](), {"times": list(events)})
    assert sample.nobs == rows
    assert [variable.observed.sum() for variable in sample.variables] == list(events.values())
    assert f"`{name}.csv`" in (files(datasets) / "CREDITS.md").read_text(encoding="utf-8")


def test_heart_has_65_complete_patients_and_one_time_of_zero():
    heart = datasets.load_heart()
    assert heart.columns.tolist() == ["age", "mismatch", "wait", "survival", "death"]
    assert (len(heart.dropna()), (heart["survival"] == 0).sum()) == (65, 1)


def test_missing_values_are_the_documented_ones():
    assert datasets.load_colon().isna().sum()[lambda n: n > 0].to_dict() == {
        "nodes": 18,
        "differentiation": 23,
    }
    assert datasets.load_udca().isna().sum()[lambda n: n > 0].to_dict() == {"risk_score": 1}
    assert datasets.load_retinopathy().notna().all(axis=None)


def test_each_load_is_a_fresh_frame():
    first = datasets.load_heart()
    first["age"] = 0
    assert datasets.load_heart()["age"].min() > 0
