"""The result of `surrogacy` and `surrogacy_from_effects`."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Floats
from survcca.association.pair_result import Correlation
from survcca.errors import DataError, check_alpha, check_numbers
from survcca.findings import collected, issue
from survcca.groups.surrogacy.model import TrialLevel
from survcca.groups.surrogacy.patients import Patients
from survcca.inference.estimates import Estimates, Stated
from survcca.report.content import Report, Table, level_text, number
from survcca.report.labels import label_index
from survcca.report.sample import horizon_text, reading_facts
from survcca.result import Result
from survcca.survival.margin import finite_horizons
from survcca.words import Text, listed, quoted

ROLES = ("surrogate", "outcome")
_ASSUMED_CORRELATIONS = (0.0, 0.3, 0.6, 0.9)
_FEWEST_TO_VALIDATE = 4
_VERDICTS = {
    "negative slope": "the link is negative",
    "shared noise": "shared noise may explain the weighted R²",
    "negative correction": "the corrected R² is that of a negative link",
    "no corrected R²": "there is no corrected R²",
    "boundary": "the corrected R² is on its boundary",
    "few trials": "the trials are few",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Surrogacy(Result):
    """How well the trials' effects on a surrogate predict those on an outcome.

    Attributes
    ----------
    r_squared : float
        Of the weighted regression of the log hazard ratios. Noise that they share inflates it.
    corrected_r_squared : float
        The squared correlation of the true effects; NaN, with a warning, if it does not exist.
    threshold : float
        The hazard ratio on the surrogate below which the regression's 95% prediction interval
        for the outcome excludes one, in a trial of the mean weight. It is NaN unless the slope is
        clearly positive.
    effects : DataFrame
        One row a trial: the two log hazard ratios, as ``surrogate`` and ``outcome``, and those of
        their standard errors, ``covariance``, ``nobs`` and events that are known.
    noise_share : float
        The share of the effects' covariance across trials that shared noise is expected to give.
    patient_level : Correlation or None
        Spearman's correlation of the two times within trial and arm.
    n_trials : int
    left_out : dict
        The reason for each trial that was not used.
    """

    model: TrialLevel
    patients: Patients | None = None
    patient_level: Correlation | None = None
    _left_out: dict[Hashable, str]

    _exported = (
        *("n_trials", "r_squared", "corrected_r_squared", "conf_int", "threshold", "noise_share"),
        *("regression", "true_effects", "effects", "left_out"),
    )

    @property
    def n_trials(self) -> int:
        return len(self.model.effects.names)

    @property
    def left_out(self) -> dict[Hashable, str]:
        return dict(self._left_out)

    @property
    def r_squared(self) -> float:
        return self.model.r_squared

    @property
    def corrected_r_squared(self) -> float:
        return self.model.corrected_r_squared

    @property
    def noise_share(self) -> float:
        return self.model.noise_share

    @property
    def threshold(self) -> float:
        return self.threshold_at(0.05)

    def threshold_at(self, alpha: float) -> float:
        """The `threshold`, for prediction intervals at level 1 − `alpha`."""
        return float(np.exp(self.model.line.threshold(check_alpha(alpha))))

    @property
    def _trials(self) -> pd.Index:
        return label_index(self.model.effects.names, "trial")

    @property
    def effects(self) -> pd.DataFrame:
        effects = self.model.effects
        columns: dict[str, Any] = dict(zip(ROLES, effects.values.T, strict=True))
        if effects.std_errors is not None:
            names = [f"{role}_std_error" for role in ROLES]
            columns |= zip(names, effects.std_errors.T, strict=True)
        if effects.covariances is not None:
            columns["covariance"] = effects.covariances
        if effects.sizes is not None:
            columns["nobs"] = effects.sizes
        if effects.events is not None:
            columns |= zip([f"{role}_events" for role in ROLES], effects.events.T, strict=True)
        frame = pd.DataFrame(columns, self._trials, copy=True)
        if effects.events is None:
            return frame
        return frame.astype(dict.fromkeys(frame.columns[-3:], np.int64))

    @cached_property
    def _usual_intervals(self) -> Floats:
        return self.model.intervals(0.05)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The ``low`` and ``high`` ends for `r_squared` and `corrected_r_squared`, at level
        1 − `alpha`. The first is from Fisher's z, and the second from the profile likelihood."""
        usual = check_alpha(alpha) == 0.05
        ends = self._usual_intervals if usual else self.model.intervals(alpha)
        index = pd.Index(["r_squared", "corrected_r_squared"], name="quantity")
        return pd.DataFrame(ends, index, ["low", "high"], copy=True)

    def to_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each R², the threshold, the intercept, the slope and any patient-level correlation: its
        ``estimate``, and an interval at level 1 − `alpha`. The threshold has none."""
        ends = self.conf_int(alpha).to_numpy()
        rows = {
            "r_squared": [self.r_squared, *ends[0]],
            "corrected_r_squared": [self.corrected_r_squared, *ends[1]],
            "threshold": [self.threshold_at(alpha), np.nan, np.nan],
        }
        for name, row in self.regression(alpha).iterrows():
            rows[str(name)] = row[["estimate", "low", "high"]].tolist()
        if (pair := self.patient_level) is not None:
            rows["patient_level"] = [pair.statistic, *self._patient_interval(pair, alpha)]
        frame = pd.DataFrame.from_dict(rows, "index", columns=["estimate", "low", "high"])
        return frame.rename_axis("quantity")

    @staticmethod
    def _patient_interval(pair: Correlation, alpha: float) -> tuple[float, float]:
        """Its warnings are among this result's own."""
        with collected():
            return pair.conf_int(alpha)

    def regression(self, alpha: float = 0.05) -> pd.DataFrame:
        """The weighted line of the log hazard ratios, with intervals at level 1 − `alpha`."""
        frame = self.model.line.coefficients.to_frame("estimate", alpha, pvalues=True)
        return frame.set_axis(pd.Index(["intercept", "slope"], name="term"))

    @property
    def true_effects(self) -> pd.DataFrame:
        """From the random-effects model: the ``mean`` of each endpoint's true log hazard ratios,
        its ``std_error``, and their standard deviation between trials, ``spread``; and their
        ``correlation``, whose square is the corrected R²."""
        fit = self.model.true_effects
        rows = np.full((2, 4), np.nan)
        if fit is not None:
            rows = np.column_stack([fit.means, fit.mean_errors, fit.spreads, [fit.correlation] * 2])
        return pd.DataFrame(
            rows, pd.Index(ROLES, name="endpoint"), ["mean", "std_error", "spread", "correlation"]
        )

    def sensitivity(
        self, correlations: Any = _ASSUMED_CORRELATIONS, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The corrected R², if every trial's two errors had each of some `correlations`, with its
        interval at level 1 − `alpha`."""
        if self.model.effects.variances is None:
            raise DataError("This needs each hazard ratio's interval. Give those, and fit again.")
        assumed = check_numbers("correlations", correlations)
        if not (np.abs(assumed) < 1).all():
            raise DataError(f"correlations must lie between −1 and 1; got {listed(assumed)}.")
        rows = []
        for model in map(self.model.assuming, assumed):
            ends = model.intervals(check_alpha(alpha))[1]
            rows.append([model.corrected_r_squared, *ends, model.noise_share])
        columns = ["corrected_r_squared", "low", "high", "noise_share"]
        return pd.DataFrame(rows, pd.Index(assumed, name="correlation"), columns)

    @property
    def can_validate(self) -> bool:
        """Whether the trials that are left without any one can give a prediction interval."""
        x = self.model.effects.values[:, 0]
        most_alike = np.unique(x, return_counts=True)[1].max()
        return len(x) >= _FEWEST_TO_VALIDATE and int(most_alike) < len(x) - 1

    def leave_one_out(self, alpha: float = 0.05) -> pd.DataFrame:
        """Predict each trial from the weighted regression of the others.

        Parameters
        ----------
        alpha : float
            The prediction intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            One row a trial, in log hazard ratios as `effects` is: ``observed``, ``predicted``,
            ``low`` and ``high``; whether it is ``inside``; and the ``r_squared`` of the others.
        """
        if not self.can_validate:
            raise DataError(
                f"Leaving one out needs {_FEWEST_TO_VALIDATE} trials, with effects that differ. "
                "Add trials."
            )
        line = self.model.line
        rows = []
        for k, (x, y) in enumerate(line.values):
            others = line.without(k)
            found = others.predict(np.array([x]), line.weights[k])
            (low,), (high,) = found.conf_int(alpha)
            with np.errstate(invalid="ignore"):  # the others' outcomes may all be alike
                r_squared = others.correlation**2
            rows.append([y, found.values[0], low, high, low <= y <= high, r_squared])
        columns = ["observed", "predicted", "low", "high", "inside", "r_squared"]
        return pd.DataFrame(rows, self._trials, columns)

    def predict(self, hazard_ratio: Any, std_error: Any = 0.0, alpha: float = 0.05) -> pd.DataFrame:
        """The hazard ratio on the outcome in a new trial, from its hazard ratio on the surrogate.

        Parameters
        ----------
        hazard_ratio : number, or a list of them
        std_error : number, or one for each
            That of the logarithm of `hazard_ratio`. Zero takes the effect as known.
        alpha : float
            The intervals have the level 1 − `alpha`.

        Returns
        -------
        DataFrame
            One row for each hazard ratio. ``predicted``, ``low`` and ``high`` come from the
            weighted regression, and are for the estimate in a trial of the mean weight.
            ``corrected``, ``corrected_low`` and ``corrected_high`` come from the random-effects
            model, if it could be fitted. They are for the true effect, and shared noise does not
            flatter them.
        """
        ratios = check_numbers("hazard_ratio", hazard_ratio)
        errors = check_numbers("std_error", 0.0 if std_error is None else std_error)
        if (ratios <= 0).any():
            raise DataError("hazard_ratio must be positive. Give the ratio, not its logarithm.")
        if (errors < 0).any() or len(errors) not in (1, len(ratios)):
            raise DataError("std_error must be 0 or more, and one number or one for each ratio.")
        x = np.log(ratios)
        errors = np.broadcast_to(errors, x.shape)
        found = self.model.line.predict(x, x_errors=errors)
        columns = [found.values, *found.conf_int(alpha)]
        names = ["predicted", "low", "high"]
        if (true_effects := self.model.true_effects) is not None:
            levels = np.array([0.5, alpha / 2, 1 - alpha / 2])
            quantiles = [true_effects.predict(*own, levels) for own in zip(x, errors, strict=True)]
            columns += list(np.transpose(quantiles))
            names += ["corrected", "corrected_low", "corrected_high"]
        issue(self.model.extrapolation_findings(x))
        return pd.DataFrame(np.exp(columns).T, pd.Index(ratios, name="hazard_ratio"), names)

    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """A table for a paper: each trial's size and its two hazard ratios, with any intervals at
        level 1 − `alpha`."""
        effects = self.model.effects
        frame = self.effects.filter(["nobs"])
        for k, role in enumerate(ROLES):
            frame[role] = np.exp(effects.values[:, k])
            if effects.std_errors is not None:
                ends = Estimates(effects.values[:, k], Stated(effects.std_errors[:, k])).conf_int(
                    alpha
                )
                frame[f"{role}_low"], frame[f"{role}_high"] = np.exp(ends)
        return frame

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        found = super().to_dict(alpha)
        pair = self.patient_level
        return found | {"patient_level": None if pair is None else pair.to_dict(alpha)}

    def _facts(self, alpha: float) -> list[tuple[str, str]]:
        frame = self.to_frame(alpha)

        def with_interval(name: str) -> str:
            value, low, high = frame.loc[[name]].to_numpy()[0]
            if np.isnan(value):
                return "none"
            return f"{number(value)} ({level_text(alpha)} interval {number(low)} to {number(high)})"

        facts = []
        if cautions := [_VERDICTS[finding.code] for finding in self.model.cautions]:
            facts.append(("Caution", f"{'; '.join(cautions)}. See the warnings."))
        facts.append(("Weighted R²", with_interval("r_squared")))
        facts.append(("Corrected R²", with_interval("corrected_r_squared")))
        facts.append(("Slope", with_interval("slope")))
        facts.append(("Threshold effect", self._threshold_text(alpha)))
        if self.can_validate:
            inside = self.leave_one_out(alpha)["inside"].sum()
            text = f"{inside} of {self.n_trials} trials lie in the interval that the others predict"
            facts.append(("Leaving one out", text))
        if self.patient_level is not None:
            text = f"{with_interval('patient_level')}, Spearman's rho within trial and arm"
            facts.append(("Patient level", text))
        return facts + self._data_facts()

    def _threshold_text(self, alpha: float) -> str:
        threshold = self.threshold_at(alpha)
        if np.isnan(threshold):
            return "none, since the slope is not clearly positive"
        text = f"a hazard ratio of {number(threshold)} on {quoted(self.model.labels[0])}"
        if np.log(threshold) < self.model.effects.values[:, 0].min():
            text += ", which is beyond that of every trial"
        return text

    def _data_facts(self) -> list[tuple[str, str]]:
        by = "precision" if self.model.effects.sizes is None else "size"
        trials = f"{self.n_trials:,}, weighted by {by}"
        if self._left_out:
            trials += f"; {len(self._left_out):,} more were left out"
        facts = [("Trials", trials)]
        if (patients := self.patients) is None:
            return facts
        facts.append(("Rows used", f"{self.nobs:,}"))
        if self.n_dropped:
            facts.append(("Rows dropped", f"{self.n_dropped:,}"))
        facts.append(("Hazard ratios", patients.arms))
        if cuts := horizon_text(finite_horizons(patients.axes)):
            facts.append(("Horizon", cuts))
        return facts + reading_facts(patients.sample)

    def _notes(self) -> list[Text]:
        notes: list[Text] = [
            "The weighted R² is that of the estimated effects, and the corrected R² that of the "
            "true ones. A stronger effect than the threshold predicts a benefit on the outcome."
        ]
        effects = self.model.effects
        if self.model.true_effects is not None and effects.singular.any():
            names = listed(effects.names[k] for k in np.flatnonzero(effects.singular))
            notes.append(
                f"The corrected R² leaves out the trials whose two estimates have the same error: "
                f"{names}."
            )
        return notes

    def brief(self, alpha: float = 0.05) -> Report:
        effects = self.model.effects
        tables = []
        if effects.variances is not None and effects.correlations is None:
            title = "Corrected R², at assumed correlations of a trial's two errors"
            tables.append(Table(title, self.sensitivity(alpha=alpha)))
        title = "Surrogacy of {} for {}".format(*self.model.labels)
        return Report(title, self._facts(alpha), tables, self._notes(), self.findings)

    def report(self, alpha: float = 0.05) -> Report:
        brief = self.brief(alpha)
        level = f"with {level_text(alpha)} intervals"
        tables = [*brief.tables, Table(f"Weighted regression, {level}", self.regression(alpha))]
        if self.model.true_effects is not None:
            tables.append(Table("True log hazard ratios, by random effects", self.true_effects))
        tables.append(Table("Hazard ratios", self.hazard_ratios(alpha), appendix=True))
        return replace(brief, tables=tables)
