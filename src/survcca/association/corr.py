"""`corr`: the correlation matrix of any mix of censored and plain variables."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.design import Design
from survcca.association.doubts import doubts
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.measures import find_measure
from survcca.association.pairwise import Pairwise
from survcca.association.repair import Repair
from survcca.association.uncertainty import Entries
from survcca.data.columns import require_frame
from survcca.data.sample import Sample, check_frame
from survcca.data.surv import as_specs, columns_of
from survcca.errors import DataError, check_switch, issue
from survcca.inference.intervals import adjust_pvalues
from survcca.report import association as words
from survcca.report.content import Report, Table, level_text
from survcca.report.sample import label_index
from survcca.result import call_text

_QUICK_SECONDS = 20.0


def corr(
    data: pd.DataFrame,
    variables: Any = None,
    *,
    method: str = "kendall",
    estimator: str | None = None,
    latent: bool = False,
    horizon: Any = None,
    censoring: str = "auto",
    adjust: Any = None,
    weights: Hashable | None = None,
    missing: str = "drop",
) -> CorrelationMatrix:
    """The correlation of every two variables, with standard errors and p-values.

    Parameters
    ----------
    data : DataFrame
    variables : list of variables, optional
        Column names, `Surv`s or (time, event) pairs. By default, every column that `adjust` and
        `weights` do not name, each taken as fully observed.
    method : {"kendall", "spearman", "pearson", "copula"}
        What is measured. "copula" is the two-stage normal-copula estimate of Shih and Louis (1995).
    estimator : str, optional
        How censoring is handled: as in `kendall` and `spearman`, or "ipcw" (the default) or
        "rrcca" for Pearson.
    latent : bool
        Map Kendall by sin(πτ/2) and Spearman by 2 sin(πρ/6), and repair the matrix if it is not
        positive definite.
    horizon : number or dict, optional
        One horizon for every `Surv`, or a dict by label.
    censoring, adjust, weights
        As in `kendall`.
    missing : {"drop", "raise", "pairwise"}
        "pairwise" estimates each entry on the rows that hold both variables.

    Returns
    -------
    CorrelationMatrix

    Examples
    --------
    >>> import survcca as sc
    >>> heart = sc.datasets.load_heart()
    >>> sc.corr(heart, ["age", "wait", ("survival", "death")]).matrix.shape
    (3, 3)
    """
    measure, latent = find_measure(method, estimator), check_switch("latent", latent)
    chosen = _other_columns(data, adjust, weights) if variables is None else variables
    rows = {"adjust": adjust, "weights": weights, "missing": missing}
    choices = ("drop", "raise", "pairwise")
    sample = check_frame(data, {"variables": chosen}, missing_choices=choices, **rows)
    if len(sample.labels) < 2:
        raise DataError("corr needs a list of at least two variables.")
    association = Association.fit(Design.of(sample, measure, horizon=horizon, censoring=censoring))
    scaled = Scaled(association, latent)
    found, matrix, change = doubts(association), scaled.unrepaired, None
    if latent and not association.failures:
        matrix, change = scaled.repaired
        found += [] if change is None else [str(change)]
    call = call_text(
        "corr",
        *([] if variables is None else [[v.spec for v in sample.variables[: scaled.size]]]),
        method=method,
        estimator=measure.estimator,
        latent=latent,
        horizon=horizon,
        censoring=None if censoring == "auto" else censoring,
        **rows,
    )
    return CorrelationMatrix(
        nobs=sample.nobs,
        warnings=issue(found),
        call=call,
        repair=change,
        _matrix=matrix,
        _entries=Entries(scaled),
    )


def _other_columns(data: pd.DataFrame, adjust: Any, weights: Hashable | None) -> list[Hashable]:
    columns = require_frame(data).columns
    taken = {name for spec in as_specs(adjust, columns) for name in columns_of(spec)}
    taken |= {weights} if pd.api.types.is_hashable(weights) else set()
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

    _exported = ("method", "estimator", "matrix", "std_errors", "pvalues", "counts", "n_dropped")

    @property
    def _sample(self) -> Sample:
        return self._design.sample

    def _labelled(self, values: Any) -> pd.DataFrame:
        index = label_index(self._sample.labels, None)
        return pd.DataFrame(values, index, index, copy=True)

    def _square(self, values: Floats, diagonal: float = 0.0) -> pd.DataFrame:
        square, (i, j) = np.full(self._matrix.shape, diagonal), self._entries.upper
        square[i, j] = square[j, i] = values
        return self._labelled(square)

    @property
    def matrix(self) -> pd.DataFrame:
        return self._labelled(self._matrix)

    @property
    def raw_matrix(self) -> pd.DataFrame:
        return self._labelled(self._entries.scaled.unrepaired)

    @property
    def std_errors(self) -> pd.DataFrame:
        return self._square(self._inference.std_errors)

    @property
    def pvalues(self) -> pd.DataFrame:
        return self._square(self._inference.pvalues)

    @property
    def counts(self) -> pd.DataFrame:
        sample = self._sample
        present = np.array([v.present for v in sample.variables[: len(self._matrix)]], np.float64)
        return self._labelled(np.rint((present * sample.counts) @ present.T).astype(np.int64))

    def conf_int(self, alpha: float = 0.05) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and the upper ends of each entry's interval."""
        low, high = self._inference.conf_int(alpha)
        return self._square(low, 1.0), self._square(high, 1.0)

    def adjusted_pvalues(self, method: str = "holm") -> pd.DataFrame:
        """P-values adjusted over all pairs, such as by "holm", "bonferroni" or "fdr_bh"."""
        return self._square(adjust_pvalues(self._inference.pvalues, method))

    def _frame(self, entries: Entries, alpha: float) -> pd.DataFrame:
        labels, (i, j) = label_index(self._sample.labels), entries.upper
        low, high = entries.conf_int(alpha)
        columns = {"x": labels[i], "y": labels[j], "statistic": entries.values}
        columns |= {} if self.repair is None else {"repaired": self._matrix[i, j]}
        columns |= {"std_error": entries.std_errors, "low": low, "high": high}
        columns["pvalue"] = entries.pvalues
        columns["holm_pvalue"] = adjust_pvalues(entries.pvalues, "holm")
        columns["qvalue"] = adjust_pvalues(entries.pvalues, "fdr_bh")
        return pd.DataFrame(columns | {"nobs": self.counts.to_numpy()[i, j]}, copy=True)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per pair, with its interval and its plain, Holm and false-discovery p-values."""
        return self._frame(self._inference, alpha)

    def _report(self, alpha: float) -> Report:
        entries, association = self._entries, self._entries.scaled.association
        facts, notes = words.association_facts(entries.scaled), words.association_notes(association)
        tables, warnings = [Table("Correlations", self.matrix)], list(self.warnings)
        if not all(variable.present.all() for variable in self._sample.variables):
            facts.append(("Missing values", "each pair uses the rows that hold both (see nobs)"))
        if entries.draws is not None or association.influence_seconds < _QUICK_SECONDS:
            frame = self._frame(entries, alpha).set_index(["x", "y"]).drop(columns="qvalue")
            tables.append(Table(f"Pairs, with {level_text(alpha)} intervals", frame))
            facts += entries.facts
            warnings += [*entries.doubts, *(entries.draws.warnings if entries.draws else ())]
        else:
            notes.append("Intervals take a while for a matrix of this size; to_frame() has them.")
        tables += words.association_tables(association)
        return Report("Correlation matrix", facts, tables, notes, warnings)
