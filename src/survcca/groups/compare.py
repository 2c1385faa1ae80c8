"""`compare`: the same correlation in each of some groups."""

import inspect
import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.association.corr import corr
from survcca.association.pair import kendall, spearman
from survcca.association.pairwise import Pairwise
from survcca.data.check import check_frame
from survcca.data.clusters import as_shown
from survcca.data.columns import UNHASHABLE, get_column
from survcca.data.frames import require_frame
from survcca.data.horizons import read_horizons
from survcca.data.sample import RowOptions, Sample
from survcca.data.surv import Specs, as_specs, columns_of
from survcca.data.variable import WITH_RIVAL, WITHOUT_RIVAL
from survcca.engine.algebra import to_correlation
from survcca.errors import DataError, EstimationWarning, UndefinedError
from survcca.findings import Finding, issue
from survcca.groups.comparison import GroupComparison, main_estimates, matrix_of
from survcca.groups.differences import Differences
from survcca.inference.estimates import Analytic, Estimates
from survcca.inference.resampling import Seed, seed_of
from survcca.matrix.choice import fallback_finding, fit_matrix, needs_model
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import Method, is_auto
from survcca.multivariate.cca import cca
from survcca.multivariate.cca.result import CCAResult
from survcca.pairwise.table import default_estimator
from survcca.result import call_text
from survcca.survival.margin import Axis
from survcca.survival.tails import follow_up_end, safe_horizons
from survcca.words import Message, Text, listed, quoted, separated

FEWEST_SUBJECTS, FEWEST_EVENTS, MOST_GROUPS = 10, 5, 50


class _Group(NamedTuple):
    """A fit, its estimate, and where its rows are in the whole frame."""

    fit: Pairwise | CCAResult
    estimate: Estimates
    positions: Ints


def compare(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    by: Hashable,
    method: Method | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    **options: Any,
) -> GroupComparison:
    """Estimate a correlation in each group, and test whether the groups differ.

    Parameters
    ----------
    data : DataFrame
    x, y : two variables, or two lists of them
        Two variables give their correlation, and two lists the first canonical one.
    by : column name
        The groups, in the order of its categories or else sorted. One with under 10 subjects, under
        5 events of a time, or no estimate, is left out with a warning.
    method : str, optional
        As in `corr`. By default "spearman" for two variables, and that of `cca` for two lists.
    n_resamples, rng : optional
        Take each group's standard error from a bootstrap, as a ridge needs.
    **options
        Those of `spearman`, `kendall`, `corr` or `cca`. All groups share the `horizon`: by default
        the latest that each of them supports. Clusters may span groups.

    Returns
    -------
    GroupComparison

    Notes
    -----
    The default horizon is the earliest of the groups' ``horizon="auto"`` and ends of follow-up, and
    a later one warns. Intervals and left-censored values are not cut. Tests are on Fisher's z, less
    what chance adds to a canonical correlation, and pairs of groups get Holm's adjustment. The
    interval of a difference comes from the groups' own intervals (Zou 2007), with no adjustment.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> found = sc.compare(colon, "nodes", ("death_time", "death"), by="treatment")
    >>> found.estimates["statistic"].round(2).tolist(), round(found.pvalue, 2)
    ([-0.3, -0.26, -0.39], 0.25)
    """
    frame, given = require_frame(data), dict(options)
    canonical = any(as_specs(side, frame.columns) != _alone(side, frame) for side in (x, y))
    function = _function(canonical, method, options)
    own = {f.name: options[f.name] for f in fields(RowOptions) if f.name in options}
    whole = check_frame(
        frame, {"x": x, "y": y}, RowOptions(**own), pairwise=True, factors=canonical
    )
    members, labelled = _members(frame, by, whole)
    left_out: dict[Hashable, Text] = {
        name: why for name, rows in members.items() if (why := _too_small(whole, rows))
    }
    members = {name: rows for name, rows in members.items() if name not in left_out}
    _require_two(by, members, left_out)
    found = _share_horizon(whole, members, options)
    if function in (cca, corr):  # "auto" is settled once, so that all groups measure one thing
        named: Any = method or ("auto" if canonical else "spearman")
        estimator, latent = options.get("estimator"), options.get("latent", canonical)
        horizon, censoring = options.get("horizon"), options.get("censoring", "auto")
        matrix = fit_matrix(whole, named, estimator, latent, horizon, censoring)
        options["method"] = matrix.procedure.method
        if named == "auto" and (fallback := _group_fallback(matrix, whole, members)) is not None:
            options["method"] = "kendall"
            found.append(fallback)
    if whole.n_covariates:
        _share_adjustment(whole, members, function, options)
    clusters = np.full(len(frame), -1)
    if (cluster := options.get("cluster")) is not None:
        clusters[whole.rows.positions] = whole.rows.labels.clusters(cluster, whole.rows.positions)
    seed, groups = None if n_resamples is None else seed_of(rng), dict[Hashable, _Group]()
    sides = [whole.specs["x"], whole.specs["y"]]
    variables = sides if canonical else [sides[0] + sides[1]] if function is corr else [x, y]
    for number, (name, rows) in enumerate(members.items()):
        if not pd.api.types.is_hashable(cluster):
            options["cluster"] = clusters[rows]
        draws = None if seed is None else {"n_resamples": n_resamples, "rng": seed + number}
        try:
            groups[name] = _fit(function, frame.iloc[rows], variables, options, draws, rows)
        except DataError as error:
            left_out[name] = error.message
    _require_two(by, groups, left_out)
    found += _left_out_findings(by, left_out, len(frame) - labelled) + _group_findings(groups)
    first = next(iter(groups.values())).fit
    chance = [
        (len(g.fit.matrix) - 2) if isinstance(g.fit, CCAResult) else 0 for g in groups.values()
    ]
    estimates, nobs = (
        [g.estimate for g in groups.values()],
        sum(g.fit.nobs for g in groups.values()),
    )
    shown = {"method": method, "n_resamples": n_resamples, "rng": seed} | given
    named_sides = sides if isinstance(first, CCAResult) else [side[0] for side in sides]
    return GroupComparison(
        nobs=nobs,
        n_dropped=whole.nobs + whole.n_dropped - nobs,
        findings=issue(found),
        call=call_text("compare", *named_sides, by=by, **shown | {"cluster": as_shown(cluster)}),
        by=by,
        horizon=options.get("horizon"),
        _fits={name: group.fit for name, group in groups.items()},
        _differences=Differences(estimates, _overlap(groups, clusters), np.array(chance, float)),
    )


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


def _left_out_findings(
    by: Hashable, left_out: dict[Hashable, Text], unlabelled: int
) -> list[Finding]:
    found = [
        Finding("group left out", "Group {group!r} was left out. {why}", [by], group=name, why=why)
        for name, why in left_out.items()
    ]
    if unlabelled:
        template = "{count:,} rows have no {variables[0]!r}, and were left out."
        found.append(Finding("rows without a group", template, [by], count=unlabelled))
    return found


def _group_findings(groups: dict[Hashable, _Group]) -> list[Finding]:
    """The groups' own findings, each once, with the groups that have it."""
    groups_with: dict[Finding, list[Hashable]] = {}
    for name, group in groups.items():
        for finding in dict.fromkeys((*group.fit.findings, *group.fit.interval_findings)):
            groups_with.setdefault(finding, []).append(name)
    return [
        Finding(own.code, "In {groups:list}: {finding}", own.variables, groups=names, finding=own)
        for own, names in groups_with.items()
    ]


def _alone(side: Specs, frame: pd.DataFrame) -> list[Any] | None:
    """One variable as a list; None for anything that was given as a list."""
    listlike = pd.api.types.is_list_like(side) and not isinstance(side, tuple)
    return None if listlike else as_specs(side, frame.columns)[:1]


def _function(canonical: bool, method: Any, options: dict[str, Any]) -> Callable[..., Any]:
    pairs: dict[Any, Callable[..., Any]] = {
        None: spearman,
        "spearman": spearman,
        "kendall": kendall,
    }
    plain = isinstance(method, str | None) and method in pairs and "latent" not in options
    function: Callable[..., Any] = cca if canonical else pairs[method] if plain else corr
    known = [
        p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY
    ]
    if unknown := [name for name in options if name not in known]:
        raise DataError(
            f"{function.__name__} has no option {listed(unknown)}; it has {listed(known, 20)}."
        )
    return function


def _members(frame: pd.DataFrame, by: Hashable, whole: Sample) -> tuple[dict[Hashable, Ints], int]:
    """The frame's rows in each group, and how many rows have a group."""
    column = get_column(frame, by)
    if any(by in columns_of(variable.spec) for variable in whole.variables):
        raise DataError(f"Column {quoted(by)} is constant within each group; name it only as by=.")
    try:
        codes, names = pd.factorize(column, sort=True)
    except UNHASHABLE:
        raise DataError(f"Column {quoted(by)} must hold one label a row to serve as by=.") from None
    if len(names) > MOST_GROUPS:
        raise DataError(
            f"Column {quoted(by)} has {len(names):,} values, and compare takes up to {MOST_GROUPS} "
            "groups. Merge them, or cut a number into bands with pd.cut."
        )
    members: dict[Hashable, Ints] = {
        name: np.flatnonzero(codes == k) for k, name in enumerate(names.tolist())
    }
    return members, int((codes >= 0).sum())


def _too_small(whole: Sample, rows: Ints) -> str:
    counts = whole.rows.counts * np.isin(whole.rows.positions, rows)
    if counts.sum() < FEWEST_SUBJECTS:
        return f"It has {counts.sum():.0f} usable subjects, and needs {FEWEST_SUBJECTS}."
    for v in (v for v in whole.variables if v.is_time):
        if (events := counts @ (v.ended & v.present)) < FEWEST_EVENTS:
            return f"It has {events:.0f} events of {quoted(v.label)}, and needs {FEWEST_EVENTS}."
    return ""


def _require_two(by: Hashable, kept: dict[Hashable, Any], left_out: dict[Hashable, Text]) -> None:
    if len(kept) >= 2:
        return
    fault: Text = (
        f"Column {quoted(by)} must give two groups that can be fitted, and gives {len(kept)}."
    )
    if left_out:
        name, why = next(iter(left_out.items()))
        fault = fault + f" Group {quoted(name)}: " + why
    raise DataError(fault)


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


def _fit(
    function: Callable[..., Any],
    frame: pd.DataFrame,
    variables: list[Any],
    options: dict[str, Any],
    draws: dict[str, Any] | None,
    rows: Ints,
) -> _Group:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimationWarning)  # they are issued with the group's name
        fit = function(frame, *variables, **options)
        fit = fit if draws is None else fit.bootstrap(**draws)
        estimate = main_estimates(fit)
    if not estimate.available:
        template = "A ridge fit has no standard error without resamples. Pass {option.n_resamples}."
        raise DataError(Message(template))
    if not (abs(estimate.values[0]) < 1 and estimate.std_errors[0] > 0):
        raise DataError(
            separated(" ", ["It has no estimate with a standard error.", *fit.findings[:1]])
        )
    return _Group(fit, estimate, rows)


def _overlap(groups: dict[Hashable, _Group], clusters: Ints) -> Floats:
    """The correlation of the groups' estimates, from their influence values summed by cluster."""
    used = [np.unique(own[own >= 0]) for own in (clusters[g.positions] for g in groups.values())]
    if len(np.unique(every := np.concatenate(used))) == len(every):
        return np.eye(len(groups))
    sums = np.zeros((len(groups), clusters.max() + 1))
    for total, (fit, estimate, positions) in zip(sums, groups.values(), strict=True):
        if not isinstance(estimate.source, Analytic):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", EstimationWarning)
                estimate = main_estimates(replace(fit, draws=None))
        if (influence := estimate.influence()) is None:
            raise DataError(
                Message(
                    "Clusters span the groups, which a ridge fit cannot allow for. Drop "
                    "{option.ridge}."
                )
            )
        rows = matrix_of(fit).sample.rows
        total[clusters[positions[rows.positions]]] = influence.values[rows.units, 0]
    return to_correlation(sums @ sums.T)
