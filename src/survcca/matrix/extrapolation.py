"""The two checks of an estimate that extrapolates beyond follow-up, and the range that is left.

Neither can see what was not observed. They ask whether the model holds where it can be seen.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from survcca._support import PERFECT, Floats
from survcca.competing.complete import have_one_follow_up
from survcca.data.variable import Kind
from survcca.engine.scale import Entry
from survcca.errors import DataError
from survcca.findings import Finding, first_of, note
from survcca.inference.estimates import Analytic, Estimates
from survcca.matrix.diagnostics import DRIFT, FAMILY, Check
from survcca.matrix.families import CLEAR_GAIN, compare_families, linkable
from survcca.matrix.matrix import Matrix
from survcca.matrix.procedures import needs_model
from survcca.pairwise.families import NORMAL
from survcca.survival.margin import Axis
from survcca.words import Message

# In a large sample every model is clearly wrong. A warning also needs a change of this size.
MATERIAL = 0.05

_EARLY = 0.4  # the share of the events that the early fit keeps
_LEAST_EARLY, _MOST_EARLY = 0.2, 0.6  # where intervals leave no choice
_FEWEST_EARLY_EVENTS = 15
_DRIFT_LEVEL = 0.01  # of all the entries' tests together
_MOSTLY_BEYOND = 0.5
_MOST_PAIRS_LISTED = 45


def _way_out(matrix: Matrix) -> Message:
    """What needs no model on the same data, if anything does."""
    sample = matrix.sample
    within = "needs no model: it measures their association within follow-up."
    if not needs_model(sample):
        if matrix.adjusted:
            return Message("The default of {call.spearman} ") + within
        return Message("The default of {call.kendall} ") + within
    if have_one_follow_up(sample) and not matrix.adjusted:
        return Message("{call.spearman} with {option.estimator:complete-records} ") + within
    return Message("These data can be analysed only by a model, so report both values.")


def _early_horizon(axis: Axis, counts: Floats) -> float:
    """Just after 40% of the events. Among intervals, the nearest time that none lies astride.

    If there is none, or too few events come before it, this is the axis's own horizon.
    """
    variable = axis.variable
    events = axis.steps.event & variable.present
    ends, position = np.unique(variable.high[events], return_inverse=True)
    before = np.cumsum(np.bincount(position, counts[events]))[:-1]
    horizons: Floats = (ends[:-1] + ends[1:]) / 2
    if variable.kind is Kind.INTERVAL:
        horizons = ends[:-1]
        starts = np.sort(variable.low[events & ~variable.observed])
        finishes = np.sort(variable.high[events & ~variable.observed])
        astride = np.searchsorted(starts, horizons) - np.searchsorted(finishes, horizons, "right")
        horizons, before = horizons[astride == 0], before[astride == 0]
    shares = before / (counts @ events)
    usable = (shares >= _LEAST_EARLY) & (shares <= _MOST_EARLY) & (before >= _FEWEST_EARLY_EVENTS)
    if not usable.any():
        return axis.horizon
    return float(horizons[usable][np.abs(shares[usable] - _EARLY).argmin()])


def _early_fit(matrix: Matrix) -> tuple[Matrix, list[int]] | None:
    """The matrix with its times cut early, and which those are; None if none can be."""
    counts = matrix.sample.rows.counts
    horizons: dict[Hashable, float] = {
        a.variable.label: a.horizon for a in matrix.layout.every_axis
    }
    cut = []
    for k in linkable(matrix.layout, improper=True):
        axis = matrix.axes[k]
        if (horizon := _early_horizon(axis, counts)) < axis.horizon:
            horizons[axis.variable.label] = horizon
            cut.append(k)
    if not cut:
        return None
    finite = {label: horizon for label, horizon in horizons.items() if horizon < np.inf}
    try:
        early = Matrix.of(matrix.sample, replace(matrix.settings, horizon=finite)).checked()
        early = early.reweighted(matrix.weights)
        early.partial  # noqa: B018  (it may not exist)
    except DataError:
        return None
    return early, cut


def drift_checks(matrix: Matrix) -> list[Check]:
    """Whether the first 40% of the events give another estimate than all of them do.

    If the model holds, both estimate one thing. The variance of their difference comes from the
    difference of their influence values (compare Hausman 1978). A difference that is too small to
    matter is not tested.
    """
    if matrix.engine.copula is None or not (entries := matrix.extrapolated(range(matrix.size))):
        return []
    used = matrix.engine.inputs_of(np.unique(entries))
    if len(used) < matrix.size:
        matrix = matrix.select(used)
        entries = [(i, j) for i, j in np.searchsorted(used, entries).tolist()]
    if (found := _early_fit(matrix)) is None:
        return []
    early, cut = found
    entries = [entry for entry in entries if entry[0] in cut or entry[1] in cut]
    entries = [entry for entry in entries if entry not in matrix.layout.exclusive]
    matrix, early = matrix.on_latent_scale(), early.on_latent_scale()
    level = _DRIFT_LEVEL / max(len(entries), 1)
    checks = (_drift(matrix, early, entry, level) for entry in entries)
    return [check for check in checks if not np.isnan(check.estimate)]


def _drift(whole: Matrix, early: Matrix, entry: Entry, level: float) -> Check:
    x, y = whole.engine.labels(*entry)
    figures: dict[str, Any] = {
        "value": float(whole.values[entry]),
        "early": float(early.values[entry]),
        "way_out": _way_out(whole),
    }
    figures["improper"] = any(whole.axes[k].variable.is_improper for k in entry)
    if figures["improper"]:  # what is reported has the ties of its own horizon
        signs = whole.signs[list(entry)].prod()
        figures |= {"value": signs * whole.partial[entry], "early": signs * early.partial[entry]}
    change = figures["early"] - figures["value"]
    ends = np.array([whole.partial[entry], early.partial[entry]])
    if not (abs(change) >= MATERIAL and (np.abs(ends) < PERFECT).all()):
        return Check(DRIFT, x, y, change)
    # On Fisher's z, where the two errors are nearer to normal.
    moved = early.partial_influence(entry) / (1 - ends[1] ** 2)
    moved -= whole.partial_influence(entry) / (1 - ends[0] ** 2)
    influence = whole.engine.by_unit(moved[None])
    source = Analytic(lambda: [influence], 1, whole.sample.rows.n_units)
    difference = Estimates(np.diff(np.arctanh(ends)), source)
    pvalue = float(difference.pvalues[0])
    z = float(-np.sign(change) * ndtri(pvalue / 2))
    return Check(DRIFT, x, y, change, z, pvalue, pvalue < level, figures)


def family_checks(matrix: Matrix) -> Iterator[Check]:
    """Whether another family of copulas links two times clearly better, and with another value."""
    own = matrix.engine.copula
    if own is None or not matrix.families:
        return
    limit = CLEAR_GAIN + np.log(len(matrix.families))
    for entry, comparison in matrix.families.items():
        value = float(matrix.values[entry])
        others = {
            name: matrix.value_with(entry, comparison.rho(name)) for name in comparison.ranked(own)
        }
        better = [
            name
            for name, other in others.items()
            if comparison.firm_gain(name, own) > limit and abs(other - value) >= MATERIAL
        ]
        rival = better[0] if better else next(iter(others))
        gain = comparison.gain(rival, own)
        z = float(np.sign(gain) * np.sqrt(2 * abs(gain)))
        pvalue = min(1.0, len(others) * ndtr(-z))
        figures = {"own": own, "better": rival, "value": value, "other": others[rival]}
        figures["way_out"] = _way_out(matrix)
        x, y = matrix.engine.labels(*entry)
        yield Check(FAMILY, x, y, gain, z, pvalue, bool(better), figures)


def range_notes(matrix: Matrix) -> list[Finding]:
    """Where most of a time was not seen, the values of the families that the data leave open."""
    template = (
        "Over half of {unseen:and} lies beyond follow-up, and the data cannot tell the {families} "
        "copulas apart. For {variables:and} those give from {low:.2f} to {high:.2f}, which the "
        "interval does not allow for."
    )
    found = []
    for entry, comparison in matrix.families.items():
        unseen = [k for k in entry if matrix.layout.shares_beyond[k] > _MOSTLY_BEYOND]
        names = comparison.plausible
        if not unseen or len(names) < 2:
            continue
        values = [
            matrix.values[entry]
            if name == matrix.engine.copula
            else matrix.value_with(entry, comparison.rho(name))
            for name in names
        ]
        found.append(
            note(
                "range of the families",
                template,
                matrix.engine.labels(*entry),
                unseen=matrix.engine.labels(*unseen),
                families=f"{', '.join(names[:-1])} and {names[-1]}",
                low=float(min(values)),
                high=float(max(values)),
            )
        )
    return first_of(sorted(found, key=lambda f: f.figures["low"] - f.figures["high"]))


def families_table(matrix: Matrix) -> pd.DataFrame:
    """One row for each family and each pair of times, of which one at least is censored."""
    pairs = [
        (i, j)
        for i, j in combinations(linkable(matrix.layout), 2)
        if (matrix.axes[i].censored or matrix.axes[j].censored)
        and not np.isnan(matrix.engine.raw[i, j])
    ]
    pairs = sorted(pairs, key=lambda pair: -abs(matrix.engine.raw[pair]))[:_MOST_PAIRS_LISTED]
    rows = []
    for entry, comparison in compare_families(matrix.engine, sorted(pairs), thinned=False).items():
        for name, tau in comparison.taus.items():
            gain = comparison.gain(name, NORMAL.name)
            rows.append(
                (*matrix.engine.labels(*entry), name, tau, gain, name in comparison.plausible)
            )
    return pd.DataFrame(rows, columns=["x", "y", "family", "tau", "gain", "plausible"])
