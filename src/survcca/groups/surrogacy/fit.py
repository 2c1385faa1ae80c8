"""`surrogacy`: from the patients of several trials to each trial's effects."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.association.pair import spearman
from survcca.association.pair_result import Correlation
from survcca.data.check import check_frame
from survcca.data.columns import as_numbers, get_column, read_labels, refuse_rows, unused_name
from survcca.data.frames import require_frame
from survcca.data.horizons import Horizon, horizon_findings
from survcca.data.sample import Missing, RowOptions, Sample
from survcca.data.surv import Spec, columns_of
from survcca.data.variable import Kind, require_kinds
from survcca.engine.layout import cut_axes
from survcca.errors import DataError
from survcca.findings import Finding, collected, issue
from survcca.groups.surrogacy.effects import left_out_findings, require_trials
from survcca.groups.surrogacy.model import TrialLevel
from survcca.groups.surrogacy.patients import Patients
from survcca.groups.surrogacy.result import Surrogacy
from survcca.matrix.diagnostics import DEPENDENT
from survcca.result import call_text
from survcca.survival.margin import finite_horizons
from survcca.words import Message, listed, quoted

_LIKE_A_CONTROL = re.compile(
    r"placebo|control|ctrl|pbo|obs(ervation)?|standard|soc|no", re.IGNORECASE
)


def surrogacy(
    data: pd.DataFrame,
    surrogate: Spec,
    outcome: Spec,
    *,
    treatment: Hashable,
    trial: Hashable,
    control: Any = None,
    horizon: Horizon = None,
    weights: Hashable | None = None,
    missing: Missing = "drop",
) -> Surrogacy:
    """Whether a treatment's effect on a surrogate predicts its effect on an outcome, across trials.

    Each trial gives two Cox log hazard ratios with their robust covariance. Their regression,
    weighted by size, gives an R², a threshold effect and predictions. A random-effects model gives
    the R² of the true effects, which is free of the noise that the two estimates share.

    Parameters
    ----------
    data : DataFrame
        One row a patient.
    surrogate, outcome : Surv or (time, event) pair
        Right-censored times, such as progression-free and overall survival.
    treatment : column name
        Each patient's arm.
    trial : column name
        Each patient's trial, or a smaller unit such as a centre. One that has under three patients
        in an arm, or no finite hazard ratio, is named and left out. Three must remain.
    control : value, optional
        The control arm; every other value of `treatment` is then treated. By default the column
        must hold two values, and the control is the lower, the first category, or the word that
        sorts first. A word warns, unless it is one such as "control".
    horizon : number, pair or "auto", optional
        Use only event times strictly below this.
    weights : column name, optional
        How many patients each row stands for.
    missing : {"drop", "raise"}
        Dropped rows are counted in the summary.

    Returns
    -------
    Surrogacy

    Notes
    -----
    Ties follow Efron's rule, as in R's `coxph`. A hazard ratio below one favours the treatment.

    Examples
    --------
    Bands of age stand in here for trials. They are too few and too small to fix the corrected R².

    >>> import warnings
    >>> import survcca as sc
    >>> colon = sc.datasets.load_colon().assign(band=lambda rows: rows["age"].clip(40, 75) // 5)
    >>> times = ("recurrence_time", "recurrence"), ("death_time", "death")
    >>> with warnings.catch_warnings(record=True):
    ...     warnings.simplefilter("always")
    ...     fit = sc.surrogacy(colon, *times, treatment="treatment", trial="band", control="Obs")
    >>> fit.n_trials, fit.findings[0].code
    (8, 'boundary')
    """
    frame = require_frame(data)
    options = RowOptions(weights=weights, missing=missing)
    sample = check_frame(frame, {"surrogate": [surrogate], "outcome": [outcome]}, options)
    way_out = "Give each endpoint as a right-censored time from randomisation, with its event."
    require_kinds(sample.variables, {Kind.RIGHT_CENSORED}, "surrogacy", way_out)
    trials, names = _labels(frame, sample, trial, "trial")
    arms = _Arms.read(frame, sample, treatment, control)
    _require_own_columns(sample, treatment, trial)
    trials = np.where(arms.known, trials, -1)

    patients = Patients(sample, cut_axes(sample, horizon), trials, arms.treated, arms.text)
    effects, used, left_out = patients.effects(names)
    require_trials(len(used), left_out)
    model = TrialLevel(effects, (sample.labels[0], sample.labels[1]))
    patients = patients.of_trials(used)
    patient_level, doubts = _patient_level(frame, patients)

    found = model.cautions + arms.findings + left_out_findings(left_out)
    if unlabelled := round(sample.rows.counts[trials < 0].sum()):
        template = (
            "{count:,} rows have no {variables[0]!r} or no {variables[1]!r}, and were left out."
        )
        found.append(
            Finding("rows without a group", template, [trial, treatment], count=unlabelled)
        )
    found += [*sample.findings, *horizon_findings(horizon, sample)]
    found += [doubt for doubt in doubts if doubt.figures["finding"] not in found]
    shown = {"treatment": treatment, "trial": trial, "control": control, "horizon": horizon}
    shown |= {"weights": weights, "missing": None if missing == "drop" else missing}
    return Surrogacy(
        nobs=patients.nobs,
        n_dropped=sample.nobs + sample.n_dropped - patients.nobs,
        findings=issue(found),
        call=call_text("surrogacy", *(v.spec for v in sample.variables), **shown),
        model=model,
        patients=patients,
        patient_level=patient_level,
        _left_out=left_out,
    )


def _require_own_columns(sample: Sample, treatment: Hashable, trial: Hashable) -> None:
    taken = [name for variable in sample.variables for name in columns_of(variable.spec)]
    for name in (treatment, trial):
        if name in taken:
            raise DataError(f"Column {quoted(name)} has two parts in this analysis; name it once.")
        taken.append(name)


def _is_label(given: Any, label: Hashable) -> bool:
    """Whether a value is the label, or spells it as a command line would."""
    if isinstance(given, str) and isinstance(label, Real):
        return given.lower() == str(label).lower() or bool(as_numbers([given])[0] == label)
    return pd.api.types.is_scalar(given) and not pd.isna(given) and given in (label, str(label))


def _labels(
    frame: pd.DataFrame, sample: Sample, name: Hashable, option: str
) -> tuple[Ints, list[Hashable]]:
    """The code of each of the sample's rows, which is −1 if it has none, and the codes' labels."""
    column = get_column(frame, name).iloc[sample.rows.positions]
    codes, labels = read_labels(column, option)
    if sample.options.missing == "raise":
        way_out = Message("Fill it in, or pass {option.missing:drop} to leave such rows out.")
        refuse_rows(column, codes < 0, "a missing value", way_out)
    return codes, labels


@dataclass(frozen=True, eq=False)
class _Arms:
    """Each row's position among the `labels` of the `column`, and that of the control."""

    column: Hashable
    codes: Ints
    labels: list[Hashable]
    control: int
    stated: bool

    @classmethod
    def read(cls, frame: pd.DataFrame, sample: Sample, column: Hashable, control: Any) -> _Arms:
        codes, labels = _labels(frame, sample, column, "treatment")
        held = f"Column {quoted(column)} holds {listed(labels) or 'nothing'}"
        if len(labels) < 2:
            raise DataError(f"{held}. Name the column that has each patient's arm.")
        if control is None and len(labels) > 2:
            advice = "Name the control arm as {option.control}; the others then count as treated."
            raise DataError(f"{held}. " + Message(advice))
        if control is None:
            return cls(column, codes, labels, 0, False)
        for k, label in enumerate(labels):
            if _is_label(control, label):
                return cls(column, codes, labels, k, True)
        raise DataError(f"{held}, and not {quoted(control)}. Name one of those as the control.")

    @property
    def known(self) -> Bools:
        return self.codes >= 0

    @property
    def treated(self) -> Bools:
        return self.codes != self.control

    @property
    def text(self) -> str:
        others = [label for k, label in enumerate(self.labels) if k != self.control]
        return f"{listed(others)} against {quoted(self.labels[self.control])}"

    @property
    def findings(self) -> list[Finding]:
        """If the order of two words chose the control, unless that one is named like a control."""
        words = isinstance(self.labels[0], str)
        if self.stated or not words or _LIKE_A_CONTROL.fullmatch(str(self.labels[0])):
            return []
        template = (
            "The hazard ratios are of {arms}, so the threshold and predictions may be the wrong "
            "way round. Name the control arm as {option.control}."
        )
        return [Finding("arms reversed", template, [self.column], arms=self.text)]


def _patient_level(
    frame: pd.DataFrame, patients: Patients
) -> tuple[Correlation | None, list[Finding]]:
    """Spearman's correlation of the two times within trial and arm, and the doubts about it."""
    sample = patients.sample
    used = patients.trials >= 0
    specs = [variable.spec for variable in sample.variables]
    columns = [name for spec in specs for name in columns_of(spec)] + sample.options.columns
    rows = frame.iloc[sample.rows.positions[used]][list(dict.fromkeys(columns))].copy()
    stratum = unused_name("trial and arm", columns)
    rows[stratum] = pd.Categorical((2 * patients.trials + patients.treated)[used])
    limits = finite_horizons(patients.axes)
    options: dict[str, Any] = {"horizon": limits or None, "weights": sample.options.weights}
    try:
        with collected() as found:
            fit = spearman(rows, specs[0], specs[1], adjust=[stratum], **options)
            fit.conf_int()  # for its warnings
    except DataError as error:
        template = "There is no patient-level correlation. {finding}"
        return None, [Finding("undefined", template, sample.labels, finding=error.message)]
    # Follow-up always differs between trials. Within them that moves the estimate very little.
    found = [own for own in found if own.code != DEPENDENT]
    fit = replace(fit, findings=tuple(own for own in fit.findings if own in found))
    template = "For the patient-level correlation: {finding}"
    return fit, [Finding(own.code, template, own.variables, finding=own) for own in found]
