"""Read two wide sets of variables into standardised matrices."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints
from survcca.adjustment import linearity
from survcca.adjustment.basis import standardised
from survcca.adjustment.determined import ExactFit
from survcca.adjustment.projection import Projection
from survcca.adjustment.settle import for_scores
from survcca.competing.causes import with_causes_censored
from survcca.data.check import name_variables, require_information
from survcca.data.frames import require_frame
from survcca.data.rows import Rows
from survcca.data.sample import RowOptions, Sample
from survcca.data.spellings import level_doubts
from survcca.data.surv import Censored, Spec, Specs, as_specs, label_of
from survcca.data.times import SAME_TIME
from survcca.data.variable import ONE_SIDED, Variable, require_kinds, why_uninformative
from survcca.data.wide import FrameTable
from survcca.errors import DataError
from survcca.findings import Finding, first_of
from survcca.limits import require_memory
from survcca.model.residuals import scored_axis
from survcca.multivariate.pillai.search import COLLINEAR, Sparsity, X, Y
from survcca.survival.margin import Axis
from survcca.survival.scores import rank_scores
from survcca.words import Message, quoted

# The data as read, as standardised, and as innovations on each of two workers.
_COPIES = 4


@dataclass(frozen=True, eq=False)
class Sets:
    """The variables of x and y that can be searched.

    Attributes
    ----------
    values : One row per subject; each column has mean zero and variance one.
    sizes : How many variables were named, whether scored or not.
    rows : The rows sorted by their values, so that a seed ignores the order of the frame.
    sample : The counts of rows, with the `Surv`s and the covariates as its only variables.
    """

    values: tuple[Floats, Floats]
    labels: tuple[list[Hashable], list[Hashable]]
    sizes: Sparsity
    rows: Ints
    not_scored: dict[Hashable, str]
    sample: Sample
    indicators: dict[Hashable, pd.Index]

    @cached_property
    def subjects(self) -> Rows:
        return self.sample.rows.expanded()

    def within(self, sparsity: Sparsity) -> Sparsity:
        """`sparsity`, or as much of it as there are variables."""
        return min(sparsity[X], len(self.labels[X])), min(sparsity[Y], len(self.labels[Y]))


def read_sets(data: pd.DataFrame, x: Specs, y: Specs, method: str, options: RowOptions) -> Sets:
    """The rows that hold every variable, and the variables that vary in them."""
    table = FrameTable(require_frame(data))
    named, options = name_variables(table.columns, {"x": x, "y": y}, options)
    first = len(named["x"])
    specs = [*named["x"], *named["y"]]
    size = len(specs)
    width = size + len(as_specs(options.adjust, table.columns))
    singles = [k for k, spec in enumerate(specs) if isinstance(spec, Censored)]
    plain = np.delete(np.arange(size), singles)
    positions = table.positions([specs[k] for k in plain])
    _require_room(size, width, table.n_rows)
    values = np.zeros((size, table.n_rows))
    for block in table.blocks(len(plain)):
        values[plain[block]] = table.read(positions[block])
    gaps = np.isnan(values.max(axis=1))[plain]
    sample, frame = table.sample({"times": [specs[k] for k in singles]}, options, positions[gaps])
    _require_room(size, width, sample.nobs)
    way_out = "Use cca, or screen against one such outcome."
    require_kinds(sample.variables, ONE_SIDED, "max_pillai", way_out)
    sample = with_causes_censored(sample)
    require_information(frame, sample, sample.covariates)
    sample = for_scores(sample, pearson=method == "pearson")
    ranked = [
        v for k, v in enumerate(sample.variables) if k >= len(singles) and k not in sample.in_design
    ]
    variables = dict(zip(singles, sample.variables, strict=False)) | dict(enumerate(ranked, size))
    specs += [covariate.spec for covariate in ranked]
    if len(sample.rows) < table.n_rows:
        values = values[:, sample.rows.positions]
    if ranked:
        values = np.vstack([values, np.empty((len(ranked), len(sample.rows)))])
    for k, variable in variables.items():
        values[k] = variable.sign * variable.values
    determined = _determined(values[:size], singles, sample)
    faults = _score(values, specs, variables, sample, method)
    if sample.nobs > len(sample.rows):
        values = values[:, sample.rows.subjects]
    subjects = sample.expanded()
    rows = _sorted_rows(values, np.delete(np.arange(len(specs)), list(faults)), subjects)
    weights = subjects.rows.weights
    _standardise(values, weights)
    if sample.n_covariates:
        projection = Projection.on(subjects.design, weights, values[size:])
        faults = _partial_out(values[:size], projection, determined) | faults

    labels = [label_of(spec) for spec in specs]
    kept = []
    for name, members in (("x", range(first)), ("y", range(first, size))):
        kept.append([k for k in members if k not in faults])
        if not kept[-1]:
            k = members[0]
            require_information(frame, sample, [variables[k]] if k in variables else [])
            raise DataError(
                f"Variable {quoted(labels[k])} {faults[k]}, and {name} has no other that "
                "can be used. Name variables that vary in the rows used."
            )
    indicators = table.text(positions)[1]
    doubts = [found for name, levels in indicators.items() for found in level_doubts(name, levels)]
    sample = replace(sample, findings=(*sample.findings, *first_of(doubts)))
    return Sets(
        values=(_by_subject(values, kept[X]), _by_subject(values, kept[Y])),
        labels=([labels[k] for k in kept[X]], [labels[k] for k in kept[Y]]),
        sizes=(first, size - first),
        rows=rows,
        not_scored={labels[k]: faults[k] for k in sorted(faults)},
        sample=sample,
        indicators=indicators,
    )


def _determined(values: Floats, times: list[int], sample: Sample) -> Bools:
    """The plain variables that the covariates determine."""
    if not sample.n_covariates:
        return np.zeros(len(values), bool)
    found = ExactFit(sample, sample.rows.weights)(values)
    found[times] = False
    return found


def linearity_findings(
    data: pd.DataFrame, sets: Sets, x: Sequence[Hashable], y: Sequence[Hashable], pearson: bool
) -> list[Finding]:
    """Whether the flexible design would change a correlation between some selected variables."""
    sample = sets.sample
    if not linearity.is_checked(sample):
        return []
    table = FrameTable(require_frame(data))
    times = {variable.label: variable for variable in sample.variables[: len(sample.labels)]}
    labels = [*x, *y]
    selected = [
        times.get(label)
        or Variable.plain(label, table.read(table.positions([label]), sample.rows.positions)[0])
        for label in labels
    ]
    ranked = [v for k, v in enumerate(sample.covariates, len(times)) if k not in sample.in_design]
    weights = sample.rows.weights
    scores = np.array(
        [v.sign * v.values if pearson else rank_scores(v, weights) for v in (*selected, *ranked)]
    )
    scores = standardised(scores, weights)[0]
    wanted = np.zeros((len(labels), len(labels)), bool)
    wanted[: len(x), len(x) :] = True
    found = linearity.changes(sample, scores[: len(labels)], scores[len(labels) :], wanted, pearson)
    way_out = linearity.remedy(sample)
    return [
        linearity.changed([labels[c.i], labels[c.j]], c.value, c.flexible, way_out)
        for c in found[:1]
    ]


def _require_room(size: int, width: int, subjects: int) -> None:
    require_memory(
        _COPIES * subjects * width,
        f"Searching {size:,} variables of {subjects:,} subjects",
        "Keep fewer, by a rule that does not look across the sets (the most variable, say).",
    )


def _score(
    values: Floats,
    specs: Sequence[Spec],
    variables: dict[int, Variable],
    sample: Sample,
    method: str,
) -> dict[int, str]:
    """Put what `method` correlates in place of the values; return why some cannot be scored."""
    low, high = values.min(axis=1), values.max(axis=1)
    doubtful = set(np.flatnonzero(high - low <= SAME_TIME * np.abs(high)).tolist()) | set(variables)
    faults = {}
    for k in range(len(specs)) if method == "spearman" else sorted(doubtful):
        variable = variables.get(k) or Variable.plain(specs[k], values[k])
        if k in doubtful and (fault := why_uninformative(variable)):
            faults[k], values[k] = fault, 0.0
        elif method == "spearman":
            tested = scored_axis(Axis(variable), sample, sample.rows.weights).variable
            values[k] = rank_scores(tested, sample.rows.weights)
        elif not variable.observed.all():
            raise DataError(
                Message(
                    "Variable {name} has censored times, which {option.method:pearson} would take "
                    "for events. Pass {option.method:spearman}.",
                    name=quoted(variable.label),
                )
            )
    return faults


def _sorted_rows(values: Floats, keys: Ints, subjects: Sample) -> Ints:
    """The subjects sorted by as many of the variables as it takes to tell them apart."""
    in_design = [subjects.variables[k].values for k in subjects.in_design]
    count = 1
    while len(keys):
        leading = values[keys[:count]]
        order = np.lexsort([*in_design, *leading[::-1]])
        if count >= len(keys) or np.diff(leading[:, order]).any(axis=0).all():
            return order
        count *= 8
    return np.arange(values.shape[1])


def _standardise(values: Floats, weights: Floats) -> None:
    values -= (values @ weights / len(weights))[:, None]
    reach = np.maximum(values.max(axis=1), -values.min(axis=1))  # squares could overflow
    values /= np.where(reach > 0, reach, 1)[:, None]
    spread = np.sqrt(np.einsum("ij,ij,j->i", values, values, weights) / values.shape[1])
    values /= np.where(spread > 0, spread, 1)[:, None]


def _partial_out(values: Floats, projection: Projection, determined: Bools) -> dict[int, str]:
    """Replace the values by their standardised residuals; return those that have none."""
    values[:] = projection.residuals(values)
    gone = determined | (np.einsum("ij,ij->i", values, values) <= COLLINEAR * values.shape[1])
    _standardise(values, projection.weights)
    return dict.fromkeys(np.flatnonzero(gone).tolist(), "is explained wholly by the covariates")


def _by_subject(values: Floats, kept: list[int]) -> Floats:
    contiguous = kept[-1] - kept[0] + 1 == len(kept)
    return (values[kept[0] : kept[-1] + 1] if contiguous else values[kept]).T.copy()
