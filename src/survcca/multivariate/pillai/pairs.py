"""The most correlated pair of columns after each of several numbers of rows.

The search works on *innovations*: rows whose plain cross-products, summed over the first j of
them, are the centred cross-products of the first j subjects. More subjects then only add terms.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from survcca._support import Floats, Ints, kernel, ratio
from survcca.threads import thread_map

# Two values that agree to this relative precision are tied, and the earlier column wins.
TIED = 1e-10
# A standardised column with a smaller sum of squares is constant in the rows so far.
FLAT = 1e-20
# The p × q cross-products are never held whole; two tiles of this shape fit in a core's cache.
_TILE = (128, 384)


@kernel
def innovations(values: Floats, order: Ints, stops: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Welford's increments of the rows in `order`, and the sums of squares at each stop."""
    width = values.shape[1]
    out, squares = np.empty((len(order), width)), np.empty((len(stops), width))
    mean, total = np.zeros(width), np.zeros(width)
    stage, mass = 0, 0.0
    for i in range(len(order)):
        row, new = values[order[i]], out[i]
        own = weights[order[i]]
        share, factor, mass = own / (mass + own), np.sqrt(own * mass / (mass + own)), mass + own
        for k in range(width):
            gap = row[k] - mean[k]
            mean[k] += share * gap
            new[k] = factor * gap
            total[k] += new[k] * new[k]
        if stage < len(stops) and i + 1 == stops[stage]:
            squares[stage] = total
            stage += 1
    return out, squares


@kernel
def _add_and_scan(
    total: Floats, extra: Floats, x_inverse: Floats, y_inverse: Floats, best: float
) -> tuple[float, int, int]:
    """Add `extra` to `total`; the squared correlation that beats `best` and its place, or −1."""
    row = column = -1
    for i in range(total.shape[0]):
        sums, terms = total[i], extra[i]
        bar = best * (1 + TIED) / x_inverse[i] if x_inverse[i] > 0 else np.inf
        # Counting vectorises and a running maximum does not, so few rows are read twice.
        above = 0
        for k in range(len(sums)):
            sums[k] += terms[k]
            above += sums[k] * sums[k] * y_inverse[k] > bar
        if above:
            for k in range(len(sums)):
                square = sums[k] * sums[k] * y_inverse[k] * x_inverse[i]
                if y_inverse[k] > 0 and square > best * (1 + TIED):
                    best, row, column = square, i, k
    return best, row, column


def _scan_strip(
    x: Floats, y: Floats, x_inverse: Floats, y_inverse: Floats, stops: Sequence[int], top: int
) -> list[tuple[float, int, int]]:
    found = [(-1.0, -1, -1)] * len(stops)
    rows = slice(top, top + _TILE[0])
    strip = np.ascontiguousarray(x[:, rows]).T
    for left in range(0, y.shape[1], _TILE[1]):
        columns = slice(left, left + _TILE[1])
        panel = y[:, columns]
        total = np.zeros((len(strip), panel.shape[1]))
        extra = np.empty_like(total)
        for stage, (start, stop) in enumerate(zip([0, *stops], stops, strict=False)):
            np.matmul(strip[:, start:stop], panel[start:stop], out=extra)
            best, row, column = _add_and_scan(
                total, extra, x_inverse[stage, rows], y_inverse[stage, columns], found[stage][0]
            )
            if row >= 0:
                found[stage] = best, top + row, left + column
    return found


def best_pairs(
    x: Floats,
    y: Floats,
    x_squares: Floats,
    y_squares: Floats,
    stops: Sequence[int],
    *,
    parallel: bool = False,
) -> list[tuple[int, int] | None]:
    """For each stop, the columns with the largest squared correlation; None if a set is flat."""
    scan = partial(
        _scan_strip, x, y, ratio(1.0, x_squares, FLAT), ratio(1.0, y_squares, FLAT), stops
    )
    strips = thread_map(scan, range(0, x.shape[1], _TILE[0]), parallel=parallel)
    pairs: list[tuple[int, int] | None] = []
    for candidates in zip(*strips, strict=True):
        best, row, column = candidates[first_best(np.array([found[0] for found in candidates]))]
        pairs.append((row, column) if best >= 0 else None)
    return pairs


def first_best(values: Floats) -> int:
    """The position of the largest value, or of the first that is tied with it."""
    top = values.max()
    return int((values >= top - TIED * abs(top)).argmax())
