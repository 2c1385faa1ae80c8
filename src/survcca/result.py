"""What every result can do."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, overload

import pandas as pd

from survcca.errors import check_alpha, check_switch
from survcca.findings import Finding
from survcca.report import formats
from survcca.report.content import Report
from survcca.report.files import write_whole
from survcca.report.formats import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from survcca.report.plots.draw import Plot
    from survcca.report.summary import Summary


def call_text(function: str, *arguments: Any, **options: Any) -> str:
    """A call as Python source, without the options that are None.

    `function` is "cca" for ``sc.cca(data, ...)``, or ends in a method, as ``f"{call}.test"``.
    """
    parts = [_source(value) for value in arguments]
    parts += [f"{name}={_source(value)}" for name, value in options.items() if value is not None]
    if "." not in function:
        function, parts = f"sc.{function}", ["data", *parts]
    return f"{function}({', '.join(parts)})"


def subset_text(column: Any, value: Any) -> str:
    """Python source that keeps the rows of ``data`` with a value in a column, less that column."""
    name = _source(column)
    test = ".isna()" if pd.isna(value) else f" == {_source(value)}"
    return f"data = data[data[{name}]{test}].drop(columns=[{name}])"


def _source(value: Any) -> str:
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        value = dict(value.items())
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list):
        return f"[{', '.join(map(_source, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(_source, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_source(k)}: {_source(v)}" for k, v in value.items()) + "}"
    prefix = {"Surv": "sc.", "Interval": "sc.", "Timedelta": "pd.", "Timestamp": "pd."}.get(
        type(value).__name__, ""
    )
    return prefix + repr(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """An immutable result. Subclasses hold arrays, and build each frame afresh when asked.

    Attributes
    ----------
    nobs : int
        The number of subjects used.
    n_dropped : int
        Subjects left out for missing values.
    warnings : tuple of str
        The reasons to doubt the estimate, each also issued as an `EstimationWarning`.
    findings : tuple of Finding
        The same as data: each has a ``code``, the ``variables`` concerned and its ``figures``.
    call : str
        The Python call that reproduces the result, with its seed.
    """

    nobs: int
    n_dropped: int
    findings: tuple[Finding, ...] = ()
    call: str = ""

    # The attributes, or methods without arguments, that `to_dict` holds.
    _exported: ClassVar[tuple[str, ...]] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.findings))

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The estimates as a tidy table."""

    @abstractmethod
    def report(self, alpha: float = 0.05) -> Report:
        """What the full summary says, with intervals at level 1 − `alpha`."""

    def brief(self, alpha: float = 0.05) -> Report:
        """The answer, and little else. For most results that is all of `report`."""
        return self.report(alpha)

    def summary(self, alpha: float = 0.05, *, full: bool = False) -> Summary:
        """A statsmodels `Summary`, with `as_text`, `as_html`, `as_latex` and `as_csv`.

        It leads with the answer. `full` adds every table, and how each number was made.
        """
        from survcca.report.summary import Summary

        return Summary(self.report(alpha) if check_switch("full", full) else self.brief(alpha))

    @classmethod
    def every_plot(cls) -> Mapping[str, Plot]:
        """The plots of any such result, from the table `PLOTS` in the plots.py beside the class."""
        own = next(base for base in cls.__mro__ if base.__module__.startswith("survcca."))
        folder = own.__module__.rpartition(".")[0]
        return dict(import_module(f"{folder}.plots").PLOTS[own.__name__])

    @property
    def plots(self) -> Mapping[str, Plot]:
        """The kinds of `plot` by name."""
        return self.every_plot()

    def plot(
        self, kind: str | Axes | None = None, *, ax: Axes | None = None, **options: Any
    ) -> Axes:
        """Draw the result, and return the matplotlib axes.

        Parameters
        ----------
        kind : str, optional
            Which plot; by default the result's main one. An unknown kind lists the known ones, and
            ``print(result.plots[kind])`` describes one, with its options.
            Axes in its place are taken as `ax`.
        ax : matplotlib Axes, optional
            By default a new pyplot figure, of a size that suits the plot.
        **options
            The plot's own. ``component`` is numbered from 1. ``alpha`` sets the intervals, which a
            plot has when the summary has them. ``top`` is how many of the largest to show in each
            set; None shows all, up to 300 rows. ``annotate`` writes numbers in the cells, by
            default up to 14 rows and columns. For "fit", ``time`` is the time to draw, by default
            the first, and ``groups`` the number of groups of risk.

        Notes
        -----
        A long name loses its middle, but no two are cut to look alike. A heat map of over 120
        variables names every second one, or fewer. For a script that the font lacks, set
        ``matplotlib.rcParams["font.family"]``. No plot changes matplotlib's settings or needs a
        display.

        Examples
        --------
        >>> import survcca as sc
        >>> from matplotlib.figure import Figure
        >>> fit = sc.spearman(sc.datasets.load_heart(), "age", ("survival", "death"))
        >>> fit.plot("horizon", ax=Figure().subplots()).get_xlabel()
        'Horizon'
        """
        from survcca.report.plots.draw import plot

        return plot(self, kind, ax, options)

    @overload
    def to_html(self, path: None = None, *, alpha: float = ...) -> str: ...
    @overload
    def to_html(self, path: str | os.PathLike[str], *, alpha: float = ...) -> None: ...

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, alpha: float = 0.05
    ) -> str | None:
        """One self-contained page: warnings, summary, plots, and the call, seed and versions.

        The page is written to `path` in UTF-8, whole or not at all; without a path, it is returned.
        It has no scripts and fetches nothing. Its scatter plots show individual subjects. It leaves
        out, and names, the plots "cross_loadings" and "sparsity", and any whose estimates would
        take long.

        Examples
        --------
        >>> import survcca as sc
        >>> sc.corr(sc.datasets.load_heart(), ["age", "wait"]).to_html().splitlines()[0]
        '<!DOCTYPE html>'
        """
        from survcca.report.page import Article, Part, page

        text = page([Article([Part(self, self.report(check_alpha(alpha)))])], alpha)
        if path is None:
            return text
        write_whole(path, text)
        return None

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """The main attributes by name, as plain values that `json` can write. NaN is None."""
        values = {name: getattr(self, name) for name in ("nobs", *self._exported, "n_dropped")}
        for name, value in values.items():
            if callable(value):
                values[name] = value(alpha) if name == "conf_int" else value()
        return plain(values | {"warnings": self.report(alpha).warnings, "call": self.call})

    def __repr__(self) -> str:
        return formats.printable(formats.as_text(self.brief()))

    def _repr_html_(self) -> str:
        return formats.as_html(self.brief())
