"""The drawings that several families of plots share. They never see a result."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survcca._support import Floats, Ints
from survcca.errors import DataError, check_count
from survcca.report.plots import style

_MOST_NUMBERED_CELLS = 14
_MOST_NAMED_CELLS = 120
_MOST_ROWS = 300
_NORTH_EAST = [(1, 1), (-1, 0.1), (0.1, -1), (1, 1)]


def largest(sizes: Any, top: int | None) -> Ints:
    """The positions of the `top` largest absolute values, largest first; NaN comes last."""
    order = np.argsort(-np.abs(np.asarray(sizes, np.float64)), kind="stable")
    return order if top is None else order[: check_count("top", top)]


def shown_of(shown: int, total: int, what: str) -> str:
    """Say that some were left out, if any were."""
    return f"the {shown:,} largest of {total:,} {what}" if shown < total else ""


def ends_of(table: pd.DataFrame) -> tuple[Any, Any] | None:
    return (table["low"], table["high"]) if "low" in table else None


def rows(
    ax: Axes,
    names: Sequence[str],
    values: Any,
    ends: tuple[Any, Any] | None = None,
    groups: Sequence[str] | None = None,
    order: Iterable[str] = (),
) -> list[tuple[Artist, str]]:
    """One named row for each value: a dot, on its interval or else on a stem from zero.

    Groups take their colours in `order`, then as they appear. Returns the legend's entries.
    """
    values, count = np.asarray(values, np.float64), len(names)
    if count > _MOST_ROWS:
        raise DataError(f"{count:,} rows are too many to read; pass top={_MOST_ROWS} or fewer.")
    low, high = (np.zeros(count), values) if ends is None else map(np.asarray, ends)
    kinds = list(dict.fromkeys([*order, *(groups or [""])]))
    keys = kinds if groups else []
    width = 4.9 + style.inches(names) + (0.5 + style.inches(keys) if keys else 0)
    style.resize(ax, max(width, 6.4), max(1.4 + 0.2 * count, 2.6))
    entries: list[tuple[Artist, str]] = []
    for k, kind in enumerate(kinds):
        where = np.flatnonzero([group == kind for group in groups or [""] * count])
        if not len(where):
            continue
        look = style.series_style(k)
        ax.hlines(where, low[where], high[where], look["color"], alpha=0.6 if ends else 0.25)
        entries.append((ax.plot(values[where], where, linestyle="", markersize=5, **look)[0], kind))
    style.zero_line(ax, "x")
    style.name_ticks(ax, "y", names)
    ax.set_ylim(max(count, 1) - 0.4, -0.6)
    if keys:
        style.legend(ax, entries)
    return entries


def concordances(ax: Axes, table: pd.DataFrame, name: str, alpha: float) -> None:
    """The `statistic` of each row with its interval, against a dashed line at a half."""
    rows(ax, style.short_names(table.index), table["statistic"], ends_of(table))
    ax.axvline(0.5, color=style.GREY, linestyle="--", linewidth=1)
    ax.set_xlim(np.nanmin([0.47, *table["statistic"], *table["low"]]) - 0.02, 1)
    style.describe(ax, style.with_intervals("Concordance", table, alpha), name)


def rows_by_set(ax: Axes, sets: Mapping[Hashable, pd.DataFrame], top: int | None) -> str:
    """`rows` of each set's `top` variables, in their own order. Returns what was left out.

    A frame has an ``estimate`` column, and may have ``low`` and ``high``.
    """
    kept = [frame.iloc[np.sort(largest(frame["estimate"], top))] for frame in sets.values()]
    names = style.short_names(label for frame in kept for label in frame.index)
    titles = style.short_names(sets, 20)
    groups = [title for title, frame in zip(titles, kept, strict=True) for _ in frame.index]
    table = pd.concat(kept, ignore_index=True)
    rows(ax, names, table["estimate"], ends_of(table), groups if len(sets) > 1 else None)
    total = sum(map(len, sets.values()))
    if len(sets) > 1 and len(table) < total:
        return f"{len(table):,} of {total:,} variables: at most the {top} largest of each set"
    return shown_of(len(table), total, "variables")


def columns(ax: Axes, values: Any, ends: tuple[Any, Any] | None = None) -> Line2D:
    """A dot for each of 1, 2, …, on its interval or else on a stem from zero."""
    numbers = np.arange(1, len(values) + 1)
    low, high = (0, values) if ends is None else ends
    ax.vlines(numbers, low, high, style.BLUE, alpha=0.6 if ends else 0.25)
    style.count_ticks(ax, len(values))
    size = 6 if len(values) <= 30 else 3
    return ax.plot(numbers, values, "o", color=style.BLUE, markersize=size, clip_on=False)[0]


def cells(
    ax: Axes, frame: pd.DataFrame, annotate: bool | None, digits: int = 2, **colours: Any
) -> Any:
    """A frame as coloured cells, with its labels. NaN is grey. Returns the image."""
    values, most = frame.to_numpy(np.float64), max(frame.shape)
    annotate = most <= _MOST_NUMBERED_CELLS if annotate is None else annotate
    step = -(-most // _MOST_NAMED_CELLS)
    down, across = (
        [name if k % step == 0 else "" for k, name in enumerate(style.short_names(labels))]
        for labels in (frame.index, frame.columns)
    )
    cell = min(0.5 if annotate else 0.22, 11 / most)
    width, height = (max(cell * size, 3.0) for size in frame.shape[::-1])
    upright = style.inches(across) > 0.8 * width / len(across)
    below = style.inches(across) if upright else 0.3
    style.resize(ax, max(width + style.inches(down) + 1.6, 5.6), height + below + 1)
    ax.set_facecolor(style.PALE)
    image = ax.imshow(values, aspect="auto", origin="upper", interpolation="nearest", **colours)
    turn: dict[str, Any] = {"rotation": 90} if upright else {}
    if upright and most <= 30:
        turn = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    style.name_ticks(ax, "x", across, **turn)
    style.name_ticks(ax, "y", down)
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    for (i, j), value in np.ndenumerate(values) if annotate else ():
        text = style.decimals(value, digits)
        colour = "black" if np.isnan(value) else ink(image, value)
        ax.text(j, i, text, ha="center", va="center", fontsize=8, color=colour, in_layout=False)
    return image


def ink(image: Any, value: float) -> str:
    """The colour in which text can be read on the cell of a value."""
    return "white" if np.dot(image.to_rgba(value)[:3], (0.3, 0.59, 0.11)) < 0.5 else "black"


def correlation_cells(
    ax: Axes, matrix: pd.DataFrame, annotate: bool | None, sizes: Sequence[int] = ()
) -> None:
    """`cells` on a scale from −1 to 1, with a line between sets of the given `sizes`."""
    image = cells(ax, matrix, annotate, cmap=style.DIVERGING, vmin=-1, vmax=1)
    style.colour_bar(ax, image, "", ticks=[-1, -0.5, 0, 0.5, 1])
    for end in np.cumsum(sizes)[:-1]:
        ax.axhline(end - 0.5, color="black", linewidth=1)
        ax.axvline(end - 0.5, color="black", linewidth=1)


RULED_OUT = 2


def censored_points(
    ax: Axes,
    x: Floats,
    y: Floats,
    sides: tuple[Ints, Ints],
    counts: Floats,
    names: Sequence[str],
    arrows: bool = True,
) -> None:
    """Subjects by what is censored. Area goes with the number of subjects at a point.

    A side is 1 where the true value lies above the point, −1 below it, and 0 at it. With `arrows`,
    a censored point is a triangle that points that way. A side that is `RULED_OUT` is a cross.
    """
    ruled_out = (sides[0] == RULED_OUT) | (sides[1] == RULED_OUT)
    sides = np.where(ruled_out, RULED_OUT, sides[0]), np.where(ruled_out, RULED_OUT, sides[1])
    points = pd.Series(counts).groupby([x, y, *sides], sort=False).sum()
    x, y, x_side, y_side = (points.index.get_level_values(k).to_numpy() for k in range(4))
    counts = np.asarray(points, np.float64)
    area = min(float(np.clip(700 / np.sqrt(len(x)), 2, 30)) / counts.min(), 400 / counts.max())
    classes: list[tuple[str, int, int, Any, str]] = [("observed", 0, 0, "o", style.BLUE)]
    for side, across, up in ((1, ">", "^"), (-1, "<", "v")):
        how = "censored" if side > 0 else "below its point"
        classes.append((f"{names[0]} {how}", side, 0, across if arrows else "s", style.GREEN))
        classes.append((f"{names[1]} {how}", 0, side, up if arrows else "D", style.RED))
    for a, b in product((1, -1), repeat=2):
        corner = [(a * u, b * v) for u, v in _NORTH_EAST]
        classes.append(("both censored", a, b, corner if arrows else "P", style.GREY))
    classes.append(("competing event", RULED_OUT, RULED_OUT, "X", "black"))
    entries: list[tuple[Artist, str]] = []
    for name, a, b, marker, colour in classes:
        where = (x_side == a) & (y_side == b)
        if not where.any():
            continue
        face = "none" if a or b else colour
        sizes = np.maximum(area * counts[where], 2)
        look: dict[str, Any] = {"marker": marker, "alpha": 0.7}
        size = sizes[0] if sizes.min() == sizes.max() else sizes  # one size is quicker to draw
        dots = ax.scatter(x[where], y[where], size, facecolors=face, edgecolors=colour, **look)
        dots.set(linewidth=0.8 if face == "none" else 0, rasterized=len(x) > 5000)
        key = Line2D([], [], linestyle="", color=colour, markerfacecolor=face, **look)
        entries.append((key, f"{name} ({int(counts[where].sum()):,})"))
    if sides[0].any() or sides[1].any():
        style.resize(ax, 5.8 + style.inches(label for _, label in entries))
        style.legend(ax, entries)


def histogram(ax: Axes, draws: Floats, observed: float, names: tuple[str, str]) -> None:
    """Resampled values, and a line at the observed one."""
    bins = int(np.clip(np.sqrt(len(draws)), 8, 40))
    counts, edges = np.histogram(draws, bins, (draws.min() - 1e-3, draws.max() + 1e-3))
    bars = ax.stairs(counts, edges, fill=True, color=style.SKY)
    line = ax.axvline(observed, color=style.RED, linewidth=2)
    style.resize(ax, 7.2)
    style.legend(ax, list(zip((bars, line), names, strict=True)))
