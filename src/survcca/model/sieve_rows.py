"""The rows' terms of the sieve likelihood, and their sums over the knots.

A row's log likelihood is a function of seven arguments: the low and the high end of the first
time's error, those of the second's, the correlation ρ, and each time's shape. It is the bivariate
normal one (bivariate_normal.py) at the ends' normal scores g. An exact time adds log ∂g/∂w.

An end's error is w = h(place) − β′z. A place is a knot's number plus a share of the way to the next
knot, and h is linear in between. So each end moves with two knots, and with its time's β′z.
"""

import math
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints, bare_kernel, inlined, kernel
from survcca.model.log_gamma import Jet, jet_at, log_slope
from survcca.pairwise.bivariate_normal import RHO, row_terms
from survcca.survival.normal_scores import Intervals

SHAPE = RHO + 1  # the argument that is the first time's shape; the second's follows


class Rows(NamedTuple):
    """A row for each subject, and then one for the entries of each who enters late.

    Attributes
    ----------
    subject : Whose each row is.
    signs, weights : Each row's sign, which is −1 for an entry; and that times its subject's weight.
    places : Of each end of each row, and infinite for an open one: (2 × times) × rows.
    offsets : Where each time's knots start among all the knots, and then their number.
    shared : The arguments that are themselves parameters: ρ, and any estimated shapes.
    """

    subject: Ints
    signs: Floats
    weights: Floats
    places: Floats
    offsets: Ints
    shared: Ints


class Side(NamedTuple):
    """One time's errors at some parameters.

    Attributes
    ----------
    errors : The low and the high end of each row's: 2 × rows.
    jets : The `normal_scores` of the low ends and then of the high ends: 6 × (2 × rows).
    point : The rows whose time is exact, and lies at its low end.
    shape, section : The shape of the error's law, and the table's `section_at` it.
    """

    errors: Floats
    jets: Floats
    point: Bools
    shape: float
    section: Floats

    @property
    def scores(self) -> Intervals:
        low, high = self.jets[0].reshape(2, -1)
        return Intervals(low, high, self.point)


class Terms(NamedTuple):
    """Each row's derivatives in its arguments: rows × k, and rows × k × k.

    k is 7, or 5 if the errors are normal.
    """

    scores: Floats
    hessians: Floats


@kernel
def errors_at(places: Floats, values: Floats, means: Floats) -> Floats:
    """A `Side`'s errors, from h's `values` at the knots and each row's β′z."""
    errors = places.copy()
    for end in range(2):
        for i in range(len(means)):
            if math.isfinite(places[end, i]):
                knot, onward = _between_knots(places[end, i])
                following = values[min(knot + 1, len(values) - 1)]
                errors[end, i] = values[knot] + onward * (following - values[knot]) - means[i]
    return errors


@inlined
def _between_knots(place: float) -> tuple[int, float]:
    """The knot at or before a place, and the share of the way from there to the next."""
    knot = int(place)
    return knot, place - knot


@inlined
def _add(jet: Jet, factor: float, end: int, shape: int, hessian: Floats) -> None:
    """Add a multiple of a function's second derivatives in one end and one shape."""
    hessian[end, end] += factor * jet[3]
    hessian[end, shape] += factor * jet[4]
    hessian[shape, end] += factor * jet[4]
    hessian[shape, shape] += factor * jet[5]


@inlined
def _substitute(g: Jet, end: int, shape: int, score: Floats, hessian: Floats) -> None:
    """The chain rule: from derivatives in one end's normal score g, to those in the end itself."""
    for k in range(SHAPE + 2):
        hessian[shape, k] += g[2] * hessian[end, k]
        hessian[end, k] *= g[1]
    for k in range(SHAPE + 2):
        hessian[k, shape] += g[2] * hessian[k, end]
        hessian[k, end] *= g[1]
    _add(g, score[end], end, shape, hessian)
    score[shape] += g[2] * score[end]
    score[end] *= g[1]


@bare_kernel
def fill_terms(
    x: Intervals, y: Intervals, weights: Floats, rho: float, chances: Floats, terms: Terms
) -> float:
    """The weighted log likelihood of normal scores x and y, given their rectangles' `chances`.

    Its derivatives go to `terms`, with zeros for those in the shapes.
    """
    total = 0.0
    for i in range(len(weights)):
        if weights[i] != 0:
            score = terms.scores[i]
            hessian = terms.hessians[i]
            if len(score) > SHAPE:
                for shape in range(SHAPE, SHAPE + 2):
                    score[shape] = 0.0
                    for k in range(SHAPE + 2):
                        hessian[shape, k] = hessian[k, shape] = 0.0
            total += weights[i] * row_terms(x, y, i, rho, chances[i], score, hessian)
    return total


@bare_kernel
def apply_law(side: Side, number: int, weights: Floats, terms: Terms) -> float:
    """Turn `terms` in the normal scores of time `number` into terms in its errors and its shape.

    Returns what that time's exact values add to the weighted log likelihood.
    """
    total = 0.0
    low = 2 * number
    shape = SHAPE + number
    for i in range(len(weights)):
        if weights[i] == 0:
            continue
        score = terms.scores[i]
        hessian = terms.hessians[i]
        for end in range(2):
            if math.isfinite(side.errors[end, i]):
                g = jet_at(side.jets, end * len(weights) + i)
                _substitute(g, low + end, shape, score, hessian)
        if side.point[i]:
            jacobian = log_slope(side.errors[0, i], side.shape, side.section, jet_at(side.jets, i))
            total += weights[i] * jacobian[0]
            score[low] += jacobian[1]
            score[shape] += jacobian[2]
            _add(jacobian, 1.0, low, shape, hessian)
    return total


class Sums(NamedTuple):
    """The weighted sums of `Terms`, in h's values at the knots and then the shared arguments.

    Each array of knots has a spare entry at its end, which stays zero.

    Attributes
    ----------
    knot_scores, knot_hessian : In the knots: knots, and knots × knots.
    knots_by_shared, knots_by_beta : knots × shared, and knots × times × p.
    shared_scores, shared_hessian : In the shared arguments.
    mean_scores : Of each subject, in each time's β′z: times × subjects.
    mean_hessians : In each of those, and each of them and then each shared argument:
        times × (times + shared) × subjects.
    """

    knot_scores: Floats
    knot_hessian: Floats
    knots_by_shared: Floats
    knots_by_beta: Floats
    shared_scores: Floats
    shared_hessian: Floats
    mean_scores: Floats
    mean_hessians: Floats


@bare_kernel
def add_terms(rows: Rows, z: Floats, terms: Terms, sums: Sums) -> None:
    """Add each row's `terms` to the `sums`. `z` holds the subjects' whitened columns."""
    n_times = len(rows.offsets) - 1
    for i in range(len(rows.weights)):
        weight = rows.weights[i]
        if weight == 0:
            continue
        subject = rows.subject[i]
        score = terms.scores[i]
        hessian = terms.hessians[i]
        for a, argument in enumerate(rows.shared):
            sums.shared_scores[a] += weight * score[argument]
            for b, other in enumerate(rows.shared):
                sums.shared_hessian[a, b] += weight * hessian[argument, other]

        for end in range(2 * n_times):
            if not math.isfinite(rows.places[end, i]):
                continue
            knot, onward = _between_knots(rows.places[end, i])
            knot += rows.offsets[end // 2]
            here = weight * (1 - onward)
            there = weight * onward
            sums.knot_scores[knot] += here * score[end]
            sums.knot_scores[knot + 1] += there * score[end]
            sums.mean_scores[end // 2, subject] -= weight * score[end]
            for a, argument in enumerate(rows.shared):
                mixed = hessian[end, argument]
                sums.knots_by_shared[knot, a] += here * mixed
                sums.knots_by_shared[knot + 1, a] += there * mixed
                sums.mean_hessians[end // 2, n_times + a, subject] -= weight * mixed

            for other in range(2 * n_times):
                if not math.isfinite(rows.places[other, i]):
                    continue
                mixed = hessian[end, other]
                other_knot, other_onward = _between_knots(rows.places[other, i])
                other_knot += rows.offsets[other // 2]
                sums.knot_hessian[knot, other_knot] += here * mixed * (1 - other_onward)
                sums.knot_hessian[knot, other_knot + 1] += here * mixed * other_onward
                sums.knot_hessian[knot + 1, other_knot] += there * mixed * (1 - other_onward)
                sums.knot_hessian[knot + 1, other_knot + 1] += there * mixed * other_onward
                sums.mean_hessians[end // 2, other // 2, subject] += weight * mixed
                for k in range(z.shape[1]):
                    sums.knots_by_beta[knot, other // 2, k] -= here * mixed * z[subject, k]
                    sums.knots_by_beta[knot + 1, other // 2, k] -= there * mixed * z[subject, k]


@kernel
def changes_along(rows: Rows, terms: Terms, value_moves: Floats, mean_moves: Floats) -> Floats:
    """How each subject's terms change along each of some moves of the parameters.

    Parameters
    ----------
    value_moves : Of h at the knots, and then of the shared arguments: parameters × moves.
    mean_moves : Of each time's β′z: times × subjects × moves.

    Returns
    -------
    (1 + times) × subjects × moves. First is the change in the subject's log likelihood, and then
    that in its weighted score for each time's β′z.
    """
    n_times, n_subjects, n_moves = mean_moves.shape
    n_ends = 2 * n_times
    found = np.zeros((1 + n_times, n_subjects, n_moves))
    moves = np.empty(n_moves)
    for i in range(len(rows.weights)):
        subject = rows.subject[i]
        for k in range(n_ends + len(rows.shared)):
            if k >= n_ends:
                argument = rows.shared[k - n_ends]
                at = rows.offsets[-1] + k - n_ends
                for m in range(n_moves):
                    moves[m] = value_moves[at, m]
            elif math.isfinite(rows.places[k, i]):
                argument = k
                knot, onward = _between_knots(rows.places[k, i])
                at = rows.offsets[k // 2] + knot
                for m in range(n_moves):
                    moves[m] = (1 - onward) * value_moves[at, m] + onward * value_moves[at + 1, m]
                    moves[m] -= mean_moves[k // 2, subject, m]
            else:
                continue
            for part in range(1 + n_times):
                factor = rows.signs[i] * terms.scores[i, argument]
                if part > 0:
                    low = 2 * (part - 1)
                    mixed = terms.hessians[i, argument, low] + terms.hessians[i, argument, low + 1]
                    factor = -rows.weights[i] * mixed
                for m in range(n_moves):
                    found[part, subject, m] += factor * moves[m]
    return found
