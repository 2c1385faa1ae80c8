"""The imputed rank of a possibly censored variable (Yan, Tang and Zhao, equation 2.4)."""

from __future__ import annotations

import numpy as np

from survcca._support import Floats
from survcca.data.variable import Variable
from survcca.survival.curve import Curve, Steps


def imputed_ranks(steps: Steps, counts: Floats, *, printed: bool = False) -> Floats:
    """The scores of rows that are already sorted into `steps`.

    With `printed`, they are the paper's own: F(t) for an event and (1 + F(t)) / 2 for a censored
    time, which are off-centre under ties.
    """
    survival = Curve(steps, counts).survival
    after = survival[steps.code]
    if printed:
        return 1 - np.where(steps.event, after, after / 2)
    return 1 - after - np.where(steps.event, survival[steps.code - 1], 0.0)


def rank_scores(variable: Variable, counts: Floats) -> Floats:
    """F(t) + F(t−) − 1 for an observed value, F(t) for a censored time, and NaN where missing.

    F is one minus the Kaplan–Meier curve of the rows that are present, each standing for `counts`
    subjects. A censored time scores the mean of the scores that it could still take. The scores
    lie in [−1, 1] and their weighted mean is exactly zero; with nothing censored they are
    (2 × mid-rank − 1) / n − 1.
    """
    present = variable.present
    steps = Steps.of_events(variable.values[present], variable.observed[present])
    scores = np.full(len(present), np.nan)
    scores[present] = imputed_ranks(steps, np.asarray(counts[present], dtype=np.float64))
    return scores
