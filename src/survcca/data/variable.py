"""One variable as arrays."""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence, Set
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial

import numpy as np
import pandas as pd

from survcca._support import Bools, Floats, Ints, kernel
from survcca.data.columns import (
    R_MISSING_INTEGER,
    content,
    factor_levels,
    get_column,
    read_values,
    refuse_rows,
)
from survcca.data.competing import read_competing
from survcca.data.status import Coding, read_events, read_times
from survcca.data.surv import Censored, Level, Spec, Surv, label_of
from survcca.data.times import (
    SAME_TIME,
    SUBTRACTED,
    just_after,
    read_ends,
    read_entry,
    time_content,
)
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.words import Text, quoted

MOST_LEVELS = 10
_MANY = 8


class Kind(Enum):
    """How a variable was observed. A measure lists the kinds that it supports."""

    PLAIN = "fully observed"
    RIGHT_CENSORED = "a right-censored time"
    LEFT_CENSORED = "left-censored"
    DELAYED = "a time with delayed entry"
    COMPETING = "a time with a competing event"
    DELAYED_COMPETING = "a time with delayed entry and a competing event"
    INTERVAL = "an interval-censored time"
    FACTOR = "a category with no order"  # in a sample, only a covariate of many levels


_PLAIN, _FACTOR = Kind.PLAIN, Kind.FACTOR
RIGHT = frozenset({Kind.PLAIN, Kind.FACTOR, Kind.RIGHT_CENSORED})
ONE_SIDED = RIGHT | {Kind.LEFT_CENSORED}
FROM_THE_START = ONE_SIDED | {Kind.COMPETING}
EVERY_KIND = frozenset(Kind)
# The kind of a time, once it has a competing event; and the other way.
WITH_RIVAL = {Kind.RIGHT_CENSORED: Kind.COMPETING, Kind.DELAYED: Kind.DELAYED_COMPETING}
WITHOUT_RIVAL = {competing: plain for plain, competing in WITH_RIVAL.items()}


@dataclass(frozen=True, eq=False)
class Variable:
    """What is known of each row's value: that it lies between `low` and `high`.

    Equal ends are an exact value, an infinite `high` is right-censored, and a `low` of NaN is
    missing. `entry` is the time that a row had to outlast to be seen, for a kind that has one.
    A left-censored variable is held negated, which makes it right-censored; see `sign`.
    `content` says whether the column held numbers, durations or dates, and `coding` how the
    status of a time was read. `ruled_out_at` is the time of a competing event, and ∞ in the rows
    that had none. Follow-up ends there, so `low` is that time too, until the rows are unfolded.
    """

    spec: Spec
    kind: Kind
    low: Floats
    high: Floats
    entry: Floats | None = None
    categories: pd.Index | None = None
    content: str = "number"
    coding: Coding | None = None
    ruled_out_at: Floats | None = None

    @classmethod
    def plain(cls, spec: Spec, values: Floats, categories: pd.Index | None = None) -> Variable:
        return cls(spec, Kind.PLAIN, values, values, categories=categories)

    @classmethod
    def time(cls, spec: Spec, times: Floats, events: Bools) -> Variable:
        return cls(spec, Kind.RIGHT_CENSORED, times, np.where(events, times, np.inf))

    @property
    def values(self) -> Floats:
        """The value, or the time at which it was censored."""
        return self.low

    @cached_property
    def observed(self) -> Bools:
        """The rows that are not censored."""
        if self.high is self.low:
            return np.ones(len(self.low), bool)
        return (self.high == self.low) | np.isnan(self.high)

    @property
    def ended(self) -> Bools:
        """The rows that have had the event, at a known time or within an interval."""
        return self.high < np.inf if self.kind is Kind.INTERVAL else self.observed

    @cached_property
    def ruled_out(self) -> Bools:
        """The rows that will never have the event, because a competing one came first."""
        if self.ruled_out_at is None:
            return np.zeros(len(self.low), bool)
        return np.isfinite(self.ruled_out_at) & self.present

    @cached_property
    def is_improper(self) -> bool:
        """Whether some subjects are known never to have the event."""
        return self.ruled_out_at is not None and bool(self.ruled_out.any())

    @property
    def competes(self) -> bool:
        """Whether it was declared with a competing event, at which its rows' follow-up ends."""
        return self.kind in WITHOUT_RIVAL

    @property
    def first_event(self) -> Variable:
        """The time to the event or to a competing one."""
        high = np.where(self.ruled_out, self.low, self.high)
        kind = WITHOUT_RIVAL.get(self.kind, self.kind)
        return replace(self, kind=kind, high=high, ruled_out_at=None)

    def followed_until(self, ends: Floats | float) -> Variable:
        """As an ordinary time, in which the rows that are ruled out are censored at `ends`."""
        if not self.competes:
            return self
        low = np.where(self.ruled_out, ends, self.low)
        return replace(self, kind=WITHOUT_RIVAL[self.kind], low=low)

    @property
    def leaves(self) -> Floats:
        """The time by which the event had happened, or else that of censoring."""
        return np.where(self.ended, self.high, self.low)

    @property
    def unfollowed(self) -> Bools:
        """The rows that leave no later than they enter."""
        if self.entry is None:
            return np.zeros(len(self.low), bool)
        return just_after(self.entry) >= self.leaves

    @property
    def sign(self) -> int:
        """What the values were multiplied by, and so also every correlation of them."""
        return -1 if self.kind is Kind.LEFT_CENSORED else 1

    @cached_property
    def label(self) -> Hashable:
        return label_of(self.spec)

    @property
    def is_time(self) -> bool:
        """Whether the variable was declared as a `Surv` or an `Interval`."""
        return self.kind is not _PLAIN and self.kind is not _FACTOR

    @cached_property
    def present(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def complete(self) -> bool:
        return np.count_nonzero(self.present) == len(self.values)

    @cached_property
    def level(self) -> Ints:
        """The dense ranks of the `values`, from 0."""
        return np.unique(self.values, return_inverse=True)[1]

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest of `leaves`; NaN if there are none."""
        values = self.leaves if self.is_time else self.low
        return float(np.fmin.reduce(values, initial=np.nan)), float(
            np.fmax.reduce(values, initial=np.nan)
        )

    def is_discrete(self, nobs: int) -> bool:
        """Whether it is a category, or a plain column with a few values that rows share."""
        if self.is_time or self.categories is not None or isinstance(self.spec, Level):
            return not self.is_time
        head = self.low[: 4 * MOST_LEVELS]
        if len(set(head[head == head].tolist())) > MOST_LEVELS:  # the usual case, quickly
            return False
        return len(np.unique(self.low[self.present])) <= min(MOST_LEVELS, nobs / 2)

    def mapped(self, function: Callable[[Floats], Floats]) -> Variable:
        """With `function` applied to both ends, and to any times of entry or of a rival."""
        low = function(self.low)
        high = low if self.high is self.low else function(self.high)
        entry = None if self.entry is None else function(self.entry)
        rival = None if self.ruled_out_at is None else function(self.ruled_out_at)
        return replace(self, low=low, high=high, entry=entry, ruled_out_at=rival)

    def take(self, rows: Ints | Bools | slice) -> Variable:
        return self.mapped(lambda values: values[rows])


def read_variable(data: pd.DataFrame, spec: Spec, categories: pd.Index | None = None) -> Variable:
    """Read a variable. A time whose status is missing is itself missing."""
    if isinstance(spec, Censored):
        return _read_time(data, spec)
    if isinstance(spec, Level):
        codes = read_values(get_column(data, spec.column), label_array(spec.levels))
        return indicator(spec, codes)
    column = get_column(data, spec)
    if categories is None and (levels := factor_levels(column)) is not None:
        blank = column.isin([x for x in levels if isinstance(x, str) and not x.strip()])
        refuse_rows(column, blank.to_numpy(bool), "a blank", "Make it missing, or give it a name.")
        codes = read_values(column, levels)
        return Variable(spec, Kind.FACTOR, codes, codes, categories=levels)
    if categories is None and content(column) == "ordered":
        categories = column.cat.categories
    values = read_values(column, categories)
    held = content(column) if categories is None else "ordered"
    return Variable(spec, Kind.PLAIN, values, values, categories=categories, content=held)


def read_variables(data: pd.DataFrame, specs: Sequence[Spec]) -> list[Variable]:
    """`read_variable` of each. Many columns of finite numbers are read as one block."""
    names = [spec for spec in specs if isinstance(spec, str | int)]
    block: dict[Spec, Variable] = {}
    if len(names) >= _MANY and data.columns.is_unique and data.columns.nlevels == 1:
        at, kinds = (
            data.columns.astype(object).get_indexer(label_array(names)),
            data.dtypes.tolist(),
        )
        simple = {t: isinstance(t, np.dtype) and t.kind in "biuf" for t in set(kinds)}
        found = {
            name: k
            for name, k in zip(names, at.tolist(), strict=True)
            if k >= 0 and simple[kinds[k]]
        }
        with np.errstate(invalid="ignore"):
            values = np.array(data.iloc[:, list(found.values())].to_numpy(np.float64).T, order="C")
            lows, highs = values.min(axis=1).tolist(), values.max(axis=1).tolist()
        for name, row, low, high in zip(found, values, lows, highs, strict=True):
            if low > R_MISSING_INTEGER and high < np.inf:
                block[name] = Variable.plain(name, row)
                vars(block[name]).update(complete=True, extremes=(low, high))
    return [block.get(spec) or read_variable(data, spec) for spec in specs]


def _read_time(data: pd.DataFrame, spec: Censored) -> Variable:
    if isinstance(spec, Surv):
        times, (events, coding) = read_times(data, spec), read_events(data, spec)
        times = np.where(np.isnan(events), np.nan, 0.0 - times if spec.left else times)
        kind = Kind.RIGHT_CENSORED if spec.entry is None else Kind.DELAYED
        kind = Kind.LEFT_CENSORED if spec.left else kind
        rival = None
        if spec.rivals:
            times, rival, coding = read_competing(data, spec, times, events, coding)
            kind = WITH_RIVAL[kind]
        time = Variable.time(spec, times, events == 1)
        time = replace(time, kind=kind, coding=coding, ruled_out_at=rival)
    else:
        time = Variable(spec, Kind.INTERVAL, *read_ends(data, spec))
    if spec.entry is not None:
        low, high, entry = read_entry(data, spec, time.low, time.high)
        time = replace(time, low=low, high=high, entry=entry)
    return replace(time, content=time_content(data, spec))


def require_kinds(
    variables: Iterable[Variable], kinds: Set[Kind], who: Text, way_out: Text
) -> None:
    """The one refusal of a variable whose kind an analysis cannot take."""
    for variable in variables:
        if variable.kind not in kinds:
            fault = f"Variable {quoted(variable.label)} is {variable.kind.value}, which "
            raise DataError(fault + who + " cannot take. " + way_out)


def read_as_fitted(data: pd.DataFrame, fitted: Variable) -> Variable:
    """A fit's variable from new data: categories are coded as they were, and units must agree."""
    new = read_variable(data, fitted.spec, fitted.categories)
    if fitted.kind is Kind.FACTOR:
        return replace(fitted, low=new.low, high=new.high)
    held, was = ("ordered" if new.kind is Kind.FACTOR else new.content), fitted.content
    if held == was or not new.present.any():
        return new
    words = {"ordered": "categories"}
    fault = (
        f"Variable {quoted(new.label)} holds {words.get(held, held + 's')}, but held "
        f"{words.get(was, was + 's')} in the fit."
    )
    if {held, was} != {"number", "duration"}:
        raise DataError(f"{fault} Give it the type that it had.")
    template = "{fault} The numbers were taken as days; if they are not, convert them."
    warn(Finding("assumed days", template, [new.label], fault=fault))
    return new


def read_like(
    data: pd.DataFrame, fitted: Sequence[Variable], absent: Collection[int] = ()
) -> list[Variable]:
    """A fit's variables from every row of new data. Those `absent` from it are missing."""
    nothing = np.full(len(data), np.nan)
    variables = []
    for k, variable in enumerate(fitted):
        if k in absent:
            variables.append(variable.mapped(lambda _: nothing))
        else:
            variables.append(read_as_fitted(data, variable))
    return merge_close_times(variables)


def label_array(labels: Sequence[Hashable]) -> pd.Index:
    return pd.Index(list(labels), dtype=object, tupleize_cols=False)


def indicator(spec: Level, codes: Floats) -> Variable:
    """One where the codes are those of the level."""
    values = np.where(np.isnan(codes), np.nan, codes == spec.position)
    names = label_array(spec.levels) if spec.label == spec.column else None
    return Variable.plain(spec, values, names)


def merge_close_times(variables: Sequence[Variable]) -> list[Variable]:
    """Give times that differ only by rounding one value, within and across the `Surv`s."""
    times = [variable.values for variable in variables if variable.is_time]
    times += [v.high for v in variables if v.kind is Kind.INTERVAL]
    times += [v.entry for v in variables if v.entry is not None]
    if not times:
        return list(variables)
    ordered = np.concatenate(times)
    ordered.sort()
    moved, targets = _close_times(
        ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    )
    if not len(moved):
        return list(variables)
    merged = partial(_move, moved, targets)
    return [v.mapped(merged) if v.is_time else v for v in variables]


@kernel
def _close_times(ordered: Floats) -> tuple[Floats, Floats]:
    """The values that equal the one before up to rounding, and the first of each one's run."""
    moved, targets, first = [0.0 for _ in range(0)], [0.0 for _ in range(0)], 0.0
    for i in range(len(ordered)):
        # Times that crowd far from zero, as clock readings do, are told apart by their range.
        size, gap = abs(ordered[i]), ordered[i] - ordered[i - 1] if i else np.inf
        if gap > max(SAME_TIME * size, SUBTRACTED * min(size, ordered[-1] - ordered[0])):
            first = ordered[i]
        elif gap > 0:
            moved.append(ordered[i] + 0.0)
            targets.append(first)
    return np.array(moved), np.array(targets)


@kernel
def _move(moved: Floats, targets: Floats, values: Floats) -> Floats:
    """A table of bits, by the low bits of those that move, spares most values the search."""
    bits, marked = np.uint64(2**18 - 1), np.zeros(2**18, np.bool_)
    for key in moved.view(np.uint64):
        marked[(key ^ (key >> np.uint64(32))) & bits] = True
    values = values + 0.0
    keys = values.view(np.uint64)
    for i in range(len(values)):
        if marked[(keys[i] ^ (keys[i] >> np.uint64(32))) & bits]:
            at = min(np.searchsorted(moved, values[i]), len(moved) - 1)
            values[i] = targets[at] if moved[at] == values[i] else values[i]
    return values


def why_uninformative(variable: Variable) -> str | None:
    """Why a variable cannot be correlated with anything, or None if it can."""
    if not variable.is_time and not math.isnan((ends := variable.extremes)[0]):
        return "is constant" if ends[1] - ends[0] <= SAME_TIME / 16 * abs(ends[1]) else None
    values, observed = variable.values, variable.ended
    if not variable.complete:
        values, observed = values[variable.present], observed[variable.present]
    if len(values) == 0:
        return "has no values"
    if not observed.any():
        return "has no events"
    first, exact = np.nanmin(variable.high), variable.observed[variable.present]
    outlasts = (values > first) | ((values == first) & ~exact)
    if not (outlasts.any() or variable.is_improper):
        return "is constant: no subject outlasts its one event time"
    return None
