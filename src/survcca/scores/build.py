"""From a fit's weights to a `RiskScore`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from survcca._support import EMPTY, Floats, Ints, weighted_quantiles
from survcca.adjustment.settle import count_events
from survcca.data.sample import Sample
from survcca.data.variable import Variable
from survcca.errors import DataError
from survcca.findings import Finding, warn
from survcca.inference.folds import N_FOLDS
from survcca.matrix.matrix import Matrix
from survcca.pairwise.scores import RankTable
from survcca.scores.curves import fit_endpoint, rounded
from survcca.scores.score import RiskScore
from survcca.scores.tables import Marker, Tables
from survcca.survival.margin import Axis
from survcca.survival.score_test import martingale_scores, score_statistics
from survcca.words import Message, quoted

Refit = Callable[[Matrix, Floats], Floats]
"""From a fit's matrix and its folds, the weights without each fold: folds × variables."""

_KNOT_SHARES = np.r_[0.0, ndtr(np.linspace(-3, 3, 41)), 1.0]
_LARGE_TIE = 0.02
_EVENTS_A_MARKER = 100  # with so many, fitted scores are as good as held-out ones
_FEWEST_UNITS = 30


def refitted_weights(
    weights_on: Callable[[Matrix], Floats], source: Matrix, folds: Floats
) -> Floats:
    """A `Refit`, from a function that fits any matrix."""
    return np.array([weights_on(source.reweighted(source.weights * (1 - held))) for held in folds])


def _roles(sample: Sample) -> tuple[Ints, list[int]]:
    """The positions of the markers, and of the endpoints."""
    sets = list(sample.sets.values())
    times = [[k for k in at.tolist() if sample.variables[k].is_time] for at in sets]
    endpoints = [[k for k in at if sample.variables[k].sign > 0] for at in times]
    markers = [at for at, own in zip(sets, times, strict=True) if not own]
    if not any(endpoints):
        raise DataError(
            "A risk score needs a Surv among the variables. For plain variates, use "
            + Message("{call.transform}.")
        )
    if not markers:
        first = sample.variables[times[0][0]].label
        raise DataError(
            f"A risk score needs a set with no censored variable, but each has one, such as "
            f"{quoted(first)}. Put the markers in a set of their own, as plain columns."
        )
    return np.concatenate(markers), next(own for own in endpoints[::-1] if own)


def _knots(variable: Variable, weights: Floats) -> Floats:
    """The range, some quantiles, and each large tie with the values on either side of it."""
    values, level = np.unique(variable.values[variable.present], return_inverse=True)
    if len(values) <= len(_KNOT_SHARES):
        return values
    sizes = np.bincount(level, weights[variable.present]).astype(np.float64)
    tied = np.flatnonzero((sizes > _LARGE_TIE * sizes.sum()) & (np.bincount(level) > 2))
    beside = values[np.clip(np.r_[tied - 1, tied, tied + 1], 0, len(values) - 1)]
    return np.unique(np.r_[weighted_quantiles(values, sizes, _KNOT_SHARES), beside])


def _markers(source: Matrix, positions: Ints) -> list[Marker]:
    """With the fit's own standard scores. Each weight is what one of the fit's is multiplied by."""
    scorer = source.scorer
    factors = 1 / scorer.scales
    if scorer.trend is not None:
        factors = factors / scorer.trend.left[: source.size]
    markers = []
    for k in positions.tolist():
        variable = source.sample.variables[k]
        table = RankTable.of(source.margins[k]) if scorer.by else scorer.tables[()][k]
        values = _knots(variable, source.weights)
        linear = source.engine.has_units and source.axes[k].horizon == np.inf
        values = values[[0, -1]] if linear else values
        scores = rounded(table.scores(Variable.plain(variable.spec, values)))
        markers.append(Marker(scorer.variables[k], float(factors[k]), values, scores, linear))
    return markers


def _direction(scores: Floats, times: Sequence[Axis], sample: Sample) -> int:
    """The sign that makes higher mean earlier, for the first endpoint that is strongly related."""
    weights = sample.rows.weights
    of_times = np.array([martingale_scores(t.steps, weights * t.variable.present) for t in times])
    of_score = martingale_scores(Axis(Variable.plain(0, scores)).steps, weights)[None]
    z = score_statistics(of_times, of_score, weights, sample.rows)[:, 0]
    leading = int(np.argmax(np.abs(z) >= np.abs(z).max() / 2))
    sign = -1 if z[leading] > 0 else 1
    if against := [
        time.variable.label for time, own in zip(times, z, strict=True) if sign * own > 2
    ]:
        template = (
            "A higher score means an earlier event of {variables[0]!r}, but a later one of "
            "{against:list}: this component sets them against each other."
        )
        warn(
            Finding("opposed endpoints", template, [times[leading].variable.label], against=against)
        )
    return sign


def _standard(scores: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(weights @ scores / weights.sum())
    return mean, max(float(np.sqrt(weights @ (scores - mean) ** 2 / weights.sum())), EMPTY)


def risk_score_of(source: Matrix, weights: Floats, refit: Refit) -> RiskScore:
    """From the `weights` of all of a matrix's variables in one component."""
    sample = source.sample
    candidates, endpoints = _roles(sample)
    if not weights[candidates].any():
        raise DataError(
            "No marker has any weight, so there is no score. Lower the penalty, or leave "
            + Message("{option.method} and {option.penalty} out.")
        )
    folds = sample.fold_shares(N_FOLDS)
    fold_weights: Floats = np.zeros((0, len(weights)))
    few_events = count_events(sample) < _EVENTS_A_MARKER * len(candidates)
    if few_events and sample.rows.n_units >= _FEWEST_UNITS:
        with suppress(DataError):  # then the fitted scores must do
            fold_weights = refit(source, folds)

    # The tables of every marker that has weight in the fit, or in a fold.
    every = np.vstack([weights, fold_weights])
    used = candidates[every[:, candidates].any(axis=0)]
    kept = np.union1d(used, [at[0] for at in sample.sets.values()])
    if len(source.engine.inputs_of(kept)) == source.size:
        kept = np.arange(source.size)
    part = source if len(kept) == source.size else source.select(kept)
    markers = _markers(part, np.searchsorted(kept, used))
    values = [sample.variables[k].values for k in used]
    terms = [m.weight * m.standard_scores(own) for m, own in zip(markers, values, strict=True)]
    totals = every[:, used] @ np.nan_to_num(terms)

    times = [source.axes[k] for k in endpoints]
    mean, spread = _standard(totals[0], source.weights)
    scale = _direction(totals[0], times, sample) / spread
    scores = (totals[0] - mean) * scale
    outcome = np.setdiff1d(np.arange(source.size), candidates)
    signs = np.sign(scale * fold_weights[:, outcome] @ weights[outcome])
    seen = _held_out(scores, totals[1:], signs, folds, source.weights)
    chosen = [
        replace(marker, weight=float(rounded(np.array(marker.weight * weights[k] * scale))))
        for marker, k in zip(markers, used, strict=True)
        if weights[k]
    ]
    tables = Tables(
        tuple(sorted(chosen, key=lambda marker: -abs(marker.weight))),
        float(rounded(np.array(-mean * scale))),
        rounded(weighted_quantiles(scores, source.weights, np.array([1, 2]) / 3)),
        tuple(fit_endpoint(time, seen, sample) for time in times),
        sample.nobs,
    )
    return RiskScore(tables)


def _held_out(
    fitted: Floats, totals: Floats, signs: Floats, folds: Floats, weights: Floats
) -> Floats:
    """Each row's score by the weights that its fold had no part in, if there are any.

    Their signs come from the endpoints' weights, so that a fit to noise predicts nothing.
    """
    if not len(totals):
        return fitted
    scores = np.zeros(len(fitted))
    for total, sign, shares in zip(totals, signs, folds, strict=True):
        mean, spread = _standard(total, weights)
        scores += shares * sign * (total - mean) / spread
    return scores
