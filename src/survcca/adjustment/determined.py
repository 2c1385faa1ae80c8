"""Refuse covariates that repeat each other, and variables that the covariates determine."""

from collections.abc import Hashable, Sequence

import numpy as np

from survcca._support import Bools, Floats
from survcca.adjustment.basis import largest_factor, project, standardised
from survcca.adjustment.flexible import FlexibleTerms, main_term
from survcca.adjustment.projection import Projection
from survcca.data.design import Covariates, by_column
from survcca.data.sample import Sample
from survcca.data.variable import Kind
from survcca.errors import UndefinedError
from survcca.words import Message, listed, quoted

_FEWEST_FREE = 3  # rows beyond the columns; with fewer, anything is fitted exactly
_ROUNDING = 1e-5  # a residual, as a share of a variable's typical deviation
_FIRST_ROWS = 20  # which are enough to rule out nearly every variable
_BLOCK = 500  # variables at a time


def collinear_error(labels: Sequence[Hashable]) -> UndefinedError:
    cause = f"the covariates {listed(labels)} are collinear"
    return UndefinedError(cause, Message("Drop one from {option.adjust}."))


def determined_error(label: Hashable) -> UndefinedError:
    cause = f"variable {quoted(label)} is determined by the covariates"
    return UndefinedError(cause, "Leave it out, or adjust for fewer.", [label])


def require_distinct(covariates: Covariates, weights: Floats) -> None:
    """Refuse covariates whose main terms are collinear."""
    absorbed = largest_factor(covariates)
    mains = [main_term(name, c, weights) for name, c in covariates.items() if name != absorbed]
    columns = standardised(FlexibleTerms(mains).columns(covariates), weights)[0]
    vanishing = project(columns, covariates, absorbed, weights).vanishing
    if not vanishing.size:
        return
    owners = [term.name for term in mains for _ in range(term.width)]
    involved = [owners[k] for k in np.flatnonzero(np.abs(vanishing[:, 0]) > 1e-6)]
    if absorbed is not None and not Projection(columns, weights).vanishing.size:
        involved.append(absorbed)
    raise collinear_error(list(dict.fromkeys(involved)))


class ExactFit:
    """Finds the variables that a sample's covariates determine, on the rows with weight.

    Those are the linear functions of the covariates and their design. Ranking hides them, since the
    ranks of a sum are not a sum of ranks. Under a flexible design or a formula, so is any variable
    that is in the order of one covariate.
    """

    def __init__(self, sample: Sample, weights: Floats) -> None:
        self._used = np.flatnonzero(weights > 0)
        sample = sample if len(self._used) == len(weights) else sample.take(self._used)
        weights = weights[self._used]
        as_read = [v for v in sample.covariates if v.observed.all() and v.kind is not Kind.FACTOR]
        columns = np.reshape([variable.values for variable in as_read], (-1, len(weights)))
        self._projection = Projection.on(sample.design, weights, standardised(columns, weights)[0])
        self._ordered = by_column(sample.covariates) if sample.is_flexible else {}
        # Whatever is in the design's span is orthogonal to any residual, which is quick to check.
        any_values = np.sin(np.arange(len(weights), dtype=np.float64) ** 2)
        self._probe = self._projection.residuals(any_values[None])[0] * weights

    def __call__(self, values: Floats) -> Bools:
        """For each row of `values`, which may be missing only where there is no weight."""
        if len(self._used) - 1 - self._projection.df < _FEWEST_FREE:
            return np.zeros(len(values), bool)
        if len(self._used) < values.shape[1]:
            values = values[:, self._used]
        found = _in_same_order(values, self._ordered)
        with np.errstate(all="ignore"):
            sizes = np.sqrt(np.einsum("ij,ij->i", values, values) * (self._probe @ self._probe))
            unlikely = np.abs(values @ self._probe) > _ROUNDING * sizes
        for k in np.flatnonzero(~unlikely):
            found[k] |= self._is_linear(values[k])
        return found

    def _is_linear(self, values: Floats) -> bool:
        """Residuals are set against a typical deviation, which one shared outlier cannot
        inflate."""
        if not np.isfinite(values).all():
            return False
        scaled = standardised(values[None], self._projection.weights)[0]
        deviations = np.abs(scaled - np.median(scaled))
        if not deviations.any():
            return False
        largest = np.abs(self._projection.residuals(scaled)).max()
        return bool(largest <= _ROUNDING * np.median(deviations[deviations > 0]))


def require_undetermined(sample: Sample) -> None:
    """Refuse the first variable that is an `ExactFit`."""
    weights = sample.rows.weights
    analysed = sample.variables[: len(sample.labels)]
    exact = [v for v in analysed if v.observed.all()]
    complete = [v for v in exact if v.complete]
    blocks = [complete[start : start + _BLOCK] for start in range(0, len(complete), _BLOCK)]
    on_all_rows = ExactFit(sample, weights)
    for block in [*blocks, *([v] for v in exact if not v.complete)]:
        fit = on_all_rows if block[0].complete else ExactFit(sample, weights * block[0].present)
        determined = fit(np.array([variable.values for variable in block]))
        if determined.any():
            raise determined_error(block[determined.argmax()].label)


def _in_same_order(values: Floats, covariates: Covariates) -> Bools:
    """For each row of `values`, whether it is a strictly monotone function of some covariate."""
    found = np.zeros(len(values), bool)
    for covariate in covariates.values():
        if covariate.is_factor or np.ptp(covariate.values) == 0:
            continue
        order = np.argsort(covariate.values)
        first = order[:_FIRST_ROWS]
        likely = np.flatnonzero(_rise_together(values[:, first], covariate.values[first]))
        found[likely] |= _rise_together(values[np.ix_(likely, order)], covariate.values[order])
    return found


def _rise_together(values: Floats, increasing: Floats) -> Bools:
    """Whether each row of `values` rises, or else falls, just where `increasing` rises."""
    rises = np.diff(increasing) > 0
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.sign(np.diff(values, axis=1))
    return (steps == rises).all(axis=1) | (-steps == rises).all(axis=1)
