"""Plots of one correlation, of a matrix of them, and of the checks of assumptions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from survcca.association import surface_plots
from survcca.association.assumptions import Assumptions
from survcca.association.bivariate import BivariateSurvival
from survcca.association.concordance import Concordance
from survcca.association.corr import CorrelationMatrix
from survcca.association.pair_result import Correlation
from survcca.limits import is_quick
from survcca.matrix.matrix import Matrix
from survcca.matrix.plots import model_fit
from survcca.matrix.wording import measure_name
from survcca.report.content import level_text
from survcca.report.plots import marks, style
from survcca.report.plots.draw import REFITS, Plot
from survcca.words import Message


def subjects(ax: Axes, matrix: Matrix, title: str, *notes_first: str) -> None:
    """The first two variables as recorded, with a dashed line at any horizon."""
    x, y = matrix.sample.variables[:2]
    rows, names = matrix.sample.rows, style.short_names([x.label, y.label], 18)
    a, b = (v.sign * np.where(v.observed, 0, np.where(v.ended, -1, 1)) for v in (x, y))
    a, b = (np.where(v.ruled_out, marks.RULED_OUT, side) for v, side in ((x, a), (y, b)))
    marks.censored_points(ax, x.sign * x.leaves, y.sign * y.leaves, (a, b), rows.counts, names)
    notes = [*notes_first, *["the points are not adjusted"] * bool(matrix.sample.covariates)]
    notes += ["the points are not weighted"] * (rows.sampling is not None)
    notes += ["intervals are at their high ends"] * any(
        (v.ended != v.observed).any() for v in (x, y)
    )
    notes += ["entry times are not shown"] * any(axis.delayed for axis in matrix.axes[:2])
    for axis, side, line in zip(matrix.axes, "xy", (ax.axvline, ax.axhline), strict=False):
        if axis.beyond.any():
            line(axis.variable.sign * axis.horizon, color=style.GREY, linestyle="--", linewidth=1)
            notes.append("dashes mark the horizon")
        if axis.variable.categories is not None:
            style.name_ticks(ax, side, style.short_names(axis.variable.categories, 16))
    style.describe(ax, title, x.label, y.label, "; ".join(dict.fromkeys(notes)))


def scatter(fit: Correlation, ax: Axes, *, alpha: float = 0.05) -> None:
    """Each subject's two values. A triangle is censored, and points to where the true value is."""
    title, notes = f"{measure_name(fit.model)} = {style.decimals(fit.statistic)}", []
    if fit.draws is not None or is_quick(fit.model.influence_steps):
        low, high = (style.decimals(end[0]) for end in fit._estimates.conf_int(alpha))
        notes.append(f"{level_text(alpha)} interval {low} to {high}")
    subjects(ax, fit.model, title, *notes)


def horizon(fit: Correlation, ax: Axes, *, horizons: Any = None, alpha: float = 0.05) -> None:
    """The correlation when follow-up is cut at each horizon, with pointwise intervals."""
    table = fit.by_horizon(horizons, alpha).sort_index()
    times = table.index.to_numpy(float)
    ax.fill_between(times, table["low"], table["high"], color=style.BLUE, alpha=0.2, linewidth=0)
    ax.plot(times, table["statistic"].to_numpy(), "o-", color=style.BLUE, markersize=4)
    style.zero_line(ax, "y")
    spaced = np.searchsorted(times, np.linspace(times[0], times[-1], 6)).clip(max=len(times) - 1)
    shown, above = table.iloc[np.unique(spaced)], ax.secondary_xaxis("top")
    above.set_xticks(shown.index, [f"{count:,}" for count in shown["at_risk"]], fontsize="small")
    above.set_xlabel("Subjects at risk", fontsize="small")
    x, y = style.short_names([fit.x, fit.y])
    note = f"with pointwise {level_text(alpha)} large-sample intervals"
    style.describe(ax, f"Correlation of {x} and {y}", "Horizon", measure_name(fit.model), note)


def resamples(fit: Correlation, ax: Axes, *, alpha: float = 0.05) -> None:
    """The estimate on each bootstrap resample."""
    draws = fit.bootstrap_distribution
    assert draws is not None
    marks.histogram(ax, draws, fit.statistic, ("resamples", "estimate"))
    low, high = fit.conf_int(alpha)
    for end in (low, high):
        ax.axvline(end, color=style.GREY, linestyle="--", linewidth=1)
    note = f"{level_text(alpha)} interval (dashes): {style.decimals(low)} to {style.decimals(high)}"
    style.describe(ax, "Bootstrap", measure_name(fit.model), "Resamples", note)


def matrix(fit: CorrelationMatrix, ax: Axes, *, annotate: bool | None = None) -> None:
    """The correlation matrix: blue is positive and red is negative."""
    marks.correlation_cells(ax, fit.matrix, annotate)
    note = "" if fit.repair is None else "repaired to be positive definite"
    style.describe(ax, measure_name(fit.model), note=note)


def strongest(
    fit: CorrelationMatrix, ax: Axes, *, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The strongest pairs. The intervals allow neither for their number nor for their selection."""
    pairs = fit.to_frame(alpha)
    table = pairs.iloc[marks.largest(pairs["statistic"], top)]
    names = style.pair_names(table["x"], table["y"])
    marks.rows(ax, names, table["statistic"], (table["low"], table["high"]))
    title, note = f"Pairs, with {level_text(alpha)} intervals", (len(table), len(pairs), "pairs")
    style.describe(ax, title, measure_name(fit.model), note=marks.shown_of(*note))


def assumptions(checks: Assumptions, ax: Axes, *, top: int | None = 30) -> None:
    """The z-score of each check. About one in twenty passes the dashed lines by chance."""
    scores = checks.to_frame()["statistic"].to_numpy(np.float64)
    scored = np.flatnonzero(~np.isnan(scores))  # a thin tail has no z-score
    kept = scored[np.sort(marks.largest(scores[scored], top))]
    found = [checks._rows[k] for k in kept]
    names = style.pair_names((row[1] for row in found), (row[2] for row in found))
    marks.rows(ax, names, scores[kept], groups=[row[0] for row in found])
    for limit in (-1.96, 1.96):
        ax.axvline(limit, color=style.GREY, linestyle="--", linewidth=1)
    note = marks.shown_of(len(kept), len(scored), "checks") if found else "no check applies"
    style.describe(ax, "Checks of assumptions", "z-score", note=note)


def surface_subjects(fit: BivariateSurvival, ax: Axes) -> None:
    """Each subject's two values. A triangle is censored, and points to where the true value is."""
    subjects(ax, fit.model, "Subjects")


def concordances(fit: Concordance, ax: Axes, *, alpha: float = 0.05) -> None:
    """Each score's concordance. A score that knows nothing is at the dashed line."""
    marks.concordances(ax, fit.table(alpha), fit.name, alpha)


def _n_times(fit: Correlation | BivariateSurvival) -> int:
    return sum(v.is_time and v.sign > 0 for v in fit.model.sample.variables[:2])


PLOTS = {
    "Correlation": {
        "scatter": Plot(scatter),
        "horizon": Plot(
            horizon,
            ("a Surv among the variables", lambda fit: _n_times(fit) > 0),
            lambda fit: is_quick(REFITS * fit.model.influence_steps),
        ),
        "bootstrap": Plot(
            resamples, (Message("{call.bootstrap} first"), lambda fit: fit.draws is not None)
        ),
        "fit": model_fit(lambda fit: fit.model),
    },
    "CorrelationMatrix": {
        "matrix": Plot(matrix),
        "pairs": Plot(strongest, on_page=lambda fit: fit._intervals_at_hand),
        "fit": model_fit(lambda fit: fit.model),
    },
    "BivariateSurvival": {
        "surface": Plot(surface_plots.surface),
        "mass": Plot(surface_plots.mass),
        "marginals": Plot(surface_plots.marginals, ("two Survs", lambda fit: _n_times(fit) == 2)),
        "scatter": Plot(surface_subjects),
    },
    "Concordance": {"concordance": Plot(concordances)},
    "Assumptions": {"checks": Plot(assumptions)},
}
