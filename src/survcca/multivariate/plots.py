"""The plots that `cca` and `multiset_cca` share."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survcca.findings import issue
from survcca.inference.estimates import Estimates
from survcca.multivariate.canonical import CanonicalResult, subjects, variate_prefix
from survcca.report.labels import check_component, label_index
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot

_MEANINGS = {
    "loadings": "Correlation with own set's variate",
    "cross_loadings": "Correlation with the other set's variate",
    "weights": "Standardised weight",
}
_LONGEST_MEMBERS = 17


def shown(fit: CanonicalResult, kind: str) -> Estimates:
    """One kind of estimate, with intervals if the summary has them."""
    if fit._at_hand.available:
        issue(fit.interval_findings)
    return fit._part(fit._at_hand, kind)


def set_titles(fit: CanonicalResult) -> list[Hashable]:
    """For a legend. "x" and "y" say little, so their variables follow."""
    sets = fit.model.labels
    if list(sets) != ["x", "y"]:
        return list(sets)
    titles: list[Hashable] = []
    for name, labels in sets.items():
        members = ", ".join(map(str, labels))
        if len(members) > _LONGEST_MEMBERS and len(labels) > 1:
            members = f"{len(labels):,} variables"
        titles.append(f"{name}: {members}")
    return titles


def _own(fit: CanonicalResult, kind: str, alpha: float) -> tuple[CanonicalResult, pd.DataFrame]:
    return fit, shown(fit, kind).to_frame("estimate", alpha)


def coefficient_plot(
    kind: str,
    most: int,
    source: Callable[[Any, Any, float], tuple[Any, pd.DataFrame]] = _own,
    **traits: Any,
) -> Plot:
    """One component's weights or loadings, by default the `most` largest of each set.

    `source` gives a result's table of them, after the fit whose sets they follow.
    """

    def draw(
        result: Any,
        ax: Axes,
        *,
        component: int = 1,
        top: int | None = most,
        alpha: float = 0.05,
    ) -> None:
        fit, table = source(result, kind, alpha)
        component = check_component(component, fit.model.count)
        start, frames = (component - 1) * fit.model.source.size, {}
        for name, labels in zip(set_titles(fit), fit.model.labels.values(), strict=True):
            frames[name] = table.iloc[start : start + len(labels)].set_axis(label_index(labels))
            start += len(labels)
        title = f"{kind.replace('_', '-')} of component {component}"
        note = marks.rows_by_set(ax, frames, top)
        style.describe(ax, style.with_intervals(title, table, alpha), _MEANINGS[kind], note=note)

    draw.__doc__ = f"{_MEANINGS[kind]}, of each variable."
    return Plot(draw, **traits)


def variate_pair(fit: CanonicalResult, ax: Axes, component: int, sets: Sequence[Hashable]) -> None:
    """The variates of two sets. A score counts as censored if any time in its set is."""
    component = check_component(component, fit.model.count)
    sample = subjects(fit.model, "Plotting scores").sample
    x, y = fit._variates(sample)[[f"{variate_prefix(n)}{component}" for n in sets]].to_numpy().T
    x_known, y_known = (
        np.logical_and.reduce([sample.variables[k].first_event.observed for k in sample.sets[name]])
        for name in sets
    )
    names = [f"a time in {name}" for name in style.short_names(sets, 14)]
    marks.censored_points(
        ax, x, y, (1 * ~x_known, 1 * ~y_known), sample.rows.counts, names, arrows=False
    )


def matrix(fit: CanonicalResult, ax: Axes, *, annotate: bool | None = None) -> None:
    """The matrix that was decomposed, with lines between the sets."""
    marks.correlation_cells(ax, fit.matrix, annotate, list(map(len, fit.model.labels.values())))
    style.describe(ax, "Correlations within and between the sets")
