"""Confidence intervals and p-values from standard errors or from resamples."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from survcca._support import Floats
from survcca.errors import check_alpha, check_choice

# A correlation this close to ±1 is on the boundary, where Fisher's z does not exist.
PERFECT = 1 - 1e-12
_ADJUSTMENTS = ("bonferroni", "holm", "simes-hochberg", "hommel", "fdr_bh", "fdr_by")


def normal_quantile(alpha: float) -> float:
    """The multiple of a standard error in a two-sided interval."""
    return float(-ndtri(check_alpha(alpha) / 2))


def normal_interval(estimate: Any, std_error: Any, alpha: float) -> tuple[Floats, Floats]:
    half = normal_quantile(alpha) * np.asarray(std_error)
    return estimate - half, estimate + half


def normal_pvalue(estimate: Any, std_error: Any) -> Floats:
    """Two-sided, for a value of zero; NaN if the standard error is zero."""
    return 2 * ndtr(-np.abs(estimate) / np.where(np.asarray(std_error) > 1e-12, std_error, np.nan))


def _fisher(r: Any, std_error: Any) -> tuple[Floats, Floats]:
    """Fisher's z and its standard error; NaN at ±1, or if the standard error is zero."""
    r = np.where((np.abs(r) < PERFECT) & (np.asarray(std_error) > 1e-12), r, np.nan)
    return np.arctanh(r), std_error / (1 - r * r)


def fisher_interval(r: Any, std_error: Any, alpha: float) -> tuple[Floats, Floats]:
    """A normal interval on Fisher's z, taken back to the scale of `r`."""
    low, high = normal_interval(*_fisher(r, std_error), alpha)
    return np.tanh(low), np.tanh(high)


def fisher_pvalue(r: Any, std_error: Any) -> Floats:
    """Two-sided, for r = 0: below alpha exactly when `fisher_interval` leaves out zero."""
    return normal_pvalue(*_fisher(r, std_error))


def percentile_interval(draws: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The central 1 − alpha of the resampled values (along the first axis)."""
    low, high = np.quantile(draws, [check_alpha(alpha) / 2, 1 - alpha / 2], axis=0)
    return low, high


def percentile_pvalue(draws: Floats) -> Floats:
    """Two-sided, for a value of zero: the smallest level at which the interval leaves it out."""
    tail = np.minimum((draws <= 0).sum(axis=0), (draws >= 0).sum(axis=0))
    return np.minimum(1.0, 2 * (1 + tail) / (1 + len(draws)))


def bias_corrected(estimate: Any, draws: Floats) -> tuple[Floats, Floats]:
    """The estimate less the bootstrap's estimate of its bias, and its standard error."""
    return 2 * estimate - draws.mean(axis=0), draws.std(axis=0, ddof=1)


def squared_normal_interval(r: Any, draws: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Langworthy's interval for r ≥ 0: bias-corrected and normal on r², then the square root."""
    low, high = normal_interval(*bias_corrected(r**2, draws**2), alpha)
    return np.sqrt(np.clip(low, 0, 1)), np.sqrt(np.clip(high, 0, 1))


def step_down(pvalues: Floats) -> Floats:
    """A later component is not significant unless every earlier one is."""
    return np.maximum.accumulate(pvalues)


def adjust_pvalues(pvalues: Floats, method: str) -> Floats:
    """Adjusted for multiplicity by a method of statsmodels. NaN is no test, and stays NaN."""
    check_choice("method", method, _ADJUSTMENTS)
    adjusted, tested = np.full(len(pvalues), np.nan), ~np.isnan(pvalues)
    if method == "holm":  # statsmodels' version runs the garbage collector on every call
        order = np.argsort(pvalues)[: tested.sum()]
        adjusted[order] = np.minimum(1, step_down(pvalues[order] * np.arange(len(order), 0, -1)))
    elif tested.any():
        from statsmodels.stats.multitest import multipletests

        adjusted[tested] = multipletests(pvalues[tested], method=method)[1]
    return adjusted
