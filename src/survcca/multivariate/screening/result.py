"""The result of `screen`."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import PERFECT, Floats
from survcca.competing.causes import competing_notes
from survcca.data.sample import Sample
from survcca.errors import check_alpha
from survcca.findings import Finding
from survcca.inference.estimates import ANY, Estimates, Scale, Stated, z_pvalues
from survcca.io.parquet import open_wide
from survcca.matrix.diagnostics import dropped_row_checks, entry_checks
from survcca.matrix.failed_checks import check_findings
from survcca.matrix.remedies import given_the_columns
from survcca.multivariate.screening.features import values_of
from survcca.multivariate.screening.model import REASONS, Fault, Scores
from survcca.report.content import Report, Table, level_text
from survcca.report.labels import label_index
from survcca.report.sample import LONGER_TIMES, event_tables, factor_facts, sample_facts
from survcca.result import Result
from survcca.survival.margin import Axis
from survcca.words import Message, Text, listed

_STATISTICS = {
    "centred": "The statistic is the correlation of a feature's mid-ranks with the outcome's rank, "
    "imputed where it is censored. It is Spearman's rho for a complete outcome; censoring pulls it "
    "towards zero.",
    "srcs": "The statistic is Yan, Tang and Zhao's original, about a twelfth of Spearman's rho. "
    "The p-values are those of the centred statistic.",
    "ipcw": "The statistic is Kendall's tau-b, with each orderable pair of subjects weighted by "
    "its inverse chance of being orderable.",
}
_SELECTION = (
    "P-values are two-sided and q-values are Benjamini and Hochberg's. Selection inflates the kept "
    "features' statistics, and moves their intervals with them: judge them on other subjects."
)
_FEWEST_EXPECTED = 5


def feature_labels(columns: pd.Index, scores: Scores) -> list[Hashable]:
    """The name of each feature; a product is "a*b"."""
    labels = columns[scores["first"]].tolist()
    products = np.flatnonzero(scores["second"] >= 0)
    for k, second in zip(products, columns[scores["second"][products]].tolist(), strict=True):
        labels[k] = f"{labels[k]}*{second}"
    return labels


def screen_findings(
    sample: Sample,
    columns: pd.Index,
    scores: Scores,
    keep: int,
    wanted: int | None,
    *,
    original: bool,
) -> list[Finding]:
    """The reasons to doubt a screen whose `scores` are best first."""
    found = list(sample.findings)
    kept = scores[:keep]

    def add(code: str, template: str, concerned: Scores) -> None:
        if len(concerned):
            found.append(Finding(code, template, feature_labels(columns, concerned)))

    add(
        "text not scored",
        "Columns of text were not scored: {variables:list}. Code them as numbers, or name the "
        "columns to screen with {option.features}.",
        scores[scores["fault"] == Fault.UNORDERED],
    )
    if wanted is not None and wanted > keep:
        template = "{asked} is more than the {keep:,} features scored; all are kept."
        asked = Message("keep={count:,}", command_line="--keep {count}", count=wanted)
        found.append(Finding("all are kept", template, asked=asked, keep=keep))
    add(
        "rare values",
        "The p-values of {variables:list} are rough, and may be much too small, and their "
        "intervals too narrow: few subjects with an informative outcome differ in these features.",
        kept[kept["minority"] * _informative_share(sample) < _FEWEST_EXPECTED],
    )
    add(
        "perfect correlation",
        "The statistics of {variables:list} are ±1, and have no interval. Check that they are not "
        "copies of the outcome.",
        kept[np.abs(kept["statistic"]) >= PERFECT],
    )
    if original:
        add(
            "srcs under ties",
            "{option.estimator:srcs} favours features with ties, such as {variables:list}. Use the "
            "default estimator.",
            kept[kept["minority"] < 0.98 * kept["nobs"] - 1],
        )
    axes = [Axis(variable) for variable in sample.variables]
    of_entry = given_the_columns(entry_checks(sample, axes), sample)
    return found + check_findings(of_entry + dropped_row_checks(sample))


def _informative_share(sample: Sample) -> float:
    """The share of the subjects with an event, or off the outcome's commonest value if that is
    less. As in a 2 × 2 table, the normal approximation needs a few subjects in the rarest cell."""
    outcome = sample.variables[0]
    levels = np.unique(outcome.leaves[outcome.ended], return_inverse=True)[1]
    sizes = np.bincount(levels, sample.rows.counts[outcome.ended])
    return min(sizes.sum(), sample.nobs - sizes.max()) / sample.nobs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenResult(Result):
    """Features ranked by their association with an outcome.

    Attributes
    ----------
    method, estimator : str
    keep : int
        The number of features selected.
    n_features : int
        The number of columns screened, with those that could not be scored.
    n_products : int or None
        The number of products scored, if there were interactions.
    n_tests : int
        The number of features and products scored, which the q-values allow for.
    """

    method: str
    estimator: str
    keep: int
    n_features: int
    n_products: int | None
    n_tests: int
    _sample: Sample
    _columns: pd.Index
    _scores: Scores
    _errors: Floats
    _indicators: dict[Hashable, pd.Index]

    _exported = (
        "method",
        "estimator",
        "keep",
        "n_tests",
        "selected",
        "statistic",
        "pvalue",
        "qvalue",
        "conf_int",
        "not_scored",
    )

    @property
    def outcome(self) -> Hashable:
        """The label of the outcome."""
        return self._sample.labels[0]

    @property
    def selected(self) -> list[Hashable]:
        """The names of the `keep` best features, best first."""
        return feature_labels(self._columns, self._scores[: self.keep])

    @property
    def statistic(self) -> pd.Series:
        """The signed statistic of each feature, best first."""
        return self._table(None)["statistic"]

    @property
    def pvalue(self) -> pd.Series:
        """The two-sided p-value of each feature, best first."""
        return self._table(None)["pvalue"]

    @property
    def qvalue(self) -> pd.Series:
        """The smallest false discovery rate at which each feature is a discovery, best first."""
        return self._table(None)["qvalue"]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """`low` and `high` for each kept feature, **not corrected for its selection**.

        Each is the interval of a feature that was named beforehand. That of one which was kept
        for being among the best of many lies too far from zero.
        """
        return self._intervals(self.keep, alpha)[["low", "high"]]

    def _intervals(self, count: int, alpha: float) -> pd.DataFrame:
        """`std_error`, `low` and `high` of the best features; NaN for those that have none."""
        errors, df = self._errors[:count].T
        scale = ANY if self.estimator == "srcs" else Scale((-1.0, 1.0), fisher=True)
        source = Stated(errors, None if np.isinf(df).all() else df)
        found = Estimates(self._scores["statistic"][: len(errors)], source, scale)
        table = found.to_frame("statistic", alpha).iloc[:, 1:].reindex(range(count))
        return table.set_axis(self._index(self._scores[:count]))

    @property
    def not_scored(self) -> pd.Series:
        """The reason for each feature that has no statistic."""
        faulty = self._scores[self._n_listed :]
        reasons = [REASONS[fault] for fault in faulty["fault"].tolist()]
        return pd.Series(reasons, self._index(faulty), dtype=object, name="reason")

    @cached_property
    def _n_listed(self) -> int:
        return int((self._scores["fault"] == Fault.NONE).sum())

    @cached_property
    def _qvalues(self) -> Floats:
        """Products that are not listed count as tests with a p-value of 1."""
        from statsmodels.stats.multitest import fdrcorrection

        qvalues, count = np.full(len(self._scores), np.nan), self._n_listed
        among_listed = fdrcorrection(z_pvalues(self._scores["z"][:count]))[1]
        qvalues[:count] = np.minimum(among_listed * (self.n_tests / count), 1.0)
        return qvalues

    def _index(self, scores: Scores) -> pd.Index:
        return label_index(feature_labels(self._columns, scores), "feature")

    def _table(self, count: int | None) -> pd.DataFrame:
        scores = self._scores[:count]
        columns = {
            "statistic": scores["statistic"],
            "pvalue": z_pvalues(scores["z"]),
            "qvalue": self._qvalues[:count],
            "nobs": scores["nobs"].astype(np.int64),
        }
        return pd.DataFrame(columns, self._index(scores), copy=True)

    def _with_intervals(self, count: int, alpha: float) -> pd.DataFrame:
        found = self._intervals(count, alpha)
        return self._table(count).assign(**{str(k): found[k].to_numpy() for k in found})

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a feature, best first: `statistic`, `pvalue`, `qvalue`, `nobs` and `selected`.

        `std_error`, `low` and `high` are those of `conf_int`, and NaN unless the feature was kept.
        The features in `not_scored` come last, with NaN.
        """
        table = self._with_intervals(len(self._scores), alpha)
        table.insert(4, "selected", np.arange(len(table)) < self.keep)
        return table

    def transform(self, data: Any) -> pd.DataFrame:
        """The selected features of a frame or Parquet file as floats, with products worked out."""
        table, kept = open_wide(data), self._scores[: self.keep]
        products = kept["second"] >= 0
        first, second = (
            table.positions(self._columns[kept["first"]].tolist()),
            kept["second"].copy(),
        )
        second[products] = table.positions(self._columns[second[products]].tolist())
        values = values_of(
            partial(table.read, levels=self._indicators, infinite=True), first, second
        )
        index = data.index if isinstance(data, pd.DataFrame) else None
        return pd.DataFrame(values.T, index, label_index(self.selected, None))

    def report(self, alpha: float = 0.05) -> Report:
        sample, not_scored = self._sample, self.not_scored
        facts = [
            ("Outcome", str(self.outcome)),
            ("Method", f"{self.method} ({self.estimator})"),
            *sample_facts(sample),
            ("Features", f"{self.n_features:,}"),
            *factor_facts(self._indicators),
        ]
        if self.n_products is not None:
            facts.append(("Products scored", f"{self.n_products:,}"))
        discoveries = int((self._qvalues <= check_alpha(alpha)).sum())
        facts += [
            ("Not scored", f"{len(not_scored):,}"),
            ("Kept", f"{self.keep:,}"),
            (f"With q ≤ {alpha:g}", f"{discoveries:,}"),
        ]
        kept, title = self._table(self.keep), "Kept features"
        if len(self._errors):
            order = ["statistic", "low", "high", "pvalue", "qvalue", "nobs"]
            kept = self._with_intervals(self.keep, alpha)[order]
            title += f", with {level_text(alpha)} intervals that are not corrected for selection"
        tables = [Table(title, kept), *event_tables(sample)]
        if len(not_scored):
            tables.append(Table("Not scored", not_scored.to_frame()))
        notes: list[Text] = [_STATISTICS[self.estimator], _SELECTION]
        if sample.variables[0].is_time and sample.variables[0].sign > 0:
            notes.insert(1, LONGER_TIMES)
        notes += competing_notes(sample)
        scored = self._scores[: self._n_listed]
        if len(gappy := scored[scored["nobs"] < self.nobs]):
            notes.append(
                f"Values are missing in {listed(feature_labels(self._columns, gappy))}. Each is "
                f"scored on the subjects who have it: as few as {int(gappy['nobs'].min()):,}."
            )
        if 0 < len(self._errors) < self.keep:
            template = (
                "The best {count:,} have intervals. Pass {option.intervals:True} for all that are "
                "kept."
            )
            notes.append(Message(template, count=len(self._errors)))
        if self._n_listed < self.n_tests:
            notes.append(
                f"The {self.n_tests - self._n_listed:,} weakest products are not listed, and the "
                "q-values are upper bounds."
            )
        return Report("Feature screening", facts, tables, notes, self.findings)
