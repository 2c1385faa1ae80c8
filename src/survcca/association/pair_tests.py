"""Tests of association for one pair."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from survcca._support import Floats, Ints
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.uncertainty import Entries
from survcca.errors import DataError, check_choice
from survcca.inference.hypothesis import HypothesisTest, Outcome
from survcca.inference.resampling import permutation_pvalues, permute
from survcca.report.association import association_facts
from survcca.result import Resampled


def require_exchangeable(scaled: Scaled, instead: str) -> None:
    """Refuse to permute rows that covariates tie together."""
    if scaled.adjusted:
        raise DataError(
            "Rows cannot be permuted under adjust=, because that would also break their link to "
            f"the covariates. Use {instead}."
        )


def _permuted_size(association: Association, order: Ints) -> Floats:
    return np.abs(association.permuted([(np.array([1]), order)]).defined()[0, 1:2])


def test_pair(
    fit: Resampled,
    entries: Entries,
    method: str | None,
    n_resamples: int,
    rng: Any,
    n_jobs: int | None,
) -> HypothesisTest:
    scaled = entries.scaled
    if method is None:
        method = "wald" if scaled.adjusted else "permutation"
    check_choice("method", method, ("permutation", "wald", "bootstrap"))
    scaled.association.defined()
    pair, title = scaled.association.names(0, 1), f"{method.capitalize()} test"
    options = {"rng": rng, "n_jobs": n_jobs}
    if method == "permutation":
        require_exchangeable(scaled, 'test("wald") or test("bootstrap")')
        rows, size = scaled.association.expanded(), np.abs(entries.values)
        draws = permute(partial(_permuted_size, rows), fit.nobs, n_resamples, **options)
        columns = {"statistic": size, "pvalue": permutation_pvalues(size, draws.values)}
        notes = ["The statistic is the size of the correlation."]
        outcome = Outcome(title, f"{pair} are independent", columns, notes, draws=draws)
    else:
        entries = Entries(scaled)
        if method == "bootstrap":
            entries = entries.bootstrap(n_resamples, interval="percentile", cluster=None, **options)
        null = f"the {'partial ' if scaled.adjusted else ''}correlation of {pair} is zero"
        columns = {"statistic": entries.values, "pvalue": entries.pvalues}
        notes = [
            "The statistic is the correlation. The test is two-sided, and inverts its interval."
        ]
        outcome = Outcome(title, null, columns, notes, entries.doubts, entries.draws)
    return outcome.of(fit, method, "association", association_facts(scaled))
