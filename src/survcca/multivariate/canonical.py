"""What the results of `cca` and `multiset_cca` share."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.assumptions import Assumptions, check_assumptions
from survcca.data.rows import Rows
from survcca.data.sample import Sample
from survcca.errors import DataError
from survcca.inference.estimates import Estimates
from survcca.inference.resampled import Bootstrappable
from survcca.inference.resampling import BootstrapInterval
from survcca.matrix.given import GivenMatrix
from survcca.matrix.matrix import Matrix
from survcca.matrix.repair import Repair
from survcca.matrix.scores import variates
from survcca.matrix.wording import matrix_facts, pair_counts, shapes_table
from survcca.report.content import Table, level_text
from survcca.report.formats import plain
from survcca.report.labels import check_component, component_index, label_index, square_frame
from survcca.scores.build import refitted_weights, risk_score_of
from survcca.scores.score import RiskScore
from survcca.survival.marginals import marginals
from survcca.words import listed

MEANING = "Weights apply to standardised variables. Loadings are correlations with the variate."
_MOST_COEFFICIENTS = 60


class SetsModel(Protocol):
    """Sets of variables with `count` components, from the matrix that `source` estimates."""

    @property
    def source(self) -> Matrix | GivenMatrix: ...
    @property
    def labels(self) -> Mapping[Hashable, Sequence[Hashable]]: ...
    @property
    def count(self) -> int: ...
    @property
    def weights(self) -> Floats: ...


def subjects(model: SetsModel, purpose: str) -> Matrix:
    """A model's source, if it holds the subjects."""
    if not isinstance(model.source, Matrix):
        raise DataError(f"{purpose} needs the subjects' data, not a matrix. Fit with cca().")
    return model.source


def _weights_on(model: Any, position: int, source: Matrix) -> Floats:
    return replace(model, source=source).weights[:, position]


def variate_prefix(name: Hashable) -> str:
    """What goes before the component's number in the name of a variate."""
    return f"{name}_" if str(name)[-1:].isdigit() else str(name)


def set_facts(model: SetsModel) -> list[tuple[str, str]]:
    """The sets, and the source of their matrix."""
    facts = [(f"Set {name}", listed(labels, 12)) for name, labels in model.labels.items()]
    if isinstance(model.source, Matrix):
        return facts + matrix_facts(model.source)
    return [*facts, ("Measure", "the matrix as given"), ("Rows used", f"{model.source.nobs:,}")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CanonicalResult(Bootstrappable):
    """Weighted sums of sets of variables. Components are numbered from 1.

    Attributes
    ----------
    matrix, raw_matrix : DataFrame
        The correlation matrix that was decomposed, and the same before any `repair`.
    std_errors : Series
        Of each component's correlation or criterion.
    """

    model: SetsModel

    @property
    def _interval_kinds(self) -> tuple[BootstrapInterval, ...]:
        return "normal", "percentile"

    @abstractmethod
    def _part(self, whole: Estimates, kind: str) -> Estimates:
        """The components' "values", or one kind of coefficient."""

    @property
    def _rows(self) -> Rows:
        return subjects(self.model, "The bootstrap").sample.rows

    @property
    def _at_hand(self) -> Estimates:
        """`_estimates`, without intervals if they are too large a job to do unasked."""
        return self._estimates

    def _by_component(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, component_index(self.model.count), name=name, copy=True)

    def _by_set(self, values: Floats) -> dict[Hashable, pd.DataFrame]:
        sets, columns = self.model.labels, component_index(self.model.count)
        parts = np.split(values, np.cumsum([len(labels) for labels in sets.values()]))
        return {
            name: pd.DataFrame(part, label_index(labels), columns, copy=True)
            for (name, labels), part in zip(sets.items(), parts, strict=False)
        }

    def _square(self, values: Floats) -> pd.DataFrame:
        return square_frame(values, [x for labels in self.model.labels.values() for x in labels])

    @property
    def matrix(self) -> pd.DataFrame:
        return self._square(self.model.source.repaired[0])

    @property
    def raw_matrix(self) -> pd.DataFrame:
        return self._square(self.model.source.values)

    @property
    def repair(self) -> Repair | None:
        """The smallest eigenvalue and the largest change, if the matrix was repaired."""
        return self.model.source.repaired[1]

    @property
    def counts(self) -> pd.DataFrame:
        """The subjects behind each entry of the matrix."""
        return pair_counts(subjects(self.model, "Counting"))

    @property
    def marginals(self) -> dict[Hashable, Any]:
        """Each censored variable's own curve: a `lifelines.KaplanMeierFitter`, or Turnbull's."""
        return marginals(subjects(self.model, "A marginal curve").sample)

    @property
    def shapes(self) -> pd.DataFrame:
        """The estimated shape of each time's errors, as in `corr`."""
        return shapes_table(subjects(self.model, "The shape of the errors"))

    @property
    def std_errors(self) -> pd.Series:
        return self._by_component(self._part(self._warned, "values").std_errors, "std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of the interval of each correlation or criterion."""
        part = self._part(self._warned, "values")
        return pd.DataFrame(np.transpose(part.conf_int(alpha)), part.index, ["low", "high"])

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        values = super().to_dict(alpha)
        if self._at_hand.available:
            frame = self._part(self._at_hand, "values").to_frame("value", alpha)
            values |= plain({"std_errors": frame["std_error"], "conf_int": frame[["low", "high"]]})
        source = self.model.source
        if isinstance(source, Matrix) and source.sample.options.missing == "pairwise":
            values["counts"] = plain(self.counts)
        return values

    def transform(self, data: pd.DataFrame) -> pd.DataFrame:
        """The variates of each row, from the training margins, on the caller's index.

        Set "x" gives ``x1``, ``x2``, …, and a set "day7" gives ``day7_1``, …. Rank methods apply
        the weights to normal scores. A censored time gets its expected score beyond the censoring
        point. Such scores are shrunken, so they correlate less than the canonical correlation.
        """
        return self._variates(data)

    def _variates(self, data: pd.DataFrame | Sample) -> pd.DataFrame:
        matrix, weights = subjects(self.model, "transform"), self.model.weights
        sets = [(variate_prefix(n), at, weights[at]) for n, at in matrix.sample.sets.items()]
        return variates(matrix.scorer, data, sets)

    def risk_score(self, component: int = 1) -> RiskScore:
        """The markers' variate as a score that can be validated, saved and shared.

        The last set that holds a time is the outcome. The score sums the variates of the sets that
        hold none. See `survcca.scores.score.RiskScore`.
        """
        position = check_component(component, self.model.count) - 1
        matrix = subjects(self.model, "A risk score")
        refit = partial(refitted_weights, partial(_weights_on, self.model, position))
        return risk_score_of(matrix, self.model.weights[:, position], refit)

    def assumptions(self) -> Assumptions:
        """The checks of this fit's assumptions; see `survcca.assumptions`."""
        matrix = subjects(self.model, "Checking assumptions")
        return check_assumptions(matrix, f"{self.call}.assumptions()")

    def _level(self, alpha: float) -> str:
        return f", with {level_text(alpha)} intervals" if self._at_hand.available else ""

    def _largest(self, loadings: Floats, most: int) -> tuple[list[int], str]:
        """The variables to show, given room for `most`; and the end of a title that says so."""
        labels = self.model.labels.values()
        if len(loadings) <= most:
            return list(range(len(loadings))), ""
        each = max(1, min(most, 30) // len(labels))
        sets = np.split(np.arange(len(loadings)), np.cumsum([len(x) for x in labels]))
        rows = [k for at in sets for k in at[(-abs(loadings[at])).argsort(kind="stable")[:each]]]
        return rows, f", for each set's {each} largest loadings"

    def _coefficient_tables(self, alpha: float, *further: str) -> list[Table]:
        """Of as many components as fit a page; in wide sets, of each set's largest loadings."""
        model, size = self.model, self.model.source.size
        parts = {k: self._part(self._at_hand, k) for k in ("weights", "loadings", *further)}
        shown = min(model.count, max(1, _MOST_COEFFICIENTS // size))
        which = "" if shown == model.count else f" of the first {shown} of {model.count} components"
        rows, largest = self._largest(parts["loadings"].values[:size], _MOST_COEFFICIENTS)
        rows, which = rows if largest else list(range(shown * size)), which + largest
        if self._at_hand.available:
            title = which + self._level(alpha)
            return [
                Table(kind.capitalize() + title, parts[kind].to_frame("estimate", alpha).iloc[rows])
                for kind in ("weights", "loadings")
            ]
        frame = pd.DataFrame({k[:-1]: p.values for k, p in parts.items()}, parts["weights"].index)
        return [Table(f"Weights and loadings{which}", frame.iloc[rows])]
