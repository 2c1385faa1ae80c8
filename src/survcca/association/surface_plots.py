"""Plots of a joint survival surface."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survcca._support import Floats, Ints
from survcca.association.bivariate import BivariateSurvival
from survcca.errors import check_count
from survcca.report.plots import marks, style
from survcca.survival.margin import Axis

_MOST_STEPS = 400
_NEGATIVE = 1e-3
_VISIBLE = 1e-9  # smaller masses are rounding


def _span(axis: Axis) -> tuple[float, float]:
    """From time zero, or a little before a plain variable's least value, to the last value."""
    low, high = float(axis.values.min()), float(axis.values.max())
    margin = 0.03 * (high - low) or 1.0
    return 0.0 if axis.variable.is_time and low > 0 else low - margin, high


def _step_edges(axis: Axis) -> Floats:
    low, high = _span(axis)
    if len(axis.steps.times) > _MOST_STEPS:
        return np.linspace(low, high, _MOST_STEPS)
    return np.unique(np.r_[low, axis.steps.times, high])


def surface(fit: BivariateSurvival, ax: Axes) -> None:
    """The chance that both variables exceed the values on the axes."""
    x, y = fit.model.axes
    s, t = _step_edges(x), _step_edges(y)
    values = fit.survival(s[:-1], t[:-1, None])
    image = ax.pcolormesh(s, t, values, cmap=style.SEQUENTIAL, vmin=0, vmax=1, rasterized=True)
    levels = [level for level in np.arange(1, 10) / 10 if values.min() < level < values.max()]
    if levels and min(values.shape) > 10:
        colours = [marks.ink(image, level) for level in levels]
        grid = np.linspace(s[0], s[-1], 200), np.linspace(t[0], t[-1], 200)
        heights = fit.survival(grid[0], grid[1][:, None])
        ax.clabel(ax.contour(*grid, heights, levels, colors=colours, linewidths=0.6), fontsize=8)
    style.colour_bar(ax, image, "S(s, t)")
    style.describe(ax, "Joint survival", x.variable.label, y.variable.label)


def _bins(axis: Axis, count: int) -> tuple[Floats, Ints]:
    """Round edges, and the bin of each event time and then of all that lies beyond."""
    times = axis.steps.times
    low = min(times[0], 0.0) if axis.variable.is_time else times[0]
    locator = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10], integer=bool((times % 1 == 0).all()))
    edges = np.asarray(locator.tick_values(low, max(times[-1], np.nextafter(low, np.inf))))
    edges = np.append(edges, 2 * edges[-1] - edges[-2])
    where = np.maximum(np.searchsorted(edges, times, side="right") - 1, 0)
    return edges[: where[-1] + 2], np.append(where, where[-1] + 1)


def _bin_ticks(axis: Axis, edges: Floats, beyond: bool) -> tuple[list[float], list[str]]:
    """Ticks at the edges; or at the centres, if each bin holds only its left edge."""
    count, shift = len(edges) - 1, 0.5 * np.isin(axis.steps.times, edges).all()
    step = -(-count // 6)
    kept = range(0, count + (not shift) - (step + (not shift)) // 2 * beyond, step)
    ticks, names = [float(k + shift) for k in kept], [f"{edges[k]:.10g}" for k in kept]
    return ([*ticks, count + 0.5], [*names, "later"]) if beyond else (ticks, names)


def mass(fit: BivariateSurvival, ax: Axes, *, bins: int = 15) -> None:
    """The joint probability in cells, with its margins as bars. "Later" is past the last event."""
    x, y = fit.model.axes
    (s, across), (t, up) = (_bins(axis, check_count("bins", bins, 2)) for axis in (x, y))
    table = np.zeros((len(t), len(s)))
    np.add.at(table, (up, across[:, None]), fit.mass().to_numpy())
    later_x, later_y = (bool(np.abs(part).max() > _VISIBLE) for part in (table[:, -1], table[-1]))
    table = table[: len(t) - 1 + later_y, : len(s) - 1 + later_x]
    height, width = table.shape
    style.resize(ax, 6.8, 5.4)

    # Subjects with neither event would otherwise take the whole colour scale.
    corner = later_x and later_y
    top = max(table.ravel()[: table.size - corner].max(), _VISIBLE)
    image = ax.pcolormesh(table, cmap=style.SEQUENTIAL, vmin=0, vmax=top)
    extend = "max" if table.max() > top else "neither"
    style.colour_bar(ax, image, "Probability", format=style.percents(), extend=extend)
    if corner:
        text, colour = f"{table[-1, -1]:.0%}", marks.ink(image, table[-1, -1])
        ax.text(width - 0.5, height - 0.5, text, ha="center", va="center", size=7, color=colour)
    if later_x:
        ax.vlines(width - 1, 0, height, style.GREY, linewidth=0.8)
    if later_y:
        ax.hlines(height - 1, 0, width, style.GREY, linewidth=0.8)
    j, i = np.nonzero(table < -_NEGATIVE)
    ax.plot(i + 0.5, j + 0.5, "_", color=style.RED, markersize=5)

    by_x, by_y = table.sum(axis=0), table.sum(axis=1)
    tall, wide = 0.2 * height * by_x / by_x.max(), 0.2 * width * by_y / by_y.max()
    ax.bar(np.arange(width) + 0.5, tall, 0.9, 1.02 * height, color=style.PALE)
    ax.barh(np.arange(height) + 0.5, wide, 0.9, 1.02 * width, color=style.PALE)
    ax.text(by_x.argmax() + 0.5, 1.225 * height, f"{by_x.max():.0%}", ha="center", size=7)
    ax.text(1.225 * width, by_y.argmax() + 0.5, f"{by_y.max():.0%}", va="center", size=7)
    ax.set_xticks(*_bin_ticks(x, s, later_x))
    ax.set_yticks(*_bin_ticks(y, t, later_y))
    ax.set(xlim=(0, 1.3 * width), ylim=(0, 1.27 * height))
    ax.grid(False)
    note = f"a dash marks an estimate below −{_NEGATIVE:.1%}" if len(i) else ""
    style.describe(ax, "Joint probability mass", x.variable.label, y.variable.label, note)


def marginals(fit: BivariateSurvival, ax: Axes) -> None:
    """The Kaplan–Meier curve of each time; or, with a competing event, each one's incidence."""
    names = style.short_names(fit.model.sample.labels)
    competes = any(axis.variable.competes for axis in fit.model.axes)
    entries: list[tuple[Artist, str]] = []
    for k, margin in enumerate(fit.model.margins):
        (low, high), heights = _span(margin.axis), margin.curve.survival
        heights = 1 - heights if competes else heights
        times, look = np.r_[low, margin.axis.steps.times, high], ("-", "--")[k]
        lines = ax.step(times, np.r_[heights, heights[-1]], look, where="post")
        lines[0].set_color(style.COLOURS[k])
        entries.append((lines[0], names[k]))
    style.legend(ax, entries, beside=False)
    if competes:
        ax.set_ylim(bottom=0)
        style.describe(ax, "Aalen–Johansen curves", "Time", "Chance of the event so far")
    else:
        ax.set_ylim(0, 1.02)
        style.describe(ax, "Kaplan–Meier curves", "Time", "Chance of no event yet")
