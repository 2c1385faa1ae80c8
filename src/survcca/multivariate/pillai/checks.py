"""The reasons to doubt a `max_pillai` estimate."""

from collections.abc import Hashable

import numpy as np

from survcca._support import Floats
from survcca.findings import Finding
from survcca.multivariate.pillai.model import first_rows
from survcca.multivariate.pillai.search import Sparsity
from survcca.multivariate.pillai.sets import Sets
from survcca.words import Message

FEW_SUBJECTS = 50
# Normal data have a kurtosis of 3, and a 0/1 variable that is 1 in a twentieth of the rows has 18.
HEAVY_TAILS = 18.0
OVERFITTED = 1.5


def set_aside(sets: Sets) -> list[Finding]:
    """One finding for each reason that kept variables out of the search."""
    by_fault: dict[str, list[Hashable]] = {}
    for label, fault in sets.not_scored.items():
        by_fault.setdefault(fault, []).append(label)
    template = "Left out of the search because {who} {fault}: {variables:list}."
    return [
        Finding(
            "set aside", template, labels, who="it" if len(labels) == 1 else "each", fault=fault
        )
        for fault, labels in by_fault.items()
    ]


def shortfall(wanted: Sparsity, found: Sparsity) -> list[Finding]:
    template = (
        "Only {got} of the {asked} variables asked of {name} could be selected; the others are "
        "constant, or collinear with these."
    )
    return [
        Finding("fewer selected", template, got=got, asked=asked, name=name)
        for name, asked, got in zip("xy", wanted, found, strict=True)
        if got < asked
    ]


def about_estimates(estimates: Floats, nobs: int, method: str, variance: str) -> list[Finding]:
    """What the orderings' `OneStep`s say against the normal approximation."""
    _, _, n_scored, excess, kurtosis = estimates.T
    if not n_scored.any():
        template = (
            "There is no corrected estimate or p-value: at every selection the chosen variables "
            "were perfectly correlated, or a set was still constant. Look for a column that is "
            "copied into both sets, or for columns that vary in only a few rows."
        )
        return [Finding("undefined", template)]
    found = []
    if (skipped := 1 - n_scored.mean() / (nobs - first_rows(nobs))) > 0:
        template = (
            "{percent:.3g}% of the later rows were not scored: on the rows before them the chosen "
            "variables were perfectly correlated, or a set was still constant."
        )
        found.append(Finding("rows not scored", template, percent=100 * skipped))
    if (typical := np.nanmedian(kurtosis)) > HEAVY_TAILS:
        template = (
            "The search picks variables that rest on a few extreme rows (kurtosis {kurtosis:.0f}), "
            "so the p-value may be too small. {leave} out variables that vary in few rows."
        )
        use_ranks = Message("Pass {option.method:spearman} for heavy tails, and leave")
        leave = use_ranks if method == "pearson" else "Leave"
        found.append(Finding("heavy tails", template, kurtosis=typical, leave=leave))
    if (times := np.nanmean(excess)) > OVERFITTED:
        template = (
            "The scored rows vary {times:.1f} times as much as the rows that made the selection, "
            "so the estimate runs low{lower} the sparsity if you can."
        )
        narrow = Message(
            " and its standard error is too small. Pass {option.variance:held-out}, and lower"
        )
        lower = narrow if variance == "fitted" else ". Lower"
        found.append(Finding("overfitted", template, times=times, lower=lower))
    if nobs < FEW_SUBJECTS:
        template = (
            "The interval and p-value are large-sample approximations, and there are only {nobs} "
            "subjects."
        )
        found.append(Finding("few subjects", template, nobs=nobs))
    return found
