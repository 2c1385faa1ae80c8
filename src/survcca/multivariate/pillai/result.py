"""The result of `max_pillai`."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.inference.estimates import Estimates, Scale, Stated
from survcca.multivariate.pillai.model import Orderings, averaged, first_rows
from survcca.multivariate.pillai.search import SEARCHES, Step, X, Y, columns, root_trace, whole
from survcca.multivariate.pillai.sets import Sets
from survcca.multivariate.pillai.sparsity import Room, sparsity_of
from survcca.report.content import Report, Table, level_text, number, pvalue_text
from survcca.report.labels import label_index
from survcca.report.sample import LONGER_TIMES, event_tables, factor_facts, sample_facts
from survcca.result import Result
from survcca.threads import one_blas_thread
from survcca.words import listed

_MOST_DEFAULT_LEVELS = 10


def _inference(statistics: Any, std_errors: Any, alpha: float) -> pd.DataFrame:
    source = Stated(np.atleast_1d(std_errors))
    estimates = Estimates(np.atleast_1d(statistics), source, Scale(one_sided=True))
    return estimates.to_frame("statistic", alpha, pvalues=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MaxPillaiResult(Result):
    """The largest root-Pillai trace over subsets of two sets, corrected for the selection.

    Attributes
    ----------
    statistic, std_error : float
        The stabilised one-step estimate and its standard error, each averaged over the orderings.
    pvalue : float
        One-sided, for the null that no x is correlated with any y.
    naive_statistic : float
        The root-Pillai trace of the selected variables on all rows, which selection inflates.
    sparsity : (int, int)
        How many variables of x and of y are selected.
    x_selected, y_selected : list
        The variables selected on all rows, in their order of entry.
    path, scree, orderings, selected_correlations : DataFrame
    not_scored : dict
        The variables that could not enter, each with the reason.
    """

    method: str
    tol: float | None
    _sets: Sets
    _room: Room
    _orderings: Orderings
    _path: tuple[Step, ...]
    _scree: tuple[Step, ...]
    _estimates: Floats  # the fields of `OneStep`, by ordering

    _exported = (
        *("method", "sparsity", "statistic", "std_error", "conf_int", "pvalue", "naive_statistic"),
        *("x_selected", "y_selected", "path", "n_orderings", "seed", "not_scored"),
    )

    @property
    def statistic(self) -> float:
        return averaged(self._estimates)[0]

    @property
    def std_error(self) -> float:
        return averaged(self._estimates)[1]

    @property
    def pvalue(self) -> float:
        return float(_inference(self.statistic, self.std_error, 0.05)["pvalue"].iloc[0])

    def conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The two-sided interval: the mean of the orderings' ends, not cut off at zero."""
        low, high = _inference(self.statistic, self.std_error, alpha)[["low", "high"]].to_numpy()[0]
        return float(low), float(high)

    @property
    def naive_statistic(self) -> float:
        return root_trace(self._path)

    @property
    def sparsity(self) -> tuple[int, int]:
        return sparsity_of(self._path)

    @property
    def n_orderings(self) -> int:
        return self._orderings.count

    @property
    def seed(self) -> int:
        """The `rng` that gives these orderings again."""
        return self._orderings.seed

    @property
    def x_selected(self) -> list[Hashable]:
        return [self._sets.labels[X][column] for column in columns(self._path, X)]

    @property
    def y_selected(self) -> list[Hashable]:
        return [self._sets.labels[Y][column] for column in columns(self._path, Y)]

    @property
    def not_scored(self) -> dict[Hashable, str]:
        return dict(self._sets.not_scored)

    @property
    def path(self) -> pd.DataFrame:
        """The selected variables as they enter: `set`, `variable`, `increment` and `pillai`.

        `pillai` is the trace so far. The best pair enters together, as steps 1 and 2, and its
        squared correlation is the increment of step 2.
        """
        return self._steps_frame(self._path)

    @property
    def scree(self) -> pd.DataFrame:
        """As `path`, for a greedy search that goes on to 20 variables of each set."""
        return self._steps_frame(self._scree)

    def _steps_frame(self, steps: Sequence[Step]) -> pd.DataFrame:
        increments = np.array([step.increment for step in steps])
        table = {
            "set": ["xy"[step.side] for step in steps],
            "variable": [self._sets.labels[step.side][step.column] for step in steps],
            "increment": increments,
            "pillai": increments.cumsum(),
        }
        return pd.DataFrame(table, index=pd.RangeIndex(1, len(steps) + 1, name="step"))

    @property
    def selected_correlations(self) -> pd.DataFrame:
        """The correlations of the selected x (rows) and y (columns), inflated by the selection."""
        x, y = (self._sets.values[side][:, columns(self._path, side)] for side in (X, Y))
        index, header = label_index(self.x_selected, "x"), label_index(self.y_selected, "y")
        return pd.DataFrame(
            np.clip(self._sets.subjects.weigh(x.T) @ y / len(x), -1, 1), index=index, columns=header
        )

    @property
    def orderings(self) -> pd.DataFrame:
        """Each ordering's estimate, 95% interval and p-value, and how many rows it scored.

        `spread_ratio` is how much the scored rows varied, over what the earlier rows predicted.
        """
        statistic, std_error, n_scored, excess, _ = self._estimates.T
        table = _inference(statistic, std_error, 0.05)
        table = table.assign(n_scored=n_scored.astype(int), spread_ratio=excess)
        return table.set_axis(pd.RangeIndex(1, self.n_orderings + 1, name="ordering"))

    def _row(self, steps: Sequence[Step], estimates: Floats, alpha: float) -> dict[str, Any]:
        x, y = sparsity_of(steps)
        row = {"x_sparsity": x, "y_sparsity": y, "naive_statistic": root_trace(steps)}
        return row | dict(_inference(*averaged(estimates), alpha).iloc[0])

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row: the sparsities, the naive and corrected estimates, interval and p-value."""
        return pd.DataFrame([self._row(self._path, self._estimates, alpha)])

    def across_sparsity(
        self, levels: Iterable[Any] | None = None, *, alpha: float = 0.05, n_jobs: int | None = None
    ) -> pd.DataFrame:
        """The row of `to_frame` at each of several sparsities, on the same orderings.

        Parameters
        ----------
        levels : iterable of int or of pairs, optional
            By default 1 to 10 from each set, as far as its size and the rows allow.

        Notes
        -----
        The p-values are not adjusted for looking at several levels.
        """
        room = self._room
        if levels is None:
            top = min(_MOST_DEFAULT_LEVELS, max(room.sizes))
            pairs = [(min(k, room.sizes[X]), min(k, room.sizes[Y])) for k in range(1, top + 1)]
            levels = [pair for pair in pairs if sum(pair) <= room.total]
        checked = [room.check(level) for level in levels] if isinstance(levels, Iterable) else []
        if not checked:
            raise DataError("levels must list at least one sparsity, as range(1, 6) does.")
        checked = [self._sets.within(level) for level in checked]
        with one_blas_thread():
            rows = whole(*self._sets.values, self._sets.subjects.sampling)
            paths = [list(SEARCHES[room.search](rows, level)) for level in checked]
        estimates = self._orderings.run(checked, n_jobs)
        frame = pd.DataFrame([self._row(*at, alpha) for at in zip(paths, estimates, strict=True)])
        if frame["statistic"].isna().any():
            template = (
                "Some levels have no estimate: the selected variables are perfectly correlated."
            )
            warn(Finding("perfect correlation", template))
        return frame

    def report(self, alpha: float = 0.05) -> Report:
        sets, orderings = self._sets, self._orderings
        (x, y), (p, q) = self.sparsity, self._room.sizes
        chosen = "" if self.tol is None else f", by tol={self.tol:g}"
        low, high = self.conf_int(alpha)
        facts = [
            ("Method", self.method.capitalize()),
            *sample_facts(sets.sample),
            *factor_facts(sets.indicators),
            ("Selected", f"{x} of {p:,} in x and {y} of {q:,} in y ({orderings.search}{chosen})"),
            ("Orderings", f"{self.n_orderings:,} (seed {self.seed})"),
            ("Null hypothesis", "no variable of x is correlated with any of y"),
            ("Naive maximum", number(self.naive_statistic)),
            ("Corrected estimate", number(self.statistic)),
            ("Standard error", f"{number(self.std_error)} ({orderings.variance} variance)"),
            (f"{level_text(alpha)} interval", f"{number(low)} to {number(high)}"),
            ("P-value (one-sided)", pvalue_text(self.pvalue)),
        ]
        if sets.not_scored:
            facts.append(("Not scored", listed(sets.not_scored)))
        tables = [
            Table("Search on all rows", self.path),
            Table("Correlations of the selected variables", self.selected_correlations),
            *event_tables(sets.sample),
        ]
        notes = [
            "The root-Pillai trace is the square root of the sum of the squared canonical "
            "correlations. Selection inflates the naive maximum and the tables. The corrected "
            f"estimate selects on the first {first_rows(self.nobs):,} rows, and again after every "
            f"{orderings.step:,}, and scores each later row with what the earlier ones chose; it "
            "can be negative. When the signal is weak it runs low, and the upper end of the "
            "interval is often below the truth; the lower end is the one to rely on.",
            "The test is of the sets as a whole: it does not confirm any one selected variable.",
        ]
        if self.tol is not None:
            notes.append("The sparsity was chosen on these rows, and the test takes it as fixed.")
        if self.method == "spearman":
            notes.append(
                "Each variable is replaced by its rank score, and a censored time by the mean of "
                "the scores that it could still take. The estimate is of the trace of these "
                "scores, which censoring draws towards zero."
            )
        if any(variable.is_time for variable in sets.sample.variables):
            notes.append(LONGER_TIMES)
        return Report("Maximal root-Pillai trace", facts, tables, notes, self.findings)
