"""Tests of how many canonical correlations differ from zero."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import fdtrc, ndtr

from survcca._support import Floats, Ints
from survcca.association.latent import Scaled
from survcca.association.pair_tests import require_exchangeable
from survcca.association.uncertainty import few_events
from survcca.errors import DataError, check_choice
from survcca.inference import intervals
from survcca.inference.hypothesis import Outcome
from survcca.inference.resampling import permutation_pvalues, permute
from survcca.limits import require_memory
from survcca.multivariate.cca.algebra import Decomposition, canonical_correlations
from survcca.multivariate.cca.model import Model
from survcca.multivariate.cca.normal_tests import NAMES, normal_test
from survcca.multivariate.cca.uncertainty import Uncertainty

METHODS = (*NAMES, "permutation", "bootstrap", "wald")
_ALL_ZERO = "all canonical correlations are zero"
_ROWS = "Row k tests that correlation k and all later ones are zero."
_STEP_DOWN = f"{_ROWS} A row's p-value is never below that of an earlier row."


def _is_classical(model: Model) -> bool:
    """Whether the matrix is an ordinary Pearson one, to which normal theory applies."""
    if not isinstance(model.source, Scaled):
        return True
    return model.source.method == "pearson" and not model.source.association.design.censored


def default_method(model: Model) -> str:
    if _is_classical(model) and not any(model.ridge):
        return "wilks"
    return "wald" if model.data("Testing a ridge fit").adjusted else "permutation"


def run_test(
    model: Model, method: str, nobs: int, n_resamples: int, rng: Any, n_jobs: int | None
) -> Outcome:
    check_choice("method", method, METHODS)
    if method == "permutation":
        return _permutation(model, n_resamples, rng, n_jobs)
    if method == "wald":
        return _wald(model, nobs)
    if any(model.ridge):
        instead = "wald" if model.data("Testing a ridge fit").adjusted else "permutation"
        raise DataError(f'The "{method}" test does not hold under a ridge. Use "{instead}".')
    if method == "bootstrap":
        return _bootstrap(model, n_resamples, rng, n_jobs)
    return _normal(model, method, nobs)


def _normal(model: Model, method: str, nobs: int) -> Outcome:
    if isinstance(model.source, Scaled):
        nobs -= model.source.association.design.sample.n_covariates
    r = model.decomposition.all_correlations
    columns = normal_test(method, r, nobs, len(model.x), len(model.y))
    if columns["df_den"][0] <= 0:
        raise DataError(f'There are too few rows for the "{method}" test. Use "wilks".')
    notes, warnings = [_ROWS], []
    if method == "roy":
        notes = ["The statistic is the largest squared canonical correlation."]
        if len(r) > 1:
            warnings.append(
                "Roy's F is an upper bound, so this p-value is only a lower bound and rejects a "
                'true null too often. Test the largest correlation with "permutation".'
            )
    if not _is_classical(model):
        warnings.append(
            "This test is for Pearson correlations of uncensored normal data, and its p-value can "
            'be far too small here. Use "permutation", "wald" or "bootstrap".'
        )
    columns = {name: values[: model.count] for name, values in columns.items()}
    return Outcome(f"{NAMES[method]} test", f"{_ALL_ZERO} (normal data)", columns, notes, warnings)


def _permuted_correlations(scaled: Scaled, fit: Decomposition, order: Ints) -> Floats:
    """The largest correlation left after each number of the fit's components is removed."""
    p, size = fit.p, len(fit.matrix)
    moved = scaled.association.permuted([(np.arange(p, size), order)])
    matrix, change = Scaled(moved, scaled.latent).repaired
    if change is None and scaled.repaired[1] is None:
        cross = fit.x_basis.T @ matrix[:p, p:] @ fit.y_basis
        return np.array([np.linalg.norm(cross[k:, k:], 2) for k in range(fit.count)])
    basis = block_diag(fit.x_basis, fit.y_basis)
    rotated = basis.T @ (matrix + np.diag(fit.penalties)) @ basis
    kept = (np.r_[k:p, p + k : size] for k in range(fit.count))
    blocks = (rotated[np.ix_(where, where)] for where in kept)
    return np.array([canonical_correlations(block, p - k)[0] for k, block in enumerate(blocks)])


def _permutation(model: Model, n_resamples: int, rng: Any, n_jobs: int | None) -> Outcome:
    """On the largest correlation; later rows are stepwise, as in Winkler and others (2020)."""
    scaled, fit = model.data("The permutation test"), model.decomposition
    instead = 'test("wald")' if any(model.ridge) else 'test("wald") or test("bootstrap")'
    require_exchangeable(scaled, instead)
    rows = Scaled(scaled.association.expanded(), scaled.latent)
    statistic, n = partial(_permuted_correlations, rows, fit), len(rows.association.weights)
    draws = permute(statistic, n, n_resamples, rng=rng, n_jobs=n_jobs)
    pvalues = intervals.step_down(permutation_pvalues(fit.correlations, draws.values))
    notes = [
        f"The statistic is the canonical correlation. {_STEP_DOWN}",
        "Sets that are uncorrelated but not independent, as heavy-tailed data can be, also lead "
        'to rejection; "wald" and "bootstrap" test the correlations alone.',
    ]
    columns = {"statistic": fit.correlations, "pvalue": pvalues}
    return Outcome("Permutation test", "the two sets are independent", columns, notes, draws=draws)


def _bootstrap(model: Model, n_resamples: int, rng: Any, n_jobs: int | None) -> Outcome:
    """Langworthy's (section 3.2) inversion of the one-sided interval for each r²."""
    options = {"rng": rng, "cluster": None, "n_jobs": n_jobs}
    draws = Uncertainty(model).bootstrap(n_resamples, interval="normal", **options).draws
    assert draws is not None
    r = model.decomposition.correlations
    centre, spread = intervals.bias_corrected(r**2, draws.values[:, : len(r)] ** 2)
    z = centre / np.maximum(spread, 1e-12)
    columns = {"statistic": z, "correlation": r, "pvalue": intervals.step_down(ndtr(-z))}
    note = "The statistic is the bias-corrected squared correlation over its standard error."
    warnings = few_events(model.data("The bootstrap"))
    return Outcome("Bootstrap test", _ALL_ZERO, columns, [f"{note} {_STEP_DOWN}"], warnings, draws)


def _wald(model: Model, nobs: int) -> Outcome:
    """Hotelling's T² on the cross block; later rows are Kleibergen and Paap's (2006) rank test."""
    scaled, fit = model.data("The Wald test"), model.decomposition
    p, q, a, b = len(model.x), len(model.y), fit.x_basis, fit.y_basis
    n = nobs - scaled.association.design.sample.n_covariates
    way_out = 'Use "bootstrap".' if scaled.adjusted else 'Use "permutation".'
    if scaled.adjusted and any(model.ridge):
        way_out = "No other test allows both adjust= and ridge=; use fewer variables."
    if n < 2 * p * q + 2:
        raise DataError(
            f"The Wald test estimates the covariance of {p * q:,} correlations, and needs at "
            f"least {2 * p * q + 2:,} rows for that. {way_out}"
        )
    counts = scaled.association.weights
    floats = 3 * p * q * (p * q + len(counts))
    require_memory(floats, f"The covariance of {p * q:,} correlations", way_out)
    influence = np.concatenate([a.T @ d[:, :p, p:] @ b for _, d in scaled.influence_blocks()])
    cross, rows = a.T @ scaled.unrepaired[:p, p:] @ b, []
    for k in range(1 if any(model.ridge) else fit.count):
        moved, size = influence[:, k:, k:].reshape(len(counts), -1), (p - k) * (q - k)
        values, vectors = np.linalg.eigh(np.nan_to_num(moved.T @ (moved * counts[:, None])))
        if values[0] <= 1e-12 * values[-1] + 1e-24:
            raise DataError(f"The correlations' covariance is singular in these rows. {way_out}")
        white, effective = vectors / np.sqrt(values), n
        moved, target = moved @ white, cross[k:, k:].ravel() @ white
        solved = target
        if scaled.association.design.censored:
            # A few late subjects can carry the covariance. Correct it for their leverage (HC2),
            # and count as many rows as a normal sample with these leverages would have.
            leverages = (moved**2).sum(axis=1)
            inflated = counts / np.maximum(1 - leverages, 1e-9)
            solved = np.linalg.solve(moved.T @ (moved * inflated[:, None]), target)
            effective = min(n, size * (size + 2) / (counts @ leverages**2))
        rows.append((target @ solved, size, effective))
    statistic, df, free = (np.array(column) for column in zip(*rows, strict=True))
    pvalues = intervals.step_down(fdtrc(df, free - df, statistic * (free - df) / (df * free)))
    columns: dict[str, Any] = {
        "statistic": statistic,
        "df": df,
        "df_den": free - df,
        "pvalue": pvalues,
    }
    note = f"The statistic is referred to Hotelling's T², which tends to chi-squared. {_STEP_DOWN}"
    null = "every correlation between the two sets is zero"
    return Outcome("Wald test", null, columns, [note], few_events(scaled))
