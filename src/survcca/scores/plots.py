"""Plots of a risk score's validation."""

from collections.abc import Hashable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.data.columns import unknown_name
from survcca.data.surv import label_of
from survcca.report.content import level_text
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot
from survcca.scores.validation import Followed, Validation

_LOOKS = {"low": (style.BLUE, "-"), "middle": (style.GREY, "--"), "high": (style.RED, ":")}
_MOST_POINTS = 1000
_FIRST_LINE, _LINE = 46, 13  # points below the axes


def _part(fit: Validation, endpoint: Hashable | None) -> Followed:
    known = {part.label: part for part in fit.parts}
    label = fit.parts[0].label if endpoint is None else label_of(endpoint)
    if label not in known:
        raise unknown_name(label, known, "endpoint")
    return known[label]


def _chance(part: Followed) -> str:
    return "Chance of the event so far" if part.endpoint.competes else "Chance of no event yet"


def groups(fit: Validation, ax: Axes, *, endpoint: Hashable | None = None) -> None:
    """The observed curve of each risk group, with the numbers at risk below."""
    part = _part(fit, endpoint)
    ticks = part.ticks
    entries: list[tuple[Artist, str]] = []
    for line, (name, rows) in enumerate(part.groups.items()):
        curve = part.curve(rows)
        at = np.flatnonzero(curve.failing > 0)
        at = at[np.unique(np.linspace(0, len(at) - 1, _MOST_POINTS).astype(int))] if len(at) else at
        start = min([*ticks[:1], *curve.steps.times[:1]])
        times = np.r_[start, curve.steps.times[at - 1], part.axis.values[rows].max()]
        left = np.r_[1.0, curve.survival[at], curve.survival[-1]]
        colour, dashes = _LOOKS[name]
        drawn = ax.step(times, part.as_reported(1 - left), dashes, where="post", color=colour)[0]
        entries.append((drawn, f"{name} risk"))
        for time in ticks:
            ax.annotate(
                f"{part.at_risk(rows, time):,}",
                (time, 0),
                (0, -_FIRST_LINE - _LINE * line),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="top",
                size="small",
                color=colour,
            )
    ax.set_xticks(ticks)
    ax.set_ylim(0, None if part.endpoint.competes else 1.02)
    style.resize(ax, 7.2, 5.2)
    style.legend(ax, entries)
    note = "numbers at risk are below, in the order of the legend"
    style.describe(ax, "Risk groups", part.label, _chance(part), note)


def calibration(
    fit: Validation, ax: Axes, *, endpoint: Hashable | None = None, alpha: float = 0.05
) -> None:
    """Observed against predicted chance, by band of the score. A right score lies on the line."""
    part = _part(fit, endpoint)
    ax.axline((0, 0), slope=1, color=style.GREY, linestyle="--", linewidth=1)
    for band in (part.compared(rows, alpha) for rows in part.bands):
        ax.vlines(band["predicted"], band["low"], band["high"], style.BLUE, linewidth=1.2)
        ax.plot(band["predicted"], band["observed"], "o", color=style.BLUE)
    (name,) = style.short_names([part.label])
    note = f"{_chance(part).lower()} at {part.time:.6g}, with {level_text(alpha)} intervals"
    style.describe(ax, f"Calibration for {name}", "Predicted", "Observed", note)


def concordance(fit: Validation, ax: Axes, *, alpha: float = 0.05) -> None:
    """The concordance with each endpoint. A score that knows nothing is at the dashed line."""
    marks.concordances(ax, fit.to_frame(alpha), "Concordance", alpha)


PLOTS = {
    "Validation": {
        "groups": Plot(groups),
        "calibration": Plot(calibration),
        "concordance": Plot(concordance),
    }
}
