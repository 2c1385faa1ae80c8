"""The result of a hypothesis test."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from survcca._support import Floats
from survcca.findings import Finding, issue
from survcca.inference.resampled import Resampled
from survcca.inference.resampling import Draws
from survcca.report.content import Report, Table, number, pvalue_text
from survcca.report.formats import plain
from survcca.report.labels import component_index
from survcca.result import Result, call_text
from survcca.words import Text

if TYPE_CHECKING:
    from survcca.report.plots.draw import Plot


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
    sets : DataFrame or None
        For three or more sets: the ``pvalue`` that each is related to no other, and the other set
        that it is ``nearest`` to.
    fit : Result
        The fit that was tested.
    """

    method: str
    null: str
    fit: Result
    _title: str
    _columns: Mapping[str, Any]  # by component; holds "statistic" and "pvalue"
    _facts: tuple[tuple[str, str], ...] = ()
    _notes: tuple[Text, ...] = ()
    _sets: pd.DataFrame | None = None
    _draws_are_null: bool = False
    _permute: Callable[[], Draws] | None = None  # for a test that needs no permutations itself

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
    def sets(self) -> pd.DataFrame | None:
        return None if self._sets is None else self._sets.copy()

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        return super().to_dict(alpha) | ({} if self._sets is None else {"sets": plain(self._sets)})

    @cached_property
    def _permutations(self) -> Draws | None:
        if self._draws_are_null:
            return self.draws
        return None if self._permute is None else self._permute()

    @property
    def null_distribution(self) -> Floats | None:
        """The overall statistic on each usable permutation.

        The default test has one whenever the rows can be permuted. If that is the score test, the
        permutations are drawn when this is first read, and the p-value does not rest on them. For
        any other test that is not by permutation it is None.
        """
        if (draws := self._permutations) is None:
            return None
        return draws.values.reshape(len(draws.values), -1)[:, 0].copy()

    @property
    def plots(self) -> Mapping[str, Plot]:
        """The kinds of `plot`. The main one is "null" only if the p-value rests on permutations."""
        kinds = dict(super().plots)
        return kinds if self._draws_are_null else {"pvalues": kinds["pvalues"], **kinds}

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
        if self._sets is not None:
            tables.append(Table("Whether each set is related to any other", self._sets))
        return Report(self._title, facts, tables, self._notes, self.findings)


@dataclass(frozen=True)
class Outcome:
    """What one method of testing found. `permute` gives the statistic on some permutations."""

    title: str
    null: str
    columns: dict[str, Floats]
    notes: Sequence[Text]
    findings: list[Finding] = field(default_factory=list)
    draws: Draws | None = None
    permute: Callable[[], Draws] | None = None
    sets: pd.DataFrame | None = None

    def of(
        self,
        fit: Resampled,
        method: str,
        subject: str,
        facts: list[tuple[str, str]],
        **settings: Any,
    ) -> HypothesisTest:
        """The result of ``fit.test(method, **settings)``. Issues the outcome's new warnings."""
        draws = self.draws
        found = [finding for finding in self.findings if finding not in fit.findings]
        if draws is not None:
            settings = {"n_resamples": draws.n_resamples, "rng": draws.seed} | settings
        if fit.draws is not None and fit.draws.n_clusters is not None:
            template = (
                "This test takes the rows as independent and ignores {option.cluster}, so its "
                "p-value may be too small. Only the intervals from {call.bootstrap} allow for the "
                "clusters."
            )
            found.append(Finding("test ignores clusters", template))
        return HypothesisTest(
            nobs=fit.nobs,
            n_dropped=fit.n_dropped,
            findings=(*fit.findings, *issue(found), *(draws.findings if draws else ())),
            call=call_text(f"{fit.call}.test", method, **settings),
            method=method,
            null=self.null,
            _title=f"{self.title} of {subject}",
            _columns=self.columns,
            _facts=tuple(facts),
            _notes=tuple(self.notes),
            draws=draws,
            _draws_are_null=draws is not None and method != "bootstrap",
            _permute=self.permute,
            _sets=self.sets,
            fit=fit,
        )
