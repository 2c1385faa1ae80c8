"""What the model implies for a time that a competing event can rule out.

Follow-up cannot complete such a time. All who are free of the event at its last step stay tied at
the top, as they do in the default rank correlations. With a plain column, the model's own law gives
the rank correlation (tied_top.py). With another time, the normal copula does (pairwise/ties.py).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter, methodcaller

import numpy as np

from survcca._support import Floats, Ints
from survcca.engine.engine import Shrinkage
from survcca.engine.scale import TieCurves
from survcca.model.regression import TimeRegression
from survcca.model.tied_top import NORMAL_STEPS, TiedTop
from survcca.pairwise import ties
from survcca.survival.margin import Margin

_LEAST_SLOPE = 0.01  # nearer to zero, a ratio of two correlations is lost in rounding
_LATENT = attrgetter("latent")


def _log_factor(top: TiedTop) -> float:
    return float(np.log(top.score_correlation() / top.latent))


class ImproperTime:
    """One time's fit.

    `gradient` is the model's `time_gradient` for it. The incidence is the model's own, which holds
    when censoring depends on a column.
    """

    def __init__(self, regression: TimeRegression, gradient: Callable[..., Floats]) -> None:
        self.gradient = gradient
        law = regression.time.law
        self.top = TiedTop(law, regression.shape, regression.incidence, NORMAL_STEPS, 0.0)

    def shrinkage(self, variance: float) -> Shrinkage:
        """For columns whose part in the regression has this `variance`."""
        top = replace(self.top, slope=max(variance**0.5, _LEAST_SLOPE))

        log_gradient = partial(self._log_factor_gradient, top)
        factor = float(np.exp(_log_factor(top)))
        return Shrinkage(
            factor, log_gradient, top.incidence, partial(self.gradient, by_incidence=1.0)
        )

    def _log_factor_gradient(self, top: TiedTop) -> Floats:
        return self.gradient(
            by_shape=top.derivative(_log_factor, "shape"),
            by_incidence=top.derivative(_log_factor, "incidence"),
            by_variance=top.derivative(_log_factor, "slope") / (2 * top.slope),
        )


class _WithColumn:
    """The curve of a time and a plain column. The column's ties are taken as known."""

    def __init__(self, time: ImproperTime | None, column: ties.Ties, subjects: int) -> None:
        self._time = time
        cuts = column.cuts[column.kept(len(NORMAL_STEPS) // 2)]
        self._ends = np.unique(np.r_[0.0, np.clip(cuts, 0.0, 1.0).round(12), 1.0])
        self._scale = np.sqrt(column.untied) if len(self._ends) > 2 else np.nan
        self._covariance = methodcaller("rank_covariance", subjects)

    def _top(self, rho: float) -> TiedTop | None:
        if self._time is None or np.isnan(rho + self._scale):
            return None
        return replace(self._time.top, ends=self._ends).with_latent(rho)

    def _slope(self, top: TiedTop) -> float:
        return top.derivative(self._covariance, "slope") / top.derivative(_LATENT, "slope")

    def at(self, rho: float) -> Floats:
        if (top := self._top(rho)) is None:
            return np.full(2, np.nan)
        return np.array([self._covariance(top), self._slope(top)]) / self._scale

    def gradient(self, rho: float) -> Floats:
        if self._time is None or (top := self._top(rho)) is None:
            return np.zeros(0)
        by_shape = top.derivative(self._covariance, "shape")
        by_shape -= self._slope(top) * top.derivative(_LATENT, "shape")
        by_incidence = top.derivative(self._covariance, "incidence")
        return self._time.gradient(by_shape=by_shape, by_incidence=by_incidence) / self._scale


class _WithTime:
    """The curve of two times."""

    def __init__(self, x: ties.Ties, y: ties.Ties, subjects: int) -> None:
        self._x, self._y = x, y
        self._scale = np.sqrt(max(x.untied * y.untied, 1e-300))
        self._curve = ties.sum_curves([x, y], np.array([0]), np.array([1]), subjects) / self._scale

    def at(self, rho: float) -> Floats:
        value, slope = ties.evaluate(self._curve, np.array([rho]))[:, 0]
        return np.array([value, slope if abs(rho) < 1 else 0.0])

    def gradient(self, rho: float) -> Floats:
        x, y = self._x, self._y
        by_x, by_y = ties.sum_at(x, y, rho)
        total = float((by_x * x.terms).sum())
        by_x_untied, by_y_untied = -total / (2 * x.untied), -total / (2 * y.untied)
        return (x.gradient(by_x_untied, by_x) + y.gradient(by_y_untied, by_y)) / self._scale


class ImproperCurves:
    """The `TieCurves` of the first `size` variables' pairs with an improper time, and then the
    `others`' of the rest. `times` holds those of the improper ones that could be fitted."""

    i: Ints
    j: Ints

    def __init__(
        self,
        margins: Sequence[Margin],
        size: int,
        times: Mapping[int, ImproperTime],
        others: TieCurves,
        subjects: int,
    ) -> None:
        improper = np.array([margin.axis.variable.is_improper for margin in margins])
        i, j = np.nonzero(np.triu(improper[:, None] | improper, 1)[:size, :size])
        self._others = others
        self._kept = np.flatnonzero(~(improper[others.i] | improper[others.j]))
        self.i = np.r_[i, others.i[self._kept]]
        self.j = np.r_[j, others.j[self._kept]]
        own = [ties.Ties(margins[k], subjects, closed=improper[k]) for k in range(size)]
        self._curves: list[_WithColumn | _WithTime] = []
        for pair in zip(i.tolist(), j.tolist(), strict=True):
            time, other = pair if improper[pair[0]] else pair[::-1]
            if margins[other].axis.variable.is_time:
                self._curves.append(_WithTime(own[time], own[other], subjects))
            else:
                self._curves.append(_WithColumn(times.get(time), own[other], subjects))

    def at(self, latent: Floats) -> Floats:
        own, rest = np.split(latent, [len(self._curves)])
        found = [curve.at(rho) for curve, rho in zip(self._curves, own.tolist(), strict=True)]
        of_others = np.zeros(len(self._others.i))
        of_others[self._kept] = rest
        return np.hstack([np.reshape(found, (-1, 2)).T, self._others.at(of_others)[:, self._kept]])

    def gradient(self, n: int, rho: float) -> Floats:
        if n < len(self._curves):
            return self._curves[n].gradient(rho)
        return self._others.gradient(int(self._kept[n - len(self._curves)]), rho)
