"""Colours, text and sizes that all plots share. Nothing here touches matplotlib's settings."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from survcca.report.content import level_text

# Okabe and Ito's colours. Series also differ in marker or line, so that they survive grey print.
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY, PALE = "#555555", "#BBBBBB"
MARKERS = "os^Dv"
SEQUENTIAL, DIVERGING = "Blues", "RdBu"

# Keywords for any text that may hold a user's name, in which $ and _ are ordinary characters.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_SIZE = (6.4, 4.4)
_OURS = "survcca"
_NAME_WIDTH = 34
_CHARACTER_INCHES = 0.075


def new_axes(figure: Figure) -> Axes:
    """Axes on an empty figure, which the plot may then enlarge."""
    figure.set_gid(_OURS)
    figure.set_size_inches(_SIZE)
    figure.set_layout_engine("constrained")
    ax = figure.add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def resize(ax: Axes, width: float = _SIZE[0], height: float = _SIZE[1]) -> None:
    """Set the figure's size in inches, unless it is the caller's."""
    if isinstance(ax.figure, Figure) and ax.figure.get_gid() == _OURS:
        ax.figure.set_size_inches(width, height)


def one_line(label: object) -> str:
    return "".join(c if c.isprintable() else " " for c in str(label))


def _cut(text: str, width: int) -> str:
    tail = width // 3
    return text if len(text) <= width else f"{text[: width - tail - 1]}…{text[-tail:]}"


def _told_apart(names: list[str], width: int) -> list[str]:
    """Distinct names, cut to their start and the place where they first differ."""
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(min(names), max(names), strict=False))
    head, start = width // 3, len(list(shared)) - width // 4
    if start <= head:
        return [_cut(name, width) for name in names]
    return [f"{name[:head]}…{_cut(name[start:], width - head - 1)}" for name in names]


def short_names(labels: Iterable[object], width: int = _NAME_WIDTH) -> list[str]:
    """Names without their middles if they are long, but never so short that two look alike."""
    names = [one_line(label) for label in labels]
    while True:
        alike: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            alike.setdefault(_cut(name, width), []).append(name)
        short: dict[str, str] = {}
        for cut, group in alike.items():
            cuts = [cut] if len(group) == 1 else _told_apart(group, width)
            short.update(zip(group, cuts, strict=True))
        if len(set(short.values())) == len(short):
            return [short[name] for name in names]
        width += 4


def pair_names(firsts: Iterable[object], seconds: Iterable[object]) -> list[str]:
    """A name for each pair; a second of None leaves the first alone."""
    pairs = list(zip(firsts, seconds, strict=True))
    short = iter(short_names((x for pair in pairs for x in pair if x is not None), 24))
    return [" and ".join(next(short) for x in pair if x is not None) for pair in pairs]


def with_intervals(title: str, table: pd.DataFrame, alpha: float) -> str:
    """A title that states the level of the table's intervals, if it has any."""
    return f"{title}, with {level_text(alpha)} intervals" if "low" in table else title


def inches(names: Iterable[str]) -> float:
    """About how long the longest of some tick labels is."""
    return _CHARACTER_INCHES * max(map(len, names), default=0)


def _wrapped(text: object, width: int) -> str:
    return textwrap.fill(_cut(one_line(text), 3 * width - 20), width)


def describe(ax: Axes, title: str, x: object = "", y: object = "", note: str = "") -> None:
    """The title, with a second line that qualifies it, and the names of the axes."""
    lines = [_wrapped(line, 58) for line in (title[:1].upper() + title[1:], note) if line]
    ax.set_title("\n".join(lines), fontsize="medium", **PLAIN)
    ax.set_xlabel(_wrapped(x, 55), **PLAIN)
    ax.set_ylabel(_wrapped(y, 42), **PLAIN)


def name_ticks(ax: Axes, side: str, names: Sequence[str], **text: Any) -> None:
    """Name positions 0, 1, … of the "x" or "y" axis, in smaller type when they are crowded."""
    box = ax.get_window_extent()
    points = (box.width if side == "x" else box.height) * 72 / ax.figure.dpi
    size = float(np.clip(0.75 * points / max(len(names), 1), 5, 9))
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_ticks(range(len(names)), names, fontsize=size, **PLAIN, **text)


def count_ticks(ax: Axes, count: int) -> None:
    """An x axis for components or steps 1 to `count`."""
    ax.set_xlim(0.4, count + 0.6)
    ticks = np.asarray(MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]).tick_values(0, count))
    ax.set_xticks(np.union1d([1], ticks[(ticks >= 1) & (ticks <= count)]))


def zero_line(ax: Axes, side: str) -> None:
    """A line where the "x" or "y" coordinate is zero."""
    (ax.axvline if side == "x" else ax.axhline)(0, color=PALE, linewidth=0.8, zorder=0.5)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], *, beside: bool = True) -> None:
    """A legend, by default to the right of the data so that it hides none."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {}
    # The labels are set afterwards, because matplotlib drops those that start with "_".
    handles, blanks = [handle for handle, _ in entries], [" "] * len(entries)
    box = ax.legend(handles, blanks, frameon=False, fontsize="small", handletextpad=0.4, **place)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)


def colour_bar(ax: Axes, image: Any, label: str, **options: Any) -> None:
    """A colour scale that is a child of the axes, so that other axes keep their places."""
    width = 0.15 * ax.figure.dpi / ax.get_window_extent().width
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1 + width, 0.1, width, 0.8)), **options)
    bar.set_label(label, fontsize="small", **PLAIN)
    bar.ax.tick_params(labelsize="small")


def decimals(value: float, digits: int = 3) -> str:
    """A number with a true minus sign, which a rounded zero does not have."""
    return (
        "NaN" if np.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")
    )


def percents() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{100 * value:.4g}%")


def series_style(k: int) -> dict[str, Any]:
    """The colour and marker of series `k`; the first thirty all differ."""
    return {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
