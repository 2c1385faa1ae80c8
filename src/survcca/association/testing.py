"""Tests of association for one pair."""

from dataclasses import replace
from functools import partial

import numpy as np

from survcca._support import Floats
from survcca.association.pairwise import Pairwise, entry_estimates
from survcca.errors import check_choice
from survcca.inference.hypothesis import HypothesisTest, Outcome
from survcca.inference.resampling import N_RESAMPLES, Draws, Seed, permutation_pvalues, resample
from survcca.matrix.checks import (
    can_permute,
    default_test,
    permutation_findings,
    rare_values,
    require_exchangeable,
)
from survcca.matrix.matrix import Matrix
from survcca.matrix.null import null_text
from survcca.matrix.wording import matrix_facts
from survcca.words import Message, joined


def _permuted(matrix: Matrix, rng: np.random.Generator) -> Floats:
    moved = matrix.permuted([np.array([1])], rng)
    moved.engine.defined()
    return moved.values[0, 1:]


def _permutations(matrix: Matrix, count: int, rng: Seed, n_jobs: int | None) -> Draws:
    """The correlation, with the rows of one variable in `count` random orders."""
    return resample(partial(_permuted, matrix.expanded()), count, rng=rng, n_jobs=n_jobs)


def test_pair(
    fit: Pairwise, method: str | None, n_resamples: int | None, rng: Seed, n_jobs: int | None
) -> HypothesisTest:
    matrix = fit.model
    chosen = default_test(matrix, n_resamples) if method is None else method
    check_choice("method", chosen, ("score", "permutation", "wald", "bootstrap"))
    count = N_RESAMPLES if n_resamples is None else n_resamples
    matrix.engine.defined()
    if chosen == "permutation":
        outcome = _permutation_test(matrix, count, rng, n_jobs)
    elif chosen == "score":
        outcome = _score_test(matrix)
        if method is None and can_permute(matrix):
            outcome = replace(outcome, permute=partial(_permutations, matrix, count, rng, n_jobs))
    else:
        tested = replace(fit, draws=None)
        if chosen == "bootstrap":
            tested = tested.bootstrap(count, rng=rng, n_jobs=n_jobs)
        outcome = _inverted_interval(tested, f"{chosen.capitalize()} test")
    return outcome.of(fit, chosen, "association", matrix_facts(matrix))


def _names(matrix: Matrix) -> str:
    return joined(matrix.sample.labels)


def _permutation_test(matrix: Matrix, count: int, rng: Seed, n_jobs: int | None) -> Outcome:
    instead = Message("{call.test:score}, {call.test:wald} or {call.test:bootstrap}")
    require_exchangeable(matrix, instead)
    size = np.abs(matrix.values[0, 1:])
    draws = _permutations(matrix, count, rng, n_jobs)
    draws = replace(draws, values=np.abs(draws.values))
    return Outcome(
        "Permutation test",
        f"{_names(matrix)} are independent",
        {"statistic": size, "pvalue": permutation_pvalues(size, draws.values)},
        ["The statistic is the size of the correlation."],
        permutation_findings(matrix),
        draws,
    )


def _score_test(matrix: Matrix) -> Outcome:
    estimates = entry_estimates(matrix)
    given = " given the covariates" if matrix.adjusted else ""
    return Outcome(
        "Score test",
        f"{_names(matrix)} are independent{given}",
        {"statistic": estimates.values, "pvalue": estimates.pvalues},
        [f"The statistic is the correlation. The p-value is {null_text(matrix)}."],
        rare_values(matrix),
    )


def _inverted_interval(fit: Pairwise, title: str) -> Outcome:
    estimates = fit._estimates
    what = "partial correlation" if fit.model.adjusted else "correlation"
    return Outcome(
        title,
        f"the {what} of {_names(fit.model)} is zero",
        {"statistic": estimates.values, "pvalue": estimates.inverted_pvalues()},
        ["The statistic is the correlation. The test is two-sided, and inverts its interval."],
        list(fit.interval_findings),
        fit.draws,
    )
