"""The map from a rank correlation to the correlation of a normal copula."""

from dataclasses import dataclass

import numpy as np

from survcca._support import Floats


@dataclass(frozen=True)
class Sine:
    """A rank correlation t has the latent value ``height * sin(rate * t)``, if nothing ties.

    One term of t compares `subjects` subjects: two for Kendall, and three for Spearman.
    """

    height: float
    rate: float
    formula: str
    subjects: int

    def __call__(self, values: Floats) -> Floats:
        mapped = np.sin(self.rate * values)
        if self.height == 1:
            return mapped
        return np.where(np.abs(values) == 1, values, self.height * mapped)

    def inverse(self, values: Floats) -> Floats:
        return np.clip(np.arcsin(values / self.height) / self.rate, -1.0, 1.0)

    def slope(self, values: Floats) -> Floats:
        return self.height * self.rate * np.cos(self.rate * values)


KENDALL_SINE = Sine(1.0, np.pi / 2, "sin(πτ/2)", 2)
