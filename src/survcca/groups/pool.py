"""`pool`: one answer from the fits to several imputed frames."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, cast, overload

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.corr import CorrelationMatrix
from survcca.association.pair_result import Correlation
from survcca.association.pairwise import Pairwise
from survcca.errors import DataError, EstimationWarning, check_choice
from survcca.findings import Finding, issue
from survcca.groups.comparison import GroupComparison
from survcca.groups.differences import Differences
from survcca.groups.grouping import Fit, Grouping, main_estimates, matrix_of
from survcca.groups.rubin import pooled, pooled_overlap, pooled_pvalues
from survcca.inference.estimates import Estimates, Stated, adjust_pvalues, step_down
from survcca.inference.largest_root import correlation_intervals
from survcca.matrix.wording import brief_facts, matrix_facts, matrix_notes
from survcca.multivariate.algebra import match_components
from survcca.multivariate.cca.algebra import KINDS
from survcca.multivariate.cca.directions import INTERVALS
from survcca.multivariate.cca.result import CCAResult
from survcca.report.content import Report, Table, level_text
from survcca.report.formats import plain
from survcca.report.labels import square_frame
from survcca.result import Result


@overload
def pool(results: Iterable[Fit]) -> Pooled: ...
@overload
def pool(results: Iterable[GroupComparison]) -> GroupComparison: ...


def pool(results: Iterable[Any]) -> Pooled | GroupComparison:
    """Combine the same analysis of several imputed frames by Rubin's rules.

    Correlations are pooled on Fisher's z. Canonical directions are first matched to those of the
    first fit, and given their signs. `impute` makes such frames.

    Parameters
    ----------
    results : two or more results of one call of `spearman`, `kendall`, `corr`, `cca` or `compare`

    Returns
    -------
    Pooled or GroupComparison
        The second for results of `compare`, whose groups may themselves have been imputed.

    Notes
    -----
    Intervals have Barnard and Rubin's degrees of freedom, and a pair's p-value inverts its
    interval. A canonical correlation gets the interval that allows for chance, and its p-value
    combines the fits' as chi-squared tests (D₂). Results of different calls are refused.

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> frames = sc.impute(heart, ["age", "mismatch"], n_imputations=5, rng=0)
    >>> found = sc.pool([sc.spearman(frame, "age", "mismatch") for frame in frames])
    >>> found.nobs, bool(0 < found.missing_information.iloc[0] < 0.3)
    (69, True)
    """
    fits = list(results) if isinstance(results, Iterable) else [results]
    if fits and all(isinstance(fit, GroupComparison) for fit in fits):
        return _pool_comparisons(fits)
    _require_alike(fits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)  # they are issued below, once each
        said = [found for fit in fits for found in (*fit.findings, *fit.interval_findings)]
        for fit in fits:
            main_estimates(fit).std_errors  # noqa: B018  (a ridge fit says what to do)
    findings = _pooled_findings(said, [main_estimates(fit).values for fit in fits])
    return replace(_pooled(fits), findings=findings)


def _pooled(fits: list[Fit]) -> Pooled:
    return Pooled(
        nobs=round(np.mean([fit.nobs for fit in fits])),
        n_dropped=fits[0].n_dropped,
        call=_call(fits[0]),
        _fits=tuple(fits),
    )


def _call(first: Result) -> str:
    return f"sc.pool([{first.call} for data in imputed])"


def _pooled_findings(said: list[Finding], values: list[Floats]) -> tuple[Finding, ...]:
    """Issue each of the fits' findings once, and one more if their `values` are all the same."""
    found = list({finding.subject: finding for finding in said}.values())
    if all(np.array_equal(own, values[0], equal_nan=True) for own in values):
        template = (
            "All the fits have the same estimates, so the intervals do not allow for the imputed "
            "values. Impute by random draws, with another seed for each frame."
        )
        found.append(Finding("same estimates", template))
    return issue(found)


def _pool_comparisons(results: list[GroupComparison]) -> GroupComparison:
    def traits(result: GroupComparison) -> dict[str, object]:
        procedure = matrix_of(next(iter(result.groupings[0].fits.values()))).procedure
        return {
            "call": re.sub(r"\brng=\d+", "rng=…", result.call),
            "number of subjects": result.nobs,
            "horizon": result.horizon,
            "list of groups": [list(grouping.fits) for grouping in result.groupings],
            "method": (procedure.method, procedure.estimator),
        }

    _require_same(list(map(traits, results)), "with its method and horizon named")
    if any(result.n_imputations for result in results):
        raise DataError("These comparisons are pooled already. Pool those of single frames.")
    said = [finding for result in results for finding in result.findings]
    values = [result.estimates["statistic"].to_numpy() for result in results]
    by_column = zip(*(result.groupings for result in results), strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)  # `said` has them
        groupings = tuple(map(_pool_groupings, by_column))
    return replace(
        results[0],
        findings=_pooled_findings(said, values),
        call=_call(results[0]),
        groupings=groupings,
        n_imputations=len(results),
    )


def _pool_groupings(frames: tuple[Grouping, ...]) -> Grouping:
    first = frames[0]
    groups = {name: _pooled([frame.fits[name] for frame in frames]) for name in first.fits}
    z, errors = np.swapaxes([frame.differences.fisher for frame in frames], 0, 1)
    overlap = pooled_overlap(z, errors, np.array([frame.differences.overlap for frame in frames]))
    estimates = [group.main[0] for group in groups.values()]
    differences = Differences(estimates, overlap, first.differences.widths)
    return replace(first, differences=differences, pooled=groups)


def _require_alike(fits: list[Fit]) -> None:
    for fit in fits:
        if not isinstance(fit, Pairwise | CCAResult):
            raise DataError(
                f"pool takes a list of results of spearman, kendall, corr, cca or compare, not a "
                f"{type(fit).__name__}."
            )

    def traits(fit: Fit) -> dict[str, object]:
        draws = fit.draws
        return {
            "call": fit.fit_call,
            "bootstrap": draws and (draws.n_resamples, draws.interval, draws.n_clusters),
            "variables": matrix_of(fit).sample.labels,
            "number of subjects": fit.nobs,
        }

    _require_same(list(map(traits, fits)), "with its method named")


def _require_same(traits: list[dict[str, object]], how: str) -> None:
    """Refuse fewer than two results, or some whose `traits` differ."""
    if len(traits) < 2:
        raise DataError("pool needs the fits to at least two imputed frames; twenty are better.")
    for number, others in enumerate(traits[1:], 2):
        for name, own in others.items():
            if own != traits[0][name]:
                raise DataError(
                    f"Results 1 and {number} are of different analyses: their {name} differs "
                    f"({traits[0][name]} against {own}). Run one call, {how}, on each frame."
                )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pooled(Result):
    """Estimates pooled over imputed frames, under the names that one fit has for them.

    Attributes
    ----------
    statistic, std_error, pvalue : float
        Of a pair.
    std_errors, pvalues : DataFrame or Series
        Of `corr`, or of a CCA.
    correlations, x_weights, x_loadings, x_cross_loadings, and their ``y_`` twins
        Of a CCA.
    method, estimator, x, y, events
        Those of the first fit, where it has them.
    missing_information : Series
        For each row of `to_frame()`, the share of the information that the missing values cost.
    n_imputations : int
    fits : list
        Each frame's own result. The summary's counts of events are those of the first.
    matrix : DataFrame
        Of a pair or of `corr`: the pooled correlations, with no repair.
    """

    _fits: tuple[Fit, ...]

    _exported = ("n_imputations", "estimates")

    @property
    def n_imputations(self) -> int:
        return len(self._fits)

    @property
    def fits(self) -> list[Fit]:
        return list(self._fits)

    def _pooled(self, parts: list[Estimates]) -> tuple[Estimates, Floats]:
        return pooled(parts, matrix_of(self._fits[0]).sample.rows.effective_units)

    @cached_property
    def main(self) -> tuple[Estimates, Floats]:
        """The correlations, and the share of the information on each that is missing."""
        estimates, share = self._pooled(list(map(main_estimates, self._fits)))
        if (fits := self._canonical) and not any(fits[0].ridge):
            every = np.mean([fit.model.decomposition.all_correlations for fit in fits], axis=0)
            every[: len(share)] = estimates.values
            interval = partial(
                _allowing_for_chance, every, len(fits[0].model.x), len(fits[0].model.y)
            )
            estimates = replace(estimates, scale=replace(estimates.scale, interval=interval))
        return estimates, share

    @property
    def _canonical(self) -> list[CCAResult]:
        return [fit for fit in self._fits if isinstance(fit, CCAResult)]

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns of one fit's `to_frame()`, and ``missing_information``."""
        (estimates, share), first = self.main, self._fits[0]
        if isinstance(first, Pairwise):
            frame = cast(Any, first).to_frame(alpha).drop(columns="repaired", errors="ignore")
            own = estimates.to_frame("statistic", alpha, pvalues=True)
            frame[own.columns] = own
            if isinstance(first, CorrelationMatrix):
                frame["holm_pvalue"] = adjust_pvalues(estimates.pvalues, "holm")
                frame["qvalue"] = adjust_pvalues(estimates.pvalues, "fdr_bh")
        else:
            left, p, q = np.arange(len(share)), len(first.model.x), len(first.model.y)
            pvalues = np.array([fit.pvalues for fit in self._canonical])
            frame = estimates.to_frame("correlation", alpha)
            frame["pvalue"] = step_down(pooled_pvalues(pvalues, 1.0 * (p - left) * (q - left)))
        return frame.assign(missing_information=share)

    estimates = property(to_frame)

    @property
    def missing_information(self) -> pd.Series:
        frame = self.to_frame()
        return (frame if self._canonical else frame.set_index(["x", "y"]))["missing_information"]

    def _require(self, kind: type, name: str) -> None:
        if not isinstance(self._fits[0], kind):
            raise AttributeError(
                f"These fits have no {name}, and so nor has their pool; see to_frame()."
            )

    def _of_the_pair(self, name: str) -> float:
        self._require(Correlation, name)
        return float(self.to_frame()[name].iloc[0])

    statistic = property(lambda self: self._of_the_pair("statistic"))
    std_error = property(lambda self: self._of_the_pair("std_error"))
    pvalue = property(lambda self: self._of_the_pair("pvalue"))
    method = property(lambda self: matrix_of(self._fits[0]).procedure.method)
    estimator = property(lambda self: matrix_of(self._fits[0]).procedure.estimator)
    x = property(lambda self: self._fits[0].x)
    y = property(lambda self: self._fits[0].y)
    events = property(lambda self: self._fits[0].events)

    def _square(self, upper: Any, diagonal: float) -> pd.DataFrame:
        source = matrix_of(self._fits[0])
        values = np.full((source.size, source.size), diagonal)
        i, j = source.upper
        values[i, j] = values[j, i] = upper
        return square_frame(values, source.sample.labels)

    def _column(self, name: str) -> Any:
        """One column of `to_frame()`, in the shape that one fit gives it."""
        column = self.to_frame()[name]
        return column if self._canonical else self._square(column.to_numpy(), 0.0)

    std_errors = property(lambda self: self._column("std_error"))
    pvalues = property(lambda self: self._column("pvalue"))

    @property
    def matrix(self) -> pd.DataFrame:
        if self._canonical:
            raise AttributeError("A pooled CCA has no matrix; pool the results of corr for one.")
        return self._square(self.main[0].values, 1.0)

    @property
    def correlations(self) -> pd.Series:
        self._require(CCAResult, "correlations")
        return self.to_frame()["correlation"]

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The intervals at level 1 − `alpha`, as one fit gives them: two numbers for a pair, two
        matrices for `corr`, and a frame for a CCA."""
        ends = self.to_frame(alpha)[["low", "high"]]
        if self._canonical:
            return ends
        if isinstance(self._fits[0], Correlation):
            return tuple(ends.iloc[0].tolist())
        return tuple(self._square(end, 1.0) for end in ends.to_numpy().T)

    def _table(self, side: str, kind: Any) -> pd.DataFrame:
        self._require(CCAResult, f"{side}_{kind}")
        like = getattr(self._fits[0], f"{side}_{kind}")
        values = self.coefficients(kind)["estimate"].xs(side, level="set").to_numpy()
        return pd.DataFrame(values.reshape(like.shape[::-1]).T, like.index, like.columns)

    x_weights = property(lambda self: self._table("x", "weights"))
    y_weights = property(lambda self: self._table("y", "weights"))
    x_loadings = property(lambda self: self._table("x", "loadings"))
    y_loadings = property(lambda self: self._table("y", "loadings"))
    x_cross_loadings = property(lambda self: self._table("x", "cross_loadings"))
    y_cross_loadings = property(lambda self: self._table("y", "cross_loadings"))

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """With those of one fit's main attributes that are pooled."""
        found = super().to_dict(alpha)
        names: tuple[str, ...] = "statistic", "std_error", "pvalue"
        if self._canonical:
            tables = (f"{side}_{kind}" for kind in KINDS for side in "xy")
            names = ("correlations", "std_errors", "pvalues", *tables)
        elif isinstance(self._fits[0], CorrelationMatrix):
            names = "matrix", "std_errors", "pvalues"
        values = {name: getattr(self, name) for name in names}
        return found | plain(values | {"conf_int": self.conf_int(alpha)})

    def coefficients(
        self,
        kind: Literal["weights", "loadings", "cross_loadings"] = "weights",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Of a CCA: one kind of coefficient, with standard errors and intervals."""
        if not (fits := self._canonical):
            raise DataError("Only a pooled cca has coefficients; see to_frame().")
        parts, reference = [], fits[0].model.decomposition.coefficients[1]
        for fit in fits:
            own = fit.estimates_of(check_choice("kind", kind, KINDS))
            order, signs = match_components(reference.T @ fit.model.weights)
            values, errors = (
                v.reshape(len(order), -1)[order] for v in (own.values, own.std_errors)
            )
            parts.append(
                Estimates(
                    (values * signs[:, None]).ravel(), Stated(errors.ravel()), own.scale, own.index
                )
            )
        estimates, share = self._pooled(parts)
        if kind in INTERVALS and fits[0].draws is None:
            signal = np.mean([fit.signal_shares for fit in fits], axis=0)
            scale = replace(estimates.scale, interval=partial(INTERVALS[kind], signal))
            estimates = replace(estimates, scale=scale)
        return estimates.to_frame("estimate", alpha).assign(missing_information=share)

    def brief(self, alpha: float = 0.05) -> Report:
        return self._summary(alpha, full=False)

    def report(self, alpha: float = 0.05) -> Report:
        return self._summary(alpha, full=True)

    def _summary(self, alpha: float, full: bool) -> Report:
        frame, matrix = self.to_frame(alpha), matrix_of(self._fits[0])
        level = f", with {level_text(alpha)} intervals"
        if not self._canonical:
            shown = frame.set_index(["x", "y"]).drop(columns=["qvalue", "nobs"], errors="ignore")
            tables = [Table(f"Estimates{level}", shown)]
        elif full:
            tables = [
                Table(f"Canonical correlations{level}", frame),
                Table(f"Loadings{level}", self.coefficients("loadings", alpha)),
                Table(f"Weights{level}", self.coefficients("weights", alpha)),
            ]
        else:
            first = self.coefficients("loadings", alpha).iloc[: matrix.size].droplevel(0)
            tables = [
                Table(f"Canonical correlations{level}", frame),
                Table(f"Loadings of component 1{level}", first),
            ]
        facts = [("Imputed frames", f"{self.n_imputations:,}")]
        facts += matrix_facts(matrix) if full else brief_facts(matrix)
        notes = matrix_notes(matrix, full)
        most = float(np.nan_to_num(frame["missing_information"]).max())
        if 100 * most > 2 * self.n_imputations:
            notes.append(
                f"With {most:.0%} of the information missing, about {100 * most:.0f} frames would "
                "make the intervals stable."
            )
        return Report("Pooled over imputations", facts, tables, notes, self.findings, len(tables))


def _allowing_for_chance(
    every: Floats, p: int, q: int, found: Estimates, alpha: float
) -> tuple[Floats, Floats]:
    return correlation_intervals(every, found.std_errors * found.widening(alpha), p, q, alpha)
