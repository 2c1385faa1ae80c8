"""Plots of groups, and of pooled estimates."""

from typing import Any

from matplotlib.axes import Axes

from survcca.groups.comparison import GroupComparison
from survcca.groups.grouping import matrix_of
from survcca.groups.pool import Pooled
from survcca.multivariate.cca.result import CCAResult
from survcca.multivariate.plots import coefficient_plot
from survcca.report.content import level_text, pvalue_text
from survcca.report.plots import marks, style
from survcca.report.plots.draw import Plot
from survcca.report.plots.forest import ForestLine, forest_rows

_MOST_TIMES = 3  # whose events are printed


def _with_interval(row: Any) -> str:
    value, low, high = (style.decimals(row[name], 2) for name in ("statistic", "low", "high"))
    return f"{value} ({low} to {high})"


def forest(found: GroupComparison, ax: Axes, *, alpha: float = 0.05) -> None:
    """Each group's estimate on its interval, with a square that grows with its precision. A diamond
    spans the interval of the groups' random-effects mean."""
    several = len(found.groupings) > 1
    shows_events = 0 < found.events.shape[1] <= _MOST_TIMES
    lines: list[ForestLine] = []
    overall = found.by_column(alpha).to_dict("records")
    titles = style.short_names(grouping.by for grouping in found.groupings)
    for title, grouping, mean in zip(titles, found.groupings, overall, strict=True):
        if several:
            lines.append(ForestLine(title, "heading"))
        rows = grouping.estimates(alpha).to_dict("records")
        events = grouping.events().to_numpy()
        names = [*style.short_names(grouping.index), "Overall"]
        parts = zip(names, [*rows, mean], [*events, events.sum(axis=0)], strict=True)
        for name, row, counts in parts:
            cells = [" / ".join(f"{count:,}" for count in counts)] if shows_events else []
            cells = [f"{row['nobs']:,}", *cells, _with_interval(row)]
            points = row["low"], row["statistic"], row["high"]
            lines.append(ForestLine(name, "mean" if row is mean else "group", points, cells))
        pvalue = pvalue_text(mean["pvalue"])
        equal = "p " + ("< " + pvalue[1:] if pvalue.startswith("<") else f"= {pvalue}")
        lines.append(ForestLine(f"I² = {mean['i_squared']:.0%}; equal groups: {equal}", "remark"))
    headers = ["n", "Events"] if shows_events else ["n"]
    forest_rows(ax, lines, [*headers, f"Estimate ({level_text(alpha)} CI)"])
    first = next(iter(found.groupings[0].fits.values()))
    canonical = isinstance(first, CCAResult)
    matrix = matrix_of(first)
    measure = "First canonical correlation" if canonical else matrix.procedure.name
    of = "" if canonical else " of " + style.pair_names(*zip(matrix.sample.labels[:2]))[0]
    style.describe(ax, f"Correlation{of}, by group", measure[:1].upper() + measure[1:])


def differences(
    found: GroupComparison, ax: Axes, *, top: int | None = 20, alpha: float = 0.05
) -> None:
    """The largest differences. The intervals do not allow for their number."""
    pairs = found.to_frame(alpha)
    table = pairs.iloc[marks.largest(pairs["difference"], top)]
    sides = zip(*map(style.short_names, (table["group"], table["other"])), strict=True)
    names = [f"{group} − {other}" for group, other in sides]
    if "by" in table:
        columns = style.short_names(table["by"], 20)
        names = [f"{by}: {name}" for by, name in zip(columns, names, strict=True)]
    marks.rows(ax, names, table["difference"], (table["low"], table["high"]))
    note = marks.shown_of(len(table), len(pairs), "pairs")
    style.describe(ax, f"Differences, with {level_text(alpha)} intervals", "Difference", note=note)


def pooled(found: Pooled, ax: Axes, *, top: int | None = 20, alpha: float = 0.05) -> None:
    """The strongest pooled correlations, on their intervals."""
    whole = found.to_frame(alpha).rename(columns={"correlation": "statistic"})
    table = whole.iloc[marks.largest(whole["statistic"], top)]
    if "x" in table:
        names = style.pair_names(table["x"], table["y"])
    else:
        names = [f"Component {k}" for k in table.index]
    marks.rows(ax, names, table["statistic"], (table["low"], table["high"]))
    note = marks.shown_of(len(table), len(whole), "estimates")
    style.describe(ax, f"Pooled, with {level_text(alpha)} intervals", "Correlation", note=note)


def _pooled_coefficients(kind: str) -> Plot:
    return coefficient_plot(
        kind,
        20,
        lambda found, kind, alpha: (found.fits[0], found.coefficients(kind, alpha)),
        needs=("a pooled cca", lambda found: isinstance(found.fits[0], CCAResult)),
    )


PLOTS = {
    "GroupComparison": {"forest": Plot(forest), "differences": Plot(differences)},
    "Pooled": {
        "loadings": _pooled_coefficients("loadings"),
        "estimates": Plot(pooled),
        "weights": _pooled_coefficients("weights"),
    },
}
