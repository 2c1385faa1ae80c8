"""Choose the screener for a method and its covariates, and check that choice."""

from dataclasses import replace

import numpy as np

from survcca.adjustment import linearity
from survcca.adjustment.projection import Projection
from survcca.adjustment.settle import for_scores, unsettled
from survcca.competing.causes import with_causes_censored, with_causes_competing
from survcca.competing.clock import Clock
from survcca.data.sample import Sample
from survcca.data.variable import ONE_SIDED, Variable, require_kinds
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.matrix.diagnostics import critical_z
from survcca.matrix.matrix import Matrix
from survcca.multivariate.screening.features import Features, values_of
from survcca.multivariate.screening.kendall import (
    PARTIAL_TAU,
    AdjustedKendall,
    FlexibleKendall,
    Kendall,
)
from survcca.multivariate.screening.model import Scores, Screener
from survcca.multivariate.screening.result import feature_labels
from survcca.multivariate.screening.spearman import OriginalSpearman, Spearman
from survcca.survival.score_test import martingale_scores, score_statistics
from survcca.survival.scores import imputed_ranks, rank_scores
from survcca.words import Message, listed, quoted

# The first estimator of a method is its default.
SCREENERS: dict[str, dict[str, type[Screener]]] = {
    "spearman": {"centred": Spearman, "srcs": OriginalSpearman},
    "kendall": {"ipcw": Kendall},
}

# How many of the best features are checked against the flexible design, and how many are scored
# again.
_MOST_CHECKED, _MOST_REFITTED = 100, 3


def screener_for(sample: Sample, method: str, estimator: str) -> Screener:
    if (method, estimator) != ("spearman", "centred"):
        who = f"the {method} screen ({estimator})"
        require_kinds(sample.variables, ONE_SIDED, who, "Use the default method and estimator.")
        sample = with_causes_censored(sample)
    else:
        sample = with_causes_competing(sample)
    if not sample.covariates and (method != "kendall" or sample.rows.is_simple):
        return SCREENERS[method][estimator](sample)
    if estimator == "srcs":
        raise DataError(
            Message(
                "{option.estimator:srcs} is the published formula, which has no {option.adjust}. "
                "Use the default."
            )
        )
    if method == "kendall":
        return _adjusted_kendall(sample)
    return _adjusted_spearman(for_scores(sample))


def _adjusted_kendall(sample: Sample) -> Screener:
    if times := [variable.label for variable in sample.covariates if variable.is_time]:
        if sample.options.adjustment == "flexible":
            template = (
                "A Kendall screen adjusts for a time such as {times:list} only by straight lines. "
                "Use {option.method:spearman}, or {option.adjustment:linear}."
            )
            raise DataError(Message(template, times=times))
        sample = replace(sample, options=replace(sample.options, adjustment="linear"))
    matrix = Matrix.of(sample, PARTIAL_TAU).checked()
    sample = matrix.sample
    by = tuple(k + 1 for k in matrix.layout.by)
    if not sample.is_flexible:
        matrix.reweighted(matrix.weights).values  # noqa: B018  (faults are raised now)
        return AdjustedKendall(sample, by)
    screener = FlexibleKendall(sample, by)
    _require_left(screener.tests)
    screener.taus  # noqa: B018  (once, before any workers)
    return screener


def _adjusted_spearman(sample: Sample) -> Screener:
    screener = Spearman(sample)
    _require_left(screener)
    return screener


def _require_left(screener: Spearman) -> None:
    """Refuse covariates that repeat each other, or that leave nothing of the outcome."""
    sample = screener.sample
    projection, outcome = screener.basis(sample.rows.weights)
    names = listed(variable.label for variable in sample.covariates)
    if projection.df < sample.covariate_df:
        raise DataError(
            f"The ranks of the covariates {names} are collinear. "
            + Message("Drop one from {option.adjust}.")
        )
    if outcome is None:
        raise DataError(
            f"The outcome {quoted(sample.labels[0])} is determined by the covariates {names}. "
            "Adjust for fewer."
        )


def linearity_findings(
    features: Features, screener: Screener, method: str, kept: Scores
) -> list[Finding]:
    """Whether the flexible design would change the statistic of one of the best features."""
    sample = screener.sample
    if not linearity.is_checked(sample):
        return []
    kept = kept[:_MOST_CHECKED]
    values = values_of(features.read, kept["first"], kept["second"])
    weights = sample.rows.weights
    own_rows = [axis for k, axis in enumerate(screener.axes) if k not in sample.in_design]
    ranks = np.array([imputed_ranks(axis.steps, weights) for axis in own_rows])
    of_features = [rank_scores(Variable.plain(k, row), weights) for k, row in enumerate(values)]
    scores = np.vstack([ranks[0], np.nan_to_num(of_features)])
    wanted = np.zeros((len(scores), len(scores)), bool)
    wanted[0, 1:] = True
    changed = [change.j - 1 for change in linearity.changes(sample, scores, ranks[1:], wanted)]
    if not changed:
        return []
    try:
        flexible = screener_for(
            unsettled(sample, "flexible"), method, next(iter(SCREENERS[method]))
        )
    except DataError:  # so there is nothing to compare
        return []
    changed = changed[:_MOST_REFITTED]
    labels = feature_labels(features.table.columns, kept[changed])
    found = zip(
        labels, kept["statistic"][changed], flexible(values[changed])["statistic"], strict=True
    )
    return [
        linearity.changed([label, sample.labels[0]], value, other, linearity.remedy(sample))
        for label, value, other in found
        if abs(other - value) > linearity.least_that_matters(sample, other)
    ][:1]


def dropout_findings(features: Features, screener: Screener, kept: Scores) -> list[Finding]:
    """With a competing event: those of the best features on which the censoring depends.

    A subject who is ruled out is given the follow-up of all the others, whatever its features.
    """
    sample = screener.sample
    outcome = screener.axes[0]
    if not (outcome.ruled_out.any() and outcome.lost.any()):
        return []
    kept = kept[:_MOST_CHECKED]
    weights = sample.rows.weights
    values = values_of(features.read, kept["first"], kept["second"])
    ranks = np.nan_to_num([rank_scores(Variable.plain(0, row), weights) for row in values])
    ranks = Projection.on(sample.design, weights).residuals(ranks)
    censoring = Clock.of([outcome.variable]).censoring_steps
    of_censoring = martingale_scores(censoring, weights)[None]
    z = score_statistics(np.stack([ranks, ranks**2], 1), of_censoring, weights, sample.rows)[:, 0]
    found = np.abs(z) > critical_z(len(z))
    if not found.any():
        return []
    template = (
        "Follow-up depends on {variables:list}. With a competing event, such a feature's p-value "
        "can be too small. Confirm it with {call.corr} and {option.method:transformation}."
    )
    labels = feature_labels(features.table.columns, kept[found])
    return [Finding("follow-up depends on a feature", template, labels)]
