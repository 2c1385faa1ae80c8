"""`bivariate_survival`: the joint survival surface of two variables."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.competing.causes import competing_notes
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.columns import in_order_of
from survcca.data.horizons import as_time, assumed_days
from survcca.data.sample import Missing, RowOptions
from survcca.data.surv import Spec
from survcca.data.times import just_after
from survcca.data.variable import RIGHT, Kind, require_kinds
from survcca.engine.settings import Settings
from survcca.errors import DataError, check_choice
from survcca.findings import issue
from survcca.matrix import wording
from survcca.matrix.checks import data_findings
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import SurfaceName, find_procedure
from survcca.report.content import Report, Table
from survcca.report.sample import sample_facts
from survcca.result import Result, call_text
from survcca.survival.censoring import Censoring
from survcca.survival.marginals import marginal
from survcca.survival.surfaces import SURFACES, mass_of, require_room
from survcca.words import Message


def bivariate_survival(
    data: pd.DataFrame,
    x: Spec,
    y: Spec,
    *,
    estimator: SurfaceName = "dabrowska",
    censoring: Censoring = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> BivariateSurvival:
    """Estimate S(s, t), the chance that x exceeds s and y exceeds t.

    Parameters
    ----------
    data, x, y, weights, sampling_weights, cluster, missing
        As in `spearman`.
    estimator : {"dabrowska", "lin-ying", "campbell", "prentice-cai"}
        Dabrowska's (1988) and Prentice and Cai's (1992) have the Kaplan–Meier curves as margins.
        Lin and Ying's (1993) weights by the chance of follow-up. Campbell's (1981) conditions on x.
    censoring : {"auto", "independent", "shared"}
        For "lin-ying": whether the two times share one censoring time.

    Returns
    -------
    BivariateSurvival
        With a competing event, a time that is ruled out exceeds every value. `incidence` is then
        the chance that both events have happened.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> fit = sc.bivariate_survival(colon, "age", ("death_time", "death"))
    >>> round(fit.survival(60, 1000), 3)
    0.348
    """
    check_choice("estimator", estimator, SURFACES)
    sample = check_frame(
        data, {"x": [x], "y": [y]}, RowOptions(None, weights, missing, sampling_weights, cluster)
    )
    way_out = Message(
        'Use corr(method="transformation"), whose `marginals` have its curve.',
        command_line="Use survcca corr --method transformation.",
    )
    require_kinds(sample.variables, RIGHT | {Kind.COMPETING}, "a joint survival surface", way_out)
    settings = Settings(find_procedure("spearman", estimator), censoring=censoring)
    matrix = Matrix.of(sample, settings).checked()
    sample = matrix.sample
    pair = matrix.engine.pair(0, 1)
    if estimator == "dabrowska":  # which would otherwise ask only after fitting its margins
        require_room(pair)
    values = SURFACES[estimator](pair).values()
    options = {"estimator": estimator, "censoring": censoring, **sample.options.design}
    return BivariateSurvival(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(data_findings(matrix)),
        call=call_text("bivariate_survival", *(v.spec for v in sample.variables), **options),
        estimator=estimator,
        model=matrix,
        _values=values,
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BivariateSurvival(Result):
    """A joint survival surface, which steps at the event times of x and of y.

    Attributes
    ----------
    marginals : two `lifelines.KaplanMeierFitter`, or curves of Aalen and Johansen
    negative_mass : float
        The size of all negative cells of `mass()` together.
    """

    estimator: str
    model: Matrix
    _values: Floats

    _exported = ("estimator", "negative_mass", "surface")

    def _positions(self, side: int, times: Any) -> Ints:
        shape = np.shape(times)
        values = np.asarray(times)
        if values.dtype.kind not in "iuf" or np.isnan(values).any():
            name = "survival()'s " + "st"[side]
            given = (np.nan if value is None else value for value in values.ravel())
            issue(assumed_days(name, values.ravel(), [self.model.axes[side].variable]))
            values = np.reshape([as_time(value, name) for value in given], shape)
        return np.searchsorted(self.model.axes[side].steps.times, just_after(values), side="right")

    def survival(self, s: Any, t: Any) -> Any:
        """S(s, t), for numbers or for arrays that broadcast. It is flat past the last events."""
        rows, columns = self._positions(0, s), self._positions(1, in_order_of(s, t, "s", "t"))
        try:
            values = self._values[rows, columns]
        except IndexError:
            raise DataError(
                f"s and t have shapes {np.shape(s)} and {np.shape(t)}. Give equal lengths, or "
                "s[:, None] for a grid."
            ) from None
        return float(values) if np.ndim(values) == 0 else values

    def incidence(self, s: Any, t: Any) -> Any:
        """The chance that x is at most s and y is at most t; for arguments as in `survival`."""
        neither = self.survival(s, t)
        rows, columns = self._positions(0, s), self._positions(1, in_order_of(s, t, "s", "t"))
        both = np.round(1 - self._values[rows, 0] - self._values[0, columns] + neither, 13) + 0.0
        return float(both) if np.ndim(both) == 0 else both

    def _grid(self, values: Floats, before: list[float], after: list[float]) -> pd.DataFrame:
        index, columns = (
            pd.Index(np.r_[before, axis.steps.times, after], name=axis.variable.label)
            for axis in self.model.axes
        )
        return pd.DataFrame(values, index, columns, copy=True)

    def surface(self) -> pd.DataFrame:
        """The surface as a grid: x's times down, y's across, each starting from −inf."""
        return self._grid(self._values, [-np.inf], [])

    def mass(self) -> pd.DataFrame:
        """The probability of each pair of event times. Label inf holds all that lies beyond."""
        return self._grid(mass_of(self._values), [], [np.inf])

    def to_frame(self) -> pd.DataFrame:
        """One row per pair of event times: s, t and survival."""
        s, t = (axis.steps.times for axis in self.model.axes)
        columns = {"s": np.repeat(s, len(t)), "t": np.tile(t, len(s))}
        return pd.DataFrame(columns | {"survival": self._values[1:, 1:].flatten()})

    @cached_property
    def negative_mass(self) -> float:
        total = -float(np.minimum(mass_of(self._values), 0).sum())
        return total if total > 1e-9 else 0.0

    @property
    def marginals(self) -> tuple[Any, Any]:
        sample = self.model.sample
        x, y = (marginal(v, sample.rows) for v in sample.variables)
        return x, y

    def report(self, alpha: float = 0.05) -> Report:
        matrix, (x, y) = self.model, self.model.sample.labels
        facts = [("Estimate", f"S(s, t), the chance that {x} exceeds s and {y} exceeds t")]
        facts += [("Censoring", matrix.engine.describe().censoring)]
        facts += sample_facts(self.model.sample)
        facts += [("Region", "; ".join(wording.region_text(m) for m in matrix.margins))]
        facts += [("Negative mass", f"{self.negative_mass:.3g}")]
        s, t = (
            np.unique(np.quantile(a.values[a.known], [0.25, 0.5, 0.75], method="inverted_cdf"))
            for a in self.model.axes
        )
        index = pd.Index([f"{value:.6g}" for value in s], name="s")
        grid = pd.DataFrame(self.survival(s[:, None], t), index, [f"t = {v:.6g}" for v in t])
        tables = [Table("S(s, t) at the quartiles of the event times", grid)]
        if notes := competing_notes(matrix.sample):
            both = pd.DataFrame(self.incidence(s[:, None], t), grid.index, grid.columns)
            tables.append(Table(f"The chance of {x} by s and of {y} by t", both))
        tables += wording.matrix_tables(matrix)
        return Report(f"Joint survival of {x} and {y}", facts, tables, notes, self.findings)
