"""The second stage of a surrogacy analysis, and the reasons to doubt its R²."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survcca._support import Floats
from survcca.errors import DataError
from survcca.findings import Finding
from survcca.groups.surrogacy.effects import FEWEST_TRIALS, TrialEffects
from survcca.groups.surrogacy.regression import WeightedLine
from survcca.groups.surrogacy.true_effects import TrueEffects
from survcca.words import Message, Text, quoted

_HIGH = 0.4  # an R² that a reader might take for support
_MOSTLY_NOISE = 0.5  # a share of the covariance of the estimates
_FLATTERING = 0.15  # the excess of the weighted R² over the corrected one
_FEW_TRIALS = 6


@dataclass(frozen=True, eq=False)
class TrialLevel:
    """The `effects` of some trials on two endpoints, which have these `labels`."""

    effects: TrialEffects
    labels: tuple[Hashable, Hashable]

    def __post_init__(self) -> None:
        for label, column in zip(self.labels, self.effects.values.T, strict=True):
            if np.ptp(column) < 1e-12:
                raise DataError(
                    f"Every trial has the same effect on {quoted(label)}, so there is nothing to "
                    "correlate. Check that the trials are not copies of one."
                )

    @cached_property
    def line(self) -> WeightedLine:
        return WeightedLine(self.effects.values, self.effects.weights)

    @property
    def r_squared(self) -> float:
        return self.line.correlation**2

    @cached_property
    def true_effects(self) -> TrueEffects | None:
        """Without the singular trials, which would make the likelihood infinite."""
        effects = self.effects
        kept = ~effects.singular
        if effects.variances is None or effects.covariances is None or kept.sum() < FEWEST_TRIALS:
            return None
        errors = np.column_stack([effects.variances, effects.covariances])
        return TrueEffects(np.ascontiguousarray(effects.values[kept]), errors[kept])

    @property
    def corrected_r_squared(self) -> float:
        return np.nan if self.true_effects is None else self.true_effects.correlation**2

    def assuming(self, correlation: float) -> TrialLevel:
        """The same effects, with one correlation between the errors in every trial."""
        correlations = np.full(len(self.effects.names), correlation)
        return replace(self, effects=replace(self.effects, correlations=correlations))

    def intervals(self, alpha: float) -> Floats:
        """Of the weighted and of the corrected R², one to a row."""
        weighted = self.line.r_squared_interval(self._total_variances, alpha)
        if self.true_effects is None:
            return np.array([weighted, (np.nan, np.nan)])
        return np.array([weighted, self.true_effects.r_squared_interval(alpha)])

    def _from_noise(self, within: Floats) -> float:
        """What errors with some variances or covariances add to a weighted sum of products."""
        weights = self.line.weights
        return float((weights * (1 - weights / weights.sum())) @ within)

    @property
    def _total_variances(self) -> Floats:
        """Of each trial's effect on the outcome: its error's, and by moments that between trials.
        Where the errors are not known, all of it is taken to be between trials."""
        if self.effects.variances is None:
            return np.ones(len(self.effects.names))
        within = self.effects.variances[:, 1]
        excess = self.line.products[1, 1] - self._from_noise(within)
        return within + max(excess, 0.0) / self._from_noise(np.ones(len(within)))

    @property
    def noise_share(self) -> float:
        """The share of the covariance of the estimates that their errors are expected to give."""
        covariance = self.line.products[0, 1]
        if self.effects.covariances is None or covariance == 0:
            return np.nan
        return float(np.clip(self._from_noise(self.effects.covariances) / covariance, 0, 1))

    @cached_property
    def cautions(self) -> list[Finding]:
        """Why the R² is not to be taken at face value, with the weightiest reason first."""
        found = self._noise_findings() + self._correction_findings()
        true_link = np.nan if self.true_effects is None else self.true_effects.correlation
        if self.line.correlation <= -np.sqrt(_HIGH):
            template = (
                "The link is negative: a better effect on {variables[0]!r} goes with a worse one "
                "on {variables[1]!r}, which an R² does not show."
            )
            found.insert(0, Finding("negative slope", template, self.labels))
        elif true_link <= -np.sqrt(_HIGH):
            template = (
                "The corrected R² is the square of a negative correlation ({link:.2f}), so it does "
                "not speak for {variables[0]!r} as a surrogate of {variables[1]!r}."
            )
            found.append(Finding("negative correction", template, self.labels, link=true_link))
        if (count := len(self.effects.names)) < _FEW_TRIALS:
            template = "With only {count} trials, a high R² comes easily by chance."
            found.append(Finding("few trials", template, count=count))
        return found

    def extrapolation_findings(self, x: Floats) -> list[Finding]:
        """If a prediction is asked for at an effect on the surrogate that no trial came near."""
        seen = self.effects.values[:, 0]
        margin = np.ptp(seen) / 4
        if x.min() >= seen.min() - margin and x.max() <= seen.max() + margin:
            return []
        template = (
            "The trials' hazard ratios on {variables[0]!r} run from {low:.2f} to {high:.2f}, so "
            "this prediction is an extrapolation."
        )
        low, high = np.exp([seen.min(), seen.max()])
        return [Finding("extrapolation", template, self.labels, low=low, high=high)]

    def _noise_findings(self) -> list[Finding]:
        flatters = self.r_squared - self.corrected_r_squared > _FLATTERING
        if self.r_squared < _HIGH or not (flatters or self.noise_share >= _MOSTLY_NOISE):
            return []
        template = (
            "The weighted R² of {r_squared:.2f} may be shared noise. A trial's two estimates come "
            "from the same patients, which alone accounts for {share:.0%} of their covariance. The "
            "regression and its threshold are no safer. Judge by the corrected R² and its interval."
        )
        return [
            Finding(
                "shared noise",
                template,
                self.labels,
                r_squared=self.r_squared,
                share=self.noise_share,
            )
        ]

    def _correction_findings(self) -> list[Finding]:
        if np.isnan(self.corrected_r_squared):
            template = "There is no corrected R². {why}"
            return [Finding("no corrected R²", template, self.labels, why=self._why_uncorrected())]
        if self.corrected_r_squared == 1:
            template = (
                "The corrected R² is on its boundary at 1, as it often is when the trials are few "
                "or small. Report its interval, and not that value."
            )
            return [Finding("boundary", template, self.labels)]
        return []

    def _why_uncorrected(self) -> Text:
        noise = "The weighted one includes the noise that a trial's two estimates share. "
        if self.effects.variances is None:
            return noise + Message(
                "To take that out, give each hazard ratio's interval and {option.correlation}."
            )
        if self.effects.correlations is None:
            return noise + Message(
                "To take that out, give the correlation of their errors as {option.correlation}. "
                "The summary shows what some values of it would give."
            )
        if self.true_effects is None:
            return "In nearly every trial, the two endpoints put the patients in the same order."
        spreads = self.true_effects.spreads
        return Message(
            "The effects on {labels:and} vary between trials no more than chance explains, so "
            "these trials cannot show surrogacy.",
            labels=[
                label for label, spread in zip(self.labels, spreads, strict=True) if not spread
            ],
        )
