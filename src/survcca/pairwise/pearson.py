"""Pearson's correlation from moments weighted by the inverse probability of censoring."""

from collections.abc import Sequence

import numpy as np

from survcca._support import SINGULAR, Bools, Floats
from survcca.adjustment.determined import determined_error
from survcca.adjustment.projection import Projection
from survcca.data.design import Design
from survcca.data.times import SAME_TIME
from survcca.data.variable import FROM_THE_START
from survcca.engine.engine import no_spread
from survcca.engine.settings import Route
from survcca.errors import UndefinedError
from survcca.pairwise.complete import gram, normalise, student_pvalue
from survcca.pairwise.measure import Assumes, Classical, Measure, PairValue, Speed
from survcca.pairwise.weighted_ranks import WEIGHTED, as_published
from survcca.survival.censoring import InverseWeights, Pair
from survcca.survival.margin import Columns, Margin
from survcca.words import Message, listed, quoted


def centre(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Subtract the weighted mean from each row of `values`, in place.

    Returns the means, and the power of two that each row was divided by first so that its
    squares neither overflow nor vanish.
    """
    largest = np.maximum(values.max(axis=1), -values.min(axis=1))
    exponent = np.frexp(largest)[1]
    unit = np.ldexp(1.0, np.where(np.abs(exponent) > 100, exponent - 1, 0))
    if (unit != 1).any():
        values /= unit[:, None]
    means = values @ weights / weights.sum()
    values -= means[:, None]
    return means, unit


def is_rounding(spread: Floats, means: Floats) -> Bools:
    """Whether a standard deviation is only the rounding error of a constant's mean."""
    return spread <= SAME_TIME * np.abs(means)


def _standardise(margin: Margin, weights: Floats) -> tuple[Floats, float, float]:
    """Z-scores, mean and standard deviation (divisor n) of a margin under `weights`."""
    values = margin.axis.values[None].copy()
    means, unit = centre(values, weights)
    spread = np.sqrt(values**2 @ weights / weights.sum())
    if is_rounding(spread, means)[0]:
        raise no_spread(margin, " among the uncensored rows" if margin.axis.censored else "")
    return values[0] / spread[0], float(means[0] * unit[0]), float(spread[0] * unit[0])


def pearson_matrix(columns: Columns, weights: Floats, parallel: bool) -> Floats:
    values = np.stack([axis.values for axis in columns.axes])
    means, _ = centre(values, weights)
    products = gram(values, weights)
    return normalise(products, is_rounding(np.sqrt(np.diag(products) / weights.sum()), means))


def ipcw_pearson(pair: Pair, design: Design | None = None) -> PairValue:
    """The weighted correlation of the rows where both values are seen.

    With a `design`, it is that of their residuals under the same weights.
    """
    for_both = pair.inverse_weights()[2]
    weights = pair.weights * for_both.values
    total = weights.sum()
    if total <= 0:
        raise UndefinedError("no subject has both events", "Use a rank method.")
    x, y = _standardise(pair.x, weights)[0], _standardise(pair.y, weights)[0]
    if design is not None:
        residuals = Projection.on(design, weights).residuals(np.array([x, y]))
        variances = residuals**2 @ weights / total
        if variances.min() <= SINGULAR:
            raise determined_error((pair.x, pair.y)[variances.argmin()].axis.variable.label)
        x, y = residuals / np.sqrt(variances)[:, None]
    r = float(weights @ (x * y) / total)

    def gradient() -> Floats:
        terms = (x * y - r * (x * x + y * y) / 2) / total
        return terms * for_both.values + for_both.log_gradient(terms * weights)

    return PairValue(r, gradient)


def ipcw_moments(margin: Margin) -> tuple[float, float]:
    """The weighted mean and standard deviation (divisor n − 1) of one variable."""
    n = margin.weights.sum()
    _, mean, spread = _standardise(margin, margin.weights * InverseWeights.of(margin).values)
    return mean, spread * float(np.sqrt(n / (n - 1)))


class _RawMoment:
    """The sum of inverse-weighted `values` over n, not over the sum of weights."""

    def __init__(self, values: Floats, inverse: InverseWeights, weights: Floats) -> None:
        self._terms, self._inverse, self._weights = values * inverse.values, inverse, weights
        self.value = float(weights @ self._terms / weights.sum())

    def gradient(self) -> Floats:
        through_curves = self._inverse.log_gradient(self._weights * self._terms)
        return (self._terms - self.value + through_curves) / self._weights.sum()


class _OriginalMargin:
    def __init__(self, margin: Margin) -> None:
        inverse, values = InverseWeights.of(margin), margin.axis.values
        self.mean = _RawMoment(values, inverse, margin.weights)
        self._square = _RawMoment(values**2, inverse, margin.weights)
        self.variance = self._square.value - self.mean.value**2
        if not self.variance > SAME_TIME * self._square.value:
            label = margin.axis.variable.label
            cause = f"variable {quoted(label)} has no positive weighted variance"
            raise UndefinedError(cause, Message("Use {option.estimator:ipcw}."), [label])

    def log_variance_gradient(self) -> Floats:
        d_variance = self._square.gradient() - 2 * self.mean.value * self.mean.gradient()
        return d_variance / self.variance


def rrcca_pearson(pair: Pair) -> PairValue:
    """He, Zhou and Zou's CCA-IPCW correlation (section 3.1)."""
    x, y = _OriginalMargin(pair.x), _OriginalMargin(pair.y)
    products = pair.x.axis.values * pair.y.axis.values
    cross = _RawMoment(products, pair.inverse_weights()[2], pair.weights)
    scale = 1 / np.sqrt(x.variance * y.variance)
    r = float(scale * (cross.value - x.mean.value * y.mean.value))

    def gradient() -> Floats:
        d_means = x.mean.value * y.mean.gradient() + y.mean.value * x.mean.gradient()
        d_scale = x.log_variance_gradient() + y.log_variance_gradient()
        return scale * (cross.gradient() - d_means) - r * d_scale / 2

    return PairValue(r, gradient)


def rrcca_moments(margin: Margin) -> tuple[float, float]:
    """Their mean and standard deviation, the latter brought to divisor n − 1."""
    n, moments = margin.weights.sum(), _OriginalMargin(margin)
    return moments.mean.value, float(np.sqrt(moments.variance * n / (n - 1)))


def _region(margins: Sequence[Margin]) -> str:
    """A time that reaches its horizon counts as the horizon; other late times get no weight."""
    late = [m.axis for m in margins if m.curve.survival[-1] > 0]
    cut = [axis.variable.label for axis in late if axis.beyond.any()]
    lost = [axis.variable.label for axis in late if not axis.beyond.any()]
    text = f", with {listed(cut)} capped at the horizon" if cut else ""
    if lost:
        text += f", only among subjects whose event of {listed(lost)} falls within follow-up"
    return text


PEARSON = Measure(
    "pearson",
    "ipcw",
    "Pearson's correlation",
    WEIGHTED,
    ipcw_pearson,
    assumes=Assumes(censoring="modelled"),
    speed=Speed(Classical(ipcw_pearson, pearson_matrix, student_pvalue)),
    supports=FROM_THE_START,
    route=Route.VALUES,
    moments=ipcw_moments,
    region=_region,
)
RRCCA_PEARSON = as_published(PEARSON, rrcca_pearson, moments=rrcca_moments)
