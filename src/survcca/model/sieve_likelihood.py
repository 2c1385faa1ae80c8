"""The likelihood of the transformation model under delayed entry or for intervals, and its maximum.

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
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints
from survcca.model.fits import LAST_STEP, Predictors, Time
from survcca.model.knots import MOST_KNOTS, Knots
from survcca.model.law import shape_prior
from survcca.model.log_gamma import LARGEST_SHAPE, normal_scores, section_at
from survcca.model.sieve_rows import (
    SHAPE,
    Rows,
    Side,
    Sums,
    Terms,
    add_terms,
    apply_law,
    errors_at,
    fill_terms,
)
from survcca.model.step_halving import halve_step
from survcca.pairwise.bivariate_normal import RHO
from survcca.pairwise.rectangles import chances, rectangles_of
from survcca.survival.normal_scores import Intervals
from survcca.threads import checkpoint

_MOST_STEPS = 100
_LONGEST_STEP = 2.0
_SETTLED = 1e-11  # twice the rise in the log likelihood that a further step promises
LARGEST_Z = 5.0  # beyond this Fisher's z, ρ is taken as ±1

# Each rise has a gamma prior, and the level a normal one, worth so few events that they only keep
# h finite and increasing where no event falls.
RISE_PRIOR = 0.01
LEVEL_PRIOR = 1e-3

_TRIANGLE = np.tri(MOST_KNOTS)  # which sums the rises up to each knot


class Parts(NamedTuple):
    """A vector like the parameters, split up. `shapes` has only those that are estimated."""

    knots: list[Floats]
    fisher: float
    shapes: Floats
    betas: Floats

    def joined(self) -> Floats:
        return np.concatenate([*self.knots, [self.fisher], self.shapes, *self.betas])


class Maximum(NamedTuple):
    """Where Newton's steps ended, and whether they had settled."""

    at: Floats
    settled: bool


class Derivatives(NamedTuple):
    """Of the log likelihood, at one point.

    `mean_scores` holds each subject's weighted score for each time's β′z: times × subjects.
    """

    score: Floats
    information: Floats
    mean_scores: Floats


class SieveLikelihood:
    """Of one or two `times`, each with its `knots`.

    Attributes
    ----------
    shaped : The numbers of the times whose shape is estimated.
    offsets : Where each time's knots start among the parameters, and then the place of ρ.
    size : The number of parameters before the βs.
    """

    def __init__(
        self, times: Sequence[Time], knots: Sequence[Knots], predictors: Predictors
    ) -> None:
        self.times = times
        self.knots = knots
        self.predictors = predictors
        self.shaped = [side for side, time in enumerate(times) if time.law.estimated]
        self.offsets: Ints = np.cumsum([0, *map(len, knots)])
        self.size = int(self.offsets[-1]) + 1 + len(self.shaped)
        self._priors = [predictors.whitened_prior(time.precision) for time in times]

    @cached_property
    def rows(self) -> Rows:
        weights = self.times[0].margin.weights
        late = np.flatnonzero(np.any([np.isfinite(own.entry) for own in self.knots], axis=0))
        subject = np.concatenate([np.arange(len(weights)), late])
        signs = np.repeat([1.0, -1.0], [len(weights), len(late)])
        ends = []
        for own in self.knots:
            ends.append(np.concatenate([own.low, own.entry[late]]))
            ends.append(np.concatenate([own.high, np.full(len(late), np.inf)]))
        shared = np.array([RHO, *(SHAPE + side for side in self.shaped)])
        return Rows(subject, signs, weights[subject] * signs, np.array(ends), self.offsets, shared)

    def split(self, vector: Floats) -> Parts:
        offsets = self.offsets.tolist()
        return Parts(
            [vector[offsets[side] : offsets[side + 1]] for side in range(len(self.times))],
            float(vector[offsets[-1]]),
            vector[offsets[-1] + 1 : self.size],
            vector[self.size :].reshape(len(self.times), self.predictors.whitened.shape[1]),
        )

    def shapes(self, parts: Parts) -> list[float]:
        """Of every time, estimated or given."""
        estimated = dict(zip(self.shaped, parts.shapes.tolist(), strict=True))
        return [estimated.get(side, time.law.shape) for side, time in enumerate(self.times)]

    def side(self, parts: Parts, number: int) -> Side:
        """Where each row's ε lies, for one time."""
        rows = self.rows
        shape = self.shapes(parts)[number]
        section = section_at(self.times[number].law.table, shape)
        means = (self.predictors.whitened @ parts.betas[number])[rows.subject]
        places = rows.places[2 * number : 2 * number + 2]
        errors = errors_at(places, knot_values(parts.knots[number]), means)
        jets = normal_scores(errors.ravel(), shape, section)
        point = np.zeros(len(means), bool)
        point[: len(self.knots[number].point)] = self.knots[number].point
        return Side(errors, jets, point, shape, section)

    def empty_terms(self) -> Terms:
        width = SHAPE if all(time.law.is_normal for time in self.times) else SHAPE + 2
        n_rows = len(self.rows.weights)
        return Terms(np.zeros((n_rows, width)), np.zeros((n_rows, width, width)))

    def log_likelihood(self, at: Floats, terms: Terms) -> float:
        """With the priors. It leaves the rows' derivatives in `terms`."""
        parts = self.split(at)
        if (np.abs(parts.shapes) >= LARGEST_SHAPE).any():
            return -np.inf
        weights = self.rows.weights
        sides = [self.side(parts, number) for number in range(len(self.times))]
        x = sides[0].scores
        y = sides[1].scores if len(sides) == 2 else _unknown(len(weights))
        rho = float(np.tanh(parts.fisher))
        total = fill_terms(x, y, weights, rho, chances(rectangles_of(x, y, weights), rho), terms)

        for number, (time, side) in enumerate(zip(self.times, sides, strict=True)):
            if not time.law.is_normal:
                total += apply_law(side, number, weights, terms)
            level = parts.knots[number][0]
            log_rises = parts.knots[number][1:]
            beta = parts.betas[number]
            # A density holds the slope of h, so each exact time adds the log of its segment's rise.
            total += float((self.knots[number].events_in_rise + RISE_PRIOR) @ log_rises)
            total -= RISE_PRIOR * (np.exp(log_rises) / self.knots[number].gaps).sum()
            total -= (LEVEL_PRIOR * level**2 + beta @ self._priors[number] @ beta) / 2
            total += shape_prior(time.law, side.shape)[0]
        return total

    def jacobian(self, at: Floats) -> Floats:
        """The derivative of the knots' values, ρ and the shapes, in the parameters before the
        βs."""
        parts = self.split(at)
        jacobian = np.eye(self.size)
        for start, own in zip(self.offsets, parts.knots, strict=False):
            block = slice(start, start + len(own))
            jacobian[block, block] = _TRIANGLE[: len(own), : len(own)] * _rises(own, 1.0)
        jacobian[self.offsets[-1], self.offsets[-1]] = np.cosh(parts.fisher) ** -2
        return jacobian

    def sums(self, rows: Rows, terms: Terms) -> Sums:
        n, p = self.predictors.whitened.shape
        n_knots = int(self.offsets[-1]) + 1
        n_shared = len(rows.shared)
        n_times = len(self.times)
        sums = Sums(
            knot_scores=np.zeros(n_knots),
            knot_hessian=np.zeros((n_knots, n_knots)),
            knots_by_shared=np.zeros((n_knots, n_shared)),
            knots_by_beta=np.zeros((n_knots, n_times, p)),
            shared_scores=np.zeros(n_shared),
            shared_hessian=np.zeros((n_shared, n_shared)),
            mean_scores=np.zeros((n_times, n)),
            mean_hessians=np.zeros((n_times, n_times + n_shared, n)),
        )
        add_terms(rows, self.predictors.whitened, terms, sums)
        return sums

    def _of_the_rows(self, sums: Sums) -> tuple[Floats, Floats]:
        """The rows' score and Hessian in the knots' values, ρ, the shapes and the βs."""
        z = self.predictors.whitened
        p = z.shape[1]
        n_times = len(self.times)
        knots = slice(self.offsets[-1])
        shared = slice(self.offsets[-1], self.size)
        score = np.concatenate([sums.knot_scores[:-1], sums.shared_scores, *(sums.mean_scores @ z)])

        hessian = np.zeros((len(score), len(score)))
        hessian[knots, knots] = sums.knot_hessian[:-1, :-1]
        hessian[knots, shared] = sums.knots_by_shared[:-1]
        hessian[shared, shared] = sums.shared_hessian
        betas = [slice(self.size + side * p, self.size + (side + 1) * p) for side in range(n_times)]
        for side, beta in enumerate(betas):
            hessian[knots, beta] = sums.knots_by_beta[:-1, side]
            hessian[shared, beta] = sums.mean_hessians[side, n_times:] @ z
            for other in range(side, n_times):
                weighted = self.predictors.whitened_columns * sums.mean_hessians[side, other]
                hessian[beta, betas[other]] = weighted @ z
        return score, np.triu(hessian) + np.triu(hessian, 1).T

    def derivatives(self, at: Floats, terms: Terms) -> Derivatives:
        """From the `terms` that `log_likelihood` left at the same point."""
        parts = self.split(at)
        sums = self.sums(self.rows, terms)
        score, hessian = self._of_the_rows(sums)
        jacobian = np.eye(len(at))
        jacobian[: self.size, : self.size] = self.jacobian(at)
        score = jacobian.T @ score
        information = -jacobian.T @ hessian @ jacobian

        # What the curvature of exp and tanh adds to the diagonal, and then the priors.
        diagonal = np.zeros(len(at))
        rho_at = self.offsets[-1]
        is_pair = len(self.times) == 2
        diagonal[rho_at] = 2 * np.tanh(parts.fisher) * score[rho_at] if is_pair else 1.0
        for side, (start, own) in enumerate(zip(self.offsets, parts.knots, strict=False)):
            score[start] -= LEVEL_PRIOR * own[0]
            diagonal[start] = LEVEL_PRIOR
            rises = slice(start + 1, start + len(own))
            penalty = RISE_PRIOR * np.exp(own[1:]) / self.knots[side].gaps
            diagonal[rises] = penalty - score[rises]
            score[rises] += self.knots[side].events_in_rise + RISE_PRIOR - penalty
        for k, side in enumerate(self.shaped, start=rho_at + 1):
            _, prior_score, diagonal[k], _ = shape_prior(self.times[side].law, at[k])
            score[k] += prior_score
        for side, (prior, beta) in enumerate(zip(self._priors, parts.betas, strict=True)):
            own_beta = slice(self.size + side * len(beta), self.size + (side + 1) * len(beta))
            score[own_beta] -= prior @ beta
            information[own_beta, own_beta] += prior
        return Derivatives(score, information + np.diag(diagonal), sums.mean_scores)

    def maximum(self, at: Floats) -> Maximum:
        """By Newton's method from a start. A step is halved until the likelihood does not fall."""
        terms = self.empty_terms()
        log_likelihood = self.log_likelihood(at, terms)
        total_weight = self.times[0].margin.weights.sum()

        def after(start: Floats, step: Floats, share: float) -> float:
            return self.log_likelihood(start + share * step, terms)

        for _ in range(_MOST_STEPS):
            checkpoint()
            if abs(at[self.offsets[-1]]) > LARGEST_Z:
                break
            score, information, _ = self.derivatives(at, terms)
            step = solve(information, score)
            promise = step @ score
            if promise < _SETTLED * total_weight and np.abs(step).max() < LAST_STEP:
                return Maximum(at + step, True)
            share = min(1.0, _LONGEST_STEP / (np.abs(step).max() + 1e-9))
            taken = halve_step(partial(after, at, step), log_likelihood, share)
            if taken is None:
                return Maximum(at, False)
            share, log_likelihood = taken
            at = at + share * step
            if promise < _SETTLED:
                return Maximum(at, True)
        return Maximum(at, False)


def _unknown(count: int) -> Intervals:
    """A second time, of which nothing is known."""
    far = np.full(count, np.inf)
    return Intervals(-far, far, np.zeros(count, bool))


def knot_values(parameters: Floats) -> Floats:
    """h at the knots, from its first value and the logarithms of its rises."""
    return _rises(parameters, parameters[0]).cumsum()


def _rises(parameters: Floats, first: float) -> Floats:
    """The rise of h to each knot from the one before, with `first` in the first's place."""
    rises = np.exp(parameters)
    rises[0] = first
    return rises


def solve(information: Floats, vectors: Floats) -> Floats:
    """With each eigenvalue made positive, so that a step leads uphill from anywhere."""
    try:
        if np.linalg.cholesky(information).diagonal().min() > 1e-3:  # all are so already
            return np.linalg.solve(information, vectors)
    except np.linalg.LinAlgError:
        pass
    values, axes = np.linalg.eigh(np.nan_to_num(information))
    return (axes / np.maximum(np.abs(values), 1e-12)) @ (axes.T @ vectors)
