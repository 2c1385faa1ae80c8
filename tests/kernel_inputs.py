"""Seeded censored samples, the kernels' inputs built from them, and finite differences."""

import numpy as np
import pandas as pd
from oracles import Times, times

from survcca.data.clusters import FrameLabels
from survcca.data.rows import Rows
from survcca.data.surv import Surv
from survcca.data.variable import Variable
from survcca.survival.censoring import Pair, SharedCensoring
from survcca.survival.margin import Axis, Margin

NO_HORIZON = (np.inf, np.inf)
HORIZONS = [NO_HORIZON, (4.0, 3.0), (2.5, np.inf)]

# Unsorted, with tied events, an event tied to a censoring in each, and a censored last x.
TINY = times([2, 1, 3, 2, 0], [1, 1, 0, 0, 1]), times([1, 2, 3, 2, 1], [1, 1, 1, 0, 1])


def draw(seed, n=30, *, shared=False, censored=True, tied=True):
    """Two related times. Tied, they are whole numbers from 0 to 6."""
    rng = np.random.default_rng(seed)
    true = 1.5 * (rng.exponential(size=n) + rng.exponential(size=(2, n)))
    ends = rng.uniform(0, 9, size=(1 if shared else 2, n)) if censored else np.inf
    if tied:
        true, ends = np.minimum(np.floor(true), 6), np.floor(ends)
    values, events = np.minimum(true, ends), true <= ends
    return Times(values[0], events[0]), Times(values[1], events[1])


def counts_for(seed, n=30):
    """Row counts as a resample has them: about a third are zero."""
    return np.random.default_rng(seed).poisson(1.0, n).astype(float)


def rows_of(counts, clusters=None):
    labels = FrameLabels(pd.DataFrame(index=range(len(counts))))
    return Rows(counts, np.arange(len(counts)), labels, clusters=clusters)


def variable_of(x, name="x"):
    return Variable.time(Surv(name, "event"), x.values, x.events)


def margin_of(x, weights=None, *, horizon=np.inf, counts=None, original=False, name="x"):
    weights = np.ones(len(x.values)) if weights is None else np.asarray(weights, dtype=float)
    axis = Axis(variable_of(x, name), horizon)
    return Margin(axis, weights, weights if counts is None else counts, original)


def pair_of(x, y, weights=None, *, horizon=NO_HORIZON, shared=False, **options):
    first = margin_of(x, weights, horizon=horizon[0], name="x", **options)
    second = margin_of(y, weights, horizon=horizon[1], name="y", **options)
    return Pair(first, second, SharedCensoring(first.axis, second.axis) if shared else None)


def differences(function, weights, step=1e-5):
    """Central differences of `function` in each positive weight."""
    moves = step * np.eye(len(weights))[weights > 0]
    return np.array([function(weights + d) - function(weights - d) for d in moves]) / (2 * step)


def assert_gradient(measure, x, y, counts, tolerance=1e-7, **options):
    """The measure's gradient is finite, and equals finite differences on the rows in use."""

    def estimate(weights):
        return measure(pair_of(x, y, weights, counts=counts, **options))

    gradient = estimate(counts).gradient()
    assert np.isfinite(gradient).all()
    expected = differences(lambda weights: estimate(weights).value, counts)
    np.testing.assert_allclose(gradient[counts > 0], expected, rtol=tolerance, atol=tolerance)
