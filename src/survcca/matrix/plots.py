"""The plot by which to judge the conditional model."""

from collections.abc import Callable, Hashable
from typing import Any, cast

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from survcca.data.columns import unknown_name
from survcca.data.surv import label_of
from survcca.errors import check_count
from survcca.matrix.given import GivenMatrix
from survcca.matrix.matrix import Matrix
from survcca.report.plots import style
from survcca.report.plots.draw import Plot


def model_fit(matrix_of: Callable[[Any], Matrix | GivenMatrix]) -> Plot:
    """For any result from which `matrix_of` gets the matrix."""

    def times(fit: Any) -> dict[Hashable, int]:
        matrix = matrix_of(fit)
        if not isinstance(matrix, Matrix):
            return {}
        return {matrix.axes[k].variable.label: k for k in matrix.engine.regressions}

    def draw(fit: Any, ax: Axes, *, time: Hashable | None = None, groups: int = 3) -> None:
        """Kaplan–Meier curves in groups of predicted risk, against the model's (dashes). A gap
        that lasts, or curves that cross, speak against the model."""
        known = times(fit)
        matrix = cast(Matrix, matrix_of(fit))
        time = next(iter(known)) if time is None else label_of(time)
        if time not in known:
            raise unknown_name(time, known, "time")
        curves = matrix.engine.regressions[known[time]].risk_groups(check_count("groups", groups))
        axis = matrix.axes[known[time]]
        sign = axis.variable.sign
        curve = "Kaplan–Meier" if axis.steps.first is None else "Turnbull"
        curve = "Aalen–Johansen" if axis.ruled_out.any() else curve
        ends = ("highest risk", "lowest risk") if sign > 0 else ("highest values", "lowest values")
        entries: list[tuple[Artist, str]] = []
        for k, (steps, seen, model) in enumerate(curves):
            colour = style.series_style(k)["color"]
            steps = sign * steps
            line = ax.step(steps, seen, where="post", color=colour, linewidth=1.2)[0]
            ax.step(steps, model, "--", where="post", color=colour, linewidth=1.2)
            name = ends[0] if k == 0 else ends[1] if k == len(curves) - 1 else "between"
            entries.append((line, name if len(curves) > 1 else "all subjects"))
        ax.set_ylim(0, 1.02)
        style.resize(ax, 7.2)
        style.legend(ax, entries)
        note = f"{curve} (solid) against the model (dashes)"
        chance = "Chance of no event yet" if sign > 0 else "Chance of a lower value"
        style.describe(ax, f"Fit of the {matrix.procedure.estimator} model", time, chance, note)

    return Plot(draw, ("the model of a time", lambda fit: bool(times(fit))))
