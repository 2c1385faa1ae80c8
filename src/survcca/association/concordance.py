"""`concordance`: how well some scores put subjects in the order of their events."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.competing.causes import competing_notes
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.horizons import Horizon, horizon_findings
from survcca.data.rows import Rows
from survcca.data.sample import Missing, RowOptions, Sample
from survcca.data.surv import Spec, Specs
from survcca.data.variable import WITH_RIVAL, WITHOUT_RIVAL, Kind, require_kinds
from survcca.engine.layout import cut_axes
from survcca.errors import check_choice
from survcca.findings import Finding, issue
from survcca.inference.estimates import ANY, Analytic, Estimates, Scale
from survcca.inference.resampled import Bootstrappable
from survcca.inference.resampling import Statistic
from survcca.matrix.checks import FEW_EVENTS, few_clusters
from survcca.matrix.diagnostics import dropped_row_checks
from survcca.matrix.failed_checks import check_findings
from survcca.pairwise.somers import Comparable, Somers
from survcca.report.content import Report, Table, level_text
from survcca.report.labels import label_index
from survcca.report.sample import event_tables, sample_facts
from survcca.result import call_text
from survcca.survival.margin import Axis
from survcca.survival.tails import thin_tail
from survcca.words import Message, Text

OUTCOMES = frozenset({Kind.PLAIN, *WITH_RIVAL, *WITHOUT_RIVAL})
_NAMES = {"harrell": "Harrell's", "uno": "Uno's", "wolbers": "Wolbers'"}
_OF_D = Scale((-1.0, 1.0), fisher=True)


def concordance(
    data: pd.DataFrame,
    scores: Specs,
    outcome: Spec,
    *,
    estimator: Literal["harrell", "uno", "wolbers"] = "harrell",
    horizon: Horizon = None,
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> Concordance:
    """The chance that, of two subjects, the one with the higher score has the event first.

    Parameters
    ----------
    data, weights, sampling_weights, cluster, missing
        As in `spearman`.
    scores : column name, or a list of them
        A higher score means an earlier event. Several are compared on the same subjects.
    outcome : Surv, (time, event) or column name
        It may have delayed entry or a competing event.
    estimator : {"harrell", "uno", "wolbers"}
        Harrell's C counts every pair that can be ordered alike, and so depends on the censoring.
        Uno's weights each by the inverse chance of being seen, and needs a `horizon` to be stable.
        With a competing event the estimator is always Wolbers', which extends Uno's.
    horizon : number, duration or "auto", optional
        Use only the events before this time.

    Returns
    -------
    Concordance

    Notes
    -----
    Equal scores count a half, and two events at one time are not compared. Standard errors come
    from influence values, and carry any censoring curve. Intervals are on the logit of C.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> round(sc.concordance(colon, "nodes", ("death_time", "death")).statistic, 3)
    0.635
    """
    check_choice("estimator", estimator, _NAMES)
    options = RowOptions(None, weights, missing, sampling_weights, cluster)
    sample = check_frame(data, {"scores": scores, "outcome": [outcome]}, options)
    *columns, time = sample.variables
    require_kinds(columns, {Kind.PLAIN}, "a score", "Give the name of a column of numbers.")
    require_kinds([time], OUTCOMES, "concordance", Message("Use {call.kendall}."))
    several = not pd.api.types.is_hashable(scores) or len(columns) > 1
    call = call_text(
        "concordance",
        sample.specs["scores"] if several else columns[0].spec,
        time.spec,
        estimator=estimator,
        horizon=horizon,
        **sample.options.design,
        missing=None if missing == "drop" else missing,
    )
    return concordance_of(sample, estimator, horizon, several, call)


def concordance_of(
    sample: Sample, estimator: str, horizon: Horizon = None, several: bool = False, call: str = ""
) -> Concordance:
    """Of a sample whose last variable is the outcome."""
    time = cut_axes(sample, horizon)[-1]
    if time.ruled_out.any():
        estimator = "wolbers"
    elif estimator == "wolbers":
        estimator = "uno"
    levels = [Axis(variable).level for variable in sample.variables[:-1]]
    comparable = Comparable(time, levels, weighted=estimator != "harrell")
    somers = Somers(comparable, sample.rows.weights)
    found = [*sample.findings, *horizon_findings(horizon, sample)]
    found += check_findings(dropped_row_checks(sample))
    if comparable.weighted and time.censored and thin_tail(time, sample.rows)[1]:
        template = (
            "A few late events of {variables[0]!r} carry very large weights. Pass "
            "{option.horizon:auto}, or an earlier horizon."
        )
        found.append(Finding("thin tail", template, [time.variable.label]))
    return Concordance(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found),
        call=call,
        estimator=estimator,
        _sample=sample,
        _comparable=comparable,
        _somers=somers,
        _several=several,
    )


def _with_differences(values: Floats) -> Floats:
    """Each score's D along the first axis, and then each later one's less each earlier one's."""
    earlier, later = np.triu_indices(len(values), 1)
    return np.concatenate([values, values[later] - values[earlier]])


def _resampled(comparable: Comparable, weights: Floats) -> Floats:
    return _with_differences(comparable(weights))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concordance(Bootstrappable):
    """The concordance of one score, or of each of a list.

    Attributes
    ----------
    statistic, std_error : float; for a list of scores, Series
        C is a half for a score that knows nothing, and one for a perfect one.
    somers_d : float or Series
        2C − 1.
    pvalue : float or Series
        Two-sided, for C = ½.
    differences : DataFrame
        For each two scores, the C of ``score`` less that of ``other``, with its interval.
    estimator : str
        The one that was used.
    """

    estimator: str
    _sample: Sample
    _comparable: Comparable
    _somers: Somers
    _several: bool

    _exported = (
        "estimator",
        "statistic",
        "std_error",
        "conf_int",
        "pvalue",
        "somers_d",
        "differences",
    )

    @property
    def _rows(self) -> Rows:
        return self._sample.rows

    @property
    def _labels(self) -> pd.Index:
        return label_index(self._sample.labels[:-1], "score")

    @cached_property
    def _estimates(self) -> Estimates:
        values = _with_differences(self._somers.values)
        units = None if self._rows.is_simple else self._rows.effective_units
        return Estimates(values, self.draws or Analytic(self._influence, len(values), units))

    def _influence(self) -> list[Any]:
        return [self._rows.influence(_with_differences(self._somers.gradient()))]

    def _statistic(self) -> Statistic:
        return partial(_resampled, self._comparable)

    def _why_intervals_mislead(self) -> list[Finding]:
        time = self._comparable.time
        found = few_clusters(self._rows)
        if self._rows.counts @ (time.known & ~time.beyond) < FEW_EVENTS:
            template = "With fewer than {count} events, the intervals tend to be too narrow."
            found.append(Finding("few events", template, [time.variable.label], count=FEW_EVENTS))
        return found

    def table(self, alpha: float) -> pd.DataFrame:
        """`to_frame`, for a summary that gives the doubts about the intervals itself."""
        part = self._estimates.take(np.arange(len(self._labels)), self._labels, _OF_D)
        frame = part.to_frame("statistic", alpha, pvalues=True)
        frame["somers_d"] = frame["statistic"]
        frame[["statistic", "low", "high"]] = (1 + frame[["statistic", "low", "high"]]) / 2
        return frame.assign(std_error=frame["std_error"] / 2)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row a score: statistic, std_error, low, high, pvalue and somers_d."""
        self._warned  # noqa: B018  (once, for its warnings)
        return self.table(alpha)

    def _each(self, values: Any, name: str) -> Any:
        return pd.Series(values, self._labels, name=name) if self._several else float(values[0])

    @property
    def statistic(self) -> Any:
        return self._each((1 + self._somers.values) / 2, "statistic")

    @property
    def somers_d(self) -> Any:
        return self._each(self._somers.values.copy(), "somers_d")

    @property
    def std_error(self) -> Any:
        return self._each(self.to_frame()["std_error"].to_numpy(), "std_error")

    @property
    def pvalue(self) -> Any:
        return self._each(self.to_frame()["pvalue"].to_numpy(), "pvalue")

    def conf_int(self, alpha: float = 0.05) -> Any:
        """The interval of C as a pair; for a list of scores, a frame."""
        ends = self.to_frame(alpha)[["low", "high"]]
        return ends if self._several else tuple(ends.iloc[0].tolist())

    def paired(self, alpha: float = 0.05) -> pd.DataFrame:
        """`differences`, with intervals at level 1 − `alpha`."""
        labels = self._labels
        earlier, later = np.triu_indices(len(labels), 1)
        part = self._estimates.take(len(labels) + np.arange(len(later)), scale=ANY)
        frame = part.to_frame("difference", alpha, pvalues=True)
        frame[["difference", "std_error", "low", "high"]] /= 2
        frame.insert(0, "score", labels[later])
        frame.insert(1, "other", labels[earlier])
        return frame

    @property
    def differences(self) -> pd.DataFrame:
        return self.paired()

    @property
    def name(self) -> str:
        """Such as "Harrell's C"."""
        return f"{_NAMES[self.estimator]} C"

    def report(self, alpha: float = 0.05) -> Report:
        time = self._comparable.time
        level = level_text(alpha)
        facts = [("Outcome", str(time.variable.label))]
        if time.horizon < np.inf:
            facts.append(("Horizon", f"{time.horizon:.6g}"))
        facts += sample_facts(self._sample, brief=True)
        facts += self._interval_facts("on the logit of C, from influence values")
        tables = [Table(f"{self.name}, with {level} intervals", self.table(alpha))]
        if len(self._labels) > 1:
            paired = self.paired(alpha).set_index(["score", "other"])
            tables.append(Table(f"Paired differences, with {level} intervals", paired))
        leading = len(tables)
        notes: list[Text] = [
            "C is the chance that, of two subjects, the one with the higher score has the event "
            "first. It is 0.5 for a score that knows nothing. On the subjects that a score was "
            "fitted to, it is too high.",
            *competing_notes(self._sample),
        ]
        tables += event_tables(self._sample)
        return Report("Concordance", facts, tables, notes, self._all_findings, leading)
