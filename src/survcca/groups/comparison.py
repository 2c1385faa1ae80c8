"""The result of `compare`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survcca.competing.causes import competing_notes
from survcca.errors import check_alpha
from survcca.groups.grouping import Fit, Grouping, matrix_of, what_is_measured
from survcca.report.content import Report, Table, level_text, number, pvalue_text
from survcca.report.labels import label_index
from survcca.report.sample import adjustment_facts, event_counts, horizon_text, reading_facts
from survcca.result import Result
from survcca.survival.margin import finite_horizons
from survcca.words import Text, listed, quoted

_MOST_PAIRS = 6  # of the differences that a page shows before its plots


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupComparison(Result):
    """A correlation in each of some groups, their differences, and their overall value.

    If `by` was a list, each number below is a Series with one entry for each of its columns, and
    each table says which column a row belongs to.

    Attributes
    ----------
    estimates : DataFrame
        One row a group: ``statistic``, ``std_error``, the 95% interval, and ``nobs``.
    statistic, df, pvalue
        Cochran's chi-squared test that all are equal.
    overall : Series
        The groups' random-effects mean, with the entries of a row of `estimates`.
    i_squared : float
        The share, from 0 to 1, of the groups' variation that chance does not explain.
    events : DataFrame
        Each group's events of each time, before the horizon.
    fits : dict
        Each group's own result. For a list `by`, the key is (column, group).
    by : The column of groups, or the list of them.
    horizon : The one that they share.
    n_imputations : int or None
        How many frames it was pooled over.
    """

    by: Any
    horizon: Any
    groupings: tuple[Grouping, ...]
    n_imputations: int | None = None

    _exported = (
        *("by", "estimates", "differences", "statistic", "df", "pvalue", "overall", "i_squared"),
    )

    @property
    def _is_list(self) -> bool:
        return isinstance(self.by, list)

    @property
    def _columns(self) -> pd.Index:
        return label_index([grouping.by for grouping in self.groupings], "by")

    def _each(self, name: str, value_of: Callable[[Grouping], Any]) -> Any:
        values = [value_of(grouping) for grouping in self.groupings]
        return pd.Series(values, self._columns, name=name) if self._is_list else values[0]

    def _stacked(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        """The groupings' tables of groups as one."""
        if not self._is_list:
            return frames[0]
        columns = self._columns.repeat([len(frame) for frame in frames])
        names = [name for frame in frames for name in frame.index]
        if len({(isinstance(name, bool), name) for name in names}) > len(set(names)):
            names = [str(name) if isinstance(name, bool) else name for name in names]  # True == 1
        groups = pd.Index(names, dtype=object, name="group", tupleize_cols=False)
        index = pd.MultiIndex.from_arrays([columns, groups])
        return pd.concat(frames, ignore_index=True).set_axis(index)

    def _by_name(self, fits_of: Callable[[Grouping], dict[Hashable, Any]]) -> dict[Hashable, Any]:
        return {
            (grouping.by, name) if self._is_list else name: fit
            for grouping in self.groupings
            for name, fit in fits_of(grouping).items()
        }

    @property
    def fits(self) -> dict[Hashable, Any]:
        return self._by_name(lambda grouping: grouping.pooled or grouping.fits)

    @property
    def statistic(self) -> Any:
        return self._each("statistic", lambda grouping: grouping.differences.test[0])

    @property
    def df(self) -> Any:
        return self._each("df", lambda grouping: len(grouping.fits) - 1)

    @property
    def pvalue(self) -> Any:
        return self._each("pvalue", lambda grouping: grouping.differences.test[1])

    @property
    def i_squared(self) -> Any:
        return self._each("i_squared", lambda grouping: grouping.differences.overall.i_squared)

    def by_group(self, alpha: float = 0.05) -> pd.DataFrame:
        """`estimates`, with intervals at level 1 − `alpha`."""
        return self._stacked([own.estimates(check_alpha(alpha)) for own in self.groupings])

    @property
    def estimates(self) -> pd.DataFrame:
        return self.by_group()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of each group's interval, at level 1 − `alpha`."""
        return self.by_group(alpha)[["low", "high"]]

    @property
    def events(self) -> pd.DataFrame:
        return self._stacked([grouping.events() for grouping in self.groupings])

    def by_column(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each column of `by`: `overall`, with its interval at level 1 − `alpha`, and
        then `i_squared` and the `pvalue` that its groups are equal."""
        rows = [
            own.differences.overall_row(check_alpha(alpha))
            | {"nobs": sum(own.sizes), "i_squared": own.differences.overall.i_squared}
            | {"pvalue": own.differences.test[1]}
            for own in self.groupings
        ]
        return pd.DataFrame(rows, self._columns)

    @property
    def overall(self) -> Any:
        frame = self.by_column().loc[:, :"nobs"]
        return frame if self._is_list else frame.iloc[0].rename("overall")

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a pair of groups: ``group`` less ``other``, with its interval at level
        1 − `alpha`, and its plain and Holm p-values."""
        frames = [grouping.pairs(check_alpha(alpha)) for grouping in self.groupings]
        if not self._is_list:
            return frames[0]
        named = [frame.astype({"group": object, "other": object}) for frame in frames]
        whole = pd.concat(named, ignore_index=True)
        whole.insert(0, "by", self._columns.repeat([len(frame) for frame in frames]))
        return whole

    differences = property(to_frame)

    def _adjustment_facts(self, fits: dict[Hashable, Fit]) -> list[tuple[str, str]]:
        """Each group has a design of its own, which may be smaller if it has fewer events."""
        own = {name: dict(adjustment_facts(matrix_of(fit).sample)) for name, fit in fits.items()}
        facts = []
        for key in dict.fromkeys(key for found in own.values() for key in found):
            groups_with: dict[str, list[Hashable]] = {}
            for name, found in own.items():
                groups_with.setdefault(found.get(key, "none"), []).append(name)
            lines = [f"in {listed(names)}, {text}" for text, names in groups_with.items()]
            facts.append((key, ". And ".join(lines) if lines[1:] else next(iter(groups_with))))
        return facts

    def _answer_facts(self, alpha: float) -> list[tuple[str, str]]:
        if self._is_list:
            return []
        row = self.by_column(alpha).iloc[0]
        test = f"p-value {pvalue_text(self.pvalue)} "
        test += f"(chi-squared {number(self.statistic)}, {self.df} df)"
        overall = f"{number(row['statistic'])} ({level_text(alpha)} interval {number(row['low'])} "
        overall += f"to {number(row['high'])}), by random effects; I² {self.i_squared:.0%}"
        return [("Test of equality", test), ("Overall", overall)]

    def report(self, alpha: float = 0.05) -> Report:
        fits = self._by_name(lambda grouping: grouping.fits)
        first = next(iter(fits.values()))
        matrix = matrix_of(first)
        facts = [
            *self._answer_facts(alpha),
            ("Measure", what_is_measured(first)),
            ("Shared horizon", horizon_text(finite_horizons(matrix.axes)) or "none"),
            ("Rows used", f"{self.nobs:,}"),
        ]
        if self.n_dropped:
            facts.append(("Rows dropped", f"{self.n_dropped:,}"))
        if self.n_imputations:
            facts.append(("Imputed frames", f"{self.n_imputations:,}"))
        facts += self._adjustment_facts(fits) + reading_facts(matrix.sample)
        if first.draws:
            facts += first.draws.facts

        level = f"with {level_text(alpha)} intervals"
        tables = [Table(f"Groups, {level}", self.by_group(alpha))]
        if self._is_list:
            title = f"Overall by random effects, {level}, and the test that the groups are equal"
            tables.append(Table(title, self.by_column(alpha)))
        pairs = self.to_frame(alpha)
        pairs = pairs.set_index(list(pairs.loc[:, :"other"].columns))
        title = f"Differences, {level} that do not allow for their number"
        tables.append(Table(title, pairs, appendix=len(pairs) > _MOST_PAIRS))
        notes: list[Text] = list(competing_notes(matrix.sample))
        if notes:
            events = [event_counts(matrix_of(fit).sample) for fit in fits.values()]
            names = [quoted(name) if self._is_list else name for name in fits]
            tables.append(Table("Events", pd.concat(events, keys=names, names=["group"])))
        if self.groupings[0].differences.widths:
            notes.append(
                "The tests and the overall value allow for what chance adds to a canonical "
                "correlation, so that value can lie below every group's."
            )
        title = f"Comparison by {', '.join(map(str, self._columns))}"
        return Report(title, facts, tables, notes, self.findings)
