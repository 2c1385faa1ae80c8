"""`survival_pca` against Langworthy's survPCA."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from survcca._support import Floats
from survcca.multivariate.pca.covariance import Process
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.r import inputs
from survcca.r.bridge import R
from survcca.r.canonical import separated, signs_like
from survcca.r.comparison import NOT_JUDGED, TOLERANCE, Quantity
from survcca.survival.censoring import Pair
from survcca.survival.incidence import just_after
from survcca.survival.surfaces import Dabrowska, mass_of


def suits(fit: SurvivalPCA) -> bool:
    """survPCA takes one time for all, and its competing-risk count covariance is no reference."""
    return fit.time.nunique() == 1 and not (fit.competing and fit.process == "counting")


def survpca(r: R, fit: SurvivalPCA) -> Iterator[Quantity | str]:
    function = "survPCA::CovComp" if fit.competing else "survPCA::CovNoComp"
    theirs, ours = _covariance(r, fit, function), fit.raw_covariance
    if fit.competing:
        tolerance = np.where(np.eye(len(ours)), TOLERANCE, 1 / fit.nobs + TOLERANCE)
        yield Quantity.of("raw_covariance", function, ours, theirs, tolerance=tolerance)
        yield (
            "With a competing event, survPCA's covariances differ from ours by a term of order "
            "1/n, which is their tolerance here."
        )
        return
    processes = fit._model.processes(fit._sample.counts)
    effect = np.zeros_like(theirs)
    for i, j in combinations(range(len(effect)), 2):
        effect[i, j] = effect[j, i] = _monotone_effect(processes[i], processes[j])
    if np.abs(effect).max() > TOLERANCE / 100:
        yield Quantity.of("covariance as R gives it", function, ours, theirs, tolerance=NOT_JUDGED)
        yield (
            "survPCA replaces Dabrowska's surface by its running minimum, and we do not. The "
            "effect of that step, worked out on our surface, was taken off R's covariances."
        )
    theirs = theirs - effect
    yield Quantity.of("raw_covariance", function, ours, theirs)
    if fit._components.repair is None and np.isfinite(theirs).all():
        yield from _components(r, fit, theirs)
    else:
        yield "The matrix was compared before its repair, and the components were not compared."


def _covariance(r: R, fit: SurvivalPCA, function: str) -> Floats:
    """Pair by pair, because survPCA's whole matrices come only after its own repair."""
    rows = np.repeat(np.arange(len(fit._sample.counts)), fit._sample.counts.astype(np.int64))
    events, time = fit._model.events, float(just_after(fit.time.iloc[0]))
    times = np.array([event.variable.values[rows] for event in events])
    causes = np.array([np.where(e.own, 1, 2 * e.variable.observed)[rows] for e in events])
    cells = [a * b for a, b in combinations([len(np.unique(values)) for values in times], 2)]
    inputs.allow_surfaces(sum(cells), max(cells), "survPCA")
    covariance = "MartCov" if fit.process == "martingale" else "CountCov"
    margins = ["CIFVar1", "CIFVar2"] if fit.competing else ["SurVar1", "SurVar2"]
    matrix, chances = np.zeros((len(events), len(events))), np.zeros(len(events))
    for i, j in combinations(range(len(events)), 2):
        data = np.column_stack([times[i], times[j], causes[i], causes[j]])
        own = (1, 1) if fit.competing else ()
        answer = r.call(function, data, time, *own, keep=[covariance, *margins])
        matrix[i, j] = matrix[j, i] = answer[covariance].item()
        chances[[i, j]] = [answer[name].item() for name in margins]
    chances = chances if fit.competing else 1 - chances
    return matrix + np.diag(chances if fit.process == "martingale" else chances * (1 - chances))


def _monotone_effect(x: Process, y: Process) -> float:
    """How a covariance moves when the surface is made to fall from the first times onward."""
    margins = x.incidence.margin, y.incidence.margin
    surface = Dabrowska(Pair(*margins)).values()
    # The edge of the surface takes part only if a censoring comes before every event.
    i, j = (int(m.axis.steps.times[0] == m.axis.values.min()) for m in margins)
    change = np.zeros_like(surface)
    inner = surface[i:, j:]
    change[i:, j:] = np.minimum.accumulate(np.minimum.accumulate(inner, axis=0), axis=1) - inner
    change[0] = change[:, 0] = 0.0
    f, g = (np.append(p.if_event[1:], p.if_none) for p in (x, y))
    return float(f @ mass_of(change) @ g)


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
