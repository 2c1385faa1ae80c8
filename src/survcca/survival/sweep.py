"""Kernels that walk the Dabrowska (1988) surface one row at a time, in O(n) memory.

S(u, v) = S₁(u) S₂(v) Q(u, v), where Q is the product of f over the cells up to (u, v). Of the R
subjects at risk in both at a cell, a fail in x, b in y and c in both, and
f = R (R − a − b + c) / ((R − a)(R − b)), or 1 where the denominator is zero.

Rows and columns count event times from 1; row and column 0 are the marginal curves.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from survcca._support import EMPTY, Bools, Floats, Ints, kernel, vector_kernel
from survcca.threads import in_parts

# Rows of the scratch array, by y code: the weight that leaves the risk set there and the weight
# that fails in y there; the same two among those who fail in x in this row; Q; the surface.
EXITS, FAILS, ROW_EXITS, ROW_FAILS, Q, ROW, PREVIOUS = range(7)

SWEEPING = "Sweeping the survival surface"
_CELLS_AT_ONCE = 30_000_000  # about a tenth of a second


class Subjects(NamedTuple):
    """Subjects sorted by x code (those with code u start at `starts[u]`), and the margins."""

    starts: Ints
    x_event: Bools
    y_code: Ints
    y_event: Bools
    weights: Floats
    x_at_risk: Floats
    x_failing: Floats
    x_survival: Floats
    y_survival: Floats


def scratch(subjects: Subjects) -> Floats:
    """The state of a sweep that stands at row 0."""
    width = len(subjects.y_survival)
    state = np.zeros((7, width))
    state[EXITS] = np.bincount(subjects.y_code, subjects.weights, width)
    state[FAILS] = np.bincount(subjects.y_code, subjects.weights * subjects.y_event, width)
    state[Q] = 1.0
    state[ROW] = subjects.y_survival
    return state


@kernel
def advance(s: Subjects, state: Floats, u: int) -> int:
    """Move from row u − 1 to row u. Returns the last column where f can differ from 1."""
    exits, fails, q = state[EXITS], state[FAILS], state[Q]
    row_exits, row_fails = state[ROW_EXITS], state[ROW_FAILS]
    for i in range(s.starts[u - 1], s.starts[u]):
        v = s.y_code[i]
        exits[v] -= s.weights[i]
        fails[v] -= s.weights[i] * s.y_event[i]
        row_exits[v] = 0.0
        row_fails[v] = 0.0
    top = 0
    for i in range(s.starts[u], s.starts[u + 1]):
        if s.x_event[i] and s.weights[i] > 0:
            v = s.y_code[i]
            row_exits[v] += s.weights[i]
            row_fails[v] += s.weights[i] * s.y_event[i]
            top = max(top, v)

    # Unsigned indices spare the inner loops the test for negative ones.
    at_risk, a, product = s.x_at_risk[u] - exits[0], s.x_failing[u] - row_exits[0], 1.0
    for j in range(np.uint64(1), np.uint64(top + 1)):
        past_x, past_y = at_risk - a, at_risk - fails[j]
        if past_x > EMPTY and past_y > EMPTY:
            product *= at_risk * (past_x - fails[j] + row_fails[j]) / (past_x * past_y)
        q[j] *= product
        at_risk -= exits[j]
        a -= row_exits[j]
    for j in range(np.uint64(top + 1), np.uint64(len(q))):
        q[j] *= product
    row, previous, margin = state[ROW], state[PREVIOUS], s.x_survival[u]
    for v in range(len(q)):
        previous[v] = row[v]
    for v in range(len(q)):
        row[v] = margin * s.y_survival[v] * q[v]
    return top


def _walk(rows_kernel: Callable[..., None], s: Subjects, state: Floats, *arguments: Any) -> None:
    """Call a kernel on the rows from 1 on, a part at a time."""
    n_rows = len(s.x_survival)
    at_once = max(_CELLS_AT_ONCE // len(s.y_survival), 1)
    for part in in_parts(1, n_rows, at_once, SWEEPING):
        rows_kernel(s, state, part.start, part.stop, *arguments)


def fill(s: Subjects, state: Floats, surface: Floats) -> None:
    """Write out the whole surface."""
    surface[0] = state[ROW]
    _walk(_fill, s, state, surface)


@kernel
def _fill(s: Subjects, state: Floats, first: int, end: int, surface: Floats) -> None:
    for u in range(first, end):
        advance(s, state, u)
        for v in range(surface.shape[1]):
            surface[u, v] = state[ROW, v]


@vector_kernel
def _dot_and_add(row: Floats, beta: Floats, alpha: float, totals: Floats) -> float:
    dot = 0.0
    for v in range(len(row)):
        dot += row[v] * beta[v]
        totals[v] += alpha * row[v]
    return dot


def products(
    s: Subjects, state: Floats, alpha: Floats, beta: Floats, by_row: Floats, by_column: Floats
) -> None:
    """Fill `by_row` with S @ beta and `by_column` with alpha @ S."""
    by_row[0] = _dot_and_add(state[ROW], beta, alpha[0], by_column)
    _walk(_products, s, state, alpha, beta, by_row, by_column)


@kernel
def _products(
    s: Subjects,
    state: Floats,
    first: int,
    end: int,
    alpha: Floats,
    beta: Floats,
    by_row: Floats,
    by_column: Floats,
) -> None:
    for u in range(first, end):
        advance(s, state, u)
        by_row[u] = _dot_and_add(state[ROW], beta, alpha[u], by_column)


@vector_kernel
def _add_determinants(own: Floats, other: Floats, sign: float, totals: Floats) -> float:
    """Share the 2 × 2 determinants of two adjacent rows among the entries of one, `own`.

    Adds ``sign * own[v] * (other[v + 1] - other[v - 1])`` to ``totals[v]``; returns their sum.
    """
    last = len(own) - 1
    first_term, last_term = sign * own[0] * other[1], -sign * own[last] * other[last - 1]
    totals[0] += first_term
    totals[last] += last_term
    total = first_term + last_term
    for v in range(last - 1):
        term = sign * own[v + 1] * (other[v + 2] - other[v])
        totals[v + 1] += term
        total += term
    return total


def determinants(s: Subjects, state: Floats, by_row: Floats, by_column: Floats) -> None:
    """Row and column totals of ∂D/∂log S, where D sums the surface's 2 × 2 determinants.

    D is quadratic in S, so either set of totals sums to 2 D.
    """
    _walk(_determinants, s, state, by_row, by_column)


@kernel
def _determinants(
    s: Subjects, state: Floats, first: int, end: int, by_row: Floats, by_column: Floats
) -> None:
    for u in range(first, end):
        advance(s, state, u)
        by_row[u - 1] += _add_determinants(state[PREVIOUS], state[ROW], 1.0, by_column)
        by_row[u] += _add_determinants(state[ROW], state[PREVIOUS], -1.0, by_column)


def negative_mass(s: Subjects, state: Floats) -> float:
    """The total of the cells with negative mass, the leftover row and column included."""
    total = np.zeros(1)
    _walk(_add_negative_cells, s, state, total)
    leftover = state[ROW, :-1] - state[ROW, 1:]
    return -float(total[0] + np.minimum(leftover, 0.0).sum())


@kernel
def _add_negative_cells(s: Subjects, state: Floats, first: int, end: int, total: Floats) -> None:
    row = state[ROW]
    previous = state[PREVIOUS]
    negative = 0.0
    for u in range(first, end):
        advance(s, state, u)
        beyond = 0.0
        for v in range(len(row) - 1, -1, -1):
            negative += min(previous[v] - row[v] - beyond, 0.0)
            beyond = previous[v] - row[v]
    total[0] += negative


def dependence_gradient(
    s: Subjects,
    state: Floats,
    linear: bool,
    alpha: Floats,
    beta: Floats,
    remaining: Floats,
    out: Floats,
) -> None:
    """Fill `out` with a functional's derivative in each subject's weight, through Q alone.

    The functional is ``alpha @ S @ beta`` if `linear`, else the D of `determinants`.
    `remaining` enters as the column totals of its derivative in log S. Once the earlier rows
    are taken off, the totals from column v on are its derivative in log f(u, v). Each subject
    collects that, times its own effect on log f, over the cells where it is at risk.
    """
    # Running sums over past rows, for a subject who outlasts column v and one who fails there;
    # then the same two for a subject who fails in x in this row.
    sums = np.zeros((4, len(remaining)))
    _walk(_add_dependence, s, state, linear, alpha, beta, remaining, sums, out)


@kernel
def _add_dependence(
    s: Subjects,
    state: Floats,
    first_row: int,
    end_row: int,
    linear: bool,
    alpha: Floats,
    beta: Floats,
    remaining: Floats,
    sums: Floats,
    out: Floats,
) -> None:
    width = len(remaining)
    outlasts, fails_there, row_outlasts, row_fails_there = sums[0], sums[1], sums[2], sums[3]
    exits, fails = state[EXITS], state[FAILS]
    row_exits, row_fails = state[ROW_EXITS], state[ROW_FAILS]
    row, previous = state[ROW], state[PREVIOUS]
    for u in range(first_row, end_row):
        top = advance(s, state, u)
        if linear:
            for v in range(width):
                remaining[v] -= alpha[u - 1] * beta[v] * previous[v]
        else:
            _add_determinants(previous, row, -1.0, remaining)
        for i in range(s.starts[u], s.starts[u + 1]):
            if s.x_event[i]:
                out[i] = _collect(s, i, outlasts, fails_there)

        effect = _total(remaining) - remaining[0]
        at_risk, a = s.x_at_risk[u] - exits[0], s.x_failing[u] - row_exits[0]
        running, row_running = 0.0, 0.0
        for j in range(np.uint64(1), np.uint64(top + 1)):
            past_x, past_y = at_risk - a, at_risk - fails[j]
            past_both = past_x - fails[j] + row_fails[j]
            row_fails_there[j] = 0.0
            if past_both > EMPTY:
                first, second = effect / (at_risk * past_x), effect / (past_y * past_both)
                of_all, of_past_y = first * past_x, second * past_both
                row_fails_there[j] = of_all
                fails_there[j] -= first * a
                running += second * (past_y - past_both) - first * a
                row_running += of_all - of_past_y
            outlasts[j] += running
            row_outlasts[j] = row_running
            effect -= remaining[j]
            at_risk -= exits[j]
            a -= row_exits[j]
        for j in range(np.uint64(top + 1), np.uint64(width)):
            outlasts[j] += running

        for i in range(s.starts[u], s.starts[u + 1]):
            if s.x_event[i]:
                out[i] += _collect(s, i, row_outlasts, row_fails_there)
            else:
                out[i] = _collect(s, i, outlasts, fails_there)
        if not linear:
            _add_determinants(row, previous, 1.0, remaining)


@kernel
def _collect(s: Subjects, i: int, outlasts: Floats, fails_there: Floats) -> float:
    v = s.y_code[i]
    return outlasts[v - 1] + fails_there[v] if s.y_event[i] else outlasts[v]


@vector_kernel
def _total(values: Floats) -> float:
    total = 0.0
    for v in range(len(values)):
        total += values[v]
    return total
