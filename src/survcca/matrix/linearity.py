"""The check that the flexible design would give a matrix another value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca.adjustment.linearity import CODE, changes, is_checked, least_that_matters, remedy
from survcca.adjustment.settle import unsettled
from survcca.engine.scale import Entry
from survcca.errors import DataError
from survcca.matrix.choice import fit_matrix
from survcca.matrix.diagnostics import Check
from survcca.matrix.matrix import Matrix
from survcca.matrix.null import plain_scores
from survcca.pairwise.routes import flexible_route
from survcca.survival.margin import Axis
from survcca.words import Text

_MOST_REFITTED = 3
_DEFAULTS = "dabrowska", "mirrored", "grid"


def linearity_checks(matrix: Matrix) -> Iterator[Check]:
    """Scores show cheaply which entries may change. The worst few are then estimated again."""
    sample = matrix.sample
    if not is_checked(sample) or matrix.engine.failures:
        return
    by_value = matrix.engine.has_units
    own_rows = [a for k, a in enumerate(matrix.layout.every_axis) if k not in sample.in_design]
    scores = np.array([_scores(axis, matrix, by_value) for axis in own_rows])
    wanted = np.triu(np.ones((matrix.size, matrix.size), bool), 1)
    found = changes(sample, scores[: matrix.size], scores[matrix.size :], wanted, by_value)
    for i, j, *_ in found[:_MOST_REFITTED]:
        try:
            flexible, way_out = _refitted(matrix, (i, j))
        except DataError:  # the flexible design cannot be fitted, so there is nothing to compare
            return
        value = float(matrix.values[i, j])
        flagged = bool(abs(flexible - value) > least_that_matters(sample, flexible))
        figures = {"value": value, "flexible": flexible, "way_out": way_out}
        x, y = matrix.engine.labels(i, j)
        yield Check(CODE, x, y, flexible - value, flagged=flagged, figures=figures)


def _scores(axis: Axis, matrix: Matrix, by_value: bool) -> Floats:
    weights = matrix.weights * axis.variable.present
    return plain_scores(axis, weights, by_value and not axis.censored)[0]


def _refitted(matrix: Matrix, entry: Entry) -> tuple[float, Text]:
    """An entry under the flexible design, and how to ask for that."""
    used = matrix.engine.inputs_of(np.array(entry))
    part = matrix.select(used)
    sample = unsettled(part.sample, "flexible")
    settings = part.settings
    way_out = remedy(matrix.sample)
    estimator: Any = settings.procedure.estimator
    if flexible_route(sample, settings) is None:
        way_out += " That takes the default estimator, with no restriction."
        estimator = None
    elif estimator in _DEFAULTS:
        estimator = None
    method: Any = settings.procedure.method
    refit = fit_matrix(
        sample, method, estimator, settings.latent, settings.horizon, settings.censoring
    )
    i, j = np.searchsorted(used, entry)
    return float(refit.values[i, j]), way_out
