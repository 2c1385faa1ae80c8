"""The result of `sparse_cca`, and of `multiset_cca` under a penalty."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.association.assumptions import Assumptions, check_assumptions
from survcca.data.clusters import Cluster, as_shown
from survcca.errors import DataError, check_choice, check_count
from survcca.findings import issue
from survcca.inference.folds import cross_validate
from survcca.inference.hypothesis import HypothesisTest, Outcome
from survcca.inference.resampled import Resampled
from survcca.inference.resampling import (
    N_RESAMPLES,
    Draws,
    Seed,
    bootstrap,
    permutation_pvalues,
    resample,
    seed_of,
    stream,
)
from survcca.matrix import wording
from survcca.matrix.checks import can_permute, permutation_findings, require_exchangeable
from survcca.matrix.matrix import Matrix
from survcca.matrix.scores import rescore, variates
from survcca.multivariate.canonical import variate_prefix
from survcca.multivariate.multiset.algebra import edges_of, mean_between
from survcca.multivariate.multiset.held_out import HeldOutCorrelations
from survcca.multivariate.multiset.validation import Folds
from survcca.multivariate.sparse.model import CV, SparseModel, between, correlations_in, needed
from survcca.multivariate.sparse.predictive import PredictiveModel
from survcca.multivariate.sparse.solver import BIC
from survcca.multivariate.sparse.split import HeldOut, held_out
from survcca.report.content import Report, Table
from survcca.report.labels import check_component, component_index, label_index, square_frame
from survcca.result import call_text
from survcca.scores.build import refitted_weights, risk_score_of
from survcca.scores.score import RiskScore
from survcca.threads import one_blas_thread
from survcca.words import Message, Text, listed

_INFLATED = Message(
    "The correlation is inflated by the selection, and has no interval. {call.cross_validate} and "
    "{call.score} give held-out ones, {call.test} a p-value, and {call.bootstrap} how often each "
    "variable is selected."
)
_CROSS_VALIDATED = Message(
    "Report the cross-validated correlation, whose subjects had no part in tuning or selection. "
    "The fitted one is inflated. Related variables share the weight, so the list is not one of "
    "causes. {call.risk_score} gives a score to validate and save."
)
_NO_SIGNAL = (
    "This fit does not clearly predict better than chance. It always selects some variables, so "
    "the list alone is no finding."
)
_MOST_SHOWN = 40


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SparseResult(Resampled):
    """Sparse weights of two or more sets. Components are numbered from 1.

    Attributes
    ----------
    correlations : Series
        Of the variates; for more than two sets, their mean. Zero where nothing is selected.
    weights, selected : dict by set
        Variables × components; and the variables with any weight, largest first.
    x_weights, y_weights, x_selected, y_selected
        The same of the first and the last set.
    loadings : dict by set
        The selected variables' correlations with their own set's variates.
    values : Series
        The SUMCOR criterion of `multiset_cca`.
    held_out : float
        The correlation of the first variates in subjects who had no part in tuning or selection,
        over five folds that need no seed. It is that of the normal scores as observed.
    ridge : float
        The ν that was used.
    penalties : DataFrame
        Those used, by component and set.
    selection_frequencies : Series or None
        After `bootstrap`, the share of the resamples in which each variable has any weight.
    """

    model: SparseModel

    _exported = ("correlations", "selected", "selection", "penalties")

    @property
    def _sets(self) -> dict[Hashable, Ints]:
        return self.model.source.sample.sets

    def _by_component(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, component_index(self.model.count), name=name, copy=True)

    @property
    def correlations(self) -> pd.Series:
        return self._by_component(mean_between(self.model.correlations), "correlation")

    @property
    def values(self) -> pd.Series:
        return (1 + (len(self._sets) - 1) * self.correlations).rename("value")

    def variate_correlations(self, component: int = 1) -> pd.DataFrame:
        """The correlations between the sets' variates in one component: sets × sets."""
        position = check_component(component, self.model.count) - 1
        return square_frame(self.model.correlations[position], list(self._sets), "set")

    @property
    def penalties(self) -> pd.DataFrame:
        used = [component.penalties for component in self.model.solution[1]]
        return pd.DataFrame(
            used, component_index(self.model.count), label_index(list(self._sets), "set")
        )

    @property
    def ridge(self) -> float:
        return round(self.model.solution[0].ridge, 6)

    @property
    def _predicts(self) -> bool:
        """Whether it is the default fit, with enough subjects to have been tuned."""
        return isinstance(self.model, PredictiveModel) and self.model.can_split

    @cached_property
    def _held_out(self) -> HeldOut:
        if not self.model.can_split:
            raise DataError("Holding subjects out needs at least 15 of them, or of their clusters.")
        with one_blas_thread():
            return held_out(self.model)

    @property
    def held_out(self) -> float:
        return self._held_out.correlation

    def risk_score(self, component: int = 1) -> RiskScore:
        """The weighted sum of the markers as a score that can be validated, saved and shared.

        Its survival curves are fitted to held-out scores, so that the selection does not make them
        too sure. See `survcca.scores.score.RiskScore`.
        """
        position = check_component(component, self.model.count) - 1
        model = self.model
        refit = partial(_first_weights, model)
        if position or not isinstance(model, PredictiveModel):
            refit = partial(refitted_weights, partial(_weights_on, model, position))
        return risk_score_of(model.source, model.weights[:, position], refit)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        values = super().to_dict(alpha)
        return (
            values | {"held_out": self.held_out, "ridge": self.ridge} if self._predicts else values
        )

    def _by_set(self, values: Floats) -> dict[Hashable, pd.DataFrame]:
        labels, columns = self.model.source.sample.labels, component_index(self.model.count)
        return {
            name: pd.DataFrame(values[at], label_index([labels[k] for k in at.tolist()]), columns)
            for name, at in self._sets.items()
        }

    @property
    def weights(self) -> dict[Hashable, pd.DataFrame]:
        return self._by_set(self.model.weights)

    @property
    def selected(self) -> dict[Hashable, list[Hashable]]:
        sizes = {name: frame.abs().max(axis=1) for name, frame in self.weights.items()}
        return {
            name: own[own > 0].sort_values(ascending=False, kind="stable").index.tolist()
            for name, own in sizes.items()
        }

    @property
    def loadings(self) -> dict[Hashable, pd.DataFrame]:
        working, values, selected = (
            self.model.solution[0],
            np.zeros_like(self.model.weights),
            self.selected,
        )
        for at in working.estimate.sample.sets.values():
            own = working.positions[at]
            values[own] = working.matrix[np.ix_(at, at)] @ self.model.weights[own]
        return {name: frame.loc[selected[name]] for name, frame in self._by_set(values).items()}

    x_weights = property(lambda self: next(iter(self.weights.values())))
    y_weights = property(lambda self: next(reversed(self.weights.values())))
    x_selected = property(lambda self: next(iter(self.selected.values())))
    y_selected = property(lambda self: next(reversed(self.selected.values())))

    @property
    def selection_frequencies(self) -> pd.Series | None:
        if self.draws is None:
            return None
        labels = label_index(self.model.source.sample.labels)
        return pd.Series(self.draws.values.mean(axis=0), labels, name="frequency")

    def to_frame(self) -> pd.DataFrame:
        """One row for each weight that is not zero: its component, set, variable and loading."""
        weights, often = self.weights, self.selection_frequencies
        rows = [
            (k, name, label, weight, loadings.at[label, k])
            for k in range(1, self.model.count + 1)
            for name, loadings in self.loadings.items()
            for label, weight in weights[name][k].loc[loadings.index].items()
            if weight
        ]
        frame = pd.DataFrame(rows, columns=["component", "set", "variable", "weight", "loading"])
        return (
            frame if often is None else frame.assign(frequency=often[frame["variable"]].to_numpy())
        )

    selection = property(to_frame)

    @cached_property
    def _kept(self) -> tuple[Matrix, Floats]:
        """The matrix that scores need, and its variables' weights."""
        model = self.model
        working = model.solution[0]
        used = needed(self._sets.values(), model.varying, model.weights)
        engine = working.estimate.engine
        inputs = engine.inputs_of(np.flatnonzero(np.isin(working.positions, used)))
        if len(inputs) == len(working.positions):
            return working.estimate, model.weights[working.positions]
        return model.source.select(used), model.weights[used]

    def transform(self, data: pd.DataFrame) -> pd.DataFrame:
        """The variates of each row, as for `cca`. It reads only the selected columns."""
        matrix, weights = self._kept
        sets = [(variate_prefix(name), at, weights[at]) for name, at in matrix.sample.sets.items()]
        return variates(matrix.scorer, data, sets)

    def score(self, data: pd.DataFrame) -> pd.Series:
        """`correlations` of the fitted variates in new data, by the same measure."""
        (matrix, weights), (values, factors) = self._kept, rescore(self._kept[0], data)
        edges = edges_of([len(at) for at in matrix.sample.sets.values()])
        found = between(values, weights * factors[:, None], edges)
        return self._by_component(mean_between(found), "correlation")

    def assumptions(self) -> Assumptions:
        """The checks of this fit's assumptions, for the selected variables."""
        return check_assumptions(self._kept[0], f"{self.call}.assumptions()")

    @property
    def _subjects(self) -> Matrix:
        """The source with one row for each subject, to be resampled."""
        expanded = self.model.source.expanded()
        return expanded.reweighted(expanded.weights)

    def cross_validate(
        self, n_folds: int = 5, rng: Seed = None, *, n_jobs: int | None = None
    ) -> HeldOutCorrelations:
        """The variates' correlations in held-out folds. Each fold is tuned and selected afresh."""
        n_folds, seed = check_count("n_folds", n_folds, 2), seed_of(rng)
        whole = self.model.on(self._subjects)
        if whole.source.sample.rows.n_units < 3 * n_folds:
            raise DataError(
                f"{n_folds} folds need {3 * n_folds} subjects or clusters. Lower n_folds=."
            )
        folds, task = whole.source.sample.folds(n_folds, stream(seed, 0)), partial(_held_out, whole)
        usable, found = cross_validate(
            task, [folds], n_folds, n_jobs=n_jobs, way_out="Lower n_folds=."
        )
        values = np.full((1, n_folds, *self.model.correlations.shape), np.nan)
        values[0, list(usable)] = list(usable.values())
        return HeldOutCorrelations(
            nobs=self.nobs,
            n_dropped=self.n_dropped,
            findings=(*self.findings, *issue(found)),
            call=call_text(f"{self.call}.cross_validate", n_folds, rng=seed),
            names=tuple(self._sets),
            fitted=self.model.correlations,
            folds=Folds(values, seed, found),
            facts=tuple(self._facts),
        )

    def test(
        self,
        method: Literal["split", "permutation"] | None = None,
        *,
        n_resamples: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> HypothesisTest:
        """Test that the sets are independent, with tuning and selection inside.

        "split" tests the `held_out` correlation. It needs no resamples, and holds under `adjust`,
        clusters, weights and delayed entry. "permutation" refits `n_resamples` times, by default
        1,000. That is the default where the rows are exchangeable, if `n_resamples` is given or the
        fit is not the default one.
        """
        matrix = self.model.solution[0].estimate
        permutes = can_permute(matrix) and (n_resamples is not None or not self._predicts)
        chosen = method or ("permutation" if permutes else "split")
        check_choice("method", chosen, ("split", "permutation"))
        count = N_RESAMPLES if n_resamples is None else n_resamples
        permute = partial(self._permutations, count, rng, n_jobs)
        null = "the sets are independent" + " given the covariates" * matrix.adjusted
        if chosen == "split":
            correlation, z, pvalue = np.transpose([self._held_out]).reshape(3, 1)
            notes = ["The statistic is the held-out correlation. The test is one-sided."]
            columns = {"statistic": correlation, "z": z, "pvalue": pvalue}
            lazily = permute if method is None and can_permute(matrix) else None
            outcome = Outcome("Split-sample test", null, columns, notes, permute=lazily)
        else:
            require_exchangeable(matrix, Message("{call.test:split}"))
            draws = permute()
            observed = np.array([self.model.evidence])
            columns = {"statistic": observed, "pvalue": permutation_pvalues(observed, draws.values)}
            what = "best held-out" if self._predicts else "first fitted"
            notes = [f"The statistic is the {what} correlation."]
            found = permutation_findings(matrix)
            outcome = Outcome("Permutation test", null, columns, notes, found, draws)
        return outcome.of(self, chosen, "sparse canonical correlation", self._facts)

    def _permutations(self, count: int, rng: Seed, n_jobs: int | None) -> Draws:
        whole = replace(self.model, source=self._subjects, count=1)
        return resample(partial(_permuted, whole), count, rng=rng, n_jobs=n_jobs)

    def bootstrap(
        self,
        n_resamples: int = 1000,
        *,
        rng: Seed = None,
        cluster: Cluster | None = None,
        n_jobs: int | None = None,
    ) -> SparseResult:
        """The same result with `selection_frequencies`. Each resample is tuned afresh."""
        source = self.model.source
        bare = replace(self.model, source=source.reweighted(source.weights), worth=0.5)
        rows = source.sample.rows.clustered(cluster)
        draws = bootstrap(partial(_selected, bare), rows, n_resamples, rng=rng, n_jobs=n_jobs)
        return self._with_draws(draws, cluster=as_shown(cluster))

    @property
    def _facts(self) -> list[tuple[str, str]]:
        rules, selected, facts = {BIC: ", by BIC", CV: ", by cross-validation"}, self.selected, []
        for (name, at), wanted in zip(
            self._sets.items(), self.model.penalties.tolist(), strict=True
        ):
            used = listed(float(f"{value:.3g}") for value in self.penalties[name])
            text = f"{len(selected[name]):,} of {len(at):,} selected; penalty {used}"
            if self.ridge:
                text += f", ridge {self.ridge:g}"
            untuned = isinstance(self.model, PredictiveModel) and not self._predicts
            text += "" if untuned else rules.get(wanted, "")
            facts.append((f"Set {name}", text))
        return facts + wording.brief_facts(self.model.solution[0].estimate)

    def report(self, alpha: float = 0.05) -> Report:
        matrix, chosen = self.model.solution[0].estimate, self.to_frame()
        tables = [Table("Fitted correlations", self.correlations.to_frame())]
        notes: list[Text] = [_INFLATED]
        if self._predicts:
            correlation, _, pvalue = self._held_out
            figures = {"cross-validated": correlation, "pvalue": pvalue}
            first = pd.DataFrame(figures | {"fitted": self.correlations[1]}, component_index(1))
            tables = [
                Table("Correlation of the first variates", first),
                *tables[: self.model.count - 1],
            ]
            notes = [_CROSS_VALIDATED, *[_NO_SIGNAL] * (pvalue >= alpha)]
        if len(chosen):
            shown: Any = (
                chosen.set_index(["component", "set", "variable"])
                .groupby(level=[0, 1])
                .head(_MOST_SHOWN)
            )
            tables.append(
                Table(
                    "Selected variables"
                    + f": the {_MOST_SHOWN} largest of each set" * (len(shown) < len(chosen)),
                    shown,
                )
            )
        else:
            notes = ["No variable was selected: at these penalties, nothing links the sets."]
        facts = self._facts + (self.draws.facts if self.draws else [])
        notes += wording.matrix_notes(matrix, full=False)
        title = "Sparse canonical correlation analysis"
        return Report(title, facts, tables, notes, self.findings, n_leading=int(self._predicts))


def _held_out(model: SparseModel, held: Bools) -> Floats:
    training, test = (
        model.source.reweighted(model.source.weights * rows) for rows in (~held, held)
    )
    return correlations_in(test, model.on(training).weights)


def _permuted(model: SparseModel, rng: np.random.Generator) -> Floats:
    """The `evidence`, with the rows of each set but the widest in a random order."""
    moved = sorted(model.source.sample.sets.values(), key=len)[:-1]
    return np.array([model.on(model.source.permuted(moved, rng)).evidence])


def _first_weights(model: SparseModel, source: Matrix, folds: Floats) -> Floats:
    return model.fold_weights


def _weights_on(model: SparseModel, position: int, source: Matrix) -> Floats:
    return model.on(source).weights[:, position]


def _selected(model: SparseModel, weights: Floats) -> Any:
    return model.on(model.source.reweighted(weights)).weights.any(axis=1)
