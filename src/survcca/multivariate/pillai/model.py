"""The stabilised one-step estimator: McKeague and Zhang's section 2.3."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from survcca._support import Floats, Ints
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


def _whitened(values: Floats, n_fit: int) -> Floats:
    """Every row, on axes where the first `n_fit` have mean zero and unit covariance."""
    centred = values - values[:n_fit].mean(axis=0)
    triangle = np.linalg.qr(centred[:n_fit], mode="r")
    return centred @ np.linalg.inv(triangle) * np.sqrt(n_fit)


def gradient(x: Floats, y: Floats, n_fit: int) -> tuple[float, Floats]:
    """The root-Pillai trace of the first `n_fit` rows, and its canonical gradient at every row.

    Equations 4 and 5 on whitened axes; at a trace of zero, equation 6 with a constant L.
    """
    u, v = _whitened(x, n_fit), _whitened(y, n_fit)
    coherence = u[:n_fit].T @ v[:n_fit] / n_fit
    root = float(np.linalg.norm(coherence))
    if root > _ZERO_TRACE:
        direction = coherence / root
    else:
        direction = np.full(coherence.shape, coherence.size**-0.5)
    from_x, from_y = u @ direction, v @ direction.T
    squares = (from_x**2).sum(axis=1) + (from_y**2).sum(axis=1)
    return root, (from_x * v).sum(axis=1) - root * squares / 2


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
    excess = float(np.sqrt(np.sum((weights * (terms - statistic)) ** 2) / max(1, len(terms) - 1)))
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
) -> list[OneStep]:
    """The estimate at each sparsity, with the rows taken in `order`.

    Every `step` rows the variables are selected again and the gradient fitted again, and each
    of the next `step` rows is scored. A block whose gradient has no spread would get an infinite
    weight and is not scored; that depends on earlier rows alone, as the weights do.
    """
    stops = list(range(first_rows(len(order)), len(order), step))
    blocks: list[list[_Block]] = [[] for _ in levels]
    for stop, rows in zip(stops, prefixes(x, y, order, stops, parallel=parallel), strict=True):
        if rows.pair is None:
            continue
        seen = order[: stop + step, None]
        for scored, sparsity in zip(blocks, levels, strict=True):
            steps = list(SEARCHES[search](rows, sparsity))
            chosen = x[seen, columns(steps, X)], y[seen, columns(steps, Y)]
            root, values = gradient(*chosen, stop)
            spread, terms = float(values[:stop].std()), root + values[stop:]
            if spread > _NO_SPREAD:
                kurtosis = _kurtosis(np.hstack(chosen)[:stop])
                scored.append(_Block(terms, spread, kurtosis))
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

    def run(self, levels: Sequence[Sparsity], n_jobs: int | None) -> Floats:
        """The fields of `OneStep`, by level and ordering."""
        # More orderings than two are themselves spread over the cores.
        parallel = self.count <= 2 and n_jobs != 1 and is_wide(self.x, self.y)
        task = partial(self._one, levels, parallel)
        estimates = run_tasks(task, self.count, n_jobs=n_jobs, what="Ordering the rows")
        return np.array(estimates).swapaxes(0, 1)

    def _one(self, levels: Sequence[Sparsity], parallel: bool, number: int) -> list[OneStep]:
        order = stream(self.seed, number).permutation(self.rows)
        return one_step(
            self.x,
            self.y,
            order,
            levels,
            step=self.step,
            search=self.search,
            variance=self.variance,
            parallel=parallel,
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
