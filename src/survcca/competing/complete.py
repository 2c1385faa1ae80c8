"""Turn a sample with competing events and delayed entry into an uncensored one.

Let τ be the last event time before the horizon. A subject's record is complete if it had an event
of any kind by τ, or was under observation at τ. Each complete record gets the weight

    1 / K(min(T, τ)),

where T is the time of its first event and K the chance of being under observation (clock.py). The
others get none. Those weights give the incidence of Aalen and Johansen (Geskus 2011), and a rank
correlation of the weighted records needs no model. Entry and censoring must be independent of all
the variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survcca.competing.clock import Clock
from survcca.competing.strata import follow_up_depends, tests_every_column
from survcca.competing.unfolding import Split, Unfolding
from survcca.data.sample import Sample
from survcca.data.variable import Kind, Variable
from survcca.survival.margin import Axis

# With a smaller share of the subjects at risk at the first exit, early events would weigh too much.
_LEAST_AT_START = 0.2


@dataclass(frozen=True, eq=False)
class CompleteRecords(Unfolding):
    """One row for each subject, whose share is the weight above.

    `follow_up_depends` says whether entry or censoring was found to depend on a column.
    """

    follow_up_depends: bool

    def variable(self, variable: Variable, last: float = -np.inf) -> Variable:
        """One of the sample's, in which all without the event are at `last`, its horizon."""
        if not variable.is_time:
            return variable
        times = np.where(variable.observed, variable.values, last)
        return replace(
            variable,
            kind=Kind.RIGHT_CENSORED,
            low=times,
            high=np.where(variable.observed, times, np.inf),
            entry=None,
            ruled_out_at=None,
        )


def _times(sample: Sample) -> list[Variable]:
    return [variable for variable in sample.variables if variable.is_time]


def have_one_follow_up(sample: Sample) -> bool:
    """Whether the times are one, or are causes with the same entries and exits; and none is
    missing."""
    times = _times(sample)
    if not times or not all(time.competes and time.complete for time in times):
        return False
    first = times[0]
    return all(
        np.array_equal(time.values, first.values)
        and np.array_equal(time.observed | time.ruled_out, first.observed | first.ruled_out)
        and np.array_equal(np.asarray(time.entry), np.asarray(first.entry))
        for time in times[1:]
    )


def suits_complete_records(sample: Sample) -> bool:
    """Whether a sample needs them for a rank correlation without a model, and can bear them."""
    times = _times(sample)
    needs = any(time.is_improper and time.entry is not None for time in times)
    if not needs or sample.n_covariates or not have_one_follow_up(sample):
        return False
    clock = Clock.of(times)
    if np.average(clock.start == 0, weights=sample.rows.weights) < _LEAST_AT_START:
        return False
    return tests_every_column(sample) and not follow_up_depends(clock, sample)


def complete_records(sample: Sample, axes: Sequence[Axis]) -> CompleteRecords:
    """For a sample whose times `have_one_follow_up`, cut as in the `axes`."""
    times = _times(sample)
    clock = Clock.of(times)
    event_times = np.concatenate([axis.steps.times for axis in axes if axis.variable.is_time])
    last = int(np.searchsorted(clock.times, event_times.max(initial=clock.times[0])))
    is_complete = (clock.start <= last) & ((clock.stop >= last) | ~clock.lost)

    # A share is (K[upper] − K[lower]) / K[base]. K is one at the first step, and zero at the last.
    rows = np.arange(len(sample.rows))
    zero = np.full(len(rows), clock.shape[1] - 1)
    upper = np.where(is_complete, 0, zero)
    split = Split(clock, rows, upper, zero, np.minimum(clock.stop, last))
    return CompleteRecords(rows, {}, (split,), follow_up_depends(clock, sample))
