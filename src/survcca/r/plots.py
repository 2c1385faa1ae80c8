"""The plot of a check against R."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survcca.r.comparison import Comparison
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot

_ROUNDING = 1e-16


def differences(comparison: Comparison, ax: Axes) -> None:
    """The largest difference from R in each quantity, and its tolerance."""
    table = comparison.to_frame()
    sizes, limits = (
        np.abs(table[name].to_numpy(np.float64)) for name in ("difference", "tolerance")
    )
    words = {True: "agrees", False: "differs", None: "not judged"}
    groups = [words[None if pd.isna(agrees) else agrees] for agrees in table["agrees"]]
    pairs = zip(table["function"], table["quantity"], np.isfinite(sizes), strict=True)
    names = [
        f"{function}: {name}{'' if ok else ' (one is missing)'}" for function, name, ok in pairs
    ]
    sizes = np.where(np.isfinite(sizes), sizes, np.nan)
    entries = marks.rows(
        ax, style.short_names(names, 50), sizes, groups=groups, order=words.values()
    )
    if np.isfinite(limits).any():
        bars = ax.plot(limits, range(len(names)), "|", color="black", markersize=9)
        style.legend(ax, [*entries, (bars[0], "tolerance")])
    ax.set_xscale("symlog", linthresh=_ROUNDING, linscale=2)
    powers = range(-16, 1, 4)
    ax.set_xticks(
        [0, *(10.0**k for k in powers)], ["0", *(f"{10.0**k:.0e}" for k in powers[:-1]), "1"]
    )
    ax.set_xlim(-_ROUNDING / 3, 3 * np.nanmax([1, *sizes, *limits]))
    style.describe(ax, f"Check against R: {comparison.status}", "Size of the difference")


PLOTS = {"Comparison": {"differences": Plot(differences)}}
