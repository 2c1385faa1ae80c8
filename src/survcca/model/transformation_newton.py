"""The maximum of the likelihood in transformation.py, by Newton's method.

The information in the edges is tridiagonal, and is eliminated first. What that leaves of the
information in β is a p × p matrix. Any groups' intercepts are found by conjugate gradients
(Hestenes and Stiefel 1952), and an estimated shape from its profile likelihood.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints
from survcca.model import transformation_rows as rows
from survcca.model.law import ErrorLaw, shape_prior
from survcca.model.log_gamma import section_at
from survcca.model.normal_scale import marginal_quantiles
from survcca.model.step_halving import halve_step
from survcca.threads import checkpoint, progress

_MOST_STEPS = 100
_WAITING_STEPS = 2
# A step promises twice its rise in the log likelihood. With less than the first, it is the last.
# With less than the second for each subject, it would not change the rows' terms.
_NO_GAIN = 1e-11
_NO_CHANGE = 1e-16
_LONGEST_SHAPE_STEP = 0.75
# The precision of the normal prior on a group's intercept. It keeps that finite without events.
_GROUP_PRIOR = 0.01
_MOST_ROUNDS = 200
_SOLVED = 1e-12  # the squared residual of the conjugate gradients, as a share of the first

# A sample of over so many rows starts from a fit to a few of them, whose prior keeps it finite.
_MANY_ROWS = 30_000
_ROWS_FOR_A_START = 8000
_BINS = 20
_EVENTS_A_BIN = 10
_START_PRIOR = 10.0

_ROWS_AT_ONCE = 4096  # so many rows of z stay in the cache


class Data(NamedTuple):
    """Row i lies between ``edges[lower[i]]`` and ``edges[upper[i]]``.

    `z` holds the whitened columns (rows × p), and `prior` the precision of β's prior (p × p). If
    there are `groups`, a vector β holds their intercepts after its p coefficients.
    """

    lower: Ints
    upper: Ints
    z: Floats
    weights: Floats
    prior: Floats
    law: ErrorLaw
    groups: Ints
    n_groups: int

    def means(self, beta: Floats) -> Floats:
        """Each row's β′z, with the intercept of its group."""
        p = self.z.shape[1]
        means = self.z @ beta[:p]
        return means + beta[p:][self.groups] if self.n_groups else means

    def in_beta(self, by_mean: Floats) -> Floats:
        """From a value's derivative in each of the `means`, its derivative in β."""
        if not self.n_groups:
            return by_mean @ self.z
        return np.concatenate([by_mean @ self.z, self.by_group(by_mean)])

    def by_group(self, values: Floats) -> Floats:
        """The sum of some rows' values in each group."""
        return np.asarray(np.bincount(self.groups, values, self.n_groups), np.float64)

    def times_prior(self, beta: Floats) -> Floats:
        """The precision of the priors times β."""
        p = self.z.shape[1]
        if not self.n_groups:
            return self.prior @ beta
        return np.concatenate([self.prior @ beta[:p], _GROUP_PRIOR * beta[p:]])

    def total(self, terms: Floats, column: int, n_edges: int) -> tuple[Floats, Floats]:
        """`sum_over_ends`, in the edges and in β."""
        by_edge, by_mean = rows.sum_over_ends(
            self.lower, self.upper, self.weights, terms, column, n_edges
        )
        return by_edge, self.in_beta(by_mean)


class Vector(NamedTuple):
    """One number for each parameter: the parameters themselves, a score, or a step."""

    edges: Floats
    beta: Floats
    shape: float

    def moved(self, step: Vector, share: float) -> Vector:
        edges = self.edges + share * step.edges
        return Vector(edges, self.beta + share * step.beta, self.shape + share * step.shape)

    def dot(self, other: Vector) -> float:
        return float(self.edges @ other.edges + self.beta @ other.beta + self.shape * other.shape)


class Information:
    """That of the parameters `at`, from the rows' `terms` there.

    Attributes
    ----------
    left : What estimating the edges leaves of the information in the columns' β: p × p.
    """

    def __init__(self, data: Data, at: Vector, terms: Floats) -> None:
        self._data = data
        self._shape = at.shape
        self._terms = terms
        z = data.z
        self._pivots, self._ratios, border = rows.edge_information(
            data.lower, data.upper, data.weights, z, terms, len(at.edges)
        )
        self._through = border.copy()  # the tridiagonal block's inverse times the border
        rows.solve_edges(self._pivots, self._ratios, self._through)
        shifts = data.weights * (terms[:, rows.LOWER_SHIFT] + terms[:, rows.UPPER_SHIFT])
        self.left = data.prior + 1e-12 * np.eye(z.shape[1]) - border.T @ self._through
        for start in range(0, len(z), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            self.left += (z[some].T * shifts[some]) @ z[some]

    def _solve_columns(self, by_edge: Floats, by_beta: Floats) -> tuple[Floats, Floats]:
        """The inverse times a vector, with the shape and any groups' intercepts held fixed."""
        beta = by_beta - by_edge @ self._through
        rows.eliminate(self.left.copy(), beta)
        edges = by_edge.copy()
        rows.solve_edges(self._pivots, self._ratios, edges.reshape(-1, 1))
        return edges - self._through @ beta, beta

    def _solve_with_groups(self, by_edge: Floats, by_beta: Floats) -> tuple[Floats, Floats]:
        """The inverse times a vector, with only the shape held fixed.

        What the other parameters leave of the groups' information is close to its own diagonal, so
        conjugate gradients that are scaled by that diagonal settle in a few rounds.
        """
        data = self._data
        p = data.z.shape[1]
        lower_shifts = data.weights * self._terms[:, rows.LOWER_SHIFT]
        upper_shifts = data.weights * self._terms[:, rows.UPPER_SHIFT]
        shifts = lower_shifts + upper_shifts

        def of_groups(edges: Floats, means: Floats) -> Floats:
            """The groups' rows of the information, times a move of the edges and of each β′z."""
            by_mean = (
                shifts * means - lower_shifts * edges[data.lower] - upper_shifts * edges[data.upper]
            )
            return data.by_group(by_mean)

        def following(intercepts: Floats) -> tuple[Floats, Floats, Floats]:
            """How the edges and the columns' β follow a move of the intercepts; and the groups'
            rows of the information times that whole move."""
            moves = intercepts[data.groups]
            pushed = np.zeros(len(by_edge))
            pushed += np.bincount(data.lower, lower_shifts * moves, len(pushed))
            pushed += np.bincount(data.upper, upper_shifts * moves, len(pushed))
            edges, beta = self._solve_columns(pushed, -(shifts * moves) @ data.z)
            return edges, beta, of_groups(edges, data.z @ beta + moves) + _GROUP_PRIOR * intercepts

        diagonal = data.by_group(shifts) + _GROUP_PRIOR
        intercepts = np.zeros(data.n_groups)
        edges, beta = self._solve_columns(by_edge, by_beta[:p])
        residual = by_beta[p:] - of_groups(edges, data.z @ beta)
        direction = residual / diagonal
        size = first_size = residual @ direction
        for _ in range(_MOST_ROUNDS):
            if not size > _SOLVED * first_size:
                break
            edge_moves, beta_moves, product = following(direction)
            step = size / (direction @ product)
            edges += step * edge_moves
            beta += step * beta_moves
            intercepts += step * direction
            residual -= step * product
            last_size = size
            size = residual @ (residual / diagonal)
            direction = residual / diagonal + size / last_size * direction
        return edges, np.concatenate([beta, intercepts])

    def solve(self, vector: Vector, longest: float = np.inf) -> Vector:
        """The inverse of the whole information times a vector. Its shape is cut to ± `longest`.

        The profile likelihood of the shape need not be concave far from its maximum. Its
        information is kept positive, so that a step leads uphill from anywhere.
        """
        data = self._data
        at_shape = self._solve_with_groups if data.n_groups else self._solve_columns
        edges, beta = at_shape(vector.edges, vector.beta)
        if not data.law.estimated or longest == 0:
            return Vector(edges, beta, 0.0)
        with_edges, with_beta = data.total(self._terms, rows.LOWER_SHAPE, len(edges))
        edges_follow, beta_follows = at_shape(with_edges, with_beta)
        prior_information = shape_prior(data.law, self._shape)[2]
        profile = data.weights @ self._terms[:, rows.SHAPE_SHAPE] + prior_information
        profile -= with_edges @ edges_follow + with_beta @ beta_follows
        wanted = vector.shape - with_edges @ edges - with_beta @ beta
        move = min(max(float(wanted) / max(abs(float(profile)), 0.01), -longest), longest)
        return Vector(edges - move * edges_follow, beta - move * beta_follows, move)


def _log_likelihood(data: Data, at: Vector, terms: Floats) -> float:
    """With the priors; −∞ if the edges are out of order. It fills in the rows' `terms`."""
    of_priors = shape_prior(data.law, at.shape)[0] - float(at.beta @ data.times_prior(at.beta)) / 2
    if not of_priors > -np.inf:
        return -np.inf
    section = section_at(data.law.table, at.shape)
    means = data.means(at.beta)
    return of_priors + rows.fill_terms(
        data.lower, data.upper, data.weights, at.edges, means, at.shape, section, terms
    )


def _score(data: Data, at: Vector, terms: Floats) -> Vector:
    by_edge, by_beta = data.total(terms, rows.LOWER_SCORE, len(at.edges))
    by_shape = 0.0
    if data.law.estimated:
        by_shape = shape_prior(data.law, at.shape)[1] + float(
            data.weights @ terms[:, rows.SHAPE_SCORE]
        )
    return Vector(by_edge, by_beta - data.times_prior(at.beta), by_shape)


class Maximum(NamedTuple):
    """Where Newton's steps ended, the terms and the information there, and if they settled."""

    at: Vector
    terms: Floats
    information: Information
    settled: bool


@np.errstate(all="ignore")  # a step that overflows is refused
def maximum(data: Data, at: Vector) -> Maximum:
    """From a start. A step is halved until the likelihood does not fall.

    The shape waits for the first two steps, since the data say nothing of it while β is zero. From
    a better start it waits for one.
    """
    terms = np.zeros(
        (len(data.lower), rows.SHAPE_SHAPE + 1 if data.law.estimated else rows.SHAPE_SCORE)
    )
    log_likelihood = _log_likelihood(data, at, terms)
    waiting_steps = 1 if at.beta.any() else _WAITING_STEPS
    no_change = _NO_CHANGE * data.weights.sum()
    settled = False

    def after(start: Vector, step: Vector, share: float) -> float:
        return _log_likelihood(data, start.moved(step, share), terms)

    with progress(None, "Fitting the model", shown=len(terms) > _MANY_ROWS) as bar:
        for number in range(_MOST_STEPS):
            checkpoint()
            information = Information(data, at, terms)
            if settled:
                break
            score = _score(data, at, terms)
            waits = data.law.estimated and number < waiting_steps
            step = information.solve(score, 0.0 if waits else _LONGEST_SHAPE_STEP)
            promise = np.inf if waits else step.dot(score)
            if promise < no_change:
                return Maximum(at.moved(step, 1.0), terms, information, True)
            settled = promise < _NO_GAIN
            taken = halve_step(partial(after, at, step), log_likelihood)
            if taken is None:
                return Maximum(at, terms, information, False)
            share, log_likelihood = taken
            at = at.moved(step, share)
            bar.update()
    return Maximum(at, terms, information, settled)


def _cold_start(data: Data, scores: Floats) -> Vector:
    """With every coefficient at zero, given the normal `scores` of the curve at the edges."""
    shape = data.law.first_shape
    beta = np.zeros(data.z.shape[1] + data.n_groups)
    return Vector(data.law.rough_errors(scores, shape), beta, shape)


def start(data: Data, scores: Floats) -> Vector:
    """In a large sample, the answer for some of the rows with their times in a few bins."""
    cold = _cold_start(data, scores)
    if len(data.lower) <= _MANY_ROWS or data.n_groups:
        return cold
    top = len(scores) - 1
    some = np.flatnonzero(data.weights > 0)[:: len(data.lower) // _ROWS_FOR_A_START]
    has_event = data.upper[some] < top
    if has_event.sum() < _EVENTS_A_BIN * (_BINS + data.z.shape[1]):
        return cold
    shares = np.linspace(0, 1, _BINS + 1)[1:]
    inner = np.unique(np.quantile(data.upper[some][has_event], shares, method="lower"))
    kept = np.concatenate([[0], inner, [top]])
    lower = np.searchsorted(kept, data.lower[some], side="right") - 1
    few = data._replace(
        lower=lower,
        upper=np.where(has_event, lower + 1, len(kept) - 1),
        z=data.z[some],
        weights=data.weights[some] / data.weights[some].mean(),
        prior=_START_PRIOR * np.eye(len(data.prior)),
    )
    rough = maximum(few, _cold_start(few, scores[kept]))
    if not rough.settled:
        return cold
    variance = float(rough.at.beta @ rough.at.beta)
    edges = marginal_quantiles(data.law, rough.at.shape, variance, scores)
    return rough.at._replace(edges=edges) if (np.diff(edges) > 0).all() else cold
