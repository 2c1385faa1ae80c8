"""What every pair measure returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from survcca._support import Floats
from survcca.errors import UndefinedError, quoted
from survcca.survival.margin import Margin


class Estimate(NamedTuple):
    """A value before any clipping, and a function for its derivative in each row's weight.

    A measure without an analytic derivative leaves `gradient` out, and gets the jackknife.
    """

    value: float
    gradient: Callable[[], Floats] | None = None


def no_spread(margin: Margin, where: str = "") -> UndefinedError:
    """The error for a margin that has collapsed to one point."""
    return UndefinedError(f"variable {quoted(margin.axis.variable.label)} is constant{where}")
