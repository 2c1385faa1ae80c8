"""The way from an engine's estimates to the latent scale, and from there to what is reported."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from survcca._support import Floats, Ints
from survcca.engine.link import Sine

Entry = tuple[int, int]
"""The row and the column of a matrix, with the row first and smaller."""


class TieCurves(Protocol):
    """For the pairs (`i`, `j`) whose ties matter, the rank correlation of each latent one."""

    i: Ints
    j: Ints

    def at(self, latent: Floats) -> Floats:
        """The rank correlation of each pair, and its slope in `latent`: 2 × pairs."""

    def gradient(self, n: int, rho: float) -> Floats:
        """The derivative of pair n's rank correlation in each row's weight, at a fixed `rho`.

        Those in the engine's priors may follow.
        """


@dataclass(frozen=True, eq=False)
class LatentScale:
    """How the estimates of one fit are related to the correlations of a normal copula.

    Estimates go `to_latent`, covariates are partialled out there, and the result is `reported`.
    Either step may leave the values as they are. With no `sine` both do, and covariates are
    partialled out of the estimates themselves.

    Attributes
    ----------
    sine : The map between the rank correlation and the latent one, where nothing ties.
    curves : What takes the place of the sine for the pairs whose ties matter.
    reports_ranks : Whether the latent correlations are mapped to rank correlations at the end.
    """

    sine: Sine | None = None
    curves: TieCurves | None = None
    reports_ranks: bool = False

    # Whether the estimates are rank correlations, which `to_latent` has to map.
    starts_from_ranks: ClassVar[bool] = False

    @property
    def link(self) -> Sine | None:
        """The map from the scale on which intervals are built to that of the reported values."""
        return None if self.reports_ranks else self.sine

    @cached_property
    def curve_numbers(self) -> dict[Entry, int]:
        """The number of each entry among the `curves`."""
        if self.curves is None:
            return {}
        entries = zip(self.curves.i.tolist(), self.curves.j.tolist(), strict=True)
        return {entry: n for n, entry in enumerate(entries)}

    def to_latent(self, estimates: Floats) -> Floats:
        """The latent matrix that goes with a matrix of estimates."""
        return estimates

    def latent_slopes(self, estimates: Floats, latent: Floats) -> Floats:
        """The slope of each entry of `latent` in its own estimate."""
        return np.ones_like(estimates)

    def remove_tie_influence(self, entries: Sequence[Entry], latent: Floats, moved: Floats) -> None:
        """Take out of the estimates' influence values (entries × rows) what changes only the ties,
        and so leaves the `latent` correlation where it is."""

    def reported(self, latent: Floats) -> Floats:
        """The reported matrix for the variables' `latent` one."""
        return self._ranks(latent)[0] if self.reports_ranks else latent

    def reported_slopes(self, latent: Floats) -> Floats:
        """The slope of each `reported` entry in its latent one."""
        return self._ranks(latent)[1] if self.reports_ranks else np.ones_like(latent)

    def _ranks(self, latent: Floats) -> tuple[Floats, Floats]:
        assert self.sine is not None
        values = self.sine.inverse(latent)
        slopes = 1 / np.maximum(self.sine.slope(values), 1e-12)
        if (curves := self.curves) is not None:
            inside = curves.j < len(latent)  # the other pairs hold a covariate
            i, j = curves.i[inside], curves.j[inside]
            rho = np.zeros(len(inside))
            rho[inside] = latent[i, j]
            on_curves, curve_slopes = curves.at(rho)[:, inside]
            values[i, j] = values[j, i] = on_curves
            slopes[i, j] = slopes[j, i] = curve_slopes
        return values, slopes

    def tied_entries(self, size: int) -> list[Entry]:
        """Of `size` variables, the entries whose `reported` value depends on the margins' ties."""
        if not self.reports_ranks:
            return []
        return [entry for entry in self.curve_numbers if entry[1] < size]

    def tie_gradient(self, entry: Entry, latent: Floats) -> Floats:
        """The derivative of such an entry in each row's weight, with `latent` held fixed."""
        assert self.curves is not None
        return self.curves.gradient(self.curve_numbers[entry], latent[entry])
