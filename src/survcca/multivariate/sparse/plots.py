"""Plots of a sparse fit."""

from collections.abc import Hashable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.errors import check_choice, check_count
from survcca.multivariate.sparse import lasso
from survcca.multivariate.sparse.result import SparseResult
from survcca.report.labels import check_component
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot
from survcca.words import Message


def weights(fit: SparseResult, ax: Axes, *, component: int = 1, top: int | None = 20) -> None:
    """The selected variables' weights."""
    component = check_component(component, fit.model.count)
    own = {name: frame[component] for name, frame in fit.weights.items()}
    frames = {name: values[values != 0].to_frame("estimate") for name, values in own.items()}
    note = marks.rows_by_set(ax, frames, top) if any(map(len, frames.values())) else "none selected"
    style.describe(ax, f"Weights of component {component}", "Standardised weight", note=note)


def path(
    fit: SparseResult, ax: Axes, *, component: int = 1, set: Hashable = None, top: int = 8
) -> None:
    """One set's lasso as its penalty falls, with the other sets held at the fit."""
    working, components, _ = fit.model.solution
    sample, found = (
        working.estimate.sample,
        components[check_component(component, fit.model.count) - 1],
    )
    names = list(sample.sets)
    name = max(names, key=lambda name: len(sample.sets[name])) if set is None else set
    number = [str(own) for own in names].index(
        check_choice("set", str(name), list(map(str, names)))
    )
    at, entries = sample.sets[names[number]], list[tuple[Artist, str]]()
    most = 3 * int(np.count_nonzero(found.weights[at])) + 10
    target = working.ridged[at] @ found.targets[number]
    if target.any():
        penalties, values = lasso.path(working.ridged[np.ix_(at, at)], target, most)
        order = marks.largest(np.abs(values).sum(axis=0), int(values.any(axis=0).sum()))
        named = order[: min(check_count("top", top), np.count_nonzero(found.weights[at]))]
        ax.plot(penalties, values[:, order[len(named) :]], color=style.PALE, linewidth=0.8)
        for k, label in enumerate(style.short_names(sample.labels[j] for j in at[named])):
            look = style.series_style(k)
            entries.append(
                (ax.plot(penalties, values[:, named[k]], markersize=3, **look)[0], label)
            )
        ax.axvline(found.penalties[number], color=style.GREY, linestyle="--", linewidth=1)
        ax.invert_xaxis()
        style.resize(ax, 5.8 + style.inches(label for _, label in entries))
        style.legend(ax, entries)
    note = "dashes mark the fit's penalty" if entries else "none selected"
    style.describe(ax, f"Path of set {name}", "Penalty", "Weight, before rescaling", note)


def frequencies(fit: SparseResult, ax: Axes, *, top: int | None = 30) -> None:
    """How often each variable is selected in a resample."""
    often = fit.selection_frequencies
    assert often is not None
    shown, chosen = marks.largest(often, top), np.abs(fit.model.weights).sum(axis=1) > 0
    groups = ["selected in the fit" if chosen[k] else "not selected" for k in shown]
    style.legend(
        ax, marks.rows(ax, style.short_names(often.index[shown]), often.iloc[shown], groups=groups)
    )
    ax.set_xlim(0, 1.02)
    note = marks.shown_of(len(shown), len(often), "variables")
    style.describe(ax, "Selection frequencies", "Share of the resamples", note=note)


PLOTS = {
    "SparseResult": {
        "weights": Plot(weights),
        "path": Plot(path),
        "frequencies": Plot(
            frequencies, (Message("{call.bootstrap} first"), lambda fit: fit.draws is not None)
        ),
    }
}
