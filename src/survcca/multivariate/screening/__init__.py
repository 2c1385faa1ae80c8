"""Rank thousands of features by their association with one outcome."""

from survcca.multivariate.screening.fit import screen
from survcca.multivariate.screening.result import ScreenResult

__all__ = ["ScreenResult", "screen"]
