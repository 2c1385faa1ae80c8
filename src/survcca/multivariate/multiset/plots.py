"""Plots of a multiset canonical correlation analysis, and of its cross-validation."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from survcca.errors import DataError
from survcca.matrix.plots import model_fit
from survcca.multivariate import plots
from survcca.multivariate.multiset.held_out import HeldOutCorrelations
from survcca.multivariate.multiset.result import MultisetResult
from survcca.report.labels import check_component
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot
from survcca.words import Message, listed


def values(fit: MultisetResult, ax: Axes, *, alpha: float = 0.05) -> None:
    """The criterion's value for each component."""
    table = fit.to_frame(alpha)
    marks.columns(ax, table["value"], marks.ends_of(table))
    title = style.with_intervals(f"{fit.criterion.upper()} by component", table, alpha)
    note = "penalised" if any(fit.ridge.values()) else ""
    style.describe(ax, title, "Component", f"Criterion ({fit.constraint.upper()} constraint)", note)


def variates(
    fit: MultisetResult, ax: Axes, *, component: int = 1, annotate: bool | None = None
) -> None:
    """The correlations between the sets' variates."""
    marks.correlation_cells(ax, fit.variate_correlations(component), annotate)
    style.describe(ax, f"Variates of component {component}")


def scores(fit: MultisetResult, ax: Axes, *, component: int = 1, sets: Any = None) -> None:
    """Each subject's variates in two sets. A censored time enters with its expected score."""
    model = fit.model
    pair = (model.names[0], model.names[-1]) if sets is None else sets
    if not (isinstance(pair, list | tuple) and [name in model.names for name in pair] == [1, 1]):
        raise DataError(f"sets must name two of {listed(model.names)}.")
    plots.variate_pair(fit, ax, component, pair)
    style.describe(ax, f"Scores on component {component}", *pair)


def tuning(fit: MultisetResult, ax: Axes) -> None:
    """The cross-validated criterion around the chosen setting, which is ringed."""
    ring: dict[str, Any] = {"markersize": 12, "color": "black", "fillstyle": "none"}
    if (table := fit.ridge_scores) is not None:
        ax.plot(table["score"].to_numpy(), "o-", color=style.BLUE)
        ax.set_xticks(range(len(table)), [f"{ridge:.3g}" for ridge in table.index])
        best = table.index.get_loc(fit.model.ridge[0])
        ax.plot(best, table["score"].iloc[best], "o", **ring)
        style.describe(ax, "Cross-validation of the ridge", "Penalty", "Held-out SUMCOR")
        return
    assert fit.tuning is not None
    points, heights = fit.tuning.grid.ranks, fit.tuning.smoothed
    same = points == fit.model.ranks
    entries: list[tuple[Artist, str]] = []
    for k, name in enumerate(style.short_names(fit.sets, 20)):
        line = np.delete(same, k, axis=1).all(axis=1)
        entries.append((ax.plot(points[line, k], heights[line], **style.series_style(k))[0], name))
        ax.plot(fit.model.ranks[k], heights[same.all(axis=1)], "o", **ring)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.resize(ax, 6.4 + style.inches(name for _, name in entries))
    style.legend(ax, entries)
    note = "one set's rank at a time, with the others as chosen"
    style.describe(ax, "Cross-validation of the ranks", "Rank", "Held-out SUMCOR, smoothed", note)


def held_out(
    result: HeldOutCorrelations, ax: Axes, *, component: int = 1, top: int | None = 30
) -> None:
    """The correlation of each pair of variates in held-out subjects, and in the fit."""
    component = check_component(component, len(result.fitted))
    pairs = result.to_frame()
    pairs = pairs[pairs.index.get_level_values("component") == component]
    table = pairs.iloc[np.sort(marks.largest(pairs["fitted"], top))]
    names = style.pair_names(*map(table.index.get_level_values, ("set", "other")))
    dots = marks.rows(ax, names, table["held_out"], groups=["held out"] * len(names))
    fitted = ax.plot(table["fitted"].to_numpy(), range(len(names)), "sk", fillstyle="none", ms=5)
    style.legend(ax, [*dots, (fitted[0], "fitted")])
    note = marks.shown_of(len(table), len(pairs), "pairs")
    style.describe(ax, f"Variates of component {component}", "Correlation", note=note)


PLOTS = {
    "MultisetResult": {
        "loadings": plots.coefficient_plot("loadings", 12),
        "weights": plots.coefficient_plot("weights", 12),
        "values": Plot(values),
        "variates": Plot(variates),
        "scores": Plot(scores),
        "tuning": Plot(
            tuning,
            (Message("{option.ranks:cv} or {option.ridge:cv}"), lambda fit: fit.tuning is not None),
        ),
        "matrix": Plot(plots.matrix),
        "fit": model_fit(lambda fit: fit.model.source),
    },
    "HeldOutCorrelations": {"held_out": Plot(held_out)},
}
