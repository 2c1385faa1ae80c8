"""The normal transformation model under delayed entry or for intervals: of one time, or of two
together with the correlation of their residuals.

A row adds the density or the chance of its times, divided by the chance that they outlast their
entries. That divisor is a further row, with the weight negated. Each h is linear between `Knots`.
Newton's method runs on the logarithms of its rises and on Fisher's z, where nothing is bounded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints, kernel, lazy
from survcca.errors import UndefinedError, listed
from survcca.measures.algebra import whitening
from survcca.measures.bivariate_normal import RHO, Scores, row_terms
from survcca.measures.knots import Knots, along
from survcca.measures.transformation import Pulls, unbounded_columns
from survcca.survival.margin import Margin

_MOST_STEPS, _LONGEST_STEP = 100, 2.0
# Each rise has a gamma prior, and the level a normal one, worth so few events that they only keep
# h finite and increasing where no event falls.
_RISE_PRIOR, _LEVEL_PRIOR = 0.01, 1e-3
_LARGEST_Z = 5.0
_LEAST_LEFT = 0.02  # of the information on a coefficient
_HELD_BY_PRIOR = 0.1  # the move of some row's β′z, for a change in the priors by a factor of e


class _Terms(NamedTuple):
    """Of each row's log likelihood, in its ends and rho."""

    slopes: Floats
    bends: Floats


@kernel
def _fill(x: Scores, y: Scores, weights: Floats, rho: float, terms: _Terms) -> float:
    total = 0.0
    for i in range(len(weights)):
        if weights[i] != 0:
            total += weights[i] * row_terms(x, y, i, rho, terms.slopes[i], terms.bends[i])
    return total


@kernel
def _assemble(
    places: Floats, offsets: Ints, z: Floats, weights: Floats, terms: _Terms, size: int
) -> tuple[Floats, Floats, Floats]:
    """The score and the information in the `size` knots' values and rho, which comes last; and
    their information with each time's β."""
    score, information = np.zeros(size), np.zeros((size, size))
    border = np.zeros((size, len(offsets), z.shape[1]))
    end, where, share = np.empty(9, np.int64), np.empty(9, np.int64), np.empty(9)
    end[0], where[0], share[0] = RHO, size - 1, 1.0
    for i in range(len(weights)):
        count, slope, bend = 1, terms.slopes[i], terms.bends[i]
        for r in range(len(places) if weights[i] != 0 else 0):
            if np.isfinite(places[r, i]):
                knot = int(places[r, i])
                for step, part in enumerate((1 + knot - places[r, i], places[r, i] - knot)):
                    end[count], where[count], share[count] = r, offsets[r // 2] + knot + step, part
                    count += 1
        for a in range(count):
            w, r = weights[i] * share[a], end[a]
            score[where[a]] += w * slope[r]
            for b in range(count):
                information[where[a], where[b]] -= w * share[b] * bend[r, end[b]]
            for side in range(len(offsets)):
                pull = w * (bend[r, 2 * side] + bend[r, 2 * side + 1])
                for k in range(z.shape[1]):
                    border[where[a], side, k] += pull * z[i, k]
    return score, information, border


class Sieve:
    """One or two times, given the centred columns `z`, which ``z @ white`` makes uncorrelated.

    `precisions` are those of a normal prior on each time's coefficients. `starts` are fits of
    each time alone. The parameters are each time's first value of h and its log rises, then
    Fisher's z of rho, then each time's coefficients of the whitened columns.
    """

    def __init__(
        self,
        margins: Sequence[Margin],
        z: Floats,
        white: Floats,
        precisions: Sequence[Floats],
        starts: Sequence["Sieve"] = (),
    ) -> None:
        self.margins, self.precisions, self._z, self._white = margins, precisions, z, white
        self._knots: list[Knots] = [s._knots[0] for s in starts] or list(map(Knots, margins))
        self._offsets = np.cumsum([0, *map(len, self._knots)])
        self._priors = [(white.T * precision) @ white for precision in precisions]
        weights, n = margins[0].weights, len(z)
        late = np.flatnonzero(np.any([np.isfinite(k.entry) for k in self._knots], axis=0))
        self._subject = np.r_[np.arange(n), late]
        self._signs = np.r_[np.ones(n), -np.ones(len(late))]
        self._weights, self._columns = (
            weights[self._subject] * self._signs,
            (z @ white)[self._subject],
        )
        beyond, no_point = np.full(len(late), np.inf), np.zeros(len(late), bool)
        ends = [(np.r_[k.low, k.entry[late]], np.r_[k.high, beyond]) for k in self._knots]
        self._places = np.vstack(ends)
        self._points = [np.r_[k.point, no_point] for k in self._knots]
        # A density is the slope of h, so the events between two knots pull on the log of its rise.
        self._segments = [np.where(k.point, k.low + 1, 0).astype(np.int64) for k in self._knots]
        self._pulls = [
            np.bincount(segment, weights, len(k))[1:] + _RISE_PRIOR
            for segment, k in zip(self._segments, self._knots, strict=True)
        ]
        self._terms = _Terms(*(np.zeros((len(self._signs), *[RHO + 1] * k)) for k in (1, 2)))
        self._at, self._information, self._settled = self._newton(self._start(starts))

    def _start(self, starts: Sequence["Sieve"]) -> Floats:
        if not starts:
            values = self._knots[0].guess()
            return np.r_[values[0], np.log(np.diff(values)), 0.0, np.zeros(self._white.shape[1])]
        parts = [np.split(s._at, s._offsets[-1] + np.arange(2)) for s in starts]
        return np.concatenate([*(part[0] for part in parts), [0.0], *(part[2] for part in parts)])

    def _parts(self, at: Floats) -> tuple[list[Floats], float, Floats]:
        """Of a vector like the parameters: each time's knots, rho's entry, and each time's β."""
        size = self._offsets[-1]
        betas = at[size + 1 :].reshape(len(self._knots), self._white.shape[1])
        return np.split(at[:size], self._offsets[1:-1]), float(at[size]), betas

    def _scores(self, at: Floats) -> list[Scores]:
        own, _, betas = self._parts(at)
        found = [
            Scores(
                along(_values(h), self._places[2 * s]) - means,
                along(_values(h), self._places[2 * s + 1]) - means,
                point,
            )
            for s, (h, means, point) in enumerate(
                zip(own, betas @ self._columns.T, self._points, strict=True)
            )
        ]
        anywhere = np.full(len(self._signs), np.inf)
        return [*found, Scores(-anywhere, anywhere, anywhere < 0)][:2]

    def _height(self, at: Floats) -> float:
        """The penalised log likelihood. It leaves the rows' derivatives in `_terms`."""
        own, fisher, betas = self._parts(at)
        x, y = self._scores(at)
        total = _fill(x, y, self._weights, float(np.tanh(fisher)), self._terms)
        for h, beta, k, pull, prior in zip(
            own, betas, self._knots, self._pulls, self._priors, strict=True
        ):
            total += pull @ h[1:] - _RISE_PRIOR * (np.exp(h[1:]) / k.gaps).sum()
            total -= (_LEVEL_PRIOR * h[0] ** 2 + beta @ prior @ beta) / 2
        return total

    def _chain(self, at: Floats) -> Floats:
        """The derivative of the knots' values and rho in their parameters."""
        own, fisher, _ = self._parts(at)
        owner = np.repeat(np.arange(len(own) + 1), [*map(len, own), 1])
        rises = np.concatenate([*(np.r_[1.0, np.exp(h[1:])] for h in own), [np.cosh(fisher) ** -2]])
        return np.tril(owner[:, None] == owner) * rises

    def _derivatives(self, at: Floats) -> tuple[Floats, Floats]:
        """The score and the information, after `_height` at the same point."""
        (own, fisher, betas), z, weights = self._parts(at), self._columns, self._weights
        size, chain, sides = self._offsets[-1] + 1, self._chain(at), range(len(own))
        score, inner, border = _assemble(
            self._places, self._offsets[:-1], z, weights, self._terms, size
        )
        score, border = chain.T @ score, chain.T @ border.reshape(size, -1)
        diagonal = -score
        diagonal[-1] = 2 * np.tanh(fisher) * score[-1] if len(own) == 2 else 1.0
        for start, h, k, pull in zip(self._offsets, own, self._knots, self._pulls, strict=False):
            prior, rises = _RISE_PRIOR * np.exp(h[1:]) / k.gaps, slice(start + 1, start + len(h))
            score[start], diagonal[start] = score[start] - _LEVEL_PRIOR * h[0], _LEVEL_PRIOR
            score[rises] += pull - prior
            diagonal[rises] += prior
        slopes, bends = self._terms
        by_beta = [
            -(weights * slopes[:, 2 * s : 2 * s + 2].sum(axis=1)) @ z - self._priors[s] @ betas[s]
            for s in sides
        ]
        blocks = [
            [
                (s == t) * self._priors[s]
                - (z.T * (weights * bends[:, 2 * s : 2 * s + 2, 2 * t : 2 * t + 2].sum((1, 2)))) @ z
                for t in sides
            ]
            for s in sides
        ]
        inner = chain.T @ inner @ chain + np.diag(diagonal)
        information = np.block([[inner, border], [border.T, np.block(blocks)]])
        return np.concatenate([score, *by_beta]), information

    def _newton(self, at: Floats) -> tuple[Floats, Floats, bool]:
        """The maximum, the information there, and whether the steps settled."""
        height, settled = self._height(at), False
        for _ in range(_MOST_STEPS):
            score, information = self._derivatives(at)
            if settled or abs(at[self._offsets[-1]]) > _LARGEST_Z:
                break
            step = _solve(information, score)
            settled, share = (
                bool(step @ score < 1e-11),
                min(1.0, _LONGEST_STEP / (abs(step).max() + 1e-9)),
            )
            while not (new := self._height(at + share * step)) >= height - 1e-9 * (1 + abs(height)):
                if (share := share / 2) < 1e-9:
                    self._height(at)
                    return at, information, False
            at, height = at + share * step, new
        return at, information, settled

    @lazy
    def betas(self) -> Floats:
        return self._parts(self._at)[2] @ self._white.T

    @property
    def rho(self) -> float:
        fisher = self._parts(self._at)[1]
        return float(np.tanh(fisher) if abs(fisher) <= _LARGEST_Z else np.sign(fisher))

    @property
    def beta(self) -> Floats:
        return self.betas[0]

    def edges_of(self, side: int) -> Floats:
        """h at the edges between one time's steps."""
        return along(_values(self._parts(self._at)[0][side]), self._knots[side].places)

    @property
    def edges(self) -> Floats:
        return self.edges_of(0)

    @property
    def position(self) -> Ints:
        return np.arange(len(self.margins[0].axis.steps.times) + 1)

    @property
    def unbounded(self) -> Bools:
        """Of a single time: the columns along which the likelihood has no maximum, or would
        have none without the priors on h."""
        h, pull = self._parts(self._at)[0][0], np.zeros(len(self._at))
        pull[0] = -_LEVEL_PRIOR * h[0]
        pull[1 : len(h)] = _RISE_PRIOR * (1 - np.exp(h[1:]) / self._knots[0].gaps)
        moves = self._white @ self._parts(_solve(self._information, pull))[2][0]
        held = np.abs(moves) * np.ptp(self._z, axis=0) > _HELD_BY_PRIOR
        held |= _parting(self.margins[0], self._z) & (self.precisions[0] == 0)
        return held | unbounded_columns(self._on_beta[1], self._settled, self._z, self._white)

    @lazy
    def _on_beta(self) -> tuple[Floats, Floats]:
        """The information on β if h were known, and what estimating h leaves of it."""
        size, whole = self._offsets[-1] + 1, self._information
        known, border = whole[size:, size:], whole[:size, size:]
        return known, known - border.T @ _solve(whole[:size, :size], border)

    @property
    def confounded(self) -> Bools:
        """Of a single time: the columns whose effect h could take over almost wholly."""
        known, left = (np.nan_to_num(part) + np.eye(len(part)) for part in self._on_beta)
        white = whitening(known)[0]
        values, vectors = np.linalg.eigh(white.T @ left @ white)
        directions = self._white @ white @ vectors[:, values < _LEAST_LEFT]
        reach = np.linalg.norm(directions, axis=1) * self._z.std(axis=0)
        return reach > reach.max(initial=0) / 3

    def require_settled(self) -> None:
        if not self._settled and abs(self.rho) < 1:
            names = listed(margin.axis.variable.label for margin in self.margins)
            raise UndefinedError(
                f"variable {names} gives the probit model no clear maximum",
                "Use fewer columns; under delayed entry, begin later with start=.",
            )

    @lazy
    def residuals(self) -> Scores:
        """Of a single time that has no delayed entry: where each row's ε lies."""
        return self._scores(self._at)[0]

    def backward(self, by_beta: Floats, by_low: Floats, by_high: Floats) -> Pulls:
        """As `Transformation.backward`, for a single time."""
        wanted = np.zeros(len(self._at))
        by_mean, size = -(by_low + by_high), self._offsets[-1] + 1
        if by_low.any() or by_high.any():
            slopes = np.zeros_like(self._terms.slopes)
            slopes[:, 0], slopes[:, 1] = by_low, by_high
            terms, ones = _Terms(slopes, self._terms.bends), np.ones(len(slopes))
            by_knot = _assemble(self._places, self._offsets[:-1], self._columns, ones, terms, size)[
                0
            ]
            wanted = np.r_[self._chain(self._at).T @ by_knot, by_mean @ self._columns]
        direct, parts = self.pull_back(by_beta[None], 0.0, wanted)
        return direct, [*parts, (by_mean, self.beta)]

    def pull_back(self, by_betas: Floats, by_rho: float, more: Floats | float = 0.0) -> Pulls:
        """From a value's derivatives in each β and in rho, and any `more` in the parameters."""
        chain, size, (slopes, bends) = self._chain(self._at), self._offsets[-1], self._terms
        wanted = np.r_[np.zeros(size), by_rho * chain[-1, -1], (by_betas @ self._white).ravel()]
        move = _solve(self._information, wanted + more)
        logs, _, turns = self._parts(move)
        values, rho, _ = self._parts(np.r_[chain @ move[: size + 1], turns.ravel()])
        moved, n = np.zeros_like(slopes), len(self._z)
        moved[:, RHO] = rho
        for s, (own, turn) in enumerate(zip(values, turns, strict=True)):
            ends = along(own, self._places[2 * s : 2 * s + 2], 0.0) - self._columns @ turn
            moved[:, 2 * s : 2 * s + 2] = ends.T
        direct = 1.0 * np.bincount(self._subject, self._signs * (slopes * moved).sum(axis=1), n)
        bent, parts = np.einsum("ijk,ik->ij", bends, moved), []
        for s, (own, segment) in enumerate(zip(logs, self._segments, strict=True)):
            direct += own[segment] * (segment > 0)
            for terms, column in ((bent, self.betas[s]), (slopes, self._white @ turns[s])):
                by_mean = -self._weights * terms[:, 2 * s : 2 * s + 2].sum(axis=1)
                parts.append((1.0 * np.bincount(self._subject, by_mean, n), column))
        return direct, parts


def _parting(margin: Margin, z: Floats) -> Bools:
    """The indicators on one side of which no event comes while the other is at risk. The knots
    would give those a finite slope, though the data do not."""
    steps, used = margin.axis.steps, margin.weights > 0
    sides = [(z == end) & used[:, None] for end in (z.min(axis=0), z.max(axis=0))]
    failed = np.where(steps.event, steps.code, len(steps.times) + 1)[:, None]
    first = [np.where(side, failed, np.inf).min(axis=0) for side in sides]
    last = [(side * steps.lower[:, None]).max(axis=0) for side in sides]
    return (sides[0] | sides[1])[used].all(axis=0) & ((first[0] > last[1]) | (first[1] > last[0]))


def _values(own: Floats) -> Floats:
    return np.cumsum(np.r_[own[0], np.exp(own[1:])])


def _solve(information: Floats, vectors: Floats) -> Floats:
    """With each eigenvalue made positive, so that a step leads uphill from anywhere."""
    values, axes = np.linalg.eigh(np.nan_to_num(information))
    return (axes / np.maximum(np.abs(values), 1e-12)) @ (axes.T @ vectors)
