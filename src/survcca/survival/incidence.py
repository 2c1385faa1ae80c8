"""Cumulative incidence of an event that another can pre-empt, alone and in pairs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survcca._support import Bools, Floats, kernel, ratio
from survcca.data.times import just_after
from survcca.data.variable import Variable
from survcca.survival import sweep
from survcca.survival.censoring import Pair
from survcca.survival.margin import Axis, Margin
from survcca.survival.surfaces import Dabrowska
from survcca.survival.sweep import EXITS, PREVIOUS, ROW, advance


@dataclass(frozen=True, eq=False)
class FirstEvent:
    """The time to an event or to a competing one, and in which rows the event itself is first."""

    variable: Variable
    own: Bools

    @classmethod
    def of(cls, event: Variable, competing: Sequence[Variable] = ()) -> FirstEvent:
        """At equal times the event precedes a competing one, and both precede a censoring."""
        times = [variable.first_event for variable in (event, *competing)]
        values = np.minimum.reduce([time.values for time in times])
        ended = np.logical_or.reduce([time.observed & (time.values == values) for time in times])
        own = event.observed & (event.values == values)
        return cls(Variable.time(event.spec, values, ended), own)

    def until(self, time: float) -> FirstEvent:
        """The same without the events after `time`. One at `time` itself counts."""
        by_then = self.variable.values <= just_after(time)
        spec, values, ended = self.variable.spec, self.variable.values, self.variable.observed
        return FirstEvent(Variable.time(spec, values, ended & by_then), self.own & by_then)

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.variable)


class Incidence:
    """The Nelson–Aalen and Aalen–Johansen estimates of a `FirstEvent` under case weights.

    Arrays are laid out as in `Curve`, whose steps here are the events of either kind.

    Attributes
    ----------
    hazard : The cumulative cause-specific hazard.
    masses : The rise in cumulative incidence at each step.
    """

    def __init__(self, event: FirstEvent, weights: Floats, original: bool = False) -> None:
        self.event = event
        self.margin = Margin(event.axis, weights, weights, original)
        self.curve = curve = self.margin.curve
        self.failing = np.bincount(curve.steps.code, weights * event.own, len(curve.at_risk))
        self.rates = ratio(np.asarray(self.failing, dtype=np.float64), curve.at_risk)
        self.hazard: Floats = np.cumsum(self.rates)
        self.masses: Floats = self.rates * np.append(1.0, curve.survival[:-1])

    @property
    def competing_masses(self) -> Floats:
        """The rise in the competing event's cumulative incidence at each step."""
        return np.append(0.0, self.curve.masses[:-1]) - self.masses

    @property
    def total(self) -> float:
        """The cumulative incidence after the last step."""
        return float(self.masses.sum())


@kernel
def _joint_masses(s: sweep.Subjects, state: Floats, masses: Floats) -> float:
    """Fill `masses`, in the order of the subjects, and return the surface's last value."""
    exits, previous = state[EXITS], state[PREVIOUS]
    for u in range(1, len(s.x_survival)):
        advance(s, state, u)
        for i in range(s.starts[u], s.starts[u + 1]):
            if s.x_event[i] and s.y_event[i] and s.weights[i] > 0:
                v = s.y_code[i]
                masses[i] = previous[v - 1] * s.weights[i] / exits[v:].sum()
    return state[ROW, -1]


def joint_incidence(x: Incidence, y: Incidence) -> tuple[Floats, float]:
    """The bivariate cumulative incidence of Cheng et al. (2007), as point masses.

    A row in which both times end in an event, of either kind, at (u, v) has the mass
    S(u−, v−) w / R(u, v): Dabrowska's surface times the row's share of those at risk in both.
    The incidence of a pair of causes is the sum over the rows with those causes.

    Returns the mass of each row, and the chance of outlasting the last step of both times.
    """
    subjects, state = Dabrowska(Pair(x.margin, y.margin)).start()
    in_order = np.zeros(len(subjects.weights))
    neither = _joint_masses(subjects, state, in_order)
    masses = np.empty_like(in_order)
    masses[x.curve.steps.order] = in_order
    return masses, neither
