"""The curve of one censored variable, for the user."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca.data.horizons import as_times
from survcca.data.rows import Rows
from survcca.data.sample import Sample
from survcca.data.times import just_after
from survcca.data.variable import Kind, Variable
from survcca.survival.curve import Curve, fit_kaplan_meier
from survcca.survival.margin import Axis

_MOST_ROW_ROUNDS, _WHOLE = 1e9, 1e15


@dataclass(frozen=True, eq=False)
class Turnbull:
    """Turnbull's curve of an interval-censored time, under the names that lifelines uses.

    The data do not say where it falls within an innermost interval; here it does so at the end.
    """

    survival_function_: pd.DataFrame

    def survival_function_at_times(self, times: Any) -> pd.Series:
        """At numbers or, in days, at durations."""
        curve, times = self.survival_function_.iloc[:, 0], np.array(as_times(times, "Each time"))
        at = np.searchsorted(curve.index, just_after(times), side="right")
        return pd.Series(np.append(1.0, curve)[at], times, name=curve.name)


def marginal(variable: Variable, rows: Rows) -> Any:
    """A `lifelines.KaplanMeierFitter`; for an `Interval`, a `Turnbull`, as lifelines' iteration
    stops far short of the maximum."""
    variable, weights = variable.take(variable.present), rows.weights[variable.present]
    label, steps = str(variable.label), Axis(variable).steps
    if variable.kind is Kind.INTERVAL:
        rounds = int(np.clip(_MOST_ROW_ROUNDS / len(weights), 1000, 100_000))
        survival = Curve(steps, weights, rounds=rounds).survival[1:]
        return Turnbull(pd.DataFrame({label: survival}, pd.Index(steps.times, name="timeline")))
    options: dict[str, Any] = {"label": label, "left": variable.sign < 0}
    if steps.start is not None:  # lifelines refuses a gap in the risk set, which this closes
        origin = min(0.0, 2 * variable.values.min()) - (variable.values.min() == 0)
        options["entry"] = np.append(origin, steps.times)[steps.start]
    if rows.sampling is not None:  # lifelines is safe with whole numbers only
        weights = np.ceil(weights * (_WHOLE / weights.sum()))
    values = variable.sign * variable.values + 0.0
    fitter = fit_kaplan_meier(values, variable.observed, weights, **options)
    for name, band in vars(fitter).items() if not rows.is_simple else ():
        if name.startswith("confidence_interval"):  # which takes rows as independent subjects
            band.iloc[:] = np.nan
    return fitter


def marginals(sample: Sample) -> dict[Hashable, Any]:
    return {v.label: marginal(v, sample.rows) for v in sample.variables if v.is_time}
