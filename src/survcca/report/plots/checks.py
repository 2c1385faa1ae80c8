"""Plots of hypothesis tests, of the checks of assumptions, and of the check against R."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from survcca.association.assumptions import Assumptions
from survcca.errors import check_alpha
from survcca.inference.hypothesis import HypothesisTest
from survcca.r.comparison import Comparison
from survcca.report.content import pvalue_text
from survcca.report.plots import marks, style

_ROUNDING = 1e-16


def null(test: HypothesisTest, ax: Axes) -> None:
    """The statistic on each permutation, against the observed one."""
    draws = test.null_distribution
    assert draws is not None
    marks.histogram(ax, draws, test.statistic, ("permuted", "observed"))
    note = f"p-value {pvalue_text(test.pvalue)}, from {len(draws):,} permutations"
    style.describe(ax, test._title, "Statistic", "Permutations", note)


def pvalues(test: HypothesisTest, ax: Axes, *, alpha: float = 0.05) -> None:
    """The p-value for each component and all later ones. The dashed line is the level."""
    values = test.to_frame()["pvalue"].to_numpy()
    if len(values) == 1:
        marks.rows(ax, [pvalue_text(values[0])], values)
        ax.axvline(check_alpha(alpha), color=style.RED, linestyle="--", linewidth=1)
        ax.set_xlim(-0.02, 1.02)
        style.describe(ax, test._title, "P-value", note=f"dashes at {alpha:g}")
        return
    marks.columns(ax, values)
    ax.axhline(check_alpha(alpha), color=style.RED, linestyle="--", linewidth=1)
    ax.set_ylim(0, 1.08)
    for k, value in enumerate(values if len(values) <= 8 else (), 1):
        box = {"color": "white", "pad": 1}
        place: dict[str, Any] = {"xy": (k, value), "xytext": (6, 4), "textcoords": "offset points"}
        ax.annotate(pvalue_text(value), fontsize="small", bbox=box, **place)
    style.describe(ax, test._title, "Component", "P-value", f"dashes at {alpha:g}")


def assumptions(checks: Assumptions, ax: Axes, *, top: int | None = 30) -> None:
    """The z-score of each check. About one in twenty passes the dashed lines by chance."""
    scores = checks.to_frame()["statistic"].to_numpy(np.float64)
    kept = np.sort(marks.largest(scores, top))
    found = [checks._rows[k] for k in kept]
    names = style.pair_names((row[1] for row in found), (row[2] for row in found))
    marks.rows(ax, names, scores[kept], groups=[row[0] for row in found])
    for limit in (-1.96, 1.96):
        ax.axvline(limit, color=style.GREY, linestyle="--", linewidth=1)
    note = marks.shown_of(len(kept), len(scores), "checks") if found else "no check applies"
    style.describe(ax, "Checks of assumptions", "z-score", note=note)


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
