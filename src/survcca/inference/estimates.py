"""Values with their uncertainty. Every standard error, interval and p-value comes from here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from survcca._support import PERFECT, Floats, Ints, ratio
from survcca.data.rows import Influence
from survcca.errors import DataError, check_alpha, check_choice
from survcca.inference.resampling import Draws
from survcca.words import Text

_NO_ERROR = 1e-12


class Link(Protocol):
    """An increasing map from the scale of an interval to that of the values."""

    def __call__(self, values: Floats) -> Floats: ...
    def inverse(self, values: Floats) -> Floats: ...
    def slope(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Scale:
    """How the intervals of one kind of quantity are built.

    Attributes
    ----------
    limits : The values that the quantity can take.
    fisher : Whether an analytic interval is on Fisher's z, before any `link`.
    squared : Whether the bootstrap corrects the square, as Langworthy's does.
    interval : Its own way to an interval, from the estimates and alpha.
    one_sided : Whether only positive values speak against zero.
    """

    limits: tuple[float, float] = (-np.inf, np.inf)
    fisher: bool = False
    link: Link | None = None
    squared: bool = False
    interval: Callable[[Estimates, float], tuple[Floats, Floats]] | None = None
    one_sided: bool = False

    def from_normal(self, centres: Floats) -> tuple[Floats, Floats]:
        """The values for some centres of analytic intervals, and their slopes in those centres."""
        values = np.tanh(centres) if self.fisher else centres
        slopes = 1 - values**2 if self.fisher else np.ones(len(values))
        if self.link is None:
            return values, slopes
        return self.link(values), slopes * self.link.slope(values)


ANY, WITHIN_ONE = Scale(), Scale((-1.0, 1.0))


@dataclass(frozen=True, eq=False)
class Analytic:
    """Standard errors of `size` estimates from their influence values, found when first needed.

    Given the number of independent `units`, intervals allow for the error of a standard error.
    """

    influence: Callable[[], Iterable[Influence]]
    size: int
    units: int | None = None

    @cached_property
    def _moments(self) -> Floats:
        sums = np.zeros((2, self.size))
        for part in self.influence():
            sums[0, part.where] += part.variance
            if self.units is not None:
                sums[1, part.where] += part._replace(values=part.values**2).variance
        return sums

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(self._moments[0])

    @cached_property
    def df(self) -> Floats | None:
        """Satterthwaite's degrees of freedom: few, if a few units carry the variance."""
        if self.units is None:
            return None
        squares, fourth = self._moments[0] ** 2, self._moments[1]
        return np.fmin(
            2 * squares / np.maximum(fourth - squares / self.units, 1e-300), self.units - 1
        )


class Stated(NamedTuple):
    """Standard errors that a method has its own formula for, with any degrees of freedom."""

    std_errors: Floats
    df: Floats | None = None


class Absent(NamedTuple):
    """No standard errors; asking for one is an error that says why."""

    reason: Text

    @property
    def std_errors(self) -> Floats:
        raise DataError(self.reason)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Labelled values, which are the entries `where` of those that `source` describes.

    `null` gives p-values of its own, from a function for those that invert the intervals.
    """

    values: Floats
    source: Analytic | Draws | Stated | Absent
    scale: Scale = ANY
    index: pd.Index | None = None
    where: Ints | slice = field(default_factory=lambda: slice(None))
    null: Callable[[Callable[[], Floats]], Floats] | None = None

    def take(self, where: Ints, index: pd.Index | None = None, scale: Scale = ANY) -> Estimates:
        """Some of the whole vector of a fit's estimates, with labels and a scale of their own."""
        where = where.ravel()
        return Estimates(self.values[where], self.source, scale, index, where)

    @property
    def available(self) -> bool:
        """Whether there are standard errors and intervals."""
        return not isinstance(self.source, Absent)

    @property
    def std_errors(self) -> Floats:
        return self.source.std_errors[self.where]

    @property
    def draws(self) -> Floats | None:
        """The values on each usable resample, one to a row."""
        return self.source.values[:, self.where] if isinstance(self.source, Draws) else None

    @property
    def df(self) -> Floats | None:
        df = self.source.df if isinstance(self.source, Analytic | Stated) else None
        return None if df is None else np.maximum(df[self.where], 1.0)

    def influence(self) -> Influence | None:
        """Of each independent unit on these values, if they come from one matrix's."""
        if not isinstance(self.source, Analytic):
            return None
        counts, values, _ = zip(*self.source.influence(), strict=True)
        return Influence(np.concatenate(counts), np.vstack([v[:, self.where] for v in values]))

    def widening(self, alpha: float) -> Floats | float:
        """Student's quantile over the normal's, where the standard errors call for it."""
        return 1.0 if self.df is None else stdtrit(self.df, alpha / 2) / ndtri(alpha / 2)

    @property
    def _percentile(self) -> bool:
        return isinstance(self.source, Draws) and self.source.interval == "percentile"

    @cached_property
    def normal(self) -> tuple[Floats, Floats]:
        """The centre and standard error on the scale where the estimates are taken as normal.

        Draws correct the centre for bias. Both are NaN where Fisher's z does not exist.
        """
        values, scale = self.values, self.scale
        if (draws := self.draws) is not None:
            if scale.squared:
                values, draws = values**2, draws**2
            return 2 * values - draws.mean(axis=0), draws.std(axis=0, ddof=1)
        errors = self.std_errors
        if scale.link is not None:
            values = scale.link.inverse(values)
            errors = ratio(errors, scale.link.slope(values))
        if not scale.fisher:
            return values, errors
        values = np.where((np.abs(values) < PERFECT) & (errors > _NO_ERROR), values, np.nan)
        return np.arctanh(values), errors / (1 - values * values)

    def _from_normal(self, values: Floats) -> Floats:
        scale = self.scale
        if isinstance(self.source, Draws):
            values = np.sqrt(np.maximum(values, 0)) if scale.squared else values
        else:
            values = scale.from_normal(values)[0]
        return np.clip(values, *scale.limits)

    @property
    def corrected(self) -> Floats:
        """The values less the bootstrap's estimate of their bias."""
        return self._from_normal(self.normal[0])

    def conf_int(self, alpha: float) -> tuple[Floats, Floats]:
        """The two-sided intervals at level 1 − `alpha`."""
        tail = check_alpha(alpha) / 2
        if self.scale.interval is not None:
            return self.scale.interval(self, alpha)
        if self._percentile and (draws := self.draws) is not None:
            low, high = np.clip(np.quantile(draws, [tail, 1 - tail], axis=0), *self.scale.limits)
            return low, high
        centre, errors = self.normal
        half = -ndtri(tail) * errors * self.widening(alpha)
        return self._from_normal(centre - half), self._from_normal(centre + half)

    @cached_property
    def pvalues(self) -> Floats:
        """For a value of zero."""
        return self.inverted_pvalues() if self.null is None else self.null(self.inverted_pvalues)

    def inverted_pvalues(self) -> Floats:
        """A two-sided one is below alpha just when the interval leaves zero out."""
        if self._percentile and (draws := self.draws) is not None:
            tail = np.minimum((draws <= 0).sum(axis=0), (draws >= 0).sum(axis=0))
            pvalues = np.minimum(1.0, 2 * (1 + tail) / (1 + len(draws)))
            return np.where(np.isnan(self.values), np.nan, pvalues)
        centre, errors = self.normal
        if self.scale.one_sided:
            return ndtr(-centre / np.maximum(errors, _NO_ERROR))
        below = -np.abs(centre) / np.where(errors > _NO_ERROR, errors, np.nan)
        return 2 * (ndtr(below) if self.df is None else stdtr(self.df, below))

    def to_frame(
        self, name: str, alpha: float, *, corrected: bool = False, pvalues: bool = False
    ) -> pd.DataFrame:
        """The values under `name` and, if available, ``std_error``, ``low`` and ``high``."""
        columns = {name: self.values}
        if corrected and isinstance(self.source, Draws):
            columns["corrected"] = self.corrected
        if self.available:
            low, high = self.conf_int(alpha)
            columns |= {"std_error": self.std_errors, "low": low, "high": high}
            columns |= {"pvalue": self.pvalues} if pvalues else {}
        return pd.DataFrame(columns, self.index, copy=True)


def z_pvalues(scores: Floats) -> Floats:
    """Two-sided, of statistics that are standard normal under the null."""
    return Estimates(scores, Stated(np.ones(len(scores)))).pvalues


_ADJUSTMENTS = ("bonferroni", "holm", "simes-hochberg", "hommel", "fdr_bh", "fdr_by")


def step_down(pvalues: Floats) -> Floats:
    """A later component is not significant unless every earlier one is."""
    return np.maximum.accumulate(pvalues)


def adjust_pvalues(pvalues: Floats, method: str) -> Floats:
    """Adjusted for multiplicity by a method of statsmodels. NaN is no test, and stays NaN."""
    check_choice("method", method, _ADJUSTMENTS)
    adjusted, tested = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if method == "holm":  # statsmodels' version runs the garbage collector on every call
        order = np.argsort(pvalues)[: tested.sum()]
        adjusted[order] = np.minimum(1, step_down(pvalues[order] * np.arange(len(order), 0, -1)))
    elif tested.any():
        from statsmodels.stats.multitest import multipletests

        adjusted[tested] = multipletests(pvalues[tested], method=method)[1]
    return adjusted
