"""What a plot is, and how one of a result's is chosen and drawn."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survcca.errors import DataError, check_choice
from survcca.report.plots.style import new_axes
from survcca.words import Message, Text, listed, quoted

REFITS = 25  # about how many fits a plot over horizons or times needs


@dataclass(frozen=True, repr=False)
class Plot:
    """One plot. The first in a result's table that suits the result is its default.

    Attributes
    ----------
    draw : Takes the result, the axes and keyword options. Its docstring is the page's caption.
    needs : What the plot asks of a result, in words, and whether a result has it.
    on_page : Whether the HTML page shows it for a result.
    """

    draw: Callable[..., None]
    needs: tuple[Text, Callable[[Any], bool]] = ("", lambda _: True)
    on_page: Callable[[Any], bool] = lambda _: True

    def suits(self, result: Any) -> bool:
        return self.needs[1](result)

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.draw).parameters)[2:]

    @property
    def caption(self) -> str:
        return inspect.getdoc(self.draw) or ""

    def __repr__(self) -> str:
        parameters = inspect.signature(self.draw).parameters
        written = ", ".join(f"{name}={parameters[name].default!r}" for name in self.options)
        needs = f"\nNeeds {self.needs[0]!s}." if self.needs[0] else ""
        return f"{self.caption}{needs}\nOptions: {written or 'none'}."


class Plotted(Protocol):
    """What drawing and the HTML page ask of a result."""

    @property
    def call(self) -> str: ...

    @property
    def plots(self) -> Mapping[str, Plot]: ...


def chosen(result: Plotted, name: Any, options: dict[str, Any]) -> Plot:
    """The kind of that `name`, or the default; it must suit the result and take the `options`."""
    kinds = result.plots
    suited = [key for key, kind in kinds.items() if kind.suits(result)]
    kind = kinds[check_choice("kind", name := suited[0] if name is None else name, kinds)]
    if name not in suited:
        template = "The {name!r} plot needs {needs}. This result has {suited:list}."
        raise DataError(Message(template, name=name, needs=kind.needs[0], suited=suited))
    if unknown := [option for option in options if option not in kind.options]:
        known = f"its options are {listed(kind.options)}" if kind.options else "it has none"
        raise DataError(f"The {quoted(name)} plot has no option {listed(unknown)}; {known}.")
    return kind


def as_figure(result: Plotted, kind: Plot, alpha: float) -> Figure:
    """A figure to save, which pyplot does not hold."""
    figure = Figure()
    kind.draw(result, new_axes(figure), **({"alpha": alpha} if "alpha" in kind.options else {}))
    return figure


def plot(result: Plotted, kind: Any, ax: Any, options: dict[str, Any]) -> Axes:
    """Draw on `ax`, or on a new pyplot figure; see `Result.plot`."""
    if isinstance(kind, Axes) and ax is None:
        kind, ax = None, kind
    if not (ax is None or isinstance(ax, Axes)):
        raise DataError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    draw = chosen(result, kind, options).draw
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
