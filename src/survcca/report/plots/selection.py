"""Plots of the methods that choose among many variables: screening, and `max_pillai`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.errors import check_count
from survcca.multivariate.pillai.result import MaxPillaiResult
from survcca.multivariate.screening.result import ScreenResult
from survcca.report.content import level_text
from survcca.report.plots import marks, style


def ranking(fit: ScreenResult, ax: Axes, *, top: int | None = 30) -> None:
    """The best features, best first. Their selection inflates the statistics."""
    count = fit._n_listed if top is None else min(check_count("top", top), fit._n_listed)
    table = fit._table(count)
    groups = ["kept" if k < fit.keep else "not kept" for k in range(count)]
    marks.rows(ax, style.short_names(table.index), table["statistic"], groups=groups)
    note = f"the best {count:,} of {fit.n_tests:,}; {fit.keep:,} kept"
    title = f"Features against {style.short_names([fit.outcome])[0]}"
    style.describe(ax, title, f"{fit.method.capitalize()} statistic ({fit.estimator})", note=note)


def pvalues(fit: ScreenResult, ax: Axes) -> None:
    """All the p-values. They would be flat if no feature were related to the outcome."""
    values = fit.pvalue.dropna().to_numpy()
    counts, edges = np.histogram(values, 20, (0, 1))
    bars = ax.stairs(counts, edges, fill=True, color=style.SKY)
    line = ax.axhline(fit.n_tests / 20, color=style.GREY, linestyle="--", linewidth=1)
    style.resize(ax, 7.2)
    style.legend(ax, [(bars, "observed"), (line, "expected by chance")])
    note = f"only the best {len(values):,} are listed" if len(values) < fit.n_tests else ""
    style.describe(ax, f"P-values of {fit.n_tests:,} features", "P-value", "Features", note)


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
