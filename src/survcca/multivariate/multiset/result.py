"""The result of a multiset canonical correlation analysis."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survcca._support import Floats
from survcca.association.assumptions import Assumptions, check_assumptions
from survcca.association.repair import Repair
from survcca.errors import DataError, check_choice, issue
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Draws, seed_of
from survcca.multivariate.multiset import hypotheses, tables, validation
from survcca.multivariate.multiset.algebra import KINDS, mean_between, variate_correlations
from survcca.multivariate.multiset.held_out import HeldOutCorrelations, held_out_correlations
from survcca.multivariate.multiset.model import Model
from survcca.multivariate.multiset.options import variate_prefix
from survcca.multivariate.multiset.summary import criterion_facts, model_facts, report
from survcca.multivariate.multiset.tuning import Tuning
from survcca.multivariate.multiset.uncertainty import Resamples
from survcca.multivariate.scores import rescore, variates
from survcca.report.content import Report
from survcca.report.plain import plain
from survcca.report.sample import component_index, label_index
from survcca.result import Resampled, call_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultisetResult(Resampled):
    """Canonical directions of several sets. Components are numbered from 1.

    Attributes
    ----------
    values : Series
        The criterion, diagonal terms included. Under a ridge, the penalised criterion.
    mean_correlations : Series
        The correlation between two sets' variates, averaged over the pairs of sets.
    weights, loadings : dict of DataFrame
        By set, variables × components. Weights apply to standard scores and meet the constraint;
        loadings are the correlations of the variables with their own set's variates.
    explained_variance_ratio : DataFrame
        Components × sets: the share of a set's variance that its variate carries.
    criterion, constraint : str
    sets, ranks, ridge : dict
        By set: the labels of its variables, the principal components kept, and the penalty.
    rank_scores, ridge_scores : DataFrame or None
        After ``"cv"``, the held-out ``score`` of each setting; for ranks, also ``smoothed``.
    converged : bool
    convergence : DataFrame
        By component: ``converged``, ``iterations``, and the number of starts ``agreeing`` on the
        optimum. A closed form has no iterations and no starts.
    matrix, raw_matrix : DataFrame
        The correlation matrix that was decomposed, and the same before any `repair`.
    std_errors : Series
        Of `values`, after `bootstrap`.
    """

    repair: Repair | None
    _model: Model
    _tuning: Tuning | None
    _rows: dict[str, Any]
    _n_folds: int
    _resamples: Resamples | None = None

    _exported = (
        *("criterion", "constraint", "values", "mean_correlations", "weights", "loadings"),
        *("explained_variance_ratio", "ranks", "ridge", "converged"),
    )

    def _by_component(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, component_index(self._model.count), name=name, copy=True)

    def _by_set(self, values: Floats) -> dict[Hashable, pd.DataFrame]:
        sample, columns = self._model.sample, component_index(self._model.count)
        return {
            name: pd.DataFrame(values[where], label_index(sample.set_labels(name)), columns)
            for name, where in sample.sets.items()
        }

    def _square(self, values: Floats) -> pd.DataFrame:
        labels = label_index(self._model.sample.labels, None)
        return pd.DataFrame(values, labels, labels, copy=True)

    def _scores(self, option: str) -> pd.DataFrame | None:
        if self._tuning is None or self._tuning.option != option:
            return None
        return self._tuning.to_frame(self._model.names)

    criterion = property(lambda self: self._model.problem.criterion)
    constraint = property(lambda self: self._model.problem.constraint)
    sets = property(lambda self: self._model.labels)
    ranks = property(lambda self: dict(zip(self._model.names, self._model.ranks, strict=True)))
    ridge = property(lambda self: dict(zip(self._model.names, self._model.ridge, strict=True)))
    rank_scores = property(lambda self: self._scores("ranks"))
    ridge_scores = property(lambda self: self._scores("ridge"))
    weights = property(lambda self: self._by_set(self._model.solution.weights))
    loadings = property(lambda self: self._by_set(self._model.solution.loadings))
    matrix = property(lambda self: self._square(self._model.solution.matrix))
    raw_matrix = property(lambda self: self._square(self._model.scaled.unrepaired))

    @property
    def values(self) -> pd.Series:
        return self._by_component(self._model.solution.values, "value")

    @property
    def mean_correlations(self) -> pd.Series:
        means = mean_between(self._model.solution.correlations)
        return self._by_component(means, "mean_correlation")

    @property
    def explained_variance_ratio(self) -> pd.DataFrame:
        shares = pd.concat([(frame**2).mean() for frame in self.loadings.values()], axis=1)
        return shares.set_axis(label_index(self._model.names, "set"), axis=1)

    @property
    def convergence(self) -> pd.DataFrame:
        return pd.DataFrame(self._model.solution.searches, component_index(self._model.count))

    @property
    def converged(self) -> bool:
        return all(search.converged for search in self._model.solution.searches)

    @property
    def _draws(self) -> Draws | None:
        return None if self._resamples is None else self._resamples.draws

    @property
    def std_errors(self) -> pd.Series:
        return self._bootstrapped(0.05)["std_error"]

    def _bootstrapped(self, alpha: float) -> pd.DataFrame:
        if self._resamples is None:
            raise DataError("A multiset fit has no asymptotic intervals. Call bootstrap() first.")
        return self.to_frame(alpha)

    def variate_correlations(self, component: int = 1) -> pd.DataFrame:
        """The correlations between the sets' variates in one component: sets × sets."""
        position = tables.component_position(component, self._model.count)
        return tables.square_frame(self._model.solution.correlations[position], self._model.names)

    def cross_loadings(self, component: int = 1) -> pd.DataFrame:
        """The correlation of every variable (rows) with every set's variate in one component."""
        model = self._model
        values = model.solution.structure[:, :, tables.component_position(component, model.count)]
        index, columns = label_index(model.sample.labels), label_index(model.names, "set")
        return pd.DataFrame(values.T, index, columns, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` end of each value's interval, after `bootstrap`."""
        return self._bootstrapped(alpha)[["low", "high"]]

    def coefficients(self, kind: str = "weights", alpha: float = 0.05) -> pd.DataFrame:
        """The "weights", the "loadings" or the variates' "correlations", as one long table.

        It has an ``estimate`` and, after `bootstrap`, ``std_error``, ``low`` and ``high``.
        """
        check_choice("kind", kind, (*KINDS, "correlations"))
        return tables.coefficient_frame(self._model, self._resamples, kind, alpha)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per component: its value, any interval, and the variates' mean correlation."""
        return tables.value_frame(self._model, self._resamples, alpha)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        values = super().to_dict(alpha)
        matrices = {k: self.variate_correlations(k) for k in range(1, self._model.count + 1)}
        values["variate_correlations"] = plain(matrices)
        if self._resamples is not None:
            values |= plain({"std_errors": self.std_errors, "conf_int": self.conf_int(alpha)})
        return values

    def transform(self, data: pd.DataFrame) -> pd.DataFrame:
        """The variates of each row, from the training margins, on the caller's index.

        A set "lab" gives ``lab1``, ``lab2``, …, and a set "day7" gives ``day7_1``, …. Rank methods
        apply the weights to normal scores. A censored time gets its expected score beyond the
        censoring point.
        """
        model = self._model
        sets = [
            (variate_prefix(name), where, model.solution.weights[where])
            for name, where in model.sample.sets.items()
        ]
        return variates(model.scaled, data, sets)

    def score(self, data: pd.DataFrame) -> pd.Series:
        """`mean_correlations` of the fitted variates in new data, by the same measure."""
        model = self._model
        matrix, factors = rescore(model.scaled, data, self._rows)
        found = variate_correlations(matrix, model.solution.weights * factors[:, None], model.edges)
        return self._by_component(mean_between(found), "mean_correlation")

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: Any = None,
        cluster: Any = None,
        n_jobs: int | None = None,
        interval: str = "normal",
    ) -> MultisetResult:
        """The same fit with standard errors and intervals from resamples.

        The arguments are those of `Pairwise.bootstrap`. "normal" corrects for the bias that
        optimising brings, and "percentile" keeps it. Each resample is reduced and fitted afresh
        at the same ranks; its directions are matched to the fit's, and given their signs.
        """
        options = {"cluster": cluster, "interval": interval}
        new = Resamples.of(self._model, n_resamples, rng=rng, n_jobs=n_jobs, **options)
        issue(new.doubts)
        return replace(self, _resamples=new, call=self._resampled(new.draws, **options))

    def cross_validate(
        self,
        n_splits: int = 50,
        *,
        n_folds: int | None = None,
        rng: Any = None,
        n_jobs: int | None = None,
    ) -> HeldOutCorrelations:
        """The correlations between the variates in held-out folds, over `n_splits` random splits.

        Each training fold is fitted with this fit's criterion, ranks and ridge.
        """
        model, seed = self._model, seed_of(rng)
        size = self._n_folds if n_folds is None else n_folds
        folds = validation.cross_validate(
            model, held_out_correlations, n_splits, size, seed, n_jobs
        )
        found = folds.warnings
        if self._tuning is not None:
            found.append(
                f"The choice of {self._tuning.option} was made on all these rows, which flatters "
                "the held-out correlations a little."
            )
        return HeldOutCorrelations(
            nobs=self.nobs,
            warnings=(*self.warnings, *issue(found)),
            call=call_text(f"{self.call}.cross_validate", n_splits, n_folds=n_folds, rng=seed),
            _names=tuple(model.names),
            _fitted=model.solution.correlations,
            _folds=folds,
            _facts=tuple(criterion_facts(model) + model_facts(model, self._tuning)),
        )

    def test(
        self,
        method: str | None = None,
        *,
        n_resamples: int = 1000,
        rng: Any = None,
        n_jobs: int | None = None,
        n_splits: int | None = None,
        n_folds: int | None = None,
    ) -> HypothesisTest:
        """Test for any association among the sets, and for the number of informative directions.

        Whatever the criterion, the directions tested are those of SUMCOR/AVGVAR.

        Parameters
        ----------
        method : str, optional
            "cv" (the default), Langworthy's step-down test of the held-out SUMCOR, which holds
            for heavy-tailed data; or a permutation test of independence. "perm1" sets each SUMCOR
            against the same direction's under permutation, and "perm2" (or "permutation")
            against the first direction's.
        n_resamples : int
            The number of permutations.
        rng : seed or Generator, optional
            After a fit by "cv", the cross-validated test takes that fit's seed by default.
        n_splits, n_folds : int, optional
            For "cv". By default 10 splits, or fewer over a grid: one from 200 settings on.
        """
        method = check_choice("method", "cv" if method is None else method, hypotheses.METHODS)
        model, tuning = self._model, self._tuning
        facts = model_facts(model, tuning)
        if method == "cv":
            seed = tuning.folds.seed if rng is None and tuning else seed_of(rng)
            size = self._n_folds if n_folds is None else n_folds
            outcome, folds = hypotheses.cv_test(model, tuning, n_splits, size, seed, n_jobs)
            settings = {"rng": seed, "n_splits": n_splits, "n_folds": n_folds}
            facts.append(("Held out by", folds.text))
        else:
            if n_splits is not None or n_folds is not None:
                raise DataError('n_splits= and n_folds= belong to test("cv"); leave them out.')
            seed = seed_of(rng)
            outcome = hypotheses.permutation_test(model, method, tuning, n_resamples, seed, n_jobs)
            settings = {}
        return outcome.of(self, method, "multiset canonical directions", facts, **settings)

    def assumptions(self) -> Assumptions:
        """Checks of normal margins and of an elliptical copula; see `survcca.assumptions`."""
        return check_assumptions(self._model.sample, f"{self.call}.assumptions()")

    def _report(self, alpha: float) -> Report:
        return report(self, alpha)
