"""Plots of survival PCA."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.limits import is_quick
from survcca.multivariate.pca.result import SurvivalPCA
from survcca.report.content import level_text
from survcca.report.labels import check_component
from survcca.report.plots import marks, style
from survcca.report.plots.draw import REFITS, Plot


def loadings(
    fit: SurvivalPCA, ax: Axes, *, component: int = 1, top: int | None = 30, alpha: float = 0.05
) -> None:
    """The loading of each event on a component."""
    size = len(fit.loadings)
    component = check_component(component, size)
    table = fit.to_frame(alpha).iloc[(component - 1) * size : component * size]
    table = table.set_axis(fit.loadings.index).rename(columns={"loading": "estimate"})
    note = marks.rows_by_set(ax, {"events": table}, top)
    share = fit.explained_variance_ratio[component]
    meaning = f"Loading, with its {level_text(alpha)} interval" if "low" in table else "Loading"
    style.describe(ax, f"Component {component} ({share:.0%} of the variance)", meaning, note=note)


def scree(fit: SurvivalPCA, ax: Axes, *, alpha: float = 0.05) -> None:
    """Each component's share of the variance."""
    title, ends = "Explained variance", None
    if fit.draws is not None:
        table = fit.conf_int(alpha, of="explained_variance_ratio")
        title, ends = f"{title}, with {level_text(alpha)} intervals", (table["low"], table["high"])
    marks.columns(ax, fit.explained_variance_ratio, ends)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(style.percents())
    style.describe(ax, title, "Component", "Share of the variance")


def over_time(
    fit: SurvivalPCA,
    ax: Axes,
    *,
    component: int = 1,
    times: Any = None,
    match: str = "neighbour",
    top: int | None = 8,
) -> None:
    """A component's loadings when the analysis is repeated at each time."""
    labels = fit.loadings.index
    component = check_component(component, len(labels))
    path = fit.loadings_over(times, match=match)["loading"]
    grid = path.index.unique("time").to_numpy(float)
    values = path.to_numpy().reshape(len(grid), len(labels), len(labels))[:, component - 1]
    kept = np.sort(marks.largest(fit.loadings[component], top))
    ax.plot(grid, np.delete(values, kept, axis=1), color=style.PALE, linewidth=0.5)
    names = style.short_names(labels[kept], 26)
    entries: list[tuple[Artist, str]] = [
        (ax.plot(grid, values[:, j], markersize=4, linewidth=1.2, **style.series_style(k))[0], name)
        for k, (j, name) in enumerate(zip(kept, names, strict=True))
    ]
    style.zero_line(ax, "y")
    style.legend(ax, entries)
    style.resize(ax, 6.4 + style.inches(names), max(4.4, 1 + 0.2 * len(names)))
    note = marks.shown_of(len(kept), len(labels), "are in colour")
    style.describe(ax, f"Loadings of component {component} over time", "Time", "Loading", note)


def matrix(fit: SurvivalPCA, ax: Axes, *, annotate: bool | None = None) -> None:
    """The correlations of the events' processes."""
    marks.correlation_cells(ax, fit.correlation, annotate)
    processes = "martingales" if fit.process == "martingale" else "counting processes"
    style.describe(ax, f"Correlations of the {processes}")


PLOTS = {
    "SurvivalPCA": {
        "loadings": Plot(loadings),
        "scree": Plot(scree),
        "over_time": Plot(over_time, on_page=lambda fit: is_quick(REFITS * fit.model.steps)),
        "matrix": Plot(matrix),
    }
}
