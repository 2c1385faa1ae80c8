"""Plots of one correlation, and of a matrix of them."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from survcca.association.corr import CorrelationMatrix
from survcca.association.design import Design
from survcca.association.latent import Scaled
from survcca.association.pair_result import Correlation
from survcca.report.content import level_text
from survcca.report.plots import marks, style


def measure_name(scaled: Scaled) -> str:
    """What is measured, briefly enough for a title."""
    measure = scaled.association.design.measure
    words = ["partial"] * scaled.adjusted + ["restricted"] * measure.restricted + [measure.name]
    return " ".join(words) + (" on the latent scale" if scaled.is_latent else "")


def subjects(ax: Axes, design: Design, title: str) -> None:
    """The first two variables as recorded, with a dashed line at any horizon."""
    x, y = design.sample.variables[:2]
    known, names = (x.observed, y.observed), style.short_names([x.label, y.label], 18)
    marks.censored_points(ax, x.values, y.values, known, design.sample.counts, names)
    notes = ["the points are not adjusted"] if design.sample.covariates else []
    for axis, side, line in zip(design.axes, "xy", (ax.axvline, ax.axhline), strict=False):
        if axis.beyond.any():
            line(axis.horizon, color=style.GREY, linestyle="--", linewidth=1)
            notes.append("dashes mark the horizon")
        if axis.variable.categories is not None:
            style.name_ticks(ax, side, style.short_names(axis.variable.categories, 16))
    style.describe(ax, title, x.label, y.label, "; ".join(dict.fromkeys(notes)))


def scatter(fit: Correlation, ax: Axes) -> None:
    """Each subject's two values. A triangle is censored, and points to where the true value is."""
    title = f"{measure_name(fit._entries.scaled)} = {style.decimals(fit.statistic)}"
    subjects(ax, fit._design, title)


def horizon(fit: Correlation, ax: Axes, *, horizons: Any = None, alpha: float = 0.05) -> None:
    """The correlation when follow-up is cut at each horizon, with pointwise intervals."""
    table = fit.by_horizon(horizons, alpha).sort_index()
    times = table.index.to_numpy(float)
    ax.fill_between(times, table["low"], table["high"], color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(times, table["statistic"].to_numpy(), "o-", color=style.BLUE, markersize=4)
    style.zero_line(ax, "y")
    x, y = style.short_names([fit.x, fit.y])
    note = f"with pointwise {level_text(alpha)} large-sample intervals"
    style.describe(
        ax, f"Correlation of {x} and {y}", "Horizon", measure_name(fit._entries.scaled), note
    )


def resamples(fit: Correlation, ax: Axes, *, alpha: float = 0.05) -> None:
    """The estimate on each bootstrap resample."""
    draws = fit.bootstrap_distribution
    assert draws is not None
    marks.histogram(ax, draws, fit.statistic, ("resamples", "estimate"))
    low, high = fit.conf_int(alpha)
    for end in (low, high):
        ax.axvline(end, color=style.GREY, linestyle="--", linewidth=1)
    note = f"{level_text(alpha)} interval (dashes): {style.decimals(low)} to {style.decimals(high)}"
    style.describe(ax, "Bootstrap", measure_name(fit._entries.scaled), "Resamples", note)


def matrix(fit: CorrelationMatrix, ax: Axes, *, annotate: bool | None = None) -> None:
    """The correlation matrix: blue is positive and red is negative."""
    marks.correlation_cells(ax, fit.matrix, annotate)
    note = "" if fit.repair is None else "repaired to be positive definite"
    style.describe(ax, measure_name(fit._entries.scaled), note=note)


def strongest(
    fit: CorrelationMatrix, ax: Axes, *, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The strongest pairs. The intervals allow neither for their number nor for their selection."""
    pairs = fit.to_frame(alpha)
    table = pairs.iloc[marks.largest(pairs["statistic"], top)]
    names = style.pair_names(table["x"], table["y"])
    marks.rows(ax, names, table["statistic"], (table["low"], table["high"]))
    title, note = f"Pairs, with {level_text(alpha)} intervals", (len(table), len(pairs), "pairs")
    style.describe(ax, title, measure_name(fit._entries.scaled), note=marks.shown_of(*note))
