"""The result of a canonical correlation analysis."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import lazy, ratio
from survcca.association.assumptions import Assumptions, check_assumptions
from survcca.association.latent import Scaled
from survcca.association.repair import Repair
from survcca.data.sample import Sample
from survcca.errors import check_choice, issue
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Draws
from survcca.multivariate.cca import hypotheses
from survcca.multivariate.cca.algebra import KINDS
from survcca.multivariate.cca.model import Model
from survcca.multivariate.cca.ridge import Tuning
from survcca.multivariate.cca.summary import model_facts, report
from survcca.multivariate.cca.tables import coefficient_frame, correlation_frame
from survcca.multivariate.cca.uncertainty import Uncertainty, jackknife_correlations
from survcca.multivariate.scores import rescore, variates
from survcca.report.content import Report
from survcca.report.plain import plain
from survcca.report.sample import component_index, label_index
from survcca.result import Resampled


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CCAResult(Resampled):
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
    matrix, raw_matrix : DataFrame
        The correlation matrix that was decomposed, and the same before any `repair`.
    n_dropped : int
        Subjects left out for missing values.
    ridge : pair of float
    ridge_scores : DataFrame or None
        After ``ridge="cv"``, the cross-validated correlation at each pair of penalties.
    """

    repair: Repair | None
    _uncertainty: Uncertainty
    _tuning: Tuning | None = None
    _rows: dict[str, Any] = field(default_factory=dict)

    _exported = (
        *("correlations", "x_weights", "y_weights", "x_loadings", "y_loadings"),
        *("x_cross_loadings", "y_cross_loadings", "redundancy", "ridge", "n_dropped"),
    )

    @property
    def _model(self) -> Model:
        return self._uncertainty.model

    @lazy
    def _inference(self) -> Uncertainty:
        self._uncertainty.std_errors  # noqa: B018  (refuses a ridge fit before any warning)
        issue(self._uncertainty.doubts)
        return self._uncertainty

    def _by_component(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, component_index(self._model.count), name=name, copy=True)

    def _table(self, side: str, kind: str, raw: bool = False) -> pd.DataFrame:
        model = self._model
        values = model.decomposition.coefficients[KINDS.index(kind)]
        if raw:
            if isinstance(model.source, Scaled) and model.source.method != "pearson":
                raise AttributeError(f'Only method="pearson" has raw weights; use {side}_weights.')
            values = values / model.spreads[:, None]
        values = values[: len(model.x)] if side == "x" else values[len(model.x) :]
        labels = label_index(getattr(model, side))
        return pd.DataFrame(values, labels, component_index(model.count), copy=True)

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
        return self._by_component(self._model.decomposition.correlations, "correlation")

    @property
    def std_errors(self) -> pd.Series:
        return self._by_component(self._inference.std_errors[: self._model.count], "std_error")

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
    def matrix(self) -> pd.DataFrame:
        labels = label_index(self._model.x + self._model.y, None)
        return pd.DataFrame(self._model.matrix, labels, labels, copy=True)

    @property
    def raw_matrix(self) -> pd.DataFrame:
        labels = label_index(self._model.x + self._model.y, None)
        return pd.DataFrame(self._model.source.unrepaired, labels, labels, copy=True)

    @property
    def n_dropped(self) -> int:
        source = self._model.source
        return source.association.design.sample.n_dropped if isinstance(source, Scaled) else 0

    @property
    def ridge(self) -> tuple[float, float]:
        return self._model.ridge

    @property
    def ridge_scores(self) -> pd.DataFrame | None:
        return None if self._tuning is None else self._tuning.to_frame()

    @property
    def _draws(self) -> Draws | None:
        return self._uncertainty.draws

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of each canonical correlation's interval."""
        return correlation_frame(self._inference, alpha)[["low", "high"]]

    def coefficients(self, kind: str = "weights", alpha: float = 0.05) -> pd.DataFrame:
        """The "weights", "loadings" or "cross_loadings", with standard errors and intervals."""
        check_choice("kind", kind, KINDS)
        return coefficient_frame(self._inference, kind, alpha)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per component: its correlation, and its interval if the fit has one."""
        if not self._uncertainty.available:
            return self.correlations.to_frame()
        return correlation_frame(self._inference, alpha)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        values = super().to_dict(alpha)
        if self._uncertainty.at_hand:
            frame = correlation_frame(self._uncertainty, alpha)
            values["std_errors"] = plain(frame["std_error"])
            values["conf_int"] = plain(frame[["low", "high"]])
        return values

    def transform(self, data: pd.DataFrame) -> pd.DataFrame:
        """The variates ``x1``, ``x2``, …, ``y1``, … of each row, from the training margins.

        Rank methods apply the weights to normal scores. A censored time gets its expected score
        beyond the censoring point.
        """
        return self._variates(data)

    def _variates(self, data: pd.DataFrame | Sample) -> pd.DataFrame:
        scaled, weights = self._model.data("transform"), self._model.decomposition.coefficients[0]
        sets = scaled.association.design.sample.sets
        return variates(scaled, data, [(side, sets[side], weights[sets[side]]) for side in "xy"])

    def score(self, data: pd.DataFrame) -> pd.Series:
        """The correlation of each pair of variates in new data, by the same measure."""
        matrix, factors = rescore(self._model.data("score"), data, self._rows)
        p = len(self._model.x)
        a, b = np.split(self._model.decomposition.coefficients[0] * factors[:, None], [p])
        cross = (a * (matrix[:p, p:] @ b)).sum(axis=0)
        variances = (a * (matrix[:p, :p] @ a)).sum(axis=0) * (b * (matrix[p:, p:] @ b)).sum(axis=0)
        scores = ratio(cross, np.sqrt(np.maximum(variances, 0)))
        return self._by_component(np.clip(scores, -1, 1), "correlation")

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: Any = None,
        cluster: Any = None,
        n_jobs: int | None = None,
        interval: str = "normal",
    ) -> CCAResult:
        """The same fit with its standard errors and intervals from resamples.

        The arguments are those of `Pairwise.bootstrap`. "normal" is Langworthy's bias-corrected
        interval, on the squared scale for the correlations; "percentile" keeps their upward bias.
        Each resample's directions are matched to the fit's, and given their signs.
        """
        options = {"cluster": cluster, "interval": interval}
        new = self._uncertainty.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs, **options)
        return replace(self, _uncertainty=new, call=self._resampled(new.draws, **options))

    def jackknife(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Each correlation with the jackknife's ``bias``, ``corrected`` value and ``std_error``."""
        bias, errors = jackknife_correlations(self._model, n_jobs)
        frame = self.correlations.to_frame()
        corrected = np.clip(frame["correlation"] - bias, 0, 1)
        return frame.assign(bias=bias, corrected=corrected, std_error=errors)

    def test(
        self,
        method: str | None = None,
        *,
        n_resamples: int = 1000,
        rng: Any = None,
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
        method = hypotheses.default_method(self._model) if method is None else method
        outcome = hypotheses.run_test(self._model, method, self.nobs, n_resamples, rng, n_jobs)
        if self._tuning is not None and method == "permutation":  # no other test uses the penalties
            outcome.warnings.append(
                "The penalties were chosen on these data, which flatters the p-value."
            )
        return outcome.of(
            self, method, "canonical correlations", model_facts(self._model, self._tuning)
        )

    def assumptions(self) -> Assumptions:
        """Checks of normal margins and of an elliptical copula; see `survcca.assumptions`."""
        design = self._model.data("Checking assumptions").association.design
        return check_assumptions(design.sample, f"{self.call}.assumptions()")

    def _report(self, alpha: float) -> Report:
        return report(self, alpha)
