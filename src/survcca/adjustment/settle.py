"""Settle how a sample's covariates enter: as a design, or each with a row as a variable has."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from survcca.adjustment.determined import require_distinct, require_undetermined
from survcca.adjustment.flexible import flexible_basis, indicator_basis
from survcca.adjustment.written import formula_basis
from survcca.data.design import Basis, Covariates, by_column, column_of
from survcca.data.factors import written_out
from survcca.data.formula import Formula
from survcca.data.sample import Adjustment, Sample
from survcca.data.variable import Kind

# What each column of a flexible design needs. The subjects leave a held-out fold room for it too.
_EVENTS_A_COLUMN = 8
_SUBJECTS_A_COLUMN = 12


def has_formula(sample: Sample) -> bool:
    return isinstance(sample.options.adjust, Formula)


def is_censored(sample: Sample) -> bool:
    """Whether censoring or delayed entry hides anything of a variable or a covariate."""
    return any(not v.observed.all() or v.entry is not None for v in sample.variables)


def wants_design(sample: Sample, pearson: bool = False) -> bool:
    """Whether `adjustment` asks for more than straight lines. "auto" does so under censoring."""
    adjustment = sample.options.adjustment
    by_default = adjustment == "auto" and not pearson and is_censored(sample)
    return has_formula(sample) or adjustment == "flexible" or by_default


def count_events(sample: Sample, horizons: Sequence[float] | None = None) -> float:
    """The events before its horizon of the time that has the fewest; with no time, the subjects."""
    limits = horizons or [np.inf] * len(sample.variables)
    counts = [
        sample.rows.counts @ (v.ended & (v.leaves < limit))
        for v, limit in zip(sample.variables[: len(sample.labels)], limits, strict=False)
        if v.is_time
    ]
    return float(min(counts, default=sample.nobs))


def _room(sample: Sample, events: float) -> float:
    """How many columns a flexible design may have. It never crowds out the variables themselves:
    they need a row each, and in the model two events."""
    room = min(events / _EVENTS_A_COLUMN, sample.nobs / _SUBJECTS_A_COLUMN)
    width = len(sample.labels)
    return min(
        [room, *(left for left in (sample.nobs - 2 - width, events / 2 - width) if left > 0)]
    )


def _uncut_covariates(sample: Sample, horizons: Sequence[float] | None) -> Covariates:
    """Those that a design can take in. A time cannot be, nor a column that is cut like one."""
    limits = (horizons or [np.inf] * len(sample.variables))[len(sample.labels) :]
    uncut = zip(sample.covariates, limits, strict=True)
    return by_column(variable for variable, limit in uncut if limit == np.inf)


def flexible_design_of(
    sample: Sample, horizons: Sequence[float] | None = None, pearson: bool = False
) -> Basis | None:
    """The flexible design of a sample's covariates; None if they are all times."""
    if not (covariates := _uncut_covariates(sample, horizons)):
        return None
    events = count_events(sample, horizons)
    return flexible_basis(covariates, sample.rows.weights, events, _room(sample, events), pearson)


def with_design(
    sample: Sample,
    horizons: Sequence[float] | None = None,
    *,
    pearson: bool = False,
    strata: bool = False,
) -> Sample:
    """The sample with its formula's design, or else with the flexible one.

    If discrete covariates can be `strata`, one of them may be nested in another.
    """
    formula = sample.options.adjust
    if isinstance(formula, Formula):
        basis = formula_basis(formula, by_column(sample.covariates), sample.rows)
        return _settled(sample, basis, "auto")
    covariates = _uncut_covariates(sample, horizons)
    discrete = {column_of(sample.variables[k]) for k in sample.discrete} if strata else set()
    if distinct := {name: c for name, c in covariates.items() if name not in discrete}:
        require_distinct(distinct, sample.rows.weights)
    if (flexible := flexible_design_of(sample, horizons, pearson)) is None:
        return as_linear(sample)
    return _settled(sample, flexible, "flexible")


def large_factors(sample: Sample) -> list[Hashable]:
    """The covariates that are factors of many levels."""
    return [variable.spec for variable in sample.covariates if variable.kind is Kind.FACTOR]


def as_linear(sample: Sample, by_levels: Sequence[Hashable] = (), strata: bool = False) -> Sample:
    """The sample for the classical partial correlation, with one term for each covariate.

    Those named in `by_levels` form a design of indicators. Any other factor has a row for each of
    its indicators.
    """
    held = [
        part
        for variable in sample.covariates
        for part in ([variable] if variable.spec in by_levels else written_out(variable))
    ]
    variables = (*sample.variables[: len(sample.labels)], *held)
    sample = replace(sample, variables=variables, n_covariates=len(held))
    if not by_levels:
        return _settled(sample, None, "linear")
    covariates = by_column(variable for variable in held if column_of(variable) in by_levels)
    if not strata:
        require_distinct(covariates, sample.rows.weights)
    return _settled(sample, indicator_basis(covariates, sample.rows.weights), "linear")


def _settled(sample: Sample, basis: Basis | None, adjustment: Adjustment) -> Sample:
    design = None if basis is None else basis.on(sample.covariates)
    options = replace(sample.options, adjustment=adjustment)
    sample = replace(sample, design=design, options=options, settled=True)
    require_undetermined(sample)
    return sample


def unsettled(sample: Sample, adjustment: Adjustment) -> Sample:
    """The same covariates as a list, to be adjusted for in another way."""
    names = list(dict.fromkeys(map(column_of, sample.covariates)))
    options = replace(sample.options, adjust=names, adjustment=adjustment)
    return replace(sample, options=options, design=None, settled=False)


def for_scores(sample: Sample, pearson: bool = False) -> Sample:
    """Settle an analysis that correlates scores or values, and so can take any design."""
    if sample.settled or not sample.n_covariates:
        return sample
    if wants_design(sample, pearson):
        return with_design(sample, pearson=pearson)
    return as_linear(sample, [] if is_censored(sample) else large_factors(sample))
