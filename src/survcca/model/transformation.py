"""The transformation model of one right-censored time: h(T) = β′z + ε, with h free at every event.

That makes it an ordinal regression with censoring (McCullagh 1980; Zeng and Lin 2007). An event
lies between h at the event time before it and h at its own. A censored time lies above h at the
last event time that it outlasts. So row i adds its weight times

    ℓᵢ = log(F(bᵢ) − F(aᵢ)),   aᵢ = h(lower end) − β′zᵢ,   bᵢ = h(upper end) − β′zᵢ,

where F = Φ(g) is the distribution function of ε, with g from log_gamma.py. For a given shape the
log likelihood is concave, and its information in h is tridiagonal, so a Newton step takes O(n p²)
time. An estimated shape is one more parameter of the same steps, and costs one more solve in each.

A factor of many levels gives each group an intercept, and no column. Those are found by conjugate
gradients (Hestenes and Stiefel 1952), at O(n p) a round however many groups there are.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints, checkpoint, dot, kernel, progress
from survcca.engine.engine import no_spread
from survcca.model.fits import Adjoint, FittedTime, Gradient, Predictors, Time
from survcca.model.law import ErrorLaw, shape_prior
from survcca.model.log_gamma import jet_at, normal_scores, section_at
from survcca.model.normal_scale import marginal_quantiles
from survcca.survival.curve import Curve
from survcca.survival.normal import density_over, log_between
from survcca.survival.normal_scores import Intervals, cut_scores

_MOST_STEPS = 100
_BLOCK = 1024  # so many rows' values stay in the cache
_WAITING_STEPS = 2
_UNFINISHED, _SETTLED, _STUCK = range(3)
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

# The columns of a row's terms. The first two are ∂ℓ/∂a and ∂ℓ/∂b. The next two are the information
# between each end and a shift of both, as −∂²ℓ/∂a² − ∂²ℓ/∂a∂b; those sums do not cancel in a narrow
# interval. The last four, for an estimated shape q, are ∂ℓ/∂q and the information between q and the
# lower end, the upper end and itself.
_LOWER_SCORE, _UPPER_SCORE, _LOWER_SHIFT, _UPPER_SHIFT = range(4)
_SHAPE_SCORE, _LOWER_SHAPE, _UPPER_SHAPE, _SHAPE_SHAPE = range(4, 8)


class _Data(NamedTuple):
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


class _Vector(NamedTuple):
    """One number for each parameter: the parameters themselves, a score, or a step."""

    edges: Floats
    beta: Floats
    shape: float


class _Information(NamedTuple):
    """The information in the edges and β at a given shape, factorised.

    Attributes
    ----------
    pivots, ratios : The tridiagonal block of the edges, as L D L′.
    through : That block's inverse times the information between the edges and β: edges × p.
    left : What estimating the edges leaves of the information in β: p × p.
    lower_shifts, upper_shifts : Each row's weighted terms of those names.
    """

    pivots: Floats
    ratios: Floats
    through: Floats
    left: Floats
    lower_shifts: Floats
    upper_shifts: Floats


@kernel
def _means(data: _Data, beta: Floats) -> Floats:
    """Each row's β′z, with the intercept of its group."""
    p = data.z.shape[1]
    means = data.z @ beta[:p]
    for i in range(len(data.groups)):
        means[i] += beta[p + data.groups[i]]
    return means


@kernel
def _in_beta(data: _Data, by_mean: Floats) -> Floats:
    """From a value's derivative in each of the `_means`, its derivative in β."""
    p = data.z.shape[1]
    by_beta = np.zeros(p + data.n_groups)
    by_beta[:p] = by_mean @ data.z
    for i in range(len(data.groups)):
        by_beta[p + data.groups[i]] += by_mean[i]
    return by_beta


@kernel
def _times_prior(data: _Data, beta: Floats) -> Floats:
    """The precision of the priors times β."""
    p = data.z.shape[1]
    product = _GROUP_PRIOR * beta
    product[:p] = data.prior @ beta[:p]
    return product


@kernel
def _ends(data: _Data, edges: Floats, means: Floats, start: int) -> Floats:
    """The low and the high end of each row's error in turn, for the block of rows from `start`."""
    ends = np.empty(2 * min(_BLOCK, len(means) - start))
    for k in range(len(ends) // 2):
        i = start + k
        ends[2 * k] = edges[data.lower[i]] - means[i]
        ends[2 * k + 1] = edges[data.upper[i]] - means[i]
    return ends


@kernel
def _log_likelihood(data: _Data, at: _Vector, terms: Floats) -> float:
    """With the priors; −∞ if the edges are out of order. It fills in `terms` (rows × 4 or 8)."""
    total = shape_prior(data.law, at.shape)[0] - (at.beta * _times_prior(data, at.beta)).sum() / 2
    if total == -np.inf:
        return total
    section = section_at(data.law.table, at.shape)
    means = _means(data, at.beta)
    jets = np.empty((6, 0))
    for i in range(len(means)):
        if i % _BLOCK == 0:
            jets = normal_scores(_ends(data, at.edges, means, i), at.shape, section)
        if data.weights[i] <= 0:
            continue
        a, a_w, a_q, a_ww, a_wq, a_qq = jet_at(jets, 2 * (i % _BLOCK))
        b, b_w, b_q, b_ww, b_wq, b_qq = jet_at(jets, 2 * (i % _BLOCK) + 1)
        if not a < b:
            return -np.inf
        log_chance = log_between(a, b)
        total += data.weights[i] * log_chance

        # The derivatives in the two normal scores, and from there by the chain rule.
        by_a = -density_over(a, log_chance)
        by_b = density_over(b, log_chance)
        a = a if by_a else 0.0  # an infinite end adds nothing
        b = b if by_b else 0.0
        by_lower = by_a * a_w
        by_upper = by_b * b_w
        by_shift = by_lower + by_upper
        terms[i, _LOWER_SCORE] = by_lower
        terms[i, _UPPER_SCORE] = by_upper
        terms[i, _LOWER_SHIFT] = by_lower * (a * a_w + by_shift) - by_a * a_ww
        terms[i, _UPPER_SHIFT] = by_upper * (b * b_w + by_shift) - by_b * b_ww
        if data.law.estimated:
            by_shape = by_a * a_q + by_b * b_q
            terms[i, _SHAPE_SCORE] = by_shape
            terms[i, _LOWER_SHAPE] = by_lower * (a * a_q + by_shape) - by_a * a_wq
            terms[i, _UPPER_SHAPE] = by_upper * (b * b_q + by_shape) - by_b * b_wq
            curvature = by_a * (a_qq - a * a_q * a_q) + by_b * (b_qq - b * b_q * b_q)
            terms[i, _SHAPE_SHAPE] = by_shape * by_shape - curvature
    return total


@kernel
def _total(data: _Data, size: int, by_lower: Floats, by_upper: Floats) -> tuple[Floats, Floats]:
    """From each row's derivatives in its two ends, the weighted ones in the edges and in β."""
    by_edge = np.zeros(size)
    by_mean = np.empty(len(by_lower))
    for i in range(len(by_lower)):
        by_edge[data.lower[i]] += data.weights[i] * by_lower[i]
        by_edge[data.upper[i]] += data.weights[i] * by_upper[i]
        by_mean[i] = -data.weights[i] * (by_lower[i] + by_upper[i])
    return by_edge, _in_beta(data, by_mean)


@kernel
def _solve_edges(pivots: Floats, ratios: Floats, values: Floats) -> None:
    """Solve the tridiagonal system for each column of `values`, in place. Its ends stay fixed."""
    last = len(pivots) - 1
    width = values.shape[1]
    for k in range(width):
        values[0, k] = values[last, k] = 0.0
    for u in range(1, last):
        for k in range(width):
            values[u, k] -= ratios[u - 1] * values[u - 1, k]
    for u in range(last - 1, 0, -1):
        for k in range(width):
            values[u, k] = values[u, k] / pivots[u] - ratios[u] * values[u + 1, k]


@kernel
def _information(data: _Data, size: int, terms: Floats) -> _Information:
    """For `size` edges, from the rows' `terms`."""
    n, p = data.z.shape
    pivots = np.zeros(size)
    ratios = np.zeros(size)
    border = np.zeros((size, p))
    weighted_z = np.empty((n, p))
    lower_shifts = data.weights * terms[:, _LOWER_SHIFT]
    upper_shifts = data.weights * terms[:, _UPPER_SHIFT]
    for i in range(n):
        weight = data.weights[i]
        lower, upper = data.lower[i], data.upper[i]
        lower_shift = lower_shifts[i]
        upper_shift = upper_shifts[i]
        between_ends = weight * terms[i, _LOWER_SCORE] * terms[i, _UPPER_SCORE]
        pivots[lower] += lower_shift - between_ends
        pivots[upper] += upper_shift - between_ends
        ratios[lower] += between_ends
        for k in range(p):
            border[lower, k] -= lower_shift * data.z[i, k]
            border[upper, k] -= upper_shift * data.z[i, k]
            weighted_z[i, k] = (lower_shift + upper_shift) * data.z[i, k]
    for u in range(1, size - 1):
        pivots[u] = max(pivots[u], 1e-100)
        pivots[u + 1] -= ratios[u] ** 2 / pivots[u]
        ratios[u] /= pivots[u]
    through = border.copy()
    _solve_edges(pivots, ratios, through)
    left = data.z.T @ weighted_z - border.T @ through + data.prior
    for k in range(p):
        left[k, k] += 1e-12
    return _Information(pivots, ratios, through, left, lower_shifts, upper_shifts)


@kernel
def _solve_columns(info: _Information, by_edge: Floats, by_beta: Floats) -> tuple[Floats, Floats]:
    """That information's inverse times a vector, with any groups' intercepts held fixed.

    It is by elimination, since `left` is positive definite.
    """
    p = len(by_beta)
    left = info.left.copy()
    beta = by_beta - by_edge @ info.through
    for k in range(p):
        for row in range(p):
            if row != k:
                factor = left[row, k] / left[k, k]
                beta[row] -= factor * beta[k]
                for column in range(k, p):
                    left[row, column] -= factor * left[k, column]
    for k in range(p):
        beta[k] /= left[k, k]
    edges = by_edge.copy()
    _solve_edges(info.pivots, info.ratios, edges.reshape(-1, 1))
    return edges - info.through @ beta, beta


@kernel
def _beside_groups(
    data: _Data, info: _Information, by_edge: Floats, by_beta: Floats, intercepts: Floats
) -> tuple[Floats, Floats, Floats]:
    """Solve for the edges and the coefficients, given a move in the groups' `intercepts`.

    Returns both, and the groups' rows of the information times the whole move.
    """
    by_edge = by_edge.copy()
    by_mean = np.empty(len(data.groups))
    for i in range(len(by_mean)):
        move = intercepts[data.groups[i]]
        by_edge[data.lower[i]] += info.lower_shifts[i] * move
        by_edge[data.upper[i]] += info.upper_shifts[i] * move
        by_mean[i] = (info.lower_shifts[i] + info.upper_shifts[i]) * move
    edges, beta = _solve_columns(info, by_edge, by_beta - by_mean @ data.z)
    means = data.z @ beta
    product = _GROUP_PRIOR * intercepts
    for i in range(len(means)):
        move = means[i] + intercepts[data.groups[i]]
        product[data.groups[i]] += info.lower_shifts[i] * (move - edges[data.lower[i]])
        product[data.groups[i]] += info.upper_shifts[i] * (move - edges[data.upper[i]])
    return edges, beta, product


@kernel
def _solve_at_shape(
    data: _Data, info: _Information, by_edge: Floats, by_beta: Floats
) -> tuple[Floats, Floats]:
    """The inverse of the information at a given shape, times a vector.

    What the other parameters leave of the groups' information is close to its own diagonal, so
    conjugate gradients that are scaled by that diagonal settle in a few rounds.
    """
    p = data.z.shape[1]
    if data.n_groups == 0:
        return _solve_columns(info, by_edge, by_beta)
    diagonal = _in_beta(data, info.lower_shifts + info.upper_shifts)[p:] + _GROUP_PRIOR
    intercepts = np.zeros(data.n_groups)
    edges, beta, product = _beside_groups(data, info, by_edge, by_beta[:p], intercepts)
    residual = by_beta[p:] - product
    direction = residual / diagonal
    size = first_size = (residual * direction).sum()
    no_edges = np.zeros(len(by_edge))
    for _ in range(_MOST_ROUNDS):
        if not size > _SOLVED * first_size:
            break
        edge_moves, beta_moves, product = _beside_groups(
            data, info, no_edges, np.zeros(p), direction
        )
        step = size / (direction * product).sum()
        edges += step * edge_moves
        beta += step * beta_moves
        intercepts += step * direction
        residual -= step * product
        last_size = size
        size = (residual * residual / diagonal).sum()
        direction = residual / diagonal + size / last_size * direction
    return edges, np.concatenate((beta, intercepts))


@kernel
def _solve(
    data: _Data, shape: float, terms: Floats, info: _Information, vector: _Vector, longest: float
) -> _Vector:
    """The inverse of the whole information times a vector. Its shape is cut to ± `longest`.

    The profile likelihood of the shape need not be concave far from its maximum. Its information
    is kept positive, so that a step leads uphill from anywhere.
    """
    edges, beta = _solve_at_shape(data, info, vector.edges, vector.beta)
    if not data.law.estimated:
        return _Vector(edges, beta, 0.0)
    with_edges, with_beta = _total(data, len(edges), terms[:, _LOWER_SHAPE], terms[:, _UPPER_SHAPE])
    edges_follow, beta_follows = _solve_at_shape(data, info, with_edges, with_beta)
    _, _, prior_information, _ = shape_prior(data.law, shape)
    profile = (data.weights * terms[:, _SHAPE_SHAPE]).sum() + prior_information
    profile -= (with_edges * edges_follow).sum() + (with_beta * beta_follows).sum()
    wanted = vector.shape - (with_edges * edges).sum() - (with_beta * beta).sum()
    move = min(max(wanted / max(abs(profile), 0.01), -longest), longest)
    return _Vector(edges - move * edges_follow, beta - move * beta_follows, move)


@kernel
def _score(data: _Data, at: _Vector, terms: Floats) -> _Vector:
    by_edge, by_beta = _total(data, len(at.edges), terms[:, _LOWER_SCORE], terms[:, _UPPER_SCORE])
    by_shape = shape_prior(data.law, at.shape)[1]
    if data.law.estimated:
        by_shape += (data.weights * terms[:, _SHAPE_SCORE]).sum()
    return _Vector(by_edge, by_beta - _times_prior(data, at.beta), by_shape)


@kernel
def _newton(
    data: _Data, at: _Vector, log_likelihood: float, terms: Floats, first: int, last: int
) -> tuple[_Vector, float, _Information, int]:
    """Newton's steps from number `first` to before `last`, given the `terms` at the start.

    Returns where they lead, the log likelihood and the information there, and how they ended. A
    step is halved until the likelihood does not fall. The shape waits for the first two steps,
    since the data say nothing of it while β is zero.
    """
    outcome = _UNFINISHED
    number = first
    while True:
        info = _information(data, len(at.edges), terms)
        if outcome == _SETTLED:
            break
        score = _score(data, at, terms)
        waits = data.law.estimated and number < _WAITING_STEPS
        step = _solve(data, at.shape, terms, info, score, 0.0 if waits else _LONGEST_SHAPE_STEP)
        promise = dot(step.edges, score.edges) + dot(step.beta, score.beta)
        promise += step.shape * score.shape
        if promise < _NO_GAIN and not waits:
            outcome = _SETTLED
        if promise < _NO_CHANGE * data.weights.sum() and not waits:
            return _moved(at, step, 1.0), log_likelihood, info, _SETTLED
        share = 1.0
        while True:
            tried = _moved(at, step, share)
            reached = _log_likelihood(data, tried, terms)
            if reached >= log_likelihood - 1e-9 * (1 + abs(log_likelihood)):
                break
            share /= 2
            if share <= 1e-9:
                return at, log_likelihood, info, _STUCK
        at = tried
        log_likelihood = reached
        number += 1
        if number == last and outcome != _SETTLED:
            break
    return at, log_likelihood, info, outcome


@kernel
def _moved(at: _Vector, step: _Vector, share: float) -> _Vector:
    edges = at.edges + share * step.edges
    return _Vector(edges, at.beta + share * step.beta, at.shape + share * step.shape)


class _Maximum(NamedTuple):
    """Where Newton's steps ended, the terms and the information there, and if they settled."""

    at: _Vector
    terms: Floats
    information: _Information
    settled: bool


def _maximum(data: _Data, at: _Vector) -> _Maximum:
    """From a start. A large sample takes one step at a time, so that Ctrl-C need not wait."""
    terms = np.zeros((len(data.lower), _SHAPE_SHAPE + 1 if data.law.estimated else _SHAPE_SCORE))
    log_likelihood = _log_likelihood(data, at, terms)
    at_once = 1 if len(data.lower) > _MANY_ROWS else _MOST_STEPS
    first = _WAITING_STEPS - 1 if at.beta.any() else 0  # a warm start waits only for its edges
    with progress(None, "Fitting the model", shown=at_once == 1) as bar:
        for number in range(first, _MOST_STEPS, at_once):
            last = min(number + at_once, _MOST_STEPS)
            at, log_likelihood, info, outcome = _newton(
                data, at, log_likelihood, terms, number, last
            )
            if outcome != _UNFINISHED:
                break
            checkpoint()
            bar.update()
    return _Maximum(at, terms, info, outcome == _SETTLED)


def _cold_start(data: _Data, scores: Floats) -> _Vector:
    """With every coefficient at zero, given the normal `scores` of the curve at the edges."""
    shape = data.law.first_shape
    beta = np.zeros(data.z.shape[1] + data.n_groups)
    return _Vector(data.law.rough_errors(scores, shape), beta, shape)


def _start(data: _Data, scores: Floats) -> _Vector:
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
    rough = _maximum(few, _cold_start(few, scores[kept]))
    if not rough.settled:
        return cold
    variance = float(rough.at.beta @ rough.at.beta)
    edges = marginal_quantiles(data.law, rough.at.shape, variance, scores)
    return rough.at._replace(edges=edges) if (np.diff(edges) > 0).all() else cold


class Transformation:
    """The `SingleFit` of a time that is at most right-censored."""

    def __init__(self, time: Time, predictors: Predictors) -> None:
        margin, law, precision = time
        self.times = [time]
        self._predictors = predictors
        curve = Curve(margin.axis.steps, margin.weights)
        has_events = curve.failing > 0
        position: Ints = np.cumsum(has_events, dtype=np.int64)
        scores = cut_scores(np.r_[1.0, curve.survival[has_events]])
        if scores[-1] < np.inf:
            scores = np.append(scores, np.inf)
        if len(scores) < 3:
            raise no_spread(margin)

        top = len(scores) - 1
        steps = curve.steps
        lower = np.clip(position[steps.code] - steps.event, 0, top - 1)
        upper = np.where(steps.event, lower + 1, top)
        prior = predictors.whitened_prior(precision)
        self._data = _Data(
            lower,
            upper,
            predictors.whitened,
            margin.weights,
            prior,
            law,
            predictors.groups,
            predictors.n_groups,
        )
        found = _maximum(self._data, _start(self._data, scores))
        self._at, self._terms, self._information, self._settled = found
        beta = self._unwhitened(self._at.beta)
        # The intercepts have a mean, which h has too.
        intercepts = beta[predictors.z.shape[1] :][predictors.groups]
        level = predictors.shares @ intercepts if predictors.n_groups else 0.0
        self.fitted = [FittedTime(beta, self._at.shape, self._at.edges - level, position)]

    def with_law(self, law: ErrorLaw) -> Transformation:
        return Transformation(self.times[0]._replace(law=law), self._predictors)

    def _unwhitened(self, beta: Floats) -> Floats:
        """The coefficients of the columns themselves, and then the intercepts."""
        p = self._data.z.shape[1]
        return np.r_[self._predictors.white @ beta[:p], beta[p:]]

    @property
    def unbounded(self) -> Bools:
        return self._predictors.unbounded_columns(self._information.left, self._settled)

    @property
    def confounded(self) -> Bools:
        """None is, since every subject is seen from the start."""
        return np.zeros(self._predictors.z.shape[1], bool)

    def require_settled(self) -> None:
        """Steps that did not settle have shown up as `unbounded` columns."""

    @cached_property
    def residuals(self) -> Intervals:
        """An untied event is the point in the middle of its step."""
        means = _means(self._data, self._at.beta)
        low = self._at.edges[self._data.lower] - means
        high = self._at.edges[self._data.upper] - means
        point = self.times[0].margin.untied & np.isfinite(low) & np.isfinite(high)
        low[point] = (low[point] + high[point]) / 2
        return Intervals(low, high, point)

    def pull_back(self, adjoints: Sequence[Adjoint]) -> Gradient:
        (adjoint,) = adjoints
        data = self._data
        terms = self._terms.T
        size = len(self._at.edges)
        by_edge = np.zeros(size)
        by_edge[self.fitted[0].position[-1]] = adjoint.top
        by_mean = np.zeros(len(data.weights))
        if adjoint.ends is not None:
            by_low, by_high = adjoint.ends
            half = np.where(self.residuals.point, by_low / 2, 0.0)  # a point moves with both edges
            by_edge += np.bincount(data.lower, by_low - half, size)
            by_edge += np.bincount(data.upper, by_high + half, size)
            by_mean -= by_low + by_high
        by_columns, by_groups = np.split(adjoint.beta, [len(self._predictors.white)])
        by_beta = np.r_[by_columns @ self._predictors.white, by_groups] + _in_beta(data, by_mean)
        wanted = _Vector(by_edge, by_beta, adjoint.shape)
        move = _solve(data, self._at.shape, self._terms, self._information, wanted, np.inf)

        # Each row's score along that move, and how that score changes with the row's own β′z.
        mean_moves = _means(data, move.beta)
        lower_moves = move.edges[data.lower] - mean_moves
        upper_moves = move.edges[data.upper] - mean_moves
        by_weight = terms[_LOWER_SCORE] * lower_moves + terms[_UPPER_SCORE] * upper_moves
        by_own_mean = terms[_LOWER_SHIFT] * lower_moves + terms[_UPPER_SHIFT] * upper_moves
        if data.law.estimated:
            by_weight += terms[_SHAPE_SCORE] * move.shape
            by_own_mean += (terms[_LOWER_SHAPE] + terms[_UPPER_SHAPE]) * move.shape
        mean_scores = -data.weights * (terms[_LOWER_SCORE] + terms[_UPPER_SCORE])
        by_z = [
            (by_mean + data.weights * by_own_mean, self.fitted[0].beta),
            (mean_scores, self._unwhitened(move.beta)),
        ]
        if not data.law.estimated:
            return Gradient(by_weight, by_z)
        by_prior = move.shape * shape_prior(data.law, self._at.shape)[3]
        return Gradient(by_weight, by_z, {self.times[0].margin: by_prior})
