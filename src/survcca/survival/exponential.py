"""The exponential function as plain arithmetic.

A call of the C library's would stop a kernel's loop from running on vector instructions.
"""

import math

import numpy as np

from survcca._support import inlined

_INVERSE_FACTORIALS = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_ROUNDER = 1.5 * 2.0**52  # a sum with this keeps a whole number, in its lowest bits
_LOG_TWO_HEAD = 0.6931471803691238  # log 2 in two parts, of which this has exact multiples
_LOG_TWO_TAIL = 1.9082149292705877e-10


@inlined
def vector_exp(x: float) -> float:
    """eˣ for x ≤ 700, to the last bit or two. Below −700 it stays at e⁻⁷⁰⁰.

    It is 2ᵏ eʳ, with k whole and Taylor's series in the remainder r (Cody and Waite 1980).
    """
    x = max(x, -700.0)
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG_TWO_HEAD - k * _LOG_TWO_TAIL
    series = 0.0
    for coefficient in _INVERSE_FACTORIALS:
        series = series * r + coefficient
    exponent_bits = (np.float64(rounded).view(np.int64) + 1023) << 52
    return series * np.int64(exponent_bits).view(np.float64)
