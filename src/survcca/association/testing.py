"""Tests of association for one pair."""

from dataclasses import replace
from functools import partial

import numpy as np

from survcca._support import Floats
from survcca.association.pairwise import Pairwise, entry_estimates
from survcca.errors import check_choice
from survcca.inference.hypothesis import HypothesisTest, Outcome
from survcca.inference.resampling import Seed, permutation_pvalues, resample
from survcca.matrix.checks import (
    is_exchangeable,
    permutation_warnings,
    rare_values,
    require_exchangeable,
)
from survcca.matrix.matrix import Matrix
from survcca.matrix.null import null_text
from survcca.matrix.wording import matrix_facts


def _permuted_size(matrix: Matrix, rng: np.random.Generator) -> Floats:
    moved = matrix.permuted([np.array([1])], rng)
    moved.pairs.defined()
    return np.abs(moved.values[0, 1:])


def test_pair(
    fit: Pairwise, method: str | None, n_resamples: int, rng: Seed, n_jobs: int | None
) -> HypothesisTest:
    matrix = fit.model
    if method is None:
        method = "permutation" if is_exchangeable(matrix) else "score"
    check_choice("method", method, ("score", "permutation", "wald", "bootstrap"))
    matrix.pairs.defined()
    pair, title = matrix.pairs.names(0, 1), f"{method.capitalize()} test"
    if method == "permutation":
        require_exchangeable(matrix, 'test("score"), test("wald") or test("bootstrap")')
        size, draw = np.abs(matrix.values[0, 1:]), partial(_permuted_size, matrix.expanded())
        draws = resample(draw, n_resamples, rng=rng, n_jobs=n_jobs)
        columns = {"statistic": size, "pvalue": permutation_pvalues(size, draws.values)}
        notes = ["The statistic is the size of the correlation."]
        outcome = Outcome(
            title, f"{pair} are independent", columns, notes, permutation_warnings(matrix), draws
        )
    elif method == "score":
        estimates = entry_estimates(matrix)
        columns = {"statistic": estimates.values, "pvalue": estimates.pvalues}
        null = f"{pair} are independent{' given the covariates' * matrix.adjusted}"
        note = f"The statistic is the correlation. The p-value is {null_text(matrix)}."
        outcome = Outcome(title, null, columns, [note], rare_values(matrix))
    else:
        tested = replace(fit, draws=None)
        if method == "bootstrap":
            tested = tested.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs)
        null = f"the {'partial ' if matrix.adjusted else ''}correlation of {pair} is zero"
        estimates = tested._estimates
        columns = {"statistic": estimates.values, "pvalue": estimates.inverted_pvalues()}
        note = "The statistic is the correlation. The test is two-sided, and inverts its interval."
        outcome = Outcome(
            title, null, columns, [note], list(tested.interval_warnings), tested.draws
        )
    return outcome.of(fit, method, "association", matrix_facts(matrix))
