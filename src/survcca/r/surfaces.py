"""`bivariate_survival` against survSpearman::survDabrowska and survival::survfit."""

from collections.abc import Iterator

import numpy as np

from survcca._support import Bools, Floats
from survcca.association.bivariate import BivariateSurvival
from survcca.r import inputs
from survcca.r.bridge import Call, R
from survcca.r.comparison import Quantity


def suits(result: BivariateSurvival) -> bool:
    return result.estimator == "dabrowska"


def dabrowska(r: R, result: BivariateSurvival) -> Iterator[Quantity | str]:
    """R's surface has a row for every distinct time; ours has those of the events."""
    x, y = result.model.sample.expanded().variables
    grids = [np.r_[-np.inf, np.unique(v.values)] for v in (x, y)]
    cells = len(grids[0]) * len(grids[1])
    inputs.allow_surfaces(cells, cells, "survSpearman")
    function, ours = "survSpearman::survDabrowska", result.surface()
    times = inputs.positive(x.values), inputs.positive(y.values)
    theirs = r.call(function, *times, x.observed, y.observed, keep=["DabrowskaEst"])["DabrowskaEst"]
    at = np.ix_(*map(np.searchsorted, grids, ours.axes, strict=True))
    yield Quantity.of("surface", function, ours, theirs[at])


def survfit(r: R, result: BivariateSurvival) -> Iterator[Quantity | str]:
    """The two edges of the surface, and the lifelines curves, against Kaplan–Meier."""
    surface, variables = result.surface(), result.model.sample.expanded().variables
    edges = surface.iloc[1:, 0], surface.iloc[0, 1:]
    for side, v, edge, fitter in zip("xy", variables, edges, result.marginals, strict=True):
        curve = kaplan_meier(r, v.values, v.observed)
        theirs = curve["surv"][curve["n.event"] > 0]
        yield Quantity.of(f"{side} edge of surface", "survival::survfit", edge, theirs)
        fitted = fitter.survival_function_.iloc[:, 0].loc[edge.index]
        yield Quantity.of(f"{side} marginal", "survival::survfit", fitted, theirs)


def kaplan_meier(r: R, times: Floats, events: Bools) -> dict[str, Floats]:
    """R's ``surv`` and ``n.event`` at each distinct time. Close times are merged already."""
    formula = Call("stats::as.formula", ("time ~ 1",))
    data = {"time": Call("survival::Surv", (times, events))}
    return r.call("survival::survfit", formula, data, timefix=False, keep=["surv", "n.event"])
