"""Plots of a hypothesis test."""

from typing import Any

from matplotlib.axes import Axes

from survcca.errors import check_alpha
from survcca.inference.hypothesis import HypothesisTest
from survcca.report.content import pvalue_text
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot
from survcca.words import Message


def null(test: HypothesisTest, ax: Axes) -> None:
    """The statistic on each permutation, against the observed one."""
    draws = test.null_distribution
    assert draws is not None
    marks.histogram(ax, draws, test.statistic, ("permuted", "observed"))
    source = "from" if test._draws_are_null else "not from these"
    note = f"p-value {pvalue_text(test.pvalue)}, {source} {len(draws):,} permutations"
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


PLOTS = {
    "HypothesisTest": {
        "null": Plot(
            null,
            (
                Message("{call.test:permutation}"),
                lambda test: test._draws_are_null or bool(test._permute),
            ),
            on_page=lambda test: test._draws_are_null,
        ),
        "pvalues": Plot(
            pvalues, on_page=lambda test: len(test.to_frame()) > 1 or not test._draws_are_null
        ),
    }
}
