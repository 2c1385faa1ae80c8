"""The findings of a matrix: from its estimates, from the data, and for its intervals and tests."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from survcca.data.horizons import horizon_findings
from survcca.data.rows import Rows
from survcca.errors import DataError
from survcca.findings import Finding, first_of, one_for_each_cause
from survcca.inference.resampling import Draws
from survcca.matrix.diagnostics import DEPENDENT, Check
from survcca.matrix.extrapolation import drift_checks, family_checks
from survcca.matrix.failed_checks import check_findings
from survcca.matrix.linearity import linearity_checks
from survcca.matrix.matrix import Matrix
from survcca.matrix.remedies import given_the_columns, with_safer_value
from survcca.words import Message, Text, joined, listed

FEW_EVENTS = 25
FEW_JOINT_EVENTS = 15
FEW_CLUSTERS = 20
_FEW_EFFECTIVE_CLUSTERS = 15
_FEWEST_EXPECTED = 5  # events among the subjects who differ from the rest


def matrix_findings(matrix: Matrix) -> list[Finding]:
    """Every reason to doubt a fitted matrix."""
    fallback = matrix.settings.fallback
    found = [] if fallback is None else [fallback]
    found += first_of(_undefined(matrix))
    found += first_of(_clipped(matrix))
    found = one_for_each_cause(found + matrix.engine.estimate_findings() + data_findings(matrix))
    return [with_safer_value(finding, matrix) for finding in found]


def all_checks(matrix: Matrix) -> list[Check]:
    """Of how the data were observed, of any extrapolation, and of the adjustment."""
    return [
        *given_the_columns(matrix.checks, matrix.sample),
        *drift_checks(matrix),
        *family_checks(matrix),
        *linearity_checks(matrix),
    ]


def data_findings(matrix: Matrix) -> list[Finding]:
    """Where the data contradict what the estimator assumes."""
    return [
        *matrix.sample.findings,
        *horizon_findings(matrix.settings.horizon, matrix.sample),
        *check_findings(all_checks(matrix)),
        *matrix.engine.data_findings(),
    ]


def _undefined(matrix: Matrix) -> Iterator[Finding]:
    for entry, error in matrix.engine.failures.items():
        template = "The correlation of {variables:and} is NaN. {why}"
        yield Finding("undefined", template, matrix.engine.labels(*entry), why=error.message)


def _clipped(matrix: Matrix) -> Iterator[Finding]:
    raw = matrix.engine.raw
    outside = np.abs(raw) > 1 + 1e-9
    if not outside.any():
        return
    for i, j in np.argwhere(np.triu(outside)).tolist():
        value = raw[i, j] * matrix.axes[i].variable.sign * matrix.axes[j].variable.sign
        yield Finding(
            "clipped",
            "The estimate for {variables:and} was {value:.4g}, outside [−1, 1], and is clipped to "
            "{bound:.0f}.",
            matrix.engine.labels(i, j),
            value=value,
            bound=np.sign(value),
        )


def rare_values(matrix: Matrix) -> list[Finding]:
    """The columns in which too few informative subjects differ for large-sample theory."""
    counts = matrix.sample.rows.counts
    if counts.sum() < FEW_EVENTS:
        return []
    axes = matrix.axes[: matrix.size]
    event_shares = [counts @ axis.steps.event / counts.sum() for axis in axes if axis.censored]
    fewest = _FEWEST_EXPECTED / min(event_shares, default=1.0)
    rare = []
    for axis in axes:
        if axis.variable.is_time:
            continue
        level = axis.level if axis.grid is None else axis.steps.code
        sizes = np.bincount(level, counts * axis.variable.present)
        if sizes.sum() - sizes.max() < min(fewest, sizes.max()):
            rare.append(axis.variable.label)
    if not rare:
        return []
    template = (
        "Few subjects{events} differ from the rest in {variables:list}. The intervals tend to be "
        "too narrow, and the p-values are rough. Merge rare values, or leave such a column out."
    )
    events = ", with few events to expect," if event_shares else ""
    return [Finding("rare values", template, rare, events=events)]


def few_clusters(rows: Rows, draws: Draws | None = None, times: int = 1) -> list[Finding]:
    """If there are too few, for a method that needs so many `times` the usual number.

    Some `draws` may have been made of other clusters than the rows' own.
    """
    count = rows.n_clusters if draws is None else draws.n_clusters
    if count is None:
        return []
    if count < times * FEW_CLUSTERS:
        template = "With only {count} clusters, the intervals tend to be too narrow."
        return [Finding("few clusters", template, count=count)]
    if count != rows.n_clusters or rows.effective_units >= times * _FEW_EFFECTIVE_CLUSTERS:
        return []
    template = (
        "The {count:,} clusters are so unequal in weight that they tell as much as {effective} "
        "equal ones, so the intervals are rough. See what changes without the largest."
    )
    return [Finding("few clusters", template, count=count, effective=rows.effective_units)]


def few_events(matrix: Matrix, draws: Draws | None = None) -> list[Finding]:
    """If there is too little information for large-sample intervals and tests."""
    rows = matrix.sample.rows
    if found := few_clusters(rows, draws):
        return found
    if (shortage := _shortage(matrix)) is None:
        return rare_values(matrix)
    what, labels = shortage
    template = (
        "With fewer than {what}, large-sample intervals tend to be too narrow. Rely on the p-value "
        "of the default test."
    )
    return [Finding("few events", template, labels, what=what)]


def _shortage(matrix: Matrix) -> tuple[str, Sequence[Hashable]] | None:
    """What there are too few of, in words, and the variables concerned."""
    counts = matrix.sample.rows.counts
    if counts.sum() < FEW_EVENTS:
        return f"{FEW_EVENTS} rows", ()
    events = np.array([axis.steps.event & axis.variable.present for axis in matrix.axes])
    if scarce := matrix.engine.labels(*np.flatnonzero(events @ counts < FEW_EVENTS)):
        return f"{FEW_EVENTS} events in {listed(scarce)}", scarce
    restricted = matrix.procedure.restricted
    least = FEW_EVENTS if restricted else FEW_JOINT_EVENTS
    cut = [
        k
        for k, axis in enumerate(matrix.axes)
        if axis.censored or restricted or axis.variable.is_improper
    ]
    joint = (events[cut] * counts) @ events[cut].T
    for i, j in matrix.layout.exclusive:  # which no subject can have together
        joint[cut.index(i), cut.index(j)] = joint[cut.index(j), cut.index(i)] = np.inf
    if not cut or joint.min() >= least:
        return None
    pair = sorted(cut[k] for k in np.unravel_index(joint.argmin(), joint.shape))
    labels = matrix.engine.labels(*pair)
    return f"{least} subjects who have the events of both {joined(labels)}", labels


def can_permute(matrix: Matrix) -> bool:
    """Whether `require_exchangeable` lets the rows pass."""
    delayed = any(axis.delayed for axis in matrix.axes)
    return matrix.sample.rows.is_simple and not (matrix.adjusted or delayed)


def default_test(matrix: Matrix, n_resamples: int | None) -> str:
    """Which of "permutation" and "score" to use.

    Follow-up can tell rows apart even under the null. So censored rows are permuted only if a
    number of resamples is asked for, and the data do not show that it does.
    """
    if not can_permute(matrix):
        return "score"
    if matrix.layout.censored and (n_resamples is None or permutation_findings(matrix)):
        return "score"
    return "permutation"


def require_exchangeable(matrix: Matrix, instead: Text) -> None:
    """Refuse to permute rows that covariates, clusters, weights or entry times tie together."""
    matrix.sample.rows.require_simple("Permuting", instead)
    if late := [axis.variable.label for axis in matrix.axes if axis.delayed]:
        template = (
            "Rows cannot be permuted, because the delayed entry of {late:list} selects them on all "
            "their variables together. Use {instead}."
        )
        raise DataError(Message(template, late=late, instead=instead))
    if matrix.adjusted:
        template = (
            "Rows cannot be permuted under {option.adjust}, because that would also break their "
            "link to the covariates. Use {instead}."
        )
        raise DataError(Message(template, instead=instead))


def permutation_findings(matrix: Matrix) -> list[Finding]:
    """If censoring depends on a column, which a permutation test does not allow for."""
    failed = [c for c in matrix.checks if c.check == DEPENDENT and c.pvalue < 0.001]
    if not failed:
        return []
    template = (
        "Permuting takes the rows as exchangeable, but follow-up depends on {variables:list}, so "
        "this p-value may be far too small. Use the default test."
    )
    return [Finding("not exchangeable", template, dict.fromkeys(c.other for c in failed))]
