"""The result of `conditional_corr`."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.data.columns import read_values
from survcca.data.variable import Variable
from survcca.errors import DataError, check_alpha, check_numbers
from survcca.findings import Finding, issue
from survcca.groups.conditional.model import Varying, Windows
from survcca.matrix import wording
from survcca.matrix.matrix import Matrix
from survcca.report.content import Report, Table, level_text, number, pvalue_text
from survcca.result import Result
from survcca.words import Message, quoted

SUPPORTED = np.array([0.025, 0.975])  # the quantiles between which the curve is to be trusted


def _in_days(at: Any, content: str) -> Floats:
    """Dates or durations as the covariate was read. Bare numbers are days already."""
    given = pd.Series(list(at) if pd.api.types.is_list_like(at) else [at], name="at")
    if given.dtype.kind in "if":
        return check_numbers("at", given)
    try:
        given = pd.to_datetime(given) if content == "date" else pd.to_timedelta(given)
    except TypeError, ValueError:
        raise DataError(
            f"at must hold {content}s, as the covariate does; got {quoted(at)}."
        ) from None
    return check_numbers("at", read_values(given))


def as_dates(days: Floats) -> pd.Index:
    return pd.Index((np.round(days * 86400)).astype("datetime64[s]"))


def range_text(low: float, high: float, content: str) -> str:
    if content == "date":
        return " to ".join(str(end)[:10] for end in as_dates(np.array([low, high])))
    return f"{low:g} to {high:g}{' days' if content == 'duration' else ''}"


def read_at(at: Any, windows: Windows, covariate: Variable) -> tuple[Floats, list[Finding]]:
    """Values of the covariate within its range, and a doubt if some lie where rows are few."""
    given, content = covariate.label, covariate.content
    points = _in_days(at, content) if content in ("date", "duration") else check_numbers("at", at)
    least, most = windows.values.min(), windows.values.max()
    if points.min() < least or points.max() > most:
        raise DataError(
            f"{quoted(given)} runs from {range_text(least, most, content)} in the rows used. "
            + Message("Keep {option.at} within that.")
        )
    low, high = windows.quantiles(SUPPORTED)
    if points.min() >= low and points.max() <= high:
        return points, []
    template = (
        "Few subjects have {variables[0]!r} outside {range}. There the curve mostly "
        "repeats its nearest value, and its band is too narrow."
    )
    return points, [
        Finding("extrapolation", template, [given], range=range_text(low, high, content))
    ]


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
    _covariate: Variable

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

    def shown(self, points: Floats) -> pd.Index:
        """Values of the covariate as a table has them: dates as dates, and durations in days."""
        dated = self._covariate.content == "date"
        return (as_dates(points) if dated else pd.Index(points.copy())).set_names([self.given])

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
            points, doubts = read_at(at, self.model.windows, self._covariate)
            issue(doubts)
        frame = self.model.curve(points).to_frame("statistic", check_alpha(alpha))
        return frame.set_axis(self.shown(points))

    estimates = property(to_frame)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of the band at each point, at level 1 − `alpha`."""
        return self.to_frame(alpha)[["low", "high"]]

    def report(self, alpha: float = 0.05) -> Report:
        test = f"p-value {pvalue_text(self.pvalue)} "
        test += f"(chi-squared {number(self.statistic)}, {self.df} df)"
        facts = [
            ("Test of constancy", test),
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
