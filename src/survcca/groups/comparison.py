"""The result of `compare`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survcca.association.pairwise import Pairwise
from survcca.competing.causes import competing_notes
from survcca.errors import check_alpha
from survcca.groups.differences import Differences
from survcca.inference.estimates import Estimates, adjust_pvalues
from survcca.matrix.matrix import Matrix
from survcca.matrix.wording import measure_name
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.result import CCAResult
from survcca.report.content import Report, Table, level_text, number, pvalue_text
from survcca.report.labels import label_index
from survcca.report.sample import adjustment_facts, event_counts, reading_facts
from survcca.result import Result
from survcca.words import Text, listed, quoted

Fit = Pairwise | CCAResult


def main_estimates(fit: Fit) -> Estimates:
    """Its correlations."""
    return fit.estimates if isinstance(fit, Pairwise) else fit.estimates_of("values")


def matrix_of(fit: Pairwise | CCAResult) -> Matrix:
    return fit.model if isinstance(fit, Pairwise) else subjects(fit.model, "Combining fits")


def what_is_measured(fit: Pairwise | CCAResult) -> str:
    matrix = matrix_of(fit)
    if isinstance(fit, Pairwise):
        return f"{measure_name(matrix)} of {listed(matrix.sample.labels)}"
    x, y = (listed(matrix.sample.set_labels(name)) for name in "xy")
    return f"canonical correlation of {x} with {y}, from {measure_name(matrix)}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupComparison(Result):
    """A correlation in each of some groups, and their differences.

    Attributes
    ----------
    estimates : DataFrame
        One row a group: ``statistic``, ``std_error``, the 95% interval, and ``nobs``.
    statistic, df, pvalue
        The chi-squared test, on Fisher's z, that all are equal.
    fits : dict
        Each group's own result.
    by : The column of groups.
    horizon : The one that they share.
    """

    by: Hashable
    horizon: Any
    _fits: dict[Hashable, Pairwise | CCAResult]
    _differences: Differences

    _exported = ("by", "estimates", "differences", "statistic", "df", "pvalue")

    @property
    def fits(self) -> dict[Hashable, Pairwise | CCAResult]:
        return dict(self._fits)

    @property
    def statistic(self) -> float:
        return self._differences.test[0]

    @property
    def df(self) -> int:
        return len(self._fits) - 1

    @property
    def pvalue(self) -> float:
        return self._differences.test[1]

    def by_group(self, alpha: float = 0.05) -> pd.DataFrame:
        """`estimates`, with intervals at level 1 − `alpha`."""
        found, (low, high) = self._differences, self._differences.ends(check_alpha(alpha))
        columns = {
            "statistic": found.values,
            "std_error": found.std_errors,
            "low": low,
            "high": high,
        }
        frame = pd.DataFrame(columns, label_index(list(self._fits), "group"), copy=True)
        return frame.assign(nobs=[fit.nobs for fit in self._fits.values()])

    @property
    def estimates(self) -> pd.DataFrame:
        return self.by_group()

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a pair of groups: ``group`` less ``other``, with its interval, and its plain and
        Holm p-values."""
        frame = pd.DataFrame(self._differences.columns(check_alpha(alpha)))
        names = label_index(list(self._fits))
        for k, side in enumerate(self._differences.pairs):
            frame.insert(k, ("group", "other")[k], names[side])
        return frame.assign(holm_pvalue=adjust_pvalues(frame["pvalue"].to_numpy(), "holm"))

    differences = property(to_frame)

    def _adjustment_facts(self) -> list[tuple[str, str]]:
        """Each group has a design of its own, which may be smaller if it has fewer events."""
        own = {name: dict(adjustment_facts(matrix_of(f).sample)) for name, f in self._fits.items()}
        facts = []
        for key in dict.fromkeys(key for found in own.values() for key in found):
            texts = {name: found[key] for name, found in own.items() if key in found}
            lines = [f"in {quoted(name)}, {text}" for name, text in texts.items()]
            distinct = list(set(texts.values()))
            facts.append((key, distinct[0] if len(distinct) == 1 else ". And ".join(lines)))
        return facts

    def report(self, alpha: float = 0.05) -> Report:
        first, level = next(iter(self._fits.values())), level_text(alpha)
        test = f"p-value {pvalue_text(self.pvalue)} "
        test += f"(chi-squared {number(self.statistic)}, {self.df} df)"
        cuts = [
            f"{quoted(a.variable.label)} at {a.horizon:.6g}"
            for a in matrix_of(first).axes
            if a.horizon < float("inf")
        ]
        facts = [
            ("All are equal", test),
            ("Measure", "first " * isinstance(first, CCAResult) + what_is_measured(first)),
            ("Shared horizon", "; ".join(cuts) or "none"),
            ("Rows used", f"{self.nobs:,}"),
            *[("Rows dropped", f"{self.n_dropped:,}")] * bool(self.n_dropped),
            *self._adjustment_facts(),
            *reading_facts(matrix_of(first).sample),
            *(first.draws.facts if first.draws else ()),
        ]
        differences = self.to_frame(alpha).set_index(["group", "other"])
        tables = [
            Table(f"Groups, with {level} intervals", self.by_group(alpha)),
            Table(
                f"Differences, with {level} intervals that do not allow for their number",
                differences,
            ),
        ]
        notes: list[Text] = list(competing_notes(matrix_of(first).sample))
        if notes:
            events = {name: event_counts(matrix_of(fit).sample) for name, fit in self._fits.items()}
            tables.append(Table("Events", pd.concat(events, names=["group"])))
        if self._differences.chance.any():
            notes.append("The tests allow for what chance adds to a canonical correlation.")
        return Report(f"Comparison by {self.by}", facts, tables, notes, self.findings)
