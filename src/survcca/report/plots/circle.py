"""The correlation circle, whose names are placed so that they do not collide."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from survcca._support import Floats
from survcca.report.plots import marks, style

_RIM = 1.08  # where the names start
_LINE = 0.09  # the height of a name


def _spread(heights: Floats) -> Floats:
    """Increasing heights, moved apart to a line's distance and kept within the plot."""
    gap = min(_LINE, 2 / max(len(heights), 1))
    steps = gap * np.arange(len(heights))
    slack = heights - steps
    even = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return np.clip(even, -1, 1 - gap * (len(heights) - 1)) + steps


def correlation_circle(ax: Axes, sets: Mapping[Hashable, pd.DataFrame], top: int | None) -> str:
    """Draw two columns of each set, and name its `top` outermost. Returns what went unnamed."""
    for radius in (0.5, 1):
        ax.add_patch(Circle((0, 0), radius, fill=False, color=style.PALE, linewidth=0.8))
    ax.plot([-1, 1, np.nan, 0, 0], [0, 0, np.nan, -1, 1], color=style.PALE, linewidth=0.8)
    entries: list[tuple[Artist, str]] = []
    named = []
    for k, (name, frame) in enumerate(sets.items()):
        look, (x, y) = style.series_style(k), frame.to_numpy().T
        entries.append((ax.plot(x, y, linestyle="", markersize=5, **look)[0], name))
        outer = marks.largest(np.hypot(x, y), top)
        named += [(y[j], x[j], frame.index[j], look["color"]) for j in outer]
    named.sort(key=lambda point: point[0])
    names = style.short_names((point[2] for point in named), 26)
    spare = []
    for sign, align in ((-1, "right"), (1, "left")):
        side = [j for j, point in enumerate(named) if (point[1] >= 0) == (sign > 0)]
        for j, height in zip(side, _spread(np.array([named[j][0] for j in side])), strict=True):
            y, x, _, colour = named[j]
            ax.plot([x, sign * (_RIM - 0.02)], [y, height], color=colour, linewidth=0.5, alpha=0.4)
            ax.text(sign * _RIM, height, names[j], ha=align, va="center", size=8, **style.PLAIN)
        spare.append(style.inches(names[j] for j in side) / 2.3)
    ax.set(xlim=(-_RIM - spare[0], _RIM + spare[1]), ylim=(-_RIM, _RIM), aspect="equal")
    ax.set(xticks=[-1, -0.5, 0, 0.5, 1], yticks=[-1, -0.5, 0, 0.5, 1])
    style.resize(ax, 5.9 + 2 * sum(spare), 5.4)
    style.legend(ax, entries)
    total = sum(map(len, sets.values()))
    return f"the outermost {len(named)} of {total:,} are named" if len(named) < total else ""
