"""Tests of how many canonical correlations differ from zero."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np
from scipy.linalg import block_diag
from scipy.special import fdtrc, ndtr

from survcca._support import Floats
from survcca.errors import DataError, check_choice
from survcca.findings import Finding
from survcca.inference.estimates import Estimates, step_down
from survcca.inference.hypothesis import Outcome
from survcca.inference.resampling import Draws, Seed, permutation_pvalues, resample
from survcca.limits import is_quick, job_steps, require_memory
from survcca.matrix.checks import (
    can_permute,
    default_test,
    few_events,
    permutation_findings,
    rare_values,
    require_exchangeable,
)
from survcca.matrix.matrix import Matrix
from survcca.matrix.null import set_tests
from survcca.multivariate.canonical import subjects
from survcca.multivariate.cca.algebra import Decomposition, canonical_correlations
from survcca.multivariate.cca.model import CCAModel
from survcca.multivariate.cca.normal_tests import NAMES, normal_test
from survcca.words import Message

Test = Literal["wilks", "pillai", "hotelling", "roy", "score", "permutation", "bootstrap", "wald"]
_ALL_ZERO = "all canonical correlations are zero"
_ROWS = "Row k tests that correlation k and all later ones are zero."
_STEP_DOWN = f"{_ROWS} A row's p-value is never below that of an earlier row."


def default_method(model: CCAModel, n_resamples: int | None = None) -> str:
    if model.source.is_normal_theory and not any(model.ridge):
        return "wilks"
    return default_test(subjects(model, "Testing a ridge fit"), n_resamples)


def with_degrees_of_freedom(outcome: Outcome, method: str, model: CCAModel) -> Outcome:
    """Add the columns that programs read from a default test, whichever method that is.

    Under censoring that is the `df` of each row. Under covariates it is `df_den`, which is infinite
    for a chi-squared.
    """
    source = model.source
    if not isinstance(source, Matrix):
        return outcome
    earlier = np.arange(model.count)
    if method == "permutation" and source.layout.censored:
        df = 1.0 * (len(model.x) - earlier) * (len(model.y) - earlier)
        return replace(outcome, columns=outcome.columns | {"df": df})
    if method == "score" and source.adjusted:
        return replace(outcome, columns=outcome.columns | {"df_den": np.full(model.count, np.inf)})
    return outcome


def with_permutations(
    outcome: Outcome, model: CCAModel, n_resamples: int, rng: Seed, n_jobs: int | None
) -> Outcome:
    """Let a score test draw a null distribution when it is asked for one, if the rows allow."""
    if not can_permute(subjects(model, "Testing")):
        return outcome
    return replace(outcome, permute=partial(_permuted_scores, model, n_resamples, rng, n_jobs))


def _permuted_score(source: Matrix, penalties: Floats, rng: np.random.Generator) -> Floats:
    x, y = source.sample.sets.values()
    return set_tests(source.permuted([y], rng), x, y, penalties, 1)[0]


def _permuted_scores(model: CCAModel, count: int, rng: Seed, n_jobs: int | None) -> Draws:
    """The score test's overall statistic, with the rows of y in `count` random orders."""
    source = subjects(model, "Permuting").expanded()
    draw = partial(_permuted_score, source, model.decomposition.penalties)
    return resample(draw, count, rng=rng, n_jobs=n_jobs)


def run_test(
    model: CCAModel, method: str, nobs: int, n_resamples: int, rng: Seed, n_jobs: int | None
) -> Outcome:
    check_choice("method", method, get_args(Test))
    if method == "permutation":
        return _permutation(model, n_resamples, rng, n_jobs)
    if method == "score":
        return _score(model)
    if method == "wald":
        return _wald(model)
    if any(model.ridge):
        instead = default_method(model)
        raise DataError(f'The "{method}" test does not hold under a ridge. Use "{instead}".')
    return _normal(model, method, nobs)


def _normal(model: CCAModel, method: str, nobs: int) -> Outcome:
    if isinstance(model.source, Matrix):
        model.source.sample.rows.require_simple(f'The "{method}" test', '"score" or "wald"')
        nobs -= model.source.sample.covariate_df
    r = model.decomposition.all_correlations
    columns = normal_test(method, r, nobs, len(model.x), len(model.y))
    if columns["df_den"][0] <= 0:
        raise DataError(f'There are too few rows for the "{method}" test. Use "wilks".')
    notes = [_ROWS]
    found = []
    if method == "roy":
        notes = ["The statistic is the largest squared canonical correlation."]
        if len(r) > 1:
            template = (
                "Roy's F is an upper bound, so this p-value is only a lower bound and rejects a "
                'true null too often. Test the largest correlation with "permutation".'
            )
            found.append(Finding("Roy's bound", template))
    if not model.source.is_normal_theory:
        template = (
            "This test is for Pearson correlations of complete, uncensored normal data, and its "
            'p-value can be far too small here. Use "permutation", "wald" or "bootstrap".'
        )
        found.append(Finding("not normal theory", template))
    columns = {name: values[: model.count] for name, values in columns.items()}
    return Outcome(f"{NAMES[method]} test", f"{_ALL_ZERO} (normal data)", columns, notes, found)


def component_pvalues(model: CCAModel, nobs: int) -> Floats:
    """Without resampling: Wilks' test where normal theory applies, and the score test elsewhere."""
    classical = model.source.is_normal_theory and not any(model.ridge)
    outcome = _normal(model, "wilks", nobs) if classical else _score(model)
    return step_down(outcome.columns["pvalue"])


def _score(model: CCAModel) -> Outcome:
    """Pillai's trace of the rank scores. Their matrix has the fit's own rank only under
    independence. So for later rows, under a linear adjustment, and for a censored Pearson
    correlation, the Wald test must reject too."""
    source = subjects(model, "The score test")
    x, y = source.sample.sets.values()
    statistic, df, pvalues = set_tests(source, x, y, model.decomposition.penalties, model.count)
    what = "values" if source.is_pearson else "rank scores"
    notes = [f"The statistic is a chi-squared of the sets' {what}. {_STEP_DOWN}"]
    by_lines = source.adjusted and not source.sample.is_flexible
    other = by_lines or (source.engine.has_units and not source.is_pearson)
    first, products = int(not other), len(x) * len(y)
    needed = first < model.count and not any(model.ridge)
    if needed and is_quick(job_steps(products**2 / 100, len(source.weights))):
        with suppress(DataError):  # too few rows for it, where the scores need no such help
            pvalues[first:] = np.fmax(pvalues[first:], _wald(model, first).columns["pvalue"])
            notes.append(f"From row {first + 1}, the Wald test must reject too.")
    columns = {"statistic": statistic, "df": df, "pvalue": step_down(pvalues)}
    null = f"the two sets are independent{' given the covariates' * source.adjusted}"
    return Outcome("Score test", null, columns, notes, rare_values(source))


def _permuted_correlations(source: Matrix, fit: Decomposition, rng: np.random.Generator) -> Floats:
    """The largest correlation left after each number of the fit's components is removed."""
    p, size = fit.p, len(fit.matrix)
    matrix = source.permuted([np.arange(p, size)], rng).repaired[0]
    if all(
        np.array_equal(matrix[own, own], fit.matrix[own, own]) for own in (slice(p), slice(p, None))
    ):
        # The fit's bases still whiten each set, so the cross block alone is needed.
        cross = fit.x_basis.T @ matrix[:p, p:] @ fit.y_basis
        return np.array([np.linalg.norm(cross[k:, k:], 2) for k in range(fit.count)])
    basis = block_diag(fit.x_basis, fit.y_basis)
    rotated = basis.T @ (matrix + np.diag(fit.penalties)) @ basis
    kept = (np.r_[k:p, p + k : size] for k in range(fit.count))
    blocks = (rotated[np.ix_(where, where)] for where in kept)
    return np.array([canonical_correlations(block, p - k)[0] for k, block in enumerate(blocks)])


def _permutation(model: CCAModel, n_resamples: int, rng: Seed, n_jobs: int | None) -> Outcome:
    """On the largest correlation; later rows are stepwise, as in Winkler and others (2020)."""
    source, fit = subjects(model, "The permutation test"), model.decomposition
    instead = Message("{call.test:score} or {call.test:wald}")
    require_exchangeable(source, instead)
    draw = partial(_permuted_correlations, source.expanded(), fit)
    draws = resample(draw, n_resamples, rng=rng, n_jobs=n_jobs)
    pvalues = step_down(permutation_pvalues(fit.correlations, draws.values))
    notes = [
        f"The statistic is the canonical correlation. {_STEP_DOWN}",
        "Sets that are uncorrelated but not independent, as heavy-tailed data can be, also lead "
        'to rejection; "wald" and "bootstrap" test the correlations alone.',
    ]
    columns = {"statistic": fit.correlations, "pvalue": pvalues}
    return Outcome(
        "Permutation test",
        "the two sets are independent",
        columns,
        notes,
        permutation_findings(source),
        draws,
    )


def bootstrap_test(model: CCAModel, correlations: Estimates, draws: Draws | None) -> Outcome:
    """Langworthy's (section 3.2) inversion of the one-sided interval for each r²."""
    r, (centre, spread) = correlations.values, correlations.normal
    z = centre / np.maximum(spread, 1e-12)
    columns = {"statistic": z, "correlation": r, "pvalue": step_down(ndtr(-z))}
    note = "The statistic is the bias-corrected squared correlation over its standard error."
    found = few_events(subjects(model, "The bootstrap"))
    return Outcome("Bootstrap test", _ALL_ZERO, columns, [f"{note} {_STEP_DOWN}"], found, draws)


def _wald(model: CCAModel, first: int = 0) -> Outcome:
    """Hotelling's T² on the cross block; later rows are Kleibergen and Paap's (2006) rank test."""
    source, fit = subjects(model, "The Wald test"), model.decomposition
    p, q, a, b = len(model.x), len(model.y), fit.x_basis, fit.y_basis
    units = source.sample.rows
    n = units.n_units - source.sample.covariate_df
    way_out = 'Use "bootstrap".' if source.adjusted else 'Use "permutation".'
    if (source.adjusted and any(model.ridge)) or not units.is_simple:
        way_out = 'Use "score".'
    if n < 2 * p * q + 2:
        raise DataError(
            f"The Wald test estimates the covariance of {p * q:,} correlations, and needs at "
            f"least {2 * p * q + 2:,} {'clusters' if units.n_clusters else 'rows'} for that. "
            + way_out
        )
    floats = 3 * p * q * (p * q + len(source.weights))
    require_memory(floats, f"The covariance of {p * q:,} correlations", way_out)
    moves = source.for_tests().influence()
    parts = [(part.counts, a.T @ part.values[:, :p, p:] @ b) for part in moves]
    counts, influence = map(np.concatenate, zip(*parts, strict=True))
    cross, rows = a.T @ source.values[:p, p:] @ b, []
    for k in range(first, 1 if any(model.ridge) else fit.count):
        moved, size = influence[:, k:, k:].reshape(len(counts), -1), (p - k) * (q - k)
        values, vectors = np.linalg.eigh(np.nan_to_num(moved.T @ (moved * counts[:, None])))
        if values[0] <= 1e-12 * values[-1] + 1e-24:
            raise DataError(f"The correlations' covariance is singular in these rows. {way_out}")
        white, effective = vectors / np.sqrt(values), n
        moved, target = moved @ white, cross[k:, k:].ravel() @ white
        solved = target
        if source.layout.follows_up or not units.is_simple:
            # A few late subjects can carry the covariance. Correct it for their leverage (HC2),
            # and count as many rows as a normal sample with these leverages would have.
            leverages = (moved**2).sum(axis=1)
            inflated = counts / np.maximum(1 - leverages, 1e-9)
            solved = np.linalg.solve(moved.T @ (moved * inflated[:, None]), target)
            effective = min(n, size * (size + 2) / (counts @ leverages**2))
        rows.append((target @ solved, size, effective))
    statistic, df, free = (np.array(column) for column in zip(*rows, strict=True))
    pvalues = step_down(fdtrc(df, free - df, statistic * (free - df) / (df * free)))
    columns: dict[str, Any] = {
        "statistic": statistic,
        "df": df,
        "df_den": free - df,
        "pvalue": pvalues,
    }
    note = f"The statistic is referred to Hotelling's T², which tends to chi-squared. {_STEP_DOWN}"
    null = "every correlation between the two sets is zero"
    return Outcome("Wald test", null, columns, [note], few_events(source))
