"""The one check of a frame that every analysis shares."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from survcca._support import Bools, Ints
from survcca.data.clusters import FrameLabels, as_shown
from survcca.data.columns import (
    R_MISSING_INTEGER,
    distinct_values,
    read_counts,
    read_sampling_weights,
    refuse_rows,
)
from survcca.data.doubts import count_doubts, doubts
from survcca.data.factors import as_covariates, indicators, redundant_levels
from survcca.data.formula import Formula, read_adjust
from survcca.data.frames import require_frame
from survcca.data.repeats import repeated_subjects
from survcca.data.rows import Rows
from survcca.data.sample import Adjustment, Dropped, Missing, RowOptions, Sample
from survcca.data.shapes import SHAPES
from survcca.data.spellings import level_doubts
from survcca.data.surv import Censored, Spec, Specs, Surv, as_specs, columns_of, label_of
from survcca.data.variable import (
    Kind,
    Variable,
    merge_close_times,
    read_like,
    read_variables,
    why_uninformative,
)
from survcca.errors import DataError, check_choice
from survcca.findings import Finding
from survcca.limits import require_matrix, require_memory
from survcca.words import Message, Text, listed, quoted

Named = dict[Hashable, list[Spec]]


def check_frame(
    data: pd.DataFrame,
    sets: Mapping[Hashable, Specs],
    options: RowOptions | None = None,
    *,
    pairwise: bool = False,
    factors: bool = False,
) -> Sample:
    """The rows to analyse, of the variables in `sets`.

    `pairwise` allows that `missing`, and `factors` those of three or more levels in the sets.
    """
    frame = require_frame(data)
    named, options = name_variables(frame.columns, sets, options or RowOptions())
    require_matrix(sum(map(len, named.values())))
    sample = read_sample(frame, named, options, pairwise=pairwise, factors=factors)
    require_information(frame, sample, sample.variables)
    return sample


def check_like(data: pd.DataFrame, fitted: Sample) -> tuple[Sample, Ints]:
    """New rows of a fit's variables, and the positions of those that they have.

    The indicator of a level is left out if, with some levels absent, it tells nothing new.
    """
    frame = require_frame(data)
    variables = read_like(frame, fitted.variables)
    named = {name: [variables[k].spec for k in at] for name, at in fitted.sets.items()}
    adjust = [v.spec for v in fitted.covariates] or None
    options = replace(fitted.options, adjust=adjust, cluster=None)
    sample = read_sample(frame, named, options, pairwise=True, variables=variables)
    sample = _with_design_of(fitted, sample)
    redundant = redundant_levels(sample.variables, sample.n_covariates)
    redundant = [k for k in redundant if k not in sample.in_design]
    kept = np.delete(np.arange(len(variables)), redundant)
    sets: dict[Hashable, Ints] = {
        name: np.flatnonzero(np.isin(kept, at)) for name, at in sample.sets.items()
    }
    for name in (name for name, at in sets.items() if not len(at)):
        raise DataError(f"Set {quoted(name)} does not vary in these rows. Score more of them.")
    n_covariates = len(kept) - sum(map(len, sets.values()))
    variables = [sample.variables[k] for k in kept]
    sample = replace(sample, variables=tuple(variables), sets=sets, n_covariates=n_covariates)
    ranked = [v for k, v in enumerate(variables) if k not in sample.in_design]
    require_information(frame, sample, ranked)
    return sample, kept


def _with_design_of(fitted: Sample, sample: Sample) -> Sample:
    """New rows, adjusted as a fit's were: with its knots and levels."""
    design = None if fitted.design is None else fitted.design.basis.on(sample.covariates)
    if design is not None and not design.defined.all():
        row = sample.rows.index[int(design.defined.argmin())]
        raise DataError(
            f"The formula {fitted.options.adjust!r} has no value in row {quoted(row)}, where a "
            "covariate has a level that the fit never saw, or is out of a function's range. Leave "
            "such rows out."
        )
    options = replace(sample.options, adjust=fitted.options.adjust)
    return replace(sample, options=options, design=design, settled=fitted.settled)


def name_variables(
    columns: pd.Index, sets: Mapping[Hashable, Specs], options: RowOptions
) -> tuple[Named, RowOptions]:
    """Each set and the covariates as lists, in which every variable has one role."""
    named = {name: as_specs(members, columns) for name, members in sets.items()}
    covariates = read_adjust(options.adjust, columns)
    _check_roles([*named.items(), ("adjust", list(covariates))])
    adjustment = check_choice("adjustment", options.adjustment, get_args(Adjustment))
    if isinstance(covariates, Formula):
        if adjustment == "flexible":
            raise DataError(
                Message(
                    "A formula is taken exactly as written, so {option.adjustment:flexible} cannot "
                    "add to it. Leave that out, or list the covariates."
                )
            )
        return named, replace(options, adjust=covariates, adjustment="auto")
    return named, replace(options, adjust=covariates or None)


def read_sample(
    frame: pd.DataFrame,
    named: Named,
    options: RowOptions,
    *,
    pairwise: bool,
    factors: bool = False,
    features: Iterable[tuple[pd.Series, Bools]] | None = None,
    variables: list[Variable] | None = None,
) -> Sample:
    """Read the variables, and leave out the rows that `options.missing` says to.

    `features` are further columns, too many to hold, with where each has gaps. If there are any
    such, "pairwise" applies to them alone. `variables` are the specs, if already read.
    """
    missing = check_choice("missing", options.missing, get_args(Missing)[: 2 + pairwise])
    covariates = as_specs(options.adjust, frame.columns)
    specs = [spec for members in named.values() for spec in members] + covariates
    require_memory(
        2 * len(frame) * len(specs),
        f"Reading {len(specs):,} variables of {len(frame):,} rows",
        "Analyse fewer columns at a time.",
    )
    as_fitted = variables is not None
    variables = variables or read_variables(frame, specs)
    found = doubts(frame, variables)
    counts = np.ones(len(frame)) if options.weights is None else read_counts(frame, options.weights)
    name = options.sampling_weights
    sampling = None if name is None else read_sampling_weights(frame, name)
    wanted = (counts != 0) & (sampling is None or sampling > 0)
    size = np.where(np.isnan(counts), 1, counts)
    keep, n_missing = wanted.copy(), dict[Hashable, int]()
    advice: Text = (
        Message("{option.missing:pairwise} to use the rows that have it") if pairwise else ""
    )

    def note(label: Hashable, gap: Bools, columns: Iterable[pd.Series], drop: bool = True) -> None:
        if not (gap := gap & wanted).any():
            return
        for column in columns if missing == "raise" else ():
            absent = np.asarray(column.isna() | (column != column).fillna(True), bool)
            absent = absent | column.isin([R_MISSING_INTEGER]).to_numpy(bool)
            way_out = advice or Message("{option.missing:drop} to leave such rows out")
            refuse_rows(
                column, absent & gap, "a missing value", "Fill it in, or pass " + way_out + "."
            )
        n_missing[label] = int(size[gap].sum())
        keep[gap & drop] = False

    optional = len(specs) - len(covariates) if missing == "pairwise" and features is None else 0
    for k, v in enumerate(variables):
        if not v.complete:
            note(v.label, ~v.present, _blamed(frame, v), k >= optional)
    if options.weights is not None:
        note(options.weights, np.isnan(counts), [frame[options.weights]])
    for column, gap in () if features is None or missing == "pairwise" else features:
        note(column.name, gap, [column])
    advice = advice if missing == "drop" else ""
    dropped, whole = wanted & ~keep, keep.copy()
    n_unfollowed = {
        v.label: int(size[whole & v.unfollowed].sum())
        for v in variables
        if v.entry is not None and (whole & v.unfollowed).any()
    }
    for v in variables if n_unfollowed else ():
        keep &= ~v.unfollowed
    _require_rows(int(size[keep].sum()), n_missing, n_unfollowed, options.columns[:2], advice)

    lost, unfollowed = (
        Dropped(tuple(v.take(rows) for v in variables) if rows.any() else (), size[rows])
        for rows in (dropped, whole & ~keep)
    )
    if not keep.all():
        variables = [variable.take(keep) for variable in variables]
    if options.weights is not None:
        found += tuple(count_doubts(options.weights, variables, counts[keep]))
    left_out = int(size[wanted & ~keep].sum()), n_missing, n_unfollowed
    rows = Rows(counts[keep], np.flatnonzero(keep), FrameLabels(frame), *left_out)
    rows = rows.sampled(None if sampling is None else sampling[keep], options.cluster)
    found += tuple(_cluster_doubts(frame, rows, options))
    if not any(finding.code in SHAPES for finding in found):
        found += tuple(repeated_subjects(frame, variables, rows))
    read, kept, sets = iter(merge_close_times(variables)), list[Variable](), dict[Hashable, Ints]()
    for name, members in named.items():
        start = len(kept)
        kept += [v for _ in members for v in indicators(frame, next(read), rows.nobs, factors)]
        sets[name] = np.arange(start, len(kept))
    held = list(read)
    if not as_fitted:  # new rows keep the levels of the fit
        held = [v for variable in held for v in as_covariates(variable, rows.nobs)]
    if any(v.kind is Kind.FACTOR for v in variables):
        _check_roles([("the variables", [v.spec for v in kept + held])])
    options = replace(options, cluster=as_shown(options.cluster))
    return Sample((*kept, *held), sets, len(held), rows, options, lost, found, unfollowed)


def _cluster_doubts(frame: pd.DataFrame, rows: Rows, options: RowOptions) -> list[Finding]:
    name = options.cluster
    if not pd.api.types.is_hashable(name) or name is None or name not in frame.columns:
        return []
    labels = frame[name]
    if labels.dtype.kind not in "OU":
        return []
    return level_doubts(name, labels.iloc[rows.positions].unique(), "one cluster")


def _blamed(frame: pd.DataFrame, variable: Variable) -> Iterator[pd.Series]:
    """The columns in which to look for a missing value. An interval may lack one of its ends."""
    names = columns_of(variable.spec)
    return (frame[name] for name in (names[::-1] if variable.kind is Kind.INTERVAL else names))


def _check_roles(groups: Sequence[tuple[Hashable, list[Spec]]]) -> None:
    """Every set has a variable, and no variable or label appears twice."""
    for name, members in groups[:-1]:
        if not members:
            raise DataError(f"No variables were given for {quoted(name)}; name at least one.")
    sources: dict[Spec, Hashable] = {}
    labels = set()
    for name, members in groups:
        for spec in members:
            label = label_of(spec)
            source = replace(spec, name=None) if isinstance(spec, Censored) else spec
            if source in sources:
                first = sources[source]
                where = f"twice in {name}" if first == name else f"in both {first} and {name}"
                raise DataError(f"Variable {quoted(label)} is {where}; name it once.")
            if label in labels:
                raise DataError(
                    f"Two variables would both be labelled {quoted(label)}. Drop one, or tell "
                    "them apart with "
                    + Message("Surv(..., name=).", command_line="--endpoint NAME TIME:EVENT.")
                )
            sources[source] = name
            labels.add(label)


def _require_rows(
    nobs: int,
    n_missing: Mapping[Hashable, int],
    unfollowed: Collection[Hashable],
    weights: Sequence[Hashable],
    advice: Text,
) -> None:
    if nobs >= 2:
        return
    message: Text = (
        f"At least 2 complete rows are needed, and there {'is 1' if nobs else 'are none'}."
    )
    if n_missing:
        worst = sorted(n_missing, key=lambda label: -n_missing[label])
        message += f" Values are missing in {listed(worst)}; leave out the emptiest variables"
        message += ", or pass " + advice + "." if advice else "."
    elif unfollowed:
        message += f" The others leave {listed(unfollowed)} as they enter; " + Message(
            "check {option.entry} and {option.start}."
        )
    elif weights:
        message += f" Check the counts in {listed(weights)}."
    raise DataError(message)


def require_information(frame: pd.DataFrame, sample: Sample, variables: Iterable[Variable]) -> None:
    """Refuse the first of a sample's `variables` that cannot be correlated with anything."""
    for variable in variables:
        if (fault := why_uninformative(variable)) is None:
            continue
        way_out: Text = "Leave it out"
        if (
            isinstance(variable.spec, Surv)
            and variable.spec.has_status
            and not variable.ended.any()
        ):
            status = variable.spec.status
            held = listed(distinct_values(frame[status]))
            way_out = f"Column {quoted(status)} holds {held}: " + Message(
                "check {option.event_value}, or leave it out"
            )
        where = " in the rows used" if len(sample.rows) < len(frame) else ""
        raise DataError(f"Variable {quoted(variable.label)} {fault}{where}. " + way_out + ".")
