"""The transformation model under delayed entry or for intervals: of one time, or of two together.

The likelihood and its parameters are in sieve_likelihood.py. This file reads the maximum, and
differentiates it in the case weights.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats
from survcca.engine.algebra import whitening
from survcca.errors import UndefinedError
from survcca.model.fits import Adjoint, FittedTime, Gradient, Predictors, Time
from survcca.model.knots import Knots, along
from survcca.model.law import ErrorLaw, shape_prior
from survcca.model.sieve_likelihood import (
    LARGEST_Z,
    LEVEL_PRIOR,
    RISE_PRIOR,
    Derivatives,
    Maximum,
    Parts,
    SieveLikelihood,
    knot_values,
    solve,
)
from survcca.model.sieve_rows import Terms, changes_along
from survcca.survival.margin import Margin
from survcca.survival.normal_scores import Intervals
from survcca.words import Message, listed

_HELD_BY_PRIOR = 0.1  # the move of some row's β′z, for a change in h's priors by a factor of e
_LEAST_LEFT = 0.02  # of the information on a coefficient, once h is estimated too


class _AtMaximum(NamedTuple):
    """A likelihood with its rows laid out, and their terms and its derivatives at the maximum."""

    likelihood: SieveLikelihood
    terms: Terms
    derivatives: Derivatives


class Sieve:
    """The `Fit` of one or two times; of one, a `SingleFit`.

    The rows' terms take 450 bytes each, so a fit of two times, of which there may be hundreds,
    finds them again when they are wanted.
    """

    def __init__(
        self, times: Sequence[Time], knots: Sequence[Knots], predictors: Predictors, found: Maximum
    ) -> None:
        self.times = times
        self.knots = knots
        self.maximum = found
        self._predictors = predictors

    @classmethod
    def alone(cls, time: Time, predictors: Predictors) -> Sieve:
        """The fit of one time, starting from its curve with every coefficient at zero."""
        knots = Knots(time.margin)
        law = time.law
        values = law.rough_errors(knots.guess(), law.first_shape)
        log_rises = np.log(np.maximum(np.diff(values), 1e-12))
        start = Parts(
            knots=[np.append(values[0], log_rises)],
            fisher=0.0,
            shapes=np.array([law.first_shape] if law.estimated else []),
            betas=np.zeros((1, predictors.whitened.shape[1])),
        )
        found = SieveLikelihood([time], [knots], predictors).maximum(start.joined())
        return cls([time], [knots], predictors, found)

    def with_law(self, law: ErrorLaw) -> Sieve:
        """The fit of the same one time under a law whose shape is given, starting from this one."""
        times = [self.times[0]._replace(law=law)]
        start = self.parts._replace(shapes=np.zeros(0))
        found = SieveLikelihood(times, self.knots, self._predictors).maximum(start.joined())
        if not found.settled:
            return Sieve.alone(times[0], self._predictors)
        return Sieve(times, self.knots, self._predictors, found)

    def _likelihood(self) -> SieveLikelihood:
        return SieveLikelihood(self.times, self.knots, self._predictors)

    @cached_property
    def parts(self) -> Parts:
        return self._likelihood().split(self.maximum.at)

    def own_parts(self, side: int) -> Parts:
        """The parameters of one of the times, as those of a fit of it alone; and the fit's ρ."""
        parts = self.parts
        shapes = [self.fitted[side].shape] if self.times[side].law.estimated else []
        return Parts([parts.knots[side]], parts.fisher, np.array(shapes), parts.betas[[side]])

    def _evaluate(self) -> _AtMaximum:
        likelihood = self._likelihood()
        terms = likelihood.empty_terms()
        likelihood.log_likelihood(self.maximum.at, terms)
        return _AtMaximum(likelihood, terms, likelihood.derivatives(self.maximum.at, terms))

    @cached_property
    def _kept(self) -> _AtMaximum:
        return self._evaluate()

    @cached_property
    def _information(self) -> Floats:
        return self._at_maximum().derivatives.information

    def _at_maximum(self) -> _AtMaximum:
        """It is kept only for one time without entries, which is differentiated entry by entry."""
        is_reused = len(self.times) == 1 and not self.times[0].margin.axis.delayed
        return self._kept if is_reused else self._evaluate()

    @cached_property
    def fitted(self) -> list[FittedTime]:
        parts = self.parts
        found = []
        for side, shape in enumerate(self._likelihood().shapes(parts)):
            edges = along(knot_values(parts.knots[side]), self.knots[side].places)
            position = np.arange(len(self.times[side].margin.axis.steps.times) + 1)
            beta = self._predictors.white @ parts.betas[side]
            found.append(FittedTime(beta, shape, edges, position))
        return found

    @property
    def rho(self) -> float:
        fisher = self.parts.fisher
        return float(np.tanh(fisher) if abs(fisher) <= LARGEST_Z else np.sign(fisher))

    @property
    def unbounded(self) -> Bools:
        """The columns along which the likelihood has no maximum, or would have none without the
        priors on h."""
        predictors = self._predictors
        own = self.parts.knots[0]
        prior_score = np.zeros(len(self.maximum.at))
        prior_score[0] = -LEVEL_PRIOR * own[0]
        prior_score[1 : len(own)] = RISE_PRIOR * (1 - np.exp(own[1:]) / self.knots[0].gaps)
        move = self._likelihood().split(solve(self._information, prior_score))
        beta_moves = predictors.white @ move.betas[0]
        held = np.abs(beta_moves) * predictors.ranges > _HELD_BY_PRIOR
        margin, _, precision = self.times[0]
        held |= _parting(margin, predictors.z) & (precision == 0)
        return held | predictors.unbounded_columns(self._beta_information[1], self.maximum.settled)

    @cached_property
    def _beta_information(self) -> tuple[Floats, Floats]:
        """The information on β if h were known, and what estimating h leaves of it."""
        likelihood = self._likelihood()
        of_h = slice(likelihood.offsets[-1] + 1)
        of_beta = slice(likelihood.size, None)
        known = self._information[of_beta, of_beta]
        border = self._information[of_h, of_beta]
        return known, known - border.T @ solve(self._information[of_h, of_h], border)

    @property
    def confounded(self) -> Bools:
        known, left = (np.nan_to_num(part) + np.eye(len(part)) for part in self._beta_information)
        white = whitening(known)[0]
        shares_left, vectors = np.linalg.eigh(white.T @ left @ white)
        directions = self._predictors.white @ white @ vectors[:, shares_left < _LEAST_LEFT]
        reach = np.linalg.norm(directions, axis=1) * self._predictors.spreads
        return reach > reach.max(initial=0) / 3

    def require_settled(self) -> None:
        if not self.maximum.settled and abs(self.rho) < 1:
            labels = [time.margin.axis.variable.label for time in self.times]
            raise UndefinedError(
                f"variable {listed(labels)} gives the model no clear maximum",
                Message("Use fewer columns; under delayed entry, begin later with {option.start}."),
                labels,
            )

    def errors(self, side: int) -> tuple[Intervals, Floats]:
        """Where one time's ε lies for each subject, and what it had to exceed to be seen at all."""
        knots = self.knots[side]
        values = knot_values(self.parts.knots[side])
        means = self._predictors.whitened @ self.parts.betas[side]
        low, high, entry = along(values, np.array([knots.low, knots.high, knots.entry])) - means
        return Intervals(low, high, knots.point), entry

    @cached_property
    def residuals(self) -> Intervals:
        return self.errors(0)[0]

    def _in_parameters(
        self, found: _AtMaximum, jacobian: Floats, adjoints: Sequence[Adjoint], by_rho: float
    ) -> Floats:
        """A value's derivative in the parameters."""
        likelihood, terms, _ = found
        n_knots = likelihood.offsets[-1]
        by_values = np.zeros(likelihood.size)
        by_betas = np.array([adjoint.beta @ self._predictors.white for adjoint in adjoints])
        if (ends := adjoints[0].ends) is not None:  # which only a single time has
            scores = np.zeros_like(terms.scores)
            scores[:, :2] = ends.T
            rows = likelihood.rows._replace(weights=np.ones(len(scores)))
            sums = likelihood.sums(rows, Terms(scores, terms.hessians))
            by_values[:n_knots] = sums.knot_scores[:-1]
            by_betas[0] -= ends.sum(axis=0) @ self._predictors.whitened
        by_values[likelihood.offsets[1:] - 1] += [adjoint.top for adjoint in adjoints]
        by_values[n_knots:] = [by_rho, *(adjoints[side].shape for side in likelihood.shaped)]
        return np.concatenate([jacobian.T @ by_values, *by_betas])

    def pull_back(self, adjoints: Sequence[Adjoint]) -> Gradient:
        return next(self.pull_back_each([(adjoints, 0.0)]))

    def pull_back_each(
        self, values: Sequence[tuple[Sequence[Adjoint], float]]
    ) -> Iterator[Gradient]:
        """`pull_back` for several values, each given by its adjoints and its derivative in ρ."""
        found = self._at_maximum()
        jacobian = found.likelihood.jacobian(self.maximum.at)
        wanted = np.array([self._in_parameters(found, jacobian, *value) for value in values])
        moves = solve(found.derivatives.information, wanted.T)
        size = found.likelihood.size
        beta_moves = moves[size:].reshape(*self.parts.betas.shape, len(values))
        mean_moves = self._predictors.whitened @ beta_moves
        changes = changes_along(
            found.likelihood.rows, found.terms, jacobian @ moves[:size], mean_moves
        )
        for k, (adjoints, _) in enumerate(values):
            yield self._along(found, moves[:, k], changes[..., k].copy(), adjoints)

    def _along(
        self, found: _AtMaximum, move: Floats, changes: Floats, adjoints: Sequence[Adjoint]
    ) -> Gradient:
        """The gradient that goes with a move of the parameters, given its `changes_along`."""
        likelihood, _, derivatives = found
        predictors = self._predictors
        moves = likelihood.split(move)
        by_weight = changes[0]
        by_z = []
        for side, fitted in enumerate(self.fitted):
            knots = self.knots[side]
            by_weight[knots.exact] += moves.knots[side][knots.segment]
            by_mean = changes[1 + side]
            if (by_ends := adjoints[side].ends) is not None:
                by_mean -= by_ends.sum(axis=0)
            by_z.append((by_mean, fitted.beta))
            by_z.append((derivatives.mean_scores[side], predictors.white @ moves.betas[side]))
        by_priors = {}
        for side, shape_move in zip(likelihood.shaped, moves.shapes.tolist(), strict=True):
            margin, law, _ = self.times[side]
            by_priors[margin] = shape_move * shape_prior(law, self.fitted[side].shape)[3]
        return Gradient(by_weight, by_z, by_priors)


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
