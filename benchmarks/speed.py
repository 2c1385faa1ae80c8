"""Race survcca against its peers: ``python -m benchmarks.speed [RACE ...] [--reference DIR]``."""

import argparse
import importlib
import pkgutil
import warnings
from itertools import chain
from pathlib import Path

from benchmarks import races
from benchmarks.tables import print_table
from benchmarks.timing import Race
from survcca.errors import EstimationWarning

HEADER = (
    "Work",
    "Peer",
    "Peer's time",
    "Ours",
    "Ratio",
    "Target",
    "Our memory",
    "Answers differ by",
)


def row(race: Race) -> tuple[str, ...]:
    peer_time = ratio = "not run"
    if race.peer_seconds is not None:
        peer_time, times = f"{race.peer_seconds:.3g} s", race.peer_seconds / race.our_seconds
        ratio = f"{times:,.0f}×" if times >= 10 else f"{times:.2g}×"
        ratio += " (missed)" if race.target is not None and times < race.target else ""
    target = "" if race.target is None else f"{race.target:,.4g}×"
    difference = "" if race.difference is None else f"{race.difference:.0e}"
    ours = f"{race.our_seconds:.3g} s", ratio, target, f"{race.our_megabytes:,.0f} MB", difference
    return race.work, race.peer, peer_time, *ours


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(races.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("races", nargs="*", metavar="RACE", help=f"any of {', '.join(names)}")
    parser.add_argument("--reference", type=Path, help="folder of ccasanet.csv and nutrimouse.csv")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", EstimationWarning)
    modules = [importlib.import_module(f"benchmarks.races.{n}") for n in arguments.races or names]
    runs = [module.run(arguments.reference) for module in modules if hasattr(module, "run")]
    if runs:
        print_table(chain([HEADER], map(row, chain(*runs))))
    for module in modules:
        if hasattr(module, "table"):
            print_table(module.table())


if __name__ == "__main__":
    main()
