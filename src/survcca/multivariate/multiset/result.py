"""The result of a multiset canonical correlation analysis."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from survcca.errors import DataError, check_choice
from survcca.findings import Finding, issue
from survcca.inference.estimates import ANY, WITHIN_ONE, Absent, Estimates, Scale
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Seed, Statistic, WithPriors, seed_of
from survcca.matrix.scores import rescore
from survcca.matrix.wording import matrix_notes, matrix_tables
from survcca.multivariate.canonical import CanonicalResult
from survcca.multivariate.multiset import summary, testing, validation
from survcca.multivariate.multiset.algebra import KINDS, mean_between, variate_correlations
from survcca.multivariate.multiset.held_out import (
    HeldOutCorrelations,
    held_out_correlations,
    set_pairs,
)
from survcca.multivariate.multiset.model import MultisetModel
from survcca.multivariate.multiset.summary import criterion_facts, model_facts
from survcca.multivariate.multiset.tuning import GridTuning
from survcca.report.content import Report, Table
from survcca.report.formats import plain
from survcca.report.labels import (
    check_component,
    coefficient_index,
    component_index,
    label_index,
    square_frame,
)
from survcca.result import call_text
from survcca.words import Message


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultisetResult(CanonicalResult):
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
    """

    model: MultisetModel
    tuning: GridTuning | None
    _n_folds: int

    _exported = (
        *("criterion", "constraint", "values", "mean_correlations", "weights", "loadings"),
        *("explained_variance_ratio", "ranks", "ridge", "converged"),
    )

    @cached_property
    def _estimates(self) -> Estimates:
        why = Message("A multiset fit has no asymptotic intervals. Call {call.bootstrap} first.")
        return Estimates(self.model.solution.flat(), self.draws or Absent(why))

    def _part(self, whole: Estimates, kind: str) -> Estimates:
        model = self.model
        where = model.solution.unflatten(np.arange(len(whole.values)))[kind]
        if kind == "values":
            low, high = sorted(model.problem.limits(len(model.names)) or (0.0, np.inf))
            return whole.take(where, component_index(model.count), Scale((low, high)))
        if kind == "correlations":
            upper, index = set_pairs(model.names, model.count)
            return whole.take(where[upper], index, WITHIN_ONE)
        scale = ANY if kind == "weights" else WITHIN_ONE
        return whole.take(where.T, coefficient_index(model.labels, model.count), scale)

    def _statistic(self) -> Statistic:
        self.model.source.engine.require_intervals()
        model = self.model  # its last component may change places with the next
        bare = replace(
            model.reweighted(self._rows.weights), count=min(*model.ranks, model.count + 1)
        )
        return WithPriors(partial(bare.matched, model.solution))

    def _why_intervals_mislead(self) -> list[Finding]:
        criteria = self._part(self._estimates, "values")
        return summary.interval_findings(self.model, criteria, self.draws)

    def _scores(self, option: str) -> pd.DataFrame | None:
        if self.tuning is None or self.tuning.option != option:
            return None
        return self.tuning.to_frame(self.model.names)

    criterion = property(lambda self: self.model.problem.criterion)
    constraint = property(lambda self: self.model.problem.constraint)
    sets = property(lambda self: self.model.labels)
    ranks = property(lambda self: dict(zip(self.model.names, self.model.ranks, strict=True)))
    ridge = property(lambda self: dict(zip(self.model.names, self.model.ridge, strict=True)))
    rank_scores = property(lambda self: self._scores("ranks"))
    ridge_scores = property(lambda self: self._scores("ridge"))
    weights = property(lambda self: self._by_set(self.model.solution.weights))
    loadings = property(lambda self: self._by_set(self.model.solution.loadings))

    @property
    def values(self) -> pd.Series:
        return self._by_component(self.model.solution.values, "value")

    @property
    def mean_correlations(self) -> pd.Series:
        means = mean_between(self.model.solution.correlations)
        return self._by_component(means, "mean_correlation")

    @property
    def explained_variance_ratio(self) -> pd.DataFrame:
        shares = pd.concat([(frame**2).mean() for frame in self.loadings.values()], axis=1)
        return shares.set_axis(label_index(self.model.names, "set"), axis=1)

    @property
    def convergence(self) -> pd.DataFrame:
        return pd.DataFrame(self.model.solution.searches, component_index(self.model.count))

    @property
    def converged(self) -> bool:
        return all(search.converged for search in self.model.solution.searches)

    def variate_correlations(self, component: int = 1) -> pd.DataFrame:
        """The correlations between the sets' variates in one component: sets × sets."""
        position = check_component(component, self.model.count) - 1
        return square_frame(self.model.solution.correlations[position], self.model.names, "set")

    def cross_loadings(self, component: int = 1) -> pd.DataFrame:
        """The correlation of every variable (rows) with every set's variate in one component."""
        model = self.model
        values = model.solution.structure[:, :, check_component(component, model.count) - 1]
        index, columns = label_index(model.sample.labels), label_index(model.names, "set")
        return pd.DataFrame(values.T, index, columns, copy=True)

    def coefficients(
        self, kind: Literal["weights", "loadings", "correlations"] = "weights", alpha: float = 0.05
    ) -> pd.DataFrame:
        """The "weights", the "loadings" or the variates' "correlations", as one long table.

        It has an ``estimate`` and, after `bootstrap`, ``std_error``, ``low`` and ``high``.
        """
        check_choice("kind", kind, (*KINDS, "correlations"))
        return self._part(self._warned, kind).to_frame("estimate", alpha)

    def _frame(self, whole: Estimates, alpha: float) -> pd.DataFrame:
        frame = self._part(whole, "values").to_frame("value", alpha, corrected=True)
        return frame.assign(mean_correlation=self.mean_correlations)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row per component: its value, any interval, and the variates' mean correlation."""
        return self._frame(self._warned, alpha)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        matrices = {k: self.variate_correlations(k) for k in range(1, self.model.count + 1)}
        return super().to_dict(alpha) | {"variate_correlations": plain(matrices)}

    def score(self, data: pd.DataFrame) -> pd.Series:
        """`mean_correlations` of the fitted variates in new data, by the same measure."""
        model = self.model
        matrix, factors = rescore(model.source, data)
        found = variate_correlations(matrix, model.solution.weights * factors[:, None], model.edges)
        return self._by_component(mean_between(found), "mean_correlation")

    def cross_validate(
        self,
        n_splits: int = 50,
        *,
        n_folds: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HeldOutCorrelations:
        """The correlations between the variates in held-out folds, over `n_splits` random splits.

        Each training fold is fitted with this fit's criterion, ranks and ridge.

        A fold whose training rows cannot be fitted is left out. A variable that is constant, or has
        no events, in a held-out fold counts as uncorrelated there; under `adjust`, the fold is left
        out. A warning counts both.
        """
        model, seed = self.model, seed_of(rng)
        size = self._n_folds if n_folds is None else n_folds
        folds = validation.score_folds(model, held_out_correlations, n_splits, size, seed, n_jobs)
        found = list(folds.findings)
        if self.tuning is not None:
            template = (
                "The choice of {tuned} was made on all these rows, which inflates the held-out "
                "correlations a little."
            )
            found.append(Finding("tuned on these data", template, tuned=self.tuning.option))
        return HeldOutCorrelations(
            nobs=self.nobs,
            n_dropped=self.n_dropped,
            findings=(*self.findings, *issue(found)),
            call=call_text(f"{self.call}.cross_validate", n_splits, n_folds=n_folds, rng=seed),
            names=tuple(model.names),
            fitted=model.solution.correlations,
            folds=folds,
            facts=tuple(criterion_facts(model) + model_facts(model, self.tuning)),
        )

    def test(
        self,
        method: testing.Test | None = None,
        *,
        n_resamples: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
        n_splits: int | None = None,
        n_folds: int | None = None,
    ) -> HypothesisTest:
        """Test for any association among the sets, and for the number of informative directions.

        Whatever the criterion, the directions tested are those of SUMCOR/AVGVAR. Any two related
        sets make this test reject, so the result's `sets` has a score test for each set.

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

        Notes
        -----
        "cv" divides the held-out SUMCOR's excess over 1 by its `spread`: over the grid or, with
        fixed ranks, over repeated splits. A t test across the folds must reject too. Its
        `fold_error` is √2 times their standard error, which allows for the overlap of the training
        rows. `statistic` is the smaller of the two, as a normal deviate. Censoring that depends on
        a column would bias every fold alike, so with a censored time the score test must also
        reject for some pair of sets.

        If cross-validation chose the ranks or the ridge, "cv" averages over the whole grid, since
        the best point is too high by chance. The permutation tests hold the choice fixed, and warn.
        """
        method = check_choice("method", "cv" if method is None else method, get_args(testing.Test))
        model, tuning = self.model, self.tuning
        facts = model_facts(model, tuning)
        if method == "cv":
            seed = tuning.folds.seed if rng is None and tuning else seed_of(rng)
            size = self._n_folds if n_folds is None else n_folds
            outcome, folds = testing.cv_test(model, tuning, n_splits, size, seed, n_jobs)
            settings = {"rng": seed, "n_splits": n_splits, "n_folds": n_folds}
            facts.append(("Held out by", folds.text))
        else:
            if n_splits is not None or n_folds is not None:
                raise DataError('n_splits= and n_folds= belong to test("cv"); leave them out.')
            seed = seed_of(rng)
            outcome = testing.permutation_test(model, method, tuning, n_resamples, seed, n_jobs)
            settings = {}
        outcome = testing.with_each_set(outcome, model)
        return outcome.of(self, method, "multiset canonical directions", facts, **settings)

    def report(self, alpha: float = 0.05) -> Report:
        model, level = self.model, self._level(alpha)
        facts = criterion_facts(model) + model_facts(model, self.tuning)
        notes = summary.model_notes(model, self.tuning)
        pairs = self._part(self._estimates, "correlations").to_frame("estimate", alpha)
        tables = [
            Table(f"Criterion by component{level}", self._frame(self._estimates, alpha)),
            Table(f"Correlations between the variates{level}", pairs),
            *self._coefficient_tables(alpha),
        ]
        if model.problem.iterative:
            title = f"Convergence of block ascent, from {model.problem.n_starts} starts"
            tables.append(Table(title, self.convergence))
        if self.draws is None:
            notes.append(Message("{call.bootstrap} gives intervals."))
        else:
            facts += self._interval_facts()
        tables, notes = tables + matrix_tables(model.source), notes + matrix_notes(model.source)
        title = "Multiset canonical correlation analysis"
        return Report(title, facts, tables, notes, self._all_findings)
