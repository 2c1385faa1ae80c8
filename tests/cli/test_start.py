"""What the command line does before the analysis."""

import subprocess
import sys

import numba

import survcca as sc
from survcca.cli import parser
from survcca.cli.messages import noting_compilation

LIGHT = """
import sys
from survcca.cli import main
assert main(["cca", "--no-such-flag"]) == 2
try:
    main(["cca", "--help"])
finally:
    print(sorted({"pandas", "numba"} & set(sys.modules)))
"""


def test_help_and_a_usage_error_load_neither_pandas_nor_numba():
    done = subprocess.run([sys.executable, "-c", LIGHT], capture_output=True, text=True, check=True)
    assert "--example" in done.stdout
    assert done.stdout.splitlines()[-1] == "[]"


def test_the_examples_are_those_of_the_package():
    assert list(parser.EXAMPLES) == list(sc.datasets.EXAMPLES)


def test_compiling_is_announced_once_and_only_on_a_terminal(capsys, monkeypatch):
    for terminal in (True, False):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal)
        with noting_compilation():
            assert numba.njit(lambda x: x + 1)(1) + numba.njit(lambda x: x + 2)(1) == 5
        assert capsys.readouterr().err.count("compiling") == terminal
