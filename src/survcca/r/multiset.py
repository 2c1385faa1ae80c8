"""`multiset_cca` against RGCCA::rgcca."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from survcca._support import Floats
from survcca.multivariate.multiset.result import MultisetResult
from survcca.r.bridge import R
from survcca.r.canonical import signs_like
from survcca.r.comparison import TOLERANCE, Quantity
from survcca.r.correlations import has_matrix, rows_for

_SCHEMES = {"sumcor": "horst", "ssqcor": "factorial"}
# RGCCA stops when its criterion settles, which leaves the directions with half as many digits.
_DIRECTIONS = 1e-5
_RANDOM_STARTS = 20
_SETTINGS = {"scale_block": False, "bias": False, "tol": 1e-15, "n_iter_max": 100_000}


def suits(fit: MultisetResult) -> bool:
    model = fit.model
    if any(model.ridge) or model.ranks != model.widths:
        return False
    known = model.problem.one_eigenproblem or (
        fit.criterion in _SCHEMES and not model.problem.pooled
    )
    return known and has_matrix(model.source)


def rgcca(r: R, fit: MultisetResult) -> Iterator[Quantity | str]:
    model, function = fit.model, "RGCCA::rgcca"
    rows, found = rows_for(r, model.source)
    yield from found
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0, ddof=1)
    blocks = np.split(rows, model.edges[1:-1], axis=1)
    values, weights = _best(r, fit, blocks)
    count, ours = len(values), fit.values.iloc[: len(values)]
    yield Quantity.of("values", function, ours, values, tolerance=_value_tolerance(count))
    if count < model.count:
        yield "Only the first component was compared: RGCCA defines the later ones differently."
    if (shortfall := (ours - values).max()) > TOLERANCE:
        yield f"RGCCA stopped short of our optimum: its criterion is lower by {shortfall:.1e}."

    variates = []
    for name, block, theirs in zip(fit.sets, blocks, weights, strict=False):
        loadings, own = (part[name].iloc[:, :count] for part in (fit.loadings, fit.weights))
        theirs = theirs * signs_like(loadings, theirs)
        scores = block @ theirs / (block @ theirs).std(axis=0, ddof=1)
        unit = own / np.linalg.norm(own, axis=0), theirs / np.linalg.norm(theirs, axis=0)
        yield Quantity.of(f"weights of {name}", function, *unit, tolerance=_DIRECTIONS)
        theirs = block.T @ scores / (len(block) - 1)
        yield Quantity.of(f"loadings of {name}", function, loadings, theirs, tolerance=_DIRECTIONS)
        variates.append(scores)
    for k in range(count):
        theirs = np.corrcoef([scores[:, k] for scores in variates])
        name, own = f"variate_correlations({k + 1})", fit.variate_correlations(k + 1)
        yield Quantity.of(name, function, own, theirs, tolerance=_DIRECTIONS)
    yield (
        "Each set's weights were compared at unit length, with our signs. RGCCA stops when its "
        f"criterion settles, which fixes directions and later values only to about {_DIRECTIONS:g}."
    )


def _value_tolerance(count: int) -> Floats:
    """A later component's value inherits the error of the earlier directions."""
    return np.where(np.arange(count) == 0, TOLERANCE, _DIRECTIONS)


def _best(r: R, fit: MultisetResult, blocks: list[Floats]) -> tuple[Floats, list[Floats]]:
    """RGCCA climbs from one start. If it ends below us, it gets some random ones."""
    tries = [_solve(r, fit, blocks)]
    count = len(tries[0][0])
    goal = fit.values.to_numpy()[:count] - _value_tolerance(count)
    for seed in range(_RANDOM_STARTS if fit.model.problem.iterative else 0):
        if (tries[-1][0] >= goal).all():
            return tries[-1]
        tries.append(_solve(r, fit, blocks, init="random", seed=seed))
    return max(tries, key=lambda found: found[0].round(4).tolist())


def _solve(
    r: R, fit: MultisetResult, blocks: list[Floats], **start: Any
) -> tuple[Floats, list[Floats]]:
    """R's criterion for each component that it shares with us, and each set's weights."""
    eigenproblem = fit.model.problem.one_eigenproblem
    weights = "a" if eigenproblem else "astar"
    settings: dict[str, Any] = _SETTINGS | start | {"keep": ["crit", weights]}
    if eigenproblem:
        answer = r.call("RGCCA::rgcca", blocks, method="maxvar", **settings)
    else:
        on_variances = fit.constraint == "var"
        answer = r.call(
            "RGCCA::rgcca",
            blocks,
            connection=np.ones((len(blocks), len(blocks))),
            tau=0 if on_variances else 1,
            scheme=_SCHEMES[fit.criterion],
            ncomp=fit.model.count if on_variances else 1,
            **settings,
        )
    paths = answer["crit"] if isinstance(answer["crit"], list) else [answer["crit"]]
    # MAXVAR links each set to the pooled one, and RGCCA counts each link in both directions.
    return np.array([path[-1] for path in paths]) / (2 if eigenproblem else 1), answer[weights]
