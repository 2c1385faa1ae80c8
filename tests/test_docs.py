"""Run the examples of the README and the manual: Python blocks, and `survcca` commands."""

import re
import shlex
from pathlib import Path

import matplotlib
import pytest
from expected import expects

import survcca as sc
from survcca.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if command := re.search(r"(?:^|/bin/)survcca (.*)", line):
                yield shlex.split(command[1], comments=True)


@expects(
    "Chance inflates",
    "edge of the grid",
    "With fewer than",
    "was made on",
    "were chosen on",
    "not positive",
)
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
        else:
            assert main(example) == 0, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_public_name():
    listed = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split()
    assert {f"survcca.{name}" for name in sc.__all__ if name != "__version__"} <= set(listed)
