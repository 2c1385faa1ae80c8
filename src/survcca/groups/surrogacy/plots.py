"""Plots of a surrogacy analysis."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from survcca.groups.surrogacy.result import Surrogacy
from survcca.report.content import level_text
from survcca.report.plots import style
from survcca.report.plots.draw import Plot

_LARGEST_BUBBLE = 450  # in square points
_MOST_NAMED = 60


def _ratio_ticks(axis: Axis) -> None:
    """Round hazard ratios along a logarithmic axis."""
    low, high = axis.get_view_interval()
    ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    if high / low > 100:
        step = 1 + int(np.log10(high / low) // 6)
        ticks = 10.0 ** np.arange(-10 * step, 11 * step, step)
    elif high / low > 12:
        ticks = 2.0 ** np.arange(-20, 21)
    elif high / low > 3:
        ticks = np.outer(10.0 ** np.arange(-6, 7), [1, 1.5, 2, 3, 5, 7]).ravel()
    axis.set_major_locator(FixedLocator(ticks[(ticks >= low) & (ticks <= high)].tolist()))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))


def _r_squared_note(fit: Surrogacy) -> str:
    corrected = fit.corrected_r_squared
    shown = "none" if np.isnan(corrected) else f"{corrected:.2f}"
    note = f"R² weighted {fit.r_squared:.2f}, corrected {shown}"
    return f"{note}; see the warnings" if fit.model.cautions else note


def bubbles(fit: Surrogacy, ax: Axes, *, alpha: float = 0.05, annotate: bool = False) -> None:
    """Each trial's two hazard ratios, with an area for its weight. The band is where the weighted
    regression predicts a trial of the mean weight to lie."""
    line = fit.model.line
    x, y = np.exp(line.values.T)
    threshold = fit.threshold_at(alpha)
    span = np.r_[line.values[:, 0], 0.0]
    shows_threshold = bool(np.log(threshold) > span.min() - np.ptp(span))
    if shows_threshold:
        span = np.append(span, np.log(threshold))
    grid = np.linspace(span.min() - 0.08 * np.ptp(span), span.max() + 0.08 * np.ptp(span), 100)
    predicted = line.predict(grid)
    low, high = np.exp(predicted.conf_int(alpha))

    ax.set(xscale="log", yscale="log", xlim=np.exp(grid[[0, -1]]))
    ax.axhline(1, color=style.PALE, linewidth=0.8, zorder=0.5)
    ax.axvline(1, color=style.PALE, linewidth=0.8, zorder=0.5)
    band = ax.fill_between(np.exp(grid), low, high, color=style.SKY, alpha=0.25, linewidth=0)
    (fitted,) = ax.plot(np.exp(grid), np.exp(predicted.values), color=style.BLUE)
    areas = np.maximum(_LARGEST_BUBBLE * line.weights / line.weights.max(), 4)
    ax.scatter(x, y, areas, facecolors="none", edgecolors=style.GREY, zorder=3)
    if annotate:
        for name, across, up in zip(style.short_names(fit.effects.index), x, y, strict=True):
            ax.text(across, up, name, fontsize=7, ha="center", va="center", **style.PLAIN)
    key = Line2D([], [], linestyle="", marker="o", color=style.GREY, markerfacecolor="none")
    entries: list[tuple[Artist, str]] = [
        (key, f"{fit.n_trials} trials"),
        (fitted, "weighted regression"),
        (band, f"{level_text(alpha)} prediction band"),
    ]
    if shows_threshold:
        mark = ax.axvline(threshold, color=style.RED, linestyle="--", linewidth=1)
        entries.append((mark, f"threshold {threshold:.2f}"))
    _ratio_ticks(ax.xaxis)
    _ratio_ticks(ax.yaxis)
    style.resize(ax, 7.4, 4.8)
    style.legend(ax, entries)
    first, second = (f"Hazard ratio on {label}" for label in fit.model.labels)
    style.describe(ax, "Treatment effects by trial", first, second, _r_squared_note(fit))


def validation(fit: Surrogacy, ax: Axes, *, alpha: float = 0.05) -> None:
    """Each trial's hazard ratio on the outcome, beside the interval that the others predict."""
    table = fit.leave_one_out(alpha).sort_values("predicted")
    ratios = np.exp(table[["observed", "predicted", "low", "high"]])
    rows = np.arange(len(table))
    names = style.short_names(table.index) if len(table) <= _MOST_NAMED else []
    style.resize(ax, 6.8 + style.inches(names), float(np.clip(1.5 + 0.2 * len(rows), 2.8, 12)))
    ax.set_xscale("log")
    ax.axvline(1, color=style.PALE, linewidth=0.8, zorder=0.5)
    ax.hlines(rows, ratios["low"], ratios["high"], style.BLUE, alpha=0.6)
    (predicted,) = ax.plot(ratios["predicted"], rows, "|", color=style.BLUE, markersize=7)
    entries: list[tuple[Artist, str]] = [(predicted, "predicted")]
    inside = table["inside"].to_numpy(bool)
    kinds = (inside, "o", style.GREY, "observed"), (~inside, "X", style.RED, "observed, outside")
    for where, marker, colour, name in kinds:
        if where.any():
            observed = ratios["observed"][where]
            entries.append((ax.plot(observed, rows[where], marker, color=colour, ms=5)[0], name))
    style.name_ticks(ax, "y", names)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    _ratio_ticks(ax.xaxis)
    style.legend(ax, entries)
    note = f"{inside.sum()} of {len(rows)} lie in their {level_text(alpha)} prediction intervals"
    across = f"Hazard ratio on {fit.model.labels[1]}"
    style.describe(ax, "Each trial, predicted from the others", across, "Trial", note)


PLOTS = {
    "Surrogacy": {
        "bubbles": Plot(bubbles),
        "validation": Plot(validation, needs=("four trials", lambda fit: fit.can_validate)),
    }
}
