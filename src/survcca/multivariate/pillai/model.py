"""The stabilised one-step estimator: McKeague and Zhang's section 2.3."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from survcca._support import Floats, Ints
from survcca.data.rows import Rows
from survcca.inference.resampling import stream
from survcca.inference.workers import run_tasks
from survcca.multivariate.pillai.search import SEARCHES, Sparsity, X, Y, columns, prefixes

# A gradient that varies less than this is rounding error: every correlation is 0 or 1.
_NO_SPREAD = 1e-9
_ZERO_TRACE = 1e-12

VARIANCES = ("fitted", "held-out")


class OneStep(NamedTuple):
    """What one ordering gives. With no row scored, the statistic and its error are NaN."""

    statistic: float
    std_error: float
    n_scored: int
    excess: float  # the spread of the scored rows' terms, over what the earlier rows predicted
    kurtosis: float  # the largest among the selected variables; its median over the selections


class _Block(NamedTuple):
    terms: Floats
    spread: float
    kurtosis: float
    units: Ints


def _whitened(values: Floats, shares: Floats) -> Floats:
    """Every row, on axes where the first have mean zero and unit covariance under `shares`."""
    centred = values - shares @ values[: len(shares)]
    triangle = np.linalg.qr(centred[: len(shares)] * np.sqrt(shares)[:, None], mode="r")
    return centred @ np.linalg.inv(triangle)


def gradient(
    x: Floats, y: Floats, n_fit: int, weights: Floats | None = None
) -> tuple[float, Floats]:
    """The root-Pillai trace of the first `n_fit` rows, and its canonical gradient at every row,
    times that row's sampling weight.

    Equations 4 and 5 on whitened axes; at a trace of zero, equation 6 with a constant L.
    """
    weights = np.ones(len(x)) if weights is None else weights / weights[:n_fit].mean()
    shares = weights[:n_fit] / n_fit
    u, v = _whitened(x, shares), _whitened(y, shares)
    coherence = (u[:n_fit].T * shares) @ v[:n_fit]
    root = float(np.linalg.norm(coherence))
    if root > _ZERO_TRACE:
        direction = coherence / root
    else:
        direction = np.full(coherence.shape, coherence.size**-0.5)
    from_x, from_y = u @ direction, v @ direction.T
    squares = (from_x**2).sum(axis=1) + (from_y**2).sum(axis=1)
    return root, weights * ((from_x * v).sum(axis=1) - root * squares / 2)


def _kurtosis(values: Floats) -> float:
    squares = (values - values.mean(axis=0)) ** 2
    return float(((squares**2).mean(axis=0) / squares.mean(axis=0) ** 2).max())


def first_rows(n: int) -> int:
    """How many rows the first selection sees: ⌈n / 2⌉."""
    return (n + 1) // 2


def default_step(n: int) -> int:
    """The paper's 20, or what makes 50 selections: more would make the work quadratic in n."""
    return max(20, -(-n // 100))


def _stabilised(blocks: Sequence[_Block], variance: str) -> OneStep:
    """Equations 9 and 10."""
    if not blocks:
        return OneStep(np.nan, np.nan, 0, np.nan, np.nan)
    terms = np.concatenate([block.terms for block in blocks])
    weights = np.concatenate([np.full(len(block.terms), 1 / block.spread) for block in blocks])
    statistic = float(weights @ terms / weights.sum())
    std_error = float(np.sqrt(len(terms)) / weights.sum())
    # Equation 10 takes the weighted terms to have unit variance; this is what they really have.
    units = np.concatenate([block.units for block in blocks])
    squares = np.bincount(units, weights * (terms - statistic)) ** 2
    excess = float(np.sqrt(squares.sum() / max(1, len(terms) - 1)))
    if variance == "held-out":
        std_error *= max(1.0, excess)
    kurtosis = float(np.median([block.kurtosis for block in blocks]))
    return OneStep(statistic, std_error, len(terms), excess, kurtosis)


def one_step(
    x: Floats,
    y: Floats,
    order: Ints,
    levels: Sequence[Sparsity],
    *,
    step: int,
    search: str = "greedy",
    variance: str = "fitted",
    parallel: bool = False,
    weights: Floats | None = None,
    clusters: Ints | None = None,
) -> list[OneStep]:
    """The estimate at each sparsity, with the rows taken in `order`.

    Every `step` rows the variables are selected again and the gradient fitted again, and each
    of the next `step` rows is scored. A block whose gradient has no spread would get an infinite
    weight and is not scored; that depends on earlier rows alone, as the weights do.

    The rows of a cluster must be together in `order`. No block parts them, and their terms add up
    before they are squared.
    """
    units = order if clusters is None else clusters[order]
    starts = np.flatnonzero(np.r_[True, np.diff(units) != 0])
    wanted = np.arange(first_rows(len(order)), len(order), step)
    stops = np.unique(starts[np.maximum(np.searchsorted(starts, wanted, "right") - 1, 1)]).tolist()
    stages = prefixes(x, y, order, stops, weights, parallel=parallel)
    blocks: list[list[_Block]] = [[] for _ in levels]
    for stop, end, rows in zip(stops, [*stops[1:], len(order)], stages, strict=True):
        if rows.pair is None:
            continue
        seen = order[:end, None]
        for scored, sparsity in zip(blocks, levels, strict=True):
            steps = list(SEARCHES[search](rows, sparsity))
            chosen = x[seen, columns(steps, X)], y[seen, columns(steps, Y)]
            root, values = gradient(
                *chosen, stop, None if weights is None else weights[order[:end]]
            )
            squares = np.bincount(units[:stop], values[:stop]) ** 2
            spread, terms = float(np.sqrt(squares.sum() / stop)), root + values[stop:]
            if spread > _NO_SPREAD:
                kurtosis = _kurtosis(np.hstack(chosen)[:stop])
                scored.append(_Block(terms, spread, kurtosis, units[stop:end]))
    return [_stabilised(scored, variance) for scored in blocks]


@dataclass(frozen=True, eq=False)
class Orderings:
    """The estimator on random orderings of the rows. Ordering k has a stream of its own."""

    x: Floats
    y: Floats
    rows: Ints  # the order that is shuffled
    count: int
    seed: int
    step: int
    search: str
    variance: str
    subjects: Rows

    def run(self, levels: Sequence[Sparsity], n_jobs: int | None) -> Floats:
        """The fields of `OneStep`, by level and ordering."""
        # More orderings than two are themselves spread over the cores.
        parallel = self.count <= 2 and n_jobs != 1 and is_wide(self.x, self.y)
        task = partial(self._one, levels, parallel)
        estimates = run_tasks(task, self.count, n_jobs=n_jobs, what="Ordering the rows")
        return np.array(estimates).swapaxes(0, 1)

    def _one(self, levels: Sequence[Sparsity], parallel: bool, number: int) -> list[OneStep]:
        order, clusters = stream(self.seed, number).permutation(self.rows), self.subjects.clusters
        if clusters is not None:  # each goes where its first row fell
            order = order[np.argsort(pd.factorize(clusters[order])[0], kind="stable")]
        return one_step(
            self.x,
            self.y,
            order,
            levels,
            step=self.step,
            search=self.search,
            variance=self.variance,
            parallel=parallel,
            weights=self.subjects.sampling,
            clusters=clusters,
        )


def is_wide(x: Floats, y: Floats) -> bool:
    return x.size * y.shape[1] > 2e9


def averaged(estimates: Floats) -> tuple[float, float]:
    """The mean statistic and standard error of the orderings that scored a row.

    Averaging the standard errors is averaging the ends of the intervals.
    """
    usable = estimates[estimates[:, 2] > 0]
    if len(usable) == 0:
        return np.nan, np.nan
    return float(usable[:, 0].mean()), float(usable[:, 1].mean())
