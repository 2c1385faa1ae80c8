"""The fits to the groups of one column, and what they have in common."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca.association.pairwise import Pairwise
from survcca.findings import Finding
from survcca.groups.differences import Differences
from survcca.inference.estimates import Estimates, adjust_pvalues
from survcca.matrix.matrix import Matrix
from survcca.matrix.wording import events_table, measure_name
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.result import CCAResult
from survcca.report.labels import label_index
from survcca.words import listed

Fit = Pairwise | CCAResult


def main_estimates(fit: Fit) -> Estimates:
    """Its correlations."""
    return fit.estimates if isinstance(fit, Pairwise) else fit.estimates_of("values")


def matrix_of(fit: Fit) -> Matrix:
    return fit.model if isinstance(fit, Pairwise) else subjects(fit.model, "Combining fits")


def what_is_measured(fit: Fit) -> str:
    matrix = matrix_of(fit)
    if isinstance(fit, Pairwise):
        return f"{measure_name(matrix)} of {listed(matrix.sample.labels)}"
    x, y = (listed(matrix.sample.set_labels(name)) for name in "xy")
    return f"first canonical correlation of {x} with {y}, from {measure_name(matrix)}"


def widths_of(fits: Mapping[Hashable, Fit]) -> list[tuple[int, int]]:
    """The sizes of each CCA's two sets; nothing for pairs."""
    canonical = [fit for fit in fits.values() if isinstance(fit, CCAResult)]
    return [(len(fit.model.x), len(fit.model.y)) for fit in canonical]


def findings_by_group(fits: Mapping[Hashable, Fit]) -> list[Finding]:
    """The groups' own findings, each once, with the groups that have it."""
    groups_with: dict[Finding, list[Hashable]] = {}
    for name, fit in fits.items():
        for finding in dict.fromkeys((*fit.findings, *fit.interval_findings)):
            groups_with.setdefault(finding, []).append(name)
    return [
        Finding(own.code, "In {groups:list}: {finding}", own.variables, groups=names, finding=own)
        for own, names in groups_with.items()
    ]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups of the column `by`.

    Attributes
    ----------
    fits : Each group's fit. Under imputation, that to the first frame.
    pooled : Under imputation, each group's pooled result.
    """

    by: Hashable
    fits: dict[Hashable, Fit]
    differences: Differences
    pooled: dict[Hashable, Any] | None = None

    @property
    def index(self) -> pd.Index:
        return label_index(list(self.fits), "group")

    @property
    def sizes(self) -> list[int]:
        return [fit.nobs for fit in (self.pooled or self.fits).values()]

    def estimates(self, alpha: float) -> pd.DataFrame:
        found = self.differences
        low, high = found.ends(alpha)
        columns = {"statistic": found.values, "std_error": found.std_errors}
        frame = pd.DataFrame(columns | {"low": low, "high": high}, self.index, copy=True)
        return frame.assign(nobs=self.sizes)

    def pairs(self, alpha: float) -> pd.DataFrame:
        frame = pd.DataFrame(self.differences.columns(alpha), copy=True)
        names = label_index(list(self.fits))
        for k, side in enumerate(self.differences.pairs):
            frame.insert(k, ("group", "other")[k], names[side])
        return frame.assign(holm_pvalue=adjust_pvalues(frame["pvalue"].to_numpy(), "holm"))

    def events(self) -> pd.DataFrame:
        """Of each time (in columns) before its horizon."""
        tables = [events_table(matrix_of(fit))["events"] for fit in self.fits.values()]
        return pd.DataFrame(np.array(tables, np.int64), self.index, tables[0].index)
