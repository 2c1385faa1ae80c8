"""Plots of a canonical correlation analysis."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from survcca.errors import DataError
from survcca.matrix.matrix import Matrix
from survcca.matrix.plots import model_fit
from survcca.multivariate import plots
from survcca.multivariate.cca.result import CCAResult
from survcca.report.labels import check_component
from survcca.report.plots import marks, style
from survcca.report.plots.circle import correlation_circle
from survcca.report.plots.draw import Plot
from survcca.words import option


def correlations(fit: CCAResult, ax: Axes, *, alpha: float = 0.05) -> None:
    """The canonical correlations."""
    table = plots.shown(fit, "values").to_frame("correlation", alpha)
    marks.columns(ax, table["correlation"], marks.ends_of(table))
    ax.set_ylim(0, 1.02)
    title = style.with_intervals("Canonical correlations", table, alpha)
    style.describe(ax, title, "Component", "Correlation", "penalised" if any(fit.ridge) else "")


def circle(fit: CCAResult, ax: Axes, *, components: Any = (1, 2), top: int | None = 15) -> None:
    """Each variable's correlations with two variates of x. Those near the rim are well shown."""
    if np.shape(components) != (2,) or components[0] == components[1]:
        raise DataError("components must be two different numbers, as (1, 2) is.")
    pair = [check_component(number, fit.model.count) for number in components]
    x, y = plots.set_titles(fit)
    note = correlation_circle(ax, {x: fit.x_loadings[pair], y: fit.y_cross_loadings[pair]}, top)
    across, up = (f"Correlation with x{number}" for number in pair)
    style.describe(ax, "Correlation circle", across, up, note)


def scores(fit: CCAResult, ax: Axes, *, component: int = 1) -> None:
    """Each subject's two variates. A censored time enters with its expected score."""
    plots.variate_pair(fit, ax, component, "xy")
    title = f"Scores on component {component}"
    note = f"canonical correlation {fit.correlations[component]:.3f}"
    style.describe(ax, title, f"x{component}", f"y{component}", note)


def tuning(fit: CCAResult, ax: Axes, *, annotate: bool | None = None) -> None:
    """The cross-validated correlation at each pair of penalties. The chosen pair is boxed."""
    table = fit.ridge_scores
    assert table is not None
    row, column = (list(axis).index(r) for axis, r in zip(table.axes, fit.ridge, strict=True))
    table = table.rename(index="{:.3g}".format, columns="{:.3g}".format)
    image = marks.cells(ax, table, annotate, cmap=style.SEQUENTIAL, digits=3)
    style.colour_bar(ax, image, "Held-out correlation")
    corner = (column - 0.5, row - 0.5)
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=style.ORANGE, lw=3, clip_on=False))
    ax.invert_yaxis()
    style.describe(ax, "Cross-validation of the ridge", "Penalty for y", "Penalty for x")


PLOTS = {
    "CCAResult": {
        "loadings": plots.coefficient_plot("loadings", 20),
        "correlations": Plot(correlations),
        "cross_loadings": plots.coefficient_plot("cross_loadings", 20, on_page=lambda _: False),
        "weights": plots.coefficient_plot("weights", 20),
        "circle": Plot(circle, ("two components", lambda fit: fit.model.count > 1)),
        "scores": Plot(
            scores, ("the subjects' data", lambda fit: isinstance(fit.model.source, Matrix))
        ),
        "tuning": Plot(tuning, (option("ridge", "cv"), lambda fit: fit.tuning is not None)),
        "matrix": Plot(plots.matrix),
        "fit": model_fit(lambda fit: fit.model.source),
    }
}
