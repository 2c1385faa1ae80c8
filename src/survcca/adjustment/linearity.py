"""Whether the flexible design would change what straight lines, or a formula, give.

The correlations of some scores are found under both designs. If the plainer one is right, k further
columns move a correlation by about √k / n, and a change is reported only if it is several times
that.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from survcca._support import EMPTY, Bools, Floats, ratio
from survcca.adjustment.projection import Projection
from survcca.adjustment.settle import flexible_design_of, has_formula
from survcca.data.sample import Sample
from survcca.findings import Finding
from survcca.words import Message, Text

CODE = "the flexible design differs"

# A change matters if it is at least each of these: a number, a share of the standard error, and a
# share of the correlation.
_LEAST_CHANGE = 0.01
_OF_THE_ERROR = 0.5
_OF_THE_VALUE = 0.1
_BEYOND_CHANCE = 4.0


class Change(NamedTuple):
    """The correlation of scores i and j, as adjusted and under the flexible design."""

    i: int
    j: int
    value: float
    flexible: float


def is_checked(sample: Sample) -> bool:
    """Whether a settled sample is adjusted by straight lines, or by a formula."""
    return bool(sample.n_covariates) and sample.options.adjustment != "flexible"


def _effective_size(sample: Sample) -> float:
    rows = sample.rows
    return min(rows.n_units, rows.nobs**2 / rows.weigh(rows.weights).sum())


def least_that_matters(sample: Sample, flexible: Floats | float) -> Floats:
    """The smallest change that matters to a correlation whose right value is `flexible`."""
    least = max(_LEAST_CHANGE, _OF_THE_ERROR / np.sqrt(_effective_size(sample)))
    return np.maximum(least, _OF_THE_VALUE * np.abs(flexible))


def _correlations(scores: Floats, projection: Projection) -> Floats:
    residuals = projection.residuals(scores)
    sizes = np.sqrt(residuals**2 @ projection.weights)
    standard = ratio(residuals, sizes[:, None], EMPTY)
    return (standard * projection.weights) @ standard.T


def changes(
    sample: Sample, scores: Floats, ranked: Floats, wanted: Bools, pearson: bool = False
) -> list[Change]:
    """Of the `wanted` pairs of `scores` (scores × rows), those that change, the most changed first.

    `ranked` holds the scores of the covariates that are not in the sample's design.
    """
    weights = sample.rows.weights
    if (basis := flexible_design_of(sample, pearson=pearson)) is None:
        return []
    first = len(sample.labels)
    own_rows = [v for k, v in enumerate(sample.covariates, first) if k not in sample.in_design]
    of_times = ranked[np.array([variable.is_time for variable in own_rows], bool)]
    own = Projection.on(sample.design, weights, ranked)
    flexible = Projection.on(basis.on(sample.covariates), weights, of_times)
    before = _correlations(scores, own)
    after = _correlations(scores, flexible)
    by_chance = np.sqrt(len(flexible.basis)) / _effective_size(sample)
    by_chance *= _BEYOND_CHANCE + np.log(max(int(wanted.sum()), 1)) / 2
    excess = np.abs(before - after) / np.maximum(least_that_matters(sample, after), by_chance)
    rows, columns = np.nonzero(wanted & (excess > 1))
    order = np.argsort(-excess[rows, columns], kind="stable")
    return [
        Change(int(i), int(j), float(before[i, j]), float(after[i, j]))
        for i, j in zip(rows[order], columns[order], strict=True)
    ]


def remedy(sample: Sample) -> Text:
    """How to get the flexible design."""
    if has_formula(sample):
        return Message(
            "Add terms to the formula, or list the covariates and pass "
            "{option.adjustment:flexible}."
        )
    return Message("Pass {option.adjustment:flexible}.")


def changed(labels: Sequence[Hashable], value: float, flexible: float, way_out: Text) -> Finding:
    """The warning for a pair of variables."""
    template = (
        "The correlation of {variables:and} is {value:.3f} as adjusted here, and {flexible:.3f} "
        "under the flexible design, so some confounding may remain. {way_out}"
    )
    return Finding(CODE, template, labels, value=value, flexible=flexible, way_out=way_out)
