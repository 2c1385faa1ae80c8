"""The first stage of a surrogacy analysis: two Cox models in each trial."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats, Ints
from survcca.data.sample import Sample
from survcca.errors import UndefinedError
from survcca.groups.surrogacy.effects import TrialEffects
from survcca.survival.hazard_ratio import log_hazard_ratio
from survcca.survival.margin import Axis
from survcca.words import quoted

_FEWEST_IN_AN_ARM = 3  # with fewer, a robust variance means nothing


@dataclass(frozen=True, eq=False)
class Patients:
    """The rows of a `sample` of the surrogate and the outcome.

    Attributes
    ----------
    axes : The two times, cut at their horizons.
    trials : The number of each row's trial, or −1 for a row that is not used.
    treated : Whether each row is in a treated arm.
    arms : In words, which arm is set against which.
    """

    sample: Sample
    axes: tuple[Axis, ...]
    trials: Ints
    treated: Bools
    arms: str

    @property
    def nobs(self) -> int:
        return round(self.sample.rows.counts[self.trials >= 0].sum())

    @cached_property
    def events(self) -> Bools:
        """Those before the horizons: 2 × rows."""
        return np.array([axis.known & ~axis.beyond for axis in self.axes])

    def of_trials(self, numbers: Sequence[int]) -> Patients:
        return replace(self, trials=np.where(np.isin(self.trials, numbers), self.trials, -1))

    def effects(
        self, names: Sequence[Hashable]
    ) -> tuple[TrialEffects, list[int], dict[Hashable, str]]:
        """The effects of the trials that have both, their numbers, and why the others do not."""
        order = np.argsort(self.trials, kind="stable")
        starts = np.searchsorted(self.trials[order], np.arange(len(names) + 1))
        found: dict[int, Floats] = {}
        left_out = {}
        for number, name in enumerate(names):
            try:
                found[number] = self._one_trial(order[starts[number] : starts[number + 1]])
            except UndefinedError as error:
                left_out[name] = error.cause
        table = np.reshape(list(found.values()), (-1, 8))
        variances = table[:, 2:4]
        effects = TrialEffects(
            [names[number] for number in found],
            values=table[:, :2],
            variances=variances,
            correlations=np.clip(table[:, 4] / np.sqrt(variances.prod(axis=1)), -1, 1),
            sizes=table[:, 5],
            events=table[:, 6:],
        )
        return effects, list(found), left_out

    def _one_trial(self, rows: Ints) -> Floats:
        """Its two log hazard ratios, their variances and covariance, its size and its events."""
        counts = self.sample.rows.counts[rows]
        treated = self.treated[rows]
        smaller_arm = min(counts @ treated, counts @ ~treated)
        if smaller_arm == 0:
            raise UndefinedError("an arm has no patients")
        if smaller_arm < _FEWEST_IN_AN_ARM:
            raise UndefinedError(f"an arm has under {_FEWEST_IN_AN_ARM} patients")
        fits = []
        for axis, events in zip(self.axes, self.events[:, rows], strict=True):
            label = quoted(axis.variable.label)
            if not events.any():
                raise UndefinedError(f"there is no event of {label}")
            try:
                fits.append(log_hazard_ratio(axis.values[rows], events, treated, counts))
            except UndefinedError as error:
                raise UndefinedError(f"for {label}, {error.cause}") from None
        influence = np.array([fit.influence for fit in fits])
        covariance = (influence * counts) @ influence.T
        if np.diag(covariance).min() < 1e-12:
            raise UndefinedError("a hazard ratio has no standard error")
        values = [fit.value for fit in fits]
        n_events = self.events[:, rows] @ counts
        return np.r_[values, np.diag(covariance), covariance[0, 1], counts.sum(), n_events]
