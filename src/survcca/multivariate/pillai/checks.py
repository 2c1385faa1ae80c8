"""The reasons to doubt a `max_pillai` estimate."""

import numpy as np

from survcca._support import Floats
from survcca.errors import listed
from survcca.multivariate.pillai.model import first_rows
from survcca.multivariate.pillai.search import Sparsity
from survcca.multivariate.pillai.sets import Sets

FEW_SUBJECTS = 50
# Normal data have a kurtosis of 3, and a 0/1 variable that is 1 in a twentieth of the rows has 18.
HEAVY_TAILS = 18.0
OVERFITTED = 1.5


def set_aside(sets: Sets) -> list[str]:
    """One sentence for each reason that kept variables out of the search."""
    by_fault: dict[str, list[object]] = {}
    for label, fault in sets.not_scored.items():
        by_fault.setdefault(fault, []).append(label)
    return [
        f"Left out of the search because {'it' if len(labels) == 1 else 'each'} {fault}: "
        f"{listed(labels)}."
        for fault, labels in by_fault.items()
    ]


def shortfall(wanted: Sparsity, found: Sparsity) -> list[str]:
    return [
        f"Only {got} of the {asked} variables asked of {name} could be selected; the others are "
        "constant, or collinear with these."
        for name, asked, got in zip("xy", wanted, found, strict=True)
        if got < asked
    ]


def about_estimates(estimates: Floats, nobs: int, method: str, variance: str) -> list[str]:
    """What the orderings' `OneStep`s say against the normal approximation."""
    _, _, n_scored, excess, kurtosis = estimates.T
    if not n_scored.any():
        return [
            "There is no corrected estimate or p-value: at every selection the chosen variables "
            "were perfectly correlated, or a set was still constant. Look for a column that is "
            "copied into both sets, or for columns that vary in only a few rows."
        ]
    found = []
    skipped = 1 - n_scored.mean() / (nobs - first_rows(nobs))
    if skipped > 0:
        found.append(
            f"{100 * skipped:.3g}% of the later rows were not scored: on the rows before them the "
            "chosen variables were perfectly correlated, or a set was still constant."
        )
    if (typical := np.nanmedian(kurtosis)) > HEAVY_TAILS:
        ranks = (
            'Pass method="spearman" for heavy tails, and leave' if method == "pearson" else "Leave"
        )
        found.append(
            f"The search picks variables that rest on a few extreme rows (kurtosis {typical:.0f}), "
            f"so the p-value may be too small. {ranks} out variables that vary in few rows."
        )
    if (times := np.nanmean(excess)) > OVERFITTED:
        narrow = ' and its standard error is too small. Pass variance="held-out", and lower'
        found.append(
            f"The scored rows vary {times:.1f} times as much as the rows that made the selection, "
            f"so the estimate runs low{narrow if variance == 'fitted' else '. Lower'} the sparsity "
            "if you can."
        )
    if nobs < FEW_SUBJECTS:
        found.append(
            f"The interval and p-value are large-sample approximations, and there are only {nobs} "
            "subjects."
        )
    return found
