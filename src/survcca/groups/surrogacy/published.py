"""`surrogacy_from_effects`: the same analysis from a table of published hazard ratios."""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri

from survcca._support import Floats
from survcca.data.columns import (
    content,
    get_column,
    not_ordered,
    read_labels,
    read_values,
    refuse_rows,
)
from survcca.data.frames import require_frame
from survcca.data.sample import Missing
from survcca.errors import DataError, check_choice, check_switch
from survcca.findings import Finding, issue
from survcca.groups.surrogacy.effects import TrialEffects, left_out_findings, require_trials
from survcca.groups.surrogacy.model import TrialLevel
from survcca.groups.surrogacy.result import Surrogacy
from survcca.result import call_text
from survcca.words import Message, quoted

# How far a log hazard ratio may lie from the middle of its interval, as a share of the width. Two
# printed decimals move it less, and so does an interval from the likelihood.
_OFF_CENTRE = 0.15
_LIKE_A_RATIO = 0.4  # a median log hazard ratio that no set of useful treatments has
_IN_STEP = 0.9  # a correlation


def surrogacy_from_effects(
    table: pd.DataFrame,
    surrogate: Hashable | Sequence[Hashable],
    outcome: Hashable | Sequence[Hashable],
    *,
    size: Hashable | None = None,
    correlation: float | Hashable | None = None,
    trial: Hashable | None = None,
    level: float = 0.95,
    log: bool = False,
    missing: Missing = "drop",
) -> Surrogacy:
    """Whether effects on a surrogate predict those on an outcome, from published hazard ratios.

    Parameters
    ----------
    table : DataFrame
        One row a trial.
    surrogate, outcome : column name, or a list of two or three
        The hazard ratio alone; with the two ends of its interval; or with the standard error of its
        logarithm. Give both endpoints an interval or an error, or neither.
    size : column name, optional
        Each trial's patients, by which the regression is weighted. Without it, the weight is the
        precision of the effect on the outcome, which then needs its interval.
    correlation : number or column name, optional
        That of the errors of a trial's two estimates. The corrected R² needs it, and papers seldom
        give it. Without it, the summary shows the corrected R² for several values.
    trial : column name, optional
        The trials' names; by default the table's index.
    level : float
        That of the published intervals.
    log : bool
        Whether the table holds log hazard ratios, and the logarithms of the ends.
    missing : {"drop", "raise"}
        A trial with a missing value is named and left out.

    Returns
    -------
    Surrogacy
        Its `nobs` counts the trials, and it has no `patient_level`.

    Notes
    -----
    The rows must be independent. Two comparisons with one control arm are not.

    Examples
    --------
    >>> import pandas as pd
    >>> import survcca as sc
    >>> pfs = [0.45, 0.55, 0.62, 0.70, 0.81, 0.90, 1.02, 1.15]
    >>> os = [0.66, 0.62, 0.86, 0.72, 0.98, 0.83, 1.10, 1.02]
    >>> table = pd.DataFrame({"pfs": pfs, "os": os, "error": 0.07})
    >>> fit = sc.surrogacy_from_effects(table, ["pfs", "error"], ["os", "error"], correlation=0.6)
    >>> round(fit.r_squared, 2), round(fit.threshold, 2)
    (0.72, 0.58)
    """
    frame = require_frame(table)
    check_choice("missing", missing, get_args(Missing)[:2])
    if not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise DataError(f"level must be from 0.5 to under 1, such as 0.95; got {quoted(level)}.")
    logged = check_switch("log", log)
    first, second = (_read_effect(frame, own, level, logged) for own in (surrogate, outcome))
    _require_enough(first, second, size, correlation)
    sizes = None if size is None else _read_sizes(frame, size)
    correlations = None if correlation is None else _read_correlations(frame, correlation)

    used = [*first.columns, *second.columns]
    used += [name for name in (size, correlation) if name is not None and name in frame.columns]
    names = _read_names(frame, trial)
    left_out = _incomplete(frame, used, names, missing)
    kept = np.array([name not in left_out for name in names], bool)
    require_trials(int(kept.sum()), left_out)
    variances = None
    if first.errors is not None and second.errors is not None:
        variances = np.column_stack([first.errors, second.errors])[kept] ** 2
    effects = TrialEffects(
        [name for name in names if name not in left_out],
        values=np.column_stack([first.values, second.values])[kept],
        variances=variances,
        correlations=None if correlations is None else correlations[kept],
        sizes=None if sizes is None else sizes[kept],
    )
    model = TrialLevel(effects, (first.columns[0], second.columns[0]))

    found = model.cautions + left_out_findings(left_out)
    for effect in (first, second):
        found += effect.lopsided(names) + effect.misread(logged)
    shown: dict[str, Any] = {"size": size, "correlation": correlation, "trial": trial}
    shown |= {"level": None if level == 0.95 else level, "log": logged or None}
    return Surrogacy(
        nobs=len(effects.names),
        n_dropped=len(left_out),
        findings=issue(found),
        call=call_text("surrogacy_from_effects", first.columns, second.columns, **shown),
        model=model,
        _left_out=left_out,
    )


class _Effect(NamedTuple):
    """One endpoint's log hazard ratios. `places` say where each lies in its interval, 0 to 1."""

    columns: list[Hashable]
    values: Floats
    errors: Floats | None = None
    places: Floats | None = None

    def lopsided(self, names: list[Hashable]) -> list[Finding]:
        if self.places is None:
            return []
        trials = [names[k] for k in np.flatnonzero(np.abs(self.places - 0.5) > _OFF_CENTRE)]
        template = (
            "For {trials:list}, {variables[0]!r} is far from the middle of its interval on the log "
            "scale. Check those numbers against their source."
        )
        return (
            [Finding("lopsided interval", template, self.columns, trials=trials)] if trials else []
        )

    def misread(self, logged: bool) -> list[Finding]:
        """If ratios seem to stand for their logarithms, or an interval's end for an error."""
        if logged and np.nanmin(self.values) > 0 and np.nanmedian(self.values) > _LIKE_A_RATIO:
            template = (
                "Every value of {variables[0]!r} is positive, as a hazard ratio is. If they are "
                "not logarithms, leave {option.log} out."
            )
            return [Finding("misread effects", template, self.columns)]
        if logged or self.errors is None or self.places is not None:
            return []
        known = ~np.isnan(self.values + self.errors)
        ratios, errors = np.exp(self.values[known]), self.errors[known]
        if (
            np.ptp(errors) == 0
            or (errors > ratios).any()
            or np.corrcoef(ratios, errors)[0, 1] < _IN_STEP
        ):
            return []
        template = (
            "{variables[1]!r} was read as a standard error, but rises with {variables[0]!r} as the "
            "end of an interval would. If it is one, give both ends."
        )
        return [Finding("misread effects", template, self.columns)]


def _numbers(column: pd.Series) -> Floats:
    if content(column) == "other":
        raise not_ordered(column)
    if content(column) != "number":
        raise DataError(
            f"Column {quoted(column.name)} must hold plain numbers. Name one that does."
        )
    return read_values(column)


def _logarithms(column: pd.Series, logged: bool) -> Floats:
    values = _numbers(column)
    if logged:
        return values
    way_out = Message("If the table holds log hazard ratios, pass {option.log:True}.")
    refuse_rows(column, values <= 0, "a hazard ratio that is not positive", way_out)
    return np.log(values)


def _read_effect(frame: pd.DataFrame, given: Any, level: float, logged: bool) -> _Effect:
    is_name = pd.api.types.is_hashable(given) and given in frame.columns
    names = [given] if is_name or not pd.api.types.is_list_like(given) else list(given)
    if not 1 <= len(names) <= 3:
        raise DataError(
            f"An effect is one, two or three columns, and {len(names)} were given. Name the hazard "
            "ratio, and then its standard error or the two ends of its interval."
        )
    columns = [get_column(frame, name) for name in names]
    values = _logarithms(columns[0], logged)
    if len(names) == 1:
        return _Effect(names, values)
    if len(names) == 2:
        errors = _numbers(columns[1])
        refuse_rows(columns[1], errors <= 0, "a standard error that is not positive", "Correct it.")
        return _Effect(names, values, errors)
    low, high = (_logarithms(column, logged) for column in columns[1:])
    way_out = "Correct it. The order is the hazard ratio, the low end and the high end."
    refuse_rows(columns[2], high <= low, f"an end that is not above {quoted(names[1])}", way_out)
    outside = (values < low) | (values > high)
    refuse_rows(columns[0], outside, "a hazard ratio outside its interval", way_out)
    errors = (high - low) / (2 * ndtri((1 + level) / 2))
    return _Effect(names, values, errors, (values - low) / (high - low))


def _require_enough(first: _Effect, second: _Effect, size: Any, correlation: Any) -> None:
    if first.columns[0] == second.columns[0]:
        raise DataError(
            f"Column {quoted(first.columns[0])} is given as both endpoints; name it once."
        )
    if (first.errors is None) != (second.errors is None):
        bare = first if first.errors is None else second
        raise DataError(
            f"{quoted(bare.columns[0])} has no interval, and the other endpoint has. Give one for "
            "both, or for neither."
        )
    if first.errors is None and size is None:
        template = "The trials need weights. Give each hazard ratio's interval, or {option.size}."
        raise DataError(Message(template))
    if first.errors is None and correlation is not None:
        template = "{option.correlation} needs each hazard ratio's interval. Give those too."
        raise DataError(Message(template))


def _read_sizes(frame: pd.DataFrame, name: Hashable) -> Floats:
    column = get_column(frame, name)
    sizes = _numbers(column)
    refuse_rows(column, sizes <= 0, "a size that is not positive", "Give the number of patients.")
    return sizes


def _read_correlations(frame: pd.DataFrame, given: Any) -> Floats:
    if isinstance(given, Real) and given not in list(frame.columns):
        if not abs(float(given)) < 1:
            raise DataError(f"correlation must lie between −1 and 1; got {quoted(given)}.")
        return np.full(len(frame), float(given))
    column = get_column(frame, given)
    values = _numbers(column)
    refuse_rows(column, np.abs(values) > 1 + 1e-9, "a correlation beyond ±1", "Correct it.")
    return np.clip(values, -1, 1)


def _read_names(frame: pd.DataFrame, trial: Hashable | None) -> list[Hashable]:
    if trial is None:
        return list(frame.index) if frame.index.is_unique else list(range(len(frame)))
    column = get_column(frame, trial)
    codes, labels = read_labels(column, "trial")
    refuse_rows(column, codes < 0, "a missing name", "Fill it in.")
    way_out = (
        "Comparisons that share a control arm are not independent, so keep one of them. If they "
        "share no patient, give each its own name."
    )
    refuse_rows(column, pd.Index(codes).duplicated(), "a trial for the second time", way_out)
    return [labels[code] for code in codes]


def _incomplete(
    frame: pd.DataFrame, columns: list[Hashable], names: list[Hashable], missing: Missing
) -> dict[Hashable, str]:
    """The trials that lack a value in one of some columns, each with the reason."""
    left_out: dict[Hashable, str] = {}
    for name in columns:
        column = get_column(frame, name)
        gaps = np.isnan(read_values(column))
        if missing == "raise":
            way_out = Message("Fill it in, or pass {option.missing:drop} to leave such trials out.")
            refuse_rows(column, gaps, "a missing value", way_out)
        for k in np.flatnonzero(gaps):
            left_out.setdefault(names[k], f"{quoted(name)} is missing")
    return left_out
