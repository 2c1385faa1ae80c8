"""Dense ranks of many features at once.

numpy sorts plain integers several times faster than it finds the order of floats. So each value's
leading bits and its row number are packed into one integer, those are sorted, and an insertion
sort settles the few values whose leading bits agree.
"""

from typing import Any

import numpy as np

from survcca._support import Bools, Floats, Ints, kernel
from survcca.data.times import SAME_TIME

MISSING = -1
# With more rows, too many values would agree in the bits that a 32-bit key has left.
_SHORT_KEY_ROWS = 2048
_MOVES_PER_ROW = 8


def dense_levels(values: Floats) -> Ints:
    """For each row of `values`, ranks from 0 that tied values share, and `MISSING` for NaN.

    A feature that varies by rounding alone has the one level 0.
    """
    n = values.shape[1]
    short = n <= _SHORT_KEY_ROWS
    with np.errstate(over="ignore", under="ignore"):
        leading: Any = values.astype(np.float32 if short else np.float64)
    keys = leading.view(np.int32 if short else np.int64)
    row_bits = (n - 1).bit_length()
    _pack(leading, keys, row_bits, np.iinfo(keys.dtype).max)
    keys.sort(axis=1)
    order = (keys & ((1 << row_bits) - 1)).astype(np.int32, copy=False)
    crowded = _finish_sorting(values, order)
    order[crowded] = np.argsort(values[crowded], axis=1)
    return _number(values, order)


@kernel
def _pack(leading: Floats, keys: Ints, row_bits: int, largest: int) -> None:
    """`keys` holds the bits of `leading`. Make them order as the floats do, with NaN last."""
    for k in range(keys.shape[0]):
        for i in range(keys.shape[1]):
            size = keys[k, i] & largest
            key = -size if keys[k, i] < 0 else size
            key = largest if np.isnan(leading[k, i]) else key
            keys[k, i] = (key >> row_bits << row_bits) | i


@kernel
def _finish_sorting(values: Floats, order: Ints) -> Bools:
    """Sort orders that are nearly right, and mark those too far from it to be worth the moves."""
    crowded = np.zeros(len(order), np.bool_)
    for k in range(len(order)):
        x, rows, moves = values[k], order[k], 0
        for i in range(1, len(rows)):
            while i > 0 and x[rows[i]] < x[rows[i - 1]]:
                rows[i], rows[i - 1] = rows[i - 1], rows[i]
                i, moves = i - 1, moves + 1
            if moves > _MOVES_PER_ROW * len(rows):
                crowded[k] = True
                break
    return crowded


@kernel
def _number(values: Floats, order: Ints) -> Ints:
    levels = np.empty(order.shape, np.int32)
    for k in range(len(order)):
        x, rows, present = values[k], order[k], order.shape[1]
        while present > 0 and np.isnan(x[rows[present - 1]]):
            present -= 1
            levels[k, rows[present]] = MISSING
        low, high = x[rows[0]], x[rows[max(present - 1, 0)]]
        varies = high - low > SAME_TIME / 16 * abs(high) or (np.isinf(high) and low < high)
        level, last = 0, low
        for row in rows[:present]:
            level += varies and x[row] != last
            levels[k, row], last = level, x[row]
    return levels
