"""Every name, argument, column, key and flag of releases 0.1 and 0.2 (api.txt) still exists."""

import inspect
import pkgutil
import re
import warnings
from functools import cache
from pathlib import Path

import pytest

import survcca as sc
from survcca.cli import main

LINES = Path(__file__).with_name("api.txt").read_text().splitlines()
LINE = re.compile(
    r"(?:(?P<fit>\w+) result\.)?(?P<name>[\w.]+)"
    r"(?:\(\) (?:column|key) (?P<field>.+)|\((?P<argument>\w+)=\)(?: at position (?P<at>\d+))?)?"
)


@cache
def fits():
    data, plain = sc.datasets.load_colon().head(300), ["age", "nodes"]
    times = [sc.Surv(f"{name}_time", name) for name in ("recurrence", "death")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.EstimationWarning)
        two = sc.cca(data, plain, ["extent", times[1]])
        many = sc.multiset_cca(data, {"a": plain, "b": ["extent", "male"], "c": times})
        made = {name: getattr(sc, name)(data, "age", times[1]) for name in ("spearman", "kendall")}
        made |= {
            "corr": sc.corr(data, plain + times[1:]),
            "surface": sc.bivariate_survival(data, *times),
            "assumptions": sc.assumptions(data, plain),
            "cca": two,
            "test": two.test("wald"),
            "multiset": many,
            "held_out": many.cross_validate(2, rng=0),
            "pca": sc.survival_pca(data, times, time=1000),
            "screen": sc.screen(data, times[1], plain),
            "max_pillai": sc.max_pillai(data, plain, times[1:], method="spearman", rng=0),
            "sparse_cca": sc.sparse_cca(data, plain, times[1:], penalty="bic"),
            "compare": sc.compare(data, "age", times[1], by="male"),
            "pool": sc.pool([two, two]),
        }
        return {
            name: (fit, {"to_frame": list(fit.to_frame()), "to_dict": list(fit.to_dict())})
            for name, fit in made.items()
        }


def holds(line):
    part = LINE.fullmatch(line)
    if part["fit"]:
        fit, fields = fits()[part["fit"]]
        if part["field"]:
            return part["field"] in fields[part["name"]]
        if part["name"] not in dir(fit) or not part["argument"]:
            return part["name"] in dir(fit)
        value = getattr(fit, part["name"])
    else:
        try:
            value = pkgutil.resolve_name(f"survcca.{part['name']}")
        except ImportError, AttributeError:
            return False
    if not part["argument"]:
        return True
    parameters = inspect.signature(value).parameters
    if part["at"] is None:
        return part["argument"] in parameters
    positional = [name for name, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    return positional[int(part["at"]) :][:1] == [part["argument"]]


def test_every_python_name_holds():
    lines = [line for line in LINES if not line.startswith("survcca ")]
    assert [line for line in lines if not holds(line)] == []


@pytest.mark.parametrize(
    "line",
    ["nothing", "cca(z=)", "cca(x=) at position 2", "cca result.z", "cca result.to_dict() key z"],
)
def test_a_lost_name_would_be_found(line):
    assert not holds(line)


@pytest.mark.parametrize("command", sorted({x.split()[1] for x in LINES if x[:8] == "survcca "}))
def test_every_flag_holds(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = {line.split()[2] for line in LINES if line.startswith(f"survcca {command} ")}
    assert flags <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
