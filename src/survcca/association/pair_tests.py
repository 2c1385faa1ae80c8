"""Tests of association for one pair."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from survcca._support import Floats, Ints
from survcca.association.doubts import issue
from survcca.association.latent import Scaled
from survcca.association.matrix import Association
from survcca.association.uncertainty import Entries, ignored_clusters
from survcca.errors import DataError, check_choice
from survcca.inference.hypothesis import HypothesisTest
from survcca.inference.resampling import Draws, permutation_pvalues, permute
from survcca.report.association import association_facts
from survcca.result import Result, call_text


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
    fit: Result,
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
    clusters = ignored_clusters(entries.draws)
    pair, doubts = scaled.association.names(0, 1), []
    null = f"the {'partial ' if scaled.adjusted else ''}correlation of {pair} is zero"
    resamples: Draws | None
    if method == "permutation":
        require_exchangeable(scaled, 'test("wald") or test("bootstrap")')
        rows = scaled.association.expanded()
        draws = permute(
            partial(_permuted_size, rows), fit.nobs, n_resamples, rng=rng, n_jobs=n_jobs
        )
        statistic = np.abs(entries.values)
        null, pvalue = f"{pair} are independent", permutation_pvalues(statistic, draws.values)
        note, resamples = "The statistic is the size of the correlation.", draws
    else:
        entries = Entries(scaled)
        if method == "bootstrap":
            options = {"rng": rng, "n_jobs": n_jobs}
            entries = entries.bootstrap(n_resamples, interval="percentile", cluster=None, **options)
        statistic, pvalue, resamples, doubts = (
            entries.values,
            entries.pvalues,
            entries.draws,
            entries.doubts,
        )
        note = "The statistic is the correlation. The test is two-sided, and inverts its interval."
    settings = {} if resamples is None else {"n_resamples": n_resamples, "rng": resamples.seed}
    return HypothesisTest(
        nobs=fit.nobs,
        warnings=(
            *fit.warnings,
            *issue([*doubts, *clusters]),
            *(resamples.warnings if resamples else ()),
        ),
        call=call_text(f"{fit.call}.test", method, **settings),
        method=method,
        null=null,
        _title=f"{method.capitalize()} test of association",
        _columns={"statistic": statistic, "pvalue": pvalue},
        _facts=tuple(association_facts(scaled)),
        _notes=(note,),
        _draws=resamples,
        _draws_are_null=method == "permutation",
        _parent=fit,
    )
