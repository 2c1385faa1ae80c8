"""The plot of a correlation that varies."""

import numpy as np
from matplotlib.axes import Axes

from survcca.groups.conditional.result import SUPPORTED, ConditionalCorrelation
from survcca.report.content import level_text, pvalue_text
from survcca.report.plots import style
from survcca.report.plots.draw import Plot

_RUG = np.linspace(0.05, 0.95, 19)


def curve(fit: ConditionalCorrelation, ax: Axes, *, alpha: float = 0.05) -> None:
    """The correlation against the covariate, over the middle 95% of the subjects, with its
    pointwise band. A twentieth of the subjects lies between each two marks at the foot."""
    windows = fit.model.windows
    low, high = windows.quantiles(SUPPORTED)
    points = np.linspace(low, high, 120)
    table = fit.model.curve(points).to_frame("statistic", alpha)
    at = fit.shown(points).to_numpy()
    marks = fit.shown(windows.quantiles(_RUG))
    band = ax.fill_between(at, table["low"], table["high"], color=style.SKY, alpha=0.3, linewidth=0)
    (line,) = ax.plot(at, table["statistic"], color=style.BLUE)
    overall = ax.axhline(fit.overall, color=style.GREY, linestyle="--", linewidth=1)
    foot = ax.get_xaxis_transform()
    ax.vlines(marks.to_numpy(), 0, 0.025, style.GREY, linewidth=0.8, transform=foot)
    style.zero_line(ax, "y")
    style.resize(ax, 7.4)
    entries = [(line, "estimate"), (band, f"{level_text(alpha)} band"), (overall, "overall")]
    style.legend(ax, entries)
    x, y = fit.whole.sample.labels
    (pair,) = style.pair_names([x], [y])
    note = f"test of constancy: p-value {pvalue_text(fit.pvalue)}"
    style.describe(ax, f"Correlation of {pair}", fit.given, fit.whole.procedure.name, note)


PLOTS = {"ConditionalCorrelation": {"curve": Plot(curve)}}
