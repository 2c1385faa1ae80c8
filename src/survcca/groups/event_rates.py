"""The warning that correlations up to one horizon differ where event rates do.

Times beyond the horizon tie. If a share s of them does, a weak Spearman correlation under
proportional hazards is (1 − s²) / √(1 − s³) of its value under complete follow-up.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from survcca._support import Floats, Ints
from survcca.findings import Finding
from survcca.groups.differences import Differences
from survcca.matrix.matrix import Matrix
from survcca.words import Text, option

# What those ties alone may add to the chi-squared, for each root of its degrees of freedom. This
# much takes a level of 0.05 to about 0.08.
_TOLERATED = 0.3
_SURELY_UNEQUAL = 0.01  # a p-value


def _counts_ties(matrix: Matrix) -> bool:
    """Whether the estimate treats the times beyond follow-up, or ruled out, as ties."""
    if matrix.settings.latent is True or matrix.procedure.restricted:
        return False
    improper = any(axis.variable.is_improper for axis in matrix.axes)
    return matrix.engine.copula is None or (improper and matrix.procedure.sine is not None)


def _shares_differ(shares: Floats, sizes: Ints) -> bool:
    """Whether binomial chance cannot explain them."""
    mean = np.average(shares, weights=sizes)
    statistic = sizes @ (shares - mean) ** 2 / (mean * (1 - mean))
    return bool(chdtrc(len(shares) - 1, statistic) < _SURELY_UNEQUAL)


def _added_by_ties(kept: Floats, differences: Differences, two_times: bool) -> float:
    """The chi-squared of groups whose estimates are one correlation times what each has `kept`."""
    precisions = differences.std_errors**-2.0
    complete = (precisions * kept) @ differences.values / (precisions @ kept**2)
    gaps = complete * (kept - np.average(kept, weights=precisions))
    if two_times:  # which, if they are close, tie in the same subjects
        gaps = gaps * (1 - np.mean(differences.values) ** 2)
    return float(precisions @ gaps**2)


def event_rate_findings(
    matrices: Sequence[Matrix], differences: Differences, where: Text
) -> list[Finding]:
    """If the groups of these `matrices` have such unequal shares of events that it matters."""
    first = matrices[0]
    if not _counts_ties(first) or len({matrix.size for matrix in matrices}) > 1:
        return []
    beyond = np.array([matrix.layout.shares_beyond[: first.size] for matrix in matrices])
    beyond = np.minimum(beyond, 1 - 1e-9)
    kept = (1 - beyond**2) / np.sqrt(1 - beyond**3)
    time = int(np.ptp(np.log(kept), axis=0).argmax())
    seen = 1 - beyond[:, time]
    sizes = np.array([matrix.sample.nobs for matrix in matrices])
    two_times = sum(axis.variable.is_time for axis in first.axes[: first.size]) > 1
    added = _added_by_ties(kept[:, time], differences, two_times)
    if added <= _TOLERATED * np.sqrt(len(seen) - 1) or not _shares_differ(seen, sizes):
        return []
    ranks = first.procedure.sine is not None and not differences.widths
    improper = any(axis.variable.is_improper for axis in first.axes)
    remedy = option("estimator" if ranks and not improper else "method", "transformation")
    template = (
        "From {least:.0%} to {most:.0%} of subjects have the event of {variables[0]!r} within the "
        "follow-up used, {where}. That alone can make the correlations differ, "
        "even if the hazard ratio is the same. To compare them as under complete follow-up, pass "
        "{remedy}."
    )
    figures: dict[str, Any] = {"least": seen.min(), "most": seen.max()}
    label = first.sample.labels[time]
    return [
        Finding("unequal event rates", template, [label], where=where, remedy=remedy, **figures)
    ]
