"""Warnings are data: a code, variables and figures, put into words last."""

import json
import pickle
import re

import numpy as np
import pytest
from expected import expects
from frames import S, cohort

import survcca as sc
from survcca.cli import main
from survcca.cli.dialect import COMMAND_LINE
from survcca.engine.settings import Danger
from survcca.findings import Finding, first_of
from survcca.words import Message


def followed_by(data, column):
    """With follow-up of S that is much shorter where a column is high."""
    end = np.where(data[column] > 0, 0.6, 9) * np.random.default_rng(0).uniform(1, 2, len(data))
    return data.assign(s=np.minimum(data.s, end), s_event=data.s_event * (data.s <= end))


def test_advice_is_spelled_for_its_reader():
    message = Message("Use {option.horizon:auto} or {call.bootstrap} for {name!r}.", name="t")
    assert str(message) == """Use horizon="auto" or bootstrap() for 't'."""
    assert message.words(COMMAND_LINE) == "Use --horizon auto or --bootstrap for 't'."


def test_a_users_text_is_never_a_template():
    name = "{option.horizon} {0} }{"
    message = name + Message(" {variables:list}", variables=[name])
    assert message.words(COMMAND_LINE) == f"{name} '{name}'"
    with pytest.raises(sc.DataError, match=re.escape(name)):
        sc.kendall(cohort().assign(**{name: 1.0}), name, S)


def test_like_findings_are_counted():
    found = first_of(Finding("odd", "{variables:list} is odd.", [name]) for name in "abc")
    assert [str(finding) for finding in found] == ["'a' is odd. (2 more like this.)"]


def test_a_warning_and_the_result_hold_the_same_finding():
    data = followed_by(cohort(n=400), "a")
    with pytest.warns(sc.EstimationWarning) as caught:
        fit = sc.kendall(data, "a", S)
    assert [warning.message.finding for warning in caught] == list(fit.findings)
    assert ("s", "a") in [finding.variables for finding in fit.findings]
    assert fit.warnings == tuple(str(warning.message) for warning in caught)
    assert {type(text) for text in fit.warnings} == {str}
    assert pickle.loads(pickle.dumps(fit)).findings == fit.findings


@expects("censoring of", "thin tail")
def test_pooling_keeps_findings_about_different_columns_apart():
    fits = []
    for seed, culprit in enumerate(["x1", "x2", "x1"]):
        data = cohort(seed, n=500).rename(columns={"a": "x1", "b": "x2"})
        data = followed_by(data, culprit)
        fits.append(sc.corr(data, ["x1", "x2", S]))
    about = [f.variables[:2] for f in sc.pool(fits).findings if f.code == Danger.DEPENDENT.value]
    assert set(about) == {("s", "x1"), ("s", "x2")}


def test_the_command_line_gives_no_advice_in_python(tmp_path, capsys):
    data = followed_by(cohort(n=400), "a")
    data.to_csv(file := tmp_path / "cohort.csv", index=False)
    assert main(["kendall", str(file), "--x", "a", "--y", "s:s_event", "--json"]) == 0
    said = " ".join(json.loads(capsys.readouterr().out)["warnings"])
    assert re.search(r"--(estimator|method) ", said)
    assert not re.search(r"\w=|\w\(\)", said)
