"""Time survcca against its peers: ``python -m benchmarks.speed [NAME ...] [--reference DIR]``."""

import argparse
import importlib
import pkgutil
import platform
import re
import warnings
from itertools import chain
from pathlib import Path

import joblib

from benchmarks import races
from benchmarks.tables import print_table
from benchmarks.timing import Race
from survcca.errors import EstimationWarning

INTRODUCTION = """# Speed and memory

From `python -m benchmarks.speed --reference FOLDER`, on {machine}.
[Performance](../performance.md#how-it-is-measured) gives the method.
"""
HEADER = (
    "Work",
    "Peer",
    "Peer's time",
    "Ours",
    "Ratio",
    "Our memory",
    "Answers differ by",
)


def row(race: Race, targets: bool) -> tuple[str, ...]:
    peer_time = ratio = "not run"
    if race.peer_seconds is not None:
        peer_time, times = f"{race.peer_seconds:.3g} s", race.peer_seconds / race.our_seconds
        ratio = f"{times:,.0f}×" if times >= 10 else f"{times:.2g}×"
        if targets and race.target is not None:
            ratio += f" ({'under' if times < race.target else 'meets'} {race.target:,.3g}×)"
    difference = "" if race.difference is None else f"{race.difference:.0e}"
    memory = "" if race.our_megabytes is None else f"{race.our_megabytes:,.0f} MB"
    ours = f"{race.our_seconds:.3g} s", ratio, memory, difference
    return race.work, race.peer, peer_time, *ours


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{joblib.cpu_count()} cores ({processor}) with Python {platform.python_version()}"


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(races.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}")
    parser.add_argument("--reference", type=Path, help="folder of ccasanet.csv and nutrimouse.csv")
    parser.add_argument("--targets", action="store_true", help="show the ratio each row aims at")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    modules = [importlib.import_module(f"benchmarks.races.{n}") for n in arguments.races or names]
    runs = [module.run(arguments.reference) for module in modules if hasattr(module, "run")]
    print(INTRODUCTION.format(machine=machine()))
    if runs:
        print_table(chain([HEADER], (row(race, arguments.targets) for race in chain(*runs))))
    for module in modules:
        if hasattr(module, "table"):
            print(f"{module.__doc__}\n")
            print_table(module.table())


if __name__ == "__main__":
    main()
