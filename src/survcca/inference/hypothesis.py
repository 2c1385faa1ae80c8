"""The result of a hypothesis test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from survcca._support import Floats
from survcca.errors import issue
from survcca.inference.resampled import Resampled
from survcca.inference.resampling import Draws
from survcca.report.content import Report, Table, number, pvalue_text
from survcca.report.labels import component_index
from survcca.result import Result, call_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HypothesisTest(Resampled):
    """A test of the overall null, with one row for each component in `to_frame()`.

    Attributes
    ----------
    statistic, pvalue : float
        For the overall null, which is the first row.
    method : str
        The name that `test` takes.
    null : str
        The null hypothesis, in words.
    fit : Result
        The fit that was tested.
    """

    method: str
    null: str
    fit: Result
    _title: str
    _columns: Mapping[str, Any]  # by component; holds "statistic" and "pvalue"
    _facts: tuple[tuple[str, str], ...] = ()
    _notes: tuple[str, ...] = ()
    _draws_are_null: bool = False

    _exported = ("method", "null", "statistic", "pvalue", "components")

    @property
    def statistic(self) -> float:
        return float(self._columns["statistic"][0])

    @property
    def pvalue(self) -> float:
        return float(self._columns["pvalue"][0])

    @property
    def components(self) -> pd.DataFrame:
        """The same as `to_frame()`."""
        return self.to_frame()

    @property
    def null_distribution(self) -> Floats | None:
        """The overall statistic on each usable permutation; None for other tests."""
        if self.draws is None or not self._draws_are_null:
            return None
        return self.draws.values.reshape(len(self.draws.values), -1)[:, 0].copy()

    def to_frame(self) -> pd.DataFrame:
        """One row per component: the test that it and all later ones are zero."""
        index = component_index(len(self._columns["pvalue"]))
        return pd.DataFrame(dict(self._columns), index=index, copy=True)

    def report(self, alpha: float = 0.05) -> Report:
        facts = [("Null hypothesis", self.null), *self._facts]
        facts += [] if self.draws is None else self.draws.facts
        facts += [("Statistic", number(self.statistic)), ("P-value", pvalue_text(self.pvalue))]
        frame = self.to_frame()
        tables = [Table("By component", frame)] if frame.size > 2 else []
        return Report(self._title, facts, tables, self._notes, self.warnings)


@dataclass(frozen=True)
class Outcome:
    """What one method of testing found."""

    title: str
    null: str
    columns: dict[str, Floats]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    draws: Draws | None = None

    def of(
        self,
        fit: Resampled,
        method: str,
        subject: str,
        facts: list[tuple[str, str]],
        **settings: Any,
    ) -> HypothesisTest:
        """The result of ``fit.test(method, **settings)``. Issues the outcome's new warnings."""
        draws, found = self.draws, [text for text in self.warnings if text not in fit.warnings]
        if draws is not None:
            settings = {"n_resamples": draws.n_resamples, "rng": draws.seed} | settings
        if fit.draws is not None and fit.draws.n_clusters is not None:
            found.append(
                "This test takes the rows as independent and ignores cluster=, so its p-value may "
                "be too small. Only the intervals from bootstrap() allow for the clusters."
            )
        return HypothesisTest(
            nobs=fit.nobs,
            n_dropped=fit.n_dropped,
            warnings=(*fit.warnings, *issue(found), *(draws.warnings if draws else ())),
            call=call_text(f"{fit.call}.test", method, **settings),
            method=method,
            null=self.null,
            _title=f"{self.title} of {subject}",
            _columns=self.columns,
            _facts=tuple(facts),
            _notes=tuple(self.notes),
            draws=draws,
            _draws_are_null=draws is not None and method != "bootstrap",
            fit=fit,
        )
