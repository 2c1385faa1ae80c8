"""The assumptions that data can contradict. Every fit checks them, and warns once for each."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from survcca._support import Floats
from survcca.data.sample import Sample
from survcca.data.surv import Level
from survcca.data.variable import Variable, indicator, label_array
from survcca.errors import listed
from survcca.inference.estimates import z_pvalues
from survcca.matrix.matrix import Matrix
from survcca.survival.censoring import censored_at_event, events_after_censoring
from survcca.survival.curve import Steps
from survcca.survival.scores import martingale_scores, score_statistics
from survcca.survival.tails import thin_tail

DEPENDENT, NEAR, THIN, DROPPED = (
    "censoring depends on a column",
    "censored as the other time nears",
    "thin tail",
    "dropped rows differ",
)
MOST_TIMES_COMPARED = 60
_LEVEL, _LEVEL_IN_ALL = 0.001, 0.005  # of one test, and of all the tests of a kind
_NEAR_Z = 4.0
_FEWEST_DROPPED = 5


class Finding(NamedTuple):
    """One check. `statistic` is a z-score; a `flagged` one speaks against the fit."""

    check: str
    variable: Hashable
    other: Hashable | None
    estimate: float
    statistic: float
    pvalue: float
    flagged: bool = False


def _limit(count: int) -> float:
    return float(-ndtri(min(_LEVEL, _LEVEL_IN_ALL / max(count, 1)) / 2))


def _scores(steps: Steps, variable: Variable, weights: Floats) -> Floats:
    return martingale_scores(steps, weights * variable.present)


def _dependent_censoring(matrix: Matrix) -> Iterator[Finding]:
    """The score test of each censoring time on each plain column's ranks, within any strata."""
    axes = matrix.axes
    times = [k for k, axis in enumerate(axes) if axis.censored]
    plain = [k for k, axis in enumerate(axes) if not axis.variable.is_time]
    if not times or not plain:
        return
    a, b = (np.zeros((len(group), 2, len(matrix.weights))) for group in (plain, times))
    for rows, part in matrix.pairs.parts:
        own = part.layout.axes
        a[:, :, rows] = [_scores(own[k].steps, own[k].variable, part.weights) for k in plain]
        b[:, :, rows] = [
            _scores(own[k].censoring_steps, own[k].variable, part.weights) for k in times
        ]
    z = score_statistics(a, b, matrix.weights)
    limit = np.inf if matrix.joint is not None else _limit(z.size)  # that model allows for it
    root, pvalues = np.sqrt(matrix.sample.nobs), z_pvalues(z.ravel()).reshape(z.shape)
    for i, j in np.ndindex(z.shape):
        labels, value = (axes[times[j]].variable.label, axes[plain[i]].variable.label), z.item(i, j)
        yield Finding(
            DEPENDENT, *labels, value / root, value, pvalues.item(i, j), abs(value) > limit
        )


def _censored_near_event(matrix: Matrix) -> Iterator[Finding]:
    times = [axis for axis in matrix.axes if axis.variable.is_time][:MOST_TIMES_COMPARED]
    for x, y in permutations(times, 2):
        if not x.censored:
            continue
        exactly = censored_at_event(x.variable, y.variable, matrix.weights, x.horizon) > 0
        seen, expected = events_after_censoring(x, y, matrix.weights, ties=exactly)
        if seen or expected:
            z = (seen - expected) / np.sqrt(max(expected, 1.0))
            limit = max(_NEAR_Z, _limit(len(times) ** 2) + 0.5)
            labels = x.variable.label, y.variable.label
            yield Finding(NEAR, *labels, seen - expected, z, ndtr(-z), z > limit or exactly)


def _thin_tails(matrix: Matrix) -> Iterator[Finding]:
    """A likelihood gives a late subject no more weight than another."""
    if matrix.joint is None and not matrix.measure.is_latent:
        for axis in (axis for axis in matrix.axes if axis.censored):
            share, carries = thin_tail(axis, matrix.weights)
            yield Finding(THIN, axis.variable.label, None, share, np.nan, np.nan, carries)


def dropped_rows(sample: Sample) -> list[Finding]:
    """The score test of being dropped, on each variable that enough of the dropped rows have."""
    lost, counts = sample.dropped
    known, found = {variable.spec: variable for variable in lost}, []
    for kept in sample.variables if lost else ():
        spec = kept.spec
        other = known[spec.column if isinstance(spec, Level) else spec]
        if isinstance(spec, Level) and other.categories is not None:
            code = other.categories.astype(object).get_indexer(label_array(spec.levels))
            other = indicator(replace(spec, position=int(code[spec.position])), other.values)
        if counts @ other.present < _FEWEST_DROPPED:
            continue
        values, events = (
            np.r_[getattr(kept, n), getattr(other, n)] for n in ("values", "observed")
        )
        weights = np.r_[sample.rows.counts, counts] * ~np.isnan(values)
        gone = np.arange(len(values)) >= len(kept.values)
        a, b = (
            martingale_scores(Steps.of_events(np.nan_to_num(v), seen), weights)[None]
            for v, seen in ((values, events), (1.0 * gone, np.ones(len(gone), bool)))
        )
        z = float(score_statistics(a, b, weights)[0, 0])
        found.append(
            Finding(DROPPED, kept.label, None, z / np.sqrt(weights.sum()), z, 2 * ndtr(-abs(z)))
        )
    return [f._replace(flagged=abs(f.statistic) > _limit(len(found))) for f in found]


def findings(matrix: Matrix) -> list[Finding]:
    """All the checks of a fit, made once."""
    memo = matrix.layout.memo
    if "findings" not in memo:
        checks = _dependent_censoring(matrix), _censored_near_event(matrix), _thin_tails(matrix)
        memo["findings"] = [*(f for check in checks for f in check), *dropped_rows(matrix.sample)]
    return memo["findings"]


def worst_first(found: Sequence[Finding]) -> list[Finding]:
    def size(f: Finding) -> tuple[bool, float]:
        z = max(f.statistic, 0) if f.check == NEAR else abs(f.statistic)
        return f.flagged, f.estimate if np.isnan(z) else z

    return sorted(found, key=size, reverse=True)


def finding_warnings(found: Sequence[Finding]) -> list[str]:
    """One warning for each kind of check that anything failed."""
    failed: dict[str, list[Finding]] = {}
    for finding in worst_first([f for f in found if f.flagged]):
        failed.setdefault(finding.check, []).append(finding)
    return [_MESSAGES[check](failed[check]) for check in _MESSAGES if check in failed]


def _names(found: Sequence[Finding], field: str = "variable") -> str:
    return listed(dict.fromkeys(getattr(finding, field) for finding in found), 4)


_MESSAGES: dict[str, Callable[[Sequence[Finding]], str]] = {
    DEPENDENT: lambda found: (
        f"The censoring of {_names(found)} depends on {_names(found, 'other')} (z = "
        f"{abs(found[0].statistic):.1f}), which biases the estimate and its interval. The probit "
        'model allows for that: pass method="probit", or for a pair estimator="probit".'
    ),
    NEAR: lambda found: (
        f"{_names(found)} is censored exactly at, or shortly before, the event of "
        f"{_names(found, 'other')} far more often than by chance, so its censoring is not "
        "independent and the estimate may be biased. Use a composite endpoint (the first of the "
        "two events), or survival_pca(competing=)."
    ),
    THIN: lambda found: (
        f"The estimate leans on a thin tail: the few subjects with late events of {_names(found)} "
        f'carry up to {found[0].estimate:.0%} of its variance. Pass horizon="auto", or an earlier '
        "horizon."
    ),
    DROPPED: lambda found: (
        f"The rows dropped for missing values differ from the others in {_names(found)} (z = "
        f"{abs(found[0].statistic):.1f}), so the rest may not stand for the cohort. Impute the "
        "missing values, or leave out the variables that have them."
    ),
}
