"""Warnings about a matrix: from its estimates, from the data, and for its intervals."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from survcca._support import PERFECT
from survcca.errors import DataError, listed, quoted
from survcca.inference.resampling import Draws
from survcca.matrix.discrete import without_latent_scale
from survcca.matrix.latent import Curves
from survcca.matrix.matrix import Matrix
from survcca.survival.censoring import against_shared_censoring, censored_at_event

FEW_EVENTS, FEW_JOINT_EVENTS, FEW_CLUSTERS = 25, 15, 20
_MOST_OF_A_KIND = 5
_MOST_TIMES_COMPARED = 60


def few(messages: Iterable[str]) -> list[str]:
    """The first few of many like messages."""
    found = list(messages)
    if len(found) > _MOST_OF_A_KIND:
        more = len(found) - _MOST_OF_A_KIND
        found[_MOST_OF_A_KIND - 1 :] = [f"{found[_MOST_OF_A_KIND - 1]} ({more:,} more like this.)"]
    return found


def matrix_warnings(matrix: Matrix) -> list[str]:
    """Everything that a user should hear about a fitted matrix."""
    found = [matrix.settings.fallback] if matrix.settings.fallback else []
    found += few(_undefined(matrix)) + few(_clipped(matrix)) + few(_out_of_reach(matrix))
    found += few(matrix.joint.warnings) if matrix.joint is not None else _by_the_sine(matrix)
    return found + data_warnings(matrix)


def data_warnings(matrix: Matrix) -> list[str]:
    """Where the data contradict what the estimator assumes."""
    times = [k for k, axis in enumerate(matrix.axes) if axis.variable.is_time]
    pairs = [
        (i, j)
        for i, j in combinations(times[:_MOST_TIMES_COMPARED], 2)
        if matrix.axes[i].censored or matrix.axes[j].censored
    ]
    found = few(m for i, j in pairs for m in _cut_short(matrix, i, j))
    found += few(m for i, j in pairs for m in _wrong_model(matrix, i, j))
    return found + (matrix.measure.check(matrix.margins) if matrix.measure.check else [])


def _undefined(matrix: Matrix) -> Iterator[str]:
    for (i, j), error in matrix.pairs.failures.items():
        yield f"The correlation of {matrix.pairs.names(i, j)} is NaN. {error}"


def _clipped(matrix: Matrix) -> Iterator[str]:
    raw = matrix.pairs.raw
    outside = np.abs(raw) > 1 + 1e-9
    for i, j in zip(*np.nonzero(np.triu(outside)), strict=True) if outside.any() else ():
        yield (
            f"The estimate for {matrix.pairs.names(i, j)} was {raw[i, j]:.4g}, outside [−1, 1], "
            f"and is clipped to {np.sign(raw[i, j]):.0f}."
        )


def _out_of_reach(matrix: Matrix) -> Iterator[str]:
    curves, values = matrix.curves, matrix.pairs.clipped
    if isinstance(curves, Curves):
        ends = np.abs(matrix.mapped[curves.i, curves.j]) == 1
        for i, j in zip(curves.i[ends].tolist(), curves.j[ends].tolist(), strict=True):
            if abs(values[i, j]) < PERFECT:
                yield (
                    f"The rank correlation of {matrix.pairs.names(i, j)}, {values[i, j]:.3g}, is "
                    "as large as their ties allow, so the latent one is clipped to "
                    f'{np.sign(values[i, j]):.0f}. Merge rare values, or use method="probit".'
                )


def _by_the_sine(matrix: Matrix) -> list[str]:
    if matrix.settings.latent != "sine" or matrix.measure.adjusts_on_latent is None:
        return []
    why = without_latent_scale(matrix.sample, covariates=True)
    return [f'{why}, and latent="sine" can be far off. Use method="probit".'] if why else []


def _cut_short(matrix: Matrix, i: int, j: int) -> Iterator[str]:
    axes = matrix.axes
    for x, y in ((axes[i], axes[j]), (axes[j], axes[i])):
        if seen := censored_at_event(x.variable, y.variable, matrix.weights, x.horizon):
            yield (
                f"{quoted(x.variable.label)} is censored exactly at the event of "
                f"{quoted(y.variable.label)} in {seen:,.0f} subjects, so its censoring is not "
                "independent and the estimate may be biased. Use a composite endpoint (the first "
                "of the two events), or survival_pca(competing=)."
            )


def _wrong_model(matrix: Matrix, i: int, j: int) -> Iterator[str]:
    counts, names = matrix.weights, matrix.pairs.names(i, j)
    if matrix.measure.censoring == "any":
        return
    x, y = matrix.axes[i].variable, matrix.axes[j].variable
    against = counts @ against_shared_censoring(x, y)
    together = counts @ (~x.observed & ~y.observed & (x.values == y.values))
    if matrix.layout.shared(i, j) is not None:
        if against:
            yield (
                f"{names} cannot share one censoring time: in {against:,.0f} subjects one runs "
                'past the other\'s censoring. Use censoring="auto", or the Dabrowska estimator.'
            )
    elif together >= 3 and together > against:
        how = "nearly always" if against else "always"
        yield (
            f"{names} are {how} censored at one shared time, but this estimate assumes "
            "independent censoring times and can be badly biased. Use a rank method with "
            'estimator="dabrowska", which needs neither assumption.'
        )


def permutation_advice(matrix: Matrix) -> str:
    """The advice to permute, in a form that this result can follow; none under covariates."""
    if matrix.adjusted:
        return ""
    if len(matrix.sample.sets) == 1:
        return ' Prefer test("permutation") on the spearman() or kendall() of a pair.'
    return ' Prefer test("permutation").'


def few_events(matrix: Matrix, draws: Draws | None = None) -> list[str]:
    """A warning if there is too little information for large-sample intervals and tests."""
    counts, axes, restricted = matrix.sample.rows.counts, matrix.axes, matrix.measure.restricted
    if draws is not None and draws.n_clusters is not None and draws.n_clusters < FEW_CLUSTERS:
        return [f"With only {draws.n_clusters} clusters, the intervals tend to be too narrow."]
    events = np.array([axis.steps.event & axis.variable.present for axis in axes])
    scarce = [axes[k].variable.label for k in np.flatnonzero(events @ counts < FEW_EVENTS)]
    if counts.sum() < FEW_EVENTS:
        what = f"{FEW_EVENTS} rows"
    elif scarce:
        what = f"{FEW_EVENTS} events in {listed(scarce)}"
    else:
        least = FEW_EVENTS if restricted else FEW_JOINT_EVENTS
        cut = [k for k, axis in enumerate(axes) if axis.censored or restricted]
        joint = (events[cut] * counts) @ events[cut].T
        if not cut or joint.min() >= least:
            return []
        i, j = sorted(cut[k] for k in np.unravel_index(joint.argmin(), joint.shape))
        what = f"{least} subjects who have the events of both {matrix.pairs.names(i, j)}"
    return [
        f"With fewer than {what}, large-sample intervals tend to be too narrow and their p-values "
        f"too small.{permutation_advice(matrix)}"
    ]


def require_exchangeable(matrix: Matrix, instead: str) -> None:
    """Refuse to permute rows that covariates tie together."""
    if matrix.adjusted:
        raise DataError(
            "Rows cannot be permuted under adjust=, because that would also break their link to "
            f"the covariates. Use {instead}."
        )
