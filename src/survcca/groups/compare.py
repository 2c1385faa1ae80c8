"""`compare`: the same correlation in each of some groups."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.association.corr import corr
from survcca.association.pair import kendall, spearman
from survcca.data.check import check_frame
from survcca.data.clusters import as_shown
from survcca.data.columns import get_column, read_labels
from survcca.data.formula import Formula
from survcca.data.frames import require_frame
from survcca.data.sample import RowOptions, Sample
from survcca.data.surv import Specs, as_specs, columns_of
from survcca.engine.algebra import to_correlation
from survcca.errors import DataError, EstimationWarning
from survcca.findings import Finding, issue
from survcca.groups.comparison import GroupComparison
from survcca.groups.differences import Differences
from survcca.groups.event_rates import event_rate_findings
from survcca.groups.grouping import (
    Fit,
    Grouping,
    findings_by_group,
    main_estimates,
    matrix_of,
    widths_of,
)
from survcca.groups.shared import share_settings
from survcca.inference.estimates import Analytic, Estimates
from survcca.inference.resampling import Seed, seed_of
from survcca.matrix.procedures import Method
from survcca.multivariate.cca import cca
from survcca.result import call_text
from survcca.words import Message, Text, listed, quoted, separated

FEWEST_SUBJECTS = 10
FEWEST_EVENTS = 5
MOST_GROUPS = 50


def compare(
    data: pd.DataFrame,
    x: Specs,
    y: Specs,
    *,
    by: Hashable | Sequence[Hashable],
    method: Method | None = None,
    n_resamples: int | None = None,
    rng: Seed = None,
    **options: Any,
) -> GroupComparison:
    """Estimate a correlation in each group, test whether the groups differ, and average them.

    Parameters
    ----------
    data : DataFrame
    x, y : two variables, or two lists of them
        Two variables give their correlation, and two lists the first canonical one.
    by : column name, or a list of them
        The groups, in the order of its categories or else sorted. One with under 10 subjects, under
        5 events of a time, or no estimate, is left out with a warning. Each column of a list
        splits the subjects in its own way, for one forest plot of them all.
    method : str, optional
        As in `corr`. By default "spearman" for two variables, and that of `cca` for two lists.
    n_resamples : int, optional
        Take each group's standard error from so many bootstrap resamples, as a ridge needs.
    rng : int or numpy Generator, optional
        The seed of those resamples.
    **options
        Those of `spearman`, `kendall`, `corr` or `cca`. All groups share the `horizon`: by default
        the latest that each of them supports. Clusters may span groups. A column of `by` that is
        listed in `adjust` is adjusted for in the groups of the other columns.

    Returns
    -------
    GroupComparison

    Notes
    -----
    The default horizon is the earliest of the groups' ``horizon="auto"`` and ends of follow-up, and
    a later one warns. Intervals and left-censored values are not cut. Up to one horizon, a group
    with more events has a stronger correlation. That warns where it matters, and
    ``estimator="transformation"`` is free of it.

    Tests are on Fisher's z or, for canonical correlations, on its square less what chance adds.
    Pairs of groups get Holm's adjustment. The interval of a difference comes from the groups' own
    intervals (Zou 2007), with no adjustment.

    Examples
    --------
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon()
    >>> found = sc.compare(colon, "nodes", ("death_time", "death"), by="treatment")
    >>> found.estimates["statistic"].round(2).tolist(), round(found.pvalue, 2)
    ([-0.3, -0.26, -0.39], 0.25)
    """
    frame = require_frame(data)
    given = dict(options)
    canonical = any(as_specs(side, frame.columns) != _alone(side, frame) for side in (x, y))
    function = _function(canonical, method, options)
    own = {f.name: options[f.name] for f in fields(RowOptions) if f.name in options}
    whole = check_frame(
        frame, {"x": x, "y": y}, RowOptions(**own), pairwise=True, factors=canonical
    )
    by = by if pd.api.types.is_hashable(by) and not isinstance(by, range) else _listed_columns(by)
    splits = [_Split.of(frame, name, whole) for name in (by if isinstance(by, list) else [by])]

    members: dict[Hashable, Ints] = {
        (split.by, name) if isinstance(by, list) else name: rows
        for split in splits
        for name, rows in split.members.items()
    }
    found = share_settings(whole, members, function, method, options)
    sides = [whole.specs["x"], whole.specs["y"]]
    variables = sides if canonical else [sides[0] + sides[1]] if function is corr else [x, y]
    seed = None if n_resamples is None else seed_of(rng)
    analysis = _Analysis(function, frame, whole, variables, options, n_resamples, seed)

    groupings = []
    used = np.zeros(len(frame), bool)
    for split in splits:
        grouping, rows, findings = analysis.of_groups(split)
        groupings.append(grouping)
        used[rows] = True
        found += [_in_column(split.by, f) for f in findings] if isinstance(by, list) else findings
    if all(own.code != "repeated subjects" for own in found):  # they may be in different groups
        found += [own for own in whole.findings if own.code == "repeated subjects"]
    nobs = round(whole.rows.counts[used[whole.rows.positions]].sum())
    shown = {"method": method, "n_resamples": n_resamples, "rng": seed} | given
    shown["cluster"] = as_shown(given.get("cluster"))
    named_sides = sides if canonical else [side[0] for side in sides]
    return GroupComparison(
        nobs=nobs,
        n_dropped=whole.nobs + whole.n_dropped - nobs,
        findings=issue(found),
        call=call_text("compare", *named_sides, by=by, **shown),
        by=by,
        horizon=options.get("horizon"),
        groupings=tuple(groupings),
    )


def _listed_columns(by: Any) -> list[Hashable]:
    names = [] if isinstance(by, pd.Series | pd.DataFrame) else list(by)
    if not names or not all(map(pd.api.types.is_hashable, names)):
        raise DataError("by takes the name of a column, or a list of such names.")
    if len(set(names)) < len(names):
        raise DataError("by lists a value twice. Give the names of columns, each once.")
    return names


def _in_column(by: Hashable, own: Finding) -> Finding:
    return Finding(own.code, "By {by!r}: {finding}", own.variables, by=by, finding=own)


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


class _Split(NamedTuple):
    """The frame's rows in each group of a column that is large enough, and why the others are not.
    `unlabelled` counts the rows that have no group."""

    by: Hashable
    members: dict[Hashable, Ints]
    left_out: dict[Hashable, Text]
    unlabelled: int

    @classmethod
    def of(cls, frame: pd.DataFrame, by: Hashable, whole: Sample) -> _Split:
        column = get_column(frame, by)
        specs = [variable.spec for variable in whole.variables]
        if isinstance(whole.options.adjust, list) and by in whole.options.adjust:
            specs = [spec for own in whole.specs.values() for spec in own]
        if any(by in columns_of(spec) for spec in specs):
            raise DataError(
                f"Column {quoted(by)} is constant within each group; name it only as by=, or in a "
                "list of covariates."
            )
        codes, names = read_labels(column, "by")
        if len(names) > MOST_GROUPS:
            raise DataError(
                f"Column {quoted(by)} has {len(names):,} values, and compare takes up to "
                f"{MOST_GROUPS} groups. Merge them, or cut a number into bands with pd.cut."
            )
        members: dict[Hashable, Ints] = {}
        left_out: dict[Hashable, Text] = {}
        for code, name in enumerate(names):
            rows = np.flatnonzero(codes == code)
            if why := _too_small(whole, rows):
                left_out[name] = why
            else:
                members[name] = rows
        _require_two(by, members, left_out)
        return cls(by, members, left_out, int((codes < 0).sum()))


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


class _Group(NamedTuple):
    """A fit, its estimate, and where its rows are in the whole frame."""

    fit: Fit
    estimate: Estimates
    positions: Ints


@dataclass(frozen=True, eq=False)
class _Analysis:
    """A call of a `function`, to be made on the rows of each group."""

    function: Callable[..., Any]
    frame: pd.DataFrame
    whole: Sample
    variables: list[Any]
    options: dict[str, Any]
    n_resamples: int | None
    seed: int | None

    @property
    def clusters(self) -> Ints:
        """Of each row of the frame; −1 where there is none."""
        rows = self.whole.rows
        clusters = np.full(len(self.frame), -1)
        if (cluster := self.options.get("cluster")) is not None:
            clusters[rows.positions] = rows.labels.clusters(cluster, rows.positions)
        return clusters

    def of_groups(self, split: _Split) -> tuple[Grouping, Ints, list[Finding]]:
        """The fits, the frame's rows that they were given, and the reasons to doubt them."""
        options = dict(self.options)
        adjust = self.whole.options.adjust
        if isinstance(adjust, list) and not isinstance(adjust, Formula) and split.by in adjust:
            options["adjust"] = [spec for spec in adjust if spec != split.by] or None
        clusters = self.clusters
        groups: dict[Hashable, _Group] = {}
        left_out = dict(split.left_out)
        for number, (name, rows) in enumerate(split.members.items()):
            if not pd.api.types.is_hashable(self.options.get("cluster")):
                options["cluster"] = clusters[rows]
            try:
                groups[name] = self._fit(rows, options, number)
            except DataError as error:
                left_out[name] = error.message
        _require_two(split.by, groups, left_out)

        fits = {name: group.fit for name, group in groups.items()}
        estimates = [group.estimate for group in groups.values()]
        differences = Differences(estimates, _overlap(groups, clusters), widths_of(fits))
        found = _left_out_findings(split.by, left_out, split.unlabelled) + findings_by_group(fits)
        matrices = list(map(matrix_of, fits.values()))
        found += event_rate_findings(matrices, differences, "depending on the group")
        used = np.concatenate([group.positions for group in groups.values()])
        return Grouping(split.by, fits, differences), used, found

    def _fit(self, rows: Ints, options: dict[str, Any], number: int) -> _Group:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)  # they get the group's name later
            fit = self.function(self.frame.iloc[rows], *self.variables, **options)
            if self.seed is not None:
                fit = fit.bootstrap(self.n_resamples, rng=self.seed + number)
            estimate = main_estimates(fit)
        if not estimate.available:
            template = (
                "A ridge fit has no standard error without resamples. Pass {option.n_resamples}."
            )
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
