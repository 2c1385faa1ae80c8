"""Intervals of loadings and weights, which allow for the noise in a variate's direction.

An estimated variate is the true one, turned by chance towards each of the other directions of its
set. With many variables those small turns add up, and shrink every loading and weight by the cosine
c of their sum. A loading is the cosine of the angle between a variable and the variate. So its
interval is Fieller's (1954) for that angle, once the noise is taken out of the variate's length.
"""

import numpy as np
from scipy.special import ndtri

from survcca._support import Floats, ratio
from survcca.inference.estimates import Estimates


def signal_shares(correlations: Floats, errors: Floats, widths: tuple[int, int]) -> Floats:
    """c² for each variable (in rows) in each component that has one of the standard `errors`.

    With n the sample size that a component's error implies, its turn towards direction j has the
    variance (1 − r²)(r² + rⱼ² − 2r²rⱼ²) / (n (r² − rⱼ²)²) (Anderson 1999). One turn is left out of
    the sum, since it is the loading's own error.
    """
    parts = []
    for width in widths:
        every = np.pad(correlations, (0, width - len(correlations))) ** 2
        shares = np.ones(len(errors))
        for k, error in enumerate(errors if width > 2 else ()):
            own = every[k]
            others = np.delete(every, k)
            per_subject = ratio(own + others - 2 * own * others, (own - others) ** 2, 1e-24)
            turns = per_subject * error**2 / max(1 - own, 1e-12)
            shares[k] = 1 - (turns.sum() - turns.max())
        parts.append(np.tile(np.clip(shares, 0, 1), (width, 1)))
    return np.vstack(parts)


def _half_widths(found: Estimates, alpha: float) -> Floats:
    return -ndtri(alpha / 2) * found.std_errors * found.widening(alpha)


def loading_intervals(shares: Floats, found: Estimates, alpha: float) -> tuple[Floats, Floats]:
    """For loadings with these `signal_shares`. An interval always holds its estimate."""
    values = np.clip(found.values, -1, 1)
    length = np.sqrt(np.maximum(np.maximum(shares, values**2), 1e-24))
    angle = np.arccos(np.clip(values / length, -1, 1))
    across = np.maximum(1 - values**2, 1e-12)
    # The noise that was taken out has an error too, which matters if little else lies across.
    left_across = np.maximum(length**2 - values**2, 2 * found.std_errors**2 / across + 1e-24)
    inflation = 1 + (values / length) ** 2 * (1 - shares) / (2 * left_across)
    sine = _half_widths(found, alpha) * np.sqrt(inflation / across) / length
    half = np.where(sine >= 1, np.pi, np.arcsin(np.minimum(sine, 1)))
    low = np.cos(np.minimum(angle + half, np.pi))
    high = np.cos(np.maximum(angle - half, 0))
    return np.minimum(low, values), np.maximum(high, values)


def weight_intervals(shares: Floats, found: Estimates, alpha: float) -> tuple[Floats, Floats]:
    """The usual intervals, stretched by 1 / c. It is taken to be at least a half."""
    half = _half_widths(found, alpha)
    length = np.sqrt(np.maximum(shares, 0.25))
    low = np.minimum((found.values - half) / length, found.values)
    return low, np.maximum((found.values + half) / length, found.values)


INTERVALS = {"loadings": loading_intervals, "weights": weight_intervals}
