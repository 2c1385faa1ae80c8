"""The result of a canonical correlation analysis."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from survcca._support import Floats, lazy, ratio
from survcca.errors import check_choice
from survcca.inference.estimates import ANY, WITHIN_ONE, Absent, Analytic, Estimates, Scale
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Seed, Statistic
from survcca.limits import is_quick
from survcca.matrix.matrix import Matrix
from survcca.matrix.scores import rescore
from survcca.matrix.wording import matrix_notes, matrix_tables
from survcca.multivariate.canonical import MEANING, CanonicalResult, set_facts, subjects
from survcca.multivariate.cca import testing
from survcca.multivariate.cca.algebra import KINDS
from survcca.multivariate.cca.checks import interval_warnings
from survcca.multivariate.cca.model import CCAModel
from survcca.multivariate.cca.tuning import RidgeTuning
from survcca.report.content import Report, Table
from survcca.report.labels import coefficient_index, component_index

_CANONICAL = Scale((0.0, 1.0), fisher=True, squared=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CCAResult(CanonicalResult):
    """Canonical correlations and directions. Components are numbered from 1.

    Attributes
    ----------
    correlations, std_errors : Series
        Under a ridge, the penalised correlations.
    x_weights, y_weights : DataFrame
        Variables × components. Applied to standard scores, they give variates of variance one.
    x_raw_weights, y_raw_weights : DataFrame
        For Pearson only: the weights of the centred variables in their own units.
    x_loadings, y_loadings : DataFrame
        The correlation of each variable with its own set's variates.
    x_cross_loadings, y_cross_loadings : DataFrame
        The same with the other set's variates.
    redundancy : DataFrame
        By component, the share of each set's variance that its own variate carries
        (``x_variance``) and that the other set's variate explains (``x_redundancy``).
    ridge : pair of float
    ridge_scores : DataFrame or None
        After ``ridge="cv"``, the cross-validated correlation at each pair of penalties.
    """

    model: CCAModel
    tuning: RidgeTuning | None = None

    _exported = (
        *("correlations", "x_weights", "y_weights", "x_loadings", "y_loadings"),
        *("x_cross_loadings", "y_cross_loadings", "redundancy", "ridge"),
    )

    @lazy
    def _estimates(self) -> Estimates:
        values = self.model.decomposition.flat()
        if self.draws is None and any(self.ridge):
            why = "A ridge fit has no asymptotic standard errors. Call bootstrap() first."
            return Estimates(values, Absent(why))
        return Estimates(values, self.draws or Analytic(self.model.influence, len(values)))

    @property
    def _at_hand(self) -> Estimates:
        if self.draws is not None or is_quick(self.model.influence_steps):
            return self._estimates
        return Estimates(self._estimates.values, Absent("Call conf_int()."))

    def _part(self, whole: Estimates, kind: str) -> Estimates:
        model = self.model
        first, rest = model.decomposition.unflatten(np.arange(len(whole.values)))
        if kind == "values":
            return whole.take(first, component_index(model.count), _CANONICAL)
        index, scale = coefficient_index(model.labels, model.count), WITHIN_ONE
        return whole.take(rest[KINDS.index(kind)].T, index, ANY if kind == "weights" else scale)

    def _statistic(self) -> Statistic:
        subjects(self.model, "The bootstrap").require_intervals()
        return partial(
            self.model.reweighted(self._rows.weights).resampled, self.model.decomposition
        )

    def _finish(self, values: Floats) -> Floats:
        return self.model.finish(values)

    def _why_intervals_mislead(self) -> list[str]:
        return interval_warnings(self.model, self._part(self._estimates, "values"), self.draws)

    def _table(self, side: str, kind: str, raw: bool = False) -> pd.DataFrame:
        source, values = self.model.source, self.model.decomposition.coefficients[KINDS.index(kind)]
        if raw and isinstance(source, Matrix) and source.measure.moments is None:
            raise AttributeError(f'Only method="pearson" has raw weights; use {side}_weights.')
        return self._by_set(values / source.spreads[:, None] if raw else values)[side]

    x_weights = property(lambda self: self._table("x", "weights"))
    y_weights = property(lambda self: self._table("y", "weights"))
    x_raw_weights = property(lambda self: self._table("x", "weights", raw=True))
    y_raw_weights = property(lambda self: self._table("y", "weights", raw=True))
    x_loadings = property(lambda self: self._table("x", "loadings"))
    y_loadings = property(lambda self: self._table("y", "loadings"))
    x_cross_loadings = property(lambda self: self._table("x", "cross_loadings"))
    y_cross_loadings = property(lambda self: self._table("y", "cross_loadings"))

    @property
    def correlations(self) -> pd.Series:
        return self._by_component(self.model.decomposition.correlations, "correlation")

    @property
    def redundancy(self) -> pd.DataFrame:
        kinds = {"variance": "loadings", "redundancy": "cross_loadings"}
        return pd.DataFrame(
            {
                f"{side}_{name}": (self._table(side, kind) ** 2).mean()
                for side in "xy"
                for name, kind in kinds.items()
            }
        )

    @property
    def ridge(self) -> tuple[float, ...]:
        return self.model.ridge

    @property
    def ridge_scores(self) -> pd.DataFrame | None:
        return None if self.tuning is None else self.tuning.to_frame()

    def coefficients(
        self,
        kind: Literal["weights", "loadings", "cross_loadings"] = "weights",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """One kind of coefficient, with standard errors and intervals."""
        part = self._part(self._warned, check_choice("kind", kind, KINDS))
        part.std_errors  # noqa: B018  (a ridge fit says what to do)
        return part.to_frame("estimate", alpha)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per component: its correlation, and its interval if the fit has one."""
        return self._part(self._warned, "values").to_frame("correlation", alpha, corrected=True)

    def score(self, data: pd.DataFrame) -> pd.Series:
        """The correlation of each pair of variates in new data, by the same measure."""
        matrix, factors = rescore(subjects(self.model, "score"), data)
        p = len(self.model.x)
        a, b = np.split(self.model.weights * factors[:, None], [p])
        cross = (a * (matrix[:p, p:] @ b)).sum(axis=0)
        variances = (a * (matrix[:p, :p] @ a)).sum(axis=0) * (b * (matrix[p:, p:] @ b)).sum(axis=0)
        scores = ratio(cross, np.sqrt(np.maximum(variances, 0)))
        return self._by_component(np.clip(scores, -1, 1), "correlation")

    def jackknife(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Each correlation with the jackknife's ``bias``, ``corrected`` value and ``std_error``."""
        bias, errors = self.model.jackknife(n_jobs)
        frame = self.correlations.to_frame()
        corrected = np.clip(frame["correlation"] - bias, 0, 1)
        return frame.assign(bias=bias, corrected=corrected, std_error=errors)

    def test(
        self,
        method: testing.Test | None = None,
        *,
        n_resamples: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test for any association between the sets, and for the number of components.

        Parameters
        ----------
        method : str, optional
            "wilks" (the default for uncensored Pearson), "pillai", "hotelling" or "roy", for
            normal data; "permutation" (the default otherwise), of independence; "bootstrap",
            Langworthy's step-down test; or "wald" (the default with `adjust`), from influence
            values.
        """
        chosen = testing.default_method(self.model) if method is None else method
        if chosen == "bootstrap" and not any(self.ridge):
            resampled = self.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs)
            correlations = self._part(resampled._estimates, "values")
            outcome = testing.bootstrap_test(self.model, correlations, resampled.draws)
        else:
            outcome = testing.run_test(self.model, chosen, self.nobs, n_resamples, rng, n_jobs)
        if self.tuning is not None and chosen == "permutation":  # no other test uses the penalties
            outcome.warnings.append(
                "The penalties were chosen on these data, which flatters the p-value."
            )
        return outcome.of(self, chosen, "canonical correlations", self._facts)

    @property
    def _facts(self) -> list[tuple[str, str]]:
        text = "{:.6g} for x and {:.6g} for y".format(*self.ridge)
        if self.tuning is not None:
            text += (
                f", by {self.tuning.n_folds}-fold cross-validation (best held-out correlation "
                f"{np.nanmax(self.tuning.scores):.3f})"
            )
        return set_facts(self.model) + [("Ridge", text)] * bool(any(self.ridge) or self.tuning)

    def report(self, alpha: float = 0.05) -> Report:
        source, facts, notes = self.model.source, self._facts, [MEANING]
        has_rows, warnings = isinstance(source, Matrix), list(self.warnings)
        frame = self._part(self._at_hand, "values").to_frame("correlation", alpha, corrected=True)
        tables = [
            Table(f"Canonical correlations{self._level(alpha)}", frame),
            *self._coefficient_tables(alpha, "cross_loadings"),
            Table("Share of each set's variance: own variate, other set's", self.redundancy),
        ]
        if self._at_hand.available:
            origin = "influence values" if has_rows else "normal theory"
            analytic = f"asymptotic, from {origin}; on Fisher's z for correlations"
            facts += self._interval_facts(analytic, ", on the squared scale for correlations")
            warnings = self._all_warnings
        elif self._estimates.available:
            notes.append("conf_int() and coefficients() compute intervals.")
        elif has_rows:
            notes.append("bootstrap() gives intervals.")
        if any(self.ridge):
            honest = "; score() on new data gives honest ones" if has_rows else ""
            notes.append(f"These correlations are penalised{honest}.")
        if isinstance(source, Matrix):
            tables, notes = tables + matrix_tables(source), notes + matrix_notes(source)
        return Report("Canonical correlation analysis", facts, tables, notes, warnings)
