"""Under delayed entry, the derivatives in the case weights of what the fits found.

A time's slopes are the mean of those in all its fits, so one correlation of two times among thirty
depends on 57 fits. Each fit is therefore differentiated once, for all its slopes, its shapes and
its ρ. Any correlation's derivative is then a sum of those.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import batched
from typing import cast

import numpy as np

from survcca._support import Floats
from survcca.engine.scale import Entry
from survcca.model.fits import Adjoint, Gradient
from survcca.model.regression import TimeInFit, TimeRegression
from survcca.model.sieve import Sieve
from survcca.threads import progress, thread_map

_FITS_AT_ONCE = 16  # whose derivatives are held before they are added up

InWeights = Callable[[Sequence[Gradient]], Floats]
"""The sum of some gradients, as one vector over the rows and then the priors."""


class JointGradients:
    """Each vector here is over the rows, and then the priors of the shapes.

    Attributes
    ----------
    of_times : By time, that of each of its first `n_slopes` slopes, and then that of its shape.
    of_rhos : By pair of times, that of the correlation of their errors.
    """

    def __init__(
        self,
        regressions: Mapping[int, TimeRegression],
        together: Mapping[Entry, Sieve],
        n_slopes: int,
    ) -> None:
        self.of_times: dict[int, Floats] = {}
        self.of_rhos: dict[Entry, Floats] = {}
        self._regressions = regressions
        self._together = together
        self._n_slopes = n_slopes

    def find(self, times: Collection[int], in_weights: InWeights, threads: bool) -> None:
        """Add those of some times, and of their pairs, unless they are known already."""
        new = [k for k in self._regressions if k in times and k not in self.of_times]
        parts: dict[Sieve, dict[int, TimeInFit]] = {}
        for k in new:
            for part in self._regressions[k].parts:
                parts.setdefault(cast(Sieve, part.fit), {})[k] = part
        pair_of = {fit: pair for pair, fit in self._together.items() if set(pair) & set(new)}
        fits = list(parts | dict.fromkeys(pair_of))

        def differentiate(fit: Sieve) -> Floats:
            return self._of_one_fit(fit, list(parts.get(fit, {}).values()), in_weights)

        size = self._n_slopes + 1
        totals: dict[int, Floats] = {}
        with progress(len(fits), "Finding the standard errors") as bar:
            for some in batched(fits, _FITS_AT_ONCE, strict=False):
                for fit, found in zip(
                    some, thread_map(differentiate, some, parallel=threads), strict=True
                ):
                    for number, k in enumerate(parts.get(fit, {})):
                        totals[k] = totals.get(k, 0.0) + found[number * size : (number + 1) * size]
                    if fit in pair_of:
                        self.of_rhos.setdefault(pair_of[fit], found[-1].copy())
                bar.update(len(some))
        for k in new:
            self.of_times[k] = totals.pop(k) / len(self._regressions[k].parts)

    def _of_one_fit(self, fit: Sieve, parts: Sequence[TimeInFit], in_weights: InWeights) -> Floats:
        """For each of some `parts` of a fit, those of its slopes and shape; then that of any ρ."""
        width = len(fit.fitted[0].beta)

        def no_adjoints() -> list[Adjoint]:
            return [Adjoint(np.zeros(width)) for _ in fit.times]

        values = []
        directs = []
        for part in parts:
            for unit in np.eye(self._n_slopes, width):
                adjoints = no_adjoints()
                directs.append(part.pull_back(unit, adjoints[part.side]))
                values.append((adjoints, 0.0))
            adjoints = no_adjoints()
            adjoints[part.side].shape = 1.0
            directs.append(None)
            values.append((adjoints, 0.0))
        if len(fit.times) == 2:
            directs.append(None)
            values.append((no_adjoints(), 1.0))
        found = []
        for direct, through_fit in zip(directs, fit.pull_back_each(values), strict=True):
            found.append(in_weights([through_fit] if direct is None else [through_fit, direct]))
        return np.array(found)
