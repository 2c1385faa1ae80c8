"""Pseudo-values of a censored time's rank score (Andersen, Klein and Rosthøj 2003).

The score of a time is F(t) + F(t−) − 1, with all that lies beyond the last event tied at the top.
A row's pseudo-value is n times its influence on the mean score, with the scores held fixed:

    vᵢ = −Σᵤ gᵤ (dNᵢᵤ − Yᵢᵤ λᵤ),   gᵤ = n S(u−)² / Rᵤ.

Here Rᵤ is the weight at risk at event time u and λᵤ the hazard there; Yᵢᵤ says that row i is at
risk, and dNᵢᵤ that it fails. If censoring is independent, the mean of v given any columns is that
of the true score (Graw, Gerds and Schumacher 2009). With nothing censored, v is the score itself.
"""

import numpy as np

from survcca._support import EMPTY, Floats, ratio, suffix_sums
from survcca.survival.curve import Curve


class PseudoValues:
    """Of the rows of a curve whose steps are simple.

    Attributes
    ----------
    values : Their weighted mean is zero.
    variance : That of the true score, which the values exceed by what censoring adds.
    """

    def __init__(self, curve: Curve) -> None:
        self._curve = curve
        self._hazards = curve.hazards
        before = np.append(0.0, curve.survival[:-1])
        self._g = ratio(curve.weights.sum() * before**2, curve.at_risk, EMPTY)
        self.values = -curve.martingale(self._g)
        self.variance = float(1 - (curve.masses**3).sum()) / 3

    def gradient(self, coefficients: Floats) -> Floats:
        """The derivative of ``coefficients @ values`` in each row's weight."""
        curve = self._curve
        steps = curve.steps
        size = len(self._g)
        failing = np.bincount(steps.code, coefficients * steps.event, size)
        at_risk = suffix_sums(np.bincount(steps.code, coefficients, size).astype(np.float64))
        terms = -self._g * (failing - at_risk * self._hazards)
        through_total = terms.sum() / curve.weights.sum()
        through_survival = curve.log_gradient(2 * np.append(terms[1:], 0.0))
        through_risk_sets = -np.cumsum(ratio(terms, curve.at_risk, EMPTY))[steps.code]
        through_hazards = curve.martingale(ratio(self._g * at_risk, curve.at_risk, EMPTY))
        return through_total + through_survival + through_risk_sets + through_hazards

    def variance_gradient(self) -> Floats:
        """The derivative of `variance` in each row's weight."""
        squares = self._curve.masses**2
        by_survival = np.append(0.0, squares[:-1]) - squares
        return self._curve.log_gradient(by_survival * self._curve.survival)
