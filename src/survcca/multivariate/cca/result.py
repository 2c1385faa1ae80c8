"""The result of a canonical correlation analysis."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.errors import check_choice
from survcca.findings import Finding, issue
from survcca.inference.estimates import ANY, WITHIN_ONE, Absent, Analytic, Estimates, Scale
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.largest_root import correlation_intervals
from survcca.inference.resampling import N_RESAMPLES, BootstrapInterval, Seed, Statistic
from survcca.limits import is_quick
from survcca.matrix.matrix import Matrix
from survcca.matrix.scores import rescore
from survcca.matrix.wording import brief_facts, matrix_notes, matrix_tables
from survcca.multivariate.canonical import MEANING, CanonicalResult, set_facts, subjects
from survcca.multivariate.cca import testing
from survcca.multivariate.cca.algebra import KINDS
from survcca.multivariate.cca.checks import chance_findings, interval_findings
from survcca.multivariate.cca.directions import INTERVALS, signal_shares
from survcca.multivariate.cca.model import CCAModel
from survcca.multivariate.cca.tuning import RidgeTuning
from survcca.report.content import Report, Table
from survcca.report.formats import plain
from survcca.report.labels import coefficient_index, component_index
from survcca.words import Message, Text

_PENALISED = "The correlation is penalised, and that of the variates is inflated by the fit"
_MOST_BRIEF_ROWS = 20
_CANONICAL = Scale((0.0, 1.0), fisher=True, squared=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CCAResult(CanonicalResult):
    """Canonical correlations and directions. Components are numbered from 1.

    Attributes
    ----------
    correlations, std_errors : Series
        Under a ridge, the penalised correlations.
    variate_correlations : Series
        The correlation of each pair of variates. It differs from those only under a ridge.
    pvalues : Series
        That a correlation and all later ones are zero: by Wilks' test for Pearson without
        censoring, and otherwise by ``test("score")``.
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
        "variate_correlations",
    )

    @cached_property
    def _estimates(self) -> Estimates:
        values = self.model.decomposition.flat()
        if self.draws is None and any(self.ridge):
            why = Message(
                "A ridge fit has no asymptotic standard errors. Call {call.bootstrap} first."
            )
            return Estimates(values, Absent(why))
        return Estimates(
            values,
            self.draws or Analytic(self.model.influence, len(values), self.model.source.units),
        )

    @property
    def _at_hand(self) -> Estimates:
        if self.draws is not None or is_quick(self.model.influence_steps):
            return self._estimates
        return Estimates(self._estimates.values, Absent("Call conf_int()."))

    def _part(self, whole: Estimates, kind: str) -> Estimates:
        model = self.model
        first, rest = model.decomposition.unflatten(np.arange(len(whole.values)))
        if kind == "values":
            inverts = not any(self.ridge) and (
                self.draws is None or self.draws.interval == "inverted"
            )
            scale = replace(_CANONICAL, interval=self._inverted) if inverts else _CANONICAL
            return whole.take(first, component_index(model.count), scale)
        scale = ANY if kind == "weights" else WITHIN_ONE
        if kind in INTERVALS and isinstance(whole.source, Analytic):
            scale = replace(scale, interval=partial(self._turned, kind))
        index = coefficient_index(model.labels, model.count)
        return whole.take(rest[KINDS.index(kind)].T, index, scale)

    @cached_property
    def signal_shares(self) -> Floats:
        """For each weight or loading in the order of `coefficients`, the share of its variate that
        is not the noise of the estimate."""
        model = self.model
        errors = self._estimates.std_errors[: model.count]
        widths = len(model.x), len(model.y)
        return signal_shares(model.decomposition.all_correlations, errors, widths).T.ravel()

    def _turned(self, kind: str, found: Estimates, alpha: float) -> tuple[Floats, Floats]:
        return INTERVALS[kind](self.signal_shares, found, alpha)

    def estimates_of(self, kind: str) -> Estimates:
        """The "values" or one kind of coefficient, for `compare` and `pool`."""
        return self._part(self._warned, kind)

    @property
    def _interval_kinds(self) -> tuple[BootstrapInterval, ...]:
        others = super()._interval_kinds
        return others if any(self.ridge) else ("inverted", *others)

    def _inverted(self, correlations: Estimates, alpha: float) -> tuple[Floats, Floats]:
        """Resamples give the error of the fit's own variates: a maximum's spread is too small."""
        model, draws = self.model, self.draws
        errors = correlations.std_errors if draws is None else draws.std_errors[-model.count :]
        every = model.decomposition.all_correlations
        return correlation_intervals(
            every, errors * correlations.widening(alpha), len(model.x), len(model.y), alpha
        )

    def conf_int(
        self, alpha: float = 0.05, *, method: Literal["inverted", "fisher"] | None = None
    ) -> pd.DataFrame:
        """The ``low`` and ``high`` end of each canonical correlation's interval.

        By default it inverts the distribution of a largest correlation, and so allows for what
        chance adds. "fisher" is centred on the estimate, and misses weak correlations. After
        `bootstrap`, its `interval` decides, unless a `method` is named.
        """
        if method is None:
            return super().conf_int(alpha)
        check_choice("method", method, ("inverted", "fisher"))
        return replace(self, draws=None)._analytic_conf_int(alpha, method)

    def _analytic_conf_int(self, alpha: float, method: str) -> pd.DataFrame:
        part = self._part(self._warned, "values")
        if method == "fisher":
            part = replace(part, scale=_CANONICAL)
            issue(chance_findings(self.model, part, method))
        return pd.DataFrame(np.transpose(part.conf_int(alpha)), part.index, ["low", "high"])

    @cached_property
    def _pvalues(self) -> Floats:
        return testing.component_pvalues(self.model, self.nobs)

    @property
    def pvalues(self) -> pd.Series:
        return self._by_component(self._pvalues, "pvalue")

    @property
    def variate_correlations(self) -> pd.Series:
        fit = self.model.decomposition
        return self._by_component(fit.variate_correlations(fit.matrix), "variate_correlation")

    def _frame(self, whole: Estimates, alpha: float, pvalues: bool) -> pd.DataFrame:
        frame = self._part(whole, "values").to_frame("correlation", alpha, corrected=True)
        if any(self.ridge):
            frame["variate_correlation"] = self.variate_correlations
        return frame.assign(pvalue=self._pvalues) if pvalues and self._testable else frame

    @property
    def _testable(self) -> bool:
        """A matrix alone has no test under a ridge, and tests know only the fit's clusters."""
        clustered = self.draws is not None and self.draws.n_clusters != self._rows.n_clusters
        return not clustered and (isinstance(self.model.source, Matrix) or not any(self.ridge))

    @property
    def _pvalues_at_hand(self) -> bool:
        return self._testable and is_quick(self.model.influence_steps)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        values = super().to_dict(alpha)
        return values | ({"pvalues": plain(self.pvalues)} if self._pvalues_at_hand else {})

    def _statistic(self) -> Statistic:
        subjects(self.model, "The bootstrap").engine.require_intervals()
        return self.model.statistic()

    def _finish(self, values: Floats) -> Floats:
        return self.model.finish(values)

    def _why_intervals_mislead(self) -> list[Finding]:
        return interval_findings(self.model, self._part(self._estimates, "values"), self.draws)

    def _table(self, side: str, kind: str, raw: bool = False) -> pd.DataFrame:
        source, values = self.model.source, self.model.decomposition.coefficients[KINDS.index(kind)]
        if raw and isinstance(source, Matrix) and not source.engine.has_units:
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
        """One row per component: its correlation, with any interval and p-value."""
        return self._frame(self._warned, alpha, pvalues=True)

    def score(self, data: pd.DataFrame) -> pd.Series:
        """The correlation of each pair of variates in new data, by the same measure."""
        matrix, factors = rescore(subjects(self.model, "score"), data)
        scores = self.model.decomposition.variate_correlations(matrix * np.outer(factors, factors))
        return self._by_component(scores, "correlation")

    def jackknife(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Each correlation with the jackknife's ``bias``, ``corrected`` value and ``std_error``.

        ``corrected_on_square`` is the root of the corrected r², as Langworthy reports it.
        """
        bias, square_bias, errors = self.model.jackknife(n_jobs)
        frame, r = self.correlations.to_frame(), self.model.decomposition.correlations
        frame = frame.assign(bias=bias, corrected=np.clip(r - bias, 0, 1), std_error=errors)
        return frame.assign(corrected_on_square=np.sqrt(np.clip(r * r - square_bias, 0, 1)))

    def test(
        self,
        method: testing.Test | None = None,
        *,
        n_resamples: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test for any association between the sets, and for the number of components.

        Parameters
        ----------
        method : str, optional
            "wilks" (the default for uncensored Pearson), "pillai", "hotelling" or "roy", for
            normal data; "score" (the default under censoring or `adjust`), from rank scores;
            "permutation" (the default otherwise), of independence; "bootstrap", Langworthy's
            step-down test; or "wald", from influence values.
        n_resamples : int, optional
            By default 1,000. Giving it without a `method` asks for permutations under censoring
            too, unless the rows are not exchangeable.
        """
        chosen = testing.default_method(self.model, n_resamples) if method is None else method
        n_resamples = N_RESAMPLES if n_resamples is None else n_resamples
        if chosen == "bootstrap" and not any(self.ridge):
            resampled = self.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs, interval="normal")
            correlations = self._part(resampled._estimates, "values")
            outcome = testing.bootstrap_test(self.model, correlations, resampled.draws)
        else:
            outcome = testing.run_test(self.model, chosen, self.nobs, n_resamples, rng, n_jobs)
        outcome = testing.with_degrees_of_freedom(outcome, chosen, self.model)
        if method is None and chosen == "score":
            outcome = testing.with_permutations(outcome, self.model, n_resamples, rng, n_jobs)
        if self.tuning is not None and chosen == "permutation":  # its statistic is what was tuned
            template = "The penalties were chosen on these data, so the p-value is too small."
            outcome.findings.append(Finding("tuned on these data", template))
        return outcome.of(self, chosen, "canonical correlations", self._facts)

    @property
    def _ridge_facts(self) -> list[tuple[str, str]]:
        text = "{:.6g} for x and {:.6g} for y".format(*self.ridge)
        if self.tuning is not None:
            text += (
                f", by {self.tuning.n_folds}-fold cross-validation (best held-out correlation "
                f"{np.nanmax(self.tuning.scores):.3f})"
            )
        return [("Ridge", text)] if any(self.ridge) or self.tuning else []

    @property
    def _facts(self) -> list[tuple[str, str]]:
        return set_facts(self.model) + self._ridge_facts

    def report(self, alpha: float = 0.05) -> Report:
        source = self.model.source
        has_rows = isinstance(source, Matrix)
        facts = self._facts
        notes: list[Text] = [MEANING]
        findings = list(self.findings)
        frame = self._frame(self._at_hand, alpha, self._pvalues_at_hand)
        tables = [
            Table(f"Canonical correlations{self._level(alpha)}", frame),
            *self._coefficient_tables(alpha, "cross_loadings"),
            Table("Share of each set's variance: own variate, other set's", self.redundancy),
        ]
        if self._at_hand.available:
            origin = "influence values" if has_rows else "normal theory"
            analytic = f"asymptotic, from {origin}; for correlations, allowing for chance"
            facts += self._interval_facts(analytic, ", on the squared scale for correlations")
            findings = self._all_findings
        elif self._estimates.available:
            notes.append(
                Message(
                    "conf_int() and coefficients() compute intervals.",
                    command_line="{call.to_frame} computes intervals.",
                )
            )
        elif has_rows:
            notes.append(Message("{call.bootstrap} gives intervals."))
        if any(self.ridge):
            honest = Message("; {call.score} on new data gives honest ones") if has_rows else ""
            notes.append(_PENALISED + honest + ".")
        if isinstance(source, Matrix):
            tables, notes = tables + matrix_tables(source), notes + matrix_notes(source)
        return Report("Canonical correlation analysis", facts, tables, notes, findings)

    def brief(self, alpha: float = 0.05) -> Report:
        source, whole, level = self.model.source, self._at_hand, self._level(alpha)
        frame = self._frame(whole, alpha, self._pvalues_at_hand)
        frame = frame.drop(columns=["std_error", "corrected"], errors="ignore")
        first = self._part(whole, "loadings").to_frame("loading", alpha).iloc[: source.size]
        first = first.droplevel(0).drop(columns="std_error", errors="ignore")
        first["weight"] = self.model.weights[:, 0]
        rows, which = self._largest(first["loading"].to_numpy(), _MOST_BRIEF_ROWS)
        tables = [
            Table(f"Canonical correlations{level}", frame),
            Table(f"Loadings of component 1{level}{which}", first.iloc[rows]),
        ]
        facts = self._facts[2:]
        notes: list[Text] = [f"{_PENALISED}."] if any(self.ridge) else []
        if isinstance(source, Matrix):
            facts = brief_facts(source) + self._ridge_facts
            notes += matrix_notes(source, full=False)
        facts += self._interval_facts() if self.draws else []
        findings = self._all_findings if whole.available else self.findings
        return Report("Canonical correlation analysis", facts, tables, notes, findings, len(tables))
