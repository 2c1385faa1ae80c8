"""Warnings about a matrix: from its estimates, from the data, and for its intervals."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from survcca._support import PERFECT
from survcca.data.horizons import horizon_warnings
from survcca.errors import DataError, listed
from survcca.inference.resampling import Draws
from survcca.matrix.diagnostics import DEPENDENT, MOST_TIMES_COMPARED, finding_warnings, findings
from survcca.matrix.discrete import without_latent_scale
from survcca.matrix.latent import Curves
from survcca.matrix.matrix import Matrix
from survcca.survival.censoring import against_shared_censoring

FEW_EVENTS, FEW_JOINT_EVENTS, FEW_CLUSTERS = 25, 15, 20
_FEWEST_EXPECTED = 5


def few(messages: Iterable[str]) -> list[str]:
    """One warning for any number of like messages: the first, and a count of the rest."""
    first, *rest = [*messages] or [""]
    return [f"{first} ({len(rest):,} more like this.)" if rest else first] if first else []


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
        for i, j in combinations(times[:MOST_TIMES_COMPARED], 2)
        if matrix.axes[i].censored or matrix.axes[j].censored
    ]
    found = [*matrix.sample.warnings, *horizon_warnings(matrix.settings.horizon, matrix.sample)]
    found += finding_warnings(findings(matrix))
    found += few(m for i, j in pairs for m in _wrong_model(matrix, i, j))
    return found + (matrix.measure.check(matrix.margins) if matrix.measure.check else [])


def _undefined(matrix: Matrix) -> Iterator[str]:
    for (i, j), error in matrix.pairs.failures.items():
        yield f"The correlation of {matrix.pairs.names(i, j)} is NaN. {error}"


def _clipped(matrix: Matrix) -> Iterator[str]:
    signs = [axis.variable.sign for axis in matrix.axes]
    raw = matrix.pairs.raw if min(signs) > 0 else matrix.pairs.raw * np.outer(signs, signs)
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
            value = values[i, j] * matrix.axes[i].variable.sign * matrix.axes[j].variable.sign
            if abs(value) < PERFECT:
                yield (
                    f"The rank correlation of {matrix.pairs.names(i, j)}, {value:.3g}, is "
                    "as large as their ties allow, so the latent one is clipped to "
                    f'{np.sign(value):.0f}. Merge rare values, or use method="probit".'
                )


def _by_the_sine(matrix: Matrix) -> list[str]:
    if matrix.settings.latent != "sine" or matrix.measure.adjusts_on_latent is None:
        return []
    why = without_latent_scale(matrix.sample, covariates=True)
    return [f'{why}, and latent="sine" can be far off. Use method="probit".'] if why else []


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


def rare_values(matrix: Matrix) -> list[str]:
    """A warning if too few informative subjects differ in a column for large-sample theory."""
    counts, axes = matrix.sample.rows.counts, matrix.axes[: matrix.size]
    events = [counts @ axis.steps.event / counts.sum() for axis in axes if axis.censored]
    found, fewest = [], _FEWEST_EXPECTED / min(events, default=1.0)
    for axis in axes if counts.sum() >= FEW_EVENTS else ():
        if axis.variable.is_time:
            continue
        level = axis.level if axis.grid is None else axis.steps.code
        sizes = np.bincount(level, counts * axis.variable.present)
        if sizes.sum() - sizes.max() < min(fewest, sizes.max()):
            found.append(axis.variable.label)
    message = (
        f"Few subjects{', with few events to expect,' * bool(events)} differ from the rest in "
        f"{listed(found)}. The intervals tend to be too narrow, and the p-values are rough. Merge "
        "rare values, or leave such a column out."
    )
    return [message] if found else []


def is_exchangeable(matrix: Matrix) -> bool:
    """Whether the null makes every order of the rows as likely. Follow-up can tell rows apart."""
    return matrix.sample.rows.is_simple and not (matrix.adjusted or matrix.layout.follows_up)


def permutation_warnings(matrix: Matrix) -> list[str]:
    found = [f for f in findings(matrix) if f.check == DEPENDENT and f.pvalue < 0.001]
    message = (
        "Permuting takes the rows as exchangeable, but follow-up depends on "
        f"{listed(dict.fromkeys(f.other for f in found))}, so this p-value may be far too small. "
        "Use the default test."
    )
    return [message] if found else []


def few_clusters(count: int | None, times: int = 1) -> list[str]:
    """A warning if there are too few, for a method that needs so many `times` the usual number."""
    if count is None or count >= times * FEW_CLUSTERS:
        return []
    return [f"With only {count} clusters, the intervals tend to be too narrow."]


def few_events(matrix: Matrix, draws: Draws | None = None) -> list[str]:
    """A warning if there is too little information for large-sample intervals and tests."""
    counts, axes, restricted = matrix.sample.rows.counts, matrix.axes, matrix.measure.restricted
    if found := few_clusters((matrix.sample.rows if draws is None else draws).n_clusters):
        return found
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
            return rare_values(matrix)
        i, j = sorted(cut[k] for k in np.unravel_index(joint.argmin(), joint.shape))
        what = f"{least} subjects who have the events of both {matrix.pairs.names(i, j)}"
    return [
        f"With fewer than {what}, large-sample intervals tend to be too narrow. Rely on the "
        "p-value of the default test."
    ]


def require_exchangeable(matrix: Matrix, instead: str) -> None:
    """Refuse to permute rows that covariates, clusters, weights or entry times tie together."""
    matrix.sample.rows.require_simple("Permuting", instead)
    if late := [a.variable.label for a in matrix.axes if a.delayed]:
        raise DataError(
            f"Rows cannot be permuted, because the delayed entry of {listed(late)} selects them on "
            f"all their variables together. Use {instead}."
        )
    if matrix.adjusted:
        raise DataError(
            "Rows cannot be permuted under adjust=, because that would also break their link to "
            f"the covariates. Use {instead}."
        )
