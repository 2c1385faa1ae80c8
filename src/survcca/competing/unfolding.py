"""Turn a sample with competing events into one that is only censored.

A subject whom a competing event takes first has an infinite time. Had it been followed on, it would
have been censored at some time, and with that time its record would be an ordinary one. So its row
is unfolded into a row for each such time, which holds the share of its weight that the chance of
that time gives (Fine and Gray 1999; Geskus 2011). Any estimator for censored times can take those
rows, and their Kaplan–Meier curve is one less the incidence of Aalen and Johansen.

The shares come from the case weights, so an influence value is pulled back through them too.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survcca._support import Bools, Floats, Ints, ascending, ratio
from survcca.competing import endings
from survcca.competing.causes import exclusive_pairs
from survcca.competing.clock import Clock, Reach, clock_groups
from survcca.competing.strata import follow_up_strata
from survcca.data.rows import Influence, Rows
from survcca.data.sample import Sample
from survcca.data.variable import Variable
from survcca.limits import require_memory
from survcca.survival.censoring import Censoring

_MOST_VALUES = 300_000  # in the added rows of all the variables, unless each subject has few
_MOST_CLOCKS = 2  # on which one subject gets several endings, where one will do


class Split(NamedTuple):
    """What one clock does to the unfolded `rows`: each gets (K[upper] − K[lower]) / K[base]."""

    clock: Clock
    rows: Ints
    upper: Ints
    lower: Ints
    base: Ints

    def shares(self, reach: Reach) -> Floats:
        return ratio(reach.values[self.upper] - reach.values[self.lower], reach.values[self.base])

    def gradient(self, reach: Reach, by_share: Floats) -> Floats:
        """From a value's derivatives in these shares, that in each subject's weight."""
        curve = reach.values
        per_base = ratio(by_share, curve[self.base])
        by_value = np.bincount(self.upper, per_base, len(curve))
        by_value = by_value - np.bincount(self.lower, per_base, len(curve))
        by_value = by_value - np.bincount(self.base, per_base * self.shares(reach), len(curve))
        return reach.log_gradient(by_value * curve)


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The unfolded rows of a sample.

    Attributes
    ----------
    subject : The sample's row that each belongs to.
    ends : By the label of an improper time, when each row is censored if it is ruled out. That
        is infinite for one that never would be.
    """

    subject: Ints
    ends: dict[Hashable, Floats]
    splits: tuple[Split, ...]

    @property
    def is_stratified(self) -> bool:
        """Whether follow-up was found to depend on the columns."""
        return any(split.clock.shape[0] > 1 for split in self.splits)

    def under(self, weights: Floats) -> Shares:
        return Shares(self, weights)

    def variable(self, variable: Variable, last: float = -np.inf) -> Variable:
        """One of the sample's. Those never censored are so at its last exit, or at `last`."""
        unfolded = variable.take(self.subject)
        if (ends := self.ends.get(variable.label)) is None:
            return unfolded.followed_until(np.inf)
        never = max(float(np.nanmax(variable.values)), last)
        return unfolded.followed_until(np.where(ends == np.inf, never, ends))

    def sample(self, sample: Sample, last: Sequence[float] | None = None) -> Sample:
        """The sample that this was made of, with `last` as in `variable` for each position."""
        last = last or [-np.inf] * len(sample.variables)
        require_memory(
            2 * len(self.subject) * len(sample.variables),
            "Following on the subjects who had a competing event",
            "Analyse fewer columns, or fewer times, at once.",
        )
        variables = tuple(map(self.variable, sample.variables, last, strict=True))
        design = None if sample.design is None else sample.design.take(self.subject)
        rows = UnfoldedRows.of(sample.rows, self.under(sample.rows.weights))
        return replace(sample, variables=variables, rows=rows, design=design)


class Shares:
    """Each unfolded row's share of its subject, under some case weights of the subjects."""

    def __init__(self, unfolding: Unfolding, weights: Floats) -> None:
        self.subject = unfolding.subject
        self._splits = unfolding.splits
        self._weights = weights
        self._reaches = [Reach(split.clock, weights) for split in self._splits]
        self._factors = np.ones((len(self._splits), len(self.subject)))
        for factor, split, reach in zip(self._factors, self._splits, self._reaches, strict=True):
            factor[split.rows] = split.shares(reach)
        self.values: Floats = self._factors.prod(axis=0)

    @cached_property
    def weights(self) -> Floats:
        """The case weights of the unfolded rows."""
        return self._weights[self.subject] * self.values

    def pull_back(self, gradients: Floats) -> Floats:
        """From derivatives in those weights (along the last axis), those in the subjects'."""
        if gradients.ndim > 1:
            found = [self.pull_back(gradient) for gradient in gradients]
            return np.reshape(found, (*gradients.shape[:-1], len(self._weights)))
        total = np.asarray(np.bincount(self.subject, self.values * gradients), np.float64)
        for number, (split, reach) in enumerate(zip(self._splits, self._reaches, strict=True)):
            others = np.delete(self._factors, number, axis=0).prod(axis=0)[split.rows]
            by_share = gradients[split.rows] * self._weights[self.subject[split.rows]] * others
            total += split.gradient(reach, by_share)
        return total


@dataclass(frozen=True, eq=False)
class UnfoldedRows(Rows):
    """Rows whose counts are shares of the `subjects`, who remain the independent units."""

    folded: Rows = field(kw_only=True)
    shares: Shares = field(kw_only=True)

    @classmethod
    def of(cls, rows: Rows, shares: Shares) -> UnfoldedRows:
        repeated = rows.take(shares.subject)
        given = {own.name: getattr(repeated, own.name) for own in fields(Rows)}
        given["counts"] = repeated.counts * shares.values
        return cls(**given, folded=rows, shares=shares)

    @property
    def are_counts(self) -> bool:
        return False

    def totals(self, values: Floats) -> Influence:
        return self.folded.totals(self.shares.pull_back(values))


def unfold(sample: Sample, censoring: Censoring = "auto") -> Unfolding:
    """It does not depend on any horizon, so fits at two horizons have the same rows."""
    groups = clock_groups(sample.variables, sample.rows.counts, censoring)
    budget = min(endings.ROW_BUDGET, _MOST_VALUES / len(sample.variables))
    unfolding = Unfolding(np.arange(len(sample.rows)), {}, ())
    for turn, group in enumerate(groups):
        # Endings on two clocks multiply, so each has a smaller budget.
        own_budget = budget if len(groups) == 1 else budget / 10
        unfolding = _with_clock(unfolding, sample, group, own_budget, turn)
    return unfolding


def _with_clock(
    before: Unfolding, sample: Sample, group: list[int], budget: float, turn: int
) -> Unfolding:
    """Unfold some rows further, for the times that share one censoring time."""
    members = [sample.variables[k] for k in group]
    clock = Clock.of(members)
    clock = replace(clock, stratum=follow_up_strata(clock, sample))
    found = _endings(clock, members, sample.rows.weights, budget, turn)

    # Each row so far is repeated once for each ending of its subject.
    sizes = np.bincount(found.row, minlength=len(sample.rows))
    first = np.zeros(len(sizes), np.int64)
    first[found.row[::-1]] = np.arange(len(found.row))[::-1]
    earlier, number = endings.runs(np.maximum(sizes, 1)[before.subject])
    subject = before.subject[earlier]
    rows = np.flatnonzero(sizes[subject] > 0)
    own = subject[rows]
    ending = first[own] + number[rows]

    ends = clock.times[clock.stop[subject]]
    ends[rows] = found.time[ending]
    with_entrants = _stands_for_entrants(sample, clock)[own]
    steps = found.upper[ending], found.lower[ending], clock.stop[own]
    split = Split(clock, rows, *(clock.place(own, part, with_entrants) for part in steps))
    return Unfolding(
        subject,
        {label: old[earlier] for label, old in before.ends.items()}
        | {member.label: ends for member in members if member.is_improper},
        (*(_repeated(old, earlier, len(before.subject)) for old in before.splits), split),
    )


def _repeated(split: Split, earlier: Ints, size: int) -> Split:
    """The same shares, after the `size` rows have been repeated as `earlier` says."""
    position = np.full(size, -1)
    position[split.rows] = np.arange(len(split.rows))
    rows = np.flatnonzero(position[earlier] >= 0)
    at = position[earlier[rows]]
    return Split(split.clock, rows, split.upper[at], split.lower[at], split.base[at])


def _endings(
    clock: Clock, members: Sequence[Variable], weights: Floats, budget: float, turn: int
) -> endings.Endings:
    """Of the subjects who are ruled out, unless another of the times shows their censoring."""
    rows = np.flatnonzero(np.any([v.ruled_out for v in members], axis=0) & ~clock.lost)
    if not len(rows):
        return endings.Endings(rows, np.zeros(0), rows, rows)
    rows = rows[ascending(clock.place(rows, clock.stop[rows]), int(np.prod(clock.shape)))]
    times = [v.values[v.observed & v.present] for v in members if v.is_improper]
    events = np.flatnonzero(
        np.bincount(np.searchsorted(clock.times, np.sort(np.concatenate(times))))
    )
    plan = endings.plan_for(clock, rows, endings.n_choices(clock, rows, events), budget, turn)
    if clock.delayed:
        return endings.periods(clock, rows, events, plan)
    if turn >= _MOST_CLOCKS:
        plan = plan._replace(parts=1, all=False)
    return endings.censorings(clock, Reach(clock, weights), rows, plan)


def _stands_for_entrants(sample: Sample, clock: Clock) -> Bools:
    """The subjects whose like could have entered later, but for the competing event.

    That is not so after the event of a time with delayed entry, since the model allows for that
    selection itself. Causes that exclude each other are fitted apart, so theirs do not count.
    """
    free = np.ones(len(sample.rows), bool)
    if not clock.delayed:
        return free
    apart = {k for pair in exclusive_pairs(sample.variables) for k in pair}
    for k, variable in enumerate(sample.variables):
        if variable.entry is not None and k not in apart:
            free &= ~(variable.ended & (variable.leaves <= clock.times[clock.stop]))
    return free
