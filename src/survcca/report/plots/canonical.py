"""Plots of a canonical correlation analysis."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from survcca.errors import DataError
from survcca.multivariate.cca.result import CCAResult
from survcca.report.plots import marks, style
from survcca.report.plots.circle import correlation_circle


def correlations(fit: CCAResult, ax: Axes, *, alpha: float = 0.05) -> None:
    """The canonical correlations. An interval clear of zero is no test of a component."""
    table = fit.to_frame(alpha) if fit._uncertainty.at_hand else fit.correlations.to_frame()
    marks.columns(ax, table["correlation"], marks.ends_of(table))
    ax.set_ylim(0, 1.02)
    title = style.with_intervals("Canonical correlations", table, alpha)
    style.describe(ax, title, "Component", "Correlation", "penalised" if any(fit.ridge) else "")


def _coefficients(
    fit: CCAResult, ax: Axes, kind: str, component: int, top: int | None, alpha: float
) -> None:
    model = fit._model
    component = marks.check_component(component, model.count)
    if fit._uncertainty.at_hand:
        table = fit.coefficients(kind, alpha)
    else:
        values = np.vstack([fit._table(side, kind) for side in "xy"])
        table = pd.DataFrame({"estimate": values.T.ravel()})
    marks.coefficients(ax, table, {"x": model.x, "y": model.y}, kind, component, top, alpha)


def loadings(
    fit: CCAResult, ax: Axes, *, component: int = 1, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The correlation of each variable with its own set's variate."""
    _coefficients(fit, ax, "loadings", component, top, alpha)


def cross_loadings(
    fit: CCAResult, ax: Axes, *, component: int = 1, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The correlation of each variable with the other set's variate."""
    _coefficients(fit, ax, "cross_loadings", component, top, alpha)


def weights(
    fit: CCAResult, ax: Axes, *, component: int = 1, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The weight of each standardised variable in its set's variate."""
    _coefficients(fit, ax, "weights", component, top, alpha)


def circle(fit: CCAResult, ax: Axes, *, components: Any = (1, 2), top: int | None = 15) -> None:
    """Each variable's correlations with two variates of x. Those near the rim are well shown."""
    if np.shape(components) != (2,) or components[0] == components[1]:
        raise DataError("components must be two different numbers, as (1, 2) is.")
    pair = [marks.check_component(number, fit._model.count) for number in components]
    note = correlation_circle(ax, {"x": fit.x_loadings[pair], "y": fit.y_cross_loadings[pair]}, top)
    across, up = (f"Correlation with x{number}" for number in pair)
    style.describe(ax, "Correlation circle", across, up, note)


def scores(fit: CCAResult, ax: Axes, *, component: int = 1) -> None:
    """Each subject's two variates. A censored time enters with its expected score."""
    component = marks.check_component(component, fit._model.count)
    sample = fit._model.data("Plotting scores").association.design.sample
    marks.scores(ax, fit._variates(sample)[[f"x{component}", f"y{component}"]], sample, "xy")
    title = f"Scores on component {component}"
    note = f"canonical correlation {fit.correlations[component]:.3f}"
    style.describe(ax, title, f"x{component}", f"y{component}", note)


def tuning(fit: CCAResult, ax: Axes, *, annotate: bool | None = None) -> None:
    """The cross-validated correlation at each pair of penalties. The chosen pair is boxed."""
    table = fit.ridge_scores
    assert table is not None
    row, column = table.index.get_loc(fit.ridge[0]), table.columns.get_loc(fit.ridge[1])
    table = table.rename(index="{:.3g}".format, columns="{:.3g}".format)
    image = marks.cells(ax, table, annotate, cmap=style.SEQUENTIAL, digits=3)
    style.colour_bar(ax, image, "Held-out correlation")
    corner = (column - 0.5, row - 0.5)
    ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=style.ORANGE, lw=3, clip_on=False))
    ax.invert_yaxis()
    style.describe(ax, "Cross-validation of the ridge", "Penalty for y", "Penalty for x")


def matrix(fit: CCAResult, ax: Axes, *, annotate: bool | None = None) -> None:
    """The matrix that was decomposed, with lines between the sets."""
    marks.correlation_cells(ax, fit.matrix, annotate, [len(fit._model.x), len(fit._model.y)])
    style.describe(ax, "Correlations within and between the sets")
