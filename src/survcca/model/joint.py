"""Under delayed entry, the fit of every two times together.

Thirty times make 435 fits. So each starts near its maximum where it can, and they are shared among
the cores or sent to a cluster.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from survcca.engine.scale import Entry
from survcca.errors import UndefinedError
from survcca.inference.workers import map_tasks
from survcca.model.fits import WORTH_THREADS, Predictors, Time
from survcca.model.knots import Knots
from survcca.model.sieve import Sieve
from survcca.model.sieve_likelihood import Maximum, Parts, SieveLikelihood

_LARGEST_START = 1.0  # a fit whose Fisher's z is larger is no guide to other pairs


class _Margin(NamedTuple):
    """One time, with its parameters when fitted `alone`, and any `guess` at those in a pair."""

    time: Time
    knots: Knots
    alone: Parts
    guess: Parts | None = None


def _start(first: Parts, second: Parts) -> Parts:
    return Parts(
        knots=[*first.knots, *second.knots],
        fisher=(first.fisher + second.fisher) / 2,
        shapes=np.concatenate([first.shapes, second.shapes]),
        betas=np.vstack([first.betas, second.betas]),
    )


def _maximum(margins: Mapping[int, _Margin], predictors: Predictors, pair: Entry) -> Maximum:
    """From the guesses, or if those lead nowhere, from the fits alone."""
    x, y = (margins[k] for k in pair)
    likelihood = SieveLikelihood([x.time, y.time], [x.knots, y.knots], predictors)
    if x.guess is not None and y.guess is not None:
        found = likelihood.maximum(_start(x.guess, y.guess).joined())
        if found.settled:
            return found
    return likelihood.maximum(_start(x.alone, y.alone).joined())


def _covering(pairs: Sequence[Entry]) -> list[Entry]:
    """A few of the pairs, which between them hold every time."""
    chosen = []
    covered: set[int] = set()
    for new_times in (2, 1):
        for pair in pairs:
            if len(set(pair) - covered) == new_times:
                chosen.append(pair)
                covered.update(pair)
    return chosen


def fit_together(
    singles: Mapping[int, Sieve], pairs: Sequence[Entry], predictors: Predictors, original: bool
) -> tuple[dict[Entry, Sieve], dict[Entry, UndefinedError]]:
    """The fits of some `pairs` of times that exist, and why the others do not.

    Selection by one other time moves a time's parameters much as selection by another does. So a
    few pairs are fitted first, and are the guesses for the rest. Only the `original` fit, and no
    resample, is shared out.
    """
    margins = {k: _Margin(fit.times[0], fit.knots[0], fit.parts) for k, fit in singles.items()}
    threads = original and len(predictors.z) > WORTH_THREADS

    def fit_each(some: Sequence[Entry]) -> dict[Entry, Sieve]:
        task = partial(_maximum, dict(margins), predictors)
        maxima = map_tasks(
            task, some, threads=threads, remote=original, what="Fitting pairs of times"
        )
        return {
            pair: Sieve(
                [margins[k].time for k in pair], [margins[k].knots for k in pair], predictors, at
            )
            for pair, at in zip(some, maxima, strict=True)
        }

    found = fit_each(_covering(pairs))
    for pair, fit in found.items():
        if fit.maximum.settled and abs(fit.parts.fisher) < _LARGEST_START:
            for side, k in enumerate(pair):
                margins[k] = margins[k]._replace(guess=fit.own_parts(side))
    found |= fit_each([pair for pair in pairs if pair not in found])

    fits = {}
    faults = {}
    for pair in pairs:
        try:
            found[pair].require_settled()
            fits[pair] = found[pair]
        except UndefinedError as error:
            faults[pair] = error.with_traceback(None)
    return fits, faults
