"""What is left of a score test's variance once the time's own hazard has been estimated.

Under delayed entry, or with visits, a column can say when its subject is seen. Only its spread
among those seen together then counts. That is found by projecting the products of the scores on
the scores for the hazard in a few periods.
"""

import numpy as np

from survcca._support import Floats, ratio
from survcca.survival.curve import Curve, Steps

_MOST_PERIODS, _EVENTS_A_PERIOD = 16, 20


class Periods:
    """Each row's rank score of a time, split among periods with equal numbers of events."""

    def __init__(self, steps: Steps, weights: Floats) -> None:
        curve, self._weights = Curve(steps, weights), weights
        before, events = (
            np.append(0.0, curve.renewed[:-1]),
            float(np.count_nonzero(weights * steps.event)),
        )
        masses, count = (
            before * curve.hazards,
            int(np.clip(events / _EVENTS_A_PERIOD, 1, _MOST_PERIODS)),
        )
        period = np.minimum(count * np.cumsum(curve.failing) // curve.failing.sum(), count - 1)
        inside = period == np.arange(count)[:, None]
        exposure = np.cumsum(masses * inside, axis=1)
        totals, reached = (
            np.cumsum(masses * (exposure - before * inside), axis=1),
            np.cumsum(masses),
        )
        low, high = steps.lower, steps.code
        failed = ratio(totals[:, high] - totals[:, low], reached[high] - reached[low])
        parts = np.where(steps.event, failed, exposure[:, high])
        parts -= 0.0 if steps.start is None else exposure[:, steps.start]
        values, vectors = np.linalg.eigh((parts * weights) @ parts.T)
        used = values > 1e-10 * values[-1]
        self._basis = (vectors[:, used] / np.sqrt(values[used])).T @ parts
        self._scores, self._chance = parts.sum(axis=0), (count - 1) / max(events, 1.0)

    @staticmethod
    def apply_to(steps: Steps) -> bool:
        """The scores of a time with a competing event have no such split. Its test goes without,
        and is cautious for a column that goes with the entry."""
        return not steps.is_simple and steps.first_event is None

    def boosts(self, columns: Floats) -> Floats:
        """For each of `columns`, the factor that gives its product with the scores the variance
        that it would have if the hazard were known."""
        products = columns * self._scores
        explained = (((products * self._weights) @ self._basis.T) ** 2).sum(axis=1)
        return self._boost(ratio(explained, products**2 @ self._weights))

    def boost_matrix(self, columns: Floats) -> Floats:
        """The same for all their products together."""
        products = columns * self._scores
        values, vectors = np.linalg.eigh((products * self._weights) @ products.T)
        used = values > 1e-10 * values[-1]
        root, white = (
            vectors[:, used] * np.sqrt(values[used]),
            vectors[:, used] / np.sqrt(values[used]),
        )
        turn, sizes, _ = np.linalg.svd(white.T @ (products * self._weights) @ self._basis.T, False)
        extra = (root @ turn * (self._boost(sizes**2) - 1)) @ (white @ turn).T
        return np.eye(len(columns)) + extra

    def _boost(self, explained: Floats) -> Floats:
        return np.clip((1 - explained) / (1 - self._chance), 1e-3, 1.0) ** -0.5
