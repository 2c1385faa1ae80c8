"""Covariances of counting processes and of their martingales (Langworthy, section 4.2).

Each `Incidence` here is of an event cut off at the time of the analysis. A counting process is
N, one once the event has happened; its martingale is N less the hazard run up by then. So both
are N − H, with H zero for the first, and one formula serves the two.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np

from survcca._support import Floats
from survcca.limits import job_steps, worth_threads
from survcca.survival.censoring import Pair
from survcca.survival.incidence import Incidence, joint_incidence
from survcca.survival.surfaces import Dabrowska
from survcca.threads import thread_map

Rivals = Literal["none", "common", "own"]
"""Whether there are competing events, and if so whether they are the same for every time."""


class Process:
    """The counting process of one event, or its martingale, at the end of `incidence`."""

    def __init__(self, incidence: Incidence, martingale: bool) -> None:
        self.incidence = incidence
        chance = incidence.total
        self.compensator = incidence.hazard if martingale else np.zeros(len(incidence.hazard))
        self.mean = 0.0 if martingale else chance
        # Equations 4.3 and 4.4; with a competing event, 4.13 and 4.14.
        self.variance = chance if martingale else chance * (1 - chance)

    @property
    def if_event(self) -> Floats:
        """The value for a subject whose event comes at each step."""
        return 1 - self.compensator

    @property
    def if_none(self) -> float:
        """The value for a subject who is still at risk."""
        return -float(self.compensator[-1])

    @property
    def by_row(self) -> Floats:
        """The value for each row, when it leaves the risk set."""
        return self.incidence.event.own - self.compensator[self.incidence.curve.steps.code]


def _product_moment(x: Process, y: Process) -> float:
    """The mean product under Dabrowska's mass: equations 4.1 and 4.2, summed by parts."""
    f, g = (np.append(p.if_event[1:], p.if_none) for p in (x, y))
    return float(f @ Dabrowska(Pair(x.incidence.margin, y.incidence.margin)).moments(f, g)[0])


def _competing_product_moment(x: Process, y: Process, common: bool) -> float:
    """Equations 4.11 and 4.12: both times have ended, or one has in its event, or neither has.

    A `common` competing event ends both, which is why the two must be cut off at one time. Any
    other can end one time alone, as its event does.
    """
    masses, neither = joint_incidence(x.incidence, y.incidence)
    moment = masses @ (x.by_row * y.by_row) + neither * x.if_none * y.if_none
    for ended, other in ((x, y), (y, x)):
        in_all = ended.incidence.masses @ ended.if_event
        with_other = masses @ (ended.by_row * ended.incidence.event.own)
        if not common:
            in_all -= ended.incidence.competing_masses @ ended.compensator
            with_other = masses @ ended.by_row
        moment += (in_all - with_other) * other.if_none
    return float(moment)


def covariance_steps(sizes: Sequence[int], rows: int) -> float:
    """The size of the job for all pairs of events with these numbers of distinct times."""
    times = np.asarray(sizes, dtype=np.float64)
    return job_steps(math.comb(len(times), 2), rows, float(times.sum() ** 2 - times @ times) / 2)


def covariance_matrix(processes: Sequence[Process], rivals: Rivals, *, threads: bool) -> Floats:
    """Equation 4.7 or 4.9. With `threads`, a large job uses every core."""
    moment: Callable[[Process, Process], float] = _product_moment
    if rivals != "none":
        moment = partial(_competing_product_moment, common=rivals == "common")
    pairs = list(combinations(processes, 2))
    rows = len(processes[0].incidence.event.own)
    steps = covariance_steps([len(p.compensator) for p in processes], rows)
    values = thread_map(
        lambda pair: moment(*pair) - pair[0].mean * pair[1].mean,
        pairs,
        parallel=threads and worth_threads(steps / len(pairs)),
    )
    matrix = np.diag([p.variance for p in processes])
    i, j = np.triu_indices(len(processes), 1)
    matrix[i, j] = matrix[j, i] = values
    return matrix
