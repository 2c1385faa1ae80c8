"""The settings that all groups of a comparison share, so that they measure one thing."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from survcca._support import Ints
from survcca.association.corr import corr
from survcca.data.horizons import read_horizons
from survcca.data.sample import Sample
from survcca.data.variable import WITH_RIVAL, WITHOUT_RIVAL
from survcca.errors import DataError, UndefinedError
from survcca.findings import Finding
from survcca.matrix.choice import fallback_finding, fit_matrix, needs_model
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import is_auto
from survcca.multivariate.cca import cca
from survcca.pairwise.table import default_estimator
from survcca.survival.margin import Axis
from survcca.survival.tails import follow_up_end, safe_horizons


def share_settings(
    whole: Sample,
    members: dict[Hashable, Ints],
    function: Callable[..., Any],
    method: Any,
    options: dict[str, Any],
) -> list[Finding]:
    """Settle in `options` every "auto" of a `function` that is to run on each group's rows."""
    found = _share_horizon(whole, members, options)
    if function in (cca, corr):
        found += _share_method(whole, members, function is cca, method, options)
    if whole.n_covariates:
        _share_adjustment(whole, members, function, options)
    return found


def _share_method(
    whole: Sample,
    members: dict[Hashable, Ints],
    canonical: bool,
    method: Any,
    options: dict[str, Any],
) -> list[Finding]:
    named: Any = method or ("auto" if canonical else "spearman")
    estimator = options.get("estimator")
    latent = options.get("latent", canonical)
    censoring = options.get("censoring", "auto")
    matrix = fit_matrix(whole, named, estimator, latent, options.get("horizon"), censoring)
    options["method"] = matrix.procedure.method
    if named != "auto" or (fallback := _group_fallback(matrix, whole, members)) is None:
        return []
    options["method"] = "kendall"
    return [fallback]


def _share_adjustment(
    whole: Sample,
    members: dict[Hashable, Ints],
    function: Callable[..., Any],
    options: dict[str, Any],
) -> None:
    """Put in `options` the adjustment that the whole sample gets, and the estimator of an adjusted
    Kendall's tau. That is the model's only if it is so in every group."""
    method = options.get("method", function.__name__)
    latent = options.get("latent", function is cca)
    settings = (
        options.get("estimator"),
        latent,
        options.get("horizon"),
        options.get("censoring", "auto"),
    )
    if options.get("restricted"):  # which is always linear
        return
    matrix = fit_matrix(whole, method, *settings)
    options["adjustment"] = matrix.sample.options.adjustment
    if (
        method != "kendall"
        or not is_auto(settings[0])
        or needs_model(whole)
        or not matrix.sample.is_flexible
    ):
        return
    by_pairs = default_estimator(whole)
    for rows in members.values():
        part = whole.take(np.flatnonzero(np.isin(whole.rows.positions, rows)))
        with suppress(DataError):  # which the group's own fit reports
            if fit_matrix(part, method, *settings).procedure.estimator != "transformation":
                options["estimator"] = by_pairs
                return


def _group_fallback(matrix: Matrix, whole: Sample, members: dict[Hashable, Ints]) -> Finding | None:
    """Why Kendall's tau must stand in for the model that "auto" chose, if some group needs it
    to."""
    if matrix.procedure.method == "kendall" or whole.discrete or needs_model(whole):
        return None
    for rows in members.values():
        inside = np.flatnonzero(np.isin(whole.rows.positions, rows))
        try:
            Matrix.of(whole.take(inside), matrix.settings).checked().engine.require_sound()
        except UndefinedError as error:
            return fallback_finding(error, whole)
        except DataError:  # which any method would meet
            continue
    return None


def _share_horizon(
    whole: Sample, members: dict[Hashable, Ints], options: dict[str, Any]
) -> list[Finding]:
    """Put the default in `options`; or warn if a group's follow-up ends before a given one."""
    kinds = *WITH_RIVAL, *WITHOUT_RIVAL
    times, ends, safe = [v for v in whole.variables if v.kind in kinds], {}, []
    for name, rows in members.items():
        inside = np.isin(whole.rows.positions, rows)
        axes, counts = [Axis(v.take(inside)) for v in times], whole.rows.counts[inside]
        ends[name] = np.array([follow_up_end(axis, counts) for axis in axes])
        safe.append(np.minimum(ends[name], safe_horizons(axes, counts)))
    if is_auto(options.get("horizon")):
        shared = zip(times, np.min(safe, axis=0).tolist(), strict=True)
        options["horizon"] = {v.label: limit for v, limit in shared if limit < np.inf} or None
        return []
    given = zip(whole.variables, read_horizons(options["horizon"], whole), strict=True)
    limits = np.array([limit for v, limit in given if v.kind in kinds])
    short = [name for name, own in ends.items() if (own < limits).any()]
    template = (
        "Follow-up in {groups:list} ends before the horizon, and that alone can make the groups "
        "differ. Leave {option.horizon} out, or choose an earlier one."
    )
    return [Finding("unequal follow-up", template, groups=short)] if short else []
