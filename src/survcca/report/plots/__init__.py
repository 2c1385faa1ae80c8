"""Plots of results. Importing this package loads matplotlib.

To add a plot, write a function of the result and the axes in its family's module, and name it in
`kinds.KINDS`. A plot only draws: any estimate that it shows comes from a method of the result.
"""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from survcca.errors import DataError, check_choice, listed, quoted
from survcca.report.plots.kinds import Kind, kinds_of
from survcca.report.plots.style import new_axes
from survcca.result import Result


def _chosen(result: Result, name: Any, options: dict[str, Any]) -> Kind:
    kinds = kinds_of(result)
    suited = [key for key, kind in kinds.items() if kind.suits(result)]
    kind = kinds[check_choice("kind", name := suited[0] if name is None else name, kinds)]
    if name not in suited:
        raise DataError(
            f"The {quoted(name)} plot needs {kind.needs[0]}. This result has {listed(suited)}."
        )
    if unknown := [option for option in options if option not in kind.options]:
        known = f"its options are {listed(kind.options)}" if kind.options else "it has none"
        raise DataError(f"The {quoted(name)} plot has no option {listed(unknown)}; {known}.")
    return kind


def plot(result: Result, kind: Any, ax: Any, options: dict[str, Any]) -> Axes:
    """Draw on `ax`, or on a new pyplot figure; see `Result.plot`."""
    if isinstance(kind, Axes) and ax is None:
        kind, ax = None, kind
    if not (ax is None or isinstance(ax, Axes)):
        raise DataError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    draw = _chosen(result, kind, options).draw
    if ax is not None:
        draw(result, ax, **options)
        return ax

    from matplotlib import pyplot

    figure = pyplot.figure()
    try:
        ax = new_axes(figure)
        draw(result, ax, **options)
    except BaseException:
        pyplot.close(figure)
        raise
    return ax
