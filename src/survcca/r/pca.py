"""`survival_pca` against Langworthy's survPCA."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from survcca._support import Floats, ratio
from survcca.data.times import just_after
from survcca.multivariate.pca.covariance import Process
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.canonical import separated, signs_like
from survcca.r.comparison import NOT_JUDGED, TOLERANCE, Quantity
from survcca.r.surfaces import kaplan_meier
from survcca.survival.censoring import Pair
from survcca.survival.surfaces import Dabrowska, mass_of

_MONOTONE = "survPCA replaces Dabrowska's surface by its running minimum, and we do not."


def suits(fit: SurvivalPCA) -> bool:
    """survPCA takes one time for all, and its competing-risk count covariance is no reference."""
    return fit.time.nunique() == 1 and not (fit.competing and fit.process == "counting")


def survpca(r: R, fit: SurvivalPCA) -> Iterator[Quantity | str]:
    function = "survPCA::CovComp" if fit.competing else "survPCA::CovNoComp"
    theirs, ours = _covariance(r, fit, function), fit.raw_covariance
    yield "The variances follow from the curves of survival::survfit."
    processes, effect, moved = (
        fit.model.processes(fit.sample.rows.weights),
        np.zeros_like(theirs),
        0.0,
    )
    for i, j in combinations(range(len(effect)), 2):
        change = _monotone_change(processes[i], processes[j])
        f, g = (np.append(processes[k].if_event[1:], processes[k].if_none) for k in (i, j))
        effect[i, j] = effect[j, i] = f @ mass_of(change) @ g
        moved = max(moved, np.abs(change).max())
    if fit.competing and moved > TOLERANCE / 100:
        yield Quantity.of("covariance as R gives it", function, ours, theirs, tolerance=NOT_JUDGED)
        yield f"{_MONOTONE} With a competing event the two are then shown, and not judged."
        return
    if np.abs(effect).max() > TOLERANCE / 100:
        yield Quantity.of("covariance as R gives it", function, ours, theirs, tolerance=NOT_JUDGED)
        yield f"{_MONOTONE} What that step does to our surface was taken off R's covariances."
    theirs = theirs - effect
    yield Quantity.of("raw_covariance", function, ours, theirs)
    if fit.components.repair is None and np.isfinite(theirs).all():
        yield from _components(r, fit, theirs)
    else:
        yield "The matrix was compared before its repair, and the components were not compared."


def _covariance(r: R, fit: SurvivalPCA, function: str) -> Floats:
    """Pair by pair, because survPCA's whole matrices come only after its own repair."""
    rows = fit.sample.rows.subjects
    events, time = fit.model.events, float(just_after(fit.time.iloc[0]))
    times = np.array([event.variable.values[rows] for event in events])
    # survPCA's martingales go wrong at a time of zero. Ranks give the same covariances.
    ranks = np.unique(np.append(times, time), return_inverse=True)[1] + 1.0
    times, time = ranks[:-1].reshape(times.shape), float(ranks[-1]) + 0.5
    causes = np.array([np.where(e.own, 1, 2 * e.variable.observed)[rows] for e in events])
    cells = [a * b for a, b in combinations([len(np.unique(values)) for values in times], 2)]
    inputs.allow_surfaces(sum(cells), max(cells), "survPCA")
    covariance = "MartCov" if fit.process == "martingale" else "CountCov"
    matrix, own = np.zeros((len(events), len(events))), (1, 1) if fit.competing else ()
    for i, j in combinations(range(len(events)), 2):
        data = np.column_stack([times[i], times[j], causes[i], causes[j]])
        answer = r.call(function, data, time, *own, keep=[covariance])
        matrix[i, j] = matrix[j, i] = answer[covariance].item()
    chances = np.array([_incidence(r, *event, time) for event in zip(times, causes, strict=True)])
    return matrix + np.diag(chances if fit.process == "martingale" else chances * (1 - chances))


def _incidence(r: R, times: Floats, causes: Floats, time: float) -> float:
    """The chance of the event by `time`: its share of each drop in R's survival curve."""
    ended = kaplan_meier(r, times, causes > 0)
    own = (
        kaplan_meier(r, times, causes == 1)["n.event"] if (causes == 2).any() else ended["n.event"]
    )
    drops = -np.diff(ended["surv"], prepend=1.0) * ratio(own, ended["n.event"])
    return float(drops[np.unique(times) <= time].sum())


def _monotone_change(x: Process, y: Process) -> Floats:
    """The running minimum of our surface, less the surface."""
    surface = Dabrowska(Pair(x.incidence.margin, y.incidence.margin)).values()
    return np.minimum.accumulate(np.minimum.accumulate(surface, axis=0), axis=1) - surface


def _components(r: R, fit: SurvivalPCA, covariance: Floats) -> Iterator[Quantity | str]:
    correlation = r.call("stats::cov2cor", covariance)
    yield Quantity.of("correlation", "stats::cov2cor", fit.correlation, correlation)
    matrix, function = correlation if fit.standardize else covariance, "base::eigen"
    answer = r.call(function, matrix, symmetric=True, keep=["values", "vectors"])
    yield Quantity.of("explained_variance", function, fit.explained_variance, answer["values"])
    tolerance, notes = separated(answer["values"], len(matrix))
    theirs = answer["vectors"] * signs_like(fit.loadings, answer["vectors"])
    yield Quantity.of("loadings", function, fit.loadings, theirs, tolerance=tolerance)
    yield from notes
