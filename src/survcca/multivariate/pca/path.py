"""Follow the components of survival PCA along a grid of times."""

import numpy as np

from survcca._support import Floats
from survcca.data.sample import Sample
from survcca.findings import Finding, warn
from survcca.limits import announce_if_large
from survcca.multivariate.pca.checks import check_times, few_at_risk
from survcca.multivariate.pca.model import Components, PCAModel

_GRID_SIZE = 25


def default_grid(model: PCAModel) -> Floats:
    """From when every event has happened to someone, to the earliest of the fit's times."""
    start = max(event.variable.values[event.own].min() for event in model.events)
    return np.unique(np.linspace(start, max(start, model.times.min()), _GRID_SIZE))


def loading_path(
    sample: Sample, model: PCAModel, fit: Components, grid: Floats, to_fit: bool
) -> list[Components]:
    """The components at each time, matched to `fit` or each to its neighbour on the fit's side."""
    check_times(grid[-1], sample)
    announce_if_large(
        len(grid) * model.at(grid[len(grid) // 2]).steps,
        f"Survival PCA at {len(grid):,} times",
        "Use fewer times, or round the event times to a coarser unit.",
    )
    path, thin = [], []
    for time in grid:
        then = model.at(time)
        path.append(then.components(then.processes(sample.rows.weights), threads=True))
        if few_at_risk(sample, then):
            thin.append(time)
    if thin:
        template = "Few subjects are still at risk at times {times:list3}; loadings are unstable."
        warn(Finding("few at risk", template, times=thin))
    repaired = [time for time, found in zip(grid, path, strict=True) if found.repair]
    if repaired:
        template = "The matrix was not positive definite, and was repaired, at {times:list3}."
        warn(Finding("repaired", template, times=repaired))

    start = int(np.abs(grid - model.times.mean()).argmin())
    path[start] = path[start].like(fit)
    for k in range(start + 1, len(path)):
        path[k] = path[k].like(fit if to_fit else path[k - 1])
    for k in range(start - 1, -1, -1):
        path[k] = path[k].like(fit if to_fit else path[k + 1])
    return path
