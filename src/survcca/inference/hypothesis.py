"""The result of a hypothesis test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survcca._support import Floats
from survcca.inference.resampling import Draws
from survcca.report.content import Report, Table, number, pvalue_text
from survcca.report.sample import component_index
from survcca.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HypothesisTest(Result):
    """A test of the overall null, with one row for each component in `to_frame()`.

    Attributes
    ----------
    statistic, pvalue : float
        For the overall null, which is the first row.
    method : str
        The name that `test` takes.
    null : str
        The null hypothesis, in words.
    """

    method: str
    null: str
    _title: str
    _columns: Mapping[str, Any]  # by component; holds "statistic" and "pvalue"
    _facts: tuple[tuple[str, str], ...] = ()
    _notes: tuple[str, ...] = ()
    _draws: Draws | None = None
    _draws_are_null: bool = False
    _parent: Result | None = None  # the fit that was tested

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
        if self._draws is None or not self._draws_are_null:
            return None
        return self._draws.values.reshape(len(self._draws.values), -1)[:, 0].copy()

    @property
    def failures(self) -> dict[str, int]:
        """The number of unusable resamples, by cause."""
        return {} if self._draws is None else dict(self._draws.failures)

    def to_frame(self) -> pd.DataFrame:
        """One row per component: the test that it and all later ones are zero."""
        index = component_index(len(self._columns["pvalue"]))
        return pd.DataFrame(dict(self._columns), index=index, copy=True)

    def _report(self, alpha: float) -> Report:
        facts = [("Null hypothesis", self.null), *self._facts]
        facts += [] if self._draws is None else self._draws.facts
        facts += [("Statistic", number(self.statistic)), ("P-value", pvalue_text(self.pvalue))]
        frame = self.to_frame()
        tables = [Table("By component", frame)] if frame.size > 2 else []
        return Report(self._title, facts, tables, self._notes, self.warnings)
