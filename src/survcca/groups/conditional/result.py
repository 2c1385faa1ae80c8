"""The result of `conditional_corr`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import DataError, check_alpha, check_numbers
from survcca.findings import Finding, issue
from survcca.groups.conditional.model import Varying, Windows
from survcca.matrix import wording
from survcca.matrix.matrix import Matrix
from survcca.report.content import Report, Table, level_text, number, pvalue_text
from survcca.result import Result
from survcca.words import Message, quoted

SUPPORTED = np.array([0.025, 0.975])  # the quantiles between which the curve is to be trusted


def read_at(at: Any, windows: Windows, given: Hashable) -> tuple[Floats, list[Finding]]:
    """Values of the covariate within its range, and a doubt if some lie where rows are few."""
    points = check_numbers("at", at)
    least, most = windows.values.min(), windows.values.max()
    if points.min() < least or points.max() > most:
        raise DataError(
            f"{quoted(given)} runs from {least:g} to {most:g} in the rows used. "
            + Message("Keep {option.at} within that.")
        )
    low, high = windows.quantiles(SUPPORTED)
    if points.min() >= low and points.max() <= high:
        return points, []
    template = (
        "Few subjects have {variables[0]!r} outside {low:g} to {high:g}. There the curve mostly "
        "repeats its nearest value, and its band is too narrow."
    )
    return points, [Finding("extrapolation", template, [given], low=low, high=high)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConditionalCorrelation(Result):
    """A correlation as a smooth function of a covariate.

    Attributes
    ----------
    statistic, df, pvalue
        The chi-squared test that the correlation is constant.
    estimates : DataFrame
        The same as `to_frame()`.
    overall : float
        The one partial correlation of all the rows.
    n_windows : int
    given : The covariate.
    """

    given: Hashable
    model: Varying
    whole: Matrix
    _at: Floats

    _exported = ("given", "estimates", "statistic", "df", "pvalue", "overall", "n_windows")

    @property
    def n_windows(self) -> int:
        return len(self.model.matrices)

    @property
    def statistic(self) -> float:
        return self.model.differences.test[0]

    @property
    def df(self) -> int:
        return self.n_windows - 1

    @property
    def pvalue(self) -> float:
        return self.model.differences.test[1]

    @property
    def overall(self) -> float:
        return float(self.whole.values[0, 1])

    def to_frame(self, alpha: float = 0.05, *, at: Any = None) -> pd.DataFrame:
        """The curve: ``statistic``, ``std_error``, ``low`` and ``high``.

        Parameters
        ----------
        alpha : float
            Each interval has the level 1 − `alpha`, at its own point.
        at : number or list of numbers, optional
            Values of the covariate, one for each row; by default those of the fit.
        """
        points = self._at
        if at is not None:
            points, doubts = read_at(at, self.model.windows, self.given)
            issue(doubts)
        frame = self.model.curve(points).to_frame("statistic", check_alpha(alpha))
        return frame.set_axis(pd.Index(points.copy(), name=self.given))

    estimates = property(to_frame)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of the band at each point, at level 1 − `alpha`."""
        return self.to_frame(alpha)[["low", "high"]]

    def report(self, alpha: float = 0.05) -> Report:
        test = f"p-value {pvalue_text(self.pvalue)} "
        test += f"(chi-squared {number(self.statistic)}, {self.df} df)"
        facts = [
            ("It is constant", test),
            ("Overall", number(self.overall)),
            ("Windows", f"{self.n_windows}, each adjusted on its own"),
            *wording.brief_facts(self.whole),
        ]
        table = Table(
            f"Estimates, with pointwise {level_text(alpha)} intervals", self.to_frame(alpha)
        )
        x, y = self.whole.sample.labels
        title = f"{self.whole.procedure.name} of {x} and {y}, by {self.given}"
        notes = wording.matrix_notes(self.whole, full=False)
        return Report(title, facts, [table], notes, self.findings, 1)
