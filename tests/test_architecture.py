"""The rules of docs/architecture.md: the order of imports, privacy, and one entry a measure."""

import ast
import graphlib
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from frames import S, cohort

import survcca as sc
from survcca.cli import main
from survcca.data.variable import Kind
from survcca.pairwise import table
from survcca.pairwise.measure import Measure, PairValue

ROOT = Path(sc.__file__).parent
ORDER = """_version _support threads words errors findings limits data io report survival result
inference adjustment competing engine pairwise model matrix association scores multivariate groups
datasets r sklearn __init__ cli __main__""".split()  # noqa: SIM905
TREES = {
    path.relative_to(ROOT).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in ROOT.rglob("*.py")
}


def module_of(name):
    """The file that a dotted name of ours is, or is in."""
    parts = tuple(name.split(".")[1:])
    candidates = (parts, (*parts, "__init__"), parts[:-1], (*parts[:-1], "__init__"))
    return next(candidate for candidate in candidates if candidate in TREES)


def imported(tree):
    """Every import of ours, lazy and type-only ones too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = (prefix + alias.name for alias in node.names)
            yield from (name for name in names if name.split(".")[0] == "survcca")


IMPORTS = {module: set(map(module_of, imported(tree))) for module, tree in TREES.items()}


def test_a_folder_imports_only_from_those_above_it():
    upward = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if ORDER.index(other[0]) > ORDER.index(module[0])
    ]
    assert upward == []


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(TREES)


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in ("_replace", "_make")


def test_no_folder_reads_anothers_private_names():
    """A folder may use the private names that it defines, and a class those that it inherits."""
    defined, used = defaultdict(set), []
    for module, tree in TREES.items():
        folder = module[:-1] or module
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[folder].add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                defined[folder].add(getattr(node, "id", None) or getattr(node, "attr", None))
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                used.append((folder, node.attr))
            elif isinstance(node, ast.keyword | ast.alias):
                used.append((folder, getattr(node, "arg", None) or getattr(node, "name", "")))
    assert {(f, name) for f, name in used if is_private(name) and name not in defined[f]} == set()


def blomqvist(pair):
    """The mean product of the signs about the two medians."""
    x, y = (
        np.sign(m.axis.values - np.median(np.repeat(m.axis.values, pair.weights.astype(int))))
        for m in (pair.x, pair.y)
    )
    return PairValue(pair.weights @ (x * y) / pair.weights.sum())


BLOMQVIST = Measure(
    "blomqvist", "signs", "Blomqvist's beta", "none", blomqvist, supports=frozenset({Kind.PLAIN})
)


def test_one_definition_and_one_entry_add_a_measure(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(table, "MEASURES", [*table.MEASURES, BLOMQVIST])
    data = cohort(n=200)
    signs = np.sign(data - data.median())
    beta, method = (signs.a * signs.c).mean(), {"method": "blomqvist"}

    matrix = sc.corr(data, ["a", "c"], **method)
    assert matrix.matrix.loc["a", "c"] == pytest.approx(beta)
    assert "the jackknife" in str(matrix)
    error = matrix.bootstrap(400, rng=0).std_errors.loc["a", "c"]
    assert error == pytest.approx(np.sqrt((1 - beta**2) / 200), rel=0.2)
    assert sc.cca(data, ["a"], ["c"], **method).correlations[1] == pytest.approx(beta)
    sets = sc.multiset_cca(data, {"u": ["a"], "v": ["c"]}, **method)
    assert sets.values[1] == pytest.approx(1 + beta)

    data.to_csv(file := tmp_path / "cohort.csv", index=False)
    flags = ["--x", "a", "--y", "c", "--method", "blomqvist", "--bootstrap", "20", "--json"]
    assert main(["cca", str(file), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["correlations"]["1"] == pytest.approx(beta)

    with pytest.raises(sc.DataError, match=r"'s' is a right-censored time.*Blomqvist.*kendall"):
        sc.corr(data, ["a", S], **method)


def outside(*folders):
    return {module: tree for module, tree in TREES.items() if module[0] not in folders}


def test_only_the_table_of_procedures_knows_the_engines():
    types = {"PairEngine", "ModelEngine", "Measure", "Model"}
    knowing = {
        module
        for module, tree in outside("pairwise", "model").items()
        for name in imported(tree)
        if name.startswith(("survcca.pairwise.", "survcca.model.")) and name.split(".")[-1] in types
    }
    builds_its_own = ("multivariate", "screening", "kendall")  # on margins that features share
    assert knowing == {("matrix", "procedures"), builds_its_own}


def test_no_message_or_call_is_searched_for_text():
    """As in ``"entry=" in result.call`` or ``error.advice.partition(" Or ")``."""
    prose = {"call", "advice", "cause", "message", "warnings", "notes", "template"}
    searches = {"partition", "rpartition", "split", "startswith", "endswith", "find", "replace"}
    found = []
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
                searched = node.comparators[0]
            elif isinstance(node, ast.Attribute) and node.attr in searches:
                searched = node.value
            else:
                continue
            if getattr(searched, "attr", None) in prose:
                found.append((module, node.lineno))
    assert found == []
