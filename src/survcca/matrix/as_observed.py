"""The correlations of causes that exclude each other, on the scale of their observed scores.

No normal copula links two such causes but the one with ρ = −1, under which a CCA would be perfect
whatever the data. So each cause is taken as it is seen: a subject who has it scores as on the
normal line, and all others score μ, the mean of the tail that they share. With F the incidence and
c = Φ⁻¹(F),

    μ = φ(c) / (1 − F),   v = F − c φ(c) + μ φ(c),

where v is the variance of that score. No subject has both causes, which fixes their own correlation
at −μ₁μ₂ / √(v₁v₂). Under the normal copula, any other correlation with a cause is the latent one
times √v. A model may give a factor of its own.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from survcca._support import Floats
from survcca.engine.engine import Engine, Shrinkage
from survcca.engine.scale import Entry
from survcca.engine.scorer import Stretched, Tables
from survcca.findings import Finding, note
from survcca.survival.normal import normal_density

_LEAST_SHARE = 1e-9


def _times(factor: float, gradient: Callable[[], Floats]) -> Floats:
    return factor * gradient()


class _Cause:
    """Of the variable at position k of an engine.

    Attributes
    ----------
    spread : √v.
    standard_tail : μ / √v.
    shrinkage : The factor for its other correlations.
    """

    def __init__(self, engine: Engine, k: int) -> None:
        curve = engine.margins[k].curve
        own = engine.shrinkage(k)
        left = curve.survival[-1] if own is None else 1 - own.incidence
        left = float(np.clip(left, _LEAST_SHARE, 1 - _LEAST_SHARE))
        cut = -ndtri(left)
        density = float(normal_density(np.array([cut]))[0])
        excess = density / left - cut
        variance = 1 - left + excess * density
        self.spread = float(np.sqrt(variance))
        self.standard_tail = density / left / self.spread

        # The slopes of their logarithms in F.
        spread_slope = excess**2 / (2 * variance)
        self._tail_slope = excess / density - spread_slope
        log_gradient = partial(_times, spread_slope, curve.incidence_gradient)
        self.shrinkage = own or Shrinkage(
            self.spread, log_gradient, 1 - left, curve.incidence_gradient
        )

    @cached_property
    def log_tail_gradient(self) -> Floats:
        return self._tail_slope * self.shrinkage.incidence_gradient()

    @cached_property
    def log_shrinkage_gradient(self) -> Floats:
        return self.shrinkage.log_gradient()


class AsObserved:
    """For the pairs of an engine's variables that are `exclusive`."""

    def __init__(self, engine: Engine, exclusive: Sequence[Entry]) -> None:
        self._exclusive = exclusive
        self._causes = {k: _Cause(engine, k) for k in np.unique(exclusive).tolist()}
        self._labels = engine.labels(*self._causes)
        self._factors = np.ones(len(engine.axes))
        self._spreads = np.ones(len(engine.axes))
        for k, cause in self._causes.items():
            self._factors[k] = cause.shrinkage.factor
            self._spreads[k] = cause.spread

    def values(self, latent: Floats) -> Floats:
        values = np.clip(latent * np.outer(self._factors, self._factors), -1.0, 1.0)
        for i, j in self._exclusive:
            product = self._causes[i].standard_tail * self._causes[j].standard_tail
            values[i, j] = values[j, i] = -product
        np.fill_diagonal(values, 1.0)
        return values

    def adjust_influence(self, entry: Entry, value: float, moved: Floats) -> None:
        """Turn the influence on a latent entry into that on its `value` here, in place."""
        is_exclusive = entry in self._exclusive
        moved[:] = 0.0 if is_exclusive else moved * self._factors[list(entry)].prod()
        for cause in (self._causes[k] for k in entry if k in self._causes):
            in_logs = cause.log_tail_gradient if is_exclusive else cause.log_shrinkage_gradient
            moved[: len(in_logs)] += value * in_logs

    def tables(self, tables: Tables) -> Tables:
        return {
            key: list(map(Stretched, own, self._spreads, strict=True))
            for key, own in tables.items()
        }

    def note(self) -> Finding:
        template = (
            "{variables:list} have no joint latent scale, so they are taken as observed, with all "
            "who do not have a cause tied in it. That keeps their correlations smaller than those "
            "of one cause analysed alone."
        )
        return note("causes as observed", template, self._labels)
