"""The assumptions that data can contradict. Every fit checks them, and warns once for each."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from survcca._support import Bools, Floats
from survcca.adjustment.projection import Projection
from survcca.data.rows import Rows
from survcca.data.sample import Sample
from survcca.data.surv import Level, Surv
from survcca.data.variable import WITHOUT_RIVAL, Kind, Variable, indicator, label_array
from survcca.engine.engine import Engine
from survcca.engine.layout import Layout
from survcca.engine.settings import Danger
from survcca.inference.estimates import z_pvalues
from survcca.matrix.truncation import conditional_tau, entry_and_exit
from survcca.pairwise.dominance import mid_ranks
from survcca.survival.censoring import (
    MOST_TIMES_COMPARED,
    censored_at_event,
    events_after_censoring,
)
from survcca.survival.margin import Axis
from survcca.survival.score_test import martingale_scores, score_statistics
from survcca.survival.tails import empty_risk_set, thin_tail

DEPENDENT = Danger.DEPENDENT.value
NEAR = Danger.NEAR.value
THIN = Danger.THIN.value
DROPPED = "dropped rows differ"
GAPS = "rows with a gap differ"
ENTRY = "entry and exit are not quasi-independent"
EMPTIED = "the risk set empties"
COARSE = "coarse times under delayed entry"
DRIFT = "drifts with the horizon"
FAMILY = "another copula fits better"

_LEVEL = 0.001  # of one test
_LEVEL_IN_ALL = 0.005  # of all the tests of a kind
_NEAR_Z = 4.0
# In a large sample every check fails. It warns only if the fault is also of these sizes, below
# which the estimates of benchmarks/studies/materiality.py move by about 0.01 or less.
_LEAST_CORRELATION = 0.15  # of a column's rank scores with those of censoring, or of being dropped
_LEAST_EXCESS = 0.03  # of the censorings near another's event, as a share of that time's events
_LEAST_TAU = 0.05  # of entry and exit
_FEWEST_DROPPED = 5
_MOST_GAPPY = 10  # variables whose gaps are checked
_MOST_COMPARED = 50  # variables that they are checked against
_FEWEST_STEPS = 20  # of the times' own unit, in a typical follow-up after entry


class Check(NamedTuple):
    """One row of `assumptions`. `statistic` is a z-score; a `flagged` row speaks against the
    fit. `figures` are whatever else its warning quotes."""

    check: str
    variable: Hashable
    other: Hashable | None
    estimate: float
    statistic: float = np.nan
    pvalue: float = np.nan
    flagged: bool = False
    figures: Mapping[str, Any] = {}


def run_checks(engine: Engine) -> list[Check]:
    """All the checks of a fit."""
    sample = engine.layout.sample
    return [
        *_dependent_censoring(engine),
        *_censored_near_event(engine),
        *_thin_tails(engine),
        *entry_checks(sample, engine.axes),
        *dropped_row_checks(sample),
        *_gap_checks(sample),
    ]


def critical_z(count: int) -> float:
    """The |z| that fails one of `count` two-sided tests."""
    return float(-ndtri(min(_LEVEL, _LEVEL_IN_ALL / max(count, 1)) / 2))


def _is_one_sided(axis: Axis) -> bool:
    return not axis.delayed and _has_no_intervals(axis)


def _has_no_intervals(axis: Axis) -> bool:
    return bool((axis.known | axis.lost | axis.ruled_out).all())


def _column_scores(layout: Layout, positions: list[int], weights: Floats) -> Floats:
    """The stacked `martingale_scores` of some plain columns."""
    axes = [layout.axes[k] for k in positions]
    if not weights.any() or not all(a.is_plain and a.variable.complete for a in axes):
        return np.array([martingale_scores(a.steps, weights * a.variable.present) for a in axes])
    ranks = mid_ranks(layout.rank_codes(positions), weights) * (weights > 0)
    ranks *= 2 / weights.sum()
    return np.stack([ranks, ranks**2], axis=1)


def _dependent_censoring(engine: Engine) -> Iterator[Check]:
    """The score test of each censoring time on each plain column's ranks, within any strata.

    The covariates of a design are among those columns.
    """
    axes = engine.axes
    times = [k for k, axis in enumerate(axes) if axis.censored and _is_one_sided(axis)]
    plain = [k for k, axis in enumerate(axes) if not axis.variable.is_time]
    layout = engine.layout
    sample = layout.sample
    in_design = [layout.every_axis[k] for k in sample.in_design if k not in layout.by]
    factors = [axis for axis in in_design if axis.variable.kind is Kind.FACTOR]
    covariates = [axis for axis in in_design if axis.variable.kind is not Kind.FACTOR]
    columns = [*(axes[k] for k in plain), *covariates]
    if not times or not (columns or factors):
        return
    of_columns = np.zeros((len(columns), 2, len(engine.weights)))
    of_censoring = np.zeros((len(times), 2, len(engine.weights)))
    for rows, stratum in engine.strata:
        weights = engine.weights[rows]
        if plain:
            of_columns[: len(plain), :, rows] = _column_scores(stratum, plain, weights)
        of_censoring[:, :, rows] = [
            martingale_scores(axis.censoring_steps, weights * axis.variable.present)
            for axis in (stratum.axes[k] for k in times)
        ]
    for k, axis in enumerate(covariates, len(plain)):
        of_columns[k] = martingale_scores(axis.steps, engine.weights)
    scores = score_statistics(of_columns, of_censoring, engine.weights, sample.rows)
    by_level = [_between_levels(of_censoring[:, 0], axis, sample.rows) for axis in factors]
    scores = np.vstack([scores, *by_level]).ravel()
    limit = np.inf if Danger.DEPENDENT in engine.procedure.withstands else critical_z(len(scores))
    pairs = product([*columns, *factors], times)
    for (column, time), z, pvalue in zip(
        pairs, scores.tolist(), z_pvalues(scores).tolist(), strict=True
    ):
        labels = axes[time].variable.label, column.variable.label
        size = z / sample.nobs**0.5
        flagged = abs(z) > limit and abs(size) > _least_correlation(column, sample.rows.counts)
        figures = {"left": axes[time].variable.sign < 0}
        yield Check(DEPENDENT, *labels, size, z, pvalue, flagged, figures)


def _least_correlation(column: Axis, counts: Floats) -> float:
    """The least that matters. It is smaller for a column in which few rows differ from the rest."""
    shares = np.bincount(column.level, counts) / counts.sum()
    return _LEAST_CORRELATION * float(np.sqrt(1 - (shares**3).sum()))


def _between_levels(scores: Floats, factor: Axis, rows: Rows) -> Floats:
    """The analysis of variance of each row of `scores` among a factor's levels, as a z-score."""
    no_columns = np.zeros((0, len(rows)))
    by_level = Projection(no_columns, rows.counts, factor.level)
    within = by_level.residuals(scores) ** 2 @ rows.counts
    between = Projection(no_columns, rows.counts).residuals(scores) ** 2 @ rows.counts - within
    free = rows.nobs - 1 - by_level.df
    pvalues = fdtrc(
        by_level.df, free, np.maximum(between, 0) / by_level.df / np.maximum(within / free, 1e-300)
    )
    return -ndtri(np.maximum(pvalues / 2, np.finfo(float).tiny))


def _censored_near_event(engine: Engine) -> Iterator[Check]:
    """y's events after x's censoring against their expectation: z = (O − E) / √E."""
    times = [axis for axis in engine.axes if axis.variable.is_time and axis.variable.sign > 0]
    times = times[:MOST_TIMES_COMPARED]
    counts = engine.layout.sample.rows.counts
    limit = max(_NEAR_Z, critical_z(len(times) ** 2) + 0.5)
    matters = Danger.NEAR not in engine.procedure.withstands
    for x, y in permutations(times, 2):
        if not x.lost.any() or not _has_no_intervals(y):
            continue
        exactly = censored_at_event(x.variable, y.variable, counts, x.horizon) > 0
        seen, expected = events_after_censoring(x, y, counts, ties=exactly)
        if seen or expected:
            excess = seen - expected
            z = excess / np.sqrt(max(expected, 1.0))
            events = float(counts @ x.steps.event)
            flagged = matters and (z > limit or exactly) and excess > _LEAST_EXCESS * events
            labels = x.variable.label, y.variable.label
            figures = {"ways": _ways_out(x.variable, y.variable) if flagged else []}
            yield Check(NEAR, *labels, excess, z, ndtr(-z), flagged, figures)


def _ways_out(x: Variable, y: Variable) -> list[str]:
    """The remedies that can take a time x which is cut short by y."""
    both_surv = isinstance(x.spec, Surv) and isinstance(y.spec, Surv)
    can_follow = (x.observed & y.observed & (x.values > y.values)).any()
    right_censored = x.kind is Kind.RIGHT_CENSORED and y.kind is Kind.RIGHT_CENSORED
    together = (x.observed & y.observed & (x.values == y.values)).sum()
    if together > (~x.observed & y.observed & (x.values <= y.values)).sum():
        return ["recode"]  # x is a composite already, but for these rows
    takes = {
        "competing": both_surv and not (x.competes or can_follow),
        "composite": right_censored,
        "semi-competing": right_censored and not (x.values > y.values).any(),
    }
    return [way for way, taken in takes.items() if taken]


def _thin_tails(engine: Engine) -> Iterator[Check]:
    if Danger.THIN in engine.procedure.withstands:
        return
    horizon = engine.layout.settings.horizon
    is_cut = isinstance(horizon, str) and horizon == "auto"
    for axis in engine.axes:
        if axis.censored:
            share, carries = thin_tail(axis, engine.layout.sample.rows)
            figures = {"auto_helps": not (is_cut or axis.delayed)}
            yield Check(THIN, axis.variable.label, None, share, flagged=carries, figures=figures)


def _quasi_independence(sample: Sample) -> Iterator[Check]:
    """Times with the same entries select their rows by the first of them, which is what is tested.
    A time with other entries selects rows too, so then no test is flagged."""
    groups: dict[bytes, list[Variable]] = {}
    for variable in sample.variables:
        if variable.entry is not None and np.ptp(variable.entry[variable.present]) > 0:
            groups.setdefault(variable.entry.tobytes(), []).append(variable)
    for group in groups.values():
        if not all((v.ended == v.observed).all() and v.complete for v in group):
            continue
        tau, error = _entry_tau(sample, group)
        z = tau / error
        other = group[1].label if len(group) > 1 else None
        flagged = len(groups) == 1 and abs(z) > critical_z(1) and abs(tau) > _LEAST_TAU
        if not np.isnan(z):
            yield Check(ENTRY, group[0].label, other, tau, z, 2 * ndtr(-abs(z)), flagged)


def _entry_tau(sample: Sample, group: Sequence[Variable]) -> tuple[float, float]:
    """The conditional tau of some times with one entry, and its standard error.

    A row that leaves as it enters shows that a subject can. It then counts, as does entering at
    another's exit. Such ties have no say in whether the check fails.
    """
    rows = sample.rows
    entry, exit_, event = entry_and_exit(group)
    strict = conditional_tau(entry, exit_, event, rows, strict=True)
    unfollowed, counts = sample.unfollowed or ((), np.zeros(0))
    same_times = [v for v in unfollowed if any(v.label == other.label for other in group)]
    if not same_times or not rows.is_simple:
        return strict
    more_entry, more_exit, more_event = entry_and_exit(same_times)
    added = more_entry == more_exit
    if not added.any():
        return strict
    loose = conditional_tau(
        np.r_[entry, more_entry[added]],
        np.r_[exit_, more_exit[added]],
        np.r_[event, more_event[added]],
        replace(rows, counts=np.r_[rows.counts, counts[added]]),
        strict=False,
    )
    largest_z = max(abs(loose[0] / loose[1]), abs(strict[0] / strict[1]))
    return loose if largest_z <= critical_z(1) else strict


def _steps_followed(axis: Axis) -> float:
    """The median follow-up, in the smallest gap between exact exits; zero if few of those tie."""
    variable = axis.variable.take(axis.variable.present)
    exits = np.unique(variable.values)
    if variable.entry is None or not 1 < len(exits) < len(variable.values) / 2:
        return 0.0
    if (variable.ended != variable.observed).any():
        return 0.0
    return float(np.median(variable.values - variable.entry) / np.diff(exits).min())


def entry_checks(sample: Sample, axes: Sequence[Axis]) -> list[Check]:
    """The checks of delayed entry. For an emptied risk set, `other` is a later start."""
    found = list(_quasi_independence(sample))
    for axis in axes:
        label = axis.variable.label
        if axis.delayed and 0 < (count := _steps_followed(axis)) < _FEWEST_STEPS:
            found.append(Check(COARSE, label, None, count, flagged=True))
        if (times := empty_risk_set(axis, sample.rows.counts)) is not None:
            emptied, later_start = times
            found.append(Check(EMPTIED, label, later_start, emptied, flagged=True))
    return found


def dropped_row_checks(sample: Sample) -> list[Check]:
    """The score test of being dropped, on each variable that enough of the dropped rows have."""
    lost, counts = sample.dropped
    if not lost:
        return []
    by_label = {variable.label: variable for variable in lost}
    found = []
    for kept in sample.variables:
        if kept.kind is Kind.FACTOR:  # its many levels have no order
            continue
        spec = kept.spec
        dropped = by_label[spec.column if isinstance(spec, Level) else kept.label]
        if isinstance(spec, Level) and dropped.categories is not None:
            code = dropped.categories.astype(object).get_indexer(label_array(spec.levels))
            dropped = indicator(replace(spec, position=int(code[spec.position])), dropped.values)
        if counts @ dropped.present >= _FEWEST_DROPPED:
            found.append(_dropped_row_check(sample, kept, dropped))
    return _judged(found, [variable for variable in lost if not variable.complete])


def _judged(checks: list[Check], gappy: Sequence[Variable]) -> list[Check]:
    """Checks of the gaps in some variables, flagged if both sure and large enough to matter."""
    figures = {"imputable": not all(variable.is_time for variable in gappy)}
    limit = critical_z(len(checks))
    return [
        check._replace(
            flagged=abs(check.statistic) > limit and abs(check.estimate) > _LEAST_CORRELATION,
            figures=figures,
        )
        for check in checks
    ]


def _gap_checks(sample: Sample) -> list[Check]:
    """Under pairwise deletion, the score test of lacking each variable on each of the others."""
    variables = [variable for variable in sample.variables if variable.kind is not Kind.FACTOR]
    counts = sample.rows.counts
    gappy = [v for v in variables if counts @ ~v.present >= _FEWEST_DROPPED]
    gappy = sorted(gappy, key=lambda v: counts @ v.present)[:_MOST_GAPPY]
    if not gappy:
        return []
    found = []
    for variable in variables[-_MOST_COMPARED:]:
        axis = Axis(_as_censored(variable))
        weights = counts * variable.present
        for other in gappy:
            if min(weights @ other.present, weights @ ~other.present) >= _FEWEST_DROPPED:
                check = _lacking_check(axis, ~other.present, weights, sample.rows)
                found.append(check._replace(check=GAPS, other=other.label))
    return _judged(found, gappy)


def _as_censored(variable: Variable) -> Variable:
    """With any competing event as a censoring, so that a test is of the event's own hazard."""
    kind = WITHOUT_RIVAL.get(variable.kind, variable.kind)
    return replace(variable, kind=kind, ruled_out_at=None)


def _lacking_check(axis: Axis, lacking: Bools, weights: Floats, rows: Rows) -> Check:
    """The score test that a variable is alike in the rows that are `lacking` and in the others."""
    of_variable = martingale_scores(axis.steps, weights)[None]
    lacks = Variable.plain(None, lacking.astype(np.float64))
    of_lacking = martingale_scores(Axis(lacks).steps, weights)[None]
    everyone = replace(rows, counts=weights, clusters=None, sampling=None)
    z = axis.variable.sign * float(
        score_statistics(of_variable, of_lacking, weights, everyone)[0, 0]
    )
    size = z / np.sqrt(weights.sum())
    return Check(DROPPED, axis.variable.label, None, size, z, 2 * ndtr(-abs(z)))


def _dropped_row_check(sample: Sample, kept: Variable, dropped: Variable) -> Check:
    both = replace(
        _as_censored(kept),
        low=np.r_[kept.low, dropped.low],
        high=np.r_[kept.high, dropped.high],
        entry=None if kept.entry is None else np.r_[kept.entry, dropped.entry],
    )
    weights = np.r_[sample.rows.counts, sample.dropped.counts] * (both.present & ~both.unfollowed)
    gone = np.arange(len(weights)) >= len(kept.values)
    return _lacking_check(Axis(both), gone, weights, sample.rows)
