"""`corr`: the correlation matrix of any mix of censored and plain variables."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.pairwise import Pairwise
from survcca.data.check import check_frame
from survcca.data.clusters import Cluster
from survcca.data.formula import read_adjust
from survcca.data.frames import require_frame
from survcca.data.horizons import Horizon
from survcca.data.sample import Adjustment, Missing, RowOptions
from survcca.data.surv import Specs, columns_of
from survcca.engine.settings import Latent
from survcca.errors import DataError
from survcca.findings import issue
from survcca.inference.estimates import Estimates, adjust_pvalues
from survcca.limits import is_quick
from survcca.matrix import wording
from survcca.matrix.checks import matrix_findings
from survcca.matrix.choice import fit_matrix
from survcca.matrix.procedures import Estimator, Method
from survcca.matrix.repair import Repair
from survcca.report.content import Report, Table, level_text
from survcca.report.labels import square_frame
from survcca.result import call_text
from survcca.survival.censoring import Censoring
from survcca.words import Message


def corr(
    data: pd.DataFrame,
    variables: Specs | None = None,
    *,
    method: Method = "kendall",
    estimator: Estimator = None,
    latent: Latent = False,
    horizon: Horizon = None,
    censoring: Censoring = "auto",
    adjust: Specs | None = None,
    adjustment: Adjustment = "auto",
    weights: Hashable | None = None,
    sampling_weights: Hashable | None = None,
    cluster: Cluster | None = None,
    missing: Missing = "drop",
) -> CorrelationMatrix:
    """The correlation of every two variables, with standard errors and p-values.

    Parameters
    ----------
    data : DataFrame
    variables : list of variables, optional
        Column names, `Surv`s or (time, event) pairs. By default, every column that no other
        argument names, each taken as fully observed.
    method : {"kendall", "spearman", "pearson", "copula", "transformation", "probit", "cox"}
        What is measured. "copula" is the two-stage normal-copula estimate of Shih and Louis (1995).
        The last three model each time given all the plain columns, so censoring may depend on
        those. "probit" has normal errors, "cox" has proportional hazards, and "transformation"
        estimates a shape of the errors that takes in both.
    estimator : str, optional
        How censoring is handled: as in `kendall` and `spearman`, or "ipcw" (the default) or
        "rrcca" for Pearson.
    latent : bool or "sine"
        Map a rank correlation to that of a normal copula, allowing for ties and for times beyond
        follow-up, and repair the matrix if it is not positive definite. "sine" maps by sin(πτ/2)
        or 2 sin(πρ/6), which hold only without ties.
    horizon : number or dict, optional
        One horizon for every `Surv`, or a dict by label. Or "auto", as in `spearman`.
    censoring, adjust, adjustment, weights, sampling_weights, cluster
        As in `kendall`.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" estimates each entry on the rows that hold both variables.

    Returns
    -------
    CorrelationMatrix

    Notes
    -----
    The repair raises the eigenvalues to 0.001 and restores a unit diagonal. ``latent=True`` keeps
    the sine where ties cannot move a value by 0.02, and clips, with a warning, a value that the
    ties cannot reach. Pearson's "rrcca" changes when a variable is shifted. Under
    ``missing="pairwise"``, a row that lacks a covariate or its weight is still left out.

    Under delayed entry, a model divides a row's likelihood by its chance of outlasting the
    entry. Of two times, both margins and their correlation are fitted together. Three or more are
    fitted two at a time, and a time's coefficients are the mean over its fits. For entry and for
    intervals, the function of the time is free at up to 24 knots and linear between them, on the
    normal score of the share of events so far.

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> sc.corr(heart, ["age", "wait", ("survival", "death")]).matrix.shape
    (3, 3)
    """
    options = RowOptions(adjust, weights, missing, sampling_weights, cluster, adjustment)
    chosen = _other_columns(data, options) if variables is None else variables
    sample = check_frame(data, {"variables": chosen}, options, pairwise=True)
    if len(sample.labels) < 2:
        raise DataError("corr needs a list of at least two variables.")
    matrix = fit_matrix(sample, method, estimator, latent, horizon, censoring)
    found = matrix_findings(matrix)
    values, change = matrix.values, None
    if matrix.settings.latent and not matrix.engine.failures:
        values, change = matrix.repaired
    if change is not None:
        found.append(change.finding)
    named = [] if variables is None else [sample.specs["variables"]]
    return CorrelationMatrix(
        nobs=sample.nobs,
        n_dropped=sample.n_dropped,
        findings=issue(found),
        call=call_text("corr", *named, **matrix.options),
        model=matrix,
        repair=change,
        _matrix=values,
    )


def _other_columns(data: pd.DataFrame, options: RowOptions) -> list[Hashable]:
    columns = require_frame(data).columns
    taken = {name for spec in read_adjust(options.adjust, columns) for name in columns_of(spec)}
    taken |= set(options.columns)
    return [name for name in columns if name not in taken]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationMatrix(Pairwise):
    """A matrix of correlations.

    Attributes
    ----------
    matrix : DataFrame
    raw_matrix : DataFrame
        The same before any repair. Standard errors, intervals and p-values refer to it.
    repair : Repair or None
        The smallest eigenvalue and the largest change, if the matrix was repaired.
    std_errors, pvalues : DataFrame
        Zero on the diagonal.
    counts : DataFrame
        The subjects behind each entry.
    """

    repair: Repair | None
    _matrix: Floats

    _exported = ("method", "estimator", "matrix", "std_errors", "pvalues", "counts")

    def _labelled(self, values: Any) -> pd.DataFrame:
        return square_frame(values, self.model.sample.labels)

    def _square(self, values: Floats, diagonal: float = 0.0) -> pd.DataFrame:
        square, (i, j) = np.full(self._matrix.shape, diagonal), self.model.upper
        square[i, j] = square[j, i] = values
        return self._labelled(square)

    @property
    def matrix(self) -> pd.DataFrame:
        return self._labelled(self._matrix)

    @property
    def raw_matrix(self) -> pd.DataFrame:
        return self._labelled(self.model.values)

    @property
    def std_errors(self) -> pd.DataFrame:
        return self._square(self._warned.std_errors)

    @property
    def pvalues(self) -> pd.DataFrame:
        return self._square(self._warned.pvalues)

    @property
    def counts(self) -> pd.DataFrame:
        return wording.pair_counts(self.model)

    def conf_int(self, alpha: float = 0.05) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and the upper ends of each entry's interval."""
        low, high = self._warned.conf_int(alpha)
        return self._square(low, 1.0), self._square(high, 1.0)

    def adjusted_pvalues(self, method: str = "holm") -> pd.DataFrame:
        """P-values adjusted over all pairs, such as by "holm", "bonferroni" or "fdr_bh"."""
        return self._square(adjust_pvalues(self._warned.pvalues, method))

    def _frame(self, estimates: Estimates, alpha: float) -> pd.DataFrame:
        frame, upper = self._pair_frame(estimates, alpha), self.model.upper
        if self.repair is not None:
            frame.insert(3, "repaired", self._matrix[upper])
        return frame.assign(
            holm_pvalue=adjust_pvalues(estimates.pvalues, "holm"),
            qvalue=adjust_pvalues(estimates.pvalues, "fdr_bh"),
            nobs=self.counts.to_numpy()[upper],
        )

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per pair, with its interval and its plain, Holm and false-discovery p-values."""
        return self._frame(self._warned, alpha)

    @property
    def _intervals_at_hand(self) -> bool:
        return self.draws is not None or is_quick(self.model.influence_steps)

    def report(self, alpha: float = 0.05) -> Report:
        facts, notes = wording.matrix_facts(self.model), wording.matrix_notes(self.model)
        tables = [Table("Correlations", self.matrix)]
        findings = list(self.findings)
        if self._intervals_at_hand:
            frame = self._frame(self._estimates, alpha).set_index(["x", "y"]).drop(columns="qvalue")
            tables.append(Table(f"Pairs, with {level_text(alpha)} intervals", frame))
            facts += self._intervals
            findings = self._all_findings
        else:
            template = "Intervals take a while for a matrix of this size; {call.to_frame} has them."
            notes.append(Message(template))
        tables += wording.matrix_tables(self.model)
        return Report("Correlation matrix", facts, tables, notes, findings)
