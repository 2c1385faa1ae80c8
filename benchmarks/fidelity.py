"""Rerun the papers' simulations: ``python -m benchmarks.fidelity [STUDY ...] [--scale 0.1]``."""

import argparse
import importlib
import math
import pkgutil

from benchmarks import studies
from benchmarks.figures import Figure


def row(figure: Figure) -> str:
    """A Markdown row, marked if ours is more than three Monte Carlo errors from the target."""
    target = mark = ""
    error = math.hypot(figure.error, figure.target_error)
    if figure.target is not None:
        target = f"{figure.target:.3g}"
        mark = "differs" if abs(figure.ours - figure.target) > 3 * error + 1e-12 else ""
    cells = (figure.setting, figure.quantity, target, f"{figure.ours:.3f}", f"{error:.3f}", mark)
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    names = [module.name for module in pkgutil.iter_modules(studies.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"any of {', '.join(names)}")
    parser.add_argument("--scale", type=float, default=1.0, help="share of the samples to draw")
    arguments = parser.parse_args()
    for name in arguments.studies or names:
        study = importlib.import_module(f"benchmarks.studies.{name}")
        print(f"\n## {study.__doc__.splitlines()[0]}\n")
        print("| Setting | Quantity | Target | Ours | Monte Carlo error | |\n" + "|---" * 6 + "|")
        for figure in study.run(arguments.scale):
            print(row(figure), flush=True)


if __name__ == "__main__":
    main()
