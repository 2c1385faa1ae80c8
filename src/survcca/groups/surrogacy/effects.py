"""The two treatment effects of each trial, from which everything else is worked out."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.words import quoted

FEWEST_TRIALS = 3
_SINGULAR = 1e-8  # of one less the squared correlation within a trial


@dataclass(frozen=True, eq=False)
class TrialEffects:
    """Log hazard ratios on the surrogate and on the outcome, in that order.

    Attributes
    ----------
    names : Of the trials.
    values, variances : Both are trials × 2. Published effects may come with no variances.
    correlations : That of the errors of each trial's two estimates, if it is known.
    sizes : Each trial's subjects, if they are known.
    events : Trials × 2, for patients' data.
    """

    names: list[Hashable]
    values: Floats
    variances: Floats | None
    correlations: Floats | None
    sizes: Floats | None
    events: Floats | None = None

    @cached_property
    def weights(self) -> Floats:
        """The sizes; without them, the precisions of the effects on the outcome."""
        if self.sizes is not None:
            return self.sizes
        assert self.variances is not None
        return 1 / self.variances[:, 1]

    @cached_property
    def std_errors(self) -> Floats | None:
        return None if self.variances is None else np.sqrt(self.variances)

    @cached_property
    def covariances(self) -> Floats | None:
        """Of each trial's two estimates."""
        if self.std_errors is None or self.correlations is None:
            return None
        return self.correlations * self.std_errors.prod(axis=1)

    @cached_property
    def singular(self) -> Bools:
        """The trials whose two estimates have one and the same error."""
        if self.correlations is None:
            return np.zeros(len(self.names), bool)
        return 1 - self.correlations**2 < _SINGULAR


def require_trials(count: int, left_out: Mapping[Hashable, str]) -> None:
    """Refuse a `count` of usable trials that is too small, and say why some were `left_out`."""
    if count >= FEWEST_TRIALS:
        return
    fault = (
        f"Surrogacy needs at least {FEWEST_TRIALS} trials with both effects, and there "
        f"{'is 1' if count == 1 else f'are {count}'}."
    )
    if left_out:
        name, why = next(iter(left_out.items()))
        fault += f" Trial {quoted(name)} was left out, because {why}."
    raise DataError(f"{fault} Add trials, or take the centres or countries of a trial as units.")


def left_out_findings(left_out: Mapping[Hashable, str]) -> list[Finding]:
    """One for each reason, with the trials that it applies to."""
    trials_with: dict[str, list[Hashable]] = {}
    for name, why in left_out.items():
        trials_with.setdefault(why, []).append(name)
    template = "These trials were left out, because {why}: {trials:list20}."
    return [
        Finding("trial left out", template, why=why, trials=names)
        for why, names in trials_with.items()
    ]
