"""Run the real R packages on the parity cases, record their answers, and print the agreement.

python -m r_compat.record [package ...]
"""

import argparse
import sys
import warnings

import pandas as pd

import survcca as sc
from r_compat.cases import CASES, expected_status
from r_compat.recordings import Recorder, save
from survcca.r.counterparts import compare


def record(package):
    """Save a package's answers, whether or not they agree, and return the comparisons."""
    versions, calls, comparisons = {}, {}, {}
    for case, fit in CASES[package].items():
        r = Recorder()
        comparisons[case] = compare(fit(), r, package)
        versions, calls[case] = versions | r.versions, r.calls
    save(package, versions, calls)
    return comparisons


def agreement(comparisons):
    """By R function: the cases that judged it, and the largest difference."""
    rows = pd.concat({case: c.to_frame(every=True) for case, c in comparisons.items()})
    rows = rows.reset_index(level=0, names="case").assign(largest=rows["difference"].abs().array)
    rows["what"] = rows["quantity"].where(rows["tolerance"].isna(), "judged")
    groups = rows.groupby(["function", "what"], sort=False)
    return groups.agg(cases=("case", "nunique"), largest=("largest", "max"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", nargs="*", help=f"by default all of {', '.join(CASES)}")
    packages = parser.parse_args().packages or list(CASES)
    if unknown := set(packages) - set(CASES):
        parser.error(f"there are no cases for {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", sc.EstimationWarning)
    failed = []
    for package in packages:
        try:
            comparisons = record(package)
        except sc.r.RUnavailableError as error:
            sys.exit(str(error))
        for case, comparison in comparisons.items():
            if comparison.status != expected_status(package, case) or comparison.warnings:
                failed.append(f"{package}: {case}")
        table = agreement(comparisons).to_string(float_format="{:.1e}".format)
        print(f"{package}: {len(comparisons)} cases\n{table}\n")
    sys.exit("These cases did not pass:\n" + "\n".join(failed) if failed else 0)


if __name__ == "__main__":
    main()
