"""The curve of one censored variable, for the user."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, xlogy

from survcca._support import EMPTY, Floats, ratio
from survcca.data.horizons import as_times
from survcca.data.rows import Rows
from survcca.data.sample import Sample
from survcca.data.times import just_after
from survcca.data.variable import Kind, Variable
from survcca.survival.curve import Curve, fit_kaplan_meier
from survcca.survival.margin import Axis

_MOST_ROW_ROUNDS, _WHOLE = 1e9, 1e15


@dataclass(frozen=True, eq=False)
class _StepCurve:
    """A curve that lifelines does not give, under the names that it uses."""

    survival_function_: pd.DataFrame

    def survival_function_at_times(self, times: Any) -> pd.Series:
        """At numbers or, in days, at durations."""
        curve, times = self.survival_function_.iloc[:, 0], np.array(as_times(times, "Each time"))
        at = np.searchsorted(curve.index, just_after(times), side="right")
        return pd.Series(np.append(1.0, curve)[at], times, name=curve.name)


class Turnbull(_StepCurve):
    """Turnbull's curve of an interval-censored time.

    The data do not say where it falls within an innermost interval; here it does so at the end.
    """


@dataclass(frozen=True, eq=False)
class AalenJohansen(_StepCurve):
    """The cumulative incidence of an event that a competing one can rule out.

    `survival_function_` is one less that. `variance_` is by the delta method, and
    `confidence_interval_` is at 95% on the scale log(−log F). Both are NaN under sampling weights
    or clusters.
    """

    variance_: pd.Series

    @property
    def cumulative_density_(self) -> pd.DataFrame:
        return 1 - self.survival_function_

    def cumulative_density_at_times(self, times: Any) -> pd.Series:
        """At numbers or, in days, at durations."""
        return 1 - self.survival_function_at_times(times)

    @property
    def confidence_interval_(self) -> pd.DataFrame:
        incidence = self.cumulative_density_.iloc[:, 0]
        slope = ratio(1.0, -xlogy(incidence, incidence).to_numpy())
        power = np.exp(np.minimum(ndtri(0.975) * np.sqrt(self.variance_) * slope, 100.0))
        ends = {"lower": incidence**power, "upper": incidence ** (1 / power)}
        return pd.DataFrame({f"{incidence.name}_{end}_0.95": at for end, at in ends.items()})


def _incidence_variances(curve: Curve) -> Floats:
    """At each step. A first event at u, of the kind itself or not, moves F(t) by

        (S(u−) [the kind itself] − (F(t) − F(u)) / (1 − λ(u))) / Y(u),

    with S, λ and Y those of first events. The variance sums the squares, less those of the means.
    """
    first = curve.first_event
    own_steps = np.append(0, curve.steps.among_first_events + 1)
    own = np.zeros(len(first.at_risk))
    own[own_steps] = curve.failing
    share = ratio(np.append(1.0, first.survival[:-1]), first.at_risk)
    incidence = np.cumsum(share * own)
    later = ratio(1.0, first.at_risk - first.failing, EMPTY)
    of_first = later**2 * first.failing * (1 - first.hazards)
    of_both = share * later * own * (1 - first.hazards)
    variances = np.cumsum(share**2 * own * (1 - ratio(own, first.at_risk)))
    variances += incidence**2 * np.cumsum(of_first) + np.cumsum(incidence**2 * of_first)
    variances -= 2 * incidence * np.cumsum(incidence * of_first + of_both)
    variances += 2 * np.cumsum(incidence * of_both)
    return np.maximum(variances[own_steps], 0.0)


def _aalen_johansen(variable: Variable, weights: Floats, is_simple: bool) -> AalenJohansen:
    axis = Axis(variable)
    curve = Curve(replace(axis.steps, first_event=axis.first_event.steps), weights)
    timeline = pd.Index(axis.steps.times, name="timeline")
    variances = _incidence_variances(curve)[1:] if is_simple else np.nan
    survival = pd.DataFrame({str(variable.label): curve.survival[1:]}, timeline)
    return AalenJohansen(survival, pd.Series(variances, timeline))


def marginal(variable: Variable, rows: Rows) -> Any:
    """A `lifelines.KaplanMeierFitter`; for an `Interval`, a `Turnbull`, as lifelines' iteration
    stops far short of the maximum. Its Aalen–Johansen fitter moves tied times at random."""
    variable, weights = variable.take(variable.present), rows.weights[variable.present]
    if variable.competes:
        return _aalen_johansen(variable, weights, rows.is_simple)
    label, steps = str(variable.label), Axis(variable).steps
    if variable.kind is Kind.INTERVAL:
        rounds = int(np.clip(_MOST_ROW_ROUNDS / len(weights), 1000, 100_000))
        survival = Curve(steps, weights, rounds=rounds).survival[1:]
        return Turnbull(pd.DataFrame({label: survival}, pd.Index(steps.times, name="timeline")))
    options: dict[str, Any] = {"label": label, "left": variable.sign < 0}
    if steps.start is not None:  # lifelines refuses a gap in the risk set, which this closes
        origin = min(0.0, 2 * variable.values.min()) - (variable.values.min() == 0)
        options["entry"] = np.append(origin, steps.times)[steps.start]
    values = variable.sign * variable.values + 0.0
    if rows.sampling is None:
        fitter = fit_kaplan_meier(values, variable.observed, weights, **options)
    else:  # lifelines is safe with whole numbers only, so the weights are scaled up and back
        unit = weights.sum() / _WHOLE
        fitter = fit_kaplan_meier(values, variable.observed, np.ceil(weights / unit), **options)
        fitter.event_table = fitter.event_table * unit
        fitter.weights = weights
    if not rows.is_simple:
        for name, band in vars(fitter).items():
            if name.startswith("confidence_interval"):  # which takes rows as independent subjects
                band.iloc[:] = np.nan
    return fitter


def marginals(sample: Sample) -> dict[Hashable, Any]:
    return {v.label: marginal(v, sample.rows) for v in sample.variables if v.is_time}
