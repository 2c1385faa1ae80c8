"""Tests of association for one pair."""

from dataclasses import replace
from functools import partial

import numpy as np

from survcca._support import Floats
from survcca.association.pairwise import Pairwise
from survcca.errors import check_choice
from survcca.inference.hypothesis import HypothesisTest, Outcome
from survcca.inference.resampling import Seed, permutation_pvalues, resample
from survcca.matrix.checks import require_exchangeable
from survcca.matrix.matrix import Matrix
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
        method = "wald" if matrix.adjusted else "permutation"
    check_choice("method", method, ("permutation", "wald", "bootstrap"))
    matrix.pairs.defined()
    pair, title = matrix.pairs.names(0, 1), f"{method.capitalize()} test"
    if method == "permutation":
        require_exchangeable(matrix, 'test("wald") or test("bootstrap")')
        size, draw = np.abs(matrix.values[0, 1:]), partial(_permuted_size, matrix.expanded())
        draws = resample(draw, n_resamples, rng=rng, n_jobs=n_jobs)
        columns = {"statistic": size, "pvalue": permutation_pvalues(size, draws.values)}
        notes = ["The statistic is the size of the correlation."]
        outcome = Outcome(title, f"{pair} are independent", columns, notes, draws=draws)
    else:
        tested = replace(fit, draws=None)
        if method == "bootstrap":
            tested = tested.bootstrap(n_resamples, rng=rng, n_jobs=n_jobs)
        null = f"the {'partial ' if matrix.adjusted else ''}correlation of {pair} is zero"
        columns = {"statistic": tested._estimates.values, "pvalue": tested._estimates.pvalues}
        note = "The statistic is the correlation. The test is two-sided, and inverts its interval."
        outcome = Outcome(
            title, null, columns, [note], list(tested.interval_warnings), tested.draws
        )
    return outcome.of(fit, method, "association", matrix_facts(matrix))
