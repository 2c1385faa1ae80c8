"""The transformation model under delayed entry or for intervals: of one time, or of two together.

Each h is linear between `Knots`, which makes this a sieve likelihood (Zhang, Hua and Huang 2010). A
row adds the density or the chance of its times, divided by the chance that they outlast their
entries. That divisor is a further row, with the weight negated. Two times' errors have a normal
copula with correlation ρ.

Newton's method runs where nothing but the shapes is bounded. Its parameters are, in order:

- for each time, h at the first knot and the logarithm of each rise from there;
- Fisher's z of ρ, which stays zero for a single time;
- the shape of each time's error, where that is estimated;
- each time's coefficients of the whitened columns.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.engine.algebra import whitening
from survcca.errors import UndefinedError
from survcca.model.fits import Adjoint, FittedTime, Gradient, Predictors, Time
from survcca.model.knots import Knots, along
from survcca.model.law import shape_prior
from survcca.model.log_gamma import LARGEST_SHAPE, section_at
from survcca.model.sieve_rows import SHAPE, Terms, apply_law, assemble, fill_terms
from survcca.pairwise.bivariate_normal import RHO
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals
from survcca.words import Message, listed

_MOST_STEPS = 100
_LONGEST_STEP = 2.0
_SETTLED = 1e-11  # twice the rise in the log likelihood that a further step promises
_LARGEST_Z = 5.0  # beyond this Fisher's z, ρ is taken as ±1

# Each rise has a gamma prior, and the level a normal one, worth so few events that they only keep
# h finite and increasing where no event falls.
_RISE_PRIOR = 0.01
_LEVEL_PRIOR = 1e-3
_HELD_BY_PRIOR = 0.1  # the move of some row's β′z, for a change in those priors by a factor of e
_LEAST_LEFT = 0.02  # of the information on a coefficient, once h is estimated too


class _Parts(NamedTuple):
    """A vector like the parameters, split up. `shapes` has only those that are estimated."""

    knots: list[Floats]
    fisher: float
    shapes: Floats
    betas: Floats


class Sieve:
    """The `Fit` of one or two times; of one, a `SingleFit`. `starts` are fits of each alone."""

    def __init__(
        self, times: Sequence[Time], predictors: Predictors, starts: Sequence[Sieve] = ()
    ) -> None:
        self.times = times
        self._predictors = predictors
        self._knots: list[Knots] = [start._knots[0] for start in starts]
        if not starts:
            self._knots = [Knots(time.margin) for time in times]
        self._offsets: Ints = np.cumsum([0, *map(len, self._knots)])
        self._priors = [predictors.whitened_prior(time.precision) for time in times]
        self._shaped = [side for side, time in enumerate(times) if time.law.estimated]
        self._shared = np.array([RHO, *(SHAPE + side for side in self._shaped)])
        self._size = int(self._offsets[-1]) + len(self._shared)  # the parameters before the βs
        self._lay_out_rows()
        self._at, self._information, self._settled = self._newton(self._start(starts))

    def _lay_out_rows(self) -> None:
        """A row for each subject, and then one for the entries of each who enters late."""
        weights = self.times[0].margin.weights
        late = np.flatnonzero(np.any([np.isfinite(k.entry) for k in self._knots], axis=0))
        self._subject = np.r_[np.arange(len(weights)), late]
        self._signs = np.r_[np.ones(len(weights)), -np.ones(len(late))]
        self._weights = weights[self._subject] * self._signs
        self._z = self._predictors.whitened[self._subject]
        ends = []
        self._points = []
        self._segments = []
        self._events_in_rise = []
        for knots in self._knots:
            ends.append(np.r_[knots.low, knots.entry[late]])
            ends.append(np.r_[knots.high, np.full(len(late), np.inf)])
            self._points.append(np.r_[knots.point, np.zeros(len(late), bool)])
            # A density holds the slope of h, so each exact time adds the log of its segment's rise.
            segment = np.where(knots.point, knots.low + 1, 0).astype(np.int64)
            self._segments.append(segment)
            self._events_in_rise.append(np.bincount(segment, weights, len(knots))[1:] + _RISE_PRIOR)
        self._places = np.array(ends)
        width = SHAPE if all(time.law.is_normal for time in self.times) else SHAPE + 2
        n_rows = len(self._signs)
        self._terms = Terms(np.zeros((n_rows, width)), np.zeros((n_rows, width, width)))

    def _start(self, starts: Sequence[Sieve]) -> Floats:
        if starts:
            parts = [start._split(start._at) for start in starts]
            knots = [part.knots[0] for part in parts]
            shapes = [part.shapes for part in parts]
            return np.concatenate([*knots, [0.0], *shapes, *(part.betas[0] for part in parts)])
        law = self.times[0].law
        values = law.rough_errors(self._knots[0].guess(), law.first_shape)
        shape = [law.first_shape] if law.estimated else []
        rises = np.maximum(np.diff(values), 1e-12)
        return np.r_[values[0], np.log(rises), 0.0, shape, np.zeros(self._z.shape[1])]

    def _split(self, vector: Floats) -> _Parts:
        n_knots = self._offsets[-1]
        return _Parts(
            np.split(vector[:n_knots], self._offsets[1:-1]),
            float(vector[n_knots]),
            vector[n_knots + 1 : self._size],
            vector[self._size :].reshape(len(self.times), self._z.shape[1]),
        )

    def _shapes(self, parts: _Parts) -> list[float]:
        """Of every time, estimated or given."""
        estimated = dict(zip(self._shaped, parts.shapes.tolist(), strict=True))
        return [estimated.get(side, time.law.shape) for side, time in enumerate(self.times)]

    def _errors(self, parts: _Parts, side: int) -> Intervals:
        """Where each row's ε lies, for one time."""
        means = self._z @ parts.betas[side]
        low, high = along(_values(parts.knots[side]), self._places[2 * side : 2 * side + 2]) - means
        return Intervals(low, high, self._points[side])

    def _log_likelihood(self, at: Floats) -> float:
        """With the priors. It leaves the rows' derivatives in `_terms`."""
        parts = self._split(at)
        if (np.abs(parts.shapes) >= LARGEST_SHAPE).any():
            return -np.inf
        shapes = self._shapes(parts)
        errors = [self._errors(parts, side) for side in range(len(self.times))]
        scores = [
            time.law.normal_intervals(own, shape)
            for time, own, shape in zip(self.times, errors, shapes, strict=True)
        ]
        if len(scores) == 1:  # of a second time, nothing is known
            far = np.full(len(self._weights), np.inf)
            scores.append(Intervals(-far, far, np.zeros(len(far), bool)))
        rho = float(np.tanh(parts.fisher))
        total = fill_terms(scores[0], scores[1], self._weights, rho, self._terms)
        for side, (time, shape) in enumerate(zip(self.times, shapes, strict=True)):
            if not time.law.is_normal:
                section = section_at(time.law.table, shape)
                total += apply_law(errors[side], side, shape, section, self._weights, self._terms)
            level, log_rises = parts.knots[side][0], parts.knots[side][1:]
            beta = parts.betas[side]
            total += float(self._events_in_rise[side] @ log_rises)
            total -= _RISE_PRIOR * (np.exp(log_rises) / self._knots[side].gaps).sum()
            total -= (_LEVEL_PRIOR * level**2 + beta @ self._priors[side] @ beta) / 2
            total += shape_prior(time.law, shape)[0]
        return total

    def _jacobian(self, at: Floats) -> Floats:
        """The derivative of the knots' values, ρ and the shapes, in the parameters before the
        βs."""
        parts = self._split(at)
        jacobian = np.eye(self._size)
        for start, own in zip(self._offsets, parts.knots, strict=False):
            block = slice(start, start + len(own))
            jacobian[block, block] = np.tri(len(own)) * np.r_[1.0, np.exp(own[1:])]
        jacobian[self._offsets[-1], self._offsets[-1]] = np.cosh(parts.fisher) ** -2
        return jacobian

    def _derivatives(self, at: Floats) -> tuple[Floats, Floats]:
        """The score and the information, after `_log_likelihood` at the same point."""
        parts = self._split(at)
        jacobian = self._jacobian(at)
        rows = self._places, self._offsets, self._shared, self._z, self._weights
        score, inner, border = assemble(*rows, self._terms)
        score = jacobian.T @ score
        border = jacobian.T @ border.reshape(self._size, -1)

        # What the curvature of exp and tanh adds to the diagonal, and then the priors.
        diagonal = -score
        rho_at = self._offsets[-1]
        is_pair = len(self.times) == 2
        diagonal[rho_at] = 2 * np.tanh(parts.fisher) * score[rho_at] if is_pair else 1.0
        for side, (start, own) in enumerate(zip(self._offsets, parts.knots, strict=False)):
            score[start] -= _LEVEL_PRIOR * own[0]
            diagonal[start] = _LEVEL_PRIOR
            rises = slice(start + 1, start + len(own))
            penalty = _RISE_PRIOR * np.exp(own[1:]) / self._knots[side].gaps
            score[rises] += self._events_in_rise[side] - penalty
            diagonal[rises] += penalty
        for k, side in enumerate(self._shaped, start=rho_at + 1):
            _, prior_score, diagonal[k], _ = shape_prior(self.times[side].law, at[k])
            score[k] += prior_score
        inner = jacobian.T @ inner @ jacobian + np.diag(diagonal)
        beta_score, beta_information = self._beta_derivatives(parts.betas)
        information = np.block([[inner, border], [border.T, beta_information]])
        return np.r_[score, beta_score], information

    def _beta_derivatives(self, betas: Floats) -> tuple[Floats, Floats]:
        """The score and the information in the βs. A rise in β′z lowers both ends of an error."""
        scores, hessians = self._terms
        ends = [slice(2 * side, 2 * side + 2) for side in range(len(betas))]
        by_beta = []
        blocks = []
        for side, own in enumerate(ends):
            by_mean = -self._weights * scores[:, own].sum(axis=1)
            by_beta.append(by_mean @ self._z - self._priors[side] @ betas[side])
            curvatures = [self._weights * hessians[:, own, other].sum((1, 2)) for other in ends]
            row = [-(self._z.T * curvature) @ self._z for curvature in curvatures]
            row[side] += self._priors[side]
            blocks.append(row)
        return np.concatenate(by_beta), np.block(blocks)

    def _newton(self, at: Floats) -> tuple[Floats, Floats, bool]:
        """The maximum, the information there, and whether the steps settled."""
        log_likelihood = self._log_likelihood(at)
        settled = False
        for _ in range(_MOST_STEPS):
            score, information = self._derivatives(at)
            if settled or abs(self._split(at).fisher) > _LARGEST_Z:
                break
            step = _solve(information, score)
            settled = bool(step @ score < _SETTLED)
            share = min(1.0, _LONGEST_STEP / (abs(step).max() + 1e-9))
            least = log_likelihood - 1e-9 * (1 + abs(log_likelihood))
            while not (reached := self._log_likelihood(at + share * step)) >= least:
                share /= 2
                if share < 1e-9:
                    self._log_likelihood(at)
                    return at, information, False
            at = at + share * step
            log_likelihood = reached
        return at, information, settled

    @cached_property
    def fitted(self) -> list[FittedTime]:
        parts = self._split(self._at)
        found = []
        for side, shape in enumerate(self._shapes(parts)):
            edges = along(_values(parts.knots[side]), self._knots[side].places)
            position = np.arange(len(self.times[side].margin.axis.steps.times) + 1)
            found.append(
                FittedTime(self._predictors.white @ parts.betas[side], shape, edges, position)
            )
        return found

    @property
    def rho(self) -> float:
        fisher = self._split(self._at).fisher
        return float(np.tanh(fisher) if abs(fisher) <= _LARGEST_Z else np.sign(fisher))

    @property
    def unbounded(self) -> Bools:
        """The columns along which the likelihood has no maximum, or would have none without the
        priors on h."""
        predictors = self._predictors
        own = self._split(self._at).knots[0]
        prior_score = np.zeros(len(self._at))
        prior_score[0] = -_LEVEL_PRIOR * own[0]
        prior_score[1 : len(own)] = _RISE_PRIOR * (1 - np.exp(own[1:]) / self._knots[0].gaps)
        moves = predictors.white @ self._split(_solve(self._information, prior_score)).betas[0]
        held = np.abs(moves) * np.ptp(predictors.z, axis=0) > _HELD_BY_PRIOR
        margin, _, precision = self.times[0]
        held |= _parting(margin, predictors.z) & (precision == 0)
        return held | predictors.unbounded_columns(self._beta_information[1], self._settled)

    @cached_property
    def _beta_information(self) -> tuple[Floats, Floats]:
        """The information on β if h were known, and what estimating h leaves of it."""
        of_h = slice(self._offsets[-1] + 1)
        of_beta = slice(self._size, None)
        known = self._information[of_beta, of_beta]
        border = self._information[of_h, of_beta]
        return known, known - border.T @ _solve(self._information[of_h, of_h], border)

    @property
    def confounded(self) -> Bools:
        known, left = (np.nan_to_num(part) + np.eye(len(part)) for part in self._beta_information)
        white = whitening(known)[0]
        shares_left, vectors = np.linalg.eigh(white.T @ left @ white)
        directions = self._predictors.white @ white @ vectors[:, shares_left < _LEAST_LEFT]
        reach = np.linalg.norm(directions, axis=1) * self._predictors.z.std(axis=0)
        return reach > reach.max(initial=0) / 3

    def require_settled(self) -> None:
        if not self._settled and abs(self.rho) < 1:
            labels = [time.margin.axis.variable.label for time in self.times]
            raise UndefinedError(
                f"variable {listed(labels)} gives the model no clear maximum",
                Message("Use fewer columns; under delayed entry, begin later with {option.start}."),
                labels,
            )

    def errors(self, side: int) -> tuple[Intervals, Floats]:
        """Where one time's ε lies for each subject, and what it had to exceed to be seen at all."""
        n = len(self._predictors.z)
        low, high, point = self._errors(self._split(self._at), side)
        entry = np.full(n, -np.inf)
        entry[self._subject[n:]] = low[n:]
        return Intervals(low[:n], high[:n], point[:n]), entry

    @cached_property
    def residuals(self) -> Intervals:
        return self.errors(0)[0]

    def _in_parameters(self, adjoints: Sequence[Adjoint], by_rho: float) -> Floats:
        """A value's derivative in the parameters."""
        by_values: Floats = np.zeros(self._size)
        by_betas = np.array([adjoint.beta @ self._predictors.white for adjoint in adjoints])
        if (ends := adjoints[0].ends) is not None:  # which only a single time has
            scores = np.zeros_like(self._terms.scores)
            scores[:, :2] = ends.T
            rows = self._places, self._offsets, self._shared, self._z, np.ones(len(scores))
            by_values = assemble(*rows, Terms(scores, self._terms.hessians))[0]
            by_betas[0] -= ends.sum(axis=0) @ self._z
        by_values[self._offsets[1:] - 1] += [adjoint.top for adjoint in adjoints]
        by_values[self._offsets[-1] :] = [by_rho, *(adjoints[side].shape for side in self._shaped)]
        return np.r_[self._jacobian(self._at).T @ by_values, by_betas.ravel()]

    def pull_back(self, adjoints: Sequence[Adjoint], by_rho: float = 0.0) -> Gradient:
        scores, hessians = self._terms
        move = _solve(self._information, self._in_parameters(adjoints, by_rho))
        moves = self._split(move)

        # How far each of a row's arguments goes along that move.
        value_moves = self._jacobian(self._at) @ move[: self._size]
        argument_moves = np.zeros_like(scores)
        argument_moves[:, self._shared] = value_moves[self._offsets[-1] :]
        for side, beta_move in enumerate(moves.betas):
            at_knots = value_moves[self._offsets[side] : self._offsets[side + 1]]
            ends = slice(2 * side, 2 * side + 2)
            argument_moves[:, ends] = (
                along(at_knots, self._places[ends], 0.0) - self._z @ beta_move
            ).T

        # Each row's score along the move, and how that score changes with the row's own β′z.
        by_weight = self._by_subject(self._signs * (scores * argument_moves).sum(axis=1))
        score_changes = np.einsum("ijk,ik->ij", hessians, argument_moves)
        by_z = []
        by_priors = []
        for side, fitted in enumerate(self.fitted):
            segment = self._segments[side]
            by_weight += np.where(segment > 0, moves.knots[side][segment], 0.0)
            ends = slice(2 * side, 2 * side + 2)
            by_mean = self._by_subject(-self._weights * score_changes[:, ends].sum(axis=1))
            if (by_ends := adjoints[side].ends) is not None:
                by_mean -= by_ends.sum(axis=0)
            mean_scores = self._by_subject(-self._weights * scores[:, ends].sum(axis=1))
            by_z += [
                (by_mean, fitted.beta),
                (mean_scores, self._predictors.white @ moves.betas[side]),
            ]
            shape_move = moves.shapes[self._shaped.index(side)] if side in self._shaped else 0.0
            by_priors.append(shape_move * shape_prior(self.times[side].law, fitted.shape)[3])
        return Gradient(by_weight, by_z, by_priors)

    def _by_subject(self, values: Floats) -> Floats:
        """The sum over each subject's one or two rows."""
        return np.bincount(self._subject, values, len(self._predictors.z)).astype(np.float64)


def _parting(margin: Margin, z: Floats) -> Bools:
    """The indicators on one side of which no event comes while the other is at risk. The knots
    would give those a finite slope, though the data do not."""
    steps = margin.axis.steps
    used = margin.weights > 0
    sides = [(z == end) & used[:, None] for end in (z.min(axis=0), z.max(axis=0))]
    failed = np.where(steps.event, steps.code, len(steps.times) + 1)[:, None]
    first_event = [np.where(side, failed, np.inf).min(axis=0) for side in sides]
    last_at_risk = [(side * steps.lower[:, None]).max(axis=0) for side in sides]
    is_indicator = (sides[0] | sides[1])[used].all(axis=0)
    return is_indicator & ((first_event[0] > last_at_risk[1]) | (first_event[1] > last_at_risk[0]))


def _values(parameters: Floats) -> Floats:
    """h at the knots, from its first value and the logarithms of its rises."""
    return np.cumsum(np.r_[parameters[0], np.exp(parameters[1:])])


def _solve(information: Floats, vectors: Floats) -> Floats:
    """With each eigenvalue made positive, so that a step leads uphill from anywhere."""
    values, axes = np.linalg.eigh(np.nan_to_num(information))
    return (axes / np.maximum(np.abs(values), 1e-12)) @ (axes.T @ vectors)
