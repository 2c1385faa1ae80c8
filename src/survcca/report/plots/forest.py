"""A forest plot: rows of intervals, with columns of text beside them."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from survcca.report.plots import style

_FONT = 9
_GAP = 12  # between columns, in points
_LARGEST_SQUARE = 70  # in square points


class ForestLine(NamedTuple):
    """A group is drawn as a square on a line, and a mean as a diamond. The rest are text alone.

    `points` are the low end, the estimate and the high end. `cells` has the text of each column.
    """

    name: str
    kind: Literal["heading", "group", "mean", "remark"]
    points: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    cells: Sequence[str] = ()


def _beside(ax: Axes, text: str, row: float, offset: float, **look: Any) -> None:
    """Write text that ends so many points to the right of the axes."""
    place: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    look |= {"ha": "right", "va": "center", "fontsize": _FONT, **style.PLAIN}
    ax.annotate(text, (1, row), (offset, 0), annotation_clip=False, **place, **look)


def forest_rows(ax: Axes, lines: Sequence[ForestLine], headers: Sequence[str]) -> None:
    """Draw the `lines` from the top down, under a row with the columns' `headers`."""
    columns = zip(headers, *(line.cells for line in lines if line.cells), strict=True)
    offsets = np.cumsum([72 * style.inches(column) + _GAP for column in columns])
    names = ["" if line.kind == "remark" else line.name for line in lines]
    style.resize(ax, 3.9 + style.inches(names) + offsets[-1] / 72, 1.5 + 0.24 * len(lines))

    groups = [k for k, line in enumerate(lines) if line.kind == "group"]
    low, values, high = np.transpose([lines[k].points for k in groups])
    ax.hlines(groups, low, high, style.BLUE)
    lengths = np.maximum(high - low, 1e-9)
    areas = np.maximum(_LARGEST_SQUARE * (lengths.min() / lengths) ** 2, 8)
    ax.scatter(values, groups, areas, color=style.BLUE, marker="s", zorder=3)
    style.zero_line(ax, "x")
    ax.set_ylim(len(lines) - 0.5, -1.5)
    style.name_ticks(ax, "y", names)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)

    for header, offset in zip(headers, offsets, strict=True):
        _beside(ax, header, -1, offset, fontweight="bold")
    for row, (line, label) in enumerate(zip(lines, ax.get_yticklabels(), strict=True)):
        if line.kind == "heading":
            label.set_fontweight("bold")
        elif line.kind == "remark":
            _beside(ax, line.name, row, offsets[-1], color=style.GREY)
        elif line.kind == "mean":
            left, middle, right = line.points
            corners = np.array([0, -0.32, 0, 0.32]) + row
            ax.fill([left, middle, right, middle], corners, color="black", linewidth=0.5)
        for cell, offset in zip(line.cells, offsets, strict=False):
            _beside(ax, cell, row, offset)
