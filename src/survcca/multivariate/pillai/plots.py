"""Plots of `max_pillai`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.multivariate.pillai.result import MaxPillaiResult
from survcca.report.content import level_text
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot


def scree(fit: MaxPillaiResult, ax: Axes) -> None:
    """What each variable adds to the trace as it enters. The first two enter as a pair."""
    table = fit.scree
    names, gains = style.short_names(table["variable"], 26), table["increment"].to_numpy()
    steps, sides = np.arange(len(table)), table["set"].to_numpy()
    entries: list[tuple[Artist, str]] = []
    for k, (side, chosen) in enumerate(zip("xy", (fit.x_selected, fit.y_selected), strict=True)):
        look = style.series_style(k)
        selected = np.array([label in chosen for label in table["variable"]])
        for where, face, name in (
            ((sides == side) & selected, look["color"], f"{side}, selected"),
            ((sides == side) & ~selected, "white", side),
        ):
            if where.any():
                heights = np.r_[gains[1], gains[1:]][where]
                dots = ax.plot(steps[where], heights, linestyle="", markerfacecolor=face, **look)
                ax.vlines(steps[where], 0, heights, look["color"], alpha=0.25)
                entries.append((dots[0], name))
    if fit.tol is not None:
        entries.append((ax.axhline(fit.tol, color=style.GREY, linestyle="--", linewidth=1), "tol"))
    ax.set_ylim(bottom=0)
    style.resize(ax, max(6.4, 2.4 + 0.17 * len(names)), 3.8 + style.inches(names))
    style.name_ticks(ax, "x", names, rotation=90)
    style.legend(ax, entries)
    note = "the first two enter together, and share one increment"
    style.describe(ax, "Greedy search", "Variables in order of entry", "Increment of trace", note)


def _estimates(ax: Axes, table: pd.DataFrame) -> Artist:
    style.zero_line(ax, "y")
    style.resize(ax, 7.2)
    return marks.columns(ax, table["statistic"], (table["low"], table["high"]))


def orderings(fit: MaxPillaiResult, ax: Axes) -> None:
    """The corrected estimate under each random ordering of the rows, and the naive maximum."""
    dots = _estimates(ax, fit.orderings)
    mean = ax.axhline(fit.statistic, color=style.BLUE, linewidth=1)
    naive = ax.axhline(fit.naive_statistic, color=style.RED, linestyle="--", linewidth=1)
    style.legend(ax, [(dots, "corrected"), (mean, "their mean"), (naive, "naive maximum")])
    style.describe(ax, "Estimates, with 95% intervals", "Ordering", "Root-Pillai trace")


def sparsity(fit: MaxPillaiResult, ax: Axes, *, levels: Any = None, alpha: float = 0.05) -> None:
    """The corrected estimate and the naive maximum at several sparsities."""
    table = fit.across_sparsity(levels, alpha=alpha)
    dots, places = _estimates(ax, table), np.arange(1, len(table) + 1)
    naive = ax.plot(places, table["naive_statistic"].to_numpy(), "s--", color=style.RED, ms=4)[0]
    sizes = zip(table["x_sparsity"], table["y_sparsity"], strict=True)
    ax.set_xticks(places, [f"{x}\n{y}" for x, y in sizes])
    style.legend(ax, [(dots, "corrected"), (naive, "naive maximum")])
    title = f"Estimates, with {level_text(alpha)} intervals"
    style.describe(ax, title, "Variables selected from x (above) and y", "Root-Pillai trace")


def matrix(fit: MaxPillaiResult, ax: Axes, *, annotate: bool | None = None) -> None:
    """The correlations of the selected variables, which their selection inflates."""
    marks.correlation_cells(ax, fit.selected_correlations, annotate)
    style.describe(ax, "Correlations of the selected variables", "Set y", "Set x")


PLOTS = {
    "MaxPillaiResult": {
        "scree": Plot(scree),
        "orderings": Plot(orderings),
        "sparsity": Plot(sparsity, on_page=lambda _: False),
        "matrix": Plot(matrix),
    }
}
